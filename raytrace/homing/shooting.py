"""Shoots rays toward a receiver and measures by how much they miss it.

A shot is aimed by two angles from a vertical plane through the transmitter: the elevation,
which runs on past the zenith, and an angle aside. That angle is a change of azimuth, except on
steep paths. There it is a tilt out of the plane, which is regular at vertical incidence.
"""

from __future__ import annotations

from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from ..antennas import Antennas
from ..kernel.medium.shape import Motion
from ..kernel.record.summary import Summary
from ..kernel.run import FAR, Launch
from ..kernel.status import Status
from ..kernel.tracer import Tracer
from ..media import geography, reach
from ..media.geography import wrapped
from ..media.tracers import for_homing, roughened
from ..spec import Spec
from ..spec.axes import values_at

SHOT = np.dtype(
    [
        ("case", int),  # the caller's own number for what is being searched
        ("frequency", float),
        ("mode", float),
        ("hops", int),
        ("rising", bool),  # whether it is to arrive from below
        ("plane", float),  # the plane's azimuth
        ("distance", float),  # km over the ground to the receiver, that way round the Earth
        ("highest", float),  # rays with a higher apex are not sought
        ("elevation", float),
        ("aside", float),
        ("switches", float),  # as in `Launch`
        ("family", int),  # as in `Families`
        # What is known of its neighbours, once it has been steered:
        ("steps", float, 2),  # degrees of each angle, over which the miss is nearly linear
        ("jacobian", float, (2, 2)),  # (along, across) × (elevation, aside), in km a degree
        ("bend", float),  # the second derivative of `along` by the elevation
        ("apex", float),
    ]
)

_STEEP_HOP_KM = 400.0
_PLAIN_PATH_KM = 5600.0  # up to this length, a path through IRI needs no finer search
_FORMULA_GAIN = 4.0  # how much quicker a hop is through a formula than through a grid
_ANTIPODE_KM = 100.0  # so near to it, the short and the long path are alike


