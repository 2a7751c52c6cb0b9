"""Carries the wave through a step, on the fitted Ω.

Most steps are one glide (`gliding.py`). In the others, the wave leaps over many turns at once where
Ω is fast and steady (`adiabatic.py`), and takes Magnus steps elsewhere (`magnus.py`).
"""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple, TypeAlias

from ...lanes.algebra import Scalar, Vec, cross, dot, horner
from ...lanes.flow import Locals, if_any, while_any
from ...lanes.functions import (
    clip,
    coarse_power,
    floor,
    imag,
    maximum,
    minimum,
    real,
    sign,
    sqrt,
    square,
    where,
)
from ...lanes.real import NO, TINIEST, Mask
from ...lanes.records import Writes
from ...lanes.singles import float32
from ...lanes.stage import subroutine
from ...lanes.trees import KEEP
from .. import budgets
from ..quadrature import integral, quartic
from ..ray.state import Step
from ..run import FAR
from . import adiabatic, gliding, magnus
from .spinors import counted, float32_stokes, rescaled
from .state import PROGRESS, Polarization, Progress, Turn

#: Carries a wave in some lanes on to a later point of the step. Each solver has one.
Onward: TypeAlias = Callable[[Mask, Progress, Scalar], Progress]
onward = subroutine(takes=(NO, PROGRESS, 0.0), gives=PROGRESS)

# Radians on the Poincaré sphere in one Magnus step. Under half a turn holds one crest at most.
_WIDEST, _WIDEST_WITH_CREST = 4.5, 3.1
_SHORTEST_LEAP = 16.0  # radians; for fewer, Magnus steps are cheaper
_FINEST_PEAK = 1e-5  # no stride is shortened to find the greatest |s₃| more closely than this
_CUBIC_ERROR = 0.01  # a cubic misses a crest by this share of its bend, times the radians squared
_SAFETY = 0.92  # a stride is this share of the longest that should pass
_MOST_ROUNDS = 2000  # of Magnus steps and leaps; a step of the ray that needs more is refused


class Means(NamedTuple):
    """How a run may carry its waves. Magnus steps alone would give the same answer."""

    lossy: bool
    glides: bool
    leaps: bool


def _peak(
    peak: Scalar, before: Vec, after: Vec, w: Vec, change: Vec, tolerance: Scalar
) -> tuple[Scalar, Scalar]:
    """The greatest |s₃| once the wave has turned by w, and the square of its error in tolerances.

    The wave is taken to follow an arc, from which it strays as the axis of w changes.
    """
    rise, along, across2 = cross(w, before).z, dot(w, before), w.x * w.x + w.y * w.y
    turns, w2 = rise * cross(w, after).z < 0, across2 + w.z * w.z
    reach = sqrt(maximum((w2 - along * along) * across2, 0.0))
    crest = where(turns, abs(along * w.z + sign(rise) * reach) / w2, 0.0)
    peak = maximum(crest, abs(after.z), peak)
    # Straying matters only if it could take the middle of the arc above the peak.
    middle = maximum(crest, 0.5 * abs(before.z + after.z) + 0.25 * abs(after.z - before.z))
    room = float32(peak) - middle + maximum(budgets.CREST * tolerance, _FINEST_PEAK)
    return peak, cross(change, w).z ** 2 / (64 * across2 * room**2 + TINIEST)


def _rise(s: Vec, w: Vec) -> Scalar:
    """The rate of s₃. The real part of w turns s, and the imaginary part draws s toward itself."""
    pull = w.map(imag)
    return cross(w.map(real), s).z + pull.z - dot(pull, s) * s.z


def _lossy_peak(
    peak: Scalar, before: Vec, after: Vec, w: Vec, change: Vec, tolerance: Scalar
) -> tuple[Scalar, Scalar]:
    """As `_peak`. Unequal losses leave no arc, so s₃ is taken to follow a cubic."""
    first, last = _rise(before, w - change * 0.5), _rise(after, w + change * 0.5)
    gain = after.z - before.z
    bend, twist = 3 * gain - 2 * first - last, first + last - 2 * gain
    root = sign(first) * sqrt(maximum(bend * bend - 3 * twist * first, 0.0))
    t = where(first * last < 0, clip(first / (root - bend), 0.0, 1.0), 0.5)
    crest = abs(horner((before.z, first, bend, twist), t))
    peak = maximum(crest, abs(after.z), peak)
    # Near a pole, a small error in s₃ is a large one in the depolarization.
    allowed = maximum(tolerance * sqrt(maximum(1 - float32(peak) ** 2, 0.0)), _FINEST_PEAK)
    error = (abs(bend) + abs(twist)) * (square(w) + sqrt(square(change))) * _CUBIC_ERROR
    return peak, (error / (float32(peak) - crest + allowed)) ** 2


