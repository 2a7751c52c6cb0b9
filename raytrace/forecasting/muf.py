"""Reads the MUF from the rays that light a receiver.

The highest frequency of any ray would jump whenever some faint ray came or went, and whenever a
way of propagation reached its greatest range. So faint rays count for little, and a ray that
lands off the receiver counts as one of a lower frequency.
"""

from __future__ import annotations

from statistics import NormalDist
from typing import NamedTuple

import numpy as np

from .hops import rows_of
from .rays import Rays

#: The spread from day to day of the logarithm of a layer's critical frequency.
F_SPREAD, E_SPREAD = 0.125, 0.04
#: Rays are half counted if they have the strength of free space over this span of ln(frequency).
_FAINT = 0.002
#: For each standard deviation of its patch by which a ray misses, beyond the second figure, its
#: ln(frequency) is lowered by the first. The MUF then changes by at most about 3% in 50 km.
_PENALTY, _FREE_MISS = 0.1, 0.3
#: A steep ray that nearly penetrates the F layer wanders some tens of km toward denser plasma,
#: out of the slice. In `link` that raises the MUF by about this share.
_WANDERING = 0.008


class Mufs(NamedTuple):
    """A row for each way of propagation."""

    hops: np.ndarray
    layer: np.ndarray
    muf_mhz: np.ndarray


def counted_mhz(rays: Rays) -> np.ndarray:
    """The frequency for which each ray's X wave counts."""
    steep = np.sin(np.radians(rays.elevation)) * np.sin(np.radians(rays.end_elevation))
    missed = np.maximum(abs(rays.miss) - _FREE_MISS, 0)
    return rays.extraordinary_mhz * np.exp(_WANDERING * steep * ~rays.by_e - _PENALTY * missed)


def _strengths(rays: Rays) -> np.ndarray:
    """Against free space, each as if its patch were centred on the receiver."""
    return rays.weight * np.exp(rays.miss**2 / 2) * rays.group_path**2


def _presence(strength: np.ndarray) -> np.ndarray:
    return strength**2 / (strength**2 + _FAINT**2)


def muf_of(rays: Rays) -> float:
    """It is that of the X wave, which is the higher. It is NaN with no rays."""
    if not len(rays.weight):
        return np.nan
    frequency = counted_mhz(rays)
    order = np.argsort(-frequency, kind="stable")
    shares = np.diff(_presence(np.cumsum(_strengths(rays)[order])), prepend=0)
    return float(np.exp(np.average(np.log(frequency[order]), weights=shares + 1e-300)))


def _reaches(rays: Rays) -> bool:
    """Whether more than faint rays land on the receiver itself."""
    return bool(_strengths(rays)[abs(rays.miss) < 1].sum() > _FAINT)


def mufs_of(rays: Rays) -> Mufs:
    kinds = 2 * rays.hops + rays.by_e
    families = {kind: rows_of(rays, kinds == kind) for kind in np.unique(kinds)}
    found = {kind: muf_of(family) for kind, family in families.items() if _reaches(family)}
    hops, by_e = np.divmod(np.array(list(found), int), 2)
    return Mufs(hops, np.where(by_e, b"E", b"F2"), np.array(list(found.values())))


def open_fractions(rays: Rays, frequencies: np.ndarray) -> np.ndarray:
    """The path is open on the days when either layer's MUF is above the frequency."""
    shut = np.ones(len(frequencies))
    for by_e, spread in ((True, E_SPREAD), (False, F_SPREAD)):
        layer = rows_of(rays, rays.by_e == by_e)
        if len(layer.weight):
            below = np.array([*map(NormalDist(0, spread).cdf, np.log(muf_of(layer) / frequencies))])
            shut *= 1 - _presence(_strengths(layer).sum()) * below
    return 1 - shut
