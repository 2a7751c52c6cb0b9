"""Parallel transport of a mode's field, e†de = 0, which gives the mode its geometric phase."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import combinations

from ...lanes import Complex, Scalar, Vec, conj, exp, maximum, rough_power, sqrt, square
from ..quadrature import AREAS
from .characteristic import inner

_WIDEST_CHANGE = 0.15  # the share of the power that the middle field may lack at either end
_SHARE, _ORDER = 0.3, 0.7  # the three-point rule may be out by _SHARE · tolerance^_ORDER


def phase_of(z: Complex) -> Complex:
    """z over its size; 1 for zero."""
    return (z + 1e-100) * (1 / sqrt(square(z + 1e-100)))


def transported(fields: Sequence[Vec], extra: Scalar, tolerance: Scalar) -> tuple[Vec, Scalar]:
    """The first of a step's five unit fields, carried to the last, with an `extra` phase.

    The others may have any phases. Also returns the error, as a multiple of what is allowed.
    """
    # Each field is put in phase with the middle one, which makes them one smooth curve.
    gauge = {n: inner(fields[n], fields[2]) for n in (0, 1, 3, 4)}
    kept = {n: square(z) + 1e-100 for n, z in gauge.items()}
    swept = {
        (j, k): (conj(gauge[j]) * gauge[k] * inner(fields[j], fields[k])).im
        for j, k in combinations(gauge, 2)
    }
    per = {n: 1 / power for n, power in kept.items()}
    angle = sum(x * (AREAS[j][k] * per[j] - AREAS[k][j] * per[k]) for (j, k), x in swept.items())
    coarse = swept[0, 4] * (per[0] + per[4]) * (-1 / 6)
    error = maximum(
        abs(angle - coarse) / (_SHARE * rough_power(tolerance, _ORDER)),
        (maximum(1 - kept[0], 1 - kept[4]) / _WIDEST_CHANGE) ** 2,
    )
    turn = phase_of(gauge[4] * conj(gauge[0])) * exp(Complex(0.0, extra - angle))
    return fields[4] * turn, error
