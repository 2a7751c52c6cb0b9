"""Polarization states, and the frame that a ray carries.

A frame (e₁, e₂, l) is right-handed; in the antenna frame e₁ = v and e₂ = h. The circular
parts of a field are (E₁ ∓ i E₂)/√2, so that s₃ = |right|² − |left|².
"""

from __future__ import annotations

import math

from .lanes import (
    Complex,
    Scalar,
    Vec,
    atan2,
    conj,
    cross,
    dot,
    nearest,
    rough_atan2,
    sqrt,
    square,
    unit,
    where,
)
from .packet import Spinor, Wave

I = Complex(0.0, 1.0)
_HALF = math.sqrt(0.5)


def frame(across: Vec, p: Vec) -> tuple[Vec, Vec, Vec]:
    """(e₁, e₂, l) for a wave vector, with e₂ as near as it can be to `across`."""
    # Where a vertical ray turns back, rounding must not choose the axis that it turns about.
    aside = dot(across, p)
    l = unit(p - across * where(abs(aside) < 1e-9, aside, 0.0))
    second = unit(across - l * dot(across, l))
    return cross(second, l), second, l


def plane_frame(across: Vec, p: Vec) -> tuple[Vec, Vec, Vec]:
    """The same for a plane ray, which stays perpendicular to `across`."""
    l = unit(p)
    return cross(across, l), across, l


def horizontal(l: Vec, up: Vec, across: Vec) -> Vec:
    """The antenna frame's h. A vertical ray keeps the axis that it carries."""
    h = cross(l, up)
    return unit(where(dot(h, h) > 1e-12, h, across - l * dot(across, l)))


def from_linear(first: Scalar, second: Scalar) -> Spinor:
    return Spinor((first - I * second) * _HALF, (first + I * second) * _HALF)


def to_linear(field: Spinor) -> tuple[Complex, Complex]:
    return (field.right + field.left) * _HALF, I * (field.right - field.left) * _HALF


def power(field: Spinor) -> Scalar:
    return square(field.right) + square(field.left)


def scaled(field: Spinor, factor: Scalar) -> Spinor:
    return Spinor(field.right * factor, field.left * factor)


def normalized(field: Spinor) -> Spinor:
    return scaled(field, 1 / sqrt(power(field) + 1e-300))


def overlap(a: Spinor, b: Spinor) -> Complex:
    return conj(a.right) * b.right + conj(a.left) * b.left


def orthogonal(field: Spinor) -> Spinor:
    return Spinor(-conj(field.left), conj(field.right))


def turned(field: Spinor, turn: Complex) -> Spinor:
    """The field turned about l by the angle of a unit complex number."""
    return Spinor(field.right * conj(turn), field.left * turn)


def stokes(field: Spinor) -> Vec:
    """Of a field of unit length."""
    linear = conj(field.right) * field.left * 2.0
    return Vec(linear.re, linear.im, square(field.right) - square(field.left))


def ellipticity(s3: Scalar, linear2: Scalar) -> Scalar:
    """Minor over major axis, from s₃ and s₁² + s₂²."""
    return s3 / (1 + sqrt(linear2))


def unwrapped(angle: Scalar, near: Scalar, period: float = 2 * math.pi) -> Scalar:
    return angle + period * nearest((near - angle) * (1 / period))


def counted(s: Vec, near: Scalar) -> Scalar:
    """Roughly, the azimuth of a Stokes vector that is nearest to a guess."""
    return where(s.x * s.x + s.y * s.y > 1e-24, unwrapped(rough_atan2(s.y, s.x), near), near)


def shape(wave: Wave) -> tuple[Scalar, Scalar]:
    """The ellipse's unwrapped angle in the carried frame, and its ellipticity."""
    s = stokes(wave.field)
    linear2 = s.x * s.x + s.y * s.y
    azimuth = where(linear2 > 1e-24, unwrapped(atan2(s.y, s.x), wave.azimuth), wave.azimuth)
    return 0.5 * azimuth, ellipticity(s.z, linear2)
