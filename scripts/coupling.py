"""Sets the three methods of polarization against Maxwell's equations, on flat ground.

    python scripts/coupling.py [--paths 300] [--steep 300] [--iri 30] [--figure FILE]

It prints their distances on random paths, and draws them over frequency and elevation. The
full-wave solver takes a second or two for each path.
"""

import logging
from multiprocessing import Pool
from pathlib import Path

import click
import matplotlib
import numpy as np
from full_wave import distance, flat_path, random_flat_path, random_steep_path, reflection
from matplotlib.colors import LogNorm
from matplotlib.figure import Figure

import raytrace
from raytrace.kernel.medium.readings import wavenumber
from raytrace.media import geography
from raytrace.plots import save
from raytrace.plots.style import STYLE

METHODS = ("qia", "O + X", "coupled")
FREQUENCIES, ELEVATIONS = np.geomspace(3, 28, 14), np.linspace(14, 86, 13)
LAYERS, DIP, BEARING = [(9, 300, 45), (2.5, 110, 10)], 40, 60


def jones_matrices(spec):
    """By each of the methods; and the rows of the qia, O, X and coupled rays."""
    rays = dict(raytrace.trace(spec | {"mode": ["qia", "O", "X", "coupled"]}, store="summary").rays)
    jones = rays["jones_real"] + 1j * rays["jones_imag"]
    # Each mode is carried along its own wave front to where the isotropic ray lands.
    place = rays["end_lat_deg"], rays["end_lon_deg"]
    travel = geography.travel(*place, rays["end_elevation_deg"], rays["end_azimuth_deg"])
    ends = geography.position(
        raytrace.load_spec(spec).earth, geography.upward(*place), rays["end_height_km"]
    )
    path = rays["phase_path_km"] + (travel * (ends[0] - ends)).sum(axis=1)
    phase = np.exp(1j * wavenumber(rays["frequency_mhz"]) * (path - path[0]))
    return (jones[0], phase[1] * jones[1] + phase[2] * jones[2], jones[3]), rays


def compare(spec):
    """Each method's distance, and `coupled_valid`; NaN if a wave gets through the layer."""
    logging.disable(logging.WARNING)
    if (exact := reflection(spec)) is None:
        return [np.nan] * 4
    found, rays = jones_matrices(spec)
    return [*(distance(jones, exact) for jones in found), rays["coupled_valid"][3]]


def report(found):
    found = found[np.isfinite(found[:, 0])]
    for method, distances in zip(METHODS, found.T, strict=False):
        median, high = np.percentile(distances, [50, 90])
        close = (distances < 0.02).mean()
        print(f"{method}: median {median:.3f}, 90% {high:.3f}; {close:.1%} within 0.02")
    valid = found[:, 3] > 0
    print(
        f"{valid.sum()} of {len(found)} are flagged valid; the worst is {found[valid, 2].max():.3f}"
    )
    print(f"False alarms, flagged but within 0.05: {(~valid & (found[:, 2] < 0.05)).mean():.1%}")


def flagged_in_iri(seed):
    """Of a fan at a random place and time: the rays that land, and those of them that are flagged;
    first the NVIS rays, and then all. No exact answer is known there, so any flag may be false.
    """
    logging.disable(logging.WARNING)
    random = np.random.default_rng(seed)
    latitude, longitude = np.degrees(np.arcsin(random.uniform(-0.9, 0.9))), random.uniform(0, 180)
    spec = {
        "transmitter": {"lat_deg": latitude, "lon_deg": longitude * random.choice([-1, 1])},
        "time": f"2024-{random.integers(1, 13):02}-15T{random.integers(24):02}:00Z",
        "ionosphere": {"model": "iri", "f107": random.uniform(70, 200)},
        "field": "igrf",
        "collisions": "standard",
        "mode": "coupled",
        "frequency_mhz": [3.6, 5.35, 7.1, 10.1, 14.2],
        "elevation_deg": {"start": 5, "stop": 88, "count": 42},
        "azimuth_deg": random.uniform(0, 360, 3).tolist(),
    }
    rays = raytrace.trace(spec, store="summary", threads=1).to_dataframe()
    landed = rays[rays.status == "landed"]
    steep = landed[(landed.elevation_deg >= 60) & (landed.frequency_mhz < 8)]
    return [(len(x), (~x.coupled_valid).sum()) for x in (steep, landed)]


def draw(found):
    figure = Figure(figsize=(12, 4), layout="constrained")
    panels, grid = figure.subplots(1, 3, sharey=True), np.meshgrid(FREQUENCIES, ELEVATIONS)
    for axes, method, distances in zip(panels, METHODS, found, strict=False):
        mesh = axes.pcolormesh(*grid, distances, norm=LogNorm(1e-3, 1), shading="nearest")
        axes.set(xscale="log", xlabel="frequency (MHz)", title=method)
        axes.set_xticks([3, 5, 7, 10, 15, 20], ["3", "5", "7", "10", "15", "20"])
        axes.xaxis.set_minor_formatter("")
        axes.grid(False)
    panels[2].plot(*(x[found[3] == 0] for x in grid), "x", color="white")
    panels[0].set_ylabel("elevation (°)")
    figure.colorbar(mesh, ax=panels, label="distance from Maxwell's equations", format="%g")
    figure.suptitle("White: a wave gets through the layer. Crosses: coupled_valid is false.")
    return figure


@click.command(help=__doc__)
@click.option("--paths", default=300, help="How many to draw at random.")
@click.option("--steep", default=300, help="How many NVIS paths. A third are near the window.")
@click.option("--iri", default=30, help="How many fans through IRI, whose flags are counted.")
@click.option("--figure", type=Path, help="Draw the map in this file.")
def main(paths, steep, iri, figure):
    with Pool() as pool:
        if paths:
            report(np.array(pool.map(compare, map(random_flat_path, range(paths)))))
        if steep:
            specs = [random_steep_path(seed, seed % 3 == 0) for seed in range(steep)]
            report(np.array(pool.map(compare, specs)))
        if iri:
            counts = np.sum(pool.map(flagged_in_iri, range(iri)), axis=0)
            for kind, (rays, flagged) in zip(("NVIS", "All"), counts, strict=True):
                print(f"{kind} rays through IRI: {flagged / rays:.1%} of {rays:,} are flagged")
        if figure:
            specs = [flat_path(f, e, LAYERS, DIP, BEARING) for e in ELEVATIONS for f in FREQUENCIES]
            found = np.transpose(pool.map(compare, specs)).reshape(4, len(ELEVATIONS), -1)
            with matplotlib.rc_context(STYLE):
                save(draw(found), figure)


if __name__ == "__main__":
    main()
