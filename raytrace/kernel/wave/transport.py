"""Parallel transport of a mode's field, e†de = 0, which gives the mode its geometric phase."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from itertools import combinations
from typing import Any

from ...lanes.algebra import Complex, Scalar
from ...lanes.functions import coarse_power, conj, float32_phasor, maximum, norm, square, where
from ...lanes.real import TINY
from .. import budgets
from ..quadrature import AREAS

_WIDEST_CHANGE = 0.15  # the share of the power that the middle field may lack at either end
_ORDER = 0.7  # the three-point rule's error is about this power of the five-point rule's


def phase_of(z: Complex) -> Complex:
    """z over its size; 1 for zero."""
    return where(square(z) > 0, z * (1 / norm(z)), Complex(1.0, 0.0))


def transported(
    fields: Sequence[Any], inner: Callable[[Any, Any], Complex], extra: Scalar, tolerance: Scalar
) -> tuple[Complex, Scalar]:
    """The factor on the last of a step's five unit fields that carries the first to it.

    It includes an `extra` phase. `inner` is a†b, and the fields may have any phases. Also returns
    the error, as a multiple of what is allowed.
    """
    # Each field is put in phase with the middle one, which makes them one smooth curve.
    gauge = {n: inner(fields[n], fields[2]) for n in (0, 1, 3, 4)}
    kept = {n: square(z) + TINY for n, z in gauge.items()}
    swept = {
        (j, k): (conj(gauge[j]) * gauge[k] * inner(fields[j], fields[k])).im
        for j, k in combinations(gauge, 2)
    }
    per = {n: 1 / power for n, power in kept.items()}
    angle = sum(x * (AREAS[j][k] * per[j] - AREAS[k][j] * per[k]) for (j, k), x in swept.items())
    coarse = swept[0, 4] * (per[0] + per[4]) * (-1 / 6)
    error = maximum(
        abs(angle - coarse) / (budgets.TRANSPORT * coarse_power(tolerance, _ORDER)),
        (maximum(1 - kept[0], 1 - kept[4]) / _WIDEST_CHANGE) ** 2,
    )
    return phase_of(gauge[4] * conj(gauge[0])) * float32_phasor(extra - angle), error
