"""The maximum usable frequency of each mode.

A mode's rays are followed up in frequency until they end, mostly where a low and a high ray
merge. The sky is then searched a little above that, and any ray found there is followed in turn.
So the answer does not depend on the frequency that it started from.
"""

from __future__ import annotations

import numpy as np

from ..kernel.survey import Motion
from . import search, steering
from .layers import layers_of
from .shooting import Circuit, Sightings, moved

_PRECISION = 2e-5  # of the frequency
_FIRST_STEP = 0.04
_FOLLOWED = 3  # rays of a mode at a time
_WINDOW_DEG = 8.0
_MOST_STEPS, _MOST_SEARCHES = 40, 12
#: Where the sky is searched, as factors on the frequency. Waves can leave islands further up.
_ABOVE, _ABOVE_IN_WAVES = (1.0003, 1.02), (1.0003, 1.004, 1.012, 1.025, 1.045, 1.08)


def _follow(circuit: Circuit, floors: np.ndarray, shots: np.ndarray, goal: np.ndarray) -> np.ndarray:
    """Each ray at the highest frequency at which it keeps its layer, or once past its goal."""
    shots, layers = shots.copy(), layers_of(floors, shots)
    step, failed = _FIRST_STEP * shots["frequency"], np.full(len(shots), np.inf)
    drift, open_ = np.zeros((len(shots), 2)), np.arange(len(shots))
    for _ in range(_MOST_STEPS):
        if not open_.size:
            break
        before, rise = shots[open_], step[open_]
        trial = moved(before, drift[open_] * rise[:, None])
        trial["frequency"] += rise
        found, arrived = steering.steer(circuit, trial, rounds=7)
        kept = arrived & (layers_of(floors, found) == layers[open_])
        shots[open_[kept]], failed[open_[~kept]] = found[kept], trial["frequency"][~kept]
        change = np.column_stack([found[key] - before[key] for key in ("elevation", "aside")])
        drift[open_[kept]] = (change / rise[:, None])[kept]

        # Toward a merging, the square of the tube's area falls to zero in a straight line.
        old, new = (steering.determinant(x["jacobian"]) ** 2 for x in (before, found))
        left = np.where(kept & (new < old), rise * new / np.maximum(old - new, 1e-300), np.inf)
        frequency = shots["frequency"][open_]
        gap, least = failed[open_] - frequency, 0.9 * _PRECISION * frequency
        wanted = np.minimum(0.9 * left, np.where(left < gap, gap, gap / 2))
        step[open_] = np.maximum(np.minimum(wanted, 2.5 * rise), least)
        open_ = open_[(gap > _PRECISION * frequency) & (frequency < goal[open_])]
    return shots


def _leaders(shots: np.ndarray, count: int) -> np.ndarray:
    """Of each case, a few rays of its highest frequency: those nearest to merging."""
    size = abs(steering.determinant(shots["jacobian"]))
    shots = shots[np.lexsort([size, -shots["frequency"], shots["case"]])]
    first = np.searchsorted(shots["case"], shots["case"])
    return shots[(shots["frequency"] == shots["frequency"][first]) & (np.arange(len(shots)) < first + count)]


def _above(circuit: Circuit, floors: np.ndarray, tops: np.ndarray, factors: tuple[float, ...]) -> np.ndarray:
    """The rays of each shot's mode at somewhat higher frequencies."""
    lines = np.repeat(tops, len(factors))
    lines["frequency"] *= np.tile(factors, len(tops))
    lines["case"], lines["aside"] = np.arange(len(lines)), 0
    windows = lines["elevation"][:, None] + [-_WINDOW_DEG, _WINDOW_DEG]
    found = search.home(circuit, lines, Sightings(len(lines)), windows)
    top = tops[found["case"] // len(factors)]
    found["case"] = top["case"]
    return found[layers_of(floors, found) == layers_of(floors, top)]


def find_mufs(
    circuit: Circuit, floors: np.ndarray, shots: np.ndarray, others: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The row of one shot of each mode, at its highest frequency here, and that mode's MUF.

    `others` are the run's frequencies that are searched elsewhere, in rising order. A mode that
    lasts until one of those is left to that search.
    """
    layers = layers_of(floors, shots)
    rows = np.flatnonzero(layers != b"direct")
    rows = rows[np.argsort(-shots["frequency"][rows], kind="stable")]
    kinds = np.rec.fromarrays([shots["mode"][rows], shots["hops"][rows], layers[rows]])
    _, first, mode = np.unique(kinds, return_index=True, return_inverse=True)
    rays, rows = shots[rows], rows[first]
    rays["case"], mufs = mode, shots["frequency"][rows]
    goals = np.append(others, np.inf)[np.searchsorted(others, mufs, side="right")]
    waves = circuit.tracer.plasma.motion == Motion.WAVES
    for _ in range(_MOST_SEARCHES):
        if not len(rays):
            break
        rays = _leaders(rays, _FOLLOWED if waves else 1)
        tops = _leaders(_follow(circuit, floors, rays, goals[rays["case"]]), 1)
        mufs[tops["case"]] = tops["frequency"]
        tops = tops[tops["frequency"] < goals[tops["case"]]]
        rays = _above(circuit, floors, tops, _ABOVE_IN_WAVES if waves else _ABOVE) if len(tops) else tops
    return rows[mufs < goals], mufs[mufs < goals]
