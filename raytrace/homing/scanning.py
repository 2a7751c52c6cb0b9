"""Finds every elevation at which rays reach the receiver, where rays keep to their plane.

A coarse fan is split wherever it may hide such an elevation: toward the penetration of a layer,
where the range grows without bound, and at a turn of the range, where two rays may lie close.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from .shooting import Circuit, Sightings

_APEX_JUMP_KM = 12.0
_EDGE_DEG = 0.02  # how closely an edge is found when all near it land beyond the receiver
_CLOSE_KM = 2e-4
_FINEST_DEG = 1e-11  # a plane ray's invariants let it be aimed to rounding
_SHOTS_A_HOP = 1500
_SPLITS = np.array([1, 2]) / 3


class Fan(NamedTuple):
    """Shots in order of line and elevation, with how far each overshoots after each hop."""

    line: np.ndarray
    shots: np.ndarray
    along: np.ndarray
    apex: np.ndarray


def _turns(fan: Fan) -> tuple[np.ndarray, np.ndarray]:
    """Where the overshoot of a shot is nearer zero than both neighbours', and by how much."""
    before, here, after = fan.along[:-2], fan.along[1:-1], fan.along[2:]
    rises = np.sign(here) * (before - here), np.sign(here) * (after - here)
    same_line = (fan.line[:-2] == fan.line[2:])[:, None]
    return same_line & (rises[0] >= 0) & (rises[1] > 0), np.maximum(*rises)


def _doubtful(fan: Fan) -> np.ndarray:
    """Which gaps between neighbouring shots need splitting."""
    width, low, high = np.diff(fan.shots["elevation"]), fan.along[:-1], fan.along[1:]
    jumps = abs(np.diff(fan.apex)) > _APEX_JUMP_KM
    edges = (np.isnan(low) != np.isnan(high)) | jumps[:, None]
    # Toward an edge the range may yet grow to the receiver's, unless it already has.
    short = ((low < 0) | (high < 0)) & ~((low * high < 0) & ~jumps[:, None])
    finite = np.isfinite(low) | np.isfinite(high)
    doubtful = (edges & (short | (finite & (width > _EDGE_DEG)[:, None]))).any(axis=1)

    turns, rise = _turns(fan)
    near = (turns & (abs(fan.along[1:-1]) < 2 * rise) & (rise > _CLOSE_KM)).any(axis=1)
    doubtful[:-1] |= near
    doubtful[1:] |= near
    return doubtful & (width > _FINEST_DEG) & (np.diff(fan.line) == 0)


def _first_fan(circuit: Circuit) -> np.ndarray:
    parts = [0, 0.4], np.arange(1.0, 12), np.arange(12.0, 40, 2), np.arange(40, 91, 2.5), [91.0]
    upward = np.concatenate(parts)
    return np.concatenate([-upward[:0:-1], upward]) if circuit.lowest < 0 else upward


def _scan(
    circuit: Circuit, lines: np.ndarray, seen: Sightings, windows: np.ndarray, fewest: np.ndarray
) -> Fan:
    """Fans out each of the shots in `lines` over its window, and refines the fans."""
    hops = np.arange(1, lines["hops"].max() + 1)

    def fired(line: np.ndarray, elevations: np.ndarray) -> Fan:
        shots, along = lines[line], np.full((len(line), len(hops)), np.nan)
        shots["elevation"] = elevations
        found = circuit.landings(shots, seen)
        along[:, : found.shape[1]] = found[..., 0]
        along[hops < fewest[line, None]] = np.nan
        return Fan(line, shots, along, np.fmin.reduce(found[..., 2], axis=1))

    first = _first_fan(circuit)
    line, place = np.nonzero((first > windows[:, :1] - 2.5) & (first < windows[:, 1:] + 2.5))
    fan, budget = fired(line, first[place]), _SHOTS_A_HOP * lines["hops"]
    while (gaps := np.flatnonzero(_doubtful(fan))).size:
        # A ducted ray can land chaotically, and then no number of shots would be enough.
        spent = budget[fan.line[gaps]] <= 0
        seen.given_up[fan.shots["case"][gaps[spent]]] = True
        if not (gaps := gaps[~spent]).size:
            break
        budget -= len(_SPLITS) * np.bincount(fan.line[gaps], minlength=len(lines))
        before, elevations = np.repeat(gaps, len(_SPLITS)), fan.shots["elevation"]
        widths = (elevations[before + 1] - elevations[before]) * np.tile(_SPLITS, len(gaps))
        new = fired(fan.line[before], elevations[before] + widths)
        fan = Fan(
            *(np.insert(old, before + 1, part, axis=0) for old, part in zip(fan, new, strict=True))
        )
    return fan


class Brackets(NamedTuple):
    shots: np.ndarray  # at the lower elevation
    high: np.ndarray  # the upper elevation
    low_miss: np.ndarray
    high_miss: np.ndarray


def _brackets(fan: Fan) -> Brackets:
    """The gaps across which an overshoot changes sign."""
    low, high = fan.along[:-1], fan.along[1:]
    crossing = ((low > 0) != (high > 0)) & np.isfinite(high - low)
    gap, hop = np.nonzero(crossing & (np.diff(fan.line) == 0)[:, None])
    shots = fan.shots[gap]
    shots["hops"] = hop + 1
    return Brackets(shots, fan.shots["elevation"][gap + 1], low[gap, hop], high[gap, hop])


def _solve(circuit: Circuit, found: Brackets) -> np.ndarray:
    """The best shot in each bracket, by regula falsi with the Anderson–Björck correction.

    A bracket that holds a jump and no ray, as between two layers, gives none.
    """
    shots = found.shots.copy()
    a, b, miss_a, miss_b = (x.copy() for x in (shots["elevation"], *found[1:]))
    best = np.minimum(abs(miss_a), abs(miss_b))
    shots["elevation"] = np.where(abs(miss_a) <= abs(miss_b), a, b)
    shots["steps"] = np.column_stack([0.02 * (b - a), np.full(len(a), 0.01)])
    open_ = np.flatnonzero(best > _CLOSE_KM)
    for attempt in range(60):
        if not open_.size:
            break
        trial = shots[open_]
        share = miss_b[open_] / (miss_b[open_] - miss_a[open_]) if attempt % 5 < 4 else 0.5
        trial["elevation"] = x = b[open_] + share * (a[open_] - b[open_])
        miss = circuit.miss(trial)[0][:, 0]
        better = abs(miss) < best[open_]
        shots[open_[better]], best[open_[better]] = trial[better], abs(miss[better])
        crossed, kept = (miss > 0) != (miss_b[open_] > 0), 1 - miss / miss_b[open_]
        a[open_] = np.where(crossed, b[open_], a[open_])
        miss_a[open_] = np.where(
            crossed, miss_b[open_], miss_a[open_] * np.where(kept > 0, kept, 0.5)
        )
        b[open_], miss_b[open_] = x, miss
        open_ = open_[(abs(miss) > _CLOSE_KM) & (abs(a - b)[open_] > 3e-3 * _FINEST_DEG)]
    return shots[best < 1]


def guesses(
    circuit: Circuit, lines: np.ndarray, seen: Sightings, windows: np.ndarray, fewest: np.ndarray
) -> np.ndarray:
    """A shot for each ray of the lines, within each one's window and from its `fewest` hops."""
    return _solve(circuit, _brackets(_scan(circuit, lines, seen, windows, fewest)))
