"""The look of every figure. Colours are Okabe and Ito's, and always go with a shape or a label."""

from __future__ import annotations

import json
import re
from pathlib import Path
from typing import Any

import numpy as np
from cycler import cycler
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.dates import AutoDateLocator, ConciseDateFormatter

from ..media.geography import signed_longitude
from ..results.gridding import as_times
from ..results.reading import ResultFile
from ..text import printable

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

_LONGEST_TEXT, _MOST_TICKS = 28, 10
_LABELS = {
    "name": "case",
    "absorption_db": "absorption (dB)",
    "field_dbuv_m": "field (dB(µV/m))",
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


def _is_number(word: str) -> bool:
    return not word[:1].isalpha()


def short_text(text: str) -> str:
    """A swept value in a few characters: a place by its coordinates, and a file by its name."""
    if not text.startswith(('{"', '[{"')):
        return printable(Path(text).name if text.startswith("/") else text)[:_LONGEST_TEXT]
    try:
        keys = json.loads(text.strip("[]"))
        lat, lon = keys["lat_deg"], signed_longitude(keys["lon_deg"])
    except (ValueError, KeyError):
        values = re.findall(r': "?(?:[^",]*/)?([^",{}\[\]]+)', text)
        words = sorted((x.removesuffix(".0") for x in values if x != "null"), key=_is_number)
        return " ".join(words)[:_LONGEST_TEXT]
    height = f" {keys['height_km']:g} km" if keys.get("height_km") else ""
    return f"{abs(lat):.1f}°{'NS'[lat < 0]} {abs(lon):.1f}°{'EW'[int(lon < 0)]}{height}"


def _literal(value: bytes | str) -> str:
    return short_text(value.decode() if isinstance(value, bytes) else value).replace("$", r"\$")


def _room(axis: Axis) -> int:
    """How many labels of times fit along an axis."""
    return 6 if axis.axes.get_position().width < 0.4 else 13


def places(
    axis: Axis, column: str, values: np.ndarray, keys: np.ndarray | None = None
) -> np.ndarray:
    """Where a column's values go along an axis, which this labels.

    Text goes in its order, one place for each of the `keys`, or else for each value.
    """
    axis.set_label_text(label(column))
    if values.dtype.kind not in "SU":
        return values.astype(float)
    if column == "time":
        axis.set_major_locator(locator := AutoDateLocator(minticks=3, maxticks=_room(axis)))
        axis.set_major_formatter(ConciseDateFormatter(locator, show_offset=_room(axis) > 6))
        return as_times(values.astype(str))
    keys = np.arange(len(values)) if keys is None else keys
    unique, first = np.unique(keys, return_index=True)
    every = -(-len(unique) // _MOST_TICKS)
    turned = {"rotation": 30, "ha": "right"} if axis.axis_name == "x" else {}  # type: ignore[attr-defined]
    axis.set_ticks(unique[::every], list(map(_literal, values[first][::every])), **turned)  # type: ignore[arg-type]
    return keys.astype(float)


def setting(result: ResultFile, group: str, row: int, columns: list[str]) -> str:
    """Some columns' values at a row, for a title."""
    parts = []
    for column in columns:
        value = result.groups[group].read(column, row)
        text = _literal(value) if isinstance(value, bytes) else f"{value:.6g}"
        name, _, unit = label(column).rstrip(")").partition(" (")
        unit = "" if unit == "UTC" else unit
        parts.append(f"{name} {text}{'' if unit in ('°', '') else ' '}{unit}")
    return ", ".join(parts)


def blank(axes: Axes, text: str) -> None:
    axes.set_axis_off()
    axes.text(0.5, 0.5, text, ha="center", va="center", wrap=True, transform=axes.transAxes)
