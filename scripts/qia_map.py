"""Maps the quasi-isotropic approximation against homed O and X rays.

    python scripts/qia_map.py [FIGURE]

For each ray, the approximation's phase between the two modes, ∫|Ω| dτ, is set against that of
true O and X rays homed on the same landing point. The field is uniform, at a given angle from
the ray at its apex. Prints how well `qia_valid` sorts the rays, and draws the map.
"""

import sys
from itertools import product
from multiprocessing import Pool
from pathlib import Path

import jobs
import matplotlib
import numpy as np
from matplotlib.colors import LogNorm
from matplotlib.figure import Figure

import raytrace
from raytrace.plots import save
from raytrace.plots.style import STYLE

FREQUENCIES = np.geomspace(2.5, 28, 22).round(2)
ELEVATIONS = np.array([2, 4, 7, 10, 14, 18, 22, 26, 30, 35, 40, 46, 52, 58, 65, 72, 80])
ANGLES = (0, 45, 75, 90)
PATH = {
    "transmitter": {"lat_deg": 0, "lon_deg": 0},
    "azimuth_deg": 0,
    "ionosphere": jobs.LAYER,
}


def field(angle, apex_latitude):
    """Level at the apex, and turned east from the ray by the angle."""
    a, tilt = np.radians([angle, apex_latitude])
    north, east, down = np.cos(a) * np.cos(tilt), np.sin(a), np.cos(a) * np.sin(tilt)
    dip, declination = np.degrees([np.arcsin(down), np.arctan2(east, north)])
    return {"model": "uniform", "strength_nt": 45e3, "dip_deg": dip, "declination_deg": declination}


def compare(angle, frequency, elevation):
    """The relative error of the phase, and `qia_valid`. It is infinite if a mode has no ray."""
    path = PATH | {"frequency_mhz": frequency}
    launch = {"elevation_deg": elevation, "step_km": 0.05}
    plain = raytrace.trace(path | launch, store="summary").rays
    if plain["status"][0]:
        return np.nan, np.nan
    path["field"] = field(angle, plain["end_lat_deg"][0] / 2)
    result = raytrace.trace(path | launch)
    ray, samples = result.rays, result.samples
    X, Y = (samples["plasma_frequency_mhz"] / frequency) ** 2, ray["max_y"][0]
    alpha = np.radians(samples["field_angle_deg"])
    split = np.trapezoid(
        X * Y * np.hypot(np.cos(alpha), Y * np.sin(alpha) ** 2 / 2), samples["time_km"]
    )

    receiver = {"lat_deg": ray["end_lat_deg"][0], "lon_deg": 0}
    modes = raytrace.link(path | {"receiver": receiver, "mode": ["O", "X"]}, store="summary").rays
    phase_paths = []
    for mode in "OX":
        apart = np.where(modes["mode"] == mode, abs(modes["elevation_deg"] - elevation), np.inf)
        if not apart.min(initial=np.inf) < 10:
            return np.inf, ray["qia_valid"][0]
        phase_paths.append(modes["phase_path_km"][apart.argmin()])
    return abs(split / abs(phase_paths[0] - phase_paths[1]) - 1), ray["qia_valid"][0]


def draw(errors, valid):
    figure = Figure(figsize=(13, 4), layout="constrained")
    panels = figure.subplots(1, len(ANGLES), sharey=True)
    grid = np.meshgrid(FREQUENCIES, ELEVATIONS, indexing="ij")
    for axes, angle, error, trusted in zip(panels, ANGLES, errors, valid, strict=True):
        mesh = axes.pcolormesh(*grid, 100 * error, norm=LogNorm(0.1, 100), shading="nearest")
        axes.plot(*(x[trusted == 0] for x in grid), "x", color="white", ms=4)
        axes.plot(*(x[np.isinf(error)] for x in grid), "o", color="#D55E00", ms=7, fillstyle="none")
        axes.set(xscale="log", xlabel="frequency (MHz)", title=f"{angle}° to the field at the apex")
        axes.set_xticks([3, 5, 7, 10, 15, 20], ["3", "5", "7", "10", "15", "20"])
        axes.xaxis.set_minor_formatter("")
    panels[0].set_ylabel("elevation (°)")
    figure.colorbar(mesh, ax=panels, label="error in the phase between the modes (%)", format="%g")
    figure.suptitle(
        "Crosses: qia_valid is false. Circles: only one mode arrives. White: the ray escapes."
    )
    return figure


def main():
    points = product(ANGLES, FREQUENCIES, ELEVATIONS)
    with Pool() as pool:
        found = np.array(pool.starmap(compare, points))
    errors, valid = found.T.reshape(2, len(ANGLES), len(FREQUENCIES), len(ELEVATIONS))
    for flag in (True, False):
        chosen = 100 * errors[(valid == flag) & np.isfinite(errors)]
        low, median, high, worst = np.percentile(chosen, [5, 50, 95, 100])
        print(
            f"qia_valid {flag}: {len(chosen)} rays. Error: 5th percentile {low:.1f}%, "
            f"median {median:.1f}%, 95th percentile {high:.1f}%, worst {worst:.1f}%. "
            f"At {np.isinf(errors[valid == flag]).sum()} more, only one mode arrives."
        )
    with matplotlib.rc_context(STYLE):
        save(draw(errors, valid), Path(sys.argv[1] if len(sys.argv) > 1 else "qia_map.png"))


if __name__ == "__main__":
    main()
