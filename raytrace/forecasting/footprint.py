"""The power that a fan of ray tubes brings to any range.

Each tube carries a known share of the radiated power. Each time that it lands, that power is
spread over a patch of ground, since the layers are never just as smooth or as high as their model.
The sum over the tubes is a continuous function of range. It is finite at the edge of the skip
zone, under the zenith and at the antipode, and no ray has to be aimed at a receiver.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..kernel.tracer import Tracer
from .hops import Absorption, Landings, Tubes, landings_of, rows_of
from .spherical import incidence_cosine, mirror_elevation

#: The standard deviation of a patch, as a share of the ray's group path. It stands for the change
#: in the height of the layers from day to day.
PATCH = 0.04
PATCH_EDGE = 3.5  # standard deviations, beyond which a patch is dark
#: The sine of the slope of the land. It keeps the focusing of rays at the horizon finite.
ROUGHNESS = np.sin(np.radians(1.0))


class Arrivals(NamedTuple):
    """A row for each patch that covers a receiver."""

    receiver: np.ndarray
    tube: np.ndarray
    miss: np.ndarray  # from the patch's middle to the receiver, in standard deviations
    #: At which a ray like the tube's would come down on the receiver itself.
    frequency: np.ndarray
    #: The tube's part of the power through a km² across the ray, if a unit goes into each
    #: steradian. In free space, a fan's sum would be one over the square of the distance.
    intensity: np.ndarray
    #: The rest are as in `Landings`. The group path and the absorption are those of that ray.
    elevation: np.ndarray
    end_elevation: np.ndarray
    hops: np.ndarray
    group_path: np.ndarray
    apex: np.ndarray
    by_e: np.ndarray
    absorption: np.ndarray
    ground_loss: np.ndarray


class Footprint(NamedTuple):
    tubes: Tubes
    landings: Landings
    radius: float

    def _lit(self, ranges: np.ndarray, ahead: float) -> tuple[np.ndarray, np.ndarray]:
        """The pairs of a receiver and a landing whose patch covers it."""
        order, own = np.argsort(ranges), self.landings
        edges = own.ground_range + np.outer([-PATCH_EDGE, ahead], PATCH * own.group_path)
        first, last = np.searchsorted(ranges[order], edges)
        landing = np.repeat(np.arange(len(first)), last - first)
        return order[np.arange(len(landing)) + (last - np.cumsum(last - first))[landing]], landing

    def _frequency_factor(self, own: Landings, distance: np.ndarray) -> np.ndarray:
        """By the secant law: rays that turn at one height have the same f cos(incidence)."""
        radius, half = self.radius, own.ground_range / (2 * own.hops * self.radius)
        slant = own.group_path / (2 * own.hops)
        rise = np.sqrt(np.maximum(slant**2 - (radius * np.sin(half)) ** 2, 0))
        virtual_height = np.maximum(radius * (np.cos(half) - 1) + rise, own.apex)
        before = np.radians(self.tubes.elevation[own.tube] + own.end_elevation) / 2
        after = before + mirror_elevation(distance / own.hops, virtual_height, radius)
        after -= mirror_elevation(own.ground_range / own.hops, virtual_height, radius)
        cosines = incidence_cosine(np.maximum([before, after], 0), own.apex, radius)
        return cosines[0] / cosines[1]

    def at(self, ranges: np.ndarray, ahead: float = PATCH_EDGE) -> Arrivals:
        """What reaches receivers at some ground ranges along the tubes' azimuth.

        A patch is followed for `ahead` standard deviations beyond its middle.
        """
        from scipy.special import i0e

        receiver, landing = self._lit(ranges, ahead)
        own, distance = rows_of(self.landings, landing), ranges[receiver]
        elevation, width = self.tubes.elevation[own.tube], self.tubes.width[own.tube]
        deviation = PATCH * own.group_path
        miss = (distance - own.ground_range) / deviation
        # The tubes of all azimuths light a ring. Round patches along it add up to a Bessel
        # function, which far from the ring's axis is the usual spreading as 1/sin(range).
        rings = abs(np.sin(distance / self.radius) * np.sin(own.ground_range / self.radius))
        on_ground = np.exp(-(miss**2) / 2) * i0e(rings * (self.radius / deviation) ** 2)
        on_ground *= np.cos(np.radians(elevation)) * np.radians(width) / deviation**2
        # The slope of the land is allowed for at both ends alike, so that reciprocity holds.
        rise, fall = np.sin(np.radians([elevation, own.end_elevation]))
        slant = np.hypot(fall, ROUGHNESS) * np.hypot(rise, ROUGHNESS) / rise
        factor = self._frequency_factor(own, distance)
        climb2 = np.maximum(own.group_path**2 - own.ground_range**2, 0)
        return Arrivals(
            receiver=receiver,
            tube=own.tube,
            miss=miss,
            frequency=self.tubes.frequency[own.tube] * factor,
            intensity=on_ground / slant,
            elevation=elevation,
            end_elevation=own.end_elevation,
            hops=own.hops,
            group_path=np.sqrt(distance**2 + climb2),
            apex=own.apex,
            by_e=own.by_e,
            absorption=own.absorption / factor**2,
            ground_loss=own.ground_loss,
        )


def footprint(
    tracer: Tracer,
    tubes: Tubes,
    nearest: float,
    farthest: float,
    absorption: Absorption | None = None,
) -> Footprint:
    """In any medium over a sphere. It holds between two ground ranges.

    With no `absorption`, the kernel's is taken.
    """
    landings = landings_of(tracer, tubes, nearest, farthest, PATCH_EDGE * PATCH, absorption)
    return Footprint(tubes, landings, tracer.earth.radius)
