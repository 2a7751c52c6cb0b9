"""A point, by the coordinates that models are written in.

Each coordinate is a `Jet`, so a model states only its density. The exact gradient
follows by the chain rule, through just the coordinates that the model used.
"""

from __future__ import annotations

from functools import cached_property
from typing import Any

from ...lanes import TINY, Complex, Jet, Mask, Scalar, Vec, conj, dot, float32, sincos, slope, sqrt
from . import earth as figure
from .earth import Earth

_AXIS_KM = 1e-3  # nearer than this to the Earth's axis, a change of longitude is mostly rounding


class Place:
    def __init__(self, earth: Earth, r: Vec, timed: bool = False) -> None:
        self._earth = earth
        self.r = r
        self._height, self.up = earth.locate(r)
        self._gradients: dict[str, Vec] = {}
        #: Seconds from the spec's time: zero, with a derivative only if the caller wants one.
        self.time = Jet(0.0, {"time": 1.0}) if timed else 0.0

    @classmethod
    def at(cls, earth: Earth, lat_deg: Scalar, lon_deg: Scalar, height_km: Scalar) -> Place:
        """A place by its plain coordinates, at which to call a model by hand."""
        (north, level), (y, x) = sincos(lat_deg / figure.DEGREES), sincos(lon_deg / figure.DEGREES)
        return cls(earth, figure.position(earth, Vec(level * x, level * y, north), height_km))

    def coordinate(self, value: Scalar, gradient: Vec) -> Jet:
        """Any quantity whose gradient is known."""
        name = str(len(self._gradients))
        self._gradients[name] = gradient
        return Jet(value, {name: 1.0})

    @cached_property
    def height(self) -> Jet:
        """In km."""
        return self.coordinate(self._height, self.up)

    @cached_property
    def latitude(self) -> Jet:
        """In radians."""
        north, _ = figure.compass(self.up)
        radius = self._earth.meridian_radius(self.up) + self._height
        return self.coordinate(figure.latitude(self.up), north / radius)

    @cached_property
    def longitude(self) -> Jet:
        """In radians, from −π to π."""
        x, y, _ = self.r
        eastward = Vec(-y, x, 0.0) / (x * x + y * y + 1e-12)
        return self.coordinate(figure.longitude(self.up), eastward)

    @cached_property
    def _per_axial(self) -> Scalar:
        """One over the distance from the Earth's axis."""
        return 1 / sqrt(self.r.x**2 + self.r.y**2 + TINY)

    @cached_property
    def meridian(self) -> Complex:
        """The cosine and the sine of the longitude."""
        return Complex(self.r.x, self.r.y) * self._per_axial

    @cached_property
    def parallel(self) -> Complex:
        """The same of the latitude."""
        up = self.up
        return Complex(up.x * self.meridian.re + up.y * self.meridian.im, up.z)

    def offsets(self, meridian: Complex, parallel: Complex, scale: Scalar) -> tuple[Any, Any, Mask]:
        """The longitude and latitude from another place's, and their gradients.

        They are singles, in radians times a scale, and hold only within a few degrees. The mask is
        false where they might mislead.
        """
        turns = self.meridian * conj(meridian), self.parallel * conj(parallel)
        scale, *sines = float32([scale, turns[0].im, turns[1].im])
        (x, y), (level, z), per_axial = float32((self.meridian, self.parallel, self._per_axial))
        radius = float32(self._earth.meridian_radius(self.up) + self._height)
        return (
            [figure.small_arcsine(sine) * scale for sine in sines],
            (Vec(-y, x, 0.0) * (per_axial * scale), Vec(-z * x, -z * y, level) * (scale / radius)),
            (turns[0].re > 0.5) & (per_axial < 1 / _AXIS_KM),
        )

    def along(self, axis: Vec) -> Jet:
        """The Earth-centred coordinate on a unit axis, in km."""
        return self.coordinate(dot(self.r, axis), axis)

    def gradient(self, quantity: Scalar) -> Vec:
        terms = (gradient * slope(quantity, name) for name, gradient in self._gradients.items())
        return sum(terms, Vec(0.0, 0.0, 0.0))
