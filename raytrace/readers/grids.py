"""Density on height × latitude × longitude, and perhaps time, from netCDF, HDF5 or MATLAB."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from ..errors import InputError
from ..spec import Spec, origin_of
from ..spec.ionospheres import Grid
from ..spec.values import time_text
from ..system import utc_time
from . import levels
from .slices import SliceData, read_slice
from .variables import HEIGHT_NAMES, Variable, Variables

MOST_BYTES = 2048 << 20

_USUAL = {
    "time": ("time", "times", "t", "ut"),
    "lon": ("lon", "longitude", "lon0", "glon", "lons", "lon_deg", "longitudes"),
    "lat": ("lat", "latitude", "lat0", "glat", "lats", "lat_deg", "latitudes"),
    "height": HEIGHT_NAMES,
}
_SLICE_KEYS = ("range_variable", "range_km", "height_km", "origin", "bearing_deg")


@dataclass(eq=False)
class GridData:
    """Every axis rises."""

    lon: np.ndarray
    lat: np.ndarray
    heights: np.ndarray
    plasma: np.ndarray  # f_p in MHz, over time × longitude × latitude × height
    seconds: np.ndarray  # since 1970, if it has more than one time

    def seconds_at(self, spec: Spec) -> float:
        """The spec's time on this grid's axis."""
        if len(self.seconds) == 1:
            return 0.0
        if spec.time and self.seconds[0] <= spec.time.timestamp() <= self.seconds[-1]:
            return spec.time.timestamp()
        first, last = (time_text(utc_time(s)) for s in self.seconds[[0, -1]])
        raise origin_of(spec).error(
            ("time",), f"the grid changes in time. Give one from {first} to {last}."
        )


def _add_pharlap_axes(file: Variables, density: Variable) -> None:
    """PHaRLAP gives the start, step and count of the latitudes, longitudes and heights."""
    parameters = file.find(None, ("iono_grid_parms",))
    if parameters is None or parameters.shape != (9,) or len(density.shape) != 3:
        return
    density.dimensions = ("lat", "lon", "height")
    parts = zip(
        density.dimensions, file.values(parameters).reshape(3, 3), density.shape, strict=True
    )
    for name, (start, step, count), size in parts:
        if count != size:
            raise InputError(
                f"{file.name}: iono_grid_parms does not fit {density.name}. Save them together."
            )
        values = start + step * np.arange(size)
        unit = {"units": "km" if name == "height" else ""}
        file.all[str(name)] = Variable(str(name), (size,), (name,), unit, values.copy)


def _as_one_row(variable: Variable) -> Variable:
    """GITM gives a coordinate at every point, though it varies along one axis."""
    if sum(size > 1 for size in variable.shape) < 2:
        return variable
    values = variable.load()
    varied = [n for n in range(values.ndim) if (np.diff(values, axis=n) != 0).any()]
    if len(varied) != 1:
        return variable
    row = np.moveaxis(values, varied[0], 0).reshape(values.shape[varied[0]], -1)[:, 0]
    return replace(
        variable, shape=row.shape, dimensions=(variable.dimensions[varied[0]],), load=row.copy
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
            f"{model.source}: cannot match the axes of {density.name}, {density.shape}, "
            f"to {lengths}. "
            "Set axis_order, such as [time, lon, height, lat], and time_variable if it has times."
        )
    return order


def _angles(file: Variables, axis: str, variable: Variable) -> np.ndarray:
    values, unit = np.atleast_1d(file.values(variable).squeeze()), variable.units.lower()
    words = f"{variable.name} {variable.text('long_name')} {variable.text('standard_name')}".lower()
    if any(word in words for word in ("magnetic", "mlat", "mlon", "colat", "local time", "grid_l")):
        raise InputError(
            f"{file.name}: {variable.name} is not geographic. "
            f"Regrid the model, or check {axis}_variable."
        )
    if unit and not any(word in unit for word in ("deg", "rad", "°")):
        raise InputError(f"{file.name}: {variable.name} is in {unit}. Give it in degrees.")
    values = np.degrees(values) if "rad" in unit else values
    values = -values if unit.endswith(("west", "south", "_w", "_s")) else values
    if values.ndim == 1 and len(values) > 1:
        # Single precision leaves 0.1° a little off, which would make an even axis look uneven.
        even = np.linspace(round(values[0], 4), round(values[-1], 4), len(values))
        values = even if abs(even - values).max() < 5e-5 else values
        if axis == "lon" and np.ptp(np.sign(np.diff(values))) > 0:
            return np.unwrap(values, period=360)
    return values


def _kept(file: Variables, axis: str, values: np.ndarray) -> np.ndarray:
    """The places of an axis's values in rising order, without ghost cells beyond the globe."""
    rising = np.argsort(values)
    if axis == "lat":
        rising = rising[abs(values[rising]) <= 90]
    if axis == "lon" and np.ptp(values) > 360 - 1e-6:
        west = 0.0 if values.min() <= 0 and values.max() >= 360 else values.min()
        rising = rising[(values[rising] >= west) & (values[rising] < west + 360 - 1e-6)]
    if len(rising) < len(values) - 6 and (axis == "lat" or abs(values).max() > 720):
        raise InputError(f"{file.name}: the {axis} axis is out of range. Check {axis}_variable.")
    if not np.isfinite(values).all() or len(rising) < (1 if axis == "time" else 2):
        raise InputError(
            f"{file.name}: the {axis} axis needs two or more values, with none missing. "
            "For a single column, use model: profile."
        )
    if (np.diff(values[rising]) <= 0).any():
        raise InputError(f"{file.name}: the {axis} axis repeats a value. Keep each once.")
    return rising


