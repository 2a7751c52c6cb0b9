"""The electric field of an O or X wave at a point, with its part along the wave vector.

With D = p²I − p pᵀ − ε, that field is D's null vector. `mode` is +1 for O and −1 for X.
"""

from __future__ import annotations

from ...lanes.algebra import Complex, Scalar, Vec, cross, dot
from ...lanes.functions import conj, sqrt, square, unit, where
from ...lanes.real import TINIEST, TINY, TINY32, Mask
from ..medium.dispersion import departure, depletion
from .spinors import I, Spinor, normalized, to_linear


def inner(a: Vec, b: Vec) -> Complex:
    """a†b, of complex vectors."""
    return dot(a.map(conj), b)


def of_unit_length(e: Vec) -> Vec:
    return e * (1 / sqrt(square(e) + TINIEST))


def in_space(field: Spinor, axes: tuple[Vec, Vec, Vec]) -> Vec:
    first, second = to_linear(field)
    return axes[0] * first + axes[1] * second


def ordinary_axis(Y: Vec, u: Scalar) -> Vec:
    """A vector along the O wave's Stokes vector, from Y's parts in the ray's frame and 1 − X."""
    return Vec(0.5 * (Y.x * Y.x - Y.y * Y.y), Y.x * Y.y, -Y.z * u)


def field_of(s: Vec) -> Spinor:
    """A field that has this unit Stokes vector."""
    north = Spinor(Complex(1 + s.z, 0.0), Complex(s.x, s.y))
    south = Spinor(Complex(s.x, -s.y), Complex(1 - s.z, 0.0))
    return normalized(where(s.z > 0, north, south))


def _lengthwise(e: Vec, p: Vec, X: Scalar, Y: Vec, mu: Scalar) -> Complex:
    """p·e over X, from e's part across p and μ = (1 − n²)/X. This fails near X = 1."""
    return I * dot(cross(p, Y), e) * (mu / (1 - X + TINY))


def completed(transverse: Vec, p: Vec, X: Scalar, Y: Vec, mode: Scalar) -> Vec:
    """The whole field, from its part across p. This fails near X = 1."""
    mu = depletion(X, square(Y), dot(Y, unit(p)) ** 2, mode)
    along = _lengthwise(transverse, p, X, Y, mu) * (X / (square(p) + TINY))
    return of_unit_length(transverse + p * along)


def null_vector(p: Vec, X: Scalar, Y: Vec) -> Vec:
    """The whole field, from the rows of D. This fails where the two modes are nearly alike."""
    scale, rows = X / (1 - square(Y) + TINY32), []
    for axis in (Vec(1.0, 0.0, 0.0), Vec(0.0, 1.0, 0.0), Vec(0.0, 0.0, 1.0)):
        even = axis * (square(p) - 1 + scale) - p * dot(p, axis) - Y * (dot(Y, axis) * scale)
        rows.append(Vec(*map(Complex, even, cross(axis, Y) * scale)))
    best, *others = (cross(rows[n - 1], rows[n]) for n in range(3))
    for other in others:
        best = where(square(other) > square(best), other, best)
    return of_unit_length(best)


def gradient_phase_rate(
    e: Vec, p: Vec, X: Scalar, Y: Vec, gradient: Vec, mode: Scalar, deep: Mask
) -> Scalar:
    """Littlejohn and Flynn's (1991) phase in a km of group path, from the gradient of X.

    It is Im Σ e†(∂D/∂pᵢ) D⁺ (∂D/∂rᵢ) e, over the wave's energy. X is divided out of D by hand, so
    that nothing is lost in thin plasma. The field's own gradient is left out.
    """
    P, W = square(p), square(Y)
    along2, q = dot(Y, unit(p)) ** 2, 1 / (1 - W + TINY32)
    across2 = W - along2
    delta = where(deep, (1 - P) / (X + TINIEST) - 1, departure(X, W, along2, mode))
    mu, first, second = 1 + delta, q * along2 - delta, q * W - delta  # μ is (1 − n²)/X
    coupling = q * q * (along2 + across2 * (1 + along2))
    others = X * (first * second - coupling) + (first + second) * (X * q * (1 - along2) - 1)
    lengthwise = where(deep, dot(p, e) / (X + TINIEST), _lengthwise(e, p, X, Y, mu))
    lengthwise2 = X * square(lengthwise)
    source = (conj(dot(gradient, e)) * lengthwise).im * P * (first + second)
    source = source - lengthwise2 * q * dot(gradient, cross(Y, p))
    energy = 1 + P + X * mu * mu + lengthwise2 * (2 - P - X)
    return -source * others / (others * others * energy + TINY32)
