"""Puts a model's density on heights that are the same in every column, with none missing."""

from __future__ import annotations

import logging

import numpy as np

from ..errors import InputError
from .variables import MOST_VALUES

_MOST_LEVELS = 400
_log = logging.getLogger("raytrace")


def _warn_of(missing: int, name: str) -> None:
    if missing:
        _log.warning(
            f"{name}: dropped {missing} fill, missing or negative values, "
            "and filled them in along the height."
        )


def _no_density(name: str) -> InputError:
    return InputError(f"{name}: some columns hold no density at all. Crop or fill the grid.")


def filled(plasma: np.ndarray, heights: np.ndarray, name: str) -> np.ndarray:
    """Missing values interpolated in height, and zero beyond a column's last sound ones."""
    missing = np.isnan(plasma)
    if missing.all(axis=-1).any():
        raise _no_density(name)
    for place in map(tuple, np.argwhere(missing.any(axis=-1))):
        sound = ~missing[place]
        plasma[place] = np.interp(heights, heights[sound], plasma[place][sound], left=0, right=0)
    _warn_of(int(missing.sum()), name)
    return plasma


def _common_heights(heights: np.ndarray) -> np.ndarray:
    """Twice as close as the levels where they lie lowest, and on up to the highest top."""
    lowest = np.unique(np.fmin.reduce(heights, axis=0))
    lowest = lowest[np.isfinite(lowest)]
    above = np.arange(lowest[-1], np.nanmax(heights), lowest[-1] - lowest[-2])[1:_MOST_LEVELS]
    levels = np.append(lowest, above)
    return np.interp(np.arange(2 * len(levels) - 1) / 2, np.arange(len(levels)), levels)


def _resampled(
    heights: np.ndarray, plasma: np.ndarray, counts: np.ndarray, level: float
) -> np.ndarray:
    """Each column at one height, by the cubic through its four nearest levels.

    Beyond its ends a column dies away as it did over its last two.
    """
    rows, above = np.arange(len(heights))[:, None], (heights <= level).sum(axis=1)
    near = np.clip(above - 2, 0, counts - 4)[:, None] + np.arange(4)
    x, y = heights[rows, near], plasma[rows, near]
    terms = (
        y[:, j]
        * np.prod([(level - x[:, k]) / (x[:, j] - x[:, k]) for k in range(4) if k != j], axis=0)
        for j in range(4)
    )
    found = np.maximum(sum(terms), 0)
    for beyond, end, inner in ((above == 0, 0, 1), (above >= counts, 3, 2)):
        ratio = np.minimum(y[beyond, end] / (y[beyond, inner] + 1e-300), 1)
        steps = (level - x[beyond, end]) / (x[beyond, end] - x[beyond, inner])
        found[beyond] = y[beyond, end] * ratio**steps
    return found


def on_common_heights(
    heights: np.ndarray, plasma: np.ndarray, name: str
) -> tuple[np.ndarray, np.ndarray]:
    """For a model on pressure levels. Both arrays have the levels as their last axis."""
    shape, missing = plasma.shape[:-1], np.isnan(heights + plasma)
    _warn_of(int((missing & ~missing.all(axis=tuple(range(len(shape))))).sum()), name)
    heights, plasma = (
        x.reshape(-1, x.shape[-1]) for x in (np.where(missing, np.nan, heights), plasma)
    )
    order = np.argsort(heights, axis=1)
    heights, plasma = (np.take_along_axis(x, order, axis=1) for x in (heights, plasma))
    if (counts := np.isfinite(heights).sum(axis=1)).min() < 4:
        raise _no_density(name)
    if (np.diff(heights, axis=1) <= 0).any():
        raise InputError(f"{name}: two levels of a column have one height. Check height_variable.")
    levels = _common_heights(heights)
    if len(levels) * len(heights) > 2 * MOST_VALUES:
        raise InputError(
            f"{name}: is too large to put on common heights. Cut out the times that are needed."
        )
    found = np.stack([_resampled(heights, plasma, counts, level) for level in levels], axis=-1)
    return levels, found.reshape(*shape, -1)
