"""Chooses how a run reads its medium, and the stages that move its rays."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import Any

from ..lanes.stage import Callee, Stage
from .medium import cell_readings, cells, plane, readings
from .packet import stage
from .ray import (
    collocation,
    confining,
    edges,
    magnetoionic,
    moving,
    nystrom,
    planning,
    rk4,
    strata,
    vacuum,
)
from .setup import Setup

# The shares of the tolerance that one step's error estimate may use. The estimates are of lower
# order than the steps, so these are calibrated: see scripts/campaign.py.
_RAY_SHARE, _SMOOTH_SHARE, _CELL_SHARE, _MODE_SHARE = 0.1, 0.5, 0.35, 0.012
# A step may start this share of its length short of a break. The O and X rays' error estimate
# hardly sees what that costs, so they get less; and for a cell's margin, less of the tolerance.
_RAY_SLACK, _MODE_SLACK, _MODE_MARGIN_SHARE = 0.03, 0.005, 0.01


class Path:
    """With `alone`, nothing is read that only the wave or the totals would need."""

    def __init__(self, setup: Setup, alone: bool) -> None:
        self.setup, self.alone, self.by_mode = setup, alone, setup.solver == "modes"
        #: Compiles a stage that runs at every step, and so is worth a form for plane rays.
        self.stage = partial(stage, flat=not setup.tilted)
        self.grid = None if setup.solver == "rk4" else setup.plasma.by_cells
        self.strata = None
        if setup.solver == "adaptive" and not setup.tilted and setup.plasma.strata:
            self.strata = setup.plasma.strata._replace(radius=setup.earth.radius)
        self.stepper = self._stepper()
        #: Compiles a stage that reads or writes the cell.
        self.cell_stage = partial(stage, roughly=self.stepper == "collocation")
        #: The medium at any point, and as a step reads it.
        self.anywhere = self._anywhere()
        self.medium = self._in_cell() if self.grid else self.anywhere
        self.node_at = self._mode_node(self.medium)

    def _stepper(self) -> str:
        s = self.setup
        if s.solver in ("rk4", "modes"):
            return s.solver
        if self.grid is s.plasma.model and s.roughly:  # that is, in IRI with no disturbance
            return "collocation"
        return "strata" if self.strata else "nystrom"

    def _anywhere(self) -> readings.Medium:
        s, whole = self.setup, not self.alone

        def reading(wanted: object, formula: Callable[..., Any], *models: Any, **how: bool) -> Any:
            return self.stage(formula, *models, **how) if wanted else Callee(formula)

        def plasma(timed: bool) -> Any:
            return self.stage(
                readings.plasma, s.earth, s.plasma.model, timed, bool(s.plasma.supply)
            )

        bends = s.solver == "rk4" and s.tilted and whole
        surveyed = whole and not self.by_mode
        return readings.Medium(
            plasma(False),
            plasma(bool(s.plasma.motion) and whole),
            reading(bends, readings.force_slope, s.earth, s.plasma.model),
            reading(self.by_mode or whole, readings.gyro, s.field, s.tilted),
            reading(surveyed, readings.gyros, s.field, s.tilted, roughly=s.roughly),
            reading(self.by_mode, readings.gyro_slope, s.field),
            reading(s.collisions is not None and whole, readings.damping, s.earth, s.collisions),
        )

    def _in_cell(self, keeps_column: bool = False) -> readings.Medium:
        s, anywhere = self.setup, self.anywhere
        waves = getattr(s.plasma.model, "disturbances", ())
        reading = partial(self.cell_stage, cell_readings.plasma, s.earth, self.grid, waves)
        return anywhere._replace(
            plasma=reading(False, False, anywhere.plasma),
            timed_plasma=reading(not self.alone, keeps_column, anywhere.timed_plasma),
        )

    def _mode_node(self, medium: readings.Medium) -> Any:
        return stage(magnetoionic.mode_node, medium) if self.by_mode else None

    def _plan(self) -> Stage:
        s, plasma = self.setup, self.setup.plasma
        if s.solver == "rk4":
            return stage(rk4.plan)
        if self.strata:
            return stage(planning.plan_freely)
        breaks = plasma.break_table()
        slack, share = (_MODE_SLACK, _MODE_MARGIN_SHARE) if self.by_mode else (_RAY_SLACK, 1.0)
        take = self.grid and self.cell_stage(cells.take, s.earth, self.grid, share, not self.alone)
        return self.stage(planning.plan, breaks, plasma.seams, plasma.lattice, take, slack)

    def _attempt(self) -> Stage:
        s = self.setup
        if s.solver == "rk4":
            return stage(rk4.attempt, self.medium)
        if self.strata:
            return self.stage(strata.attempt, self.strata, _RAY_SHARE)
        if self.by_mode:
            return stage(magnetoionic.attempt, self.node_at, _MODE_SHARE)
        if self.stepper == "collocation":
            models = s.earth, self.grid, not self.alone, self.anywhere.timed_plasma, _CELL_SHARE
            return self.cell_stage(collocation.attempt, *models)
        order, share = s.order, _CELL_SHARE if self.grid else _RAY_SHARE
        if s.plasma.in_one_piece and not s.tilted:  # there the wave limits the steps
            order, share = 6, _SMOOTH_SHARE
        return self.stage(nystrom.attempt, self.medium, order, share, s.tilted)

    def launch(self, sites: plane.Sites | None = None) -> list[Stage]:
        return [
            stage(readings.tune),
            stage(plane.orient, sites or self.setup.site),
            stage(moving.launch),
        ]

    def coast(self) -> list[Stage]:
        return [stage(vacuum.coast, self.setup.earth), stage(vacuum.land, self.setup.earth)]

    def enter(self) -> list[Stage]:
        models = self.anywhere, self._mode_node(self.anywhere), self.setup.plasma.region
        return [stage(edges.entering), stage(edges.enter, *models)]

    def try_step(self, *limits: Stage) -> list[Stage]:
        """`limits` may shorten the step once it is planned."""
        start = []
        if self.grid:
            medium = self._in_cell(keeps_column=self.stepper == "collocation")
            start = [stage(planning.start_in_cell, medium, self.node_at)]
        confine = self.stage(confining.confine, self.setup.earth, self.setup.plasma.region)
        return [self._plan(), *limits, *start, self._attempt(), confine]

    def advance(self) -> Stage:
        s = self.setup
        return self.stage(moving.advance, s.earth, self.stepper, s.tilted)

    def leave(self, *before: Stage) -> list[Stage]:
        return [stage(edges.leaving), *before, stage(edges.leave, self.setup.earth)]
