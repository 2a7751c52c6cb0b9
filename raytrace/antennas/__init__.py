"""Antennas as complex patterns, which set both the gain and the polarization of each ray."""

from .ends import Antennas

__all__ = ["Antennas"]
