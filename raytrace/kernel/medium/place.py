"""A point, by the coordinates that models are written in.

Each coordinate is a `Jet`, so a model states only its density. The exact gradient
follows by the chain rule, through just the coordinates that the model used.
"""

from __future__ import annotations

from functools import cached_property

from ...lanes import Jet, Scalar, Vec, dot, sincos, slope
from . import earth as figure
from .earth import Earth


class Place:
    def __init__(self, earth: Earth, r: Vec, timed: bool = False) -> None:
        self._earth = earth
        self._r = r
        self._height, self._up = earth.locate(r)
        self._gradients: dict[str, Vec] = {}
        #: Seconds from the spec's time: zero, with a derivative only if the caller wants one.
        self.time = Jet(0.0, {"time": 1.0}) if timed else 0.0

    @classmethod
    def at(cls, earth: Earth, lat_deg: Scalar, lon_deg: Scalar, height_km: Scalar) -> Place:
        """A place by its plain coordinates, at which to call a model by hand."""
        (north, level), (y, x) = sincos(lat_deg / figure.DEGREES), sincos(lon_deg / figure.DEGREES)
        return cls(earth, figure.position(earth, Vec(level * x, level * y, north), height_km))

    def _coordinate(self, value: Scalar, gradient: Vec) -> Jet:
        name = str(len(self._gradients))
        self._gradients[name] = gradient
        return Jet(value, {name: 1.0})

    @cached_property
    def height(self) -> Jet:
        """In km."""
        return self._coordinate(self._height, self._up)

    @cached_property
    def latitude(self) -> Jet:
        """In radians."""
        north, _ = figure.compass(self._up)
        radius = self._earth.meridian_radius(self._up) + self._height
        return self._coordinate(figure.latitude(self._up), north / radius)

    @cached_property
    def longitude(self) -> Jet:
        """In radians, from −π to π."""
        x, y, _ = self._r
        eastward = Vec(-y, x, 0.0) / (x * x + y * y + 1e-12)
        return self._coordinate(figure.longitude(self._up), eastward)

    def along(self, axis: Vec) -> Jet:
        """The Earth-centred coordinate on a unit axis, in km."""
        return self._coordinate(dot(self._r, axis), axis)

    def gradient(self, quantity: Scalar) -> Vec:
        terms = (gradient * slope(quantity, name) for name, gradient in self._gradients.items())
        return sum(terms, Vec(0.0, 0.0, 0.0))
