"""Puts the receiver where a strong ray lands, and counts the rays that `link` then misses.

    python scripts/round_trips.py [--paths 1000] [--first 0]

Paths have one to five hops, through IRI, a disturbed layer or a terminator. On every other one
the ray is at the skip zone's edge. A seed always draws the same path.
"""

import logging
import sys
import time

import click
import numpy as np
from random_specs import IONOSPHERES, random_place, random_time, random_wave

import raytrace
from raytrace.media.geography import upward

_LAYER = {"model": "chapman", "critical_mhz": 9, "peak_km": 290, "scale_km": 45}
_NUDGE_DEG = 1e-3
#: A strong ray's tube is at most this many times as wide in area as it would be in free space.
_WIDEST_TUBE = 100


def _medium(random):
    kind = random.choice(["iri", "iri", "disturbed", "disturbed", "terminator"])
    if kind == "iri":
        return {"ionosphere": {"model": "iri", "f107": int(random.choice([70, 140, 220]))}}
    if kind == "disturbed":
        wave = random_wave(random) | {"wavelength_km": random.uniform(150, 600)}
        return {"ionosphere": _LAYER, "disturbances": [wave]}
    return {"ionosphere": {"model": "multilayer"} | IONOSPHERES["multilayer"](random)}


def _fan(spec, elevations, azimuth):
    keys = {"elevation_deg": elevations, "azimuth_deg": azimuth}
    return raytrace.trace(spec | keys, store="summary", threads=1).rays


def random_path(seed):
    """A spec for `link` and the ray that it must find; or None if the draw has no strong ray."""
    random = np.random.default_rng(seed)
    spec = _medium(random) | {
        "transmitter": random_place(random),
        "frequency_mhz": random.uniform(4, 26),
        "hops": int(random.integers(1, 6)),
        "time": random_time(random),
        "mode": random.choice(["qia"] * 8 + ["O", "X"]),
    }
    azimuth, elevations = random.uniform(0, 360), np.arange(random.uniform(1, 1.2), 89.9, 0.2)
    fan, higher, aside = (
        _fan(spec, elevations + up, azimuth + right)
        for up, right in ((0, 0), (_NUDGE_DEG, 0), (0, _NUDGE_DEG))
    )
    here, *others = (
        upward(f["end_lat_deg"], f["end_lon_deg"]) * 6371 for f in (fan, higher, aside)
    )
    area = np.linalg.norm(np.cross(*(other - here for other in others)), axis=1)
    area *= abs(np.sin(np.radians(fan["end_elevation_deg"]))) / np.cos(np.radians(elevations))
    tube = area / (np.radians(_NUDGE_DEG) * fan["group_path_km"]) ** 2
    strong = (fan["status"] == 0) & (tube < _WIDEST_TUBE) & (fan["ground_range_km"] < 19_000)
    # A ray that skims the ground without landing is no ray of so many hops.
    strong &= fan["ground_range_km"] < 4500 * spec["hops"]
    if not strong.any():
        return None
    rows = np.flatnonzero(strong)
    row = rows[np.argmin(fan["ground_range_km"][rows])] if seed % 2 else random.choice(rows)
    ray = {name: fan[name][row] for name in ("elevation_deg", "azimuth_deg", "group_path_km")}
    receiver = {"lat_deg": fan["end_lat_deg"][row], "lon_deg": fan["end_lon_deg"][row]}
    return spec | {"receiver": receiver}, ray | {"tube": tube[row]}


def is_found(spec, ray):
    """Whether `link` finds the ray, and whether it says that its search was complete."""
    result = raytrace.link(spec, store="summary", threads=1)
    rays = result.rays
    apart = upward(rays["elevation_deg"], rays["azimuth_deg"]) - upward(
        ray["elevation_deg"], ray["azimuth_deg"]
    )
    same = (rays["hops"] == spec["hops"]) & (np.degrees(np.linalg.norm(apart, axis=1)) < 0.05)
    same &= abs(rays["group_path_km"] - ray["group_path_km"]) < 1
    return same.any(), result.links["complete"][0]


@click.command(help=__doc__)
@click.option("--paths", default=1000, help="How many to draw.")
@click.option("--first", default=0, help="The first seed.")
def main(paths, first):
    logging.disable(logging.WARNING)
    outcomes, seconds = [], []
    for seed in range(first, first + paths):
        if path := random_path(seed):
            start = time.perf_counter()
            outcomes.append(is_found(*path))
            seconds.append(time.perf_counter() - start)
            if not outcomes[-1][0]:
                print(f"seed {seed}: missed, and complete is {outcomes[-1][1]}", flush=True)
    found, complete = np.transpose(outcomes)
    print(f"{len(found)} paths: {(~found).sum()} missed, {(~complete).sum()} searches incomplete")
    print(f"A search took {np.median(seconds):.2f} s at the median, and {max(seconds):.1f} at most")
    sys.exit(not found.all())


if __name__ == "__main__":
    main()
