"""Steers shots onto the receiver by Newton's method, and measures each one's ray tube.

Each round traces a star of six rays about a shot, which gives the miss to second order. That
matters in two places: at the skip zone's edge, where two rays merge, and near a layer's
penetration, where the range grows as a logarithm.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from .circuits import Circuits
from .shots import AIMED_KM, HOMED_KM, TINY, aims, correction, moved, weakness

_STAR = np.array([[0, 0], [1, 0], [-1, 0], [0, 1], [0, -1], [1, 1]], float)
#: How far apart a star's rays should land: far above the tracer's noise, and still nearly linear.
_STAR_KM = 2.0
_SMALLEST_STAR_KM, _LARGEST_STAR_KM = 0.05 * _STAR_KM, 4 * _STAR_KM
_SAFE_STEP_DEG, _WIDEST_STEP_DEG = 5e-6, 0.02  # a step above the first is clear of the noise
_TORN_STAR_KM = 100.0  # a star so large straddles a jump, and its size says nothing
_TORN_SHRINK, _MOST_STAR_GROWTH = 0.05, 30.0  # factors on a star's steps from round to round
_LONGEST_MOVE_DEG = 3.0
_MOST_OF_THE_WAY = 0.93  # a move stops short of where a logarithm would become infinite
_RETREAT = 0.65  # a shot that got worse goes this share of the way back to its best aim
_CLEARANCE_DEG = 1e-5  # above the horizon, so that a star has room below its centre
# `growth` is the relative change of the miss's slope over Newton's step. These are limits on it.
_LINEAR, _NO_ROOT, _MOST_SHRINKING, _VAST = 0.05, -20.0, 2.5, 50.0
_SURE_GROWTH = 0.8  # the share of that growth which is counted on, before giving a ray up as weak
_MOST_STRIKES = 4
_POLISHING_ROUNDS, _POLISHED_KM = 6, 0.3 * HOMED_KM


class Star(NamedTuple):
    """What six rays about each shot tell."""

    misses: np.ndarray
    jacobian: np.ndarray
    second: np.ndarray  # the misses' second derivatives
    sizes: np.ndarray  # how far the step in each angle moves the landing; NaN if it is torn
    apex: np.ndarray


def _star(circuits: Circuits, shots: np.ndarray) -> Star:
    steps = shots["steps"]
    rays = moved(np.repeat(shots, len(_STAR)), (steps[:, None] * _STAR).reshape(-1, 2))
    misses, apex = circuits.shoot(rays)
    misses = misses.reshape(-1, len(_STAR), 2)
    around = misses[:, 1:] - misses[:, :1]
    up, down, right, left, corner = around.swapaxes(0, 1)
    jacobian = np.stack([up - down, right - left], axis=-1) / (2 * steps[:, None])
    twist = corner - up - right
    second = np.stack([up + down, twist, twist, right + left], axis=-1).reshape(-1, 2, 2, 2)
    second /= (steps[:, :, None] * steps[:, None])[:, None]
    sizes = abs(around[:, :4]).reshape(-1, 2, 4).max(axis=2)
    corner_torn = ~(abs(twist).max(axis=1) < _LARGEST_STAR_KM)
    sizes[corner_torn & (sizes < _LARGEST_STAR_KM).all(axis=1)] = np.nan
    return Star(misses[:, 0], jacobian, second, sizes, apex[:: len(_STAR)])


def _move(star: Star) -> tuple[np.ndarray, np.ndarray]:
    """The change of aim, and the `growth`."""
    newton = correction(star.jacobian, star.misses)
    curve = (star.second * newton[:, None, :, None] * newton[:, None, None]).sum(axis=(2, 3))
    swerve = correction(star.jacobian, curve)
    growth = -(swerve * newton).sum(axis=1) / ((newton * newton).sum(axis=1) + TINY)
    # The share of Newton's step to take. A miss that steepens is taken for a logarithm, and one
    # that flattens for a parabola. If that has no root, the step goes to its foot.
    steepening = np.maximum(growth, TINY)
    logarithm = np.minimum(-np.expm1(-steepening), _MOST_OF_THE_WAY) / steepening
    parabola = np.where(growth < -0.5, -1 / growth, 2 / (1 + np.sqrt(1 + 2 * growth)))
    share = np.where(growth > 0, logarithm, parabola)[:, None]
    change = newton * share + (swerve + newton * growth[:, None]) * share**2 / 2
    excess = abs(change).max(axis=1, keepdims=True) / _LONGEST_MOVE_DEG
    return change / np.maximum(excess, 1), growth


def _progress(
    best: np.ndarray, best_misses: np.ndarray, misses: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Whether each shot is better than its best so far, and whether it is only a little better.

    Progress counts in km, or in the degrees that the best shot's Jacobian makes of them.
    """
    km, km_before = (np.hypot(*x.T) for x in (misses, best_misses))
    degrees, degrees_before = (
        np.hypot(*correction(best["jacobian"], x).T) for x in (misses, best_misses)
    )
    better = (km < km_before) | (np.isfinite(km) & (degrees < 0.9 * degrees_before))
    return better, better & (km > 0.8 * km_before) & (degrees > 0.5 * degrees_before)