def _stride(
    turn: Turn, spin: list[Vec], now: Progress, goal: Scalar, lossy: bool, crests: bool
) -> Progress:
    """Try one Magnus step toward a goal, and choose the length of the next."""
    wave, t, remaining, h = now.wave, now.t, goal - now.t, turn.step.h
    width = minimum(now.stride * (1 / h), remaining)
    w, error2, change = magnus.rotation(spin, *float32((t, width)))
    before, tolerance = float32_stokes(wave.field), float32(turn.tolerance)

    wave = rescaled(wave, magnus.rotated(wave.field, w), magnus.rotated(wave.partner, w), lossy)
    after = float32_stokes(wave.field)

    # Near a pole of the sphere, move less than the distance to it, so that no turn is lost.
    # Unequal losses can shrink that distance manyfold within the stride.
    clearance2 = before.x**2 + before.y**2
    if lossy:
        clearance2 = minimum(clearance2, after.x**2 + after.y**2)
    clearance2 = 0.5 * clearance2 + tolerance**2
    widest = _WIDEST_WITH_CREST if crests else _WIDEST
    reach2 = maximum(square(w) * widest**-2, (square(w.x) + square(w.y)) / clearance2)
    share = maximum(budgets.MAGNUS_STEP * coarse_power(tolerance, 0.2), budgets.ADIABATIC_STEP)
    error2 = error2 / (share * tolerance) ** 2
    wave = wave._replace(azimuth=counted(after, wave.azimuth + real(w.z)), peak=KEEP)
    if crests:
        peak_of = _lossy_peak if lossy else _peak
        peak, doubt2 = peak_of(now.wave.peak, before, after, w, change, tolerance)
        wave, error2 = wave._replace(peak=peak), maximum(doubt2, error2)

    growth = minimum(_SAFETY * coarse_power(reach2, -0.5), _SAFETY * coarse_power(error2, -0.1))
    passed, finished = ((reach2 <= 1) & (error2 <= 1)) | ~(width > 1e-12), width >= remaining
    stride = where(passed & finished, now.stride, width * h * clip(growth, 0.1, 4.0))
    wave, t = where(passed, (wave, where(finished, goal, t + width)), now[:2])
    return Progress(wave, t, stride)


def _carried(
    turn: Turn, lanes: Mask, start: Progress, goal: Scalar, means: Means, crests: bool
) -> Progress:
    """The wave at the goal; or short of it, where that would be too much work."""
    tolerance, lossy = turn.tolerance, means.lossy
    spin = quartic(float32(turn.spin(lossy)))
    loop = Locals(now=start, aim=goal, rounds=0.0, leaping=NO)
    with while_any(lambda: lanes & (loop.now.t < goal) & (loop.rounds < _MOST_ROUNDS)) as going:
        loop.rounds, t = loop.rounds + 1, loop.now.t
        if means.leaps:
            middle = horner([c.map(real) for c in spin], float32(0.5 * (t + loop.aim)))
            loop.leaping = going & (square(middle) * (loop.aim - t) ** 2 > _SHORTEST_LEAP**2)
            with if_any(loop.leaping):
                allowed = budgets.ADIABATIC_STEP * tolerance
                adiabatic.leap(loop, quartic(turn.spin(lossy)), goal, allowed, lossy)
        with if_any(direct := going & ~loop.leaping):
            later = _stride(turn, spin, loop.now, goal, lossy, crests)
            loop.update(direct, now=later)
            loop.update(direct & (later.t >= loop.aim), aim=goal)
    return loop.now


@subroutine(takes=(), gives=0.0)
def through_step(turn: Writes[Turn], step: Step, own: Polarization, means: Means) -> Scalar:
    """Find the wave at the step's end. Returns a great error where that is too much work."""
    turn.tolerance = tolerance = step.ray.run.tolerance / step.ray.strictness
    turn.glided, lossy = NO, means.lossy
    found = Locals(end=Progress(own.wave, 0.0, FAR))
    if not lossy:
        spins = turn.spin(lossy)
        phase = abs(integral(spins).z)
        # Magnus steps start as one of a whole number that would be short enough.
        strides = floor(maximum(phase, abs(spins[0].z)) * (1.05 / _WIDEST_WITH_CREST)) + 1
        found.end = Progress(KEEP, KEEP, step.h * 1.000001 / minimum(strides, 30.0))
    if means.glides:
        with if_any(fast := step.good & (phase > gliding.SHORTEST)):
            modes, allowed = gliding.modes_of(spins), budgets.ADIABATIC_STEP * tolerance
            wave, turn.glided = gliding.glide(own.wave, modes, fast, allowed)
            found.update(turn.glided, end=Progress(wave, 1.0, KEEP))
    with if_any(lanes := step.good & ~turn.glided):
        found.end = _carried(turn, lanes, found.end, 1.0, means, True)
    end = found.end
    turn.wave = end.wave if lossy else end.wave._replace(partner=KEEP, loss=KEEP)
    return where(end.t < 1, 1e3, 0.0)


@onward
def to_sample(turn: Turn, means: Means, lanes: Mask, start: Progress, t: Scalar) -> Progress:
    """A sample needs no crests of s₃."""
    return _carried(turn, lanes, start, t, means, False)
