"""The ray by the paper's own algorithm: classic RK4 at a fixed step. See also `wave/rk4.py`."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any

from ...lanes import Mask, Scalar, Writes, combine, minimum
from ..medium.readings import Medium
from ..run import Run
from .state import Ray, Step, plasma_node
from .steps import smooth_path

_WEIGHTS = (1 / 6, 1 / 3, 1 / 3, 1 / 6)


def mean_slope(slope: Callable[[Any], Sequence[Any]], y: Sequence[Any], h: Scalar) -> list[Any]:
    """The mean slope of one RK4 step."""
    slopes = [slope(y)]
    for c in (0.5, 0.5, 1.0):
        slopes.append(slope([a + b * (c * h) for a, b in zip(y, slopes[-1], strict=True)]))
    return [combine(_WEIGHTS, column) for column in zip(*slopes, strict=True)]


def plan(step: Writes[Step], run: Run, ray: Ray) -> Mask:
    step.h = minimum(run.spacing, ray.path_limit - ray.tau)
    return ray.inside


def attempt(step: Writes[Step], ray: Ray, medium: Medium) -> None:
    """The ray alone, to find where the step ends."""
    start, h = ray.here, step.h
    velocity, force = mean_slope(lambda y: (y[1], medium.plasma(y[0]).force), (start.r, start.p), h)
    step.end = end = plasma_node(medium, start.r + velocity * h, start.p + force * h)
    step.path = smooth_path(start, end, velocity - start.p, h)
    step.good = ray.inside
