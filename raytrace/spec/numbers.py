"""Numbers as people type them: with units, decimal commas, hemispheres and minutes of arc."""

from __future__ import annotations

import math
import re
from dataclasses import dataclass, field
from typing import Any

_SIGNS = str.maketrans("−–—‑’‘′“”″º˚µ", "----'''\"\"\"°°u")
_NUMBER = re.compile(r"([+-]?(?:\d[\d_,. ]*|[.,]\d+))(?:e([+-]?\d{1,4}))?\s*(.*)")
_PLAIN = re.compile(r"-?[0-9]+(\.[0-9]*)?")
_PART = r"\d+(?:[.,]\d+)?"
_ARC = re.compile(
    rf"([+-]?)(\d+)\s*(?:°|d|deg|:|\s)\s*({_PART})\s*(?:(?:'|m|:|\s)\s*(?:({_PART})\s*(?:\"|'')?)?)?"
)

DEGREES = {"°": 1.0, "deg": 1.0, "degree": 1.0, "degrees": 1.0, "rad": 180 / math.pi}
KILOMETRES = {"km": 1.0, "m": 1e-3, "км": 1.0}
MEGAHERTZ = {"mhz": 1.0, "hz": 1e-6, "khz": 1e-3, "ghz": 1e3, "мгц": 1.0, "кгц": 1e-3}
NANOTESLAS = {"nt": 1.0, "ut": 1e3, "μt": 1e3, "mt": 1e6, "t": 1e9}
NANOTESLAS |= {"oe": 1e5, "g": 1e5, "gauss": 1e5}
MINUTES = {"min": 1.0, "minutes": 1.0, "s": 1 / 60, "sec": 1 / 60, "seconds": 1 / 60}
MINUTES |= {"h": 60.0, "hour": 60.0, "hours": 60.0, "d": 1440.0, "day": 1440.0, "days": 1440.0}
WATTS = {"w": 1.0, "kw": 1e3}
_DECIBELS_BELOW_A_WATT = {"dbm": 30, "dbw": 0}
METRES = {"m": 1.0, "cm": 0.01, "ft": 0.3048}
#: The amateur bands, each at a frequency in MHz that is much used.
BANDS = {"160m": 1.85, "80m": 3.6, "60m": 5.35, "40m": 7.1, "30m": 10.12, "20m": 14.2}
BANDS |= {
    "17m": 18.1,
    "15m": 21.2,
    "12m": 24.9,
    "10m": 28.4,
    "6m": 50.2,
    "2m": 145.0,
    "70cm": 435.0,
}


def _readings(digits: str) -> list[str]:
    """The numbers that some digits may stand for: 14,200 has two."""
    digits = digits.strip().replace("_", "")
    if re.fullmatch(r"[+-]?\d{1,3}( \d{3})+([.,]\d+)?", digits):
        digits = digits.replace(" ", "")
    if re.fullmatch(r"[+-]?[1-9]\d{0,2},\d{3}", digits):
        return [digits.replace(",", "."), digits.replace(",", "")]
    if re.fullmatch(r"[+-]?[1-9]\d{0,2}(,\d{3})+(\.\d*)?", digits):
        return [digits.replace(",", "")]
    return [digits.replace(",", ".")] if re.fullmatch(r"[+-]?\d*[.,]?\d*", digits) else []


def _scaled(digits: str, exponent: str | None, factor: float) -> float:
    """Powers of ten shift the exponent, so that 14200 kHz is exactly what 14.2 MHz is."""
    shift = round(math.log10(factor))
    if not math.isclose(factor, 10.0**shift):
        return float(f"{digits}e{exponent or 0}") * factor
    return float(f"{digits}e{int(exponent or 0) + shift}")


