"""Measures the figures of docs/fit.md.

    python scripts/fits.py FOLDER [--only exact,ionograms,...] [--trials N] [--baseline BASELINE.c]
        [--every N] [--figures FOLDER]

FOLDER holds the real data, which is not part of qiray: ionograms/ with soundings.csv, traces.csv
and both_modes.csv, and oblique/ with ionogram.csv and two_hops_less_one.csv. The parts exact,
polarization, errors and speed make their own data.
"""

import argparse
import logging
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas
import yaml

import raytrace

GRAHAMSTOWN, LOUISVALE = {"lat_deg": -33.3, "lon_deg": 26.5}, {"lat_deg": -28.5, "lon_deg": 21.2}
CHAPMAN = {"model": "chapman", "critical_mhz": 9.0, "peak_km": 300.0, "scale_km": 50.0}
GUESS = {"model": "chapman", "critical_mhz": 9.5, "peak_km": 280, "scale_km": 45}
LAYER_KEYS = [f"ionosphere.{key}" for key in CHAPMAN if key != "model"]
TRUTH = np.array([CHAPMAN[key.partition(".")[2]] for key in LAYER_KEYS])
PATH = {"transmitter": "JO62qm", "receiver": "JN61fv"}  # 1180 km
BAND = np.linspace(10, 14, 81).round(3)
STOKES = ["stokes_1", "stokes_2", "stokes_3"]
VERTICAL = {"transmitter": "JO62qm"}
#: Profiles with no valley.
EXACT = {
    "Chapman": CHAPMAN,
    "quasi-parabolic": {
        "model": "quasi_parabolic",
        "critical_mhz": 7,
        "peak_km": 320,
        "half_thickness_km": 100,
    },
    "F1 ledge": {"model": "multilayer", "day": [(3.9, 190, 30), (8, 310, 45)]},
    "E and F1 ledges": {
        "model": "multilayer",
        "day": [(2.6, 120, 14), (4, 190, 38), (7.5, 300, 45)],
    },
}
for model in EXACT.values():
    if "day" in model:
        model["day"] = [dict(zip(list(CHAPMAN)[1:], x, strict=True)) for x in model["day"]]


def rms(values):
    return float(np.sqrt(np.nanmean(np.square(values))))


def linked(spec, **keys):
    return raytrace.link(raytrace.load_spec(spec, keys), store="summary", threads=1).to_dataframe()


def fitted(spec, rows, vary, **keys):
    return raytrace.fit(spec | {"fit": {"measurements": rows, "vary": vary} | keys}, threads=1)


def value_of(result, key):
    return result.fit["value"][result.fit["key"] == key][0]


def misses(result, rows, mode):
    """Measured virtual heights less those of `link` in the fitted medium; NaN where it has none."""
    rays = linked(result.spec, frequency_mhz=np.unique(rows.frequency_mhz), mode=mode)
    found = []
    for f, height in zip(rows.frequency_mhz, rows.virtual_height_km, strict=True):
        apart = height - rays.group_path_km[np.isclose(rays.frequency_mhz, f)] / 2
        found.append(min(apart, key=abs, default=np.nan))
    return np.array(found)


def sounded(ionosphere, frequencies, modes):
    """An exact vertical ionogram."""
    keys = {"azimuth_deg": 0, "elevation_deg": 90, "frequency_mhz": frequencies, "mode": modes}
    result = raytrace.trace(VERTICAL | keys | {"ionosphere": ionosphere}, store="summary")
    rays = result.to_dataframe().query("status == 'landed'").reset_index()
    return rays[["frequency_mhz", "mode"]].assign(virtual_height_km=rays.group_path_km / 2)


