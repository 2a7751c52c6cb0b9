"""Height profiles of density or collision frequency, from any of the files that hold them."""

from __future__ import annotations

import re

import numpy as np

from ..errors import InputError
from ..spec.fields import CollisionProfile
from ..spec.ionospheres import Profile
from ..text import decode
from . import sao, units
from .soundings import Columns, Sounding, Soundings, cleaned
from .splitting import key_kind, split
from .tables import Table, read_table
from .variables import HEIGHT_NAMES, MOST_VALUES, Variables, is_binary

MOST_BYTES = 256 << 20
_MOST_TEXT_BYTES = 64 << 20
#: The headings of Madrigal's columns, whose files name them by mnemonics alone.
_MADRIGAL = {
    "gdalt": "gdalt (km)",
    "ne": "Ne (m-3)",
    "nel": "log10 Ne (m-3)",
    "pop": "pop (m-3)",
    "popl": "log10 pop (m-3)",
}
_KNOWN_BAD = -2  # Madrigal puts this for a value's error, and prints it as "knownbad"
_LEAST_PEAK = {"m-3": 1e9, "cm-3": 1e3, "kHz": 300.0, "Hz": 3e5}  # about 0.3 MHz

_HEIGHT = (
    r"(?<![a-z])(alt|height|hgt|gdalt|высота|höhe|geocentric|radius)|^\W*[hz](?![a-z\d+]|_ion)"
)
_ELECTRONS = (
    r"(?:(?<![a-z])|(?<=log)|(?<=lg)|(?<=ln))"
    r"(n_?e(?![a-z])|elec|e_?dens|dene|f_?p(?![a-z])|f_?n(?![a-z])|plasma)"
)
_NOT_DENSITY = r"nmf2|ratio|temp|err|sigma|std|uncert|content|collision"
_COLLISIONS = r"(?<![a-z])(nu|ν|tau|τ|coll|freq|hz|s\^?-1|1/s)"


def _choose(table: Table, given: str | None, key: str, *tests: list[bool]) -> int | None:
    """The column that the user named. Otherwise try each test in order, and take its one match."""
    if given is not None:
        return table.find(given, key)
    for passed in tests:
        if sum(passed) == 1:
            return passed.index(True)
        if sum(passed) > 1:
            raise InputError(
                f"{table.name}: several columns may be meant. Add {key}. {table.listing()}"
            )
    return None


def _matching(table: Table, pattern: str) -> list[bool]:
    return [bool(re.search(pattern, heading.lower())) for heading in table.headings]


def _pair(table: Table, given: str | None, value: int | None, key: str) -> tuple[int, int]:
    """The columns of height and value. Of two unnamed columns, the first is the height."""
    for heading in table.headings if len(table.headings) == 2 else ():
        units.check_height(heading, table.name)
    in_km = [units.height_unit(heading) == "km" for heading in table.headings]
    height = _choose(table, given, "height_column", _matching(table, _HEIGHT), in_km)
    used = [i for i in range(len(table.headings)) if any(any(r[i : i + 1]) for r in table.rows)]
    if len(used) == 2:
        height = next(i for i in used if i != value) if height is None else height
        value = next(i for i in used if i != height) if value is None else value
    if height is None or value is None or height == value:
        missing = "height_column" if height is None else key
        raise InputError(f"{table.name}: add {missing}, a heading or a number. {table.listing()}")
    return height, value


def _table_heights(table: Table, column: int, given: str | None) -> np.ndarray:
    heading = table.headings[column]
    in_km = (given or units.height_unit(heading) or "km") == "km"
    values = table.column(column, below=30_000 if in_km else np.inf)
    return units.heights_km(values, heading, given, table.name)


def _without_nines(values: np.ndarray) -> np.ndarray:
    """NaN for fill values such as 9999 and 999.9, where they stand apart from their neighbours."""
    nines = np.array(
        [bool(re.fullmatch(r"9{3,}(\.9+)?|9\.9{2,}e\+\d+", f"{v:.9g}")) for v in values]
    )
    if nines.all() or not nines.any():
        return values
    sound = np.flatnonzero(~nines & np.isfinite(values))
    expected = np.interp(np.arange(len(values)), sound, values[sound])
    return np.where(nines & ~((values < 2 * expected) & (expected < 2 * values)), np.nan, values)


def _table_density(table: Table, model: Profile) -> list[Sounding]:
    mnemonics = table.headings if "GDALT" in table.headings else []
    if mnemonics:
        table.headings = [_MADRIGAL.get(name.lower(), name) for name in table.headings]
    stated = [units.density_units(heading) for heading in table.headings]
    other, named = _matching(table, _NOT_DENSITY), _matching(table, _ELECTRONS)
    cubic = [any(unit.endswith("-3") for unit in found) for found in stated]
    tests = (
        [a and b for a, b in zip(named, cubic, strict=True)],
        [a and bool(b) for a, b in zip(named, stated, strict=True)],
        named,
        cubic,
        _matching(table, "dens|freq|hz"),
    )
    allowed = ([a and not b for a, b in zip(test, other, strict=True)] for test in tests)
    chosen = _choose(table, model.density_column, "density_column", *allowed)
    height, column = _pair(table, model.height_column, chosen, "density_column")
    heading = table.headings[column]
    if not stated[column] and len(table.headings) == 2:
        heading = " ".join([heading, *_units_in_prose(table.preamble)])
    unit = units.density_unit(heading, model.density_unit, table.name)
    plain = unit == units.Unit(unit.name)
    bounds = 100 if plain and unit.name == "MHz" else np.inf, plain * _LEAST_PEAK.get(unit.name, 0)
    values = _without_nines(table.column(column, *bounds))
    if mnemonics and (error := f"D{mnemonics[column]}") in mnemonics:
        values[np.array(table.cells(mnemonics.index(error))) == "knownbad"] = np.nan
    plasma2 = units.plasma2(values, unit, table.name)
    keys = {
        name: table.cells(n)
        for n, name in enumerate(table.headings)
        if key_kind(name) and n not in (height, column)
    }
    return split(_table_heights(table, height, model.height_unit), plasma2, keys, table.note_above)


