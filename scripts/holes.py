"""Counts the strong rays that `link` misses at one frequency, though it finds them at the next.

    python scripts/holes.py [--paths 60] [--first 0]

Each path has two hops through IRI, and 64 frequencies that are 0.5% apart. Every ray is followed to
the two frequencies on either side. A seed always draws the same path.
"""

import click
import numpy as np

from raytrace import load_spec
from raytrace.antennas import Antennas
from raytrace.homing.circuits import Circuits
from raytrace.homing.fans import fans_of
from raytrace.homing.following import distinct, follow
from raytrace.homing.search import find_rays
from raytrace.homing.shots import SearchDiagnostics, weakness
from raytrace.media.sources import Sources
from raytrace.media.tracers import build_tracer
from raytrace.results.modes import mode_signs

STRONG = 10.0  # a strong ray is less than so many times weaker than one in free space
MODES = "qia", "O", "X"


def random_path(seed):
    random = np.random.default_rng(seed)
    lat, lon, apart, way = random.uniform((-50, -30, 1, 0), (60, 30, 25, 2 * np.pi))
    lowest = random.uniform(4, 6) * (1 + apart / 9)
    return {
        "transmitter": {"lat_deg": lat, "lon_deg": lon},
        "receiver": {"lat_deg": lat + apart * np.cos(way), "lon_deg": lon + apart * np.sin(way)},
        "time": f"2026-06-20T{random.choice([5, 8, 11, 14, 18]):02}:00Z",
        "ionosphere": {"model": "iri", "f107": 140},
        "field": "igrf",
        "hops": 2,
        "mode": MODES[seed % 3],
        "frequency_mhz": (lowest * 1.005 ** np.arange(64)).tolist(),
    }


def strong_rays(keys):
    """Those that are found or followed. The ones that were only followed have an identity of 0."""
    spec, frequencies = load_spec(keys), np.array(keys["frequency_mhz"])
    signs = mode_signs(np.array(spec.mode, bytes))
    sources, seen = Sources(), SearchDiagnostics(len(frequencies))
    circuits = Circuits([spec], build_tracer(spec, sources, signs.any()), Antennas(spec, sources))
    fans = fans_of(circuits, np.zeros(len(frequencies), int), frequencies, signs, seen)
    rays = [found := find_rays(circuits, fans, seen)]
    found["identity"] = 1
    for shift in (-2, -1, 1, 2):
        shots = found[np.isin(found["search"] + shift, np.arange(len(frequencies)))]
        shots["search"] += shift
        shots["frequency"], shots["identity"] = frequencies[shots["search"]], 0
        followed, arrived = follow(circuits, shots, weakest=10 * STRONG)
        rays.append(followed[arrived])
    rays = distinct(np.concatenate(rays))
    return rays[weakness(rays, circuits.height) < STRONG]


@click.command(help=__doc__)
@click.option("--paths", default=60)
@click.option("--first", default=0, help="The first seed.")
def main(paths, first):
    count = missed = 0
    for seed in range(first, first + paths):
        rays = strong_rays(random_path(seed))
        count, missed = count + len(rays), missed + (rays["identity"] == 0).sum()
        for ray in rays[rays["identity"] == 0][["frequency", "hops", "elevation"]].tolist():
            print("seed {}: {:.5f} MHz, {} hops, {:.3f}°".format(seed, *ray), flush=True)
    print(f"{missed} of {count} strong rays were missed")


if __name__ == "__main__":
    main()