def _by_level(
    height: Variable, density: Variable, others: dict[str, Variable], name: str
) -> Variable:
    """For heights that differ between columns: a stand-in that runs along the levels."""
    taken = {variable.dimensions[-1] for variable in others.values() if variable.dimensions}
    free = [n for n, d in enumerate(density.dimensions) if d not in taken and density.shape[n] > 1]
    if height.shape != density.shape or height.dimensions != density.dimensions or len(free) != 1:
        raise InputError(
            f"{name}: {height.name} and {density.name} are not on the same levels. "
            "Set height_variable to the heights that go with the density."
        )
    return replace(
        height, shape=density.shape[free[0] :][:1], dimensions=density.dimensions[free[0] :][:1]
    )


def read_grid(
    content: bytes, model: Grid, axes_content: bytes | None = None
) -> GridData | SliceData:
    file = Variables(content, model.source)
    if axes_content is not None:
        other = Variables(axes_content, str(model.axes_file))
        file.all = other.all | file.all
    densities = file.densities(model.density_variable, "density_variable")
    density = densities[0]
    if len(density.shape) == 2 and min(density.shape) > 1:
        return read_slice(file, densities, model)
    for key in _SLICE_KEYS:
        if getattr(model, key) is not None:
            raise InputError(f"{file.name}: {key} is for a slice over height and range. Remove it.")
    _add_pharlap_axes(file, density)

    found = {}
    for axis, usual in _USUAL.items():
        given = getattr(model, f"{axis}_variable")
        if given or axis != "time" or (len(density.shape) > 3 and file.find(None, usual)):
            found[axis] = _as_one_row(file.require(given, usual, f"{axis}_variable"))
    heights = file.heights_km(height := found.pop("height"), model.height_unit)
    axes = {axis: _angles(file, axis, found[axis]) for axis in ("lon", "lat")}
    if any(values.ndim > 1 for values in axes.values()):
        raise InputError(
            f"{file.name}: its columns are not on lines of latitude and longitude. Regrid it."
        )
    by_column = heights.squeeze().ndim > 1
    found["height"] = _by_level(height, density, found, file.name) if by_column else height
    order = _axis_order(density, found, model)
    axes["height"] = np.arange(found["height"].shape[0]) if by_column else heights.ravel()
    values = file.plasma2(densities, model.density_unit)
    timed = "time" in order and density.shape[order["time"]] > 1
    axes["time"] = file.seconds(found["time"], model.time_unit) if timed else np.zeros(1)
    kept = {axis: _kept(file, axis, axes[axis]) for axis in _USUAL}

    def arranged(values: np.ndarray) -> np.ndarray:
        placed = [order[axis] for axis in _USUAL if axis in order]
        values = np.moveaxis(values, placed, range(-len(placed), 0))
        return values.reshape(-1, *values.shape[-3:])[np.ix_(*kept.values())]

    plasma = np.sqrt(arranged(values))
    seconds, lon, lat, level = (axes[axis][kept[axis]] for axis in _USUAL)
    if by_column:
        return GridData(
            lon, lat, *levels.on_common_heights(arranged(heights), plasma, file.name), seconds
        )
    return GridData(lon, lat, level, levels.filled(plasma, level, file.name), seconds)
