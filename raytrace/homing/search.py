"""Every ray that reaches the receiver, in elevation and azimuth."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from ..media.geography import upward
from . import scanning
from .shooting import Range, direction

HOMED_KM = 0.01
_AIMED_KM = 1e-3
_STEP_DEG = 0.01


class Tube(NamedTuple):
    """How the misses change with the aim, in km a degree."""

    jacobian: np.ndarray  # shot × (along, across) × (elevation, tilt)
    bend: np.ndarray  # the second derivative of `along` by the elevation
    step: np.ndarray  # of elevation, over which the miss is nearly linear


def moved(shots: np.ndarray, change: np.ndarray) -> np.ndarray:
    shots = shots.copy()
    shots["elevation"] += change[..., 0]
    shots["tilt"] += change[..., 1]
    return shots


def _misses(range_: Range, shots: np.ndarray) -> np.ndarray:
    return np.stack(range_.miss(shots)[:2], axis=-1)


def _differences(
    range_: Range, shots: np.ndarray, centre: np.ndarray, axis: int, step: np.ndarray
) -> list[np.ndarray]:
    """Central differences, over a step that shrinks until the miss changes by a few km."""
    step = step.copy()
    first, second = np.full((2, len(shots), 2), np.nan)
    open_ = np.arange(len(shots))
    for _ in range(8):
        change = step[open_, None] * np.eye(2)[axis]
        pair = np.concatenate([moved(shots[open_], change), moved(shots[open_], -change)])
        ahead, behind = _misses(range_, pair).reshape(2, -1, 2) - centre[open_]
        if not axis and range_.lowest == 0:  # no ray leaves below the horizon
            behind = np.where((shots["elevation"] < step)[open_, None], -ahead, behind)
        first[open_] = (ahead - behind) / (2 * step[open_, None])
        second[open_] = (ahead + behind) / step[open_, None] ** 2
        size = np.maximum(abs(ahead).max(axis=1), abs(behind).max(axis=1))
        open_, size = open_[~(size < 4)], size[~(size < 4)]
        step[open_] *= np.where(size < 50, 1 / size, 0.02)
        if not open_.size:
            break
    return [first, second, step]


def tube(range_: Range, shots: np.ndarray, misses: np.ndarray, step: Any = _STEP_DEG) -> Tube:
    """`step` is the first to try, as from a neighbouring shot."""
    by_elevation, bend, step = _differences(
        range_, shots, misses, 0, np.broadcast_to(step, len(shots))
    )
    by_tilt = _differences(range_, shots, misses, 1, np.minimum(30 * step, _STEP_DEG))[0]
    return Tube(np.stack([by_elevation, by_tilt], axis=-1), bend[:, 0], step)


def determinant(jacobian: np.ndarray) -> np.ndarray:
    return jacobian[:, 0, 0] * jacobian[:, 1, 1] - jacobian[:, 0, 1] * jacobian[:, 1, 0]


def correction(jacobian: np.ndarray, misses: np.ndarray) -> np.ndarray:
    """Newton's change of aim; none where the Jacobian is unknown or singular."""
    (a, b), (c, d) = np.moveaxis(jacobian, 0, -1)
    x, y = misses.T
    with np.errstate(all="ignore"):
        change = np.stack([b * y - d * x, c * x - a * y], axis=-1) / determinant(jacobian)[:, None]
    return np.where(np.isfinite(change), change, 0.0)


