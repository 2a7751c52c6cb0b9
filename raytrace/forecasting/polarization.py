"""How a band's two modes couple to the antennas, beat on them, and could be used better."""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import cached_property, partial
from typing import Any, NamedTuple

import numpy as np

from ..antennas import Antennas
from ..antennas.levels import decibels, power_of, stokes
from ..lanes.algebra import Vec
from . import magnetoionic
from .median import Month, median_of
from .section import Section

_DEEPEST_DB = 40.0
_WORTHWHILE_DB = 0.5
_MODES = np.array([[1.0], [-1.0]])
#: The Stokes vectors of the polarizations that have names. A slant is 45° either way.
_NAMED = (
    (b"vertical", (1, 0, 0)),
    (b"horizontal", (-1, 0, 0)),
    (b"slant", (0, 1, 0)),
    (b"slant", (0, -1, 0)),
    (b"rhcp", (0, 0, 1)),
    (b"lhcp", (0, 0, -1)),
)


class End(NamedTuple):
    """An antenna, and the O wave beside it. The arrays have rays on their last axis."""

    gain: np.ndarray
    own: np.ndarray  # its Stokes vector
    usual: np.ndarray  # the same, but with no linear part if the spec names no antenna
    ordinary: np.ndarray  # the O wave's

    def share(self, stokes: np.ndarray, purity: np.ndarray | float) -> np.ndarray:
        """Its gain times its share of a wave that is O for a purity of 1, and X for one of −1."""
        return self.gain * (1 + purity * (stokes * self.ordinary).sum(axis=0)) / 2


def _end(
    pattern: Callable[..., np.ndarray],
    named: bool,
    elevation: np.ndarray,
    azimuth: Any,
    gyro: Vec,
    frequency: Any,
) -> End:
    # With no antenna, one ray's pattern is that of all.
    aims = np.broadcast_arrays(frequency, elevation, azimuth)
    field = pattern(*(aim if named else aim[:1] for aim in aims))
    own, ordinary = stokes(field).T, magnetoionic.ordinary_stokes(gyro, frequency)
    return End(power_of(field), own, own if named else own * [[0], [0], [1]], ordinary)


class Band:
    """One frequency on one way, with its antennas."""

    def __init__(self, month: Month, frequency: float, sender: End, receiver: End) -> None:
        self.month, self.frequency, self.sender, self.receiver = month, frequency, sender, receiver
        rays, absorption = month.rays, month.absorption(frequency)
        self.powers = month.powers(frequency, absorption)
        # The ground keeps a steep wave in its mode, and mixes the modes of a low one. The mode
        # at either end is then the one that the hop there absorbs less.
        o, x = absorption / rays.hops
        sines = np.sin(np.radians([rays.elevation, rays.end_elevation]))
        kept = sines.prod(axis=0) ** (rays.hops - 1)
        #: Over mode × ray: 1 for a wave that is all O at the ends, and −1 for one that is all X.
        self.purity = kept * _MODES + (1 - kept) * np.tanh((x - o) * np.log(10) / 20)
        self.sent = sender.share(sender.usual, self.purity)
        self.heard = receiver.share(receiver.usual, self.purity)

    @cached_property
    def daily_losses(self) -> np.ndarray:
        """To the receiving antenna."""
        return self.month.daily_losses(self.frequency, self.powers * self.sent * self.heard)

    @cached_property
    def median_loss(self) -> float:
        return float(median_of(self.daily_losses))

    @cached_property
    def _on_median_day(self) -> np.ndarray:
        return self.month.on_median_day(self.frequency, self.powers)

    def loss(self, shares: np.ndarray) -> float:
        return self.month.median_loss(self.frequency, self.powers * shares)

    def arriving(self, shares: np.ndarray) -> np.ndarray:
        """On the median day, over mode × ray."""
        return self._on_median_day * shares

    def best_polarization(self, at_sender: bool) -> tuple[float, bytes]:
        """The dB that it would gain at one end, with the antenna's pattern unchanged; its name."""
        end, other = (self.sender, self.heard) if at_sender else (self.receiver, self.sent)
        weights = (self.arriving(other) * self.purity).sum(axis=0) * end.gain
        best = (weights * end.ordinary).sum(axis=1)
        best = best / (math.hypot(*best) or 1.0)
        gain = self.median_loss - self.loss(end.share(best[:, None], self.purity) * other)
        name = max(_NAMED, key=lambda named: best @ named[1])[0]
        return max(gain, 0.0), name if gain >= _WORTHWHILE_DB else b"any"

    @cached_property
    def by_last_mode(self) -> np.ndarray:
        """On the median day, over the mode in which power arrives × ray."""
        sent = self.arriving(self.sender.share(self.sender.own, self.purity))
        return np.array([(sent * (1 + sign * self.purity) / 2).sum(axis=0) for sign in (1, -1)])

    def ordinary_share(self) -> float:
        o, x = self.by_last_mode.sum(axis=1)
        return float(o / (o + x + 1e-300))

    def fading_depth(self, family: np.ndarray) -> float:
        """In dB from crest to trough, as the marked rays' two modes beat on the antenna."""
        heard = self.by_last_mode * self.receiver.share(self.receiver.own, _MODES)
        o, x = np.sqrt(abs(heard[:, family].sum(axis=1)))
        return min(float(decibels(((o - x) / (o + x)) ** 2)), _DEEPEST_DB) if o + x else 0.0


class Stations:
    """The two antennas on one way. For a map, each ray has its own azimuth of `arriving`."""

    def __init__(
        self, section: Section, month: Month, antennas: Antennas, arriving: Any = None
    ) -> None:
        spec, rays, distance = antennas.spec, month.rays, month.distance
        assert spec.receiver is not None
        if arriving is None:
            arriving = section.start.moved(distance).bearing(spec.receiver)
        self.month = month
        self._ends = (
            partial(
                _end,
                antennas.sent,
                spec.transmitter.antenna is not None,
                rays.elevation,
                section.start.bearing(spec.transmitter),
                magnetoionic.entering_gyro(section, 0.0, True, rays.elevation),
            ),
            partial(
                _end,
                antennas.received,
                spec.receiver.antenna is not None,
                -rays.end_elevation,
                arriving,
                magnetoionic.entering_gyro(section, distance, False, rays.end_elevation),
            ),
        )

    def band(self, frequency: Any) -> Band:
        """For the losses alone, each ray may have a frequency of its own."""
        sender, receiver = (end(frequency) for end in self._ends)
        return Band(self.month, frequency, sender, receiver)
