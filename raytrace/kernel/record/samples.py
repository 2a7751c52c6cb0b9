"""Samples along a ray. They are always counted, and are written if the run has a `Sink`.

Writing them never touches the ray or its wave, so a summary is the same without them.
"""

from __future__ import annotations

from typing import Any, NamedTuple

from ...lanes import (
    NO,
    Locals,
    Mask,
    Record,
    Scalar,
    Vec,
    Writes,
    atan2,
    clip,
    cross,
    dot,
    floor,
    horner,
    maximum,
    norm,
    prefetch,
    put,
    slot,
    sqrt,
    take,
    where,
    while_any,
)
from ..medium.earth import DEGREES, Earth
from ..medium.readings import Medium
from ..quadrature import quartic
from ..ray.moving import coordinates
from ..ray.state import Ray, Step
from ..run import FAR, Run
from ..wave.frenet import angle_within_step, ellipse
from ..wave.spinors import Wave
from ..wave.state import Polarization, Progress, Turn
from ..wave.turning import Onward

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


class Sink(NamedTuple):
    table: Any  # column × sample
    length: Scalar  # of a column. Its last entry is spare, and takes the writes of idle lanes
    columns: int

    def place(self, lanes: Mask, index: Scalar) -> Scalar:
        return where(lanes & (index < self.length), index, self.length - 1)


def _mark(sampling: Sampling, ray: Ray, lanes: Mask) -> None:
    new = lanes & (ray.tau > sampling.last + 2 * _SAME_KM)
    sampling.update(new, count=sampling.count + 1, last=ray.tau)
    sampling.marked = lanes


def mark_launch(sampling: Writes[Sampling], run: Run, ray: Ray) -> None:
    sampling.reset(run.fresh)
    _mark(sampling, ray, run.fresh)


def mark_reflection(sampling: Writes[Sampling], ray: Ray) -> None:
    _mark(sampling, ray, ray.reflected)


def mark_entry(sampling: Writes[Sampling], ray: Ray) -> None:
    sampling.update(ray.entered, entry=ray.tau, ticks=0.0)
    sampling.update(ray.entered & (ray.passages < 1.5), first_entry=ray.tau)
    _mark(sampling, ray, ray.at_edge & ray.alive)


def mark_exit(sampling: Writes[Sampling], ray: Ray) -> None:
    _mark(sampling, ray, ray.leaving & ray.alive)


def mark_end(sampling: Writes[Sampling], run: Run, ray: Ray) -> None:
    _mark(sampling, ray, run.ended)


def _ticks(run: Run, sampling: Sampling, tau: Scalar) -> Scalar:
    return floor((tau - sampling.entry + _SAME_KM) / run.spacing)


def count_step(sampling: Writes[Sampling], run: Run, ray: Ray, step: Step) -> None:
    ticks = _ticks(run, sampling, ray.tau + step.h)
    sampling.update(
        step.good & (ticks > sampling.ticks),
        count=sampling.count + (ticks - sampling.ticks),
        ticks=ticks,
        last=sampling.entry + ticks * run.spacing,
    )


class _Sample(NamedTuple):
    time: Scalar
    height: Scalar
    up: Vec
    p: Vec
    X: Scalar
    Y: Vec
    wave: Wave
    normal_angle: Scalar
    torsion: Scalar


def _write(run: Run, ray: Ray, earth: Earth, sink: Sink, index: Scalar, sample: _Sample) -> None:
    theta, ellipticity = ellipse(sample.wave, sample.normal_angle)
    values = (
        sample.time,
        *coordinates(ray, earth, sample.up),
        sample.height,
        theta,
        ellipticity,
        abs(ellipticity),
        sqrt(maximum(sample.X, 0.0)) * run.launch.frequency,
        atan2(norm(cross(sample.p, sample.Y)), dot(sample.p, sample.Y)) * DEGREES,
        sample.torsion,
    )
    for column, value in enumerate(values[: sink.columns]):
        put(sink.table, index, value, column * sink.length)
        # The processor cannot foresee so many streams of writes.
        prefetch(sink.table, index, column * sink.length + 8)


def write_marked(
    run: Run,
    ray: Ray,
    own: Polarization,
    sampling: Sampling,
    earth: Earth,
    medium: Medium,
    sink: Sink,
    incident: bool,
) -> None:
    """A sample at a reflection is of the `incident` ray."""
    here, time = ray.here, ray.tau - sampling.first_entry
    p, Y = ray.incident if incident else here.p, medium.gyro(here.r)
    sample = _Sample(
        time, ray.height, ray.up, p, here.X, Y, own.wave, own.normal.angle, own.torsion
    )
    index = sink.place(sampling.marked, run.launch.first_sample + sampling.count - 1)
    _write(run, ray, earth, sink, index, sample)


def date_earlier(run: Run, ray: Ray, own: Polarization, sampling: Sampling, sink: Sink) -> None:
    """At the first entry, count the earlier samples' times from it, and give the launch its θ′."""
    first, earlier = run.launch.first_sample, Locals(count=0.0)
    lanes = ray.entered & (ray.passages < 1.5)
    with while_any(lambda: lanes & (earlier.count < sampling.count)) as dating:
        index = sink.place(dating, first + earlier.count)
        put(sink.table, index, take(sink.table, index) - ray.tau)
        earlier.count = earlier.count + 1
    index, theta = (
        sink.place(lanes & (ray.landings < 0.5), first),
        ellipse(own.wave, own.normal.angle)[0],
    )
    put(sink.table, index, theta, SAMPLE_COLUMNS.index("theta") * sink.length)


def write_step(
    run: Run, ray: Ray, step: Step, own: Polarization, turn: Turn, sampling: Sampling,
    earth: Earth, medium: Medium, onward: Onward, sink: Sink, magnetoionic: bool, tilted: bool,
) -> None:  # fmt: skip
    last = _ticks(run, sampling, ray.tau + step.h)
    gyro = tuple(quartic([node.Y for node in step.nodes(ray)]))
    loop = Locals(tick=sampling.ticks, Y=gyro, now=Progress(own.wave, 0.0, FAR))
    with while_any(lambda: step.good & (loop.tick < last)) as lanes:
        loop.tick = tick = loop.tick + 1
        t = clip((sampling.entry - ray.tau + tick * run.spacing) / step.h, 0.0, 1.0)
        loop.now = onward(lanes, loop.now, t)

        r, angle = step.position(ray, t), own.normal.angle
        (X, force, _), (height, up) = medium.plasma(r), earth.locate(r)
        if tilted:
            angle = angle_within_step(ray, step, own, turn, medium, magnetoionic, lanes, t, force)
        sample = _Sample(
            time=sampling.entry - sampling.first_entry + tick * run.spacing,
            height=height,
            up=up,
            p=step.wave_vector(ray, t, magnetoionic),
            X=X,
            Y=horner(loop.Y, t),
            wave=loop.now.wave,
            normal_angle=angle,
            torsion=own.torsion,
        )
        index = run.launch.first_sample + sampling.count + (tick - sampling.ticks) - 1
        _write(run, ray, earth, sink, sink.place(lanes, index), sample)
