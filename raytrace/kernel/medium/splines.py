"""Evaluates the splines that `raytrace.media` fits. Beyond its ends a spline extrapolates."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from typing import Any, NamedTuple

from ...lanes.algebra import Scalar, combine, horner, plain
from ...lanes.flow import repeat
from ...lanes.functions import clip, floor, where
from ...lanes.lookup import reduce_runs, take, take_run
from ...lanes.singles import float32

#: The first of the four B-splines that reach a point, and their values there.
Basis = tuple[Scalar, list[Scalar]]


class Bins(NamedTuple):
    """Finds the interval of a point among uneven knots, from equal bins laid over them."""

    first: Scalar
    per_bin: Scalar
    last_bin: Scalar
    guesses: Any  # the interval that holds each bin's start; None if the bins are the intervals

    def row(self, table: Any, length: int, x: Scalar) -> tuple[Scalar, tuple[Scalar, ...]]:
        """The interval, and its row of a table. A row's second entry is the interval's end."""
        bin_ = floor(clip((x - self.first) * self.per_bin, 0.0, self.last_bin))
        if self.guesses is None:
            return bin_, take_run(table, length * bin_, length)

        def found(index: Scalar) -> tuple[Scalar, tuple[Scalar, ...]]:
            return index, take_run(table, length * index, length)

        return repeat(
            lambda interval: x > interval[1][1],
            lambda interval, beyond: found(interval[0] + where(beyond, 1.0, 0.0)),
            found(take(self.guesses, bin_)),
        )


class Curve(NamedTuple):
    """A piecewise quintic."""

    bins: Bins
    pieces: Any  # rows of 8: the interval's start and end, and six coefficients

    def at(self, x: Scalar) -> Scalar:
        _, (start, _, *coefficients) = self.bins.row(self.pieces, 8, plain(x))
        return horner(coefficients, x - start)


class EvenAxis(NamedTuple):
    first: Scalar
    per_cell: Scalar
    last_cell: Scalar

    def knots_around(self, x: Scalar) -> tuple[Scalar, Scalar]:
        low = self.first + floor((x - self.first) * self.per_cell) / self.per_cell
        return low, low + 1 / self.per_cell

    def cell(self, x: Scalar) -> tuple[Scalar, Scalar]:
        """The first of the four cubic B-splines that reach x, and x as a share of that cell."""
        scaled = (x - self.first) * self.per_cell
        cell = floor(clip(plain(scaled), 0.0, self.last_cell))
        return cell, scaled - cell

    def basis(self, x: Scalar) -> Basis:
        cell, t = self.cell(x)
        return cell, even_basis(t)


def even_basis(t: Scalar) -> list[Scalar]:
    """The four evenly spaced B-splines of a cell, at a share t of it."""
    sides = [(x * x, x) for x in (1 - t, t)]
    outer = [square * x * (1 / 6) for square, x in sides]
    inner = [cube * 3.0 - square + 2 / 3 for cube, (square, _) in zip(outer, sides, strict=True)]
    return [outer[0], inner[1], inner[0], outer[1]]


def _even_cubic(weights: Sequence[Scalar]) -> tuple[Scalar, ...]:
    """The sum of four even B-splines, in powers of the distance from their cell's middle."""
    a, b, c, d = weights
    bend, twist = ((a + d) - (b + c)) * 0.25, ((d - a) - 3 * (c - b)) * (1 / 6)
    return (b + c) * 0.5 + bend * (1 / 12), (c - b) + twist * 0.75, bend, twist


def _bicubic(weights: Iterable[Sequence[Scalar]]) -> tuple[Scalar, Any]:
    """The same of four by four: its middle value, and the rest over the powers of x and of y.

    The rest is `float32`. The weights are nearly equal, so their differences are taken first.
    """
    first, *others = zip(*map(_even_cubic, zip(*weights, strict=True)), strict=True)
    middle, *slopes = _even_cubic(first)
    return middle, ((0.0, *slopes), *map(_even_cubic, float32(others)))


class UnevenAxis(NamedTuple):
    bins: Bins
    #: Rows of 16: the cell's start, end and width, a blank, and three B-splines as cubics.
    cells: Any

    def knots_around(self, x: Scalar) -> tuple[Scalar, Scalar]:
        row = self.bins.row(self.cells, 16, x)[1]
        return row[0], row[1]

    def basis(self, x: Scalar) -> Basis:
        cell, row = self.bins.row(self.cells, 16, plain(x))
        values = [horner(row[first : first + 4], x - row[0]) for first in (4, 8, 12)]
        return cell, [*values, 1 - sum(values)]


