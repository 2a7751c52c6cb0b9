"""Density over height and ground range, as PHaRLAP's 2-D tracer takes it."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..errors import InputError
from ..spec.axes import Values, values_at
from ..spec.ionospheres import Grid
from . import units
from .levels import filled
from .variables import HEIGHT_NAMES, Variable, Variables

_RANGE_NAMES = (
    "range",
    "ground_range",
    "range_km",
    "ground_range_km",
    "dist",
    "distance",
    "grange",
)


@dataclass(eq=False)
class SliceData:
    ranges: np.ndarray  # km
    heights: np.ndarray
    plasma: np.ndarray  # f_p in MHz, over range × height
    origin: tuple[float, float] | None  # the latitude and longitude of range 0, if the file says
    bearing: float | None
    radius_km: float | None  # on which the ranges are measured, if the file gave them as angles


def _number(file: Variables, *names: str) -> float | None:
    found = file.find(None, names)
    return float(file.values(found).item()) if found and np.prod(found.shape) == 1 else None


def _listed(axis: Values | None) -> np.ndarray | None:
    return None if axis is None else values_at(axis, np.arange(min(len(axis), 1 << 20)))


def _stepped(start: float | None, step: float | None, count: int) -> np.ndarray | None:
    return None if start is None or step is None else start + step * np.arange(count)


def read_slice(file: Variables, density: list[Variable], model: Grid) -> SliceData:
    plasma = np.sqrt(file.plasma2(density, model.density_unit)).squeeze()
    height, along = (
        file.find(model.height_variable, HEIGHT_NAMES),
        file.find(model.range_variable, _RANGE_NAMES),
    )
    heights, ranges = _listed(model.height_km), _listed(model.range_km)
    radius = None
    if heights is None and height:
        heights = file.heights_km(height, model.height_unit).squeeze()
    if ranges is None and along:
        ranges = units.ranges_km(file.values(along).squeeze(), along.name, along.units, file.name)
        radius = units.EARTH_KM if units.is_angle(along.units) else None
    if heights is None:
        heights = _stepped(_number(file, "start_height"), _number(file, "height_inc"), len(plasma))
    if ranges is None:
        ranges = _stepped(0.0, _number(file, "range_inc"), plasma.shape[1])
    if heights is None or ranges is None:
        raise InputError(
            f"{file.name}: {density[0].name} has two axes, but no heights and ranges. "
            "Name the file that has them in axes_file, or give height_km and range_km."
        )
    # With nothing else to tell by, the heights come first, as in PHaRLAP.
    named = (
        along and along.dimensions[:1] != (None,) and along.dimensions == density[0].dimensions[:1]
    )
    if not named and plasma.shape == (heights.size, ranges.size):
        plasma = plasma.T
    if plasma.shape != (*ranges.shape, *heights.shape):
        raise InputError(
            f"{file.name}: {density[0].name} is {plasma.shape}, but there are {heights.size} "
            f"heights and {ranges.size} ranges. Check height_km and range_km."
        )
    rows, columns = np.argsort(ranges), np.argsort(heights)
    ranges, heights = ranges[rows], heights[columns]
    if not (np.append(np.diff(ranges), np.diff(heights)) > 0).all():
        raise InputError(
            f"{file.name}: a height or a range is missing or repeated. Keep each once."
        )
    lat, lon = (
        _number(file, "origin_lat", "olat"),
        _number(file, "origin_long", "origin_lon", "olon"),
    )
    origin = None if lat is None or lon is None else (lat, lon)
    plasma = filled(plasma[rows][:, columns], heights, file.name)
    bearing = _number(file, "ray_bear", "rb", "bearing")
    return SliceData(ranges, heights, plasma, origin, bearing, radius)
