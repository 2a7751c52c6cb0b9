"""The fans of rays that a backscatter sounder sends, and the tubes between them."""

from __future__ import annotations

from operator import itemgetter
from typing import NamedTuple

import numpy as np

from ..antennas import Antennas
from ..antennas.levels import power_of, stokes
from ..kernel.medium.readings import LIGHT_KM_PER_US
from ..kernel.record.summary import Summary
from ..kernel.run import Launch
from ..kernel.tracer import Tracer
from ..lanes.trees import map_leaves
from ..media import geography
from . import echo_polarization as polarization
from .echo_polarization import Polarized
from .hops import ground_loss, rows_of, stacked

#: With 9° added to each, these rise by equal factors, so neighbours land about equally far apart.
ELEVATIONS = np.geomspace(9.01, 99, 64) - 9
#: Rays are added between two that differ by more than this in group path, for each hop,
_LONGEST_TUBE_KM = 120.0
#: or by more than this in their greatest height. They then turn in different layers.
_TALLEST_TUBE_KM = 25.0
#: At the leading edge they are added until they differ by less than this.
_EDGE_KM = 1.0
#: They are also added where the rotation between two would be out by more radians than this.
_ROTATION_ERROR = 0.02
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
    #: The rest are those of `Polarized`.
    sent: np.ndarray
    heard: np.ndarray
    first_left: np.ndarray
    second_left: np.ndarray
    contrast: np.ndarray
    rotation: np.ndarray


class Fans(NamedTuple):
    """Rays in the order of their beams, and then of their elevations."""

    beam: np.ndarray
    elevation: np.ndarray
    gain: np.ndarray


class EchoTubes(NamedTuple):
    fans: Fans
    landed: Landed
    whole: np.ndarray  # over ray × hop: whether an unbroken tube leads to the next ray


class Sounder:
    """Traces the rays of some beams, each of which has a frequency and an azimuth."""

    def __init__(
        self,
        tracer: Tracer,
        antennas: Antennas,
        frequency: np.ndarray,
        azimuth: np.ndarray,
        mode: float,
    ) -> None:
        """`mode` is +1 for O rays, −1 for X rays, and 0 for qia."""
        self.mode = mode
        self.tracer, self.antennas, self.spec = tracer, antennas, antennas.spec
        self.frequency, self.azimuth, self.hops = frequency, azimuth, int(self.spec.hops)
        effects = self.spec.effects
        magnetized = self.spec.field.model != "none" and (effects.faraday or effects.cotton_mouton)
        self._rotates = magnetized and not mode
        #: The beams, the elevations and the `first_mode` of the first rays that came down.
        self._modes: tuple[np.ndarray, np.ndarray, np.ndarray] | None = None

    def launch(self, beam: np.ndarray, elevation: np.ndarray, hops: int) -> Launch:
        aim = self.frequency[beam], elevation, self.azimuth[beam]
        return self.antennas.polarized(Launch(*aim, hops, self.mode))

    def _first_mode(self, beam: np.ndarray, launch: Launch, end: Summary) -> np.ndarray:
        """It changes slowly with elevation, so the rays that are added later interpolate it."""
        if self._modes is None:
            twin = polarization.with_stronger_field(self.tracer).trace(launch)[0]
            self._modes = (
                beam,
                launch.elevation,
                polarization.first_mode(end.jones_matrices(), twin.jones_matrices()),
            )
        (beams, elevations, modes), found = self._modes, np.empty((len(beam), 3))
        for number in np.unique(beam):
            known, rows = beams == number, beam == number
            for part, values in enumerate(modes[known].T):
                found[rows, part] = np.interp(launch.elevation[rows], elevations[known], values)
        return found / (np.linalg.norm(found, axis=1, keepdims=True) + 1e-300)

    def _polarized(self, beam: np.ndarray, launch: Launch, end: Summary) -> Polarized:
        sent = stokes(self.antennas.sent(*launch[:3]))
        if self.mode:
            return polarization.one_mode(sent, end)
        if not self._rotates:
            return polarization.unrotated(sent, launch.hops)
        if launch.hops > 1:
            return polarization.mixed(len(sent))
        return polarization.rotated(
            sent, launch.frequency, end, self._first_mode(beam, launch, end)
        )

    def traced(self, beam: np.ndarray, elevation: np.ndarray) -> tuple[Fans, Landed]:
        gain = power_of(self.antennas.sent(self.frequency[beam], elevation, self.azimuth[beam]))
        found = np.full((len(Landed._fields), len(beam), self.hops), np.nan)
        rows, bounces = np.arange(len(beam)), np.zeros(len(beam))
        for hop in range(self.hops):
            end = self.tracer.trace(self.launch(beam[rows], elevation[rows], hop + 1))[0]
            if not (lands := end.landings > hop + 0.5).any():
                break
            rows, end = rows[lands], map_leaves(itemgetter(lands), end)
            launch = self.launch(beam[rows], elevation[rows], hop + 1)
            place = end.latitude, end.longitude
            found[:, rows, hop] = Landed(
                ground_range=geography.ground_range(self.spec, *place, end.ground_range),
                group_path=end.group_path,
                apex=end.apex,
                end_elevation=-end.elevation,
                lat=end.latitude,
                lon=end.longitude,
                # The ground meets every angle of a rotating ellipse within a short distance.
                loss=end.absorption + (bounces[rows] if self._rotates else end.ground_loss),
                doppler=end.totals.doppler * launch.frequency / LIGHT_KM_PER_US,
                **self._polarized(beam[rows], launch, end)._asdict(),
            )
            up = geography.upward(*place)
            bounces[rows] += ground_loss(self.tracer, up, launch.frequency, -end.elevation)
        return Fans(beam, elevation, gain), Landed(*found)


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


