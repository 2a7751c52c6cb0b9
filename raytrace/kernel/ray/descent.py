"""The steps by which a ray has climbed through strata. Its way down mirrors them."""

from __future__ import annotations

from typing import NamedTuple

from ...lanes.algebra import Scalar
from ...lanes.flow import repeat
from ...lanes.functions import where
from ...lanes.lookup import put, take_run
from ...lanes.real import LANE, Mask
from ...lanes.records import Record, table
from .state import Ray

_MOST_ASCENTS = 64  # any higher steps are worked out again on the way down
_WIDTH = 12  # of a step in the table


class HeightStep(NamedTuple):
    """A step through strata. Its speed and lift are those at the end that the ray is bound for."""

    top: Scalar  # heights
    bottom: Scalar
    time: Scalar
    speed: Scalar
    lift: Scalar
    sweep: Scalar  # as in `climbing.Climb`
    action: Scalar
    even: Scalar  # as in `steps.smooth_path`, but in km
    odd: Scalar


class DescentTable(Record):
    #: Each lane's first row stands for no step, and its last takes the writes of idle lanes.
    steps = table(_WIDTH * (_MOST_ASCENTS + 2))


def _place(number: Scalar) -> Scalar:
    return (LANE * (_MOST_ASCENTS + 2) + number) * _WIDTH


def highest_below(descent: DescentTable, ray: Ray, height: Scalar) -> HeightStep:
    """Drop the steps that reach above a height, and give the highest that is left."""

    def found(count: Scalar) -> tuple[Scalar, HeightStep]:
        row = take_run(descent.steps, _place(count), _WIDTH)
        return count, HeightStep(*row[: len(HeightStep._fields)])

    ray.ascents, highest = repeat(
        lambda last: ray.inside & (last[0] > 0) & (last[1].top > height),
        lambda last, lanes: found(last[0] - where(lanes, 1.0, 0.0)),
        found(ray.ascents),
    )
    return highest._replace(top=where(ray.ascents > 0, highest.top, -1.0))


def add(descent: DescentTable, ray: Ray, lanes: Mask, ascent: HeightStep) -> None:
    """If the step is then refused, the ray stays below its top, and so drops it."""
    lanes = lanes & (ray.ascents < _MOST_ASCENTS)
    ray.update(lanes, ascents=ray.ascents + 1)
    place = _place(where(lanes, ray.ascents, _MOST_ASCENTS + 1.0))
    for number, value in enumerate(ascent):
        put(descent.steps, place, value, number)
