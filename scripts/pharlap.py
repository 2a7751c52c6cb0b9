"""Traces through a 2-D grid of PHaRLAP's, and sets the landings beside those of its own rays.

    python scripts/pharlap.py FOLDER

The folder has the grid as *.ne.mat, its axes and the frequency in bearing.mat, and for each ray
a file *.elv(DEGREES).csv of heights and ground ranges. The rays were traced with no field.
"""

import re
import sys
from pathlib import Path

import numpy as np
from scipy.io import loadmat

import raytrace


def main(folder):
    folder, axes = Path(folder), loadmat(Path(folder) / "bearing.mat", squeeze_me=True)
    theirs = {
        float(re.search(r"elv\((.*)\)", file.name)[1]): np.loadtxt(file, delimiter=",", skiprows=1)
        for file in sorted(folder.glob("*.elv(*).csv"))
    }
    grid = {"file": next(folder.glob("*.ne.mat")), "axes_file": folder / "bearing.mat"}
    spec = {
        "transmitter": {"lat_deg": axes["olat"], "lon_deg": axes["olon"]},
        "azimuth_deg": axes["rb"],
        "elevation_deg": list(theirs),
        "frequency_mhz": axes["freq"],
        "field": "none",
        "ionosphere": {"model": "grid"} | grid,
    }
    ours = raytrace.trace(spec, store="summary").rays["ground_range_km"]
    print("Elevation | PHaRLAP's range, km | qiray's less that")
    for (elevation, path), found in zip(theirs.items(), ours, strict=True):
        print(f"{elevation:g} | {path[-1, 1]:.3f} | {found - path[-1, 1]:+.3f}")


if __name__ == "__main__":
    main(*sys.argv[1:])
