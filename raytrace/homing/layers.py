"""Names the layer that reflects a ray."""

from __future__ import annotations

import numpy as np

from ..media import geography
from .shooting import Range

_HIGHEST_E_PEAK_KM = 150


def layer_floors(range_: Range) -> np.ndarray:
    """The heights above which an apex is in F1 and in F2: the valleys at the path's middle."""
    plasma, spec = range_.tracer.plasma, range_.spec
    heights = np.linspace(plasma.base, min(plasma.top, plasma.base + 1000), 1001)
    up = geography.upward(*geography.midpoint(spec))
    density = range_.tracer.probe(geography.position(spec.earth, up, heights))[0]
    peak = len(heights) - 1 - int(np.argmax(density[::-1]))
    if heights[peak] < _HIGHEST_E_PEAK_KM:
        return np.full(2, np.inf)
    floors, below = [0.0, 0.0], density[:peak]
    crests = np.maximum.accumulate(below)
    in_e = crests <= below[heights[:peak] < _HIGHEST_E_PEAK_KM].max(initial=0)
    for layer, region in enumerate((in_e, ~in_e)):
        dips = np.where(region, crests - below, 0)
        if dips.max(initial=0) > 1e-4 * density[peak]:
            floors[layer] = heights[np.argmax(dips)]
    return np.maximum.accumulate(floors)


def reflections(launch_elevation: np.ndarray, hops: np.ndarray, rising: np.ndarray) -> np.ndarray:
    """How many times the ionosphere turned a ray back."""
    return np.maximum(hops - 1 + ~rising - (launch_elevation < 0), 0)


def layer_names(floors: np.ndarray, apex: np.ndarray, turned: np.ndarray) -> np.ndarray:
    names = np.array([b"E", b"F1", b"F2"], "S6")[np.searchsorted(floors, apex)]
    return np.where(turned > 0, names, b"direct")
