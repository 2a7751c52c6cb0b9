"""How strong each homed ray is, and what the rays give together."""

from __future__ import annotations

import numpy as np

from ..antennas.levels import decibels, field_dbuv_m, power_of, received_dbm, stokes
from ..kernel.coupled.exchange import Frames
from ..kernel.medium.readings import wavenumber
from ..kernel.record.summary import Summary
from ..kernel.status import Status
from ..media import geography
from ..results.columns import Rows
from .circuits import Circuits
from .layers import reflections
from .shots import TINY, correction, determinant, direction, lit_area, moved
from .tubes import tube_loss

_FOCUSED = 10.0  # a tube that is this many times narrower than in free space is near a caustic
_STEEP_DEG = 80  # above this, a ray's own h swings too much with its azimuth to serve as an axis
_NEGLIGIBLE = 0.003  # of the power: rays that are not trusted may carry this much
# The fading bandwidth is measured over a change of frequency that turns the sphere by about this
# many radians, as if it turned by so many more in all, and by at least this share of the frequency.
_PROBING_TURN, _SPARE_TURN, _LEAST_SHIFT = 0.1, 100.0, 1e-8
_NO_TURN = 1e-3  # radians over the whole frequency: a slower turn is lost in the tracer's error


def _range_slope(shots: np.ndarray) -> np.ndarray:
    """Among the rays that have no miss to the side. Where the angle aside has no effect, as at
    the antipode, that is all of them.
    """
    jacobian = shots["jacobian"]
    steered = jacobian[:, 0, 1] * jacobian[:, 1, 0] * jacobian[:, 1, 1]
    return jacobian[:, 0, 0] - steered / (jacobian[:, 1, 1] ** 2 + 1e-10)


def quarter_waves_apart(shots: np.ndarray, end_elevation: np.ndarray) -> np.ndarray:
    """From the ray with which each merges at a fold. Under 1, the two are not told apart."""
    slant, slope = abs(np.sin(np.radians(end_elevation))), _range_slope(shots)
    parting = 2 / 3 * wavenumber(shots["frequency"]) * slant * np.radians(abs(slope) ** 3)
    return parting / (np.pi / 2 * shots["bend"] ** 2 + TINY)


def spreading(shots: np.ndarray, summary: Summary) -> Rows:
    # The tube's cross-section for a unit solid angle: in free space, the distance squared.
    area, slope = lit_area(shots) * abs(np.sin(np.radians(summary.elevation))), _range_slope(shots)
    merging = ~(quarter_waves_apart(shots, summary.elevation) > 1)
    turned = reflections(shots["elevation"], shots["hops"], shots["rising"]) > 0
    return {
        "spreading_loss_db": tube_loss(shots["frequency"], area, summary.group_path),
        "near_caustic": turned & (merging | (_FOCUSED * area < summary.group_path**2)),
        "high_ray": turned & (slope * shots["elevation"] > 0),
    }


def mismatch(antenna: np.ndarray, summary: Summary) -> np.ndarray:
    """The loss against the waves that the receiver takes best, and to the other mode."""
    alike = (np.column_stack(list(summary.stokes)) * stokes(antenna)).sum(axis=1)
    return decibels(summary.share * (1 + alike) / 2)


def _half_cycle_khz(frequency: np.ndarray, rate: np.ndarray) -> np.ndarray:
    """`rate` is the phase between the modes that a change by the whole frequency would make."""
    return 1e3 * frequency * np.pi / np.where(rate > _NO_TURN, rate, np.nan)


def fading_bandwidth(circuits: Circuits, shots: np.ndarray, summary: Summary) -> np.ndarray:
    """In kHz, from how far the Jones matrix turns the sphere on a ray homed at a near frequency."""
    faraday = abs(summary.totals.rotation) * wavenumber(shots["frequency"])  # radians on the sphere
    shift = _PROBING_TURN / (faraday + abs(np.radians(summary.theta)) + _SPARE_TURN)
    shift = np.minimum(shift, np.radians(shots["steps"][:, 0]))
    near, here = shots.copy(), circuits.shoot(shots)[0]
    near["frequency"] *= 1 - shift
    for _ in range(2):
        near = moved(near, correction(shots["jacobian"], circuits.shoot(near)[0] - here))
    other = circuits.trace(near)[0]
    # The two eigenvalues of the change from one matrix to the other are the modes' own factors.
    (a, b), (c, d) = np.moveaxis(summary.jones_matrices(), 0, -1)
    change = other.jones_matrices() @ np.column_stack([d, -b, -c, a]).reshape(-1, 2, 2)
    middle = (change[:, 0, 0] + change[:, 1, 1]) / 2
    split = np.sqrt(middle**2 - determinant(change))
    rate = abs(np.angle((middle + split) * (middle - split).conj())) / shift
    # A ray that grazes a peak has no neighbour to be found. Its Faraday angle goes as 1/f².
    measured = np.isfinite(circuits.misses_of(near, other)[:, 0]) & (shift > _LEAST_SHIFT)
    rate = np.where(measured, rate, 2 * faraday) * (summary.totals.max_y2 > 0)
    return _half_cycle_khz(shots["frequency"], rate)


def pair_bandwidth(rays: Rows) -> np.ndarray:
    """In kHz, from the delay between each O ray and its X twin; NaN for a ray with none."""
    keys = (rays[key].tolist() for key in ("link", "hops", "layer", "high_ray", "mode"))
    kinds, delays = list(zip(*keys, strict=True)), rays["delay_ms"].tolist()
    members: dict[tuple[object, ...], list[float]] = {}
    for kind, delay in zip(kinds, delays, strict=True):
        members.setdefault(kind, []).append(delay)
    apart = np.zeros(len(kinds))
    for row, (*alike, mode) in enumerate(kinds):
        twins = members.get((*alike, {b"O": b"X", b"X": b"O"}.get(mode)), [])
        apart[row] = min((abs(delay - delays[row]) for delay in twins), default=0.0)
    return _half_cycle_khz(rays["frequency_mhz"], 2e3 * np.pi * rays["frequency_mhz"] * apart)


