"""The spread of the SNR over a month's days, and the share of them on which it is enough.

The layers' changes from day to day give some equally likely days. About each, absorption and noise
spread the SNR further. As in Recommendation ITU-R P.842, their deciles add in squares, and each
side of the median is treated by itself. Arrays may have any shape, with the days on a last axis.
"""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from .noise import DECILE, Noise

#: From a signal's median up and down to its deciles from day to day, well below the MUF, in dB:
#: table 2 of P.842, for paths within 60° of geomagnetic latitude and for those beyond it.
USUAL_DECILES, AURORAL_DECILES = (6.0, 8.0), (9.0, 11.0)
AURORAL_LATITUDE_DEG = 60.0
_BRACKET_DB, _HALVINGS = 100.0, 30


def share_above(level: Any, median: Any, upper: Any, lower: Any) -> np.ndarray:
    """Of a value that is normal on each side of its median, given the distances to its deciles."""
    from scipy.special import ndtr

    return ndtr(DECILE * (median - level) / np.where(level > median, upper, lower))


class Days(NamedTuple):
    """Each day's median SNR, and the distances to its deciles, in dB."""

    median: np.ndarray
    upper: np.ndarray
    lower: np.ndarray

    def reliability(self, required_db: np.ndarray | float) -> np.ndarray:
        return share_above(np.asarray(required_db)[..., None], *self).mean(axis=-1)

    def reached_on(self, share: float) -> np.ndarray:
        """The SNR that is reached on this share of the days."""
        low, high = self.median.min(axis=-1) - _BRACKET_DB, self.median.max(axis=-1) + _BRACKET_DB
        for _ in range(_HALVINGS):
            middle = (low + high) / 2
            enough = self.reliability(middle) > share
            low, high = np.where(enough, middle, low), np.where(enough, high, middle)
        return (low + high) / 2


def power_sum(a_db: np.ndarray, b_db: np.ndarray) -> np.ndarray:
    per_db = np.log(10) / 10
    return np.logaddexp(a_db * per_db, b_db * per_db) / per_db


def days_of(
    snr_db: np.ndarray,
    daily_db: np.ndarray,
    noise: Noise,
    deciles: tuple[float, float] = USUAL_DECILES,
    steady_db: np.ndarray | float = -np.inf,
) -> Days:
    """The days of a sky wave with the median `snr_db`, beside any steady ground wave.

    `daily_db` has its SNR on equally likely days. They give the shape of the spread. Its median
    is put at the power sum of the two waves, so that this SNR has a reliability of one half.
    """
    steady = np.asarray(steady_db)
    total = power_sum(daily_db, steady[..., None])
    varying = 10 ** ((daily_db - total) / 10)
    # A low SNR comes with high noise.
    upper = np.hypot(varying * deciles[0], noise.lower_db[..., None])
    lower = np.hypot(varying * deciles[1], noise.upper_db[..., None])
    shift = power_sum(snr_db, steady) - Days(total, upper, lower).reached_on(0.5)
    return Days(total + shift[..., None], upper, lower)
