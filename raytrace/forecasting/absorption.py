"""The absorption on hops in a slice, from where each starts, turns and ends.

The kernel takes six times as long over a ray if it is to follow the wave as well as the path. So
the integral of X ν is estimated here. For nine hops in ten it is within 7% of the kernel's.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from ..kernel.medium.readings import wavenumber
from ..media.geography import RADIUS_KM
from .hops import HIGHEST_E_KM, Hops
from .section import HEIGHTS, Section
from .spherical import incidence_cosine, straight_up_to

_LOW = HEIGHTS[HEIGHTS <= HIGHEST_E_KM]  # the D and E regions
_STEP_KM = float(HEIGHTS[1] - HEIGHTS[0])
_CROSSING_KM = 95.0  # a leg through them takes the profile of the place where it has this height
_GAUSS_POINTS, _GAUSS_WEIGHTS = (x[:, None] for x in np.polynomial.legendre.leggauss(4))
_DB_PER_NEPER = 20 / math.log(10)
_LEAST_CLIMB = 1e-9


class Absorber(NamedTuple):
    """For isotropic rays in one section."""

    section: Section
    #: In dB for each km of group path, at 1 MHz if collisions were rare. It is over range × height.
    rate: np.ndarray
    #: Over (f_p², that rate, the square of the collision frequency over 2π) × `_LOW` × range.
    low: np.ndarray

    def _low_legs(
        self, frequency: np.ndarray, distance: np.ndarray, elevation: np.ndarray, apex: np.ndarray
    ) -> np.ndarray:
        """In dB, once through the D and E regions at a ground range, or until the ray turns."""
        first, second, part = self.section.columns_at(distance)
        before, f2 = self.low.take(first, axis=2), np.float32(frequency**2)
        plasma2, rate, collisions2 = before + np.float32(part) * (self.low.take(second, 2) - before)
        level2 = np.outer(
            np.float32(1 + _LOW / RADIUS_KM) ** -2, np.float32(np.cos(elevation)) ** 2
        )
        # The square of the ray's climb for each km of group path is linear within each step.
        climb2 = 1 - level2 - plasma2 / f2
        climb = np.sqrt(np.maximum(climb2, 0))
        through = 2 * _STEP_KM / (climb[:-1] + climb[1:] + _LEAST_CLIMB)
        turning = 2 * _STEP_KM * climb[:-1] / (abs(climb2[:-1] - climb2[1:]) + _LEAST_CLIMB)
        reached = np.logical_and.accumulate(climb2[:-1] > 0) & (_LOW[:-1, None] < apex)
        path, rate = reached * np.where(climb2[1:] > 0, through, turning), rate / (f2 + collisions2)
        return (path * (rate[:-1] + rate[1:])).sum(axis=0, dtype=float) / 2

    def on_hops(self, origins: np.ndarray, ways: np.ndarray, hops: Hops) -> np.ndarray:
        """In dB. Each tube sets out from a ground range, forward (+1) or backward (−1)."""
        way = ways[hops.tube]
        start = origins[hops.tube] + way * hops.start
        ends = (
            (start, way, hops.elevation),
            (start + way * hops.ground_range, -way, hops.end_elevation),
        )
        found, aloft, entries = np.zeros(len(way)), hops.group_path, []
        for end, inward, degrees in ends:
            elevation = np.radians(degrees)
            crossing = end + inward * straight_up_to(elevation, _CROSSING_KM)[1]
            found += self._low_legs(hops.frequency, crossing, elevation, hops.apex)
            length, ground = straight_up_to(elevation, HIGHEST_E_KM)
            aloft = aloft - length
            entries.append(end + inward * ground)
        # Above the E region the ray is taken to follow a parabola.
        depth = np.maximum(hops.apex - HIGHEST_E_KM, 0)
        level = np.rint((hops.apex - depth * _GAUSS_POINTS**2 - HEIGHTS[0]) / _STEP_KM).astype(int)
        places = entries[0] + (entries[1] - entries[0]) * (1 + _GAUSS_POINTS) / 2
        first, second, part = self.section.columns_at(places)
        rate = self.rate[first, level] * (1 - part) + self.rate[second, level] * part
        mean = (rate * _GAUSS_WEIGHTS).sum(axis=0) / 2
        return found + (depth > 0) * np.maximum(aloft, 0) * mean / hops.frequency**2

    def to_height(self, starts: np.ndarray, hop: float, elevation: float, height: float) -> float:
        """In dB at 1 MHz, on straight hops to a mirror, but for what lies above the E region."""
        inward = straight_up_to(elevation, _CROSSING_KM)[1]
        first, second, part = self.section.columns_at(
            np.append(starts + inward, starts + hop - inward)
        )
        heights = _LOW[height >= _LOW]
        rate = (self.rate[first].T * (1 - part) + self.rate[second].T * part)[: len(heights)]
        return float(np.trapezoid(rate.sum(axis=1) / incidence_cosine(elevation, heights), heights))


def absorber_of(section: Section) -> Absorber:
    plasma2, collisions = section.plasma_mhz**2, section.collisions_mhz
    rate = _DB_PER_NEPER * wavenumber(1.0) / 2 * plasma2 * collisions
    low = np.array([table[:, : len(_LOW)].T for table in (plasma2, rate, collisions**2)])
    return Absorber(section, rate, low.astype(np.float32))
