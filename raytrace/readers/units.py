"""The units of density and height, as files state them.

A heading is honoured whole or refused. Whatever could change the meaning of its numbers, such as a
factor, a logarithm or a kind of height, is either applied or named in a message.
"""

from __future__ import annotations

import logging
import math
import re
from typing import NamedTuple

import numpy as np

from ..errors import InputError

HZ2_PER_M3 = 80.616386  # f_p² over N
_MOST_PLASMA_MHZ = 100
EARTH_KM = 6371.0
_log = logging.getLogger("raytrace")

_PLAIN = str.maketrans("⁻⁰¹²³⁴⁵⁶⁷⁸⁹−–×·′’", "-0123456789--x*''", "{}$\\")
_CUBIC = (
    r"(?:(?<![a-z]){0}\s*(?:\^|\*\*)?\s*(?:\(-3\)|[-_]3)"
    r"|(?:/|per[ _]|_)\s*{0}\s*(?:\^|\*\*)?3|(?<![a-z]){0}(?:\^|\*\*)?3)(?!\d)"
)
_DENSITY = {
    "cm-3": _CUBIC.format("(?:cm|см)") + r"|(?:/|per[ _])cc\b|per cubic centim\w*",
    "m-3": _CUBIC.format("(?:m|(?<!с)м)") + r"|per cubic met\w*",
    "MHz": r"(?<![a-z])mhz|мгц",
    "kHz": r"(?<![a-z])khz|кгц",
    "Hz": r"(?<![a-z])hz|(?<![мк])гц",
}
_MHZ = {"MHz": 1.0, "kHz": 1e-3, "Hz": 1e-6}
#: The spellings of each unit of time, with its seconds.
_SECONDS = {
    "s|sec|seconds?": 1.0,
    "ms|msec|milliseconds?": 1e-3,
    "us|usec|microseconds?": 1e-6,
    "ns|nanoseconds?": 1e-9,
    "min|minutes?": 60.0,
}
#: Each unit of height in km, with its spellings.
_HEIGHTS = {
    "km": (1.0, r"km|км|kilomet\w*|gpkm"),
    "cm": (1e-5, r"cm|см|centimet\w*"),
    "kft": (0.3048, r"kft|kilofeet"),
    "ft": (0.0003048, r"ft|feet|foot"),
    "nmi": (1.852, r"nmi|nautical miles?"),
    "mi": (1.609344, r"(?:statute )?(?:mi|miles?)"),
    "m": (1e-3, r"m|м|met(?:er|re)s?|gpm"),
    "re": (EARTH_KM, r"r_?e|earth radii"),
}
_ALONE = r"(?<![^\W_\d])(?:{})(?![^\W_]|[\^*/\u0300-\u036f]|-\d)"
_FACTOR = re.compile(
    r"(?<![a-z\d_.^-])(?:x\s*)?(?:(?:(\d+(?:\.\d*)?)\s*[x*]\s*)?10\s*(?:\^|\*\*)\s*\(?([+-]?\d\d?)\)?"
    r"|(\d+(?:\.\d*)?(?:[ed][+-]?\d\d?)?)(?![\d.]))"
)
_WORDS = {"thousands": "1e3", "thousand": "1e3", "millions": "1e6", "million": "1e6"}
_LOGARITHM = (
    r"(?<![a-z])(?:(ln|log_?e(?![a-z])|natural log\w*)|a?log(?:arithm)?[_ ]?(?:10)?|lg)"
    r"(?=n_?e|f_?p|[^a-z]|$)"
)
_SQUARED = r"\s*(?:\^|\*\*)?\s*2(?!\d)"
_FILLER = (
    r"(?<![a-z])(?:el|e-?|elec\w*|particles?|number|num|no|n|units?|of|in|per|x"
    r"|above|msl|asl|amsl|agl|mean|sea|level|ground|geo\w+)(?![a-z])|[\s#/*,.()\[\]_]"
)
_NO_HEIGHT = {
    r"virtual|apparent|group.?h|действ|(?<![a-z])h\s*'|(?<![a-z])h_?(?:v|prime|virt)(?![a-z])": (
        "is a virtual height, so this is an ionogram. Invert it to true heights, as with POLAN"
    ),
    r"pressure|(?<![a-z])(?:h?pa|mb|mbar|millibars?)(?![a-z])|sigma|ln\(p": "is a pressure level, "
    "and no height. Name the variable that holds the levels' heights",
    r"(?<![a-z])(?:range|slant|thickness|scale.?h)": "is not a height above the ground. Give one",
}