def _to_path_frame(
    axes: geography.Axes, side: np.ndarray, elevation: np.ndarray, azimuth: np.ndarray
) -> np.ndarray:
    """Turns (v, h) of steep rays, whose h swings with their azimuth, to an h across the path."""
    e = np.radians(elevation)[:, None]
    v, h = axes.up * np.cos(e) - axes.heading(azimuth) * np.sin(e), axes.heading(azimuth + 90)
    steep = abs(elevation) > _STEEP_DEG
    angle = np.arctan2((v * side).sum(axis=1), (h * side).sum(axis=1)) * steep
    cosine, sine = np.cos(angle), np.sin(angle)
    return np.moveaxis(np.array([[cosine, -sine], [sine, cosine]]), -1, 0)


def path_frames(
    circuits: Circuits, shots: np.ndarray, arrival: tuple[np.ndarray, np.ndarray]
) -> Frames:
    """`arrival` has the elevations and azimuths with which the shots end."""
    rows = shots["circuit"]
    here, there = (
        geography.Axes(*(x[rows] for x in axes)) for axes in (circuits.here, circuits.there)
    )
    side = here.heading(circuits.azimuth[rows] + 90)
    return Frames(
        _to_path_frame(here, side, *direction(shots)), _to_path_frame(there, side, *arrival)
    )


def path_to_receiver(circuits: Circuits, shots: np.ndarray, s: Summary) -> np.ndarray:
    """The phase path, carried over the last metres along the wave front."""
    earth, rows = circuits.spec.earth, shots["circuit"]
    travel = geography.travel(s.latitude, s.longitude, s.elevation, s.azimuth)
    goal = geography.position(earth, circuits.there.up[rows], circuits.height[rows])
    end = geography.position(earth, geography.upward(s.latitude, s.longitude), s.height)
    return s.group_path - s.totals.phase_lag + (travel * (goal - end)).sum(axis=1)


def _turned(matrices: np.ndarray, fields: np.ndarray) -> np.ndarray:
    return (matrices * fields[:, None]).sum(axis=2)


def arriving(circuits: Circuits, shots: np.ndarray, rays: Rows) -> tuple[np.ndarray, np.ndarray]:
    """Each ray's (v, h) in the path's frame, with its whole amplitude and phase; and the voltage
    that it gives the receiving antenna.
    """
    spec, frequency = circuits.spec, shots["frequency"]
    assert spec.receiver is not None
    arrival = rays["end_elevation_deg"], rays["end_azimuth_deg"]
    frames = path_frames(circuits, shots, arrival)
    sent = circuits.antennas.sent(frequency, *direction(shots))
    if spec.transmitter.antenna is None:
        sent = _turned(frames.start.swapaxes(1, 2), sent)
    # Each caustic retards the phase by a quarter turn. A high ray touches one fewer.
    caustics = reflections(rays["elevation_deg"], rays["hops"], arrival[0] > 0) - rays["high_ray"]
    phase = wavenumber(frequency) * rays["phase_path_km"] - np.pi / 2 * caustics
    amplitude = 10 ** (-rays["spreading_loss_db"] / 20) * np.exp(1j * phase)
    own = _turned(rays["jones_real"] + 1j * rays["jones_imag"], sent) * amplitude[:, None]
    fields, antenna = _turned(frames.end, own), circuits.antennas.received(frequency, *arrival)
    return fields, (antenna.conj() * (own if spec.receiver.antenna else fields)).sum(axis=1)


def summed(circuits: Circuits, shots: np.ndarray, rays: Rows, frequencies: np.ndarray) -> Rows:
    """The sums of each search's rays. They are NaN where it has none."""
    fields, voltages = arriving(circuits, shots, rays)

    def total(values: np.ndarray) -> np.ndarray:
        sums = np.zeros((len(frequencies), *values.shape[1:]), values.dtype)
        np.add.at(sums, shots["search"], values)
        return sums

    field, power = total(fields), total(abs(fields) ** 2)
    doppler = total(abs(fields) ** 2 * rays["doppler_hz"][:, None]) / np.maximum(power, TINY**3)
    count, watts = total(np.ones(len(shots), int)), circuits.spec.power_w
    sums = {"coherent_loss_db": decibels(abs(total(voltages)) ** 2)}
    for part, name in enumerate(("vertical", "horizontal")):
        sums[f"{name}_loss_db"] = decibels(abs(field[:, part]) ** 2)
        sums[f"{name}_doppler_hz"] = doppler[:, part]
    if watts:
        sums["field_dbuv_m"] = field_dbuv_m(watts, frequencies, decibels(power.sum(axis=1)))
        sums["received_dbm"] = received_dbm(watts, decibels(total(abs(voltages) ** 2)))
    rows = {name: np.where(count > 0, values, np.nan) for name, values in sums.items()}
    rows |= {"ray_count": count, "stokes": np.where(count[:, None] > 0, stokes(field), np.nan)}

    def mostly(sound: np.ndarray) -> np.ndarray:
        return total(power_of(fields) * ~sound) <= _NEGLIGIBLE * power.sum(axis=1)

    rows["collisional"] = ~mostly(rays["status"] != Status.COLLISIONAL)
    if "coupled_valid" in rays:
        rows["coupled_valid"] = mostly(rays["coupled_valid"])
    return rows
