"""What every stepper has: how a run reads its medium, and the stages that move its rays."""

from __future__ import annotations

from functools import partial
from typing import Any

from ...lanes.algebra import Scalar, Vec
from ...lanes.stage import Stage
from .. import budgets
from ..medium import cell_readings, cells, readings
from ..packet import stage
from ..ray import planning, survey
from ..ray.state import Node
from ..setup import Setup, ShortCut


class Stepper:
    """A subclass gives `attempt`, and may replace `plan`, `survey`, `finish` and the traits."""

    keeps_to_cells = True  # whether each step keeps to one cell, in a medium that has them
    exact_content = False  # whether a step's points give its true ∫X dτ
    break_slack, cell_margin = budgets.RAY_BREAK_SLACK, 1.0

    def __init__(self, setup: Setup, alone: bool) -> None:
        """With `alone`, nothing is read that only the wave or the totals would need."""
        self.setup, self.alone = setup, alone
        #: Compiles a stage that runs at every step, and so is worth a form for plane rays.
        self.stage = partial(stage, flat=not setup.tilted and setup.takes(ShortCut.PLANE))
        by_cells = self.keeps_to_cells and setup.takes(ShortCut.CELLS)
        self.grid = setup.plasma.by_cells if by_cells else None
        self.float32_cells = setup.in_float32 and not setup.magnetoionic
        #: The medium at any point, and as a step reads it.
        self.anywhere = self._anywhere()
        self.medium = self._in_cell() if self.grid else self.anywhere
        self.node_at = self.mode_node(self.medium)

    def plan(self) -> Stage:
        """Chooses `Step.h`."""
        plasma, take = self.setup.plasma, self.grid and self._of_cell(cells.take, not self.alone)
        surfaces = plasma.break_table(), plasma.seams, plasma.lattice, take, self.cell_margin
        return self.stage(planning.plan, planning.Surfaces(*surfaces), self.break_slack)

    def attempt(self) -> Stage:
        """Finds the step's end and its path, and judges whether it is good."""
        raise NotImplementedError

    def survey(self) -> Stage:
        """Reads the medium at the step's five points."""
        s = self.setup
        return self.stage(survey.survey, self.medium, s.tilted, s.plasma.motion, self.exact_content)

    @staticmethod
    def finish(end: Node, momentum: Vec, movable: Scalar) -> Node:
        """The end of a good step, as the ray takes it. It may be moved where `movable` is 1."""
        return end

    def mode_node(self, medium: readings.Medium) -> Any:
        """For an O or X ray, the subroutine that gives its equations at a point."""
        return None

    def _anywhere(self) -> readings.Medium:
        s, whole = self.setup, not self.alone
        field = partial(self.stage, in_float32=s.in_float32)
        gyro = field(readings.gyro, s.field, s.tilted).only_if(whole or s.magnetoionic)
        gyros = field(readings.gyros, s.field, s.tilted, s.takes(ShortCut.ABREAST))
        gyros = gyros.only_if(whole and not s.magnetoionic)
        damping = stage(readings.damping, s.earth, s.collisions).only_if(whole and s.collisions)
        plasma, timed_plasma = (
            self.stage(readings.plasma, s.earth, s.plasma.model, timed, bool(s.plasma.supply))
            for timed in (False, whole and bool(s.plasma.motion))
        )
        return readings.Medium(plasma, timed_plasma, gyro, gyros, damping)

    def _of_cell(self, formula: Any, *models: Any) -> Any:
        return stage(formula, self.setup.earth, self.grid, *models, in_float32=self.float32_cells)

    def _in_cell(self) -> readings.Medium:
        waves, anywhere = getattr(self.setup.plasma.model, "disturbances", ()), self.anywhere
        plasma = self._of_cell(cell_readings.plasma, waves, False, anywhere.plasma)
        timed = self._of_cell(cell_readings.plasma, waves, not self.alone, anywhere.timed_plasma)
        return anywhere._replace(plasma=plasma, timed_plasma=timed)
