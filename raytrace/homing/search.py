"""Every ray that reaches the receiver, for many searches at once.

1. Guess. `scanning.py` does that where rays keep to their plane, and `sky.py` elsewhere.
2. Steer each guess onto the receiver (`steering.py`).
3. Add the rays of a neighbouring search, if there is one, and drop doubles (`following.py`).
"""

from __future__ import annotations

import numpy as np

from . import scanning, sky
from .circuits import Circuits
from .following import distinct, follow
from .shots import HOMED_KM, SearchDiagnostics, running_totals, weakness
from .steering import steer

#: Rays are sought until they are this much weaker than the strongest, or than one in free space.
DEPTH = 1e4
_STEERED_HOPS = 3000  # a search's budget for the hops of its guesses, of each kind
_SCANNED = 17  # elevations across a cell whose guess has failed


def _in_a_plane(circuits: Circuits, fans: np.ndarray, seen: SearchDiagnostics) -> np.ndarray:
    shots, arrived = steer(circuits, scanning.guesses(circuits, fans, seen))
    # A ray so near to penetration that the last bit of its aim moves it too far arrives by luck.
    steady = abs(shots["jacobian"][:, 0, 0] * np.spacing(shots["elevation"])) < HOMED_KM
    return shots[arrived & steady]


def _affordable(circuits: Circuits, guesses: np.ndarray, seen: SearchDiagnostics) -> np.ndarray:
    """As many of each search's guesses as it can afford, the least sensitive first."""
    guesses = guesses.take(np.lexsort([-guesses["steps"].prod(axis=1), guesses["search"]]))
    spent = running_totals(guesses["hops"], guesses["search"])
    over = spent > _STEERED_HOPS * sky.budget_factor(circuits)
    seen.given_up[guesses["search"][over]] = True
    return guesses[~over]


def _second_guesses(circuits: Circuits, guesses: np.ndarray) -> np.ndarray:
    """For guesses that led nowhere. A ledge of the profile can hide a kink of the range between a
    cell's rays, so its elevations are scanned more closely for where the miss changes sign.
    """
    if not len(guesses):
        return guesses
    shots = np.repeat(guesses, _SCANNED).reshape(-1, _SCANNED)
    lowest, highest = guesses["window"].T
    shots["elevation"] = np.linspace(lowest, highest, _SCANNED, axis=1)
    along = circuits.shoot(shots.ravel())[0][:, 0].reshape(shots.shape)
    row, gap = np.nonzero(along[:, :-1] * along[:, 1:] < 0)
    found, share = shots[row, gap], along[row, gap] / (along[row, gap] - along[row, gap + 1])
    found["elevation"] += share * (shots["elevation"][row, gap + 1] - found["elevation"])
    return found


def _in_the_sky(circuits: Circuits, fans: np.ndarray, seen: SearchDiagnostics) -> np.ndarray:
    """Rays beside a change of layer are weak, so they are steered only while they may matter."""
    inner, edge = (_affordable(circuits, x, seen) for x in sky.guesses(circuits, fans, seen))
    shots, arrived = steer(circuits, inner)
    again = _affordable(circuits, _second_guesses(circuits, inner[~arrived]), seen)
    more, also = steer(circuits, again)
    rays = np.concatenate([shots[arrived], more[also]])
    strongest = np.full(len(seen.nearest), np.inf)
    np.minimum.at(strongest, rays["search"], weakness(rays, circuits.height))
    # A focused ray is no measure, since geometric optics overstates it.
    measure = np.where(np.isfinite(strongest), np.maximum(strongest, 1), 1)
    shots, arrived = steer(circuits, edge, DEPTH * measure[edge["search"]])
    return np.concatenate([rays, shots[arrived]])


def find_rays(
    circuits: Circuits,
    fans: np.ndarray,
    seen: SearchDiagnostics,
    neighbours: np.ndarray | None = None,
) -> np.ndarray:
    """The shots of the fans that reach the receiver, in order and with their tubes.

    `neighbours` are rays to start from, as for `follow`. Those that still arrive keep their
    `identity`, and the search's other rays are numbered on from theirs.
    """
    rays = (_in_the_sky if circuits.tracer.tilted else _in_a_plane)(circuits, fans, seen)
    rays["identity"], last = -1, np.full(len(seen.nearest), -1)
    if neighbours is not None:
        followed, alive = follow(circuits, neighbours)
        rays = np.concatenate([rays, followed[alive]])
        np.maximum.at(last, neighbours["search"], neighbours["identity"])
    rays = distinct(rays)
    new = rays["identity"] < 0
    rays["identity"][new] = (last[rays["search"]] + running_totals(new, rays["search"]))[new]
    return rays
