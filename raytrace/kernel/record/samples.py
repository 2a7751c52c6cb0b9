"""Which samples a ray has, and where they go. They are always counted, even if none is written.

Writing them never touches the ray or its wave, so a summary is the same without them.
"""

from __future__ import annotations

from contextlib import nullcontext
from typing import Any, NamedTuple

from ...lanes.algebra import Scalar
from ...lanes.flow import if_any
from ...lanes.functions import clip, floor, where
from ...lanes.lookup import put_next
from ...lanes.real import NO, Mask
from ...lanes.records import Record, Writes, slot
from ..ray.state import Ray, Step
from ..run import FAR, Run

_SAME_KM = 1e-7  # of two samples this close, the later replaces the earlier

SAMPLE_COLUMNS = (
    "time",
    "latitude",
    "longitude",
    "ground_range",
    "height",
    "theta",
    "ellipticity",
    "depolarization",
    "plasma_frequency",
    "field_angle",
    "torsion",
)


class Sampling(Record):
    count = slot()
    last = slot(-FAR)  # τ at the last sample
    first_entry = slot()  # τ
    entry = slot()  # τ at the last entry
    ticks = slot()  # the evenly spaced samples since then
    marked = slot(NO)  # a sample is due where the ray now is
    # Which parts of the step's samples have been written from curves
    placed = slot(NO)
    has_plasma = slot(NO)
    has_wave = slot(NO)


def write(ray: Ray, index: Scalar, values: dict[str, Scalar], store: Any = put_next) -> None:
    """Write the named columns of some samples. The table may lack the last column."""
    table, columns, length = ray.run.samples
    for name, value in values.items():
        number = SAMPLE_COLUMNS.index(name)
        with if_any(columns > number) if name == SAMPLE_COLUMNS[-1] else nullcontext():
            store(table, index, value, number * length)


def place(ray: Ray, lanes: Mask, index: Scalar) -> Scalar:
    """Where these lanes' samples go. The other lanes get the table's spare sample."""
    spare = ray.run.samples.width - 1
    return where(lanes & (index < spare), index, spare)


def _mark(sampling: Sampling, ray: Ray, lanes: Mask) -> None:
    new = lanes & (ray.tau > sampling.last + 2 * _SAME_KM)
    sampling.update(new, count=sampling.count + 1, last=ray.tau)
    sampling.marked = lanes


def mark_launch(sampling: Writes[Sampling], ray: Ray) -> None:
    sampling.reset(ray.run.fresh)
    _mark(sampling, ray, ray.run.fresh)


def mark_reflection(sampling: Writes[Sampling], ray: Ray) -> None:
    _mark(sampling, ray, ray.reflected)


def mark_entry(sampling: Writes[Sampling], ray: Ray) -> None:
    sampling.update(ray.entered, entry=ray.tau, ticks=0.0)
    sampling.update(ray.entered & (ray.passages < 1.5), first_entry=ray.tau)
    _mark(sampling, ray, ray.at_edge & ray.alive)


def mark_exit(sampling: Writes[Sampling], ray: Ray) -> None:
    _mark(sampling, ray, ray.leaving & ray.alive)


def mark_end(sampling: Writes[Sampling], ray: Ray) -> None:
    _mark(sampling, ray, ray.run.ended)


def _ticks(run: Run, sampling: Sampling, tau: Scalar) -> Scalar:
    return floor((tau - sampling.entry + _SAME_KM) / run.spacing)


def count_step(sampling: Writes[Sampling], ray: Ray, step: Step) -> None:
    ticks = _ticks(ray.run, sampling, ray.tau + step.h)
    sampling.update(
        step.good & (ticks > sampling.ticks),
        count=sampling.count + (ticks - sampling.ticks),
        ticks=ticks,
        last=sampling.entry + ticks * ray.run.spacing,
    )


class Ticks(NamedTuple):
    """The evenly spaced samples within a step, which are numbered from 0."""

    count: Scalar
    index: Scalar  # of the first in the table
    tick: Scalar  # how many spacings that one lies from the entry
    spacing: Scalar
    entry_time: Scalar
    entry_t: Scalar  # the entry as a share of the step
    per_h: Scalar

    def time(self, number: Scalar) -> Scalar:
        return self.entry_time + (self.tick + number) * self.spacing

    def t(self, number: Scalar) -> Scalar:
        return clip(self.entry_t + (self.tick + number) * self.spacing * self.per_h, 0.0, 1.0)


def ticks_of(ray: Ray, step: Step, sampling: Sampling) -> Ticks:
    count = where(step.good, _ticks(ray.run, sampling, ray.tau + step.h) - sampling.ticks, 0.0)
    index, per_h = ray.launch.first_sample + sampling.count, 1 / step.h
    entry = sampling.entry - sampling.first_entry, (sampling.entry - ray.tau) * per_h
    return Ticks(count, index, sampling.ticks + 1, ray.run.spacing, *entry, per_h)
