"""Reads the MUF from the rays that light a receiver.

The highest frequency of any ray would jump whenever some faint ray came or went, and whenever a
family of rays reached its greatest range. So faint rays count for little, and a ray that
lands off the receiver counts as one of a lower frequency.
"""

from __future__ import annotations

import math
from statistics import NormalDist
from typing import NamedTuple

import numpy as np

from ..media.geography import RADIUS_KM
from .footprint import PATCH
from .hops import rows_of
from .rays import Rays

#: The spread from day to day of the logarithm of a layer's critical frequency.
F_SPREAD, E_SPREAD = 0.125, 0.04
#: Rays are half counted if they have the strength of free space over this span of ln(frequency).
_FAINT = 0.002
#: Beyond this group path that span grows. A few rays then glide along a peak or find a duct, which
#: their neighbours miss, and which a real day's irregularities would break up.
_UNSURE_KM = 1000.0
#: For each standard deviation of its patch by which a ray misses, beyond the second figure, its
#: ln(frequency) is lowered by the first. Where a hop gives out, the MUF then falls 2% in 50 km.
_PENALTY, _FREE_MISS = 0.06, 0.3
#: A steep ray that nearly penetrates the F layer wanders some tens of km toward denser plasma,
#: out of the slice. In `link` that raises the MUF by about this share.
_WANDERING = 0.008
#: A family sets the MUF if its rays above this share of it are within this factor of the strongest.
_NEAR_TOP, _RIVAL = 0.995, 5.0


class Mufs(NamedTuple):
    """A row for each family of rays."""

    hops: np.ndarray
    layer: np.ndarray
    muf_mhz: np.ndarray


def _penalties(rays: Rays) -> np.ndarray:
    return _PENALTY * np.maximum(abs(rays.miss) - _FREE_MISS, 0)


def counted_mhz(rays: Rays) -> np.ndarray:
    """The frequency for which each ray's X wave counts."""
    steep = np.sin(np.radians(rays.elevation)) * np.sin(np.radians(rays.end_elevation))
    return rays.extraordinary_mhz * np.exp(_WANDERING * steep * ~rays.by_e - _penalties(rays))


def _strengths(rays: Rays) -> np.ndarray:
    """Against free space, each as if its patch were centred on the receiver.

    Focusing toward the antipode is taken out, since it makes no ray more likely to be there.
    """
    path, ring = rays.group_path, RADIUS_KM * abs(np.sin(rays.ground_range / RADIUS_KM))
    focusing = np.maximum(rays.ground_range / np.maximum(ring, PATCH * path / 2), 1)
    area = path**2 / (focusing * (1 + (path / _UNSURE_KM) ** 1.5))
    return rays.weight * np.exp(rays.miss**2 / 2) * area


def _presence(strength: np.ndarray) -> np.ndarray:
    """From 0 to 1: how far rays of some total strength count."""
    return -np.expm1(-math.log(2) * strength / _FAINT)


def _greatest(values: np.ndarray, rays: Rays) -> float:
    """Of a value for each ray, leaving out faint rays by degrees. It is NaN with no rays."""
    if not len(values):
        return np.nan
    order = np.argsort(-values, kind="stable")
    shares = np.diff(_presence(np.cumsum(_strengths(rays)[order])), prepend=0)
    return float(np.average(values[order], weights=shares + 1e-300))


def muf_of(rays: Rays) -> float:
    """It is that of the X wave, which is the higher."""
    return math.exp(_greatest(np.log(counted_mhz(rays)), rays))


def families_of(rays: Rays) -> np.ndarray:
    """A number that the rays of one layer and one count of hops share."""
    return 2 * rays.hops + rays.by_e


def _highest_family(rays: Rays) -> int:
    """The one that sets the MUF. Where several do, as near the zenith, it has the fewest hops."""
    above = counted_mhz(rays) >= _NEAR_TOP * muf_of(rays)
    strengths = np.bincount(families_of(rays), above * _strengths(rays))
    return int(np.argmax(strengths >= strengths.max() / _RIVAL))


def mufs_of(rays: Rays) -> Mufs:
    """The highest is the path's own. The others are found less finely."""
    found, families, highest = {}, families_of(rays), muf_of(rays)
    for number in np.unique(families):
        own = rows_of(rays, families == number)
        if _strengths(own)[abs(own.miss) < 1].sum() > _FAINT:
            found[number] = min(muf_of(own), highest)
    if len(families):
        found[_highest_family(rays)] = highest
    hops, by_e = np.divmod(np.array(sorted(found), int), 2)
    return Mufs(hops, np.where(by_e, b"E", b"F2"), np.array([found[n] for n in sorted(found)]))


def _above(edge_mhz: float, frequencies: np.ndarray, spread: float) -> np.ndarray:
    """The share of days on which a frequency of the median day lies above some others."""
    return np.array([*map(NormalDist(0, spread).cdf, np.log(edge_mhz / frequencies))])


def _in_gap(rays: Rays, frequencies: np.ndarray) -> np.ndarray | float:
    """The share of days on which a band is too low for the highest family and too high for others.

    Near its greatest range, a family arrives only in a narrow window below its MUF.
    """
    highest = families_of(rays) == _highest_family(rays)
    top, rest = rows_of(rays, highest), rows_of(rays, ~highest)
    lowest = math.exp(-_greatest(-np.log(top.ordinary_mhz) - _penalties(top), top))
    edges = min(lowest, muf_of(rays)), muf_of(rest)
    if not edges[0] > edges[1]:
        return 0.0
    return _above(edges[0], frequencies, F_SPREAD) - _above(edges[1], frequencies, F_SPREAD)


def open_fractions(rays: Rays, frequencies: np.ndarray) -> np.ndarray:
    """The path is open on the days when either layer's MUF is above the frequency."""
    shut = np.ones(len(frequencies))
    for by_e, spread in ((True, E_SPREAD), (False, F_SPREAD)):
        layer = rows_of(rays, rays.by_e == by_e)
        if len(layer.weight):
            days = _above(muf_of(layer), frequencies, spread)
            days -= 0.0 if by_e else _in_gap(layer, frequencies)
            shut *= 1 - _presence(_strengths(layer).sum()) * days
    return 1 - shut
