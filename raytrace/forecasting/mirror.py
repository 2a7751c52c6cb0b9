"""Hops by a mirror at the height of sporadic E."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from ..antennas import Antennas
from ..antennas.levels import decibels
from ..kernel.tracer import Tracer
from ..media import reach
from ..media.geography import RADIUS_KM
from ..spec import Spec
from .footprint import ground_loss, incidence_cosine, mirror_elevation
from .median import MOST_LOSS_DB, Month
from .polarization import band_of
from .rays import Rays
from .ways import way_of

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


def mirror_hops(spec: Spec, tracer: Tracer, antennas: Antennas, frequencies: np.ndarray) -> Mirror:
    """The fewest that span the spec's first way."""
    azimuth, distance = reach.ways(spec)[0]
    way, hops = (
        way_of(spec, tracer, azimuth, distance),
        max(math.ceil(distance / _LONGEST_HOP_KM), 1),
    )
    hop = distance / hops
    elevation = float(mirror_elevation(hop, _HEIGHT_KM, RADIUS_KM))
    cosine, degrees = (
        float(incidence_cosine(elevation, _HEIGHT_KM, RADIUS_KM)),
        math.degrees(elevation),
    )
    path = 2 * hops * ((RADIUS_KM + _HEIGHT_KM) * cosine - RADIUS_KM * math.sin(elevation))
    starts, losses = hop * np.arange(hops), []
    grounds = way.section.start.moved(starts[1:]).up
    absorptions = way.absorber.to_height(starts, hop, elevation, _HEIGHT_KM)
    for frequency in frequencies:
        ray = Rays(
            ordinary_mhz=frequency,
            extraordinary_mhz=frequency,
            weight=path**-2,
            span=1.0,
            miss=0.0,
            elevation=degrees,
            end_elevation=degrees,
            hops=hops,
            group_path=path,
            by_e=True,
            absorption=absorptions,
            ground_loss=ground_loss(tracer, grounds, frequency, degrees).sum(),
            traced_mhz=frequency,
            backward=False,
        )
        month = Month(way.section, distance, Rays._make(map(np.atleast_1d, ray)))
        band = band_of(way.section, month, antennas, frequency)
        losses.append([(band.powers * x).sum() for x in (band.sent, band.sent * band.heard)])
    field, antenna = np.minimum(decibels(np.transpose(losses)), MOST_LOSS_DB)
    lat, lon = way.section.start.moved(starts + hop / 2).place
    return Mirror(hops, lat, lon, 1 / cosine, degrees, field, antenna)
