"""The spec's models of places, antennas and the ground."""

from __future__ import annotations

import re
from typing import Annotated, Any, ClassVar, Literal

from .numbers import DEGREES, Quantity
from .values import Height, KeyProblem, Latitude, Longitude, Model, choice, number, pick


def _locator(text: Any) -> dict[str, float]:
    """The centre of a Maidenhead square."""
    code = str(text).strip().upper()
    if not re.fullmatch(r"[A-R]{2}\d\d([A-X]{2}(\d\d([A-X]{2})?)?)?", code):
        raise ValueError(
            f"{str(text)[:40]!r} is not a Maidenhead locator. Give one such as KO85ts, "
            "or {lat_deg: …, lon_deg: …}."
        )
    east, north, size = 0.0, 0.0, 1.0
    for x, y, parts in zip(code[::2], code[1::2], (18, 10, 24, 10, 24), strict=False):
        size /= parts
        zero = ord("0" if x.isdigit() else "A")
        east, north = east + (ord(x) - zero) * size, north + (ord(y) - zero) * size
    return {
        "lat_deg": round(180 * (north + size / 2) - 90, 12),
        "lon_deg": round(360 * (east + size / 2) - 180, 12),
    }


class Place(Model):
    lat_deg: Latitude
    """Latitude, north positive."""
    lon_deg: Longitude
    """Longitude, east positive."""

    @classmethod
    def expand(cls, value: Any) -> Any:
        if isinstance(value, str):
            return _locator(value)
        if isinstance(value, dict) and "locator" in value:
            if "lat_deg" in value or "lon_deg" in value:
                raise KeyProblem(("locator",), "give a locator or coordinates, not both.")
            return _locator(value["locator"]) | {k: v for k, v in value.items() if k != "locator"}
        return value


class Polarization(Model):
    angle_deg: Annotated[float, *number(Quantity(-360, 360, DEGREES))] = 0.0
    """The major axis, right-handed about the ray from v (or from ν)."""
    ellipticity: Annotated[float, *number(Quantity(-1, 1))] = 0.0
    """Minor over major axis; +1 is right-hand circular."""
    frame: Annotated[Literal["antenna", "frenet"], choice("antenna", "frenet")] = "antenna"
    """Whether the angle is from v, or from ν where the ray enters the ionosphere."""

    NAMED: ClassVar[dict[str, dict[str, float]]] = {
        "vertical": {},
        "horizontal": {"angle_deg": 90},
        "rhcp": {"ellipticity": 1},
        "lhcp": {"ellipticity": -1},
    }

    @classmethod
    def expand(cls, value: Any) -> Any:
        return cls.NAMED[pick(value, cls.NAMED)] if isinstance(value, str) else value


class Transmitter(Place):
    height_km: Height = 0.0
    """Above the ground."""


class Receiver(Transmitter):
    polarization: Polarization = Polarization()
    """The wave that the antenna receives best, for `link`."""


class Ground(Model):
    permittivity: Annotated[float, *number(Quantity(1, 1000))]
    """Relative to vacuum."""
    conductivity_s_m: Annotated[float, *number(Quantity(0, 1e9, {"s/m": 1.0, "ms/m": 1e-3}))]
    """In S/m; 1e9 stands for a perfect conductor."""

    NAMED: ClassVar[dict[str, dict[str, float]]] = {
        "sea": {"permittivity": 70, "conductivity_s_m": 5},
        "wet": {"permittivity": 30, "conductivity_s_m": 0.01},
        "dry": {"permittivity": 15, "conductivity_s_m": 0.001},
        "perfect": {"permittivity": 1, "conductivity_s_m": 1e9},
    }

    @classmethod
    def expand(cls, value: Any) -> Any:
        return cls.NAMED[pick(value, cls.NAMED)] if isinstance(value, str) else value