def _is_sound(shots: np.ndarray, star: Star) -> np.ndarray:
    """Whether a star is small enough to be smooth, and large enough to measure more than noise."""
    clear = (star.sizes[:, 0] > _SMALLEST_STAR_KM) | (shots["steps"][:, 0] > _SAFE_STEP_DEG)
    return clear & (star.sizes < _LARGEST_STAR_KM).all(axis=1)


def _resized(star: Star, growth: np.ndarray) -> np.ndarray:
    """The factors on a star's steps that should give it the right size after its move."""
    to_size = np.minimum(_STAR_KM / star.sizes, _MOST_STAR_GROWTH)
    steeper = np.exp(np.clip(growth, 0, _MOST_SHRINKING))[:, None]
    return np.where(star.sizes < _TORN_STAR_KM, to_size, _TORN_SHRINK) / steeper


def _within_bounds(circuits: Circuits, shots: np.ndarray) -> np.ndarray:
    shots["elevation"] = np.maximum(shots["elevation"], circuits.lowest + _CLEARANCE_DEG)
    shots["steps"] = np.minimum(shots["steps"], _WIDEST_STEP_DEG)
    shots["steps"][:, 0] = np.minimum(shots["steps"][:, 0], shots["elevation"] - circuits.lowest)
    return shots


@np.errstate(all="ignore")  # a ray that is lost has a miss of NaN, and fails every test
def steer(
    circuits: Circuits, shots: np.ndarray, weakest: np.ndarray | float = np.inf, rounds: int = 20
) -> tuple[np.ndarray, np.ndarray]:
    """The shots, steered and with their tubes; and which of them arrive.

    A shot is given up once its ray seems sure to have more than the `weakest` weakness.
    """
    best, best_misses = shots.copy(), np.full((len(shots), 2), np.inf)
    weakest, strikes = np.broadcast_to(weakest, len(shots)), np.zeros(len(shots))
    arrived, rows, trial = np.zeros(len(shots), bool), np.arange(len(shots)), shots.copy()
    for _ in range(rounds):
        if not rows.size:
            break
        # Measure the tube about each aim, and keep the best so far.
        star, before = _star(circuits, _within_bounds(circuits, trial)), best.take(rows)
        trial["jacobian"], trial["bend"] = star.jacobian, star.second[:, 0, 0, 0]
        trial["apex"], (change, growth) = star.apex, _move(star)
        better, slow = _progress(before, best_misses[rows], star.misses)
        sound, miss = better & _is_sound(trial, star), np.hypot(*star.misses.T)
        best[rows[sound]], best_misses[rows[sound]] = trial[sound], star.misses[sound]

        # A move that stays within its star needs no further check.
        sure = sound & (abs(change) < trial["steps"]).all(axis=1) & (abs(growth) < _LINEAR)
        best[rows[sure]] = moved(trial[sure], change[sure])
        best["jacobian"][rows[sure]] += (star.second * change[:, None, None]).sum(axis=3)[sure]
        done = sure | (sound & (miss < AIMED_KM))
        arrived[rows] = done | (np.hypot(*best_misses[rows].T) < HOMED_KM)

        # Give up on shots that get nowhere, or only to a ray that is too weak.
        no_root = sound & (growth < _NO_ROOT) & (miss > HOMED_KM)
        strikes[rows] += 1 * ~better + slow + 2 * no_root
        never_landed = ~better & np.isinf(best_misses[rows, 0])
        spreading = np.exp(np.clip(_SURE_GROWTH * growth, 0, _VAST))
        weak = weakness(trial, circuits.height) * spreading > weakest[rows]
        give_up = never_landed | (strikes[rows] >= _MOST_STRIKES) | (sound & weak)

        # A sound star moves on, an unsound one is resized where it is, and a worse one retreats.
        retreat = _RETREAT * (aims(before) - aims(trial)) * ~better[:, None]
        trial = moved(trial, np.where(sound[:, None], change, retreat))
        trial["steps"] *= np.where(better[:, None], _resized(star, np.where(sound, growth, 0)), 1)
        going = np.flatnonzero(~done & ~give_up)
        rows, trial = rows[going], trial.take(going)
    return best, arrived


def polished(circuits: Circuits, shots: np.ndarray) -> np.ndarray:
    """The shots that still arrive when aimed again for the whole trace, with its wave.

    That takes other steps than a path alone, and so ends up to a few metres elsewhere.
    """
    best, least = shots.copy(), np.full(len(shots), np.inf)
    rows, trial = np.arange(len(shots)), shots
    for _ in range(_POLISHING_ROUNDS):
        if not rows.size:
            break
        misses = circuits.misses_of(trial, circuits.trace(trial)[0])
        miss = np.hypot(*misses.T)
        better, going = miss < least[rows], miss > _POLISHED_KM
        best[rows[better]], least[rows[better]] = trial[better], miss[better]
        rows, trial = rows[going], moved(trial, correction(trial["jacobian"], misses))[going]
    return best[least < HOMED_KM]
