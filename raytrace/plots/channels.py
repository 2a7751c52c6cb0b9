"""A channel: its fading on two ports, its scattering function, and a pulse as it arrives."""

from __future__ import annotations

from bisect import bisect_left, bisect_right
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ..antennas.levels import decibels
from ..errors import InputError
from ..results.columns import Rows, row_count
from ..results.reading import ResultFile
from .choosing import Slice
from .style import COLOURS, blank, label, setting

_FADING_RANGE_DB = 35
_FAINT = 3e-3  # of a pulse's peak power: its polarization is not drawn where it is weaker


def _rows_of(result: ResultFile, group: str, link: int) -> Rows:
    table = result.groups[group]
    first, last = (
        find(range(table.count), link, key=lambda row: table.read("link", row))
        for find in (bisect_left, bisect_right)
    )
    return table.rows(first, last)


def _fading(figure: Figure, panels: list[Axes], result: ResultFile, row: int) -> None:
    """From v, or from the first transmitting antenna, to each port."""
    table, grid = result.groups["channel"], result.layout.coordinates
    name = "antenna_transfer" if "antenna_transfer_real" in table else "transfer"
    power = sum(
        table.read(f"{name}_{part}", row)[..., 0].astype(float) ** 2 for part in ("real", "imag")
    )
    titles = ["Fading from v to v", "Fading from v to h"]
    if name != "transfer":
        titles = [f"Fading from port 1 to port {number}" for number in (1, 2)]
    levels = -decibels(np.asarray(power))
    top = np.nanquantile(levels, 0.999)
    for port, (axes, title) in enumerate(zip(panels, titles, strict=True)):
        if np.isnan(levels[..., port]).all():
            blank(axes, "The receiver has one port.")
            continue
        style: dict[str, Any] = {"vmin": top - _FADING_RANGE_DB, "vmax": top, "rasterized": True}
        mesh = axes.pcolormesh(grid["time_s"], grid["offset_khz"], levels[..., port].T, **style)
        axes.set(title=title, xlabel="time (s)", ylabel="offset (kHz)")
        axes.grid(False)
    figure.colorbar(mesh, ax=panels, label="gain (dB)", extend="min", aspect=30)


def _scattering(figure: Figure, axes: Axes, rows: Rows) -> None:
    """The file has only the cells of an even grid that are strong enough."""
    places, cells = [], []
    for values in (rows["delay_ms"], rows["doppler_hz"]):
        step = np.diff(np.unique(values)).min(initial=max(np.ptp(values), 1e-6))
        margin = int(0.1 * np.ptp(values) / step) + 2
        cells.append(np.rint((values - values.min()) / step).astype(int) + margin)
        places.append(values.min() + step * (np.arange(cells[-1].max() + margin + 1) - margin))
    levels = np.full((len(places[1]), len(places[0])), rows["power_db"].min())
    levels[cells[1], cells[0]] = rows["power_db"]
    mesh = axes.pcolormesh(*places, levels, cmap="magma", rasterized=True)
    figure.colorbar(mesh, ax=axes, label="power (dB)", aspect=30)
    axes.set(title="Scattering function", xlabel=label("delay_ms"), ylabel="Doppler shift (Hz)")
    axes.grid(False)


def _pulse(above: Axes, below: Axes, rows: Rows) -> None:
    v, h = rows["vertical_power"], rows["horizontal_power"]
    middle = round(float(np.average(rows["delay_ms"], weights=v + h)), 3)
    times, clear = 1e3 * (rows["delay_ms"] - middle), np.where(v + h > _FAINT, 1, np.nan)
    above.fill_between(times, v + h, color="0.85", label="in all")
    above.plot(times, v, label="v")
    above.plot(times, h, "--", label="h")
    above.plot(times, rows["sent_power"], ":", color="k", label="as sent")
    above.set(title="A short pulse on the strongest path", ylabel="power over its peak")
    above.set_ylim(0, 1.3)
    above.legend(ncols=2, loc="upper center")
    below.sharex(above)
    below.plot(times, rows["depolarization"] * clear, color=COLOURS[2])
    below.set(xlabel=f"delay after {middle:g} ms (µs)", ylim=(-0.03, 1.03))
    below.set_ylabel(label("depolarization"), color=COLOURS[2])
    angle = below.twinx()
    angle.plot(times, rows["theta_deg"] * clear, "--", color=COLOURS[3])
    angle.set_ylabel(f"{label('theta_deg')}, dashed", color=COLOURS[3])
    angle.grid(False)


def draw_channel(figure: Figure, chosen: Slice) -> None:
    """Of a sweep, the link that `--at` chooses, or else the first that has a ray."""
    result = chosen.result
    if not chosen.table.count:
        raise InputError(f"{result.path}: this shard has no links. Merge the shards first.")
    heard = int(np.argmax(result.groups["statistics"]["open_share"] > 0))
    row = int(chosen.rows([], 1, heard)) if chosen.whole else heard
    link, names = chosen.table.read("link", row), [*chosen.free, *chosen.fixed]
    where = setting(result, "links", row, list(dict.fromkeys([*names, "frequency_mhz"])))
    figure.suptitle(f"The channel at {where}" + " (--at chooses another)" * bool(chosen.free))
    scattering, pulse = (_rows_of(result, group, link) for group in ("scattering", "pulse"))
    if not row_count(scattering):
        return blank(figure.add_subplot(), "No ray arrives.")
    panels = figure.subplot_mosaic("asp;bsd")
    _fading(figure, [panels["a"], panels["b"]], result, row)
    _scattering(figure, panels["s"], scattering)
    if row_count(pulse):
        return _pulse(panels["p"], panels["d"], pulse)
    blank(panels["p"], "Rays arrive in too little of the band for a pulse.")
    return blank(panels["d"], "")
