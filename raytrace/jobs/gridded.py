"""What `coverage` and `backscatter` share: one group, with a row for each place on some axes."""

from __future__ import annotations

import math
from typing import ClassVar

from ..batch.job import Job
from ..batch.shards import Shard
from ..results.columns import Column, Layout, Rows
from ..spec import Spec, Sweep, origin_of

#: Of a whole run. They would fill some tens of GB.
MOST_ROWS = 200_000_000


def refuse_varying(spec: Spec, keys: tuple[str, ...]) -> None:
    """These keys set the sizes of the result's axes."""
    for name in Sweep(spec).keys:
        if any(f"{key}.".startswith(f"{name}.") or name.startswith(f"{key}.") for key in keys):
            raise origin_of(spec).error(
                ("sweep" if name in spec.sweep else "cases", name),
                "would change the result's axes from point to point. Make a run for each value.",
            )


class GriddedJob(Job):
    group: ClassVar[str]
    columns: ClassVar[tuple[Column, ...]]
    stores = ("samples", "summary", "links")

    def __init__(self, spec: Spec, store: str = "links", shard: Shard | None = None) -> None:
        """It keeps no rays, whatever the `store`."""
        super().__init__(spec, "links" if store in self.stores else store, shard)
        if (count := math.prod(self.axes.values())) > MOST_ROWS:
            sizes = " × ".join(f"{n:,} {name}" for name, n in self.axes.items() if n > 1)
            raise origin_of(spec).error(
                (),
                f"{sizes} make {count:,} rows, and a run may have {MOST_ROWS:,}. "
                "Split it, or use coarser ranges.",
            )
        first, *rest = (column for column in self.columns if column.is_in(self.features))
        own = (first, *map(self._column, self.sweep.columns), *rest)
        carried = self.carried.added_to(Layout({self.group: ()})).groups[self.group]
        groups = self.layout.groups
        self.layout = Layout(
            {"rays": groups["rays"], self.group: own + carried, "samples": groups["samples"]},
            self.layout.hops,
            self.layout.usual_hops,
        )

    @property
    def own_axes(self) -> dict[str, int]:
        """Those that each point of the sweep has."""
        raise NotImplementedError

    @property
    def axes(self) -> dict[str, int]:
        return {key: len(axis) for key, axis in self.sweep.axes.items()} | self.own_axes

    @property
    def summary(self) -> str:
        return f"{math.prod(self.axes.values()):,} rows of {self.group}"

    def tables(self, rows: Rows) -> dict[str, Rows]:
        return {"rays": self.layout.empty("rays"), self.group: self.completed(self.group, rows)}
