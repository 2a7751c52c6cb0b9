"""Leaps over many turns of the ellipse at once.

Where Ω is large and turns slowly, the wave is two modes whose Stokes vectors ±n lag just
behind Ω. Each keeps its amplitude and only gathers phase, so the cost does not depend on
the number of turns. n is found to second order in the lag, and that order is the error.
docs/short_cuts.md derives it.
"""

from __future__ import annotations

from functools import reduce
from itertools import pairwise
from typing import NamedTuple

from ...lanes.algebra import Complex, Scalar, Vec, cross, dot, horner
from ...lanes.flow import Locals, if_any, where_any
from ...lanes.functions import (
    clip,
    coarse_atan2,
    coarse_power,
    conj,
    exp,
    imag,
    maximum,
    minimum,
    real,
    sign,
    sqrt,
    square,
    where,
)
from ...lanes.real import TINIEST, Mask
from .. import budgets
from ..quadrature import POINTS, derivative, integral, unresolved2
from .crests import between_crests
from .spinors import I, Spinor, Wave, counted, power, rescaled, stokes

_NEXT_ORDER2, _LEAST_DECAY2 = 16.0, 0.25
_BLUR = 0.15  # n₃ may stray between the points by this share of its range at them
_HOPELESS2 = 1e6  # the square of an error over what is allowed, where Ω all but vanishes
_LOWEST_POLE = -0.5  # of n₃; the modes' phases are singular at −1
_WIDEST_SWING2 = 0.1  # the square of the change of n between two points


class _Axis(NamedTuple):
    n: Vec
    rate: Scalar  # of the phase between the modes
    excess: Scalar  # that rate less Ω₃, which as a quartic is integrated exactly
    error2: Scalar


def _axis(spin: list[Vec], t: Scalar, sense: Scalar) -> _Axis:
    w, w1, w2 = (horner(c, t) for c in (spin, derivative(spin), derivative(derivative(spin))))
    per_size = sense / sqrt(dot(w, w))
    per_size2 = per_size * per_size
    n0 = w * per_size
    swing = cross(w, w1) * per_size2  # n₀ × n₀′
    lag = swing * -per_size
    lag_rate = (swing * (3 * dot(w, w1)) - cross(w, w2)) * (per_size2 * per_size)
    second = cross(lag_rate, n0) * per_size
    shrink = 1 - 0.5 * dot(lag, lag)
    n = (n0 + lag + second) * shrink
    geometric = cross(n, cross(swing, n0) + lag_rate).z / (1 + n.z)
    rate = dot(w, n) + geometric
    # The first order that is left out is smaller than the second, as that is than the first.
    second2, lag2 = square(second), square(lag)
    decay2 = clip(_NEXT_ORDER2 * second2 / (lag2 + TINIEST), _LEAST_DECAY2, 1.0)
    return _Axis(n, rate, rate - w.z, second2 * decay2 + lag2**2)


class _Modes(NamedTuple):
    """The fields (c, plus) and (−minus, c), whose Stokes vectors are ±n."""

    c: Scalar
    plus: Complex
    minus: Complex

    def split(self, field: Spinor) -> Spinor:
        right, left = field
        return Spinor(right * self.c + left * self.minus, left * self.c - right * self.plus)

    def join(self, amplitudes: Spinor) -> Spinor:
        a, b = amplitudes
        return Spinor(a * self.c - b * self.minus, a * self.plus + b * self.c)


def _modes(n: Vec) -> _Modes:
    n = n * (1.5 - 0.5 * dot(n, n))  # of unit length, so that the leap is unitary
    c = sqrt(0.5 + 0.5 * n.z)
    half = 0.5 / c
    return _Modes(c, (n.x + I * n.y) * half, (n.x - I * n.y) * half)


def _angle(z: Complex) -> Scalar:
    return coarse_atan2(z.im, z.re)


def _balance(amplitudes: Spinor) -> Scalar:
    """The cosine of the angle between s and n."""
    return (square(amplitudes.right) - square(amplitudes.left)) / power(amplitudes)


def _azimuth_offset(modes: _Modes, amplitudes: Spinor, upper: Mask, lower: Mask) -> Scalar:
    """The azimuth of s, less that which the larger term of each circular part would give."""
    (a, b), field = amplitudes, modes.join(amplitudes)
    right = where(upper, a * modes.c, -b * modes.minus)
    left = where(lower, b * modes.c, a * modes.plus)
    return _angle(field.left * conj(left)) - _angle(field.right * conj(right))


def _envelope(axes: list[_Axis], balances: list[Scalar]) -> list[Scalar]:
    """Of |s₃|, as s circles about n."""
    envelope = []
    for point, axis in zip(POINTS, axes, strict=True):
        cosine, n = balances[0] + (balances[1] - balances[0]) * point, axis.n.map(real)
        sines = sqrt(maximum((1 - cosine * cosine) * (n.x * n.x + n.y * n.y), 0.0))
        envelope.append(abs(cosine * n.z) + sines)
    return envelope


