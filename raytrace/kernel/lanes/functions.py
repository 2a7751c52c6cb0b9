"""Elementary functions on lanes, as polynomials: a call into libm would be scalar."""

from __future__ import annotations

import math
from functools import reduce
from typing import Any

from llvmlite import ir
from numpy.polynomial import chebyshev

from .algebra import Complex, Jet, Scalar, Vec, dot, horner, plain, slope
from .real import DOUBLES, INTS, LANES, LONGS, Mask, Real, code, intrinsic, splat, vector
from .trees import map_leaves

_FLOATS = ir.VectorType(ir.FloatType(), LANES)
_LN2 = (0.6931471803691238, 1.9082149292705877e-10)  # in two parts, for exact reduction
_HALF_PI = (1.5707963267341256, 6.077100506506192e-11)
_TAN_PI_8 = math.sqrt(2) - 1


def where(mask: Mask, yes: Any, no: Any) -> Any:
    """`yes` in the lanes of the mask and `no` in the others, for any nest of numbers."""
    if isinstance(mask, bool):
        return yes if mask else no

    def select(a: Any, b: Any) -> Any:
        if isinstance(a, Jet) or isinstance(b, Jet):
            a, b = (x if isinstance(x, Jet) else Jet(x, {}) for x in (a, b))
            slopes = {n: select(slope(a, n), slope(b, n)) for n in a.slopes | b.slopes}
            return Jet(select(a.value, b.value), slopes)
        if isinstance(a, Mask):
            return Mask(code().select(mask.value, a.value, b.value))
        return Real(code().select(mask.value, vector(a), vector(b)))

    return map_leaves(select, yes, no)


def maximum(*values: Scalar) -> Scalar:
    """The largest value. A NaN counts only in the last place."""
    return reduce(lambda a, b: where(plain(a) > plain(b), a, b), values)


def minimum(*values: Scalar) -> Scalar:
    """The smallest value. A NaN counts only in the last place."""
    return reduce(lambda a, b: where(plain(a) < plain(b), a, b), values)


def clip(x: Scalar, low: Scalar, high: Scalar) -> Scalar:
    """x held between two limits; NaN becomes the lower."""
    return minimum(maximum(x, low), high)


def sign(x: Real) -> Real:
    """−1 below zero and +1 from zero up."""
    return where(x < 0, -1.0, 1.0)


def floor(x: Real) -> Real:
    return intrinsic("floor", vector(x))


def nearest(x: Real) -> Real:
    return intrinsic("rint", vector(x))


def real(z: Scalar) -> Scalar:
    return z.re if isinstance(z, Complex) else z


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
    return v / sqrt(dot(v, v) + 1e-300)


def sqrt(x: Scalar) -> Scalar:
    if isinstance(x, Jet):
        root = sqrt(x.value)
        return x.chain(root, 0.5 / root)
    if isinstance(x, Complex):
        large = sqrt(0.5 * (norm(x) + abs(x.re)) + 1e-300)
        small = 0.5 * x.im / large
        return where(x.re >= 0, Complex(large, small), Complex(abs(small), sign(x.im) * large))
    return intrinsic("sqrt", vector(x))


def exp(x: Scalar) -> Scalar:
    """eˣ, flushed to 0 below e⁻⁶⁰⁰ and held at e⁶⁰⁰."""
    if isinstance(x, Jet):
        value = exp(x.value)
        return x.chain(value, value)
    if isinstance(x, Complex):
        sine, cosine = sincos(x.im)
        return Complex(cosine, sine) * (exp(x.re) if isinstance(x.re, Real) else math.exp(x.re))
    held = minimum(600.0, x)
    k = nearest(held * (1 / math.log(2)))
    rest = held - k * _LN2[0] - k * _LN2[1]
    # Adding 2⁵² leaves the biased exponent in the low bits, to be shifted into place.
    biased = code().bitcast(vector(k + (2.0**52 + 1023)), LONGS)
    power = Real(code().bitcast(code().shl(biased, splat(LONGS, 52)), DOUBLES))
    series = horner([1 / math.factorial(n) for n in range(13)], rest)
    return where(x < -600, 0.0, series * power)


