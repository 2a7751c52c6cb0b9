"""The `cases` key: a table in which each row sets some keys of the spec.

A table may have a quarter of a million rows, so it is kept and checked by columns.
"""

from __future__ import annotations

import logging
import re
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from datetime import datetime
from pathlib import Path
from typing import Any

import numpy as np

from ..text import path_of
from .axes import Range, as_written
from .case_columns import ENDS, sorted_columns
from .case_files import MOST_CASES, Table, read_cases
from .case_source import CaseSource, heading_of
from .document import Key, Origin
from .ends import Place
from .path import OWN_AXES, Spec
from .validation import (
    dotted,
    flattened,
    found_at,
    key_of,
    validate,
    validate_changed,
    validated,
    value_parser,
    with_value,
)
from .values import FREQUENCY, Model, time_text

_LONGEST_NAME = 200  # bytes
#: Whether a value of these keys is sound depends on no other key, and no other key's soundness
#: depends on more than whether it is 0. So their columns are checked a value at a time.
_INDEPENDENT = {
    *((end, key) for end in ENDS for key in ("lat_deg", "lon_deg", "height_km")),
    *((key,) for key in ("frequency_mhz", "azimuth_deg", "elevation_deg", "power_w", "time")),
}
#: These may stay a name in one case, and have keys of their own in another.
_NAMED_OR_KEYS = (("service",), ("receiver", "noise"))
#: In kHz: the amateur bands of 2200 m and 630 m, and the band from 160 m up to 3 MHz.
_LIKELY_KHZ = ((135.7, 137.8), (472, 479), (1800, 3000))
_MOST_KHZ = 1e5  # a greater number is more likely to be in Hz
_PLAIN_NUMBER = re.compile(r"[-+]?(0|[1-9]\d{0,14})(\.\d+)?(e[-+]\d\d)?")
_GAPS = {"", "nan", "NaN"}
_Row = dict[Key, Any]
_Columns = dict[Key, list[Any]]
_log = logging.getLogger("raytrace")


def _typed(cells: list[str]) -> np.ndarray:
    """Numbers, if that loses nothing: 007 stays text, and so do 1.1 and 1.10 side by side."""
    texts = set(cells) - _GAPS
    numeric = texts and all(map(_PLAIN_NUMBER.fullmatch, texts))
    plain = {re.sub(r"^\+|\.0+$", "", text) for text in texts} if numeric else set()
    if not numeric or len(set(map(float, plain))) < len(plain - {"-0"}):
        return np.array([cell.encode(errors="replace") for cell in cells])
    if all(cell.lstrip("+-").isdecimal() for cell in set(cells)):
        return np.array(list(map(int, cells)))
    return np.array([float(cell or "nan") for cell in cells])


@dataclass(frozen=True, repr=False)
class Cases:
    """The checked table. Each column holds its key's values as a stored spec has them."""

    names: list[str]
    columns: dict[str, list[Any]]
    carried: dict[str, list[str]] = field(default_factory=dict)  # the columns that set no key

    def __len__(self) -> int:
        return len(self.names)

    def __repr__(self) -> str:
        return f"<{len(self):,} cases of {', '.join(self.columns) or 'names'}>"

    def carried_arrays(self) -> dict[str, np.ndarray]:
        """As whole numbers, as floats with NaN for an empty cell, or as UTF-8."""
        return {name: _typed(cells) for name, cells in self.carried.items()}

    def as_rows(self) -> list[dict[str, Any]]:
        return list(self.rows())

    def rows(self) -> Iterator[dict[str, Any]]:
        """As a stored spec has them."""
        table = {"name": self.names} | self.columns
        table |= {f"carried.{name}": cells for name, cells in self.carried.items()}
        return (dict(zip(table, row, strict=True)) for row in zip(*table.values(), strict=True))


def _listed(rows: list[Any], origin: Origin) -> Table:
    lines = [origin.lines.get(("cases", number), 0) for number in range(len(rows))]
    table, headings = Table(origin.name, origin.folder, lines=lines), dict[str, str]()
    for number, row in enumerate(rows):
        if not isinstance(row, dict):
            raise table.origin(number).error(
                ("cases",), "give each case as keys: {name: home, hops: 2}."
            )
        for name, value in flattened(row, whole=_is_whole):
            if name not in headings:
                rest = name.removeprefix("carried.")
                headings[name] = name.removesuffix(rest) + (heading_of(rest) or "unnamed")
                table.cells.setdefault(headings[name], [""] * len(rows))
            if (cells := table.cells[headings[name]])[number] != "":
                raise table.origin(number).error(key_of(name), "is given twice. Keep one.")
            cells[number] = value
    return table


