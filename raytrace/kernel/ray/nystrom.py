"""The isotropic ray, d²r/dτ² = −½∇X, by one of the Runge–Kutta–Nyström pairs in `pairs.py`."""

from __future__ import annotations

from ...lanes import KEEP, Scalar, Vec, Writes, clip, combine, cross, dot, maximum, norm
from ..medium.cells import Cell
from ..medium.readings import Medium
from ..run import Run
from .pairs import PAIRS
from .state import Node, Ray, Step, plasma_node
from .steps import LEVER, in_km, judge, restored, smooth_path

_DRIFT_WEIGHT = 5.0  # the drift is a true error, where the pair's is an overestimate
_GRAZING, _LEAST_STEADINESS = 0.06, 0.1
_ROUNDING = 2e-14  # of p² + X, and of a position as a share of its radius


def drift(start: Node, end: Node, blur: float = 0.0) -> Scalar:
    """The error in km that a change of p² + X shows, where a share `blur` of X is in doubt.

    The pair's own estimate gives the step's end no weight, so it cannot see a layer that begins
    late in the step. This can.
    """
    force = norm(end.force)
    change = abs(dot(end.p - start.p, end.p + start.p) + (end.X - start.X))
    rounding = _ROUNDING * (1 + force * norm(end.r)) + blur * (start.X + end.X)
    return _DRIFT_WEIGHT * LEVER * (change - rounding) / (norm(end.p) + LEVER * force + 1e-9)


def steadiness(ray: Ray) -> Scalar:
    """A ray that neither climbs nor turns is grazing a peak, and magnifies any error."""
    climb, lift = ray.rise()
    return clip((climb**2 + (LEVER * lift) ** 2) * _GRAZING**-2, _LEAST_STEADINESS, 1.0)


def attempt(
    step: Writes[Step],
    run: Run,
    ray: Ray,
    cell: Cell,
    medium: Medium,
    order: int,
    share: Scalar,
    tilted: bool,
) -> None:
    pair, h, start = PAIRS[order], step.h, ray.here
    forces, torques = [start.force], [cross(start.r, start.force)]
    for c, row in zip(pair.nodes[1:], pair.rows, strict=False):
        r = start.r + (start.p * c + combine(row, forces) * h) * h
        forces.append(medium.plasma(r).force)
        torques.append(cross(r, forces[-1]))
    bend = combine(pair.for_r, forces) * h
    end = plasma_node(medium, start.r + (start.p + bend) * h, start.p)
    forces.append(end.force)
    torques.append(cross(end.r, end.force))
    p = start.p + combine(pair.for_p, forces) * h
    step.end = end = end._replace(p=p, velocity=p, Y=KEEP, Z=KEEP)
    # The lower pair's stages say too little of the path between them to improve on a quintic.
    wrinkles = [combine(weights, forces) * h for weights in pair.wrinkles if order > 6]
    step.path = smooth_path(start, end, bend, h, *wrinkles)
    if tilted:
        step.end_momentum = ray.momentum + combine(pair.for_p, torques) * h

    r_error, p_error = (combine(weights, forces) * h for weights in pair.errors)
    error = maximum(drift(start, end), in_km(r_error * h, p_error))
    judge(step, run, ray, error, share * steadiness(ray) * cell.trust, order - 1)


def project(node: Node, momentum: Vec, movable: Scalar) -> Node:
    """The node with its invariants restored: its r × p, and p² = 1 − X."""
    r, p, rise = restored(node, momentum, 0.5 * (dot(node.p, node.p) + node.X - 1), movable)
    return node._replace(r=r, p=p, velocity=p, X=node.X - 2 * dot(node.force, rise))
