"""The maximum usable frequency of each mode.

A mode's rays are followed up in frequency until they end, mostly where a low and a high ray
merge. The sky is then searched a little above that, and any ray found there is followed in turn.
So the answer does not depend on the frequency that it started from.
"""

from __future__ import annotations

import numpy as np

from ..kernel.medium.shape import Motion
from . import search, steering
from .layers import layers_of
from .shooting import Circuit, Sightings, moved

_PRECISION = 2e-5  # of the frequency
_FIRST_STEP = 0.1
_LONGEST_DEG = 3.0  # the most that a ray's aim is expected to change in a step
_FOLLOWED = 3  # rays of a mode at a time
_WINDOW_DEG = 8.0
_MOST_STEPS, _MOST_SEARCHES = 60, 12
#: Where the sky is searched, as factors on the frequency. Waves can leave islands further up.
_ABOVE, _ABOVE_IN_WAVES = (1.0003, 1.02), (1.0003, 1.004, 1.012, 1.025, 1.045, 1.08)


def _drift(circuit: Circuit, shots: np.ndarray) -> np.ndarray:
    """How each ray's aim changes with the frequency, in degrees a MHz."""
    change = shots["frequency"] * np.minimum(0.5 * np.radians(shots["steps"][:, 0]), 1e-4)
    pair = np.tile(shots, 2)
    pair["frequency"] += np.concatenate([change, -change])
    above, below = circuit.miss(pair)[0].reshape(2, -1, 2)
    return steering.correction(shots["jacobian"], (above - below) / (2 * change[:, None]))


def _follow(
    circuit: Circuit, floors: np.ndarray, shots: np.ndarray, goal: np.ndarray
) -> np.ndarray:
    """Each ray at the highest frequency at which it keeps its layer, or once past its goal."""
    shots, layers, chords = shots.copy(), layers_of(floors, shots), _drift(circuit, shots)
    step = np.minimum(_FIRST_STEP * shots["frequency"], _LONGEST_DEG / (np.hypot(*chords.T) + 1e-9))
    curve, rises = np.zeros_like(chords), np.zeros(len(shots))
    bound, open_ = np.full(len(shots), np.inf), np.arange(len(shots))
    for _ in range(_MOST_STEPS):
        if not open_.size:
            break
        before, least = shots[open_], _PRECISION * shots["frequency"][open_]
        least *= np.clip(
            steering.weakness(circuit, before) / 10, 1, 30
        )  # a faint end is no sharp one
        rise = np.maximum(step[open_], least)
        ahead = (chords[open_] + curve[open_] * (rise + rises[open_])[:, None] / 2) * rise[:, None]
        trial = moved(before, np.clip(ahead, -_LONGEST_DEG, _LONGEST_DEG))
        trial["frequency"] += rise
        found, arrived = steering.steer(circuit, trial, 3 * search.DEPTH, rounds=5)
        kept = arrived & (layers_of(floors, found) == layers[open_])
        shots[open_[kept]] = found[kept]
        # The next aim is taken from a parabola through the last three.
        chord = np.column_stack([found[key] - before[key] for key in ("elevation", "aside")])
        chord, rows = (chord / rise[:, None])[kept], open_[kept]
        curve[rows] = 2 * (chord - chords[rows]) / (rise[kept] + rises[rows])[:, None]
        chords[rows], rises[rows] = chord, rise[kept]
        # A ray that arrives by another layer marks the mode's end. One that is lost may not.
        bound[open_[arrived & ~kept]] = trial["frequency"][arrived & ~kept]

        # Toward a merging, the square of the tube's area falls to zero in a straight line.
        old, new = (steering.determinant(x["jacobian"]) ** 2 for x in (before, found))
        left = np.divide(rise * new, old - new, np.full(len(old), np.inf), where=kept & (new < old))
        frequency = shots["frequency"][open_]
        wanted = np.minimum(0.92 * left, (bound[open_] - frequency) / 2)
        step[open_] = np.minimum(wanted, rise * np.where(kept, 2, np.where(arrived, 0.5, 0.3)))
        ended = (~kept & (rise <= least)) | (left < 0.5 * least)
        open_ = open_[~ended & (frequency < goal[open_])]
    return shots


def _leaders(shots: np.ndarray, count: int) -> np.ndarray:
    """Of each case, a few rays of its highest frequency: those nearest to merging."""
    size = abs(steering.determinant(shots["jacobian"]))
    shots = shots[np.lexsort([size, -shots["frequency"], shots["case"]])]
    first = np.searchsorted(shots["case"], shots["case"])
    return shots[
        (shots["frequency"] == shots["frequency"][first]) & (np.arange(len(shots)) < first + count)
    ]


def _above(
    circuit: Circuit, floors: np.ndarray, tops: np.ndarray, factors: tuple[float, ...]
) -> np.ndarray:
    """The rays of each shot's mode at somewhat higher frequencies."""
    lines = np.repeat(tops, len(factors))
    lines["frequency"] *= np.tile(factors, len(tops))
    lines["case"], lines["aside"] = np.arange(len(lines)), 0
    lines["highest"] = np.append(floors, np.inf)[np.searchsorted(floors, lines["apex"])]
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
    rows = np.flatnonzero((layers != b"direct") & (shots["switches"] == 0))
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
        rays = (
            _above(circuit, floors, tops, _ABOVE_IN_WAVES if waves else _ABOVE)
            if len(tops)
            else tops
        )
    return rows[mufs < goals], mufs[mufs < goals]