class Unit(NamedTuple):
    """How to turn a column into a density or a plasma frequency."""

    name: str
    factor: float = 1.0
    base: float = 0.0  # of its logarithm, if it is one
    squared: bool = False


def _plain(text: str) -> str:
    text = re.sub("10([⁻⁰¹²³⁴⁵⁶⁷⁸⁹])", r"10^\1", text).translate(_PLAIN).lower()
    return re.sub("|".join(_WORDS), lambda match: _WORDS[match[0]], text)


def _value(match: re.Match[str]) -> float:
    return float(match[3].replace("d", "e") if match[3] else f"{match[1] or 1}e{match[2]}")


def _factor(text: str, unit: str | None, where: str) -> float:
    """The factor in a heading whose unit, if it has one, matches the pattern `unit`.

    Beside the unit, within brackets or after a comma, nothing may be left unexplained. Elsewhere a
    number is a factor if it follows an operator or is a power of ten, and otherwise a label.
    """
    marked = re.sub(unit, " @ ", text) if unit else text
    bracket = re.search(r"[(\[][^()\[\]]*@[^()\[\]]*[)\]]|,[^,()\[\]]*@.*", marked)
    factor, rest = 1.0, marked
    if bracket:
        rest = marked.replace(bracket[0], " ")
        own = re.sub(r"(?<=\()\s*(n_?e?|f_?[pn])\s*(/|(?=@))", "", bracket[0])  # as in ln(Ne/m-3)
        own = re.sub(r"(?<![\d.^e+-])1\s*(?=/|@)", "", own).replace("@", " ")
        factor = math.prod(map(_value, _FACTOR.finditer(own)))
        if (left := re.sub(_FILLER, "", _FACTOR.sub("", own))) or re.search(r"/\s*\d", own):
            raise InputError(
                f"{where}: {left or '/'!r} in its unit is not understood. Give a plain unit."
            )
    for match in _FACTOR.finditer(rest):
        operator, value = (
            (rest[: match.start()] + match[0][:1].strip("0123456789")).rstrip()[-1:],
            _value(match),
        )
        power = (
            value > 0
            and abs(math.log10(value) % 1) < 1e-9
            and (value > 10 or "e" in match[0] or match[2])
        )
        if operator in ("*", "x") and value != 1:
            # People write both Ne × 10¹¹ and Ne × 10⁻¹¹ for the same numbers.
            if not 0 < min(value, 1 / (value or 1)) <= 1e-3 or unit not in (
                *list(_DENSITY.values())[:2],
                None,
            ):
                raise InputError(f"{where}: its factor may multiply or divide. Put it in the unit.")
            factor *= max(value, 1 / value)
        elif operator == "/" or power:
            factor *= value
    return factor


def density_units(text: str) -> list[str]:
    """The units that a text names."""
    return [name for name, pattern in _DENSITY.items() if re.search(pattern, _plain(text))]


def heading_of(name: str, unit: str, *descriptions: str) -> str:
    """A variable as a table's heading. Of its descriptions, only qualifiers are kept."""
    words = rf"{_LOGARITHM}|geopotential|geocentric|virtual|radius"
    found = [match[0] for text in descriptions for match in re.finditer(words, text.lower())]
    unit = re.sub(r"(?<=10\^)\((-?\d+)\)|(?<=\^)\((-3)\)", r"\1\2", unit)
    return " ".join(
        [*found, name, *([f"({re.sub(r'[][()]', ' ', unit)})"] if unit.strip() else [])]
    )


def _settled(stated: str | None, given: str | None, where: str, key: str) -> str | None:
    if stated and given and stated != given:
        _log.warning(f"{where}: the file says {stated}, but {key} says {given}, which is used.")
    return given or stated


