"""Follows a link's rays through a span of time, from snapshot to snapshot."""

from __future__ import annotations

from collections.abc import Callable
from functools import lru_cache
from itertools import pairwise, product

import numpy as np

from . import curves
from .curves import DOPPLER, GAINS, PHASE, POINTS, Extent
from .ports import Ports
from .snapshots import Branch, Homing, Snapshot, joined_shots

_SHORTEST_S = 0.25  # a ray that ends abruptly fades out in about this time
_DOPPLER_SLACK_HZ = 0.5  # a medium that is rescaled at each moment changes by more than its rates
_LEAST_POWER = 1e-4  # of the most in the span: where less arrives, errors are judged against this
_MANY_NODES = 40  # fewer are reached in two or three rounds
#: Each ray at each node takes some 150 bytes, and some tenths of a millisecond.
MOST_RAYS, MOST_SNAPSHOTS = 2_000_000, 20_000
_SLOW_RAYS = 30_000  # by then some ten seconds have gone


class TooIntricate(Exception):
    """The rays change too often to be followed through the whole band and span."""


class Track:
    """One ray over a run of snapshots."""

    def __init__(self, extent: Extent, branches: list[Branch]) -> None:
        self.extent, self.branches = extent, branches

    def through(
        self, stencil: tuple[np.ndarray, np.ndarray], across: Callable[[Branch], np.ndarray]
    ) -> np.ndarray:
        used, index = np.unique(stencil[0], return_inverse=True)
        values = np.array([across(self.branches[number]) for number in used])
        return curves.blended(values, index.reshape(stencil[0].shape), stencil[1])

    def at(
        self, times: np.ndarray, across: Callable[[Branch], np.ndarray], points: int = POINTS
    ) -> np.ndarray:
        """Over time × offset × value. `across` gives a branch's values at the offsets."""
        values = self.through(self.extent.stencil(times, points), across)
        kept, beyond = self.extent.faded(times)
        if beyond.any():
            values[..., PHASE] += 2 * np.pi * values[..., DOPPLER] * beyond[:, None]
            values[..., GAINS:] *= kept[:, None, None]
        return values


def _successors(earlier: Snapshot, later: Snapshot, step: float) -> dict[Branch, Branch]:
    """The branch that each becomes. Two are compared amid the offsets that they share."""
    pairs, values = [], []
    for (i, a), (j, b) in product(enumerate(earlier.branches), enumerate(later.branches)):
        if a.kind == b.kind:
            ends = np.array([x.extent.nodes[[0, -1]] for x in (a, b)])
            low, high = ends[:, 0].max(), ends[:, 1].min()
            pairs.append((i, j))
            values.append([x.at(np.array([(low + high) / 2]))[0] for x in (a, b)])
            # Of two pieces of one ray, the one that shares more is to be taken.
            unshared = 1 - (high - low) / np.ptp(earlier.nodes)
            values[-1][1][curves.ASIDE] = values[-1][0][curves.ASIDE] + unshared
    if not pairs:
        return {}
    (first, second), both = np.transpose(pairs), np.swapaxes(values, 0, 1)
    change, rates = (both[1] - both[0])[:, PHASE], both[..., DOPPLER]
    slip = curves.phase_slip(change, rates, np.array(step), _DOPPLER_SLACK_HZ)
    same = curves.paired(first, second, both[0], both[1], slip)
    return {earlier.branches[i]: later.branches[j] for i, j in np.array(pairs)[same]}


