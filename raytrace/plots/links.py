"""The figures of a link: its rays, its ionogram, and its fading."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import matplotlib.dates
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ..media import geography
from ..results.columns import Rows, spread, taken
from ..results.gridding import as_times
from ..results.link_summary import LinkSummary, mode_name
from ..results.reading import ResultFile
from .charts import draw_searches
from .choosing import Slice
from .forecasts import draw_forecast, draw_one_axis, forecast_title
from .maps import ground_tracks
from .paths import side_view, spec_of
from .polarization import sphere
from .soundings import draw_pass, draw_vertical
from .style import COLOURS, MARKERS, blank, label, places, setting

_MOST_CELLS, _MOST_TRACKS = 1000, 60
_OVERHEAD_KM = 50.0  # ends this close make a vertical sounding


def _panels(figure: Figure, mosaic: Any) -> dict[str, Any]:
    panels = figure.subplot_mosaic(mosaic, per_subplot_kw={"sphere": {"projection": "3d"}})
    sphere(panels["sphere"])
    return panels


def _modes(rays: Rows) -> Iterator[tuple[Rows, dict[str, Any]]]:
    """Each mode's rays, with a colour for its hops and a shape for its layer; X rays are hollow."""
    kinds = sorted(
        set(zip(*(rays[key].tolist() for key in ("hops", "layer", "mode")), strict=True))
    )
    for hops, layer, mode in kinds:
        own = (rays["hops"] == hops) & (rays["layer"] == layer) & (rays["mode"] == mode)
        style = {
            "label": mode_name(hops, layer, mode),
            "color": COLOURS[(hops - 1) % len(COLOURS)],
            "marker": MARKERS[["F2", "F1", "E", "direct"].index(layer)],
            "fillstyle": "none" if mode == "X" else "full",
            "ls": "none",
            "ms": 4,
            "mew": 0.6,
        }
        yield taken(rays, own), style


def _scatter(axes: Axes, rays: Rows, x: str, y: str) -> None:
    for own, style in _modes(rays | {"x": places(axes.xaxis, x, rays[x], rays["link"])}):
        axes.plot(own["x"], own[y], **style)
    axes.set_ylabel(label(y))
    if y.endswith("loss_db"):
        _loss_axis(axes, rays[y])


def _loss_axis(axes: Axes, losses: np.ndarray) -> None:
    """Stronger is higher, and hopeless rays do not set the scale."""
    least = np.nanmin(losses)
    axes.set_ylim(min(np.nanmax(losses), least + 70) + 3, least - 3)


def _track(axes: Any, searches: Rows, along: str) -> None:
    found = searches["ray_count"] > 0
    values, stokes = searches[along][found], searches["stokes"][found]
    if along == "time":
        values = matplotlib.dates.date2num(as_times(values))
    elif values.dtype.kind == "U":
        values, along = np.arange(len(values)), f"{label(along)}, in the order given"
    # Only near neighbours are joined: a longer chord would not show the way between them.
    steps = np.linalg.norm(np.diff(stokes, axis=0), axis=1)
    axes.plot(
        *np.insert(stokes, np.flatnonzero(steps > 0.6) + 1, np.nan, axis=0).T, color="0.4", lw=0.5
    )
    points = axes.scatter(*stokes.T, c=values, s=10, depthshade=False)
    bar = axes.figure.colorbar(points, ax=axes, label=label(along), shrink=0.7)
    if along == "time":
        bar.locator = locator = matplotlib.dates.AutoDateLocator()
        bar.formatter = matplotlib.dates.ConciseDateFormatter(locator, show_offset=False)
    axes.set_title("The coherent sum on the Poincaré sphere")


def _one_search(figure: Figure, result: ResultFile, rays: Rows) -> None:
    panels = _panels(figure, [["side"] * 3, ["loss", "track", "sphere"]])
    rows, styles = [], []
    for own, style in _modes(rays):
        panels["sphere"].plot(*own["stokes"].T, **style | {"ms": 8})
        for n, row in enumerate(own["row"]):
            dashes = "--" if style["fillstyle"] == "none" else "-"
            rows.append(int(row))
            styles.append(
                style | {"ls": dashes, "markevery": 0.2, "label": None if n else style["label"]}
            )
    side_view(panels["side"], result, rows, styles)
    ground_tracks(panels["track"], result, rows, styles)
    _scatter(panels["loss"], rays, "delay_ms", "total_loss_db")
    for line in panels["loss"].lines:
        line.set_markersize(8)
    panels["loss"].legend(title="hops and layer")


