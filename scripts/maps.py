"""Measures `coverage` and `backscatter` against their targets, and draws the manual's figures.

python scripts/maps.py speed [BASELINE]   the cost of each, in a new process, on one thread
python scripts/maps.py agreement          coverage beside forecast, at random points of the Earth
python scripts/maps.py figures [NAME...]

BASELINE is the C source of the baseline, as for scripts/benchmark.py.
"""

import logging
import resource
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
import yaml

import raytrace

ROOT = Path(__file__).parent.parent
BANDS = ["80m", "60m", "40m", "30m", "20m", "17m", "15m", "12m", "10m"]
EARTH = {"transmitter": "IO91wm", "frequency_mhz": BANDS, "time": "2024-03-20T18:00Z"}
IONOGRAM = {
    "transmitter": "JO62qm",
    "azimuth_deg": 180,
    "frequency_mhz": {"start": 5, "stop": 40, "count": 200},
    "time": "2024-03-20T12:00Z",
    "ionosphere": "iri",
    "field": "igrf",
    "collisions": "atmosphere",
}
#: Other seasons, hours, solar levels and latitudes.
ELSEWHERE = [
    {},
    {"transmitter": "QF56od", "time": "2019-07-10T08:00Z"},
    {"transmitter": "BP64du", "time": "2022-12-15T03:00Z"},
]
POINTS = 60


def speed(source=None):
    baseline = source and Path(tempfile.mkdtemp(), "baseline")
    if source:
        subprocess.run(["cc", "-O3", "-march=native", source, "-lm", "-o", baseline], check=True)

    def pace():
        run = baseline and subprocess.check_output([baseline, "70", "70", "2"])
        return float(run.split()[-1]) if run else np.nan

    for command, keys in (("backscatter", IONOGRAM), ("coverage", EARTH)):
        with tempfile.TemporaryDirectory() as folder:
            (spec := Path(folder, "spec.yaml")).write_text(yaml.dump(keys), encoding="utf-8")
            paces, before = [pace()], resource.getrusage(resource.RUSAGE_CHILDREN)
            options = "--threads", "1", "--quiet", "-o", folder
            subprocess.run([sys.executable, "-m", "raytrace", command, spec, *options], check=True)
            after = resource.getrusage(resource.RUSAGE_CHILDREN)
        seconds = sum(after[:2]) - sum(before[:2])
        rays = seconds * np.mean([*paces, pace()])
        print(f"{command}: {seconds:.1f} s, {rays:,.0f} baseline rays, {after[2] / 1e3:.0f} MB")


def agreement():
    """The points are spread evenly in distance and in bearing."""
    random = np.random.default_rng(1)
    for changes in ELSEWHERE:
        keys = EARTH | changes | {"power_w": 1000, "service": "cw"}
        grid = raytrace.coverage(keys, threads=1).to_dataframe("links")
        places = grid[grid.frequency_mhz == grid.frequency_mhz[0]]
        area = np.cos(np.radians(places.lat_deg)) / (np.sin(places.distance_km / 6371) + 0.02)
        places = places.sample(POINTS, weights=area, random_state=random)[["lat_deg", "lon_deg"]]
        cases = [{"receiver": place} for place in places.to_dict("records")]
        own = raytrace.forecast(keys | {"cases": cases}, store="links", threads=1)
        own, mapped = own.to_dataframe("links"), places.merge(grid)
        heard = own.median_field_dbuv_m > -20
        print(f"{keys['transmitter']} {keys['time']}: {heard.sum()} values over −20 dB(µV/m)")
        for name in own.columns.intersection(mapped.columns)[2:]:
            apart = abs(own[name] - mapped[name])[heard].dropna()
            shown = np.percentile(apart, [50, 90, 100]) if len(apart) else []
            print(f"  {name:22}", *(f"{x:8.2f}" for x in shown))
        apart = abs(own.median_field_dbuv_m - mapped.median_field_dbuv_m)[heard]
        print(f"  {np.mean(apart < 3):.1%} of the fields are within 3 dB", flush=True)


def figures(*names):
    for name in names or ("coverage", "backscatter", "backscatter_waves"):
        result = getattr(raytrace, name.split("_")[0])(ROOT / "configs" / f"{name}.yaml")
        projection = "azimuthal" if name == "coverage" else None
        raytrace.plot(result, ROOT / "docs" / "figures" / f"{name}.png", projection=projection)


if __name__ == "__main__":
    logging.getLogger("raytrace").setLevel(logging.ERROR)
    {"speed": speed, "agreement": agreement, "figures": figures}[sys.argv[1]](*sys.argv[2:])
