"""What the O and the X wave do along an isotropic ray, by the Appleton–Hartree formula.

Arrays here have the O wave in their first row, and the X wave in their second.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..kernel.medium.dispersion import depletion
from ..kernel.wave.characteristic import ordinary_axis
from ..lanes.algebra import Vec
from .section import Section
from .spherical import incidence_cosine, straight_up_to

_MODES = np.array([[1.0], [-1.0]])
_ABSORBING_KM = 90.0  # the height of the most absorption, where a wave also takes its polarization
_COLLISIONS_MHZ = 0.2  # the collision frequency over 2π there, which keeps the gyroresonance finite
#: The field is read at the hops that lie at these shares of the way.
_SHARES = (np.arange(6)[:, None] + 0.5) / 6
_ROUNDS = 7  # of bisection, which finds a mode's frequency to 3 kHz


class Gyro(NamedTuple):
    """The squares of the gyrofrequency in MHz, and of its part along each ray."""

    whole2: np.ndarray
    along2: np.ndarray


def _hop_middles(distance: np.ndarray | float, hops: np.ndarray) -> np.ndarray:
    return (np.floor(_SHARES * hops) + 0.5) * distance / hops


def _slant(elevation: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The sine and the cosine of a ray's elevation at the absorbing height."""
    sine = incidence_cosine(np.radians(elevation), _ABSORBING_KM)
    return sine, np.sqrt(1 - sine**2)


def absorbing_gyro(
    section: Section, distance: np.ndarray | float, hops: np.ndarray, elevation: np.ndarray
) -> Gyro:
    """The mean over the places where rays rise and fall through the D region."""
    ahead, right, up = section.gyro_at(_hop_middles(distance, hops), _ABSORBING_KM)
    sine, cosine = _slant(elevation)
    along = np.maximum(abs(ahead * cosine), abs(up * sine))  # the mean of |a + b| and |a − b|
    return Gyro((ahead**2 + right**2 + up**2).mean(axis=0), along.mean(axis=0) ** 2)


def absorption_factors(gyro: Gyro, frequency: np.ndarray | float) -> np.ndarray:
    """Each mode's absorption in thin plasma, over that of a wave of 1 MHz with no field."""
    u = frequency + 1j * _COLLISIONS_MHZ
    across = (gyro.whole2 - gyro.along2) / (2 * u)
    # Far above the gyrofrequency this is 1/(f ± f_L)².
    return -(1 / (u - across + _MODES * np.sqrt(across**2 + gyro.along2))).imag / _COLLISIONS_MHZ


def mode_frequencies(
    section: Section,
    distance: np.ndarray | float,
    hops: np.ndarray,
    frequency: np.ndarray,
    elevation: np.ndarray,
    apex: np.ndarray,
) -> np.ndarray:
    """At which each mode has the index of an isotropic ray at its apex, and so turns there too."""
    ahead, right, up = section.gyro_at(_hop_middles(distance, hops), apex)
    whole2, along2 = (ahead**2 + right**2 + up**2).mean(axis=0), (ahead**2).mean(axis=0)
    x = incidence_cosine(np.radians(elevation), apex) ** 2
    plasma2, half = x * frequency**2, np.sqrt(whole2) / 2
    # The X wave lies between its cutoff and its frequency along the field, and likewise the O wave.
    low = np.array([np.sqrt(plasma2), half + np.sqrt(half**2 + plasma2)])
    high = np.array([frequency, half + np.sqrt(half**2 + frequency**2)])
    low = np.maximum(low, [np.sqrt(half**2 + frequency**2) - half, frequency])
    for _ in range(_ROUNDS):
        found = (low + high) / 2
        X = plasma2 / found**2
        passes = X * depletion(X, whole2 / found**2, along2 / found**2, _MODES) < x
        low, high = np.where(passes, low, found), np.where(passes, found, high)
    return (low + high) / 2


def entering_gyro(
    section: Section, end: np.ndarray | float, rising: bool, elevation: np.ndarray
) -> Vec:
    """The gyrofrequency where rays cross the D region, beside the end at some ground range.

    Its parts are along the antenna's v and h, and along the ray.
    """
    way, (sine, cosine) = 1 if rising else -1, _slant(elevation)
    entry = end + way * straight_up_to(np.radians(elevation), _ABSORBING_KM)[1]
    ahead, right, up = section.gyro_at(entry, _ABSORBING_KM)
    return Vec(up * cosine - way * ahead * sine, right, ahead * cosine + way * up * sine)


def ordinary_stokes(gyro: Vec, frequency: np.ndarray | float) -> np.ndarray:
    """The O wave's Stokes vector below the ionosphere, over part × ray. X has the opposite one."""
    axis = np.array(list(ordinary_axis(gyro * (1 / frequency), 1.0)))
    return axis / np.sqrt((axis**2).sum(axis=0))
