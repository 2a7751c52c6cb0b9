"""First guesses at rays, where rays keep to their plane and only the elevation is unknown.

A coarse scan of elevations is split wherever it may hide a ray: toward the penetration of a layer,
where the range grows without bound, and at a turn of the range, where two rays may lie close.
Each change of sign in the miss is then closed in on.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from .circuits import Circuits
from .shots import SearchDiagnostics

#: Closer together at low elevations, where the range changes fastest. 91° brackets the zenith.
_FIRST_DEG = np.r_[0, 0.4, 1:12, 12:40:2, 40:91:2.5, 91]
_WIDEST_GAP_DEG = 2.5  # between those
_SPLITS = np.array([1, 2]) / 3  # thirds take fewer calls than halves, and few more rays
_APEX_JUMP_KM = 12.0  # neighbours whose apexes differ by more may turn in different layers
_EDGE_DEG = 0.02  # how closely an edge is found when all near it land beyond the receiver
_CLOSE_KM = 2e-4  # the miss at which a bracket is solved
_FINEST_DEG = 1e-11  # a plane ray's invariants let it be aimed to rounding
_FINEST_BRACKET_DEG = 3e-14  # a few of the last bits of an elevation
_SHOTS_A_HOP = 1500  # a fan's budget. Only ducted rays, which land chaotically, use it up
_MOST_ATTEMPTS, _BISECTED_EVERY = 60, 5  # a bisection now and then bounds the slowest cases
_JUMP_KM = 1.0  # a bracket whose miss stays larger holds a jump between layers, and no ray
_FIRST_STEP_SHARE, _FIRST_STEP_ASIDE_DEG = 0.02, 0.01  # of a bracket's width; for steering


class Scan(NamedTuple):
    """Shots in order of fan and elevation."""

    fan: np.ndarray
    elevation: np.ndarray
    along: np.ndarray  # over shot × hop: the miss after each
    apex: np.ndarray


class Brackets(NamedTuple):
    """Pairs of elevations whose rays miss on opposite sides."""

    shots: np.ndarray
    ends: np.ndarray  # over 2 × bracket
    misses: np.ndarray  # likewise


def _near_a_turn(scan: Scan) -> np.ndarray:
    """Which inner shots miss by less than both neighbours, and by little enough that the turn
    between those may cross the receiver.
    """
    before, here, after = scan.along[:-2], scan.along[1:-1], scan.along[2:]
    rises = np.sign(here) * (before - here), np.sign(here) * (after - here)
    rise = np.maximum(*rises)
    turns = (rises[0] >= 0) & (rises[1] > 0) & (abs(here) < 2 * rise) & (rise > _CLOSE_KM)
    return turns.any(axis=1) & (scan.fan[:-2] == scan.fan[2:])


def _doubtful(scan: Scan) -> np.ndarray:
    """The gaps between neighbouring shots that need splitting."""
    width, low, high = np.diff(scan.elevation), scan.along[:-1], scan.along[1:]
    jump = (abs(np.diff(scan.apex)) > _APEX_JUMP_KM)[:, None]
    edge = (np.isnan(low) != np.isnan(high)) | jump
    # Toward an edge the range may yet grow to the receiver's, unless it already has.
    short = ((low < 0) | (high < 0)) & ~((low * high < 0) & ~jump)
    wide = (np.isfinite(low) | np.isfinite(high)) & (width > _EDGE_DEG)[:, None]
    doubtful = (edge & (short | wide)).any(axis=1)
    turn = _near_a_turn(scan)
    doubtful[:-1] |= turn
    doubtful[1:] |= turn
    return np.flatnonzero(doubtful & (width > _FINEST_DEG) & (np.diff(scan.fan) == 0))


def _scan(circuits: Circuits, fans: np.ndarray, seen: SearchDiagnostics) -> list[Scan]:
    """Splits the fans' gaps until none is doubtful. Each fan is set aside once it is settled."""
    hops = np.arange(1, fans["hops"].max() + 1)

    def shot(fan: np.ndarray, elevations: np.ndarray) -> Scan:
        shots, along = fans.take(fan), np.full((len(fan), len(hops)), np.nan)
        shots["elevation"] = elevations
        found = circuits.survey(shots, seen, rough=False)
        along[:, : found.shape[1]] = found[..., 0]
        along[hops < shots["fewest_hops"][:, None]] = np.nan
        return Scan(fan, elevations, along, np.fmin.reduce(found[..., 2], axis=1))

    first = np.r_[-_FIRST_DEG[:0:-1], _FIRST_DEG] if circuits.lowest < 0 else _FIRST_DEG
    low, high = (fans["window"] + [-_WIDEST_GAP_DEG, _WIDEST_GAP_DEG]).T[:, :, None]
    fan, place = np.nonzero((first > low) & (first < high))
    scan, budget = shot(fan, first[place]), _SHOTS_A_HOP * fans["hops"]
    settled: list[Scan] = []
    while True:
        gaps = _doubtful(scan)
        spent = budget[scan.fan[gaps]] <= 0
        seen.given_up[fans["search"][scan.fan[gaps[spent]]]] = True
        if not (gaps := gaps[~spent]).size:
            return [*settled, scan]
        splits = np.bincount(scan.fan[gaps], minlength=len(fans))
        budget -= len(_SPLITS) * splits
        going = splits[scan.fan] > 0
        settled.append(Scan(*(part[~going] for part in scan)))
        between = scan.elevation[gaps, None] + np.diff(scan.elevation)[gaps, None] * _SPLITS
        new = shot(np.repeat(scan.fan[gaps], len(_SPLITS)), between.ravel())
        after = np.repeat(np.cumsum(going)[gaps], len(_SPLITS))
        scan = Scan(
            *(np.insert(a[going], after, b, axis=0) for a, b in zip(scan, new, strict=True))
        )


