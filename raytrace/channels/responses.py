"""Two views of a channel in delay: its scattering function, and a short pulse as it arrives."""

from __future__ import annotations

import numpy as np

from ..antennas.levels import decibels, power_of, stokes
from ..results.columns import Rows, spread
from .curves import DELAY, PHASE, gains_of
from .transfer import Transfer

_SHOWN = 1e-4  # of the greatest power
_MOST_TIMES, _MOST_OFFSETS = 128, 192
_MARGIN_CELLS, _MARGIN_SHARE = 8, 0.15  # about the rays: in cells of resolution, and of their range
_SPREADS = 2.2  # a Gaussian spectrum has fallen by 40 dB at this many Doppler spreads
_BAND_SIGMAS = 8.0  # the band holds this many standard deviations of a pulse's spectrum
_TWINS_S = 3e-4  # a ray this near in delay to the strongest is shown with it
_PULSE_OFFSETS, _PULSE_DELAYS, _PULSE_ROWS = 2048, 8192, 600


def _windows(
    start: float, length: float, bounds: np.ndarray, most: int, count: int
) -> tuple[np.ndarray, np.ndarray]:
    """Some stretches of an axis, sampled for rates between the bounds; and the rates of an FFT."""
    margin = max(_MARGIN_CELLS / length, _MARGIN_SHARE * np.ptp(bounds))
    period = np.ptp(bounds) + 2 * margin
    own = np.arange(min(int(length * period), most)) / period
    starts = start + (length - own[-1]) * (np.arange(count) + 0.5) / count
    starts = starts if length > 2 * own[-1] else starts.mean(keepdims=True)
    return starts[:, None] + own, bounds[0] - margin + period * np.arange(most) / most


def scattering(transfer: Transfer) -> Rows:
    """The mean of the periodograms of a few parts of the band and the span."""
    delays, shifts = transfer.bounds(_SHOWN)
    shifts = shifts + _SPREADS * transfer.spread_hz * np.array([-1, 1])
    times, shifts = _windows(0, transfer.duration, shifts, _MOST_TIMES, 4)
    offsets, delays = _windows(-transfer.width / 2, transfer.width, delays, _MOST_OFFSETS, 2)
    samples = transfer.at(times.ravel(), offsets.ravel(), transfer.ports.signal)
    samples = samples.reshape(*times.shape, *offsets.shape, -1)

    def transform(places: np.ndarray, rates: np.ndarray) -> np.ndarray:
        window = np.blackman(len(places) + 2)[1:-1]
        return window * np.exp(2j * np.pi * np.outer(rates, places))

    by_shift, by_delay = transform(times[0], -shifts), transform(offsets[0], delays)
    power = (abs(by_shift @ samples.transpose(0, 2, 4, 1, 3) @ by_delay.T) ** 2).sum(axis=(0, 1, 2))
    shift, delay = np.nonzero(power > _SHOWN * power.max())
    return {
        "delay_ms": 1e3 * delays[delay],
        "doppler_hz": shifts[shift],
        "power_db": -decibels(power[shift, delay] / power.max()).round(2),
    }


def _strongest(transfer: Transfer) -> tuple[np.ndarray, list[np.ndarray], np.ndarray]:
    """Offsets; the rays' values across them at the first time with a good signal; their powers."""
    offsets = transfer.width * np.linspace(-0.5, 0.5, _PULSE_OFFSETS + 1)
    power = transfer.power[:, 0]
    time = transfer.nodes[np.argmax(power >= 0.1 * np.median(power[power > 0]))]
    rays = [values[0] for values in transfer.whole_rays(np.array([time]), offsets)]
    return offsets, rays, np.array([power_of(gains_of(x) @ transfer.ports.fields) for x in rays])


def pulse(transfer: Transfer) -> Rows:
    """The strongest ray and its twins, for the Gaussian pulse in the band that arrives shortest.

    The irregularities are left out.
    """
    from scipy.signal import zoom_fft

    offsets, rays, powers = _strongest(transfer)
    row = np.argmax(powers.sum(axis=1))
    main, alive = rays[row], np.flatnonzero(powers[row] > _SHOWN * powers[row].max())
    if len(alive) < 3:
        return {}
    middle = (alive[0] + alive[-1]) // 2
    delay, dispersion = main[middle, DELAY], np.gradient(main[:, DELAY], offsets)[middle]
    sigma = min(
        np.ptp(offsets[alive]) / _BAND_SIGMAS, (2 * np.pi * abs(dispersion) + 1e-30) ** -0.5
    )
    length = 1 / (2 * np.pi * sigma)  # the standard deviation of the pulse's amplitude
    near = max(_TWINS_S, 3 * length)
    field = sum(
        (gains_of(x) @ transfer.ports.fields) * np.exp(1j * x[:, PHASE, None])
        for x in rays
        if abs(x[middle, DELAY] - delay) < near
    )
    spectrum = np.exp(
        -(((offsets - offsets[middle]) / sigma) ** 2) / 2 + 2j * np.pi * offsets * delay
    )
    step = offsets[1] - offsets[0]
    reach = min(2 * near + 5 * length, 0.5 / step)
    # The conjugate has the kernel's sign of time, and so its signs of θ′ and of the hand.
    wave = zoom_fft(
        (field * spectrum[:, None]).conj().T, [-reach, reach], _PULSE_DELAYS, fs=1 / step
    ).T
    times, power = np.linspace(-reach, reach, _PULSE_DELAYS, endpoint=False), power_of(wave)
    first, last = np.flatnonzero(power >= _SHOWN * power.max())[[0, -1]]
    rows = first + spread(last - first + 1, _PULSE_ROWS)
    s1, s2, s3 = stokes(wave[rows]).T
    sent = np.exp(-(((times[rows] - np.average(times, weights=power)) / length) ** 2))
    return {
        "delay_ms": 1e3 * (delay + times[rows]),
        "sent_power": sent,
        "vertical_power": abs(wave[rows, 0]) ** 2 / power.max(),
        "horizontal_power": abs(wave[rows, 1]) ** 2 / power.max(),
        "depolarization": abs(s3) / (1 + np.hypot(s1, s2)),
        "theta_deg": np.degrees(np.unwrap(np.arctan2(s2, s1)) / 2),
    }
