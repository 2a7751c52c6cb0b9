"""The absorption on a hop in a slice, from where the hop starts, turns and ends.

The kernel takes six times as long over a ray if it is to follow the wave as well as the path. A
month's median does not need that precision, so the integral of X ν is estimated here.
"""

from __future__ import annotations

import math

import numpy as np

from ..kernel.medium.place import Place
from ..kernel.medium.readings import wavenumber
from ..kernel.tracer import Tracer
from ..lanes import Vec
from ..media.geography import RADIUS_KM
from .footprint import HIGHEST_E_KM, Hop, incidence_cosine
from .section import HEIGHTS, RANGES, Section

_LOW = HEIGHTS[HEIGHTS <= HIGHEST_E_KM]  # the D and E regions
_STEP_KM = HEIGHTS[1] - HEIGHTS[0]
_CROSSING_KM = 95.0  # a leg through them takes the profile of the place where it has this height
_GAUSS_POINTS, _GAUSS_WEIGHTS = np.polynomial.legendre.leggauss(4)
_DB_PER_NEPER = 20 / math.log(10)


def _straight(elevation: np.ndarray, height: float) -> tuple[np.ndarray, np.ndarray]:
    """The length and the ground range of a straight ray from the ground up to a height."""
    level = RADIUS_KM * np.cos(elevation)
    length = np.sqrt((RADIUS_KM + height) ** 2 - level**2) - RADIUS_KM * np.sin(elevation)
    return length, RADIUS_KM * (np.arccos(level / (RADIUS_KM + height)) - elevation)


def _columns(distance: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The columns on either side of some ground ranges, and the weight of the second."""
    whole, part = np.divmod(distance / RANGES[1], 1)
    return whole.astype(int) % len(RANGES), (whole.astype(int) + 1) % len(RANGES), part


class Absorber:
    """For isotropic rays in one section. The collisions are the tracer's."""

    def __init__(self, section: Section, tracer: Tracer) -> None:
        assert tracer.collisions is not None
        # Collisions vary slowly, so they are read at every few columns and heights.
        up = section.start.moved(RANGES[::_FEW]).up
        heights = np.append(_LOW, HEIGHTS[len(_LOW) :: _FEW])
        place = Place(tracer.earth, Vec(*(up.T[..., None] * (RADIUS_KM + heights))))
        neutrals, both = (tracer.collisions.at(place, plasma2) for plasma2 in (0.0, 1.0))
        plasma2 = section.plasma_mhz**2
        collisions = _filled(neutrals, heights) + plasma2 * _filled(both - neutrals, heights)
        collisions *= 1e-6 / (2 * math.pi)  # in MHz
        #: In dB for each km of group path, at 1 MHz.
        self.rate = _DB_PER_NEPER * wavenumber(1.0) / 2 * plasma2 * collisions
        low = np.array([plasma2, self.rate, collisions**2])[..., : len(_LOW)]
        self._low = np.ascontiguousarray(low.swapaxes(0, 1), np.float32)

    def low_leg(
        self, frequency: np.ndarray, distance: np.ndarray, elevation: np.ndarray, apex: np.ndarray
    ) -> np.ndarray:
        """In dB, once through the D and E regions at a ground range, or until the ray turns."""
        first, second, part = _columns(distance)
        before, f2 = self._low[first], np.float32(frequency[:, None] ** 2)
        profile = before + np.float32(part[:, None, None]) * (self._low[second] - before)
        plasma2, rate, collisions2 = profile.swapaxes(0, 1)
        level2 = np.float32(np.cos(elevation)[:, None] ** 2) * np.float32(
            (1 + _LOW / RADIUS_KM) ** -2
        )
        # The square of the ray's climb for each km of group path is linear within each step.
        climb2 = 1 - level2 - plasma2 / f2
        climb = np.sqrt(np.maximum(climb2, 0))
        reached = np.logical_and.accumulate(climb2[:, :-1] > 0, axis=1) & (
            _LOW[:-1] < apex[:, None]
        )
        share = (climb[:, :-1] ** 2 - climb[:, 1:] ** 2 + 1e-9) / (
            climb2[:, :-1] - climb2[:, 1:] + 1e-9
        )
        share = np.where(climb2[:, 1:] > 0, 1, share)
        path = 2 * _STEP_KM * share / (climb[:, :-1] + climb[:, 1:] + 1e-9)
        rate = rate / (f2 + collisions2)
        return (reached * path * (rate[:, :-1] + rate[:, 1:]) / 2).sum(axis=1, dtype=float)

    def to_height(self, starts: np.ndarray, hop: float, elevation: float, height: float) -> float:
        """In dB at 1 MHz, on straight hops to a mirror, but for what lies above the E region."""
        inward = _straight(np.array(elevation), _CROSSING_KM)[1]
        first, second, part = _columns(np.append(starts + inward, starts + hop - inward))
        heights = _LOW[height >= _LOW]
        rate = self.rate[first].T * (1 - part) + self.rate[second].T * part
        climb = incidence_cosine(elevation, heights, RADIUS_KM)
        return float(np.trapezoid(rate[: len(heights)].sum(axis=1) / climb, heights))

    def on_hop(self, origin: float, way: int, hop: Hop) -> np.ndarray:
        """In dB, for rays that set out from a ground range, forward (+1) or backward (−1)."""
        ends = origin + way * hop.start, origin + way * (hop.start + hop.ground_range)
        found, aloft, entries = np.zeros(len(hop.apex)), hop.group_path, []
        for end, inward, degrees in zip(
            ends, (way, -way), (hop.elevation, hop.end_elevation), strict=True
        ):
            elevation = np.radians(degrees)
            crossing = end + inward * _straight(elevation, _CROSSING_KM)[1]
            found += self.low_leg(hop.frequency, crossing, elevation, hop.apex)
            length, ground = _straight(elevation, HIGHEST_E_KM)
            aloft = aloft - length
            entries.append(end + inward * ground)
        # Above the E region the ray is taken to follow a parabola.
        points, depth = _GAUSS_POINTS[:, None], np.maximum(hop.apex - HIGHEST_E_KM, 0)
        level = np.rint((hop.apex - depth * points**2 - HEIGHTS[0]) / _STEP_KM).astype(int)
        first, second, part = _columns(entries[0] + (entries[1] - entries[0]) * (1 + points) / 2)
        rate = self.rate[first, level] * (1 - part) + self.rate[second, level] * part
        mean = (rate * _GAUSS_WEIGHTS[:, None]).sum(axis=0) / 2
        return found + (depth > 0) * np.maximum(aloft, 0) * mean / hop.frequency**2


_FEW = 5


def _filled(values: np.ndarray, heights: np.ndarray) -> np.ndarray:
    """From every few columns and some heights to all, by interpolating the logarithm."""
    logs = np.log(np.maximum(values, 1e-30))
    logs = np.array([np.interp(HEIGHTS, heights, column) for column in logs])
    part = np.arange(_FEW)[:, None] / _FEW
    between = logs[:, None] + part * (np.roll(logs, -1, axis=0) - logs)[:, None]
    return np.exp(between.reshape(len(RANGES), -1))