def height_errors(result, ionosphere, lowest_mhz):
    """Fitted less true heights, from the first echo's plasma frequency to 99% of the peak's."""
    keys = {"azimuth_deg": 0, "elevation_deg": 90, "frequency_mhz": 100, "step_km": 0.2}
    true = raytrace.trace(VERTICAL | keys | {"ionosphere": ionosphere}).samples
    levels = np.linspace(lowest_mhz, 0.99 * true["plasma_frequency_mhz"].max(), 200)

    def heights(profile):
        plasma = profile["plasma_frequency_mhz"]
        below = slice(plasma.argmax() + 1)
        return np.interp(levels, np.maximum.accumulate(plasma[below]), profile["height_km"][below])

    return heights(result.profiles) - heights(true)


def low_rays(spec, frequencies):
    """The group path and the Stokes vector of the low ray, or of the low O and X rays together."""
    spec = raytrace.load_spec(spec, {"frequency_mhz": frequencies})
    result = raytrace.link(spec, store="summary", threads=1)
    rays = result.to_dataframe().query("not high_ray")
    rows = rays.groupby("frequency_mhz")[["group_path_km", *STOKES]].mean().reset_index()
    if spec.mode == ("coupled",):
        # On this path, v and h of the two rays are so nearly the same that they need no turning.
        wave = 2e6 * np.pi * rays.frequency_mhz / 299_792.458 * rays.phase_path_km
        size = 10 ** (-rays.spreading_loss_db / 20) * np.exp(1j * wave)
        v, h = (
            (size * (rays[f"jones_real_{x}v"] + 1j * rays[f"jones_imag_{x}v"]))
            .groupby(rays.frequency_mhz).sum().to_numpy()
            for x in "vh"
        )  # fmt: skip
        rows[STOKES] = raytrace.antennas.levels.stokes(np.column_stack([v, h]))
    return rows


def noisy(rows, seed, **errors):
    random, rows = np.random.default_rng(seed), rows.copy()
    for name in rows.columns.drop("frequency_mhz").drop("mode", errors="ignore"):
        rows[name] += random.normal(0, errors["stokes" if name in STOKES else name], len(rows))
    return rows


