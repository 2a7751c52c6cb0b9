"""Long steps through a tabulated profile, on a sphere.

By Bouguer's law such a ray keeps its r × p, so only its height need be integrated. That is cheap
enough to do a stride for each interval of the table. The step, with all its work on the field and
the wave, then spans as many strides as one smooth curve can follow. On the way down, the steps
of the way up serve again.
"""

from __future__ import annotations

from ...lanes import (
    Locals,
    Mask,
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
from ..medium.earth import ROUNDING
from ..medium.readings import Carrier
from ..medium.shape import Strata
from ..run import Run
from . import ladder
from .climbing import LEAST_SURE_KM, SLOWEST, Climb, Stratum, by_motion, by_quadrature
from .ladder import Ladder, Rung
from .moving import plasma_bounds
from .state import UNCHANGED, Ray, Step
from .steps import accept, growth, smooth_path

_WRINKLE_SHARE = 0.15  # of the tolerance, for the mean gap between the ray and the step's curve
_ENOUGH = 0.15  # past this share of that gap, one more stride would most likely be too many
# Errors count for more in proportion to the step's change of speed, and to X². These are
# calibrated: see scripts/campaign.py.
_BEND_WEIGHT, _DENSE_WEIGHT = 20.0, 100.0
_BEYOND_KM = 1e-3  # a stride aims this far past a boundary, to be sure of reaching it
_MOST_STRIDES = 200
_LOWEST_RUNG = 4 * ROUNDING  # the ends of a lower one could not be told apart on the way down
_NEARLY = 0.1  # of a stride: a step that is this near to a rung goes on to it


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
    ray: Ray,
    step: Step,
    run: Run,
    carrier: Carrier,
    strata: Strata,
    share: Scalar,
    lanes: Mask,
    floor: Scalar,
) -> tuple[Climb, Climb]:
    """The climb at the start and at the end of the step. It ends on coming down to a `floor`."""
    radius, momentum2 = strata.radius + ray.height, square(ray.momentum)
    lift = dot(ray.here.force, ray.up) + momentum2 / radius**3
    start = Climb(0.0, 0.0, dot(ray.here.p, ray.up), lift, 0.0, 0.0, 0.0, 0.0)
    # In dense plasma, a small error in the ray's path is a large one in the wave's phase.
    dense = 1 + _DENSE_WEIGHT * ray.here.X**2
    per_tolerance = ray.overdue**2 * dense / (share * ray.step_tolerance)
    widest_gap = _WRINKLE_SHARE * run.tolerance / (ray.overdue * dense)
    loop = Locals(now=start, rounds=0.0, open=lanes)
    with while_any(lambda: loop.open) as lanes:
        now, height = loop.now, ray.height + loop.now.rise
        probe = height + sign(now.speed) * ray.leeway
        _, (low, high, centre, reach, *plasma2) = strata.bins.row(strata.table, 12, probe)
        lower, upper = plasma_bounds(run, ray, height)
        low, high = maximum(low, lower - _BEYOND_KM, floor), minimum(high, upper + _BEYOND_KM)
        X = [c * carrier.X_scale for c in plasma2]
        stratum = Stratum(
            low - ray.height, high - ray.height, centre - ray.height, X, radius, momentum2
        )

        left = step.h - now.time
        end, error, suits = by_quadrature(stratum, now, room := minimum(ray.stride, left), left)
        found = Locals(stride=(end, error))
        with if_any(turning := lanes & ~suits):
            found.update(turning, stride=by_motion(stratum, now, room))
        end, error = found.stride
        h, error = end.time - now.time, error * per_tolerance
        lowest, highest = stratum.low - reach, stratum.high + reach
        begun, within = ((x.rise > lowest) & (x.rise < highest) for x in (now, end))
        sound = begun & within & (error <= 1)
        stride = h * where(sound, growth(error), minimum(growth(error), 0.8))
        stride = where(sound & (h < 0.3 * ray.stride), maximum(stride, ray.stride), stride)

        even, odd = _gaps(start, end)
        # The more a ray bends, the more X differs between it and the curve.
        gap = (abs(even) + 3 * abs(odd)) * (1 + _BEND_WEIGHT * abs(end.speed - start.speed))
        smooth = (gap < widest_gap) | (now.time <= 0)
        height = ray.height + end.rise
        above_floor = height - floor
        over = (left < 1.3 * h) | (gap > _ENOUGH * widest_gap)
        over = over & ~(
            (end.speed < 0) & (above_floor < _NEARLY * abs(end.rise - now.rise)) & smooth
        )
        over = over | (height > upper) | (height < lower) | (above_floor < ROUNDING * radius)
        loop.update(lanes & sound & smooth, now=end)
        # A stratum that the ray starts too far short of is not tried again from there.
        leeway = where(sound & smooth, reach, minimum(ray.leeway, reach))
        ray.update(lanes, stride=where(begun & (h > 0), stride, ray.stride), leeway=leeway)
        loop.rounds = loop.rounds + 1
        loop.open = lanes & ~(sound & over) & (loop.rounds < _MOST_STRIDES)
    return start, loop.now


