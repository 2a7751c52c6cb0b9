"""The figures of a link: its rays, its ionogram, and its fading."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import matplotlib.dates
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ..results.columns import Rows, row_count, taken
from ..results.link_summary import LinkSummary, mode_name
from ..results.reading import ResultFile
from .paths import ground_tracks, side_view
from .polarization import sphere
from .style import COLOURS, MARKERS, blank, label, plottable, setting

_RAY_COLUMNS = (
    "link",
    "mode",
    "hops",
    "layer",
    "delay_ms",
    "total_loss_db",
    "stokes",
    "doppler_hz",
)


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
    for own, style in _modes(rays):
        axes.plot(plottable(x, own[x]), own[y], **style)
    axes.set(xlabel=label(x), ylabel=label(y))
    if y.endswith("loss_db"):
        _loss_axis(axes, rays[y])


def _loss_axis(axes: Axes, losses: np.ndarray) -> None:
    """Stronger is higher, and hopeless rays do not set the scale."""
    least = np.nanmin(losses)
    axes.set_ylim(min(np.nanmax(losses), least + 70) + 3, least - 3)


def _track(axes: Any, searches: Rows, along: str) -> None:
    found = searches["ray_count"] > 0
    values, stokes = plottable(along, searches[along][found]), searches["stokes"][found]
    if along == "time":
        values = matplotlib.dates.date2num(values)
    elif values.dtype.kind == "U":
        values, along = np.arange(len(values)), f"{along}, in the order given"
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
    for antenna, style in (("vertical", ".-"), ("horizontal", "x--")):
        values = searches[f"{antenna}_{suffix}"]
        axes.plot(
            plottable(along, searches[along]),
            values,
            style,
            ms=3,
            lw=0.9,
            label=f"{antenna} polarization",
        )
    axes.set(xlabel=label(along), ylabel=name)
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


def draw_link(figure: Figure, result: ResultFile) -> None:
    """Along the longest axis, at the first place on the others where any ray arrives."""
    sizes, searches = result.axes, dict(result.links)
    if not len(result):
        summary = LinkSummary(result.layout)
        summary.add("links", searches)
        return blank(figure.add_subplot(), "\n".join(summary.reasons()) or "This shard is empty.")
    along = max(reversed(sizes), key=sizes.__getitem__)
    others = [name for name in sizes if name != along]
    first = int(np.argmax(searches["ray_count"] > 0))
    chosen = np.ones(row_count(searches), bool)
    for name in others:
        chosen &= searches[name] == searches[name][first]
    searches = taken(searches, chosen)
    columns = (*_RAY_COLUMNS, along, "fading_bandwidth_khz")
    rays = {name: result.rays[name] for name in columns} | {"row": np.arange(len(result))}
    rays = taken(rays, np.isin(rays["link"], searches["link"]))

    fixed = setting(result, "links", first, others if sizes[along] > 1 else list(sizes))
    figure.suptitle("Rays that reach the receiver" + (f", at {fixed}" if fixed else ""))
    if sizes[along] == 1:
        return _one_search(figure, result, rays)
    if along == "frequency_mhz":
        return _ionogram(figure, result, rays, searches)
    return _fading(figure, rays, searches, along)