def _ionogram(figure: Figure, result: ResultFile, rays: Rows, searches: Rows) -> None:
    mosaic = [
        ["delay_ms", "delay_ms", "total_loss_db"],
        ["delay_ms", "delay_ms", "bandwidth"],
        ["sum", "sum", "sphere"],
    ]
    panels = _panels(figure, mosaic)
    figure.set_figheight(9)
    for name, column in (
        ("delay_ms",) * 2,
        ("total_loss_db",) * 2,
        ("bandwidth", "fading_bandwidth_khz"),
    ):
        _scatter(panels[name], rays, "frequency_mhz", column)
    panels["bandwidth"].set(yscale="log", ylabel="fading bandwidth (kHz)")
    panels["bandwidth"].yaxis.set(major_formatter="{x:g}", minor_formatter="")
    ionogram, mufs = panels["delay_ms"], dict(result.mufs)
    ionogram.set_title("Oblique ionogram")
    for own, style in _modes(taken(mufs, np.isin(mufs["link"], searches["link"]))):
        for line in ionogram.lines:
            if line.get_label() == style["label"]:
                line.set_label(f"{style['label']}: MUF {own['muf_mhz'].max():.2f} MHz")
    ionogram.legend(
        ncols=4, loc="upper center", bbox_to_anchor=(0.5, -0.1), columnspacing=1, handletextpad=0
    )
    _antennas(panels["sum"], searches, "frequency_mhz", "loss_db", "loss of the coherent sum (dB)")
    _track(panels["sphere"], searches, "frequency_mhz")


def _antennas(axes: Axes, searches: Rows, along: str, suffix: str, name: str) -> None:
    x = places(axes.xaxis, along, searches[along], searches["link"])
    joined = along == "time" or searches[along].dtype.kind != "U"
    for antenna, style in (("vertical", ".-"), ("horizontal", "x--")):
        values, title = searches[f"{antenna}_{suffix}"], f"{antenna} polarization"
        axes.plot(
            x, values, style if joined else style[0], ms=3 if joined else 7, lw=0.9, label=title
        )
    axes.set_ylabel(name)
    if suffix == "loss_db":
        _loss_axis(axes, np.append(searches["vertical_loss_db"], searches["horizontal_loss_db"]))
    axes.legend(ncols=2)


def _fading(figure: Figure, rays: Rows, searches: Rows, along: str) -> None:
    panels = _panels(figure, [["loss", "loss", "sphere"], ["doppler", "doppler", "delay"]])
    _antennas(panels["loss"], searches, along, "loss_db", "loss of the coherent sum (dB)")
    _antennas(panels["doppler"], searches, along, "doppler_hz", "Doppler shift (Hz)")
    _scatter(panels["delay"], rays, along, "delay_ms")
    panels["delay"].legend(title="hops and layer")
    _track(panels["sphere"], searches, along)


def _paths(figure: Figure, result: ResultFile, rays: Rows, searches: Rows, along: str) -> None:
    """Searches between different places."""
    mosaic: Any = [["loss", "track"], ["delay", "track"]]
    panels = figure.subplot_mosaic(mosaic)
    _antennas(panels["loss"], searches, along, "loss_db", "loss of the coherent sum (dB)")
    _scatter(panels["delay"], rays, along, "delay_ms")
    places(panels["delay"].xaxis, along, searches[along], searches["link"])
    panels["delay"].legend(title="hops and layer")
    rows = rays["row"][np.unique(rays["link"], return_index=True)[1]]
    rows = rows[spread(len(rows), _MOST_TRACKS)].tolist()
    ground_tracks(panels["track"], result, rows, [{"color": COLOURS[0], "lw": 1}] * len(rows))


def _entitle(figure: Figure, chosen: Slice, names: list[str], row: int, title: str) -> None:
    held = [
        n
        for n, size in chosen.sizes.items()
        if n not in names and (size > 1 or "name" not in names)
    ]
    fixed = setting(chosen.result, "links", row, held)
    figure.suptitle(title + (f", at {fixed}" if fixed else ""))


