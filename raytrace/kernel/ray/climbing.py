"""One stride of a ray's height through one stratum, where r × p is fixed (Bouguer's law).

The speed of the climb is then a function of the height, so the group path is an integral over
it. Only near a turn, where that speed vanishes, is the equation of motion integrated instead.
"""

from __future__ import annotations

from typing import NamedTuple

from ...lanes import Mask, Scalar, clip, combine, horner, maximum, minimum, sign, sqrt, where
from ..medium.parabolas import time_to
from ..quadrature import POINTS, derivative, integral, legendre, running_integrals
from .pairs import SIXTH
from .steps import LEVER

_WIDEST_CHANGE = 0.3  # of the speed in a stride by quadrature, as a share of the two ends' sum
SLOWEST = 0.01  # below this speed, a small error in it would matter to the integral
LEAST_SURE_KM = 0.01  # in a shorter time, rounding outweighs any drift or wrinkle
_SHORT_OF = 0.97  # a stride aims at this share of its time, so as not to overrun it
_STRETCH = 1.2  # it may be this much longer than was proposed, if it then ends on an edge


class Climb(NamedTuple):
    """The ray's progress since the step began."""

    time: Scalar
    rise: Scalar
    speed: Scalar  # of the rise
    lift: Scalar  # its acceleration
    sweep: Scalar  # ∫dτ/r², which times |r × p| is the angle about the Earth's centre
    action: Scalar  # ∫speed² dτ
    area: Scalar  # ∫rise dτ
    moment: Scalar  # ∫rise τ dτ


def _by_halves(coefficients: list[Scalar], x: Scalar) -> Scalar:
    """A polynomial, in two halves that need not wait for each other."""
    return horner(coefficients[::2], x * x) + horner(coefficients[1::2], x * x) * x


class Stratum(NamedTuple):
    """Its heights count from the start of the step."""

    low: Scalar
    high: Scalar
    centre: Scalar
    X: list[Scalar]  # a polynomial in the height above the centre
    radius: Scalar
    momentum2: Scalar

    def inverse2(self, rise: Scalar) -> Scalar:
        return (1 / (self.radius + rise)) ** 2

    def lift(self, rise: Scalar) -> Scalar:
        force = -0.5 * _by_halves(derivative(self.X), rise - self.centre)
        return force + self.momentum2 / (self.radius + rise) ** 3

    def speed2(self, rise: Scalar) -> Scalar:
        return 1 - _by_halves(self.X, rise - self.centre) - self.momentum2 * self.inverse2(rise)

    def edges(self, now: Climb) -> tuple[Scalar, Scalar]:
        """The one ahead, and the one behind."""
        return where(now.speed < 0, (self.low, self.high), (self.high, self.low))


def by_quadrature(
    stratum: Stratum, now: Climb, h: Scalar, most: Scalar
) -> tuple[Climb, Scalar, Mask]:
    """To the edge ahead, or for nearly `h`. Gives the error in km, and where the method suits.

    The points are evenly spaced in time for a ray of constant lift. What is integrated is that
    ray's speed over the true one, which is 1 at both ends. It never takes longer than `most`.
    """
    way, first, h = sign(now.speed), abs(now.speed), minimum(h, 1e4)
    most, to_edge = minimum(_STRETCH * h, most), abs(stratum.edges(now)[0] - now.rise)
    reach, farthest = (
        time * maximum(first + 0.5 * time * way * now.lift, 0.5 * first)
        for time in (_SHORT_OF * h, _SHORT_OF * most)
    )
    change = way * where(to_edge < farthest, to_edge, minimum(reach, to_edge))
    last2 = stratum.speed2(now.rise + change)
    last = sqrt(maximum(last2, 0.0))
    per_sum = 1 / (first + last + 1e-100)
    skew, length = (last - first) * per_sum, 2 * abs(change) * per_sum
    rises = [now.rise + change * (t + skew * (t * t - t)) for t in POINTS[1:-1]]
    inner = [stratum.speed2(rise) for rise in rises]
    excess = [
        (first + (last - first) * t) / sqrt(s) - 1 for t, s in zip(POINTS[1:-1], inner, strict=True)
    ]
    excess, rises = [0.0, *excess, 0.0], [now.rise, *rises, now.rise + change]

    def total(values: list[Scalar]) -> Scalar:
        return integral([x * (1 + e) for x, e in zip(values, excess, strict=True)]) * length

    times = [
        now.time + (t + e) * length for t, e in zip(POINTS, running_integrals(excess), strict=True)
    ]
    end = Climb(
        times[-1],
        rises[-1],
        way * last,
        stratum.lift(rises[-1]),
        now.sweep + total([stratum.inverse2(rise) for rise in rises]),
        now.action + total([first * first, *inner, last2]),
        now.area + total(rises),
        now.moment + total([rise * time for rise, time in zip(rises, times, strict=True)]),
    )
    # The first term that the rule gets wrong is made of products of the last that it sees.
    second, third, fourth = (abs(legendre(excess, degree)) for degree in (2, 3, 4))
    error = length * (fourth + 0.3 * third) * (fourth + third + 0.3 * second + abs(skew) ** 3)
    suits = (abs(skew) < _WIDEST_CHANGE) & (minimum(first, last) > SLOWEST) & (error < 1e30)
    return end, error, suits & (end.time - now.time <= most)


