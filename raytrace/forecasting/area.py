"""A forecast for many receivers at once.

The signal is found on a web of azimuths and ranges about the transmitter, and interpolated from
there. Such a web has no seam at a pole or at the date line. The noise is that of each point itself.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from ..antennas import Antennas, levels
from ..kernel.tracer import Tracer
from ..media import geography
from ..media.geography import Pairs, Spots
from ..media.ground import on_land
from ..results.columns import Rows
from ..spec import Spec
from ..spec.fields import PRESENT_DIPOLE
from ..spec.service import needs_of
from . import ground_wave, reliability
from .median import median_of
from .reception import efficiency, noise_at, noise_power_dbm
from .section import CIRCLE_KM
from .spherical import Heading
from .spokes import Spoke, spoke_of
from .ways import Way, way_of

_AZIMUTHS = 48
#: Ranges are about as far apart as a tube's patch is wide. The step grows as this share of the
#: path by a mirror, which is the first length at no range, until it is the second length.
_RANGE_STEP, _VERTICAL_KM, _LONGEST_STEP_KM = 0.1, 600.0, 850.0
#: The ground wave has ranges of its own, and is followed until it has lost this much.
_GROUND_RANGES = np.geomspace(1.001 * ground_wave.NEAREST_KM, 0.999 * ground_wave.FARTHEST_KM, 40)
_GROUND_UNHEARD_DB = 170.0
_HOP_KM = 2200.0  # a path is auroral, for its fading, by the middles of hops up to this long
_LEAST_GAIN = 1e-3  # rays at other elevations fill a null that is deeper than this
_POINTS_AT_ONCE = 1500  # IRI keeps the maps of its last few hundred sets of places


def _ranges() -> np.ndarray:
    ranges = [0.0]
    while (last := ranges[-1]) < CIRCLE_KM / 2:
        ranges.append(last + min(_RANGE_STEP * math.hypot(last, _VERTICAL_KM), _LONGEST_STEP_KM))
    return np.array(ranges) * (CIRCLE_KM / 2 / last)


_RANGES = _ranges()


class _Corners(NamedTuple):
    """The four nodes of a web about each point. The arrays are over corner × point."""

    spoke: np.ndarray
    ring: np.ndarray
    weight: np.ndarray

    def of(self, table: np.ndarray) -> np.ndarray:
        return table[self.spoke, self.ring]

    def mean(self, table: np.ndarray, counted: Any = True) -> np.ndarray:
        """Over point × the table's further axes. NaN nodes do not count."""
        values = self.of(table)
        weight = self.weight.reshape(*self.weight.shape, *[1] * (values.ndim - 2))
        weight = np.where(counted & ~np.isnan(values), weight + 1e-12, 0)
        total = weight.sum(axis=0)
        return np.nansum(values * weight, axis=0) / np.where(total > 0, total, np.nan)

    def commonest(self, table: np.ndarray) -> np.ndarray:
        """Of a table over azimuth × range × band."""
        values = self.of(table)
        votes = ((values[:, None] == values) * self.weight[..., None]).sum(axis=1)
        return np.take_along_axis(values, votes.argmax(axis=0)[None], 0)[0]

    def reaches(self) -> np.ndarray:
        """How many rings are needed along each spoke."""
        found = np.zeros(_AZIMUTHS, int)
        np.maximum.at(found, self.spoke.ravel(), self.ring.ravel() + 1)
        return found


def _corners(bearing: np.ndarray, distance: np.ndarray, rings: np.ndarray) -> _Corners:
    spoke, turn = np.divmod(bearing * (_AZIMUTHS / 360), 1)
    place = np.interp(distance, rings, np.arange(len(rings)))
    ring = np.minimum(place.astype(int), len(rings) - 2)
    right, out = np.array([[0, 0, 1, 1], [0, 1, 0, 1]])[..., None]
    weight = abs(1 - right - turn) * abs(1 - out - (place - ring))
    return _Corners((spoke.astype(int) + right) % _AZIMUTHS, ring + out, weight)


def _start(spec: Spec, number: int) -> Heading:
    axes = geography.axes_at(spec.transmitter)
    return Heading(axes.up, axes.heading(number * 360 / _AZIMUTHS))


