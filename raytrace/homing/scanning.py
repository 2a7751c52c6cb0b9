"""Finds every elevation, in a vertical plane, at which rays come down at the receiver's range.

A coarse fan is split wherever it may hide such an elevation: toward the penetration of a layer,
where the range grows without bound, and at a turn of the range, where two rays may lie close.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from .shooting import Range

_APEX_JUMP_KM = 12.0
_EDGE_DEG = 0.02  # how closely an edge is found when all near it land beyond the receiver
_CLOSE_KM = 2e-4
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


def _doubtful(fan: Fan, finest: float) -> np.ndarray:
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
    return doubtful & (width > finest) & (np.diff(fan.line) == 0)


def scan(range_: Range, lines: np.ndarray, elevations: np.ndarray) -> Fan:
    """Fans out each of the shots in `lines` over its row of elevations, and refines the fans."""
    hops = int(lines["hops"].max())
    line = np.repeat(np.arange(len(lines)), elevations.shape[1])
    shots = lines[line]
    shots["elevation"] = elevations.ravel()
    fan = Fan(line, shots, *range_.overshoots(shots, hops))
    # A ducted ray can land chaotically, and then no number of shots would be enough.
    budget = np.full(len(lines), 1500 * hops)
    while (gaps := np.flatnonzero(_doubtful(fan, range_.finest) & (budget[fan.line[1:]] > 0))).size:
        budget -= len(_SPLITS) * np.bincount(fan.line[gaps], minlength=len(lines))
        before = np.repeat(gaps, len(_SPLITS))
        shots = fan.shots[before]
        widths = fan.shots["elevation"][before + 1] - shots["elevation"]
        shots["elevation"] += widths * np.tile(_SPLITS, len(gaps))
        new = (fan.line[before], shots, *range_.overshoots(shots, hops))
        fan = Fan(
            *(np.insert(old, before + 1, part, axis=0) for old, part in zip(fan, new, strict=True))
        )
    return fan


class Brackets(NamedTuple):
    shots: np.ndarray  # at the lower elevation
    high: np.ndarray  # the upper elevation
    low_miss: np.ndarray
    high_miss: np.ndarray


def brackets(fan: Fan, farthest: float) -> Brackets:
    """The gaps across which an overshoot changes sign, by less than `farthest`."""
    low, high = fan.along[:-1], fan.along[1:]
    crossing = ((low > 0) != (high > 0)) & (abs(high - low) < farthest)
    gap, hop = np.nonzero(crossing & (np.diff(fan.line) == 0)[:, None])
    shots = fan.shots[gap]
    shots["hops"] = hop + 1
    return Brackets(shots, fan.shots["elevation"][gap + 1], low[gap, hop], high[gap, hop])


def near_misses(fan: Fan, within: float) -> np.ndarray:
    """Shots on either side of a turn in the range that falls just short of the receiver's."""
    shot, hop = np.nonzero(_turns(fan)[0] & (abs(fan.along[1:-1]) < within))
    shots = np.repeat(fan.shots[shot + 1], 2)
    shots["hops"] = np.repeat(hop + 1, 2)
    shots["elevation"] += np.tile([-0.2, 0.2], len(shot))
    return shots


def solve(range_: Range, found: Brackets) -> np.ndarray:
    """The best shot in each bracket, by regula falsi with the Anderson–Björck correction.

    A bracket that holds a jump and no ray, as between two layers, gives none.
    """
    shots = found.shots.copy()
    a, b, miss_a, miss_b = (x.copy() for x in (shots["elevation"], *found[1:]))
    best = np.minimum(abs(miss_a), abs(miss_b))
    shots["elevation"] = np.where(abs(miss_a) <= abs(miss_b), a, b)
    open_ = np.flatnonzero(best > _CLOSE_KM)
    for attempt in range(60):
        if not open_.size:
            break
        trial = shots[open_]
        share = miss_b[open_] / (miss_b[open_] - miss_a[open_]) if attempt % 5 < 4 else 0.5
        trial["elevation"] = x = b[open_] + share * (a[open_] - b[open_])
        miss = range_.miss(trial).along
        better = abs(miss) < best[open_]
        shots[open_[better]], best[open_[better]] = trial[better], abs(miss[better])
        crossed, kept = (miss > 0) != (miss_b[open_] > 0), 1 - miss / miss_b[open_]
        a[open_] = np.where(crossed, b[open_], a[open_])
        miss_a[open_] = np.where(
            crossed, miss_b[open_], miss_a[open_] * np.where(kept > 0, kept, 0.5)
        )
        b[open_], miss_b[open_] = x, miss
        open_ = open_[(abs(miss) > _CLOSE_KM) & (abs(a - b)[open_] > 3e-3 * range_.finest)]
    return shots[best < 1]
