"""The five Lobatto points of a step: integrals, the quartic through them, and its error."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from ..lanes.algebra import Scalar, combine, horner
from ..lanes.functions import clip, maximum, minimum, square, where
from ..lanes.real import TINIEST, TINY32

POINTS = (0.0, 0.5 - math.sqrt(3 / 28), 0.5, 0.5 + math.sqrt(3 / 28), 1.0)
_WEIGHTS = (1 / 20, 49 / 180, 16 / 45, 49 / 180, 1 / 20)
_TO_POWERS = [[1.0, 0.0, 0.0, 0.0, 0.0], *np.linalg.inv(np.vander(POINTS, increasing=True))[1:]]
_TO_LEGENDRE = np.linalg.inv(np.polynomial.legendre.legvander(2 * np.array(POINTS) - 1, 4))
_SLOPES = (np.vander(POINTS, 4, increasing=True) * np.arange(1, 5)) @ np.array(_TO_POWERS[1:])
#: The integral of f g′ is Σ AREAS[j][k] f(tⱼ) g(tₖ).
AREAS = np.round(np.array(_WEIGHTS)[:, None] * _SLOPES, 12).tolist()


def integral(values: Sequence[Any]) -> Any:
    """Over t from 0 to 1; exact to degree seven."""
    return combine(_WEIGHTS, values)


def _apply(row: Any, values: Sequence[Any]) -> Any:
    # Rounded, so that the code does not depend on the linear algebra library's last bits.
    return combine((round(float(weight), 12) for weight in row), values)


def quartic(values: Sequence[Any]) -> list[Any]:
    """The coefficients of the polynomial in t through the values."""
    changes = [value - values[0] for value in values[1:]]
    return [values[0], *(_apply(row[1:], changes) for row in _TO_POWERS[1:])]


def legendre(values: Sequence[Any], degree: int) -> Any:
    """That polynomial's part of one degree. The highest show how well it is resolved."""
    return _apply(_TO_LEGENDRE[degree], values)


def slopes(values: Sequence[Any]) -> list[Any]:
    """That polynomial's, at each point."""
    changes = [value - values[2] for value in values]
    return [_apply((*row[:2], 0, *row[3:]), changes) for row in _SLOPES]


def integral_error(values: Sequence[Scalar]) -> Scalar:
    """Roughly, the error of `integral`, if the Legendre series falls off evenly."""
    return legendre(values, 4) ** 2 / (abs(integral(values)) + TINY32)


def unresolved2(values: Sequence[Scalar]) -> Scalar:
    """A safer bound, squared: the last term, or less where the series is seen to fall off fast."""
    fourth, second = square(legendre(values, 4)), square(legendre(values, 2))
    return fourth * minimum(1.0, 10 * fourth / (second + TINIEST))


def derivative(coefficients: Sequence[Any]) -> list[Any]:
    return [c * float(power) for power, c in enumerate(coefficients)][1:]


def crest(values: Sequence[Scalar]) -> Scalar:
    """The quartic's greatest value: one Newton step from the highest point."""
    t, best = POINTS[0], values[0]
    for point, value in zip(POINTS[1:], values[1:], strict=True):
        t, best = where(value > best, (point, value), (t, best))
    curve = quartic(values)
    bend = maximum(-horner(derivative(derivative(curve)), t), TINY32)
    t = clip(t + clip(horner(derivative(curve), t) / bend, -0.17, 0.17), 0.0, 1.0)
    return maximum(horner(curve, t), best)