class Figures:
    def __init__(self, options):
        self.data, self.trials, self.options = Path(options.folder), options.trials, options

    def draw(self, result, name, **at):
        if self.options.figures:
            raytrace.plot(result, Path(self.options.figures) / f"{name}.png", at=at)

    def exact(self):
        for name, ionosphere in EXACT.items():
            both = sounded(ionosphere, np.arange(1.5, 10, 0.1).round(2), ["O", "X"])
            for modes in ("O", "OX"):
                result = fitted(VERTICAL, both[both["mode"].isin(list(modes))], "profile")
                errors = height_errors(result, ionosphere, 1.5)
                print(f"{name:16} {modes:2}: true heights within {rms(errors):.2f} km rms")
                self.draw(result, f"exact {name} {modes}")
        rays = linked(PATH | {"ionosphere": CHAPMAN, "mode": ["O", "X"]}, frequency_mhz="3:20:0.25")
        result = fitted(PATH, rays[["frequency_mhz", "mode", "group_path_km"]], "profile")
        print(f"Chapman, oblique   : within {rms(height_errors(result, CHAPMAN, 1.5)):.2f} km rms")
        self.draw(result, "exact oblique")

    def ionograms(self):
        traces = pandas.read_csv(self.data / "ionograms/traces.csv")
        found, every = [], slice(None, None, self.options.every)
        for sounding in pandas.read_csv(self.data / "ionograms/soundings.csv")[every].itertuples():
            rows = traces[traces.id == sounding.id]
            place = {"lat_deg": sounding.lat_deg, "lon_deg": sounding.lon_deg}
            result = fitted({"transmitter": place, "time": sounding.time}, rows, "profile")
            apart = misses(result, rows, "O")
            peak = value_of(result, "hmf2_km") - sounding.profile_peak_km
            found.append(
                (rms(apart), sounding.profile_rms_km, abs(peak), peak, np.isnan(apart).sum())
            )
            self.draw(result, sounding.id)
        ours, theirs, peak, bias, _ = np.median(found, axis=0)
        worst, lost = np.max(found, axis=0)[0], np.sum(found, axis=0)[-1]
        print(
            f"{len(found)} ionograms: link meets the traces to a median {ours:.1f} km rms", end=""
        )
        print(f" (worst {worst:.1f}); through the sounders' profiles, {theirs:.1f}")
        print(f"  link has no ray for {lost:.0f} echoes")
        print(f"  the peak is a median {peak:.1f} km from theirs ({bias:+.1f} with its sign)")

    def modes(self):
        every = []
        for when, rows in pandas.read_csv(self.data / "ionograms/both_modes.csv").groupby("time"):
            o, x = (rows[rows["mode"] == mode] for mode in "OX")
            every += list(
                apart := misses(fitted({"transmitter": GRAHAMSTOWN}, o, "profile"), x, "X")
            )
            both = fitted({"transmitter": GRAHAMSTOWN}, rows, "profile")
            print(f"{when}: O alone predicts X to {rms(apart):.1f} km rms", end="")
            print(f" ({np.isnan(apart).sum()} of {len(x)} with no ray); fitted together,", end="")
            print(f" both are met to {5 * both.soundings['misfit'][0]:.1f}")
            self.draw(both, f"both {when[11:13]}{when[14:16]}")
        print(f"all three: {rms(every):.1f} km rms")

    def oblique(self):
        path = {"transmitter": LOUISVALE, "receiver": GRAHAMSTOWN, "time": "2017-09-05T12:30Z"}
        path |= {"field": "igrf"}
        for name, keys, vary in (
            ("profile", {}, "profile"),
            ("chapman", {"ionosphere": GUESS}, LAYER_KEYS),
        ):
            result = fitted(path | keys, str(self.data / "oblique/ionogram.csv"), vary)
            rows = result.to_dataframe("residuals").query("used")
            mufs = raytrace.link(
                raytrace.load_spec(result.spec, {"frequency_mhz": "10:13:0.25", "mode": "O"}),
                store="summary",
            ).mufs
            print(f"oblique ionogram, {name}: {result.fit['value'][:2].round(2)}", end="")
            print(f" ± {result.fit['error'][:2].round(2)}; {len(rows)} echoes met to", end="")
            print(f" {rms(rows.measured - rows.computed):.1f} km; nose {max(mufs['muf_mhz']):.2f}")
            self.draw(result, f"oblique {name}")

    def eclipse(self):
        table = pandas.read_csv(self.data / "oblique/two_hops_less_one.csv")
        path = {"transmitter": "EL09nn", "receiver": "EM02ch", "frequency_mhz": 7.2, "mode": "O"}
        path |= {"ionosphere": "iri", "field": "igrf"}
        table = table[table.time < "2024-04-08T17"]
        rows = table[["time", "delay_difference_ms"]].assign(layer="F")
        rows["ionosphere.fof2_mhz"] = table.austin_fof2_mhz
        result = fitted(path, rows, "ionosphere.hmf2_km", each="time")
        apart = result.fit["value"] - table.austin_hmf2_km.to_numpy()[result.fit["sounding"] - 1]
        print(f"two hops less one: hmF2 at {len(apart)} of {len(table)} times before 17 UT", end="")
        print(f" is {apart.mean():+.0f} km from Austin's, and {rms(apart):.0f} km rms")
        self.draw(result, "eclipse")

    def polarization(self):
        errors, between = {"group_path_km": 1, "stokes": 0.05}, (BAND[1:] + BAND[:-1]) / 2
        for mode in ("qia", "coupled"):
            true = PATH | {"ionosphere": CHAPMAN, "mode": mode}
            rows, wanted = low_rays(true, BAND), low_rays(true, between)[STOKES].to_numpy()
            found = []
            for seed in range(self.trials if mode == "qia" else max(self.trials // 5, 1)):
                start, data = time.process_time(), noisy(rows, seed, **errors)
                result = fitted(true | {"ionosphere": GUESS}, data, LAYER_KEYS, errors=errors)
                seconds = time.process_time() - start
                worst = abs(low_rays(result.spec, between)[STOKES].to_numpy() - wanted).max()
                within = np.mean(abs(result.fit["value"] - TRUTH) < 2 * result.fit["error"])
                found.append((worst, seconds, within, result.soundings["outcome"][0] > 0))
            worst, seconds = np.max(found, axis=0)[:2]
            print(f"polarization, {mode}, {len(found)} trials: Stokes at other frequencies", end="")
            print(f" within {worst:.3f}, in at most {seconds:.0f} s of processor time")
            within, doubted = np.mean(found, axis=0)[2:]
            print(
                f"  the truth is within two errors {within:.0%} of the time; {doubted:.0%} in doubt"
            )
            self.draw(result, f"polarization {mode}")

    def errors(self):
        true = PATH | {"ionosphere": CHAPMAN}
        rows = linked(true, frequency_mhz=[6, 8, 11, 12, 13, 14, 15, 15.5])[
            ["frequency_mhz", "group_path_km"]
        ]
        within = []
        for seed in range(5 * self.trials):
            data = noisy(rows, seed, group_path_km=2)
            result = fitted(
                true | {"ionosphere": GUESS}, data, LAYER_KEYS, errors={"group_path_km": 2}
            )
            within.append(abs(result.fit["value"] - TRUTH) < 2 * result.fit["error"])
        print(f"{len(within)} noisy oblique ionograms: within two errors {np.mean(within, axis=0)}")
        rows, within = sounded(CHAPMAN, np.arange(1.5, 9, 0.1).round(2), "O"), []
        for seed in range(2 * self.trials):
            result = fitted(VERTICAL, noisy(rows, seed, virtual_height_km=3), "profile")
            within.append(abs(result.fit["value"][:3] - TRUTH) < 2 * result.fit["error"][:3])
        print(f"{len(within)} noisy vertical ones, free profile: {np.mean(within, axis=0)}")

    def speed(self):
        rows = sounded(EXACT["E and F1 ledges"], np.linspace(1.5, 7.9, 100).round(3), "O")
        hours = pandas.date_range("2024-03-20T06:00Z", periods=24, freq="15min")
        day = [noisy(rows, n, virtual_height_km=3).assign(time=t) for n, t in enumerate(hours)]
        with tempfile.TemporaryDirectory() as name:
            folder = Path(name)
            if source := self.options.baseline:
                subprocess.run(
                    ["cc", "-O3", "-march=native", source, "-lm", "-o", folder / "c"], check=True
                )
            keys = VERTICAL | {
                "field": "dipole",
                "fit": {"measurements": "rows.csv", "vary": "profile"},
            }
            (folder / "fit.yaml").write_text(yaml.safe_dump(keys))
            for count in (1, len(day)):
                pandas.concat(day[:count]).to_csv(folder / "rows.csv", index=False)
                command = [
                    sys.executable,
                    "-m",
                    "raytrace",
                    "fit",
                    "fit.yaml",
                    "-q",
                    "--threads",
                    "1",
                ]
                process = subprocess.Popen(command, cwd=folder, stderr=subprocess.DEVNULL)
                _, status, usage = os.wait4(process.pid, 0)
                assert status == 0, "the fit failed"
                seconds = (usage.ru_utime + usage.ru_stime) / count
                pace = (
                    float(subprocess.check_output([folder / "c", "70", "70", "2"]).split()[-1])
                    if source
                    else np.nan
                )
                print(
                    f"{count} × {len(rows)} echoes: {seconds:.2f} s each with start-up, as long as",
                    end="",
                )
                print(f" {seconds * pace:,.0f} baseline rays; {usage.ru_maxrss / 1024:.0f} MB")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder")
    parser.add_argument(
        "--only", default="exact,ionograms,modes,oblique,eclipse,polarization,errors,speed"
    )
    parser.add_argument("--trials", type=int, default=20)
    parser.add_argument("--every", type=int, default=1, help="take only every Nth ionogram")
    parser.add_argument("--baseline")
    parser.add_argument("--figures")
    logging.getLogger("raytrace").setLevel(logging.ERROR)
    figures = Figures(options := parser.parse_args())
    for part in options.only.split(","):
        getattr(figures, part)()
