"""The steps by which a ray has climbed through strata. Its way down mirrors them."""

from __future__ import annotations

from typing import NamedTuple

from ...lanes import LANE, Mask, Record, Scalar, put, repeat, table, take_run, where
from .state import Ray

_MOST_RUNGS = 64  # any higher steps are worked out again on the way down
_WIDTH = 12  # of a rung in the table


class Rung(NamedTuple):
    """A step. Its speed and lift are those at the end that the ray is bound for."""

    top: Scalar  # heights
    bottom: Scalar
    time: Scalar
    speed: Scalar
    lift: Scalar
    sweep: Scalar  # as in `Climb`
    action: Scalar
    even: Scalar  # the wrinkles, in km
    odd: Scalar


class Ladder(Record):
    #: Each lane's first rung stands for none, and its last takes the writes of idle lanes.
    rungs = table(_WIDTH * (_MOST_RUNGS + 2))


def _place(number: Scalar) -> Scalar:
    return (LANE * (_MOST_RUNGS + 2) + number) * _WIDTH


def highest_below(ladder: Ladder, ray: Ray, height: Scalar) -> Rung:
    """Drop the rungs that reach above a height, and give the highest that is left."""

    def found(count: Scalar) -> tuple[Scalar, Rung]:
        return count, Rung(*take_run(ladder.rungs, _place(count), _WIDTH)[: len(Rung._fields)])

    ray.rungs, rung = repeat(
        lambda last: ray.inside & (last[0] > 0) & (last[1].top > height),
        lambda last, lanes: found(last[0] - where(lanes, 1.0, 0.0)),
        found(ray.rungs),
    )
    return rung._replace(top=where(ray.rungs > 0, rung.top, -1.0))


def add(ladder: Ladder, ray: Ray, lanes: Mask, rung: Rung) -> None:
    """If the step is then refused, the ray stays below the rung, and so drops it."""
    lanes = lanes & (ray.rungs < _MOST_RUNGS)
    ray.update(lanes, rungs=ray.rungs + 1)
    place = _place(where(lanes, ray.rungs, _MOST_RUNGS + 1.0))
    for number, value in enumerate(rung):
        put(ladder.rungs, place, value, number)
