"""Elementary functions of `Real` numbers, as polynomials: a call into libm would be scalar."""

from __future__ import annotations

import math

from numpy.polynomial import chebyshev

from .algebra import horner
from .real import (
    DOUBLES,
    INTS,
    LONGS,
    SINGLES,
    TINIEST,
    Real,
    code,
    intrinsic,
    is_single,
    select,
    splat,
    vector,
)

# Each constant is in two parts, so that a whole multiple of the first is exact.
_LN2 = (0.6931471803691238, 1.9082149292705877e-10)
_HALF_PI = (1.5707963267341256, 6.077100506506192e-11)
_TAN_PI_8 = math.sqrt(2) - 1
#: The largest size of an exponent that `exp` follows.
WIDEST_EXPONENT = 600.0


def _rint(x: Real) -> Real:
    return intrinsic("rint", x.value)


def exp(x: Real) -> Real:
    held = select(x > WIDEST_EXPONENT, WIDEST_EXPONENT, x)
    k = _rint(held * (1 / math.log(2)))
    rest = held - k * _LN2[0] - k * _LN2[1]
    # Adding 2⁵² leaves the biased exponent in the low bits, to be shifted into place.
    biased = code().bitcast(vector(k + (2.0**52 + 1023)), LONGS)
    power = Real(code().bitcast(code().shl(biased, splat(LONGS, 52)), DOUBLES))
    series = horner([1 / math.factorial(n) for n in range(13)], rest)
    return select(x < -WIDEST_EXPONENT, 0.0, series * power)


def log(x: Real) -> Real:
    builder = code()
    bits = builder.bitcast(vector(x * math.sqrt(2)), LONGS)
    biased = builder.lshr(bits, splat(LONGS, 52))
    power = Real(builder.bitcast(builder.shl(biased, splat(LONGS, 52)), DOUBLES))
    exponent = Real(builder.sitofp(builder.trunc(biased, INTS), DOUBLES)) - 1023
    t = (x - power) / (x + power)
    return exponent * math.log(2) + t * horner([2 / (2 * n + 1) for n in range(11)], t * t)


def sincos(x: Real) -> tuple[Real, Real]:
    k = _rint(x * (2 / math.pi))
    rest = x - k * _HALF_PI[0] - k * _HALF_PI[1]
    rest2 = rest * rest
    sine = rest * horner([(-1) ** n / math.factorial(2 * n + 1) for n in range(8)], rest2)
    cosine = horner([(-1) ** n / math.factorial(2 * n) for n in range(9)], rest2)
    quadrant = k - 4 * intrinsic("floor", vector(0.25 * k))
    odd, far = abs(abs(quadrant - 2) - 1) < 0.5, quadrant > 1.5
    sine, cosine = select(odd, cosine, sine), select(odd, -sine, cosine)
    return select(far, -sine, sine), select(far, -cosine, cosine)


def single_sincos(x: Real) -> tuple[Real, Real]:
    """At single precision, however many turns x holds. They come from those of half the angle."""
    half = Real(vector(0.5 * x - _rint(x * (0.5 / math.pi)) * math.pi, SINGLES))
    half2 = half * half
    sine = half * horner([(-1) ** n / math.factorial(2 * n + 1) for n in range(6)], half2)
    cosine = horner([(-1) ** n / math.factorial(2 * n) for n in range(7)], half2)
    return (sine + sine) * cosine, (cosine - sine) * (cosine + sine)


def _arctangent_series(terms: int) -> list[float]:
    """Coefficients of atan(t)/t in t², from its Chebyshev series on |t| ≤ tan(π/8)."""
    v = math.tan(math.pi / 16)
    series = [2 * (-1) ** (n // 2) * v**n / n if n % 2 else 0.0 for n in range(2 * terms)]
    powers = chebyshev.cheb2poly(series)
    return [float(powers[n]) / _TAN_PI_8**n for n in range(1, 2 * terms, 2)]


def atan2(y: Real, x: Real) -> Real:
    steep = abs(y) > abs(x)
    low, high = select(steep, abs(x), abs(y)), select(steep, abs(y), abs(x))
    far = low > _TAN_PI_8 * high
    t = select(far, low - high, low) / (select(far, low + high, high) + TINIEST)
    angle = t * horner(_arctangent_series(5 if is_single(t) else 11), t * t)
    angle = select(far, math.pi / 4 + angle, angle)
    angle = select(steep, math.pi / 2 - angle, angle)
    angle = select(x < 0, math.pi - angle, angle)
    return select(y < 0, -angle, angle)


def coarse_power(x: Real, exponent: float) -> Real:
    """The bits of a float, read as an integer, are nearly its logarithm."""
    builder, kind = code(), x.value.type
    logarithm = Real(builder.sitofp(builder.bitcast(vector(x, SINGLES), INTS), SINGLES))
    # The exponent's bias is 127, and 0.045 centres the error of a straight line between powers.
    scaled = logarithm * exponent + (1 - exponent) * (127 - 0.045) * 2**23
    return Real(vector(Real(builder.bitcast(builder.fptosi(scaled.value, INTS), SINGLES)), kind))
