"""The month's figures at many ranges along one azimuth, from one fan of tubes.

A forecast traces from both of its ends. A map has only the transmitter's tubes, which sample the
same rays half as densely.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from ..antennas import Antennas
from . import muf
from .hops import rows_of, stacked
from .median import DAYS, MOST_LOSS_DB, Month, median_of
from .polarization import Stations
from .rays import Rays, rays_of
from .ways import ROW_MHZ, Way

#: The cells whose rays come within this share of some range's MUF are split along each side.
_NEAR_MUF, _SPLITS = 0.95, 2
#: A patch adds almost nothing beyond this many of its standard deviations.
_MOST_MISS = 2.8
#: Nothing is heard from a ray whose own frequency is more than the first factor from every band,
#: unless it is below them and above the second share of the MUF.
_FAR_OFF, _BELOW_MUF = 2.0, 0.7
#: Receivers within this distance get tubes from both ends, but for this share of the elevations.
_NEAR_KM, _SHALLOW = 200.0, 0.6


class Spoke(NamedTuple):
    """Arrays are over range × band, and losses are in dB."""

    field_loss_db: np.ndarray
    daily_loss_db: np.ndarray  # over range × band × receiving antenna × day
    open_fraction: np.ndarray
    ordinary_share: np.ndarray
    muf_mhz: np.ndarray  # over range alone
    #: Of the strongest way of propagation: twice its hops, and one more by the E layer.
    kind: np.ndarray
    elevation_deg: np.ndarray
    arrival_elevation_deg: np.ndarray


class _Lit(NamedTuple):
    """Beside each of some rays."""

    receiver: np.ndarray
    cell: np.ndarray


def _traced(way: Way, ranges: np.ndarray, cells: np.ndarray) -> tuple[Rays, _Lit]:
    footprint, filled = way.lit(cells, 0.0)
    found = footprint.at(ranges)
    found = rows_of(found, abs(found.miss) < _MOST_MISS)
    rays = rays_of(
        way.section, ranges[found.receiver], found, filled.span, filled.backward[found.tube]
    )
    return rays, _Lit(found.receiver, np.flatnonzero(cells)[found.tube])


def _by_receiver(rays: Rays, receiver: np.ndarray, count: int) -> list[Rays]:
    order = np.argsort(receiver, kind="stable")
    rays, starts = rows_of(rays, order), np.searchsorted(receiver[order], np.arange(count + 1))
    return [rows_of(rays, slice(*span)) for span in pairwise(starts)]


def _rays(way: Way, ranges: np.ndarray, cells: np.ndarray) -> tuple[Rays, np.ndarray]:
    """Those from the marked cells that light each range, and the number of that range."""
    rays, lit = _traced(way, ranges, cells)
    mufs = np.array([*map(muf.muf_of, _by_receiver(rays, lit.receiver, len(ranges)))])
    split = np.zeros_like(cells)
    split.flat[lit.cell[muf.counted_mhz(rays) > _NEAR_MUF * mufs[lit.receiver]]] = True
    split[:, 1:] |= split[:, :-1] & cells[:, 1:]  # the next tube may only just have escaped
    if not split.any():
        return rays, lit.receiver
    fine, fine_lit = _traced(way, ranges, split.repeat(_SPLITS, axis=1).repeat(_SPLITS, axis=2))
    kept = ~split.flat[lit.cell]
    return stacked(rows_of(rays, kept), fine), np.append(lit.receiver[kept], fine_lit.receiver)


def _all_rays(way: Way, ranges: np.ndarray, band_mhz: float) -> tuple[Rays, np.ndarray]:
    """As `_rays`, given the lowest band. The receivers nearby also get tubes from their own end.

    A tilt moves a steep ray's landing by more than its patch is wide, so there the two directions
    differ. One start serves all these receivers, since they lie under much the same ionosphere.
    """
    critical = way.section.plasma_mhz.max(axis=1).min()  # no MUF is lower than this
    useful = min(band_mhz / _FAR_OFF, _BELOW_MUF * critical) < ROW_MHZ
    rays, receiver = _rays(way, ranges, way.first_cells(backward=False) & useful)
    back, near = replace(way, distance=_NEAR_KM), ranges[ranges < _NEAR_KM]
    steep = back.first_cells(forward=False) & useful
    steep[..., : round(steep.shape[2] * _SHALLOW)] = False
    more, theirs = _rays(back, near, steep)
    rays, receiver = stacked(rays, more), np.append(receiver, theirs)
    return rays._replace(weight=rays.weight / (1 + (receiver < len(near)))), receiver


def _strongest(rays: Rays, receiver: np.ndarray, powers: np.ndarray, count: int) -> np.ndarray:
    """The kind of the strongest family at each range, and its middle ray's two elevations.

    The rays come in the order of their receivers, and then of their elevations.
    """
    kinds = 2 * rays.hops + rays.by_e
    width = kinds.max() + 1
    sums = np.bincount(receiver * width + kinds, powers, count * width).reshape(count, width)
    kind, total = sums.argmax(axis=1), sums.max(axis=1)
    shares = powers * (kinds == kind[receiver]) / np.where(total > 0, total, 1)[receiver]
    middle = np.searchsorted(np.cumsum(shares), np.cumsum(total > 0) - 0.5).clip(0, len(kinds) - 1)
    angles = np.where(total > 0, [rays.elevation[middle], rays.end_elevation[middle]], np.nan)
    return np.array([kind, *angles])


def spoke_of(
    way: Way, ranges: np.ndarray, antennas: Sequence[Antennas], frequencies: np.ndarray
) -> Spoke:
    """For ranges up to the way's own, and for each of some receiving antennas."""
    rays, receiver = _all_rays(way, ranges, frequencies.min())
    count = len(ranges)
    each, shape = _by_receiver(rays, receiver, count), (count, len(frequencies))
    spoke = Spoke(
        field_loss_db=np.full(shape, MOST_LOSS_DB),
        daily_loss_db=np.full((*shape, len(antennas), len(DAYS)), MOST_LOSS_DB),
        open_fraction=np.array([muf.open_fractions(own, frequencies) for own in each]),
        ordinary_share=np.full(shape, np.nan),
        muf_mhz=np.array([*map(muf.muf_of, each)]),
        kind=np.zeros(shape),
        elevation_deg=np.full(shape, np.nan),
        arrival_elevation_deg=np.full(shape, np.nan),
    )
    order = np.lexsort((rays.elevation, receiver))
    if not len(rows := order[rays.ordinary_mhz[order] < _FAR_OFF * frequencies.max()]):
        return spoke
    rays, receiver = rows_of(rays, rows), receiver[rows]
    month, lit = Month(way.section, ranges[receiver], rays), slice(receiver[-1] + 1)
    arriving = way.section.start.moved(ranges).azimuths[receiver]
    stations = [Stations(way.section, month, ends, arriving) for ends in antennas]
    for n, frequency in enumerate(frequencies):
        losses = partial(month.daily_losses, frequency, receiver=receiver)
        bands = [ends.band(frequency) for ends in stations]
        for form, band in enumerate(bands):
            spoke.daily_loss_db[lit, n, form] = losses(band.powers * band.sent * band.heard)
        band = bands[0]
        spoke.field_loss_db[lit, n] = median_of(losses(band.powers * band.sent))
        o, x = (np.bincount(receiver, powers, count) for powers in band.by_last_mode)
        spoke.ordinary_share[:, n] = o / np.where(o + x > 0, o + x, np.nan)
        spoke.kind[:, n], spoke.elevation_deg[:, n], spoke.arrival_elevation_deg[:, n] = _strongest(
            rays, receiver, band.arriving(band.sent * band.heard).sum(axis=0), count
        )
    return spoke
