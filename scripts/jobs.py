"""The benchmark's jobs, and how they are timed."""

import logging
import tempfile
import time
from importlib.util import find_spec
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


def rates(small=False, profiles=()):
    """The jobs whose rays a second are measured, each with the options of its run."""

    def job(frequencies, elevations=500, store="summary", **keys):
        return fan(8 if small else frequencies, elevations, **keys), {"store": store}

    return {
        "summaries": job(1000, 1000),
        "samples": job(300, 300, "samples"),
        "O mode": job(400, mode="O"),
        "coupled": job(160, mode="coupled"),
        **{Path(x).name: job(300, **profile(x)) for x in (CONFIGS / "profile.csv", *profiles)},
        **({"IRI with IGRF": job(100, **IRI)} if find_spec("PyIRI") else {}),
    }


def named_pairs(count, folder):
    """A table of cases, each between its own two places."""
    random = np.random.default_rng(0)
    starts = random.uniform((-60, -170), (60, 170), (count, 2))
    table = np.c_[np.arange(count), starts, starts + random.uniform(-10, 10, (count, 2))]
    header = "name,transmitter.lat_deg,transmitter.lon_deg,receiver.lat_deg,receiver.lon_deg"
    np.savetxt(file := Path(folder) / "pairs.csv", table, "%.6g", ",", header=header, comments="")
    return {"cases": file, "frequency_mhz": 14, "elevation_deg": 10, "ionosphere": LAYER}


def own_receivers(count, folder):
    """A table of cases for `link`, each with its own receiver and frequency."""
    table = np.random.default_rng(0).uniform((30, -30, 4), (70, 30, 22), (count, 3))
    header = "receiver.lat_deg,receiver.lon_deg,frequency_mhz"
    np.savetxt(
        file := Path(folder) / "receivers.csv", table, "%.6g", ",", header=header, comments=""
    )
    layer = {"model": "chapman", "critical_mhz": 9, "peak_km": 290, "scale_km": 45}
    return {"transmitter": {"lat_deg": 50, "lon_deg": 0}, "cases": str(file), "ionosphere": layer}


def timed(spec, command=raytrace.trace, store="summary", threads=1):
    """The seconds that a run takes, with its file; its number of rays; and its processor time."""
    with tempfile.TemporaryDirectory() as folder:
        start, used = time.perf_counter(), time.process_time()
        with command(spec, Path(folder) / "result.h5", store=store, threads=threads) as result:
            return time.perf_counter() - start, len(result), time.process_time() - used


def pyrayhf(frequency, elevation, spacing_km):
    """PyRayHF's range for the baseline's layer, from its spherical Snell's law tracer."""
    from PyRayHF.library import constants, trace_ray_spherical_snells

    heights = np.arange(0, 400, spacing_km)
    offset = (heights - 300) / 100 * 6571 / (6371 + heights)
    density = np.maximum(1 - offset**2, 0) * (9e6 / constants()[0]) ** 2
    none = np.zeros_like(heights)
    found = trace_ray_spherical_snells(1e6 * frequency, elevation, heights, density, none, none)
    return found["ground_range_km"]
