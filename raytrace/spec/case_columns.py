"""Decides which columns of a table set which keys, and which are only carried into the result."""

from __future__ import annotations

import difflib
import logging
import re
from collections.abc import Collection, Iterable
from functools import cache
from typing import Any

from ..errors import InputError
from ..system import utc_time
from ..text import path_of, tidy
from .case_files import Table, lines_of
from .case_source import CaseSource, is_key
from .document import Origin, parse, plain_name
from .ends import Place
from .path import MODES
from .structure import keys_below
from .validation import dotted, key_of
from .values import file_text, suggestion, time_text

ENDS = ("transmitter", "receiver")
#: Headings that name a key in another unit.
_WITH_UNITS = {
    **{f"frequency_{unit}": ("frequency_mhz", unit) for unit in ("hz", "khz")},
    **{f"power_{unit}": ("power_w", unit) for unit in ("kw", "dbm", "dbw")},
    "time_utc": ("time", ""),
    "time_unix": ("time", "unix"),
}
#: Short headings that are surely meant for a key.
_SHORT = {
    **dict.fromkeys(("freq", "freq_mhz", "freq_khz", "mhz", "khz"), "frequency_mhz"),
    **dict.fromkeys(("lat", "latitude"), "receiver.lat_deg"),
    **dict.fromkeys(("lon", "long", "longitude"), "receiver.lon_deg"),
    **dict.fromkeys(("locator", "grid", "rx"), "receiver"),
    **dict.fromkeys(("timestamp", "datetime", "utc"), "time"),
    "tx": "transmitter",
    **{f"{end}_locator": end for end in ENDS},
}
_OF_ANY_PATH = ("range_km", "bearing_deg")  # keys of a slice, but more often a table's remarks
_ALIKE = 0.85  # difflib's ratio. `reciever` has 0.88 with its key, and `code` 0.75 with `mode`
_LONGEST_CARRIED = 1000  # bytes
_GROUPED = re.compile(r"[-+−]?[1-9]\d{0,2}[.,]\d{3}")  # 5,200 may be 5.2 or 5200
_log = logging.getLogger("raytrace")


@cache
def _spellings() -> tuple[dict[str, str], dict[str, str]]:
    """Each key by its path in one word, with or without its unit; and nested keys by name alone."""
    paths, names = dict[str, str](), dict[str, str]()
    for key in sorted(keys_below(), key=len):
        path, name = "_".join(map(str, key)), str(key[-1])
        if key[0] not in ("cases", "sweep"):
            paths = dict.fromkeys((path, re.sub("_(deg|km|mhz|w)$", "", path)), dotted(key)) | paths
        # peak_km is known without its parent, but a word such as `file` may mean anything.
        if not name.isalpha() and name not in _OF_ANY_PATH:
            names.setdefault(name, dotted(key))
    return paths, names | _SHORT


def _meant_key(heading: str) -> str | None:
    paths, names = _spellings()
    as_long = [path for path in paths if abs(len(path) - len(heading)) <= 1]
    near = difflib.get_close_matches(heading, as_long, 1, _ALIKE)
    return names.get(heading) or (paths[near[0]] if near else None)


def _is_set(key: str, keys: Collection[str]) -> bool:
    """Whether one of the columns' keys is this one, or lies above or below it."""
    return any(
        f"{a}.".startswith(f"{b}.") for other in keys for a, b in ((key, other), (other, key))
    )


def _is_signal_mode(heading: str, cells: list[Any]) -> bool:
    """A log's `mode` holds words such as CW and FT8, which are nothing like a ray's modes."""
    if heading != "mode" or not all(isinstance(cell, str) for cell in cells):
        return False
    words = {word for cell in set(cells) for word in re.findall(r"\w+", cell.lower())}
    modes = [mode.lower() for mode in MODES]
    return bool(words) and not any(difflib.get_close_matches(w, modes, 1, 0.7) for w in words)


def _roles(table: Table, source: CaseSource) -> tuple[dict[str, list[str]], dict[str, str]]:
    """The headings of the columns that give each key, and the units of those that have one."""
    roles = {key: list(map(table.heading, names)) for key, names in source.columns.items()}
    units = {key: " ".join(unit) for key, unit in source.units.items()}
    taken = {*map(table.heading, source.carry), *(n for names in roles.values() for n in names)}
    free = [name for name in table.cells if name not in taken]
    for name in free:
        if is_key(name) and name not in roles and not _is_signal_mode(name, table.cells[name]):
            roles[name] = [name]
    for name in free:
        key, unit = _WITH_UNITS.get(name, ("", ""))
        if key and key not in roles:
            roles[key], units = [name], {key: unit} | units
    return roles, units


