"""Filters a recording by a transfer function that changes in time.

Overlapping frames are each filtered by the transfer function of their own moment, by FFT, and the
results are cross-faded. Over a *stretch* of frames, a ray's shape across the band changes only
linearly, while its phase and its fading may turn quickly. So the frames' transfer functions are
one product of matrices, and the work hardly grows with the number of rays.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from functools import lru_cache

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import fft

from ..antennas.levels import power_of
from ..homing.shots import TINY
from ..stopping import stop_if_asked
from .curves import GAINS, PHASE, gains_of, smoothstep
from .recordings import Recording
from .snapshots import Branch
from .transfer import Transfer

#: The response falls to nothing over this share of the sample rate at the band's edges, and over
#: so many Hz at the foot of an audio band. A step there would ring for ever.
_EDGE_SHARE, _AUDIO_EDGE_HZ = 0.005, 150.0
_RINGING = 1.5  # an edge rings for this many times the inverse of its width
#: A hop lasts so many cycles of the Doppler shift, or of the irregularities' spread. The cross-fade
#: is then good to about 0.5%.
_CYCLES_A_HOP, _SPREADS_A_HOP = 0.03, 0.094
_LONGEST_HOP_S = 0.05
_CHANGE_A_STRETCH = 0.15  # of the rays' gains, over their size: a line then fits them to 0.3%
_PROBED_OFFSETS = 33
_SAMPLES_A_STRETCH, _FRAMES_A_STRETCH = 1 << 18, 4096  # at most, which bounds the memory
_CYCLES_A_STRETCH = 0.02  # by which a ray's phase at the band's edge may gain on that in its middle
_BINS_AT_ONCE = 1 << 15  # so that they stay in the processor's cache
_CACHED_BYTES = 64 << 20


def _steady_s(transfer: Transfer) -> np.ndarray:
    """For each interval between two snapshots, how long the rays' gains change only linearly."""
    nodes, offsets = transfer.nodes, transfer.width * np.linspace(-0.5, 0.5, _PROBED_OFFSETS)
    power, change = np.zeros(len(nodes)), np.zeros(len(nodes) - 1)
    for values in transfer.whole_rays(nodes, offsets):
        power += power_of(gains_of(values)).max(axis=1)
        change += power_of(np.diff(gains_of(values), axis=0)).max(axis=1)
    share = np.sqrt(change / (np.maximum(power[1:], power[:-1]) + TINY))
    return np.diff(nodes) / np.maximum(share / _CHANGE_A_STRETCH, 1)


