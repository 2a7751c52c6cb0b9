"""Straight rays and great circles on a spherical Earth."""

from __future__ import annotations

import math
from typing import Any, NamedTuple

import numpy as np

from ..kernel.medium.earth import compass
from ..kernel.run import Site
from ..lanes.algebra import Vec, dot
from ..media import geography
from ..media.geography import RADIUS_KM
from ..spec.ends import Place


def mirror_elevation(hop_km: Any, height: Any, radius: float = RADIUS_KM) -> np.ndarray:
    """In radians, of a hop by a mirror at some height. It is negative beyond the horizon."""
    half = hop_km / (2 * radius)
    return np.arctan2(np.cos(half) - radius / (radius + height), np.sin(half))


def incidence_cosine(elevation: Any, height: Any, radius: float = RADIUS_KM) -> np.ndarray:
    """Of a straight ray at some height, given its elevation on the ground in radians."""
    return np.sqrt(1 - (radius * np.cos(elevation) / (radius + height)) ** 2)


def straight_up_to(elevation: Any, height: float) -> tuple[np.ndarray, np.ndarray]:
    """The length and the ground range of a straight ray from the ground up to a height."""
    cosine = incidence_cosine(elevation, height)
    length = (RADIUS_KM + height) * cosine - RADIUS_KM * np.sin(elevation)
    return length, RADIUS_KM * (np.arcsin(cosine) - elevation)


def sites_at(radius: float, up: np.ndarray) -> Site:
    """Starting places on the ground for the kernel, from their verticals."""
    vertical = Vec(*up.T)
    return Site(vertical * radius, 0.0, vertical, compass(vertical)[0])


class Heading(NamedTuple):
    """Places on the ground and level directions there, as Earth-centred unit vectors."""

    up: np.ndarray
    ahead: np.ndarray

    def moved(self, distance: np.ndarray | float) -> Heading:
        """Along its great circle, by some km."""
        angle = np.asarray(distance)[..., None] / RADIUS_KM
        cosine, sine = np.cos(angle), np.sin(angle)
        return Heading(self.up * cosine + self.ahead * sine, self.ahead * cosine - self.up * sine)

    @property
    def place(self) -> tuple[np.ndarray, np.ndarray]:
        """The latitude and the longitude, in degrees."""
        x, y, z = np.moveaxis(self.up, -1, 0)
        return np.degrees(np.arctan2(z, np.hypot(x, y))), np.degrees(np.arctan2(y, x))

    @property
    def azimuths(self) -> np.ndarray:
        """In degrees, from the north that `sites_at` gives its places."""
        north, east = (dot(axis, Vec(*self.ahead.T)) for axis in compass(Vec(*self.up.T)))
        return np.degrees(np.arctan2(east, north))

    def bearing(self, place: Place) -> float:
        """In degrees. It needs its place as the spec gives it, which sets north at a pole."""
        axes = geography.axes_at(place)
        return math.degrees(math.atan2(self.ahead @ axes.east, self.ahead @ axes.north)) % 360
