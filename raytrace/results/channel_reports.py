"""Prints a channel: its figures in words, or its grid as rows."""

from __future__ import annotations

from typing import Any, TextIO

import numpy as np

from .channel_columns import NOISES
from .channel_grid import unrolled, unrolled_layout
from .columns import Layout, Rows, row_count, taken
from .printing import PRINTERS, Printer, ShortTable, cell_text

#: With several links, these are the table's columns, with their headings and decimals.
_COMPARED = {
    "link": ("link", None),
    "frequency_mhz": ("MHz", None),
    "mean_loss_db": ("loss dB", 1),
    "delay_spread_ms": ("spread ms", 4),
    "doppler_spread_hz": ("spread Hz", 3),
    "coherence_bandwidth_khz": ("coherence kHz", 2),
    "coherence_time_s": ("coherence s", 1),
    "polarization_correlation": ("correlation", 2),
    "diversity_gain_db": ("diversity dB", 1),
}


def _signal_lines(row: dict[str, Any]) -> list[tuple[str, str]]:
    noise, ports = "none", ""
    if np.isfinite(row["second_snr_db"]):
        ports = f" ({row['first_snr_db']:z.1f} and {row['second_snr_db']:z.1f} on the two ports)"
    if NOISES[row["noise"]] == "forecast":
        noise = f"the forecast's, {row['noise_figure_db']:.1f} dB above thermal, against power_w"
    elif NOISES[row["noise"]] == "given_snr":
        noise = "set by channel.snr_db"
    lines = [("Noise", noise)] if noise != "none" or np.isfinite(row["gain_db"]) else []
    if np.isfinite(row["snr_db"]):
        lines.append(("SNR", f"{row['snr_db']:z.1f} dB in {row['snr_bandwidth_hz']:g} Hz{ports}"))
    if np.isfinite(row["gain_db"]):
        lines.append(("Gain applied", f"{row['gain_db']:.2f} dB, so that nothing clips"))
    return lines


def _in_words(row: dict[str, Any]) -> list[str]:
    def figure(name: str, unit: str, otherwise: str) -> str:
        return f"{float(f'{row[name]:.3g}'):g} {unit}" if np.isfinite(row[name]) else otherwise

    delay = f"rms, about a mean of {row['mean_delay_ms']:.3f} ms"
    shift = f"(twice the rms), about a mean of {row['mean_doppler_hz']:z.3f} Hz"
    lines = [
        ("Mean loss", f"{row['mean_loss_db']:.1f} dB at {row['frequency_mhz']:g} MHz"),
        ("Delay spread", f"{row['delay_spread_ms']:.4f} ms {delay}"),
        ("Doppler spread", f"{row['doppler_spread_hz']:.3f} Hz {shift}"),
        ("Coherence bandwidth", figure("coherence_bandwidth_khz", "kHz", "wider than the band")),
        ("Coherence time", figure("coherence_time_s", "s", "longer than the span")),
        ("Polarizations' correlation", f"{row['polarization_correlation']:.2f}"),
        ("Gain from using both", f"{row['diversity_gain_db']:z.1f} dB at 1% outage"),
    ]
    if row["open_share"] < 1:
        lines.append(("Rays arrive in", f"{row['open_share']:.1%} of the band and the span"))
    lines += _signal_lines(row)
    width = max(len(name) for name, _ in lines)
    return [f"{name:{width}}  {text}" for name, text in lines]


class StatisticsTable(ShortTable):
    def _shown(self) -> dict[str, tuple[str, int | None]]:
        return _COMPARED | {c.name: (c.name, None) for c in self.columns if c.swept}

    def end(self) -> None:
        if self.count != 1 or np.isnan(self.kept["mean_loss_db"][0]):
            return super().end()
        lines = [f"{cell_text(self.label, None)}:"] if self.label else []
        return self.note(lines + _in_words({name: x[0] for name, x in self.kept.items()}))


def by_point(kind: Any) -> type[Printer]:
    """A printer of that kind, which gives /channel a row for each time and frequency."""

    class ByPoint(kind):
        def expect(self, layouts: Any, *others: Any) -> None:
            flat = [x if "time_s" in _names(x) else unrolled_layout(x) for x in layouts]
            super().expect(flat, *others)

        def begin(self, layout: Layout, label: str | None = None) -> None:
            super().begin(unrolled_layout(layout), label)

        def add(self, rows: Rows) -> None:
            for row in range(row_count(rows)):
                super().add(unrolled(self.layout, taken(rows, slice(row, row + 1))))

    return ByPoint


def _names(layout: Layout) -> set[str]:
    return {column.name for column in layout.groups["channel"]}


def channel_report(format_: str, group: str | None, out: TextIO) -> Printer:
    """For the groups "channel" and "statistics". The second is the default."""
    if group == "channel":
        return by_point(PRINTERS[format_])(out, group)
    return (StatisticsTable if format_ == "table" else PRINTERS[format_])(out, "statistics")
