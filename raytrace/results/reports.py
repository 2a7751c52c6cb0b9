"""Chooses how a result is printed."""

from __future__ import annotations

from typing import TextIO

from .channel_reports import channel_report
from .columns import Layout
from .digests import DIGESTS, digest_report
from .fit_reports import FitTable
from .forecast_table import ForecastTable
from .printing import PRINTERS, Printer, ShortTable

#: These follow the other columns of a table of searches, in this order, with so many decimals.
_AT_THE_END = {
    "vertical_loss_db": 1,
    "horizontal_loss_db": 1,
    "vertical_doppler_hz": 3,
    "horizontal_doppler_hz": 3,
    "collisional": None,
    "reliability": 2,
    "snr_db": 1,
}


class SearchTable(ShortTable):
    def begin(self, layout: Layout, label: str | None = None) -> None:
        super().begin(layout, label)
        self.columns = tuple(sorted(self.columns, key=lambda column: column.name in _AT_THE_END))

    def _shown(self) -> dict[str, tuple[str, int | None]]:
        return super()._shown() | {name: (name, places) for name, places in _AT_THE_END.items()}


def report_for(command: str, format_: str, group: str | None, out: TextIO) -> Printer:
    if command in DIGESTS and group in (None, DIGESTS[command][0]):
        return digest_report(command, format_, out)
    if command == "fit" and group in (None, "fit"):
        return (FitTable if format_ == "table" else PRINTERS[format_])(out, "fit")
    if command == "forecast" and group is None:
        return (ForecastTable if format_ == "table" else PRINTERS[format_])(out, "links")
    if command == "channel" and group in (None, "statistics", "channel"):
        return channel_report(format_, group, out)
    if format_ == "table" and group == "links":
        return SearchTable(out, group)
    return PRINTERS[format_](out, group or "rays")
