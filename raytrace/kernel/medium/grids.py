"""Ionospheres that are splines over longitude, latitude and height.

Each is a spline of f_p, whose square cannot be negative.
"""

from __future__ import annotations

import math
from typing import NamedTuple

from ...lanes.algebra import Jet, Scalar, Vec, plain
from ...lanes.functions import atan2, floor
from .place import Place
from .splines import CubicColumns, Surface, Volume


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


class StretchedGrid(NamedTuple):
    """One over the whole globe, whose levels rise and fall with the layers."""

    pivot: Scalar
    scale: Surface  # on the height above the pivot, which makes the layers level
    plasma: CubicColumns
    scale_rate: Surface  # ∂/∂t of the scale, and of f_p on a level
    plasma_rate: CubicColumns

    @property
    def per_cell(self) -> Scalar:
        """The cells in a radian, of longitude and of latitude alike."""
        return self.plasma.x.per_cell

    def level(self, height: Scalar, scale: Scalar) -> Scalar:
        return self.pivot + (height - self.pivot) / scale

    def density(self, place: Place) -> Scalar:
        point = place.longitude, place.latitude
        scale, timed = self.scale.at(*point), isinstance(place.time, Jet)
        if timed:
            scale = scale + place.time * self.scale_rate.at(*map(plain, point))
        level = self.level(place.height, scale)
        plasma = self.plasma.at(*point, level)
        if timed:
            plasma = plasma + place.time * self.plasma_rate.at(*map(plain, (*point, level)))
        return plasma * plasma