def _sky_waves(
    spec: Spec, tracer: Tracer, antennas: Sequence[Antennas], bands: np.ndarray, reaches: np.ndarray
) -> Spoke:
    """Each of its arrays has a first axis over the azimuths."""
    web: list[np.ndarray] = []
    ways: dict[int, Way] = {}
    for number in np.flatnonzero(reaches).tolist():
        ranges = _RANGES[: reaches[number]]
        if opposite := ways.pop(number - _AZIMUTHS // 2, None):  # it has the same great circle
            way = replace(opposite.other_way(), distance=ranges[-1])
        else:
            way = way_of(spec, tracer, number * 360 / _AZIMUTHS, ranges[-1])
            ways[number] = replace(way)  # without the tables that tracing adds to it
        spoke = spoke_of(way, ranges, antennas, bands)
        web = web or [np.zeros((_AZIMUTHS, len(_RANGES), *x.shape[1:])) for x in spoke]
        for table, values in zip(web, spoke, strict=True):
            table[number, : len(ranges)] = values
    return Spoke(*web)


def _ground_waves(
    antennas: Sequence[Antennas], bands: np.ndarray, corners: _Corners
) -> tuple[np.ndarray, np.ndarray]:
    """The losses to the field and from the antenna, over azimuth × range × band × antenna."""
    found = np.full((2, _AZIMUTHS, len(_GROUND_RANGES), len(bands), len(antennas)), np.nan)
    for number in np.unique(corners.spoke) if ground_wave.library() else ():
        rings = corners.ring[corners.spoke == number]
        for form, ends in enumerate(antennas):
            heard, receiver = np.arange(len(bands)), ends.spec.receiver
            assert receiver is not None
            for ring in range(rings.min(), rings.max() + 1):
                lat, lon = map(float, _start(ends.spec, number).moved(_GROUND_RANGES[ring]).place)
                there = receiver.model_copy(update={"lat_deg": lat, "lon_deg": lon})
                spec = ends.spec.model_copy(update={"receiver": there})
                losses = ground_wave.losses(spec, ends, bands[heard])
                found[:, number, ring, heard, form] = losses
                if not len(heard := heard[losses[0] < _GROUND_UNHEARD_DB]):
                    break
    return found[0], found[1]


def _auroral(spec: Spec) -> np.ndarray:
    """Over azimuth × range: 1 where P.842's wider spread of the signal applies, and else 0."""
    hops = np.maximum(np.ceil(_RANGES / _HOP_KM), 1)
    middles = (np.minimum(np.arange(hops.max())[:, None], hops - 1) + 0.5) * _RANGES / hops
    ups = np.array([_start(spec, number).moved(middles).up for number in range(_AZIMUTHS)])
    sines = abs((ups * geography.axes_at(PRESENT_DIPOLE.pole).up).sum(axis=-1)).max(axis=1)
    return 1.0 * (sines > math.sin(math.radians(reliability.AURORAL_LATITUDE_DEG)))


class _Web:
    """What has been found about the transmitter, for receivers at some bearings and distances."""

    def __init__(
        self, spec: Spec, tracer: Tracer, antennas: Sequence[Antennas], bands: np.ndarray, at: Pairs
    ) -> None:
        self.spec, self.bands, self.at, self.antennas = spec, bands, at, antennas[0]
        self.bearing, self.distance = geography.aim(at), geography.short_way(at)
        reaches = _corners(self.bearing, self.distance, _RANGES).reaches()
        self.sky = _sky_waves(spec, tracer, antennas, bands, reaches)
        self.near = (self.distance >= _GROUND_RANGES[0]) & (self.distance <= _GROUND_RANGES[-1])
        self.ground = _ground_waves(antennas, bands, self._ground_corners(self.near))
        self.auroral = _auroral(spec)
        self.efficiency = np.array([efficiency(ends, bands) for ends in antennas])

    def _ground_corners(self, points: Any) -> _Corners:
        logs = np.log(np.maximum(self.distance[points], _GROUND_RANGES[0]))
        return _corners(self.bearing[points], logs, np.log(_GROUND_RANGES))

    def _ground_losses(self, points: slice) -> list[np.ndarray]:
        """NaN unless all four nodes have a ground wave."""
        corners, near = self._ground_corners(points), self.near[points, None, None]
        means = ((corners.of(x) * corners.weight[..., None, None]).sum(axis=0) for x in self.ground)
        return [np.where(near, mean, np.nan) for mean in means]

    def _beam_loss(self, points: slice, corners: _Corners, elevation: np.ndarray) -> np.ndarray:
        """What interpolation misses of a beam that is narrow beside the step in azimuth."""
        if self.spec.transmitter.antenna is None:
            return np.zeros_like(elevation)
        azimuths = np.array([self.bearing[points], *corners.spoke[::2] * (360 / _AZIMUTHS)])
        aims = np.broadcast_arrays(self.bands, np.nan_to_num(elevation), azimuths[..., None])
        gains = levels.power_of(self.antennas.sent(*(aim.ravel() for aim in aims)))
        own, left, right = levels.decibels(gains + _LEAST_GAIN).reshape(aims[0].shape)
        return own - left - (right - left) * corners.weight[2:].sum(axis=0)[:, None]

    def _reception(self, points: slice, corners: _Corners, beam_loss: np.ndarray) -> Rows:
        spec, bands, ends = self.spec, self.bands, self.at.receiver
        assert ends and spec.area and spec.power_w
        lat, lon, needs = ends.lat_deg[points], ends.lon_deg[points], needs_of(spec.service)
        form = np.where(on_land(lat, lon), 0, len(self.efficiency) - 1)
        own = np.arange(len(lat)), slice(None), form
        daily = corners.mean(self.sky.daily_loss_db)[own] + beam_loss[..., None]
        ground_field_db, ground_antenna_db = (x[own] for x in self._ground_losses(points))

        noise = noise_at(spec, lat, lon, spec.area.noise, bands)
        noise_dbm = noise_power_dbm(noise, self.efficiency[form], needs.bandwidth_hz)
        lossless = levels.received_dbm(spec.power_w, np.zeros(1)) - noise_dbm
        steady = np.where(np.isnan(ground_antenna_db), -np.inf, lossless - ground_antenna_db)
        usual, wide = np.array([reliability.USUAL_DECILES, reliability.AURORAL_DECILES])
        deciles: Any = (usual + (wide - usual) * corners.mean(self.auroral)[:, None]).T
        loss = median_of(daily)
        days = reliability.days_of(
            lossless - loss, lossless[..., None] - daily, noise, deciles[..., None, None], steady
        )
        return {
            "median_received_dbm": levels.received_dbm(spec.power_w, loss),
            "reliability": days.reliability(needs.required_snr_db),
            "snr_db": reliability.power_sum(lossless - loss, steady),
            "noise_figure_db": noise.median_db,
            "noise_dbm": noise_dbm,
            "ground_wave_dbuv_m": levels.field_dbuv_m(spec.power_w, bands, ground_field_db),
        }

    def columns(self, points: slice) -> Rows:
        """Over point × band."""
        sky, power = self.sky, self.spec.power_w
        assert power is not None
        corners = _corners(self.bearing[points], self.distance[points], _RANGES)
        highest, kind = corners.mean(sky.muf_mhz)[:, None], corners.commonest(sky.kind)
        # Two ways of propagation have no angle between them.
        alike = corners.of(sky.kind) == kind
        share = np.where(self.bands <= highest, corners.mean(sky.ordinary_share), np.nan)
        takeoff = corners.mean(sky.elevation_deg, alike)
        beam_loss = self._beam_loss(points, corners, takeoff)
        loss = corners.mean(sky.field_loss_db) + beam_loss
        return self._reception(points, corners, beam_loss) | {
            "median_field_dbuv_m": levels.field_dbuv_m(power, self.bands, loss),
            "open_fraction": corners.mean(sky.open_fraction),
            "muf_mhz": highest,
            "ordinary_share": share,
            "hop_count": kind // 2,
            "takeoff_deg": takeoff,
            "arrival_deg": corners.mean(sky.arrival_elevation_deg, alike),
        }


def area_columns(
    spec: Spec,
    tracer: Tracer,
    antennas: Sequence[Antennas],
    bands: np.ndarray,
    lat: np.ndarray,
    lon: np.ndarray,
) -> Rows:
    """The forecast's columns, which broadcast over band × point.

    `antennas` has the ends for a receiver on land, and if they differ, those for one at sea.
    """
    ends = Pairs(spec.earth, spec.transmitter, Spots(lat, lon, np.zeros(len(lat))))  # type: ignore[arg-type]
    web, needs = _Web(spec, tracer, antennas, bands, ends), needs_of(spec.service)
    firsts = range(0, len(lat), _POINTS_AT_ONCE)
    parts = [web.columns(slice(first, first + _POINTS_AT_ONCE)) for first in firsts]
    return {name: np.concatenate([part.pop(name) for part in parts]).T for name in [*parts[0]]} | {
        "required_snr_db": np.array(needs.required_snr_db),
        "bandwidth_hz": np.array(needs.bandwidth_hz),
        "distance_km": web.distance,
        "bearing_deg": web.bearing,
    }