def _cross_modes(wave: Wave, axes: list[_Axis], width: Scalar, lossy: bool) -> tuple[Wave, Mask]:
    """The wave after the leap, and where its turns could be counted."""
    phase = integral([axis.rate for axis in axes]) * width
    first, last = _modes(axes[0].n), _modes(axes[-1].n)
    ahead = exp(I * phase * -0.5)
    behind = 1 / ahead if lossy else conj(ahead)

    def carried(field: Spinor) -> tuple[Spinor, Spinor]:
        before = first.split(field)
        return before, Spinor(before.right * ahead, before.left * behind)

    before, after = carried(wave.field)
    moved = rescaled(wave, last.join(after), last.join(carried(wave.partner)[1]), lossy)

    # s circles about n. It goes round the sphere's axis if the circle has one pole inside,
    # and otherwise follows n. Which of these holds must not change during the leap.
    balances = [_balance(before), _balance(after)]
    tilts = [real(axis.n.z) for axis in axes]
    low, high = minimum(*tilts), maximum(*tilts)
    blur = _BLUR * (high - low)
    if lossy:
        blur = blur + 2 * sqrt(square(axes[2].n.map(imag)) * (1.001 - low * low))
    low, high = low - blur, high + blur
    least, most = minimum(*balances), maximum(*balances)
    upper, lower = low >= -least, low >= most
    steady = (upper | (high < -most)) & (lower | (high < least))
    planar = [Complex(real(axis.n.x), real(axis.n.y)) for axis in axes]
    swings = [b * conj(a) for a, b in pairwise(planar)]
    steady = steady & ((upper & lower) | reduce(Mask.__and__, (z.re > 0 for z in swings)))
    swing = sum(_angle(z) for z in swings)
    half = 0.5 * real(phase)
    guide = where(lower, half, swing - half) + where(upper, half, swing - half)
    offsets = _azimuth_offset(last, after, upper, lower)
    offsets = offsets - _azimuth_offset(first, before, upper, lower)
    s, envelope = stokes(moved.field), _envelope(axes, balances)

    def crest() -> Scalar:
        each = zip((first, last), (before, after), balances, tilts[::4], strict=True)
        ends = [b * conj(a * modes.plus) * -sign(x * tilt) for modes, (a, b), x, tilt in each]
        return between_crests(envelope, ends, [real(axis.rate) * width for axis in axes])

    peak = maximum(where_any(maximum(*envelope) > wave.peak, crest, 0.0), abs(s.z), wave.peak)
    return moved._replace(azimuth=counted(s, wave.azimuth + guide + offsets), peak=peak), steady


def leap(loop: Locals, spin: list[Vec], goal: Scalar, allowed: Scalar, lossy: bool) -> None:
    """Try to take `loop.now` to `loop.aim`, in the lanes `loop.leaping`.

    A leap that fails draws the aim in, and one that succeeds puts it back at the goal. A ray whose
    modes are not distinct enough to start is taken out of `loop.leaping`.
    """
    sense = sign(real(horner(spin, loop.now.t).z))
    start = _axis(spin, loop.now.t, sense)
    loop.leaping = lanes = loop.leaping & (start.error2 < allowed**2)
    with if_any(lanes):
        now = loop.now
        t, width = now.t, loop.aim - now.t
        last = _axis(spin, t + width, sense)
        # Most often the far end fails because Ω falls to zero there. The error grows as its cube.
        room = 1 - 1.5 * coarse_power(start.error2 / allowed**2, 1 / 6)
        room = where(last.error2 < _HOPELESS2 * allowed**2, 0.5, clip(room, 0.5, 0.85))
        loop.update(lanes, aim=t + room * width)
        with if_any(sound := lanes & (last.error2 < allowed**2)):
            axes = [start, *(_axis(spin, t + width * point, sense) for point in POINTS[1:-1]), last]
            for before, axis in pairwise(axes):
                sound = sound & (axis.error2 < allowed**2) & (real(axis.n.z) > _LOWEST_POLE)
                sound = sound & (square(axis.n - before.n) < _WIDEST_SWING2)
            error2 = unresolved2([axis.excess * width for axis in axes])
            sound = sound & (error2 < budgets.LEAP_QUADRATURE2 * allowed**2)
            with if_any(sound):
                wave, steady = _cross_modes(now.wave, axes, width, lossy)
                end = clip(t + width, 0.0, goal)
                end = where(end > goal - 1e-15, goal, end)
                loop.update(sound & steady, now=now._replace(wave=wave, t=end), aim=goal)
