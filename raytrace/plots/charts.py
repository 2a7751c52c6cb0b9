"""Charts of searches over two axes, such as the hour and the frequency."""

from __future__ import annotations

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from ..results.bands import band_name
from .choosing import Slice
from .style import COLOURS, label, places

SPAN_DB = 60
_MOST_BANDS = 12
_BEYOND = (
    0.3  # the logarithm of the ratio of frequencies that a row beyond the bands would stand for
)


class Chart:
    """Values over a grid of rows, whose first axis runs across the page.

    A few bands get rows of equal height, however their frequencies are spaced.
    """

    def __init__(self, chosen: Slice, names: list[str], rows: np.ndarray) -> None:
        self.chosen, self.names, self.rows = chosen, names, rows
        self._across, self._up = self[names[0]][0], self[names[1]][:, 0]
        self.by_band = names[1] == "frequency_mhz"
        self._few_bands = self.by_band and len(self._up) <= _MOST_BANDS

    def __getitem__(self, column: str) -> np.ndarray:
        return self.chosen.read(column, self.rows)

    def _places(self, axes: Axes) -> tuple[np.ndarray, np.ndarray]:
        """Of the columns and the rows. This labels the axes."""
        x, y = (
            places(axes.xaxis, self.names[0], self._across),
            places(axes.yaxis, self.names[1], self._up),
        )
        if self._few_bands:
            y = np.argsort(np.argsort(y, kind="stable")).astype(float)
            axes.set_yticks(y, [_both(band_name(f), f) for f in self._up])
            axes.set_ylabel("MHz")
        return x, y

    def paint(self, axes: Axes, values: np.ndarray, title: str, **style: Any) -> Any:
        self._x, self._y = x, y = self._places(axes)
        columns, rows = np.argsort(x, kind="stable"), np.argsort(y, kind="stable")
        values = np.ma.masked_invalid(values[rows][:, columns])
        x, y = (_edges(part) for part in (x[columns], y[rows]))
        mesh = axes.pcolormesh(x, y, values, rasterized=True, **style)
        floor = max(y[0], 0) if self.by_band and not self._few_bands else y[0]
        axes.set(facecolor="0.9", title=title, ylim=(floor, y[-1]))
        axes.grid(False)
        return axes.figure.colorbar(mesh, ax=axes, pad=0.02)

    def write(
        self, axes: Axes, row: int, column: int, text: str, colour: str, size: int = 10
    ) -> None:
        """In a cell of a painted panel."""
        style = {"color": colour, "size": size, "ha": "center", "va": "center", "zorder": 4}
        axes.text(self._x[column], self._y[row], text, style, in_layout=False)

    def outline(self, axes: Axes, row: int, column: int, name: str) -> None:
        """A cell of a painted panel. The legend gets the name once."""
        x, y = (
            _edges(np.sort(along))[np.searchsorted(np.sort(along), along[n]) + np.arange(2)]
            for along, n in ((self._x, column), (self._y, row))
        )
        label = None if name in axes.get_legend_handles_labels()[1] else name
        axes.fill(x[[0, 1, 1, 0]], y[[0, 0, 1, 1]], fill=False, ec="black", lw=1.8, label=label)

    def _heights(self, frequencies: np.ndarray) -> np.ndarray:
        """Where frequencies lie on the upright axis, which is logarithmic between a few bands."""
        if not self._few_bands:
            return frequencies
        bands = np.log(np.sort(self._up))
        known = np.concatenate([bands[:1] - _BEYOND, bands, bands[-1:] + _BEYOND])
        return np.interp(np.log(frequencies), known, np.arange(len(known)) - 1.0)

    def draw_muf(self, axes: Axes, muf: np.ndarray) -> None:
        if self.by_band and np.isfinite(muf).any():
            x, y = self._x, self._heights(muf)
            line = "-" if self.names[0] == "time" or self._across.dtype.kind != "S" else "D"
            axes.plot(np.sort(x), y[np.argsort(x)], line, color=COLOURS[1], lw=2.2, label="MUF")
            if not self._few_bands:
                axes.set_ylim(None, max(axes.get_ylim()[1], 1.04 * np.nanmax(muf)))
        if axes.get_legend_handles_labels()[1]:
            beside_title: Any = {"loc": "lower right", "bbox_to_anchor": (1, 1), "borderaxespad": 0}
            wide = axes.get_position().width > 0.5
            axes.legend(ncols=2, **beside_title | {"frameon": False} if wide else {})


def _both(name: str, frequency: float) -> str:
    return f"{name}  {frequency:g}" if name.endswith("m") else name


def _edges(centres: np.ndarray) -> np.ndarray:
    if len(centres) == 1:
        return centres[0] + np.array([-1, 1]) * (
            np.timedelta64(30, "m") if centres.dtype.kind == "M" else 0.5
        )
    half = np.diff(centres) / 2
    return np.concatenate([centres[:1] - half[0], centres[:-1] + half, centres[-1:] + half[-1]])


def greatest(values: np.ndarray) -> float:
    return float(np.max(values, initial=-999, where=np.isfinite(values)))


def _over_rays(chosen: Slice, group: str, column: str, rows: np.ndarray, pick: Any) -> np.ndarray:
    """The least or the greatest value among each search's rays or MUFs."""
    table, found = chosen.result.groups[group], np.full(chosen.table.count, np.nan)
    pick.at(found, table["link"], table[column])
    return found[rows]


def draw_searches(figure: Figure, chosen: Slice, names: list[str], rows: np.ndarray) -> None:
    mosaic: Any = [["loss", "count"], ["delay", "hand"]]
    panels, chart = figure.subplot_mosaic(mosaic), Chart(chosen, names, rows)
    if has_rays := bool(len(chosen.result)):
        loss = _over_rays(chosen, "rays", "total_loss_db", rows, np.fmin)
        title = "The strongest ray's loss (dB). Grey: no ray"
    else:
        loss, title = chart["coherent_loss_db"], "The coherent sum's loss (dB). Grey: no ray"
    most = min(greatest(loss), SPAN_DB - greatest(-loss)) if np.isfinite(loss).any() else None
    chart.paint(panels["loss"], loss, title, cmap="viridis_r", vmax=most)
    count = np.where(np.isfinite(loss), chart["ray_count"], np.nan)
    chart.paint(panels["count"], count, "Number of rays").locator = MaxNLocator(integer=True)
    if has_rays:
        delay = _over_rays(chosen, "rays", "delay_ms", rows, np.fmin)
        chart.paint(panels["delay"], delay, f"The first ray's {label('delay_ms')}")
    else:
        title = "Doppler shift of the vertical part (Hz)"
        chart.paint(panels["delay"], chart["vertical_doppler_hz"], title)
    title = "s₃ of the coherent sum: +1 is right-hand circular"
    chart.paint(panels["hand"], chart["stokes"][..., 2], title, cmap="PuOr", vmin=-1, vmax=1)
    chart.draw_muf(
        panels["loss"], np.fmax.reduce(_over_rays(chosen, "mufs", "muf_mhz", rows, np.fmax))
    )