class Span:
    """The snapshots of one link, at as many times as its rays need."""

    def __init__(
        self,
        homing_at: Callable[[float], Homing],
        ports: Ports,
        band: tuple[float, float],
        when_slow: Callable[[], None],
    ) -> None:
        self._when_slow = when_slow
        self._homing_at, self.ports, self.band = homing_at, ports, band
        self._snapshots: dict[float, Snapshot] = {}
        self._successors = lru_cache(None)(_successors)
        self._verdicts: dict[tuple[Snapshot, ...], np.ndarray] = {}
        self.times, self.tracks = np.empty(0), list[Track]()
        self._rays = 0

    @property
    def node_count(self) -> int:
        return sum(len(snapshot.nodes) for snapshot in self._snapshots.values())

    def _take(self, time: float, guides: list[Track], searched: bool = False) -> None:
        """Make a snapshot, or make it again, from the rays on either side of it."""
        now = np.array([time])
        guides = [track for track in guides if track.extent.reaches(now)[0]]
        nearest = [track.branches[track.extent.nearest(now)[0]] for track in guides]

        def seeds(offsets: np.ndarray) -> np.ndarray:
            aims = (track.at(now, lambda x: x.at(offsets, 4), 4)[0] for track in guides)
            return joined_shots(
                [x.seeds(offsets, aim) for x, aim in zip(nearest, aims, strict=True)]
            )

        # A ray that touches neither end of the band may lie between the first nodes.
        inner = [np.median(x.extent.nodes) for x in nearest if np.isfinite(x.extent[1:]).all()]
        # Starting with half of a neighbour's nodes spares most rounds of refinement.
        longest = max((x.extent.nodes for x in nearest), key=len, default=np.empty(0))
        inner += list(longest[2:-2:2] if len(longest) > _MANY_NODES and not searched else [])
        homing = self._homing_at(time)
        snapshot = Snapshot(homing, self.ports, self.band, seeds, np.array(inner), searched)
        self._snapshots[time] = snapshot
        added = sum(len(branch.values) for branch in snapshot.branches)
        if self._rays <= _SLOW_RAYS < self._rays + added:
            self._when_slow()
        self._rays += added
        if self._rays > MOST_RAYS or len(self._snapshots) > MOST_SNAPSHOTS:
            raise TooIntricate

    def _chain(self) -> None:
        self.times = np.array(sorted(self._snapshots))
        snapshots = [self._snapshots[time] for time in self.times]
        runs = [(0, [branch]) for branch in snapshots[0].branches]
        alive = runs.copy()
        for number, (pair, step) in enumerate(
            zip(pairwise(snapshots), np.diff(self.times), strict=True), 1
        ):
            successors = self._successors(*pair, step)
            alive = [run for run in alive if run[1][-1] in successors]
            for _, branches in alive:
                branches.append(successors[branches[-1]])
            born = [(number, [x]) for x in pair[1].branches if x not in successors.values()]
            runs, alive = runs + born, alive + born
        self.tracks = [Track(Extent.within(self.times, n, len(x)), x) for n, x in runs]

    def _verdict(self, number: int, least_power: np.ndarray) -> np.ndarray:
        """For one interval. It holds until a snapshot within its stencil changes."""
        first = np.clip(number + 1 - POINTS // 2, 0, max(len(self.times) - POINTS, 0))
        left, right = self.times[number : number + 2, None]
        ends = self._snapshots[left[0]], self._snapshots[right[0]]
        key = (*ends, *(self._snapshots[time] for time in self.times[first : first + POINTS]))
        if key not in self._verdicts:
            offsets = np.union1d(ends[0].nodes, ends[1].nodes)
            roughness = curves.Roughness(left, right, self.ports.powers)
            for track in self.tracks:
                if track.extent.before <= left[0] and right[0] <= track.extent.after:
                    stencil = track.extent.probes(left, right)
                    roughness.add(track.extent, track.through(stencil, lambda x: x.at(offsets)))
            least = np.max([least_power, *(end.least_power for end in ends)], axis=0)
            self._verdicts[key] = np.ravel(roughness.verdict(least))
        return self._verdicts[key]

    def follow(self, duration: float, searched_every: float | None) -> None:
        """With no time between whole searches, the medium is steady and one snapshot serves."""
        if searched_every is None:
            self._take(0.0, [], searched=True)
            return self._chain()
        if duration / searched_every > MOST_SNAPSHOTS:
            raise TooIntricate
        nodes, anchors = curves.first_nodes(0, duration, searched_every)
        latest: list[Track] = []
        for time in anchors.round(6).tolist():  # a spec's time goes to the microsecond
            self._take(time, latest, searched=True)
            endless = Extent(np.array([time]), -np.inf, np.inf)
            latest = [Track(endless, [branch]) for branch in self._snapshots[time].branches]
        self._chain()
        fresh, tried = np.setdiff1d(nodes.round(6), self.times), set[tuple[float, float]]()
        while True:
            for time in fresh.tolist():
                self._take(time, self.tracks)
            self._chain()
            least = _LEAST_POWER * np.max([x.power for x in self._snapshots.values()], axis=0)
            verdicts = [self._verdict(number, least) for number in range(len(self.times) - 1)]
            rough, starts, ends = np.transpose(verdicts)
            again = curves.doubted(self.times, starts, ends, _SHORTEST_S) - tried
            tried |= again
            fresh = curves.split(self.times, rough, _SHORTEST_S).round(6)
            if not len(fresh := np.union1d(fresh, [time for time, _ in again])):
                return None
