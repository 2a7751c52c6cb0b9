"""Powers, gains and field strengths."""

from __future__ import annotations

import numpy as np

_FIELD_DBUV_M = 107.22  # for 1 W at 1 MHz, with no loss between isotropic antennas


def decibels(power: np.ndarray) -> np.ndarray:
    """The loss, which stops at 3000 dB for no power at all."""
    return -10 * np.log10(np.maximum(power, 1e-300)) + 0.0


def power_of(field: np.ndarray) -> np.ndarray:
    """Of fields whose last axis is (v, h)."""
    return (abs(field) ** 2).sum(axis=-1)


def stokes(field: np.ndarray) -> np.ndarray:
    v, h = np.moveaxis(field, -1, 0)
    mixed = 2 * v.conj() * h
    parts = np.stack([abs(v) ** 2 - abs(h) ** 2, mixed.real, mixed.imag], axis=-1)
    return parts / np.maximum(power_of(field), 1e-300)[..., None]


def field_dbuv_m(power_w: float, frequency: np.ndarray, loss_db: np.ndarray) -> np.ndarray:
    return _FIELD_DBUV_M + 10 * np.log10(power_w * frequency**2) - loss_db


def received_dbm(power_w: float, loss_db: np.ndarray) -> np.ndarray:
    return 30 + 10 * np.log10(power_w) - loss_db
