"""Chooses how a result is printed, and prints the table of a forecast."""

from __future__ import annotations

from typing import TextIO

import numpy as np

from ..spec.numbers import BANDS
from .columns import Layout, Rows, joined, row_count, spread, taken
from .printing import PRINTERS, Printer, cell_text, point_label

_MOST_POINTS, _MOST_BANDS = 48, 10
_OFTEN_OPEN = 0.5


def band_name(frequency: float) -> str:
    return next((name for name, f in BANDS.items() if f == frequency), f"{frequency:g}")


def _cell(field: float, fraction: float) -> str:
    return "-" if fraction < 0.005 or not field > -99.5 else f"{field:z.0f} {fraction:4.0%}"


class ForecastTable(Printer):
    """A line for each hour, with each band's signal, and the polarization of the strongest."""

    def begin(self, layout: Layout, label: str | None = None) -> None:
        super().begin(layout, label)
        self.points: dict[str, Rows] = {}
        self.more = False

    def add(self, rows: Rows) -> None:
        names = np.array(
            [point_label(self.layout, rows, n, keys=False) for n in range(row_count(rows))]
        )
        for name in dict.fromkeys(names):
            if name not in self.points and len(self.points) == _MOST_POINTS:
                self.more = True
                return
            before = self.points.get(name, self.layout.empty("links"))
            self.points[name] = joined([before, taken(rows, names == name)])

    def _line(self, name: str, rows: Rows, bands: np.ndarray) -> list[str]:
        frequencies, fraction = rows["frequency_mhz"].tolist(), rows["open_fraction"]
        cells = dict(
            zip(frequencies, map(_cell, rows["median_field_dbuv_m"], fraction), strict=True)
        )
        line = [name, f"{rows['muf_mhz'][0]:.1f}", *(cells.get(f, "") for f in bands)]
        levels = np.where(fraction >= _OFTEN_OPEN, rows["median_received_dbm"], -np.inf)
        if not levels.max() > -np.inf:
            return line + ["-"] * 5
        best = {key: values[np.argmax(levels)] for key, values in rows.items()}
        forms = {
            "median_received_dbm": ".0f",
            "ordinary_share": ".0%",
            "fading_depth_db": ".0f",
            "fading_bandwidth_khz": ".0f",
        }
        figures = (
            "-" if np.isnan(best[key]) else format(best[key], form) for key, form in forms.items()
        )
        return [*line, band_name(best["frequency_mhz"]), *figures]

    def end(self) -> None:
        if not self.points:
            return self.note(["No searches."])
        bands = np.unique(np.concatenate([rows["frequency_mhz"] for rows in self.points.values()]))
        self.more |= len(bands) > _MOST_BANDS
        bands = bands[spread(len(bands), _MOST_BANDS)]
        names = list(self.points)
        if len({name[:11] for name in names}) == 1 and all(name.endswith(":00Z") for name in names):
            names = [name[11:16] + " UT" for name in names]
        table = [
            ["", "MUF", *map(band_name, bands), "best", "power", "in O", "fades", "over"],
            ["", "MHz", *[""] * len(bands), "", "dBm", "", "dB", "kHz"],
            *(self._line(*pair, bands) for pair in zip(names, self.points.values(), strict=True)),
        ]
        widths = [max(map(len, column)) for column in zip(*table, strict=True)]
        lines = [f"{cell_text(self.label, None)}:"] if self.label else []
        lines += ["  ".join(map(str.rjust, line, widths)).rstrip() for line in table]
        lines += [
            "Each band has the month's median field in dB(uV/m), and its share of open days.",
            "The best is the strongest that is open on half of the days.",
            "Noise and reliability are left to other tools.",
        ]
        return self.note(
            [*lines, "--format csv prints every row and column."] if self.more else lines
        )


def report_for(command: str, format_: str, group: str | None, out: TextIO) -> Printer:
    if command == "forecast" and group is None:
        return (ForecastTable if format_ == "table" else PRINTERS[format_])(out, "links")
    return PRINTERS[format_](out, group or "rays")
