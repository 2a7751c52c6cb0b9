"""Follows a link's rays across the band, at one moment."""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..homing.circuits import Circuits
from ..homing.following import distinct, follow
from ..homing.shots import SHOT, is_low, weakness
from ..homing.steering import polished
from ..homing.strength import quarter_waves_apart
from ..kernel.medium.readings import wavenumber
from ..kernel.record.summary import Summary
from ..results.columns import Rows
from ..stopping import stop_if_asked
from . import curves
from .curves import ASIDE, DELAY, ELEVATION, GAINS, PHASE, Extent, gains_of, smoothstep
from .ports import Ports

_SEARCHED_EVERY_HZ = 50e3  # a ray that lives only within a narrower band may be missed
_SHORTEST_HZ = 200.0  # so a ray that ends abruptly rings for no more than a few milliseconds
_DELAY_SLACK_S = 5e-6  # for a delay that turns back between two nodes
_NEAR_ENOUGH_KM = 0.1  # the phase is carried over so short a miss to a thousandth of a radian
_NODES_A_SHOT = 8  # a shot is kept only for the size of its tube, and takes much memory
_NEGLIGIBLE = 1e-5  # of the strongest ray's power
_UNFOCUSED = 10.0  # a tube so many times wider than in free space is on no caustic
_LEAST_POWER = 0.05  # of the most in the band: where less arrives, errors are judged against this

#: Gives the shots from which to follow rays, at some offsets.
Seeds = Callable[[np.ndarray], np.ndarray]


class Homing(NamedTuple):
    """What `link` does, in the medium of one moment."""

    circuits: Circuits
    #: A whole search at some frequencies in MHz, with shots to start from.
    search: Callable[[Circuits, np.ndarray, np.ndarray], np.ndarray]
    trace: Callable[[Circuits, np.ndarray], tuple[np.ndarray, Summary, Rows]]


