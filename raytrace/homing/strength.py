"""How strong each homed ray is, and what the rays give together."""

from __future__ import annotations

import numpy as np

from ..antennas.levels import decibels, field_dbuv_m, power_of, received_dbm, stokes
from ..kernel.medium.readings import wavenumber
from ..kernel.record.summary import Summary
from ..media import geography
from ..results.columns import Rows
from .layers import reflections
from .shooting import Circuit, moved
from .steering import correction, determinant
from .tubes import tube_loss

AIM = ("frequency_mhz", "elevation_deg", "azimuth_deg")
ARRIVAL = ("frequency_mhz", "end_elevation_deg", "end_azimuth_deg")
_FOCUSED_DB = 10
_STEEP_DEG = 80
_NEGLIGIBLE = 0.003  # of the power: rays that are not trusted may carry this much


def spreading(circuit: Circuit, shots: np.ndarray, summary: Summary) -> Rows:
    k, per_radian, jacobian = wavenumber(shots["frequency"]), 180 / np.pi, shots["jacobian"]
    slant = abs(np.sin(np.radians(summary.elevation)))
    # The tube's cross-section for a unit solid angle: in free space, the distance squared.
    area = abs(determinant(jacobian)) * slant / circuit.solid_angle(shots)
    free = summary.group_path**2

    # At a fold two rays merge. They are told apart only while a quarter wave separates them.
    # The slope of the range is taken among the rays that have no miss to the side.
    steered = jacobian[:, 0, 1] * jacobian[:, 1, 0] * jacobian[:, 1, 1]
    rising = jacobian[:, 0, 0] - steered / (jacobian[:, 1, 1] ** 2 + 1e-10)
    slope, bend = abs(rising), abs(shots["bend"])
    merging = ~(2 / 3 * k * slant * slope**3 / per_radian > np.pi / 2 * bend**2)
    turned = reflections(shots["elevation"], shots["hops"], shots["rising"])
    return {
        "spreading_loss_db": tube_loss(shots["frequency"], area, summary.group_path),
        "near_caustic": (turned > 0) & (merging | (area < free * 10 ** (-_FOCUSED_DB / 10))),
        "high_ray": (turned > 0) & (rising * shots["elevation"] > 0),
    }


def mismatch(antenna: np.ndarray, summary: Summary) -> np.ndarray:
    """The loss against the waves that the receiver takes best, and to the other mode."""
    alike = (np.column_stack(list(summary.stokes)) * stokes(antenna)).sum(axis=1)
    return decibels(summary.share * (1 + alike) / 2)


def fading_bandwidth(circuit: Circuit, shots: np.ndarray, summary: Summary) -> np.ndarray:
    """In kHz, from how far the Jones matrix turns the sphere on a ray homed at a near frequency."""
    faraday = abs(summary.totals.rotation) * wavenumber(shots["frequency"])  # radians on the sphere
    shift = np.minimum(
        0.1 / (faraday + abs(np.radians(summary.theta)) + 100), np.radians(shots["steps"][:, 0])
    )
    near = shots.copy()
    near["frequency"] *= 1 - shift
    here = circuit.miss(shots)[0]
    for _ in range(2):
        near = moved(near, correction(shots["jacobian"], circuit.miss(near)[0] - here))
    other = circuit.trace(near)[0]
    (a, b), (c, d) = np.moveaxis(summary.jones_matrices(), 0, -1)
    change = other.jones_matrices() @ np.moveaxis(np.array([[d, -b], [-c, a]]), -1, 0)
    middle = (change[:, 0, 0] + change[:, 1, 1]) / 2
    split = np.sqrt(middle**2 - determinant(change))
    rate = abs(np.angle((middle + split) * (middle - split).conj())) / shift
    # A ray that grazes a peak has no neighbour to be found. Its Faraday angle goes as 1/f².
    rate = np.where(
        np.isfinite(circuit.misses(near, other)[:, 0]) & (shift > 1e-8), rate, 2 * faraday
    )
    return 1e3 * shots["frequency"] * np.pi / np.maximum(rate, np.pi)


def pair_bandwidth(rays: Rows) -> np.ndarray:
    """In kHz, from the delay between each O ray and its X twin; NaN for a ray with none."""
    kinds = list(
        zip(*(rays[key].tolist() for key in ("link", "hops", "layer", "high_ray")), strict=True)
    )
    members: dict[tuple[object, ...], list[int]] = {}
    for row, kind in enumerate(kinds):
        members.setdefault((*kind, rays["mode"][row]), []).append(row)
    found = np.full(len(kinds), np.nan)
    for row, kind in enumerate(kinds):
        if twins := members.get((*kind, {b"O": b"X", b"X": b"O"}.get(rays["mode"][row]))):
            delay = abs(rays["delay_ms"][twins] - rays["delay_ms"][row]).min()
            found[row] = 0.5 / max(delay, 0.5e-3 / rays["frequency_mhz"][row])
    return found


