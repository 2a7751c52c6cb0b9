"""Carries a lossless wave over a whole step at once, where Ω keeps near one pole and swings slowly.

That is most of most rays, and it costs a fraction of the general methods in `turning.py`. It also
holds where Ω starts from zero, as at the edge of a layer.

The two modes have the fields (1, m) and (−m*, 1), and each only gathers phase. m is the
stereographic projection of Ω's direction, plus a lag z that obeys z′ = iρz − c. There ρ is the rate
of the phase between the modes, and c is the rate at which Ω swings.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

from ...lanes import (
    Complex,
    Locals,
    Mask,
    Scalar,
    Vec,
    atan2,
    conj,
    floor,
    horner,
    if_any,
    maximum,
    minimum,
    norm,
    rough,
    rough_atan2,
    rough_sincos,
    sign,
    sqrt,
    square,
    where,
)
from ..quadrature import POINTS, integral, legendre, quartic, slopes
from .spinors import I, Spinor, Wave, counted, rough_stokes, trimmed

_TURN = 2 * math.pi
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


def modes_of(spins: Sequence[Vec]) -> Modes:
    """From h Ω at the step's points."""
    faraday, spins = [w.z for w in spins], rough(spins)
    sizes = [sign(w.z) * norm(w) for w in spins]
    inverses = [1 / (size * (size + w.z)) for size, w in zip(sizes, spins, strict=True)]
    axes = [Complex(w.x, w.y) * (s * q) for w, s, q in zip(spins, sizes, inverses, strict=True)]
    changes = slopes(axes)
    swings, excess, lags = [], [], []
    for w, size, q, m, change in zip(spins, sizes, inverses, axes, changes, strict=True):
        per_size = (size + w.z) * q
        swings.append(c := change * (0.5 + 0.5 * w.z * per_size))
        excess.append(w.x * m.re + w.y * m.im + 2 * (conj(m) * c).im)  # of ρ over Ω₃
        lags.append(I * c * -per_size)

    # Each of the errors is the first term that is left out, at the point where it is greatest.
    sense, growths, errors = sign(sizes[2]), slopes(sizes), []
    bend2 = square(4 * (growths[-1] + growths[0] - 2 * growths[2])) + square(
        growths[-1] - growths[0]
    )
    changes = slopes(swings)
    for end in (0, -1):
        lags[end], reach2 = _lag(swings[end], changes[end], sizes[end], growths[end], sense)
        slowness = abs(growths[end]) * reach2  # π/2 where ρ = 0, and there the lag is exact
        misfit2 = minimum(0.18 * slowness, 0.09, 0.42 - 0.25 * slowness) ** 2
        errors.append(square(lags[end]) * (misfit2 + 0.1 * bend2 * reach2**3))
        curve2 = 16 * square(changes[end] - changes[2])
        errors.append((0.1 * square(changes[end]) + curve2 * reach2) * reach2**2)
    least = maximum(minimum(*(size * sense for size in sizes[1:-1])), 1e-30)
    errors.append(square(swings[2]) * bend2 * (1 / least) ** 8)

    drags = [2 * (c * conj(z)).im for c, z in zip(swings, lags, strict=True)]
    excess = [rate + drag for rate, drag in zip(excess, drags, strict=True)]
    rates = [rate + w for rate, w in zip(excess, faraday, strict=True)]
    fourth, second = square(legendre(excess, 4)), square(legendre(excess, 2))
    errors.append(fourth * minimum(1.0, 10 * fourth / (second + 1e-300)))

    m = [axis + z * (1 + square(axis)) for axis, z in zip(axes, lags, strict=True)]
    errors += [0.25 * square(legendre(m, 4)), 4 * maximum(*map(square, lags)) ** 2]
    # Ω may vanish at an end of the step, but not change its sense before that.
    through = minimum(sizes[0] * sense, sizes[-1] * sense) < -1e-6 * least
    offsets = [2 * (z * conj(axis)).im for z, axis in zip(lags, axes, strict=True)]
    return Modes(m, rates, offsets, where(through, 1.0, 2 * sqrt(sum(errors))))


def split(field: Spinor, m: Complex) -> tuple[Complex, Complex]:
    """The modes' amplitudes, times a factor that both share."""
    return field.right + conj(m) * field.left, field.left - m * field.right


def _wait(phase: Scalar, rates: Sequence[Scalar]) -> Scalar:
    """The share of the step from its first point to where this phase has become whole turns."""
    turns = phase * (-sign(rates[2]) / _TURN)
    left, first = (turns - floor(turns)) * _TURN, abs(rates[0])
    growth = (abs(rates[1]) - first) * (1 / POINTS[1])
    return 2 * left / (first + sqrt(maximum(first * first + 2 * growth * left, 0.0)) + 1e-30)


