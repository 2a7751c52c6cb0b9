"""Density on height × latitude × longitude, and perhaps time, from netCDF or HDF5."""

from __future__ import annotations

import logging
import re
from dataclasses import dataclass
from datetime import datetime, timedelta

import numpy as np

from ..errors import InputError
from ..spec import Spec, origin_of
from ..spec.ionospheres import Grid
from ..spec.numbers import MINUTES
from ..spec.values import parse_time, time_text
from . import units
from .variables import DENSITY_NAMES, HEIGHT_NAMES, Variable, Variables

MOST_BYTES = 2048 << 20
_log = logging.getLogger("raytrace")

_USUAL = {
    "time": ("time", "times", "t", "ut"),
    "lon": ("lon", "longitude", "lon0", "glon", "lons", "lon_deg", "longitudes"),
    "lat": ("lat", "latitude", "lat0", "glat", "lats", "lat_deg", "latitudes"),
    "height": HEIGHT_NAMES,
}
_SECONDS = {name: minutes * 60 for name, minutes in MINUTES.items()} | {
    "second": 1.0,
    "minute": 60.0,
    "hr": 3600.0,
    "hrs": 3600.0,
    "milliseconds": 1e-3,
    "microseconds": 1e-6,
    "nanoseconds": 1e-9,
}


@dataclass(eq=False)
class GridData:
    """Every axis rises."""

    lon: np.ndarray
    lat: np.ndarray
    heights: np.ndarray
    plasma: np.ndarray  # f_p in MHz, over time × longitude × latitude × height
    seconds: np.ndarray  # from the epoch
    epoch: datetime | None  # None if the grid holds one moment

    def seconds_at(self, spec: Spec) -> float:
        """The spec's time on this grid's axis."""
        if self.epoch is None:
            return 0.0
        if (
            spec.time
            and self.seconds[0] <= (spec.time - self.epoch).total_seconds() <= self.seconds[-1]
        ):
            return (spec.time - self.epoch).total_seconds()
        first, last = (time_text(self.epoch + timedelta(seconds=s)) for s in self.seconds[[0, -1]])
        raise origin_of(spec).error(
            ("time",), f"the grid changes in time. Give one from {first} to {last}."
        )


def _axis_order(density: Variable, coordinates: dict[str, Variable], model: Grid) -> dict[str, int]:
    """Which axis of the density each coordinate runs along."""
    sizes = {axis: max(variable.shape, default=1) for axis, variable in coordinates.items()}
    order: dict[str, int] = {axis: n for n, axis in enumerate(model.axis_order or ())}
    for axis, variable in {} if order else coordinates.items():
        named = [n for n, d in enumerate(density.dimensions) if d and (d,) == variable.dimensions]
        fitting = named or [n for n, size in enumerate(density.shape) if size == sizes[axis]]
        if len(fitting) == 1:
            order[axis] = fitting[0]
    unplaced = [size for n, size in enumerate(density.shape) if n not in order.values()]
    if (
        len(set(order.values())) < len(order)
        or not {"lon", "lat", "height"} <= order.keys()
        or any(size > 1 for size in unplaced)
        or any(density.shape[n : n + 1] != (sizes.get(axis, 1),) for axis, n in order.items())
    ):
        lengths = ", ".join(f"{axis} {size}" for axis, size in sizes.items())
        raise InputError(
            f"{model.file}: cannot match the axes of {density.name}, {density.shape}, "
            f"to {lengths}. "
            "Set axis_order, such as [time, lon, height, lat], and time_variable if it has times."
        )
    return order


def _times(values: np.ndarray, stated: str, model: Grid) -> tuple[np.ndarray, datetime]:
    match = re.fullmatch(r"\s*(\w+)\s+since\s+(.*)", model.time_unit or stated, re.IGNORECASE)
    try:
        if match and match[1].lower() in _SECONDS:
            date = re.sub(r"(?<=-)(\d)(?!\d)", r"0\1", match[2])
            return values * _SECONDS[match[1].lower()], parse_time(date)
    except ValueError:
        pass
    raise InputError(
        f"{model.file}: the times have no known unit and start. "
        "Add one such as time_unit: hours since 2024-03-20."
    )


