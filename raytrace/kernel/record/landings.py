"""Writes down each landing."""

from __future__ import annotations

from typing import Any, NamedTuple

from ...lanes import Scalar, put, where
from ..medium.earth import Earth
from ..medium.plane import Plane
from ..ray.moving import coordinates
from ..ray.state import Ray
from ..run import Run

LANDING_COLUMNS = ("latitude", "longitude", "ground_range", "group_path", "apex")


class Landings(NamedTuple):
    table: Any  # ray × hop × column, and one spare row that takes the writes of idle lanes
    hops: Scalar
    spare: Scalar


def note(run: Run, ray: Ray, plane: Plane, earth: Earth, landings: Landings) -> None:
    row = where(ray.grounded, run.launch.row * landings.hops + ray.landings, landings.spare)
    for column, value in enumerate(
        (*coordinates(ray, plane, earth, ray.up), ray.tau, ray.hop_apex)
    ):
        put(landings.table, row * len(LANDING_COLUMNS), value, column)