def _given(cases: Any, origin: Origin) -> tuple[Table, CaseSource]:
    if isinstance(cases, list) and len(cases) <= MOST_CASES:
        return _listed(cases, origin), CaseSource.model_construct(file="")
    if not isinstance(cases, str | Path) and not (isinstance(cases, dict) and "file" in cases):
        raise origin.error(
            ("cases",), f"give a CSV file, {{file: …}}, or a list of up to {MOST_CASES:,} cases."
        )
    source = validated(CaseSource, cases, origin, ("cases",))
    if not (path := path_of(source.file)).exists():
        raise origin.error(("cases",), f"there is no file {path}. Check the path.")
    return read_cases(path, source, origin.folder), source


def _name(value: Any, row: int, table: Table) -> str:
    name = f"case {row + 1}" if value in (None, "") else str(value)
    content = name.encode(errors="replace")
    if isinstance(value, list | dict) or len(content) > _LONGEST_NAME or "\0" in name:
        raise table.origin(row).error(
            ("name",), f"give plain text of at most {_LONGEST_NAME} bytes."
        )
    return content.decode()


def _is_whole(name: str, keys: dict[str, Any]) -> bool:
    """Whether a case's keys take the place of the spec's, and are not laid over them."""
    last = name.rpartition(".")[2]
    return name != "carried" and (
        "model" in keys or last in ("name", "polarization", "ground", "solver")
    )


def _leaves(name: str, cell: Any, origin: Origin) -> _Row:
    """A cell's values by their keys. A locator sets only an end's latitude and longitude."""
    found: _Row = {}
    for part, value in flattened({name: cell}, whole=_is_whole):
        key = key_of(part)
        if key[0] in ("sweep", "cases"):
            raise origin.error(key, "cannot differ from case to case. Give it in the spec.")
        if key[0] not in ENDS or key[1:] not in ((), ("locator",)) or value is None:
            found[key] = value
            continue
        try:
            found |= {(key[0], axis): x for axis, x in Place.expand(str(value)).items()}
        except ValueError as error:
            is_call = re.fullmatch(r"\w*[A-Z]\d[A-Z]{1,4}([-/].*)?", str(value))
            cure = " For call signs, add their locators to the cases." if is_call else ""
            raise origin.error(key, f"{error}{cure}") from None
    return found


def _by_key(values: dict[str, list[Any]], table: Table, names: list[str]) -> _Columns:
    """The columns that have any value, in the order in which the rows first set them."""
    columns: _Columns = {}
    for name, cells in values.items():
        known: dict[str, _Row] = {}
        if (key := key_of(name)) in _INDEPENDENT - {*columns} and dict not in map(type, cells):
            if cells.count("") < len(cells):
                columns[key] = list(cells)
            continue
        for row, cell in enumerate(cells):
            if cell == "":
                continue
            if not isinstance(cell, str) or (leaves := known.get(cell)) is None:
                leaves = _leaves(name, cell, table.origin(row, names[row]))
                if isinstance(cell, str):
                    known[cell] = leaves
            for key, value in leaves.items():
                if key not in columns:
                    columns[key] = [""] * len(cells)
                if columns[key][row] != "":
                    raise table.origin(row, names[row]).error(key, "is given twice. Keep one.")
                columns[key][row] = value
    starts = {k: next((n for n, x in enumerate(c) if x != ""), 0) for k, c in columns.items()}
    return {key: columns[key] for key in sorted(columns, key=starts.__getitem__)}


def _result_keys(given: _Columns) -> list[Key]:
    """Where cases choose a model, or set a key whole, its parts share that one column."""

    def is_part(key: Key) -> bool:
        named = key[:-1] in _NAMED_OR_KEYS and "" in given[key]
        return named or (key[-1] == "model" and len(key) > 1)

    keys = dict.fromkeys(key[:-1] if is_part(key) else key for key in given)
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


def _as_stored(value: Any, key: Key) -> Any:
    if isinstance(value, float | str):
        return value
    if isinstance(value, Range) or (key[0] in OWN_AXES and value):
        return as_written(value)
    if isinstance(value, tuple):
        return [x.model_dump(mode="json") if isinstance(x, Model) else x for x in value]
    if isinstance(value, Model):
        return value.model_dump(mode="json")
    return time_text(value) if isinstance(value, datetime) else value


def _stored(spec: Spec, key: Key) -> Any:
    value: Any = spec
    for part in key:
        value = value[part] if isinstance(part, int) else getattr(value, part, None)
    return _as_stored(value, key)


