"""Judges the cells of `sky.py` in which rays change their layer or are lost.

No margin for curvature holds there, since the range may grow without bound.
"""

from __future__ import annotations

import numpy as np

from .shooting import Circuit

#: The numbers kept of each ray: along, across, the sum of its apexes, and its trail.
VALUES = 4

#: The least half widths of a cell on an edge, where its rays land around the receiver and where
#: only a weaker ray could reach it. `steering` goes nearer to the edge.
_FINEST_EDGE_DEG, _FINEST_SPIKE_DEG = np.array([0.03, 0.1]), np.array([0.12, 0.6])
_FINEST_LOST_DEG = np.array([0.06, 0.2])  # the same where no ray of the cell comes near
_UNSEEN = 0.25  # of the medium's longest step: rays this far apart may have another fate between
_WIDEST_FEATURE_KM = 500.0  # this stands for that step where the medium sets none
_SKIMS_DEG = 5.0  # a lower ray may miss the ground
_BRANCH_DEG, _BRANCH_KM = 0.5, 25.0
SPIKE_KM = 900.0  # how much further a ray may go, near a change of layer, before it is too weak
LOST_KM = 1e4  # how far apart a ray that lands and one that is lost are taken to be


def _chosen(
    cells: np.ndarray, change: np.ndarray, wanted: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The cells that have a wanted axis, and of those the one along which they change most."""
    return cells[wanted.any(axis=1)], np.argmax(change * wanted, axis=1)[wanted.any(axis=1)]


def trails(along: np.ndarray, steep: bool) -> np.ndarray:
    """Over shot × hop: where each ray last landed, much further back for each hop that it lacks.

    It is NaN for a ray that has not landed, or that was lost beyond the receiver.
    """
    trails = along.copy()
    for hop in range(1, along.shape[1]):
        before = np.where(steep | (trails[:, hop - 1] < 0), trails[:, hop - 1] - LOST_KM, np.nan)
        trails[:, hop] = np.where(np.isnan(along[:, hop]), before, along[:, hop])
    return trails


def _surrounded(cells: np.ndarray) -> np.ndarray:
    """Whether rays with much the same apexes land on every side of the receiver."""
    along, across, apex, _ = np.moveaxis(cells["values"].reshape(-1, 9, VALUES), -1, 0)
    nearest = np.argmin(np.nan_to_num(abs(along) + abs(across), nan=np.inf), axis=1)
    alike = abs(apex - apex[np.arange(len(cells)), nearest, None]) < _BRANCH_KM
    sides = [(alike & side).any(axis=1) for x in (along, across) for side in (x > 0, x < 0)]
    return np.all(sides, axis=0)


def judge(circuit: Circuit, lines: np.ndarray, cells: np.ndarray) -> tuple[np.ndarray, ...]:
    """The cells to split, across which axis, and those that are fine enough for a guess."""
    flat = cells["values"].reshape(-1, 9, VALUES)
    low, high = np.fmin.reduce(flat, axis=1), np.fmax.reduce(flat, axis=1)
    length = lines["distance"][cells["line"]] + 600 * cells["hops"]
    # Toward an edge the range may fall as a mirror's would, or rise far more steeply.
    slant = np.sin(2 * np.radians(np.clip(abs(cells["centre"][:, 0]), 5, 45)))
    lost = np.isnan(flat[..., 0]).any(axis=1)
    fall = np.where(lost, 9, 3) * length / slant * np.radians(cells["half"][:, 0])
    rise = np.where(lost, 3, 1) * SPIKE_KM * np.sqrt(cells["hops"])
    nearest = np.fmin.reduce(abs(flat[..., 0]), axis=1)
    aside = high[:, 1] - low[:, 1] + 0.05 * nearest
    aside += np.where(lost, 4, 1) * length * np.radians(cells["half"].max(axis=1))
    kept = (low[:, 0] < fall) & (high[:, 0] > -rise) & (low[:, 1] < aside) & (high[:, 1] > -aside)
    hidden, cells = _judge_lost(circuit, cells[lost & ~kept]), cells[kept]

    apex = np.nan_to_num(cells["values"][..., 2], nan=1e4)
    change = np.stack([abs(np.diff(apex, axis=n)).sum(axis=(1, 2)) for n in (1, 2)], axis=1)
    finest = np.where(_surrounded(cells)[:, None], _FINEST_EDGE_DEG, _FINEST_SPIKE_DEG)
    finest = finest / circuit.care**2
    wanted = (cells["half"] > finest) & (change > 0.25 * change.max(axis=1, keepdims=True))
    split = _chosen(cells, change, wanted)
    return *map(np.concatenate, zip(split, hidden, strict=True)), cells[~wanted.any(axis=1)]


def _judge_lost(circuit: Circuit, cells: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Which to split, and how, of cells that show no sign of a ray since some of theirs are lost.

    Where those were lost far apart, one between them may have met other plasma, and gone on.
    """
    trail = cells["values"][..., 3]
    change = np.stack([abs(np.diff(trail, axis=n)).reshape(-1, 6) for n in (1, 2)], axis=1)
    # Among rays that skim the ground, one may land where its neighbours never do.
    skims = np.isfinite(trail).any(axis=(1, 2)) & (abs(cells["centre"][:, 0]) < _SKIMS_DEG)
    change = np.where(np.isnan(change), LOST_KM * skims[:, None, None], change).max(axis=2)
    feature = min(circuit.tracer.plasma.longest_step, _WIDEST_FEATURE_KM)
    wanted = (change > _UNSEEN * feature) & (circuit.care > 1)
    return _chosen(cells, change, wanted & (cells["half"] > _FINEST_LOST_DEG))


def guesses(cells: np.ndarray, shots: np.ndarray) -> np.ndarray:
    """A shot for each branch of rays in these cells: the one that misses least to the side.

    A branch is a narrow band of elevation whose rays have much the same apexes. A cell
    whose rays land all around the receiver has branches of its own. `shots` are the cells' nine.
    """
    along, across, apex, _ = cells["values"].reshape(-1, VALUES).T
    shots["steps"] = 0.05 * np.repeat(cells["half"].min(axis=1, keepdims=True), 9, axis=0)
    line = np.repeat(cells["line"], 9)
    own = np.repeat(np.where(_surrounded(cells), np.arange(len(cells)), -1), 9)
    rows = np.flatnonzero(along < 0.02 * shots["distance"] + 10 + 1e9 * (own >= 0))
    rows = rows[np.argsort(abs(across[rows]) + 0.1 * abs(along[rows]), kind="stable")]
    bands = shots["elevation"][rows] // _BRANCH_DEG, apex[rows] // _BRANCH_KM
    branches = np.column_stack([line[rows], own[rows], shots["hops"][rows], *bands])
    return shots[rows[np.unique(branches, axis=0, return_index=True)[1]]]
