"""Circuits that share a medium: shoots rays on them, and measures by how much those miss.

Every call takes shots of any of the circuits, and makes one call of the kernel for all of them.
A shot's answer does not depend on the others.
"""

from __future__ import annotations

from collections.abc import Sequence
from copy import copy
from dataclasses import replace
from functools import cached_property

import numpy as np

from ..antennas import Antennas
from ..kernel.record.summary import Summary
from ..kernel.run import FAR, Launch, Site
from ..kernel.status import Status
from ..kernel.tracer import Tracer
from ..lanes.trees import filled, leaves
from ..media import geography, reach
from ..media.tracers import for_homing, roughened, site_of
from ..spec import Spec
from .layers import layer_floors
from .shots import SearchDiagnostics, direction

# A ray is given up at a landing this far beyond the receiver: a share of the distance, and a
# margin in km, which is wider on steep paths because their rays may land on any side.
_OVERSHOOT, _MARGIN_KM, _STEEP_MARGIN_KM = 0.1, 200.0, 1000.0
_AT_HEIGHT_KM = 1e-6  # the kernel ends a ray at its floor or roof far more closely than this
# A ray's range counts every detour, so it is taken to exceed its angle from the transmitter by
# about this share of a turn of the Earth when whole turns are counted.
_DETOUR = 0.1


