"""One cell of IRI's grid as polynomials, which a step reads several times as fast as the spline.

A step keeps to one cell, and takes that cell's polynomials to hold a little way beyond it. So it
meets no knot. A point that lies further out is given to the spline itself.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, NamedTuple

from ...lanes import (
    KEEP,
    NO,
    Jet,
    Locals,
    Mask,
    Record,
    Scalar,
    Vec,
    Writes,
    clip,
    combine,
    dot,
    horner,
    if_any,
    maximum,
    minimum,
    plain,
    rough_power,
    slope,
    slot,
    subroutine,
    where,
)
from ..run import COMPLEX, VECTOR
from .earth import Earth, drift
from .grids import StretchedGrid
from .ionospheres import Disturbance, disturbed
from .parabolas import PASSED_KM, look_ahead, time_out
from .place import Place
from .readings import READING, Carrier, Gaps, Reading, note_gaps, reading_of
from .splines import Storey, even_basis

_CUBIC = (0.0,) * 4
#: The margin at a tolerance of 1. Its error grows as a little more than its cube.
_MARGIN, _LOOSEST = 0.46, 0.005
#: A step may start these parts of the margin short of its cell, but no more than this of itself.
_UPWARD, _SIDEWAYS, _FIRST_PART = 0.65, 0.45, 0.25
_BRISK, _LEAST_SHARE = 0.1, 0.1  # the climb that has the whole margin, and the least share of it


class Cell(Record):
    """x and y run from 0 to 1 across it, and z is the level above its floor."""

    wanted = slot(NO)  # the lanes that are taking a step
    strayed = slot(NO)  # the step has reached beyond the margin, and so has met a knot
    meridian = slot(COMPLEX)  # the longitude and the latitude at the step's start
    parallel = slot(COMPLEX)
    point = slot((0.0, 0.0))  # its x and y
    floor = slot()
    depth = slot()
    margin = slot()  # how far its polynomials reach beyond it in x and y
    lowest = slot()  # the range of z over which they hold
    highest = slot()
    scale = slot((_CUBIC,) * 4)  # over the B-splines in x, and then the powers of y
    plasma = slot(((_CUBIC,) * 4,) * 4)  # the same, with the powers of z between
    # The rates of change are those in the column at the step's middle.
    scale_rate = slot()
    plasma_rate = slot(_CUBIC)

    @property
    def trust(self) -> Scalar:
        """The share of a step's error that its estimate sees, which is small across a knot."""
        return where(self.strayed, 0.05, 1.0)


class _Track(NamedTuple):
    """Where a step sets out over the ground, in cells."""

    ahead: list[Scalar]  # the longitude and latitude of a point in its cell, in radians
    within: Any  # that point's x and y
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
    ahead = [angle + shift / grid.per_cell for angle, shift in zip(angles, shifts, strict=True)]
    within, cell.scale = grid.scale.piece(*ahead)
    cell.point = tuple(x - shift for x, shift in zip(within, shifts, strict=True))
    return _Track(ahead, within, speeds, outside)


def _take_rates(cell: Cell, grid: StretchedGrid, track: _Track, storey: Storey, h: Scalar) -> None:
    longitude, latitude = (
        angle + (clip(x + 0.5 * h * speed, 1e-6, 1 - 1e-6) - known) / grid.per_cell
        for angle, known, speed, x in zip(*track[:3], cell.point, strict=True)
    )
    cell.scale_rate = grid.scale_rate.at(longitude, latitude)
    cell.plasma_rate = grid.plasma_rate.column(longitude, latitude, storey)


