"""The isotropic ray, d²r/dτ² = −½∇X, by the Runge–Kutta–Nyström pair RKN6(4)6FM.

The coefficients are those of Dormand, El-Mikkawy and Prince (1987).
"""

from __future__ import annotations

from ...lanes import KEEP, Scalar, Vec, Writes, combine, cross, dot, maximum, norm
from ..medium.readings import Medium
from ..run import Run
from .state import Node, Ray, Step, plasma_node
from .steps import LEVER, hermite_path, in_km, judge, restored

NODES = (0, 1 / 10, 3 / 10, 7 / 10, 17 / 25, 1)
ROWS = (
    (1 / 200,),
    (-1 / 2200, 1 / 22),
    (637 / 6600, -7 / 110, 7 / 33),
    (225437 / 1968750, -30073 / 281250, 65569 / 281250, -9367 / 984375),
)
_B_R = (151 / 2142, 5 / 116, 385 / 1368, 55 / 168, -6250 / 28101, 0)
_B_P = (151 / 2142, 25 / 522, 275 / 684, 275 / 252, -78125 / 112404, 1 / 12)
_LOW_R = (1349 / 157500, 7873 / 50000, 192199 / 900000, 521683 / 2100000, -16 / 125, 0)
_LOW_P = (1349 / 157500, 7873 / 45000, 27457 / 90000, 521683 / 630000, -2 / 5, 1 / 12)
#: The weights for the position and for p at the step's end, and those for their errors.
ENDS = _B_R[:-1], _B_P
ERRORS = [[a - b for a, b in zip(*pair, strict=True)] for pair in ((_B_R, _LOW_R), (_B_P, _LOW_P))]

_DRIFT_WEIGHT = 5.0  # the drift is a true error, where the pair's is an overestimate
_ROUNDING = 2e-14  # of p² + X, and of a position as a share of its radius


def _drift(start: Node, end: Node) -> Scalar:
    """The error in km that a change of p² + X shows.

    The pair's own estimate gives the step's end no weight, so it cannot see a layer that begins
    late in the step. This can.
    """
    force = norm(end.force)
    change = abs(dot(end.p - start.p, end.p + start.p) + (end.X - start.X))
    rounding = _ROUNDING * (1 + force * norm(end.r))
    return _DRIFT_WEIGHT * LEVER * (change - rounding) / (norm(end.p) + LEVER * force + 1e-9)


def attempt(
    step: Writes[Step], run: Run, ray: Ray, medium: Medium, share: Scalar, tilted: bool
) -> None:
    h, start = step.h, ray.here
    forces, torques = [start.force], [cross(start.r, start.force)]
    for c, row in zip(NODES[1:], ROWS, strict=False):
        r = start.r + (start.p * c + combine(row, forces) * h) * h
        forces.append(medium.plasma(r).force)
        torques.append(cross(r, forces[-1]))
    bend = combine(_B_R, forces) * h
    end = plasma_node(medium, start.r + (start.p + bend) * h, start.p)
    forces.append(end.force)
    torques.append(cross(end.r, end.force))
    p = start.p + combine(_B_P, forces) * h
    step.end = end = end._replace(p=p, velocity=p, Y=KEEP, Z=KEEP)
    step.path = hermite_path(start, end, bend, h)
    if tilted:
        step.end_momentum = ray.momentum + combine(_B_P, torques) * h

    r_error, p_error = combine(ERRORS[0], forces) * (h * h), combine(ERRORS[1], forces) * h
    judge(step, run, ray, maximum(_drift(start, end), in_km(r_error, p_error)), share)


def project(node: Node, momentum: Vec, movable: Scalar) -> Node:
    """The node with its invariants restored: its r × p, and p² = 1 − X."""
    r, p, rise = restored(node, momentum, 0.5 * (dot(node.p, node.p) + node.X - 1), movable)
    return node._replace(r=r, p=p, velocity=p, X=node.X - 2 * dot(node.force, rise))
