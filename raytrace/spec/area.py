"""The spec's model of the grid of receivers that `coverage` maps."""

from __future__ import annotations

from typing import Annotated, Self

from pydantic import model_validator

from .antennas import Antenna, check_height
from .axes import Range, Values, axis_of
from .numbers import DEGREES, Quantity
from .service import SiteNoise
from .values import Model

_LATITUDES, _LONGITUDES = Range(-90.0, 90.0, 2.0, 91), Range(-180.0, 178.0, 2.0, 180)


class Area(Model):
    lat_deg: Annotated[Values, *axis_of(Quantity(-90, 90, DEGREES, "ns"))] = _LATITUDES
    """A range, a list or one value; by default from pole to pole, every 2°."""
    lon_deg: Annotated[Values, *axis_of(Quantity(-180, 360, DEGREES, "ew"))] = _LONGITUDES
    """Likewise; by default all the way round. To cross the date line, go on past 180."""
    antenna: Antenna | None = None
    """The receiving antenna at every point. With none, the gain is 1."""
    noise: SiteNoise = "residential"
    """The man-made noise at every point, as in `receiver.noise`."""

    @model_validator(mode="after")
    def _stands(self) -> Self:
        if self.antenna is not None:
            check_height(self.antenna, False)
        return self
