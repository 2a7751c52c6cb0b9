"""What a designer asks of a channel: its spreads, its coherence, and the use of two ports.

All are for the spec's own transmitter. Spreads and coherence are those of the rays' powers, so
they do not depend on how the rays happen to interfere. Each is found at several moments and then
averaged, so that a slow drift over hours does not count as a spread.
"""

from __future__ import annotations

import numpy as np

from ..antennas.levels import decibels, power_of
from .curves import DELAY, PHASE, gains_of
from .transfer import Transfer

_COHERENT = 0.5  # the correlation at which coherence is said to end
_OUTAGE = 0.01
_LAGS, _SHORTEST_LAG_S, _SHORTEST_LAG_SHARE = 128, 1e-3, 1e-5  # the last is of the band
_NUDGE_S, _NUDGE_HZ = 1e-3, 1.0  # for derivatives
_GOLDEN = (5**0.5 - 1) / 2
_TINY = 1e-300


def _scattered(count: int) -> np.ndarray:
    """One place in each of so many equal parts of 0 to 1, in step with no fade."""
    return (np.arange(count) + (0.5 + np.arange(count) * _GOLDEN) % 1) / count


def _ray_signals(transfer: Transfer, values: np.ndarray) -> np.ndarray:
    return gains_of(values) @ transfer.ports.signal


def _spreads(transfer: Transfer, times: np.ndarray, offsets: np.ndarray) -> dict[str, float]:
    """From the rate at which each ray turns. Under qia that includes the beat of its two modes."""
    power, moments = np.zeros(len(times)), np.zeros((2, 2, len(times)))
    nudged = np.append(times, times + _NUDGE_S), np.append(offsets, offsets + _NUDGE_HZ)
    for values in transfer.whole_rays(*nudged):
        values = values.reshape(2, len(times), 2, len(offsets), -1)
        here, later, higher = values[0, :, 0], values[1, :, 0], values[0, :, 1]
        signal, *others = (_ray_signals(transfer, x) for x in (here, higher, later))
        doppler = (later - here)[..., PHASE] / (2 * np.pi * _NUDGE_S)
        power += power_of(signal).sum(axis=1)
        for axis, (rate, step) in enumerate([(here[..., DELAY], -_NUDGE_HZ), (doppler, _NUDGE_S)]):
            turned = signal * rate[..., None] + (others[axis] - signal) / (2j * np.pi * step)
            moments[axis, 0] += (signal.conj() * turned).real.sum(axis=(1, 2))
            moments[axis, 1] += power_of(turned).sum(axis=1)
    total = power.sum() + _TINY
    means = moments[:, 0].sum(axis=1) / total
    variances = (moments[:, 1] - moments[:, 0] ** 2 / (power + _TINY)).sum(axis=1) / total
    delay, doppler = np.sqrt(np.maximum(variances, 0))
    return {
        "mean_delay_ms": 1e3 * means[0],
        "delay_spread_ms": 1e3 * delay,
        "mean_doppler_hz": means[1],
        "doppler_spread_hz": np.hypot(2 * doppler, transfer.spread_hz),
    }


def _coherence(
    transfer: Transfer, axis: int, lags: np.ndarray, across: np.ndarray, factor: np.ndarray | float
) -> float:
    """The least lag in time (axis 0) or frequency (axis 1) at which the correlation is lost."""
    low, length = (0.0, transfer.duration) if axis == 0 else (-transfer.width / 2, transfer.width)
    starts = low + (length - lags[:, None]) * _scattered(8)
    along = np.array([starts, starts + lags[:, None]])
    product = np.zeros((*starts.shape, len(across)), complex)
    powers = np.zeros((2, *product.shape))
    for values in transfer.whole_rays(*((along.ravel(), across)[:: 1 - 2 * axis])):
        signal = _ray_signals(transfer, values) * np.exp(1j * values[..., PHASE, None])
        signal = signal.swapaxes(0, axis).reshape(*powers.shape, -1)
        product += (signal[1] * signal[0].conj()).sum(axis=-1)
        powers += power_of(signal)
    total = powers.mean(axis=0).sum(axis=(1, 2))
    correlation = np.where(total > 0, abs(product).sum(axis=(1, 2)) / (total + _TINY), 1) * factor
    if not (lost := correlation < _COHERENT).any():
        return np.nan
    pair = [first := int(np.argmax(lost)), max(first - 1, 0)]
    return float(np.interp(_COHERENT, correlation[pair], lags[pair]))


def _diversity(pair: np.ndarray) -> dict[str, float]:
    """From samples of two ports. Both together are combined at the maximal ratio."""
    powers = abs(pair) ** 2
    product = abs(np.mean(pair[:, 0] * pair[:, 1].conj()))
    both, each = np.quantile(powers.sum(axis=1), _OUTAGE), np.quantile(powers, _OUTAGE, axis=0)
    return {
        "polarization_correlation": product / (np.sqrt(powers.mean(axis=0).prod()) + _TINY),
        "diversity_gain_db": float(decibels(each.max()) - decibels(both)),
    }


def figures_of(transfer: Transfer) -> dict[str, float]:
    def places(times: int, offsets: int) -> tuple[np.ndarray, np.ndarray]:
        return transfer.duration * _scattered(times), transfer.width * (_scattered(offsets) - 0.5)

    ports, (times, offsets) = transfer.ports, places(512, 64)
    samples = transfer.at(times, offsets, np.hstack([ports.signal, ports.fields])).astype(complex)
    if not (open_ := power_of(samples) > 0).any():
        return {"open_share": 0.0}
    # The rest is measured where rays arrive, however small a part of the band and span that is.
    times, offsets = times[open_.any(axis=1)], offsets[open_.any(axis=0)]
    on_ports, fields = np.split(samples[open_], [ports.shape[0]], axis=1)

    def some(values: np.ndarray, count: int) -> np.ndarray:
        return values[np.unique((_scattered(count) * len(values)).astype(int))]

    waits = np.geomspace(min(_SHORTEST_LAG_S, transfer.duration), transfer.duration, _LAGS)
    shifts = transfer.width * np.geomspace(_SHORTEST_LAG_SHARE, 1, _LAGS)
    irregular = np.exp(-((np.pi * transfer.spread_hz * waits) ** 2) / 2)
    return {
        "mean_loss_db": float(decibels(np.mean(abs(on_ports) ** 2) * open_.mean())),
        "open_share": open_.mean(),
        "coherence_bandwidth_khz": 1e-3 * _coherence(transfer, 1, shifts, some(times, 8), 1.0),
        "coherence_time_s": _coherence(transfer, 0, waits, some(offsets, 4), irregular),
        **_spreads(transfer, some(times, 64), offsets),
        **_diversity(on_ports if ports.shape[0] == 2 else fields),
    }
