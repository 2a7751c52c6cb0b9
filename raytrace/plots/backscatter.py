"""The figures of a result of `backscatter`: an ionogram, range against time, or a fan."""

from __future__ import annotations

import math
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ..errors import InputError
from ..spec.values import suggestion
from .choosing import Slice
from .style import blank, places, setting

_GATES = "group_range_km"
_MOST_BEAMS = 1500
_SPAN_DB = 50.0  # of the colours, from the strongest echoes down
_STYLES: dict[str, tuple[str, str]] = {
    "echo_loss_db": ("loss of the ground's echo (dB)", "YlGnBu_r"),
    "same_loss_db": ("loss in the same polarization (dB)", "YlGnBu_r"),
    "crossed_loss_db": ("loss in the crossed polarization (dB)", "YlGnBu_r"),
    "elevation_deg": ("elevation of the echo (°)", "viridis"),
    "doppler_hz": ("Doppler shift (Hz)", "coolwarm_r"),
    "aspect_height_km": ("height where rays cross the field square (km)", "viridis"),
}
_TITLES = {"frequency_mhz": "Backscatter ionogram", "azimuth_deg": "Backscatter over azimuth"}


def _colours(column: str, values: np.ndarray) -> dict[str, Any]:
    known, style = values[np.isfinite(values)], {"cmap": _STYLES.get(column, ("", "viridis"))[1]}
    if column.endswith("loss_db"):
        least = np.percentile(known, 0.3)
        most = np.clip(np.percentile(known, 95), least + 10, least + _SPAN_DB)
        return style | {"vmin": least, "vmax": most}
    if column == "doppler_hz":
        most = np.percentile(abs(known), 98) or 1.0
        return style | {"vmin": -most, "vmax": most}
    return style


def _edges(middles: np.ndarray) -> np.ndarray:
    between = middles[:-1] + np.diff(middles) / 2
    return np.concatenate(
        [
            middles[:1] - (between[:1] - middles[0]),
            between,
            middles[-1:] + (middles[-1] - between[-1:]),
        ]
    )


def _fan(
    axes: Any, azimuths: np.ndarray, gates: np.ndarray, values: np.ndarray, **style: Any
) -> Any:
    edges = _edges(np.unwrap(azimuths, period=360))
    axes.set(theta_zero_location="N", theta_direction=-1)
    axes.grid(False)
    mesh = axes.pcolormesh(np.radians(edges), gates, values.T, **style)
    if np.ptp(edges) < 359:
        axes.set(thetamin=edges.min(), thetamax=edges.max())
    axes.xaxis.set_major_formatter(lambda angle, _: f"{round(math.degrees(angle)) % 360}°")
    axes.yaxis.set_major_formatter("{x:g} km")
    axes.tick_params(labelsize=8)
    axes.set_axisbelow(False)
    axes.grid(True)
    return mesh


def _profile(axes: Axes, ranges: np.ndarray, columns: dict[str, np.ndarray]) -> None:
    for name, values in columns.items():
        label, total = _STYLES.get(name, (name,))[0], name == "echo_loss_db"
        axes.plot(ranges, values[0], lw=2 if total else 0.9, label=label)
    if (first := next(iter(columns))).endswith("loss_db"):
        least = np.nanmin(columns[first])
        axes.set(ylim=(least + _SPAN_DB, least - 3), ylabel="loss (dB)")
    axes.set_xlabel("group range (km)")
    axes.legend()


def draw_backscatter(figure: Figure, chosen: Slice, show: str | None) -> None:
    """`show` names the only column to draw."""
    name, table = chosen.result.path or "result", chosen.table
    known = [key for key in table if table.dataset(key).dtype.kind in "fi"]
    known = known[known.index(_GATES) + 1 :]
    if not chosen.whole:
        raise InputError(f"{name}: this is one shard. Join them with `qiray merge`.")
    if show not in (None, *known):
        raise InputError(f"--show {show}: is not known. {suggestion(str(show), known)}")
    if _GATES in chosen.fixed:
        raise InputError(f"{name}: the figure has every gate. Use --at for another axis.")
    along = sorted((x for x in chosen.free if x != _GATES), key=chosen.sizes.__getitem__)[-1:]
    firsts = np.atleast_1d(chosen.rows(along, _MOST_BEAMS))

    def read(column: str) -> np.ndarray:
        return np.array([table.read(column, slice(n, n + chosen.sizes[_GATES])) for n in firsts])

    names = ["echo_loss_db", "same_loss_db", "crossed_loss_db"]
    if along:
        moves = along == ["time"] and np.nan_to_num(read("doppler_hz")).any()
        second = "aspect_height_km" if "aspect_height_km" in table else "elevation_deg"
        names = ["echo_loss_db", "doppler_hz" if moves and "aspect" not in second else second]
    columns = {column: read(column) for column in ([show] if show else names)}
    columns = {column: values for column, values in columns.items() if np.isfinite(values).any()}
    others = [x for x, n in chosen.sizes.items() if n > 1 or x in _TITLES]
    where = setting(
        chosen.result, "echoes", firsts[0], [x for x in others if x not in (*along, _GATES)]
    )
    figure.suptitle(f"{_TITLES.get(''.join(along), 'Backscatter')} at {where}")
    if not columns:
        blank(figure.add_subplot(), "No ray comes down within the gates. Lower the frequency.")
        return
    ranges = table.read(_GATES, slice(0, chosen.sizes[_GATES]))
    if not along:
        _profile(figure.add_subplot(), ranges, columns)
        return
    last = max(np.flatnonzero(np.isfinite(x).any(axis=0)).max() for x in columns.values()) + 1
    gates, across = 2 * ranges[0] * np.arange(last + 1), chosen.read(along[0], firsts)
    figure.set_size_inches(13, 6)
    for number, (column, values) in enumerate(columns.items(), 1):
        fan, values = along == ["azimuth_deg"], values[:, :last]
        axes = figure.add_subplot(1, len(columns), number, polar=fan)
        style: dict[str, Any] = _colours(column, values) | {"rasterized": True}
        if fan:
            mesh = _fan(axes, across, gates, values, **style)
        else:
            order = np.argsort(x := places(axes.xaxis, along[0], across), kind="stable")
            axes.grid(False)
            mesh = axes.pcolormesh(_edges(x[order]), gates, values[order].T, **style)
            axes.set_ylabel("group range (km)")
        label = _STYLES.get(column, (column,))[0]
        figure.colorbar(
            mesh, ax=axes, label=label, location="bottom", shrink=0.8, aspect=35, pad=0.03
        )
