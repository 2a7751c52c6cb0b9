"""Writes down what the coupled method needs of a ray that has made one hop."""

from __future__ import annotations

from typing import Any, NamedTuple

from ...lanes import Scalar, Vec, put, unit, where
from ...lanes.trees import leaves
from ..medium.plane import Plane
from ..ray.state import Ray
from ..run import VECTOR, Run
from ..wave.frames import horizontal
from .guide import Guide, Sums


class End(NamedTuple):
    r: Vec = VECTOR
    p: Vec = VECTOR
    h: Vec = VECTOR  # of the antenna frame
    # Only a guide has these.
    sums: Sums = Sums()
    held_from: Scalar = 0.0
    held_to: Scalar = 0.0
    densest_at: Scalar = 0.0
    echo: Scalar = 0.0


class Ends(NamedTuple):
    table: Any  # the parts of `End` × ray, with one spare ray that takes the writes of idle lanes
    length: Scalar


def note(run: Run, ray: Ray, plane: Plane, guide: Guide, ends: Ends) -> None:
    held = guide.held_from, guide.held_to
    r, p = ray.here.r, ray.here.p
    r, p, h = map(plane.to_earth, (r, p, horizontal(unit(p), ray.up, ray.heading)))
    end = End(r, p, h, guide.sums, *held, guide.densest[1], guide.echo)
    column = where(run.ended, run.launch.row, ends.length - 1)
    for row, value in enumerate(leaves(end)):
        put(ends.table, column, value, row * ends.length)
