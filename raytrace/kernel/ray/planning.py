"""Chooses each step so that it ends on the next surface where the medium is not smooth.

Breaks, seams and a grid's lattice need no more than that. At a boundary, `confining.py` then cuts
the step back to the exact crossing.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, NamedTuple

from ...lanes.algebra import Scalar, Vec, dot
from ...lanes.flow import Locals, if_any, while_any
from ...lanes.functions import clip, maximum, minimum, sqrt, square, where
from ...lanes.lookup import take_run
from ...lanes.real import TINY32, Mask
from ...lanes.records import Writes
from ...lanes.trees import KEEP
from ..medium.cells import Outset
from ..medium.ionospheres import POLAR_CORE_KM
from ..medium.parabolas import PASSED_KM, look_ahead, time_out, time_to
from ..medium.readings import Medium
from ..medium.shape import Lattice
from ..status import Status
from .magnetoionic import ModeNode
from .moving import plasma_bounds
from .state import UNCHANGED, Node, Ray, Step
from .steps import LEVER, MOST_REPAIR, STILL2, steadiness

_MOST_STEPS = 200_000  # a ray that needs more has failed
_SHORTEST_KM = 1e-13  # so has one whose steps shrink to this
# An O or X ray that sticks is at a resonance if its index is over 1, or its Y² or X this near to 1.
_NEAR_GYRO, _NEAR_WINDOW = 0.15, 1e-3
_LEEWAY = 0.2  # no break is passed over from further than this share of its reach
_OVERSHOOT, _OVERSHOOT_KM = 1.05, 0.1  # a step aims beyond a boundary, to be sure of reaching it
_STRETCH = 1.1  # a step may be this much longer than was proposed, if it then ends on a surface
_SURE_AIM_KM, _SHORT_OF_SEAM = 0.5, 0.93  # from further off, a step aims short of a seam
_TURNING = 1e-3  # a climb so slow that a repair of it could keep the ray from turning back
_ON_SEAM_KM = 1e-9  # a ray that is this near to a seam has reached it


def _to_break(ray: Ray, step: Step, breaks: Any, passed: Scalar) -> Scalar:
    """The group path to the next break. Sets the heights that the step must keep to."""
    climb, lift = ray.rise()
    ahead, level, climb = look_ahead(ray.height, climb, lift, ray.leeway, passed)
    level = clip(level, -1e6, 1e6)
    near = Locals(row=(0.0,) * 4, open=ray.inside)
    with while_any(lambda: near.open) as lanes:
        near.row = low, _, high, _ = take_run(breaks, 2 * ray.break_index, 4)
        move = where(level > high, 1.0, where(level < low, -1.0, 0.0))
        ray.update(lanes, break_index=ray.break_index + move)
        near.open = lanes & ((level > high) | (level < low))
    low, low_reach, high, high_reach = near.row
    ray.update(ray.inside, leeway=_LEEWAY * minimum(low_reach, high_reach))
    step.lowest, step.highest = low - low_reach, high + high_reach
    return ahead + time_out(level - low, high - level, climb, lift)


def _toward_axis(ray: Ray) -> Scalar:
    """Seams and meridians meet on the Earth's axis, so steps close in on it by halves."""
    r, velocity = ray.here.r, ray.here.velocity
    distance, speed = sqrt(r.x**2 + r.y**2), sqrt(velocity.x**2 + velocity.y**2)
    return 0.5 * maximum(distance - POLAR_CORE_KM, 0.1 * POLAR_CORE_KM) / (speed + TINY32)


def _to_seams(ray: Ray, seams: tuple[Vec, ...], h: Scalar) -> Scalar:
    r, velocity = ray.here.r, ray.here.velocity
    for normal in seams:
        toward = normal * where(dot(r, normal) > 0, -1.0, 1.0)
        gap = -dot(r, toward)
        time = time_to(gap, dot(velocity, toward), dot(ray.here.force, toward))
        time = where(time > _SURE_AIM_KM, _SHORT_OF_SEAM * time, time)
        h = where((time > 1e-6) & (gap > _ON_SEAM_KM), minimum(h, time), h)
    return h


