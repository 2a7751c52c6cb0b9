"""Long steps through a tabulated profile, on a sphere.

By Bouguer's law such a ray keeps its r × p, so only its height need be integrated. That is cheap
enough to do a stride for each interval of the table. The step, with all its work on the field and
the wave, then spans as many strides as one smooth curve can follow.
"""

from __future__ import annotations

from ...lanes import (
    KEEP,
    Locals,
    Scalar,
    Writes,
    cross,
    dot,
    if_any,
    maximum,
    minimum,
    sign,
    sincos,
    sqrt,
    square,
    where,
    while_any,
)
from ..medium.readings import Carrier, Medium
from ..medium.shape import Strata
from ..run import FAR, Run
from .climbing import Climb, Stratum, by_motion, by_quadrature
from .moving import plasma_bounds
from .state import Ray, Step, Wrinkles, plasma_node
from .steps import growth, hermite_path, judge

_WRINKLE_SHARE = 0.15  # of the tolerance, for the mean gap between the ray and the step's curve
_ENOUGH = 0.3  # past this share of that gap, one more stride would most likely be too many
# Errors count for more in proportion to the step's change of speed, and to X². These are
# calibrated: see scripts/campaign.py.
_BEND_WEIGHT, _DENSE_WEIGHT = 20.0, 100.0
_BEYOND_KM = 1e-3  # a stride aims this far past a boundary, to be sure of reaching it
_MOST_STRIDES = 200


def _gaps(start: Climb, end: Climb) -> tuple[Scalar, Scalar]:
    """The means of the ray's height above the step's quintic, and of that times 2t − 1."""
    h = end.time
    inverse = 1 / (h + 1e-100)
    area = end.area * inverse
    even = end.rise / 2 + ((start.speed - end.speed) / 10 + (start.lift + end.lift) * h / 120) * h
    odd = (
        end.rise * (3 / 14)
        - ((start.speed + end.speed) / 42 + (start.lift - end.lift) * h / 840) * h
    )
    return area - even, 2 * end.moment * inverse * inverse - area - odd


def _strides(
    ray: Ray, step: Step, run: Run, carrier: Carrier, strata: Strata, share: Scalar
) -> tuple[Climb, Climb]:
    """The climb at the start and at the end of the step."""
    radius, momentum2 = strata.radius + ray.height, square(ray.momentum)
    lift = dot(ray.here.force, ray.up) + momentum2 / radius**3
    start = Climb(0.0, 0.0, dot(ray.here.p, ray.up), lift, 0.0, 0.0, 0.0, 0.0)
    # In dense plasma, a small error in the ray's path is a large one in the wave's phase.
    dense = 1 + _DENSE_WEIGHT * ray.here.X**2
    tolerance = ray.step_tolerance / (ray.overdue**2 * dense)
    widest_gap = _WRINKLE_SHARE * run.tolerance / (ray.overdue * dense)
    loop = Locals(now=start, rounds=0.0, open=ray.inside)
    with while_any(lambda: loop.open) as lanes:
        now, height = loop.now, ray.height + loop.now.rise
        probe = height + sign(now.speed) * ray.leeway
        _, (low, high, centre, reach, *plasma2) = strata.bins.row(strata.table, 12, probe)
        lower, upper = plasma_bounds(run, ray, height)
        low, high = maximum(low, lower - _BEYOND_KM), minimum(high, upper + _BEYOND_KM)
        X = [c * carrier.X_scale for c in plasma2]
        stratum = Stratum(
            low - ray.height, high - ray.height, centre - ray.height, X, radius, momentum2
        )

        left = step.h - now.time
        end, error, suits = by_quadrature(stratum, now, room := minimum(ray.stride, left))
        found = Locals(stride=(end, error))
        with if_any(turning := lanes & ~suits):
            found.update(turning, stride=by_motion(stratum, now, room))
        end, error = found.stride
        h, error = end.time - now.time, error / (share * tolerance)
        within = (end.rise < stratum.high + reach) & (end.rise > stratum.low - reach)
        sound = within & (error <= 1)
        stride = h * where(sound, growth(error), minimum(growth(error), 0.8))
        stride = where(sound & (h < 0.3 * ray.stride), maximum(stride, ray.stride), stride)

        even, odd = _gaps(start, end)
        # The more a ray bends, the more X differs between it and the curve.
        gap = (abs(even) + 3 * abs(odd)) * (1 + _BEND_WEIGHT * abs(end.speed - start.speed))
        smooth = (gap < widest_gap) | (now.time <= 0)
        height = ray.height + end.rise
        over = (height > upper) | (height < lower) | (left < 1.3 * h) | (gap > _ENOUGH * widest_gap)
        loop.update(lanes & sound & smooth, now=end)
        ray.update(lanes, stride=stride)
        ray.update(lanes & sound & smooth, leeway=reach)
        loop.rounds = loop.rounds + 1
        loop.open = lanes & ~(sound & over) & (loop.rounds < _MOST_STRIDES)
    return start, loop.now


def attempt(
    step: Writes[Step],
    ray: Writes[Ray],
    run: Run,
    carrier: Carrier,
    medium: Medium,
    strata: Strata,
    share: Scalar,
) -> None:
    """Go at most as far as was planned."""
    first, last = _strides(ray, step, run, carrier, strata, share)
    start, h, momentum = ray.here, last.time, sqrt(square(ray.momentum) + 1e-200)
    (sine, cosine), ahead = (
        sincos(momentum * last.sweep / 2),
        cross(ray.momentum, ray.up) / momentum,
    )
    # The change of the vertical comes from the half angle, so that a short step keeps its digits.
    tilt = (ahead * cosine - ray.up * sine) * (2 * sine)
    ahead = ahead - (ray.up * cosine + ahead * sine) * (2 * sine)
    up, radius = ray.up + tilt, strata.radius + ray.height
    p = up * last.speed + ahead * (momentum / (radius + last.rise))
    change = tilt * radius + up * last.rise
    end = plasma_node(medium, start.r + change, p)
    step.end = end._replace(Y=KEEP, Z=KEEP)
    step.path = hermite_path(start, end, change / (h + 1e-100) - start.p, h)
    action = last.action + square(ray.momentum) * last.sweep
    step.wrinkles = Wrinkles(*_gaps(first, last), action / (h + 1e-100))
    step.update(ray.inside & (h > 0), h=h)
    judge(step, run, ray, where(h > 0, 0.0, FAR), share)
