"""The figure of a sweep: a fan of rays, and maps over two of its axes."""

from __future__ import annotations

from typing import Any

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ..kernel.status import Status
from ..results.columns import Rows, spread
from ..results.reading import ResultFile
from .choosing import Slice
from .maps import background, ground_tracks, mark_ends, near
from .paths import side_view, spec_of
from .ray import draw_ray
from .soundings import draw_pass, draw_vertical
from .style import label, places, setting

_MAPPED = ("ground_range_km", "theta_deg", "depolarization")
_WITHOUT_SAMPLES = ("group_path_km", "apex_km")  # in place of the fan
_MOST_CELLS = 400  # along each side of a map
_MOST_RAYS, _MOST_POINTS = 24, 5000
_LEAST_AZIMUTHS, _SPAN_DB = 4, 50  # of a coverage map


def _fan(panels: dict[str, Axes], result: ResultFile, rows: np.ndarray, along: str) -> None:
    shades = matplotlib.colormaps["viridis"](np.linspace(0, 0.85, len(rows)))
    styles: list[dict[str, Any]] = [{"color": shade, "lw": 1.2} for shade in shades]
    for n in spread(len(rows), 4):
        styles[n]["label"] = setting(result, "rays", int(rows[n]), [along])
    if "side" in panels:
        side_view(panels["side"], result, rows.tolist(), styles)

        panels["side"].legend(loc="upper right", ncols=2)
    ground_tracks(panels["track"], result, rows.tolist(), styles)


def _map(axes: Axes, chosen: Slice, grid: np.ndarray, names: list[str], column: str) -> None:
    x = places(axes.xaxis, names[0], chosen.read(names[0], grid[0]))
    y = places(axes.yaxis, names[1], chosen.read(names[1], grid[:, 0]))
    columns, rows = np.argsort(x, kind="stable"), np.argsort(y, kind="stable")
    landed = chosen.read("status", grid) == Status.LANDED
    hidden = ~landed & column.endswith("_km") & landed.any()
    values = np.ma.masked_array(chosen.read(column, grid), hidden)[rows][:, columns]
    mesh = axes.pcolormesh(x[columns], y[rows], values, shading="nearest", rasterized=True)
    # The few rays that graze a peak would take most of the scale, and so would those that escape.
    usual = values.data[landed[rows][:, columns]] if landed.any() else values.compressed()
    if clipped := len(usual) > 1000 and column != "depolarization":
        mesh.set_clim(*np.quantile(usual, [0.005, 0.995]))
    axes.figure.colorbar(
        mesh, ax=axes, label=label(column), extend="both" if clipped else "neither"
    )
    axes.set(title="Grey: the ray does not land" if hidden.any() else "", facecolor="0.88")
    axes.grid(False)


def _curve(axes: Axes, chosen: Slice, rows: np.ndarray, along: str, column: str) -> None:
    x, y = places(axes.xaxis, along, chosen.read(along, rows)), chosen.read(column, rows)
    landed = chosen.read("status", rows) == Status.LANDED
    for which, style, name in ((landed, ".", "landed"), (~landed, "x", "did not land")):
        if which.any():
            axes.plot(x[which], y[which], style, ms=5, label=name)
    axes.set_ylabel(label(column))
    axes.legend()


def _coverage(figure: Figure, chosen: Slice, grid: np.ndarray) -> None:
    """Where an azimuth fan comes down. The field is that of each ray at its last landing."""
    axes, rays, spec = figure.add_subplot(), chosen.table, spec_of(chosen.result, grid.flat[0])
    figure.set_figwidth(11)
    rows = grid[chosen.read("status", grid) == Status.LANDED]
    column = "field_dbuv_m" if "field_dbuv_m" in rays else "elevation_deg"
    size = float(np.clip(40_000 / len(rows), 3, 30))
    if "landing_lat_deg" in rays:
        lon, lat = (chosen.read(f"landing_{x}_deg", grid)[..., :-1].ravel() for x in ("lon", "lat"))
        axes.scatter(near(lon, spec), lat, size / 3, "0.55", lw=0, label="earlier landings")
    rows = rows[np.argsort(np.nan_to_num(chosen.read(column, rows), nan=-np.inf))]
    lon, lat, values = (chosen.read(c, rows) for c in ("end_lon_deg", "end_lat_deg", column))
    points = axes.scatter(near(lon, spec), lat, size, values, lw=0, rasterized=True)
    if column == "field_dbuv_m" and np.isfinite(values).any():
        top = np.nanquantile(values, 0.99)
        points.set_clim(max(np.nanmin(values), top - _SPAN_DB), top)
    figure.colorbar(points, ax=axes, label=label(column), shrink=0.8)
    axes.set_title(f"Where the rays land: {len(rows):,} of {grid.size:,}")
    mark_ends(axes, [spec])
    background(axes, spec.time)


