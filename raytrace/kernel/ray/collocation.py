"""An isotropic ray's step through one cell of IRI, by collocation at the five Lobatto points.

The step seeks the forces at those points which, integrated twice, put the ray at those same points.
That is of the eighth order, as the Runge–Kutta–Nyström step is, but it reads the cell half as
often. The column through the start forecasts the points to within metres. The cell is read there
once, and one round of Newton's method then corrects the forces.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

from ...lanes import (
    Locals,
    Mask,
    Scalar,
    Vec,
    Writes,
    abreast,
    apart,
    cross,
    dot,
    if_any,
    maximum,
    minimum,
    rough,
    sqrt,
    square,
    where,
)
from ..medium.cell_readings import InCell, or_spline
from ..medium.cells import Cell
from ..medium.earth import Earth
from ..medium.grids import StretchedGrid
from ..medium.place import Place
from ..medium.readings import Carrier, Reading, reading_of
from ..quadrature import POINTS, integral, legendre, quartic, running_integrals, twice_integrated
from ..run import VECTOR, Run
from .nystrom import drift, steadiness
from .state import UNCHANGED, Node, Ray, Step
from .steps import LEVER, judge

_SWEEPS = 2  # of the forecast's heights. Each gains a factor of twenty or more
_BLUR = 3e-8  # the share of X that singles leave in doubt
_MISS_KM = 3e7
_THIRD2 = 0.01  # the square of the weight on the force's cubic term, beside its quartic one


def _shifts(changes: Sequence[Any], h: Scalar) -> list[Any]:
    """How far the later points are moved by changes of the force from its first value."""
    return [shift * (h * h) for shift in twice_integrated([changes[0] * 0.0, *changes])[1:]]


def _forecast(start: Node, cell: Cell, X_scale: Scalar, h: Scalar) -> list[Vec]:
    """Roughly, those changes."""
    p, force, scale, h = rough((start.p, start.force, -X_scale, h))
    time, rise = abreast([t * h for t in POINTS[1:]]), 0.0
    columns = cell.column.shifted((p + force * (0.5 * time)) * time)
    for _ in range(_SWEEPS):
        upward = columns.half_gradient(rise)[0] * scale - dot(force, columns.up)
        rise = abreast(_shifts(apart(upward), h))
    upward, sideways = columns.half_gradient(rise)
    return apart(where(cell.strayed, VECTOR, (columns.up * upward + sideways) * scale - force))


def _unresolved2(changes: Sequence[Vec]) -> Scalar:
    """The square of the force's sixth Legendre term, if its series falls off evenly."""
    second, third, fourth = (square(legendre(rough([VECTOR, *changes]), n)) for n in (2, 3, 4))
    return fourth * minimum((fourth + _THIRD2 * third) / (second + third + 1e-36), 1.0)


class _Round(NamedTuple):
    """What one reading of the cell makes of the step."""

    changes: tuple[Vec, ...]  # of the force, from the start to each later point
    shifts: tuple[Scalar, ...]  # as in a `Reading`
    end: Node  # as it was read, which is close to the step's end
    torque: Vec  # the mean of r × force
    missed2: Scalar  # the square of the angle by which the reading missed the end


_NO_ROUND = _Round((VECTOR,) * 4, (0.0,) * 4, (VECTOR, 0.0, VECTOR), VECTOR, 0.0)


def _take(step: Step, start: Node, found: _Round) -> None:
    """The step that the forces give."""
    h, changes, nodes = step.h, [VECTOR, *found.changes], []
    for n, turn in enumerate(running_integrals(changes)[1:], 1):
        p = start.p + (turn := (start.force * POINTS[n] + turn) * h)
        X, force = start.X - dot(turn, p + start.p), start.force + changes[n]
        nodes.append(UNCHANGED._replace(p=p, X=X, force=force, shift=found.shifts[n - 1]))
    r = start.r + (start.p + start.force * (0.5 * h)) * h + _shifts(found.changes, h)[-1]
    X = found.end[1] - dot(force + found.end[2], r - found.end[0])
    step.inner, step.end = tuple(nodes[:-1]), nodes[-1]._replace(r=r, velocity=p, X=X)
    bends = start.force, *quartic(changes)[1:]
    step.path = start.p, *(c * (h / ((k + 1) * (k + 2))) for k, c in enumerate(bends)), VECTOR


def attempt(
    step: Writes[Step], cell: Writes[Cell], run: Run, carrier: Carrier, ray: Ray, earth: Earth,
    grid: StretchedGrid, timed: bool, by_spline: Callable[[Vec], Reading], share: Scalar,
) -> None:  # fmt: skip
    def read(lanes: Mask, expected: Sequence[Vec]) -> _Round:
        h, start, expected = step.h, ray.here, rough(expected)
        points = [
            start.r + (start.p + start.force * (0.5 * t * h)) * (t * h) + shift
            for t, shift in zip(POINTS[1:], _shifts(expected, rough(h)), strict=True)
        ]
        there = InCell(cell, grid, place := Place(earth, abreast(points), timed))
        found = apart((reading_of(carrier, place, there.density()), there.holds | ~lanes))
        stiffness, across = there.stiffness()
        readings = [or_spline(cell, *x, by_spline, r) for x, r in zip(found, points, strict=True)]

        changes = abreast([reading.force for reading in readings]) - start.force
        misses = _shifts(apart(rough(changes) - abreast(expected)), rough(h))
        mending = stiffness * (dot(across, abreast(misses)) * rough(-carrier.X_scale))
        changes = apart(changes + where(cell.strayed, VECTOR, mending))
        # The mending leaves out how the force turns with the vertical, so the torques do too.
        torques = (cross(r, start.force + x) for r, x in zip(points, changes, strict=True))
        return _Round(
            tuple(changes),
            tuple(reading.shift for reading in readings),
            (points[-1], *readings[-1][:2]),
            integral([cross(start.r, start.force), *torques]),
            square(misses[-1]) / rough(h * h + 1e-20),
        )

    forecast = tuple(_forecast(ray.here, cell, carrier.X_scale, step.h))
    found = Locals(last=read(ray.inside, forecast))
    with if_any(again := ray.inside & (cell.strayed | (_MISS_KM * found.last.missed2 > ray.step_tolerance))):
        found.update(again, last=read(again, found.last.changes))
    h, start, last = step.h, ray.here, found.last
    _take(step, start, last)
    step.end_momentum = ray.momentum + last.torque * h
    error = LEVER * h * sqrt(_unresolved2(last.changes))
    error = maximum(drift(start, step.end, _BLUR), 0.003 * _MISS_KM * last.missed2, error)
    judge(step, run, ray, error, share * steadiness(ray) * cell.trust, 7)
