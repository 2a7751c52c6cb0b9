"""Writes down each landing."""

from __future__ import annotations

from ...lanes.functions import where
from ...lanes.lookup import put
from ..medium.earth import Earth
from ..ray.moving import coordinates
from ..ray.state import Ray

LANDING_COLUMNS = ("latitude", "longitude", "ground_range", "group_path", "apex")


def note(ray: Ray, earth: Earth) -> None:
    table, rays, hops = ray.run.landings
    row = where(ray.grounded, ray.launch.row * hops + ray.landings, (rays - 1) * hops)
    values = *coordinates(ray, earth, ray.up), ray.tau, ray.hop_apex
    for column, value in enumerate(values):
        put(table, row * len(LANDING_COLUMNS), value, column)