def _parsed_alone(key: Key, cells: list[Any]) -> list[float | str | None]:
    """Each cell that is one sound value, as it is stored. The others are None."""
    parse, known = value_parser(key), dict[Any, Any]()
    for cell in {cell for cell in cells if type(cell) in (str, float, int, datetime)}:
        try:
            known[cell] = _as_stored(parse(cell), key)
        except ValueError:
            known[cell] = None
    known = {cell: x for cell, x in known.items() if isinstance(x, float | str)}
    return [known.get(x) if type(x) in (str, float, int, datetime) else None for x in cells]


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


def _checked(
    given: _Columns, table: Table, names: list[str], base: dict[str, Any], origin: Origin
) -> tuple[Spec, _Columns]:
    """A whole spec is validated once for each kind of row, which is what its other cells make."""
    keys = _result_keys(given)
    changed = list(dict.fromkeys(str(key[0]) for key in keys))
    for end in set(ENDS) & set(changed) & set(base):
        try:
            base = base | {end: Place.expand(base[end])}
        except ValueError as error:
            raise origin.error((end,), str(error)) from None

    def tree_of(row: int, where: Origin) -> dict[str, Any]:
        return _applied(
            base, {k: cells[row] for k, cells in given.items() if cells[row] != ""}, where
        )

    # A fault in the first case may lie in the spec's own keys, which have their own lines.
    where = table.origin(0, names[0])
    inner = dict.fromkeys([*given, *keys, *((top,) for top in changed if top not in base)], where)
    first = validate(tree_of(0, where), replace(origin, parts=inner))

    alone = {key: _parsed_alone(key, given[key]) for key in keys if key in _INDEPENDENT & {*given}}
    marks = [
        (repr(x) if y is None else y == 0 for x, y in zip(cells, alone[key], strict=True))
        if key in alone
        else map(repr, cells)
        for key, cells in given.items()
    ]
    kinds: dict[tuple[Any, ...], list[Any]] = {}
    rows = []
    for row, *mark in zip(range(len(names)), *marks, strict=True):
        if (kind := tuple(mark)) not in kinds:
            where = table.origin(row, names[row])
            spec = validate_changed(first, tree_of(row, where), changed, where)
            _check_shape(spec, first, where)
            kinds[kind] = [_stored(spec, key) for key in keys]
        rows.append(kinds[kind])
    columns = {key: [row[n] for row in rows] for n, key in enumerate(keys)}
    for key, values in alone.items():
        columns[key] = [x if y is None else y for x, y in zip(columns[key], values, strict=True)]
    return first, columns


def _check_kilohertz(columns: _Columns, table: Table, base: dict[str, Any]) -> None:
    """Logs and spots give kHz. The lowest of those are also a satellite's, in MHz."""
    key = ("frequency_mhz",)
    cure = "Head the column frequency_khz, or give the cases units: {frequency_mhz: kHz}."
    cells = enumerate(map(str, columns.get(key, ())))
    plain = {row: float(cell) for row, cell in cells if _PLAIN_NUMBER.fullmatch(cell)}
    for row, x in plain.items():
        if FREQUENCY.high < x < _MOST_KHZ:
            raise table.origin(row).error(
                key, f"{x:.10g} is out of range, and looks like kHz. {cure}"
            )
    heights = [(end, "height_km") for end in ENDS]
    given = [x for key in heights for x in columns.get(key, [found_at(base, key)])]
    if any(not re.fullmatch(r"None|[0.]*", str(height)) for height in given):
        return
    for row, x in plain.items():
        if any(low <= x <= high for low, high in _LIKELY_KHZ):
            text = f"{x:.10g} is read as MHz, but looks like kHz. {cure}"
            _log.warning(table.origin(row).message(key, text))
            return


def read_table(given: Any, base: dict[str, Any], origin: Origin) -> tuple[Spec, Cases]:
    """The spec of the first case, and the table. `base` has the spec's own keys."""
    table, source = _given(given, origin)
    if not table.lines:
        cure = "Check cases.only." if source.only else "Give a row of headings, and one for each."
        raise origin.error(("cases",), f"has no cases. {cure}")
    values, carried, with_units = sorted_columns(table, source, origin)
    cells = values.pop("name", [""] * len(table.lines))
    names = [_name(cell, row, table) for row, cell in enumerate(cells)]
    # What is set from the command line holds for every case.
    columns = {
        key: cells
        for key, cells in _by_key(values, table, names).items()
        if not any(key[: len(option)] == option for option in origin.options)
    }
    if "frequency_mhz" not in with_units:
        _check_kilohertz(columns, table, base)
    first, checked = _checked(columns, table, names, base, origin)
    return first, Cases(names, {dotted(key): x for key, x in checked.items()}, carried)
