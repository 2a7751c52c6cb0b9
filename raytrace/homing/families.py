"""Groups O and X rays that take the same way, and finds those that change mode at the ground."""

from __future__ import annotations

import numpy as np

from ..results.columns import MOST_MIXED_HOPS
from ..results.modes import signs_by_hop
from . import search, steering
from .shooting import Circuit, moved

_KM_A_DEGREE = 10.0  # a difference of apex that counts as much as a degree of aim
_FARTHEST_TWIN = 20.0  # degrees


def _aim_change(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    return np.stack([b[key] - a[key] for key in ("elevation", "aside")], axis=-1)


def _is_low(shots: np.ndarray) -> np.ndarray:
    """The tubes of a low and a high ray have opposite senses."""
    return steering.determinant(shots["jacobian"]) < 0


def _twins(shots: np.ndarray) -> list[tuple[int, int]]:
    """The rows of each O ray and its X ray, which are each other's nearest of their kind."""
    kinds = np.rec.fromarrays(
        [*(shots[k] for k in ("case", "hops", "rising", "distance")), _is_low(shots)]
    )
    pairs: list[tuple[int, int]] = []
    for kind in np.unique(kinds):
        o, x = (np.flatnonzero((kinds == kind) & (shots["mode"] == mode)) for mode in (1, -1))
        if len(o) and len(x):
            a, b = shots[o][:, None], shots[x][None]
            apart = abs(_aim_change(a, b)).sum(axis=-1) + abs(a["apex"] - b["apex"]) / _KM_A_DEGREE
            nearest = np.minimum(apart.min(axis=0), apart.min(axis=1)[:, None])
            rows, columns = np.nonzero(apart <= np.minimum(nearest, _FARTHEST_TWIN))
            pairs += zip(o[rows].tolist(), x[columns].tolist(), strict=True)
    return pairs


class Families:
    """A family is an O ray and its X twin, or a ray that has none, with the mixed rays between."""

    def __init__(self, circuit: Circuit, pure: np.ndarray) -> None:
        twins = dict(_twins(pure))
        lone = sorted(set(range(len(pure))) - set(twins) - set(twins.values()))
        ends = np.array([*twins.items(), *((row, row) for row in lone)], int).reshape(-1, 2)
        #: Each family's O and X shots. A lone ray stands for both.
        self.o, self.x = pure[ends[:, 0]], pure[ends[:, 1]]
        self.paired = ends[:, 0] != ends[:, 1]
        pure = pure.copy()
        pure["family"][ends] = np.arange(len(ends))[:, None]
        shots = np.concatenate([pure, self._mixed(circuit)])
        #: Every ray, with the number of its family.
        self.shots = steering.distinct(shots)

    def _between(self, family: np.ndarray, share: np.ndarray | float) -> np.ndarray:
        """Shots that are aimed this share of the way from O rays to their X rays."""
        o, x = self.o[family], self.x[family]
        shots = moved(o, _aim_change(o, x) * np.reshape(share, (-1, 1)))
        shots["family"] = family
        return shots

    def _steered(self, circuit: Circuit, shots: np.ndarray) -> np.ndarray:
        """Those that arrive as their family does.

        Near penetration a shot between the twins may escape, so their own aims are tried next.
        """
        open_, arrivals = np.arange(len(shots)), []
        for start in (shots, self.o[shots["family"]], self.x[shots["family"]]):
            start[["mode", "switches", "family"]] = shots[["mode", "switches", "family"]]
            steered, arrived = steering.steer(circuit, start[open_])
            arrived &= _is_low(steered) == _is_low(shots[open_])
            arrivals.append(steered[arrived])
            open_ = open_[~arrived]
        return np.concatenate(arrivals)

    def _mixed(self, circuit: Circuit) -> np.ndarray:
        guesses = [self.o[:0]]
        for hops in range(2, min(MOST_MIXED_HOPS, self.o["hops"].max(initial=0)) + 1):
            families = np.flatnonzero(self.o["hops"] == hops)
            kinds = np.meshgrid(families, [1.0, -1.0], np.arange(1, 2 ** (hops - 1)))
            family, mode, switches = (x.ravel() for x in kinds)
            shots = self._between(family, (signs_by_hop(mode, switches, hops) < 0).mean(axis=1))
            shots["mode"], shots["switches"] = mode, switches
            guesses.append(shots)
        return search.arrivals(circuit, self._steered(circuit, np.concatenate(guesses)))

    def guides(self, isotropic: Circuit) -> np.ndarray:
        """The isotropic ray of each pair, where it has one."""
        shots = self._between(np.flatnonzero(self.paired), 0.5)
        shots["mode"] = 0
        return self._steered(isotropic, shots)
