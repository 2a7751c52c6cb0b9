"""The greatest |s₃| while a wave circles about its modes, as in a glide or a leap."""

from __future__ import annotations

import math
from collections.abc import Sequence

from ...lanes.algebra import Complex, Scalar, horner
from ...lanes.functions import coarse_atan2, floor, maximum, minimum, sign, sqrt
from ...lanes.real import TINY32
from ..quadrature import POINTS, quartic


def _wait(phase: Scalar, rates: Sequence[Scalar]) -> Scalar:
    """The share of the way from the first point to where this phase has become whole turns."""
    turns = phase * (-sign(rates[2]) / math.tau)
    left, first = (turns - floor(turns)) * math.tau, abs(rates[0])
    growth = (abs(rates[1]) - first) * (1 / POINTS[1])
    return 2 * left / (first + sqrt(maximum(first * first + 2 * growth * left, 0.0)) + TINY32)


def between_crests(
    values: Sequence[Scalar], ends: Sequence[Complex], rates: Sequence[Scalar]
) -> Scalar:
    """The greatest of a smooth quantity, from the first crest of |s₃| to the last.

    `values` and the `rates` of the phase between the modes are at five Lobatto points. The two
    `ends` have that phase, counted from a crest.
    """
    early, late = (coarse_atan2(z.im, z.re) for z in ends)
    first = minimum(_wait(early, rates), 1.0)
    span, curve = maximum(1 - _wait(-late, rates[::-1]) - first, 0.0), quartic(values)
    return maximum(*(horner(curve, first + span * (k / 8)) for k in range(9)))
