"""The edges of the ionosphere, where a ray obeys Snell's law."""

from __future__ import annotations

from ...lanes.algebra import Scalar, Vec, cross, dot
from ...lanes.flow import Locals, while_any
from ...lanes.functions import maximum, sign, sqrt, unit, where
from ...lanes.real import NO, Mask
from ...lanes.records import Writes
from ..medium.dispersion import index2
from ..medium.earth import Earth
from ..medium.readings import Medium
from ..medium.shape import Region
from ..run import FAR
from ..status import Status
from .magnetoionic import ModeNode
from .state import Node, Ray, Step, magnetized, plasma_node

_FIRST_STEP = 0.22  # of the longest
_ROUNDING = 1e-15  # of p². A ray that grazes the ground within the plasma must get back into it
_TRAPPED = 1 + 1e-6
_MOST_ROUNDS = 5000  # the iteration is slow where a mode's ray would run almost level


def _refracted(ray: Ray, n2: Scalar) -> tuple[Vec, Mask]:
    """p in a medium of index² n2, and whether it is real. A transmitter keeps its direction."""
    l, up = ray.here.p, ray.up
    climb = dot(l, up)
    radial2 = climb * climb + (n2 - 1)
    bent = l + up * (sign(climb) * sqrt(maximum(radial2, 0.0)) - climb)
    real = radial2 > where(climb**2 < _ROUNDING, -_ROUNDING, 0.0)
    return where(ray.starting, (l * sqrt(maximum(n2, 0.0)), n2 > 0), (bent, real))


def _mode_refracted(ray: Ray, node: Node, mode: Scalar) -> tuple[Vec, Mask]:
    """The same for an index that depends on the direction, by iteration."""
    search = Locals(p=node.p, real=ray.entering, rounds=0.0, open=ray.entering)
    with while_any(lambda: search.open) as lanes:
        along2 = dot(node.Y, unit(search.p)) ** 2
        p, real = _refracted(ray, index2(node.X, dot(node.Y, node.Y), along2, mode))
        change = p - search.p
        unsettled = real & (dot(change, change) > 1e-28) & (search.rounds < _MOST_ROUNDS)
        search.update(lanes, p=p, real=real, rounds=search.rounds + 1, open=unsettled)
    # Past a cut-off the formula gives another branch, which no wave from outside reaches.
    Y = sqrt(dot(node.Y, node.Y))
    cutoff = where(mode > 0, 1.0, where(Y < 1, 1 - Y, 1 + Y))
    return search.p, search.real & (cutoff > node.X)


def entering(ray: Ray) -> Mask:
    return ray.entering


def enter(
    ray: Writes[Ray],
    step: Writes[Step],
    medium: Medium,
    node_at: ModeNode | None,
    region: Region | None,
) -> None:
    """Take rays into the plasma, or mirror them at an edge that is too dense."""
    if region is not None:
        ray.stop(ray.entering & region.excludes(ray.up), Status.LEFT_GRID)
    ray.entering, outer = ray.entering & ray.alive, ray.here
    plain = magnetized(medium, plasma_node(medium, outer.r, outer.p))
    if node_at is None:
        p, real = _refracted(ray, 1 - plain.X)
        inner = plain._replace(p=p, velocity=p)
    else:
        p, real = _mode_refracted(ray, plain, ray.mode)
        inner = node_at(plain.r, p)._replace(Z=plain.Z)
    ray.stop(ray.entering & ray.starting & ~real, Status.EVANESCENT)
    mirrored = outer.p - ray.up * (2 * dot(outer.p, ray.up))
    node = where(real, inner, outer._replace(p=mirrored, velocity=mirrored))

    ray.at_edge, ray.incident, ray.edge = ray.entering, outer.p, plain._replace(p=p)
    lanes = ray.entering & ray.alive
    ray.update(lanes, here=node, momentum=cross(node.r, node.p))
    ray.entered = entered = lanes & real
    ray.update(entered, inside=entered, passages=ray.passages + 1)
    step.update(entered, h=0.0, next_h=_FIRST_STEP * ray.run.longest_step, lowest=-FAR, highest=FAR)
    ray.entering = ray.starting = NO


def leaving(ray: Ray) -> Mask:
    return ray.leaving


def leave(ray: Writes[Ray], earth: Earth) -> None:
    """Take rays out of the plasma."""
    here, up = ray.here, ray.up
    ray.at_edge, ray.incident, ray.leaving = ray.leaving & ray.alive, here.p, NO
    # A plane ray's r × p is exact.
    exact = cross(ray.momentum, up) / (earth.radius + ray.height)
    level = where(ray.run.tilted, here.p - up * dot(here.p, up), exact)
    # Near the gyrofrequency an index may be so far over 1 that the wave has no way out.
    ray.stop(ray.at_edge & (dot(level, level) > _TRAPPED), Status.RESONANCE)
    climb = sqrt(maximum(1 - dot(level, level), 0.0))
    p = unit(level + up * where(ray.height >= ray.run.top, climb, -climb))
    ray.update(ray.at_edge, here=here._replace(p=p, velocity=p, X=0.0))
