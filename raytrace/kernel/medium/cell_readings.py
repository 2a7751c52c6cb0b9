"""Reads the cell that a step has taken up. A point beyond its margin is given to the spline."""

from __future__ import annotations

from collections.abc import Callable

from ...lanes import (
    Jet,
    Locals,
    Mask,
    Scalar,
    Vec,
    Writes,
    combine,
    dot,
    horner,
    if_any,
    maximum,
    plain,
    rough,
    slope,
    subroutine,
    where,
)
from ..quadrature import derivative
from ..run import VECTOR
from .cells import Cell, bicubic_at
from .columns import Column
from .earth import Earth
from .grids import StretchedGrid
from .ionospheres import Disturbance, disturbed
from .place import Place
from .readings import READING, Carrier, Reading, reading_of


def _chained(quantity: Jet, z: Jet) -> Jet:
    """A slope by z is found first, and only now shared among all that z depends on."""
    return quantity + z.chain(0.0, slope(quantity, "z"))


class InCell:
    """The cell's polynomials at a place. Their slopes are by x, y and the height."""

    def __init__(self, cell: Cell, grid: StretchedGrid, place: Place) -> None:
        self._cell, self._place, self._pivot = cell, place, grid.pivot
        offsets, self._gradients, near = place.offsets(cell.meridian, cell.parallel, grid.per_cell)
        x, y = (Jet(a + b, {n: 1.0}) for a, b, n in zip(offsets, cell.point, "xy", strict=True))
        # Each of these two lacks its value in the cell's middle.
        self._scale, *self._cubic = (bicubic_at(part, x, y) for part in (cell.scale, *cell.plasma))

        scale = self._scale + cell.middle_scale + place.time * cell.scale_rate
        self._z = z = grid.level(Jet(plain(place.height), {"up": 1.0}), scale) - cell.floor
        own = Jet(z.value, {"z": 1.0})
        found = horner(self._cubic, rough(own)) + horner(cell.middle_plasma, own)
        self._frequency = _chained(found, z) + place.time * horner(cell.plasma_rate, z.value)

        near = near & (maximum(abs(x.value), abs(y.value)) < 0.5 + rough(cell.margin))
        #: Whether the polynomials hold there.
        self.holds: Mask = near & (z.value > cell.lowest) & (z.value < cell.highest)

    def _gradient(self, quantity: Jet, up: Vec) -> Vec:
        sideways = combine(rough([slope(quantity, name) for name in "xy"]), self._gradients)
        return up * slope(quantity, "up") + sideways

    def _whole_cubic(self) -> list[Jet]:
        return [a + b for a, b in zip(self._cubic, rough(self._cell.middle_plasma), strict=True)]

    def density(self) -> Jet:
        """As a model's."""
        place, found = self._place, self._frequency
        frequency = place.coordinate(found.value, self._gradient(found, place.up))
        return (frequency + place.time * slope(found, "time")) ** 2

    def stiffness(self) -> tuple[Vec, Vec]:
        """Roughly, the slope of ½∇f_p² by z; and the gradient of z."""
        up, z, frequency = rough((self._place.up, self._z, self._frequency))
        climb = _chained(horner(derivative(self._whole_cubic()), Jet(z.value, {"z": 1.0})), z)
        half = frequency * climb
        half = half - self._scale.chain(0.0, half.value * slope(z, "up"))  # higher levels tilt more
        return self._gradient(half, up), self._gradient(z, up)

    def column(self) -> Column:
        place, cell = self._place, self._cell
        scale, *cubic = (
            Vec(part.value, slope(part, "x"), slope(part, "y"))
            for part in (self._scale + rough(cell.middle_scale), *self._whole_cubic())
        )
        heights = plain(place.height) - self._pivot, self._pivot - cell.floor
        curvature = 1 / rough(dot(place.r, place.up))
        return Column(place.up, curvature, self._gradients, *heights, scale, tuple(cubic))


def or_spline(
    cell: Cell, reading: Reading, holds: Mask, by_spline: Callable[[Vec], Reading], r: Vec
) -> Reading:
    """The cell's reading where it holds, and elsewhere the spline's."""
    found = Locals(reading=reading)
    with if_any(far := cell.wanted & ~holds):
        # The other lanes may hold any point, and must not have the grid built there.
        found.update(far, reading=by_spline(where(far, r, VECTOR)))
        cell.strayed = cell.strayed | far
    return found.reading


@subroutine(takes=(VECTOR,), gives=READING)
def plasma(
    cell: Writes[Cell],
    carrier: Carrier,
    earth: Earth,
    grid: StretchedGrid,
    disturbances: tuple[Disturbance, ...],
    timed: bool,
    keeps_column: bool,
    by_spline: Callable[[Vec], Reading],
    r: Vec,
) -> Reading:
    """As `readings.plasma`."""
    there = InCell(cell, grid, place := Place(earth, r, timed))
    if keeps_column:
        cell.column = there.column()
    density: Scalar = disturbed(there.density(), disturbances, place)
    return or_spline(cell, reading_of(carrier, place, density), there.holds, by_spline, r)
