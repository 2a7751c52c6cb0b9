"""Sixth-order Magnus steps of the wave, in which a commutator is a cross product.

They are equations (251) and (257) of Blanes, Casas, Oteo and Ros (2009), Physics Reports 470, 151.
"""

from __future__ import annotations

import math
from collections.abc import Sequence

from ...lanes.algebra import Scalar, Vec, cross, dot, horner
from ...lanes.functions import square
from ...lanes.real import is_single
from .spinors import I, Spinor

_GAUSS = math.sqrt(0.15)


def rotation(spin: Sequence[Vec], t: Scalar, width: Scalar) -> tuple[Vec, Scalar, Vec]:
    """The rotation vector over [t, t + width], the square of its error, and its change across that.

    `spin` has the coefficients of Ω as a polynomial in t.
    """
    early, middle, late = (horner(spin, t + width * c) for c in (0.5 - _GAUSS, 0.5, 0.5 + _GAUSS))
    a1 = middle * width
    a2 = (late - early) * (width * (math.sqrt(15) / 3))
    a3 = (late + early - middle * 2.0) * (width * (10 / 3))
    c1 = cross(a1, a2)
    c2 = cross(a1, a3 * 2.0 + c1) * (-1 / 60)
    nested = cross(c1 - a1 * 20.0 - a3, a2 + c2) * (1 / 240)
    return a1 + a3 * (1 / 12) + nested, square(nested + c1 * (1 / 12)), a2


def rotated(field: Spinor, w: Vec) -> Spinor:
    """exp(−(i/2) w·σ) applied to a field, by series in w·w."""
    quarter = dot(w, w) * -0.25
    terms = 8 if is_single(quarter) else 11
    cosine = horner([1 / math.factorial(2 * n) for n in range(terms)], quarter)
    x, y, z = w * horner([0.5 / math.factorial(2 * n + 1) for n in range(terms - 1)], quarter)
    return Spinor(
        field.right * (cosine - I * z) - field.left * (y + I * x),
        field.right * (y - I * x) + field.left * (cosine + I * z),
    )
