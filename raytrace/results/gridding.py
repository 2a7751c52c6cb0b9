"""A regular sweep as an xarray dataset over its axes."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING, Any

import numpy as np

from ..errors import InputError
from .area_columns import as_cf_grid
from .columns import COORDINATES, LABELS
from .reading import ResultFile

if TYPE_CHECKING:
    import xarray


def as_times(values: np.ndarray) -> np.ndarray:
    return np.char.rstrip(values, "Z").astype("datetime64[ns]")


def gridded_group(result: ResultFile) -> str:
    """The one that has a row for each place on the result's axes."""
    return next(name for name in ("echoes", "links", "rays") if name in result.groups)


def gridded(result: ResultFile) -> xarray.Dataset:
    import xarray  # slow to load, and most figures need only the two functions above

    group = gridded_group(result)
    table, axes = result.groups[group], result.axes
    if table.count != math.prod(axes.values()):
        raise InputError(f"{result.path}: is one shard of a sweep. Join them with `qiray merge`.")
    dimensions = [name for name, size in axes.items() if size > 1]
    shape = [axes[name] for name in dimensions]
    coordinates: dict[str, Any] = {}
    variables = {}
    # A channel's figures and grids have a row for each search too.
    alike = [name for name in ("channel", "statistics", group) if name in result.groups]
    columns = {c.name: (c, result.groups[g]) for g in alike for c in result.layout.groups[g]}
    for name, along_it in result.layout.coordinates.items():
        coordinates[name] = (name, list(along_it), {"units": COORDINATES[name][0]})
    for column, table in columns.values():
        values = table[column.name].reshape((*shape, *result.layout.row_shape(column)))
        attributes: dict[str, Any] = {"units": column.units, "long_name": column.meaning}
        if column.flags:
            attributes["flag_values"] = np.arange(len(column.flags), dtype=column.dtype)
            attributes["flag_meanings"] = " ".join(column.flags)
        if column.name == "time":
            values, attributes = as_times(values), {"long_name": "time, UTC"}
        along = values[(*(slice(None) if d == column.name else 0 for d in dimensions), ...)]
        # An aimed azimuth is no axis if it follows a swept receiver.
        if column.name in dimensions or (column.name in axes and (values == along).all()):
            own = [column.name] if column.name in dimensions else []
            coordinates[column.name] = (own, along, attributes)
        else:
            variables[column.name] = ((*dimensions, *column.dimensions), values, attributes)
    for dimension, labels in LABELS.items():
        if any(dimension in names for names, *_ in variables.values()):
            coordinates[dimension] = [int(x) if x.isdigit() else x for x in labels]
    dataset = xarray.Dataset(variables, coordinates, result.attributes)
    return as_cf_grid(dataset) if result.attributes["command"] == "coverage" else dataset
