"""Traces a stored ray again, with samples close enough to draw its polarization truly."""

from __future__ import annotations

import logging

import numpy as np

from ..antennas import Antennas
from ..errors import InputError
from ..jobs.link import LinkJob
from ..jobs.trace import TraceJob
from ..results.columns import Rows
from ..results.modes import solvers_of
from ..results.reading import ResultFile
from .paths import check_unchanged, samples_of, spec_of

_SAMPLES = 20_000
_SAME = 0.01  # in the Stokes vector at the end


def _hushed(_: logging.LogRecord) -> bool:
    return False


def _traced(result: ResultFile, row: int, length: float) -> Rows | None:
    spec = spec_of(result, row)
    if spec.solver.method == "rk4":  # its samples are its steps
        return None
    spec = spec.model_copy(update={"step_km": min(spec.step_km, max(length / _SAMPLES, 1e-3))})
    job, ray = (LinkJob if result.links else TraceJob)(spec), result.rays.rows(row, row + 1)
    check_unchanged(result, job.sources)
    launch = Antennas(spec, job.sources).polarized(job.relaunch(spec, ray))
    summary = job.tracer(0, int(solvers_of(ray["mode"])[0]))[1].trace(launch)[0]
    if not abs(np.ravel(list(summary.stokes)) - ray["stokes"][0]).max() < _SAME:
        return None
    return job.sample(
        ray | {job.key: np.zeros(1, int), "sample_count": summary.samples.astype(int)}
    )


def fine_samples(result: ResultFile, row: int) -> Rows:
    """They are the stored ones where the ray does not come out the same again."""
    stored, log = samples_of(result, row), logging.getLogger("raytrace")
    if len(stored["time_km"]) >= _SAMPLES:
        return stored
    log.addFilter(_hushed)  # the run has given its warnings already
    try:
        return _traced(result, row, float(np.ptp(stored["time_km"]))) or stored
    except InputError:
        return stored
    finally:
        log.removeFilter(_hushed)
