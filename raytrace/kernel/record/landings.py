"""Writes down each landing."""

from __future__ import annotations

from ...lanes import put, where
from ..medium.earth import Earth
from ..medium.plane import Plane
from ..ray.moving import coordinates
from ..ray.state import Ray
from ..run import Run

LANDING_COLUMNS = ("latitude", "longitude", "ground_range", "group_path", "apex")


def note(run: Run, ray: Ray, plane: Plane, earth: Earth) -> None:
    table, rays, hops = run.landings
    row = where(ray.grounded, run.launch.row * hops + ray.landings, (rays - 1) * hops)
    values = *coordinates(ray, plane, earth, ray.up), ray.tau, ray.hop_apex
    for column, value in enumerate(values):
        put(table, row * len(LANDING_COLUMNS), value, column)
