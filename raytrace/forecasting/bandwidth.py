"""The fading bandwidth of some rays, from the delay between their O and X waves."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ..kernel.medium.earth import compass
from ..kernel.medium.readings import wavenumber
from ..kernel.run import Launch
from ..lanes import Vec
from .footprint import sites_at
from .rays import Rays
from .ways import Way

_TOLERANCE = 0.03
#: A ray's two neighbours have this share less frequency, and this many degrees more elevation.
_LOWER, _STEEPER_DEG = 0.002, 0.05
_NEAR = 0.05  # of its group path: a neighbour that lands further off has taken another way


def fading_bandwidths(way: Way, rays: Rays) -> np.ndarray:
    """In kHz: the change of frequency that moves one mode by half a turn against the other.

    The modes travel as isotropic rays of two frequencies, δf apart. With L for the group path less
    the phase path, they differ in phase by 2π L δf/c, and so in delay by (δf/c) dL/df.
    """
    starts = way.section.start.moved(way.distance * rays.backward)
    north, east = compass(Vec(*starts.up.T))
    ahead = np.where(rays.backward, -1, 1)[:, None] * starts.ahead
    azimuth = np.arctan2(
        *((ahead * np.stack(list(axis), -1)).sum(axis=1) for axis in (east, north))
    )
    elevation = np.where(rays.backward, rays.end_elevation, rays.elevation)
    launch = Launch(
        frequency=np.outer([1, 1 - _LOWER, 1], rays.traced_mhz).ravel(),
        elevation=np.add.outer([0, 0, _STEEPER_DEG], elevation).ravel(),
        azimuth=np.tile(np.degrees(azimuth), 3),
        hops=np.tile(rays.hops, 3),
        mode=0.0,
        path_limit=np.tile(2 * rays.group_path, 3),
    )
    sites = sites_at(way.tracer.earth.radius, np.tile(starts.up, (3, 1)))
    end = replace(way.tracer, tolerance=_TOLERANCE, site=sites, landings=False).trace(launch)[0]
    lag, ranges = end.totals.phase_lag.reshape(3, -1), end.ground_range.reshape(3, -1)
    (lag_lower, lag_steeper), (lower, steeper) = lag[1:] - lag[0], ranges[1:] - ranges[0]
    sound = (end.landings == launch.hops).reshape(3, -1).all(axis=0)
    sound &= (np.maximum(abs(lower), abs(steeper)) < _NEAR * rays.group_path) & (steeper != 0)
    # At one range. A ray that grazes a peak has no neighbours, and its L is taken to go as 1/f².
    slope = (lag_lower - lower * lag_steeper / np.where(sound, steeper, 1)) / _LOWER
    slope = np.where(sound, abs(slope), 2 * lag[0]) / rays.traced_mhz
    radians_per_mhz = wavenumber(1.0) * (rays.extraordinary_mhz - rays.ordinary_mhz) * slope
    return 1e3 * np.pi / np.maximum(radians_per_mhz, 1e-9)
