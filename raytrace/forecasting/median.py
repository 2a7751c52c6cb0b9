"""The signal on each day of a month, from the rays that light a receiver.

All that is fitted to measurements is here. docs/forecast_method.md explains it.
"""

from __future__ import annotations

import math
from functools import lru_cache
from statistics import NormalDist
from typing import Any, NamedTuple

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

    excess_db: float = 11.8  # on every path
    above_muf_db: float = 35.9  # times √(f/MUF − 1)
    auroral_db: float = 32.4  # times the share of the path that lies in the auroral zones
    grazing_db: float = 23.6  # at each end, times exp(−elevation/3°)
    chordal_share: float = 0.66  # of the power of a low F ray, which scatter carries over a landing


FITTED = Constants()

#: Equally likely days, in standard deviations of the critical frequencies.
DAYS = np.array([NormalDist().inv_cdf((n + 0.5) / 21) for n in range(21)])
#: No loss is given as greater, since the few rays that are left then are no sound guide.
MOST_LOSS_DB = 300.0
_AURORAL_DEG, _AURORAL_WIDTH_DEG = 60.0, 3.0  # of geomagnetic latitude
_AURORAL_KM = 1000.0  # a ray of this length suffers half of the auroral loss of a long one
_GRAZING_DEG = 3.0
#: The turn that makes a ray miss the ground goes as the square of its elevation. So the chordal
#: share falls as a Gaussian of this width.
_CHORDAL_DEG = 15.0
#: The E layer is smoother than the F layer, so its loss above a MUF is this many times as great.
_E_STEEPER = 2.5
#: The critical frequency varies by this share from place to place, even on one day.
_PATCHINESS = 0.04
#: Patches also let a little through below the lowest frequency that passes the E layer. It is
#: weaker by the first figure, and by the second for each unit of ln(frequency).
_LEAK_DB, _LEAK_SLOPE_DB = 10.0, 150.0
_STEP = 0.01  # in ln(frequency), of the bins in which the rays' power is summed
_LEAST_MHZ, _BINS = 0.2, 680
_CORE_STEPS = 100  # below which nothing is spread
#: By how much a wave's ln(frequency) may exceed that of a ray that still carries it.
_EXCESS = _STEP * np.arange(-_CORE_STEPS, _BINS)


def median_of(daily: np.ndarray) -> np.ndarray:
    """Of losses whose last axis is over `DAYS`. The middle half's mean is steadier than one day."""
    quarter = len(DAYS) // 4
    return np.sort(daily)[..., quarter:-quarter].mean(axis=-1)


def auroral_share(section: Section, distance: Any) -> Any:
    """The share of a way that lies in the auroral zones."""
    distances, which = np.unique(distance, return_inverse=True)
    up = section.start.moved(distances[:, None] * (np.arange(40) + 0.5) / 40).up
    sines = (up * geography.axes_at(PRESENT_DIPOLE.pole).up).sum(axis=-1)
    latitude = np.degrees(np.arcsin(np.minimum(abs(sines), 1)))
    return (1 / (1 + np.exp((_AURORAL_DEG - latitude) / _AURORAL_WIDTH_DEG))).mean(axis=1)[which]


def _kept(loss_db: Any) -> Any:
    return np.exp(-0.1 * math.log(10) * loss_db)


@lru_cache(maxsize=8)
def _blurs(above_muf_db: float) -> np.ndarray:
    """How a ray's power is spread over `_EXCESS`, by the F layer and by the E layer.

    Each has a tail upward, which makes the loss above a MUF so many dB times √(f/MUF − 1).
    """
    edges = np.sqrt(np.expm1(_STEP * np.maximum(np.arange(len(_EXCESS) + 1) - 0.5, 0)))
    core = np.exp(-0.5 * (_EXCESS[: 2 * _CORE_STEPS + 1] / _PATCHINESS) ** 2)
    below = _EXCESS[:_CORE_STEPS]
    core[:_CORE_STEPS] = np.maximum(core[:_CORE_STEPS], _kept(_LEAK_DB - _LEAK_SLOPE_DB * below))
    core[0] = 0.0  # as it is for all that lies below
    tails = (-np.diff(_kept(slope * above_muf_db * edges)) for slope in (1, _E_STEEPER))
    return np.array([np.convolve(x, core / core.sum())[: len(_EXCESS)] for x in tails]) / _STEP


