"""IRI as a spline over the whole globe, built a tile at a time as rays reach it.

A tile's coefficients depend on nothing but the tile, so a ray has the same bits whichever
tiles were built before it. The levels follow the layers: the E, F1 and F2 peaks, where PyIRI's
profiles have corners, each lie on one level everywhere.
"""

from __future__ import annotations

import hashlib
import math
import threading
from datetime import datetime
from functools import cache
from pathlib import Path

import numpy as np

from ..cache import cached
from ..errors import InputError
from ..kernel.medium.grids import StretchedGrid
from ..kernel.medium.splines import CubicColumns, EvenAxis, Surface, UnevenAxis
from ..spec.ionospheres import Iri
from ..stopping import stop_if_asked
from . import iri
from .iri_profile import LEAST_DEPTH_KM, profiles
from .volumes import SplineAxis

SPACING_DEG = 2.0
_COLUMNS, _ROWS = 183, 93  # of coefficients, which reach one node past the grid on each side
_TILE = 16, 12
_USUAL_DEPTH_KM = 200.0  # from the E peak to the F2 peak; levels are heights at this depth
_SECONDS = np.array([-0.5, 0.5])  # the medium and its rate come from these two moments
_LEVELS = (
    *(-150, -60, -10, 22, 44, 60, 73, 84, 93, 100, 105, 110, 115, 121, 128, 136, 146, 160, 178),
    *(197, 212, 222, 227, 230, 233, 239, 250, 265, 281, 297, 310, 323, 341, 365, 398, 440, 500),
)
_LON = EvenAxis(-math.pi, 180 / math.pi / SPACING_DEG, _COLUMNS - 4.0)
_LAT = EvenAxis(-math.pi / 2, 180 / math.pi / SPACING_DEG, _ROWS - 4.0)


@cache
def levels(top_km: float) -> SplineAxis:
    found = [float(level) for level in _LEVELS]
    while found[-1] < iri.E_PEAK_KM + top_km * _USUAL_DEPTH_KM / LEAST_DEPTH_KM:
        found.append(found[-1] + 1.35 * (found[-1] - found[-2]))
    return SplineAxis(np.array(found))


@cache
def _level_fit(top_km: float) -> np.ndarray:
    """The matrix from values on the levels to coefficients."""
    return np.ascontiguousarray(levels(top_km).fit(np.eye(len(levels(top_km).x)), 0))


def _cubics(top_km: float, values: np.ndarray) -> np.ndarray:
    """From values over level × column, to cubics over height interval × power × column.

    These sums are not left to BLAS, whose last bit may vary with its number of threads.
    """
    coefficients = np.einsum("cl,lp->cp", _level_fit(top_km), values)
    in_interval = np.lib.stride_tricks.sliding_window_view(coefficients, 4, axis=0)
    return np.einsum("nsk,spn->skp", np.array(levels(top_km).splines), in_interval, order="C")


def _sharpened(values: np.ndarray, axis: int) -> np.ndarray:
    """B-spline coefficients from five neighbouring values, good to the fourth order."""
    v = np.moveaxis(values, axis, 0)
    found = (v[:-4] + v[4:] - 10 * (v[1:-3] + v[3:-1]) + 54 * v[2:-2]) / 36
    return np.moveaxis(found, 0, axis)


def _close_pole(rows: np.ndarray, lon: np.ndarray, cap: np.ndarray) -> None:
    """Give the three rows about a pole one value and one slope there.

    They run away from the pole's own hemisphere. `cap` has the values at the pole, and at four
    longitudes on the nearest ring.
    """
    pole, ring = cap[0], cap[1:].mean(axis=0)
    angle = np.radians(lon)[:, None, None]
    slope = (cap[1] - cap[3]) / 2 * np.cos(angle) + (cap[2] - cap[4]) / 2 * np.sin(angle)
    rows[:, 1] = pole - (ring - pole) / 3
    even = pole + 2 * (ring - pole) / 3
    rows[:, 0], rows[:, 2] = even - slope, even + slope


@cache
def _recipe() -> bytes:
    code = Path(iri.__file__).read_bytes() + Path(__file__).read_bytes()
    return hashlib.sha256(code + iri.version().encode()).digest()


def _layers(model: Iri, time: datetime, lon: np.ndarray, lat: np.ndarray) -> iri.Layers:
    """At two moments. They are cached, which spares a later run the import of PyIRI too."""
    beyond = abs(lat) > 90  # meridians run on over the poles
    lon, lat = lon + 180 * beyond, np.where(beyond, np.sign(lat) * 180 - lat, lat)

    def computed() -> bytes:
        places = tuple(lon.tolist()), tuple(lat.tolist())
        return np.array(iri.layers(model, time, _SECONDS, places)).tobytes()

    key = repr((model.flux, model.coefficients, time)).encode() + lon.tobytes() + lat.tobytes()
    stored = cached("iri_" + hashlib.sha256(_recipe() + key).hexdigest()[:32], computed)
    return iri.Layers(*np.frombuffer(stored).reshape(-1, len(_SECONDS), len(lon)))


