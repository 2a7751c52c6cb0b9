"""Holds a run's chunks until the number of its rows, and so their places, are known.

The chunks lie in the partial file itself, so that a run has one file to claim, sync and resume.
"""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import numpy as np

from ..results.columns import Rows, row_count
from .partial_file import PartialFile

_MOVED_AT_ONCE = 1 << 24


class Spool:
    def __init__(self, partial: PartialFile) -> None:
        self.partial, self.progress = partial, partial.progress
        self.groups = [group for group in partial.layout.groups if group != "samples"]

    def append(self, tables: dict[str, Rows]) -> None:
        counts = np.array([row_count(tables[group]) for group in self.groups], np.int64)
        arrays = [counts, *(values for group in self.groups for values in tables[group].values())]
        record = b"".join(array.tobytes() for array in arrays)
        self.partial.put(record, self.progress.spool[1])
        self.progress.spool[1] += len(record)

    def __iter__(self) -> Iterator[dict[str, Rows]]:
        position, end = self.progress.spool

        def take(like: np.ndarray, count: int) -> np.ndarray:
            nonlocal position
            values = self.partial.get(like, count, position)
            position += values.nbytes
            return values

        while position < end:
            counts = take(np.empty(0, np.int64), len(self.groups)).tolist()
            yield {
                group: {
                    name: take(like, count)
                    for name, like in self.partial.layout.empty(group).items()
                }
                for group, count in zip(self.groups, counts, strict=True)
            }

    def unload(self, attributes: dict[str, Any]) -> None:
        """Move the spool past the result's end, where publishing cuts it off; then its rows in."""
        partial, (start, end) = self.partial, self.progress.spool
        size = partial.lay_out(self.progress.rows, attributes)
        if start < size:
            target = max(size, end)
            for offset in range(0, end - start, _MOVED_AT_ONCE):
                count = min(_MOVED_AT_ONCE, end - start - offset)
                partial.put(
                    partial.get(np.empty(0, np.uint8), count, start + offset), target + offset
                )
            self.progress.spool = [target, target + end - start]
            partial.save(sync=True)
        written = dict.fromkeys(self.groups, 0)
        for tables in self:
            for group, rows in tables.items():
                partial.write(group, written[group], rows)
                written[group] += row_count(rows)