def _refuse_slips(table: Table, headings: Iterable[str], keys: Collection[str], case: str) -> None:
    for name in headings:
        if not is_key(name) and (key := _meant_key(name)) and not _is_set(key, keys):
            row = next((n for n, cell in enumerate(table.cells[name]) if cell != ""), 0)
            cure = (
                f" Say so with cases: {{file: …, columns: {{{key}: {name}}}}}, or keep the column "
                f"as it is with carry: {name}."
            )
            raise table.origin(row, None if row else case).error(
                (name,), f"unknown key. Did you mean {key}?{cure * table.is_file}"
            )


def _refuse_grouping(cell: str, key: str, table: Table, row: int) -> None:
    if table.decimal_commas and "." in cell and _GROUPED.fullmatch(cell):
        raise table.origin(row).error(
            (key,),
            f"the dot in {cell} may mark decimals or thousands. "
            "Save the table with decimal points and no grouping.",
        )


def _read_cell(cell: str, key: str, unit: str, table: Table, row: int) -> Any:
    """A cell may hold a list or a mapping, written as it is in a spec."""
    cell = cell if cell.isascii() else tidy(cell)
    if table.is_file and cell.startswith(("[", "{")):
        if unit:
            raise table.origin(row).error((key,), f"give {unit} with each number of a list.")
        return parse(cell, table.name, table.folder, table.lines[row])[0][0]
    _refuse_grouping(cell, key, table, row)
    if table.decimal_commas:
        cell = re.sub(r"^(\d+),(\d\d?|\d{4,})$", r"\1.\2", cell)
    if unit == "unix":
        if not re.fullmatch(r"\d{1,10}(\.\d*)?", cell):
            raise table.origin(row).error((key,), f"{cell[:40]!r} is no Unix time in seconds.")
        return time_text(utc_time(float(cell)))
    return f"{cell} {unit}" if unit and cell[-1:].isdigit() else cell


def _is_unix(cells: list[Any], table: Table) -> bool:
    """Ten digits are seconds since 1970, unless every row also reads as a date and an hour."""
    texts = {str(cell) for cell in cells} - {""}
    if not texts or not all(re.fullmatch(r"\d{9,10}(\.\d*)?", text) for text in texts):
        return False
    day, hour = r"(0[1-9]|1[0-2])(0[1-9]|[12]\d|3[01])", r"([01]\d|2[0-3])"
    for pattern in (rf"(19|20)\d\d{day}{hour}", rf"\d\d{day}{hour}[0-5]\d"):
        if all(re.fullmatch(pattern, text) for text in texts):
            raise table.origin(0).error(
                ("time",),
                f"{min(texts)} may be a date or a Unix time. Write it as 2024-03-20T12:00Z, "
                "or add units: {time: unix} to the cases.",
            )
    return True


def _values(table: Table, key: str, headings: list[str], unit: str) -> list[Any]:
    """What a key's column holds, in the form that a spec has it."""
    parts = [table.cells[name] for name in headings]
    cells = parts[0] if len(parts) == 1 else [" ".join(x).strip() for x in zip(*parts, strict=True)]
    if key == "time" and not unit and _is_unix(cells, table):
        unit = "unix"
    if key == "name" or not (unit or table.is_file):
        return cells
    known: dict[str, Any] = {"": ""}
    for row, cell in enumerate(texts := list(map(str, cells))):
        if cell not in known:
            known[cell] = _read_cell(cell, key, unit, table, row)
    return [known[cell] for cell in texts]


def _carried(table: Table, name: str) -> list[str]:
    cells = ["" if cell is None else str(cell) for cell in table.cells[name]]
    for text in (texts := set(cells)):
        if len(text) > _LONGEST_CARRIED or "\0" in text:
            raise table.origin(cells.index(text)).error(
                (name,), f"give plain text of at most {_LONGEST_CARRIED} characters."
            )
    # A column of numbers is respelled for Python. Any other stays as it is.
    sure = table.decimal_commas and any("," in x and not _GROUPED.fullmatch(x) for x in texts)
    marks = str.maketrans("−,", "-." if sure else "-,")
    plain = {text: text.translate(marks) for text in texts}
    if all(re.fullmatch(r"([-+]?\d+(\.\d+)?)?", text) for text in plain.values()):
        for row, cell in enumerate(cells if table.decimal_commas else ()):
            _refuse_grouping(cell, name, table, row)
        return [plain[cell] for cell in cells]
    return cells


