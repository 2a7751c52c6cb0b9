"""Evaluates the splines that `raytrace.media` fits. Beyond its ends a spline extrapolates."""

from __future__ import annotations

from typing import Any, NamedTuple

from .lanes import Locals, Real, Scalar, clip, combine, floor, horner, plain, while_any


class Edges(NamedTuple):
    """Finds the interval of a point among uneven knots."""

    first: Scalar
    per_bin: Scalar
    last_bin: Scalar
    guesses: Any  # for each of many equal bins, the interval that holds its start
    ends: Any  # of each interval; infinite for the last

    def interval(self, x: Real) -> Real:
        bin_ = clip((x - self.first) * self.per_bin, 0.0, self.last_bin)
        search = Locals(index=self.guesses.take(bin_))
        with while_any(lambda: x > self.ends.take(search.index)) as beyond:
            search.update(beyond, index=search.index + 1)
        return search.index


class Curve(NamedTuple):
    """A piecewise quintic."""

    edges: Edges
    pieces: Any  # rows of 8: the interval's start, six coefficients and a blank

    def at(self, x: Scalar) -> Scalar:
        start, *coefficients = self.pieces.take_run(8 * self.edges.interval(plain(x)), 8)[:7]
        return horner(coefficients, x - start)


class EvenAxis(NamedTuple):
    first: Scalar
    per_cell: Scalar
    last_cell: Scalar

    def basis(self, x: Scalar) -> tuple[Real, list[Scalar]]:
        """The first of the four cubic B-splines that reach x, and their values there."""
        scaled = (x - self.first) * self.per_cell
        cell = floor(clip(plain(scaled), 0.0, self.last_cell))
        t = scaled - cell
        rows = ((1, -3, 3, -1), (4, 0, -6, 3), (1, 3, 3, -3), (0, 0, 0, 1))
        powers = (1.0, t, t * t, t * t * t)
        return cell, [combine([c / 6 for c in row], powers) for row in rows]


class UnevenAxis(NamedTuple):
    edges: Edges
    cells: Any  # rows of 16: the cell's start, three blanks, and three B-splines as cubics

    def basis(self, x: Scalar) -> tuple[Real, list[Scalar]]:
        cell = self.edges.interval(plain(x))
        row = self.cells.take_run(16 * cell, 16)
        values = [horner(row[first : first + 4], x - row[0]) for first in (4, 8, 12)]
        return cell, [*values, 1 - sum(values)]


class Volume(NamedTuple):
    """A tensor product of cubic B-splines, with z the fastest axis of the coefficients."""

    x: EvenAxis | UnevenAxis
    y: EvenAxis | UnevenAxis
    z: EvenAxis | UnevenAxis
    x_stride: Scalar
    y_stride: Scalar
    coefficients: Any

    def at(self, x: Scalar, y: Scalar, z: Scalar) -> Scalar:
        (i, in_x), (j, in_y), (k, in_z) = self.x.basis(x), self.y.basis(y), self.z.basis(z)
        corner = i * self.x_stride + j * self.y_stride + k

        def column(di: int, dj: int) -> Scalar:
            run = self.coefficients.take_run(corner, 4, di * self.x_stride + dj * self.y_stride)
            return combine(run, in_z)

        return combine(in_x, (combine(in_y, (column(a, b) for b in range(4))) for a in range(4)))
