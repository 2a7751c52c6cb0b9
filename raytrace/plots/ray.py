"""The figure of one ray."""

from __future__ import annotations

from typing import Any

import numpy as np
from matplotlib.figure import Figure

from ..results.columns import STATUSES
from ..results.reading import ResultFile
from .maps import ground_tracks
from .paths import NO_SAMPLES, side_view
from .polarization import ellipse
from .retracing import fine_samples
from .style import COLOURS, blank, label, setting


def draw_ray(figure: Figure, result: ResultFile, row: int) -> None:
    mosaic: Any = [["d", "d", "d", "θ", "θ", "θ", "end", "end"], ["side"] * 6 + ["track"] * 2]
    panels, rays = figure.subplot_mosaic(mosaic), result.rays
    shown = dict.fromkeys(
        [
            *(k for k, size in result.axes.items() if size > 1 or k == "name"),
            "frequency_mhz",
            "elevation_deg",
        ]
    )
    status = STATUSES[rays.read("status", row)]
    mode = rays.read("mode", row).decode()
    caveat = "" if rays.read("qia_valid", row) or mode != "qia" else " (qia_valid is false)"
    figure.suptitle(
        f"{'Ray' if mode == 'qia' else mode + ' ray'} "
        f"with {setting(result, 'rays', row, list(shown))}: "
        f"{status} at {rays.read('ground_range_km', row):.0f} km{caveat}"
    )
    samples = fine_samples(result, row) if result.attributes["store"] == "samples" else None
    for name, column in (("d", "depolarization"), ("θ", "theta_deg")):
        if samples is None:
            blank(panels[name], NO_SAMPLES)
            continue
        # The straight legs at either end change nothing, and would take most of the width.
        inside = np.flatnonzero(samples["plasma_frequency_mhz"] > 0)
        span = slice(inside[0], inside[-1] + 1) if len(inside) > 1 else slice(None)
        panels[name].plot(samples["time_km"][span], samples[column][span], lw=1.1)
        panels[name].set(xlabel=label("time_km"), ylabel=label(column))
        if name == "d":
            panels[name].set_ylim(0, max(1.05 * samples[column].max(), 0.01))
    ellipse(panels["end"], rays.read("stokes", row))
    side_view(panels["side"], result, [row], [{"color": COLOURS[1], "lw": 2}])
    ground_tracks(panels["track"], result, [row], [{"color": COLOURS[1]}])