def density_unit(heading: str, given: str | None, file: str) -> Unit:
    text, names, where = _plain(heading), density_units(heading), f"{file}: {heading.strip()}"
    stated = names[0] if len(names) == 1 else None
    if (name := _settled(stated, given, file, "density_unit")) is None:
        raise InputError(
            f"{file}: the density has no unit. Add density_unit to the ionosphere: "
            "m-3 or cm-3, or MHz for a plasma frequency."
        )
    if re.search(
        r"(?<![a-z])(sqrt|db|omega|ω|rad/s|normali[sz]ed|relative|perturb\w*|delta)(?![a-z])|%|log_?2",
        text,
    ):
        raise InputError(f"{where}: is not a plain density or plasma frequency. Give one of those.")
    logarithm = re.search(_LOGARITHM, text)
    base = 0.0 if not logarithm else math.e if logarithm[1] else 10.0
    text, squared = re.sub(_LOGARITHM, " ", text), False
    if name in _MHZ:
        text, of_unit = re.subn(rf"(?<=hz|гц)\)?{_SQUARED}", "", text)
        text, of_name = re.subn(rf"(?<=f[pn_])p?{_SQUARED}|squared?", "", text)
        if of_name and stated and not of_unit:
            raise InputError(f"{where}: is a square, but its unit is not. Write {stated}^2.")
        squared = bool(of_unit or of_name)
    elif re.search(r"n_?e\s*(\^|\*\*)|ne2\b|squared?", text):
        raise InputError(f"{where}: is a power of the density. Give the density itself.")
    return Unit(name, _factor(text, _DENSITY.get(stated or ""), where), base, squared)


def per_second(values: np.ndarray, heading: str, file: str) -> np.ndarray:
    """Collisions, from a column of their frequency or of the time between them."""
    text, where = _plain(heading).replace("µ", "u").replace("μ", "u"), f"{file}: {heading.strip()}"
    if re.search(_LOGARITHM, text):
        raise InputError(f"{where}: is a logarithm. Give the frequency itself.")
    if (stated := next(iter(density_units(heading)), None)) and stated not in _MHZ:
        raise InputError(f"{where}: is a density. Set frequency_column.")
    is_time = bool(re.search(r"(?<![a-z])(time|tau|τ|period|interval)(?![a-z])", text))
    is_time = is_time and not re.search(r"freq|rate|^\W*(nu|ν)", text)
    if stated and not is_time:
        return values * (1e6 * _MHZ[stated] * _factor(text, _DENSITY[stated], where))
    for words, seconds in _SECONDS.items():
        rate = rf"(?:(?<![\d.])1\s*)?(?:/|per[ _])\s*(?:{words})(?![a-z])"
        rate += rf"|(?<![a-z])(?:{words})\s*(?:\^|\*\*)?\(?[-_]1\)?"
        alone = rf"(?<![a-z])(?:{words})(?![a-z])"
        if not is_time and re.search(rate, text):
            return values * (_factor(text, rate, where) / seconds)
        inverse = re.search(rf"[(\[1]\s*/\s*(?:{words})|(?:{words})\W{{0,3}}-1|per[ _]", text)
        if is_time and not inverse and re.search(alone, text):
            size = seconds * _factor(text.replace("/", " "), alone, where)
            return 1 / np.where(values > 0, values * size, np.nan)
    other = rf"[(\[,]\s*({'|'.join(_SECONDS)}|[kcm]?m|[gt]hz)(?![^\W\d])|[(\[,]\s*1?\s*/"
    if is_time or re.search(other, text):
        raise InputError(
            f"{where}: its unit is not understood. Give a frequency in 1/s, Hz or kHz, "
            "or head the column as a time: collision time (s)."
        )
    return values * _factor(text, None, where)


