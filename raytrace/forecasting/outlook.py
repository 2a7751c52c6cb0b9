"""The month's figures for one path at one hour."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..antennas import Antennas
from ..kernel.tracer import Tracer
from ..media import reach
from ..spec import Spec
from . import muf
from .bandwidth import fading_bandwidths
from .hops import rows_of
from .long_way import long_way_losses
from .median import DAYS, MOST_LOSS_DB, Month
from .mirror import Mirror, mirror_of
from .polarization import Band, Stations
from .ways import Way, way_of


class Outlook(NamedTuple):
    """Arrays are over frequency, and losses are in dB."""

    field_loss_db: np.ndarray  # the month's median, before the receiving antenna
    antenna_loss_db: np.ndarray  # the same from that antenna
    #: Over frequency × equally likely days, rising. Only the critical frequencies vary.
    daily_loss_db: np.ndarray
    #: These three are of the strongest ray, or above the MUF of the one that scatters most.
    elevation_deg: np.ndarray
    arrival_elevation_deg: np.ndarray
    hops: np.ndarray
    #: What the best polarization at each end would gain, and its name.
    transmit_gain_db: np.ndarray
    transmit_polarization: np.ndarray
    receive_gain_db: np.ndarray
    receive_polarization: np.ndarray
    #: These three are NaN above the MUF.
    ordinary_share: np.ndarray
    fading_depth_db: np.ndarray
    fading_bandwidth_khz: np.ndarray
    open_fraction: np.ndarray
    #: The antenna's loss the long way round. It is NaN where that has no chance, or is asked for.
    long_way_loss_db: np.ndarray
    muf_mhz: float
    mufs: muf.Mufs
    mirror: Mirror  # for sporadic E


#: The figures of a band on a way that no ray crosses, in the order of an `Outlook`.
_DARK = (
    *(MOST_LOSS_DB, MOST_LOSS_DB, np.full(len(DAYS), MOST_LOSS_DB)),
    *(np.nan, np.nan, 0),
    *(0.0, b"any", 0.0, b"any"),
    *(np.nan, np.nan),
)


def _figures(band: Band, highest_mhz: float) -> tuple[tuple[object, ...], int]:
    """Those of an `Outlook` up to the fading depth; and the strongest ray, or −1 above the MUF."""
    rays, both = band.month.rays, band.sent * band.heard
    powers = band.arriving(both).sum(axis=0)
    if not powers.any():
        return _DARK, -1
    families = muf.families_of(rays)
    family = families == np.argmax(np.bincount(families, powers))
    # A family may have both low and high rays, so its middle ray stands for it, and not its mean.
    order = np.argsort(rays.elevation, kind="stable")
    below = np.cumsum((family * powers)[order])
    ray = int(order[np.searchsorted(below, below[-1] / 2)])
    is_open = band.frequency <= highest_mhz
    polarized = (band.ordinary_share(), band.fading_depth(family)) if is_open else (np.nan, np.nan)
    figures = (
        *(band.loss(band.sent), band.median_loss, np.sort(band.daily_losses)),
        *(rays.elevation[ray], rays.end_elevation[ray], rays.hops[ray]),
        *(*band.best_polarization(True), *band.best_polarization(False)),
        *polarized,
    )
    return figures, ray if is_open else -1


def _of_way(way: Way, antennas: Antennas, frequencies: np.ndarray) -> Outlook:
    rays = way.rays()
    month, highest = Month(way.section, way.distance, rays), muf.muf_of(rays)
    bands = map(Stations(way.section, month, antennas).band, frequencies)
    figures, numbers = zip(*(_figures(band, highest) for band in bands), strict=True)
    strongest, bandwidth = np.array(numbers), np.full(len(frequencies), np.nan)
    if (is_open := strongest >= 0).any():
        bandwidth[is_open] = fading_bandwidths(
            way, frequencies[is_open], rows_of(rays, strongest[is_open])
        )
    return Outlook._make(
        [
            *map(np.array, zip(*figures, strict=True)),
            bandwidth,
            muf.open_fractions(rays, frequencies),
            np.full(len(frequencies), np.nan),
            highest,
            muf.mufs_of(rays),
            mirror_of(way, antennas, frequencies),
        ]
    )


def _stronger(first: Outlook, second: Outlook) -> Outlook:
    """For each band. The MUFs are those of the way that has the higher."""
    rows = second.antenna_loss_db < first.antenna_loss_db
    columns = (np.where(rows, b.T, a.T).T for a, b in zip(first[:-3], second[:-3], strict=True))
    higher = max(first, second, key=lambda way: np.nan_to_num(way.muf_mhz))
    return Outlook._make([*columns, higher.muf_mhz, higher.mufs, first.mirror])


def outlook(spec: Spec, tracer: Tracer, antennas: Antennas, frequencies: np.ndarray) -> Outlook:
    """For a spec as `choices.completed` leaves it, and its isotropic tracer."""
    ways = [way_of(spec, tracer, *way) for way in reach.ways(spec)]
    found = [_of_way(way, antennas, frequencies) for way in ways]
    if len(found) > 1:
        return _stronger(*found)
    if spec.azimuth_deg is not None:
        return found[0]
    losses = long_way_losses(ways[0], antennas, frequencies, found[0].antenna_loss_db)
    return found[0]._replace(long_way_loss_db=losses)
