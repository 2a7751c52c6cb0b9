"""/channel has one row for each link, with a whole grid in it. Tables want a row for each point."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from .columns import COORDINATES, Column, Layout, Rows, row_count


def unrolled_layout(layout: Layout) -> Layout:
    columns = layout.groups["channel"]
    plain = [column for column in columns if not column.dimensions]
    axes = [Column(name, *COORDINATES[name]) for name in layout.coordinates]
    arrays = [replace(c, dimensions=c.dimensions[len(axes) :]) for c in columns if c.dimensions]
    return replace(layout, groups=layout.groups | {"channel": (*plain, *axes, *arrays)})


def unrolled(layout: Layout, rows: Rows) -> Rows:
    """Some rows of /channel, with the columns of the `unrolled_layout`."""
    mesh = np.meshgrid(*layout.coordinates.values(), indexing="ij")
    found = {
        name: np.tile(values.ravel(), row_count(rows))
        for name, values in zip(layout.coordinates, mesh, strict=True)
    }
    for name, values in rows.items():
        gridded = values.ndim > 1
        found[name] = values.reshape(-1, 2, 2) if gridded else np.repeat(values, mesh[0].size)
    return found
