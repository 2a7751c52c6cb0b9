"""Ordinary and extraordinary rays: Hamilton's equations on the Appleton–Hartree surface.

With D(r, p, ω) = 0 the dispersion relation, dr/dτ = (∂D/∂p)/G and dp/dτ = −(∂D/∂r)/G, where
G = −ω ∂D/∂ω. The stepper is Dormand and Prince's 5(4) pair with Shampine's dense output.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import TypeAlias

from ...lanes import (
    NO,
    Scalar,
    Vec,
    Writes,
    combine,
    cross,
    dot,
    if_any,
    maximum,
    minimum,
    norm,
    square,
    subroutine,
)
from ..medium.cells import Cell
from ..medium.dispersion import derivatives
from ..medium.readings import Medium
from ..run import VECTOR, Run
from .state import NODE, Node, Ray, Step
from .steps import in_km, judge, restored

#: `mode_node`, bound to a run's medium.
ModeNode: TypeAlias = Callable[[Vec, Vec], Node]

_DENSE_X = 0.3  # above this X the slopes are so sensitive that a repaired end needs them afresh
_UNFELT_X = 1e-12  # below this X, the gyroresonance is narrower than the rounding of a position
_ROUNDING = 2e-15  # of a position, as a share of its radius
_A = (
    (1 / 5,),
    (3 / 40, 9 / 40),
    (44 / 45, -56 / 15, 32 / 9),
    (19372 / 6561, -25360 / 2187, 64448 / 6561, -212 / 729),
    (9017 / 3168, -355 / 33, 46732 / 5247, 49 / 176, -5103 / 18656),
    (35 / 384, 0, 500 / 1113, 125 / 192, -2187 / 6784, 11 / 84),
)
_ERROR = (71 / 57600, 0, -71 / 16695, 71 / 1920, -17253 / 339200, 22 / 525, -1 / 40)
_DENSE = (
    -12715105075 / 11282082432,
    0,
    87487479700 / 32700410799,
    -10690763975 / 1880347072,
    701980252875 / 199316789632,
    -1453857185 / 822651844,
    69997945 / 29380423,
)


@subroutine(takes=(VECTOR, VECTOR), gives=NODE)
def mode_node(ray: Ray, medium: Medium, r: Vec, p: Vec) -> Node:
    """A point of an O or X ray, as yet without Z."""
    (X, force, shift), Y = medium.timed_plasma(r), medium.gyro(r)
    d, G = derivatives(p, X, Y, ray.mode)
    scale, oblique = 2 / G, d["Q"] * dot(Y, p)
    velocity = (p * d["P"] + Y * oblique) * scale
    response = d["X"] * scale  # to the density, against an isotropic ray's
    # The field has no curl, so the gradient of Y·a is Y's derivative along a.
    magnetic = medium.gyro_slope(r, (Y * d["W"] + p * oblique) * scale)
    pull = force * response - magnetic
    return Node(r, p, velocity, X, pull, shift * response, Y, 0.0, force, d["D"] / G)


def _dense(rates: list[Vec]) -> tuple[Vec, ...]:
    mean, bulge = combine(_A[-1], rates), combine(_DENSE, rates)
    early, late = rates[0] - mean, rates[-1] - mean
    return (
        rates[0],
        bulge - early * 2.0 - late,
        early + late - bulge * 2.0,
        bulge,
    )


def _from_resonance(node: Node) -> Scalar:
    """This is zero where the X mode's index is infinite."""
    return 1 - square(node.Y) - node.X * (1 - dot(node.Y, node.p) ** 2 / (square(node.p) + 1e-100))


def _settle(step: Step, ray: Ray, node_at: ModeNode) -> None:
    """Put the step's end back on D = 0, with its own r × p.

    Where the wave vector nears the field at X = 1, the O surface all but touches the Z mode's.
    Any drift would carry a ray over, and a step that ends there is taken again. So is one that
    has jumped the X mode's resonance, which in thin plasma is too narrow for it to have felt.
    """
    end = step.end
    jumps = _from_resonance(ray.here) * _from_resonance(end) < 0
    jumps = jumps & (ray.mode < 0) & (maximum(ray.here.X, end.X) > _UNFELT_X)
    jumps = jumps & (end.X < _DENSE_X)
    step.update(step.good & jumps, next_h=0.5 * step.h, good=NO)
    r, p, _ = restored(end, step.end_momentum, end.excess, 1.0)
    step.end = end._replace(r=r, p=p, excess=0.0)
    with if_any(dense := step.good & (end.X > _DENSE_X)):
        step.update(dense, end=node_at(r, p))
        blur = 1e-9 + _ROUNDING * norm(r) * norm(end.plain_force)
        crossed = dense & (ray.mode > 0) & (blur < step.end.X - 1)
        step.update(crossed, next_h=0.5 * step.h, good=NO)


def _torque(node: Node) -> Vec:
    """d(r × p)/dτ."""
    return cross(node.r, node.force) + cross(node.velocity, node.p)


def attempt(
    step: Writes[Step], run: Run, ray: Ray, cell: Cell, node_at: ModeNode, share: Scalar
) -> None:
    start, h = ray.here, step.h
    velocities, forces, torques = [start.velocity], [start.force], [_torque(start)]
    for row in _A:
        r, p = start.r + combine(row, velocities) * h, start.p + combine(row, forces) * h
        node = node_at(r, p)
        velocities.append(node.velocity)
        forces.append(node.force)
        torques.append(_torque(node))
    step.end, step.end_momentum = node, ray.momentum + combine(_A[-1], torques) * h
    step.path, step.wave_path = (*_dense(velocities), VECTOR, VECTOR, VECTOR), _dense(forces)
    # Near the gyrofrequency a ray may crawl, so that a small error of place is a large one of time.
    share = share * cell.trust / minimum(1 + 3 * square(start.Y) ** 2, 4.0)
    judge(step, run, ray, in_km(combine(_ERROR, velocities), combine(_ERROR, forces)) * h, share)
    _settle(step, ray, node_at)
