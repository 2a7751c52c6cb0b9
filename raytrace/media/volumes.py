"""Fits tensor cubic B-splines over longitude, latitude and height, round the globe if need be."""

from __future__ import annotations

import math
from functools import cached_property
from typing import Any

import numpy as np

from ..kernel.medium.grids import Grid
from ..kernel.medium.shape import Box, Lattice
from ..kernel.medium.splines import EvenAxis, UnevenAxis, Volume
from .curves import bins_of, interval_ends, rough_heights
from .geography import RADIUS_KM

_OVERLAP = 28  # knots: a spline forgets its end condition to rounding within this many


def _extended(x: np.ndarray) -> np.ndarray:
    steps = np.arange(1, 4)
    return np.concatenate([x[0] - (x[1] - x[0]) * steps[::-1], x, x[-1] + (x[-1] - x[-2]) * steps])


class SplineAxis:
    """The spline through values at `x`, kept between the knots `first` and `last`."""

    def __init__(self, x: np.ndarray, first: int = 0, last: int | None = None) -> None:
        self.x, self.first = x, first
        self.last = len(x) - 1 if last is None else last
        self.knots = _extended(x)[first : self.last + 7]

    def fit(self, values: np.ndarray, axis: int) -> np.ndarray:
        from scipy.interpolate import make_interp_spline

        values = np.moveaxis(values, axis, 0)
        ends = make_interp_spline(self.x, values, min(3, len(self.x) - 1))(self.x[[0, -1]], nu=2)
        conditions = ([(2, ends[0])], [(2, ends[1])])
        spline = make_interp_spline(self.x, values, 3, _extended(self.x), conditions)
        return np.moveaxis(spline.c[self.first : self.last + 3], 0, axis)

    @cached_property
    def splines(self) -> list[np.ndarray]:
        """Each cell's four B-splines, as cubics in the distance from its start (Cox–de Boor)."""
        t, cells = self.knots, np.arange(3, len(self.knots) - 4)
        splines = [np.tile([1.0, 0, 0, 0], (len(cells), 1))]
        for degree in (1, 2, 3):
            raised = [np.zeros_like(splines[0]) for _ in range(degree + 1)]
            for n, spline in enumerate(splines):
                start, end = t[cells - degree + 1 + n, None], t[cells + 1 + n, None]
                rising = (np.roll(spline, 1, 1) + spline * (t[cells, None] - start)) / (end - start)
                raised[n] += spline - rising
                raised[n + 1] += rising
            splines = raised
        return splines

    @cached_property
    def for_kernel(self) -> EvenAxis | UnevenAxis:
        x, steps = self.knots[3:-3], np.diff(self.knots)
        if np.ptp(steps) < 1e-9 * steps[0]:
            return EvenAxis(float(x[0]), (len(x) - 1) / (x[-1] - x[0]), len(x) - 2.0)
        cells = np.column_stack(
            [x[:-1], interval_ends(x), np.diff(x), np.zeros(len(x) - 1), *self.splines[:3]]
        )
        return UnevenAxis(bins_of(x), cells)

    def rough_heights(self, coefficients: np.ndarray, misfit: float) -> list[float]:
        """For an axis of heights: as for a profile, over a spread of columns."""
        columns = coefficients.reshape(-1, coefficients.shape[-1])
        columns = columns[np.unique(np.linspace(0, len(columns) - 1, 61).astype(int))].T
        steps = np.arange(4 * len(self.x) - 3) / 4
        heights = np.interp(steps, np.arange(len(self.x)), self.x)
        cells = np.minimum(steps.astype(int), len(self.x) - 2)
        powers = (heights - self.x[cells])[:, None] ** np.arange(4)
        values: Any = (
            sum(
                (spline[cells] * powers).sum(axis=1, keepdims=True) * columns[cells + n]
                for n, spline in enumerate(self.splines)
            )
            ** 2
        )
        return rough_heights(heights, values, misfit * np.max(values))


