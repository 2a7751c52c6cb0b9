"""Reads the cell that a step has taken up. A point beyond its margin is given to the spline."""

from __future__ import annotations

from collections.abc import Callable

from ...lanes.algebra import Jet, Vec, combine, horner, plain, slope
from ...lanes.flow import where_any
from ...lanes.functions import maximum, where
from ...lanes.real import Mask
from ...lanes.records import Writes
from ...lanes.singles import float32
from ...lanes.stage import subroutine
from ..run import VECTOR
from .cells import Cell, bicubic_at
from .earth import Earth
from .grids import StretchedGrid
from .ionospheres import Disturbance, disturbed
from .place import Place
from .readings import READING, Carrier, Reading, reading_of


def _density(cell: Cell, grid: StretchedGrid, place: Place) -> tuple[Jet, Mask]:
    """f_p² from the cell's polynomials, and whether they hold at this place."""
    offsets, gradients, near = place.offsets(cell.meridian, cell.parallel, grid.per_cell)
    x, y = (Jet(a + b, {n: 1.0}) for a, b, n in zip(offsets, cell.point, "xy", strict=True))
    # Each of these two lacks its value in the cell's middle.
    scale, *cubic = (bicubic_at(part, x, y) for part in (cell.scale, *cell.plasma))
    scale = scale + cell.middle_scale + place.time * cell.scale_rate
    z = grid.level(Jet(plain(place.height), {"up": 1.0}), scale) - cell.floor

    # The slope by z is found first, and only then shared among all that z depends on.
    own = Jet(z.value, {"z": 1.0})
    found = horner(cubic, float32(own)) + horner(cell.middle_plasma, own)
    found = found + z.chain(0.0, slope(found, "z")) + place.time * horner(cell.plasma_rate, z.value)
    sideways = combine(float32([slope(found, name) for name in "xy"]), gradients)
    frequency = place.coordinate(found.value, place.up * slope(found, "up") + sideways)

    near = near & (maximum(abs(x.value), abs(y.value)) < 0.5 + float32(cell.margin))
    holds = near & (z.value > cell.lowest) & (z.value < cell.highest)
    return (frequency + place.time * slope(found, "time")) ** 2, holds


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
    density, holds = _density(cell, grid, place := Place(earth, r, timed))
    far = cell.wanted & ~holds
    cell.strayed = cell.strayed | far
    reading = reading_of(carrier, place, disturbed(density, disturbances, place))
    # The other lanes may hold any point, and must not have the grid built there.
    return where_any(far, lambda: by_spline(where(far, r, VECTOR)), reading)