class Month:
    """Of one way. Its arrays of power have a row for the O wave and one for the X wave.

    For a map, each ray has the distance of its own receiver.
    """

    def __init__(self, section: Section, distance: Any, rays: Rays) -> None:
        self.rays, self.distance = rays, distance
        self.auroral = auroral_share(section, distance)
        elevation = (rays.elevation + rays.end_elevation) / 2
        self.gyro = magnetoionic.absorbing_gyro(section, distance, rays.hops, elevation)
        self._low_f = ~rays.by_e * np.exp(-((elevation / _CHORDAL_DEG) ** 2))
        logs = np.log(np.array([rays.ordinary_mhz, rays.extraordinary_mhz]) / _LEAST_MHZ)
        self._bins = np.rint(logs / _STEP).astype(int).clip(0, _BINS - 1)

    def absorption(self, frequency: float) -> np.ndarray:
        """In dB."""
        return self.rays.absorption * magnetoionic.absorption_factors(self.gyro, frequency)

    def powers(
        self, frequency: float, absorption: np.ndarray, constants: Constants = FITTED
    ) -> np.ndarray:
        """What each ray would bring between isotropic antennas, if all were sent in one mode."""
        rays = self.rays
        auroral = self.auroral * rays.group_path / (rays.group_path + _AURORAL_KM)
        loss = constants.excess_db + constants.auroral_db * auroral
        for elevation in (rays.elevation, rays.end_elevation):
            loss = loss + constants.grazing_db * np.exp(-elevation / _GRAZING_DEG)
        # The first and the last leg cross the D region as one hop does. So does each landing
        # between, but for the power that irregularities turn into a chordal hop and back.
        on_hop, landings = absorption / rays.hops, rays.hops - 1
        chordal = constants.chordal_share * self._low_f
        bounced = _kept(on_hop + rays.ground_loss / np.maximum(landings, 1))
        kept = _kept(loss + on_hop) * (chordal + (1 - chordal) * bounced) ** landings
        return rays.weight / (2 * wavenumber(frequency)) ** 2 * kept

    def on_median_day(self, frequency: float, powers: np.ndarray) -> np.ndarray:
        """The part of some `powers` that arrives."""
        excess = np.rint(math.log(frequency / _LEAST_MHZ) / _STEP).astype(int) - self._bins
        steps = np.clip(excess + _CORE_STEPS, 0, len(_EXCESS) - 1)
        return powers * _blurs(FITTED.above_muf_db)[self.rays.by_e.astype(int), steps]

    def daily_losses(
        self,
        frequency: float,
        powers: np.ndarray,
        constants: Constants = FITTED,
        receiver: np.ndarray | None = None,
    ) -> np.ndarray:
        """In dB, on each of `DAYS`, given `powers` times the shares that the antennas take.

        If each ray has the number of its `receiver`, there is a row of days for each receiver.
        """
        shape = () if receiver is None else (receiver.max(initial=0) + 1,)
        bins = self._bins + _BINS * (self.rays.by_e + (0 if receiver is None else 2 * receiver))
        sums = np.bincount(bins.ravel(), powers.ravel(), 2 * _BINS * math.prod(shape))
        layers = sums.reshape(-1, 2, _BINS).swapaxes(0, 1)
        blurs, arriving = _blurs(constants.above_muf_db), _kept(MOST_LOSS_DB)
        for summed, blur, spread in zip(layers, blurs, (F_SPREAD, E_SPREAD), strict=True):
            used = np.flatnonzero(summed.any(axis=0))
            excess = math.log(frequency / _LEAST_MHZ) + spread * DAYS[:, None] - _STEP * used
            shares = np.interp(excess, _EXCESS, blur)
            arriving = arriving + np.einsum("rb,db->rd", summed.take(used, axis=1), shares)
        return decibels(arriving).reshape(*shape, len(DAYS))

    def median_loss(
        self, frequency: float, powers: np.ndarray, constants: Constants = FITTED
    ) -> float:
        return float(median_of(self.daily_losses(frequency, powers, constants)))