def _is_locator(text: Any) -> bool:
    try:
        return bool(Place.expand(str(text)))
    except ValueError:
        return False


def _locators(given: Any, origin: Origin) -> dict[str, Any]:
    if isinstance(given, dict):
        return {plain_name(call): place for call, place in given.items()}
    path = path_of(file_text(str(given), origin.folder))
    rows = (re.findall(r'[^\s,;"]+', line) for line in lines_of(path, "list of locators"))
    found = {plain_name(row[0]): x for row in rows for x in row[:0:-1] if _is_locator(x)}
    if not found:
        raise origin.error(
            ("cases", "locators"), f"{path} has none. Give lines such as: K1ABC,FN42hn"
        )
    return found


def _located(table: Table, roles: dict[str, list[str]], places: dict[str, Any]) -> None:
    """Gives each end a column of locators, and drops the rows with a call sign that has none."""
    unknown: dict[int, str] = {}
    for end in (end for end in ENDS if end in roles):
        calls = table.cells[roles[end][0]]
        # A station's second receiver is named like K1ABC-2.
        known = {
            call: places.get(plain_name(call)) or places.get(plain_name(call.split("-")[0]))
            for call in set(calls)
        }
        known = {c: x or (c if not c or _is_locator(c) else None) for c, x in known.items()}
        unknown |= {row: call for row, call in enumerate(calls) if known[call] is None}
        roles[end] = [f"{end}'s locator"]
        table.cells[roles[end][0]] = [known[call] for call in calls]
    if not unknown:
        return
    calls = list(dict.fromkeys(unknown.values()))
    text = (
        f"{table.name}: {len(unknown):,} of {len(table.lines):,} rows are skipped, for want of a "
        f"locator for {', '.join(calls[:5])}{' and others' * (len(calls) > 5)}. "
        "Add them to cases.locators."
    )
    if len(unknown) == len(table.lines):
        raise InputError(text)
    _log.warning(text)
    for column in (table.lines, *table.cells.values()):
        column[:] = [cell for row, cell in enumerate(column) if row not in unknown]


def _check_source(source: CaseSource, roles: Collection[str], origin: Origin) -> None:
    for key in source.columns:
        if not is_key(key):
            cure = suggestion(key, ["name", *(dotted(k) for k in keys_below() if len(k) == 1)])
            raise origin.error(("cases", "columns", key), f"unknown key. {cure}")
    for key in source.units:
        if key not in roles:
            cure = suggestion(key, roles)
            raise origin.error(("cases", "units", key), f"no column gives this key. {cure}")
    if source.locators is not None and not any(end in roles for end in ENDS):
        raise origin.error(
            ("cases", "locators"), "is not used. Name the column of a transmitter or a receiver."
        )


def sorted_columns(
    table: Table, source: CaseSource, origin: Origin
) -> tuple[dict[str, list[Any]], dict[str, list[str]], Collection[str]]:
    """The values of each key, the text of each carried column, and the keys with a stated unit."""
    roles, units = _roles(table, source)
    _check_source(source, roles, origin)
    places = list(table.cells)
    roles = dict(sorted(roles.items(), key=lambda role: places.index(role[1][0])))
    if source.locators is not None:
        _located(table, roles, _locators(source.locators, origin))
    used = {name for names in roles.values() for name in names}
    others = [name for name in table.cells if name not in used]
    # A spreadsheet may add empty columns with no heading.
    others = [n for n in others if any(table.cells[n]) or not re.fullmatch(r"column_\d+", n)]
    meant = set(map(table.heading, source.carry))
    unforeseen = [n for n in others if n not in meant and not n.startswith("carried.")]
    if not source.columns:
        first = table.cells["name"][0] if "name" in roles and "name" in table.cells else ""
        _refuse_slips(table, unforeseen, roles, str(first or "case 1"))
    if not roles and unforeseen:
        raise InputError(
            f"{table.name}: no heading is a key of the spec. Say which column is which, as with "
            "cases: {file: …, columns: {time: 2, receiver: 4}}."
        )
    if unforeseen:
        _log.log(
            logging.INFO if source.columns else logging.WARNING,
            f"{table.name}: these columns set no key, and are carried into the result: "
            f"{', '.join(unforeseen)}.",
        )
    values = {
        dotted(key_of(key)): _values(table, key, names, units.get(key, "").lower())
        for key, names in roles.items()
    }
    if len(values) < len(roles):
        raise InputError(f"{table.name}: one of {', '.join(roles)} is given twice. Keep one.")
    carried = {name.removeprefix("carried."): _carried(table, name) for name in others}
    return values, carried, units
