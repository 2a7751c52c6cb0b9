"""Names the layer that reflects a ray."""

from __future__ import annotations

import numpy as np

from ..kernel.tracer import Tracer
from ..media import geography
from ..spec import Spec

_HIGHEST_E_PEAK_KM = 150
_PROBED_KM = 1000  # above the ionosphere's base, at a point for each km
_LEAST_VALLEY = 1e-4  # of the peak's density; a shallower dip is a table's rounding
_LEAST_LEDGE = 0.05  # of the steepest rise
_NAMES = np.array([b"E", b"F1", b"F2"], "S6")


def _ledge(heights: np.ndarray, density: np.ndarray) -> float:
    """Where a rise slows to under half of its pace both below and above; or 0."""
    slope = np.diff(density)
    pace = np.minimum(np.maximum.accumulate(slope), np.maximum.accumulate(slope[::-1])[::-1])
    slowing = np.where(2 * slope < pace, pace - slope, 0)
    clear = slowing.max(initial=0) > _LEAST_LEDGE * slope.max(initial=0)
    return heights[np.argmax(slowing)] if clear else 0


def layer_floors(spec: Spec, tracer: Tracer, up: np.ndarray) -> np.ndarray:
    """The heights above which an apex is in F1 and in F2: the valleys over one place."""
    plasma = tracer.plasma
    heights = np.linspace(plasma.base, min(plasma.top, plasma.base + _PROBED_KM), _PROBED_KM + 1)
    density = tracer.probe(geography.position(spec.earth, up, heights))[0]
    peak = len(heights) - 1 - int(np.argmax(density[::-1]))
    if heights[peak] < _HIGHEST_E_PEAK_KM:
        return np.full(2, np.inf)
    floors, below = [0.0, 0.0], density[:peak]
    crests = np.maximum.accumulate(below)
    in_e = crests <= below[heights[:peak] < _HIGHEST_E_PEAK_KM].max(initial=0)
    for layer, region in enumerate((in_e, ~in_e)):
        dips = np.where(region, crests - below, 0)
        if dips.max(initial=0) > _LEAST_VALLEY * density[peak]:
            floors[layer] = heights[np.argmax(dips)]
    above_e = heights[:peak] > max(floors[0], _HIGHEST_E_PEAK_KM)
    floors[1] = floors[1] or _ledge(heights[:peak][above_e], below[above_e])
    return np.maximum.accumulate(floors)


def reflections(launch_elevation: np.ndarray, hops: np.ndarray, rising: np.ndarray) -> np.ndarray:
    """How many times the ionosphere turned a ray back."""
    return np.maximum(hops - 1 + ~rising - (launch_elevation < 0), 0)


def layers_of(floors: np.ndarray, shots: np.ndarray) -> np.ndarray:
    """`floors` has a row for each circuit."""
    turned = reflections(shots["elevation"], shots["hops"], shots["rising"])
    passed = (floors[shots["circuit"]] < shots["apex"][:, None]).sum(axis=1)
    return np.where(turned > 0, _NAMES[passed], b"direct")


def layer_tops(floors: np.ndarray, shots: np.ndarray) -> np.ndarray:
    """The height up to which each shot's layer reaches."""
    own = floors[shots["circuit"]]
    return np.where(own < shots["apex"][:, None], np.inf, own).min(axis=1)
