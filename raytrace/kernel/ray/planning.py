"""Chooses each step so that it ends on the next surface where the medium is not smooth.

Breaks, seams and a grid's lattice need no more than that. At a boundary, `confining.py` then cuts
the step back to the exact crossing.
"""

from __future__ import annotations

from collections.abc import Callable

from ...lanes import (
    KEEP,
    Locals,
    Mask,
    Scalar,
    Vec,
    Writes,
    clip,
    dot,
    maximum,
    minimum,
    sqrt,
    square,
    take_run,
    where,
    while_any,
)
from ..medium.ionospheres import POLAR_CORE_KM
from ..medium.readings import Medium
from ..medium.shape import Breaks, Lattice
from ..run import FAR, Run
from ..status import Status
from .magnetoionic import ModeNode
from .moving import plasma_bounds
from .nystrom import project
from .state import Ray, Step

_MOST_STEPS = 200_000  # a ray that needs more has failed
_SHORTEST_KM = 1e-13  # so has one whose steps shrink to this
# An O or X ray that sticks is at a resonance if its Y² is this near to 1, or its index is over 1.
_NEAR_GYRO = 0.15
_PASSED_KM = 1e-4  # a break or a meridian that is nearer than this is passed over
_LEEWAY = 0.2  # no break is passed over from further than this share of its reach
_OVERSHOOT, _OVERSHOOT_KM = 1.05, 0.1  # a step aims beyond a boundary, to be sure of reaching it
_STRETCH = 1.1  # a step may be this much longer than was proposed, if it then ends on a surface
_ON_SEAM_KM = 1e-9  # a ray that is this near to a seam has reached it


def time_to(distance: Scalar, speed: Scalar, acceleration: Scalar) -> Scalar:
    """When a parabola first gains a distance ≥ 0, if ever."""
    discriminant = speed * speed + 2 * acceleration * distance
    root = sqrt(maximum(discriminant, 0.0))
    time = where(speed > 0, 2 * distance, root - speed) / where(
        speed > 0, speed + root, acceleration
    )
    return where((discriminant > 0) & (time >= 0), time, FAR)


def _to_break(
    ray: Ray, step: Step, breaks: Breaks, climb: Scalar, lift: Scalar, passed: Scalar, h: Scalar
) -> Scalar:
    """The step, up to `h`, that ends on the next break. Sets the heights that it must keep to."""
    level, stretch = ray.height, breaks.stretch
    if stretch is not None:
        scale, swell = stretch.along(ray.up, ray.here.velocity / dot(ray.here.r, ray.up))
        level = stretch.level(level, scale)
        climb, lift = (climb - (level - stretch.pivot) * swell) / scale, lift / scale
    # A break that the last step all but reached is passed over.
    speed = abs(climb) + sqrt(abs(lift) * ray.leeway) + 1e-30
    ahead = minimum(passed, ray.leeway / speed) + _PASSED_KM
    level = clip(level + ahead * (climb + 0.5 * ahead * lift), -1e6, 1e6)
    near = Locals(row=(0.0,) * 4, open=ray.inside)
    with while_any(lambda: near.open) as lanes:
        near.row = low, _, high, _ = take_run(breaks.table, 2 * ray.break_index, 4)
        move = where(level > high, 1.0, where(level < low, -1.0, 0.0))
        ray.update(lanes, break_index=ray.break_index + move)
        near.open = lanes & ((level > high) | (level < low))
    low, low_reach, high, high_reach = near.row
    climb = climb + ahead * lift
    time = minimum(time_to(high - level, climb, lift), time_to(level - low, -climb, -lift))
    h = minimum(h, ahead + time)
    ray.update(ray.inside, leeway=_LEEWAY * minimum(low_reach, high_reach))
    low, high = low - low_reach, high + high_reach
    if stretch is not None:
        scales = scale, scale + swell * h
        low = minimum(*(stretch.height(low, s) for s in scales))
        high = maximum(*(stretch.height(high, s) for s in scales))
    step.lowest, step.highest = low, high
    return h


def _to_seams(ray: Ray, seams: tuple[Vec, ...], h: Scalar) -> Scalar:
    r, velocity = ray.here.r, ray.here.velocity
    # Seams meet on the Earth's axis, where the density changes ever faster with longitude.
    distance, speed = sqrt(r.x**2 + r.y**2) + POLAR_CORE_KM, sqrt(velocity.x**2 + velocity.y**2)
    h = minimum(h, 0.5 * distance / (speed + 1e-30))
    for normal in seams:
        toward = normal * where(dot(r, normal) > 0, -1.0, 1.0)
        gap = -dot(r, toward)
        time = time_to(gap, dot(velocity, toward), dot(ray.here.force, toward))
        h = where((time > 1e-6) & (gap > _ON_SEAM_KM), minimum(h, time), h)
    return h


def plan(
    ray: Writes[Ray],
    step: Writes[Step],
    run: Run,
    breaks: Breaks | None,
    seams: tuple[Vec, ...],
    lattice: Lattice | None,
    slack: Scalar,
) -> Mask:
    """A break is passed over if it lies within a share `slack` of the last step."""
    ray.update(ray.inside, steps=ray.steps + 1)
    stuck = (ray.steps > _MOST_STEPS) | ~(step.next_h > _SHORTEST_KM)
    resonant = (abs(square(ray.here.Y) - 1) < _NEAR_GYRO) | (square(ray.here.p) > 1)
    resonant = resonant & (abs(ray.mode) > 0)
    ray.stop(ray.inside & stuck, where(resonant, Status.RESONANCE, Status.FAILED))

    here, height = ray.here, ray.height
    climb, radius = dot(here.velocity, ray.up), dot(here.r, ray.up)
    lift = dot(here.force, ray.up) + (dot(here.velocity, here.velocity) - climb * climb) / radius
    lower, upper = plasma_bounds(run, ray, height)
    to_boundary = minimum(
        time_to(maximum(upper - height, 0.0), climb, lift),
        time_to(maximum(height - lower, 0.0), -climb, -lift),
    )
    h = minimum(_OVERSHOOT * to_boundary + _OVERSHOOT_KM, ray.path_limit - ray.tau)
    h = minimum(h, 2 * step.next_h)
    passed = slack * minimum(step.h, step.next_h)
    if seams:
        h = _to_seams(ray, seams, h)
    if breaks is not None:
        h = _to_break(ray, step, breaks, climb, lift, passed, h)
    if lattice is not None:
        h = lattice.limited(h, ray.up, here.velocity / radius, passed + _PASSED_KM)
    # A surface that is just too far for one step is reached by two like ones.
    step.update(ray.inside, h=where(h > _STRETCH * step.next_h, 0.5 * h, h))
    return ray.inside


def take_cell(
    ray: Writes[Ray],
    step: Step,
    load: Callable[[Mask, Vec], Scalar],
    medium: Medium,
    node_at: ModeNode | None,
) -> None:
    """Take up the cell in which the step's middle lies, and read the start afresh from that."""
    here, half = ray.here, 0.5 * step.h
    load(ray.inside, here.r + (here.velocity + here.force * (0.5 * half)) * half)
    # Where the last cell's polynomials were a little out, so is the ray's p.
    if node_at is None:
        X, force, shift = medium.timed_plasma(here.r)
        here = project(here._replace(X=X, force=force, shift=shift), ray.momentum, 0.0)
        ray.update(ray.inside, here=here._replace(Y=KEEP, Z=KEEP, plain_force=KEEP, excess=KEEP))
    else:
        ray.update(ray.inside, here=node_at(here.r, here.p)._replace(Z=KEEP))
