"""The signal the long way round the Earth, which is traced only where it could be the stronger."""

from __future__ import annotations

import numpy as np

from ..antennas import Antennas
from ..antennas.levels import decibels
from ..kernel.medium.readings import wavenumber
from ..media.geography import RADIUS_KM
from .footprint import PATCH
from .median import FITTED, Month
from .polarization import band_of
from .section import CIRCLE_KM
from .ways import Way

#: With a greater loss, a kilowatt would bring −140 dBm, which is under the noise of any HF band.
_UNHEARD_DB = 200.0
_LOW_DEG = 3.0  # the elevation of the rays that go furthest
_LEG_KM = 2500.0  # between the crossings of the D region, on the longest hops
_CROSSING_KM = 700.0  # from an end to the first of them
#: The tubes span these factors on the bands, which cover a month's days.
_BELOW, _ABOVE = 0.6, 1.4


def least_losses(way: Way, frequencies: np.ndarray) -> np.ndarray:
    """A hopeful estimate of the loss between isotropic antennas, without tracing."""
    width = max(RADIUS_KM * abs(np.sin(way.distance / RADIUS_KM)), PATCH * way.distance / 2)
    spreading = decibels(1 / (4 * wavenumber(frequencies) ** 2 * way.distance * width))
    ends = np.array([_CROSSING_KM, way.distance - _CROSSING_KM])
    frequency, place = (x.ravel() for x in np.meshgrid(frequencies, ends))
    legs = way.absorber.low_leg(frequency, place, np.full(len(place), np.radians(_LOW_DEG)), place)
    highest = min(way.highest_mhz(backward, np.zeros(1))[0] for backward in (False, True))
    above = FITTED.above_muf_db * np.sqrt(np.maximum(frequencies / highest - 1, 0))
    return spreading + FITTED.excess_db + 3 + legs.reshape(2, -1).sum(axis=0) + above


def long_way_losses(
    short: Way, antennas: Antennas, frequencies: np.ndarray, short_losses: np.ndarray
) -> np.ndarray:
    """The month's median loss to the antenna, or NaN where it has no chance."""
    way = Way(short.section.turned_back(), CIRCLE_KM - short.distance, short.whole)
    found = np.full(len(frequencies), np.nan)
    hopeful = least_losses(way, frequencies) < np.minimum(short_losses, _UNHEARD_DB)
    if hopeful.any():
        bands = frequencies[hopeful]
        month = Month(
            way.section, way.distance, way.rays((_BELOW * bands.min(), _ABOVE * bands.max()))
        )
        for number in np.flatnonzero(hopeful):
            band = band_of(way.section, month, antennas, frequencies[number])
            found[number] = band.loss(band.sent * band.heard)
    return found
