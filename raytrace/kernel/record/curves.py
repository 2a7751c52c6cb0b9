"""Writes a long step's samples from curves through a few of them, where those are true enough.

The lanes then hold eight samples of one ray, which lie side by side in the table.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from ...lanes import (
    LANE,
    NO,
    YES,
    Complex,
    Mask,
    Scalar,
    Vec,
    Writes,
    clip,
    combine,
    conj,
    each_run,
    horner,
    if_any,
    minimum,
    plain,
    put_run,
    rough,
    sqrt,
)
from ..medium.earth import DEGREES, Earth, small_arcsine
from ..medium.ionospheres import Ionosphere
from ..medium.place import Place
from ..medium.plane import Plane
from ..medium.readings import Medium
from ..quadrature import POINTS, legendre, quartic
from ..ray.moving import coordinates, from_origin, laps
from ..ray.state import Ray, Step
from ..run import FAR, Run
from ..wave import gliding
from ..wave.frenet import follow
from ..wave.spinors import shape
from ..wave.state import Polarization, Turn
from .samples import Sampling, Sink, Ticks, ticks_of
from .writing import Values, field_angle, plasma_values, wave_values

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
# The same for f_p² over its middle value, and for ν in radians.
_PLASMA_SHARE, _NORMAL_SHARE = 1e-3, 0.3
_SMALL = 0.995  # the cosine of the widest angle from the middle node


def _curve(values: Sequence[Scalar]) -> tuple[Scalar, ...]:
    """The polynomial in 2t − 1 through values at the nodes."""
    # Its even and its odd part each depend on only three numbers.
    sides = [(values[3 + n] - values[3], values[3 - n] - values[3]) for n in (1, 2, 3)]
    parts = [a + b for a, b in sides], [a - b for a, b in sides]
    return values[3], *(combine(_TO_POWERS[k][4:], parts[k % 2]) for k in range(1, 7))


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
    with each_run(lanes, ticks.count, (ticks, curves)) as ((own, own_curves), first):
        for value, start in sink.starts(values(own_curves, own, first + LANE)):
            put_run(sink.table, own.index + first, value, start)


def _on_place_curves(curves: Any, ticks: Ticks, numbers: Scalar) -> Values:
    places, plasma2, torsion = curves
    x = 2 * ticks.t(numbers) - 1
    values = {"time": ticks.time(numbers), "torsion": torsion}
    for (name, (_, low, high)), curve in zip(_PLACES.items(), places, strict=True):
        values[name] = clip(horner(curve, x), low, high)
    return values | plasma_values(1.0, horner(plasma2, x))


def _coordinates(ray: Ray, plane: Plane, earth: Earth, ups: list[Vec]) -> tuple[list[Any], Mask]:
    """The latitudes, longitudes and ground ranges at the nodes, and where they hold.

    Each is found as a small angle from the middle node's, which needs no arctangent.
    """

    def turns(up: Vec) -> list[Complex]:
        x, y, z = plane.to_earth(up)
        level = sqrt(x * x + y * y + 1e-300)
        return [Complex(level, z), Complex(x, y) / level, from_origin(ray, up)]

    middles = coordinates(ray, plane, earth, ups[3])
    units = DEGREES, DEGREES, earth.radius * laps(ray, ups[3])[1]
    found, small = [], YES
    for nodes, middle, unit in zip(zip(*map(turns, ups), strict=True), middles, units, strict=True):
        apart = [node * conj(nodes[3]) for node in nodes]
        small = small & (minimum(apart[0].re, apart[-1].re) > _SMALL)
        angles = (0.0 if n == 3 else small_arcsine(z.im) * unit for n, z in enumerate(apart))
        found.append((middle, *_curve(list(angles))[1:]))
    farthest: Scalar = sum(map(abs, found[1]))  # no curve can follow a longitude that wraps round
    return found, small & (farthest < 180 + 1e-9)


def write_places(
    sampling: Writes[Sampling], run: Run, ray: Ray, plane: Plane, step: Step,
    own: Polarization, earth: Earth, smooth: Ionosphere | None, sink: Sink, magnetoionic: bool,
) -> None:  # fmt: skip
    """The plasma frequency is tried only in a `smooth` model, and may be written again later."""
    ticks = ticks_of(run, ray, step, sampling)
    sampling.placed = sampling.has_plasma = sampling.has_wave = NO
    with if_any(lanes := _worthwhile(ticks, sink)):
        gyro = quartic(rough([node.Y for node in step.nodes(ray)]))
        times = (0.5 + 0.5 * _NODES).tolist()
        spots = [Place(earth, step.position(ray, t)) for t in times]
        angles = [
            field_angle(rough(step.wave_vector(ray, t, magnetoionic)), horner(gyro, t))
            for t in times
        ]
        places, small = _coordinates(ray, plane, earth, [spot.up for spot in spots])
        places += [_curve([plain(spot.height) for spot in spots]), _curve(angles)]
        lanes = lanes & small
        for curve, (share, _, _) in zip(places, _PLACES.values(), strict=True):
            lanes = lanes & (_last_term(curve) < share * run.tolerance)
        sampling.placed, plasma = lanes, (0.0,)
        if smooth:
            plasma = _curve([plain(smooth.density(spot)) for spot in spots])
            allowed = _PLASMA_SHARE * run.tolerance * plasma[0]
            sampling.has_plasma = lanes & (_last_term(plasma) < allowed)
        _write(sink, lanes, ticks, (tuple(places), plasma, own.torsion), _on_place_curves)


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
        modes = gliding.modes_of(turn.spin(lossy=False))
        course, offset = gliding.course_of(own.wave, modes), [own.normal.angle]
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
