"""The month's median signal, and the share of its days on which a path is open."""

from __future__ import annotations

from statistics import NormalDist
from typing import NamedTuple

import numpy as np

from ..antennas.levels import decibels
from ..homing.shooting import Circuit
from ..homing.tubes import tube_loss
from ..media import geography
from ..spec.fields import PRESENT_DIPOLE
from .ladder import HALF_RUNG, RUNG


class Constants(NamedTuple):
    """Fitted to measurements by scripts/measurements.py. docs/forecast.md explains them."""

    excess_db: float = 9.0
    above_muf_db: float = 41.0
    distance_exponent: float = 0.11
    auroral_db: float = 8.4
    grazing_db: float = 18.5


FITTED = Constants()

#: The spread from day to day of the logarithm of a layer's critical frequency.
_F_SPREAD, _E_SPREAD = 0.125, 0.04
#: Seven equally likely days, as factors on the frequency.
_DAYS = np.exp([_F_SPREAD * NormalDist().inv_cdf((n + 0.5) / 7) for n in range(7)])
_AURORAL_DEG, _AURORAL_WIDTH_DEG = 58.0, 3.0  # of geomagnetic latitude
_GRAZING_DEG = 3.0
_USUAL_PATH_KM = 2000.0
_LEAST_MHZ = 0.3  # between the wave's frequency and the gyrofrequency


class Path(NamedTuple):
    """All that the month's signal depends on, but for the frequency and the antennas."""

    crossings: np.ndarray
    distance: float
    auroral: float  # the share of the path that lies in the auroral zones


def auroral_share(circuit: Circuit) -> float:
    plane, distance = circuit.ways[0]
    angles = np.linspace(0.1, 0.9, 9)[:, None] * distance / circuit.ground_radius
    up = circuit.axes.up * np.cos(angles) + circuit.axes.heading(plane) * np.sin(angles)
    sines = (up * geography.axes_at(PRESENT_DIPOLE.pole).up).sum(axis=1)
    latitude = np.degrees(np.arcsin(np.minimum(abs(sines), 1)))
    return float(np.mean(1 / (1 + np.exp((_AURORAL_DEG - latitude) / _AURORAL_WIDTH_DEG))))


def median_loss(
    path: Path, frequency: float, gains: np.ndarray | float = 1.0, constants: Constants = FITTED
) -> float:
    """In dB, with a gain for each crossing. It is NaN if no frequency has a ray."""
    rays = path.crossings
    if not len(rays):
        return np.nan
    # Half of the power is in each mode, and each is absorbed as the inverse square of f ± f_L.
    shifted = np.maximum(frequency + np.outer([1, -1], rays["gyro"]), _LEAST_MHZ)
    absorbed = np.mean(
        10 ** (-0.1 * rays["absorption"] * (rays["frequency"] / shifted) ** 2), axis=0
    )
    # Focusing comes and goes with the day, so it gives a month nothing.
    area = np.maximum(rays["spread"], 1) * rays["group_path"] ** 2
    loss = tube_loss(np.asarray(frequency), area, rays["group_path"]) + rays["ground_loss"]
    loss += constants.grazing_db * np.exp(-rays["elevation"] / _GRAZING_DEG)
    rungs, rung = np.unique(rays["frequency"], return_inverse=True)
    on_rung = decibels(np.bincount(rung, gains * absorbed * 10 ** (-0.1 * loss)))

    # A day has the rays of its own rung. What is scattered from those of any lower one may be more.
    ratio = np.maximum(frequency * _DAYS, rungs[0])[:, None] / rungs
    slope = (
        constants.above_muf_db
        * (max(path.distance, 100) / _USUAL_PATH_KM) ** constants.distance_exponent
    )
    above = slope * np.sqrt(np.maximum(ratio / RUNG**0.5 - 1, 0))
    days = np.where(ratio > RUNG**-0.5, on_rung + above, np.inf).min(axis=1)
    return float(days.mean()) + constants.excess_db + constants.auroral_db * path.auroral


def muf(crossings: np.ndarray) -> float:
    return crossings["frequency"].max() * HALF_RUNG if len(crossings) else np.nan


def open_fraction(crossings: np.ndarray, frequency: float) -> float:
    """The path is open if either layer's MUF is above the frequency."""
    shut = 1.0
    for by_e, spread in ((True, _E_SPREAD), (False, _F_SPREAD)):
        if len(layer := crossings[crossings["by_e"] == by_e]):
            shut *= NormalDist(0, spread).cdf(np.log(frequency / muf(layer)))
    return 1 - shut
