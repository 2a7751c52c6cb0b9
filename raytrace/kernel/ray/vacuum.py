"""Outside the ionosphere: straight flight, and the landings."""

from __future__ import annotations

from ...lanes.algebra import Scalar, dot
from ...lanes.flow import if_any
from ...lanes.functions import floor, maximum, minimum, sqrt, where
from ...lanes.real import NO, Mask
from ...lanes.records import Writes
from ..medium.earth import ROUNDING, Earth
from ..status import Status
from .moving import LEVEL, arrival, bounds, ground_range, move
from .state import Ray

_TANGENT_KM = 3e-11  # a line that dips no further below a surface touches it
_MISS_KM = 1e-6  # a line that passes further above a surface misses it
_HIGHEST_KM = 1e9
_MOST_LEGS = 300_000  # a ray that needs more has failed


def _distance(ray: Ray, earth: Earth, target: Scalar, rising: Mask) -> Scalar:
    """How far the line runs to a height; or to its lowest point, if it stays above."""
    r, l, length = ray.here.r, ray.here.p, 0.0
    height, up = ray.height, ray.up
    for aim in range(earth.aims()):
        if aim:
            height, up = earth.locate(r + l * length)
        ground = earth.radius_along(up, l)
        along = (ground + height) * dot(up, l)
        reach2 = along * along + (target - height) * (2 * ground + target + height)
        reach = sqrt(where(reach2 > 2 * ground * _TANGENT_KM, reach2, 0.0))
        length = length - along + where(rising, reach, -reach)
    return maximum(length, 0.0)


def coast(ray: Writes[Ray], earth: Earth) -> Mask:
    """Fly to the next surface. Returns the rays that are then on the ground."""
    lanes, height, l = ray.alive & ~ray.entering & ~ray.inside, ray.height, ray.here.p
    rising, below = dot(l, ray.up) > -LEVEL, height < 0.5 * (ray.run.base + ray.run.top)
    lower, upper = bounds(ray, height)
    upper = minimum(where(below, minimum(upper, ray.run.base), upper), _HIGHEST_KM)
    target = where(rising, upper, where(below, lower, maximum(lower, ray.run.top)))
    ray.stop(lanes & rising & (height >= ray.run.ceiling), Status.ESCAPED)
    ray.stop(lanes & (ray.steps > _MOST_LEGS), Status.FAILED)
    lanes = lanes & ray.alive

    length = _distance(ray, earth, target, rising)
    limited, length = length > ray.path_left, minimum(length, ray.path_left)
    height, up = earth.locate(r := ray.here.r + l * length)
    on = lanes & ~limited & (rising | (height < target + (_MISS_KM + ROUNDING * earth.radius)))
    move(ray, lanes, ray.here._replace(r=r), length, (height, up), where(on, target, height))
    ray.update(lanes, steps=ray.steps + 1)

    ends, status = arrival(ray, rising)
    ray.stop(lanes & limited, Status.PATH_LIMIT)
    ray.stop(on & ends, status)
    ray.grounded = ray.grounded | (on & ~ends & ~rising & below)
    ray.entering = ray.entering | (on & ~ends & (rising | ~below))
    return ray.grounded


def land(ray: Writes[Ray], earth: Earth) -> Mask:
    """Count the landings. Returns the rays that have more hops to make, which it reflects."""
    lanes, ray.grounded = ray.grounded, NO
    ray.update(lanes, landings=ray.landings + 1, hop_apex=0.0)
    ray.stop(lanes & (ray.landings > ray.launch.hops - 0.5), Status.LANDED)
    with if_any(more := lanes & ray.alive):
        ray.stop(more & (ground_range(ray, earth, ray.up) > ray.launch.farthest), Status.LANDED)
    ray.reflected = lanes = lanes & ray.alive
    ray.incident = l = ray.here.p
    p = l + ray.up * (abs(dot(l, ray.up)) - dot(l, ray.up))
    later = floor(0.5 * ray.switches)
    mode = where(ray.switches > 2 * later, -ray.mode, ray.mode)
    ray.update(lanes, here=ray.here._replace(p=p, velocity=p), mode=mode, switches=later)
    return lanes
