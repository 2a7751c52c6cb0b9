"""The `cases` key: a table in which each row sets some keys of the spec."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from datetime import datetime
from pathlib import Path
from typing import Any

from ..text import path_of
from .axes import Range, as_written
from .case_files import MOST_CASES, read_cases
from .document import Key, Origin
from .ends import Place
from .path import OWN_AXES, Spec
from .validation import dotted, flattened, found_at, key_of, validate, validate_changed, with_value
from .values import Model, file_text, time_text

_ENDS = ("transmitter", "receiver")
_LONGEST_NAME = 200  # bytes
_Row = dict[Key, Any]


@dataclass(frozen=True, repr=False)
class Cases:
    """The checked table. Each column holds its key's values as a stored spec has them."""

    names: list[str]
    columns: dict[str, list[Any]]

    def __len__(self) -> int:
        return len(self.names)

    def __repr__(self) -> str:
        return f"<{len(self):,} cases of {', '.join(self.columns) or 'names'}>"

    def as_rows(self) -> list[dict[str, Any]]:
        table = {"name": self.names} | self.columns
        return [dict(zip(table, row, strict=True)) for row in zip(*table.values(), strict=True)]


def _given(cases: Any, origin: Origin) -> Iterator[tuple[Origin, Any]]:
    """Each row, with where it was written."""
    if isinstance(cases, str | Path):
        path = path_of(file_text(cases, origin.folder))
        if not path.exists():
            raise origin.error(("cases",), f"there is no file {path}. Check the path.")
        for line, row in read_cases(path):
            yield Origin(str(path), origin.folder, {(): line}), row
    elif isinstance(cases, list) and len(cases) <= MOST_CASES:
        for number, row in enumerate(cases):
            line = origin.lines.get(("cases", number), 0)
            yield Origin(origin.name, origin.folder, {(): line} if line else {}), row
    else:
        raise origin.error(("cases",), f"give a CSV file, or a list of up to {MOST_CASES:,} cases.")


def _name(value: Any, number: int, origin: Origin) -> str:
    name = f"case {number}" if value in (None, "") else str(value)
    size = len(name.encode(errors="replace"))
    if isinstance(value, list | dict) or size > _LONGEST_NAME or "\0" in name:
        raise origin.error(("name",), f"give plain text of at most {_LONGEST_NAME} bytes.")
    return name.encode(errors="replace").decode()


def _is_whole(name: str, keys: dict[str, Any]) -> bool:
    """Whether a case's keys take the place of the spec's, and are not laid over them."""
    return "model" in keys or name.rpartition(".")[2] in ("polarization", "ground", "solver")


def _leaves(row: dict[str, Any], origin: Origin) -> _Row:
    """A row's values by their keys. A locator sets only an end's latitude and longitude."""
    found: _Row = {}
    for name, value in flattened(row, whole=_is_whole):
        if (key := key_of(name)) == ("name",):
            continue
        parts = {key: value}
        if key[0] in _ENDS and key[1:] in ((), ("locator",)) and value is not None:
            try:
                place = Place.expand(str(value))
            except ValueError as error:
                raise origin.error(key, str(error)) from None
            parts = {(key[0], part): x for part, x in place.items()}
        if key[0] in ("sweep", "cases"):
            raise origin.error(key, "cannot differ from case to case. Give it in the spec.")
        if not found.keys().isdisjoint(parts):
            raise origin.error(key, "is given twice. Keep one.")
        found |= parts
    return found


def _columns(rows: Iterable[_Row]) -> list[Key]:
    """Where cases choose a model, or set a key whole, its parts share that one column."""
    keys = dict.fromkeys(key for row in rows for key in row)
    keys = dict.fromkeys(key[:-1] if key[-1] == "model" and key[:-1] else key for key in keys)
    return [key for key in keys if not any(key[:n] in keys for n in range(1, len(key)))]


def _applied(base: dict[str, Any], row: _Row, origin: Origin) -> dict[str, Any]:
    for key in sorted(row, key=lambda key: (len(key), key[-1] != "model")):
        old = found_at(base, key[:-1])
        if row[key] is None and old is None:
            continue
        if key[-1] == "model" and isinstance(old, dict) and old.get("model", row[key]) != row[key]:
            base = with_value(base, key[:-1], {}, origin)  # another model has other keys
        base = with_value(base, key, row[key], origin)
    return base


def _stored(spec: Spec, key: Key) -> Any:
    value: Any = spec
    for part in key:
        value = value[part] if isinstance(part, int) else getattr(value, part, None)
    if isinstance(value, float | str):
        return value
    if isinstance(value, Range) or (key[0] in OWN_AXES and value):
        return as_written(value)
    if isinstance(value, tuple):
        return [x.model_dump(mode="json") if isinstance(x, Model) else x for x in value]
    if isinstance(value, Model):
        return value.model_dump(mode="json")
    return time_text(value) if isinstance(value, datetime) else value


def _check_shape(spec: Spec, first: Spec, origin: Origin) -> None:
    """The result is one table, so every case must make the same rows and columns."""
    for key in OWN_AXES:
        sizes = [len(getattr(one, key) or (0,)) for one in (spec, first)]
        if sizes[0] != sizes[1]:
            raise origin.error(
                (key,), f"has {sizes[0]} values, and the first case {sizes[1]}. Give as many."
            )
    for key in ("receiver", "power_w", "azimuth_deg", "elevation_deg", "time"):
        if (getattr(spec, key) is None) != (getattr(first, key) is None):
            raise origin.error((key,), "is given for only some cases. Give it for all, or none.")


def read_table(given: Any, base: dict[str, Any], origin: Origin) -> tuple[Spec, Cases]:
    """The spec of the first case, and the table. `base` has the spec's own keys."""
    rows, origins = [], []
    for number, (where, row) in enumerate(_given(given, origin), 1):
        if not isinstance(row, dict):
            raise where.error(("cases",), "give each case as keys: {name: home, hops: 2}.")
        where.case = _name(row.get("name"), number, where)
        leaves = _leaves(row, where)
        # What is set from the command line holds for every case.
        for option in origin.options:
            leaves = {key: x for key, x in leaves.items() if key[: len(option)] != option}
        rows.append(leaves)
        origins.append(where)
    if not rows:
        raise origin.error(("cases",), "has no cases. Give a row of headings, and one for each.")
    keys = _columns(rows)
    changed = list(dict.fromkeys(str(key[0]) for key in keys))
    for end in set(_ENDS) & set(changed) & set(base):
        try:
            base = base | {end: Place.expand(base[end])}
        except ValueError as error:
            raise origin.error((end,), str(error)) from None

    # A fault in the first case may lie in the spec's own keys, which have their own lines.
    inner = dict.fromkeys(
        [*rows[0], *keys, *((top,) for top in changed if top not in base)], origins[0]
    )
    first = validate(_applied(base, rows[0], origins[0]), replace(origin, parts=inner))
    columns: dict[Key, list[Any]] = {key: [] for key in keys}
    for row, where in zip(rows, origins, strict=True):
        spec = validate_changed(first, _applied(base, row, where), changed, where)
        _check_shape(spec, first, where)
        for key, values in columns.items():
            values.append(_stored(spec, key))
    names = [str(where.case) for where in origins]
    return first, Cases(names, {dotted(key): values for key, values in columns.items()})