def _to_path_frame(
    axes: geography.Axes, side: np.ndarray, elevation: np.ndarray, azimuth: np.ndarray
) -> np.ndarray:
    """Turns (v, h) of steep rays, whose h swings with their azimuth, to an h across the path."""
    e = np.radians(elevation)[:, None]
    h = axes.heading(azimuth + 90)
    v = axes.up * np.cos(e) - axes.heading(azimuth) * np.sin(e)
    angle = np.where(abs(elevation) > _STEEP_DEG, np.arctan2(v @ side, h @ side), 0.0)
    return np.moveaxis(
        np.array([[np.cos(angle), -np.sin(angle)], [np.sin(angle), np.cos(angle)]]), -1, 0
    )


def path_frames(
    circuit: Circuit, start: tuple[np.ndarray, np.ndarray], end: tuple[np.ndarray, np.ndarray]
) -> tuple[np.ndarray, np.ndarray]:
    """The turns at either end that give rays one frame, from their elevations and azimuths."""
    assert circuit.spec.receiver is not None
    side, there = (
        circuit.axes.heading(circuit.ways[0][0] + 90),
        geography.axes_at(circuit.spec.receiver),
    )
    return _to_path_frame(circuit.axes, side, *start), _to_path_frame(there, side, *end)


def path_to_receiver(circuit: Circuit, summary: Summary) -> np.ndarray:
    """The phase path, carried over the last metres along the wave front."""
    s, spec = summary, circuit.spec
    assert spec.receiver is not None
    travel = geography.travel(s.latitude, s.longitude, s.elevation, s.azimuth)
    goal = geography.position(spec.earth, circuit.target, spec.receiver.height_km)
    rest = goal - geography.position(
        spec.earth, geography.upward(s.latitude, s.longitude), s.height
    )
    return s.group_path - s.totals.phase_lag + (travel * rest).sum(axis=1)


def arriving_fields(circuit: Circuit, rays: Rows) -> np.ndarray:
    """Each ray's (v, h) at the receiver, in its own frame, with its whole amplitude and phase."""
    sent = circuit.antennas.sent(*(rays[key] for key in AIM))
    if circuit.spec.transmitter.antenna is None:
        sent = _turned(_frames(circuit, rays)[0].swapaxes(1, 2), sent)
    # Each caustic retards the phase by a quarter turn. A high ray touches one fewer.
    turned = reflections(rays["elevation_deg"], rays["hops"], rays["end_elevation_deg"] > 0)
    phase = wavenumber(rays["frequency_mhz"]) * rays["phase_path_km"]
    phase = phase - np.pi / 2 * (turned - rays["high_ray"])
    amplitude = 10 ** (-rays["spreading_loss_db"] / 20) * np.exp(1j * phase)
    return _turned(rays["jones_real"] + 1j * rays["jones_imag"], sent) * amplitude[:, None]


def _turned(matrices: np.ndarray, fields: np.ndarray) -> np.ndarray:
    return (matrices * fields[:, None]).sum(axis=2)


def _frames(circuit: Circuit, rays: Rows) -> tuple[np.ndarray, np.ndarray]:
    start, end = ((rays[keys[1]], rays[keys[2]]) for keys in (AIM, ARRIVAL))
    return path_frames(circuit, start, end)


def summed(circuit: Circuit, rays: Rows, links: np.ndarray, frequencies: np.ndarray) -> Rows:
    """The sums of each search's rays. `links` are consecutive."""
    spec, own, place = circuit.spec, arriving_fields(circuit, rays), rays["link"] - links[0]
    assert spec.receiver is not None
    fields = _turned(_frames(circuit, rays)[1], own)
    antenna = circuit.antennas.received(*(rays[key] for key in ARRIVAL))
    voltages = (antenna.conj() * (own if spec.receiver.antenna else fields)).sum(axis=1)
    total = np.zeros((len(links), 2), complex)
    power, shifted = np.zeros((2, len(links), 2))
    np.add.at(total, place, fields)
    np.add.at(power, place, abs(fields) ** 2)
    np.add.at(shifted, place, abs(fields) ** 2 * rays["doppler_hz"][:, None])
    count = np.bincount(place, minlength=len(links))
    gap = np.where(count > 0, 0.0, np.nan)
    received = np.zeros(len(links), complex)
    np.add.at(received, place, voltages)
    rows = {"ray_count": count, "coherent_loss_db": decibels(abs(received) ** 2) + gap}
    for part, name in enumerate(("vertical", "horizontal")):
        rows[f"{name}_loss_db"] = decibels(abs(total[:, part]) ** 2) + gap
        rows[f"{name}_doppler_hz"] = shifted[:, part] / np.maximum(power[:, part], 1e-300) + gap
    if spec.power_w:
        heard = np.bincount(place, abs(voltages) ** 2, len(links))
        rows["field_dbuv_m"] = (
            field_dbuv_m(spec.power_w, frequencies, decibels(power.sum(axis=1))) + gap
        )
        rows["received_dbm"] = received_dbm(spec.power_w, decibels(heard)) + gap
    if "coupled_valid" in rays:
        doubt = np.bincount(place, power_of(fields) * ~rays["coupled_valid"], len(links))
        rows["coupled_valid"] = doubt <= _NEGLIGIBLE * power.sum(axis=1)
    return rows | {"stokes": stokes(total) + gap[:, None]}
