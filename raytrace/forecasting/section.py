"""IRI and the magnetic field in the vertical slice through a whole great circle.

A ray in the slice keeps to the great circle, so it need not be steered in azimuth, and it is
exactly the ray that goes the other way. The slice has the tilts along the path, and lacks those
across it. It takes 200 of IRI's profiles, where the tiles along one path take thousands.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from functools import cache

import numpy as np

from ..kernel.medium.fields import Constant
from ..kernel.medium.grids import Slice
from ..kernel.medium.place import Place
from ..kernel.medium.readings import GYRO_MHZ_PER_NT
from ..kernel.medium.shape import Plasma
from ..kernel.medium.splines import Surface
from ..kernel.tracer import Tracer
from ..lanes.algebra import Vec
from ..media import geography, iri, iri_grid
from ..media.geography import RADIUS_KM
from ..media.iri_profile import profiles
from ..media.volumes import SplineAxis
from ..spec import Spec
from .spherical import Heading, incidence_cosine

CIRCLE_KM = 2 * math.pi * RADIUS_KM
_COLUMNS = 200  # about as far apart as those of IRI's tiles
_SPACING_KM = CIRCLE_KM / _COLUMNS
#: No F2 peak lies above the last of these heights, so a ray that gets there has escaped.
HEIGHTS = np.arange(60.0, 701, 5)
_OVERLAP = 8  # columns beyond each end of the circle, which let the spline join up there
_USUAL_DEPTH_KM = 200.0  # from the E peak to the F2 peak, for which `iri_grid.levels` are heights
_FIELD_KM = 200.0  # midway between the heights at which waves are absorbed and turned back
_FEW = 5  # collisions vary slowly, so they are read at one column and one height in this many
_CLOSE_HEIGHTS = 16  # but at each of the lowest heights, up to the top of the E region
_TOLERANCE = 10.0  # a hop then lands within 10 km of the true place, and mostly within 200 m
_LONGEST_STEP_KM = 450.0


@dataclass(frozen=True)
class Section:
    """Its tables have a row for each of its columns, which are evenly spaced."""

    start: Heading
    first_km: float  # the ground range of the first column
    plasma_mhz: np.ndarray  # over range × `HEIGHTS`
    collisions_mhz: np.ndarray  # the same of the collision frequency over 2π
    gyro_mhz: np.ndarray  # at `_FIELD_KM`, over range × (ahead, to the right, up)

    def turned_back(self) -> Section:
        """The same circle, followed the other way from the same start."""
        rows = -np.arange(_COLUMNS)
        gyro = self.gyro_mhz[rows] * [-1, -1, 1]
        start = Heading(self.start.up, -self.start.ahead)
        return Section(
            start, -self.first_km, self.plasma_mhz[rows], self.collisions_mhz[rows], gyro
        )

    def columns_at(self, distance: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The columns on either side of some ground ranges, and the weight of the second."""
        whole = np.floor(cells := (distance - self.first_km) / _SPACING_KM).astype(int)
        return whole % _COLUMNS, (whole + 1) % _COLUMNS, cells - whole

    def highest_mhz(self, start: float, end: float, elevation: np.ndarray) -> np.ndarray:
        """The most that level layers turn back between two ground ranges, at some elevations."""
        first, last = (round((x - self.first_km) / _SPACING_KM) for x in (start, end))
        rows = np.arange(first, last + 1) % _COLUMNS
        cosines = incidence_cosine(np.radians(elevation)[:, None], HEIGHTS)
        return (self.plasma_mhz[rows].max(axis=0) / cosines).max(axis=1)

    def gyro_at(self, distance: np.ndarray, height: np.ndarray | float) -> Vec:
        """The gyrofrequency in MHz along the field: its parts ahead, to the right, and up."""
        weakening = ((RADIUS_KM + _FIELD_KM) / (RADIUS_KM + height)) ** 3
        first, second, part = self.columns_at(np.asarray(distance))
        between = (x[first] + part * (x[second] - x[first]) for x in self.gyro_mhz.T)
        return Vec(*(x * weakening for x in between))

    def tracer(self, whole: Tracer) -> Tracer:
        """For isotropic rays in the slice, with no losses, and the ground of another tracer."""
        ranges, heights, fit_ranges, fit_heights = _spline()
        # These sums are not left to BLAS, whose last bit may vary with its number of threads.
        values = np.einsum("cr,rh->ch", fit_ranges, self.plasma_mhz)
        values = np.einsum("ch,kh->ck", values, fit_heights, order="C")
        surface = Surface(ranges.for_kernel, heights.for_kernel, values.shape[1], values)
        up, ahead = self.start.moved(self.first_km)
        model = Slice(surface, Vec(*up), Vec(*ahead), RADIUS_KM)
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
            ceiling=min(top, whole.ceiling),
        )


@cache
def _spline() -> tuple[SplineAxis, SplineAxis, np.ndarray, np.ndarray]:
    """The axes of range and height, and for each the matrix from values to coefficients."""
    half = _COLUMNS // 2
    columns = np.arange(-half - _OVERLAP, half + _OVERLAP + 1)
    ranges, heights = SplineAxis(columns * _SPACING_KM), SplineAxis(HEIGHTS)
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


def _collisions(tracer: Tracer, up: np.ndarray, plasma: np.ndarray) -> np.ndarray:
    """The frequency over 2π in MHz, over range × height. Its logarithm is interpolated."""
    assert tracer.collisions is not None
    heights = np.append(HEIGHTS[:_CLOSE_HEIGHTS], HEIGHTS[_CLOSE_HEIGHTS::_FEW])
    place = Place(tracer.earth, Vec(*(up[::_FEW].T[..., None] * (RADIUS_KM + heights))))
    # Those with ions grow with the plasma, so the model is read with none and with 1 MHz².
    neutrals, both = tracer.collisions.at(place, np.array([0.0, 1.0])[:, None, None])
    logs = np.log(np.maximum([neutrals, both - neutrals], 1e-30))
    above, part = np.divmod(np.interp(HEIGHTS, heights, np.arange(len(heights))), 1)
    logs = logs[..., above.astype(int)] + part * np.diff(logs, append=0)[..., above.astype(int)]
    part = np.arange(_FEW)[:, None] / _FEW
    logs = logs[:, :, None] + part * (np.roll(logs, -1, axis=1) - logs)[:, :, None]
    neutrals, ions = np.exp(logs.reshape(2, _COLUMNS, -1))
    return (neutrals + ions * plasma**2) * (1e-6 / math.tau)


def section_of(spec: Spec, tracer: Tracer, azimuth: float, first_km: float) -> Section:
    """Through the transmitter, at an azimuth in degrees. The tracer gives the rest."""
    axes = geography.axes_at(spec.transmitter)
    start = Heading(axes.up, axes.heading(azimuth))
    columns = start.moved(first_km + _SPACING_KM * np.arange(_COLUMNS))
    field = tracer.field.at(Vec(*(RADIUS_KM + _FIELD_KM) * columns.up.T))
    gyro = GYRO_MHZ_PER_NT * np.stack(np.broadcast_arrays(*field), axis=-1)
    frame = columns.ahead, np.cross(columns.ahead, columns.up), columns.up
    parts = np.column_stack([(gyro * axis).sum(axis=1) for axis in frame])
    plasma = _plasma_frequencies(spec, *columns.place)
    return Section(start, first_km, plasma, _collisions(tracer, columns.up, plasma), parts)
