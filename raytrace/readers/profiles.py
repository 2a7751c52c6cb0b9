"""Height profiles of density or collision frequency, from any of the files that hold them."""

from __future__ import annotations

import logging
import re

import numpy as np

from ..errors import InputError
from ..spec.fields import CollisionProfile
from ..spec.ionospheres import Profile
from ..text import decode
from . import sao, units
from .tables import Table, read_table
from .variables import DENSITY_NAMES, HEIGHT_NAMES, Variables, is_binary

MOST_BYTES = 16 << 20
_MOST_ROWS = 100_000
_log = logging.getLogger("raytrace")

_HEIGHT = r"(?<![a-z])(alt|height|hgt|gdalt|высота|höhe)|^\W*[hz](?![a-z\d+])"
_ELECTRONS = r"(?<![a-z])(n_?e(?![a-z])|elec|e_?dens|dene|f_?p(?![a-z])|f_?n(?![a-z])|plasma)"
_NOT_DENSITY = r"nmf2|ratio|temp|err|sigma|std|uncert|content|collision"
_COLLISIONS = r"(?<![a-z])(nu|ν|coll|freq|hz|s\^?-1|1/s)"

Columns = tuple[np.ndarray, np.ndarray]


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
    stated = units.height_unit(table.headings[column])
    values = table.column(column, below=np.inf if (given or stated) == "m" else 30_000)
    return units.heights_km(values, stated, given, table.name)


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


def _table_density(table: Table, model: Profile) -> Columns:
    stated = [units.density_units(heading) for heading in table.headings]
    other, named = _matching(table, _NOT_DENSITY), _matching(table, _ELECTRONS)
    cubic = [any(unit.name.endswith("-3") for unit in found) for found in stated]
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
    if re.search(r"(?<![a-z])(log|lg|ln)(?![a-z])", table.headings[column].lower()):
        raise InputError(
            f"{table.name}: {table.headings[column]} is a logarithm. Give the density."
        )

    found = stated[column]
    if not found and len(table.headings) == 2:
        found = _units_in_prose(table.preamble)
    unit = units.density_unit(found[0] if len(found) == 1 else None, model.density_unit, table.name)
    values = _without_nines(table.column(column, below=100 if unit.name == "MHz" else np.inf))
    return _table_heights(table, height, model.height_unit), units.plasma2(values, unit, table.name)


def _units_in_prose(lines: list[str]) -> list[units.Unit]:
    """Units that a file's header gives for its column, and not for some figure in the text."""
    text = "\n".join(line for line in lines if not re.search(r"\d\.\d|[=:]\s*\d|\d\s*[kM]Hz", line))
    found = units.density_units(text)
    if not re.search("plasma.?freq|f_?p", text.lower()):
        found = [unit for unit in found if unit.name.endswith("-3")]
    return found


def _variable_density(content: bytes, model: Profile) -> Columns:
    file = Variables(content, model.file)
    height = file.require(model.height_column, HEIGHT_NAMES, "height_column")
    density = file.require(model.density_column, DENSITY_NAMES, "density_column")
    heights, values = file.values(height).squeeze(), file.values(density).squeeze()
    if values.ndim != 1 or values.shape != heights.shape:
        raise InputError(
            f"{model.file}: {density.name} is not one value for each height. Use model: grid."
        )
    stated = next(iter(units.density_units(density.units or density.name)), None)
    unit = units.density_unit(stated, model.density_unit, model.file)
    return (
        units.heights_km(heights, units.height_unit(height.units), model.height_unit, model.file),
        units.plasma2(values, unit, model.file),
    )


def _cleaned(heights: np.ndarray, values: np.ndarray, name: str) -> Columns:
    """In rising order, each height once, with nothing missing."""
    if len(heights) > _MOST_ROWS:
        raise InputError(f"{name}: a profile may have {_MOST_ROWS:,} rows. Thin it out.")
    sound = np.isfinite(values) & (heights >= 0)
    rows = np.unique(np.column_stack([heights, values])[sound], axis=0)
    if len(rows) < 2:
        raise InputError(f"{name}: fewer than two rows hold a usable value. Check the columns.")
    if (close := np.flatnonzero(np.diff(rows[:, 0]) < 1e-6)).size:
        raise InputError(
            f"{name}: the height {rows[close[0], 0]:g} km has two different values. "
            "Keep one profile in the file."
        )
    if dropped := int((~sound).sum()):
        _log.warning(
            f"{name}: dropped {dropped} of {len(sound)} rows, with fill, missing or negative "
            f"values. The profile runs from {rows[0, 0]:.5g} to {rows[-1, 0]:.5g} km."
        )
    return rows[:, 0].copy(), rows[:, 1].copy()


def _text(content: bytes, name: str) -> str:
    if "\0" in (text := decode(content)):
        raise InputError(f"{name}: this is not text, netCDF or HDF5. Save or unpack it as CSV.")
    return text


def read_density(content: bytes, model: Profile) -> Columns:
    """Heights in km, and f_p² in MHz²."""
    name = model.file
    if is_binary(content):
        return _cleaned(*_variable_density(content, model), name)
    if not sao.is_sao(text := _text(content, name)):
        return _cleaned(*_table_density(read_table(text, name), model), name)
    for key in model.model_fields_set - {"model", "file"}:
        if getattr(model, key) is not None:
            raise InputError(f"{name}: an SAO file fixes its own columns and units. Remove {key}.")
    heights, frequencies = sao.read_profile(text, name)
    return _cleaned(heights, units.plasma2(frequencies, units.Unit("MHz"), name), name)


def read_collisions(content: bytes, model: CollisionProfile) -> Columns:
    """Heights in km, and collisions a second."""
    table = read_table(_text(content, model.file), model.file)
    key = "frequency_column"
    chosen = _choose(table, model.frequency_column, key, _matching(table, _COLLISIONS))
    height, column = _pair(table, model.height_column, chosen, key)
    values = table.column(column)
    for unit in units.density_units(table.headings[column]):
        if not unit.name.endswith("Hz"):
            raise InputError(f"{model.file}: {unit.name} is a density's unit. Set {key}.")
        values = values * unit.factor * {"Hz": 1, "kHz": 1e3, "MHz": 1e6}[unit.name]
    values = np.where((values >= 0) & (values < 1e20), values, np.nan)
    return _cleaned(_table_heights(table, height, model.height_unit), values, model.file)