@subroutine(takes=(NO, NO, VECTOR, VECTOR, 0.0, 0.0, 0.0), gives=0.0)
def take(
    cell: Writes[Cell], gaps: Writes[Gaps], earth: Earth, grid: StretchedGrid, share: Scalar,
    timed: bool, lanes: Mask, had_one: Mask, r: Vec, velocity: Vec, lift: Scalar, h: Scalar,
    tolerance: Scalar,
) -> Scalar:  # fmt: skip
    """Take up the cell that a step sets out through. Returns the step, cut to end on its side."""
    cell.wanted, cell.strayed = lanes, NO
    cell.margin = margin = _MARGIN * rough_power(minimum(share * tolerance, _LOOSEST), 0.3)
    track = _take_column(cell, grid, place := Place(earth, r), velocity, h)
    motions = list(zip(cell.point, track.speeds, strict=True))
    scale = _scale(cell, *(Jet(x, {"τ": speed}) for x, speed in motions))
    note_gaps(gaps, lanes, r, plain(scale))

    start = grid.level(Jet(plain(place.height), {"τ": dot(velocity, place.up)}), scale)
    climb, lift = slope(start, "τ"), lift / plain(scale)
    leeway = _UPWARD * _at_level(margin, climb**2) * where(had_one, cell.depth, 0.0)
    passed, level, climb = look_ahead(plain(start), climb, lift, leeway, _FIRST_PART * h)
    storey = grid.plasma.storey(level)
    cell.floor, cell.depth = floor, depth = storey.floor, storey.depth
    parts = grid.plasma.piece(track.ahead[0], track.ahead[1], storey)
    for number, part in enumerate(parts):  # each is stored as it comes, which spares registers
        cell.plasma = tuple(part if n == number else KEEP for n in range(4))
    below, above = level - floor, floor + depth - level
    cell.lowest = -depth * _at_level(margin, climb**2 - 2 * lift * below)
    cell.highest = depth * (1 + _at_level(margin, climb**2 + 2 * lift * above))

    h = minimum(h, passed + time_out(below, above, climb, lift))
    for x, speed in motions:
        time = abs(where(speed > 0, 1 - x, x)) / (abs(speed) + 1e-30)
        h = where(time + track.outside < h, time + PASSED_KM, h)
    if timed:
        _take_rates(cell, grid, track, storey, h)
    return h


def _at_level(margin: Scalar, climb2: Scalar) -> Scalar:
    """A ray that crosses a level slowly stays long in the margin, so it gets less of one."""
    return margin * clip(rough_power(climb2, 0.5) * (1 / _BRISK), _LEAST_SHARE, 1.0)


def _scale(cell: Cell, x: Scalar, y: Scalar) -> Scalar:
    return combine(even_basis(x), (horner(cubic, y) for cubic in cell.scale))


def _frequency(cell: Cell, x: Scalar, y: Scalar, z: Jet) -> Scalar:
    """f_p. Its slope by z is found first, and only then shared among all that z depends on."""
    own = Jet(z.value, {"z": 1.0})
    parts = (horner([horner(cubic, y) for cubic in part], own) for part in cell.plasma)
    found = combine(even_basis(x), parts)
    return found + z.chain(0.0, slope(found, "z"))


@subroutine(takes=(VECTOR,), gives=READING)
def plasma(
    cell: Writes[Cell],
    carrier: Carrier,
    earth: Earth,
    grid: StretchedGrid,
    disturbances: tuple[Disturbance, ...],
    timed: bool,
    by_spline: Callable[[Vec], Reading],
    r: Vec,
) -> Reading:
    """As `readings.plasma`."""
    place = Place(earth, r, timed)
    east, north, near = place.offsets(cell.meridian, cell.parallel, grid.per_cell)
    x, y = east + cell.point[0], north + cell.point[1]
    scale = _scale(cell, x, y) + place.time * cell.scale_rate
    z = grid.level(place.height, scale) - cell.floor
    frequency = _frequency(cell, x, y, z) + place.time * horner(cell.plasma_rate, plain(z))
    density = disturbed(frequency * frequency, disturbances, place)

    near = near & (maximum(*(abs(plain(share) - 0.5) for share in (x, y))) < 0.5 + cell.margin)
    near = near & (plain(z) > cell.lowest) & (plain(z) < cell.highest)
    found = Locals(reading=reading_of(carrier, place, density))
    with if_any(far := cell.wanted & ~near):
        found.update(far, reading=by_spline(r))
        cell.strayed = cell.strayed | far
    return found.reading
