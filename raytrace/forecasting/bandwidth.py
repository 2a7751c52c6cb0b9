"""The fading bandwidth of some rays, from the delay between their O and X waves."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ..kernel.medium.readings import wavenumber
from ..kernel.run import Launch
from .rays import Rays
from .spherical import sites_at
from .ways import Way

_TOLERANCE = 0.2
_ROUNDS = 3  # of Newton's method, from a ray that lands within a few percent of the range
#: A ray's neighbour is this share of the longest step away, and that is this many degrees.
_NEIGHBOUR, _LONGEST_STEP_DEG = 0.01, 2.0
_NEAR = 0.01  # of the group path: a ray that lands within this can be carried to the receiver


def _group_paths(way: Way, frequencies: np.ndarray, rays: Rays) -> np.ndarray:
    """Of the O and the X ray beside each of some rays. They are NaN where one does not arrive."""
    shape = (2, 2, len(frequencies))  # a ray and its neighbour × mode × band

    def each(values: np.ndarray) -> np.ndarray:
        return np.broadcast_to(values, shape).ravel()

    starts = way.starts(rays.backward)
    sites = sites_at(way.tracer.earth.radius, np.tile(starts.up, (4, 1)))
    field = way.whole.field
    tracer = replace(way.tracer, solver="modes", field=field, tolerance=_TOLERANCE, site=sites)
    launch = Launch(
        frequency=each(frequencies),
        elevation=0.0,
        azimuth=each(starts.azimuths),
        hops=each(rays.hops),
        mode=each(np.array([[1.0], [-1.0]])),
        path_limit=each(2 * rays.group_path),
    )
    elevation = np.tile(np.where(rays.backward, rays.end_elevation, rays.elevation), (2, 1))
    found, least_miss = np.full(shape[1:], np.nan), _NEAR * rays.group_path
    for _ in range(_ROUNDS):
        pair = np.array([elevation, elevation - _NEIGHBOUR * _LONGEST_STEP_DEG])
        end = tracer.trace(launch._replace(elevation=pair.ravel()), paths_only=True)[0]
        ranges = np.where(end.landings == launch.hops, end.ground_range, np.nan).reshape(shape)
        paths, miss = end.group_path.reshape(shape), way.distance - ranges[0]
        # In steps to the neighbour. A ray that is lost has mostly penetrated, so it is lowered.
        steps = np.nan_to_num(miss / (ranges[1] - ranges[0] + 1e-12), nan=0.25 / _NEIGHBOUR)
        steps = np.clip(steps, -1 / _NEIGHBOUR, 1 / _NEIGHBOUR)
        nearer = (abs(miss) < least_miss) & np.isfinite(ranges[1])
        found = np.where(nearer, paths[0] + steps * (paths[1] - paths[0]), found)
        least_miss = np.where(nearer, abs(miss), least_miss)
        elevation = np.clip(elevation + steps * (pair[1] - pair[0]), pair[0] - pair[1], 90)
    return found


def fading_bandwidths(way: Way, frequencies: np.ndarray, rays: Rays) -> np.ndarray:
    """In kHz, for a ray at each frequency: the change that moves its modes half a turn apart."""
    ordinary, extraordinary = _group_paths(way, frequencies, rays)
    # Where one mode does not arrive, the delay is taken to be that of Faraday rotation: twice the
    # ray's excess path, times the share by which the modes' frequencies differ.
    faraday = (
        2 * (rays.group_path - way.distance) * np.log(rays.extraordinary_mhz / rays.ordinary_mhz)
    )
    apart = np.where(np.isfinite(ordinary - extraordinary), ordinary - extraordinary, faraday)
    return 1e3 * np.pi / (wavenumber(1.0) * np.maximum(abs(apart), 1e-6))
