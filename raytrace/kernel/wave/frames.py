"""The frame that a ray carries, and the antenna frame.

A frame (e₁, e₂, l) is right-handed. In the antenna frame e₁ = v and e₂ = h.
"""

from __future__ import annotations

from ...lanes.algebra import Complex, Vec, cross, dot
from ...lanes.functions import unit, where
from ..ray.state import Ray

_ROUNDING = 1e-9  # a part of p out of the ray's plane that is this small is taken for none
_VERTICAL = 1e-6  # radians from the zenith, within which a ray has no h of its own


def frame(across: Vec, p: Vec) -> tuple[Vec, Vec, Vec]:
    """(e₁, e₂, l) for a wave vector, with e₂ as near as it can be to `across`."""
    # Where a vertical ray turns back, rounding must not choose the axis that it turns about.
    aside = dot(across, p)
    l = unit(p - across * where(abs(aside) < _ROUNDING, aside, 0.0))
    second = unit(across - l * dot(across, l))
    return cross(second, l), second, l


def parts(vector: Vec, axes: tuple[Vec, Vec, Vec]) -> Vec:
    return Vec(*(dot(vector, axis) for axis in axes))


def horizontal(l: Vec, up: Vec, heading: Vec) -> Vec:
    """The antenna frame's h. For a vertical ray it is the limit along the launch's heading."""
    h, aside = cross(l, up), cross(heading, up)
    return unit(where(dot(h, h) > _VERTICAL**2, h, aside - l * dot(aside, l)))


def to_antenna_frame(across: Vec, p: Vec, ray: Ray) -> tuple[Vec, Complex]:
    """The antenna frame's h, and the turn that takes fields from the carried frame to it."""
    l = unit(p)
    h = horizontal(l, ray.up, ray.heading)
    return h, Complex(dot(across, h), -dot(across, cross(h, l)))


def carried_over(across: Vec, before: Vec, after: Vec, ray: Ray) -> Vec:
    """The carried axis once p has changed at a level surface. Its v and h parts are kept."""
    l = unit(before)
    h = horizontal(l, ray.up, ray.heading)
    return h * dot(across, h) + cross(h, unit(after)) * dot(across, cross(h, l))
