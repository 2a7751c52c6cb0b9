"""Ionospheres that are splines over longitude, latitude and height.

Each is a spline of f_p, whose square cannot be negative.
"""

from __future__ import annotations

import math
from typing import NamedTuple

from ...lanes import Jet, Scalar, Vec, atan2, dot, floor, plain, slope, sqrt, where
from . import earth as figure
from .place import Place
from .splines import Surface, Volume


class Grid(NamedTuple):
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


class Slice(NamedTuple):
    """One over the ground range along a great circle, and height."""

    plasma: Surface
    origin: Vec
    ahead: Vec
    radius: Scalar

    def density(self, place: Place) -> Scalar:
        angle = atan2(place.along(self.ahead), place.along(self.origin))
        return self.plasma.at(angle * self.radius, place.height) ** 2


class Stretch(NamedTuple):
    """A scale on the height above a pivot, which makes a medium's layers level."""

    pivot: Scalar
    scale: Surface

    def level(self, height: Scalar, scale: Scalar) -> Scalar:
        return self.pivot + (height - self.pivot) / scale

    def height(self, level: Scalar, scale: Scalar) -> Scalar:
        return self.pivot + (level - self.pivot) * scale

    def along(self, up: Vec, velocity: Vec) -> tuple[Scalar, Scalar]:
        """The scale at a place, and its change for a velocity in radians about the centre."""
        north, east = figure.compass(up)
        eastward = dot(velocity, east) / sqrt(up.x * up.x + up.y * up.y + 1e-12)
        longitude = Jet(figure.longitude(up), {"s": eastward})
        scale = self.scale.at(longitude, Jet(figure.latitude(up), {"s": dot(velocity, north)}))
        # Where the medium is not built yet, the step is thrown away whatever its length.
        return where(scale.value > 0, (scale.value, slope(scale, "s")), (1.0, 0.0))


class StretchedGrid(NamedTuple):
    """One over the whole globe, whose levels rise and fall with the layers."""

    stretch: Stretch
    plasma: Volume
    scale_rate: Surface  # ∂/∂t of the scale, and of f_p on a level
    plasma_rate: Volume

    def density(self, place: Place) -> Scalar:
        point = place.longitude, place.latitude
        scale, timed = self.stretch.scale.at(*point), isinstance(place.time, Jet)
        if timed:
            scale = scale + place.time * self.scale_rate.at(*map(plain, point))
        level = self.stretch.level(place.height, scale)
        plasma = self.plasma.at(*point, level)
        if timed:
            plasma = plasma + place.time * self.plasma_rate.at(*map(plain, (*point, level)))
        return plasma * plasma