def _steer(range_: Range, shots: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Damped Newton in both angles. Returns the shots and their distances from the receiver."""
    shots, misses = shots.copy(), _misses(range_, shots)
    distance, steps = np.hypot(*misses.T), np.full(len(shots), _STEP_DEG)
    open_ = np.flatnonzero(distance > _AIMED_KM)
    for _ in range(12):
        if not open_.size:
            break
        jacobian, _, steps[open_] = tube(range_, shots[open_], misses[open_], steps[open_])
        change = correction(jacobian, misses[open_])
        change /= np.maximum(abs(change).max(axis=1, keepdims=True) / 5, 1)
        failing = np.arange(len(open_))
        for share in (1, 0.5, 0.2, 0.05):
            trial = moved(shots[open_[failing]], share * change[failing])
            found = _misses(range_, trial)
            better = np.hypot(*found.T) < (1 - share / 4) * distance[open_[failing]]
            better &= trial["elevation"] >= range_.lowest
            won = open_[failing[better]]
            shots[won], misses[won], distance[won] = (
                trial[better],
                found[better],
                np.hypot(*found[better].T),
            )
            if not (failing := failing[~better]).size:
                break
        open_ = np.delete(open_, failing)
        open_ = open_[distance[open_] > _AIMED_KM]
    return shots, distance


def _retry(range_: Range, shots: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """For shots too sensitive for Newton: tilt by the lateral miss, and scan around again."""
    across = range_.miss(shots).across
    lateral = abs(across) > HOMED_KM
    shots, across = shots[lateral], across[lateral]
    lever = range_.radius * np.sin(range_.distance / range_.radius)
    shots["tilt"] -= np.clip(
        np.degrees(across / max(lever, 300)) * np.cos(np.radians(shots["elevation"])), -10, 10
    )
    window = shots["elevation"][:, None] + np.linspace(-0.6, 0.6, 7)
    return shots, np.maximum(window, range_.lowest)


def _distinct(range_: Range, shots: np.ndarray) -> np.ndarray:
    """In order, with each ray once: two shots are one ray if the shot between them hits too."""
    keys = ("case", "mode", "hops", "rising")
    elevation, azimuth = direction(shots)
    order = np.lexsort([elevation, shots["rising"], shots["hops"], -shots["mode"], shots["case"]])
    shots, aims = shots[order], upward(elevation, azimuth)[order]
    doubles: list[int] = []
    for lag in range(1, 5):
        same = np.all([shots[key][lag:] == shots[key][:-lag] for key in keys], axis=0)
        close = np.flatnonzero(same & (np.linalg.norm(aims[lag:] - aims[:-lag], axis=1) < 1e-3))
        between, (x, y, z) = shots[close], (aims[close] + aims[close + lag]).T
        between["plane"], between["tilt"] = np.degrees(np.arctan2(y, x)), 0
        between["elevation"] = np.degrees(np.arctan2(z, np.hypot(x, y)))
        doubles += (close[np.hypot(*_misses(range_, between).T) < 2 * HOMED_KM] + lag).tolist()
    return np.delete(shots, doubles)


def home(
    range_: Range, lines: np.ndarray, elevations: np.ndarray
) -> tuple[np.ndarray, scanning.Fan]:
    """The shots that reach the receiver, and the first fan."""
    found, fans = [], []
    for _ in range(3):
        fans.append(fan := scanning.scan(range_, lines, elevations))
        seeds = scanning.solve(range_, scanning.brackets(fan, np.pi * range_.radius))
        solved = len(seeds)
        if range_.tracer.tilted:
            seeds = np.concatenate([seeds, scanning.near_misses(fan, 10 + 0.01 * range_.distance)])
        shots, distance = _steer(range_, seeds)
        found.append(shots[distance < HOMED_KM])
        lines, elevations = _retry(range_, shots[:solved][distance[:solved] >= HOMED_KM])
        if not len(lines):
            break
    return _distinct(range_, np.concatenate(found)), fans[0]


def full_fan(range_: Range) -> np.ndarray:
    """The elevations of the first fan. Near the transmitter, rays may start off backward."""
    upward = np.concatenate(
        [[0, 0.4], np.arange(1.0, 12), np.arange(12.0, 40, 2), np.arange(40, 91, 2.5)]
    )
    backward = range_.tracer.tilted and range_.distance < 500
    upward = np.concatenate([upward, np.arange(92.5, 125, 2.5) if backward else [91.0]])
    return np.concatenate([-upward[:0:-1], upward]) if range_.lowest < 0 else upward
