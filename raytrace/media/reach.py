"""How far rays must be followed: the ways round the Earth, the hops, and the path limit."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from ..spec import Spec
from ..spec.axes import values_at
from ..spec.path import LONGEST_PATH_KM, MOST_HOPS
from . import geography

_SHORT_HOP_KM = 2000.0  # about the longest hop by the E layer
_LONG_HOP_KM = 5000.0
_MOST_AUTO = 3  # times the usual hops. So many F-layer hops start at about 40°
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


def ways_of(specs: Sequence[Spec], ends: geography.Pairs) -> list[list[tuple[float, float]]]:
    """The `ways` of many specs, found together for those that name no azimuth."""
    short = zip(geography.aim(ends).tolist(), geography.short_way(ends).tolist(), strict=True)
    return [
        ways(spec) if spec.azimuth_deg else [way] for spec, way in zip(specs, short, strict=True)
    ]


def laps(spec: Spec, distance: float, hop_count: int) -> list[float]:
    """This distance, and those after whole turns of the Earth that the spec's own limits allow."""
    turn = 2 * math.pi * geography.figure_of(spec.earth).radius
    reach = min(spec.limits.max_group_path_km or 0, hop_count * _LONG_HOP_KM)
    return [distance + n * turn for n in range(max(int((reach - distance) / turn), 0) + 1)]


def _farthest(spec: Spec) -> float:
    return max(distance for _, distance in ways(spec)) if spec.receiver else 0.0


def hop_counts(spec: Spec, distance: Any) -> tuple[Any, Any]:
    """The hops that a search at this distance always tries, and the most that it may.

    `auto` always tries one more than the E layer needs.
    """
    if spec.hops != "auto":
        return (np.full(np.shape(distance), spec.hops),) * 2
    usual = np.minimum(np.ceil(np.divide(distance, _SHORT_HOP_KM)).astype(int) + 1, MOST_HOPS)
    return usual, np.minimum(_MOST_AUTO * usual, MOST_HOPS)


def hops_anywhere(spec: Spec) -> tuple[int, int]:
    """The `hop_counts` of `auto` for the farthest receiver that there can be."""
    half_turns = 1 if spec.azimuth_deg is None else 2
    radius = max(geography.figure_of(earth).radius for earth in ("wgs84", spec.earth))
    auto = spec.model_copy(update={"hops": "auto"})
    return hop_counts(auto, half_turns * math.pi * radius)


def hops(spec: Spec) -> tuple[int, int]:
    """The `hop_counts` for the spec's own receiver."""
    return hop_counts(spec, _farthest(spec)) if spec.hops == "auto" else (spec.hops, spec.hops)


def longest_path(heights: Any, distance: Any, hop_count: Any) -> Any:
    """A group path that no ray exceeds, between ends with this sum of heights and this distance."""
    return (
        np.maximum(np.hypot(1.15 * distance + 500, 2000 * hop_count), _LONG_HOP_KM) + 1.5 * heights
    )


def limit_for(spec: Spec, ends: Spec | geography.Pairs, distance: Any) -> Any:
    """The group path at which rays are ended, where the receiver is at this distance."""
    if spec.limits.max_group_path_km is not None:
        return spec.limits.max_group_path_km
    climb = 1.5 * (spec.limits.ceiling_km or 0)
    heights = ends.transmitter.height_km + (ends.receiver.height_km if ends.receiver else 0)
    needed = (
        longest_path(heights, distance, hop_counts(spec, distance)[1] if ends.receiver else 1)
        + climb
    )
    return np.clip(np.ceil(needed), _USUAL_LIMIT_KM, LONGEST_PATH_KM)


def path_limit(spec: Spec) -> float:
    return float(limit_for(spec, spec, _farthest(spec)))


def path_limits(spec: Spec, ends: geography.Pairs, azimuths: np.ndarray) -> Any:
    """The same for many paths at once. `azimuths` has a row of those asked for on each."""
    if ends.receiver is None:
        return limit_for(spec, ends, 0.0)
    short, half = geography.short_way(ends), math.pi * geography.figure_of(spec.earth).radius
    behind = ~_ahead(azimuths, geography.aim(ends)[:, None]).all(axis=1)
    return limit_for(spec, ends, np.where(behind & (short >= 1e-6), 2 * half - short, short))
