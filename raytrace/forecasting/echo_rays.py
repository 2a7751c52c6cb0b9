"""The fans of rays that a backscatter sounder sends, and the tubes between them."""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..antennas import Antennas
from ..antennas.levels import power_of, stokes
from ..kernel.medium.readings import LIGHT_KM_PER_US
from ..kernel.run import Launch
from ..kernel.tracer import Tracer
from ..media import geography
from .hops import ground_loss, rows_of, stacked

#: With 9° added to each, these rise by equal factors, so neighbours land about equally far apart.
ELEVATIONS = np.geomspace(9.01, 99, 64) - 9
#: Rays are added between two that differ by more than this in group path, for each hop,
_LONGEST_TUBE_KM = 120.0
#: or by more than this in their greatest height. They then turn in different layers.
_TALLEST_TUBE_KM = 25.0
_SPLITS, _ROUNDS = 3, 4
#: A tube that is still so many times too long after that has a gap in it, and is dropped.
_TORN = 2.0


class Landed(NamedTuple):
    """Over ray × hop, and NaN for a landing that is not made."""

    ground_range: np.ndarray
    group_path: np.ndarray
    apex: np.ndarray
    end_elevation: np.ndarray  # positive
    lat: np.ndarray
    lon: np.ndarray
    loss: np.ndarray  # in dB, to absorption and to the ground between hops
    doppler: np.ndarray  # Hz
    #: Of the ellipse since the launch, in radians, with all its whole turns.
    rotation: np.ndarray
    linearity: np.ndarray  # the share of the launch's linear polarization that is still linear


class Fans(NamedTuple):
    """Rays in the order of their beams, and then of their elevations."""

    beam: np.ndarray
    elevation: np.ndarray
    gain: np.ndarray
    stokes: np.ndarray  # at the launch


#: Launches rays, given the numbers of their beams, their elevations and their hops.
Launcher = Callable[[np.ndarray, np.ndarray, int], Launch]


def launcher(antennas: Antennas, frequency: np.ndarray, azimuth: np.ndarray) -> Launcher:
    return lambda beam, elevation, hops: antennas.polarized(
        Launch(frequency[beam], elevation, azimuth[beam], hops, 0.0)
    )


def _traced(
    tracer: Tracer, antennas: Antennas, launch: Launcher, beam: np.ndarray, elevation: np.ndarray
) -> tuple[Fans, Landed]:
    spec = antennas.spec
    assert spec.hops != "auto"
    first = launch(beam, elevation, 1)
    sent = antennas.sent(*first[:3])
    fans = Fans(beam, elevation, power_of(sent), stokes(sent))
    found = np.full((len(Landed._fields), len(beam), spec.hops), np.nan)
    rows, bounces = np.arange(len(beam)), np.zeros(len(beam))
    rotates = spec.field.model != "none" and spec.effects.faraday
    for hop in range(spec.hops):
        end = tracer.trace(launch(beam[rows], elevation[rows], hop + 1))[0]
        frequency, (s1, s2, _) = first.frequency[rows], end.stokes
        start = np.arctan2(fans.stokes[rows, 1], fans.stokes[rows, 0]) / 2
        # θ′ counts the half turns, and the Stokes vector gives the rest in the antenna's frame.
        turned, angle = np.radians(end.theta), np.arctan2(s2, s1) / 2
        # The ground between hops keeps only a wave that stays vertical or horizontal as it is.
        linear = np.hypot(s1, s2) if hop == 0 else abs(fans.stokes[rows, 0]) * (not rotates)
        landed = Landed(
            ground_range=geography.ground_range(
                spec, end.latitude, end.longitude, end.ground_range
            ),
            group_path=end.group_path,
            apex=end.apex,
            end_elevation=-end.elevation,
            lat=end.latitude,
            lon=end.longitude,
            # The ground meets every angle of a rotating ellipse within a short distance.
            loss=end.absorption + (bounces[rows] if rotates else end.ground_loss),
            doppler=end.totals.doppler * frequency / LIGHT_KM_PER_US,
            rotation=rotates * (angle + np.pi * np.rint((turned - angle) / np.pi) - start),
            linearity=np.minimum(linear / (np.hypot(*fans.stokes[rows, :2].T) + 1e-12), 1),
        )
        lands = end.landings > hop + 0.5
        rows, landed = rows[lands], rows_of(landed, lands)
        found[:, rows, hop] = landed
        if not len(rows):
            break
        places = geography.upward(landed.lat, landed.lon)
        bounces[rows] += ground_loss(tracer, places, frequency[lands], landed.end_elevation)
    return fans, Landed(*found)


def _stretch(fans: Fans, landed: Landed) -> np.ndarray:
    """Over tube × hop: each tube's size over the greatest allowed. It is infinite where only one
    of its rays lands, and NaN where neither does or where they belong to two beams.
    """
    hops = np.arange(landed.apex.shape[1]) + 1
    length = abs(np.diff(landed.group_path, axis=0)) / (hops * _LONGEST_TUBE_KM)
    size = np.maximum(length, abs(np.diff(landed.apex, axis=0)) / _TALLEST_TUBE_KM)
    size[np.diff(np.isnan(landed.apex), axis=0)] = np.inf
    size[np.diff(fans.beam) != 0] = np.nan
    return size


def fans_of(
    tracer: Tracer, antennas: Antennas, launch: Launcher, beams: int
) -> tuple[Fans, Landed, np.ndarray]:
    """The rays; their landings; and over ray × hop, whether a whole tube leads to the next ray."""
    beam, elevation = np.divmod(np.arange(beams * len(ELEVATIONS)), len(ELEVATIONS))
    fans, landed = _traced(tracer, antennas, launch, beam, ELEVATIONS[elevation])
    for _ in range(_ROUNDS):
        if not len(split := np.flatnonzero((_stretch(fans, landed) > 1).any(axis=1))):
            break
        steps = np.diff(fans.elevation)[split, None] * np.arange(1, _SPLITS) / _SPLITS
        between = (
            fans.beam[split].repeat(_SPLITS - 1),
            (fans.elevation[split, None] + steps).ravel(),
        )
        more, more_landed = _traced(tracer, antennas, launch, *between)
        fans, landed = stacked(fans, more), stacked(landed, more_landed)
        order = np.lexsort((fans.elevation, fans.beam))
        fans, landed = rows_of(fans, order), rows_of(landed, order)
    return fans, landed, _stretch(fans, landed) < _TORN
