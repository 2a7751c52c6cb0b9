"""The maximum usable frequency of each mode.

A mode's rays are followed up in frequency until they end, mostly where a low and a high ray
merge. The sky is then searched a little above that, and any ray found there is followed in turn.
So the answer does not depend on the frequency that it started from.

In a tilted medium a ray may instead graze the layer's peak ever more closely, and fade out with no
sharp end. If it fades fast, its end is put where it has become faint, which can be found again.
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
#: Beyond this weakness, 13 dB, the tracer's noise blurs a ray, and its precision is eased.
_FAINT, _MOST_EASING = 20.0, 30.0
_FAST_FADE = 500.0  # a ray fades fast if it would halve its power within 1/500 of the frequency
_WEAKEST = 3 * DEPTH  # rays are followed a little further than a search would find them
_FIRST_STEP = 0.1  # of the frequency
_LONGEST_DEG = 3.0  # the most that a ray's aim is expected to change in a step
_ROUNDS = 5  # of steering. A step that needs more is better taken again, shorter
#: Factors on a step after the ray was kept, was beyond its end, or was lost.
_ON_KEPT, _ON_BEYOND, _ON_LOST = 2.0, 0.5, 0.3
_TOWARD_MERGING = 0.65  # of the way to a merging, which is mostly a little nearer than it seems
_MOST_STEPS, _MOST_SEARCHES = 60, 12
_WINDOW_DEG = 8.0  # the sky is searched this far from a mode's last ray
#: Where it is searched, as factors on the frequency. Waves can leave islands further up.
_ABOVE, _ABOVE_IN_WAVES = (1.0003, 1.02), (1.0003, 1.004, 1.012, 1.025, 1.045, 1.08)
_FOLLOWED_IN_WAVES = 3  # rays of a mode at a time, since waves split it into many

#: What is known of a ray's way up in frequency.
_TRACK = np.dtype(
    [
        ("rise", float),  # MHz: its last step
        ("slope", float, 2),  # of its aim over that step, in degrees a MHz
        ("curve", float, 2),  # the change of that slope for each MHz
        ("left", float),  # MHz until it seems to merge with another
    ]
)


def _until_merging(before: np.ndarray, after: np.ndarray) -> np.ndarray:
    """In MHz. Toward a merging, the square of a tube's area falls to zero in a straight line."""
    old, new = (determinant(x["jacobian"]) ** 2 for x in (before, after))
    rise = after["frequency"] - before["frequency"]
    return np.divide(rise * new, old - new, np.full(len(old), np.inf), where=new < old)


def _has_faded(circuits: Circuits, before: np.ndarray, after: np.ndarray) -> np.ndarray:
    old, new = (weakness(x, circuits.height) for x in (before, after))
    rise = after["frequency"] / before["frequency"] - 1
    return (new > _FAINT) & (new > old * (1 + _FAST_FADE * rise))


def _expected(track: np.ndarray, rise: np.ndarray) -> np.ndarray:
    """The change of aim over a rise in frequency.

    Toward a merging the aim goes as the square root of the frequency that is left. Elsewhere it
    is taken from a parabola through the last three.
    """
    left, last = track["left"], track["rise"]
    roots = np.sqrt(1 + last / left), np.sqrt(np.maximum(1 - rise / left, 0))
    slope = track["slope"] * ((1 + roots[0]) / (1 + roots[1]))[:, None]
    slope += track["curve"] * (np.isinf(left) * (rise + last) / 2)[:, None]
    return np.clip(slope * rise[:, None], -_LONGEST_DEG, _LONGEST_DEG)


def _advanced(track: np.ndarray, before: np.ndarray, after: np.ndarray) -> np.ndarray:
    rise = after["frequency"] - before["frequency"]
    slope = (aims(after) - aims(before)) / rise[:, None]
    track["curve"] = 2 * (slope - track["slope"]) / (rise + track["rise"])[:, None]
    track["slope"], track["rise"], track["left"] = slope, rise, _until_merging(before, after)
    return track


def _to_their_ends(circuits: Circuits, rays: np.ndarray, goals: np.ndarray) -> np.ndarray:
    """Each ray at the highest frequency at which it is itself, or once past its goal."""
    rays, layers, track = rays.copy(), layers_of(circuits.floors, rays), np.zeros(len(rays), _TRACK)
    track["slope"], track["left"] = drift(circuits, rays), np.inf
    step = _LONGEST_DEG / (np.hypot(*track["slope"].T) + TINY)
    step = np.minimum(step, _FIRST_STEP * rays["frequency"])
    bound, rows = np.full(len(rays), np.inf), np.arange(len(rays))
    for _ in range(_MOST_STEPS):
        if not rows.size:
            break
        before = rays.take(rows)
        easing = np.clip(weakness(before, circuits.height) / _FAINT, 1, _MOST_EASING)
        least = _PRECISION * before["frequency"] * easing
        rise = np.maximum(step[rows], least)
        trial = moved(before, _expected(track.take(rows), rise))
        trial["frequency"] += rise
        found, arrived = follow(circuits, trial, _WEAKEST, _ROUNDS)

        # A ray that has faded or has changed layer marks the mode's end. One that is lost may not.
        other = layers_of(circuits.floors, found) != layers[rows]
        beyond = arrived & (other | _has_faded(circuits, before, found))
        kept, bound[rows[beyond]] = arrived & ~beyond, trial["frequency"][beyond]
        rays[rows[kept]] = found[kept]
        track[rows[kept]] = _advanced(track[rows[kept]], before[kept], found[kept])

        reached, left = rays["frequency"][rows], track["left"][rows]
        bound[rows[reached >= bound[rows]]] = np.inf  # it was another ray that lay beyond
        wanted = rise * np.select([kept, beyond], [_ON_KEPT, _ON_BEYOND], _ON_LOST)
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


def _has_waves(circuits: Circuits) -> bool:
    return circuits.tracer.plasma.motion == Motion.WAVES


def _above(circuits: Circuits, tops: np.ndarray) -> np.ndarray:
    """The rays of each top's mode at somewhat higher frequencies."""
    if not len(tops):
        return tops
    factors = np.array(_ABOVE_IN_WAVES if _has_waves(circuits) else _ABOVE)
    # Just above a ray that has faded there is only its own tail.
    faint = weakness(tops, circuits.height) > _FAINT / 2
    row, column = np.nonzero(~faint[:, None] | (factors > factors[0]))
    tops, fans = tops.take(row), tops.take(row)
    fans["frequency"] *= factors[column]
    fans["search"], fans["aside"], fans["fewest_hops"] = np.arange(len(fans)), 0, fans["hops"]
    fans["highest"] = layer_tops(circuits.floors, fans)
    fans["window"] = fans["elevation"][:, None] + [-_WINDOW_DEG, _WINDOW_DEG]
    found = find_rays(circuits, fans, SearchDiagnostics(len(fans)))
    top = tops.take(found["search"])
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
    for _ in range(_MOST_SEARCHES):
        if not len(rays):
            break
        rays = _leaders(rays, _FOLLOWED_IN_WAVES if _has_waves(circuits) else 1)
        tops = _leaders(_to_their_ends(circuits, rays, goals[rays["search"]]), 1)
        mufs[tops["search"]] = tops["frequency"]
        tops = tops[tops["frequency"] < goals[tops["search"]]]
        rays = _above(circuits, tops)
    return rows[mufs < goals], mufs[mufs < goals]
