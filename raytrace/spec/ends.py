"""The spec's models of the path's two ends."""

from __future__ import annotations

import re
from typing import Annotated, Any, ClassVar, Literal, Self

from pydantic import model_validator

from .antennas import Antenna, check_height
from .numbers import DEGREES, Quantity
from .service import SiteNoise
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
    antenna: Antenna | None = None
    """It sets the gain and the polarization in each direction. With none, the gain is 1."""

    @model_validator(mode="after")
    def _stands(self) -> Self:
        if self.antenna is not None:
            check_height(self.antenna, self.height_km > 0)
        return self


class Receiver(Transmitter):
    polarization: Polarization = Polarization()
    """The wave that is received best, where there is no `antenna`."""
    noise: SiteNoise = "residential"
    """The site's man-made noise: city, residential, rural, quiet_rural, or a measured level."""