def ending(height: np.ndarray, rising: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The floor and roof that end a ray at a receiver's height."""
    return np.where(rising, 0.0, height), np.where(rising, height, FAR)


class Circuits:
    """Pairs of a transmitter and a receiver, in one medium and with one kind of antennas.

    The specs may differ in their ends' places, frequencies and azimuths. At each end, either all
    are on the ground or none is. Arrays here have a row for each circuit.
    """

    def __init__(self, specs: Sequence[Spec], tracer: Tracer, antennas: Antennas) -> None:
        self.specs, self.spec, self.antennas = specs, specs[0], antennas
        self.ends = geography.pairs_of(specs)
        assert self.ends.receiver is not None
        self.here, self.there = map(geography.axes_at, (self.ends.transmitter, self.ends.receiver))
        self.height = self.ends.receiver.height_km
        self.aloft = bool(self.height[0] > 0)
        #: No ray starts below this elevation.
        self.lowest = -180.0 if self.spec.transmitter.height_km > 0 else 0.0
        #: The azimuth and the distance of each way round the Earth that the spec asks for.
        self.ways = reach.ways_of(specs, self.ends)
        self.azimuth = np.array([ways[0][0] for ways in self.ways])
        distances = [[distance for _, distance in ways] for ways in self.ways]
        self.distance, farthest = (np.array(list(map(choose, distances))) for choose in (min, max))
        self.usual_hops, self.most_hops = reach.hop_counts(self.spec, farthest)
        self.path_limit = reach.limit_for(self.spec, self.ends, farthest) + np.zeros(len(specs))
        self.radius = tracer.earth.radius
        self.tracer = self._reaching(tracer)
        self._sites = np.array(leaves(site_of(self.ends)))
        self._axes_table = np.concatenate([*self.here, self.there.up], axis=1)

    def _reaching(self, tracer: Tracer) -> Tracer:
        return replace(tracer, ceiling=max(tracer.ceiling, self.height.max()), path_limit=FAR)

    def through(self, tracer: Tracer) -> Circuits:
        """The same circuits in another medium, or for another kind of ray."""
        other = copy(self)
        other.tracer = self._reaching(tracer)
        for name in ("floors", "_rough_tracer", "_homing_tracer"):
            vars(other).pop(name, None)
        return other

    @cached_property
    def floors(self) -> np.ndarray:
        """Over circuit × 2: the heights above which an apex midway along it is in F1 and in F2."""
        if not self.tracer.plasma.tilted:
            anywhere = layer_floors(self.spec, self.tracer, np.array([1.0, 0.0, 0.0]))
            return np.tile(anywhere, (len(self.specs), 1))
        angle = np.array([[ways[0][1]] for ways in self.ways]) / self.radius / 2
        midpoints = self.here.up * np.cos(angle) + self.here.heading(self.azimuth) * np.sin(angle)
        return np.array([layer_floors(self.spec, self.tracer, up) for up in midpoints])

    @cached_property
    def _rough_tracer(self) -> Tracer:
        return roughened(self.spec, self.tracer)

    @cached_property
    def _homing_tracer(self) -> Tracer:
        return for_homing(self.spec, self.tracer)

    def site(self, circuit: np.ndarray) -> Site:
        """The transmitters of some circuits."""
        return filled(Site(), iter(self._sites.take(circuit, axis=1)))

    def launch(self, shots: np.ndarray) -> Launch:
        circuit = shots["circuit"]
        return Launch(
            shots["frequency"],
            *direction(shots),
            shots["hops"],
            shots["mode"],
            *ending(self.height[circuit], shots["rising"]),
            path_limit=self.path_limit[circuit],
            switches=shots["switches"],
            site=self.site(circuit),
        )

    def trace(self, shots: np.ndarray) -> tuple[Summary, np.ndarray]:
        """The whole rays, each with the polarization that is sent its way."""
        return self.tracer.trace(self.antennas.polarized(self.launch(shots)))

    def longest_path(
        self, circuit: np.ndarray, distance: np.ndarray, hops: np.ndarray
    ) -> np.ndarray:
        heights = self.ends.transmitter.height_km + self.height
        return reach.longest_path(heights[circuit], distance, hops)

    def _trace_paths(self, shots: np.ndarray, rough: bool) -> tuple[Summary, np.ndarray]:
        launch, distance = self.launch(shots), shots["distance"]
        margin = np.where(shots["steep"], _STEEP_MARGIN_KM, _MARGIN_KM)
        longest = self.longest_path(shots["circuit"], distance, shots["hops"])
        launch = launch._replace(
            farthest=(1 + _OVERSHOOT) * distance + margin,
            path_limit=np.minimum(launch.path_limit, longest),
        )
        tracer = self._rough_tracer if rough else self._homing_tracer
        return tracer.trace(launch, paths_only=True)

    def _offsets(
        self, shots: np.ndarray, lat: np.ndarray, lon: np.ndarray, ranges: np.ndarray
    ) -> np.ndarray:
        """By how much some places miss the receiver, over shot × place × (along, across)."""
        plane = np.radians(shots["plane"] + shots["aside"] * ~shots["steep"])[:, None]
        cosine, sine = np.cos(plane), np.sin(plane)
        *here, there = self._axes_table.take(shots["circuit"], axis=0).T.reshape(4, 3, -1, 1)

        def angles(up: Sequence[np.ndarray], near: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
            """Round the plane's great circle, with the whole turns of a range; and off it."""
            x, north, east = (up[0] * a + up[1] * b + up[2] * c for a, b, c in here)
            y, z = north * cosine + east * sine, east * cosine - north * sine
            along = np.arctan2(y, x)
            turns = np.round((near / self.radius - along) / (2 * np.pi) - _DETOUR)
            return along + 2 * np.pi * turns, np.arctan2(z, np.sqrt(x * x + y * y))

        phi, lam = np.radians(lat), np.radians(lon)
        level = np.cos(phi)
        along, across = angles((level * np.cos(lam), level * np.sin(lam), np.sin(phi)), ranges)
        far, off = angles(there, shots["distance"][:, None])
        radius = self.radius + self.height[shots["circuit"], None]
        return np.stack([(along - far) * np.cos(off) * radius, (across - off) * radius], axis=-1)

    def misses_of(self, shots: np.ndarray, s: Summary) -> np.ndarray:
        """Over shot × (along, across); NaN where a ray does not end at the receiver's height."""
        arrived = abs(s.height - self.height[shots["circuit"]]) < _AT_HEIGHT_KM
        arrived &= s.landings == shots["hops"] - self.aloft
        if self.aloft:
            arrived &= ((s.elevation > 0) == shots["rising"]) & (s.group_path > 0)
        ends = (part[:, None] for part in (s.latitude, s.longitude, s.ground_range))
        return np.where(arrived[:, None], self._offsets(shots, *ends)[:, 0], np.nan)

    def shoot(self, shots: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The shots' misses and their apexes, from their paths alone."""
        summary = self._trace_paths(shots, rough=False)[0]
        return self.misses_of(shots, summary), summary.apex

    def survey(self, shots: np.ndarray, seen: SearchDiagnostics, rough: bool) -> np.ndarray:
        """Over shot × hop: the two misses, and the sum of the hops' apexes so far.

        That sum jumps where a ray passes from one layer to another. For a receiver on the ground
        one ray serves for every number of hops up to its own.
        """
        summary, landings = self._trace_paths(shots, rough)
        search, last = shots["search"], (np.arange(len(shots)), shots["hops"] - 1)
        seen.cut[search[summary.status == Status.PATH_LIMIT]] = True
        forward = abs(shots["elevation"]) <= 90
        if self.aloft:
            found = np.full((*landings.shape[:2], 3), np.nan)
            found[last] = np.column_stack([self.misses_of(shots, summary), summary.apex])
            seen.high_enough[search[np.isfinite(found[last][:, 0])]] = True
        else:
            lat, lon, ground_range, _, apex = np.moveaxis(landings, -1, 0)
            apexes = np.cumsum(apex, axis=1)[..., None]
            found = np.concatenate([self._offsets(shots, lat, lon, ground_range), apexes], axis=-1)
            found[np.maximum.accumulate(apex, axis=1) > shots["highest"][:, None]] = np.nan
            ahead = (shots["aside"] == 0) & forward & (found[:, 0, 0] > -shots["distance"])
            np.minimum.at(seen.nearest, search[ahead], ground_range[ahead, 0])
        seen.short[search[(found[last][:, 0] < 0) & forward]] = True
        return found