def _time_across(stratum: Stratum, now: Climb) -> Scalar:
    """To the edge ahead, from the speed and the lift at both ends; or back, if the ray turns."""
    way, (ahead, behind) = sign(now.speed), stratum.edges(now)
    speed2, distance = stratum.speed2(ahead), abs(ahead - now.rise)
    mean = 0.5 * (abs(now.speed) + sqrt(maximum(speed2, 1e-30)))
    bend = way * (now.lift - stratum.lift(ahead)) * distance / (12 * mean * mean)
    back = time_to(abs(behind - now.rise), -abs(now.speed), -way * now.lift)
    return where(speed2 > 0, distance / (mean * (1 + clip(bend, -0.3, 0.3))), back)


def by_motion(stratum: Stratum, now: Climb, h: Scalar) -> tuple[Climb, Scalar]:
    """The same by one step of a Runge–Kutta–Nyström pair."""
    h = minimum(_time_across(stratum, now), h)
    rises, lifts = [0.0], [stratum.lift(now.rise)]
    for node, row in zip(SIXTH.nodes[1:], (*SIXTH.rows, SIXTH.for_r), strict=True):
        rises.append((now.speed * node + combine(row, lifts) * h) * h)
        lifts.append(stratum.lift(now.rise + rises[-1]))

    def total(values: list[Scalar]) -> Scalar:
        return combine(SIXTH.for_p, values) * h

    speed, area = now.speed + total(lifts), now.rise * h + total(rises)
    moment = (
        0.5 * now.rise * h + total([x * t for x, t in zip(rises, SIXTH.nodes, strict=True)])
    ) * h
    virial = total([x * lift for x, lift in zip(rises, lifts, strict=True)])
    # A ray that grazes a peak magnifies any drift in p² + X, so that is undone by the least change.
    rise, lift = now.rise + rises[-1], lifts[-1]
    drift = where(h > LEAST_SURE_KM, 0.5 * (speed * speed - stratum.speed2(rise)), 0.0)
    repair = drift / (speed**2 + (LEVER * lift) ** 2 + 1e-9)
    end = Climb(
        now.time + h,
        rise + repair * LEVER**2 * lift,
        speed - repair * speed,
        lift,
        now.sweep + total([stratum.inverse2(now.rise + rise) for rise in rises]),
        now.action + rises[-1] * speed - virial,
        now.area + area,
        now.moment + now.time * area + moment,
    )
    of_rise, of_speed = (abs(combine(weights, lifts)) for weights in SIXTH.errors)
    # The pair's own estimate gives the stride's end no weight, so the drift counts too.
    unseen = LEVER * abs(repair) * (abs(speed) + LEVER * abs(lift))
    return end, maximum((of_rise * h + LEVER * of_speed) * h, unseen)
