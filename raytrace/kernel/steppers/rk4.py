"""The isotropic ray by classic RK4 at a fixed step. See also `wave/rk4.py`.

This is the algorithm of Tokar', Rubinshtein and Nikitin, on the first two of their equations (4).
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any

from ...lanes.algebra import Scalar, combine, cross
from ...lanes.functions import minimum
from ...lanes.real import Mask
from ...lanes.records import Writes
from ...lanes.stage import Stage
from ..medium.readings import Medium
from ..packet import stage
from ..ray.state import Ray, Step, plasma_node
from ..ray.steps import smooth_path
from .base import Stepper

_WEIGHTS = (1 / 6, 1 / 3, 1 / 3, 1 / 6)


def mean_slope(slope: Callable[[Any], Sequence[Any]], y: Sequence[Any], h: Scalar) -> list[Any]:
    """The mean slope of one RK4 step."""
    slopes = [slope(y)]
    for c in (0.5, 0.5, 1.0):
        slopes.append(slope([a + b * (c * h) for a, b in zip(y, slopes[-1], strict=True)]))
    return [combine(_WEIGHTS, column) for column in zip(*slopes, strict=True)]


def plan(step: Writes[Step], ray: Ray) -> Mask:
    step.h = minimum(ray.run.spacing, ray.path_left)
    return ray.inside


def attempt(step: Writes[Step], ray: Ray, medium: Medium) -> None:
    """The ray alone, to find where the step ends."""
    start, h = ray.here, step.h
    velocity, force = mean_slope(lambda y: (y[1], medium.plasma(y[0]).force), (start.r, start.p), h)
    step.end = end = plasma_node(medium, start.r + velocity * h, start.p + force * h)
    step.path = smooth_path(start, end, velocity - start.p, h)
    step.end_momentum, step.good = cross(end.r, end.p), ray.inside


class Rk4(Stepper):
    keeps_to_cells = False

    def plan(self) -> Stage:
        return stage(plan)

    def attempt(self) -> Stage:
        return stage(attempt, self.medium)
