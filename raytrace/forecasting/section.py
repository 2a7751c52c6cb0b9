"""IRI and the magnetic field in the vertical slice through a whole great circle.

A ray in the slice keeps to the great circle, so it need not be steered in azimuth, and it is
exactly the ray that goes the other way. The slice has the tilts along the path, and lacks those
across it. It takes 200 of IRI's profiles, where the tiles along one path take thousands.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from functools import cache
from typing import NamedTuple

import numpy as np

from ..kernel.medium.fields import Constant
from ..kernel.medium.grids import Slice
from ..kernel.medium.readings import GYRO_MHZ_PER_NT
from ..kernel.medium.shape import Plasma
from ..kernel.medium.splines import Surface
from ..kernel.tracer import Tracer
from ..lanes import Vec
from ..media import geography, iri, iri_grid
from ..media.geography import RADIUS_KM
from ..media.iri_profile import profiles
from ..media.volumes import SplineAxis
from ..spec import Spec
from ..spec.ends import Place
from .footprint import incidence_cosine

CIRCLE_KM = 2 * math.pi * RADIUS_KM
_COLUMNS = 200  # about as far apart as those of IRI's tiles
#: The ground range of each column from the transmitter.
RANGES = np.arange(_COLUMNS) * (CIRCLE_KM / _COLUMNS)
#: No F2 peak lies above the last of these heights, so a ray that gets there has escaped.
HEIGHTS = np.arange(60.0, 701, 5)
_OVERLAP = 8  # columns beyond each end of the circle, which let the spline join up there
_USUAL_DEPTH_KM = 200.0  # from the E peak to the F2 peak, for which `iri_grid.levels` are heights
_TOLERANCE = 3.0  # a hop then lands within a few km of the true place, and mostly within 50 m
_LONGEST_STEP_KM = 450.0


class Heading(NamedTuple):
    """A place on the ground and a level direction there, as Earth-centred unit vectors."""

    up: np.ndarray
    ahead: np.ndarray

    def moved(self, distance: np.ndarray | float) -> Heading:
        """Along its great circle, by some km."""
        angle = np.asarray(distance)[..., None] / RADIUS_KM
        cosine, sine = np.cos(angle), np.sin(angle)
        return Heading(self.up * cosine + self.ahead * sine, self.ahead * cosine - self.up * sine)

    def turned_back(self) -> Heading:
        return Heading(self.up, -self.ahead)

    @property
    def place(self) -> tuple[np.ndarray, np.ndarray]:
        """The latitude and the longitude, in degrees."""
        x, y, z = np.moveaxis(self.up, -1, 0)
        return np.degrees(np.arctan2(z, np.hypot(x, y))), np.degrees(np.arctan2(y, x))

    def azimuth(self, place: Place) -> float:
        """In degrees. It needs its place as the spec gives it, which sets north at a pole."""
        axes = geography.axes_at(place)
        return math.degrees(math.atan2(self.ahead @ axes.east, self.ahead @ axes.north)) % 360


@dataclass(frozen=True)
class Section:
    """Its tables have a row for each of `RANGES`."""

    start: Heading
    plasma_mhz: np.ndarray  # over range × `HEIGHTS`
    gyro_mhz: np.ndarray  # at `_FIELD_KM`, over range × (ahead, to the right, up)

    def turned_back(self) -> Section:
        """The same circle, followed the other way from the same start."""
        rows = -np.arange(_COLUMNS)
        gyro = self.gyro_mhz[rows] * [-1, -1, 1]
        return Section(self.start.turned_back(), self.plasma_mhz[rows], gyro)

    def highest_mhz(self, start: float, end: float, elevation: np.ndarray) -> np.ndarray:
        """The most that level layers turn back between two ground ranges, at some elevations."""
        rows = np.arange(round(start / RANGES[1]), round(end / RANGES[1]) + 1) % _COLUMNS
        cosines = incidence_cosine(np.radians(elevation)[:, None], HEIGHTS, RADIUS_KM)
        return (self.plasma_mhz[rows].max(axis=0) / cosines).max(axis=1)

    def gyro_at(self, distance: np.ndarray, height: np.ndarray | float) -> Vec:
        """The gyrofrequency in MHz along the field: its parts ahead, to the right, and up."""
        weakening = ((RADIUS_KM + _FIELD_KM) / (RADIUS_KM + height)) ** 3
        return Vec(*(along(part, distance) * weakening for part in self.gyro_mhz.T))

    def tracer(self, whole: Tracer) -> Tracer:
        """For isotropic rays in the slice, with no losses, and the ground of another tracer."""
        ranges, heights, fit_ranges, fit_heights = _spline()
        # These sums are not left to BLAS, whose last bit may vary with its number of threads.
        values = np.einsum("cr,rh->ch", fit_ranges, self.plasma_mhz)
        values = np.einsum("ch,kh->ck", values, fit_heights, order="C")
        surface = Surface(ranges.for_kernel, heights.for_kernel, values.shape[1], values)
        model = Slice(surface, Vec(*self.start.up), Vec(*self.start.ahead), RADIUS_KM)
        base, top = map(float, HEIGHTS[[0, -1]])
        return replace(
            whole,
            plasma=Plasma(model, base, top, tilted=True, longest_step=_LONGEST_STEP_KM),
            field=Constant(Vec(0.0, 0.0, 0.0)),
            faraday=False,
            cotton_mouton=False,
            collisions=None,
            solver="adaptive",
            tolerance=_TOLERANCE,
            order=6,
            ceiling=top,
        )


_FIELD_KM = 200.0  # midway between the heights at which waves are absorbed and turned back


def along(values: np.ndarray, distance: np.ndarray) -> np.ndarray:
    """Interpolates among values for each of `RANGES`."""
    return np.interp(distance % CIRCLE_KM, [*RANGES, CIRCLE_KM], np.append(values, values[0]))


@cache
def _spline() -> tuple[SplineAxis, SplineAxis, np.ndarray, np.ndarray]:
    """The axes of range and height, and for each the matrix from values to coefficients."""
    half = _COLUMNS // 2
    columns = np.arange(-half - _OVERLAP, half + _OVERLAP + 1)
    ranges, heights = SplineAxis(columns * RANGES[1]), SplineAxis(HEIGHTS)
    fits = ranges.fit(np.eye(_COLUMNS)[columns % _COLUMNS], 0), heights.fit(np.eye(len(HEIGHTS)), 0)
    return ranges, heights, np.ascontiguousarray(fits[0]), np.ascontiguousarray(fits[1])


def _plasma_frequencies(spec: Spec, lat: np.ndarray, lon: np.ndarray) -> np.ndarray:
    """Over place × `HEIGHTS`, by the same spline up each column as IRI's tiles have."""
    from scipy.interpolate import CubicSpline

    model, time = spec.ionosphere, spec.time
    assert model.model == "iri" and time is not None
    layers = iri.layers(model, time, np.zeros(1), (tuple(lon.tolist()), tuple(lat.tolist())))
    axis = iri_grid.levels(model.top_km)
    shares = (axis.x - iri.E_PEAK_KM) / _USUAL_DEPTH_KM
    depth, on_levels = profiles(layers, iri.scaling_of(spec), shares)
    cubics = CubicSpline(axis.x, on_levels[:, 0]).c
    levels = iri.E_PEAK_KM + (HEIGHTS - iri.E_PEAK_KM) * (_USUAL_DEPTH_KM / depth.T)
    cell = np.clip(np.searchsorted(axis.x, levels) - 1, 0, len(axis.x) - 2)
    d, c, b, a = cubics[:, cell, np.arange(len(lat))[:, None]]
    rise = levels - axis.x[cell]
    return np.where(model.top_km >= HEIGHTS, a + rise * (b + rise * (c + rise * d)), 0.0)


def section_of(spec: Spec, tracer: Tracer, azimuth: float) -> Section:
    """Through the transmitter, at an azimuth in degrees. The field is the tracer's."""
    axes = geography.axes_at(spec.transmitter)
    start = Heading(axes.up, axes.heading(azimuth))
    columns = start.moved(RANGES)
    field = tracer.field.at(Vec(*(RADIUS_KM + _FIELD_KM) * columns.up.T))
    gyro = GYRO_MHZ_PER_NT * np.stack(np.broadcast_arrays(*field), axis=-1)
    frame = columns.ahead, np.cross(columns.ahead, columns.up), columns.up
    parts = np.column_stack([(gyro * axis).sum(axis=1) for axis in frame])
    return Section(start, _plasma_frequencies(spec, *columns.place), parts)