def log(x: Real) -> Real:
    """The natural logarithm of a positive, normal number."""
    builder = code()
    bits = builder.bitcast(vector(x * math.sqrt(2)), LONGS)
    biased = builder.lshr(bits, splat(LONGS, 52))
    power = Real(builder.bitcast(builder.shl(biased, splat(LONGS, 52)), DOUBLES))
    exponent = Real(builder.sitofp(builder.trunc(biased, INTS), DOUBLES)) - 1023
    t = (x - power) / (x + power)
    return exponent * math.log(2) + t * horner([2 / (2 * n + 1) for n in range(11)], t * t)


def sincos(x: Scalar) -> tuple[Scalar, Scalar]:
    if isinstance(x, Jet):
        sine, cosine = sincos(x.value)
        return x.chain(sine, cosine), x.chain(cosine, -sine)
    k = nearest(x * (2 / math.pi))
    rest = x - k * _HALF_PI[0] - k * _HALF_PI[1]
    rest2 = rest * rest
    sine = rest * horner([(-1) ** n / math.factorial(2 * n + 1) for n in range(8)], rest2)
    cosine = horner([(-1) ** n / math.factorial(2 * n) for n in range(9)], rest2)
    quadrant = k - 4 * floor(0.25 * k)
    odd = abs(abs(quadrant - 2) - 1) < 0.5
    sine, cosine = where(odd, (cosine, -sine), (sine, cosine))
    return where(quadrant > 1.5, (-sine, -cosine), (sine, cosine))


def _arctangent_series() -> list[float]:
    """Coefficients of atan(t)/t in t², from its Chebyshev series on |t| ≤ tan(π/8)."""
    v = math.tan(math.pi / 16)
    series = [2 * (-1) ** (n // 2) * v**n / n if n % 2 else 0.0 for n in range(22)]
    powers = chebyshev.cheb2poly(series)
    return [float(powers[n]) / _TAN_PI_8**n for n in range(1, 22, 2)]


def atan2(y: Scalar, x: Scalar) -> Scalar:
    """The angle of (x, y) in (−π, π]; 0 at the origin."""
    if isinstance(x, Jet):
        scale = 1.0 / (x.value * x.value + y.value * y.value)
        angle = atan2(y.value, x.value)
        return y.chain(angle, x.value * scale) - x.chain(0.0, y.value * scale)
    low, high = minimum(abs(x), abs(y)), maximum(abs(x), abs(y))
    far = low > _TAN_PI_8 * high
    t = where(far, low - high, low) / (where(far, low + high, high) + 1e-300)
    angle = where(far, math.pi / 4, 0.0) + t * horner(_arctangent_series(), t * t)
    angle = where(abs(y) > abs(x), math.pi / 2 - angle, angle)
    angle = where(x < 0, math.pi - angle, angle)
    return where(y < 0, -angle, angle)


def rough_atan2(y: Real, x: Real) -> Real:
    """`atan2` to 0.072 rad: enough to count turns."""
    angle = math.pi / 2 - math.pi / 2 * (x / (abs(x) + abs(y) + 1e-300))
    return where(y < 0, -angle, angle)


def rough_power(x: Real, exponent: float) -> Real:
    """x to a power between −1 and 1, within 10%: enough to choose a step."""
    builder = code()
    single = builder.fptrunc(vector(clip(x, 1e-30, 1e30)), _FLOATS)
    # The bits of a float, read as an integer, are nearly its logarithm.
    logarithm = Real(builder.sitofp(builder.bitcast(single, INTS), DOUBLES))
    scaled = logarithm * exponent + (1 - exponent) * (127 - 0.045) * 2**23
    bits = builder.fptosi(vector(scaled), INTS)
    return Real(builder.fpext(builder.bitcast(bits, _FLOATS), DOUBLES))
