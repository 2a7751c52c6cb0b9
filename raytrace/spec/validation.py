"""A tree of keys to a `Spec`, or to one message about the first thing that is wrong."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator
from functools import cache, lru_cache, reduce
from operator import getitem
from typing import Annotated, Any

from pydantic import TypeAdapter, ValidationError

from .document import Key, Origin, plain_name
from .ends import Place, Polarization
from .ground import Ground
from .kinds import MODEL_NAMES
from .path import Solver, Spec, check_together, with_origin
from .values import Model

_WORDING = {
    "missing": "is missing. Add it; `qiray init` writes an example.",
    "tuple_type": "give a list here, in square brackets or as lines that start with a dash.",
    "too_short": "this list is empty. Give at least one entry.",
    "too_long": "this list may have {max_length} entries. Shorten it.",
    "string_type": "give one name here.",
}
_SHORT_FORMS: dict[str, type[Model]] = {
    "polarization": Polarization,
    "ground": Ground,
    "solver": Solver,
    **dict.fromkeys(("transmitter", "receiver", "pole", "origin", "measured_at"), Place),
}


@lru_cache(maxsize=256)
def key_of(name: str) -> Key:
    parts = name.replace("[", ".").replace("]", "").split(".")
    return tuple(int(p) if p.isdecimal() and len(p) < 9 else plain_name(p) for p in parts)


def dotted(key: Key) -> str:
    return ".".join(map(str, key))


def found_at(tree: Any, key: Key) -> Any:
    """None where the tree has no such key."""
    try:
        return reduce(getitem, key, tree)
    except (LookupError, TypeError):
        return None


def flattened(
    tree: dict[str, Any], prefix: str = "", whole: Callable[[str, Any], bool] | None = None
) -> Iterator[tuple[str, Any]]:
    """Each value by its dotted path. A range counts as one value, and so does what is `whole`."""
    for name, value in tree.items():
        nested = isinstance(value, dict) and value and not value.keys() & {"start", "stop", "step"}
        if nested and not (whole and whole(name, value)):
            yield from flattened(value, f"{prefix}{name}.", whole)
        else:
            yield prefix + name, value


def with_value(tree: Any, key: Key, value: Any, origin: Origin, done: Key = ()) -> Any:
    """A copy of the tree with one key set."""
    if not key:
        return value
    first, rest, done = key[0], key[1:], (*done, key[0])
    if isinstance(tree, list | tuple):
        if not isinstance(first, int) or first >= len(tree):
            raise origin.error(done, f"this list has {len(tree)} entries. Number them from 0.")
        changed = with_value(tree[first], rest, value, origin, done)
        return [*tree[:first], changed, *tree[first + 1 :]]
    if isinstance(first, int) and isinstance(tree, dict) and first == 0:
        return with_value(tree, rest, value, origin, done)  # one entry, written without a list
    tree = _spelled_out(tree, done[:-1], origin)
    if done == ("sweep",) and rest:
        rest = (dotted(rest),)
    return tree | {str(first): with_value(tree.get(str(first)), rest, value, origin, done)}


def _spelled_out(tree: Any, key: Key, origin: Origin) -> dict[str, Any]:
    """The keys that an absent value or a short form stands for, so that one can be changed."""
    if isinstance(tree, dict):
        return tree
    if tree is None:
        has_default = key in (("field",), ("ground",))
        return Spec.model_fields[str(key[0])].default.model_dump() if has_default else {}
    if key[-1] in ("ionosphere", "field", "collisions", "earth", "antenna"):
        return {"model": tree}
    if key == ("ground",) and plain_name(tree) == "map":
        return {}
    kind = _SHORT_FORMS.get(str(key[-1]))
    if kind is None:
        raise origin.error(key, "holds one value and no keys. Set it whole.")
    try:
        return kind.expand(tree)
    except ValueError as error:
        raise origin.error(key, str(error)) from None


def validate(tree: Any, origin: Origin) -> Spec:
    try:
        spec = Spec.model_validate(tree, context={"folder": origin.folder})
    except ValidationError as failure:
        errors = failure.errors()
        error = next((e for e in errors if e["type"] == "value_error"), errors[0])
        context: dict[str, Any] = error.get("ctx", {})
        cause = context.get("error")
        key = tuple(part for part in error["loc"] if part not in MODEL_NAMES)
        text = str(cause) if cause else _WORDING.get(error["type"], error["msg"]).format(**context)
        raise origin.error((*key, *getattr(cause, "key", ())), text) from None
    return with_origin(spec, origin)


@cache
def _adapter(name: str) -> TypeAdapter[Any]:
    field = Spec.model_fields[name]
    return TypeAdapter(Annotated[field.annotation, *field.metadata, None])  # type: ignore[arg-type]


def validate_changed(
    like: Spec, tree: dict[str, Any], names: Iterable[str], origin: Origin
) -> Spec:
    """The same as `validate` but quicker, for a tree that differs from a spec in a few keys."""
    context = {"folder": origin.folder}
    try:
        parts = {n: _adapter(n).validate_python(tree[n], context=context) for n in names}
        check_together(spec := like.model_copy(update=parts))
    except (ValueError, KeyError):
        return validate(tree, origin)
    return with_origin(spec, origin)
