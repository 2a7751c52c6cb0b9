"""How far rays must be followed: the ways round the Earth, the hops, and the path limit."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from ..spec import Spec
from ..spec.axes import values_at
from ..spec.path import LONGEST_PATH_KM, MOST_HOPS
from . import geography

_SHORT_HOP_KM = 2000.0  # about the longest hop by the E layer
_LONG_HOP_KM = 5000.0
_USUAL_LIMIT_KM = 20_000.0


def _ahead(azimuths: np.ndarray, aim: Any) -> np.ndarray:
    """Whether each azimuth points more nearly along the short path than along the long one."""
    return np.cos(np.radians(azimuths - aim)) > -1e-9


def ways(spec: Spec) -> list[tuple[float, float]]:
    """The azimuth and the ground distance of each way to the receiver that the spec asks for.

    An `azimuth_deg` chooses the short or the long path, whichever it points more nearly along.
    """
    assert spec.receiver is not None
    radius, aim = geography.figure_of(spec.earth).radius, float(geography.aim(spec))
    short = float(geography.short_way(spec))
    if spec.azimuth_deg is None:
        return [(aim, short)]
    azimuths = values_at(spec.azimuth_deg, np.arange(min(len(spec.azimuth_deg), 360)))
    if min(short, math.pi * radius - short) < 1e-6:  # every azimuth leads there
        return [(float(azimuths[0]) % 360, short)]
    ahead = _ahead(azimuths, aim)
    both = (
        (ahead.any(), aim, short),
        (not ahead.all(), (aim + 180) % 360, 2 * math.pi * radius - short),
    )
    return [(azimuth, distance) for asked, azimuth, distance in both if asked]


def laps(spec: Spec, distance: float) -> list[float]:
    """This distance, and those after whole turns of the Earth that the spec's own limits allow."""
    turn = 2 * math.pi * geography.figure_of(spec.earth).radius
    reach = min(spec.limits.max_group_path_km or 0, hops(spec) * _LONG_HOP_KM)
    return [distance + n * turn for n in range(max(int((reach - distance) / turn), 0) + 1)]


def _farthest(spec: Spec) -> float:
    return max(distance for _, distance in ways(spec)) if spec.receiver else 0.0


def _hops_for(distance: float) -> int:
    """One more than the E layer needs."""
    return min(math.ceil(distance / _SHORT_HOP_KM) + 1, MOST_HOPS)


def most_hops(spec: Spec) -> int:
    """What `auto` gives for the farthest receiver that there can be."""
    half_turns = 1 if spec.azimuth_deg is None else 2
    return _hops_for(
        half_turns * math.pi * max(geography.figure_of(e).radius for e in ("wgs84", spec.earth))
    )


def hops(spec: Spec) -> int:
    return _hops_for(_farthest(spec)) if spec.hops == "auto" else spec.hops


def longest_path(spec: Spec | geography.Pairs, distance: Any, hop_count: Any) -> Any:
    """A group path that no ray to a receiver at this ground distance exceeds."""
    heights = spec.transmitter.height_km + (spec.receiver.height_km if spec.receiver else 0)
    return (
        np.maximum(np.hypot(1.15 * distance + 500, 2000 * hop_count), _LONG_HOP_KM) + 1.5 * heights
    )


def _limit(spec: Spec, ends: Spec | geography.Pairs, distance: Any) -> Any:
    if spec.limits.max_group_path_km is not None:
        return spec.limits.max_group_path_km
    climb = 1.5 * (spec.limits.ceiling_km or 0)
    needed = longest_path(ends, distance, hops(spec) if spec.receiver else 1) + climb
    return np.clip(np.ceil(needed), _USUAL_LIMIT_KM, LONGEST_PATH_KM)


def path_limit(spec: Spec) -> float:
    return float(_limit(spec, spec, _farthest(spec)))


def path_limits(spec: Spec, ends: geography.Pairs, azimuths: np.ndarray) -> Any:
    """The same for many paths at once. `azimuths` has a row of those asked for on each."""
    if ends.receiver is None:
        return _limit(spec, ends, 0.0)
    short, half = geography.short_way(ends), math.pi * geography.figure_of(spec.earth).radius
    behind = ~_ahead(azimuths, geography.aim(ends)[:, None]).all(axis=1)
    return _limit(spec, ends, np.where(behind & (short >= 1e-6), 2 * half - short, short))
