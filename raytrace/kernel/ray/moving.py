"""Launches a ray, moves it along, and says where it is and where it must end."""

from __future__ import annotations

import math
from collections.abc import Callable

from ...lanes.algebra import Scalar, Vec, cross, dot
from ...lanes.flow import if_any
from ...lanes.functions import (
    atan2,
    clip,
    coarse_atan2,
    floor,
    maximum,
    minimum,
    norm,
    sincos,
    where,
)
from ...lanes.real import YES, Mask
from ...lanes.records import Writes
from ..medium import earth as figure
from ..medium.earth import DEGREES, Earth, unwrapped
from ..run import FAR
from ..status import Status
from .state import NODE, Node, Ray, Step

LEVEL = 1e-12  # a ray that climbs or falls more slowly than this is level
_TOP_OF_HF = 30.0  # MHz
_GRAZING = 0.1  # radians of elevation, below which a launch gets less of the tolerance
_LEAST_GRAZING_SHARE = 0.02
_LONG_HOP_KM = 2500.0  # a ray that goes further than this for each hop is taken to be ducted
_RESONANT = 100.0  # n² over 1 + X, past which cold-plasma rays mean little


def launch(ray: Writes[Ray]) -> None:
    r, height, up, heading = ray.plane.outset
    rise, level = sincos(ray.launch.elevation / DEGREES)
    l = up * rise + heading * level
    within = (height >= ray.run.base) & (height < ray.run.top)
    # Above HF the medium hardly acts, but its content and rotation measure still need resolving.
    share = minimum(_TOP_OF_HF**2 * ray.carrier.X_scale, 1.0) / ray.launch.hops
    # A ray that grazes the ground magnifies any error in r × p, which only a plane ray is free of.
    grazing = where(ray.run.tilted, clip(abs(rise) / _GRAZING, _LEAST_GRAZING_SHARE, 1.0), 1.0)
    ray.reset(
        ray.run.fresh,
        step_tolerance=ray.run.tolerance * (share * grazing) * ray.launch.share,
        origin=up,
        heading=heading,
        mode=ray.launch.mode,
        switches=ray.launch.switches,
        here=NODE._replace(r=r, p=l, velocity=l),
        up=up,
        height=height,
        apex=height,
        alive=YES,
        starting=within,
        entering=within,
    )


def _arc(ray: Ray, up: Vec) -> Scalar:
    return unwrapped(coarse_atan2(dot(up, ray.heading), dot(up, ray.origin)), ray.arc)


def move(
    ray: Ray, lanes: Mask, to: Node, length: Scalar, located: tuple[Scalar, Vec], height: Scalar
) -> None:
    """Move rays along by a group path, and from where that is `located` to exactly a height."""
    reached, up = located
    to = to._replace(r=to.r + up * (height - reached))
    ray.update(lanes, here=to, tau=ray.tau + length, height=height, up=up, arc=_arc(ray, up))
    ray.update(lanes, apex=maximum(height, ray.apex), hop_apex=maximum(height, ray.hop_apex))


def ground_range(ray: Ray, earth: Earth, up: Vec) -> Scalar:
    """Over a sphere, and on past the antipode."""
    angle = atan2(norm(cross(up, ray.origin)), dot(up, ray.origin))  # the shorter way round
    halves = floor(abs(_arc(ray, up)) * (1 / math.pi))
    returning = halves - 2 * floor(0.5 * halves) > 0.5
    return (halves * math.pi + where(returning, math.pi - angle, angle)) * earth.radius


def coordinates(ray: Ray, earth: Earth, up: Vec) -> tuple[Scalar, Scalar, Scalar]:
    """Latitude and longitude in degrees, and the ground range."""
    longitude = figure.longitude(vertical := ray.plane.to_earth(up)) * DEGREES
    longitude = where(longitude < -180 + 1e-11, 180.0, longitude)
    return figure.latitude(vertical) * DEGREES, longitude, ground_range(ray, earth, up)


def _on_last_hop(ray: Ray) -> Mask:
    return ray.landings > ray.launch.hops - 1.5


def bounds(ray: Ray, height: Scalar) -> tuple[Scalar, Scalar]:
    """The heights below and above this one at which a ray lands, arrives or escapes."""
    launch, last_hop = ray.launch, _on_last_hop(ray)
    lower = where(last_hop & (height > launch.floor), launch.floor, 0.0)
    upper = where(last_hop & (height < launch.roof), launch.roof, FAR)
    return lower, minimum(upper, where(height < ray.run.ceiling, ray.run.ceiling, FAR))


def plasma_bounds(ray: Ray, height: Scalar) -> tuple[Scalar, Scalar]:
    """The same for a ray in the plasma, whose steps also end on the plasma's edges."""
    lower, upper = bounds(ray, height)
    return maximum(lower, ray.run.base), minimum(upper, ray.run.top)


def arrival(ray: Ray, rising: Mask) -> tuple[Mask, Scalar]:
    """Whether the surface that a ray is on is its ceiling or its receiver's; and its status."""
    goal = where(rising, ray.launch.roof, ray.launch.floor)
    arrived = _on_last_hop(ray) & (abs(ray.height - goal) <= 0) & (goal > 0)
    escaped = rising & (ray.height >= ray.run.ceiling)
    return arrived | escaped, where(arrived, Status.ARRIVED, Status.ESCAPED)


def advance(ray: Writes[Ray], step: Step, earth: Earth, finish: Callable[..., Node]) -> None:
    """Move the rays to the ends of their accepted steps, and stop those that end there."""
    lanes, end = step.good, step.end
    with if_any(ray.run.tilted):
        ray.update(lanes, momentum=where(step.cut, cross(end.r, end.p), step.end_momentum))
    height, up = earth.locate(end.r)
    end = finish(end, ray.momentum, where(step.cut, 0.0, 1.0))
    height = height + dot(end.r - step.end.r, up)
    ray.update(lanes, apex=maximum(step.apex, ray.apex), hop_apex=maximum(step.apex, ray.hop_apex))
    on_surface = lanes & step.cut & ~step.outside
    move(ray, lanes, end, step.h, (height, up), where(on_surface, step.surface, height))
    ray.update(lanes, duct_factor=maximum(ray.tau / (_LONG_HOP_KM * ray.launch.hops), 1.0))

    ends, status = arrival(ray, step.rising)
    # Plasma may reach the ground. Then the last landing is within it.
    landed = on_surface & (ray.height <= 0) & _on_last_hop(ray) & ~step.rising
    ray.stop(on_surface & ends, status)
    ray.stop(landed & ray.inside, Status.LANDED)
    ray.grounded = ray.grounded | (landed & ~ends)
    ray.stop(lanes & step.outside, Status.LEFT_GRID)
    ray.leaving = ray.leaving | (on_surface & ray.inside)
    ray.inside = ray.inside & ~on_surface

    going, rising = lanes & ray.inside, dot(end.velocity, ray.up) > 0
    ray.stop(going & rising & (ray.height > ray.run.ceiling), Status.ESCAPED)
    ray.stop(going & (dot(end.p, end.p) > _RESONANT * (1 + end.X)), Status.RESONANCE)
    ray.stop(going & ray.inside & (ray.path_left < 1e-9), Status.PATH_LIMIT)