class Atlas:
    """The medium at one time. Threads may share it."""

    def __init__(self, model: Iri, time: datetime, scale: iri.Scaling) -> None:
        self._key = model, time, scale
        self._lock, self._built = threading.Lock(), set[tuple[int, int]]()
        axis, intervals = levels(model.top_km).for_kernel, len(levels(model.top_km).x) - 1
        assert isinstance(axis, UnevenAxis)
        # Each has the values and then their rates. NaN in the first marks what is not built.
        self._scale = np.full((2, _COLUMNS, _ROWS), np.nan)
        self._plasma = np.zeros((2, _COLUMNS, intervals, _ROWS, 4))
        scales = [Surface(_LON, _LAT, _ROWS, part) for part in self._scale]
        plasmas = [
            CubicColumns(_LON, _LAT, axis, part[0].size, 4 * _ROWS, part) for part in self._plasma
        ]
        self.model = StretchedGrid(iri.E_PEAK_KM, scales[0], plasmas[0], scales[1], plasmas[1])

    def _values(self, lon: np.ndarray, lat: np.ndarray) -> np.ndarray:
        """Over place × (value, rate) × (the scale, and then f_p on each level)."""
        model, time, scale = self._key
        shares = (levels(model.top_km).x - iri.E_PEAK_KM) / _USUAL_DEPTH_KM
        depth, plasma = profiles(_layers(model, time, lon, lat), scale, shares)
        early, late = np.concatenate([[depth / _USUAL_DEPTH_KM], plasma]).transpose(1, 2, 0)
        found = np.empty((len(lon), 2, len(shares) + 1))
        found[:, 0], found[:, 1] = (early + late) / 2, (late - early) / np.ptp(_SECONDS)
        if not np.isfinite(found).all():
            raise InputError(
                f"ionosphere: PyIRI has no density for {time:%Y-%m-%d} at f107 {model.flux}."
            )
        return found

    def _tile(self, columns: range, rows: range) -> np.ndarray:
        """The `_values` as coefficients of splines over column × row."""
        lon, lat = (
            first + SPACING_DEG * np.arange(span.start - 3, span.stop + 1)
            for first, span in ((-180, columns), (-90, rows))
        )
        values = self._values(np.repeat(lon, len(lat)), np.tile(lat, len(lon)))
        found = _sharpened(_sharpened(values.reshape(len(lon), len(lat), 2, -1), 0), 1)
        for side, polar in ((-1, rows.start == 0), (1, rows.stop == _ROWS)):
            if polar:
                ring = side * (90 - SPACING_DEG * np.array([0, 1, 1, 1, 1]))
                cap = self._values(np.array([0.0, 0, 90, 180, 270]), ring)
                _close_pole(found[:, ::-side], lon[2:-2], cap)
        return found

    def _build(self, tile: tuple[int, int]) -> None:
        columns, rows = (
            range(n * size, min((n + 1) * size, end))
            for n, size, end in zip(tile, _TILE, (_COLUMNS, _ROWS), strict=True)
        )
        found = np.ascontiguousarray(self._tile(columns, rows).transpose(3, 2, 0, 1))
        scale, plasma = found[0], found[1:]
        cubics = _cubics(self._key[0].top_km, plasma.reshape(len(plasma), -1))
        cubics = cubics.reshape(-1, 4, *scale.shape)
        place = slice(columns.start, columns.stop), slice(rows.start, rows.stop)
        for power in range(4):
            self._plasma[:, place[0], :, place[1], power] = cubics[:, power].transpose(1, 2, 0, 3)
        # The scale goes in last, since another thread's rays take it as the sign of a whole tile.
        self._scale[1, *place] = scale[1]
        self._scale[0, *place] = scale[0]

    def supply(self, points: np.ndarray) -> bool:
        """Build what is needed around Earth-centred points. Returns whether anything was."""
        x, y, z = points.T
        lon, lat = np.degrees([np.arctan2(y, x), np.arctan2(z, np.hypot(x, y))])
        # The margin allows for geodetic latitudes, and for a step that takes up the cell ahead.
        reaches = np.array([-0.2, 4 - 0.8])[:, None]
        columns = np.clip((lon + 180) / SPACING_DEG + reaches, 0, _COLUMNS - 1) // _TILE[0]
        rows = np.clip((lat + 90) / SPACING_DEG + reaches, 0, _ROWS - 1) // _TILE[1]
        numbers = np.unique(columns[:, None] * _ROWS + rows).astype(int).tolist()
        with self._lock:
            wanted = {divmod(number, _ROWS) for number in numbers} - self._built
            for tile in wanted:
                stop_if_asked()
                self._build(tile)
                self._built.add(tile)
        return bool(wanted)
