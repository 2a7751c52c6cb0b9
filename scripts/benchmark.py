"""Measures speed and memory, each as a ratio within one run.

    python scripts/benchmark.py [BASELINE.c] [--only speed,links,…]

BASELINE.c is the paper's algorithm in scalar C. It is compiled with `cc`, and run before and
after each timing, since a machine's pace drifts. Without it, qiray's own rates are reported.
"""

import os
import subprocess
import sys
import tempfile
import time
from concurrent.futures import ThreadPoolExecutor
from importlib.util import find_spec
from pathlib import Path
from statistics import median

import click
import jobs
import numpy as np
import yaml

import raytrace

QIRAY = [sys.executable, "-m", "raytrace"]


class Bench:
    def __init__(self, source, folder, rounds, profiles):
        self.folder, self.rounds, self.profiles = Path(folder), rounds, profiles
        self.program = source and self.folder / "baseline"
        if source:
            subprocess.run(
                ["cc", "-O3", "-march=native", source, "-lm", "-o", self.program], check=True
            )

    def baseline(self):
        """Its rays a second."""
        if not self.program:
            return np.nan
        return float(subprocess.check_output([self.program, "70", "70", "2"]).split()[-1])

    def paced(self, *job, **options):
        """The median seconds, and that time in baseline rays; the number of rays; and the
        processor's time alone in baseline rays, which is how the baseline times itself.
        """
        jobs.timed(*job, **options)
        paces, timings = [self.baseline()], []
        for _ in range(self.rounds):
            timings.append(jobs.timed(*job, **options))
            paces.append(self.baseline())
        seconds, rays, busy = np.transpose(timings)
        pace = np.convolve(paces, [0.5, 0.5], "valid")
        return median(seconds), median(seconds * pace), rays[0], median(busy * pace)

    def rate(self, name, spec, **options):
        seconds, cost, rays, busy = self.paced(spec, **options)
        ratio = f"{rays / cost:6.1f} times the baseline; {rays / busy:.1f} by processor time"
        print(
            f"{name[:33]:34}{rays / seconds:10,.0f} rays/s {ratio * bool(self.program)}", flush=True
        )

    def speed(self):
        if self.program:
            print(f"{'C baseline':34}{self.baseline():10,.0f} rays/s")
        for name, (spec, options) in jobs.rates(profiles=self.profiles).items():
            self.rate(name, spec, **options)
        self.rate("smooth profile", jobs.fan(300, 500, **jobs.smooth_profile(self.folder)))
        if find_spec("PyRayHF"):
            jobs.pyrayhf(14, 2, 1)
            start = time.perf_counter()
            ranges = [jobs.pyrayhf(f, e, 1) for f in range(14, 21) for e in range(2, 17)]
            rate = len(ranges) / (time.perf_counter() - start)
            exact = raytrace.trace(jobs.fan(7, 15, solver={"tolerance": 1e-9})).rays
            error = np.nanmax(abs(ranges - exact["ground_range_km"]))
            print(f"{'PyRayHF, 1 km, no polarization':34}{rate:10,.0f} rays/s, {error:.1f} km out")

    def cost(self, name, seconds, cost):
        ratio = f", as long as {cost:,.0f} baseline rays" if self.program else ""
        print(f"{name:52}{seconds:8.3g} s{ratio}", flush=True)

    def links(self):
        self.cost("250 frequencies, 3 hops", *self.paced(jobs.ionogram(), raytrace.link)[:2])
        self.cost("endless.yaml", *self.paced(jobs.real_path("endless"), raytrace.link)[:2])
        for mode in ("qia", ["O", "X"], "coupled"):
            job = jobs.real_path("ionogram", mode=mode)
            self.cost(f"ionogram.yaml, {mode}", *self.paced(job, raytrace.link)[:2])
        for mode in (["O", "X"], "coupled"):
            job = jobs.real_path("ionogram", mode=mode, hops=1)
            self.cost(f"the same with one hop, {mode}", *self.paced(job, raytrace.link)[:2])

    def days(self):
        runs = (
            (raytrace.link, "summary"),
            (raytrace.forecast, "links"),
            (raytrace.forecast, "samples"),
        )
        for command, store in runs:
            day = jobs.real_path("day")
            # A flux that was never asked for has no tiles in the cache.
            day["ionosphere"]["f107"] = float(day["ionosphere"]["f107"]) + time.time() % 1e3 / 1e4
            jobs.timed(day | {"sweep": {}, "time": "2001-01-01T12:00Z"}, command, store)  # start-up
            before, (seconds, _, busy) = self.baseline(), jobs.timed(day, command, store)
            cost = busy * (before + self.baseline()) / 2
            self.cost(f"day.yaml, {command.__name__} --store {store}, no IRI cached", seconds, cost)

    def cases(self):
        seconds, cost, rays, _ = self.paced(jobs.named_pairs(10_000, self.folder))
        self.cost(f"10,000 cases, {1e3 * seconds / rays:.2f} ms each", seconds, cost)
        for hops, store in ((1, "summary"), (1, "samples"), (3, "summary"), ("auto", "summary")):
            job = jobs.own_receivers(2000, self.folder) | {"hops": hops}
            seconds, _, _, cost = self.paced(job, raytrace.link, store)
            self.cost(
                f"2000 links, hops {hops}, --store {store}: each", seconds / 2000, cost / 2000
            )

    def many_links(self):
        for count in (10_000, 100_000):
            path = self.saved(jobs.own_receivers(count, self.folder))
            seconds, megabytes = self.command("link", path, "--threads", "1")
            print(f"{count:,} links: {seconds:.0f} s, {megabytes:.0f} MB")

    def threads(self):
        for name, (spec, options) in jobs.rates(profiles=self.profiles).items():
            pairs = [
                [jobs.timed(spec, **options, threads=n)[0] for n in (1, 2)]
                for _ in range(self.rounds)
            ]
            print(f"{name}, two threads: {median(a / b for a, b in pairs):.2f} times one")
        path = self.saved(jobs.fan(2000, 1000))
        with ThreadPoolExecutor(2) as pool:
            alone = self._one_thread(path, "alone")
            both = list(pool.map(self._one_thread, [path] * 2, "ab"))
        print(f"summaries, two processes: {2 * alone / max(both):.2f} times one")

    def _one_thread(self, path, name):
        return self.command("trace", path, "--threads", "1", output=name)[0]

    def turns(self):
        """A stronger field turns the ellipse more often along the very same rays."""
        for strength in (3_000, 12_000, 50_000, 200_000):
            field = {"field": {"model": "dipole", "equator_nt": strength}}
            path = raytrace.trace(jobs.steep_fan(10, 10, step_km=0.02, **field))
            turns = (
                np.mean([abs(np.diff(path.ray_samples(n)["theta_deg"])).sum() for n in range(100)])
                / 360
            )
            seconds, cost, rays, _ = self.paced(jobs.steep_fan(150, 300, **field))
            ratio = f", {rays / cost:.1f} times the baseline's rate" if self.program else ""
            print(
                f"steep rays in {strength:7,} nT: {turns:5.0f} turns, "
                f"{1e6 * seconds / rays:.1f} µs a ray{ratio}"
            )

    def saved(self, spec):
        (path := self.folder / "job.yaml").write_text(yaml.safe_dump(spec))
        return path

    def command(self, *arguments, output="result", store="summary", cache=None):
        """The seconds and the peak megabytes of a whole process."""
        file = self.folder / f"{output}.h5"
        options = ["-o", file, "--store", store] * (arguments[0] in ("trace", "link"))
        variables = os.environ | ({"QIRAY_CACHE_DIR": cache} if cache else {})
        quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
        # A child's peak memory starts at its parent's, so a small one stands between.
        report = "import resource,subprocess,sys,time;t=time.time();subprocess.run(sys.argv[1:],"
        report += f"check=True,**{quiet});print(time.time()-t,resource.getrusage(-1).ru_maxrss/1e3)"
        found = subprocess.check_output(
            [sys.executable, "-c", report, *QIRAY, *arguments, *options], env=variables
        )
        file.unlink(missing_ok=True)
        return tuple(map(float, found.split()))

    def start(self):
        one = "trace", jobs.CONFIGS / "longitudinal.yaml"
        options = {"store": "samples", "cache": str(self.folder / "cache")}
        print(f"first run, compiling: {self.command(*one, **options)[0]:.1f} s")
        warm = median(self.command(*one, **options)[0] for _ in range(self.rounds))
        usage = median(self.command("--help")[0] for _ in range(self.rounds))
        print(f"one ray, warm: {warm:.2f} s")
        print(f"--help: {usage:.2f} s")
        if find_spec("PyIRI"):
            self.command("trace", self.saved(jobs.fan(2, 2, **jobs.IRI)), **options)
            other = jobs.fan(2, 2, **jobs.IRI | {"time": "2024-06-01T09:10Z"})
            seconds, megabytes = self.command("trace", self.saved(other), **options)
            print(f"first IRI run for a time: {seconds:.1f} s, {megabytes:.0f} MB")

    def memory(self):
        for store, step_km in (("summary", 2), ("samples", 500)):
            runs = [
                self.command(
                    "trace", self.saved(jobs.fan(count, 1000, step_km=step_km)), store=store
                )
                for count in (1000, 10_000)
            ]
            (short, small), (long, large) = runs
            print(
                f"{store}, 1 and 10 million rays: {small:.0f} and {large:.0f} MB, "
                f"{large / small:.2f} times; {short:.1f} and {long:.1f} s"
            )


@click.command(help=__doc__)
@click.argument("baseline", required=False, type=click.Path(exists=True, dir_okay=False))
@click.option(
    "--only",
    default="speed,links,days,cases,many_links,threads,turns,start,memory",
    show_default=True,
    help="The parts to run.",
)
@click.option("--rounds", default=5, help="Timings of each job; the median is reported.")
@click.option("--profile", multiple=True, type=click.Path(exists=True), help="Time this file too.")
def main(baseline, only, rounds, profile):
    with tempfile.TemporaryDirectory() as folder:
        bench = Bench(baseline, folder, rounds, profile)
        for part in only.split(","):
            getattr(bench, part)()


if __name__ == "__main__":
    main()