def _count(ray: Ray, step: Step) -> None:
    """Count the step, give it its room, and stop the rays that are stuck."""
    ray.update(ray.inside, steps=ray.steps + 1)
    step.room = ray.path_left
    with if_any(stuck := ray.inside & ((ray.steps > _MOST_STEPS) | ~(step.next_h > _SHORTEST_KM))):
        resonant = (abs(square(ray.here.Y) - 1) < _NEAR_GYRO) | (square(ray.here.p) > 1)
        resonant = (resonant | (abs(ray.here.X - 1) < _NEAR_WINDOW)) & (abs(ray.mode) > 0)
        ray.stop(stuck, where(resonant, Status.RESONANCE, Status.FAILED))


def plan_freely(ray: Writes[Ray], step: Writes[Step]) -> Mask:
    """For a stepper that finds the surfaces itself."""
    _count(ray, step)
    step.update(ray.inside, h=minimum(step.next_h, step.room))
    return ray.inside


class Surfaces(NamedTuple):
    """Those of a run's medium."""

    breaks: Any  # a `Plasma.break_table`
    seams: tuple[Vec, ...]
    lattice: Lattice | None
    take_cell: Callable[..., Scalar] | None  # `cells.take`
    cell_share: Scalar  # of the tolerance, for a cell's margin


def plan(ray: Writes[Ray], step: Writes[Step], surfaces: Surfaces, slack: Scalar) -> Mask:
    """A break is passed over if it lies within a share `slack` of the last step."""
    breaks, seams, lattice, take_cell, cell_share = surfaces
    _count(ray, step)
    here, height = ray.here, ray.height
    (climb, lift), radius = ray.rise(), dot(here.r, ray.up)
    lower, upper = plasma_bounds(ray, height)
    to_boundary = time_out(height - lower, upper - height, climb, lift)
    h = minimum(_OVERSHOOT * to_boundary + _OVERSHOOT_KM, step.room, 2 * step.next_h)
    passed = slack * minimum(step.h, step.next_h)
    if seams or lattice is not None:
        h = minimum(h, _toward_axis(ray))
    if seams:
        h = _to_seams(ray, seams, h)
    if breaks is not None:
        h = minimum(h, _to_break(ray, step, breaks, passed))
    if lattice is not None:
        h = minimum(h, lattice.time_to_next(ray.up, here.velocity / radius, passed + PASSED_KM))
    if take_cell is not None:
        tolerance = cell_share * ray.step_tolerance * steadiness(ray) / ray.duct_factor**2
        outset = Outset(ray.inside, here.r, here.velocity, lift, h, tolerance, had_cell=step.h > 0)
        h = take_cell(outset)
    # A surface that is just too far for one step is reached by two like ones.
    step.update(ray.inside, h=where(h > _STRETCH * step.next_h, 0.5 * h, h))
    return ray.inside


def _reclimbed(node: Node, up: Vec) -> Vec:
    """p with the climb for which p² = 1 − X."""
    climb = dot(node.p, up)
    sideways2 = square(node.force) - dot(node.force, up) ** 2
    repair = 0.5 * (square(node.p) + node.X - 1) / (climb * climb + LEVER**2 * sideways2 + STILL2)
    safe = (abs(climb) > _TURNING) & (abs(repair) < MOST_REPAIR)
    return node.p - up * where(safe, repair * climb, 0.0)


def start_in_cell(ray: Writes[Ray], medium: Medium, node_at: ModeNode | None) -> None:
    """Read the start of the step afresh, from the cell that has just been taken up."""
    here = ray.here
    # Where the last cell's polynomials were a little out, so is the ray's p.
    if node_at is None:
        X, force, shift = medium.timed_plasma(here.r)
        p = _reclimbed(here._replace(X=X, force=force), ray.up)
        here = UNCHANGED._replace(p=p, velocity=p, X=X, force=force, shift=shift)
    else:
        here = node_at(here.r, here.p)._replace(Z=KEEP)
    ray.update(ray.inside, here=here)
