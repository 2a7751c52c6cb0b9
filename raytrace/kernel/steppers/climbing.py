"""One stride of a ray's height through one stratum, where r × p is fixed (Bouguer's law).

The height then obeys d²r/dτ² = −½ dX/dr + |r × p|²/r³ by itself.
"""

from __future__ import annotations

from math import comb
from typing import NamedTuple

from ...lanes.algebra import Scalar, combine, horner
from ...lanes.functions import clip, maximum, minimum, sign, sqrt, where
from ...lanes.real import TINY32, Mask
from ..medium.parabolas import time_to
from ..quadrature import derivative
from ..ray.steps import LEVER, STILL2
from .nystrom import SIXTH

LEAST_SURE_KM = 0.01  # in a shorter time, rounding outweighs any drift, or gap from a curve
_MOST_REPAIR = 1e-4  # of the speed. A greater one would show as a kink in the ray


class Climb(NamedTuple):
    """The ray's progress since the step began."""

    time: Scalar
    rise: Scalar
    speed: Scalar  # of the rise
    lift: Scalar  # its acceleration
    sweep: Scalar = 0.0  # ∫dτ/r², which times |r × p| is the angle about the Earth's centre
    action: Scalar = 0.0  # ∫speed² dτ
    area: Scalar = 0.0  # ∫rise dτ
    moment: Scalar = 0.0  # ∫rise τ dτ


def _by_halves(coefficients: list[Scalar], x: Scalar) -> Scalar:
    """A polynomial, in two halves that need not wait for each other."""
    return horner(coefficients[::2], x * x) + horner(coefficients[1::2], x * x) * x


class Stratum(NamedTuple):
    """Its heights count from the start of the step."""

    low: Scalar
    high: Scalar
    centre: Scalar
    reach: Scalar  # how far a stride may go beyond either end
    X: list[Scalar]  # a polynomial in the height above the centre
    radius: Scalar
    momentum2: Scalar

    def holds(self, climb: Climb) -> Mask:
        return (climb.rise > self.low - self.reach) & (climb.rise < self.high + self.reach)

    def inverse2(self, rise: Scalar) -> Scalar:
        return (1 / (self.radius + rise)) ** 2

    def lift_near(self, rise: Scalar) -> list[Scalar]:
        """The lift in powers of the height above a point, so that no stage waits on a division."""
        terms, per_radius = [-0.5 * c for c in derivative(self.X)], 1 / (self.radius + rise)
        for first in range(len(terms) - 1):
            for k in reversed(range(first, len(terms) - 1)):
                terms[k] = terms[k] + terms[k + 1] * (rise - self.centre)
        series = [per_radius ** (k + 3) * ((-1) ** k * comb(k + 2, 2)) for k in range(len(terms))]
        return [c + self.momentum2 * x for c, x in zip(terms, series, strict=True)]

    def speed2(self, rise: Scalar) -> Scalar:
        return 1 - _by_halves(self.X, rise - self.centre) - self.momentum2 * self.inverse2(rise)


def _time_across(stratum: Stratum, now: Climb, lift: list[Scalar]) -> Scalar:
    """To the edge ahead, from the speed and the lift at both ends; or back, if the ray turns."""
    way, edges = sign(now.speed), (stratum.high, stratum.low)
    ahead, behind = where(now.speed < 0, edges[::-1], edges)
    speed2, distance = stratum.speed2(ahead), abs(ahead - now.rise)
    mean = 0.5 * (abs(now.speed) + sqrt(maximum(speed2, TINY32)))
    bend = way * (now.lift - _by_halves(lift, ahead - now.rise)) * distance * (1 / 12)
    back = time_to(abs(behind - now.rise), -abs(now.speed), -way * now.lift)
    mean2 = mean * mean
    return where(speed2 > 0, distance * mean / clip(mean2 + bend, 0.7 * mean2, 1.3 * mean2), back)


def stride(stratum: Stratum, now: Climb, h: Scalar) -> tuple[Climb, Scalar]:
    """To the edge ahead or for a time `h`, by one Runge–Kutta–Nyström step; and its error in km."""
    near = stratum.lift_near(now.rise)
    h, rises, lifts = minimum(_time_across(stratum, now, near), h), [0.0], near[:1]
    for node, row in zip(SIXTH.nodes[1:], (*SIXTH.rows, SIXTH.for_r), strict=True):
        rises.append(combine((node * h, *(a * (h * h) for a in row)), (now.speed, *lifts)))
        lifts.append(_by_halves(near, rises[-1]))

    def total(values: list[Scalar]) -> Scalar:
        return combine(SIXTH.for_p, values) * h

    speed, area = now.speed + total(lifts), now.rise * h + total(rises)
    moment = 0.5 * now.rise * h + total([x * t for x, t in zip(rises, SIXTH.nodes, strict=True)])
    virial = total([x * lift for x, lift in zip(rises, lifts, strict=True)])
    # A ray that grazes a peak magnifies any drift in p² + X, so that is undone by the least change.
    rise, lift = now.rise + rises[-1], lifts[-1]
    before, drift = (
        0.5 * (v * v - stratum.speed2(x)) for x, v in ((now.rise, now.speed), (rise, speed))
    )
    per_slope2 = where(h > LEAST_SURE_KM, 1 / (speed**2 + (LEVER * lift) ** 2 + STILL2), 0.0)
    repair = where(abs(drift * per_slope2) < _MOST_REPAIR, drift * per_slope2, 0.0)
    end = Climb(
        now.time + h,
        rise + repair * LEVER**2 * lift,
        speed - repair * speed,
        lift,
        now.sweep + total([stratum.inverse2(now.rise + rise) for rise in rises]),
        now.action + rises[-1] * speed - virial,
        now.area + area,
        now.moment + now.time * area + moment * h,
    )
    of_rise, of_speed = (abs(combine(weights, lifts)) for weights in SIXTH.errors)
    # The pair's own estimate gives the stride's end no weight, so the drift counts too. But one
    # that it began with is no fault of its own, and a ray at rest on a flat stretch cannot lose it.
    gained = minimum(abs(drift), abs(drift - before))
    unseen = LEVER * gained * per_slope2 * (abs(speed) + LEVER * abs(lift))
    return end, maximum((of_rise * h + LEVER * of_speed) * h, unseen)
