"""Passes a recording through a channel, adds noise, and writes what is received.

The filtered signal waits in a temporary file, since the noise for a given SNR and the gain that
avoids clipping are known only when all of it has been seen.
"""

from __future__ import annotations

import logging
import math
import os
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import IO, NamedTuple

import numpy as np

from ..antennas.levels import decibels
from ..errors import InputError, RunError
from ..results.channel_columns import NOISES
from ..spec import Spec, origin_of
from ..spec.service import needs_of
from ..spec.values import time_text
from ..stopping import stop_if_asked
from .filtering import Filter
from .recordings import Recording
from .transfer import Transfer

_log = logging.getLogger("raytrace")
_AT_ONCE = 1 << 15  # samples
_BLOCK_S = 0.02  # over which the signal's power is judged to be on or off
_SILENT_DB = 30  # a block so far below the strongest is a pause
_LEVELS = 1000  # dB, either way: more than single precision holds
_NOISE_PEAK = 6.0  # standard deviations. One sample in 5·10⁸ lies beyond, and is brought to it
_FULL_SCALE = 0.98  # the largest number of 8 bits is 0.99


class SiteNoise(NamedTuple):
    figure_db: float
    #: On each receiving port, in W/Hz.
    densities: np.ndarray


def _time_on(signal: Recording) -> tuple[int, float]:
    """The number of samples for which the signal is on, and its mean power then."""
    block = min(max(int(_BLOCK_S * signal.rate), 1), signal.count)
    at_once, counts, energy = block * (4 * _AT_ONCE // block + 1), np.zeros(2 * _LEVELS, int), 0.0
    for start in range(0, signal.count, at_once):
        stop_if_asked()
        parts = signal.read(start, at_once).view(np.float32).reshape(at_once // block, -1)
        powers = np.einsum("bs,bs->b", parts, parts, dtype=float)
        if not np.isfinite(powers).all():
            raise InputError(f"{signal.path}: some samples are not numbers. Make it again.")
        energy += powers.sum()
        levels = (_LEVELS - decibels(powers[powers > 0])).astype(int)
        counts += np.bincount(levels, minlength=len(counts))
    if not energy:
        raise InputError(f"{signal.path}: is silent. Give a recording of a signal.")
    on = min(block * int(counts[np.flatnonzero(counts)[-1] - _SILENT_DB :].sum()), signal.count)
    return on, energy / on


class Passage:
    """A recording, and the name of what is received."""

    def __init__(self, signal: Recording, received: Path) -> None:
        if (
            not received.suffix.lower().startswith((".wav", ".sigmf"))
            and ".wav" not in signal.suffixes
        ):
            received = Path(f"{received}{signal.suffixes[0]}")
        if received.suffix not in signal.suffixes and received.suffix.lower() != signal.suffixes[0]:
            raise InputError(
                f"{received}: what is received is of the signal's kind. "
                f"End its name in {signal.suffixes[0]}."
            )
        if not received.absolute().parent.is_dir():
            raise InputError(f"{received}: its folder does not exist. Make it, or choose another.")
        self.signal, self.received = signal, received
        for file in filter(Path.exists, signal.files(received)):
            if any(file.samefile(own) for own in signal.files(signal.path) if own.exists()):
                raise InputError(f"{file}: is the signal itself. Give --received another name.")
            if not file.is_file():
                raise InputError(f"{file}: is not a file. Give --received another name.")
        self._on, self._power = _time_on(signal)

    def _spooled(self, filter_: Filter, spool: IO[bytes]) -> tuple[np.ndarray, float]:
        """Each port's mean power while the signal is on, and the greatest value of I or Q."""
        energies, peak = np.zeros(filter_.transfer.ports.shape[0]), 0.0
        for piece in filter_.pieces():
            parts = piece.view(np.float32)
            energies += [np.vdot(port, port).real for port in piece.T]
            peak = max(peak, float(parts.max(initial=0)), -float(parts.min(initial=0)))
            spool.write(parts.data)
        return energies / self._on, peak

    def _noisy(
        self, spool: IO[bytes], sigmas: np.ndarray, gain: float, seed: int
    ) -> Iterator[np.ndarray]:
        """`sigmas` has the noise's standard deviation for each I, Q or audio channel."""
        random = np.random.Generator(np.random.SFC64([seed, 0]))
        scales = np.tile(np.float32(gain * sigmas), _AT_ONCE)
        spool.seek(0)
        while content := spool.read(4 * len(sigmas) * _AT_ONCE):
            stop_if_asked()
            parts = np.frombuffer(content, np.float32) * np.float32(gain)
            if sigmas.any():
                noise = random.standard_normal(parts.shape, np.float32)
                noise.clip(-_NOISE_PEAK, _NOISE_PEAK, out=noise)
                noise *= scales[: len(noise)]
                parts += noise
            yield parts.reshape(-1, len(sigmas))

    def through(self, transfer: Transfer, spec: Spec, site: SiteNoise | None) -> dict[str, float]:
        """Writes the received recording, and gives its columns of /statistics."""
        try:
            with tempfile.TemporaryFile(dir=Path(os.path.realpath(self.received)).parent) as spool:
                return self._through(Filter(transfer, self.signal), spec, site, spool)
        except OSError as error:
            raise RunError(
                f"{self.received}: writing failed: {error.strerror or error}. Check the disk."
            ) from None

    def _through(
        self, filter_: Filter, spec: Spec, site: SiteNoise | None, spool: IO[bytes]
    ) -> dict[str, float]:
        assert spec.channel is not None
        signal, keys, bandwidth = self.signal, spec.channel, needs_of(spec.service).bandwidth_hz
        powers, peak = self._spooled(filter_, spool)
        if not peak:
            raise origin_of(spec).error(
                ("frequency_mhz",), "no ray arrives within the signal's own band. Lower it."
            )
        densities, kind, found = np.zeros(len(powers)), "none", {}
        if keys.snr_db is not None:
            kind, densities = "given_snr", densities + powers.mean() / bandwidth
            densities *= 10 ** (-keys.snr_db / 10)
        elif site and spec.power_w:
            kind, found = "forecast", {"noise_figure_db": site.figure_db}
            densities = site.densities * self._power / spec.power_w * filter_.scale**2
        elif keys.noise:
            text = "none is added, for want of a level. Give power_w or channel.snr_db."
            _log.warning(origin_of(spec).message(("channel", "noise"), text))
        if kind != "none":
            ratios = powers / densities / bandwidth
            names = "snr_db", "first_snr_db", "second_snr_db"
            found |= dict(zip(names, -decibels(np.append(ratios.mean(), ratios)), strict=False))
            found["snr_bandwidth_hz"] = bandwidth
        # Audio spans half of the sample rate. I and Q span all of it, and share the power.
        sigmas = np.repeat(np.sqrt(densities * signal.rate / 2), 1 + signal.is_complex)
        gain = _FULL_SCALE / (peak + _NOISE_PEAK * sigmas.max())
        found |= {"noise": NOISES.index(kind), "gain_db": 20 * math.log10(gain * filter_.scale)}
        about = {
            "description": f"Received through `qiray channel`, with a gain of "
            f"{found['gain_db']:.3f} dB. Noise: {kind}.",
            "frequency": round(1e6 * filter_.transfer.middle_mhz, 3),
        } | ({"datetime": time_text(spec.time)} if spec.time else {})
        pieces = self._noisy(spool, sigmas, gain, keys.seed)
        signal.write(self.received, (filter_.count, len(powers)), pieces, about)
        return found
