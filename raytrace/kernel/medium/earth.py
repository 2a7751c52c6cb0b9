"""The Earth's figure: how high a point is, and which way is up."""

from __future__ import annotations

import math
from typing import NamedTuple

from ...lanes.algebra import Scalar, Vec, dot
from ...lanes.functions import atan2, nearest, norm, sqrt, unit
from ...lanes.real import TINIEST, TINY


class Sphere(NamedTuple):
    radius: Scalar

    def aims(self) -> int:
        """Rounds of aiming at the local sphere before a straight line meets a given height."""
        return 1

    def locate(self, r: Vec) -> tuple[Scalar, Vec]:
        """The height of a point and the upward unit vector there."""
        distance = norm(r)
        return distance - self.radius, r / distance

    def meridian_radius(self, up: Vec) -> Scalar:
        return self.radius

    def radius_along(self, up: Vec, direction: Vec) -> Scalar:
        return self.radius


class Ellipsoid(NamedTuple):
    radius: Scalar  # at the equator
    polar_radius: Scalar

    def aims(self) -> int:
        return 6

    def locate(self, r: Vec) -> tuple[Scalar, Vec]:
        """Geodetic height and normal, by two rounds of Bowring's method (Survey Review 23, 323)."""
        a, b = self
        focal2 = a * a - b * b
        foot = unit(Vec(r.x * b, r.y * b, r.z * a))
        for _ in range(2):
            inward = (1 - foot.z**2) * (focal2 / a)
            centre = Vec(foot.x * inward, foot.y * inward, -(foot.z**3) * (focal2 / b))
            up = unit(r - centre)
            foot = unit(Vec(up.x * a, up.y * a, up.z * b))
        return dot(r, up) - sqrt(a * a - focal2 * up.z**2), up

    def _curvature(self, up: Vec) -> tuple[Scalar, Scalar]:
        """1/N, the curvature across the meridian, and the second eccentricity squared."""
        a, b = self
        return sqrt(a * a - (a * a - b * b) * up.z**2) / (a * a), a * a / (b * b) - 1

    def meridian_radius(self, up: Vec) -> Scalar:
        across, e2 = self._curvature(up)
        return 1 / (across * (1 + (1 - up.z**2) * e2))

    def radius_along(self, up: Vec, direction: Vec) -> Scalar:
        """The radius of curvature of the ground beneath a ray (Euler's formula)."""
        across, e2 = self._curvature(up)
        level = unit(direction - up * dot(direction, up))
        return 1 / (across * (1 + level.z**2 * e2))


Earth = Sphere | Ellipsoid


DEGREES = 180 / math.pi
#: Of a position or a height, as a share of the radius.
ROUNDING = 4e-15
_POLAR_CIRCLE = 0.01  # radians: nearer than this to a pole, meridians are not told apart


def unwrapped(angle: Scalar, near: Scalar, period: float = 2 * math.pi) -> Scalar:
    """The angle, with the whole number of periods added that brings it nearest to another."""
    return angle + period * nearest((near - angle) * (1 / period))


def latitude(up: Vec) -> Scalar:
    return atan2(up.z, sqrt(up.x * up.x + up.y * up.y + TINIEST))


def longitude(up: Vec) -> Scalar:
    return atan2(up.y, up.x)


def compass(up: Vec) -> tuple[Vec, Vec]:
    """North and east. At a pole, their limits along longitude 0."""
    east = unit(Vec(-up.y, up.x + TINY, 0.0))
    return Vec(-up.z * east.y, up.z * east.x, up.x * east.y - up.y * east.x), east


def drift(up: Vec, velocity: Vec) -> tuple[Scalar, Scalar]:
    """Roughly, the rates of longitude and latitude, for a velocity in radians about the centre."""
    level2 = up.x * up.x + up.y * up.y + TINY
    outward = velocity.x * up.x + velocity.y * up.y
    northward = (velocity.z * level2 - outward * up.z) / sqrt(level2)
    return (velocity.y * up.x - velocity.x * up.y) / (level2 + _POLAR_CIRCLE**2), northward


def position(earth: Earth, up: Vec, height: Scalar) -> Vec:
    """The Earth-centred point at a height above the place whose vertical is `up`."""
    a2, b2 = earth[0] ** 2, earth[-1] ** 2
    foot = Vec(up.x * a2, up.y * a2, up.z * b2)
    return foot / sqrt(dot(foot, up)) + up * height
