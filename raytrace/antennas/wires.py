"""Thin wires with a sinusoidal current, over flat ground. None has any loss of its own.

A pattern is the far field as (v, h), scaled so that its square is the gain. `rise` is the sine of
the elevation, and `turn` is the azimuth less the wire's heading, in radians. Lengths are in
radians of the wave.
"""

from __future__ import annotations

from functools import lru_cache

import numpy as np

from ..kernel.wave.ground import Ground

_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(96)
_NODES, _WEIGHTS = (_NODES + 1) / 2, _WEIGHTS / 2
_FASTEST_DECAY = 3000.0  # of the waves that reach the ground, in wave numbers


def _fresnel(
    ground: Ground, frequency: np.ndarray | float, rise: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """On v and h. `rise` is imaginary for a wave that dies away toward the ground."""
    if ground.perfect:
        return np.ones_like(rise), -np.ones_like(rise)
    epsilon = ground.permittivity + 1j * ground.conduction / frequency
    root = np.sqrt(epsilon - 1 + rise**2) + 1e-100
    return (epsilon * rise - root) / (epsilon * rise + root), (rise - root) / (rise + root)


def _spectrum(half: np.ndarray | float, along: np.ndarray) -> np.ndarray:
    """Of a dipole's current, for a wave whose direction has this part along the wire."""
    return np.sinc(half * (1 + along) / (2 * np.pi)) * np.sinc(half * (1 - along) / (2 * np.pi))


@lru_cache(maxsize=4096)
def _power(half: float, height: float, ground: Ground | None, frequency: float) -> float:
    """The power that a level dipole takes in, over 4π. It counts what the ground absorbs.

    The current is a sum of plane waves, and each works against its own reflection (Sommerfeld).
    """
    decay = np.expm1(_NODES * np.log1p(_FASTEST_DECAY))
    rise = np.append(_NODES, 1j * decay)[:, None]
    weights = np.append(_WEIGHTS, -1j * _WEIGHTS * (1 + decay) * np.log1p(_FASTEST_DECAY))
    cosine = np.cos(_NODES * np.pi / 2)
    on_v, on_h = _fresnel(ground, frequency, rise) if ground else (0 * rise, 0 * rise)
    echo = np.exp(2j * height * rise)
    field = (1 - cosine**2) * (1 + on_h * echo) + (cosine * rise) ** 2 * (1 - on_v * echo)
    waves = _spectrum(half, np.sqrt(1 - rise**2).real * cosine) ** 2 * field
    return float((weights * (waves * _WEIGHTS).sum(axis=1)).sum().real)


def _by_frequency(
    frequency: np.ndarray, half: np.ndarray, height: np.ndarray, ground: Ground | None
) -> np.ndarray:
    _, first, rows = np.unique(frequency, return_index=True, return_inverse=True)
    return np.array([_power(half[n], height[n], ground, frequency[n]) for n in first])[rows]


def dipole(
    frequency: np.ndarray,
    rise: np.ndarray,
    turn: np.ndarray,
    half: np.ndarray,
    height: np.ndarray,
    ground: Ground | None,
) -> np.ndarray:
    """With no ground it is in free space. `half` is half of its length."""
    v, h = -rise * np.cos(turn) + 0j, -np.sin(turn) + 0j
    if ground:
        on_v, on_h = _fresnel(ground, frequency, abs(rise))
        direct = np.exp(-1j * height * rise) * (rise >= 0)
        v, h = v * (direct - on_v * direct.conj()), h * (direct + on_h * direct.conj())
    size = _spectrum(half, np.sqrt(1 - rise**2) * np.cos(turn))
    return (
        np.column_stack([v, h])
        * (size / np.sqrt(_by_frequency(frequency, half, height, ground)))[:, None]
    )


def monopole(
    frequency: np.ndarray, rise: np.ndarray, length: np.ndarray, ground: Ground
) -> np.ndarray:
    """It has perfect radials, so it takes in the power that it would over a perfect ground."""
    direct = np.exp(-1j * length * rise) - np.cos(length) + 1j * rise * np.sin(length)
    direct = direct * (rise >= 0) / (length**2 * np.sqrt(np.maximum(1 - rise**2, 1e-12)))
    field = direct + _fresnel(ground, frequency, abs(rise))[0] * direct.conj()
    power = _by_frequency(frequency, length, 0 * length, None) / 2
    return np.column_stack([field / np.sqrt(power), 0 * field])