class Filter:
    def __init__(self, transfer: Transfer, signal: Recording) -> None:
        self.transfer, self.signal, rate = transfer, signal, signal.rate
        (soonest, latest), shifts = transfer.bounds()
        edge = _EDGE_SHARE * rate
        edge = edge if signal.is_complex else min(edge, _AUDIO_EDGE_HZ)
        guard = math.ceil(_RINGING * rate / edge)
        #: The filter's taps start at this delay, in samples.
        self.lead = math.floor(soonest * rate) - guard
        taps = math.ceil(latest * rate) + guard - self.lead
        #: The output runs on until the last ray has brought the end of the signal.
        self.count = signal.count + math.ceil(latest * rate)
        shift = abs(shifts).max() + 1e-9
        hops_a_second = math.hypot(shift / _CYCLES_A_HOP, transfer.spread_hz / _SPREADS_A_HOP)
        hop_s = min(1 / hops_a_second, _LONGEST_HOP_S)
        self.hop = int(np.clip(hop_s * rate, 1, taps))
        self.size = 2 * fft.next_fast_len(-(-taps // 2) + self.hop, real=True)
        self.offsets = (fft.fftfreq if signal.is_complex else fft.rfftfreq)(self.size, 1 / rate)
        room = rate / 2 - abs(self.offsets)
        room = room if signal.is_complex else np.minimum(room, self.offsets)
        #: The output is multiplied by this, so that single precision can hold any loss.
        self.scale = transfer.power[:, 0].max() ** -0.5
        advance = np.exp(2j * np.pi * self.offsets * self.lead / rate)
        self._common = self.scale * smoothstep(room / edge) * advance
        spanned = rate / (2e6 * transfer.middle_mhz)
        most = min(_SAMPLES_A_STRETCH, _FRAMES_A_STRETCH * self.hop)
        self._longest_s = min(_CYCLES_A_STRETCH / (shift * spanned), most / rate)
        self._steady_s = _steady_s(transfer)
        size = 8 * len(self.offsets) * (GAINS + 2 * transfer.ports.shape[0])
        self._across = lru_cache(_CACHED_BYTES // size)(self._on_ports)

    def _on_ports(self, branch: Branch) -> np.ndarray:
        """A branch's values in the FFT's bins, with the gains of the receiving ports only."""
        values = branch.at(self.offsets)
        signal = gains_of(values) @ self.transfer.ports.signal * self._common[:, None]
        return np.hstack([values[:, :GAINS], signal.view(float)])

    def _factors(self, times: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Over time × term, and over term × (port, bin): their product is the transfer function."""
        ends, share = times[[0, -1]], np.linspace(0, 1, len(times))
        hop_s = self.hop / self.signal.rate
        padded = np.concatenate([ends[:1] - hop_s, times, ends[1:] + hop_s])
        turns = [np.zeros((0, len(times)))]
        shapes = [np.zeros((0, self.transfer.ports.shape[0], len(self.offsets)))]
        for number, track in enumerate(self.transfer.tracks):
            if track.extent.before > ends[1] or track.extent.after < ends[0]:
                continue
            values = track.at(ends, self._across)
            gains = gains_of(values).astype(np.complex64).swapaxes(1, 2)
            best = int(np.argmax(abs(gains).sum(axis=(0, 1))))
            phase = track.at(times, lambda x, n=best: self._across(x)[n : n + 1])[:, 0, PHASE]  # type: ignore[misc]
            fading = self.transfer.fading(number, padded)
            # Chords cut the corners of a curve, and fit it best if their ends lie just outside it.
            fading = fading[1:-1] - np.diff(fading, 2) / 12
            turn = np.exp(1j * phase) * fading
            turns.append(np.array([turn * (1 - share), turn * share]))
            cycles = (values[..., PHASE] - values[:, best, PHASE, None]) / (2 * np.pi)
            angle = (2 * np.pi * (cycles - np.rint(cycles))).astype(np.float32)[:, None]
            shapes.append(gains * (np.cos(angle) + 1j * np.sin(angle)))
        by_bin = np.concatenate(shapes, dtype=np.complex64)
        by_time = np.concatenate(turns, dtype=np.complex64).T
        return by_time, by_bin.reshape(len(by_bin), by_bin.shape[1] * by_bin.shape[2])

    def _stretch(self, first: int) -> int:
        """The number of frames in the stretch that starts at this one."""
        nodes, hop_s = self.transfer.nodes, self.hop / self.signal.rate
        after = int(np.searchsorted(nodes, now := first * hop_s, "right"))
        seconds = self._longest_s
        if after < len(nodes):
            seconds = min(seconds, self._steady_s[after - 1], nodes[after] - now)
        return int(seconds / hop_s) + 1

    def _frames(self) -> Iterator[np.ndarray]:
        """Over frame × port × the two hops about each frame's moment."""
        hop, size, total = self.hop, self.size, -(-self.count // self.hop) + 1
        forward, back = (fft.fft, fft.ifft) if self.signal.is_complex else (fft.rfft, fft.irfft)
        first, at_once = 0, _BINS_AT_ONCE // size + 1
        while first < total:
            count = min(self._stretch(first), total - first)
            by_time, by_bin = self._factors((first + np.arange(count)) * hop / self.signal.rate)
            samples = self.signal.read(
                (first + 1) * hop - self.lead - size, (count - 1) * hop + size
            )
            frames = sliding_window_view(samples, size)[::hop]
            for start in range(0, count, at_once):
                stop_if_asked()
                spectra = forward(frames[start : start + at_once])[:, None]
                response = by_time[start : start + at_once] @ by_bin
                response = response.reshape(len(spectra), -1, len(self.offsets))
                response *= spectra
                yield back(response, overwrite_x=True)[..., -2 * hop :]
            first += count

    def pieces(self) -> Iterator[np.ndarray]:
        """The output in order, over sample × port."""
        hop, left, waiting = self.hop, self.count, None
        rising = np.arange(hop, dtype=np.float32) / hop
        for frames in self._frames():
            frames = frames if waiting is None else np.concatenate([waiting, frames])
            waiting, earlier = frames[-1:], frames[:-1, :, hop:]
            faded = frames[1:, :, :hop] - earlier
            faded *= rising
            faded += earlier
            piece = np.stack(list(faded.swapaxes(0, 1)), axis=-1).reshape(-1, frames.shape[1])
            yield piece[: max(left, 0)]
            left -= len(piece)
