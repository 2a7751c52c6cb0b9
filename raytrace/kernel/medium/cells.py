"""One cell of IRI's grid as polynomials, which a step reads several times as fast as the spline.

A step keeps to one cell, and takes that cell's polynomials to hold a little way beyond it. So it
meets no knot. A point that lies further out is given to the spline itself.
"""

from __future__ import annotations

from collections.abc import Callable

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
    combine,
    horner,
    slope,
    if_any,
    plain,
    slot,
    subroutine,
)
from ..run import COMPLEX, VECTOR
from .earth import Earth
from .grids import StretchedGrid
from .ionospheres import Disturbance, disturbed
from .place import Place
from .readings import READING, Carrier, Gaps, Reading, note_gaps, reading_of
from .splines import even_basis

_CUBIC = (0.0,) * 4


class Cell(Record):
    """x and y run from 0 to 1 across it, and z is the level above its floor."""

    wanted = slot(NO)  # the lanes that are taking a step
    meridian = slot(COMPLEX)  # the longitude and the latitude of one point within it
    parallel = slot(COMPLEX)
    point = slot((0.0, 0.0))  # its x and y
    floor = slot()
    depth = slot()
    scale = slot((_CUBIC,) * 4)  # over the B-splines in x, and then the powers of y
    plasma = slot(((_CUBIC,) * 4,) * 4)  # the same, with the powers of z between
    # The rates of change are those in the point's own column.
    scale_rate = slot()
    plasma_rate = slot(_CUBIC)


@subroutine(takes=(NO, VECTOR), gives=0.0)
def load(
    cell: Writes[Cell],
    gaps: Writes[Gaps],
    earth: Earth,
    grid: StretchedGrid,
    timed: bool,
    lanes: Mask,
    r: Vec,
) -> Scalar:
    """Take up the cell that holds a point."""
    place, cell.wanted = Place(earth, r), lanes
    cell.meridian, cell.parallel = place.meridian, place.parallel
    point = plain(place.longitude), plain(place.latitude)
    cell.point, cell.scale = grid.stretch.scale.piece(*point)
    note_gaps(gaps, lanes, r, scale := _scale(cell, *cell.point))
    level = grid.stretch.level(plain(place.height), scale)
    cell.floor, cell.depth, parts = grid.plasma.piece(*point, level)
    for number, part in enumerate(parts):  # each is stored as it comes, which spares registers
        cell.plasma = tuple(part if n == number else KEEP for n in range(4))
    if timed:
        cell.scale_rate = grid.scale_rate.at(*point)
        cell.plasma_rate = grid.plasma_rate.column(*point, level)
    return 0.0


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
    cell: Cell,
    carrier: Carrier,
    earth: Earth,
    grid: StretchedGrid,
    disturbances: tuple[Disturbance, ...],
    margin: Scalar,
    timed: bool,
    by_spline: Callable[[Vec], Reading],
    r: Vec,
) -> Reading:
    """As `readings.plasma`. The polynomials reach a share `margin` of the cell past its sides."""
    place = Place(earth, r, timed)
    east, north, near = place.offsets(cell.meridian, cell.parallel, grid.plasma.x.per_cell)
    x, y = east + cell.point[0], north + cell.point[1]
    scale = _scale(cell, x, y) + place.time * cell.scale_rate
    z = grid.stretch.level(place.height, scale) - cell.floor
    frequency = _frequency(cell, x, y, z) + place.time * horner(cell.plasma_rate, plain(z))
    density = disturbed(frequency * frequency, disturbances, place)

    for coordinate, width in ((x, 1.0), (y, 1.0), (z, cell.depth)):
        near = near & (abs(plain(coordinate) - 0.5 * width) < (0.5 + margin) * width)
    found = Locals(reading=reading_of(carrier, place, density))
    with if_any(far := cell.wanted & ~near):
        found.update(far, reading=by_spline(r))
    return found.reading
