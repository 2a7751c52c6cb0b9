"""Reads the medium at the Lobatto points of a step that the ray has taken.

An isotropic ray's own path tells X and the force between its ends, since p² = 1 − X. That is as
accurate in ∫X dτ as asking the model, and costs nothing.
"""

from __future__ import annotations

from itertools import pairwise
from typing import Any

from ...lanes.algebra import Scalar, Vec, combine, dot, horner
from ...lanes.flow import if_any, where_any
from ...lanes.functions import maximum, minimum, square, where
from ...lanes.real import TINIEST, TINY
from ...lanes.records import Writes
from ...lanes.stage import subroutine
from ...lanes.trees import KEEP
from ..medium.readings import Medium
from ..medium.shape import Motion
from ..quadrature import POINTS, derivative, integral
from .magnetoionic import ModeNode
from .state import UNCHANGED, Ray, Step, plasma_node, rate_polynomial

_QUARTERS = POINTS[1], POINTS[3]
#: In radians a km. `Run.short_step` is for the first, and the second allows the longest steps.
_FAST_RATE, _SLOWEST_RATE = 7.0, 0.4
_STEEPEST_Z = 10.0  # the greatest change of Z between two points of a step, as a factor


def _parabola(start: Any, middle: Any, end: Any, t: float) -> Any:
    return combine(((1 - t) * (1 - 2 * t), 4 * t * (1 - t), t * (2 * t - 1)), (start, middle, end))


def _gyro(ray: Ray, step: Step, medium: Medium) -> list[Vec]:
    """Y at the inner points and at the end. Over a short step it is a parabola."""
    middle, end = medium.gyros(step.position(0.5), step.end.r)
    quarters = tuple(_parabola(ray.here.Y, middle, end, t) for t in _QUARTERS)
    # The error grows as the cube of the step, times the phase between the modes over it.
    X = maximum(ray.here.X, step.end.X, step.inner[1].X)
    rate2 = (ray.carrier.k0 * X) ** 2 * square(end) + _SLOWEST_RATE**2
    long = (step.h / ray.run.short_step) ** 8 * rate2 > _FAST_RATE**2
    early, late = where_any(
        step.good & long, lambda: medium.gyros(*map(step.position, _QUARTERS)), quarters
    )
    return [early, middle, late, end]


def _shift(step: Step, medium: Medium, motion: Motion, t: float, X: Scalar) -> Scalar:
    if motion == Motion.STILL:
        return KEEP
    if motion == Motion.WAVES:
        return medium.timed_plasma(step.position(t)).shift
    start, end = step.ray.here, step.end
    shift, density = (a + (b - a) * t for a, b in ((start.shift, end.shift), (start.X, end.X)))
    return shift * X / (density + TINY)


def _lacking(step: Step, inner: list[Vec]) -> Scalar:
    """What X lacks at the inner points of a step through strata, for a true ∫X dτ."""
    sampled = integral([square(p) for p in (step.ray.here.p, *inner, step.end.p)])
    lacking = (sampled - step.mean_p2) / integral((0, 1, 1, 1, 0))
    return where((step.mean_p2 > 0) & ~step.cut, lacking, 0.0)


def survey_end(step: Writes[Step], medium: Medium, node_at: ModeNode | None) -> None:
    """A step that was cut short has a new end."""
    with if_any(step.cut):
        r, p = step.position(1.0), (step.mode_vector if node_at else step.velocity)(1.0)
        step.update(step.cut, end=node_at(r, p) if node_at else plasma_node(medium, r, p))


def survey(step: Writes[Step], medium: Medium, tilted: bool, motion: Motion, exact: bool) -> None:
    """Find p and the plasma at the inner points from the ray's path, and then read the field.

    With `exact`, the step knows its true ∫X dτ, and the points are made to give that.
    """
    start, rates, nodes = step.ray.here, rate_polynomial(step.path), []
    inner = [horner(rates, t) for t in POINTS[1:-1]]
    lacking = _lacking(step, inner) if exact else 0.0
    for t, p in zip(POINTS[1:-1], inner, strict=True):
        X = start.X - dot(p - start.p, p + start.p) + lacking
        force = horner(derivative(rates), t) / (step.h + TINY) if tilted else KEEP
        shift = _shift(step, medium, motion, t, X)
        nodes.append(UNCHANGED._replace(p=p, X=X, force=force, shift=shift))
    step.inner = tuple(nodes)
    *nodes, step.end = (UNCHANGED._replace(Y=Y) for Y in _gyro(step.ray, step, medium))
    step.inner = tuple(nodes)


def survey_mode(step: Writes[Step], node_at: ModeNode) -> None:
    """An O or X ray asks the model at every point."""
    step.inner = tuple(node_at(step.position(t), step.mode_vector(t)) for t in POINTS[1:-1])


def survey_collisions(step: Writes[Step], medium: Medium) -> None:
    points = zip(POINTS[1:], step.nodes[1:], strict=True)
    *inner, end = (UNCHANGED._replace(Z=medium.damping(step.position(t), n.X)) for t, n in points)
    step.inner, step.end = tuple(inner), end


@subroutine(takes=(), gives=0.0)
def collision_error(ray: Ray, step: Step) -> Scalar:
    """Absorption peaks where Z is 1, so a step may not pass over a steep change of Z unseen."""
    errors, tolerance = [], ray.run.tolerance
    for a, b in pairwise(step.nodes):
        low, high = minimum(a.Z, b.Z), maximum(a.Z, b.Z)
        most_nepers = ray.carrier.k0 * maximum(a.X, b.X) * minimum(high, 1.0) * step.h
        errors.append(minimum(high / (_STEEPEST_Z * low + TINIEST), most_nepers / tolerance))
    return maximum(*errors)
