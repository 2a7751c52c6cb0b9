"""The table of the rays that light a receiver, from which the month's figures are read."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from . import magnetoionic
from .footprint import Arrivals
from .section import Section


class Rays(NamedTuple):
    """Each goes from the transmitter to the receiver. Angles are in degrees, and losses in dB."""

    ordinary_mhz: np.ndarray  # at which the O wave takes this path
    extraordinary_mhz: np.ndarray
    #: The ray's `intensity`, times the span of ln(frequency) that it stands for.
    weight: np.ndarray
    miss: np.ndarray
    elevation: np.ndarray
    end_elevation: np.ndarray
    hops: np.ndarray
    ground_range: np.ndarray  # of the receiver
    group_path: np.ndarray
    by_e: np.ndarray
    absorption: np.ndarray  # what it would be at 1 MHz with no field, if it went as 1/f²
    ground_loss: np.ndarray
    backward: np.ndarray  # whether its tube was launched from the receiver


def rays_of(section: Section, distance: Any, found: Arrivals, span: Any, backward: Any) -> Rays:
    """From the arrivals of tubes that each stand for some span of ln(frequency)."""
    angles = np.array([found.elevation, found.end_elevation])
    angles = np.where(backward, angles[::-1], angles)
    ordinary, extraordinary = magnetoionic.mode_frequencies(
        section, distance, found.hops, found.frequency, np.mean(angles, axis=0), found.apex
    )
    return Rays(
        ordinary_mhz=ordinary,
        extraordinary_mhz=extraordinary,
        weight=found.intensity * span,
        miss=found.miss,
        elevation=angles[0],
        end_elevation=angles[1],
        hops=found.hops,
        ground_range=np.broadcast_to(distance, ordinary.shape),
        group_path=found.group_path,
        by_e=found.by_e,
        absorption=found.absorption * found.frequency**2,
        ground_loss=found.ground_loss,
        backward=np.broadcast_to(backward, ordinary.shape),
    )
