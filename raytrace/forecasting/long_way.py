"""The signal the long way round the Earth, which is traced only where it could be the stronger."""

from __future__ import annotations

import numpy as np

from ..antennas import Antennas
from .median import FITTED, Month
from .mirror import mirror_of
from .polarization import Stations
from .ways import Way

#: With a greater loss, a kilowatt would bring under −130 dBm, which is lost in any HF band's noise.
_UNHEARD_DB = 190.0
_F_LAYER_KM, _F_HOP_KM = 350.0, 3000.0  # of the mirror that gives the first look
#: Traced rays are hardly ever stronger than that look by more than this.
_MARGIN_DB = 7.0
#: The tubes span these factors on the bands, which cover a month's days.
_BELOW, _ABOVE = 0.6, 1.4


def _highest_mhz(way: Way) -> float:
    """No ray gets past a stretch of one hop in which no layer can turn it back."""
    starts = np.linspace(0, way.distance - _F_HOP_KM, 40)
    return min(way.section.highest_mhz(x, x + _F_HOP_KM, np.zeros(1))[0] for x in starts)


def long_way_losses(
    short: Way, antennas: Antennas, frequencies: np.ndarray, short_losses: np.ndarray
) -> np.ndarray:
    """The month's median loss to the antenna, or NaN where it has no chance."""
    way = short.other_way()
    found, highest = np.full(len(frequencies), np.nan), _highest_mhz(way)
    guess = mirror_of(way, antennas, frequencies, _F_LAYER_KM, _F_HOP_KM).antenna_loss_db
    guess += FITTED.above_muf_db * np.sqrt(np.maximum(frequencies / highest - 1, 0))
    hopeful = guess - _MARGIN_DB < np.minimum(short_losses, _UNHEARD_DB)
    if hopeful.any():
        bands = frequencies[hopeful]
        rays = way.some_rays(_BELOW * min(bands.min(), highest), _ABOVE * bands.max())
        stations = Stations(way.section, Month(way.section, way.distance, rays), antennas)
        found[hopeful] = [stations.band(frequency).median_loss for frequency in bands]
    return found
