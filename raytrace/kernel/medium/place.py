"""A point, by the coordinates that models are written in.

Each coordinate is a `Jet`, so a model states only its density. The exact gradient
follows by the chain rule, through just the coordinates that the model used.
"""

from __future__ import annotations

from functools import cached_property
from typing import Any

from ...lanes.algebra import Complex, Jet, Scalar, Vec, dot, horner, slope
from ...lanes.functions import conj, sincos, sqrt
from ...lanes.real import TINY, Mask
from ...lanes.singles import float32
from . import earth as figure
from .earth import Earth

_ARCSINE = 1, 1 / 6, 3 / 40  # over its argument, in powers of the square of that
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
        r, up = self.r, self.up
        turn = Complex(r.x, r.y) * conj(meridian)
        axial = (up.x * r.x + up.y * r.y) * parallel.im
        sines = turn.im * self._per_axial, up.z * parallel.re - axial * self._per_axial
        scale, *sines = float32([scale, *sines])
        (x, y), (level, z), per_axial = float32((self.meridian, self.parallel, self._per_axial))
        radius = float32(self._earth.meridian_radius(self.up) + self._height)
        return (
            [(sine * scale) * horner(_ARCSINE, sine * sine) for sine in sines],
            (Vec(-y, x, 0.0) * (per_axial * scale), Vec(-z * x, -z * y, level) * (scale / radius)),
            (turn.re * self._per_axial > 0.5) & (per_axial < 1 / _AXIS_KM),
        )

    def along(self, axis: Vec) -> Jet:
        """The Earth-centred coordinate on a unit axis, in km."""
        return self.coordinate(dot(self.r, axis), axis)

    def gradient(self, quantity: Scalar) -> Vec:
        terms = (gradient * slope(quantity, name) for name, gradient in self._gradients.items())
        return sum(terms, Vec(0.0, 0.0, 0.0))
