"""Finds a step's apex, and cuts the step back to where it first meets a boundary."""

from __future__ import annotations

from ...lanes.algebra import Scalar, dot
from ...lanes.flow import Locals, if_any, where_any, while_any
from ...lanes.functions import clip, maximum, minimum, where
from ...lanes.real import NO, Mask
from ...lanes.records import Writes
from ..medium.earth import Earth
from ..medium.shape import Region
from .moving import LEVEL, plasma_bounds
from .state import Ray, Step

_TURN_ROUNDS = 4  # of regula falsi; the height is flat about a turn, so few are enough
_SETTLED2 = 1e-7  # of the tolerance, for the square of a correction of t; one more round is made
_RETREAT = 0.6  # a step that went too far past a break is tried again at this share


def _height(step: Step, earth: Earth, t: Scalar) -> tuple[Scalar, Scalar]:
    """The height at a point of the step, and its derivative by t."""
    height, up = earth.locate(step.position(t))
    return height, dot(step.velocity(t), up) * step.h


def _turning_point(step: Step, earth: Earth, first: Scalar, last: Scalar) -> tuple[Scalar, Scalar]:
    """Where the climb passes through zero between these values, and the height there."""
    search = Locals(a=0.0, b=1.0, climb_a=first, climb_b=last)
    for _ in range(_TURN_ROUNDS):
        a, b = search.a, search.b
        t = clip(a + (b - a) * search.climb_a / (search.climb_a - search.climb_b), a, b)
        height, climb = _height(step, earth, t)
        later = climb * first > 0
        search.update(later, a=t, climb_a=climb)
        search.update(~later, b=t, climb_b=climb)
    return t, height


def _crossing(ray: Ray, step: Step, earth: Earth, lanes: Mask, low: Scalar, high: Scalar) -> Scalar:
    """The t between these at which the ray is on `step.surface`, by a bounded Newton's method."""
    search = Locals(t=high, low=low, high=high, open=lanes)
    with while_any(lambda: search.open) as open_:
        t = search.t
        height, climb = _height(step, earth, t)
        gap = height - step.surface
        past = (gap > 0) ^ ~step.rising
        low, high = where(past, (search.low, t), (t, search.high))
        newton = t - gap / climb
        within = (newton > low) & (newton < high)
        settled = gap * gap <= (_SETTLED2 * ray.step_tolerance) * climb * climb
        t = where(within, newton, where(settled, t, 0.5 * (low + high)))
        search.update(open_, t=t, low=low, high=high, open=~settled & (high - low > 1e-14))
    return search.t


def _shorten(step: Step, lanes: Mask, t: Scalar) -> None:
    t = where(lanes, t, 1.0)
    step.h = step.h * t
    step.path = tuple(c * t**k if k else c for k, c in enumerate(step.path))
    step.wave_path = tuple(c * t**k if k else c for k, c in enumerate(step.wave_path))
    step.cut = step.cut | lanes


def _keep_to_region(ray: Ray, step: Step, earth: Earth, region: Region) -> None:
    def beyond(t: Scalar) -> Mask:
        return region.excludes(earth.locate(step.position(t))[1])

    step.outside = outside = step.good & beyond(1.0)
    with if_any(outside):
        search = Locals(low=0.0, width=1.0)
        with while_any(lambda: search.width > 1e-12):
            search.width = 0.5 * search.width
            middle = search.low + search.width
            search.update(~beyond(middle), low=middle)
        _shorten(step, outside, search.low)
        step.update(outside, apex=ray.height)


def confine(step: Writes[Step], ray: Ray, earth: Earth, region: Region | None) -> Mask:
    start, first = ray.height, dot(ray.here.velocity, ray.up) * step.h
    end, end_up = earth.locate(step.end.r)
    last = dot(step.end.velocity, end_up) * step.h
    turns = step.good & (first * last < 0) & (abs(first) > LEVEL * step.h)
    t, turn = where_any(turns, lambda: _turning_point(step, earth, first, last), (0.0, start))

    highest, lowest = maximum(turn, end), minimum(turn, end)
    too_far = (highest > maximum(step.highest, start)) | (lowest < minimum(step.lowest, start))
    step.update(step.good & too_far, next_h=_RETREAT * step.h, good=NO)

    def beyond(height: Scalar, before: Scalar) -> tuple[Mask, Mask, Scalar]:
        lower, upper = plasma_bounds(ray, before)
        over, under = (height > upper) & (height > before), (height < lower) & (height < before)
        return step.good & (over | under), over, where(over, upper, lower)

    early = beyond(turn, start)
    cut, step.rising, step.surface = where(early[0], early, beyond(end, turn))
    step.apex = where(early[0], start, turn)
    step.cut = step.outside = NO
    with if_any(cut):
        low, high = where(early[0], (0.0, t), (t, 1.0))
        _shorten(step, cut, _crossing(ray, step, earth, cut, low, high))
    if region is not None:
        _keep_to_region(ray, step, earth, region)
    return step.good
