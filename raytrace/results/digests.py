"""The tables that `coverage` and `backscatter` print: a line for each map, or for each beam."""

from __future__ import annotations

from itertools import pairwise
from typing import ClassVar, TextIO

import numpy as np

from .columns import Column, Layout, Rows, joined, row_count, taken
from .printing import PRINTERS, Printer, ShortTable


class _Digest(ShortTable):
    """Each block of rows that differ only along the `inner` axes becomes one line."""

    inner: ClassVar[tuple[str, ...]]
    outer: ClassVar[tuple[str, ...]]
    #: The headings of the figures of a block, and their decimals.
    headings: ClassVar[dict[str, int]]
    caption: ClassVar[str]

    def figures(self, block: Rows) -> tuple[float, ...]:
        raise NotImplementedError

    def begin(self, layout: Layout, label: str | None = None) -> None:
        columns = (c for c in layout.groups[self.group] if c.name not in self.inner)
        self.labels = [c for c in columns if c.swept or c.name in self.outer]
        shown = (*self.labels, *(Column(name, "1", "") for name in self.headings))
        super().begin(Layout({self.group: shown}), label)
        self.waiting: list[Rows] = []

    def _close(self) -> None:
        if self.waiting:
            block, self.waiting = joined(self.waiting), []
            line = {c.name: block[c.name][:1] for c in self.labels}
            figures = np.array(self.figures(block), float)[:, None]
            super().add(line | dict(zip(self.headings, figures, strict=True)))

    def add(self, rows: Rows) -> None:
        names = [c.name for c in self.labels]
        changes = np.any([rows[name][1:] != rows[name][:-1] for name in names], axis=0)
        for span in pairwise(np.unique([0, *np.flatnonzero(changes) + 1, row_count(rows)])):
            part = taken(rows, slice(*span))
            if any(part[name][0] != last[name][0] for last in self.waiting[-1:] for name in names):
                self._close()
            self.waiting.append(part)

    def _shown(self) -> dict[str, tuple[str, int | None]]:
        return {c.name: (c.name, self.headings.get(c.name)) for c in self.columns}

    def end(self) -> None:
        self._close()
        super().end()
        self.note([self.caption])


class _AreaDigest(_Digest):
    inner, outer = ("lat_deg", "lon_deg"), ("frequency_mhz",)
    headings: ClassVar = {"half the days": 1, "nine in ten": 1, "farthest_km": 0, "best snr_db": 1}
    caption = "The percentage of the area that is served on so many days. `qiray plot` maps it."

    def figures(self, block: Rows) -> tuple[float, ...]:
        area, reliability = np.cos(np.radians(block["lat_deg"])), block["reliability"]
        shares = (100 * np.average(reliability >= least, weights=area) for least in (0.5, 0.9))
        reached = block["distance_km"][reliability >= 0.5]
        return *shares, reached.max() if len(reached) else np.nan, block["snr_db"].max()


class _EchoDigest(_Digest):
    inner, outer = ("group_range_km",), ("frequency_mhz", "azimuth_deg")
    headings: ClassVar = {"first_km": 1, "last_km": 1, "strongest_km": 1, "its loss_db": 1}
    caption = "The group ranges of the gates with an echo. `qiray plot` draws them all."

    def figures(self, block: Rows) -> tuple[float, ...]:
        heard = np.isfinite(block["echo_loss_db"])
        ranges, losses = block["group_range_km"][heard], block["echo_loss_db"][heard]
        if not heard.any():
            return (np.nan,) * len(self.headings)
        return ranges[0], ranges[-1], ranges[losses.argmin()], losses.min()


#: For each of these commands, its group and its table.
DIGESTS = {"coverage": ("links", _AreaDigest), "backscatter": ("echoes", _EchoDigest)}


def digest_report(command: str, format_: str, out: TextIO) -> Printer:
    group, table = DIGESTS[command]
    return (table if format_ == "table" else PRINTERS[format_])(out, group)
