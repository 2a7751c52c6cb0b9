"""O and X rays, by an embedded Runge–Kutta pair of orders 5 and 4.

The pair is by Dormand and Prince (1980), Journal of Computational and Applied Mathematics 6, 19–26.
Its dense output is by Shampine (1986), Mathematics of Computation 46, 135–150.
"""

from __future__ import annotations

from collections.abc import Sequence

from ...lanes.algebra import Scalar, Vec, combine, dot
from ...lanes.flow import if_any
from ...lanes.functions import maximum, minimum, norm, square
from ...lanes.real import NO, TINY
from ...lanes.records import Writes
from ...lanes.singles import float32
from ...lanes.stage import Stage
from .. import budgets
from ..medium.cells import Cell
from ..medium.readings import Medium
from ..packet import stage
from ..ray import survey
from ..ray.magnetoionic import TUNNELLED_X, ModeNode, ModeRates, mode_node, mode_rates, torque
from ..ray.state import Node, Ray, Step
from ..ray.steps import in_km, judge, restored
from ..run import VECTOR
from .base import Stepper

_DENSE_X = 0.3  # above this X the slopes are so sensitive that a repaired end needs them afresh
_ROUNDING = 2e-15  # of a position, as a share of its radius
_A = (
    (1 / 5,),
    (3 / 40, 9 / 40),
    (44 / 45, -56 / 15, 32 / 9),
    (19372 / 6561, -25360 / 2187, 64448 / 6561, -212 / 729),
    (9017 / 3168, -355 / 33, 46732 / 5247, 49 / 176, -5103 / 18656),
    (35 / 384, 0, 500 / 1113, 125 / 192, -2187 / 6784, 11 / 84),
)
_ERROR = (71 / 57600, 0, -71 / 16695, 71 / 1920, -17253 / 339200, 22 / 525, -1 / 40)
_DENSE = (
    -12715105075 / 11282082432,
    0,
    87487479700 / 32700410799,
    -10690763975 / 1880347072,
    701980252875 / 199316789632,
    -1453857185 / 822651844,
    69997945 / 29380423,
)


def _dense(rates: Sequence[Vec]) -> tuple[Vec, ...]:
    mean, bulge = combine(_A[-1], rates), combine(_DENSE, rates)
    early, late = rates[0] - mean, rates[-1] - mean
    return rates[0], bulge - early * 2.0 - late, early + late - bulge * 2.0, bulge


def _from_resonance(node: Node) -> Scalar:
    """This is zero where the X mode's index is infinite."""
    return 1 - square(node.Y) - node.X * (1 - dot(node.Y, node.p) ** 2 / (square(node.p) + TINY))


def _settle(step: Step, ray: Ray, node_at: ModeNode) -> None:
    """Put the step's end back on D = 0, with its own r × p.

    Where the wave vector nears the field at X = 1, the O surface all but touches the Z mode's.
    Any drift would carry a ray over, and a step that ends there is taken again. So is one that
    has jumped the X mode's resonance, which in thin plasma is too narrow for it to have felt.
    """
    end = step.end
    jumps = _from_resonance(ray.here) * _from_resonance(end) < 0
    jumps = jumps & (ray.mode < 0) & (maximum(ray.here.X, end.X) > TUNNELLED_X)
    jumps = jumps & (end.X < _DENSE_X)
    step.update(step.good & jumps, next_h=0.5 * step.h, good=NO)
    r, p, _ = restored(end, step.end_momentum, end.excess, 1.0)
    step.end = end._replace(r=r, p=p, excess=0.0)
    with if_any(dense := step.good & (end.X > _DENSE_X)):
        step.update(dense, end=node_at(r, p))
        blur = 1e-9 + _ROUNDING * norm(r) * norm(end.plain_force)
        crossed = dense & (ray.mode > 0) & (blur < step.end.X - 1)
        step.update(crossed, next_h=0.5 * step.h, good=NO)


def attempt(step: Writes[Step], cell: Cell, rates_at: ModeRates, node_at: ModeNode) -> None:
    ray = step.ray
    start, (h, p) = ray.here, float32((step.h, ray.here.p))
    stages = [float32((start.velocity, start.force, torque(start)))]
    for row in _A[:-1]:
        velocity, force, _ = (combine(row, rates) for rates in zip(*stages, strict=True))
        stages.append(rates_at(start.r + velocity * h, p + force * h))
    shift, turn, twist = (combine(_A[-1], rates) * h for rates in zip(*stages, strict=True))
    step.end = end = node_at(start.r + shift, start.p + turn)
    step.end_momentum = ray.momentum + twist
    velocities, forces, _ = zip(*stages, float32((end.velocity, end.force, 0.0)), strict=True)
    step.path, step.wave_path = (*_dense(velocities), VECTOR, VECTOR, VECTOR), _dense(forces)
    # Near the gyrofrequency a ray may crawl, so that a small error of place is a large one of time.
    share = budgets.MODE_STEP * cell.trust / minimum(1 + 3 * square(start.Y) ** 2, 4.0)
    judge(step, ray, in_km(combine(_ERROR, velocities), combine(_ERROR, forces)) * h, share)
    _settle(step, ray, node_at)


class DormandPrince(Stepper):
    break_slack, cell_margin = budgets.MODE_BREAK_SLACK, budgets.MODE_CELL_MARGIN

    def mode_node(self, medium: Medium, exact_force: bool = True) -> Stage:
        s = self.setup
        return stage(mode_node, medium, s.field, exact_force, in_float32=s.in_float32)

    def attempt(self) -> Stage:
        s = self.setup
        singles = s.in_float32 and s.tolerance > budgets.FLOAT32_MODE_TOLERANCE
        rates_at = stage(mode_rates, self.medium, s.field, in_float32=singles)
        return stage(attempt, rates_at, self.node_at, in_float32=singles)

    def survey(self) -> Stage:
        return stage(survey.survey_mode, self.mode_node(self.medium, exact_force=False))
