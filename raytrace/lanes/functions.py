"""The functions that formulas use. Each takes lanes, floats or NumPy arrays alike."""

from __future__ import annotations

import math
from functools import reduce
from typing import Any

import numpy as np

from . import elementary
from .algebra import Complex, Jet, Scalar, Vec, dot, plain, slope
from .options import chosen
from .real import TINIEST, Mask, Real, alike, code, intrinsic, select
from .trees import map_leaves


def where(mask: Any, yes: Any, no: Any) -> Any:
    """`yes` where the mask is true and `no` elsewhere, for any nest of numbers."""
    if isinstance(mask, bool | np.bool_):
        return yes if mask else no

    def choose(a: Any, b: Any) -> Any:
        if isinstance(a, Jet) or isinstance(b, Jet):
            a, b = (x if isinstance(x, Jet) else Jet(x, {}) for x in (a, b))
            slopes = {n: choose(slope(a, n), slope(b, n)) for n in a.slopes | b.slopes}
            return Jet(choose(a.value, b.value), slopes)
        if not isinstance(mask, Mask):
            return np.where(mask, a, b)
        if isinstance(a, float) and isinstance(b, float) and a == b == 0:
            return 0.0
        if isinstance(a, Mask):
            return Mask(code().select(mask.value, a.value, b.value))
        return select(mask, a, b)

    return map_leaves(choose, yes, no)


def maximum(*values: Scalar) -> Scalar:
    """The largest value. A NaN counts only in the last place."""
    return reduce(lambda a, b: where(plain(a) > plain(b), a, b), values)


def minimum(*values: Scalar) -> Scalar:
    """The smallest value. A NaN counts only in the last place."""
    return reduce(lambda a, b: where(plain(a) < plain(b), a, b), values)


def clip(x: Scalar, low: Scalar, high: Scalar) -> Scalar:
    """x held between two limits; NaN becomes the lower."""
    return minimum(maximum(x, low), high)


def sign(x: Scalar) -> Scalar:
    """−1 below zero and +1 from zero up."""
    return where(x < 0, -1.0, Real(alike(x, 1.0)[1]) if isinstance(x, Real) else 1.0)


def floor(x: Scalar) -> Scalar:
    return intrinsic("floor", x.value) if isinstance(x, Real) else np.floor(x)


def nearest(x: Scalar) -> Scalar:
    return intrinsic("rint", x.value) if isinstance(x, Real) else np.rint(x)


def real(z: Scalar) -> Scalar:
    return z.re if isinstance(z, Complex) else z


def imag(z: Scalar) -> Scalar:
    return z.im if isinstance(z, Complex) else 0.0


def conj(z: Scalar) -> Scalar:
    return Complex(z.re, -z.im) if isinstance(z, Complex) else z


def square(x: Any) -> Scalar:
    """The squared magnitude of a real or complex number or vector."""
    if isinstance(x, Vec | Complex):
        return sum(square(part) for part in x)
    return x * x


def norm(x: Any) -> Scalar:
    return sqrt(square(x))


def unit(v: Vec) -> Vec:
    """v over its length; the zero vector stays zero."""
    return v / sqrt(dot(v, v) + TINIEST)


def sqrt(x: Scalar) -> Scalar:
    if isinstance(x, Jet):
        root = sqrt(x.value)
        return x.chain(root, 0.5 / root)
    if isinstance(x, Complex):
        large = sqrt(0.5 * (norm(x) + abs(x.re)) + TINIEST)
        small = 0.5 * x.im / large
        return where(x.re >= 0, Complex(large, small), Complex(abs(small), sign(x.im) * large))
    return intrinsic("sqrt", x.value) if isinstance(x, Real) else np.sqrt(x)


def exp(x: Scalar) -> Scalar:
    """eˣ, flushed to 0 below e⁻⁶⁰⁰ and held at e⁶⁰⁰."""
    if isinstance(x, Jet):
        value = exp(x.value)
        return x.chain(value, value)
    if isinstance(x, Complex):
        return phasor(x.im) * exp(x.re)
    if isinstance(x, Real):
        return elementary.exp(x)
    widest = elementary.WIDEST_EXPONENT
    return where(x < -widest, 0.0, np.exp(np.minimum(x, widest)))


def log(x: Scalar) -> Scalar:
    """The natural logarithm of a positive, normal number."""
    return elementary.log(x) if isinstance(x, Real) else np.log(x)


def sincos(x: Scalar) -> tuple[Scalar, Scalar]:
    if isinstance(x, Jet):
        sine, cosine = sincos(x.value)
        return x.chain(sine, cosine), x.chain(cosine, -sine)
    return elementary.sincos(x) if isinstance(x, Real) else (np.sin(x), np.cos(x))


def phasor(angle: Scalar) -> Complex:
    """The complex number of size 1 that has this angle."""
    return Complex(*sincos(angle)[::-1])


def float32_phasor(angle: Scalar) -> Complex:
    """The same in `float32`, of an angle that may be large."""
    if isinstance(angle, Real) and chosen().in_float32:
        return Complex(*elementary.single_sincos(angle)[::-1])
    return phasor(angle)


def atan2(y: Scalar, x: Scalar) -> Scalar:
    """The angle of (x, y) in (−π, π]; 0 at the origin."""
    if isinstance(x, Jet):
        scale = 1.0 / (x.value * x.value + y.value * y.value)
        angle = atan2(y.value, x.value)
        return y.chain(angle, x.value * scale) - x.chain(0.0, y.value * scale)
    if isinstance(x, Real) or isinstance(y, Real):
        return elementary.atan2(*map(Real, alike(y, x)))
    return np.arctan2(y + 0.0, x + 0.0)  # adding zero clears the sign of a negative zero


def coarse_atan2(y: Scalar, x: Scalar) -> Scalar:
    """`atan2` to 0.072 rad: enough to count turns."""
    angle = math.pi / 2 - math.pi / 2 * (x / (abs(x) + abs(y) + TINIEST))
    return where(y < 0, -angle, angle)


def coarse_power(x: Scalar, exponent: float) -> Scalar:
    """x to a power between −1 and 1, within 10%: enough to choose a step."""
    x = clip(x, 1e-30, 1e30)
    return elementary.coarse_power(x, exponent) if isinstance(x, Real) else x**exponent