def _units_in_prose(lines: list[str]) -> list[str]:
    """The parts of a file's header that give its column's unit, and not that of some figure."""
    kept = [line for line in lines if not re.search(r"\d\.\d|[=:]\s*\d(?!e|0\^)|\d\s*[kM]Hz", line)]
    plasma = re.search("plasma.?freq|f_?p", "\n".join(kept).lower())
    parts = (part for line in kept for part in re.split(r"(?<=[)\]])\s*,?|;", line))
    return [
        p for p in parts if any(plasma or unit.endswith("-3") for unit in units.density_units(p))
    ]


def _madrigal(file: Variables, model: Profile) -> list[Sounding]:
    table = file.records["Data/Table Layout"]
    names = table.dtype.names
    if table.size * len(names) > MOST_VALUES:
        raise InputError(f"{file.name}: may have {MOST_VALUES:,} values. Fetch a shorter span.")

    def column(given: str | None, usual: list[str], key: str) -> tuple[np.ndarray, str]:
        name = next((n for n in ([given.lower()] if given else usual) if n in names), None)
        if name is None:
            raise InputError(f"{file.name}: set {key} to one of: {', '.join(names)}.")
        known_bad = table[f"d{name}"] == _KNOWN_BAD if f"d{name}" in names else False
        return np.where(known_bad, np.nan, table[name]), _MADRIGAL.get(name, name)

    heights = units.heights_km(
        *column(model.height_column, ["gdalt"], "height_column"), model.height_unit, file.name
    )
    values, heading = column(model.density_column, list(_MADRIGAL)[1:], "density_column")
    plasma2 = units.plasma2(
        values, units.density_unit(heading, model.density_unit, file.name), file.name
    )
    kinds = ("unix", "unix_end", "beam")
    keys = {n: np.round(np.nan_to_num(table[n]), 1).tolist() for n in names if key_kind(n) in kinds}
    return split(heights, plasma2, keys)


def _variable_density(content: bytes, model: Profile) -> list[Sounding]:
    file = Variables(content, model.source)
    if "Data/Table Layout" in file.records:
        return _madrigal(file, model)
    height = file.require(model.height_column, HEIGHT_NAMES, "height_column")
    density = file.densities(model.density_column, "density_column")
    heights = file.heights_km(height, model.height_unit).squeeze()
    values = file.plasma2(density, model.density_unit).squeeze()
    errors = file.find(None, (f"d{density[0].short_name}",))
    if height.short_name == "gdalt" and errors and errors.shape == density[0].shape:
        values[file.values(errors).squeeze() == _KNOWN_BAD] = np.nan
    times = file.find(None, ("time", "timestamps"))
    if values.ndim == 1 and values.shape == heights.shape:
        return split(heights, values, {})
    if values.ndim == 2 and times and times.dimensions[0] in density[0].dimensions:
        rows = [d for d, n in zip(density[0].dimensions, density[0].shape, strict=True) if n > 1]
        if rows[0] != times.dimensions[0]:
            heights, values = heights.T, values.T
        if heights.shape in (values.shape, values.shape[1:]):
            columns = np.broadcast_to(heights, values.shape), values, file.seconds(times, None)
            return [Sounding(*parts) for parts in zip(*columns, strict=True)]
    raise InputError(
        f"{file.name}: {density[0].name} is not one value for each height. Use model: grid."
    )


def _text(content: bytes, name: str) -> str:
    if len(content) > _MOST_TEXT_BYTES:
        raise InputError(
            f"{name}: a table may be at most {_MOST_TEXT_BYTES >> 20} MiB. Is this one?"
        )
    if "\0" in (text := decode(content)):
        raise InputError(f"{name}: this is not text, netCDF or HDF5. Save or unpack it as CSV.")
    return text


def _soundings(content: bytes, model: Profile) -> list[Sounding]:
    name = model.source
    if model.height_km is not None:
        unit = units.Unit("m-3" if model.density_m3 else "MHz")
        values = np.array(model.density_m3 or model.plasma_frequency_mhz, float)
        return [Sounding(np.array(model.height_km, float), units.plasma2(values, unit, name))]
    if is_binary(content):
        return _variable_density(content, model)
    if not sao.is_sao(text := _text(content, name)) and not sao.is_xml(text):
        return _table_density(read_table(text, name), model)
    for key in ("height_column", "density_column", "height_unit", "density_unit"):
        if getattr(model, key) is not None and not (key == "density_unit" and sao.is_xml(text)):
            raise InputError(f"{name}: an SAO file fixes its own columns and units. Remove {key}.")
    return (
        sao.read_xml(text, name, model.density_unit)
        if sao.is_xml(text)
        else sao.read_sao(text, name)
    )


def read_density(content: bytes, model: Profile) -> Soundings:
    return Soundings(model.source, _soundings(content, model))


def read_collisions(content: bytes, model: CollisionProfile) -> Columns:
    """Heights in km, and collisions a second."""
    table = read_table(_text(content, model.file), model.file)
    key = "frequency_column"
    chosen = _choose(table, model.frequency_column, key, _matching(table, _COLLISIONS))
    height, column = _pair(table, model.height_column, chosen, key)
    values = units.per_second(table.column(column), table.headings[column], model.file)
    values = np.where((values >= 0) & (values < 1e20), values, np.nan)
    return cleaned(_table_heights(table, height, model.height_unit), values, model.file)
