"""Long steps through a tabulated profile, on a sphere.

By Bouguer's law such a ray keeps its r × p, so only its height need be integrated. That is cheap
enough to do a stride for each interval of the table. The step, with all its work on the field and
the wave, then spans as many strides as one smooth curve can follow. On the way down, the steps
of the way up serve again. docs/short_cuts.md has the equations.
"""

from __future__ import annotations

from ...lanes.algebra import Scalar, cross, dot
from ...lanes.flow import Locals, if_any, while_any
from ...lanes.functions import maximum, minimum, sign, sincos, sqrt, square, where
from ...lanes.real import TINIEST, TINY, Mask
from ...lanes.records import Writes
from ...lanes.stage import Stage
from .. import budgets
from ..medium.earth import ROUNDING
from ..medium.shape import Strata
from ..packet import stage
from ..ray import descent, planning
from ..ray.descent import DescentTable, HeightStep
from ..ray.moving import plasma_bounds
from ..ray.state import UNCHANGED, Ray, Step
from ..ray.steps import SHORTENED, accept, growth, smooth_path
from ..setup import ShortCut
from .base import Stepper
from .climbing import LEAST_SURE_KM, Climb, Stratum, stride

_ENOUGH = 0.15  # past this share of the widest gap, one more stride would most likely be too many
_LAST_STRIDE = 1.3  # a step ends after a stride that began with less than this many strides to go
_RETREAT = 0.8  # a refused stride is tried again at no more than this share of itself
_BEYOND_KM = 1e-3  # a stride aims this far past a boundary, to be sure of reaching it
_MOST_STRIDES = 200
_LEAST_ASCENT = 4 * ROUNDING  # the ends of a lower step could not be told apart on the way down
_SLOWEST = 0.01  # a step that climbs more slowly at either end is not mirrored
_NEARLY = 0.1  # of a stride: a step that is this near to its floor goes on to it


def _gaps(start: Climb, end: Climb) -> tuple[Scalar, Scalar]:
    """The means of the ray's height above the step's quintic, and of that times 2t − 1."""
    h = end.time
    inverse = 1 / (h + TINY)
    area = end.area * inverse
    even = end.rise / 2 + ((start.speed - end.speed) / 10 + (start.lift + end.lift) * h / 120) * h
    from_ends = ((start.speed + end.speed) / 42 + (start.lift - end.lift) * h / 840) * h
    odd = end.rise * (3 / 14) - from_ends
    return area - even, 2 * end.moment * inverse * inverse - area - odd


def _stratum_ahead(ray: Ray, strata: Strata, now: Climb, floor: Scalar) -> Stratum:
    """The one that the next stride crosses."""
    height = ray.height + now.rise
    row = strata.bins.row(strata.table, 12, height + sign(now.speed) * ray.leeway)[1]
    (low, high, centre, reach, *plasma2), (lower, upper) = row, plasma_bounds(ray, height)
    return Stratum(
        low=maximum(low, lower - _BEYOND_KM, floor) - ray.height,
        high=minimum(high, upper + _BEYOND_KM) - ray.height,
        centre=centre - ray.height,
        reach=reach,
        X=[c * ray.carrier.X_scale for c in plasma2],
        radius=strata.radius + ray.height,
        momentum2=square(ray.momentum),
    )


def _judge(ray: Ray, lanes: Mask, stratum: Stratum, now: Climb, end: Climb, error: Scalar) -> Mask:
    """Choose the length of the next stride. Returns where this one is sound."""
    h, sound = end.time - now.time, stratum.holds(now) & stratum.holds(end) & (error <= 1)
    length = h * where(sound, growth(error), minimum(growth(error), _RETREAT))
    length = where(sound & (h < SHORTENED * ray.stride), maximum(length, ray.stride), length)
    ray.update(lanes & stratum.holds(now) & (h > 0), stride=length)
    return sound


def _gap(start: Climb, end: Climb) -> Scalar:
    """How far the ray is from the step's curve. The more it bends, the more X differs there."""
    even, odd = _gaps(start, end)
    return (abs(even) + 3 * abs(odd)) * (1 + budgets.STRATA_BEND * abs(end.speed - start.speed))


def _climb(ray: Ray, step: Step, strata: Strata, lanes: Mask, floor: Scalar) -> tuple[Climb, Climb]:
    """Stride on while one curve can follow the ray, but not below a `floor`. Gives both ends."""
    radius, start = strata.radius + ray.height, Climb(0.0, 0.0, *ray.rise())
    # In dense plasma, a small error in the ray's path is a large one in the wave's phase.
    strictness = ray.duct_factor * (1 + budgets.STRATA_DENSITY * ray.here.X**2)
    allowed = budgets.RAY_STEP * ray.step_tolerance / (ray.duct_factor * strictness)
    widest_gap = budgets.STRATA_GAP * ray.run.tolerance / strictness
    loop = Locals(now=start, rounds=0.0, open=lanes)
    with while_any(lambda: loop.open) as lanes:
        now, left = loop.now, step.h - loop.now.time
        stratum = _stratum_ahead(ray, strata, now, floor)
        end, error = stride(stratum, now, minimum(ray.stride, left))
        sound = _judge(ray, lanes, stratum, now, end, error / allowed)
        gap, reach = _gap(start, end), stratum.reach
        smooth = (gap < widest_gap) | (now.time <= 0)
        loop.update(lanes & sound & smooth, now=end)
        # A stratum that the ray starts too far short of is not tried again from there.
        ray.update(lanes, leeway=where(sound & smooth, reach, minimum(ray.leeway, reach)))

        height, (lower, upper) = ray.height + end.rise, plasma_bounds(ray, ray.height + now.rise)
        at_bound = (height > upper) | (height < lower) | (height - floor < ROUNDING * radius)
        long_enough = (left < _LAST_STRIDE * (end.time - now.time)) | (gap > _ENOUGH * widest_gap)
        near_floor = (end.speed < 0) & (height - floor < _NEARLY * abs(end.rise - now.rise))
        done = sound & (at_bound | (long_enough & ~(near_floor & smooth)))
        loop.rounds = loop.rounds + 1
        loop.open = lanes & ~done & (loop.rounds < _MOST_STRIDES)
    return start, loop.now


