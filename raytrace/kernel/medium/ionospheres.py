"""Ionospheres: f_p² in MHz² as a function of place.

A model holds beyond its base and top too, as smoothly as it can: a step may reach past
a boundary before it is cut back to it.
"""

from __future__ import annotations

import math
from typing import NamedTuple, Protocol

from ...lanes.algebra import Scalar, Vec, plain
from ...lanes.functions import atan2, clip, exp, floor, maximum, minimum, sincos, where
from .place import Place
from .splines import Curve

#: Within this distance of the Earth's axis, night and day blend into their mean.
POLAR_CORE_KM = 1e-3
#: A disturbance dies away within this distance of where its fronts meet.
_CALM_KM = 500.0


def _faded(x: Scalar) -> Scalar:
    """Rises smoothly from 0 at x = 0 to 1 at x = 1, and stays there."""
    x = clip(x, 0.0, 1.0)
    return x * x * x * (10 + x * (6 * x - 15))


class Ionosphere(Protocol):
    def density(self, place: Place) -> Scalar: ...


class Uniform(NamedTuple):
    plasma2: Scalar

    def density(self, place: Place) -> Scalar:
        return self.plasma2


class QuasiParabolic(NamedTuple):
    """Croft and Hoogasian's layer, which is reference 8 of Tokar', Rubinshtein and Nikitin."""

    critical2: Scalar
    peak: Scalar
    half_thickness: Scalar
    radius: Scalar  # of the Earth

    def density(self, place: Place) -> Scalar:
        r, r_b = self.radius + place.height, self.radius + self.peak - self.half_thickness
        offset = (place.height - self.peak) * (r_b / self.half_thickness) / r
        return self.critical2 * (1 - offset**2)


class Chapman(NamedTuple):
    critical2: Scalar
    peak: Scalar
    per_scale: Scalar  # one over the scale height

    def density(self, place: Place) -> Scalar:
        z = (place.height - self.peak) * self.per_scale
        return self.critical2 * exp(0.5 * (1 - z - exp(-z)))


class Layers(NamedTuple):
    layers: tuple[Chapman, ...]

    def density(self, place: Place) -> Scalar:
        return sum(layer.density(place) for layer in self.layers)


class NightAndDay(NamedTuple):
    """Two sets of layers, blended in longitude and blended back 180° further on."""

    night: Layers
    day: Layers
    night_longitude: Scalar
    width: Scalar  # from there to full day, negative if that is westward

    def density(self, place: Place) -> Scalar:
        # In half turns from the night meridian toward the day one.
        turned = (place.longitude - self.night_longitude) * where(self.width < 0, -1, 1) / math.pi
        half = floor(plain(turned))
        x = clip((turned - half) * (math.pi / abs(self.width)), 0.0, 1.0)
        weight = x * x * (3 - 2 * x)
        weight = where(half - 2 * floor(0.5 * half) > 0.5, 1 - weight, weight)
        # Every longitude meets on the axis, so there the weight is their mean.
        across2 = place.along(Vec(1.0, 0.0, 0.0)) ** 2 + place.along(Vec(0.0, 1.0, 0.0)) ** 2
        core = 1 / (1 + 100 * minimum(across2 * POLAR_CORE_KM**-2, 1.0) ** 2)
        weight = weight + (0.5 - weight) * core**8  # that is lost in rounding by the core's edge
        night = self.night.density(place)
        return night + weight * (self.day.density(place) - night)


class Profile(NamedTuple):
    curve: Curve

    def density(self, place: Place) -> Scalar:
        return self.curve.at(place.height)


class Disturbance(NamedTuple):
    """A wave that travels along the great circle from `origin` toward `ahead`."""

    amplitude: Scalar
    wavenumber: Scalar  # per radian of that circle
    angular_frequency: Scalar
    phase: Scalar
    origin: Vec
    ahead: Vec

    def factor(self, place: Place) -> Scalar:
        x, y = place.along(self.origin), place.along(self.ahead)
        # The fronts meet on the half circle that lies opposite the origin.
        apart2 = (y * (1 / _CALM_KM)) ** 2 + (maximum(x, 0.0) * (1 / _CALM_KM)) ** 4
        strength = self.amplitude * _faded(apart2)
        travelled = atan2(y, x)
        phase = self.wavenumber * travelled - self.angular_frequency * place.time + self.phase
        return 1 + strength * sincos(phase)[1]


def disturbed(density: Scalar, disturbances: tuple[Disturbance, ...], place: Place) -> Scalar:
    for disturbance in disturbances:
        density = density * disturbance.factor(place)
    return density


class Disturbed(NamedTuple):
    background: Ionosphere
    disturbances: tuple[Disturbance, ...]

    def density(self, place: Place) -> Scalar:
        return disturbed(self.background.density(place), self.disturbances, place)
