"""Takes up the cell of IRI's grid that a step goes through, as polynomials.

A step keeps to one cell, and takes that cell's polynomials to hold a little way beyond it. So it
meets no knot. `cell_readings.py` reads them, several times as fast as the spline can be read.
"""

from __future__ import annotations

from typing import Any, NamedTuple

from ...lanes.algebra import Jet, Scalar, Vec, dot, horner, plain, slope
from ...lanes.functions import clip, coarse_power, maximum, minimum, where
from ...lanes.options import SINGLE
from ...lanes.real import NO, TINY32, Mask
from ...lanes.records import Record, Writes, slot
from ...lanes.singles import float32
from ...lanes.stage import subroutine
from .. import budgets
from ..run import COMPLEX, VECTOR
from .earth import Earth, drift
from .grids import StretchedGrid
from .parabolas import PASSED_KM, look_ahead, time_out
from .place import Place
from .readings import Gaps, note_gaps
from .splines import HeightInterval, even_basis

_CUBIC, _BICUBIC = (0.0,) * 4, ((SINGLE,) * 4,) * 4
_LOOSEST = 0.005  # at a looser tolerance than this, the margin grows no further
#: A step may start these parts of the margin short of its cell, but no more than this of itself.
_UPWARD, _SIDEWAYS, _FIRST_PART = 0.65, 0.45, 0.25
_BRISK, _LEAST_SHARE = 0.1, 0.1  # the climb that has the whole margin, and the least share of it


class Cell(Record):
    """x and y run from −½ to ½ across it, and z is the level above its floor."""

    wanted = slot(NO)  # the lanes that are taking a step
    strayed = slot(NO)  # the step has reached beyond the margin, and so has met a knot
    meridian = slot(COMPLEX)  # the longitude and the latitude at the step's start
    parallel = slot(COMPLEX)
    point = slot((SINGLE, SINGLE))  # its x and y
    floor = slot()
    depth = slot()
    margin = slot()  # how far its polynomials reach beyond it in x and y
    lowest = slot()  # the range of z over which they hold
    highest = slot()
    # The scale and f_p are each a value in the middle, and a rest that is small enough for singles.
    middle_scale = slot()
    middle_plasma = slot(_CUBIC)  # in z
    scale = slot(_BICUBIC)  # over the powers of x, and then those of y
    plasma = slot((_BICUBIC,) * 4)  # the same for each power of z
    # The rates of change are those in the column at the step's middle.
    scale_rate = slot()
    plasma_rate = slot(_CUBIC)

    @property
    def trust(self) -> Scalar:
        """The share of a step's error that its estimate sees, which is small across a knot."""
        return where(self.strayed, 0.05, 1.0)


class Outset(NamedTuple):
    """How a step sets out."""

    lanes: Mask = NO  # those that take one
    r: Vec = VECTOR
    velocity: Vec = VECTOR
    lift: Scalar = 0.0  # the upward acceleration
    h: Scalar = 0.0  # the most that the step may be
    tolerance: Scalar = 0.0
    had_cell: Mask = NO  # whether the ray comes from another cell


class _Track(NamedTuple):
    """Where a step sets out over the ground, in cells."""

    numbers: tuple[Scalar, Scalar]  # of its cell, in longitude and in latitude
    speeds: list[Scalar]
    outside: Scalar  # the group path for which it may be beyond a side


def _take_column(cell: Cell, grid: StretchedGrid, place: Place, velocity: Vec, h: Scalar) -> _Track:
    """Take up the column of cells, with its scale."""
    cell.meridian, cell.parallel = place.meridian, place.parallel
    per_km = grid.per_cell / dot(place.r, place.up)
    speeds = list(drift(place.up, velocity * per_km))
    # A ray that crosses a side slowly may stay beyond it no longer than the briskest would.
    outside = _SIDEWAYS * cell.margin / maximum(*map(abs, speeds), per_km)
    shifts = [speed * minimum(_FIRST_PART * h, outside) for speed in speeds]
    angles = plain(place.longitude), plain(place.latitude)
    (i, x), (j, y) = (
        axis.cell(angle + shift / grid.per_cell)
        for axis, angle, shift in zip(grid.plasma[:2], angles, shifts, strict=True)
    )
    cell.middle_scale, cell.scale = grid.scale.piece(i, j)
    cell.point = x - 0.5 - shifts[0], y - 0.5 - shifts[1]
    return _Track((i, j), speeds, outside)


