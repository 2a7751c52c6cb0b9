"""Shoots rays toward a receiver and measures by how much they miss it.

A shot is aimed by two angles from a vertical plane through the transmitter: the elevation
within the plane, which runs on past the zenith, and a tilt out of it. Unlike elevation and
azimuth, these are regular at vertical incidence.
"""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..batch.tracing import wrapped
from ..kernel.packet import FAR, Launch, Summary
from ..kernel.status import Status
from ..kernel.tracer import Tracer
from ..media import geography
from ..spec import Spec

SHOT = np.dtype(
    [
        ("case", int),  # the caller's own number for what is being searched
        ("frequency", float),
        ("mode", float),
        ("hops", int),
        ("rising", bool),  # whether it is to arrive from below
        ("plane", float),  # the plane's azimuth
        ("elevation", float),
        ("tilt", float),
    ]
)


def direction(shots: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The elevation and azimuth of shots, in degrees."""
    e, t = np.radians(shots["elevation"]), np.radians(shots["tilt"])
    ahead, aside = np.cos(t) * np.cos(e), np.sin(t)
    elevation = np.degrees(np.arctan2(np.cos(t) * np.sin(e), np.hypot(ahead, aside)))
    plain = (t == 0) & (abs(shots["elevation"]) <= 90)
    turn = np.where(plain, 0, np.degrees(np.arctan2(aside, ahead)))
    return np.where(plain, shots["elevation"], elevation), wrapped(shots["plane"] + turn)


def ending(spec: Spec, rising: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The floor and roof that end a ray at the receiver's height."""
    height = spec.receiver.height_km if spec.receiver else 0.0
    return np.where(rising, 0.0, height), np.where(rising, height, FAR)


def reaching(spec: Spec, tracer: Tracer) -> Tracer:
    """The tracer, with its ceiling no lower than the receiver."""
    assert spec.receiver is not None
    return replace(tracer, ceiling=max(tracer.ceiling, spec.receiver.height_km))


class Misses(NamedTuple):
    """In km at the receiver, beyond it and to its right; NaN where a ray does not arrive."""

    along: np.ndarray
    across: np.ndarray
    apex: np.ndarray


class Range:
    """A transmitter, a receiver and the medium between them."""

    def __init__(self, spec: Spec, tracer: Tracer) -> None:
        assert spec.receiver is not None
        self.spec, self.tracer = spec, tracer
        self.axes = geography.axes_at(spec.transmitter)
        self.target = geography.axes_at(spec.receiver).up
        self.radius = geography.RADIUS_KM + spec.receiver.height_km
        self.aloft = spec.receiver.height_km > 0
        self.lowest = -180.0 if spec.transmitter.height_km > 0 else 0.0
        #: Degrees. Only a plane ray's invariants let it be aimed to rounding.
        self.finest = 1e-6 if tracer.tilted else 1e-11
        self.distance = geography.RADIUS_KM * np.arccos(np.clip(self.target @ self.axes.up, -1, 1))

    def launch(self, shots: np.ndarray) -> Launch:
        ends = ending(self.spec, shots["rising"])
        return Launch(shots["frequency"], *direction(shots), shots["hops"], shots["mode"], *ends)

    def _offsets(
        self, plane: np.ndarray, lat: np.ndarray, lon: np.ndarray
    ) -> tuple[np.ndarray, ...]:
        ahead, aside = self.axes.heading(plane), self.axes.heading(plane + 90)

        def angles(up: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
            x, y, z = ((up * axis).sum(axis=-1) for axis in (self.axes.up, ahead, aside))
            return np.arctan2(y, x), np.arctan2(z, np.hypot(x, y))

        (along, across), (far, off) = angles(geography.upward(lat, lon)), angles(self.target)
        along = (along - far + np.pi) % (2 * np.pi) - np.pi
        return along * self.radius * np.cos(off), (across - off) * self.radius

    def fire(self, shots: np.ndarray, paths_only: bool = False) -> tuple[Misses, Summary]:
        s, _ = self.tracer.trace(self.launch(shots), paths_only=paths_only)
        arrived = s.status == (Status.ARRIVED if self.aloft else Status.LANDED)
        along, across = self._offsets(shots["plane"], s.latitude, s.longitude)
        along, across = np.where(arrived, (along, across), np.nan)
        return Misses(along, across, s.apex), s

    def miss(self, shots: np.ndarray) -> Misses:
        return self.fire(shots, paths_only=True)[0]

    def overshoots(self, shots: np.ndarray, hops: int) -> tuple[np.ndarray, np.ndarray]:
        """`along` as shot × number of hops, and the apex.

        For a receiver on the ground one ray serves for every number of hops up to its own.
        """
        along = np.full((len(shots), hops), np.nan)
        if self.aloft:
            misses = self.miss(shots)
            along[np.arange(len(shots)), shots["hops"] - 1] = misses.along
            return along, misses.apex
        summary, landings = self.tracer.trace(self.launch(shots), paths_only=True)
        lat, lon = landings[..., 0], landings[..., 1]
        along[:, : lat.shape[1]] = self._offsets(shots["plane"][:, None], lat, lon)[0]
        return along, summary.apex
