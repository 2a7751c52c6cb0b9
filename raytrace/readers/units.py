"""The units of density and height, as files state them."""

from __future__ import annotations

import logging
import re
from typing import NamedTuple

import numpy as np

from ..errors import InputError

HZ2_PER_M3 = 80.616386  # f_p² over N
_MOST_PLASMA_MHZ = 100
_log = logging.getLogger("raytrace")

_PLAIN = str.maketrans("⁻⁰¹²³⁴⁵⁶⁷⁸⁹−–×", "-0123456789--x", "{}$\\")
_CUBIC = r"(?:(?<![a-z]){0}\s*(?:\^|\*\*)?\s*\(?[-_]3|(?:/|per[ _]|_)\s*{0}\s*(?:\^|\*\*)?3)(?!\d)"
_DENSITY = {
    "cm-3": _CUBIC.format("(?:cm|см)") + r"|(?<![a-z])cm3|/cc\b|per cubic centim",
    "m-3": _CUBIC.format("(?:m|(?<!с)м)") + r"|(?<![a-z])m3|per cubic met",
    "MHz": r"(?<![a-z])mhz|мгц",
    "kHz": r"(?<![a-z])khz|кгц",
    "Hz": r"(?<![a-z])hz",
}
_FACTOR = r"(?<![\d.])(?:1(?:\.0*)?e\+?|10\s*(?:\^|\*\*)\s*)(-?\d{1,2})"


class Unit(NamedTuple):
    name: str
    factor: float = 1.0


def _plain(text: str) -> str:
    return re.sub("10([⁰¹²³⁴⁵⁶⁷⁸⁹])", r"10^\1", text).translate(_PLAIN).lower()


def density_units(text: str) -> list[Unit]:
    """The units that a heading names, with any power of ten: `Ne (10^11 m^-3)`."""
    text = _plain(text)
    power = re.search(_FACTOR, text)
    factor = 10.0 ** int(power[1]) if power else 1.0
    return [Unit(name, factor) for name, pattern in _DENSITY.items() if re.search(pattern, text)]


def height_unit(text: str) -> str | None:
    if re.search(r"(?<![a-z])(km|км|kilomet)", text.lower()):
        return "km"
    metres = r"(?<![^\W_])(?<!/)(m|м|met(er|re)s?)(?![^\W_]|[\^*⁻\u0300-\u036f-])"
    return "m" if re.search(metres, text.lower()) else None


def heights_km(values: np.ndarray, stated: str | None, given: str | None, where: str) -> np.ndarray:
    """With no unit from the file or the spec, only heights that can mean one thing pass."""
    top = np.nanmax(values, initial=0)
    unit = _settled(stated, given, where, "height_unit")
    unit = unit or ("km" if 50 <= top <= 30_000 else "m" if top > 100_000 else None)
    if unit is None:
        raise InputError(f"{where}: the heights have no unit. Add height_unit: km (or m).")
    if not 1 <= top / (1000 if unit == "m" else 1) <= 100_000:
        raise InputError(
            f"{where}: heights up to {top:g} {unit} are not an ionosphere's. Check height_unit."
        )
    return values / 1000 if unit == "m" else values


def _settled(stated: str | None, given: str | None, where: str, key: str) -> str | None:
    if stated and given and stated != given:
        _log.warning(f"{where}: the file says {stated}, but {key} says {given}, which is used.")
    return given or stated


def density_unit(stated: Unit | None, given: str | None, where: str) -> Unit:
    name = _settled(stated.name if stated else None, given, where, "density_unit")
    if name is None:
        raise InputError(
            f"{where}: the density has no unit. Add density_unit to the ionosphere: "
            "m-3 or cm-3, or MHz for a plasma frequency."
        )
    return Unit(name, stated.factor if stated else 1.0)


def plasma2(values: np.ndarray, unit: Unit, where: str) -> np.ndarray:
    """f_p² in MHz², with NaN for negative values and for fill values of 1e20 and more."""
    values = np.where((values >= 0) & (values < 1e20), values, np.nan) * unit.factor
    if unit.name.endswith("Hz"):
        result = (values / {"MHz": 1, "kHz": 1e3, "Hz": 1e6}[unit.name]) ** 2
    else:
        result = values * {"m-3": 1, "cm-3": 1e6}[unit.name] * (HZ2_PER_M3 * 1e-12)
    peak = np.sqrt(np.nanmax(result, initial=0))
    claim = f"{where}: read as {unit.name}, the plasma frequency peaks at {peak:.3g} MHz."
    if peak > _MOST_PLASMA_MHZ:
        raise InputError(f"{claim} Check density_unit, and write fill values as nan.")
    if 0 < peak < 0.05:
        _log.warning(f"{claim} Check density_unit.")
    return result
