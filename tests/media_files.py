"""Writes small density files in the forms that users bring."""

from pathlib import Path

import h5py
import numpy as np
import xarray
from helpers import HZ2_PER_M3, chapman_mhz

from raytrace.media import Sources, build_tracer, geography
from raytrace.spec import load_spec


def per_m3(plasma_mhz):
    return plasma_mhz**2 * 1e12 / HZ2_PER_M3


def write_profile(heights, plasma_mhz, name="profile.csv"):
    header = "height (km),plasma frequency (MHz)"
    np.savetxt(name, np.c_[heights, plasma_mhz], delimiter=",", header=header, comments="")
    return {"model": "profile", "file": name}


def write_sao(name, heights=(), plasma_mhz=(), stamp="", others=()):
    groups = {1: ("7.3f", [1.3, 77.6, 69.6, 19.2, 5]), 3: ("1", stamp), 4: ("8.3f", [9999] * 49)}
    groups |= {51: ("8.3f", heights), 52: ("8.3f", plasma_mhz)}
    groups = dict(sorted((groups | dict(others)).items()))
    counts = [len(groups[n][1]) if n in groups else 0 for n in range(1, 80)] + [5]
    lines = ["".join(f"{count:3d}" for count in counts[at : at + 40]) for at in (0, 40)]
    for form, values in groups.values():
        each = 16 if form == "7.3f" else 120 // int(form[0])
        rows = (values[at : at + each] for at in range(0, len(values), each))
        lines += ["".join(format(value, form) for value in row) for row in rows]
    Path(name).write_text("\r\n".join(lines) + "\r\n", newline="")


def tilted_mhz(height, lat, lon):
    """A Chapman layer that is smooth over the whole globe, and not symmetric about any axis."""
    x, y, z = np.moveaxis(geography.upward(lat, lon), -1, 0)
    return chapman_mhz(height) * (1 + 0.2 * x - 0.15 * y * z + 0.1 * y)


def grid_dataset(heights, lat, lon, plasma=tilted_mhz):
    values = per_m3(plasma(*np.meshgrid(heights, lat, lon, indexing="ij")))
    return xarray.Dataset(
        {"ne": (("alt", "lat", "lon"), values, {"units": "m-3"})},
        {"alt": ("alt", heights, {"units": "km"}), "lat": lat, "lon": lon},
    )


def write_grid(dataset, name="grid.nc", engine="h5netcdf"):
    dataset.to_netcdf(name, engine=engine)
    return {"model": "grid", "file": name}


def write_bare(name, **arrays):
    with h5py.File(name, "w") as file:
        file.update(arrays)


def probe(keys, lat, lon, height):
    """f_p² and the field, as the kernel sees them."""
    spec = load_spec(keys)
    points = geography.position(spec.earth, geography.upward(lat, lon), height)
    return build_tracer(spec, Sources()).probe(points)
