"""Ordinary and extraordinary rays: Hamilton's equations on the Appleton–Hartree surface.

With D(r, p, ω) = 0 the dispersion relation, dr/dτ = (∂D/∂p)/G and dp/dτ = −(∂D/∂r)/G, where
G = −ω ∂D/∂ω. These are Haselgrove's equations (1957), in Cartesian axes.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import TypeAlias

from ...lanes.algebra import Scalar, Vec, cross, dot, slope
from ...lanes.functions import square, where
from ...lanes.options import SINGLE
from ...lanes.singles import float32
from ...lanes.stage import subroutine
from ..medium.dispersion import derivatives
from ..medium.fields import Field
from ..medium.readings import Medium, Reading, moving_along
from ..run import VECTOR
from .state import NODE, Node, Ray

#: `mode_node` and `mode_rates`, bound to a run's medium.
ModeNode: TypeAlias = Callable[[Vec, Vec], Node]
ModeRates: TypeAlias = Callable[[Vec, Vec], tuple[Vec, Vec, Vec]]

#: In thinner plasma an X wave tunnels through the gyroresonance. Its loss of about π k₀ X L, over
#: the thousands of km L in which the field changes, is then under 1%.
TUNNELLED_X = 1e-8
_NEAR_GYRO = 0.01  # of Y² from 1
_SINGLES = Vec(SINGLE, SINGLE, SINGLE)


def _node(
    reading: Reading,
    field: Field,
    Y_scale: Scalar,
    mode: Scalar,
    r: Vec,
    p: Vec,
    exact_force: bool = True,
) -> Node:
    (X, force, shift), Y = reading, field.at(r) * Y_scale
    tunnels = (X < TUNNELLED_X) & (abs(square(Y) - 1) < _NEAR_GYRO)
    d, G = derivatives(p, where(tunnels, 0.0, X), Y, mode)
    scale, oblique = 2 / G, d["Q"] * dot(Y, p)
    velocity = (p * d["P"] + Y * oblique) * scale
    response = where(tunnels, 0.0, d["X"] * scale)  # to the density, against an isotropic ray's
    pull = force * response
    if exact_force:
        # The field has no curl, so the gradient of Y·a is Y's derivative along a.
        along = (Y * d["W"] + p * oblique) * (scale * Y_scale)
        pull = pull - field.at(moving_along(r, along)).map(lambda part: slope(part, "s"))
    return Node(r, p, velocity, X, pull, shift * response, Y, 0.0, force, d["D"] / G)


@subroutine(takes=(VECTOR, VECTOR), gives=NODE)
def mode_node(ray: Ray, medium: Medium, field: Field, exact_force: bool, r: Vec, p: Vec) -> Node:
    """A point of an O or X ray, as yet without Z. Only an `exact_force` has the field's part."""
    return _node(medium.timed_plasma(r), field, ray.carrier.Y_scale, ray.mode, r, p, exact_force)


def torque(node: Node) -> Vec:
    """d(r × p)/dτ."""
    return cross(node.r, node.force) + cross(node.velocity, node.p)


@subroutine(takes=(VECTOR, _SINGLES), gives=(_SINGLES,) * 3)
def mode_rates(ray: Ray, medium: Medium, field: Field, r: Vec, p: Vec) -> tuple[Vec, Vec, Vec]:
    """The rates of r, p and r × p, which are all that the inner stages of a step need."""
    singles = float32((medium.plasma(r), field, ray.carrier.Y_scale, ray.mode, r, p))
    node = _node(*singles)
    return node.velocity, node.force, torque(node)
