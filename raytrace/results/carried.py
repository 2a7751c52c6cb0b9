"""The columns of a table of cases that set no key, and are carried into the result."""

from __future__ import annotations

import re
from dataclasses import replace

import numpy as np

from ..spec import Sweep
from .columns import DIMENSIONS, Column, Layout, Rows, sweep_column
from .groups import ALL_GROUPS


def _is_taken(name: str, sweep: Sweep) -> bool:
    """Whether any result may have a column of this name, in its file or in its CSV."""
    groups = ALL_GROUPS.values()
    own = {column.name: column for columns in groups for column in columns}
    whole = own.get(re.sub(r"_(\d+|[vh]{1,2})$", "", name))
    return name in {*own, *DIMENSIONS, *sweep.keys, "name", "spec", "time"} or bool(
        whole and whole.dimensions
    )


class Carried:
    """One whose name is taken, as `mode` or `snr_db` is, gets `case_` before it."""

    def __init__(self, sweep: Sweep) -> None:
        self._each_case = len(sweep) // len(sweep.cases or (0,))
        self._arrays: Rows = {}
        given = sweep.cases.carried_arrays() if sweep.cases else {}
        for heading, values in given.items():
            name = heading.replace("/", "_")  # which would make a group in HDF5
            while _is_taken(name, sweep) or name in self._arrays:
                name = f"case_{name}"
            self._arrays[name] = values

    def _column(self, name: str) -> Column:
        values = self._arrays[name]
        unicode = values.dtype.kind == "S" and not values.tobytes().isascii()
        column = sweep_column(name, values.dtype, False, unicode)
        return replace(column, gaps=values.dtype.kind == "f")

    def added_to(self, layout: Layout) -> Layout:
        """They come last in every group but the samples, so that no other column moves."""
        added = tuple(map(self._column, self._arrays))
        groups = {
            group: columns if group == "samples" else columns + added
            for group, columns in layout.groups.items()
        }
        return replace(layout, groups=groups)

    def at(self, points: np.ndarray) -> Rows:
        return {name: values[points // self._each_case] for name, values in self._arrays.items()}