def _mirrored(ascent: HeightStep, ray: Ray, radius: Scalar) -> tuple[HeightStep, Mask]:
    """The same step downward, and where it may be taken. At a boundary it goes on a little."""
    lower = plasma_bounds(ray, ray.height)[0]
    last = ascent.bottom < lower + ROUNDING * radius
    more = where(last, 10 * ROUNDING * radius / ascent.speed, 0.0)
    down = ascent._replace(
        bottom=ascent.bottom - ascent.speed * more,
        time=ascent.time + more,
        speed=ascent.lift * more - ascent.speed,
        sweep=ascent.sweep + more * (1 / (radius + ascent.bottom - ray.height)) ** 2,
        action=ascent.action + more * ascent.speed**2,
        odd=-ascent.odd,
    )
    return down, (down.bottom > lower - _BEYOND_KM)


def _take(step: Step, ray: Ray, radius: Scalar, rise: Scalar, taken: HeightStep) -> None:
    """Turn a step of the height into one in space."""
    start, h, momentum2 = ray.here, taken.time, square(ray.momentum)
    momentum = sqrt(momentum2 + TINIEST)
    sine, cosine = sincos(momentum * taken.sweep / 2)
    ahead = cross(ray.momentum, ray.up) / momentum
    # The change of the vertical comes from the half angle, so that a short step keeps its digits.
    tilt = (ahead * cosine - ray.up * sine) * (2 * sine)
    ahead = ahead - (ray.up * cosine + ahead * sine) * (2 * sine)
    up, per_radius = ray.up + tilt, 1 / (radius + rise)
    level, change = momentum * per_radius, tilt * radius + up * rise
    p, force = up * taken.speed + ahead * level, up * (taken.lift - level * level * per_radius)
    X = maximum(1 - taken.speed**2 - level * level, 0.0)
    step.end = end = UNCHANGED._replace(r=start.r + change, p=p, velocity=p, X=X, force=force)
    per_h = 1 / (h + TINY)
    known = where(h > LEAST_SURE_KM, per_h, 0.0)
    corrections = ray.up * (taken.even * known), ray.up * (taken.odd * known)
    step.path = smooth_path(start, end, change * per_h - start.p, h, *corrections)
    step.mean_p2 = (taken.action + momentum2 * taken.sweep) * known


def attempt(
    step: Writes[Step],
    ray: Writes[Ray],
    table: Writes[DescentTable],
    strata: Strata,
    mirroring: bool,
) -> None:
    """Go at most as far as was planned, unless the step mirrors one that the ray took upward."""
    radius, falling = strata.radius + ray.height, dot(ray.here.p, ray.up) < 0
    ascent = descent.highest_below(table, ray, ray.height + ROUNDING * radius)
    at_its_top = falling & (ascent.top > ray.height - ROUNDING * radius)
    down, allowed = _mirrored(ascent, ray, radius)
    mirrors = ray.inside & at_its_top & allowed & (down.time < step.room)
    mirrors = mirrors & step.good  # that is, unless it was just refused

    found = Locals(taken=down, rise=down.bottom - ray.height)
    with if_any(lanes := ray.inside & ~mirrors):
        bottom = where(down.bottom < ascent.bottom, -1.0, ascent.bottom)
        floor = where(at_its_top, bottom, ascent.top)
        first, last = _climb(ray, step, strata, lanes, floor)
        even, odd = _gaps(first, last)
        made = HeightStep(
            top=ray.height + last.rise,
            bottom=ray.height,
            time=last.time,
            speed=last.speed,
            lift=last.lift,
            sweep=last.sweep,
            action=last.action,
            even=even,
            odd=odd,
        )
        found.update(lanes, taken=made, rise=last.rise)
        if mirroring:
            rising = lanes & (minimum(first.speed, last.speed) > _SLOWEST)
            with if_any(rising := rising & (last.rise > _LEAST_ASCENT * radius)):
                descent.add(table, ray, rising, made._replace(speed=first.speed, lift=first.lift))

    _take(step, ray, radius, found.rise, found.taken)
    h = found.taken.time
    step.update(ray.inside & (h > 0), h=h)
    accept(step, ray, h > 0)


class ByStrata(Stepper):
    exact_content = True

    def plan(self) -> Stage:
        return stage(planning.plan_freely)

    def attempt(self) -> Stage:
        s = self.setup
        assert s.plasma.strata
        strata = s.plasma.strata._replace(radius=s.earth.radius)
        return self.stage(attempt, strata, s.takes(ShortCut.DESCENT))