class Branch:
    """One ray over a run of a snapshot's offsets."""

    def __init__(self, extent: Extent, shots: np.ndarray, values: np.ndarray) -> None:
        self.extent, self.shots, self.values = extent, shots[::_NODES_A_SHOT].copy(), values
        self.kind = tuple(_kinds(shots[:1])[0])

    def at(self, offsets: np.ndarray, points: int = curves.POINTS) -> np.ndarray:
        values = curves.blended(self.values, *self.extent.stencil(offsets, points))
        kept, beyond = self.extent.faded(offsets)
        values[:, PHASE] -= 2 * np.pi * values[:, DELAY] * beyond
        values[:, GAINS:] *= kept[:, None]
        return values

    def seeds(self, offsets: np.ndarray, values: np.ndarray) -> np.ndarray:
        """A shot for each offset, aimed as the values say."""
        shots = self.shots[self.extent.nearest(offsets) // _NODES_A_SHOT]
        shots["search"] = np.arange(len(offsets))
        shots["elevation"], shots["aside"] = values[:, ELEVATION], values[:, ASIDE]
        return shots


def _kinds(shots: np.ndarray) -> np.ndarray:
    """Rays of different kinds never turn into one another."""
    keys = (shots[key] for key in ("mode", "switches", "hops", "rising", "distance"))
    return np.column_stack([*keys, is_low(shots)])


def joined_shots(parts: list[np.ndarray]) -> np.ndarray:
    return np.concatenate([np.empty(0, SHOT), *parts])


class Snapshot:
    """The rays at as many offsets as they need."""

    def __init__(
        self,
        homing: Homing,
        ports: Ports,
        band: tuple[float, float],
        seeds: Seeds,
        inner: np.ndarray,
        searched: bool,
    ) -> None:
        """`band` is its middle in MHz and its width in Hz. `inner` are offsets that must be tried.

        If it is not `searched`, it has only the rays that follow from the seeds.
        """
        self.middle, self.ports = band[0], ports
        self.nodes, anchors = curves.first_nodes(-band[1] / 2, band[1] / 2, _SEARCHED_EVERY_HZ)
        self.branches: list[Branch] = []
        self._offsets, self._shots = np.empty(0), np.empty(0, SHOT)
        self._values = np.empty((0, GAINS + 2 * len(ports.signal)))
        inner = (inner / _SHORTEST_HZ).round() * _SHORTEST_HZ  # so that no two nearly coincide
        apart = abs(inner[:, None] - self.nodes).min(axis=1) > _SHORTEST_HZ
        fresh = np.union1d(self.nodes, inner[apart & (abs(inner) < band[1] / 2)])
        if searched:
            self.nodes = anchors
            found = homing.search(homing.circuits, self._mhz(anchors), self._aimed(seeds, anchors))
            self._put(homing, anchors, found)
            fresh = np.setdiff1d(fresh, anchors)
            self._follow(homing, fresh, lambda x: joined_shots([seeds(x), self._seeds(x)]))
        else:
            self._follow(homing, fresh, seeds)
        self._refine(homing)
        del self._offsets, self._shots, self._values  # the branches have them

    def _mhz(self, offsets: np.ndarray) -> np.ndarray:
        return self.middle + 1e-6 * offsets

    def _aimed(self, seeds: Seeds, offsets: np.ndarray) -> np.ndarray:
        shots = seeds(offsets)
        shots["frequency"], shots["identity"] = self._mhz(offsets[shots["search"]]), 0
        return shots[shots["switches"] == 0]  # those that change mode follow from the others

    def _seeds(self, offsets: np.ndarray) -> np.ndarray:
        return joined_shots(
            [
                branch.seeds(offsets, branch.at(offsets, 4))[branch.extent.reaches(offsets)]
                for branch in self.branches
            ]
        )

    def _follow(self, homing: Homing, offsets: np.ndarray, seeds: Seeds) -> None:
        if len(offsets):
            shots, arrived = follow(homing.circuits, self._aimed(seeds, offsets))
            self._put(homing, offsets, distinct(shots[arrived]))

    def _traced(self, homing: Homing, shots: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The rays that matter, with their values."""
        circuits, aimed = homing.circuits, shots
        shots, summary, rays = homing.trace(circuits, aimed)
        if not (abs(circuits.misses_of(shots, summary)) < _NEAR_ENOUGH_KM).all():
            if not len(aimed := polished(circuits, aimed)):
                return aimed, self._values[:0]
            shots, summary, rays = homing.trace(circuits, aimed)
        gains, k = self.ports.gains(circuits, shots, rays), wavenumber(shots["frequency"])
        # Two rays that merge at a fold grow without bound, and then vanish. So they are faded out
        # over the last quarter wave that separates them.
        width = weakness(shots, circuits.height[shots["circuit"]])
        apart = np.fmax(quarter_waves_apart(shots, summary.elevation), width / _UNFOCUSED)
        gains *= np.where(rays["near_caustic"], smoothstep(apart), 1)[:, None]
        faraday = k / 2 * summary.totals.rotation * (shots["mode"] == 0)
        slow = -k * rays["phase_path_km"], rays["doppler_hz"], 1e-3 * rays["delay_ms"], faraday
        values = np.column_stack([*slow, shots["elevation"], shots["aside"], gains.view(float)])
        # An absorbed ray is kept, since the coupled method needs both modes.
        powers = np.column_stack([self.ports.powers(gains), 1 / (width + 1)])
        most = np.zeros((shots["search"].max() + 1, powers.shape[1]))
        np.maximum.at(most, shots["search"], powers)
        kept = (powers > _NEGLIGIBLE * most[shots["search"]]).any(axis=1)
        kept &= np.isfinite(values).all(axis=1)
        return shots[kept], values[kept]

    def _put(self, homing: Homing, offsets: np.ndarray, shots: np.ndarray) -> None:
        """Take homed shots as all the rays at these offsets."""
        stop_if_asked()
        others = ~np.isin(self._offsets, offsets)
        shots, values = self._traced(homing, shots) if len(shots) else (shots, self._values[:0])
        self.nodes = np.union1d(self.nodes, offsets)
        self._offsets = np.append(self._offsets[others], offsets[shots["search"]])
        self._shots = np.concatenate([self._shots[others], shots])
        self._values = np.concatenate([self._values[others], values])
        self.branches = self._chained() if len(self._offsets) else []

    def _chained(self) -> list[Branch]:
        """Joins each ray to the one of its kind that it becomes at the next offset."""
        node = np.searchsorted(self.nodes, self._offsets)
        kind = np.unique(_kinds(self._shots), axis=0, return_inverse=True)[1].ravel()
        key = kind * (len(self.nodes) + 1) + node
        order = np.argsort(key, kind="stable")
        low, high = (np.searchsorted(key[order], key + 1, side) for side in ("left", "right"))
        first, number = np.nonzero(np.arange((high - low).max()) < (high - low)[:, None])
        second = order[low[first] + number]
        a, b = self._values[first], self._values[second]
        step, rates = self._offsets[second] - self._offsets[first], -np.array([a, b])[..., DELAY]
        slip = curves.phase_slip((b - a)[:, PHASE], rates, step, _DELAY_SLACK_S)
        same = curves.paired(first, second, a, b, slip)
        head = np.arange(len(node))
        head[second[same]] = first[same]
        while (head[head] != head).any():
            head = head[head]
        order = np.lexsort((node, head))
        return [
            Branch(
                Extent.within(self.nodes, node[rows[0]], len(rows)),
                self._shots[rows],
                self._values[rows],
            )
            for rows in np.split(order, np.flatnonzero(np.diff(head[order])) + 1)
        ]

    def _refine(self, homing: Homing) -> None:
        tried: set[tuple[float, float]] = set()
        while True:
            power = np.zeros((len(self.nodes), 2))
            node = np.searchsorted(self.nodes, self._offsets)
            np.add.at(power, node, self.ports.powers(gains_of(self._values)))
            #: The most that arrives anywhere in the band.
            self.power = power.max(axis=0)
            left, right = self.nodes[:-1], self.nodes[1:]
            roughness = curves.Roughness(left, right, self.ports.powers)
            for branch in self.branches:
                probed = curves.blended(branch.values, *branch.extent.probes(left, right))
                roughness.add(branch.extent, probed)
            rough, starts, ends = roughness.verdict(self.least_power)
            again = curves.doubted(self.nodes, starts, ends) - tried
            tried |= again
            fresh = np.union1d(curves.split(self.nodes, rough, _SHORTEST_HZ), [x for x, _ in again])
            if not len(fresh):
                return
            self._follow(homing, fresh, self._seeds)

    @property
    def least_power(self) -> np.ndarray:
        return _LEAST_POWER * self.power
