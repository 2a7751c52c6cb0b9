"""Builds a slice over height and range for the kernel. It is the same to either side."""

from __future__ import annotations

import math
from functools import lru_cache

import numpy as np

from ..kernel.medium.grids import Slice
from ..kernel.medium.shape import Plasma, Strip
from ..kernel.medium.splines import Surface
from ..lanes.algebra import Vec
from ..readers.slices import SliceData
from ..spec import Spec
from ..spec.ionospheres import Grid
from . import geography
from .curves import breaks_at
from .volumes import SplineAxis


@lru_cache(maxsize=2)
def _fitted(data: SliceData, misfit: float) -> tuple[Surface, tuple[tuple[float, float], ...]]:
    along, up = SplineAxis(data.ranges), SplineAxis(data.heights)
    values = np.ascontiguousarray(up.fit(along.fit(data.plasma, 0), 1))
    surface = Surface(along.for_kernel, up.for_kernel, values.shape[1], values)
    return surface, breaks_at(data.heights, up.rough_heights(values, misfit))


def build_slice(data: SliceData, model: Grid, spec: Spec, misfit: float) -> Plasma:
    place = model.origin or spec.transmitter
    axes = geography.local_axes(
        *(data.origin if data.origin and not model.origin else (place.lat_deg, place.lon_deg))
    )
    first = spec.azimuth_deg[0] if spec.azimuth_deg else float(geography.aim(spec))
    bearing = next(x for x in (model.bearing_deg, data.bearing, first) if x is not None)
    origin, ahead, radius = (
        Vec(*axes.up),
        Vec(*axes.heading(bearing)),
        data.radius_km or geography.radius_of(spec.earth),
    )
    surface, breaks = _fitted(data, misfit)
    # A cell's margin lets a steep ray from the slice's very start lean backward.
    step = float(np.diff(data.ranges).min())
    ends = (data.ranges[0] - step) / radius, min(data.ranges[-1] / radius, math.pi)
    return Plasma(
        Slice(surface, origin, ahead, radius),
        max(float(data.heights[0]), 0.0),
        float(data.heights[-1]),
        tilted=True,
        breaks=breaks,
        longest_step=step,
        region=Strip(origin, ahead, *map(float, ends)),
    )
