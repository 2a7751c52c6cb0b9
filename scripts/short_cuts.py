"""Measures what each of the kernel's short cuts buys, and what each of its error budgets costs.

    python scripts/short_cuts.py [--only cuts,budgets] [--rounds 11]

Times are the kernel's own, by the processor's clock, with the two ways taken in turn. On a
processor that has AVX-512, NUMBA_CPU_NAME=haswell measures without it.
"""

import time
from dataclasses import replace
from functools import cache
from unittest.mock import patch

import click
import jobs
import numpy as np

import raytrace
from raytrace.kernel import budgets
from raytrace.kernel.coupled.tracer import CoupledTracer
from raytrace.kernel.run import Launch
from raytrace.kernel.setup import ShortCut
from raytrace.lanes import loader
from raytrace.media import Sources, build_tracer

JOBS = {
    "layer": jobs.fan(10, 200),
    "samples": jobs.fan(4, 200),
    "O mode": jobs.fan(5, 100, mode="O"),
    "coupled": jobs.fan(5, 100, mode="coupled"),
    "steep": jobs.steep_fan(5, 100),
    "profile": jobs.fan(7, 100, **jobs.profile(jobs.CONFIGS / "profile.csv")),
    "IRI": jobs.fan(4, 100, **jobs.IRI),
}
#: The job that each short cut is for.
CUTS = {
    "PLANE": "layer",
    "GLIDE": "layer",
    "LEAP": "steep",
    "STRATA": "profile",
    "DESCENT": "profile",
    "CELLS": "IRI",
    "FLOAT32": "IRI",
    "FIELD_PARABOLA": "IRI",
    "ABREAST": "IRI",
    "PLAIN_NORMAL": "IRI",
    "PLACE_CURVES": "samples",
    "WAVE_CURVES": "samples",
}
#: The job that feels each budget, and the module of any stage that has it compiled in.
BUDGETS = {
    "RAY_STEP": ("profile", "strata"),
    "SMOOTH_STEP": ("layer", None),
    "CELL_STEP": ("IRI", None),
    "MODE_STEP": ("O mode", "dormand_prince"),
    "STRATA_GAP": ("profile", "strata"),
    "CELL_MARGIN": ("IRI", "cells"),
    "SHORT_STEP_KM": ("IRI", None),
    "PHASE_QUADRATURE": ("steep", "qia"),
    "SPIN_FIT": ("steep", "qia"),
    "ADIABATIC_STEP": ("steep", "turning"),
    "MAGNUS_STEP": ("steep", "turning"),
    "GUIDE_FIT": ("coupled", "guide"),
    "COUPLED_SMOOTH_MODES": ("coupled", None),
}
LOOSENED = 4.0


def prepared(job, **changes):
    """A function that traces the job's rays with its tracer changed, once all is compiled."""
    spec, mode = JOBS[job], JOBS[job].get("mode")
    tracer = build_tracer(raytrace.load_spec(spec), Sources(), mode == "O")
    tracer = replace(tracer, landings=False, **changes)
    tracer = CoupledTracer(tracer) if mode == "coupled" else tracer
    axes = (np.linspace(*spec[key].values()) for key in ("frequency_mhz", "elevation_deg"))
    aims = (x.ravel() for x in np.meshgrid(*axes, indexing="ij"))
    launch, table = Launch(*aims, 180.0, 1, float(mode == "O")), None
    counts = tracer.trace(launch)[0].samples
    if job == "samples":
        launch = launch._replace(first_sample=np.cumsum(counts) - counts)
        tracer.trace(launch, table := np.empty((10, int(counts.sum()) + 1)))
    return lambda: tracer.trace(launch, table)[0]


def time_ratio(other, usual, rounds):
    def seconds(run):
        start = time.process_time()
        run()
        return time.process_time() - start

    return np.median([seconds(other) / seconds(usual) for _ in range(rounds)])


@cache
def exact(job):
    return prepared(job, tolerance=1e-7)()


def error(job, run):
    """The 99th percentile of the greater error, in km of group path or in a Stokes component."""
    a, b = run(), exact(job)
    return np.quantile(np.abs([a.group_path - b.group_path, *(a.stokes - b.stokes)]).max(0), 0.99)


def cuts(rounds):
    print("Short cut | Job | Time without it")
    for name, job in CUTS.items():
        ratio = time_ratio(prepared(job, without=ShortCut[name]), prepared(job), rounds)
        print(f"{name} | {job} | {ratio:.2f}", flush=True)


def budget_costs(rounds):
    print(f"Budget | Job | Error in tolerances | The same at {LOOSENED:g} times it | Time then")
    for name, (job, module) in BUDGETS.items():
        value, address = LOOSENED * getattr(budgets, name), loader.address

        def renamed(stage, *rest, mark=f" with {name}={value}", module=module, address=address):
            """So that the changed code is not taken for the usual code in the cache."""
            return address(stage + mark * (f".{module}." in stage.split("(")[0]), *rest)

        usual = prepared(job)
        with patch.object(budgets, name, value), patch.object(loader, "address", renamed):
            loose = prepared(job)
        errors = " | ".join(f"{error(job, run) / 1e-3:.2g}" for run in (usual, loose))
        print(f"{name} | {job} | {errors} | {time_ratio(loose, usual, rounds):.2f}", flush=True)


@click.command(help=__doc__)
@click.option("--only", default="cuts,budgets", help="The parts to run.")
@click.option("--rounds", default=11, help="Timings of each; the median is reported.")
def main(only, rounds):
    for part in only.split(","):
        {"cuts": cuts, "budgets": budget_costs}[part](rounds)


if __name__ == "__main__":
    main()
