"""A channel's transfer function: the sum of its rays at any times and offsets."""

from __future__ import annotations

from collections.abc import Iterator
from functools import lru_cache

import numpy as np

from ..spec.channel import Channel
from ..stopping import stop_if_asked
from .curves import DELAY, DOPPLER, FARADAY, PHASE, POINTS, gains_of
from .irregularities import fading
from .tracks import Span, Track

_POINTS_AT_ONCE = 1 << 13
_FAINT = 1e-6  # of the power: fainter rays are left out, however long their delay


class Transfer:
    def __init__(self, span: Span, keys: Channel) -> None:
        self.ports, self.nodes, self.node_count = span.ports, span.times, span.node_count
        self.middle_mhz, self.width, self.duration = *span.band, keys.duration_s
        self.seed = keys.seed
        self.spread_hz = keys.irregularities.doppler_spread_hz if keys.irregularities else 0.0
        total = np.zeros((len(self.nodes), 2))
        own = [self._peaks(track) for track in span.tracks]
        for rows, powers in own:
            total[rows] += powers
        self.tracks = [
            track
            for track, (rows, powers) in zip(span.tracks, own, strict=True)
            if (powers > _FAINT * total[rows]).any()
        ]
        #: Roughly, the most power at each of the `nodes`, as `Ports.powers` gives it.
        self.power = total

    def _peaks(self, track: Track) -> tuple[np.ndarray, np.ndarray]:
        """The numbers of a track's snapshots, and its greatest powers in each."""
        powers = [self.ports.powers(gains_of(x.values)).max(axis=0) for x in track.branches]
        return np.searchsorted(self.nodes, track.extent.nodes), np.array(powers)

    def bounds(self, share: float = _FAINT) -> np.ndarray:
        """The least and the greatest delay, and the same of the Doppler shift, of the rays that
        have this share of the power.
        """
        found = []
        for track in self.tracks:
            rows = np.searchsorted(self.nodes, track.extent.nodes)
            for branch, power in zip(track.branches, self.power[rows], strict=True):
                values = branch.values
                values = values[(self.ports.powers(gains_of(values)) > share * power).any(axis=1)]
                # The Faraday angle goes as 1/f², and the two modes are delayed by its slope.
                split = abs(values[:, FARADAY]) / (np.pi * 1e6 * self.middle_mhz)
                found += [values[:, [DELAY, DOPPLER]] + np.outer(split, [x, 0]) for x in (-1, 1)]
        every = np.vstack(found)
        return np.array([every.min(axis=0), every.max(axis=0)]).T

    def fading(self, ray: int, times: np.ndarray) -> np.ndarray:
        return (
            fading(self.spread_hz, self.seed, ray, times) if self.spread_hz else np.ones(len(times))
        )

    def rays(
        self, times: np.ndarray, offsets: np.ndarray
    ) -> Iterator[tuple[int, np.ndarray, np.ndarray]]:
        """Each ray's number, with the rows of some of the times, and its values at those."""
        at_once = _POINTS_AT_ONCE // len(offsets) + 1
        for number, track in enumerate(self.tracks):
            rows = np.flatnonzero(track.extent.reaches(times))
            across = lru_cache(2 * POINTS)(lambda branch: branch.at(offsets))
            for start in range(0, len(rows), at_once):
                stop_if_asked()
                own = rows[start : start + at_once]
                yield number, own, track.at(times[own], across)

    def at(self, times: np.ndarray, offsets: np.ndarray, matrix: np.ndarray) -> np.ndarray:
        """Over time × offset × column of the `matrix`, which is one of those of `ports`."""
        found = np.zeros((len(times), len(offsets), matrix.shape[1]), np.complex64)
        for number, rows, values in self.rays(times, offsets):
            turn = np.exp(1j * values[..., PHASE]) * self.fading(number, times[rows])[:, None]
            found[rows] += (gains_of(values) @ matrix) * turn[..., None]
        return found

    def whole_rays(self, times: np.ndarray, offsets: np.ndarray) -> Iterator[np.ndarray]:
        """Each ray's values at a few times and offsets, with gains of 0 where it is absent."""
        for track in self.tracks:
            if track.extent.reaches(times).any():
                yield track.at(times, lambda branch: branch.at(offsets))
