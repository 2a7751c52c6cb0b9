"""How a band's two modes couple to the antennas, beat on them, and could be used better."""

from __future__ import annotations

import math
from typing import Any, NamedTuple

import numpy as np

from ..antennas import Antennas
from ..antennas.levels import decibels, power_of, stokes
from . import magnetoionic
from .median import Month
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
    """An antenna, and the O wave beside it. The arrays are over rays."""

    gain: np.ndarray
    own: np.ndarray  # its Stokes vector
    usual: np.ndarray  # the same, but with no linear part if the spec names no antenna
    ordinary: np.ndarray  # the O wave's

    def share(self, stokes: np.ndarray, purity: np.ndarray | float) -> np.ndarray:
        """Its gain times its share of a wave that is O for a purity of 1, and X for one of −1."""
        return self.gain * (1 + purity * (stokes * self.ordinary).sum(axis=-1)) / 2


class Band:
    """One frequency on one way, with its antennas."""

    def __init__(self, month: Month, frequency: float, sender: End, receiver: End) -> None:
        self.month, self.frequency, self.sender, self.receiver = month, frequency, sender, receiver
        self.powers, rays = month.powers(frequency), month.rays
        # The ground keeps a steep wave in its mode, and mixes the modes of a low one. The mode
        # at either end is then the one that the hop there absorbs less.
        o, x = month.absorption(frequency) / rays.hops
        sines = np.sin(np.radians([rays.elevation, rays.end_elevation]))
        kept = sines.prod(axis=0) ** (rays.hops - 1)
        #: Over mode × ray: 1 for a wave that is all O at the ends, and −1 for one that is all X.
        self.purity = kept * _MODES + (1 - kept) * np.tanh((x - o) * np.log(10) / 20)
        self.sent = sender.share(sender.usual, self.purity)
        self.heard = receiver.share(receiver.usual, self.purity)

    def loss(self, shares: np.ndarray) -> float:
        return self.month.median_loss(self.frequency, self.powers * shares)

    def arriving(self, shares: np.ndarray) -> np.ndarray:
        """On the median day, over mode × ray."""
        return self.month.on_median_day(self.frequency, self.powers * shares)

    def best_polarization(self, at_sender: bool) -> tuple[float, bytes]:
        """The dB that it would gain at one end, with the antenna's pattern unchanged; its name."""
        end, other = (self.sender, self.heard) if at_sender else (self.receiver, self.sent)
        weights = (self.arriving(other) * self.purity).sum(axis=0) * end.gain
        best = (weights[:, None] * end.ordinary).sum(axis=0)
        best = best / (math.hypot(*best) or 1.0)
        gain = self.loss(self.sent * self.heard) - self.loss(end.share(best, self.purity) * other)
        name = max(_NAMED, key=lambda named: best @ named[1])[0]
        return max(gain, 0.0), name if gain >= _WORTHWHILE_DB else b"any"

    def by_last_mode(self) -> np.ndarray:
        """On the median day, over the mode in which power arrives × ray."""
        sent = self.arriving(self.sender.share(self.sender.own, self.purity))
        return np.array([(sent * (1 + sign * self.purity) / 2).sum(axis=0) for sign in (1, -1)])

    def ordinary_share(self) -> float:
        o, x = self.by_last_mode().sum(axis=1)
        return float(o / (o + x + 1e-300))

    def fading_depth(self, family: np.ndarray) -> float:
        """In dB from crest to trough, as the marked rays' two modes beat on the antenna."""
        heard = self.by_last_mode() * self.receiver.share(self.receiver.own, _MODES)
        o, x = np.sqrt(abs(heard[:, family].sum(axis=1)))
        return float(min(decibels(((o - x) / (o + x)) ** 2), _DEEPEST_DB)) if o + x else 0.0


def band_of(section: Section, month: Month, antennas: Antennas, frequency: Any) -> Band:
    """For the losses alone, each ray may have a frequency of its own."""
    spec, rays, distance = antennas.spec, month.rays, month.distance
    assert spec.receiver is not None
    each = np.full(len(rays.weight), frequency)
    leaving = section.start.azimuth(spec.transmitter)
    arriving = section.start.moved(distance).azimuth(spec.receiver)
    sent = antennas.sent(each, rays.elevation, np.full_like(each, leaving))
    received = antennas.received(each, -rays.end_elevation, np.full_like(each, arriving))

    def end(pattern: np.ndarray, named: bool, ordinary: np.ndarray) -> End:
        own = stokes(pattern)
        return End(power_of(pattern), own, own if named else own * [0, 0, 1], ordinary)

    rising = magnetoionic.ordinary_stokes(section, 0.0, True, frequency, rays.elevation)
    falling = magnetoionic.ordinary_stokes(section, distance, False, frequency, rays.end_elevation)
    sender = end(sent, spec.transmitter.antenna is not None, rising)
    return Band(month, frequency, sender, end(received, spec.receiver.antenna is not None, falling))
