"""Finds the parts of the sky that hold a ray to the receiver, where rays leave their plane.

The sky is cut into cells, each known by three shots in elevation at three angles aside. A cell
is dropped if its rays, with a margin for its curvature, all miss to one side. If its misses are
nearly linear in the aim, it holds one ray at most and gives a first guess. Any other is split.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from .shooting import Circuit, Sightings
from .steering import inverse

CELL = np.dtype(
    [
        ("line", int),
        ("hops", int),
        ("centre", float, 2),  # elevation and angle aside
        ("half", float, 2),  # half of its width in each
        ("values", float, (3, 3, 3)),  # elevation × aside × (along, across, sum of apexes)
    ]
)

_THIRDS = np.array([-1.0, 0.0, 1.0])
_APEX_JUMP_KM = 12.0  # a second difference of the apexes that shows a change of layer
_SPIKE_KM = 900.0  # how much further a ray may go, near such a change, before it is too weak
_CURVED = 0.5  # the margin for a cell's curvature, in second differences; a parabola needs 1/8
_LINEAR = 0.6  # the most that a linear cell's slopes change, as a share of themselves
_FINEST_EDGE_DEG = np.array([0.04, 0.15])  # half widths; `steering` goes nearer to an edge
_MOST_ROUNDS = 40
_WIDEST_ASIDE_DEG = 90.0


class Effort(NamedTuple):
    """One pass of splitting."""

    rough: bool  # whether it uses the quick tracer
    noise_km: float  # how far a hop may be out
    finest_deg: float  # the least half width of a cell
    budget: int  # the hops that a line may trace


ROUGH = Effort(True, 0.3, 0.01, 150_000)
EXACT = Effort(False, 0.001, 1e-5, 40_000)


class Guesses(NamedTuple):
    inner: np.ndarray  # shots that lie near a ray
    edge: np.ndarray  # shots beside a change of layer, toward which a weak ray may lie


class Sky:
    """The search of some lines: shots that each stand for a frequency, mode and way."""

    def __init__(self, circuit: Circuit, lines: np.ndarray, seen: Sightings) -> None:
        self.circuit, self.lines, self.seen = circuit, lines, seen
        self._inner, self._edge = [lines[:0]], [lines[:0]]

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
        keys = np.unique(aims, return_inverse=True)[1] * len(self.lines) + np.repeat(cells["line"], each)
        order = np.argsort(-shots["hops"], kind="stable")  # the longest of them serves for all
        unique, first = np.unique(keys[order], return_index=True)
        found = self.circuit.landings(shots[order[first]], self.seen, rough)
        return found[np.searchsorted(unique, keys), shots["hops"] - 1].reshape(len(cells), -1, 3)

    def _fill(self, cells: np.ndarray, rough: bool) -> np.ndarray:
        if len(cells):
            offsets = np.stack(np.meshgrid(_THIRDS, _THIRDS, indexing="ij"), -1).reshape(9, 2)
            cells["values"] = self._look(cells, offsets, rough).reshape(-1, 3, 3, 3)
        return cells

    def _first_cells(self, edges: np.ndarray, windows: np.ndarray, fewest: np.ndarray) -> np.ndarray:
        """Those worth a look, judged from a fan in each line's own plane."""
        lines, middles = self.lines, (edges[:-1] + edges[1:]) / 2
        hops = np.arange(1, lines["hops"].max() + 1)
        counted = (hops >= fewest[:, None]) & (hops <= lines["hops"][:, None])
        within = (edges[1:] > windows[:, :1]) & (edges[:-1] < windows[:, 1:])
        line, hop, band = np.nonzero(counted[:, :, None] & within[:, None])
        cells = np.zeros(len(line), CELL)
        cells["line"], cells["hops"] = line, hop + 1
        cells["centre"][:, 0], cells["half"][:, 0] = middles[band], np.diff(edges)[band] / 2
        cells["values"][:, :, 1] = self._look(cells, np.column_stack([_THIRDS, 0 * _THIRDS]), True)
        along, across, apex = np.moveaxis(cells["values"][:, :, 1], -1, 0)

        # The rays that land near the receiver show how far aside the medium turns them.
        distance, radius = lines["distance"][line], self.circuit.ground_radius
        length = distance + 600 * cells["hops"]
        lever = length if self.circuit.steep else abs(radius * np.sin(distance / radius)) + 1e-3
        near = abs(along) < 0.3 * length[:, None]
        turned = np.zeros(counted.shape)
        np.maximum.at(turned, (line, hop), np.where(near, abs(across), 0).max(axis=1) / lever)
        reach = np.minimum(_SPREAD * np.degrees(turned[line, hop]) + 0.5 + self.circuit.least_aside, _WIDEST_ASIDE_DEG)

        low, high = np.fmin.reduce(along, axis=1), np.fmax.reduce(along, axis=1)
        smooth = abs(apex[:, 0] + apex[:, 2] - 2 * apex[:, 1]) < _APEX_JUMP_KM
        margin = high - low + length * np.minimum(0.05 + np.radians(reach), 0.5)
        spike = np.where(smooth, 0, _SPIKE_KM * np.sqrt(cells["hops"]))
        spike = np.where(np.isnan(along).any(axis=1), np.inf, spike)
        kept = (low - margin - np.where(smooth, 0, 0.3 * length) < 0) & (high + margin + spike > 0)

        # No cell is wider on the ground than the medium's own features.
        scale = 2 * self.circuit.tracer.plasma.longest_step
        width = np.minimum(np.degrees(scale / np.minimum(length, radius)), 20.0)
        sides = np.minimum(np.ceil(reach / width - 0.5), _MOST_SIDES).astype(int)[kept]
        cells, width = cells[kept], np.maximum(width, reach / (_MOST_SIDES + 0.5))[kept]
        cells["half"][:, 1] = np.where(sides > 0, width / 2, np.minimum(_dyadic(reach[kept]), width / 2))
        counts = 2 * sides + 1
        cells = np.repeat(cells, counts)
        place = np.arange(len(cells)) - np.repeat(np.cumsum(counts) - sides - 1, counts)
        cells["centre"][:, 1] = 2 * place * cells["half"][:, 1]
        return cells

    def _widen(self, cells: np.ndarray) -> np.ndarray:
        """Fill in the first cells, of which those in the plane already have their middle shots."""
        central = cells["centre"][:, 1] == 0
        middle, outer = cells[central], self._fill(cells[~central], True)
        if len(middle):
            offsets = np.stack(np.meshgrid(_THIRDS, [-1, 1], indexing="ij"), -1).reshape(6, 2)
            middle["values"][:, :, ::2] = self._look(middle, offsets, True).reshape(-1, 3, 2, 3)
        return np.concatenate([middle, outer])

    def _split(self, cells: np.ndarray, axis: np.ndarray, rough: bool) -> np.ndarray:
        """Each cell in two across its axis."""
        offsets = np.stack(np.meshgrid([-0.5, 0.5], _THIRDS, indexing="ij"), -1).reshape(6, 2)
        turned = (axis == 1)[:, None, None]
        rows = np.empty((len(cells), 5, 3, 3))
        rows[:, 1::2] = self._look(cells, np.where(turned, offsets[:, ::-1], offsets), rough).reshape(-1, 2, 3, 3)
        rows[:, ::2] = np.where(turned[..., None], cells["values"].swapaxes(1, 2), cells["values"])
        halves, shift = [], cells["half"] * np.eye(2)[axis] / 2
        for side, part in ((-1, rows[:, :3]), (1, rows[:, 2:])):
            halves.append(half := cells.copy())
            half["centre"] += side * shift
            half["half"] -= shift
            half["values"] = np.where(turned[..., None], part.swapaxes(1, 2), part)
        return np.concatenate(halves)

    def _judge_edges(self, cells: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Of cells with a change of layer or a lost ray: those to split, and across which axis."""
        flat = cells["values"].reshape(-1, 9, 3)
        low, high = np.fmin.reduce(flat, axis=1), np.fmax.reduce(flat, axis=1)
        length = self.lines["distance"][cells["line"]] + 600 * cells["hops"]
        # Toward an edge the range may fall as a mirror's would, or rise far more steeply.
        slant = np.sin(2 * np.radians(np.clip(abs(cells["centre"][:, 0]), 5, 45)))
        fall = 3 * length / slant * np.radians(cells["half"][:, 0])
        lost = np.isnan(flat[..., 0]).any(axis=1)
        rise = np.where(lost, 3, 1) * _SPIKE_KM * np.sqrt(cells["hops"])
        nearest = np.fmin.reduce(abs(flat[..., 0]), axis=1)
        aside = high[:, 1] - low[:, 1] + 0.05 * nearest + length * np.radians(cells["half"].max(axis=1))
        kept = (low[:, 0] < fall) & (high[:, 0] > -rise) & (low[:, 1] < aside) & (high[:, 1] > -aside)
        cells = cells[kept]

        apex = np.nan_to_num(cells["values"][..., 2], nan=1e4)
        change = np.stack([abs(np.diff(apex, axis=n)).sum(axis=(1, 2)) for n in (1, 2)], axis=1)
        wanted = (cells["half"] > _FINEST_EDGE_DEG) & (change > 0.25 * change.max(axis=1, keepdims=True))
        self._guess_at_edges(cells[~wanted.any(axis=1)])
        return cells[wanted.any(axis=1)], np.argmax(change * wanted, axis=1)[wanted.any(axis=1)]

    def _guess_at_edges(self, cells: np.ndarray) -> None:
        """On each side of the edge, the shot that misses least to the side."""
        across = np.nan_to_num(abs(cells["values"][..., 1]), nan=np.inf)
        for rows in (slice(None), slice(None, None, -1)):
            landed = np.isfinite(across[:, rows]).any(axis=2)
            row = np.arange(3)[rows][np.argmax(landed, axis=1)]
            column = np.argmin(across[np.arange(len(cells)), row], axis=1)
            shots = self._shots(cells, np.stack([row, column], axis=-1)[:, None] - 1.0)
            shots["steps"] = 0.05 * cells["half"].min(axis=1, keepdims=True)
            self._edge.append(shots[landed[:, 0] | ~landed[:, 2] & (rows.step is None)])

    def _judge_smooth(self, cells: np.ndarray, effort: Effort) -> tuple[np.ndarray, ...]:
        """Those to split, across which axis, and those too fine for this effort's tracer."""
        f, noise = cells["values"][..., :2], effort.noise_km * cells["hops"]
        slopes = np.stack([(f[:, 2] - f[:, 0]).mean(axis=1), (f[:, :, 2] - f[:, :, 0]).mean(axis=1)], -1) / 2
        bends = np.stack([np.diff(f, 2, axis=1)[:, 0], np.diff(f, 2, axis=2)[:, :, 0]], axis=1)

        # A gap along any direction shows that the receiver is outside the cell's image.
        normals = np.stack([slopes[:, 1], -slopes[:, 0]], axis=1)
        normals /= np.hypot(normals[:, :1], normals[:, 1:]) + 1e-300
        ways = np.concatenate([normals, np.broadcast_to(np.eye(2), normals.shape)], axis=2)
        seen = _times(f.reshape(-1, 9, 2), ways)
        curved = abs(_times(bends.reshape(-1, 6, 2), ways)).reshape(-1, 2, 3, 4).max(axis=2)
        margin = _CURVED * curved.sum(axis=1) + noise[:, None]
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
        wanted = (cells["half"] > effort.finest_deg) & (clear > noise[:, None])
        wanted &= change > 0.3 * change.max(axis=1, keepdims=True)
        split = ~linear & wanted.any(axis=1)
        return cells[split], np.argmax(change * wanted, axis=1)[split], cells[~linear & ~split]

    def _guess_within(self, cells: np.ndarray, back: np.ndarray, bends: np.ndarray, blur: np.ndarray) -> None:
        f = cells["values"][..., :2]
        slopes = np.stack([f[:, 2, 1] - f[:, 0, 1], f[:, 1, 2] - f[:, 1, 0]], axis=1) / 2
        twist = (f[:, 2, 2] + f[:, 0, 0] - f[:, 0, 2] - f[:, 2, 0]) / 4
        x = np.zeros((len(cells), 2))
        for _ in range(4):
            miss = f[:, 1, 1] + (x[..., None] * (slopes + x[..., None] * bends[:, :, 1] / 2)).sum(axis=1)
            miss += twist * x.prod(axis=1, keepdims=True)
            x = np.clip(x - _times(miss[:, None], back)[:, 0], -2, 2)
        shots = self._shots(cells, x[:, None])
        shots["steps"] = np.minimum(0.05, 2 / (np.hypot(*np.moveaxis(slopes, -1, 0)) + 1e-30)) * cells["half"]
        self._inner.append(shots[abs(x).max(axis=1) < 1.1 + blur])

    def _affordable(self, cells: np.ndarray, budget: np.ndarray, rays: int) -> np.ndarray:
        """Which cells a line can afford in this round, those with the strongest rays first."""
        cost = rays * cells["hops"]
        allowed = budget / 3
        kept = np.ones(len(cells), bool)
        if (np.bincount(cells["line"], cost, len(budget)) > allowed).any():
            along = cells["values"][..., 0]
            slope = np.fmin.reduce(abs(np.diff(along, axis=1)).reshape(-1, 6), axis=1)
            weakness = np.nan_to_num(slope, nan=_SPIKE_KM) / cells["half"][:, 0]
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
            smooth &= np.isfinite(cells["values"]).all(axis=(1, 2, 3))
            *inner, fine = self._judge_smooth(cells[smooth], effort)
            cells, axis = map(np.concatenate, zip(inner, self._judge_edges(cells[~smooth]), strict=True))
            too_fine.append(fine)
            kept = self._affordable(cells, budget, 6)
            if not kept.any():
                break
            cells = self._split(cells[kept], axis[kept], effort.rough)
        else:
            self.seen.given_up[self.lines["case"][cells["line"]]] = True
        return np.concatenate(too_fine)

    def search(self, edges: np.ndarray, windows: np.ndarray, fewest: np.ndarray) -> Guesses:
        """`edges` part the elevations into bands.

        Each line is searched within its window of elevation, from its `fewest` hops to its own.
        """
        budget = np.full(len(self.lines), float(ROUGH.budget))
        cells = self._first_cells(edges, windows, fewest)
        cells = self._refine(self._widen(cells[self._affordable(cells, budget, 2)]), ROUGH, budget)
        budget[:] = EXACT.budget
        cells = self._refine(self._fill(cells[self._affordable(cells, budget, 9)], False), EXACT, budget)
        # What is left lies on a caustic, within metres of the receiver.
        for side in (-0.5, 0.5):
            self._inner.append(shots := self._shots(cells, np.array([[side, 0.0]])))
            shots["steps"] = np.minimum(cells["half"], 0.01)
        return Guesses(np.concatenate(self._inner), np.concatenate(self._edge))


def _times(vectors: np.ndarray, matrices: np.ndarray) -> np.ndarray:
    """Each cell's rows of 2-vectors times its matrix, with the same bits in any batch."""
    return vectors[..., :1] * matrices[:, None, 0] + vectors[..., 1:] * matrices[:, None, 1]


def _dyadic(x: np.ndarray) -> np.ndarray:
    """The next power of two, so that cells of different hops share their shots."""
    return 2.0 ** np.ceil(np.log2(x))


_SPREAD = 2.0
_MOST_SIDES = 30
