"""The signal on each day of a month, from the rays that light a receiver.

All that is fitted to measurements is here. docs/forecast_method.md explains it.
"""

from __future__ import annotations

import math
from functools import cached_property, lru_cache
from statistics import NormalDist
from typing import NamedTuple

import numpy as np

from ..antennas.levels import decibels
from ..kernel.medium.readings import wavenumber
from ..media import geography
from ..spec.fields import PRESENT_DIPOLE
from . import magnetoionic
from .muf import E_SPREAD, F_SPREAD
from .rays import Rays
from .section import Section


class Constants(NamedTuple):
    """scripts/measurements.py fits them."""

    excess_db: float = 9.0
    above_muf_db: float = 41.0
    distance_exponent: float = 0.11
    auroral_db: float = 8.4
    grazing_db: float = 9.0


FITTED = Constants()

#: Equally likely days, in standard deviations of the critical frequencies.
DAYS = np.array([NormalDist().inv_cdf((n + 0.5) / 21) for n in range(21)])
#: No loss is given as greater, since rays that have lost far less are no longer followed.
MOST_LOSS_DB = 300.0
_AURORAL_DEG, _AURORAL_WIDTH_DEG = 58.0, 3.0  # of geomagnetic latitude
_GRAZING_DEG = 3.0
_USUAL_PATH_KM, _SHORTEST_PATH_KM = 2000.0, 100.0
#: The critical frequency varies by this share from place to place, even on one day.
_PATCHINESS = 0.04
_STEP = 0.01  # in ln(frequency), of the bins in which the rays' power is summed
_LEAST_MHZ, _BINS = 0.2, 620
#: The steps by which a wave's ln(frequency) may exceed that of a ray that still carries it.
_EXCESS = _STEP * np.arange(-30, _BINS)


def auroral_share(section: Section, distance: float) -> float:
    """The share of a way that lies in the auroral zones."""
    up = section.start.moved(distance * (np.arange(40) + 0.5) / 40).up
    sines = (up * geography.axes_at(PRESENT_DIPOLE.pole).up).sum(axis=1)
    latitude = np.degrees(np.arcsin(np.minimum(abs(sines), 1)))
    return float(np.mean(1 / (1 + np.exp((_AURORAL_DEG - latitude) / _AURORAL_WIDTH_DEG))))


@lru_cache(maxsize=256)
def _blur(above_muf_db: float) -> np.ndarray:
    """The logarithm of how a ray's power is spread over `_EXCESS`.

    It has a tail upward, so that the loss above a MUF is this many dB times √(f/MUF − 1).
    """
    edges = _STEP * np.maximum(np.arange(len(_EXCESS) + 1) - 0.5, 0)
    tail = -np.diff(10 ** (-0.1 * above_muf_db * np.sqrt(np.expm1(edges))))
    core = np.exp(-0.5 * (_EXCESS[-_EXCESS[0] >= _EXCESS] / _PATCHINESS) ** 2)
    return np.log(np.convolve(tail, core / core.sum())[: len(_EXCESS)] / _STEP + 1e-100)


class Month:
    """Of one way. Its arrays of power have a row for the O wave and one for the X wave."""

    def __init__(self, section: Section, distance: float, rays: Rays) -> None:
        self.rays, self.distance = rays, distance
        self.auroral = auroral_share(section, distance)
        elevation = (rays.elevation + rays.end_elevation) / 2
        self.gyro = magnetoionic.absorbing_gyro(section, distance, rays.hops, elevation)

    @cached_property
    def _logs(self) -> np.ndarray:
        return np.log([self.rays.ordinary_mhz, self.rays.extraordinary_mhz])

    def absorption(self, frequency: float) -> np.ndarray:
        """In dB."""
        return self.rays.absorption * magnetoionic.absorption_factors(self.gyro, frequency)

    def powers(self, frequency: float, constants: Constants = FITTED) -> np.ndarray:
        """What each ray would bring between isotropic antennas, if all were sent in one mode."""
        rays = self.rays
        loss = rays.ground_loss + constants.excess_db + constants.auroral_db * self.auroral
        for elevation in (rays.elevation, rays.end_elevation):
            loss = loss + constants.grazing_db * np.exp(-elevation / _GRAZING_DEG)
        loss = loss + self.absorption(frequency)
        return rays.weight / (2 * wavenumber(frequency)) ** 2 * 10 ** (-0.1 * loss)

    def _spread(self, excess: np.ndarray, constants: Constants) -> np.ndarray:
        length = max(self.distance, _SHORTEST_PATH_KM) / _USUAL_PATH_KM
        blur = _blur(constants.above_muf_db * length**constants.distance_exponent)
        return np.exp(np.interp(excess, _EXCESS, blur, left=-np.inf))

    def on_median_day(self, frequency: float, powers: np.ndarray) -> np.ndarray:
        """The part of some `powers` that arrives."""
        return powers * self._spread(math.log(frequency) - self._logs, FITTED)

    def daily_losses(
        self, frequency: float, powers: np.ndarray, constants: Constants = FITTED
    ) -> np.ndarray:
        """In dB, on each of `DAYS`, given `powers` times the shares that the antennas take."""
        bins = np.rint((self._logs - math.log(_LEAST_MHZ)) / _STEP).astype(int).clip(0, _BINS - 1)
        summed = np.bincount((bins + _BINS * self.rays.by_e).ravel(), powers.ravel(), 2 * _BINS)
        by_e, own = np.divmod(used := np.flatnonzero(summed), _BINS)
        excess = math.log(frequency / _LEAST_MHZ) - _STEP * own
        excess = excess + DAYS[:, None] * np.where(by_e, E_SPREAD, F_SPREAD)
        arriving = (self._spread(excess, constants) * summed[used]).sum(axis=1)
        return decibels(arriving + 10 ** (-0.1 * MOST_LOSS_DB))

    def median_loss(
        self, frequency: float, powers: np.ndarray, constants: Constants = FITTED
    ) -> float:
        """Absorption and fading vary too, and bring the median to the days' mean in dB."""
        return float(self.daily_losses(frequency, powers, constants).mean())
