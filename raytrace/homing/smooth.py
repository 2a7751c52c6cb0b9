"""Judges the cells of the sky whose nine rays all land, by the same layers.

A cell is dropped if its rays, with a margin for its curvature, all miss to one side. If its misses
are nearly linear in the aim, it holds one ray at most and gives a first guess. Any other is split.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from .cells import APEX, TRAIL, Sky, Splits, splits
from .shots import TINY, inverse

_APEX_JUMP_KM = 12.0  # a second difference of the apexes that shows a change of layer
_CURVED = 0.7  # the margin for a cell's curvature, in second differences; a parabola needs 1/8
_LINEAR = 0.6  # the most that a linear cell's slopes change, as a share of themselves
_LESSER_AXIS = 0.3  # an axis with less than this share of the other's curvature is not split
_WELL_ABOVE_NOISE = 10.0
_ROOT_ROUNDS = 4  # of Newton's method on a cell's own quadratic, which needs no rays
_NEARLY_INSIDE = 1.1  # half widths. A root on the border must not be left by both of its cells
_FIRST_STEP_SHARE, _FIRST_STEP_KM = 0.05, 2.0  # bounds on the steps with which steering starts


class Shape(NamedTuple):
    """The misses over each cell, with their differences across a half width."""

    misses: np.ndarray  # over cell × elevation × aside × miss
    slopes: np.ndarray  # over cell × miss × angle
    bends: np.ndarray  # over cell × angle × the other angle × miss
    noise: np.ndarray  # km by which the tracer may be out

    def taken(self, rows: np.ndarray) -> Shape:
        return Shape(*(part[rows] for part in self))


class Verdict(NamedTuple):
    guesses: np.ndarray  # shots, each near a ray
    split: Splits
    by_an_edge: np.ndarray  # cells that are still much curved at the finest width
    too_fine: np.ndarray  # cells whose shape this tracer's noise hides


def is_smooth(cells: np.ndarray) -> np.ndarray:
    apex = cells["values"][..., APEX]
    jumps = (abs(np.diff(apex, 2, axis=n)).max(axis=(1, 2), initial=0) for n in (1, 2))
    landed = np.isfinite(cells["values"][..., :TRAIL]).all(axis=(1, 2, 3))
    return landed & (np.maximum(*jumps) < _APEX_JUMP_KM)


def _times(vectors: np.ndarray, matrices: np.ndarray) -> np.ndarray:
    """Each cell's rows of 2-vectors times its matrix, with the same bits in any batch."""
    return vectors[..., :1] * matrices[:, None, 0] + vectors[..., 1:] * matrices[:, None, 1]


def _shape(cells: np.ndarray, noise: np.ndarray) -> Shape:
    f = cells["values"][..., :APEX]
    rises = (f[:, 2] - f[:, 0]).mean(axis=1), (f[:, :, 2] - f[:, :, 0]).mean(axis=1)
    bends = np.diff(f, 2, axis=1)[:, 0], np.diff(f, 2, axis=2)[:, :, 0]
    return Shape(f, np.stack(rises, axis=-1) / 2, np.stack(bends, axis=1), noise)


def _may_hold_a_ray(shape: Shape, refinement: np.ndarray) -> np.ndarray:
    """The receiver is outside a cell's patch of ground if a gap parts them in any direction.

    Four directions are tried: along, across, and the normals of the patch's two sides.
    """
    normals = np.stack([shape.slopes[:, 1], -shape.slopes[:, 0]], axis=1)
    normals /= np.hypot(normals[:, :1], normals[:, 1:]) + TINY
    ways = np.concatenate([normals, np.broadcast_to(np.eye(2), normals.shape)], axis=2)
    reach = _times(shape.misses.reshape(-1, 9, 2), ways)
    curved = abs(_times(shape.bends.reshape(-1, 6, 2), ways)).reshape(-1, 2, 3, 4).max(axis=2)
    margin = _CURVED * refinement[:, None] * curved.sum(axis=1) + shape.noise[:, None]
    return ((reach.min(axis=1) < margin) & (reach.max(axis=1) > -margin)).all(axis=1)


def _guesses(
    sky: Sky, cells: np.ndarray, shape: Shape, to_aim: np.ndarray, blur: np.ndarray
) -> np.ndarray:
    """A shot at the root of each cell's quadratic, if that is within the cell."""
    f, bends = shape.misses, shape.bends[:, :, 1]
    slopes = np.stack([f[:, 2, 1] - f[:, 0, 1], f[:, 1, 2] - f[:, 1, 0]], axis=1) / 2
    twist = (f[:, 2, 2] + f[:, 0, 0] - f[:, 0, 2] - f[:, 2, 0]) / 4
    x = np.zeros((len(cells), 2))
    for _ in range(_ROOT_ROUNDS):
        rise = (x[..., None] * (slopes + x[..., None] * bends / 2)).sum(axis=1)
        miss = f[:, 1, 1] + rise + twist * x.prod(axis=1, keepdims=True)
        x = np.clip(x - _times(miss[:, None], to_aim)[:, 0], -2, 2)
    shots, km = sky.shots(cells, x[:, None]), np.hypot(slopes[..., 0], slopes[..., 1]) + TINY
    shots["steps"] = np.minimum(_FIRST_STEP_SHARE, _FIRST_STEP_KM / km) * cells["half"]
    return shots[abs(x).max(axis=1) < _NEARLY_INSIDE + blur]


def judge(sky: Sky, cells: np.ndarray, noise_km: float, finest_deg: float) -> Verdict:
    """`noise_km` is how far the tracer may be out on a hop. O and X rays have twice as much."""
    refinement, mode = (sky.fans[key][cells["fan"]] for key in ("refinement", "mode"))
    shape = _shape(cells, noise_km * cells["hops"] * (1 + abs(mode)))
    rows = np.flatnonzero(_may_hold_a_ray(shape, refinement))
    cells, shape, refinement = cells.take(rows), shape.taken(rows), refinement[rows, None]

    # How far the curvature, the twist and the noise can move a root, in half widths.
    to_aim = inverse(shape.slopes).swapaxes(1, 2)
    twists = np.diff(np.diff(shape.misses, axis=1), axis=2).reshape(-1, 4, 2)
    curved = abs(_times(shape.bends.reshape(-1, 6, 2), to_aim)).reshape(-1, 2, 6).max(axis=2)
    twisted = abs(_times(twists, to_aim)).max(axis=(1, 2))
    blur = shape.noise * abs(to_aim).sum(axis=1).max(axis=1)
    linear = curved.sum(axis=1) + twisted + blur < _LINEAR
    guesses = _guesses(sky, cells[linear], shape.taken(linear), to_aim[linear], blur[linear])

    # The twist is laid mostly to the side that is wider on the ground.
    sides = np.hypot(shape.slopes[:, 0], shape.slopes[:, 1])
    curved += twisted[:, None] * sides / (sides.sum(axis=1, keepdims=True) + TINY)
    in_km = np.maximum(abs(shape.bends).max(axis=(2, 3)), abs(twists).max(axis=(1, 2))[:, None])
    over_noise = in_km / shape.noise[:, None]
    wanted = ~linear[:, None] & (cells["half"] > finest_deg / refinement**2) & (over_noise > 1)
    wanted &= curved > _LESSER_AXIS * curved.max(axis=1, keepdims=True)
    left, sharp = ~linear & ~wanted.any(axis=1), (over_noise > _WELL_ABOVE_NOISE).any(axis=1)
    return Verdict(
        guesses, splits(cells, curved, wanted), cells[left & sharp], cells[left & ~sharp]
    )
