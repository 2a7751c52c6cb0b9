"""Evaluates the splines that `raytrace.media` fits. Beyond its ends a spline extrapolates."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from typing import Any, NamedTuple

from ...lanes import (
    Scalar,
    clip,
    combine,
    floor,
    horner,
    plain,
    reduce_runs,
    repeat,
    take,
    take_run,
    where,
)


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

    def basis(self, x: Scalar) -> tuple[Scalar, list[Scalar]]:
        """That first B-spline, and the values of the four."""
        cell, t = self.cell(x)
        return cell, even_basis(t)


def even_basis(t: Scalar) -> list[Scalar]:
    """The four evenly spaced B-splines of a cell, at a share t of it."""
    sides = [(x * x, x) for x in (1 - t, t)]
    outer = [square * x * (1 / 6) for square, x in sides]
    inner = [cube * 3.0 - square + 2 / 3 for cube, (square, _) in zip(outer, sides, strict=True)]
    return [outer[0], inner[1], inner[0], outer[1]]


def _even_cubic(weights: Sequence[Scalar]) -> tuple[Scalar, ...]:
    """The sum of four evenly spaced B-splines, in powers of the share of their cell."""
    a, b, c, d = weights
    bend, later = (a + c) * 0.5 - b, (b + d) * 0.5 - c
    return b + bend * (1 / 3), (c - a) * 0.5, bend, (later - bend) * (1 / 3)


def _uneven_cubic(row: Sequence[Scalar], weights: Sequence[Scalar]) -> tuple[Scalar, ...]:
    """The same in a cell of an `UnevenAxis`, in powers of the distance from its start."""
    changes = [weight - weights[3] for weight in weights[:3]]
    first, *rest = (combine(changes, row[4 + power :: 4]) for power in range(4))
    return first + weights[3], *rest


class UnevenAxis(NamedTuple):
    bins: Bins
    cells: (
        Any  # rows of 16: the cell's start, end and width, a blank, and three B-splines as cubics
    )

    def knots_around(self, x: Scalar) -> tuple[Scalar, Scalar]:
        row = self.bins.row(self.cells, 16, x)[1]
        return row[0], row[1]

    def basis(self, x: Scalar) -> tuple[Scalar, list[Scalar]]:
        cell, row = self.bins.row(self.cells, 16, plain(x))
        values = [horner(row[first : first + 4], x - row[0]) for first in (4, 8, 12)]
        return cell, [*values, 1 - sum(values)]


class Storey(NamedTuple):
    """One cell of an `UnevenAxis`."""

    number: Scalar
    row: tuple[Scalar, ...]

    @property
    def floor(self) -> Scalar:
        return self.row[0]

    @property
    def depth(self) -> Scalar:
        return self.row[2]


class Surface(NamedTuple):
    """A tensor product of cubic B-splines, with y the faster axis of the coefficients."""

    x: EvenAxis | UnevenAxis
    y: EvenAxis | UnevenAxis
    x_stride: int
    coefficients: Any

    def at(self, x: Scalar, y: Scalar) -> Scalar:
        (i, in_x), (j, in_y) = self.x.basis(x), self.y.basis(y)

        def across(run_at: Callable[[int], Scalar], in_x: Any) -> Scalar:
            return combine(in_x, (run_at(a * self.x_stride) for a in range(4)))

        return combine(in_y, reduce_runs(self.coefficients, i * self.x_stride + j, across, in_x))

    def piece(self, x: Scalar, y: Scalar) -> tuple[tuple[Scalar, Scalar], Any]:
        """On even axes: a point as shares of its cell, and a cubic in y for each B-spline in x."""
        assert isinstance(self.x, EvenAxis) and isinstance(self.y, EvenAxis)
        (i, x), (j, y) = self.x.cell(x), self.y.cell(y)
        corner = i * self.x_stride + j
        runs = [take_run(self.coefficients, corner, 4, a * self.x_stride) for a in range(4)]
        return (x, y), tuple(map(_even_cubic, runs))


class Volume(NamedTuple):
    """A tensor product of cubic B-splines, with z the fastest axis of the coefficients."""

    x: EvenAxis | UnevenAxis
    y: EvenAxis | UnevenAxis
    z: EvenAxis | UnevenAxis
    x_stride: int
    y_stride: int
    coefficients: Any

    def _weights(self, x: Scalar, y: Scalar, k: Scalar) -> list[Scalar]:
        """Those of four B-splines in z from number k on, in the column at x and y."""
        (i, in_x), (j, in_y) = self.x.basis(x), self.y.basis(y)
        corner = i * self.x_stride + j * self.y_stride + k

        def across(run_at: Callable[[int], Scalar], in_x: Any, in_y: Any) -> Scalar:
            rows = (
                (run_at(a * self.x_stride + b * self.y_stride) for b in range(4)) for a in range(4)
            )
            return combine(in_x, (combine(in_y, row) for row in rows))

        return reduce_runs(self.coefficients, corner, across, in_x, in_y)

    def at(self, x: Scalar, y: Scalar, z: Scalar) -> Scalar:
        k, in_z = self.z.basis(z)
        return combine(in_z, self._weights(x, y, k))

    def storey(self, z: Scalar) -> Storey:
        assert isinstance(self.z, UnevenAxis)
        return Storey(*self.z.bins.row(self.z.cells, 16, z))

    def column(self, x: Scalar, y: Scalar, storey: Storey) -> tuple[Scalar, ...]:
        """The cubic in the distance from the storey's floor, straight up through a place."""
        return _uneven_cubic(storey.row, self._weights(x, y, storey.number))

    def piece(self, x: Scalar, y: Scalar, storey: Storey) -> Iterator[Any]:
        """The cell at a place, as a polynomial for each B-spline in x.

        Those are over the powers of the distance from the floor, and then of y as in a `Surface`.
        """
        assert isinstance(self.x, EvenAxis) and isinstance(self.y, EvenAxis)
        k, row = storey
        corner = self.x.cell(x)[0] * self.x_stride + self.y.cell(y)[0] * self.y_stride + k

        def cubic(a: int, b: int) -> tuple[Scalar, ...]:
            shift = a * self.x_stride + b * self.y_stride
            return _uneven_cubic(row, take_run(self.coefficients, corner, 4, shift))

        lines = (zip(*(cubic(a, b) for b in range(4)), strict=True) for a in range(4))
        return (tuple(map(_even_cubic, line)) for line in lines)