def _envelope(tilt2: Scalar, a2: Scalar, b2: Scalar) -> Scalar:
    """The greatest |s₃| on a circle about the modes, from |m|² and their powers."""
    apart, a2, b2 = rough((abs(a2 - b2), a2, b2))
    return (apart * (1 - tilt2) + 4 * sqrt(a2 * b2 * tilt2)) / ((a2 + b2) * (1 + tilt2))


def _tilt_at_crests(modes: Modes, ratios: tuple[Complex, Complex]) -> Scalar:
    """The greatest |m|² between the first crest of |s₃| and the last.

    At a crest, each of the `ratios` of the modes' amplitudes is in phase with m.
    """
    turns = (ratio * conj(m) for ratio, m in zip(ratios, modes.m[::4], strict=True))
    early, late = (rough_atan2(z.im, z.re) for z in turns)
    rates = rough(modes.rates)
    first = minimum(_wait(early, rates), 1.0)
    last = maximum(1 - _wait(-late, rates[::-1]), first)
    tilts = [square(m) for m in modes.m]
    inner = (where((first < t) & (last > t), x, 0.0) for t, x in zip(POINTS, tilts, strict=True))
    return maximum(*list(inner)[1:-1], *(horner(quartic(tilts), t) for t in (first, last)))


def glide(wave: Wave, modes: Modes, lanes: Mask, allowed: Scalar) -> tuple[Wave, Mask]:
    """The wave at the step's end, and the lanes in which that holds."""
    (a, b), phase = split(wave.field, modes.m[0]), modes.phase
    a2, b2, tilt2 = square(a), square(b), maximum(*map(square, modes.m))
    sound = lanes & (modes.error < allowed) & (abs(phase) > SHORTEST)
    sound = sound & (tilt2 * maximum(a2, b2) < _OFF_CENTRE2 * minimum(a2, b2))

    sine, cosine = rough_sincos(0.5 * phase)
    turn = Complex(cosine, sine) / sqrt((1 + square(modes.m[0])) * (1 + square(modes.m[-1])))
    later = a * conj(turn), b * turn
    field = Spinor(*split(Spinor(*later), -modes.m[-1]))
    s = rough_stokes(field)
    found = Locals(peak=maximum(abs(s.z), wave.peak))
    with if_any(higher := sound & (_envelope(tilt2, a2, b2) > found.peak)):
        ratios = (y * conj(x) * sign(rough(b2 - a2)) for x, y in rough(((a, b), later)))
        crest = _envelope(maximum(_tilt_at_crests(modes, tuple(ratios)), 0.0), a2, b2)
        found.update(higher, peak=maximum(crest, found.peak))
    azimuth = counted(s, wave.azimuth + phase)
    return wave._replace(field=trimmed(field), azimuth=azimuth, peak=found.peak), sound


class Course(NamedTuple):
    """A gliding wave within its step, as polynomials in t."""

    tilt: tuple[Complex, ...]  # m over the starting ratio of the modes' amplitudes, times `ratio2`
    ratio2: Scalar  # of their powers
    phase: tuple[Scalar, ...]

    def shape(self, t: Scalar) -> tuple[Scalar, Scalar]:
        """The ellipse's unwrapped angle, but for a constant; and its ellipticity."""
        sine, cosine = rough_sincos(phase := horner(self.phase, t))
        tilt = horner(self.tilt, rough(t)) * Complex(cosine, -sine)
        ratio2 = self.ratio2
        right, left = 1 - tilt, tilt + ratio2  # each less a factor
        linear, right2, left2 = right * left, square(right) * ratio2, square(left)
        ellipticity = (right2 - left2) / (right2 + left2 + 2 * sqrt(square(linear) * ratio2))
        return 0.5 * (phase + atan2(linear.im, linear.re)), ellipticity


def course_of(wave: Wave, modes: Modes) -> Course:
    a, b = split(wave.field, modes.m[0])
    ratio, offsets = b / a, quartic(modes.offsets)
    gathered = [rate / (power + 1) for power, rate in enumerate(quartic(modes.rates))]
    phase = 0.0, *(x + y for x, y in zip(gathered, [*offsets[1:], 0.0], strict=True))
    tilt = tuple(m * conj(rough(ratio)) for m in quartic(modes.m))
    return Course(tilt, rough(square(ratio)), phase)
