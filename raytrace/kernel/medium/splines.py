"""Evaluates the splines that `raytrace.media` fits. Beyond its ends a spline extrapolates."""

from __future__ import annotations

from collections.abc import Callable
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

    def basis(self, x: Scalar) -> tuple[Scalar, list[Scalar]]:
        """The first of the four cubic B-splines that reach x, and their values there."""
        scaled = (x - self.first) * self.per_cell
        cell = floor(clip(plain(scaled), 0.0, self.last_cell))
        t = scaled - cell
        rows = ((1, -3, 3, -1), (4, 0, -6, 3), (1, 3, 3, -3), (0, 0, 0, 1))
        powers = (1.0, t, t * t, t * t * t)
        return cell, [combine([c / 6 for c in row], powers) for row in rows]


class UnevenAxis(NamedTuple):
    bins: Bins
    cells: Any  # rows of 16: the cell's start and end, two blanks, and three B-splines as cubics

    def knots_around(self, x: Scalar) -> tuple[Scalar, Scalar]:
        row = self.bins.row(self.cells, 16, x)[1]
        return row[0], row[1]

    def basis(self, x: Scalar) -> tuple[Scalar, list[Scalar]]:
        cell, row = self.bins.row(self.cells, 16, plain(x))
        values = [horner(row[first : first + 4], x - row[0]) for first in (4, 8, 12)]
        return cell, [*values, 1 - sum(values)]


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
        corner = i * self.x_stride + j * self.y_stride + k

        def across(run_at: Callable[[int], Scalar], in_x: Any, in_y: Any) -> Scalar:
            rows = (
                (run_at(a * self.x_stride + b * self.y_stride) for b in range(4)) for a in range(4)
            )
            return combine(in_x, (combine(in_y, row) for row in rows))

        return combine(in_z, reduce_runs(self.coefficients, corner, across, in_x, in_y))