def _at_an_edge(fans: Fans, landed: Landed) -> np.ndarray:
    """Marks the tubes beside a ray at which the group path turns back, unless they are short."""
    steps = np.where(np.diff(fans.beam)[:, None], np.nan, np.diff(landed.group_path, axis=0))
    turns = (steps[1:] * steps[:-1] < 0) & (abs(np.diff(steps, axis=0)) > _EDGE_KM)
    turns = np.pad(turns, ((1, 1), (0, 0)))
    return turns[1:] | turns[:-1]


def _blurs_fringes(fans: Fans, landed: Landed, gate_km: float) -> np.ndarray:
    """Marks the tubes across which the rotation is uneven, where a gate could show its fringes."""
    steps = np.where(np.diff(fans.beam)[:, None], np.nan, abs(np.diff(landed.group_path, axis=0)))
    rate = np.diff(landed.rotation, axis=0) / (steps + 1e-9)
    bend = np.pad(abs(np.diff(rate, axis=0)), ((1, 1), (0, 0)), constant_values=np.nan)
    error = np.fmin(bend[1:], bend[:-1]) * steps / 8 * abs(landed.contrast[1:])
    return (error > _ROTATION_ERROR) & (4 * abs(rate) * gate_km < 2 * np.pi) & (steps > gate_km)


def tubes_of(sounder: Sounder, gate_km: float) -> EchoTubes:
    beam, elevation = np.divmod(
        np.arange(len(sounder.frequency) * len(ELEVATIONS)), len(ELEVATIONS)
    )
    fans, landed = sounder.traced(beam, ELEVATIONS[elevation])
    for _ in range(_ROUNDS):
        coarse = (_stretch(fans, landed) > 1) | _at_an_edge(fans, landed)
        coarse |= _blurs_fringes(fans, landed, gate_km)
        if not len(split := np.flatnonzero(coarse.any(axis=1))):
            break
        steps = np.diff(fans.elevation)[split, None] * np.arange(1, _SPLITS) / _SPLITS
        between = (
            fans.beam[split].repeat(_SPLITS - 1),
            (fans.elevation[split, None] + steps).ravel(),
        )
        more, more_landed = sounder.traced(*between)
        fans, landed = stacked(fans, more), stacked(landed, more_landed)
        order = np.lexsort((fans.elevation, fans.beam))
        fans, landed = rows_of(fans, order), rows_of(landed, order)
    return EchoTubes(fans, landed, _stretch(fans, landed) < _TORN)
