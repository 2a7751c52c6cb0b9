"""Runge–Kutta–Nyström pairs, for d²r/dτ² = F(r).

The coefficients are those of RKN6(4)6FM and RKN8(6)9FM, by Dormand, El-Mikkawy and Prince (1987).
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

_Weights = tuple[float, ...]


class Pair(NamedTuple):
    """Its last stage lies at the step's end, and counts only toward p and the errors."""

    order: int
    nodes: _Weights
    rows: tuple[_Weights, ...]  # for the position of each inner stage
    for_p: _Weights
    lower_for_p: _Weights  # of the embedded formula, whose order is two less

    def _moment(self, weights: _Weights, kernel: _Weights) -> np.ndarray:
        """The weights for the integral of F times a polynomial in t."""
        return np.array(weights) * np.polynomial.polynomial.polyval(self.nodes, kernel)

    @property
    def for_r(self) -> list[float]:
        return self._moment(self.for_p, (1, -1)).tolist()[:-1]

    @property
    def errors(self) -> tuple[list[float], list[float]]:
        """The weights for the errors of r and of p."""
        apart = tuple(a - b for a, b in zip(self.for_p, self.lower_for_p, strict=True))
        return self._moment(apart, (1, -1)).tolist(), list(apart)

    @property
    def wrinkles(self) -> tuple[list[float], list[float]]:
        """The weights for the two wrinkles of `steps.smooth_path`, over h."""
        even = self._moment(self.for_p, (1 / 10, -1 / 2, 1 / 2))
        odd = self._moment(self.for_p, (-1 / 42, 3 / 14, -1 / 2, 1 / 3))
        even[[0, -1]] -= 1 / 120
        odd[[0, -1]] += 1 / 840, -1 / 840
        return even.tolist(), odd.tolist()


SIXTH = Pair(
    6,
    (0, 1 / 10, 3 / 10, 7 / 10, 17 / 25, 1),
    (
        (1 / 200,),
        (-1 / 2200, 1 / 22),
        (637 / 6600, -7 / 110, 7 / 33),
        (225437 / 1968750, -30073 / 281250, 65569 / 281250, -9367 / 984375),
    ),
    (151 / 2142, 25 / 522, 275 / 684, 275 / 252, -78125 / 112404, 1 / 12),
    (1349 / 157500, 7873 / 45000, 27457 / 90000, 521683 / 630000, -2 / 5, 1 / 12),
)

EIGHTH = Pair(
    8,
    (0, 1 / 20, 1 / 10, 3 / 10, 1 / 2, 7 / 10, 9 / 10, 1, 1),
    (
        (1 / 800,),
        (1 / 600, 1 / 300),
        (9 / 200, -9 / 100, 9 / 100),
        (-66701 / 197352, 28325 / 32892, -2665 / 5482, 2170 / 24669),
        (227015747 / 304251000, -54897451 / 30425100, 12942349 / 10141700, -9499 / 304251,
         539 / 9250),
        (-1131891597 / 901789000, 41964921 / 12882700, -6663147 / 3220675, 270954 / 644135,
         -108 / 5875, 114 / 1645),
        (13836959 / 3667458, -17731450 / 1833729, 1063919505 / 156478208, -33213845 / 39119552,
         13335 / 28544, -705 / 14272, 1645 / 57088),
    ),
    (223 / 7938, 0, 5875 / 36288, 4625 / 21168, 41 / 224, 4625 / 21168, 5875 / 36288,
     223 / 7938, 0),
    (7987313 / 109941300, 0, 1610737 / 40207104, 10023263 / 23454144, -497221 / 6204800,
     10023263 / 23454144, 1610737 / 40207104, -4251941 / 54970650, 3 / 20),
)  # fmt: skip

PAIRS = {pair.order: pair for pair in (SIXTH, EIGHTH)}
