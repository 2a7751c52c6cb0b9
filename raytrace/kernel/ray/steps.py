"""What every stepper shares: the choice of the next step, and the repair of a ray's invariants."""

from __future__ import annotations

from collections.abc import Callable

from ...lanes.algebra import Scalar, Vec, combine, cross, dot
from ...lanes.flow import if_any
from ...lanes.functions import clip, coarse_power, maximum, minimum, norm, where
from ...lanes.real import Mask
from ...lanes.records import Writes
from ..run import VECTOR
from ..status import Status
from .state import Node, Ray, Step

#: An error of direction counts as the error of position that it makes over this many km.
LEVER = 100.0
_SAFETY = 0.85  # a step is this share of the longest that should pass, so that few are refused
_MOST_GROWTH, _MOST_SHRINKING = 4.0, 0.1
SHORTENED = 0.3  # a step of less than this share of the wanted one says little about that one
_SLIGHT = 0.01  # an error of less than this share of its allowance does not limit the next step
_NO_LENGTH = 1e-3  # in tolerances: a step so short always passes, as a vertical ray must turn back
_GRAZING, _LEAST_STEADINESS = 0.06, 0.1  # the climb below which a ray gets less, and how little
STILL2 = 1e-9  # the square of a speed below which a repair fades out
MOST_REPAIR = 0.1  # a repair that would change p by more than this share is not made


def smooth_path(
    start: Node, end: Node, bend: Vec, h: Scalar, even: Vec = VECTOR, odd: Vec = VECTOR
) -> tuple[Vec, ...]:
    """The curve that meets r, p and the force at both ends; r₁ = r₀ + h (p₀ + bend).

    It is Hermite's quintic with two corrections. `even` is the mean of the ray's distance from that
    quintic over h, and `odd` the mean of the same times 2t − 1.
    """
    a0, a1, turn = start.force * h, end.force * h, end.p - start.p
    even, odd = even * 140.0, odd * 1260.0  # the factors on (t − t²)³, and on that times 2t − 1
    parts = bend, turn, a0, a1, even, odd
    return (
        start.p,
        a0 * 0.5,
        combine((10, -4, -1.5, 0.5, 1, -1), parts),
        combine((-15, 7, 1.5, -1, -3, 5), parts),
        combine((6, -3, -0.5, 0.5, 3, -9), parts),
        odd * 7.0 - even,
        odd * -2.0,
    )


def growth(error: Scalar, power: int = 5) -> Scalar:
    """The factor on h that brings an error of this power of h within bounds; small for NaN."""
    factor = maximum(_SAFETY * coarse_power(error, -1 / power), _MOST_SHRINKING)
    return where(error < 1e30, minimum(factor, 1e3), _MOST_SHRINKING)


def in_km(r_error: Vec, p_error: Vec) -> Scalar:
    return norm(r_error) + LEVER * norm(p_error)


def steadiness(ray: Ray) -> Scalar:
    """The share of the tolerance for a ray that hardly climbs or turns, and so magnifies errors."""
    climb, lift = ray.rise()
    return clip((climb**2 + (LEVER * lift) ** 2) * _GRAZING**-2, _LEAST_STEADINESS, 1.0)


def judge(step: Step, ray: Ray, error_km: Scalar, share: Scalar, power: int = 5) -> None:
    """Accept the step if its error is within a share of the tolerance, and propose the next."""
    # A ducted ray takes many more steps than its hops allow for, so its later ones get less.
    error = error_km * ray.duct_factor**2 / (share * ray.step_tolerance)
    good, wanted = error <= 1, step.next_h
    proposal = minimum(step.h * growth(error, power), _MOST_GROWTH * wanted, ray.run.longest_step)
    proposal = where(good & (step.h < SHORTENED * wanted), maximum(proposal, wanted), proposal)
    step.good = ray.inside & good
    step.update(ray.inside, next_h=proposal)


def accept(step: Step, ray: Ray, lanes: Mask) -> None:
    """`judge`, for a step that has kept to its own error and succeeded in these lanes."""
    longer = minimum(_MOST_GROWTH * step.next_h, ray.run.longest_step)
    step.good = ray.inside & lanes
    step.update(ray.inside, next_h=where(lanes, longer, _MOST_SHRINKING * step.h))


def hold_to(step: Writes[Step], ray: Ray, measure: Callable[[], Scalar]) -> Mask:
    """Hold the step to one more error, which `measure` gives as a multiple of what is allowed."""
    with if_any(felt := ~((error := measure()) < _SLIGHT) & step.good):
        felt = felt & (step.h > _NO_LENGTH * ray.run.tolerance) & ~ray.stalled
        step.update(felt, next_h=minimum(step.next_h, step.h * growth(error)), good=error <= 1)
    return step.good


def shorten_to(step: Writes[Step], ray: Ray, room: Callable[[], Scalar]) -> None:
    """Keep the step within a group path that another part of the kernel asks for."""
    step.room = minimum(step.room, room())
    step.update(ray.inside, h=minimum(step.h, step.room))


def fail_where(ray: Writes[Ray], step: Writes[Step], failing: Callable[[], Mask]) -> None:
    """End the rays whose step cannot be taken at all."""
    lanes = failing()
    ray.stop(lanes, Status.FAILED)
    step.good = step.good & ~lanes


def restored(node: Node, momentum: Vec, excess: Scalar, movable: Scalar) -> tuple[Vec, Vec, Vec]:
    """The r and p that have a given r × p (Bouguer's law) and no excess; and the change of r.

    `excess` is the Hamiltonian's, which is 0 on a true ray. Rays that graze a peak or the ground
    magnify any drift in these. The excess is removed by the least change of the radius (where
    `movable` is 1) and of the radial part of p.
    """
    per_radius = 1 / norm(node.r)
    outward = node.r * per_radius
    level = cross(momentum, outward) * per_radius
    p_r, climb, force_r = (dot(x, outward) for x in (node.p, node.velocity, node.force))
    excess = excess + dot(node.velocity, level + outward * p_r - node.p)
    lift = dot(node.velocity, level) * per_radius + force_r
    sideways2 = dot(node.force, node.force) - force_r * force_r
    step = excess / (climb * climb + LEVER**2 * (movable * lift * lift + sideways2) + STILL2)
    step = where(abs(step) < MOST_REPAIR, step, 0.0)
    rise = step * movable * LEVER**2 * lift
    p = level * (1 - rise * per_radius) + outward * (p_r - step * climb)
    return node.r + outward * rise, p, outward * rise
