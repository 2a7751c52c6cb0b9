"""Magnetic fields, in nT along Earth-centred axes. Every one is free of curl."""

from __future__ import annotations

from itertools import count
from typing import Any, NamedTuple, Protocol

from ...lanes import Complex, Scalar, Vec, dot, sqrt


class Field(Protocol):
    def at(self, r: Vec) -> Vec: ...


class Constant(NamedTuple):
    vector: Vec

    def at(self, r: Vec) -> Vec:
        return self.vector


class Dipole(NamedTuple):
    moment: Vec  # B_eq R³ toward the northern geomagnetic pole

    def at(self, r: Vec) -> Vec:
        inverse2 = 1 / dot(r, r)
        return (self.moment - r * (3 * dot(self.moment, r) * inverse2)) * (
            inverse2 * sqrt(inverse2)
        )


class Harmonics(NamedTuple):
    """Each Cartesian component as a sum of exterior spherical harmonics.

    With u = a r/r², the harmonic of degree n and order m is |u| (u_x + i u_y)^m Q_nm, where
    Q is a polynomial in u_z and u² whose leading term is u_z^(n−m). Nothing divides by the
    distance from the axis, so the poles are like any other place.
    """

    radius: Scalar  # a
    degree: int
    weights: Any  # for each m, then each n ≥ m: real and imaginary parts for x, y and z

    def at(self, r: Vec) -> Vec:
        u = r * (self.radius / dot(r, r))
        u2 = dot(u, u)
        weights = (self.weights[index] for index in count())
        total, turn = Vec(0.0, 0.0, 0.0), Complex(1.0, 0.0)
        for m in range(self.degree + 1):
            sums: list[Scalar] = [0.0] * 6
            before, Q = 0.0, 1.0
            for n in range(m, self.degree + 1):
                sums = [partial + Q * next(weights) for partial in sums]
                before, Q = Q, Q * u.z - before * u2 * ((n * n - m * m) / (4 * n * n - 1))
            total = total + Vec(*sums[0::2]) * turn.re + Vec(*sums[1::2]) * turn.im
            turn = turn * Complex(u.x, u.y)
        return total * sqrt(u2)
