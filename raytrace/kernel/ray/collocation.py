"""An isotropic ray's step through one cell of IRI, by collocation at the five Lobatto points.

The step seeks the forces at those points which, integrated twice, put the ray at those same points.
That is of the eighth order, as the Runge–Kutta–Nyström step is, but it reads the cell half as
often. The column through the start forecasts the points to within metres. The cell is read there,
and a round of Newton's method then mends the forces.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import partial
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
# The mending leaves an error that grows as the square of the angle by which the reading missed.
# In km at one radian, that is feared to be the first of these, and is most often below the second.
# They are calibrated: see scripts/campaign.py.
_FEARED_KM, _LIKELY_KM = 3e7, 1e5
_WILDEST = 2.0  # no true change of the force, times the step, is greater
_THIRD2 = 0.01  # the square of the weight on the force's cubic term, beside its quartic one
# The same for the quartic terms that its cubic and its quadratic term foretell.
_FROM_THIRD2, _FROM_SECOND2 = 0.03, 0.003

_apart = partial(apart, count=len(POINTS) - 1)


class _Round(NamedTuple):
    """What one reading of the cell makes of the step. Its tuples are over the later four points."""

    changes: tuple[Vec, ...]  # of the force, since the start
    readings: tuple[Reading, ...]
    last_point: Vec  # where the last of those was taken, which is close to the step's end
    torque: Vec  # the mean of r × force
    missed2: Scalar  # the square of the angle by which that point missed the end


def _parabola(start: Node, time: Scalar) -> Vec:
    """How far the ray would go if the force stayed as it starts."""
    return (start.p + start.force * (0.5 * time)) * time


def _shifts(changes: Sequence[Any], h: Scalar) -> list[Any]:
    """How far changes of the force move the later points from that parabola."""
    return [shift * (h * h) for shift in twice_integrated([changes[0] * 0.0, *changes])[1:]]


def _tamed(change: Vec, h: Scalar) -> Vec:
    """Near the Earth's axis, a guess from the cell can be wild. It is then better to have none."""
    return where(square(change) * (h * h) < _WILDEST**2, change, VECTOR)


def _forecast(start: Node, cell: Cell, X_scale: Scalar, h: Scalar) -> tuple[Vec, ...]:
    """Roughly, those changes."""
    start, scale, h = rough((start, -X_scale, h))
    columns, rise = cell.column.shifted(_parabola(start, abreast([t * h for t in POINTS[1:]]))), 0.0
    for _ in range(_SWEEPS):
        upward = columns.half_gradient(rise)[0] * scale - dot(start.force, columns.up)
        rise = abreast(_shifts(_apart(upward), h))
    upward, sideways = columns.half_gradient(rise)
    changes = (columns.up * upward + sideways) * scale - start.force
    return tuple(_apart(_tamed(changes, h)))


def _unresolved(force: Vec, changes: Sequence[Vec]) -> Scalar:
    """The force's sixth Legendre term, if its series falls off evenly."""
    force, changes = rough(force), rough([VECTOR, *changes])
    first, second, third, fourth = (square(legendre(changes, n)) for n in (1, 2, 3, 4))
    whole, later = square(force + changes[2]) + first + second + 1e-36, second + third + 1e-36
    # The fourth term may vanish by chance, so it is held to a part of what the others foretell.
    decay = minimum(third / later, second / (first + later))
    fourth = maximum(
        _FROM_THIRD2 * third * decay, _FROM_SECOND2 * second * (second / whole), fourth
    )
    return sqrt(fourth * minimum((fourth + _THIRD2 * third) / later, 1.0))


def _take(step: Step, ray: Ray, found: _Round) -> None:
    """Make the step that the forces give."""
    h, start, changes, nodes = step.h, ray.here, [VECTOR, *found.changes], []
    for n, turn in enumerate(running_integrals(changes)[1:], 1):
        p = start.p + (turn := (start.force * POINTS[n] + turn) * h)
        X, force = start.X - dot(turn, p + start.p), start.force + changes[n]
        nodes.append(UNCHANGED._replace(p=p, X=X, force=force, shift=found.readings[n - 1].shift))
    # The end takes its X from the cell, so that a drift of p² + X shows.
    r, last = start.r + _parabola(start, h) + _shifts(found.changes, h)[-1], found.readings[-1]
    X = last.X - dot(force + last.force, r - found.last_point)
    step.inner, step.end = tuple(nodes[:-1]), nodes[-1]._replace(r=r, velocity=p, X=X)
    bends = start.force, *quartic(changes)[1:]
    step.path = start.p, *(c * (h / ((k + 1) * (k + 2))) for k, c in enumerate(bends)), VECTOR
    step.end_momentum = ray.momentum + found.torque * h


def attempt(
    step: Writes[Step], cell: Writes[Cell], run: Run, carrier: Carrier, ray: Ray, earth: Earth,
    grid: StretchedGrid, timed: bool, by_spline: Callable[[Vec], Reading], share: Scalar,
) -> None:  # fmt: skip
    def read(lanes: Mask, expected: tuple[Vec, ...]) -> _Round:
        h, start, expected = step.h, ray.here, rough(expected)
        points = [
            start.r + _parabola(start, t * h) + shift
            for t, shift in zip(POINTS[1:], _shifts(expected, rough(h)), strict=True)
        ]
        there = InCell(cell, grid, place := Place(earth, abreast(points), timed))
        found = _apart((reading_of(carrier, place, there.density()), there.holds | ~lanes))
        stiffness, across = there.stiffness()
        readings = [
            or_spline(cell, reading, holds, by_spline, r)
            for (reading, holds), r in zip(found, points, strict=True)
        ]

        changes = abreast([reading.force for reading in readings]) - start.force
        misses = _shifts(_apart(rough(changes) - abreast(expected)), rough(h))
        mending = stiffness * (dot(across, abreast(misses)) * rough(-carrier.X_scale))
        changes = tuple(_apart(changes + _tamed(mending, rough(h))))
        # The mending leaves out how the force turns with the vertical, so the torques do too.
        torques = (cross(r, start.force + x) for r, x in zip(points, changes, strict=True))
        torque = integral([cross(start.r, start.force), *torques])
        missed2 = square(misses[-1]) / rough(h * h + 1e-20)
        return _Round(changes, tuple(readings), points[-1], torque, missed2)

    rounds = Locals(last=read(ray.inside, _forecast(ray.here, cell, carrier.X_scale, step.h)))
    with if_any(again := ray.inside & (_FEARED_KM * rounds.last.missed2 > ray.step_tolerance)):
        rounds.update(again, last=read(again, rounds.last.changes))
    _take(step, ray, last := rounds.last)
    error = maximum(
        _LIKELY_KM * last.missed2, LEVER * step.h * _unresolved(ray.here.force, last.changes)
    )
    error = maximum(drift(ray.here, step.end, _BLUR), error)
    judge(step, run, ray, error, share * steadiness(ray) * cell.trust, 7)
