"""Writes a long step's samples from curves through a few of them, where those are true enough.

The lanes then hold eight samples of one ray, which lie side by side in the table.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from ...lanes import (
    LANE,
    LANES,
    NO,
    Locals,
    Mask,
    Scalar,
    Writes,
    clip,
    combine,
    each_lane,
    horner,
    if_any,
    minimum,
    put_run,
    while_any,
)
from ..medium.earth import DEGREES, Earth
from ..medium.plane import Plane
from ..medium.readings import Medium
from ..quadrature import POINTS, legendre, quartic
from ..ray.state import Ray, Step
from ..run import FAR, Run
from ..wave import gliding
from ..wave.frenet import follow
from ..wave.spinors import shape
from ..wave.state import Polarization, Turn
from .samples import Sampling, Sink, Ticks, ticks_of
from .writing import Values, place_values, plasma_values, wave_values

_FEWEST = 12  # samples in a step; fewer are quicker one at a time. It is at least `LANES`
_NODES = np.round(np.sin(np.pi / 6 * np.arange(-3, 4)), 15)  # Chebyshev's, in 2t − 1
_TO_POWERS = np.round(np.linalg.inv(np.vander(_NODES, increasing=True)), 14).tolist()
#: For each column: the most that its curve's last term may be, in tolerances; and its range.
_PLACES = {
    "latitude": (2e-4, -90.0, 90.0),
    "longitude": (2e-4, -180.0, 180.0),
    "ground_range": (0.02, 0.0, FAR),
    "height": (0.02, -FAR, FAR),
    "field_angle": (0.1, 0.0, 180.0),
}
_X_SHARE, _NORMAL_SHARE = 1e-3, 0.3  # the same for X over its middle value, and for ν in radians


def _curve(values: Sequence[Scalar]) -> tuple[Scalar, ...]:
    """The polynomial in 2t − 1 through values at the nodes."""
    changes = [value - values[3] for value in values]
    return values[3], *(combine((*row[:3], 0, *row[4:]), changes) for row in _TO_POWERS[1:])


def _last_term(curve: Sequence[Scalar]) -> Scalar:
    return abs(curve[-1]) / 32


def _worthwhile(ticks: Ticks, sink: Sink) -> Mask:
    return (ticks.count >= _FEWEST) & (ticks.index + ticks.count < sink.length)


def _write(
    sink: Sink,
    lanes: Mask,
    ticks: Ticks,
    curves: Any,
    values: Callable[[Any, Ticks, Scalar], Values],
) -> None:
    """`values` is given one ray's curves and ticks, and the numbers of some of its samples."""
    with each_lane(lanes, (ticks, curves)) as (own, own_curves):
        loop = Locals(done=0.0)
        with while_any(lambda: loop.done < own.count):
            first = minimum(loop.done, own.count - LANES)  # the last run overlaps the one before
            for value, start in sink.starts(values(own_curves, own, first + LANE)):
                put_run(sink.table, own.index + first, value, start)
            loop.done = loop.done + LANES


def _on_place_curves(curves: Any, ticks: Ticks, numbers: Scalar) -> Values:
    places, plasma, frequency, torsion = curves
    x = 2 * ticks.t(numbers) - 1
    values = {"time": ticks.time(numbers), "torsion": torsion}
    for (name, (_, low, high)), curve in zip(_PLACES.items(), places, strict=True):
        values[name] = clip(horner(curve, x), low, high)
    return values | plasma_values(frequency, horner(plasma, x))


def write_places(
    sampling: Writes[Sampling], run: Run, ray: Ray, plane: Plane, step: Step, own: Polarization,
    earth: Earth, medium: Medium, sink: Sink, magnetoionic: bool, smooth: bool,
) -> None:  # fmt: skip
    """The plasma frequency is tried only in a `smooth` medium, and may be written again later."""
    ticks = ticks_of(run, ray, step, sampling)
    sampling.placed = sampling.has_plasma = sampling.has_wave = NO
    with if_any(lanes := _worthwhile(ticks, sink)):
        gyro, points, X = quartic([node.Y for node in step.nodes(ray)]), [], []
        for t in (0.5 + 0.5 * _NODES).tolist():
            r, p = step.position(ray, t), step.wave_vector(ray, t, magnetoionic)
            points.append(place_values(ray, plane, earth, *earth.locate(r), p, horner(gyro, t)))
            X.append(medium.plasma(r).X if smooth else 0.0)
        places, plasma = tuple(_curve([x[name] for x in points]) for name in _PLACES), _curve(X)
        for curve, (share, _, _) in zip(places, _PLACES.values(), strict=True):
            lanes = lanes & (_last_term(curve) < share * run.tolerance)
        sampling.placed = lanes
        if smooth:
            sampling.has_plasma = lanes & (_last_term(plasma) < _X_SHARE * run.tolerance * X[3])
        curves = places, plasma, run.launch.frequency, own.torsion
        _write(sink, lanes, ticks, curves, _on_place_curves)


def _on_course(curves: Any, ticks: Ticks, numbers: Scalar) -> Values:
    course, offset = curves
    angle, ellipticity = course.shape(t := ticks.t(numbers))
    return wave_values((angle - horner(offset, t)) * DEGREES, ellipticity)


def write_glides(
    sampling: Writes[Sampling], run: Run, ray: Ray, step: Step, own: Polarization, turn: Turn,
    medium: Medium, sink: Sink, tilted: bool,
) -> None:  # fmt: skip
    ticks = ticks_of(run, ray, step, sampling)
    with if_any(lanes := _worthwhile(ticks, sink) & turn.glided & ~turn.winding):
        course, offset = (
            gliding.course_of(own.wave, gliding.modes_of(turn.spin(lossy=False))),
            [own.normal.angle],
        )
        if tilted:
            for t, node in zip(POINTS[1:-1], step.inner, strict=True):
                force = medium.plasma(step.position(ray, t)).force
                offset.append(follow(own.normal, own.across, node.p, force).angle)
            offset.append(turn.normal.angle)
            lanes = lanes & (abs(legendre(offset, 4)) < _NORMAL_SHARE * run.tolerance)
            offset = quartic(offset)
        offset[0] = offset[0] + course.shape(0.0)[0] - shape(own.wave)[0]
        sampling.has_wave = lanes
        _write(sink, lanes, ticks, (course, tuple(offset)), _on_course)
