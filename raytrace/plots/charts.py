"""Charts of searches over two axes, such as the hour and the frequency."""

from __future__ import annotations

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from ..results.reports import band_name
from .choosing import Slice
from .style import COLOURS, label, places

_SPAN_DB = 60
_MOST_BANDS = 12


class _Chart:
    def __init__(self, chosen: Slice, names: list[str], rows: np.ndarray) -> None:
        self.chosen, self.names, self.rows = chosen, names, rows

    def __getitem__(self, column: str) -> np.ndarray:
        return self.chosen.read(column, self.rows)

    def paint(self, axes: Axes, values: np.ndarray, title: str, **style: Any) -> Any:
        along = self[self.names[0]][0], self[self.names[1]][:, 0]
        sides = axes.xaxis, axes.yaxis
        x, y = (places(*triple) for triple in zip(sides, self.names, along, strict=True))
        columns, rows = np.argsort(x, kind="stable"), np.argsort(y, kind="stable")
        values = np.ma.masked_invalid(values[rows][:, columns])
        x, y = (_edges(part) for part in (x[columns], y[rows]))
        mesh = axes.pcolormesh(x, y, values, rasterized=True, **style)
        axes.set(facecolor="0.9", title=title, ylim=(max(y[0], 0) if self.by_band else y[0], y[-1]))
        axes.grid(False)
        if self.by_band and len(along[1]) <= _MOST_BANDS:
            names = (band_name(f) for f in along[1])
            axes.set_yticks(along[1], [_both(*pair) for pair in zip(names, along[1], strict=True)])
        return axes.figure.colorbar(mesh, ax=axes, pad=0.02)

    @property
    def by_band(self) -> bool:
        return self.names[1] == "frequency_mhz"

    def draw_muf(self, axes: Axes, muf: np.ndarray) -> None:
        if self.by_band and np.isfinite(muf).any():
            x = places(axes.xaxis, self.names[0], self[self.names[0]][0])
            line = "-" if self.names[0] == "time" or self[self.names[0]].dtype.kind != "S" else "D"
            axes.plot(np.sort(x), muf[np.argsort(x)], line, color=COLOURS[1], lw=2.2, label="MUF")
            axes.set_ylim(None, max(axes.get_ylim()[1], 1.04 * np.nanmax(muf)))
            axes.legend(loc="upper left")


def _both(name: str, frequency: float) -> str:
    return f"{name}  {frequency:g}" if name.endswith("m") else name


def _edges(centres: np.ndarray) -> np.ndarray:
    if len(centres) == 1:
        return centres[0] + np.array([-1, 1]) * (
            np.timedelta64(30, "m") if centres.dtype.kind == "M" else 0.5
        )
    half = np.diff(centres) / 2
    return np.concatenate([centres[:1] - half[0], centres[:-1] + half, centres[-1:] + half[-1]])


def _top(values: np.ndarray) -> float:
    return float(np.max(values, initial=-999, where=np.isfinite(values)))


def draw_forecast(figure: Figure, chosen: Slice, names: list[str], rows: np.ndarray) -> None:
    mosaic: Any = [["field"] * 3, ["field"] * 3, ["open", "share", "fading"]]
    panels, chart = figure.subplot_mosaic(mosaic), _Chart(chosen, names, rows)
    figure.set_figheight(9)
    field, muf = chart["median_field_dbuv_m"], chart["muf_mhz"][0]
    top = _top(field)
    bar = chart.paint(
        panels["field"],
        np.where(field > top - _SPAN_DB, field, np.nan),
        f"The month's median field. Grey is more than {_SPAN_DB} dB below the best",
    )
    bar.set_label("dB(µV/m)")
    shares = {"vmin": 0, "vmax": 100}
    chart.paint(panels["open"], 100 * chart["open_fraction"], "Days open (%)", **shares)
    title = "Power in the O mode (%)"
    chart.paint(panels["share"], 100 * chart["ordinary_share"], title, cmap="PuOr", **shares)
    title = "Depth of polarization fading (dB)"
    chart.paint(panels["fading"], chart["fading_depth_db"], title, cmap="magma_r", vmin=0, vmax=30)
    for name in ("field", "open"):
        chart.draw_muf(panels[name], muf)


def _over_rays(chosen: Slice, group: str, column: str, rows: np.ndarray, pick: Any) -> np.ndarray:
    """The least or the greatest value among each search's rays or MUFs."""
    table, found = chosen.result.groups[group], np.full(chosen.table.count, np.nan)
    pick.at(found, table["link"], table[column])
    return found[rows]


def draw_searches(figure: Figure, chosen: Slice, names: list[str], rows: np.ndarray) -> None:
    mosaic: Any = [["loss", "count"], ["delay", "hand"]]
    panels, chart = figure.subplot_mosaic(mosaic), _Chart(chosen, names, rows)
    loss = _over_rays(chosen, "rays", "total_loss_db", rows, np.fmin)
    title = "The strongest ray's loss (dB). Grey: no ray"
    most = min(_top(loss), _SPAN_DB - _top(-loss)) if np.isfinite(loss).any() else None
    chart.paint(panels["loss"], loss, title, cmap="viridis_r", vmax=most)
    count = np.where(np.isfinite(loss), chart["ray_count"], np.nan)
    chart.paint(panels["count"], count, "Number of rays").locator = MaxNLocator(integer=True)
    delay = _over_rays(chosen, "rays", "delay_ms", rows, np.fmin)
    chart.paint(panels["delay"], delay, f"The first ray's {label('delay_ms')}")
    title = "s₃ of the coherent sum: +1 is right-hand circular"
    chart.paint(panels["hand"], chart["stokes"][..., 2], title, cmap="PuOr", vmin=-1, vmax=1)
    chart.draw_muf(
        panels["loss"], np.fmax.reduce(_over_rays(chosen, "mufs", "muf_mhz", rows, np.fmax))
    )
