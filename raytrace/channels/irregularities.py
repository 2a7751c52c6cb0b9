"""Watterson's fading: each ray has a complex Gaussian gain with a Gaussian spectrum.

It is empirical, and nothing in the traced medium gives it. A gain is white noise through a
Gaussian filter. The noise is drawn in numbered blocks, so any moment can be had by itself.
"""

from __future__ import annotations

import math
from functools import lru_cache

import numpy as np

_REACH = 5  # standard deviations of the filter, which has a sample of noise in each
_BLOCK = 512


@lru_cache(maxsize=256)
def _noise(seed: int, ray: int, block: int) -> np.ndarray:
    draws = np.random.default_rng([seed, ray + 1, block]).standard_normal(2 * _BLOCK)
    return draws.view(complex) / math.sqrt(2)


def fading(spread_hz: float, seed: int, ray: int, times: np.ndarray) -> np.ndarray:
    """The gain of a ray at some times from just before 0 on. Its mean power is 1."""
    place = times * math.sqrt(2) * math.pi * spread_hz + _REACH + 1
    index = np.rint(place).astype(int)[:, None] + np.arange(-_REACH, _REACH + 1)
    blocks, block = np.unique(index // _BLOCK, return_inverse=True)
    noise = np.array([_noise(seed, ray, int(number)) for number in blocks])
    weights = np.exp(-((index - place[:, None]) ** 2) / 2) / math.pi**0.25
    return (noise[block.reshape(index.shape), index % _BLOCK] * weights).sum(axis=1)
