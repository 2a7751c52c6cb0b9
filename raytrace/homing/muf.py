"""The maximum usable frequency of each mode.

A mode's rays are followed up in frequency until they end, mostly where a low and a high ray
merge. The sky is then searched a little above that, and any ray found there is followed in turn.
So the answer does not depend on the frequency that it started from.
"""

from __future__ import annotations

import numpy as np

from ..kernel.medium.shape import Motion
from .circuits import Circuits
from .following import drift, follow
from .layers import layer_tops, layers_of
from .search import DEPTH, find_rays
from .shots import TINY, SearchDiagnostics, aims, determinant, moved, weakness

_PRECISION = 2e-5  # of the frequency
# A ray this weak fades out with no sharp end, so its precision is eased, by so much at the most.
_FAINT, _MOST_EASING = 10.0, 30.0
_WEAKEST = 3 * DEPTH  # rays are followed a little further than a search would find them
_FIRST_STEP = 0.1  # of the frequency
_LONGEST_DEG = 3.0  # the most that a ray's aim is expected to change in a step
_ROUNDS = 5  # of steering. A step that needs more is better taken again, shorter
#: Factors on a step after the ray was kept, arrived by another layer, or was lost.
_ON_KEPT, _ON_STRAYED, _ON_LOST = 2.0, 0.5, 0.3
_TOWARD_MERGING = 0.92  # the share of the way to a merging that one step may go
_MOST_STEPS, _MOST_SEARCHES = 60, 12
_WINDOW_DEG = 8.0  # the sky is searched this far from a mode's last ray
#: Where it is searched, as factors on the frequency. Waves can leave islands further up.
_ABOVE, _ABOVE_IN_WAVES = (1.0003, 1.02), (1.0003, 1.004, 1.012, 1.025, 1.045, 1.08)
_FOLLOWED_IN_WAVES = 3  # rays of a mode at a time, since waves split it into many


def _until_merging(before: np.ndarray, after: np.ndarray) -> np.ndarray:
    """In MHz. Toward a merging, the square of a tube's area falls to zero in a straight line."""
    old, new = (determinant(x["jacobian"]) ** 2 for x in (before, after))
    rise = after["frequency"] - before["frequency"]
    return np.divide(rise * new, old - new, np.full(len(old), np.inf), where=new < old)


def _to_their_ends(circuits: Circuits, rays: np.ndarray, goals: np.ndarray) -> np.ndarray:
    """Each ray at the highest frequency at which it keeps its layer, or once past its goal."""
    rays, layers = rays.copy(), layers_of(circuits.floors, rays)
    # The next aim is taken from a parabola through the last three.
    slope, curve, last_rise = drift(circuits, rays), np.zeros((len(rays), 2)), np.zeros(len(rays))
    step = np.minimum(_FIRST_STEP * rays["frequency"], _LONGEST_DEG / (np.hypot(*slope.T) + TINY))
    bound, rows = np.full(len(rays), np.inf), np.arange(len(rays))
    for _ in range(_MOST_STEPS):
        if not rows.size:
            break
        before = rays.take(rows)
        easing = weakness(before, circuits.height[before["circuit"]]) / _FAINT
        least = _PRECISION * before["frequency"] * np.clip(easing, 1, _MOST_EASING)
        rise = np.maximum(step[rows], least)
        ahead = (slope[rows] + curve[rows] * (rise + last_rise[rows])[:, None] / 2) * rise[:, None]
        trial = moved(before, np.clip(ahead, -_LONGEST_DEG, _LONGEST_DEG))
        trial["frequency"] += rise
        found, arrived = follow(circuits, trial, _WEAKEST, _ROUNDS)
        kept = arrived & (layers_of(circuits.floors, found) == layers[rows])

        on, chord = rows[kept], ((aims(found) - aims(before)) / rise[:, None])[kept]
        curve[on] = 2 * (chord - slope[on]) / (rise[kept] + last_rise[on])[:, None]
        rays[on], slope[on], last_rise[on] = found[kept], chord, rise[kept]
        # A ray that arrives by another layer marks the mode's end. One that is lost may not.
        strayed = arrived & ~kept
        bound[rows[strayed]] = trial["frequency"][strayed]

        left, reached = (
            np.where(kept, _until_merging(before, found), np.inf),
            rays["frequency"][rows],
        )
        wanted = rise * np.select([kept, strayed], [_ON_KEPT, _ON_STRAYED], _ON_LOST)
        step[rows] = np.min([wanted, _TOWARD_MERGING * left, (bound[rows] - reached) / 2], axis=0)
        ended = (~kept & (rise <= least)) | (left < least / 2)
        rows = rows[~ended & (reached < goals[rows])]
    return rays


def _leaders(rays: np.ndarray, count: int) -> np.ndarray:
    """Of each search, a few rays of its highest frequency: those nearest to merging."""
    size = abs(determinant(rays["jacobian"]))
    rays = rays.take(np.lexsort([size, -rays["frequency"], rays["search"]]))
    first = np.searchsorted(rays["search"], rays["search"])
    highest = rays["frequency"] == rays["frequency"][first]
    return rays[highest & (np.arange(len(rays)) < first + count)]


def _above(circuits: Circuits, tops: np.ndarray, factors: tuple[float, ...]) -> np.ndarray:
    """The rays of each top's mode at somewhat higher frequencies."""
    if not len(tops):
        return tops
    fans = np.repeat(tops, len(factors))
    fans["frequency"] *= np.tile(factors, len(tops))
    fans["search"], fans["aside"], fans["fewest_hops"] = np.arange(len(fans)), 0, fans["hops"]
    fans["highest"] = layer_tops(circuits.floors, fans)
    fans["window"] = fans["elevation"][:, None] + [-_WINDOW_DEG, _WINDOW_DEG]
    found = find_rays(circuits, fans, SearchDiagnostics(len(fans)))
    top = tops.take(found["search"] // len(factors))
    found["search"] = top["search"]
    return found[layers_of(circuits.floors, found) == layers_of(circuits.floors, top)]


def find_mufs(
    circuits: Circuits, shots: np.ndarray, elsewhere: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The row of one shot of each circuit's modes, at its highest frequency here; and their MUFs.

    `elsewhere` has, for each search, the next frequency above it that is searched apart from its
    circuit's. A mode that lasts until then is left to that search.
    """
    layers = layers_of(circuits.floors, shots)
    rows = np.flatnonzero((layers != b"direct") & (shots["switches"] == 0))
    rows = rows[np.argsort(-shots["frequency"][rows], kind="stable")]
    rays = shots.take(rows)
    kinds = np.rec.fromarrays([rays["circuit"], rays["mode"], rays["hops"], layers[rows]])
    _, first, mode = np.unique(kinds, return_index=True, return_inverse=True)
    rows, mufs, goals = rows[first], rays["frequency"][first], elsewhere[rays["search"][first]]
    rays["search"] = mode  # from here on, each mode is a search of its own
    waves = circuits.tracer.plasma.motion == Motion.WAVES
    for _ in range(_MOST_SEARCHES):
        if not len(rays):
            break
        rays = _leaders(rays, _FOLLOWED_IN_WAVES if waves else 1)
        tops = _leaders(_to_their_ends(circuits, rays, goals[rays["search"]]), 1)
        mufs[tops["search"]] = tops["frequency"]
        tops = tops[tops["frequency"] < goals[tops["search"]]]
        rays = _above(circuits, tops, _ABOVE_IN_WAVES if waves else _ABOVE)
    return rows[mufs < goals], mufs[mufs < goals]
