"""The benchmark's jobs, and how they are timed."""

import logging
import tempfile
import time
from pathlib import Path

import numpy as np
import yaml

import raytrace

logging.getLogger("raytrace").setLevel(logging.ERROR)

CONFIGS = Path(__file__).parent.parent / "configs"
LAYER = {"model": "quasi_parabolic", "critical_mhz": 9, "peak_km": 300, "half_thickness_km": 100}
IRI = {"ionosphere": {"model": "iri", "f107": 150}, "field": "igrf", "time": "2024-03-20T12:00Z"}


def span(start, stop, count):
    return {"start": start, "stop": stop, "count": count}


def fan(frequencies, elevations, **keys):
    """The C baseline's job: south from 54.69 N, at 14 to 20 MHz and 2° to 16°."""
    return {
        "transmitter": {"lat_deg": 54.69, "lon_deg": 0},
        "azimuth_deg": 180,
        "frequency_mhz": span(14, 20, frequencies),
        "elevation_deg": span(2, 16, elevations),
        "ionosphere": LAYER,
        "field": {"model": "dipole", "equator_nt": 50_000},
    } | keys


def steep_fan(frequencies, elevations, **keys):
    """The ellipse turns hundreds of times."""
    steep = {"frequency_mhz": span(3, 7, frequencies), "elevation_deg": span(60, 85, elevations)}
    thick = {"model": "chapman", "critical_mhz": 7.5, "peak_km": 300, "scale_km": 60}
    return fan(1, 1, ionosphere=thick, **steep) | keys


def ionogram():
    link = {"receiver": {"lat_deg": 32, "lon_deg": 0}, "azimuth_deg": None, "elevation_deg": None}
    return fan(1, 1, frequency_mhz=span(5, 30, 250), hops=3, **link)


def real_path(name, **keys):
    """One of the tests' specs of links that are hard to search."""
    file = CONFIGS.parent / "tests" / "data" / "faults" / f"{name}.yaml"
    return yaml.safe_load(file.read_text()) | keys


def profile(file):
    return {"ionosphere": {"model": "profile", "file": str(file)}}


def smooth_profile(folder):
    """A Chapman layer, tabulated every km."""
    heights = np.arange(60.0, 1001)
    z = (heights - 300) / 50
    table = np.c_[heights, 9 * np.exp(0.25 * (1 - z - np.exp(-z)))]
    np.savetxt(
        file := Path(folder) / "smooth.txt", table, header="height (km)  plasma frequency (MHz)"
    )
    return profile(file)


def timed(spec, command=raytrace.trace, store="summary", threads=1):
    """The seconds that a run takes, with its file, and its number of rays."""
    with tempfile.TemporaryDirectory() as folder:
        start = time.perf_counter()
        with command(spec, Path(folder) / "result.h5", store=store, threads=threads) as result:
            return time.perf_counter() - start, len(result)


def pyrayhf(frequency, elevation, spacing_km):
    """PyRayHF's range for the baseline's layer, from its spherical Snell's law tracer."""
    from PyRayHF.library import constants, trace_ray_spherical_snells

    heights = np.arange(0, 400, spacing_km)
    offset = (heights - 300) / 100 * 6571 / (6371 + heights)
    density = np.maximum(1 - offset**2, 0) * (9e6 / constants()[0]) ** 2
    none = np.zeros_like(heights)
    found = trace_ray_spherical_snells(1e6 * frequency, elevation, heights, density, none, none)
    return found["ground_range_km"]