@dataclass(frozen=True, eq=False)
class Quantity:
    """What a key accepts. `units` gives each one's size in the key's own, which comes first."""

    low: float
    high: float
    units: dict[str, float] = field(default_factory=dict)
    hemispheres: str = ""  # the letters for + and −
    named: dict[str, float] = field(default_factory=dict)  # words that stand for values

    def __call__(self, value: Any) -> float:
        plain = type(value) is float or (type(value) is str and _PLAIN.fullmatch(value))
        if plain and self.low <= (x := float(value)) <= self.high and math.isfinite(x):
            return x + 0.0
        if isinstance(value, str):
            readings = self.read(value)
        elif isinstance(value, int | float) and not isinstance(value, bool):
            readings = [float(min(max(value, -1e300), 1e300))]
        else:
            raise ValueError("give one number here.")
        if not readings or math.isnan(readings[0]):
            raise ValueError(f"{value!r} is not a number. {self._advice()}")
        possible = [x for x in readings if self.low <= x <= self.high]
        if len(possible) > 1:
            a, b = (str(value).replace(",", mark) for mark in (".", ""))
            raise ValueError(f"{value} may mean {a} or {b}. Write the one that you mean.")
        if not possible:
            raise ValueError(f"{value} is out of range. {self._advice(readings[-1])}")
        return possible[0] + 0.0

    def _advice(self, value: float = 0.0) -> str:
        if "mhz" in self.units and 1e3 < value < 1e10:
            unit, size = ("Hz", 1e6) if value >= 1e5 else ("kHz", 1e3)
            return f"It looks like {unit}: write {value / size:g}, in MHz, or {value:.10g} {unit}."
        return f"Give a number from {self.low:g} to {self.high:g}."

    def read(self, text: str) -> list[float]:
        text = text.translate(_SIGNS).strip().lower()
        if self.named and re.fullmatch(r"\d+ ?c?m", text):
            if (name := text.replace(" ", "")) not in self.named:
                raise ValueError(
                    f"{text} is no band. Give MHz, or one of: {', '.join(self.named)}."
                )
            return [self.named[name]]
        if self.hemispheres and (
            match := re.fullmatch(r"([nsew])\s*([^a-z].*)|(.*[^a-z])([nsew])", text)
        ):
            letter, text = match[1] or match[4], (match[2] or match[3]).strip()
            if letter not in self.hemispheres or text.startswith("-"):
                letters = " or ".join(self.hemispheres.upper())
                raise ValueError(f"give either a sign or one of the letters {letters}.")
            return [x if letter == self.hemispheres[0] else -x for x in self._unsigned(text)]
        return self._unsigned(text)

    def _unsigned(self, text: str) -> list[float]:
        marked = self.hemispheres or "°" in text
        if "°" in self.units and marked and (arc := _ARC.fullmatch(text)):
            minutes, seconds = (float((part or "0").replace(",", ".")) for part in arc.group(3, 4))
            if max(minutes, seconds) >= 60:
                raise ValueError("minutes and seconds of arc must be under 60.")
            size = round(float(arc[2]) + minutes / 60 + seconds / 3600, 12)
            return [-size if arc[1] == "-" else size]
        if not (match := _NUMBER.fullmatch(text)):
            return []
        digits, exponent, unit = match.groups()
        if "w" in self.units and unit in _DECIBELS_BELOW_A_WATT:
            levels = (
                _scaled(x, exponent, 1) - _DECIBELS_BELOW_A_WATT[unit] for x in _readings(digits)
            )
            return [10 ** min(level / 10, 300) for level in levels]
        if unit and unit not in self.units:
            if not unit[0].isalpha():
                return []
            names = [*self.units, *(_DECIBELS_BELOW_A_WATT if "w" in self.units else ())]
            known = ", ".join(name for name in names if name.isascii())
            raise ValueError(
                f"{unit!r} is not a unit of this key. "
                + (f"Use one of: {known}." if known else "Give a plain number.")
            )
        return [_scaled(x, exponent, self.units.get(unit, 1.0)) for x in _readings(digits)]