def _brackets(fans: np.ndarray, scan: Scan) -> Brackets:
    low, high = scan.along[:-1], scan.along[1:]
    crossing = ((low > 0) != (high > 0)) & np.isfinite(high - low)
    gap, hop = np.nonzero(crossing & (np.diff(scan.fan) == 0)[:, None])
    shots, sides = fans.take(scan.fan[gap]), np.stack([gap, gap + 1])
    shots["hops"] = hop + 1
    return Brackets(shots, scan.elevation[sides], scan.along[sides, hop])


def _solved(circuits: Circuits, brackets: Brackets) -> np.ndarray:
    """The best shot in each bracket, by regula falsi with the Anderson–Björck correction."""
    shots, (a, b), (miss_a, miss_b) = brackets
    best = np.minimum(abs(miss_a), abs(miss_b))
    shots["elevation"] = np.where(abs(miss_a) <= abs(miss_b), a, b)
    shots["steps"][:, 0], shots["steps"][:, 1] = _FIRST_STEP_SHARE * (b - a), _FIRST_STEP_ASIDE_DEG
    rows = np.flatnonzero(best > _CLOSE_KM)
    for attempt in range(1, _MOST_ATTEMPTS + 1):
        if not rows.size:
            break
        trial = shots.take(rows)
        share = miss_b[rows] / (miss_b[rows] - miss_a[rows]) if attempt % _BISECTED_EVERY else 0.5
        trial["elevation"] = x = b[rows] + share * (a[rows] - b[rows])
        miss = circuits.shoot(trial)[0][:, 0]
        better = abs(miss) < best[rows]
        shots["elevation"][rows[better]], best[rows[better]] = x[better], abs(miss[better])
        # An end that stays has its miss scaled down, so that the next try falls nearer to it.
        crossed, scale = (miss > 0) != (miss_b[rows] > 0), 1 - miss / miss_b[rows]
        a[rows] = np.where(crossed, b[rows], a[rows])
        scaled = miss_a[rows] * np.where(scale > 0, scale, 0.5)
        miss_a[rows] = np.where(crossed, miss_b[rows], scaled)
        b[rows], miss_b[rows] = x, miss
        rows = rows[(abs(miss) > _CLOSE_KM) & (abs(a - b)[rows] > _FINEST_BRACKET_DEG)]
    return shots[best < _JUMP_KM]


def guesses(circuits: Circuits, fans: np.ndarray, seen: SearchDiagnostics) -> np.ndarray:
    """A shot for each ray of the fans."""
    scan = Scan(*map(np.concatenate, zip(*_scan(circuits, fans, seen), strict=True)))
    return _solved(circuits, _brackets(fans, scan))
