"""The state of a ray, and of the step that it is trying."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

from ...lanes.algebra import Scalar, Vec, dot, horner
from ...lanes.flow import where_any
from ...lanes.functions import clip, maximum, minimum, sqrt, square
from ...lanes.real import NO, TINY, Mask
from ...lanes.records import Record, linked, slot
from ...lanes.trees import KEEP
from ..medium.plane import IN_PLANE, OFF_PLANE, Plane
from ..medium.readings import Carrier, Medium
from ..quadrature import POINTS
from ..run import FAR, VECTOR, Launch, Run

_STRICTEST, _FEW_STEPS = 10.0, 35.0
# A stalled ray has taken this many steps, and its p will stay below the second for the third.
_STALLED_STEPS, _STALLED_P, _STALLED_KM = 5000, 3e-3, 100.0


class Node(NamedTuple):
    """The ray and the medium at one point."""

    r: Vec
    p: Vec
    velocity: Vec  # dr/dτ
    X: Scalar
    force: Vec  # dp/dτ
    shift: Scalar  # d(ln ω)/dτ times c₀; in isotropic plasma ½ ∂X/∂t, a second
    Y: Vec
    Z: Scalar
    plain_force: Vec  # −½∇X. Only an O or X ray keeps it, since its force is another
    excess: Scalar  # an O or X ray's Hamiltonian, which is 0 on a true ray


NODE = Node(IN_PLANE, IN_PLANE, IN_PLANE, 0.0, IN_PLANE, 0.0, VECTOR, 0.0, VECTOR, 0.0)
UNCHANGED = Node._make([KEEP] * len(Node._fields))


def plasma_node(medium: Medium, r: Vec, p: Vec) -> Node:
    """A point of an isotropic ray, as yet without Y and Z."""
    X, force, shift = medium.timed_plasma(r)
    return Node(r, p, p, X, force, shift, VECTOR, 0.0, KEEP, KEEP)


def magnetized(medium: Medium, node: Node) -> Node:
    return node._replace(Y=medium.gyro(node.r), Z=medium.damping(node.r, node.X))


class Ray(Record):
    run, carrier, plane = linked(Run), linked(Carrier), linked(Plane)

    step_tolerance = slot()  # this ray's share of the run's tolerance
    duct_factor = slot(1.0)  # its group path over what its hops allow for, if that is more than 1
    origin = slot(IN_PLANE)  # the upward unit vector at the launch
    heading = slot(IN_PLANE)  # the horizontal direction of the launch
    mode = slot()  # +1 for O and −1 for X
    switches = slot()  # as in `Launch`, for the landings still to come

    here = slot(NODE)
    momentum = slot(OFF_PLANE)  # r × p
    tau = slot()
    height = slot()
    up = slot(IN_PLANE)
    apex = slot()
    hop_apex = slot()  # the greatest height since the last landing
    arc = slot()  # roughly, the angle that it has travelled round the Earth
    landings = slot()
    passages = slot()  # how often it has entered the plasma
    steps = slot()  # those tried, and its legs through vacuum
    break_index = slot()  # which of the medium's breaks lies just below it
    leeway = slot()  # km: how far short of a break counts as being on it
    stride = slot(FAR)  # the group path of its next stride through strata
    ascents = slot()  # how many steps its `DescentTable` holds

    status = slot()
    alive = slot(NO)
    inside = slot(NO)  # it is in the plasma

    # What is about to happen to it
    starting = slot(NO)  # it is at a transmitter within the plasma
    entering = slot(NO)
    grounded = slot(NO)
    leaving = slot(NO)

    # What has just happened to it, for the stages that follow
    at_edge = slot(NO)  # it has been refracted, or mirrored, at an edge of the plasma
    entered = slot(NO)
    reflected = slot(NO)  # it has come off the ground
    incident = slot(VECTOR)  # its p before that
    edge = slot(NODE)  # the plasma at that edge, even where the ray did not get in

    @property
    def launch(self) -> Launch:
        return self.run.launch

    @property
    def path_left(self) -> Scalar:
        return self.launch.path_limit - self.tau

    @property
    def strictness(self) -> Scalar:
        """What the wave's tolerance is divided by.

        The errors of many steps add up; and below the gyrofrequency, Ω swings widely.
        """
        many = sqrt(clip(self.steps * (1 / _FEW_STEPS), 1.0, _STRICTEST**2))
        return maximum(self.duct_factor, many) * minimum(1 + square(self.here.Y) ** 2, _STRICTEST)

    @property
    def stalled(self) -> Mask:
        """Whether it has long been all but at rest, as on a flat stretch of a profile at X = 1.

        Its direction is then mostly rounding, so no step is short enough for its wave.
        """
        still2 = square(self.here.p) + square(self.here.force) * _STALLED_KM**2
        return (self.steps > _STALLED_STEPS) & (still2 < _STALLED_P**2)

    def rise(self) -> tuple[Scalar, Scalar]:
        """The rate at which it gains height, and the rate of that."""
        velocity, radius = self.here.velocity, dot(self.here.r, self.up)
        climb = dot(velocity, self.up)
        return climb, dot(self.here.force, self.up) + (square(velocity) - climb * climb) / radius

    def stop(self, lanes: Mask, status: Scalar) -> None:
        """End these rays where they are."""
        self.leaving = self.leaving | (lanes & self.inside)
        self.update(lanes, status=status, alive=NO, inside=NO)


def rate_polynomial(path: Sequence[Vec]) -> list[Vec]:
    """d/dτ of a quantity that changes by h t Σ cₖ tᵏ."""
    return [c * (k + 1.0) for k, c in enumerate(path)]


class Step(Record):
    """The step that is being tried. It runs over t from 0 to 1."""

    ray = linked(Ray)

    h = slot()  # its group path
    next_h = slot()
    room = slot(FAR)  # the most that it may be for other reasons than its accuracy
    lowest = slot(-FAR)  # it may not go below this height
    highest = slot(FAR)
    good = slot(NO)  # nothing has refused it so far
    cut = slot(NO)  # it was cut short, to end on a surface
    surface = slot()  # that surface's height
    rising = slot(NO)  # it meets that surface from below
    outside = slot(NO)  # it ends on the side of a regional grid
    path = slot((IN_PLANE,) * 7)  # r(t) − r(0) = h t Σ cₖ tᵏ
    wave_path = slot((VECTOR,) * 4)  # the same for p, which only an O or X ray needs
    inner = slot((NODE,) * 3)  # an isotropic ray leaves out their r and velocity
    end = slot(NODE)
    mean_p2 = slot()  # of the true ray, in a step through strata; 0 if it is not known
    end_momentum = slot(OFF_PLANE)
    apex = slot()

    @property
    def nodes(self) -> tuple[Node, ...]:
        """Its five Lobatto points."""
        return (self.ray.here, *self.inner, self.end)

    def position(self, t: Scalar) -> Vec:
        return self.ray.here.r + horner(self.path, t) * (self.h * t)

    def velocity(self, t: Scalar) -> Vec:
        return horner(rate_polynomial(self.path), t)

    def mode_vector(self, t: Scalar) -> Vec:
        """The p of an O or X ray."""
        return self.ray.here.p + horner(self.wave_path, t) * (self.h * t)

    def wave_vector(self, t: Scalar) -> Vec:
        return where_any(self.ray.run.magnetoionic, lambda: self.mode_vector(t), self.velocity(t))

    def phase_rates(self) -> list[Scalar]:
        """The rate of an O or X ray's phase path at the five points.

        It is p·dr/dτ less the Hamiltonian, along the very curve that the stepper took. By
        Fermat's principle, an error in that curve then has no first-order effect on the phase.
        """
        nodes, repair = self.nodes, (self.end.r - self.ray.here.r) - sum(self.path) * self.h
        rates = [dot(n.p, self.velocity(t)) - n.excess for t, n in zip(POINTS, nodes, strict=True)]
        rates[-1] = rates[-1] - dot(self.end.force, repair)
        return [rate + dot(self.end.p, repair) / (self.h + TINY) for rate in rates]
