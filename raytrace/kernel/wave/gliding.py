"""Carries a lossless wave over a whole step at once, where Ω keeps near one pole and swings slowly.

That is most of most rays, and it costs a fraction of the general methods in `turning.py`. It also
holds where Ω starts from zero, as at the edge of a layer.

The two modes have the fields (1, m) and (−m*, 1), and each only gathers phase. m is the
stereographic projection of Ω's direction, plus a lag z that obeys z′ = iρz − c. There ρ is the rate
of the phase between the modes, and c is the rate at which Ω swings. docs/short_cuts.md derives it.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

from ...lanes.algebra import Complex, Scalar, Vec, horner
from ...lanes.flow import where_any
from ...lanes.functions import (
    atan2,
    conj,
    float32_phasor,
    maximum,
    minimum,
    norm,
    sign,
    sqrt,
    square,
    where,
)
from ...lanes.real import TINY32, Mask
from ...lanes.singles import float32
from ..quadrature import integral, legendre, quartic, slopes, unresolved2
from .crests import between_crests
from .spinors import I, Spinor, Wave, counted, float32_stokes, trimmed

#: In radians on the Poincaré sphere. For fewer, Magnus steps are cheaper and see every crest.
SHORTEST = 5.5
#: |m| over the ratio of the modes' amplitudes, squared. Below this, s circles the sphere's axis
#: so evenly that the phase counts its turns.
_OFF_CENTRE2 = 0.25


class Modes(NamedTuple):
    """At a step's five points."""

    m: list[Complex]
    rates: list[Scalar]  # ρ
    offsets: list[Scalar]  # what the lag adds to the phase between the modes
    error: Scalar  # of a Stokes vector

    @property
    def phase(self) -> Scalar:
        return integral(self.rates) + self.offsets[-1] - self.offsets[0]


def _lag(
    c: Complex, change: Complex, rate: Scalar, growth: Scalar, sense: Scalar
) -> tuple[Complex, Scalar]:
    """z, while c and ρ change evenly; and the square of z over c.

    These are Fresnel integrals, here good to 9%.
    """
    root = sense * sqrt(abs(growth) * (math.pi / 4))
    later = Complex(rate + root, -sign(growth) * root)
    inverse = 1 / (I * later * rate + growth)
    return (c * later - I * change) * inverse, square(later) * square(inverse)


class _Point(NamedTuple):
    """Ω at one point of the step, and the modes that would follow it with no lag."""

    size: Scalar  # |Ω|, with the sign of Ω₃
    axis: Complex  # the stereographic projection of Ω's direction
    swing: Complex  # c
    excess: Scalar  # ρ less Ω₃
    lag: Complex  # z = −ic/ρ, which holds where ρ is large


def _points(spins: Sequence[Vec]) -> list[_Point]:
    sizes = [sign(w.z) * norm(w) for w in spins]
    # One division serves for both 1/|Ω| and 1/(|Ω| + Ω₃).
    inverses = [1 / (size * (size + w.z)) for size, w in zip(sizes, spins, strict=True)]
    axes = [Complex(w.x, w.y) * (s * q) for w, s, q in zip(spins, sizes, inverses, strict=True)]
    points = []
    for w, size, inverse, m, change in zip(spins, sizes, inverses, axes, slopes(axes), strict=True):
        per_size = (size + w.z) * inverse
        swing = change * (0.5 + 0.5 * w.z * per_size)
        excess = w.x * m.re + w.y * m.im + 2 * (conj(m) * swing).im
        points.append(_Point(size, m, swing, excess, I * swing * -per_size))
    return points


def _lags(points: list[_Point], least: Scalar) -> tuple[list[Complex], Scalar]:
    """z at each point, and the square of its error. `least` is the least |Ω| within the step.

    Ω may vanish at an end, so there z comes from `_lag`. Each error is the first term left out.
    """
    lags, sense = [point.lag for point in points], sign(points[2].size)
    growths, changes = slopes([p.size for p in points]), slopes([p.swing for p in points])
    # These are derivatives of ρ.
    second, third = growths[-1] - growths[0], 4 * (growths[-1] + growths[0] - 2 * growths[2])
    bend2 = square(second) + square(third)
    error2 = square(points[2].swing) * bend2 * (1 / least) ** 8
    for end in (0, -1):
        point, change, growth = points[end], changes[end], growths[end]
        lags[end], reach2 = _lag(point.swing, change, point.size, growth, sense)
        slowness = abs(growth) * reach2  # π/2 where ρ = 0, and there the lag is exact
        misfit2 = minimum(0.18 * slowness, 0.09, 0.42 - 0.25 * slowness) ** 2  # of the Fresnel form
        from_rate2 = square(lags[end]) * (misfit2 + 0.1 * bend2 * reach2**3)
        from_swing2 = (0.1 * square(change) + 16 * square(change - changes[2]) * reach2) * reach2**2
        error2 = error2 + from_rate2 + from_swing2
    return lags, error2


