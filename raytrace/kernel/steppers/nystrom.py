"""The isotropic ray, d²r/dτ² = −½∇X, by an embedded Runge–Kutta–Nyström pair.

The pairs are RKN6(4)6FM and RKN8(6)9FM, by Dormand, El-Mikkawy and Prince (1987): IMA Journal of
Numerical Analysis 7, 235–250 and 423–430.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ...lanes.algebra import Scalar, Vec, combine, cross, dot
from ...lanes.functions import maximum, norm
from ...lanes.records import Writes
from ...lanes.stage import Stage
from ...lanes.trees import KEEP
from .. import budgets
from ..medium.cells import Cell
from ..medium.readings import Medium
from ..ray.state import Node, Step, plasma_node
from ..ray.steps import LEVER, in_km, judge, restored, smooth_path, steadiness
from .base import Stepper

_DRIFT_WEIGHT = 5.0  # the drift is a true error, where the pair's is an overestimate
_CELL_NOISE = 3e-8  # the share of X that a cell at single precision leaves in doubt
_ROUNDING = 2e-14  # of p² + X, and of a position as a share of its radius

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
    def dense_corrections(self) -> tuple[list[float], list[float]]:
        """The weights for `even` and `odd` of `steps.smooth_path`, over h."""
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


def _drift(start: Node, end: Node, noise: Scalar) -> Scalar:
    """The error in km that a change of p² + X shows, where a share of X is `noise`.

    The pair's own estimate gives the step's end no weight, so it cannot see a layer that begins
    late in the step. This can.
    """
    force = norm(end.force)
    change = abs(dot(end.p - start.p, end.p + start.p) + (end.X - start.X))
    rounding = _ROUNDING * (1 + force * norm(end.r)) + noise * (start.X + end.X)
    return _DRIFT_WEIGHT * LEVER * (change - rounding) / (norm(end.p) + LEVER * force + 1e-9)


class Control(NamedTuple):
    order: int
    share: Scalar  # of the tolerance, for one step
    noise: Scalar  # the share of X that the medium leaves in doubt


def attempt(step: Writes[Step], cell: Cell, medium: Medium, control: Control, tilted: bool) -> None:
    (order, share, noise), ray = control, step.ray
    pair, h, start = PAIRS[order], step.h, ray.here
    forces, torques = [start.force], [cross(start.r, start.force)]
    for c, row in zip(pair.nodes[1:], pair.rows, strict=False):
        r = combine((1.0, c * h, *(a * (h * h) for a in row)), (start.r, start.p, *forces))
        forces.append(medium.plasma(r).force)
        torques.append(cross(r, forces[-1]))
    bend = combine(pair.for_r, forces) * h
    end = plasma_node(medium, start.r + (start.p + bend) * h, start.p)
    forces.append(end.force)
    torques.append(cross(end.r, end.force))
    p = start.p + combine(pair.for_p, forces) * h
    step.end = end = end._replace(p=p, velocity=p, Y=KEEP, Z=KEEP)
    # The lower pair's stages say too little of the path between them to improve on a quintic.
    corrections = [combine(weights, forces) * h for weights in pair.dense_corrections if order > 6]
    step.path = smooth_path(start, end, bend, h, *corrections)
    if tilted:
        step.end_momentum = ray.momentum + combine(pair.for_p, torques) * h

    r_error, p_error = (combine(weights, forces) * h for weights in pair.errors)
    error = maximum(_drift(start, end, noise), in_km(r_error * h, p_error))
    judge(step, ray, error, share * steadiness(ray) * cell.trust, order - 1)


class Nystrom(Stepper):
    def attempt(self) -> Stage:
        s = self.setup
        order, share = s.order, budgets.CELL_STEP if self.grid else budgets.RAY_STEP
        if s.plasma.in_one_piece and not s.tilted:  # there the wave limits the steps
            order, share = 6, budgets.SMOOTH_STEP
        noise = _CELL_NOISE if self.grid and self.float32_cells else 0.0
        return self.stage(attempt, self.medium, Control(order, share, noise), s.tilted)

    @staticmethod
    def finish(end: Node, momentum: Vec, movable: Scalar) -> Node:
        """Its invariants are restored: r × p, and p² = 1 − X."""
        r, p, rise = restored(end, momentum, 0.5 * (dot(end.p, end.p) + end.X - 1), movable)
        return end._replace(r=r, p=p, velocity=p, X=end.X - 2 * dot(end.force, rise))
