"""Sets a vertical O-mode ionogram through a Digisonde's profile beside its measured F2 trace.

    python scripts/sounding.py FILE.SAO [FIGURE]

The field is uniform, with the gyrofrequency and the dip that the file gives.
"""

import sys
from pathlib import Path

import matplotlib
import numpy as np
from matplotlib.figure import Figure

import raytrace
from raytrace.kernel.medium.readings import GYRO_MHZ_PER_NT
from raytrace.plots import save
from raytrace.plots.style import STYLE
from raytrace.readers import sao
from raytrace.text import decode

STATION, VIRTUAL_HEIGHTS, FREQUENCIES, HEIGHTS, PLASMA = 1, 7, 11, 51, 52  # SAO groups


def main(file, output="sounding.png"):
    groups = sao.read_groups(decode(Path(file).read_bytes()).split("\n"), 0, file)
    gyro_mhz, dip, lat, lon = groups[STATION][:4]

    def virtual_heights(frequencies):
        spec = {
            "transmitter": {"lat_deg": lat, "lon_deg": lon},
            "azimuth_deg": 0,
            "elevation_deg": 90,
            "frequency_mhz": frequencies,
            "mode": "O",
            "ionosphere": {"model": "profile", "file": file},
            "field": {
                "model": "uniform",
                "strength_nt": gyro_mhz / GYRO_MHZ_PER_NT,
                "dip_deg": dip,
            },
        }
        rays = raytrace.trace(spec, store="summary").rays
        return np.where(rays["status"] == 0, rays["group_path_km"] / 2, np.nan)

    misfit = virtual_heights(groups[FREQUENCIES]) - groups[VIRTUAL_HEIGHTS]
    print(
        f"{len(misfit)} points: {np.sqrt(np.mean(misfit**2)):.1f} km rms, "
        f"{abs(misfit).max():.1f} km at worst"
    )
    frequencies = np.arange(1.5, groups[PLASMA].max(), 0.005)
    with matplotlib.rc_context(STYLE):
        axes = Figure(figsize=(7.5, 4), layout="constrained").add_subplot()
        axes.plot(frequencies, virtual_heights(frequencies), ".", ms=2, label="qiray, O mode")
        axes.plot(
            groups[FREQUENCIES],
            groups[VIRTUAL_HEIGHTS],
            "o",
            fillstyle="none",
            label="measured F2 trace",
        )
        axes.plot(groups[PLASMA], groups[HEIGHTS], "--", label="true-height profile")
        axes.set(
            xlabel="frequency (MHz)", ylabel="virtual height (km)", ylim=(80, 550), xlim=(1.5, None)
        )
        axes.legend()
    save(axes.figure, Path(output))


if __name__ == "__main__":
    main(*sys.argv[1:])