def modes_of(spins: Sequence[Vec]) -> Modes:
    """From h Ω at the step's points. Only Ω₃ itself needs doubles."""
    points = _points(float32(spins))
    sizes = [point.size * sign(points[2].size) for point in points]
    least = maximum(minimum(*sizes[1:-1]), TINY32)
    lags, error2 = _lags(points, least)
    m, excess, offsets = [], [], []
    for point, z in zip(points, lags, strict=True):
        m.append(point.axis + z * (1 + square(point.axis)))
        excess.append(point.excess + 2 * (point.swing * conj(z)).im)
        offsets.append(2 * (z * conj(point.axis)).im)
    rates = [rate + w.z for rate, w in zip(excess, spins, strict=True)]

    second_order2 = 4 * maximum(*map(square, lags)) ** 2
    error2 = error2 + second_order2 + unresolved2(excess) + 0.25 * square(legendre(m, 4))
    # Ω may vanish at an end of the step, but not change its sense before that.
    reverses = minimum(sizes[0], sizes[-1]) < -1e-6 * least
    return Modes(m, rates, offsets, where(reverses, 1.0, 2 * sqrt(error2)))


def split(field: Spinor, m: Complex) -> tuple[Complex, Complex]:
    """The modes' amplitudes, times a factor that both share."""
    return field.right + conj(m) * field.left, field.left - m * field.right


def _envelope(tilt2: Scalar, a2: Scalar, b2: Scalar) -> Scalar:
    """The greatest |s₃| on a circle about the modes, from |m|² and their powers."""
    apart, a2, b2 = float32((abs(a2 - b2), a2, b2))
    return (apart * (1 - tilt2) + 4 * sqrt(a2 * b2 * tilt2)) / ((a2 + b2) * (1 + tilt2))


def glide(wave: Wave, modes: Modes, lanes: Mask, allowed: Scalar) -> tuple[Wave, Mask]:
    """The wave at the step's end, and the lanes in which that holds."""
    (a, b), phase = split(wave.field, modes.m[0]), modes.phase
    a2, b2, tilt2 = square(a), square(b), maximum(*map(square, modes.m))
    sound = lanes & (modes.error < allowed) & (abs(phase) > SHORTEST)
    sound = sound & (tilt2 * maximum(a2, b2) < _OFF_CENTRE2 * minimum(a2, b2))

    turn = float32_phasor(0.5 * phase) / sqrt((1 + square(modes.m[0])) * (1 + square(modes.m[-1])))
    later = a * conj(turn), b * turn
    field = Spinor(*split(Spinor(*later), -modes.m[-1]))
    s = float32_stokes(field)

    def crest() -> Scalar:
        """At a crest, the ratio of the modes' amplitudes is in phase with m."""
        pairs = zip(float32(((a, b), later)), modes.m[::4], strict=True)
        ends = [y * conj(x * m) * sign(float32(b2 - a2)) for (x, y), m in pairs]
        greatest = between_crests([square(m) for m in modes.m], ends, float32(modes.rates))
        return _envelope(maximum(greatest, 0.0), a2, b2)

    peak = maximum(abs(s.z), wave.peak)
    peak = maximum(where_any(sound & (_envelope(tilt2, a2, b2) > peak), crest, 0.0), peak)
    azimuth = counted(s, wave.azimuth + phase)
    return wave._replace(field=trimmed(field), azimuth=azimuth, peak=peak), sound


class Course(NamedTuple):
    """A gliding wave within its step, as polynomials in t."""

    tilt: tuple[Complex, ...]  # m over the starting ratio of the modes' amplitudes, times `ratio2`
    ratio2: Scalar  # of their powers
    phase: tuple[Scalar, ...]

    def shape(self, t: Scalar) -> tuple[Scalar, Scalar]:
        """The ellipse's unwrapped angle, but for a constant; and its ellipticity."""
        phase, ratio2 = horner(self.phase, t), self.ratio2
        tilt = horner(self.tilt, float32(t)) * conj(float32_phasor(phase))
        right, left = 1 - tilt, tilt + ratio2  # each less a factor
        linear, right2, left2 = right * left, square(right) * ratio2, square(left)
        ellipticity = (right2 - left2) / (right2 + left2 + 2 * sqrt(square(linear) * ratio2))
        return 0.5 * (phase + atan2(linear.im, linear.re)), ellipticity


def course_of(wave: Wave, modes: Modes) -> Course:
    a, b = split(wave.field, modes.m[0])
    ratio, offsets = b / a, quartic(modes.offsets)
    gathered = [rate / (power + 1) for power, rate in enumerate(quartic(modes.rates))]
    phase = 0.0, *(x + y for x, y in zip(gathered, [*offsets[1:], 0.0], strict=True))
    tilt = tuple(m * conj(float32(ratio)) for m in quartic(modes.m))
    return Course(tilt, float32(square(ratio)), phase)