def plasma2(values: np.ndarray, unit: Unit, where: str, whole: bool = True) -> np.ndarray:
    """f_p² in MHz², with NaN for negative values and for fill values of 1e20 and more."""
    if unit.base:
        values = unit.base ** np.where(abs(values) < 90, values, np.nan)
    values = np.where((values >= 0) & (values < 1e20), values, np.nan) * unit.factor
    if unit.name in _MHZ:
        result = (values if unit.squared else values**2) * _MHZ[unit.name] ** 2
    else:
        result = values * {"m-3": 1, "cm-3": 1e6}[unit.name] * (HZ2_PER_M3 * 1e-12)
    peak = np.sqrt(np.nanmax(result, initial=0))
    claim = f"{where}: read as {unit.name}, the plasma frequency peaks at {peak:.3g} MHz."
    if peak > _MOST_PLASMA_MHZ:
        raise InputError(f"{claim} Check density_unit, and write fill values as nan.")
    if whole and 0 < peak < 0.05:
        _log.warning(f"{claim} Check density_unit.")
    return result


def height_unit(heading: str) -> str | None:
    text = re.sub(r"(?<=[^\W\d])/(?=[a-z]+\s*$)", " ", _plain(heading))  # as in h/km
    found = (name for name, (_, words) in _HEIGHTS.items() if re.search(_ALONE.format(words), text))
    return next(found, None)


def ranges_km(values: np.ndarray, name: str, unit: str, file: str) -> np.ndarray:
    """Along the ground. An angle at the Earth's centre is measured on a radius of EARTH_KM."""
    if is_angle(unit):
        return EARTH_KM * (values if "rad" in unit.lower() else np.radians(values))
    if (length := height_unit(heading := f"({unit or 'km'})")) is None:
        raise InputError(
            f"{file}: the ranges in {name} are in {unit}, which is not known. "
            "Save them in km or degrees, or give range_km."
        )
    size, words = _HEIGHTS[length]
    return values * _factor(_plain(heading), _ALONE.format(words), f"{file}: {name}") / (1 / size)


def is_angle(unit: str) -> bool:
    return bool(re.fullmatch(r"(arc[ _]?)?(deg(rees?)?|rad(ians?)?|°)", unit.strip().lower()))


def check_height(heading: str, file: str) -> None:
    """Refuse a coordinate that looks like a height and is none."""
    for pattern, problem in _NO_HEIGHT.items():
        if re.search(pattern, _plain(heading)):
            raise InputError(f"{file}: {heading.strip()} {problem}.")


def heights_km(values: np.ndarray, heading: str, given: str | None, file: str) -> np.ndarray:
    """Above the ground. With no unit from the file or the spec, only one unit may fit them."""
    check_height(heading, file)
    text, stated, top = _plain(heading), height_unit(heading), np.nanmax(values, initial=0)
    where, unit = f"{file}: {heading.strip()}", _settled(stated, given, file, "height_unit")
    if re.search(_LOGARITHM, text):
        raise InputError(f"{where}: is a logarithm. Give the height itself.")
    if not unit and not re.search(r"[(\[]\s*[^\W\d]", text):
        unit = "km" if 50 <= top <= 30_000 else "m" if 100_000 < top < 5e6 else None
    if unit is None:
        raise InputError(
            f"{file}: the heights have no known unit. Add height_unit: km, m, cm, ft or mi."
        )
    pattern = _ALONE.format(_HEIGHTS[stated or unit][1])
    heights = values * _factor(text, pattern, where) / (1 / _HEIGHTS[unit][0])
    if re.search(r"radi[ua]|geocentric|cent(re|er) of|^\W*r(?![a-z])", re.sub(pattern, "", text)):
        if np.nanmin(heights, initial=np.inf) < EARTH_KM - 100:
            raise InputError(f"{where}: is a radius, but lies within the Earth. Check its unit.")
        heights = heights - EARTH_KM
    if re.search("geopot|gpk?m", text):
        heights = np.where(heights < EARTH_KM / 2, heights, np.nan)
        heights = heights * EARTH_KM / (EARTH_KM - heights)
    if not 1 <= np.nanmax(heights, initial=0) <= 100_000:
        raise InputError(
            f"{file}: heights up to {top:g} {unit} are not an ionosphere's. Check height_unit."
        )
    return heights