class HeightInterval(NamedTuple):
    """One cell of an `UnevenAxis`."""

    number: Scalar
    floor: Scalar
    depth: Scalar


class Surface(NamedTuple):
    """A tensor product of cubic B-splines, with y the faster axis of the coefficients."""

    x: EvenAxis | UnevenAxis
    y: EvenAxis | UnevenAxis
    x_stride: int
    coefficients: Any

    def at(self, x: Scalar, y: Scalar) -> Scalar:
        return self.value(self.x.basis(x), self.y.basis(y))

    def value(self, x: Basis, y: Basis) -> Scalar:
        (i, in_x), (j, in_y) = x, y

        def across(run_at: Callable[[int], Scalar], in_x: Any) -> Scalar:
            return combine(in_x, (run_at(a * self.x_stride) for a in range(4)))

        return combine(in_y, reduce_runs(self.coefficients, i * self.x_stride + j, across, in_x))

    def piece(self, i: Scalar, j: Scalar) -> tuple[Scalar, Any]:
        """On even axes: a cell, as a `_bicubic`."""
        first = i * self.x_stride + j
        runs = [take_run(self.coefficients, first, 4, a * self.x_stride) for a in range(4)]
        return _bicubic(runs)


def _blended(table: Any, corner: Scalar, strides: tuple[int, int], in_x: Any, in_y: Any) -> Any:
    """A run of four entries, summed over four by four columns with the weights of B-splines."""

    def across(run_at: Callable[[int], Scalar], in_x: Any, in_y: Any) -> Scalar:
        rows = ((run_at(a * strides[0] + b * strides[1]) for b in range(4)) for a in range(4))
        return combine(in_x, (combine(in_y, row) for row in rows))

    return reduce_runs(table, corner, across, in_x, in_y)


class Volume(NamedTuple):
    """A tensor product of cubic B-splines, with z the fastest axis of the coefficients."""

    x: EvenAxis | UnevenAxis
    y: EvenAxis | UnevenAxis
    z: EvenAxis | UnevenAxis
    x_stride: int
    y_stride: int
    coefficients: Any

    def at(self, x: Scalar, y: Scalar, z: Scalar) -> Scalar:
        (i, in_x), (j, in_y), (k, in_z) = self.x.basis(x), self.y.basis(y), self.z.basis(z)
        corner, strides = i * self.x_stride + j * self.y_stride + k, (self.x_stride, self.y_stride)
        return combine(in_z, _blended(self.coefficients, corner, strides, in_x, in_y))


class CubicColumns(NamedTuple):
    """A `Volume` whose columns are kept as a cubic for each interval, which is quick to read."""

    x: EvenAxis
    y: EvenAxis
    z: UnevenAxis
    x_stride: int
    z_stride: int
    cubics: Any  # over x × interval × y × the powers of the distance from the interval's floor

    def interval(self, z: Scalar) -> HeightInterval:
        number, (floor, _, depth, *_) = self.z.bins.row(self.z.cells, 16, z)
        return HeightInterval(number, floor, depth)

    def _corner(self, i: Scalar, j: Scalar, interval: HeightInterval) -> Scalar:
        return i * self.x_stride + interval.number * self.z_stride + j * 4

    def column(self, x: Basis, y: Basis, interval: HeightInterval) -> list[Scalar]:
        """The interval's cubic, straight up through a place."""
        (i, in_x), (j, in_y) = x, y
        return _blended(self.cubics, self._corner(i, j, interval), (self.x_stride, 4), in_x, in_y)

    def at(self, x: Scalar, y: Scalar, z: Scalar) -> Scalar:
        interval = self.interval(plain(z))
        return horner(self.column(self.x.basis(x), self.y.basis(y), interval), z - interval.floor)

    def piece(self, i: Scalar, j: Scalar, interval: HeightInterval) -> tuple[Any, Any]:
        """A cell, as the cubic in z through its middle, and the rest of each term's `_bicubic`."""
        corner = self._corner(i, j, interval)
        runs = [take_run(self.cubics, corner, 16, a * self.x_stride) for a in range(4)]
        middles, rests = zip(*(_bicubic(run[k::4] for run in runs) for k in range(4)), strict=True)
        return middles, rests