def _rays(chosen: Slice, rows: np.ndarray, status: Status) -> Rows:
    rows = rows[chosen.read("status", rows) == status]
    found = {name: chosen.read(name, rows) for name in chosen.table} if len(rows) else {}
    return found and found | {"row": rows, "mode": found["mode"].astype(str)}


def _title(figure: Figure, chosen: Slice, names: list[str], row: int) -> None:
    result, always = chosen.result, ("frequency_mhz", "elevation_deg")
    shown = [n for n, size in chosen.sizes.items() if size > 1 or n in always]
    rest = setting(
        result, "rays", row, [n for n in shown if n not in names and _is_fixed(chosen, n)]
    )
    figure.suptitle(f"{len(result):,} rays" + (f"; drawn at {rest}" if rest else ""))


def _is_fixed(chosen: Slice, name: str) -> bool:
    """Cases may each have their own frequency or elevation."""
    rows = spread(chosen.table.count, _MOST_RAYS)
    return chosen.sizes[name] > 1 or len(np.unique(chosen.read(name, rows))) == 1


def _draw_special(figure: Figure, chosen: Slice) -> bool:
    """Draw a vertical sounding, a pass or a coverage map, if the result is one."""
    free, result, first = chosen.free, chosen.result, int(chosen.rows([], 1))
    if "frequency_mhz" in free and "elevation_deg" not in free:
        grid = chosen.rows(
            names := [n for n in free if n in ("frequency_mhz", "mode")], _MOST_POINTS
        )
        timed = "time" in free or "name" in free
        upright = result.rays.read("elevation_deg", first) == 90 and not timed
        if upright and (rays := _rays(chosen, grid, Status.LANDED)):
            draw_vertical(figure, result, rays)
            _title(figure, chosen, names, first)
            return True
    if "time" in result.rays and (names := [n for n in free if n in ("time", "name")][:1]):
        grid = chosen.rows(names := names + [n for n in free if n == "frequency_mhz"], _MOST_CELLS)
        rays = _rays(chosen, grid, Status.ESCAPED)
        if rays and len(rays["row"]) == grid.size and len(set(rays["time"])) > 1:
            draw_pass(figure, result, rays)
            _title(figure, chosen, names, first)
            return True
    if "azimuth_deg" in free and chosen.sizes["azimuth_deg"] >= _LEAST_AZIMUTHS:
        grid = chosen.rows(
            names := [n for n in free if n.endswith("_deg") and "." not in n], _MOST_CELLS
        )
        wanted = "elevation_deg" in names or "field_dbuv_m" in result.rays
        if wanted and (chosen.read("status", grid) == Status.LANDED).any():
            _coverage(figure, chosen, grid)
            _title(figure, chosen, names, first)
            return True
    return False


def draw_sweep(figure: Figure, chosen: Slice) -> None:
    result = chosen.result
    if not chosen.free:
        return draw_ray(figure, result, int(chosen.rows([], 1)))
    if chosen.whole and _draw_special(figure, chosen):
        return None
    top = ("side", "side") if result.attributes["store"] == "samples" else _WITHOUT_SAMPLES
    mosaic: Any = [[*top, "track"], list(_MAPPED)]
    panels = figure.subplot_mosaic(mosaic)
    preferred = ("frequency_mhz", "elevation_deg", "azimuth_deg", *chosen.free)
    names = [name for name in dict.fromkeys(preferred) if name in chosen.free][:2]
    along = "elevation_deg" if "elevation_deg" in names else names[0]
    if chosen.whole:
        grid = np.atleast_2d(chosen.rows(names, _MOST_CELLS if len(names) > 1 else _MOST_POINTS))
        _title(figure, chosen, names, int(grid.flat[0]))
    else:  # a shard has no regular grid
        grid, names = spread(len(result), _MOST_POINTS)[None], [along]
        figure.suptitle(f"Shard {result.attributes['shard']}: {len(result):,} rays")

    lines = grid if along == names[0] else grid.T
    middle = lines[(len(lines) - 1) // 2]
    _fan(panels, result, middle[spread(len(middle), _MOST_RAYS)], along)
    if len(names) > 1:
        panels.get("side", panels["track"]).set_title(
            setting(result, "rays", middle[0], [n for n in names if n != along])
        )
    for column in (name for name in panels if name not in ("side", "track")):
        if len(names) > 1:
            _map(panels[column], chosen, grid, names, column)
        else:
            _curve(panels[column], chosen, grid[0], along, column)
    return None
