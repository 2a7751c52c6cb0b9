"""The figures of a vertical sounding and of a satellite's pass."""

from __future__ import annotations

from typing import Any

import numpy as np
from matplotlib.figure import Figure

from ..errors import InputError
from ..kernel.medium.readings import LIGHT_KM_PER_US
from ..media import geography
from ..results.columns import Rows, spread, taken
from ..results.reading import ResultFile
from .maps import background, mark_ends, near
from .paths import plasma_frequencies, spec_of
from .style import COLOURS, label, places

_MODE_COLOURS = {"O": COLOURS[1], "X": COLOURS[2]}
_MOST_POINTS = 200


def draw_vertical(figure: Figure, result: ResultFile, rays: Rows) -> None:
    """`rays` are those that came back, and `row` tells where each is in the result."""
    heights, losses = figure.subplots(2, sharex=True, height_ratios=(3, 1))
    loss = "absorption_db" if rays["absorption_db"].any() else "apex_km"
    loss = "total_loss_db" if result.links else loss
    for mode in np.unique(rays["mode"]):
        own = taken(rays, rays["mode"] == mode)
        style = {"color": _MODE_COLOURS.get(mode, COLOURS[0]), "ms": 4, "ls": "none"}
        style |= {"marker": "x" if mode == "X" else "o", "label": mode}
        heights.plot(own["frequency_mhz"], own["group_path_km"] / 2, **style)
        losses.plot(own["frequency_mhz"], own[loss], **style)
    top = min(
        1.05 * rays["group_path_km"].max() / 2, 1.8 * np.quantile(rays["group_path_km"] / 2, 0.9)
    )
    try:
        spec, true = spec_of(result, int(rays["row"][0])), np.linspace(0, top, 600)
        plasma = plasma_frequencies(
            result, spec, geography.axes_at(spec.transmitter).up[None], true
        )
        heights.plot(plasma, true, "--", color="0.45", label="plasma frequency at its true height")
    except InputError:
        pass
    both = {"O", "X"} <= set(rays["mode"])
    heights.set(ylabel="virtual height (km)", ylim=(0, top), xlim=(0, None))
    heights.set_title("Vertical ionogram" + ("" if both else ". Run with mode: [O, X] to see both"))
    heights.legend(loc="upper left")
    losses.set(xlabel=label("frequency_mhz"), ylabel=label(loss))


def draw_pass(figure: Figure, result: ResultFile, rays: Rows) -> None:
    """Rays that pass through the ionosphere, against time."""
    mosaic: Any = [["angle", "angle", "map"], ["angle", "angle", "map"], ["tec", "rise", "map"]]
    panels = figure.subplot_mosaic(mosaic, width_ratios=(1, 1, 1.2))
    first = spec_of(result, int(rays["row"][0]))
    downward = first.transmitter.height_km > rays["end_height_km"][0]
    wavelength_m = 1e3 * LIGHT_KM_PER_US / rays["frequency_mhz"]
    curves = {
        "angle": (
            np.degrees(rays["rotation_measure_rad_m2"] * wavelength_m**2),
            "Faraday angle (°)",
        ),
        "tec": (rays["tec_tecu"], "content along the ray (TECU)"),
        "rise": (
            -rays["end_elevation_deg"] if downward else rays["elevation_deg"],
            "elevation (°)",
        ),
    }
    for name, (values, title) in curves.items():
        axes = panels[name]
        times = places(axes.xaxis, "time", rays["time"])
        for frequency in np.unique(rays["frequency_mhz"]):
            own = rays["frequency_mhz"] == frequency
            axes.plot(times[own], values[own], ".", ms=5, label=f"{frequency:g} MHz")
        axes.set_ylabel(title)
    panels["angle"].legend()
    rows = rays["row"][spread(len(rays["row"]), _MOST_POINTS)]
    specs = [spec_of(result, int(row)) for row in rows]
    if not result.links:
        panels["map"].plot(near(rays["end_lon_deg"], first), rays["end_lat_deg"], ".", label="ends")
    mark_ends(panels["map"], specs)
    background(panels["map"], specs[len(specs) // 2].time)
