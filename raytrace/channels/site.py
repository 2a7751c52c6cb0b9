"""The forecast's noise at a channel's receiver, in any medium."""

from __future__ import annotations

import logging

import numpy as np

from ..forecasting import noise
from ..forecasting.reception import efficiency
from ..homing.circuits import Circuits
from ..media import geography
from ..spec import origin_of
from ..spec.service import THERMAL_DBM_HZ
from .passage import SiteNoise
from .ports import Ports

_log = logging.getLogger("raytrace")
_PROBED_KM = 1000  # above the ionosphere's base, at a point for each km


def _critical_mhz(circuits: Circuits) -> float:
    """Above the receiver. Below this frequency no galactic noise reaches it."""
    plasma = circuits.tracer.plasma
    low = min(max(plasma.base, circuits.height[0]), plasma.top)
    heights = np.linspace(low, min(plasma.top, low + _PROBED_KM), _PROBED_KM + 1)
    places = geography.position(circuits.spec.earth, circuits.there.up[0], heights)
    return float(np.sqrt(np.nanmax(circuits.tracer.probe(places)[0], initial=0)))


def site_noise(circuits: Circuits, ports: Ports, frequency: float) -> SiteNoise:
    """The month's median, at the start of the span and in the middle of the band."""
    spec, end, critical = circuits.spec, circuits.spec.receiver, _critical_mhz(circuits)
    assert end is not None
    if spec.time:
        found = noise.external_noise(
            spec.time, end.lat_deg, end.lon_deg, frequency, end.noise, critical
        )
    else:
        text = "is missing, so the noise of lightning is left out. Add it."
        _log.warning(origin_of(spec).message(("time",), text))
        found = noise.combined(
            noise.man_made(end.noise, frequency), noise.galactic(frequency, critical)
        )
    figure = float(found.median_db)
    shares = np.array([efficiency(pair, np.array([frequency]))[0] for pair in ports.pairs[0]])
    # What an antenna loses of the sky's noise, it replaces with thermal noise.
    watts = 10 ** ((THERMAL_DBM_HZ - 30) / 10) * (shares * 10 ** (figure / 10) + 1 - shares)
    return SiteNoise(figure, np.broadcast_to(watts, ports.shape[0]))
