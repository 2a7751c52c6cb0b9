"""Ionospheres: f_p² in MHz² as a function of place.

A model holds beyond its base and top too, as smoothly as it can: a step may reach past
a boundary before it is cut back to it.
"""

from __future__ import annotations

import math
from typing import NamedTuple, Protocol

from .lanes import Jet, Scalar, Vec, atan2, clip, exp, floor, plain, sincos, where
from .place import Place
from .splines import Curve, Volume


class Ionosphere(Protocol):
    def density(self, place: Place) -> Scalar: ...


class Uniform(NamedTuple):
    plasma2: Scalar

    def density(self, place: Place) -> Scalar:
        return self.plasma2


class QuasiParabolic(NamedTuple):
    """Croft and Hoogasian's layer."""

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
        night = self.night.density(place)
        return night + weight * (self.day.density(place) - night)


class Profile(NamedTuple):
    curve: Curve

    def density(self, place: Place) -> Scalar:
        return self.curve.at(place.height)


class Grid(NamedTuple):
    """A spline of f_p, whose square cannot be negative."""

    plasma: Volume
    rate: Volume | None  # ∂f_p/∂t
    middle: Scalar  # longitudes are taken within half a turn of this one

    def density(self, place: Place) -> Scalar:
        turns = floor((plain(place.longitude) - self.middle) * (0.5 / math.pi) + 0.5)
        point = (place.longitude - 2 * math.pi * turns, place.latitude, place.height)
        plasma = self.plasma.at(*point)
        if self.rate is not None and isinstance(place.time, Jet):
            plasma = plasma + place.time * self.rate.at(*map(plain, point))
        return plasma * plasma


class Disturbance(NamedTuple):
    """A wave that travels along the great circle from `origin` toward `ahead`."""

    amplitude: Scalar
    wavenumber: Scalar  # per radian of that circle
    angular_frequency: Scalar
    phase: Scalar
    origin: Vec
    ahead: Vec

    def factor(self, place: Place) -> Scalar:
        travelled = atan2(place.along(self.ahead), place.along(self.origin))
        phase = self.wavenumber * travelled - self.angular_frequency * place.time + self.phase
        return 1 + self.amplitude * sincos(phase)[1]


class Disturbed(NamedTuple):
    background: Ionosphere
    disturbances: tuple[Disturbance, ...]

    def density(self, place: Place) -> Scalar:
        density = self.background.density(place)
        for disturbance in self.disturbances:
            density = density * disturbance.factor(place)
        return density
