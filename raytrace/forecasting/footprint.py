"""Where a fan of ray tubes comes down, and the power that it brings to any range.

Each tube carries a known share of the radiated power. Each time that it lands, that power is
spread over a patch of ground, since the layers are never just as smooth or as high as their model.
The sum over the tubes is a continuous function of range. It is finite at the edge of the skip
zone, under the zenith and at the antipode, and no ray has to be aimed at a receiver.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from typing import Any, NamedTuple, TypeVar

import numpy as np

from ..antennas.levels import decibels
from ..kernel.medium.earth import compass
from ..kernel.medium.plane import Site, Sites, tabulated
from ..kernel.run import Launch
from ..kernel.tracer import Tracer
from ..lanes import Vec, dot
from ..media import geography

#: The standard deviation of a patch, as a share of the ray's group path. The height of the F layer
#: varies by about this share from day to day.
PATCH = 0.04
_PATCH_EDGE = 3.5  # standard deviations, beyond which a patch is dark
#: The sine of the slope of the land. It keeps the focusing of rays at the horizon finite.
ROUGHNESS = np.sin(np.radians(1.0))
HIGHEST_E_KM = 135.0
#: A ray is followed for this many hops, and one more for each such distance that it has gone.
_FIRST_HOPS, _SHORTEST_HOP_KM = 2, 900.0
_MOST_LOSS_DB = 200.0  # a ray that has lost more to absorption and the ground is dropped
_MOST_ALOFT = 1.15  # group path over ground range, of a ray that stays aloft for thousands of km
_MOST_CLIMB_KM = 2500.0  # the group path of a steep ray that nearly penetrates

Table = TypeVar("Table", bound=tuple)


def rows_of(table: Table, rows: Any) -> Table:
    """Some rows of a named tuple of equal arrays."""
    return type(table)(*(column[rows] for column in table))


def joined(*tables: Table) -> Table:
    return type(tables[0])(*map(np.concatenate, zip(*tables, strict=True)))


class Tubes(NamedTuple):
    """As they are launched. Angles are in degrees, here and below."""

    frequency: np.ndarray
    elevation: np.ndarray
    width: np.ndarray  # in elevation


class Hop(NamedTuple):
    """One hop of some rays."""

    frequency: np.ndarray
    start: np.ndarray  # the ground range at which it begins
    elevation: np.ndarray
    end_elevation: np.ndarray  # positive
    ground_range: np.ndarray
    group_path: np.ndarray
    apex: np.ndarray


#: Gives the absorption on a hop in dB, so that the kernel need trace only the path.
Absorption = Callable[[Hop], np.ndarray]


class Landings(NamedTuple):
    """A row for each time that a tube comes down. Each value covers the whole way so far."""

    tube: np.ndarray
    hops: np.ndarray
    ground_range: np.ndarray
    group_path: np.ndarray
    end_elevation: np.ndarray  # positive
    apex: np.ndarray  # the mean over the hops
    by_e: np.ndarray  # whether the E layer has turned it back on every hop
    absorption: np.ndarray  # dB
    ground_loss: np.ndarray  # dB, for a wave with no one polarization


class Arrivals(NamedTuple):
    """A row for each patch that covers a receiver."""

    receiver: np.ndarray
    tube: np.ndarray
    miss: np.ndarray  # from the patch's middle to the receiver, in standard deviations
    #: At which a ray like the tube's would come down on the receiver itself.
    frequency: np.ndarray
    #: One over the cross-section in km² of a unit solid angle, or the tube's part of that. The
    #: sum over a fan in free space would be one over the square of the distance.
    intensity: np.ndarray
    elevation: np.ndarray
    end_elevation: np.ndarray
    hops: np.ndarray
    group_path: np.ndarray
    apex: np.ndarray
    by_e: np.ndarray
    absorption: np.ndarray  # dB, at that frequency
    ground_loss: np.ndarray


def ground_loss(tracer: Tracer, up: np.ndarray, frequency: Any, elevation: Any) -> np.ndarray:
    """In dB, for a wave with no one polarization, at places whose verticals are given."""
    sine = np.sin(np.radians(elevation)) + np.zeros(up.shape[:-1])
    factors = tracer.ground.at(Vec(*np.moveaxis(up, -1, 0))).factors(frequency, sine)
    return decibels(sum(z.re**2 + z.im**2 for z in factors) / 2)


def sites_at(radius: float, up: np.ndarray) -> Sites:
    vertical = Vec(*up.T)
    return tabulated(Site(vertical * radius, np.zeros(len(up)), vertical, compass(vertical)[0]))


def azimuths_of(up: np.ndarray, ahead: np.ndarray) -> np.ndarray:
    """In degrees, from the north that `sites_at` gives those places."""
    north, east = (dot(axis, Vec(*ahead.T)) for axis in compass(Vec(*up.T)))
    return np.degrees(np.arctan2(east, north))


def _landings(
    tracer: Tracer,
    up: np.ndarray,
    ahead: np.ndarray,
    tubes: Tubes,
    farthest: float,
    absorption: Absorption | None,
) -> Landings:
    """The tubes are traced a hop at a time, so that each landing has its own angle and losses."""
    count, radius = len(tubes.frequency), tracer.earth.radius
    azimuth = np.full(count, azimuths_of(up, ahead))
    sites, zeros = sites_at(radius, np.tile(up, (count, 1))), np.zeros(count)
    tracer = replace(tracer, site=sites)  # each hop writes its own starts into this table
    last = Landings(
        tube=np.arange(count),
        hops=np.zeros(count, int),
        ground_range=zeros,
        group_path=zeros,
        end_elevation=tubes.elevation,
        apex=zeros,
        by_e=np.ones(count, bool),
        absorption=zeros,
        ground_loss=zeros,
    )
    found, reach = [rows_of(last, slice(0))], farthest / (1 - _PATCH_EDGE * PATCH * _MOST_ALOFT)
    while len(last.tube):
        limit = _MOST_ALOFT * np.maximum(reach - last.ground_range, 0) + _MOST_CLIMB_KM
        launch = Launch(tubes.frequency[last.tube], last.end_elevation, azimuth, 1.0, 0.0)
        end = tracer.trace(launch._replace(path_limit=limit), paths_only=bool(absorption))[0]
        rows = np.flatnonzero(end.landings > 0)
        last = rows_of(last, rows)
        hop = Hop(
            frequency=tubes.frequency[last.tube],
            start=last.ground_range,
            elevation=last.end_elevation,
            end_elevation=-end.elevation[rows],
            ground_range=end.ground_range[rows],
            group_path=end.group_path[rows],
            apex=end.apex[rows],
        )
        now = Landings(
            tube=last.tube,
            hops=last.hops + 1,
            ground_range=last.ground_range + hop.ground_range,
            group_path=last.group_path + hop.group_path,
            end_elevation=hop.end_elevation,
            apex=(last.apex * last.hops + hop.apex) / (last.hops + 1),
            by_e=last.by_e & (hop.apex < HIGHEST_E_KM),
            absorption=last.absorption + (absorption(hop) if absorption else end.absorption[rows]),
            ground_loss=last.ground_loss,
        )
        found.append(now)
        # A tilt may shorten the next hop, but hardly to under half of this one.
        next_range = now.ground_range + np.minimum(hop.ground_range / 2, _SHORTEST_HOP_KM)
        goes_on = next_range < farthest + _PATCH_EDGE * PATCH * (now.group_path + hop.group_path)
        goes_on &= now.hops < _FIRST_HOPS + now.ground_range / _SHORTEST_HOP_KM
        goes_on &= now.absorption + now.ground_loss < _MOST_LOSS_DB
        last, rows = rows_of(now, goes_on), rows[goes_on]
        azimuth, places = (
            end.azimuth[rows],
            geography.upward(end.latitude[rows], end.longitude[rows]),
        )
        sites.table[: len(rows)] = sites_at(radius, places).table
        loss = ground_loss(tracer, places, hop.frequency[goes_on], last.end_elevation)
        last = last._replace(ground_loss=last.ground_loss + loss)
    return joined(*found)


def mirror_elevation(hop_km: Any, height: Any, radius: float) -> np.ndarray:
    """In radians, of a hop by a mirror at some height. It is negative beyond the horizon."""
    half = hop_km / (2 * radius)
    return np.arctan2(np.cos(half) - radius / (radius + height), np.sin(half))


def incidence_cosine(elevation: Any, height: Any, radius: float) -> np.ndarray:
    """Of a straight ray at some height, given its elevation on the ground in radians."""
    return np.sqrt(1 - (radius * np.cos(elevation) / (radius + height)) ** 2)


class Footprint(NamedTuple):
    tubes: Tubes
    landings: Landings
    radius: float

    def _lit(self, ranges: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The pairs of a receiver and a landing whose patch covers it."""
        order, own = np.argsort(ranges), self.landings
        edge = _PATCH_EDGE * PATCH * own.group_path
        first, last = (np.searchsorted(ranges[order], own.ground_range + x) for x in (-edge, edge))
        landing = np.repeat(np.arange(len(first)), last - first)
        return order[np.arange(len(landing)) + (last - np.cumsum(last - first))[landing]], landing

    def _frequency_factor(self, own: Landings, distance: np.ndarray) -> np.ndarray:
        """The secant law: rays that turn at one height have the same f cos(incidence)."""
        radius, half = self.radius, own.ground_range / (2 * own.hops * self.radius)
        slant = own.group_path / (2 * own.hops)
        rise = np.sqrt(np.maximum(slant**2 - (radius * np.sin(half)) ** 2, 0))
        virtual_height = np.maximum(radius * (np.cos(half) - 1) + rise, own.apex)
        before = np.radians(self.tubes.elevation[own.tube] + own.end_elevation) / 2
        change = mirror_elevation(distance / own.hops, virtual_height, radius)
        change -= mirror_elevation(own.ground_range / own.hops, virtual_height, radius)
        cosines = (
            incidence_cosine(x, own.apex, radius) for x in (before, np.maximum(before + change, 0))
        )
        return next(cosines) / next(cosines)

    def at(self, ranges: np.ndarray) -> Arrivals:
        """What reaches receivers at some ground ranges along the tubes' azimuth."""
        from scipy.special import i0e

        receiver, landing = self._lit(ranges)
        own, distance = rows_of(self.landings, landing), ranges[receiver]
        tubes = rows_of(self.tubes, own.tube)
        # The tubes of all azimuths light a ring. Round patches along it add up to a Bessel
        # function, which far from the ring's axis is the usual spreading as 1/sin(range).
        variance = (PATCH * own.group_path) ** 2
        rings = abs(np.sin(distance / self.radius) * np.sin(own.ground_range / self.radius))
        miss = (distance - own.ground_range) / np.sqrt(variance)
        on_ground = np.exp(-(miss**2) / 2) * i0e(rings * self.radius**2 / variance) / variance
        # The slope of the land is allowed for at both ends alike, so that reciprocity holds.
        rise, fall = (np.sin(np.radians(x)) for x in (tubes.elevation, own.end_elevation))
        slant = np.hypot(fall, ROUGHNESS) * np.hypot(rise, ROUGHNESS) / rise
        factor = self._frequency_factor(own, distance)
        return Arrivals(
            receiver=receiver,
            tube=own.tube,
            miss=miss,
            frequency=tubes.frequency * factor,
            intensity=np.cos(np.radians(tubes.elevation))
            * np.radians(tubes.width)
            * on_ground
            / slant,
            elevation=tubes.elevation,
            end_elevation=own.end_elevation,
            hops=own.hops,
            group_path=np.hypot(
                distance, np.sqrt(np.maximum(own.group_path**2 - own.ground_range**2, 0))
            ),
            apex=own.apex,
            by_e=own.by_e,
            absorption=own.absorption / factor**2,
            ground_loss=own.ground_loss,
        )


def footprint(
    tracer: Tracer,
    up: np.ndarray,
    ahead: np.ndarray,
    tubes: Tubes,
    farthest: float,
    absorption: Absorption | None = None,
) -> Footprint:
    """From a place and in a direction given by unit vectors, in any medium over a sphere.

    It holds for ground ranges up to `farthest`. With no `absorption`, the kernel's is taken.
    """
    landings = _landings(tracer, up, ahead, tubes, farthest, absorption)
    return Footprint(tubes, landings, tracer.earth.radius)
