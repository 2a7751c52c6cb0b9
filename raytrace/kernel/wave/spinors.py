"""Polarization states.

The circular parts of a field are (E₁ ∓ i E₂)/√2, so that s₃ = |right|² − |left|².
"""

from __future__ import annotations

import math
from typing import NamedTuple

from ...lanes.algebra import Complex, Scalar, Vec, combine
from ...lanes.functions import atan2, coarse_atan2, conj, log, sqrt, square, where
from ...lanes.real import TINIEST
from ...lanes.singles import float32
from ...lanes.trees import KEEP
from ..medium.earth import unwrapped

I = Complex(0.0, 1.0)
_HALF = math.sqrt(0.5)
_CIRCULAR = 1e-24  # a wave whose s₁² + s₂² is less than this has no azimuth


class Spinor(NamedTuple):
    """A transverse field, by its right- and left-hand circular parts."""

    right: Complex
    left: Complex


class Wave(NamedTuple):
    """The polarization in the frame that the ray carries."""

    field: Spinor  # of unit length
    partner: Spinor  # what has become of the field that was orthogonal to it at the entry
    azimuth: Scalar  # on the Poincaré sphere, with every turn counted but only roughly
    peak: Scalar  # the largest |s₃| so far
    loss: Scalar  # nepers, beyond the absorption that is common to both modes


def from_linear(first: Scalar, second: Scalar) -> Spinor:
    return Spinor((first - I * second) * _HALF, (first + I * second) * _HALF)


def to_linear(field: Spinor) -> tuple[Complex, Complex]:
    return (field.right + field.left) * _HALF, I * (field.right - field.left) * _HALF


def power(field: Spinor) -> Scalar:
    return square(field.right) + square(field.left)


def scaled(field: Spinor, factor: Scalar) -> Spinor:
    return Spinor(field.right * factor, field.left * factor)


def normalized(field: Spinor) -> Spinor:
    return scaled(field, 1 / sqrt(power(field) + TINIEST))


def trimmed(field: Spinor) -> Spinor:
    """`normalized`, for a field whose length is 1 but for rounding at single precision."""
    return scaled(field, 1.5 - 0.5 * power(field))


def overlap(a: Spinor, b: Spinor) -> Complex:
    return conj(a.right) * b.right + conj(a.left) * b.left


def orthogonal(field: Spinor) -> Spinor:
    return Spinor(-conj(field.left), conj(field.right))


def amplitudes(basis: Spinor, field: Spinor) -> tuple[Complex, Complex]:
    """Of a unit field and of the one orthogonal to it, in another field."""
    return overlap(basis, field), overlap(orthogonal(basis), field)


def mixed(first: Spinor, second: Spinor, factors: tuple[Scalar, Scalar]) -> Spinor:
    return Spinor(*(combine(factors, parts) for parts in zip(first, second, strict=True)))


def turned(field: Spinor, turn: Complex) -> Spinor:
    """The field turned about l by the angle of a unit complex number."""
    return Spinor(field.right * conj(turn), field.left * turn)


def stokes(field: Spinor) -> Vec:
    """Of a field of unit length."""
    linear = conj(field.right) * field.left * 2.0
    return Vec(linear.re, linear.im, square(field.right) - square(field.left))


def float32_stokes(field: Spinor) -> Vec:
    """s₃ is rounded last, so that a linear wave shows no ellipticity."""
    s = stokes(float32(field))
    return Vec(s.x, s.y, float32(stokes(field).z))


def ellipticity(s3: Scalar, linear2: Scalar) -> Scalar:
    """Minor over major axis, from s₃ and s₁² + s₂²."""
    return s3 / (1 + sqrt(linear2))


def counted(s: Vec, near: Scalar) -> Scalar:
    """Roughly, the azimuth of a Stokes vector that is nearest to a guess."""
    return where(s.x * s.x + s.y * s.y > _CIRCULAR, unwrapped(coarse_atan2(s.y, s.x), near), near)


def shape(wave: Wave) -> tuple[Scalar, Scalar]:
    """The ellipse's unwrapped angle in the carried frame, and its ellipticity."""
    s = stokes(wave.field)
    linear2 = s.x * s.x + s.y * s.y
    azimuth = where(linear2 > _CIRCULAR, unwrapped(atan2(s.y, s.x), wave.azimuth), wave.azimuth)
    return 0.5 * azimuth, ellipticity(s.z, linear2)


def rescaled(wave: Wave, field: Spinor, partner: Spinor, lossy: bool) -> Wave:
    """The wave with these fields, and any change in its length moved into its loss."""
    if not lossy:
        return wave._replace(field=trimmed(field), partner=KEEP, loss=KEEP)
    length2 = power(field)
    factor = 1 / sqrt(length2)
    return wave._replace(
        field=scaled(field, factor),
        partner=scaled(partner, factor),
        loss=wave.loss - 0.5 * log(length2),
    )
