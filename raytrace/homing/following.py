"""Follows rays that are known into a neighbouring frequency, time, medium or mode.

A ray is still the same one if it is steered onto the receiver from its old aim, and its tube keeps
its sense. The sense tells it from the ray with which it merges at its MUF.
"""

from __future__ import annotations

import numpy as np

from .circuits import Circuits
from .shots import AIMED_KM, HOMED_KM, aims, correction, is_low
from .steering import steer

_KINDS = ("search", "mode", "switches", "hops", "rising")  # rays that differ in these are two
_FARTHEST_DOUBLE_DEG = 0.1
_WITHIN_A_STAR = 0.1  # of a shot's steps: so near it the miss is linear, and has one root only
_LARGEST_NUDGE = 1e-4  # of the frequency


def follow(
    circuits: Circuits, rays: np.ndarray, weakest: float = np.inf, rounds: int = 20
) -> tuple[np.ndarray, np.ndarray]:
    """Where each ray has gone, row for row; and whether it still arrives.

    `rays` were found in a neighbouring search, and then given their new frequency or mode.
    `circuits` have the new medium. `weakest` and `rounds` are as for `steer`.
    """
    found, arrived = steer(circuits, rays, weakest, rounds)
    return found, arrived & (is_low(found) == is_low(rays))


def drift(circuits: Circuits, rays: np.ndarray) -> np.ndarray:
    """How each ray's aim changes with the frequency, in degrees a MHz."""
    # A relative change of frequency moves a ray about as that many radians of aim do.
    nudge = rays["frequency"] * np.minimum(0.5 * np.radians(rays["steps"][:, 0]), _LARGEST_NUDGE)
    pair = np.tile(rays, 2)
    pair["frequency"] += np.concatenate([nudge, -nudge])
    above, below = circuits.shoot(pair)[0].reshape(2, -1, 2)
    return correction(rays["jacobian"], (above - below) / (2 * nudge[:, None]))


def _same(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    """Whether two shots of a kind are one ray: whether their tubes overlap at the receiver."""
    apart = aims(b) - aims(a)
    apart[:, 1] = (apart[:, 1] + b["plane"] - a["plane"] + 180) % 360 - 180
    gap = np.maximum(*(np.hypot(*(x["jacobian"] * apart[:, None]).sum(axis=2).T) for x in (a, b)))
    linear = (abs(apart) < _WITHIN_A_STAR * np.minimum(a["steps"], b["steps"])).all(axis=1)
    # The two rays of a fold have opposite senses, and are told apart for as long as can be.
    return np.where(is_low(a) == is_low(b), linear | (gap < 3 * HOMED_KM), gap < 2 * AIMED_KM)


def distinct(shots: np.ndarray) -> np.ndarray:
    """In order, with each ray once. It has the greatest `identity` among its shots."""
    keys = (shots[key] for key in ("elevation", "rising", "switches", "hops"))
    shots = shots.take(np.lexsort([*keys, -shots["mode"], shots["search"]]))
    doubled, near = np.zeros(len(shots), bool), np.arange(len(shots))
    for lag in range(1, len(shots)):
        near = near[near + lag < len(shots)]
        alike = [shots[key][near] == shots[key][near + lag] for key in _KINDS]
        close = shots["elevation"][near + lag] - shots["elevation"][near] < _FARTHEST_DOUBLE_DEG
        if not (near := near[np.all(alike, axis=0) & close]).size:
            break
        first = near[_same(shots.take(near), shots.take(near + lag))]
        doubled[first + lag] = True
        np.maximum.at(shots["identity"], first, shots["identity"][first + lag])
    return shots[~doubled]
