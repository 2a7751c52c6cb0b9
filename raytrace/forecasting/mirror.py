"""Hops by a mirror at the height of sporadic E."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from ..antennas import Antennas
from ..antennas.levels import decibels
from ..media.geography import RADIUS_KM
from .footprint import PATCH, ROUGHNESS, ground_loss, incidence_cosine, mirror_elevation
from .median import MOST_LOSS_DB, Month
from .polarization import band_of
from .rays import Rays
from .ways import Way

_HEIGHT_KM = 110.0
_LONGEST_HOP_KM = 2200.0  # its rays leave the ground at about 1°


class Mirror(NamedTuple):
    hops: int
    lat_deg: np.ndarray  # of each reflection
    lon_deg: np.ndarray
    secant: float  # of the angle of incidence there
    elevation_deg: float
    #: Over frequency, as in an `Outlook`, if the mirror reflects everything.
    field_loss_db: np.ndarray
    antenna_loss_db: np.ndarray


def _cross_section(distance: float, path: float, elevation: float, cosine: float) -> float:
    """In km² for a unit solid angle. The curved mirror focuses low rays, as the layers do."""
    sine = math.sin(elevation)
    across = RADIUS_KM * abs(math.sin(distance / RADIUS_KM)) / math.cos(elevation)
    along = path * RADIUS_KM / ((RADIUS_KM + _HEIGHT_KM) * cosine)
    if distance < PATCH * path:
        return path**2
    return max(across, PATCH * path) * along * (sine**2 + ROUGHNESS**2) / sine


def mirror_of(way: Way, antennas: Antennas, frequencies: np.ndarray) -> Mirror:
    """The fewest hops that span a way."""
    hops = max(math.ceil(way.distance / _LONGEST_HOP_KM), 1)
    hop = way.distance / hops
    elevation = float(mirror_elevation(hop, _HEIGHT_KM, RADIUS_KM))
    cosine = float(incidence_cosine(elevation, _HEIGHT_KM, RADIUS_KM))
    path = 2 * hops * ((RADIUS_KM + _HEIGHT_KM) * cosine - RADIUS_KM * math.sin(elevation))
    starts, degrees = hop * np.arange(hops), math.degrees(elevation)
    grounds = way.section.start.moved(starts[1:]).up[:, None]
    # There is one ray for each frequency.
    columns = {
        "ordinary_mhz": frequencies,
        "extraordinary_mhz": frequencies,
        "weight": 1 / _cross_section(way.distance, path, elevation, cosine),
        "miss": 0.0,
        "elevation": degrees,
        "end_elevation": degrees,
        "hops": hops,
        "group_path": path,
        "by_e": True,
        "absorption": way.absorber.to_height(starts, hop, elevation, _HEIGHT_KM),
        "ground_loss": ground_loss(way.whole, grounds, frequencies, degrees).sum(axis=0),
        "backward": False,
    }
    rays = Rays(**{name: np.full(len(frequencies), values) for name, values in columns.items()})
    band = band_of(way.section, Month(way.section, way.distance, rays), antennas, frequencies)
    field, antenna = (
        np.minimum(decibels((band.powers * shares).sum(axis=0)), MOST_LOSS_DB)
        for shares in (band.sent, band.sent * band.heard)
    )
    lat, lon = way.section.start.moved(starts + hop / 2).place
    return Mirror(hops, lat, lon, 1 / cosine, degrees, field, antenna)
