"""What a receiver makes of the month's signal: the noise, the SNR, and how often it is enough."""

from __future__ import annotations

import math

import numpy as np

from ..antennas import Antennas, levels
from ..media import geography, iri
from ..results.columns import Rows
from ..spec import Spec
from ..spec.fields import PRESENT_DIPOLE
from ..spec.ionospheres import Iri
from ..spec.service import THERMAL_DBM_HZ, SiteNoise, needs_of
from . import ground_wave, reliability, sporadic_e
from .mirror import Mirror
from .noise import Noise, external_noise
from .outlook import Outlook

#: The directions over which an antenna's gain is averaged: Gauss's nodes in the elevation's sine.
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(24)
_ELEVATIONS, _AZIMUTHS = np.degrees(np.arcsin((_NODES + 1) / 2)), np.arange(0.0, 360, 10)


def noise_at(
    spec: Spec, lat: np.ndarray, lon: np.ndarray, site: SiteNoise, frequencies: np.ndarray
) -> Noise:
    """Over place × frequency."""
    assert spec.time is not None and isinstance(spec.ionosphere, Iri)
    places = tuple(lon.tolist()), tuple(lat.tolist())
    fof2 = iri.layers(spec.ionosphere, spec.time, np.zeros(1), places).fof2.T
    fof2 = fof2 * math.sqrt(iri.scaling_of(spec).density)
    return external_noise(spec.time, lat[:, None], lon[:, None], frequencies, site, fof2)


def noise_at_receiver(spec: Spec, frequencies: np.ndarray) -> Noise:
    end = spec.receiver
    assert end is not None
    found = noise_at(spec, np.array([end.lat_deg]), np.array([end.lon_deg]), end.noise, frequencies)
    return Noise(*(part[0] for part in found))


def noise_power_dbm(noise: Noise, share: np.ndarray, bandwidth_hz: float) -> np.ndarray:
    """From an antenna whose `efficiency` is this share. What it loses becomes thermal noise."""
    figure = share * 10 ** (noise.median_db / 10) + 1 - share
    return THERMAL_DBM_HZ + 10 * np.log10(bandwidth_hz * figure)


def efficiency(antennas: Antennas, frequencies: np.ndarray) -> np.ndarray:
    """The share of an even sky's noise that the receiving antenna passes on: its mean gain."""
    assert antennas.spec.receiver is not None
    if antennas.spec.receiver.antenna is None:
        return np.ones(len(frequencies))
    grid = np.meshgrid(frequencies, -_ELEVATIONS, _AZIMUTHS, indexing="ij")
    gain = levels.power_of(antennas.received(*(part.ravel() for part in grid)))
    # The weights sum to 2 over the sky, which is half of the sphere.
    mean = (gain.reshape(grid[0].shape).mean(axis=2) * _WEIGHTS).sum(axis=1) / 4
    return np.minimum(mean, 1.0)  # a pattern that is one cut through a beam would give more


def _signal_deciles(mirror: Mirror) -> tuple[float, float]:
    pole = geography.axes_at(PRESENT_DIPOLE.pole).up
    sines = abs(geography.upward(mirror.lat_deg, mirror.lon_deg) @ pole)
    auroral = sines.max() > math.sin(math.radians(reliability.AURORAL_LATITUDE_DEG))
    return reliability.AURORAL_DECILES if auroral else reliability.USUAL_DECILES


def reception(spec: Spec, antennas: Antennas, frequencies: np.ndarray, sky: Outlook) -> Rows:
    """The columns of one point of a forecast that follow from the noise and the service."""
    assert spec.power_w is not None and spec.time is not None and isinstance(spec.ionosphere, Iri)
    needs, noise, mirror = needs_of(spec.service), noise_at_receiver(spec, frequencies), sky.mirror
    noise_dbm = noise_power_dbm(noise, efficiency(antennas, frequencies), needs.bandwidth_hz)
    lossless = levels.received_dbm(spec.power_w, np.zeros(1)) - noise_dbm  # the SNR with no loss

    ground_field_db, ground_antenna_db = ground_wave.losses(spec, antennas, frequencies)
    steady = np.where(np.isnan(ground_antenna_db), -np.inf, lossless - ground_antenna_db)
    snr, deciles = lossless - sky.antenna_loss_db, _signal_deciles(mirror)
    days = reliability.days_of(snr, lossless[:, None] - sky.daily_loss_db, noise, deciles, steady)

    places = tuple(mirror.lon_deg.tolist()), tuple(mirror.lat_deg.tolist())
    patchy = sporadic_e.share_of_days(
        spec.ionosphere, spec.time, places, frequencies / mirror.secant
    )
    by_patch = lossless - mirror.antenna_loss_db
    patch_days = reliability.days_of(by_patch, by_patch[:, None], noise, deciles)
    return {
        "reliability": days.reliability(needs.required_snr_db),
        "snr_db": reliability.power_sum(snr, steady),
        "snr_lower_decile_db": days.reached_on(0.9),
        "snr_upper_decile_db": days.reached_on(0.1),
        "required_snr_db": np.array(needs.required_snr_db),
        "bandwidth_hz": np.array(needs.bandwidth_hz),
        "noise_figure_db": noise.median_db,
        "noise_lower_decile_db": noise.median_db - noise.lower_db,
        "noise_upper_decile_db": noise.median_db + noise.upper_db,
        "noise_dbm": noise_dbm,
        "sporadic_e_fraction": patchy,
        "sporadic_e_reliability": patchy * patch_days.reliability(needs.required_snr_db),
        "ground_wave_dbuv_m": levels.field_dbuv_m(spec.power_w, frequencies, ground_field_db),
        "ground_wave_received_dbm": levels.received_dbm(spec.power_w, ground_antenna_db),
    }
