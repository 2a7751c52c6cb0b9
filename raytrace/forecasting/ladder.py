"""The ways by which rays cross a path, on a ladder of frequencies that spans all of HF.

A day with more or less plasma bends a ray as the median day bends one of a lower or a higher
frequency. So one ladder serves for every band, and for every day of the month. Its rays keep to
the great circle's launch azimuth, and are not homed.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ..homing.shooting import SHOT, Circuit, Sightings
from ..media import reach
from ..media.tracers import roughened

#: One ray of the ladder that comes down at the receiver's range.
CROSSING = np.dtype(
    [
        ("frequency", float),
        ("hops", int),
        ("by_e", bool),  # whether the E layer turns it back
        ("elevation", float),
        ("azimuth", float),
        ("end_elevation", float),
        ("end_azimuth", float),
        ("group_path", float),
        ("spread", float),  # the tube's cross-section, over what it would be in free space
        ("absorption", float),  # dB, with no magnetic field
        ("ground_loss", float),
        ("gyro", float),  # MHz: the mean part of the gyrofrequency along the ray
    ]
)

RUNG = 1.07
_FREQUENCIES = 0.8 * RUNG ** np.arange(67)
#: The rungs above each mode's last are split into this many, which sets the MUF's precision.
_SPLITS = 7
HALF_RUNG = RUNG ** (0.5 / _SPLITS)
_FAN = 40
_HIGHEST_KM = 650.0  # a virtual height, which sets the steepest ray of the fan
_HIGHEST_E_KM = 135.0
_APEX_JUMP_KM = 45.0  # between neighbours, for each hop: they are then of different layers
_TOLERANCE = 0.03
_MISS = 0.08  # of the path, by which a ray may miss the receiver
_WIDEST_SPREAD = 100.0


def _elevations(circuit: Circuit) -> np.ndarray:
    hop = circuit.distance / reach.hops(circuit.spec)
    steepest = np.degrees(np.arctan2(2 * _HIGHEST_KM, hop)) + 8
    return 0.5 + steepest * np.linspace(0, 1, _FAN) ** 1.3


def _aims(circuit: Circuit, frequencies: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """A shot wherever two neighbours of a fan land on either side of the receiver."""
    elevations = _elevations(circuit)
    fan: np.ndarray = np.zeros((len(circuit.ways), len(frequencies), _FAN), SHOT)
    fan["plane"].T[:], fan["distance"].T[:] = np.transpose(circuit.ways)
    fan["frequency"], fan["elevation"] = frequencies[:, None], elevations
    fan["hops"], fan["highest"] = reach.hops(circuit.spec), np.inf
    fan = fan.reshape(-1, _FAN)
    found = circuit.landings(fan.ravel(), Sightings(1), rough=True).reshape(*fan.shape, -1, 3)
    along, apex = found[..., 0], found[..., 2] / np.arange(1, found.shape[2] + 1)
    crosses = (along[:, :-1] * along[:, 1:] <= 0) & (abs(np.diff(apex, axis=1)) < _APEX_JUMP_KM)
    row, low, hop = np.nonzero(crosses)
    shots, before, after = fan[row, low], along[row, low, hop], along[row, low + 1, hop]
    slope = (after - before) / np.diff(elevations)[low]
    shots["elevation"] -= before / slope
    shots["hops"], shots["apex"] = hop + 1, apex[row, low, hop]
    return shots, slope


def _kinds(shots: np.ndarray) -> np.ndarray:
    return 2 * shots["hops"] + (shots["apex"] < _HIGHEST_E_KM)


def crossings(circuit: Circuit) -> np.ndarray:
    """Every ray of the ladder that comes down at the receiver's range."""
    shots, slope = _aims(circuit, _FREQUENCIES)
    if not len(shots):
        return np.zeros(0, CROSSING)
    tops = {shots["frequency"][_kinds(shots) == kind].max() for kind in np.unique(_kinds(shots))}
    finer = np.outer(sorted(tops), RUNG ** (np.arange(1, _SPLITS) / _SPLITS)).ravel()
    shots, slope = map(np.concatenate, zip((shots, slope), _aims(circuit, finer), strict=True))

    tracer = replace(
        roughened(circuit.spec, circuit.tracer),
        tolerance=_TOLERANCE,
        faraday=False,
        cotton_mouton=False,
        launched=None,
    )
    launch = circuit.launch(shots)._replace(ellipticity=1.0)  # the ground treats v and h alike
    s = tracer.trace(launch)[0]
    radius, rise = circuit.ground_radius, np.radians(launch.elevation)
    width = np.maximum(
        radius * abs(np.sin(shots["distance"] / radius)), 0.05 * s.group_path * np.cos(rise)
    )
    area = width * abs(np.degrees(slope) * np.sin(np.radians(s.elevation))) / np.cos(rise)
    columns = (
        *(shots["frequency"], shots["hops"], shots["apex"] < _HIGHEST_E_KM),
        *(launch.elevation, launch.azimuth, s.elevation, s.azimuth, s.group_path),
        np.where(shots["distance"] < 0.1 * s.group_path, 1.0, area / s.group_path**2),
        *(s.absorption, s.ground_loss),
        shots["frequency"] * s.totals.gross_rotation / (s.totals.content + 1e-100),
    )
    found = np.rec.fromarrays(columns, CROSSING).view(np.ndarray)
    # Two neighbours may lie on either side of a ledge, with no ray between them that arrives.
    near = abs(circuit.misses(shots, s)[:, 0]) < _MISS * (shots["distance"] + _HIGHEST_KM)
    return found[near & (found["spread"] < _WIDEST_SPREAD)]