def _take_rates(
    cell: Cell, grid: StretchedGrid, track: _Track, interval: HeightInterval, h: Scalar
) -> None:
    x, y = (
        (number, even_basis(clip(0.5 + x + 0.5 * h * speed, 0.0, 1.0)))
        for number, x, speed in zip(track.numbers, cell.point, track.speeds, strict=True)
    )
    cell.scale_rate = grid.scale_rate.value(x, y)
    cell.plasma_rate = grid.plasma_rate.column(x, y, interval)


def _take_level(
    cell: Cell, grid: StretchedGrid, place: Place, outset: Outset, scale: Jet
) -> tuple[HeightInterval, Scalar]:
    """Take up the interval of levels. Also gives the group path to its floor or its ceiling."""
    start = grid.level(Jet(plain(place.height), {"τ": dot(outset.velocity, place.up)}), scale)
    climb, lift = slope(start, "τ"), outset.lift / plain(scale)
    leeway = _UPWARD * _at_level(cell.margin, climb**2) * where(outset.had_cell, cell.depth, 0.0)
    passed, level, climb = look_ahead(plain(start), climb, lift, leeway, _FIRST_PART * outset.h)
    interval = grid.plasma.interval(level)
    cell.floor, cell.depth = floor, depth = interval.floor, interval.depth
    below, above = level - floor, floor + depth - level
    cell.lowest = -depth * _at_level(cell.margin, climb**2 - 2 * lift * below)
    cell.highest = depth * (1 + _at_level(cell.margin, climb**2 + 2 * lift * above))
    return interval, passed + time_out(*float32((below, above, climb, lift)))


@subroutine(takes=(Outset(),), gives=0.0)
def take(
    cell: Writes[Cell],
    gaps: Writes[Gaps],
    earth: Earth,
    grid: StretchedGrid,
    timed: bool,
    outset: Outset,
) -> Scalar:
    """Take up the cell that a step sets out through. Returns the step, cut to end on its side."""
    cell.wanted, cell.strayed = outset.lanes, NO
    cell.margin = budgets.CELL_MARGIN * coarse_power(minimum(outset.tolerance, _LOOSEST), 0.3)
    track = _take_column(cell, grid, place := Place(earth, outset.r), outset.velocity, outset.h)
    motions = list(zip(cell.point, track.speeds, strict=True))
    moving = (Jet(x, {"τ": float32(speed)}) for x, speed in motions)
    scale = bicubic_at(cell.scale, *moving) + cell.middle_scale
    note_gaps(gaps, outset.lanes, outset.r, plain(scale))

    interval, to_level = _take_level(cell, grid, place, outset, scale)
    cell.middle_plasma, cell.plasma = grid.plasma.piece(*track.numbers, interval)
    h = minimum(outset.h, to_level)
    for x, speed in motions:
        to_side = abs(0.5 - where(speed > 0, x, -x)) / (abs(speed) + TINY32)
        h = where(to_side + track.outside < h, to_side + PASSED_KM, h)
    if timed:
        _take_rates(cell, grid, track, interval, h)
    return h


def _at_level(margin: Scalar, climb2: Scalar) -> Scalar:
    """A ray that crosses a level slowly stays long in the margin, so it gets less of one."""
    return margin * clip(coarse_power(climb2, 0.5) * (1 / _BRISK), _LEAST_SHARE, 1.0)


def bicubic_at(bicubic: Any, x: Scalar, y: Scalar) -> Scalar:
    return horner([horner(cubic, y) for cubic in bicubic], x)
