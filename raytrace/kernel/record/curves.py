"""Writes a long step's samples from curves through a few of them, where those are true enough.

The lanes then hold eight samples of one ray, which lie side by side in the table.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from ...lanes.algebra import Scalar, combine, horner, plain
from ...lanes.flow import if_any
from ...lanes.functions import clip
from ...lanes.lookup import each_run, put_run
from ...lanes.real import LANE, NO, Mask
from ...lanes.records import Writes
from ...lanes.singles import float32
from .. import budgets
from ..medium.earth import DEGREES, Earth
from ..medium.ionospheres import Ionosphere
from ..medium.place import Place
from ..medium.readings import Medium
from ..quadrature import POINTS, legendre, quartic
from ..ray.moving import coordinates
from ..ray.state import Ray, Step
from ..run import FAR
from ..wave import gliding
from ..wave.frenet import follow
from ..wave.spinors import shape
from ..wave.state import Polarization, Turn
from .samples import Sampling, Ticks, ticks_of, write
from .writing import Values, field_angle, plasma_values, wave_values

_FEWEST = 12  # samples in a step; fewer are quicker one at a time. It is at least `LANES`
_NODES = np.round(np.sin(np.pi / 6 * np.arange(-3, 4)), 15)  # Chebyshev's, in 2t − 1
_TO_POWERS = np.round(np.linalg.inv(np.vander(_NODES, increasing=True)), 14).tolist()
_DEGREE_KM = 100.0
#: For each column: the most that its curve's last term may be, in tolerances; and its range.
_PLACES = {
    "latitude": (budgets.PLACE_CURVE / _DEGREE_KM, -90.0, 90.0),
    "longitude": (budgets.PLACE_CURVE / _DEGREE_KM, -180.0, 180.0),
    "ground_range": (budgets.PLACE_CURVE, 0.0, FAR),
    "height": (budgets.PLACE_CURVE, -FAR, FAR),
    "field_angle": (budgets.FIELD_ANGLE_CURVE, 0.0, 180.0),
}


def _curve(values: Sequence[Scalar]) -> tuple[Scalar, ...]:
    """The polynomial in 2t − 1 through values at the nodes."""
    # Its even and its odd part each depend on only three numbers.
    sides = [(values[3 + n] - values[3], values[3 - n] - values[3]) for n in (1, 2, 3)]
    parts = [a + b for a, b in sides], [a - b for a, b in sides]
    return values[3], *(combine(_TO_POWERS[k][4:], parts[k % 2]) for k in range(1, 7))


def _last_term(curve: Sequence[Scalar]) -> Scalar:
    return abs(curve[-1]) / 32


def _worthwhile(ticks: Ticks, ray: Ray) -> Mask:
    return (ticks.count >= _FEWEST) & (ticks.index + ticks.count < ray.run.samples.width)


def _write(
    ray: Ray, lanes: Mask, ticks: Ticks, curves: Any, values: Callable[[Any, Ticks, Scalar], Values]
) -> None:
    """`values` is given one ray's curves and ticks, and the numbers of some of its samples."""
    with each_run(lanes, ticks.count, (ticks, curves)) as ((own, own_curves), first):
        write(ray, own.index + first, values(own_curves, own, first + LANE), put_run)


def _on_place_curves(curves: Any, ticks: Ticks, numbers: Scalar) -> Values:
    places, plasma2, torsion = curves
    x = 2 * ticks.t(numbers) - 1
    values = {"time": ticks.time(numbers), "torsion": torsion}
    for (name, (_, low, high)), curve in zip(_PLACES.items(), places, strict=True):
        values[name] = clip(horner(curve, x), low, high)
    return values | plasma_values(1.0, horner(plasma2, x))


def write_places(
    sampling: Writes[Sampling],
    step: Step,
    own: Polarization,
    earth: Earth,
    smooth: Ionosphere | None,
) -> None:
    """The plasma frequency is tried only in a `smooth` model, and may be written again later."""
    ray = step.ray
    ticks = ticks_of(ray, step, sampling)
    sampling.placed = sampling.has_plasma = sampling.has_wave = NO
    with if_any(lanes := _worthwhile(ticks, ray)):
        gyro = quartic(float32([node.Y for node in step.nodes]))
        times = (0.5 + 0.5 * _NODES).tolist()
        spots = [Place(earth, step.position(t)) for t in times]
        angles = [field_angle(float32(step.wave_vector(t)), horner(gyro, t)) for t in times]
        rows = [(*coordinates(ray, earth, x.up), plain(x.height)) for x in spots]
        places = [_curve(column) for column in (*zip(*rows, strict=True), angles)]
        for curve, (share, _, _) in zip(places, _PLACES.values(), strict=True):
            lanes = lanes & (_last_term(curve) < share * ray.run.tolerance)
        sampling.placed, plasma = lanes, (0.0,)
        if smooth:
            plasma = _curve([plain(smooth.density(spot)) for spot in spots])
            allowed = budgets.PLASMA_CURVE * ray.run.tolerance * plasma[0]
            sampling.has_plasma = lanes & (_last_term(plasma) < allowed)
        _write(ray, lanes, ticks, (tuple(places), plasma, own.torsion), _on_place_curves)


def _on_course(curves: Any, ticks: Ticks, numbers: Scalar) -> Values:
    course, offset = curves
    angle, ellipticity = course.shape(t := ticks.t(numbers))
    return wave_values((angle - horner(offset, t)) * DEGREES, ellipticity)


def write_glides(sampling: Writes[Sampling], turn: Turn, medium: Medium, tilted: bool) -> None:
    step, ray, own = turn.step, turn.step.ray, turn.before
    ticks = ticks_of(ray, step, sampling)
    with if_any(lanes := _worthwhile(ticks, ray) & turn.glided & ~turn.winding):
        modes = gliding.modes_of(turn.spin(lossy=False))
        course, offset = gliding.course_of(own.wave, modes), [own.normal.angle]
        if tilted:
            for t, node in zip(POINTS[1:-1], step.inner, strict=True):
                force = medium.plasma(step.position(t)).force
                offset.append(follow(own.normal, own.across, node.p, force).angle)
            offset.append(turn.normal.angle)
            lanes = lanes & (abs(legendre(offset, 4)) < budgets.NORMAL_CURVE * ray.run.tolerance)
            offset = quartic(offset)
        offset[0] = offset[0] + course.shape(0.0)[0] - shape(own.wave)[0]
        sampling.has_wave = lanes
        _write(ray, lanes, ticks, (course, tuple(offset)), _on_course)
