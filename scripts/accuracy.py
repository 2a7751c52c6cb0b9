"""Measures the error that the default tolerance leaves, and draws error against time.

    python scripts/accuracy.py [FIGURE]

The kernel's shares of the tolerance are calibrated on the table that this prints.
"""

import tempfile
import time
from importlib.util import find_spec
from pathlib import Path

import click
import jobs
import matplotlib
import numpy as np
import yaml
from matplotlib.figure import Figure

import raytrace
from raytrace.plots import save
from raytrace.plots.style import STYLE

PATHS = ("ground_range_km", "group_path_km", "phase_path_km")


def rays(spec, tolerance=None):
    keys = {"solver": {"tolerance": tolerance}} if tolerance else {}
    return raytrace.trace(spec | keys, store="summary").rays


def spread(errors):
    levels = np.quantile(errors, [0.5, 0.99, 1])
    return ", ".join(np.format_float_positional(q, 1, fractional=False, trim="-") for q in levels)


def table(folder):
    terminator = yaml.safe_load((jobs.CONFIGS / "terminator.yaml").read_text())
    terminator |= {"frequency_mhz": jobs.span(7, 14, 50), "elevation_deg": jobs.span(0, 20, 100)}
    media = {
        "quasi-parabolic": jobs.fan(50, 100),
        "steep Chapman": jobs.steep_fan(50, 100),
        "O mode": jobs.fan(50, 100, mode="O"),
        "terminator": terminator,
        "smooth profile": jobs.fan(50, 100, **jobs.smooth_profile(folder)),
        "profile.csv": jobs.fan(50, 100, **jobs.profile(jobs.CONFIGS / "profile.csv")),
    } | ({"IRI with IGRF": jobs.fan(50, 100, **jobs.IRI)} if find_spec("PyIRI") else {})
    print(
        "Medium | Paths, m: median, 99%, worst | Stokes: median, 99%, worst "
        "| Beyond 1e-3 | θ′ slips unflagged"
    )
    for name, spec in media.items():
        found, exact = rays(spec), rays(spec, 1e-8)
        paths = np.max([abs(found[column] - exact[column]) for column in PATHS], axis=0)
        stokes = abs(found["stokes"] - exact["stokes"]).max(axis=1)
        cells = map(spread, (1e3 * paths, stokes))
        slips = found["theta_valid"] & (abs(found["theta_deg"] - exact["theta_deg"]) > 90)
        shares = np.maximum(paths, stokes) > 1e-3, slips
        print(name, *cells, *(f"{share.mean():.2%}" for share in shares), sep=" | ")


def solver_curve(settings, exact):
    """Microseconds a ray, and the worst errors of range and of Stokes, for each setting."""
    points = []
    for keys, side in settings:
        found = rays(jobs.fan(7, 15, **keys))
        seconds, count, _ = jobs.timed(jobs.fan(side, side, **keys))
        errors = (abs(found[name] - exact[name]).max() for name in ("ground_range_km", "stokes"))
        points.append([1e6 * seconds / count, *errors])
    return np.transpose(points)


def pyrayhf_curve(exact):
    jobs.pyrayhf(14, 2, 1)  # so that its import is not timed
    points = []
    for spacing in (2, 1, 0.3, 0.1, 0.03):
        start = time.perf_counter()
        launches = zip(exact["frequency_mhz"], exact["elevation_deg"], strict=True)
        ranges = np.array([jobs.pyrayhf(*launch, spacing) for launch in launches])
        micro = 1e6 * (time.perf_counter() - start) / len(ranges)
        points.append([micro, np.nanmax(abs(ranges - exact["ground_range_km"]))])
    return np.transpose(points)


def draw():
    exact = rays(jobs.fan(7, 15), 1e-10)
    curves = {
        "adaptive, tolerance 1e-1 to 1e-8": solver_curve(
            [({"solver": {"tolerance": 10.0**-n}}, 300) for n in range(1, 9)], exact
        ),
        "rk4, step 2 to 1/16 km": solver_curve(
            [({"solver": "rk4", "step_km": 2 / 2**n}, 60) for n in range(6)], exact
        ),
    }
    if find_spec("PyRayHF"):
        curves["PyRayHF, levels 2 to 0.03 km apart"] = pyrayhf_curve(exact)
    figure = Figure(figsize=(11, 4.2), layout="constrained")
    panels = figure.subplots(1, 2, sharex=True)
    for (name, (micro, *errors)), marker in zip(curves.items(), "os^", strict=False):
        print(name, micro.round(1), *errors, sep="\n  ")
        for axes, error in zip(panels, errors, strict=False):
            axes.loglog(micro, error, marker=marker, label=name)
    for axes, name in zip(panels, ("ground range (km)", "a Stokes component"), strict=True):
        axes.set(xlabel="time for a ray (µs)", ylabel=f"worst error of {name}")
    panels[0].legend()
    return figure


@click.command(help=__doc__)
@click.argument("figure", default="accuracy.png", type=Path)
def main(figure):
    with tempfile.TemporaryDirectory() as folder:
        table(folder)
    with matplotlib.rc_context(STYLE):
        save(draw(), figure)


if __name__ == "__main__":
    main()
