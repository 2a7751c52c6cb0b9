"""Prints a forecast: first how reliable each band is, and then the signal in detail."""

from __future__ import annotations

from collections.abc import Iterator
from itertools import groupby

import numpy as np

from ..spec.numbers import BANDS
from .bands import FAINTEST_DBM, LEAST_RELIABILITY, band_name, best_band
from .columns import Layout, Rows, joined, row_count, spread, taken
from .printing import Printer, cell_text, point_label

_MOST_POINTS, _MOST_BANDS, _MOST_SPANS = 48, 10, 4
_HOURS_A_DAY = 24
#: Sporadic E is mentioned where it alone works on this many more of the days than all else does.
_SPORADIC_EDGE = 0.1
#: The figures of the best band: their headings, units and formats.
_OF_THE_BEST = {
    "median_received_dbm": ("power", "dBm", ".0f"),
    "ordinary_share": ("in O", "", ".0%"),
    "fading_depth_db": ("fades", "dB", ".0f"),
    "fading_bandwidth_khz": ("over", "kHz", ".0f"),
    "snr_db": ("SNR", "dB", "z.0f"),
}
_ENDS = {"transmit": "send", "receive": "receive"}

Table = list[list[str]]


def _aligned(table: Table, gap: str = "  ") -> list[str]:
    widths = [max(map(len, column)) for column in zip(*table, strict=True)]
    return [gap.join(map(str.rjust, line, widths)).rstrip() for line in table]


def _by_band(rows: Rows, cells: Iterator[str], bands: np.ndarray) -> list[str]:
    found = dict(zip(rows["frequency_mhz"].tolist(), cells, strict=True))
    return [found.get(band, "") for band in bands]


def _percent(share: float) -> str:
    return "." if share < 0.005 else f"{100 * share:.0f}"


def _figure(value: float, form: str) -> str:
    return "-" if np.isnan(value) else format(value, form)


def _signal(field: float, fraction: float) -> str:
    return "-" if fraction < 0.005 or not field > -99.5 else f"{field:z.0f} {fraction:4.0%}"


def _polarization(rows: Rows, end: str, row: int) -> str:
    name = rows[f"best_{end}_polarization"][row].decode()
    return name if name == "any" else f"{name} {rows[f'{end}_polarization_gain_db'][row]:+.1f}"


def _best_name(rows: Rows) -> str:
    return "-" if (best := best_band(rows)) is None else band_name(rows["frequency_mhz"][best])


def _long_way_wins(rows: Rows) -> np.ndarray:
    return rows["long_way_stronger"] & (rows["long_way_received_dbm"] > FAINTEST_DBM)


def _sporadic_e_wins(rows: Rows) -> np.ndarray:
    """Where the ordinary layers are often open, foEs may be no more than the E layer's own."""
    better = rows["sporadic_e_reliability"] >= rows["reliability"] + _SPORADIC_EDGE
    return better & (rows["open_fraction"] < 0.5)


def _ground_wave_wins(rows: Rows) -> np.ndarray:
    stronger = rows["ground_wave_received_dbm"] > rows["median_received_dbm"]
    return stronger & (rows["reliability"] >= LEAST_RELIABILITY)