def _coordinate(file: Variables, axis: str, variable: Variable, model: Grid) -> np.ndarray:
    values = np.atleast_1d(file.values(variable).squeeze())
    if values.ndim > 1 or not np.isfinite(values).all() or len(values) < (axis != "time") + 1:
        raise InputError(
            f"{model.file}: {variable.name} must be one row of two or more values, none missing. "
            "Put the model on a regular grid."
        )
    if axis == "height":
        stated = units.height_unit(variable.units or variable.name)
        return units.heights_km(values, stated, model.height_unit, model.file)
    if axis == "time":
        return values
    # Single precision leaves 0.1° a little off, which would make an even axis look uneven.
    values = np.degrees(values) if "rad" in variable.units.lower() else values
    even = np.linspace(round(values[0], 4), round(values[-1], 4), len(values))
    values = even if abs(even - values).max() < 5e-5 else values
    if abs(values).max() > (90 if axis == "lat" else 720):
        raise InputError(f"{model.file}: {variable.name} is out of range. Check {axis}_variable.")
    if axis == "lon" and np.ptp(np.sign(np.diff(values))) > 0:
        return np.unwrap(values, period=360)
    return values


def _filled(plasma: np.ndarray, heights: np.ndarray, name: str) -> np.ndarray:
    """Missing values interpolated in height, and zero beyond a column's last sound ones."""
    missing = np.isnan(plasma)
    if missing.all(axis=-1).any():
        raise InputError(f"{name}: some columns hold no density at all. Crop or fill the grid.")
    for place in map(tuple, np.argwhere(missing.any(axis=-1))):
        sound = ~missing[place]
        plasma[place] = np.interp(heights, heights[sound], plasma[place][sound], left=0, right=0)
    if missing.any():
        _log.warning(
            f"{name}: dropped {missing.sum()} fill, missing or negative values, "
            "and filled them in along the height."
        )
    return plasma


def read_grid(content: bytes, model: Grid) -> GridData:
    file = Variables(content, model.file)
    density = file.require(model.density_variable, DENSITY_NAMES, "density_variable")
    coordinates = {}
    for axis, usual in _USUAL.items():
        given = getattr(model, f"{axis}_variable")
        if given or axis != "time" or (len(density.shape) > 3 and file.find(None, usual)):
            coordinates[axis] = file.require(given, usual, f"{axis}_variable")
    axes = {axis: _coordinate(file, axis, v, model) for axis, v in coordinates.items()}
    order = _axis_order(density, coordinates, model)
    stated = next(iter(units.density_units(density.units or density.name)), None)
    unit = units.density_unit(stated, model.density_unit, model.file)

    placed = [order[axis] for axis in _USUAL if axis in order]
    values = np.moveaxis(file.values(density), placed, range(-len(placed), 0))
    values = values.reshape(-1, *values.shape[-3:])
    axes = {"time": np.zeros(1)} | {axis: axes[axis] for axis in axes if axis in order}
    for number, axis in enumerate(_USUAL):
        rising = np.argsort(axes[axis])
        if (np.diff(axes[axis][rising]) <= 0).any():
            raise InputError(f"{model.file}: the {axis} axis repeats a value. Keep each once.")
        if axis == "lon":
            rising = rising[axes[axis][rising] < axes[axis].min() + 360 - 1e-6]
        axes[axis], values = axes[axis][rising], values.take(rising, number)

    seconds, epoch = axes["time"], None
    if len(seconds) > 1:
        seconds, epoch = _times(seconds, coordinates["time"].units, model)
        seconds = np.round(seconds, 3)
    plasma = _filled(np.sqrt(units.plasma2(values, unit, model.file)), axes["height"], model.file)
    return GridData(axes["lon"], axes["lat"], axes["height"], plasma, seconds, epoch)
