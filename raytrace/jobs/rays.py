"""The kernel's summaries as columns of a result."""

from __future__ import annotations

import math

import numpy as np

from ..antennas import Antennas, levels
from ..kernel.coupled.tracer import Trust
from ..kernel.medium.readings import LIGHT_KM_PER_US
from ..kernel.record.summary import Summary
from ..kernel.run import Launch
from ..media import geography
from ..media.geography import ground_range
from ..readers.units import HZ2_PER_M3
from ..results.columns import Rows
from ..spec import Spec


def _landings(spec: Spec | geography.Pairs, landings: np.ndarray, hops: int) -> Rows:
    padded = np.full((len(landings), hops, landings.shape[2]), np.nan)
    padded[:, : landings.shape[1]] = landings
    lat, lon, spherical, group_path, _ = np.moveaxis(padded, 2, 0)
    return {
        "landing_lat_deg": lat,
        "landing_lon_deg": lon,
        "landing_range_km": ground_range(spec, lat.T, lon.T, spherical.T).T,
        "landing_group_path_km": group_path,
    }


def ray_columns(
    spec: Spec | geography.Pairs,
    hops: int,
    launch: Launch,
    s: Summary,
    landings: np.ndarray,
    trust: Trust | None = None,
) -> Rows:
    """What `trace` and `link` both report. `hops` is the width of the landing columns."""
    frequency = launch.frequency
    per_x = frequency * frequency * (1e12 / HZ2_PER_M3)  # electrons in a cubic metre
    wavelength_m = 1e3 * LIGHT_KM_PER_US / frequency
    jones = [np.stack(parts, axis=1) for parts in zip(*s.jones, strict=True)]
    if (loss := s.absorption + s.ground_loss).any():
        jones = [part * np.exp(loss * (-math.log(10) / 20))[:, None] for part in jones]
    # A total reaches a column of its own name as it is.
    rows = s.totals._asdict() | {
        "frequency_mhz": frequency,
        "elevation_deg": launch.elevation,
        "azimuth_deg": launch.azimuth,
        "hops": launch.hops,
        "status": s.status,
        "ground_range_km": ground_range(spec, s.latitude, s.longitude, s.ground_range),
        "group_path_km": s.group_path,
        "phase_path_km": s.group_path - s.totals.phase_lag,
        "delay_ms": s.group_path / (1e3 * LIGHT_KM_PER_US),
        "apex_km": s.apex,
        "end_lat_deg": s.latitude,
        "end_lon_deg": s.longitude,
        "end_height_km": s.height,
        "end_elevation_deg": s.elevation,
        "end_azimuth_deg": s.azimuth,
        "theta_deg": s.theta,
        "theta_valid": s.theta_valid > 0,
        "depolarization": s.depolarization,
        "max_depolarization": s.max_depolarization,
        "stokes": np.stack(list(s.stokes), axis=1),
        "jones_real": jones[0].reshape(-1, 2, 2),
        "jones_imag": jones[1].reshape(-1, 2, 2),
        "mode_share": s.share,
        "max_y": np.sqrt(s.totals.max_y2),
        "qia_valid": s.qia_valid > 0,
        "qia_phase_error_deg": np.degrees(trust.qia_phase_error) if trust else np.nan,
        "coupled_valid": trust.valid if trust else False,
        "tec_tecu": s.totals.content * per_x * 1e-13,
        "rotation_measure_rad_m2": s.totals.rotation
        * (1e3 * math.pi)
        / (wavelength_m * wavelength_m**2),
        "doppler_hz": s.totals.doppler * frequency / LIGHT_KM_PER_US,
        "absorption_db": s.absorption,
        "ground_loss_db": s.ground_loss,
        "sample_start": 0,
        "sample_count": s.samples,
    }
    if spec.receiver:
        apart = geography.distance(spec.earth, spec.receiver, s.latitude, s.longitude)
        rows["receiver_miss_km"] = np.hypot(apart, s.height - spec.receiver.height_km)
    return rows | (_landings(spec, landings, hops) if hops > 1 else {})


def level_columns(antennas: Antennas, rays: Rows) -> Rows:
    """The transmitting antenna's gain; and with a power, the field and what is received."""
    frequency, power = rays["frequency_mhz"], antennas.spec.power_w
    gain = -levels.decibels(
        levels.power_of(antennas.sent(frequency, rays["elevation_deg"], rays["azimuth_deg"]))
    )
    found = {"transmit_gain_dbi": gain}
    if power:
        loss = rays["spreading_loss_db"] + rays["absorption_db"] + rays["ground_loss_db"]
        loss = loss + levels.decibels(rays["mode_share"]) - gain
        found["field_dbuv_m"] = levels.field_dbuv_m(power, frequency, loss)
    if power and "total_loss_db" in rays:
        loss = rays["total_loss_db"] - gain - rays["receive_gain_dbi"]
        found["received_dbm"] = levels.received_dbm(power, loss)
    return found
