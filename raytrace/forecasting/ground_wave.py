"""The ground wave over a smooth Earth, from NTIA's model LFMF.

A path over both land and sea is summed by Millington's method: the mean of what each stretch adds
to the loss, counted from one end and from the other.
"""

from __future__ import annotations

from functools import cache
from typing import Any

import numpy as np

from ..antennas import Antennas
from ..antennas.levels import decibels
from ..kernel.wave.ground import Ground
from ..lanes.algebra import Vec
from ..media import geography
from ..media.ground import MHZ_PER_S_M, build_ground
from ..spec import Spec

HIGHEST_MHZ = 30.0  # of LFMF
#: Nearer ends make a vertical sounding. Beyond the second, no band has a ground wave to hear.
NEAREST_KM, FARTHEST_KM = 1.0, 2500.0
_STRETCHES = 40
_REFRACTIVITY = 315.0  # N-units, as in the standard atmosphere
_LEAST_S_M = 1e-9  # LFMF refuses a ground with no conductivity
#: An antenna's gain along the ground is found from its pattern at this elevation.
_LOW_DEG = 5.0


@cache
def library() -> Any:
    """None where it is not installed, or has no build, as for Linux on ARM."""
    try:
        from ITS.Propagation import LFMF
    except (ImportError, OSError):
        return None
    return LFMF


def _loss_db(frequency: float, distance: float, ground: Ground) -> float:
    """Between isotropic antennas, over one kind of ground."""
    conductivity = max(float(ground.conduction) / MHZ_PER_S_M, _LEAST_S_M)
    path = _REFRACTIVITY, distance, float(ground.permittivity), conductivity
    return library().LFMF(0, 0, frequency, 1.0, *path, library().Polarization.Vertical).A_btl__db


def _one_way_db(frequency: float, distance: float, grounds: list[Ground]) -> float:
    """Over equal stretches of these grounds."""
    loss = _loss_db(frequency, distance, grounds[-1])
    for n in range(1, len(grounds)):
        if grounds[n] != grounds[n - 1]:
            coast = distance * n / len(grounds)
            loss += _loss_db(frequency, coast, grounds[n - 1]) - _loss_db(
                frequency, coast, grounds[n]
            )
    return loss


def _grounds(spec: Spec) -> list[Ground]:
    assert spec.receiver is not None
    start, end = (geography.axes_at(place).up for place in (spec.transmitter, spec.receiver))
    ups = start + (end - start) * ((np.arange(_STRETCHES) + 0.5) / _STRETCHES)[:, None]
    found = build_ground(spec.ground).at(Vec(*(ups / np.linalg.norm(ups, axis=1)[:, None]).T))
    columns = (np.broadcast_to(part, _STRETCHES).tolist() for part in found)
    return [Ground(*constants) for constants in zip(*columns, strict=True)]


def _gain(spec: Spec, end: Any, pattern: np.ndarray, frequencies: np.ndarray) -> np.ndarray:
    """The vertically polarized gain that an antenna would have at the horizon of a perfect ground.

    Its own pattern has the true ground's reflection in it, which cancels the sky wave there.
    """
    gain = abs(pattern[:, 0]) ** 2
    if end.antenna is None:
        return gain
    model = getattr(end.antenna, "ground", None) or spec.ground
    ground = build_ground(model).at(Vec(*geography.axes_at(end).up))
    on_v = ground.factors(frequencies, np.sin(np.radians(_LOW_DEG)))[0]
    return 4 * gain / ((1 + on_v.re) ** 2 + on_v.im**2)


def losses(
    spec: Spec, antennas: Antennas, frequencies: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """In dB, to the field and from the receiving antenna; NaN outside the model's range."""
    assert spec.receiver is not None
    distance, loss = float(geography.short_way(spec)), np.full(len(frequencies), np.nan)
    if not NEAREST_KM <= distance <= FARTHEST_KM or library() is None:
        return loss, loss
    grounds = _grounds(spec)
    for n in np.flatnonzero(frequencies <= HIGHEST_MHZ):
        ways = (_one_way_db(frequencies[n], distance, way) for way in (grounds, grounds[::-1]))
        loss[n] = sum(ways) / 2
    back = geography.aim(geography.Pairs(spec.earth, spec.receiver, spec.transmitter))  # type: ignore[arg-type]
    low, out, arriving = (
        np.full(len(frequencies), angle) for angle in (_LOW_DEG, geography.aim(spec), back + 180)
    )
    sent = _gain(spec, spec.transmitter, antennas.sent(frequencies, low, out), frequencies)
    heard = _gain(spec, spec.receiver, antennas.received(frequencies, -low, arriving), frequencies)
    # The ground doubles a sky wave's field at the antenna, and the gain counts that. The ground
    # wave's field is the whole field already.
    return loss + decibels(sent), loss + decibels(sent * heard / 4)