def _along_one_axis(figure: Figure, chosen: Slice, names: list[str], rows: np.ndarray) -> bool:
    """Returns whether the figure suits these searches. Only a pass may have a second axis."""
    result = chosen.result
    searches = taken(dict(result.links), rows.ravel())
    own = np.flatnonzero(np.isin(result.rays["link"], searches["link"]))
    rays = {name: values[own] for name, values in result.rays.items()} | {"row": own}
    along, spec = next(iter(names), None), spec_of(result, int(own[0]))
    if along == "name" and len(set(searches.get("time", ()))) == rows.shape[-1]:
        along = "time"
    if along == "time" and (rays["layer"] == "direct").all():
        draw_pass(figure, result, rays)
    elif len(names) > 1:
        return False
    elif along is None:
        _one_search(figure, result, rays)
    elif along in ("name", "transmitter", "receiver"):
        _paths(figure, result, rays, searches, along)
    elif along != "frequency_mhz":
        _fading(figure, rays, searches, along)
    elif geography.short_way(spec) < _OVERHEAD_KM and not (rays["layer"] == "direct").any():
        draw_vertical(figure, result, rays)
    else:
        _ionogram(figure, result, rays, searches)
    return True


def _shown(chosen: Slice, heard: np.ndarray) -> tuple[list[str], np.ndarray]:
    """The two longest axes, and the rows at the first place on the others where any is heard."""
    longest = sorted(chosen.free, key=lambda name: -chosen.sizes[name])[:2]
    if chosen.whole:
        names = sorted(longest, key=lambda name: (name == "frequency_mhz", name != "time"))
        every = chosen.rows(chosen.free, len(heard)).ravel()
        most = _MOST_CELLS * 10 ** (len(names) < 2)
        return names, chosen.rows(names, most, every[np.argmax(heard[every])])
    rows = np.arange(len(heard))  # a shard has no regular grid, so it gets one axis
    for name in set(chosen.free) - set(longest[:1]):
        values = chosen.table[name]
        rows = rows[values[rows] == values[np.argmax(heard)]] if len(rows) else rows
    return longest[:1], rows


def _without_rays(figure: Figure, chosen: Slice, along: str, rows: np.ndarray) -> None:
    """Searches along one axis, from a run that kept no rays."""
    searches = taken(dict(chosen.result.links), rows)
    panels = _panels(figure, [["loss", "loss", "sphere"], ["doppler", "doppler", "sphere"]])
    _antennas(panels["loss"], searches, along, "loss_db", "loss of the coherent sum (dB)")
    _antennas(panels["doppler"], searches, along, "doppler_hz", "Doppler shift (Hz)")
    _track(panels["sphere"], searches, along)


def _as_forecast(figure: Figure, chosen: Slice) -> bool:
    """Returns whether it drew the figure. If not, that of the median day's rays will do."""
    has_noise = "reliability" in chosen.table
    names, rows = _shown(chosen, chosen.table["reliability" if has_noise else "ray_count"] > 0)
    spare = [n for n in ("frequency_mhz", "time") if n not in names and n in chosen.sizes]
    if chosen.whole and len(pair := (names + spare)[:2]) == 2 and len(names) > has_noise:
        names = pair
        draw_forecast(figure, chosen, names, rows.reshape(-1, rows.shape[-1]))
    elif has_noise:
        names = names or ["frequency_mhz"]
        draw_one_axis(figure, chosen, names[0], rows.ravel())
    else:
        return False
    _entitle(figure, chosen, names, int(rows.flat[0]), forecast_title(chosen))
    return True


def draw_link(figure: Figure, chosen: Slice) -> None:
    result = chosen.result
    if not chosen.table.count:
        return blank(figure.add_subplot(), "This shard is empty.")
    if result.attributes["command"] == "forecast" and _as_forecast(figure, chosen):
        return None
    counts = chosen.table["ray_count"]
    names, rows = _shown(chosen, counts > 0)
    if not counts[rows].any():
        summary = LinkSummary(result.layout)
        summary.add("links", taken(chosen.table.rows(0, len(counts)), rows.ravel()))
        return blank(figure.add_subplot(), "\n".join(summary.reasons()))
    if not len(result) and len(names) < 2:
        _without_rays(figure, chosen, next(iter(names), "frequency_mhz"), rows.ravel())
    elif not len(result) or not _along_one_axis(figure, chosen, names, rows):
        draw_searches(figure, chosen, names, rows)
    return _entitle(figure, chosen, names, int(rows.flat[0]), "Rays that reach the receiver")
