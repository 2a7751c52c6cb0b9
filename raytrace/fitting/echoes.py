"""Virtual heights through a tabulated profile, by quadrature of the group index.

An echo's virtual height is ∫ μ′ dh up to where f_p² reaches its level of reflection, N. With
t = √(1 − f_p²/N), the group index is μ′ = q(t)/t, where q is smooth and is 1 with no field. Where
f_p² is linear in height, the mean of 1/t over a slab is 2/(t₁ + t₂) and that of q comes from a
table of ∫ q dt. So the singularity at the reflection is integrated exactly.
"""

from __future__ import annotations

from collections.abc import Callable
from copy import copy

import numpy as np

from ..kernel.medium.dispersion import index2

_NODES = 160
# The table is fine at t = 0, where the O wave's q changes quickly under a steep field.
_EDGES = np.linspace(0, 1, _NODES + 1) ** 2
_MIDDLES = (_EDGES[1:] + _EDGES[:-1]) / 2
_COMPLEX_STEP = 1e-20
_STEEPEST2 = np.cos(np.radians(0.5)) ** 2  # along the field itself the O wave does not turn
_TINY = 1e-12

#: The gyrofrequency in MHz at the heights where f_p² has some values.
Gyro = Callable[[np.ndarray], np.ndarray]


def levels(frequency: np.ndarray, mode: np.ndarray, gyro: np.ndarray | float) -> np.ndarray:
    """The f_p² that reflects each wave. `mode` is +1 for O, −1 for X and 0 for no field."""
    return frequency * (frequency - gyro * (mode < 0))


class Echoes:
    """Vertical waves that turn at some levels, in a field whose dip has the sine `upward`."""

    def __init__(
        self, frequency: np.ndarray, mode: np.ndarray, level: np.ndarray, gyro: Gyro, upward: float
    ) -> None:
        self.level, plasma2 = level, level[:, None] * (1 - _MIDDLES**2)
        f, sign = frequency[:, None], mode[:, None]
        # The X wave turns where f_p² = f (f − f_H). Its field there is made to fit its level.
        here = gyro(plasma2) * abs(sign)
        here += (sign < 0) * (f - level[:, None] / f - gyro(level)[:, None])
        # The group index is d(f n)/df, which a complex step gives without cancellation.
        f = f + 1j * _COMPLEX_STEP
        W = (here / f) ** 2
        n2 = index2(plasma2 / f**2, W, W * min(upward**2, _STEEPEST2), sign)
        q = np.where(n2.real > 0, (f * np.sqrt(n2)).imag / _COMPLEX_STEP * _MIDDLES, 1)
        self._integral = np.pad(np.cumsum((q - 1) * np.diff(_EDGES), axis=1), ((0, 0), (1, 0)))
        self._slope = np.pad(q - 1, ((0, 0), (0, 1)))

    def taken(self, rows: np.ndarray) -> Echoes:
        part = copy(self)
        vars(part).update({name: values[rows] for name, values in vars(self).items()})
        return part

    def weights(self, plasma2: np.ndarray) -> np.ndarray:
        """Over echo × slab: the virtual height that a km of each slab adds.

        `plasma2` is f_p² at the slabs' edges, going up. A wave that nothing turns gets NaN.
        """
        # Slabs of no thickness lie side by side where a layer's base is cut off.
        edges = np.flatnonzero(np.diff(plasma2, prepend=-1))
        found = np.zeros((len(self.level), len(plasma2) - 1))
        found[:, edges[1:] - 1] = self._weights(plasma2[edges])
        return found

    def _weights(self, plasma2: np.ndarray) -> np.ndarray:
        t2 = 1 - plasma2 / self.level[:, None]
        reached = np.maximum.accumulate(plasma2)[:-1] < self.level[:, None]
        t = np.sqrt(np.maximum(t2, 0))
        node = (np.sqrt(t) * _NODES).astype(int)
        flat = node + (_NODES + 1) * np.arange(len(t))[:, None]
        integral = self._integral.take(flat) + self._slope.take(flat) * (t - _EDGES.take(node))
        step, total = t[:, :-1] - t[:, 1:], t[:, :-1] + t[:, 1:]
        q = 1 + (integral[:, :-1] - integral[:, 1:]) * step / (step * step + _TINY**2)
        # Of the slab in which a wave turns, only the part below that counts.
        below = t2[:, :-1] / np.maximum(t2[:, :-1] - np.minimum(t2[:, 1:], 0), _TINY)
        found = np.where(reached, 2 * q * below / np.maximum(total, _TINY), 0)
        return np.where((t2[:, -1] < 0)[:, None], found, np.nan)
