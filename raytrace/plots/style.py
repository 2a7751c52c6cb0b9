"""The look of every figure. Colours are Okabe and Ito's, and always go with a shape or a label."""

from __future__ import annotations

from typing import Any

import numpy as np
from cycler import cycler
from matplotlib.axes import Axes

from ..results.gridding import as_times
from ..results.reading import ResultFile

COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000")
MARKERS = ("o", "s", "^", "D", "v", "P", "X", "*")
STYLE: Any = {
    "axes.prop_cycle": cycler(color=COLOURS),
    "axes.grid": True,
    "axes.axisbelow": True,
    "axes.titlesize": 11,
    "axes.formatter.useoffset": False,
    "grid.alpha": 0.25,
    "image.cmap": "viridis",
    "legend.fontsize": 9,
    "date.converter": "concise",
    "savefig.dpi": 110,
}

_LABELS = {
    "frequency_mhz": "frequency (MHz)",
    "elevation_deg": "elevation (°)",
    "azimuth_deg": "azimuth (°)",
    "ground_range_km": "ground range (km)",
    "group_path_km": "group path (km)",
    "apex_km": "apex (km)",
    "height_km": "height (km)",
    "time_km": "c₀t since entering the ionosphere (km)",
    "theta_deg": "ellipse angle θ′ (°)",
    "depolarization": "depolarization d",
    "max_depolarization": "peak depolarization",
    "delay_ms": "delay (ms)",
    "total_loss_db": "total loss (dB)",
    "fading_bandwidth_khz": "polarization fading bandwidth (kHz)",
    "time": "time (UTC)",
}


def label(column: str) -> str:
    """A sweep key is its own label: its name ends in its unit."""
    return _LABELS.get(column, column)


def plottable(column: str, values: np.ndarray) -> np.ndarray:
    values = np.char.decode(values) if values.dtype.kind == "S" else values
    if column == "time":
        return as_times(values)
    return np.char.replace(values, "$", r"\$") if values.dtype.kind == "U" else values


def setting(result: ResultFile, group: str, row: int, columns: list[str]) -> str:
    """Some columns' values at a row, for a title."""
    parts = []
    for column in columns:
        value = result.groups[group].read(column, row)
        text = (
            value.decode()[-40:].replace("$", r"\$") if isinstance(value, bytes) else f"{value:.6g}"
        )
        name, _, unit = label(column).rstrip(")").partition(" (")
        parts.append(
            f"{name} {text}{'' if unit in ('°', '', 'UTC') else ' '}{unit.replace('UTC', '')}"
        )
    return ", ".join(parts)


def blank(axes: Axes, text: str) -> None:
    axes.set_axis_off()
    axes.text(0.5, 0.5, text, ha="center", va="center", wrap=True, transform=axes.transAxes)