class Mesh:
    """Rising longitudes and latitudes in degrees, and heights in km."""

    def __init__(self, lon: np.ndarray, lat: np.ndarray, heights: np.ndarray) -> None:
        self.lon, self.lat, self.heights = lon, lat, heights
        self.encircles = lon[0] + 360 - lon[-1] < 1.001 * np.diff(lon).max()
        self._columns = np.arange(len(lon))
        if self.encircles:
            turns, self._columns = np.divmod(
                np.arange(-_OVERLAP, len(lon) + _OVERLAP + 1), len(lon)
            )
            around = np.radians(lon[self._columns] + 360 * turns)
            self._lon = SplineAxis(around, _OVERLAP, _OVERLAP + len(lon))
        else:
            self._lon = SplineAxis(np.radians(lon))

        # A pole within a cell of the grid is closed: the meridians run on over it.
        gaps = (lat[0] + 90) / (lat[1] - lat[0]), (90 - lat[-1]) / (lat[-1] - lat[-2])
        self.south, self.north = (bool(self.encircles and gap < 1.001) for gap in gaps)
        poles = [pole for pole, closed in ((-90.0, self.south), (90.0, self.north)) if closed]
        self._rings = rings = np.union1d(lat, poles)
        below = (-180 - rings[1 : _OVERLAP * self.south])[::-1]
        above = 180 - rings[::-1][1 : _OVERLAP * self.north]
        over = np.radians(np.concatenate([below, rings, above]))
        self._beyond = len(below), len(above)
        self._lat = SplineAxis(over, len(below), len(below) + len(rings) - 1)
        self.height_axis = SplineAxis(heights)

    def _over_poles(self, values: np.ndarray) -> np.ndarray:
        from scipy.interpolate import CubicSpline

        def opposite(rings: np.ndarray) -> np.ndarray:
            closed = np.append(self.lon, self.lon[0] + 360), np.concatenate([rings, rings[:1]])
            return CubicSpline(*closed, bc_type="periodic")(self.lon + 180)

        full = np.empty((len(self.lon), len(self._rings), len(self.heights)))
        full[:, np.searchsorted(self._rings, self.lat)] = values
        for closed, pole in ((self.south, 0), (self.north, -1)):
            if closed:
                # A ring's mean is even in its distance from the pole.
                nearest = [pole, pole + (1 if pole == 0 else -1)]
                (a, b), means = (90 - abs(self.lat[nearest])) ** 2, values[:, nearest].mean(axis=0)
                full[:, pole] = (b * means[0] - a * means[1]) / (b - a)
        below, above = full[:, 1 : self._beyond[0] + 1], full[:, ::-1][:, 1 : self._beyond[1] + 1]
        if self.south:
            full = np.concatenate([opposite(below)[:, ::-1], full], axis=1)
        return np.concatenate([full, opposite(above)], axis=1) if self.north else full

    def fit(self, values: np.ndarray) -> np.ndarray:
        """The coefficients for values over longitude × latitude × height."""
        if self.south or self.north:
            values = self._over_poles(values)
        values = self._lon.fit(self._lat.fit(values, 1)[self._columns], 0)
        return np.ascontiguousarray(self.height_axis.fit(values, 2))

    def volume(self, coefficients: np.ndarray) -> Volume:
        _, rows, levels = coefficients.shape
        x, y, z = (axis.for_kernel for axis in (self._lon, self._lat, self.height_axis))
        return Volume(x, y, z, rows * levels, levels, coefficients)

    def model(self, coefficients: np.ndarray, rates: np.ndarray | None) -> Grid:
        rate: Any = None if rates is None else self.volume(rates)
        return Grid(self.volume(coefficients), rate, self._middle)

    @property
    def _middle(self) -> float:
        last = self.lon[0] + 360 if self.encircles else self.lon[-1]
        return math.radians((self.lon[0] + last) / 2)

    @property
    def lattice(self) -> Lattice:
        return Lattice(self._lon.for_kernel, self._lat.for_kernel, self._middle)

    @property
    def region(self) -> Box | None:
        if self.south and self.north:
            return None
        return Box(
            -4.0 if self.south else math.radians(self.lat[0]),
            4.0 if self.north else math.radians(self.lat[-1]),
            self._middle,
            4.0 if self.encircles else math.radians(self.lon[-1] - self.lon[0]) / 2,
        )

    @property
    def cell_km(self) -> float:
        step = min(np.median(np.diff(self.lat)), np.median(np.diff(self.lon)))
        return math.radians(step) * RADIUS_KM
