"""A fit: what was measured beside what is computed, the residuals, and the profile."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ..errors import InputError
from ..results.columns import Rows, taken
from ..results.fit_reports import with_error
from ..results.reading import ResultFile
from ..spec.document import plain_name
from ..spec.values import parse_time
from ..text import printable
from .style import COLOURS, MARKERS, label, places

_MOST_PANELS, _KEYS_IN_TITLE = 4, 3
_BAND = 2  # standard deviations on each side
_WIDEST_RESIDUAL = 8  # errors: a stray beyond it is drawn at the panel's edge
_ABOVE_THE_PEAK_KM = 150
_LABELS = {
    "virtual_height_km": "virtual height (km)",
    "delay_difference_ms": "delay less that of one hop fewer (ms)",
    "doppler_hz": "Doppler shift (Hz)",
    **{f"stokes_{n}": f"Stokes s{n}" for n in "123"},
}


def _chosen(soundings: Rows, at: Mapping[str, Any], name: object) -> int:
    """The row of the sounding that `at` asks for: by its number, its name or the nearest time."""
    apart = np.zeros(len(soundings["sounding"]))
    for key, value in at.items():
        where = f"{name}: --at {key}={value}"
        if (column := plain_name(key)) not in ("sounding", "name", "time"):
            raise InputError(f"{where}: choose a fit by its sounding, name or time.")
        if column != "time":
            apart[soundings[column].astype(str) != str(value)] = np.inf
            continue
        times, text = soundings["time"].tolist(), str(value).strip()
        try:  # an hour alone is one of the first day
            wanted = parse_time(f"{max(times)[:10]}T{text}" if len(text) <= 6 else text)
        except ValueError as error:
            raise InputError(f"{where}: {error}") from None
        apart += [abs((parse_time(t) - wanted).total_seconds()) if t else np.inf for t in times]
    if not np.isfinite(apart).any():
        raise InputError(f"{name}: no such sounding was fitted. See `--group soundings`.")
    return int(np.argmin(apart))


def _traces(panels: list[Axes], below: Axes, rows: Rows, quantities: list[str]) -> None:
    """Over frequency; or over time, where that has more values."""
    along = max(("frequency_mhz", "time"), key=lambda name: len(set(rows[name])))
    x = places(below.xaxis, along, rows[along])
    residuals = (rows["measured"] - rows["computed"]) / rows["error"]
    residuals = np.clip(residuals, -_WIDEST_RESIDUAL, _WIDEST_RESIDUAL)
    for axes, quantity in zip(panels, quantities, strict=True):
        own = rows["quantity"] == quantity
        for number, mode in enumerate(np.unique(rows["mode"][own])):
            kept = own & rows["used"] & (rows["mode"] == mode)
            look: Any = {"color": COLOURS[number], "marker": MARKERS[number], "linestyle": ""}
            axes.plot(
                x[kept], rows["measured"][kept], ms=5, mfc="none", label=f"{mode}, measured", **look
            )
            below.plot(x[kept], residuals[kept], ms=3, **look)
        axes.plot(x[own], rows["computed"][own], "k.", ms=3, label="computed")
        if (stray := own & ~rows["used"]).any():
            axes.plot(x[stray], rows["measured"][stray], "x", color="0.6", ms=4, label="not used")
            below.plot(x[stray], residuals[stray], "x", color="0.6", ms=4)
        axes.set_ylabel(_LABELS.get(quantity) or label(quantity))
        axes.tick_params(labelbottom=False)
    panels[0].legend()
    below.axhline(0, color="k", linewidth=0.8)
    below.set_ylabel("residual / error")


def _profile(axes: Axes, rows: Rows) -> None:
    heights, plasma, error = rows["height_km"], rows["plasma_frequency_mhz"], rows["error_mhz"]
    low, high = np.maximum(plasma - _BAND * error, 0), plasma + _BAND * error
    axes.fill_betweenx(heights, low, high, alpha=0.25, linewidth=0, label=f"± {_BAND} errors")
    axes.plot(plasma, heights, label="fitted")
    axes.set_ylim(min(heights[0], 80), heights[np.argmax(plasma)] + _ABOVE_THE_PEAK_KM)
    axes.set(xlim=(0, 1.2 * plasma.max() or 1), xlabel="plasma frequency (MHz)")
    axes.set_ylabel(label("height_km"))
    axes.legend(loc="lower right")


def _series(figure: Figure, fit: Rows) -> None:
    """The first unknowns of every fit."""
    keys = list(dict.fromkeys(fit["key"]))[:_MOST_PANELS]
    panels = figure.subplots(len(keys), sharex=True, squeeze=False)[:, 0]
    along = "time" if all(fit["time"]) and len(set(fit["time"])) > 1 else "sounding"
    x = places(panels[-1].xaxis, along, fit[along])
    for axes, key in zip(panels, keys, strict=True):
        own = (fit["key"] == key) & np.isfinite(fit["error"])
        axes.errorbar(x[own], fit["value"][own], _BAND * fit["error"][own], fmt="o", ms=4, lw=1)
        axes.set_ylabel(key)
    figure.suptitle(f"Each fit, ± {_BAND} errors. --at sounding=N draws one of them.")


def draw_fit(figure: Figure, result: ResultFile, at: Mapping[str, Any]) -> None:
    groups = {name: dict(result.groups[name]) for name in ("fit", "residuals", "profiles")}
    soundings = dict(result.groups["soundings"])
    soundings = taken(soundings, np.isin(soundings["sounding"], groups["fit"]["sounding"]))
    if len(soundings["sounding"]) > 1 and not at:
        return _series(figure, groups["fit"])
    row = _chosen(soundings, at, result.path or "result")
    fit, rows, profile = (
        taken(group, group["sounding"] == soundings["sounding"][row]) for group in groups.values()
    )
    quantities = list(dict.fromkeys(rows["quantity"]))[:_MOST_PANELS]
    heights = [3 / len(quantities)] * len(quantities) + [1]
    grid = figure.add_gridspec(len(heights), 2, width_ratios=(2, 1), height_ratios=heights)
    below = figure.add_subplot(grid[-1, 0])
    panels = [figure.add_subplot(grid[n, 0], sharex=below) for n in range(len(quantities))]
    _traces(panels, below, rows, quantities)
    _profile(figure.add_subplot(grid[:, 1]), profile)
    unknowns = zip(fit["key"][:_KEYS_IN_TITLE], fit["value"], fit["error"], strict=False)
    title = ",  ".join(f"{key} {with_error(value, error)}" for key, value, error in unknowns)
    name = printable(soundings["name"][row] or soundings["time"][row]).replace("$", r"\$")
    figure.suptitle(f"{name}:  {title}" if name else title)
    return None