def _mirrored(rung: Rung, run: Run, ray: Ray, radius: Scalar) -> tuple[Rung, Mask]:
    """The step down a rung, and where it may be taken. At a boundary it goes on a little."""
    lower = plasma_bounds(run, ray, ray.height)[0]
    last = rung.bottom < lower + ROUNDING * radius
    more = where(last, 10 * ROUNDING * radius / rung.speed, 0.0)
    down = rung._replace(
        bottom=rung.bottom - rung.speed * more,
        time=rung.time + more,
        speed=rung.lift * more - rung.speed,
        sweep=rung.sweep + more * (1 / (radius + rung.bottom - ray.height)) ** 2,
        action=rung.action + more * rung.speed**2,
        odd=-rung.odd,
    )
    return down, (down.bottom > lower - _BEYOND_KM)


def _take(step: Step, ray: Ray, radius: Scalar, rise: Scalar, rung: Rung) -> None:
    """Turn a step of the height into one in space."""
    start, h, momentum2 = ray.here, rung.time, square(ray.momentum)
    momentum = sqrt(momentum2 + 1e-200)
    sine, cosine = sincos(momentum * rung.sweep / 2)
    ahead = cross(ray.momentum, ray.up) / momentum
    # The change of the vertical comes from the half angle, so that a short step keeps its digits.
    tilt = (ahead * cosine - ray.up * sine) * (2 * sine)
    ahead = ahead - (ray.up * cosine + ahead * sine) * (2 * sine)
    up, per_radius = ray.up + tilt, 1 / (radius + rise)
    level, change = momentum * per_radius, tilt * radius + up * rise
    p, force = up * rung.speed + ahead * level, up * (rung.lift - level * level * per_radius)
    X = maximum(1 - rung.speed**2 - level * level, 0.0)
    step.end = end = UNCHANGED._replace(r=start.r + change, p=p, velocity=p, X=X, force=force)
    per_h = 1 / (h + 1e-100)
    known = where(h > LEAST_SURE_KM, per_h, 0.0)
    wrinkles = ray.up * (rung.even * known), ray.up * (rung.odd * known)
    step.path = smooth_path(start, end, change * per_h - start.p, h, *wrinkles)
    step.mean_p2 = (rung.action + momentum2 * rung.sweep) * known


def attempt(
    step: Writes[Step],
    ray: Writes[Ray],
    rungs: Writes[Ladder],
    run: Run,
    carrier: Carrier,
    strata: Strata,
    share: Scalar,
) -> None:
    """Go at most as far as was planned, unless the step mirrors one that the ray took upward."""
    radius, falling = strata.radius + ray.height, dot(ray.here.p, ray.up) < 0
    rung = ladder.highest_below(rungs, ray, ray.height + ROUNDING * radius)
    on_rung = falling & (rung.top > ray.height - ROUNDING * radius)
    down, allowed = _mirrored(rung, run, ray, radius)
    mirrors = ray.inside & on_rung & allowed & (down.time < step.room)
    mirrors = mirrors & step.good  # that is, unless it was just refused

    found = Locals(rung=down, rise=down.bottom - ray.height)
    with if_any(lanes := ray.inside & ~mirrors):
        floor = where(on_rung, where(down.bottom < rung.bottom, -1.0, rung.bottom), rung.top)
        first, last = _strides(ray, step, run, carrier, strata, share, lanes, floor)
        ends = ray.height + last.rise, ray.height
        made = Rung(*ends, last.time, *last[2:6], *_gaps(first, last))
        found.update(lanes, rung=made, rise=last.rise)
        rising = lanes & (minimum(first.speed, last.speed) > SLOWEST)
        with if_any(rising := rising & (last.rise > _LOWEST_RUNG * radius)):
            ladder.add(rungs, ray, rising, made._replace(speed=first.speed, lift=first.lift))

    _take(step, ray, radius, found.rise, found.rung)
    h = found.rung.time
    step.update(ray.inside & (h > 0), h=h)
    accept(step, run, ray, h > 0)
