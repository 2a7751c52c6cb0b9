"""A tree of keys to a `Spec`, or to one message about the first thing that is wrong."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from functools import cache, lru_cache, reduce
from operator import getitem
from typing import Annotated, Any, TypeVar

from pydantic import TypeAdapter, ValidationError

from .axes import range_keys
from .document import Key, Origin, plain_name
from .fit_spec import FitSpec
from .kinds import MODEL_NAMES, model_name
from .path import OWN_AXES, Spec, check_together, with_origin
from .service import needs_of
from .structure import fields_at, models_at
from .values import Model

_WORDING = {
    "missing": "is missing. Add it; `qiray init` writes an example.",
    "tuple_type": "give a list here, in square brackets or as lines that start with a dash.",
    "too_short": "this list is empty. Give at least one entry.",
    "too_long": "this list may have {max_length} entries. Shorten it.",
    "string_type": "give one name here.",
}
_Kind = TypeVar("_Kind", bound=Model)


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
    if first == 0 and isinstance(tree, dict | None):
        return with_value(tree, rest, value, origin, done)  # one entry, written without a list
    parent, name = done[:-1], str(first)
    tree = _spelled_out(tree, parent, name, origin)
    if done == ("sweep",) and rest:
        rest = (dotted(rest),)
    if name == "model" and tree.get(name, value) != value:
        tree = _for_model(tree, parent, value, origin)
    if name == "locator":
        tree = {key: x for key, x in tree.items() if key not in ("lat_deg", "lon_deg")}
    return tree | {name: with_value(tree.get(name), rest, value, origin, done)}


def _default_keys(key: Key, wanted: str) -> dict[str, Any]:
    """What the key holds by default, unless `wanted` belongs to another kind of value."""
    for field in fields_at(key):
        if isinstance(field.default, Model) and wanted in type(field.default).model_fields:
            return field.default.model_dump(mode="json", exclude_defaults=True)
    return {}


def _for_model(tree: dict[str, Any], key: Key, model: Any, origin: Origin) -> dict[str, Any]:
    """Without the keys that only the model before this one has.

    Those that were written out are kept, to be refused, unless an override changes the model.
    """
    kinds = {model_name(kind): kind for kind in models_at(key) if "model" in kind.model_fields}
    old, new = (kinds.get(plain_name(name)) for name in (tree["model"], model))
    if old is None or new is None:
        return tree

    def is_kept(name: str) -> bool:
        if name in new.model_fields or name not in old.model_fields:
            return True
        if (*key, "model") in origin.options:
            return any(option[: len(key) + 1] == (*key, name) for option in origin.options)
        default = old.model_fields[name].default
        default = default.model_dump(mode="json") if isinstance(default, Model) else default
        return tree[name] not in (default, _default_keys(key, name).get(name, default))

    return {name: value for name, value in tree.items() if is_kept(name)}


def _spelled_out(tree: Any, key: Key, wanted: str, origin: Origin) -> dict[str, Any]:
    """The keys that an absent value or a short form stands for, so that one can be changed."""
    if isinstance(tree, dict) and not ("locator" in tree and wanted in ("lat_deg", "lon_deg")):
        return tree
    if key == ("service",):
        name = Spec.model_fields["service"].default if tree is None else tree
        with suppress(ValueError):
            return needs_of(value_parser(key)(name)).model_dump()
    if tree is None:
        return _default_keys(key, wanted)
    if key == ("cases",):
        return {"file": tree}
    if key[0] in OWN_AXES and (keys := range_keys(tree)):
        return keys
    kinds = models_at(key)
    if isinstance(tree, str) and any("model" in kind.model_fields for kind in kinds):
        return {"model": tree}
    if key == ("ground",) and plain_name(tree) == "map":
        return {}
    try:
        found = next((x for kind in kinds if isinstance(x := kind.expand(tree), dict)), None)
    except ValueError as error:
        raise origin.error(key, str(error)) from None
    if found is None:
        raise origin.error(key, "holds one value and no keys. Set it whole.")
    return found


def validated(kind: type[_Kind], tree: Any, origin: Origin, above: Key = ()) -> _Kind:
    """The model that stands under the key `above`."""
    try:
        return kind.model_validate(tree, context={"folder": origin.folder})
    except ValidationError as failure:
        errors = failure.errors()
        error = next((e for e in errors if e["type"] == "value_error"), errors[0])
        context: dict[str, Any] = error.get("ctx", {})
        cause = context.get("error")
        key = tuple(part for part in error["loc"] if part not in MODEL_NAMES)
        text = str(cause) if cause else _WORDING.get(error["type"], error["msg"]).format(**context)
        raise origin.error((*above, *key, *getattr(cause, "key", ())), text) from None


def validate(tree: Any, origin: Origin) -> Spec:
    kind = FitSpec if found_at(tree, ("fit",)) is not None else Spec
    return with_origin(validated(kind, tree, origin), origin)


@cache
def value_parser(key: Key) -> Callable[..., Any]:
    """What validates one key's value by itself. It raises ValueError."""
    field = fields_at(key)[0]
    kind: Any = Annotated[field.annotation, *field.metadata, None]
    return TypeAdapter(kind).validate_python


def validate_changed(
    like: Spec, tree: dict[str, Any], names: Iterable[str], origin: Origin
) -> Spec:
    """The same as `validate` but quicker, for a tree that differs from a spec in a few keys."""
    context = {"folder": origin.folder}
    try:
        parts = {n: value_parser((n,))(tree[n], context=context) for n in names}
        check_together(spec := like.model_copy(update=parts))
    except (ValueError, KeyError):
        return validate(tree, origin)
    return with_origin(spec, origin)
