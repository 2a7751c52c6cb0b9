"""Traces ray tubes a hop at a time, so that each landing has its own elevation and losses."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, NamedTuple, TypeVar

import numpy as np

from ..antennas.levels import decibels
from ..kernel.run import Launch
from ..kernel.tracer import Tracer
from ..lanes.algebra import Vec
from ..media import geography
from .spherical import Heading, sites_at

HIGHEST_E_KM = 135.0
#: A ray may take this many hops at once. It gains up to so many more as it goes, and has gained
#: half of those at this range. That allows 8 hops in 6000 km, and 14 in 20,000.
_FIRST_HOPS, _FURTHER_HOPS, _HALF_GAINED_KM = 2, 20, 14_000.0
_MOST_ALOFT = 1.15  # group path over ground range, of a ray that stays aloft for thousands of km
_MOST_CLIMB_KM = 2500.0  # the group path of a steep ray that nearly penetrates
#: A tilt may shorten the next hop, but hardly to under half of the last, or under this.
_SHORTENED_KM = 900.0
_E_LENGTHENS = 1.5  # nor does the E layer lengthen its hops by more than this factor

Table = TypeVar("Table", bound=tuple[np.ndarray, ...])


def rows_of(table: Table, rows: Any) -> Table:
    """Some rows of a named tuple of equal arrays."""
    return table._make(column[rows] for column in table)  # type: ignore[attr-defined]


def stacked(*tables: Table) -> Table:
    return tables[0]._make(map(np.concatenate, zip(*tables, strict=True)))  # type: ignore[attr-defined]


class Tubes(NamedTuple):
    """As they are launched. Angles are in degrees, here and below."""

    up: np.ndarray  # with the next, a `Heading`
    ahead: np.ndarray
    frequency: np.ndarray
    elevation: np.ndarray
    width: np.ndarray  # in elevation


class Hops(NamedTuple):
    """A row for each hop of each tube."""

    tube: np.ndarray
    number: np.ndarray  # from 1
    frequency: np.ndarray
    start: np.ndarray  # the ground range at which it begins
    up: np.ndarray  # the vertical there
    elevation: np.ndarray
    end_elevation: np.ndarray  # positive
    ground_range: np.ndarray
    group_path: np.ndarray
    apex: np.ndarray
    absorption: np.ndarray  # the kernel's, in dB


#: Gives the absorption on hops in dB, so that the kernel need trace only their paths.
Absorption = Callable[[Hops], np.ndarray]


class Landings(NamedTuple):
    """A row for each time that a tube comes down. Each value covers the whole way so far."""

    tube: np.ndarray
    hops: np.ndarray
    ground_range: np.ndarray
    group_path: np.ndarray
    end_elevation: np.ndarray
    apex: np.ndarray  # the mean over the hops
    by_e: np.ndarray  # whether the E layer has turned it back on every hop
    absorption: np.ndarray  # dB
    ground_loss: np.ndarray  # dB, for a wave with no one polarization


def ground_loss(tracer: Tracer, up: np.ndarray, frequency: Any, elevation: Any) -> np.ndarray:
    """In dB, for a wave with no one polarization, at places whose verticals are given."""
    sine = np.sin(np.radians(elevation)) + np.zeros(up.shape[:-1])
    factors = tracer.ground.at(Vec(*np.moveaxis(up, -1, 0))).factors(frequency, sine)
    return decibels(np.mean([z.re**2 + z.im**2 for z in factors], axis=0))


def _most_hops(distance: Any) -> Any:
    return _FIRST_HOPS + _FURTHER_HOPS * distance / (distance + _HALF_GAINED_KM)


def _traced(
    tracer: Tracer, tubes: Tubes, nearest: float, farthest: float, blur: float, paths_only: bool
) -> tuple[Hops, np.ndarray]:
    """The hops, and which tubes come down within `blur` times their group path of the ranges."""
    tube, wanted = np.arange(len(tubes.up)), np.zeros(len(tubes.up), bool)
    up, elevation, azimuth = tubes.up, tubes.elevation, Heading(tubes.up, tubes.ahead).azimuths
    start, path = np.zeros((2, len(tube)))
    reach, found = farthest / (1 - blur * _MOST_ALOFT), list[Hops]()
    while len(tube) or not found:
        number, frequency = len(found) + 1, tubes.frequency[tube]
        limit = _MOST_ALOFT * np.maximum(reach - start, 0) + _MOST_CLIMB_KM
        site = sites_at(tracer.earth.radius, up)
        launch = Launch(frequency, elevation, azimuth, 1.0, 0.0, path_limit=limit, site=site)
        end = tracer.trace(launch, paths_only=paths_only)[0]
        hops = Hops(
            *(tube, np.full(len(tube), number), frequency, start, up, elevation, -end.elevation),
            *(end.ground_range, end.group_path, end.apex, end.absorption + np.zeros(len(tube))),
        )
        found.append(rows_of(hops, landed := end.landings > 0))
        start, path = start + end.ground_range, path + end.group_path
        wanted[tube] |= landed & (start + blur * path > nearest) & (start - blur * path < farthest)

        soonest = start + np.minimum(end.ground_range / 2, _SHORTENED_KM)
        goes_on = landed & (soonest - blur * (path + end.group_path) < farthest)
        goes_on &= number < _most_hops(start)
        by_e_alone = start + (_most_hops(nearest) + 1 - number) * _E_LENGTHENS * end.ground_range
        goes_on &= (end.apex > HIGHEST_E_KM) | (by_e_alone > nearest)
        tube, start, path = tube[goes_on], start[goes_on], path[goes_on]
        elevation, azimuth = -end.elevation[goes_on], end.azimuth[goes_on]
        up = geography.upward(end.latitude[goes_on], end.longitude[goes_on])
    return stacked(*found), wanted


def landings_of(
    tracer: Tracer,
    tubes: Tubes,
    nearest: float,
    farthest: float,
    blur: float,
    absorption: Absorption | None,
) -> Landings:
    """Of the tubes that come down between two ranges, give or take a share of their group path."""
    hops, wanted = _traced(tracer, tubes, nearest, farthest, blur, absorption is not None)
    hops = rows_of(hops, wanted[hops.tube])
    place = (np.cumsum(wanted) - 1)[hops.tube], hops.number - 1

    def so_far(values: np.ndarray) -> np.ndarray:
        table = np.zeros((wanted.sum(), hops.number.max(initial=0)))
        table[place] = values
        return np.cumsum(table, axis=1)[place]

    bounces = (hops.number > 1) * ground_loss(tracer, hops.up, hops.frequency, hops.elevation)
    return Landings(
        tube=hops.tube,
        hops=hops.number,
        ground_range=hops.start + hops.ground_range,
        group_path=so_far(hops.group_path),
        end_elevation=hops.end_elevation,
        apex=so_far(hops.apex) / hops.number,
        by_e=so_far(hops.apex > HIGHEST_E_KM) == 0,
        absorption=so_far(absorption(hops) if absorption else hops.absorption),
        ground_loss=so_far(bounces),
    )
