"""Draws the figure of docs/homing.md, from the shots that two real searches make.

python scripts/search_figure.py docs/figures/search.png
"""

import logging
import sys
from unittest.mock import patch

import numpy as np
from matplotlib.figure import Figure
from matplotlib.patches import Rectangle

import raytrace
from raytrace.homing import cells, circuits

LAYERS = [
    {"critical_mhz": 3.2, "peak_km": 110, "scale_km": 10},
    {"critical_mhz": 8, "peak_km": 290, "scale_km": 45},
]
PATH = {
    "transmitter": {"lat_deg": 40, "lon_deg": 0},
    "receiver": {"lat_deg": 40 + np.degrees(1400 / 6371), "lon_deg": 0},
    "frequency_mhz": 12.5,
    "ionosphere": {"model": "multilayer", "day": LAYERS},
}
WAVE = {"amplitude": 0.08, "wavelength_km": 700, "period_min": 30, "direction_deg": 65}


def watched(owner, method, spec):
    """The rays of a link, and the arguments and answers of each call that it made of a method."""
    calls, original = [], getattr(owner, method)

    def noted(self, *arguments, **options):
        calls.append((arguments[0].copy(), answer := original(self, *arguments, **options)))
        return answer

    with patch.object(owner, method, noted):
        return raytrace.link(spec, store="summary", threads=1).rays, calls


def draw_plane(axes):
    rays, calls = watched(circuits.Circuits, "survey", PATH)
    for number, (shots, found) in enumerate(calls):
        label = ("first scan", "splits", None)[min(number, 2)]
        axes.plot(
            shots["elevation"], found[:, 0, 0], ".", color="C1" if number else "C0", label=label
        )
    axes.axhline(0, color="grey", linewidth=0.8)
    axes.plot(
        rays["elevation_deg"],
        np.zeros(len(rays["hops"])),
        "ko",
        fillstyle="none",
        markersize=11,
        label="rays",
    )
    axes.set(
        xlim=(0, 40),
        ylim=(-600, 1200),
        xlabel="elevation, degrees",
        ylabel="miss along the path, km",
    )
    axes.set_title("In a plane: an E and an F layer")
    axes.legend(loc="upper center")


def draw_sky(axes):
    rays, calls = watched(cells.Sky, "look", PATH | {"disturbances": [WAVE]})
    for cell in np.concatenate([seen for seen, _ in calls]):
        corner = cell["centre"] - cell["half"]
        axes.add_patch(Rectangle(corner, *2 * cell["half"], fill=False, color="C0", linewidth=0.4))
    aside = (rays["azimuth_deg"] + 180) % 360 - 180
    axes.plot(rays["elevation_deg"], aside, "ko", fillstyle="none", markersize=11)
    axes.set(xlim=(0, 40), xlabel="elevation, degrees", ylabel="angle aside, degrees")
    axes.set_title("In the sky: the same, with a travelling disturbance")


if __name__ == "__main__":
    logging.disable(logging.WARNING)
    figure = Figure(figsize=(11, 4), layout="constrained")
    for draw, axes in zip((draw_plane, draw_sky), figure.subplots(1, 2), strict=True):
        draw(axes)
    figure.savefig(sys.argv[1], dpi=100)
