"""IRI's profile from its layers, with the shape of PyIRI's `edp_update`, which is continuous.

Heights here are shares of the depth from the E peak, at 0, to the F2 peak, at 1. Every column has
its levels at the same shares, so the weights that join the layers are computed once for all of
them. That makes this many times as fast as PyIRI's own builder, with which a test compares it.
"""

from __future__ import annotations

import numpy as np

from ..readers.units import HZ2_PER_M3
from .iri import E_PEAK_KM, Layers, Scaling

LEAST_DEPTH_KM = 40.0
_F1_PEAK = 0.6
_PER_MHZ2 = 1.24e10  # electrons in a cubic metre, as PyIRI rounds it
_LEAST_PEAK_M3, _LEAST_M3 = 1e6, 1.0
#: The F1 ledge has no thickness up to the first of these chances, and its greatest from the second.
_F1_CHANCES, _F1_THICKEST = (0.1, 0.55), 0.3
_USUAL_TOP_KM = 10.0  # the topside's thickness where the formula gives none
#: The topside's thickness grows with height at this rate, to at most this many times itself.
_TOP_GROWTH, _TOP_LIMIT = 0.125, 100.0
_FAR = 80.0  # thicknesses from its peak, a layer has long been below _LEAST_M3


def _epstein(offset: np.ndarray | float, thickness: np.ndarray) -> np.ndarray:
    """sech²(offset / 2 thickness), which is 1 at the layer's peak."""
    fall = np.exp(np.maximum(-abs(offset / thickness), -_FAR))
    return 4 * fall / (1 + fall) ** 2


def _step(share: np.ndarray | float, middle: float, width: float) -> np.ndarray:
    """A logistic curve, scaled to rise from 0 at a share of 0 to 1 at a share of 1."""
    here, low, high = (1 / (1 + np.exp((middle - s) / width)) for s in (share, 0.0, 1.0))
    return (here - low) / (high - low)


def _onset(share: np.ndarray | float) -> np.ndarray:
    """The weight of an F layer, which fades out toward the E peak."""
    return _step(share, 0.1, 0.1)


def profiles(found: Layers, scale: Scaling, shares: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The depth in km over time × place, and f_p in MHz over rising shares × time × place.

    A lift stretches the F region between the two peaks, so each layer keeps its critical frequency.
    """
    own_depth = np.maximum(found.hmf2 - E_PEAK_KM, LEAST_DEPTH_KM)
    depth = np.maximum(found.hmf2 + scale.lift_km - E_PEAK_KM, LEAST_DEPTH_KM)
    f2, e = (np.maximum(_PER_MHZ2 * f**2, _LEAST_PEAK_M3) for f in (found.fof2, found.foe))
    f2, f2_bottom = f2 * scale.density, found.f2_bottom / own_depth
    below, between, above = np.split(shares[:, None, None], np.searchsorted(shares, [0, 1]))

    underside = e * _epstein(below, found.e_bottom / depth)

    middle = f2 * _epstein(between - 1, f2_bottom) * _onset(between)
    middle += e * _epstein(between, found.e_top / depth) * (1 - _step(between, 0.8, 0.2))
    f1 = f2 * _epstein(_F1_PEAK - 1, f2_bottom) * _onset(_F1_PEAK)
    f1_bottom = np.interp(found.f1_chance, _F1_CHANCES, (1e-9, _F1_THICKEST))
    low = between[between[:, 0, 0] < _F1_PEAK]
    ledge = f1 * _epstein(low - _F1_PEAK, f1_bottom) * _onset(low / _F1_PEAK)
    middle[: len(low)] += np.maximum(ledge - middle[: len(low)], 0) / 2

    top = np.where(found.f2_top > 0, found.f2_top, _USUAL_TOP_KM) / depth
    growth = _TOP_GROWTH * (above - 1)
    topside = f2 * _epstein(above - 1, top * (1 + growth / (top + growth / _TOP_LIMIT)))

    density = np.maximum(np.concatenate([underside, middle, topside]), _LEAST_M3)
    return depth, np.sqrt(density * (HZ2_PER_M3 * 1e-12))