class ForecastTable(Printer):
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

    @property
    def _within_a_day(self) -> bool:
        one_day = len({name[:11] for name in self.points}) == 1
        return one_day and all(name.endswith(":00Z") for name in self.points)

    @property
    def _names(self) -> list[str]:
        return [name[11:16] + " UT" if self._within_a_day else name for name in self.points]

    def _heading(self, every: Rows) -> list[str]:
        def same(*names: str) -> bool:
            return all(np.ptp(every[name]) == 0 for name in names)

        first, lines, needs = {name: values[0] for name, values in every.items()}, [], "enough SNR"
        if same("distance_km", "bearing_deg"):
            path = (
                f"{first['distance_km']:,.0f} km away, at an azimuth of {first['bearing_deg']:.0f}"
            )
            lines.append(f"The receiver is {path} degrees.")
        if same("required_snr_db", "bandwidth_hz"):
            needs = f"an SNR of {first['required_snr_db']:g} dB in {first['bandwidth_hz']:g} Hz"
        return [*lines, f"Reliability: the percentage of the month's days with {needs}."]

    def _reliability(self, bands: np.ndarray) -> list[str]:
        """Hours run across the page, so that a whole day takes a few lines. Others run down it."""
        table = [["", *map(band_name, bands), "best"]]
        for name, rows in zip(self._names, self.points.values(), strict=True):
            cells = _by_band(rows, map(_percent, rows["reliability"]), bands)
            table.append([name or "%", *cells, _best_name(rows)])
        on_the_hour = self._within_a_day and all(name.endswith(":00 UT") for name in self._names)
        if not on_the_hour:
            return _aligned(table)
        hours = ["hour", *(name[:2] for name in self._names)]
        _, *lines, best = map(list, zip(*table, strict=True))
        # Every column is as wide as "100", so that the hours are evenly spaced.
        return _aligned([[hour.rjust(3) for hour in hours], *lines[::-1], best], " ")

    def _where(self, chosen: list[bool]) -> str:
        """Some of the points, with neighbouring hours run together."""
        if len(chosen) == 1 or all(chosen):
            return " at every hour" if self._within_a_day and len(chosen) == _HOURS_A_DAY else ""
        spans = [name for name, own in zip(self._names, chosen, strict=True) if own]
        if self._within_a_day:
            pairs = groupby(zip(self._names, chosen, strict=True), key=lambda pair: pair[1])
            runs = [[name[:5] for name, _ in run] for own, run in pairs if own]
            spans = [run[0] if len(run) == 1 else f"{run[0]}-{run[-1]}" for run in runs]
        return f" at {', '.join(spans[:_MOST_SPANS])}{' and others' * (len(spans) > _MOST_SPANS)}"

    def _remark(self, wins: list[np.ndarray], opening: str, column: str, figure: str) -> list[str]:
        """A line for each band on which something wins, with the greatest value of a column."""
        won = [taken(rows, own) for rows, own in zip(self.points.values(), wins, strict=True)]
        every, lines = joined(won), []
        bands = np.unique(every["frequency_mhz"])
        for band in bands[spread(len(bands), _MOST_BANDS)]:
            where = self._where([band in rows["frequency_mhz"] for rows in won])
            most = every[column][every["frequency_mhz"] == band].max()
            name = band_name(band) + " MHz" * (band not in BANDS.values())
            lines.append(f"  {name}{where}, up to {figure.format(most)}")
        return [opening, *lines] if lines else []

    def _remarks(self, every: Rows) -> list[str]:
        one_path = np.ptp(every["bearing_deg"]) == 0
        back = f"azimuth_deg: {(every['bearing_deg'][0] + 180) % 360:.0f}"
        long_way = (
            "The long way round is the stronger on these bands. "
            f"To forecast it, add {back if one_path else 'the opposite azimuth_deg'}."
        )
        sporadic = "Sporadic E, which the reliability leaves out, may open these bands:"
        ground = "The ground wave is stronger than the sky wave on these bands:"
        lines = []
        if every["reliability"].max() < LEAST_RELIABILITY:
            lines.append(
                f"No band works on {LEAST_RELIABILITY:.0%} of the days. Try other bands, more "
                "power_w, antennas, or a service such as cw or ft8."
            )
        for wins, *words in (
            (_long_way_wins, long_way, "long_way_received_dbm", "{:.0f} dBm"),
            (_sporadic_e_wins, sporadic, "sporadic_e_reliability", "{:.0%} of the days"),
            (_ground_wave_wins, ground, "ground_wave_received_dbm", "{:.0f} dBm"),
        ):
            lines += self._remark(list(map(wins, self.points.values())), *words)
        return lines

    def _details(self, every: Rows, bands: np.ndarray) -> list[str]:
        """A line for each point, with each band's signal, and the figures of the best."""
        figures = {key: forms for key, forms in _OF_THE_BEST.items() if key in every}
        ends = _ENDS if "reliability" in every else {}
        headings, units, _ = zip(*figures.values(), strict=True)
        table = [
            ["", "MUF", *map(band_name, bands), "best", *headings, *ends.values()],
            ["", "MHz", *[""] * len(bands), "", *units, *["dB"] * len(ends)],
        ]
        for name, rows in zip(self._names, self.points.values(), strict=True):
            signals = map(_signal, rows["median_field_dbuv_m"], rows["open_fraction"])
            line = [name, _figure(rows["muf_mhz"][0], ".1f"), *_by_band(rows, signals, bands)]
            if (best := best_band(rows)) is not None:
                line.append(_best_name(rows))
                for key, (*_, form) in figures.items():
                    line.append(_figure(rows[key][best], form))
                line += [_polarization(rows, end, best) for end in ends]
            table.append(line + ["-"] * (len(table[0]) - len(line)))
        return _aligned(table)

    def end(self) -> None:
        if not self.points:
            return self.note(["No searches."])
        every = joined(list(self.points.values()))
        bands = np.unique(every["frequency_mhz"])
        self.more |= len(bands) > _MOST_BANDS
        bands = bands[spread(len(bands), _MOST_BANDS)]
        lines = [f"{cell_text(self.label, None)}:"] if self.label else []
        legend = ["The best is the strongest that is open on half of the days."]
        if "reliability" in every:
            lines += [*self._heading(every), *self._reliability(bands), *self._remarks(every), ""]
            legend = [
                f"The best is the most reliable, if that is {LEAST_RELIABILITY:.0%} or more.",
                "Last come the best polarization at each end, and the SNR that it would gain.",
            ]
        lines += self._details(every, bands)
        lines += ["Each band has the month's median field in dB(uV/m), and its share of open days."]
        return self.note(lines + legend + ["--format csv prints every row and column."] * self.more)
