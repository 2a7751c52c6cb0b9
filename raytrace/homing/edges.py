"""Judges the cells of the sky that hold an *edge*: some of their rays change layer or are lost.

No margin for curvature holds there, since the range may grow without bound. The margins here are
generous guesses instead. scripts/round_trips.py counts the rays that they miss.
"""

from __future__ import annotations

import numpy as np

from .cells import ACROSS, ALONG, APEX, LOST_KM, NINE, TRAIL, Sky, Splits, nine, splits
from .shots import rough_path_km

#: How much further a ray of one hop may go, near a change of layer, before it is too weak.
SPIKE_KM = 900.0
# Margins on what a mirror's rays could do within a cell: fall short, or land aside.
_FALL, _LOST_FALL, _LOST_ASIDE = 3.0, 9.0, 4.0
_LOST_SPIKE = 3.0  # a ray beside one that is lost may go this many times further again
_DRIFT = 0.05  # km aside for each km that a ray has yet to go
_MIRROR_DEG = 5.0, 45.0  # beyond these elevations a flat mirror is no guide to the range's slope
# The least half widths of a cell, in elevation and aside. Steering goes nearer to the edge.
_FINEST_DEG = np.array([0.03, 0.1])  # where its rays land all around the receiver
_FINEST_SPIKE_DEG = np.array([0.12, 0.6])  # where only a weaker ray could reach it
_FINEST_LOST_DEG = np.array([0.06, 0.2])  # where no ray of the cell comes near
_LESSER_AXIS = 0.25  # an axis with less than this share of the other's change is not split
_UNSEEN = 0.25  # of the medium's longest step: rays this far apart may have another fate between
_WIDEST_FEATURE_KM = 500.0  # this stands for that step where the medium sets none
_SKIMS_DEG = 5.0  # a lower ray may miss the ground
_BRANCH_DEG, _BRANCH_KM = 0.5, 25.0  # rays so alike in elevation and apex are of one branch
_BEYOND, _BEYOND_KM = 0.02, 10.0  # a guess may overshoot by this share of the distance, and these
_ALONG_WEIGHT = 0.1  # a miss along matters little, since the range changes fast toward an edge
_FIRST_STEP_SHARE = 0.05  # of a cell's half width, for steering


def _differences(values: np.ndarray) -> np.ndarray:
    """Between neighbouring rays, over cell × the axis along which they lie × 6."""
    return np.stack([abs(np.diff(values, axis=n)).reshape(-1, 6) for n in (1, 2)], axis=1)


def _surrounded(cells: np.ndarray) -> np.ndarray:
    """Whether rays with much the same apexes land on every side of the receiver."""
    along, across, apex = (nine(cells, value) for value in (ALONG, ACROSS, APEX))
    nearest = np.argmin(np.nan_to_num(abs(along) + abs(across), nan=np.inf), axis=1)
    alike = abs(apex - apex[np.arange(len(cells)), nearest, None]) < _BRANCH_KM
    sides = [(alike & side).any(axis=1) for x in (along, across) for side in (x > 0, x < 0)]
    return np.all(sides, axis=0)


def _may_hold_a_ray(sky: Sky, cells: np.ndarray, lost: np.ndarray) -> np.ndarray:
    """Toward an edge the range may fall as a mirror's would, or rise far more steeply."""
    along, across, half = nine(cells, ALONG), nine(cells, ACROSS), np.radians(cells["half"])
    length = rough_path_km(sky.fans["distance"][cells["fan"]], cells["hops"])
    slant = np.sin(2 * np.radians(np.clip(abs(cells["centre"][:, 0]), *_MIRROR_DEG)))
    fall = np.where(lost, _LOST_FALL, _FALL) * length / slant * half[:, 0]
    rise = np.where(lost, _LOST_SPIKE, 1) * SPIKE_KM * np.sqrt(cells["hops"])
    plain = sky.fans["strong_only"][cells["fan"]]
    fall[plain] = rise[plain] = (length / slant * half[:, 0])[plain]
    left, right = np.fmin.reduce(across, axis=1), np.fmax.reduce(across, axis=1)
    aside = right - left + _DRIFT * np.fmin.reduce(abs(along), axis=1)
    aside += np.where(lost & ~plain, _LOST_ASIDE, 1) * length * half.max(axis=1)
    reaches = (np.fmin.reduce(along, axis=1) < fall) & (np.fmax.reduce(along, axis=1) > -rise)
    return reaches & (left < aside) & (right > -aside)


def _among_the_lost(sky: Sky, cells: np.ndarray) -> Splits:
    """Of cells that show no sign of a ray since some of theirs are lost, those to split anyway.

    Where those were lost far apart, one between them may have met other plasma, and gone on.
    """
    cells = cells[((sky.fans["refinement"] > 1) & ~sky.fans["strong_only"])[cells["fan"]]]
    trail = cells["values"][..., TRAIL]
    change = _differences(trail)
    # Among rays that skim the ground, one may land where its neighbours never do.
    skims = np.isfinite(trail).any(axis=(1, 2)) & (abs(cells["centre"][:, 0]) < _SKIMS_DEG)
    change = np.where(np.isnan(change), LOST_KM * skims[:, None, None], change).max(axis=2)
    feature = min(sky.circuits.tracer.plasma.longest_step, _WIDEST_FEATURE_KM)
    return splits(cells, change, (change > _UNSEEN * feature) & (cells["half"] > _FINEST_LOST_DEG))


def judge(sky: Sky, cells: np.ndarray) -> tuple[list[Splits], np.ndarray]:
    """The cells to split, and those that are fine enough for a guess."""
    lost = np.isnan(nine(cells, ALONG)).any(axis=1)
    hopeful = _may_hold_a_ray(sky, cells, lost)
    hidden, cells = _among_the_lost(sky, cells[lost & ~hopeful]), cells[hopeful]
    change = _differences(np.nan_to_num(cells["values"][..., APEX], nan=LOST_KM)).sum(axis=2)
    finest = np.where(_surrounded(cells)[:, None], _FINEST_DEG, _FINEST_SPIKE_DEG)
    wanted = cells["half"] > finest / sky.fans["refinement"][cells["fan"], None] ** 2
    wanted &= change > _LESSER_AXIS * change.max(axis=1, keepdims=True)
    return [splits(cells, change, wanted), hidden], cells[~wanted.any(axis=1)]


def guesses(sky: Sky, cells: np.ndarray) -> np.ndarray:
    """A shot for each branch of rays in these cells: the one that misses least to the side.

    A cell whose rays land all around the receiver has branches of its own.
    """
    along, across, apex = (nine(cells, value).ravel() for value in (ALONG, ACROSS, APEX))
    shots, cell = sky.shots(cells, NINE), np.repeat(np.arange(len(cells)), len(NINE))
    shots["steps"] = _FIRST_STEP_SHARE * cells["half"].min(axis=1, keepdims=True)[cell]
    own = np.where(_surrounded(cells)[cell], cell, -1)
    farthest = np.where(own >= 0, np.inf, _BEYOND * shots["distance"] + _BEYOND_KM)
    rows = np.flatnonzero(along < farthest)
    rows = rows[np.argsort(abs(across[rows]) + _ALONG_WEIGHT * abs(along[rows]), kind="stable")]
    bands = shots["elevation"] // _BRANCH_DEG, apex // _BRANCH_KM
    branches = np.column_stack([cells["fan"][cell], own, shots["hops"], *bands])[rows]
    return shots.take(rows[np.unique(branches, axis=0, return_index=True)[1]])
