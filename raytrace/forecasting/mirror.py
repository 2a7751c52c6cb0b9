"""Equal hops by a mirror, which stand for sporadic E, and for a first look at the long way."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from ..antennas import Antennas
from ..antennas.levels import decibels
from ..media.geography import RADIUS_KM
from .footprint import PATCH, ROUGHNESS
from .hops import HIGHEST_E_KM, ground_loss
from .median import MOST_LOSS_DB, Month
from .polarization import Stations
from .rays import Rays
from .spherical import incidence_cosine, mirror_elevation, straight_up_to
from .ways import Way

_SPORADIC_E_KM = 110.0
_LONGEST_E_HOP_KM = 2200.0  # its rays leave the ground at about 1°


class Mirror(NamedTuple):
    hops: int
    lat_deg: np.ndarray  # of each reflection
    lon_deg: np.ndarray
    secant: float  # of the angle of incidence there
    elevation_deg: float
    #: Over frequency, as in an `Outlook`, if the mirror reflects everything.
    field_loss_db: np.ndarray
    antenna_loss_db: np.ndarray


def _cross_section(distance: float, path: float, elevation: float, height: float) -> float:
    """In km² for a unit solid angle. The curved mirror focuses low rays, as the layers do."""
    if distance < PATCH * path:
        return path**2
    sine, cosine = math.sin(elevation), incidence_cosine(elevation, height)
    across = RADIUS_KM * abs(math.sin(distance / RADIUS_KM)) / math.cos(elevation)
    range_per_radian = path * RADIUS_KM / ((RADIUS_KM + height) * float(cosine))
    # A patch sets the least width, which is that at the antipode.
    across = max(across, PATCH * path / math.sqrt(math.tau))
    return across * range_per_radian * (sine**2 + ROUGHNESS**2) / sine


def mirror_of(
    way: Way,
    antennas: Antennas,
    frequencies: np.ndarray,
    height: float = _SPORADIC_E_KM,
    longest_hop: float = _LONGEST_E_HOP_KM,
) -> Mirror:
    """The fewest hops that span a way."""
    hops = max(math.ceil(way.distance / longest_hop), 1)
    hop = way.distance / hops
    elevation = float(mirror_elevation(hop, height))
    cosine = float(incidence_cosine(elevation, height))
    path = 2 * hops * float(straight_up_to(elevation, height)[0])
    starts, degrees = hop * np.arange(hops), math.degrees(elevation)
    grounds = way.section.start.moved(starts[1:]).up[:, None]
    # There is one ray for each frequency.
    columns = {
        "ordinary_mhz": frequencies,
        "extraordinary_mhz": frequencies,
        "weight": 1 / _cross_section(way.distance, path, elevation, height),
        "miss": 0.0,
        "elevation": degrees,
        "end_elevation": degrees,
        "hops": hops,
        "ground_range": way.distance,
        "group_path": path,
        "by_e": height < HIGHEST_E_KM,
        "absorption": way.absorber.to_height(starts, hop, elevation, height),
        "ground_loss": ground_loss(way.whole, grounds, frequencies, degrees).sum(axis=0),
        "backward": False,
    }
    rays = Rays(**{name: np.full(len(frequencies), values) for name, values in columns.items()})
    band = Stations(way.section, Month(way.section, way.distance, rays), antennas).band(frequencies)
    field, antenna = (
        np.minimum(decibels((band.powers * shares).sum(axis=0)), MOST_LOSS_DB)
        for shares in (band.sent, band.sent * band.heard)
    )
    lat, lon = way.section.start.moved(starts + hop / 2).place
    return Mirror(hops, lat, lon, 1 / cosine, degrees, field, antenna)