def ending(spec: Spec, rising: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The floor and roof that end a ray at the receiver's height."""
    height = spec.receiver.height_km if spec.receiver else 0.0
    return np.where(rising, 0.0, height), np.where(rising, height, FAR)


def reaching(spec: Spec, tracer: Tracer) -> Tracer:
    """The tracer, with its ceiling no lower than the receiver."""
    assert spec.receiver is not None
    return replace(tracer, ceiling=max(tracer.ceiling, spec.receiver.height_km))


def moved(shots: np.ndarray, change: np.ndarray) -> np.ndarray:
    shots = shots.copy()
    shots["elevation"] += change[..., 0]
    shots["aside"] += change[..., 1]
    return shots


class Sightings:
    """Where each case's rays have been seen to end, which tells why none arrives."""

    def __init__(self, cases: int) -> None:
        self.nearest = np.full(cases, np.inf)  # the least range of a first landing
        self.short = np.zeros(cases, bool)  # a ray has made all its hops and fallen short
        self.cut = np.zeros(cases, bool)  # a ray has met the path limit before its last hop
        self.high_enough = np.zeros(cases, bool)  # a ray has reached a receiver's height
        self.given_up = np.zeros(cases, bool)  # part of the sky was left unsearched


class Circuit:
    """A transmitter, a receiver and the medium between them."""

    def __init__(self, spec: Spec, tracer: Tracer, antennas: Antennas) -> None:
        assert spec.receiver is not None
        self.spec, self.tracer, self.antennas = spec, tracer, antennas
        self.axes = geography.axes_at(spec.transmitter)
        self._axes = [axis.tolist() for axis in self.axes]
        self.target = geography.axes_at(spec.receiver).up
        self.ground_radius = tracer.earth.radius
        self.radius = self.ground_radius + spec.receiver.height_km
        self.aloft = spec.receiver.height_km > 0
        self.lowest = -180.0 if spec.transmitter.height_km > 0 else 0.0
        ways = reach.ways(spec)
        self.distance = min(distance for _, distance in ways)
        #: How far from its plane each way is to be searched, at the least.
        self.least_aside = 0.0
        if tracer.tilted and spec.azimuth_deg and self.distance > 1:
            asked = values_at(spec.azimuth_deg, np.arange(len(spec.azimuth_deg)))
            self.least_aside = abs((asked - ways[0][0] + 90) % 180 - 90).max()
        turn = 2 * np.pi * self.ground_radius
        if tracer.tilted and len(ways) == 1 and abs(turn / 2 - self.distance) < _ANTIPODE_KM:
            ways.append(((ways[0][0] + 180) % 360, turn - self.distance))
        self.ways = [(plane, lap) for plane, way in ways for lap in reach.laps(spec, way)]
        climb = abs(spec.receiver.height_km - spec.transmitter.height_km)
        if tracer.tilted:
            self.steep = self.distance < _STEEP_HOP_KM * reach.hops(spec) + 0.3 * climb
        else:
            self.steep = self.distance < 1

    @cached_property
    def care(self) -> float:
        """How many times more finely than usual the sky must be searched.

        Each hop through waves or sharp tilts, and each long stretch of any medium, makes narrower
        slivers of sky from which rays arrive.
        """
        plasma = self.tracer.plasma
        if plasma.motion == Motion.WAVES or plasma.seams:
            return float(np.clip(reach.hops(self.spec) - 0.5, 1, 2.5))
        return float(np.clip(self.distance / _PLAIN_PATH_KM, 1, 2.5))

    @property
    def cheapness(self) -> float:
        """How many times more hops a search may trace than it could through a grid."""
        return 1.0 if self.spec.ionosphere.model in ("iri", "grid", "profile") else _FORMULA_GAIN

    @property
    def midpoint(self) -> np.ndarray:
        """The upward unit vector midway along the first way."""
        plane, distance = self.ways[0]
        angle = distance / self.ground_radius / 2
        return self.axes.up * np.cos(angle) + self.axes.heading(plane) * np.sin(angle)

    def through(self, tracer: Tracer) -> Circuit:
        """The same circuit, whose shots are aimed alike, for another kind of ray."""
        other = Circuit(self.spec, tracer, self.antennas)
        other.steep = self.steep
        return other

    @cached_property
    def _rough_tracer(self) -> Tracer:
        return roughened(self.spec, self.tracer)

    @cached_property
    def _homing_tracer(self) -> Tracer:
        return for_homing(self.spec, self.tracer)

    def direction(self, shots: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The elevation and azimuth of shots, in degrees."""
        elevation, aside = shots["elevation"], shots["aside"]
        if not self.steep:
            past = abs(elevation) > 90
            elevation = np.where(past, np.sign(elevation) * 180 - elevation, elevation)
            return elevation, wrapped(shots["plane"] + aside + 180 * past)
        e, t = np.radians(elevation), np.radians(aside)
        ahead, right = np.cos(t) * np.cos(e), np.sin(t)
        tilted = np.degrees(np.arctan2(np.cos(t) * np.sin(e), np.hypot(ahead, right)))
        plain = (t == 0) & (abs(elevation) <= 90)
        turn = np.where(plain, 0, np.degrees(np.arctan2(right, ahead)))
        return np.where(plain, elevation, tilted), wrapped(shots["plane"] + turn)

    def solid_angle(self, shots: np.ndarray) -> np.ndarray:
        """In steradians, of a square degree of the two angles."""
        foreshortened = np.radians(shots["aside" if self.steep else "elevation"])
        return np.maximum(abs(np.cos(foreshortened)), 1e-9) * np.radians(1) ** 2

    def launch(self, shots: np.ndarray) -> Launch:
        ends = ending(self.spec, shots["rising"])
        aim = self.direction(shots)
        return Launch(
            shots["frequency"],
            *aim,
            shots["hops"],
            shots["mode"],
            *ends,
            switches=shots["switches"],
        )

    def trace(self, shots: np.ndarray) -> tuple[Summary, np.ndarray]:
        """The whole rays, each with the polarization that is sent its way."""
        return self.tracer.trace(self.antennas.polarized(self.launch(shots)))

    def _offsets(
        self, shots: np.ndarray, lat: np.ndarray, lon: np.ndarray, run: np.ndarray
    ) -> np.ndarray:
        """In km beyond the receiver and to its right, over shot × place × 2.

        `run` is the ground range of each place, which counts whole turns of the Earth.
        """
        plane = np.radians(shots["plane"] + (0 if self.steep else shots["aside"]))[:, None]
        cosine, sine = np.cos(plane), np.sin(plane)

        def angles(up: Any, near: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
            x, north, east = (up[0] * a + up[1] * b + up[2] * c for a, b, c in self._axes)
            y, z = north * cosine + east * sine, east * cosine - north * sine
            along = np.arctan2(y, x)
            turns = np.round((near / self.ground_radius - along) / (2 * np.pi) - 0.1)
            return along + 2 * np.pi * turns, np.arctan2(z, np.hypot(x, y))

        phi, lam = np.radians(lat), np.radians(lon)
        level = np.cos(phi)
        along, across = angles((level * np.cos(lam), level * np.sin(lam), np.sin(phi)), run)
        far, off = angles(self.target.tolist(), shots["distance"][:, None])
        return np.stack([(along - far) * np.cos(off), across - off], axis=-1) * self.radius

    def misses(self, shots: np.ndarray, summary: Summary) -> np.ndarray:
        """Over shot × (along, across); NaN where a ray does not arrive."""
        s, height = summary, self.radius - self.ground_radius
        arrived = (abs(s.height - height) < 1e-6) & (s.landings == shots["hops"] - self.aloft)
        if self.aloft:
            arrived &= ((s.elevation > 0) == shots["rising"]) & (s.group_path > 0)
        ends = (part[:, None] for part in (s.latitude, s.longitude, s.ground_range))
        return np.where(arrived[:, None], self._offsets(shots, *ends)[:, 0], np.nan)

    def _paths(self, shots: np.ndarray, rough: bool) -> tuple[Summary, np.ndarray]:
        """Rays are given up once they are well past the receiver."""
        distance = shots["distance"]
        launch = self.launch(shots)._replace(
            farthest=1.1 * distance + (1000 if self.steep else 200),
            path_limit=reach.longest_path(self.spec, distance, shots["hops"]),
        )
        return (self._rough_tracer if rough else self._homing_tracer).trace(launch, paths_only=True)

    def miss(self, shots: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The `misses` of shots, and their apexes."""
        summary = self._paths(shots, rough=False)[0]
        return self.misses(shots, summary), summary.apex

    def landings(self, shots: np.ndarray, seen: Sightings, rough: bool = False) -> np.ndarray:
        """Over shot × hop: the two misses, and the sum of the hops' apexes so far.

        That sum jumps where a ray passes from one layer to another. For a receiver on the ground
        one ray serves for every number of hops up to its own.
        """
        summary, landings = self._paths(shots, rough)
        case, last = shots["case"], (np.arange(len(shots)), shots["hops"] - 1)
        seen.cut[case[(summary.status == Status.PATH_LIMIT)]] = True
        forward = abs(shots["elevation"]) <= 90
        if self.aloft:
            found = np.full((*landings.shape[:2], 3), np.nan)
            found[last] = np.column_stack([self.misses(shots, summary), summary.apex])
            seen.high_enough[case[np.isfinite(found[last][:, 0])]] = True
        else:
            lat, lon, run, _, apex = np.moveaxis(landings, -1, 0)
            apexes = np.cumsum(apex, axis=1)[..., None]
            found = np.concatenate([self._offsets(shots, lat, lon, run), apexes], axis=-1)
            found[np.maximum.accumulate(apex, axis=1) > shots["highest"][:, None]] = np.nan
            ahead = (shots["aside"] == 0) & forward & (found[:, 0, 0] > -shots["distance"])
            np.fmin.at(seen.nearest, case[ahead], run[ahead, 0])
        seen.short[case[(found[last][:, 0] < 0) & forward]] = True
        return found
