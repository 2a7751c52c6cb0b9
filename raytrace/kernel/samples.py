"""Samples along a ray. They are always counted, and written if the run has a `Sink`.

Writing them never touches the ray or its wave, so a summary is the same without them.
"""

from __future__ import annotations

from typing import Any, NamedTuple

from .earth import Earth
from .frenet import angle_within_step, ellipse
from .lanes import (
    Locals,
    Mask,
    Scalar,
    Vec,
    atan2,
    clip,
    cross,
    dot,
    floor,
    horner,
    maximum,
    norm,
    sqrt,
    where,
    while_any,
)
from .medium import force_at, gyro_at
from .packet import Call, Packet, Wave
from .positions import DEGREES, coordinates
from .quadrature import quartic
from .steps import position, wave_vector

_SAME = 1e-7  # km: of two samples this close, the later replaces the earlier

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


class Sink(NamedTuple):
    table: Any  # column × sample
    length: Scalar  # of a column. Its last entry is spare, and takes idle lanes' writes
    columns: int

    def place(self, lanes: Mask, index: Scalar) -> Scalar:
        return where(lanes & (index < self.length), index, self.length - 1)


class _Point(NamedTuple):
    time: Scalar
    height: Scalar
    up: Vec
    p: Vec
    X: Scalar
    Y: Vec
    wave: Wave
    normal_angle: Scalar


def _ticks(packet: Packet, tau: Scalar) -> Scalar:
    return floor((tau - packet.entry + _SAME) / packet.spacing)


def count_ticks(packet: Packet, lanes: Mask) -> None:
    """Count the samples of the step just taken."""
    ticks = _ticks(packet, packet.tau)
    packet.update(
        lanes & (ticks > packet.ticks),
        samples=packet.samples + (ticks - packet.ticks),
        ticks=ticks,
        last_sample=packet.entry + ticks * packet.spacing,
    )


def mark(packet: Packet, lanes: Mask) -> None:
    """Sample these rays where they are."""
    new = lanes & (packet.tau > packet.last_sample + 2 * _SAME)
    packet.update(new, samples=packet.samples + 1, last_sample=packet.tau)
    packet.marking = lanes
    packet.call(Call.SAMPLE_POINT)


def _write(packet: Packet, earth: Earth, sink: Sink, index: Scalar, point: _Point) -> None:
    theta, ellipticity = ellipse(point.wave, point.normal_angle)
    values = (
        point.time,
        *coordinates(packet, earth, point.up),
        point.height,
        theta,
        ellipticity,
        abs(ellipticity),
        sqrt(maximum(point.X, 0.0)) * packet.launch.frequency,
        atan2(norm(cross(point.p, point.Y)), dot(point.p, point.Y)) * DEGREES,
        packet.torsion,
    )
    for column, value in enumerate(values[: sink.columns]):
        sink.table.put(index, value, column * sink.length)
        # The processor cannot foresee so many streams.
        sink.table.prefetch(index, column * sink.length + 8)


def sample_point(packet: Packet, earth: Earth, sink: Sink) -> None:
    here, time = packet.here, packet.tau - packet.first_entry
    Y = gyro_at(packet, here.r)
    point = _Point(
        time, packet.height, packet.up, here.p, here.X, Y, packet.wave, packet.normal.angle
    )
    index = sink.place(packet.marking, packet.launch.first_sample + packet.samples - 1)
    _write(packet, earth, sink, index, point)


def date_samples(packet: Packet, sink: Sink) -> None:
    """At the first entry: count earlier samples' times from it, and give the launch its frame."""
    first, earlier = packet.launch.first_sample, Locals(count=0.0)
    with while_any(lambda: packet.marking & (earlier.count < packet.samples)) as lanes:
        index = sink.place(lanes, first + earlier.count)
        sink.table.put(index, sink.table.take(index) - packet.tau)
        earlier.count = earlier.count + 1
    index = sink.place(packet.marking & (packet.landings < 0.5), first)
    theta = ellipse(packet.wave, packet.normal.angle)[0]
    sink.table.put(index, theta, SAMPLE_COLUMNS.index("theta") * sink.length)


def sample_step(packet: Packet, earth: Earth, sink: Sink, magnetoionic: bool, tilted: bool) -> None:
    last = _ticks(packet, packet.tau + packet.h)
    state = Locals(tick=packet.ticks, Y=tuple(quartic([node.Y for node in packet.nodes])))
    packet.turning, packet.turn_to, packet.turn_size = packet.wave, 0.0, packet.h
    with while_any(lambda: packet.good & (state.tick < last)) as lanes:
        state.tick = state.tick + 1
        t = clip((packet.entry - packet.tau + state.tick * packet.spacing) / packet.h, 0.0, 1.0)
        packet.turn_lanes, packet.turn_from, packet.turn_to = lanes, packet.turn_to, t
        packet.call(Call.EVOLVE_TO_SAMPLE)

        r = position(packet, t)
        force = force_at(packet, r)
        p, (height, up) = wave_vector(packet, t, magnetoionic), earth.locate(r)
        X, angle = packet.plasma * packet.X_scale, packet.normal.angle
        if tilted:
            angle = angle_within_step(packet, lanes, t, p, force, magnetoionic)
        point = _Point(
            time=packet.entry - packet.first_entry + state.tick * packet.spacing,
            height=height,
            up=up,
            p=p,
            X=X,
            Y=horner(state.Y, t),
            wave=packet.turning,
            normal_angle=angle,
        )
        index = packet.launch.first_sample + packet.samples + (state.tick - packet.ticks) - 1
        _write(packet, earth, sink, sink.place(lanes, index), point)
