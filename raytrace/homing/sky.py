"""Finds the parts of the sky that hold a ray to the receiver, where rays leave their plane.

The sky is cut into cells, each known by three shots in elevation at three angles aside. A cell
is dropped if its rays, with a margin for its curvature, all miss to one side. If its misses are
nearly linear in the aim, it holds one ray at most and gives a first guess. Any other is split.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from . import edges
from .edges import VALUES
from .shooting import Circuit, Sightings
from .steering import inverse

CELL = np.dtype(
    [
        ("line", int),
        ("hops", int),
        ("centre", float, 2),  # elevation and angle aside
        ("half", float, 2),  # half of its width in each
        ("values", float, (3, 3, VALUES)),  # over elevation × aside
    ]
)

_THIRDS = np.array([-1.0, 0.0, 1.0])
_NINE = np.stack(np.meshgrid(_THIRDS, _THIRDS, indexing="ij"), -1).reshape(9, 2)
_APEX_JUMP_KM = 12.0  # a second difference of the apexes that shows a change of layer
_CURVED = 0.7  # the margin for a cell's curvature, in second differences; a parabola needs 1/8
_LINEAR = 0.6  # the most that a linear cell's slopes change, as a share of themselves
_MOST_ROUNDS = 40
_SPREAD = 2.0  # the sky is searched this many times as far aside as any ray is seen to turn
_LEAST_STEEP_DEG, _WIDEST_ASIDE_DEG = 10.0, 90.0
_ANTIPODAL_KM = 400.0  # how far a ray that has gone halfway round may have drifted, unseen
_NEAR_KM = 100.0  # a miss that is near
_MOST_STRIPS = 30  # on each side of the plane


class Effort(NamedTuple):
    """One pass of splitting."""

    rough: bool  # whether it uses the quick tracer
    noise_km: float  # how far a hop may be out
    finest_deg: float  # the least half width of a cell
    budget: int  # the hops that a line may trace


ROUGH = Effort(True, 0.5, 0.015, 150_000)
EXACT = Effort(False, 0.0015, 2e-4, 12_000)


class Guesses(NamedTuple):
    inner: np.ndarray  # shots that lie near a ray
    edge: np.ndarray  # shots beside a change of layer, toward which a weak ray may lie


class Sky:
    """The search of some lines: shots that each stand for a frequency, mode and way."""

    def __init__(self, circuit: Circuit, lines: np.ndarray, seen: Sightings) -> None:
        self.circuit, self.lines, self.seen = circuit, lines, seen
        self._inner, self._edge = [lines[:0]], [np.empty(0, CELL)]

    def _shots(self, cells: np.ndarray, offsets: np.ndarray) -> np.ndarray:
        """At offsets from each cell's centre, in half widths, over cell × offset × 2."""
        aims = cells["centre"][:, None] + cells["half"][:, None] * offsets
        shots = self.lines[np.repeat(cells["line"], aims.shape[1])]
        shots["hops"] = np.repeat(cells["hops"], aims.shape[1])
        shots["elevation"], shots["aside"] = aims.reshape(-1, 2).T
        return shots

    def _look(self, cells: np.ndarray, offsets: np.ndarray, rough: bool) -> np.ndarray:
        """The values there. A ray that several cells share is traced once."""
        shots = self._shots(cells, offsets)
        each = len(shots) // len(cells)
        aims = np.round(shots["elevation"], 9) + 1j * np.round(shots["aside"], 9)
        keys = np.unique(aims, return_inverse=True)[1] * len(self.lines) + np.repeat(
            cells["line"], each
        )
        order = np.argsort(-shots["hops"], kind="stable")  # the longest of them serves for all
        unique, first = np.unique(keys[order], return_index=True)
        found = self.circuit.landings(shots[order[first]], self.seen, rough)
        found = np.concatenate([found, edges.trails(found[..., :1], self.circuit.steep)], axis=-1)
        return found[np.searchsorted(unique, keys), shots["hops"] - 1].reshape(
            len(cells), -1, VALUES
        )

    def _fill(self, cells: np.ndarray, rough: bool) -> np.ndarray:
        if len(cells):
            cells["values"] = self._look(cells, _NINE, rough).reshape(-1, 3, 3, VALUES)
        return cells

    def _bands(self, limits: np.ndarray, windows: np.ndarray, fewest: np.ndarray) -> np.ndarray:
        """A cell of no width for each line, hop and band, with its shots in the plane."""
        hops = np.arange(1, self.lines["hops"].max() + 1)
        counted = (hops >= fewest[:, None]) & (hops <= self.lines["hops"][:, None])
        within = (limits[1:] > windows[:, :1]) & (limits[:-1] < windows[:, 1:])
        line, band, hop = np.nonzero(within[:, :, None] & counted[:, None])
        cells = np.zeros(len(line), CELL)
        cells["line"], cells["hops"] = line, hop + 1
        cells["centre"][:, 0] = (limits[:-1] + limits[1:])[band] / 2
        cells["half"][:, 0] = np.diff(limits)[band] / 2
        cells["values"] = self._look(cells, _NINE[1::3], True)[:, :, None]

        # Aside from the plane, rays come back in much the same bands.
        back = np.zeros((len(self.lines), len(limits) + 1), bool)
        landed = np.isfinite(cells["values"]).any(axis=(1, 2, 3))
        back[line[landed], band[landed] + 1] = True
        if self.circuit.care > 1:  # and a lower ray, which skims the ground here, may land there
            back = np.maximum.accumulate(back[:, ::-1], axis=1)[:, ::-1]
        steep = self.circuit.steep & (abs(abs(cells["centre"][:, 0]) - 90) < 15)
        return cells[back[line, band] | back[line, band + 1] | back[line, band + 2] | steep]

    def _reach(self, cells: np.ndarray) -> np.ndarray:
        """How far aside each line must look, from how far the medium turns these cells' rays."""
        distance, radius = self.lines["distance"][cells["line"]], self.circuit.ground_radius
        length = (distance + 600 * cells["hops"])[:, None, None]
        lever = radius * np.sin(distance / radius)[:, None, None]
        lever = length if self.circuit.steep else lever + np.copysign(1e-3, lever)
        aside = (cells["centre"][:, 1:] + cells["half"][:, 1:] * _THIRDS)[:, None]
        along, across, *_ = np.moveaxis(cells["values"], -1, 0)
        turned = abs(np.degrees(across / lever) - np.degrees(np.sin(np.radians(aside))))
        most = np.zeros(len(self.lines))
        np.maximum.at(
            most, cells["line"], np.where(abs(along) < 0.3 * length, turned, 0).max(axis=(1, 2))
        )
        least = self.circuit.least_aside + (_LEAST_STEEP_DEG if self.circuit.steep else 0.5)
        if abs(lever).min(initial=radius) < 0.5 * radius < distance.max(initial=0):
            least += np.degrees(_ANTIPODAL_KM / abs(lever).min())
        return np.minimum(_SPREAD * most + least, _WIDEST_ASIDE_DEG)

    def _first_cells(self, bands: np.ndarray, budget: np.ndarray) -> np.ndarray:
        """The bands, widened strip by strip until no ray from further aside could arrive."""
        if not len(bands):
            return bands
        reach, line = self._reach(bands), bands["line"]
        # No cell is wider on the ground than the medium's own features.
        length = np.minimum(self.lines["distance"] + 600, self.circuit.ground_radius)
        widest = np.minimum(np.degrees(self.circuit.tracer.plasma.longest_step / length), 10.0)
        widest /= self.circuit.care
        half = np.maximum(np.minimum(reach, widest), reach / _MOST_STRIPS)
        bands["half"][:, 1] = half[line]
        sides = self._look(bands, _NINE[_NINE[:, 1] != 0], True)
        bands["values"][:, :, ::2] = sides.reshape(-1, 3, 2, VALUES)
        strips = [bands]
        for strip in range(1, _MOST_STRIPS):
            reach = np.maximum(reach, self._reach(strips[-1]))
            wanted = np.isin(np.arange(len(reach)), line) & (reach > 1.3 * (2 * strip - 1) * half)
            spent = wanted & (budget < ROUGH.budget * self.circuit.cheapness / 2)
            self.seen.given_up[self.lines["case"][spent]] = True
            if not (cells := np.tile(bands[(wanted & ~spent)[line]], 2)).size:
                break
            cells["centre"][:, 1] = (
                np.repeat([-2, 2], len(cells) // 2) * strip * cells["half"][:, 1]
            )
            budget -= 6 * np.bincount(cells["line"], minlength=len(budget))
            strips.append(self._fill(cells, True))
        return np.concatenate(strips)

    def _split(self, cells: np.ndarray, axis: np.ndarray, rough: bool) -> np.ndarray:
        """Each cell in two across its axis."""
        offsets = np.stack(np.meshgrid([-0.5, 0.5], _THIRDS, indexing="ij"), -1).reshape(6, 2)
        turned = (axis == 1)[:, None, None]
        rows = np.empty((len(cells), 5, 3, VALUES))
        rows[:, 1::2] = self._look(
            cells, np.where(turned, offsets[:, ::-1], offsets), rough
        ).reshape(-1, 2, 3, VALUES)
        rows[:, ::2] = np.where(turned[..., None], cells["values"].swapaxes(1, 2), cells["values"])
        halves, shift = [], cells["half"] * np.eye(2)[axis] / 2
        for side, part in ((-1, rows[:, :3]), (1, rows[:, 2:])):
            halves.append(half := cells.copy())
            half["centre"] += side * shift
            half["half"] -= shift
            half["values"] = np.where(turned[..., None], part.swapaxes(1, 2), part)
        return np.concatenate(halves)

    def _judge_smooth(self, cells: np.ndarray, effort: Effort) -> tuple[np.ndarray, ...]:
        """Those to split, across which axis, and those too fine for this effort's tracer."""
        f, noise = cells["values"][..., :2], effort.noise_km * cells["hops"]
        noise = noise * (
            1 + abs(self.lines["mode"][cells["line"]])
        )  # O and X rays have twice as much
        slopes = (
            np.stack([(f[:, 2] - f[:, 0]).mean(axis=1), (f[:, :, 2] - f[:, :, 0]).mean(axis=1)], -1)
            / 2
        )
        bends = np.stack([np.diff(f, 2, axis=1)[:, 0], np.diff(f, 2, axis=2)[:, :, 0]], axis=1)

        # A gap along any direction shows that the receiver is outside the cell's image.
        normals = np.stack([slopes[:, 1], -slopes[:, 0]], axis=1)
        normals /= np.hypot(normals[:, :1], normals[:, 1:]) + 1e-300
        ways = np.concatenate([normals, np.broadcast_to(np.eye(2), normals.shape)], axis=2)
        seen = _times(f.reshape(-1, 9, 2), ways)
        curved = abs(_times(bends.reshape(-1, 6, 2), ways)).reshape(-1, 2, 3, 4).max(axis=2)
        margin = _CURVED * self.circuit.care * curved.sum(axis=1) + noise[:, None]
        kept = ((seen.min(axis=1) < margin) & (seen.max(axis=1) > -margin)).all(axis=1)
        cells, f, slopes, bends, noise = (x[kept] for x in (cells, f, slopes, bends, noise))

        back = inverse(slopes).swapaxes(1, 2)
        twists = np.diff(np.diff(f, axis=1), axis=2).reshape(-1, 4, 2)
        change = abs(_times(bends.reshape(-1, 6, 2), back)).reshape(-1, 2, 6).max(axis=2)
        twist = abs(_times(twists, back)).max(axis=(1, 2))
        blur = noise * abs(back).sum(axis=1).max(axis=1)
        linear = change.sum(axis=1) + twist + blur < _LINEAR
        self._guess_within(cells[linear], back[linear], bends[linear], blur[linear])

        # Where the twist is the worst part, the wider side on the ground is split.
        sizes = np.hypot(slopes[:, 0], slopes[:, 1])
        change += twist[:, None] * sizes / (sizes.sum(axis=1, keepdims=True) + 1e-300)
        clear = np.maximum(abs(bends).max(axis=(2, 3)), abs(twists).max(axis=(1, 2))[:, None])
        wanted = (cells["half"] > effort.finest_deg / self.circuit.care**2) & (
            clear > noise[:, None]
        )
        wanted &= change > 0.3 * change.max(axis=1, keepdims=True)
        split = ~linear & wanted.any(axis=1)
        # A cell that is still much curved at the finest width lies by an edge.
        steep = (clear > 10 * noise[:, None]).any(axis=1)
        self._edge.append(cells[~linear & ~split & steep])
        return (
            cells[split],
            np.argmax(change * wanted, axis=1)[split],
            cells[~linear & ~split & ~steep],
        )

    def _guess_within(
        self, cells: np.ndarray, back: np.ndarray, bends: np.ndarray, blur: np.ndarray
    ) -> None:
        f = cells["values"][..., :2]
        slopes = np.stack([f[:, 2, 1] - f[:, 0, 1], f[:, 1, 2] - f[:, 1, 0]], axis=1) / 2
        twist = (f[:, 2, 2] + f[:, 0, 0] - f[:, 0, 2] - f[:, 2, 0]) / 4
        x = np.zeros((len(cells), 2))
        for _ in range(4):
            miss = f[:, 1, 1] + (x[..., None] * (slopes + x[..., None] * bends[:, :, 1] / 2)).sum(
                axis=1
            )
            miss += twist * x.prod(axis=1, keepdims=True)
            x = np.clip(x - _times(miss[:, None], back)[:, 0], -2, 2)
        shots = self._shots(cells, x[:, None])
        shots["steps"] = (
            np.minimum(0.05, 2 / (np.hypot(*np.moveaxis(slopes, -1, 0)) + 1e-30)) * cells["half"]
        )
        self._inner.append(shots[abs(x).max(axis=1) < 1.1 + blur])

    def _affordable(self, cells: np.ndarray, budget: np.ndarray, rays: int) -> np.ndarray:
        """Which cells a line can afford in this round, those with the strongest rays first."""
        cost = rays * cells["hops"]
        allowed = budget / 3
        kept = np.ones(len(cells), bool)
        if (np.bincount(cells["line"], cost, len(budget)) > allowed).any():
            along = cells["values"][..., 0]
            slope = np.fmin.reduce(abs(np.diff(along, axis=1)).reshape(-1, 6), axis=1)
            weakness = np.nan_to_num(slope, nan=edges.SPIKE_KM) / cells["half"][:, 0]
            # Among chaotic rays a slope means little, so a cell must also be orderly and come near.
            misses = np.hypot(along, cells["values"][..., 1]).reshape(-1, 9)
            weakness *= 1 + np.fmin.reduce(misses, axis=1) / _NEAR_KM
            weakness *= (
                1 + np.nan_to_num(np.ptp(along, axis=(1, 2)), nan=edges.LOST_KM) / edges.SPIKE_KM
            )
            order = np.lexsort([weakness, cells["line"]])
            spent, line = np.cumsum(cost[order]), cells["line"][order]
            spent -= (spent - cost[order])[np.searchsorted(line, line)]
            kept[order] = spent <= allowed[line]
            self.seen.given_up[self.lines["case"][cells["line"][~kept]]] = True
        budget -= np.bincount(cells["line"][kept], cost[kept], len(budget))
        return kept

    def _refine(self, cells: np.ndarray, effort: Effort, budget: np.ndarray) -> np.ndarray:
        """Split cells until each is settled. Returns those too fine for this effort."""
        too_fine = [cells[:0]]
        for _ in range(_MOST_ROUNDS):
            apex = cells["values"][..., 2]
            jumps = [abs(np.diff(apex, 2, axis=n)).max(axis=(1, 2), initial=0) for n in (1, 2)]
            smooth = np.maximum(*jumps) < _APEX_JUMP_KM
            smooth &= np.isfinite(cells["values"][..., :3]).all(axis=(1, 2, 3))
            *inner, fine = self._judge_smooth(cells[smooth], effort)
            *outer, edge = edges.judge(self.circuit, self.lines, cells[~smooth])
            cells, axis = map(np.concatenate, zip(inner, outer, strict=True))
            self._edge.append(edge)
            too_fine.append(fine)
            kept = self._affordable(cells, budget, 6)
            if not kept.any():
                break
            cells = self._split(cells[kept], axis[kept], effort.rough)
        else:
            self.seen.given_up[self.lines["case"][cells["line"]]] = True
        return np.concatenate(too_fine)

    def search(self, limits: np.ndarray, windows: np.ndarray, fewest: np.ndarray) -> Guesses:
        """`limits` part the elevations into bands.

        Each line is searched within its window of elevation, from its `fewest` hops to its own.
        """
        budget = np.full(len(self.lines), ROUGH.budget * self.circuit.cheapness)
        cells = self._first_cells(self._bands(limits, windows, fewest), budget)
        cells = self._refine(cells, ROUGH, budget)
        budget[:] = EXACT.budget * self.circuit.cheapness
        cells = self._refine(
            self._fill(cells[self._affordable(cells, budget, 9)], False), EXACT, budget
        )
        # What is left lies on a caustic, within metres of the receiver.
        for side in (-0.5, 0.5):
            self._inner.append(shots := self._shots(cells, np.array([[side, 0.0]])))
            shots["steps"] = np.minimum(cells["half"], 0.01)
        edge = np.concatenate(self._edge)
        return Guesses(np.concatenate(self._inner), edges.guesses(edge, self._shots(edge, _NINE)))


def _times(vectors: np.ndarray, matrices: np.ndarray) -> np.ndarray:
    """Each cell's rows of 2-vectors times its matrix, with the same bits in any batch."""
    return vectors[..., :1] * matrices[:, None, 0] + vectors[..., 1:] * matrices[:, None, 1]
