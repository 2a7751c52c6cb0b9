"""Magnetic fields, in nT along Earth-centred axes. Every one is free of curl."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple, Protocol

from ...lanes import singles
from ...lanes.algebra import Complex, Scalar, Vec, dot, plain
from ...lanes.functions import norm
from ...lanes.real import is_single
from ...lanes.singles import float32
from ..run import VECTOR

# Degrees of the harmonics of a component, which are one more than those of the potential.
_DIPOLE, _WEAK = 2, 5


class Field(Protocol):
    def at(self, r: Vec) -> Vec: ...


class Constant(NamedTuple):
    vector: Vec

    def at(self, r: Vec) -> Vec:
        return self.vector


class Dipole(NamedTuple):
    moment: Vec  # B_eq R³ toward the northern geomagnetic pole

    def at(self, r: Vec) -> Vec:
        inverse = 1 / norm(r)
        outward = r * inverse
        return (self.moment - outward * (3 * dot(self.moment, outward))) * inverse**3


def _harmonics(u: Vec, degrees: range, highest: int, weight: Callable[[int], Scalar]) -> Vec:
    """Some degrees of the sum in `Harmonics`, without its factor |u|."""
    u2, first = dot(u, u), 0
    total, turn = Vec(0.0, 0.0, 0.0), Complex(1.0, 0.0)
    for m in range(degrees.stop):
        sums: list[Scalar] = [0.0] * 6
        before, Q = 0.0, 1.0
        for n in range(m, degrees.stop):
            if n in degrees:
                sums = [x + Q * weight(first + 6 * (n - m) + k) for k, x in enumerate(sums)]
            before, Q = Q, Q * u.z - before * u2 * ((n * n - m * m) / (4 * n * n - 1))
        total = total + Vec(*sums[0::2]) * turn.re + Vec(*sums[1::2]) * turn.im
        turn, first = turn * Complex(u.x, u.y), first + 6 * (highest + 1 - m)
    return total


class Harmonics(NamedTuple):
    """Each Cartesian component as a sum of exterior spherical harmonics.

    With u = a r/r², the harmonic of degree n and order m is |u| (u_x + i u_y)^m Q_nm, where
    Q is a polynomial in u_z and u² whose leading term is u_z^(n−m). Nothing divides by the
    distance from the axis, so the poles are like any other place.
    """

    radius: Scalar  # a
    degree: int
    weights: Any  # for each m, then each n ≥ m: real and imaginary parts for x, y and z
    float32_weights: Any  # the same as `singles.packed`

    def at(self, r: Vec) -> Vec:
        """The higher degrees are small, so they are `float32`. That leaves about a part in 10⁸."""
        u = r * (self.radius / dot(r, r))
        degrees, total = range(_DIPOLE, self.degree + 1), VECTOR
        weight = self.weights.__getitem__
        if is_single(plain(float32(u.x))):
            if not is_single(plain(u.x)):
                total = _harmonics(u, range(_DIPOLE, _WEAK), self.degree, weight)
                degrees = range(_WEAK, self.degree + 1)
            weight = partial(singles.single, self.float32_weights)
        return (total + _harmonics(float32(u), degrees, self.degree, weight)) * norm(u)
