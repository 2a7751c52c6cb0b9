"""The figure of a sweep: a fan of rays, and maps over two of its axes."""

from __future__ import annotations

import math
from typing import Any

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ..kernel.status import Status
from ..results.reading import ResultFile
from .paths import ground_tracks, side_view
from .style import label, plottable, setting

_MAPPED = ("ground_range_km", "theta_deg", "depolarization")
_WITHOUT_SAMPLES = ("group_path_km", "apex_km")  # in place of the fan
_MOST_CELLS = 400  # along each side of a map
_MOST_RAYS = 24


def _spread(size: int, most: int) -> np.ndarray:
    return np.unique(np.linspace(0, size - 1, min(size, most)).round().astype(int))


class _Plane:
    """The rays over some axes, at the first value of the others."""

    def __init__(self, result: ResultFile, names: list[str]) -> None:
        self.rays, sizes = result.rays, result.axes
        after = {name: math.prod(list(sizes.values())[n + 1 :]) for n, name in enumerate(sizes)}
        steps = [_spread(sizes[name], _MOST_CELLS) * after[name] for name in names]
        self.rows: Any = sum(np.meshgrid(*steps)) if len(steps) > 1 else steps[0][None]

    def __getitem__(self, column: str) -> np.ndarray:
        order = np.argsort(self.rows, axis=None)
        parts = np.array_split(self.rows.ravel()[order], math.ceil(self.rows.size / _MOST_CELLS))
        values = np.concatenate([self.rays.read(column, part) for part in parts])
        return plottable(column, values[np.argsort(order)].reshape(self.rows.shape))


def _fan(panels: dict[str, Axes], result: ResultFile, rows: np.ndarray, along: str) -> None:
    shades = matplotlib.colormaps["viridis"](np.linspace(0, 0.85, len(rows)))
    styles: list[dict[str, Any]] = [{"color": shade, "lw": 1.2} for shade in shades]
    for n in _spread(len(rows), 4):
        styles[n]["label"] = setting(result, "rays", int(rows[n]), [along])
    if "side" in panels:
        side_view(panels["side"], result, rows.tolist(), styles)

        panels["side"].legend(loc="upper right", ncols=2)
    ground_tracks(panels["track"], result, rows.tolist(), styles)


def _map(axes: Axes, plane: _Plane, names: list[str], column: str, landed: np.ndarray) -> None:
    x, y = plane[names[0]][0], plane[names[1]][:, 0]
    columns, rows = np.argsort(x, kind="stable"), np.argsort(y, kind="stable")
    hidden = ~landed & column.endswith("_km") & landed.any()
    values = np.ma.masked_array(plane[column], hidden)[rows][:, columns]
    mesh = axes.pcolormesh(x[columns], y[rows], values, shading="nearest", rasterized=True)
    # The few rays that graze a peak would take most of the scale.
    if clipped := values.count() > 1000 and column != "depolarization":
        mesh.set_clim(*np.quantile(values.compressed(), [0.005, 0.995]))
    axes.figure.colorbar(
        mesh, ax=axes, label=label(column), extend="both" if clipped else "neither"
    )
    axes.set(xlabel=label(names[0]), ylabel=label(names[1]), facecolor="0.88")
    axes.set_title("Grey: the ray does not land" if hidden.any() else "")
    axes.grid(False)


def _curve(axes: Axes, x: np.ndarray, y: np.ndarray, landed: np.ndarray) -> None:
    for chosen, style, name in ((landed, ".", "landed"), (~landed, "x", "did not land")):
        if chosen.any():
            axes.plot(x[chosen], y[chosen], style, ms=5, label=name)
    axes.legend()


def draw_sweep(figure: Figure, result: ResultFile) -> None:
    top = ("side", "side") if result.attributes["store"] == "samples" else _WITHOUT_SAMPLES
    mosaic: Any = [[*top, "track"], list(_MAPPED)]
    panels, sizes = figure.subplot_mosaic(mosaic), result.axes
    preferred = ("frequency_mhz", "elevation_deg", "azimuth_deg", *sizes)
    varied = [name for name in dict.fromkeys(preferred) if sizes[name] > 1]
    names = varied[:2]
    along = "elevation_deg" if "elevation_deg" in names else names[0]
    plane = _Plane(result, names)
    if len(result) < math.prod(sizes.values()):  # a shard has no regular grid
        plane.rows, names = _spread(len(result), 5000)[None], [along]
        figure.suptitle(f"Shard {result.attributes['shard']}: {len(result):,} rays")
    else:
        rest = setting(
            result,
            "rays",
            0,
            [n for n in sizes if n not in names and (n in varied or n in preferred[:2])],
        )
        figure.suptitle(f"{len(result):,} rays" + (f"; drawn at {rest}" if rest else ""))

    lines = plane.rows if along == names[0] else plane.rows.T
    middle = lines[(len(lines) - 1) // 2]
    _fan(panels, result, middle[_spread(len(middle), _MOST_RAYS)], along)
    if len(names) > 1:
        panels.get("side", panels["track"]).set_title(
            setting(result, "rays", middle[0], [n for n in names if n != along])
        )
    landed = plane["status"] == Status.LANDED
    for column in (name for name in panels if name not in ("side", "track")):
        if len(names) > 1:
            _map(panels[column], plane, names, column, landed)
        else:
            _curve(panels[column], plane[along][0], plane[column][0], landed[0])
            panels[column].set(xlabel=label(along), ylabel=label(column))
