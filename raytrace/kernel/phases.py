"""Chooses a run's stages and puts them in order. This is the kernel's table of contents."""

from __future__ import annotations

from collections.abc import Callable
from functools import cached_property, partial
from typing import Any, NamedTuple

import numpy as np

from ..lanes.stage import Callee, Stage
from .medium import cells, readings
from .medium.fields import Harmonics
from .packet import PACKET, Phase
from .ray import (
    confining,
    edges,
    magnetoionic,
    moving,
    nystrom,
    planning,
    steps,
    strata,
    survey,
    vacuum,
)
from .ray import rk4 as rk4_ray
from .record import curves, keeping, landings, legs, samples, summary, writing
from .setup import Setup
from .wave import coupled, frenet, ground, guide, modes, passages, qia, turning
from .wave import rk4 as rk4_wave

# The shares of the tolerance that one step's error estimate may use. The estimates are of lower
# order than the steps, so these are calibrated: see scripts/campaign.py.
_RAY_SHARE, _SMOOTH_SHARE, _CELL_SHARE, _MODE_SHARE = 0.1, 0.5, 0.35, 0.012
# A step may start this share of its length short of a break. The O and X rays' error estimate
# hardly sees what that costs, so they get less.
_RAY_SLACK, _MODE_SLACK = 0.03, 0.005
_MODE_MARGIN_SHARE = 0.01  # of the tolerance, for a cell's margin; an isotropic ray makes that good
_ROUGH_FIELD = 5e-4  # above this tolerance, eight digits of the field are enough

stage: Callable[..., Any] = partial(Stage, PACKET)
Phases = dict[Phase, list[Stage]]


class Tables(NamedTuple):
    """What the coupled method gives each ray, or takes from it."""

    sites: moving.Sites | None = None  # in place of the transmitter
    ends: legs.Ends | None = None
    corrections: coupled.Corrections | None = None


class _Solver(NamedTuple):
    """The stages in which the solvers' waves differ."""

    begin: list[Stage]  # on entering the plasma
    through_step: list[Stage]
    to_sample: Callable[[], Stage]  # this is compiled only if samples are written


class Stages:
    """Each is compiled when it is first needed."""

    def __init__(self, setup: Setup) -> None:
        self.setup, self.by_mode = setup, setup.solver == "modes"
        self.lossy = setup.collisions is not None
        self._made: dict[tuple[Any, ...], tuple[list[Any], Phases]] = {}
        plane = setup.solver == "adaptive" and not setup.tilted
        self.strata = setup.plasma.strata if plane else None
        if self.strata:
            self.strata = self.strata._replace(radius=setup.earth.radius)
        self.grid = None if setup.solver == "rk4" else setup.plasma.by_cells

    def _medium(self, paths_only: bool) -> readings.Medium:
        s = self.setup

        def reading(wanted: object, formula: Callable[..., Any], *models: Any) -> Any:
            return stage(formula, *models) if wanted else Callee(formula)

        def plasma(timed: bool) -> Any:
            return stage(readings.plasma, s.earth, s.plasma.model, timed, bool(s.plasma.supply))

        bends = s.solver == "rk4" and s.tilted and not paths_only
        roughly = isinstance(s.field, Harmonics) and s.tolerance > _ROUGH_FIELD
        return readings.Medium(
            plasma(False),
            plasma(bool(s.plasma.motion) and not paths_only),
            reading(bends, readings.force_slope, s.earth, s.plasma.model),
            reading(self.by_mode or not paths_only, readings.gyro, s.field),
            reading(not (self.by_mode or paths_only), readings.gyros, s.field, roughly),
            reading(self.by_mode, readings.gyro_slope, s.field),
            reading(self.lossy and not paths_only, readings.damping, s.earth, s.collisions),
        )

    def _in_cell(self, medium: readings.Medium, paths_only: bool) -> readings.Medium:
        """The medium as a step reads it."""
        s = self.setup
        if not self.grid:
            return medium

        def plasma(timed: bool, by_spline: Any) -> Any:
            waves = getattr(s.plasma.model, "disturbances", ())
            return stage(cells.plasma, s.earth, self.grid, waves, timed, by_spline)

        return medium._replace(
            plasma=plasma(False, medium.plasma),
            timed_plasma=plasma(not paths_only, medium.timed_plasma),
        )

    def _mode_node(self, medium: readings.Medium) -> Any:
        return stage(magnetoionic.mode_node, medium) if self.by_mode else None

    def _plan(self, paths_only: bool) -> Stage:
        s, plasma = self.setup, self.setup.plasma
        if s.solver == "rk4":
            return stage(rk4_ray.plan)
        breaks = None if self.strata else plasma.break_table()
        share = _MODE_MARGIN_SHARE if self.by_mode else 1.0
        take = self.grid and stage(cells.take, s.earth, self.grid, share, not paths_only)
        slack = _MODE_SLACK if self.by_mode else _RAY_SLACK
        return stage(planning.plan, breaks, plasma.seams, plasma.lattice, take, slack)

    def _attempt(self, medium: readings.Medium, node_at: Any) -> Stage:
        s = self.setup
        if s.solver == "rk4":
            return stage(rk4_ray.attempt, medium)
        if self.strata:
            return stage(strata.attempt, self.strata, _RAY_SHARE)
        if self.by_mode:
            return stage(magnetoionic.attempt, node_at, _MODE_SHARE)
        order, share = s.order, _CELL_SHARE if self.grid else _RAY_SHARE
        if not (s.plasma.breaks or s.tilted):  # so smooth a layer leaves the steps to the wave
            order, share = 6, _SMOOTH_SHARE
        return stage(nystrom.attempt, medium, order, share, s.tilted)

    def _path(self, anywhere: readings.Medium, paths_only: bool, tables: Tables) -> dict[str, Any]:
        """The stages that move the ray, by name."""
        s, plasma, plans = self.setup, self.setup.plasma, [self._plan(paths_only)]
        node_at = self._mode_node(medium := self._in_cell(anywhere, paths_only))
        enter = stage(edges.enter, anywhere, self._mode_node(anywhere), plasma.region)
        if tables.corrections:
            plans.append(stage(steps.shorten_to, stage(coupled.room, tables.corrections)))
        if s.solver == "guide":
            plans.append(stage(steps.shorten_to, stage(guide.room)))
        if self.grid:
            plans.append(stage(planning.start_in_cell, medium, node_at))
        attempt = self._attempt(medium, node_at)
        stepper = (
            s.solver if s.solver in ("rk4", "modes") else "strata" if self.strata else "nystrom"
        )
        return {
            "launch": [stage(readings.tune), stage(moving.launch, tables.sites or s.site)],
            "coast": stage(vacuum.coast, s.earth),
            "land": stage(vacuum.land, s.earth),
            "enter": [stage(edges.entering), enter],
            "try": [*plans, attempt, stage(confining.confine, s.earth, plasma.region)],
            "advance": stage(moving.advance, s.earth, stepper, s.tilted),
            "leaving": stage(edges.leaving),
            "leave": stage(edges.leave, s.earth),
        }

    def _solver(self, medium: readings.Medium, node_at: Any, tables: Tables) -> _Solver:
        s, lossy = self.setup, self.lossy
        effects = qia.Effects(float(s.faraday), float(s.cotton_mouton), lossy)
        if s.solver == "rk4":
            step = stage(rk4_wave.through_step, medium, effects, s.tilted)
            begin = stage(rk4_wave.begin, medium, s.tilted)
            return _Solver(
                [begin], [stage(steps.fail_where, step)], partial(stage, rk4_wave.to_sample)
            )
        if self.by_mode:
            held = [stage(steps.hold_to, stage(modes.through_step, lossy))]
            return _Solver([stage(modes.begin)], held, partial(stage, modes.to_sample, node_at))
        onward = partial(stage, turning.to_sample, lossy)
        if s.solver == "guide":
            measured = stage(steps.hold_to, stage(guide.through_step, lossy, s.tilted))
            return _Solver([stage(guide.begin)], [measured, stage(guide.add_step)], onward)
        if tables.corrections:
            fit = stage(coupled.fit, tables.corrections, lossy, s.tilted)
            after = [stage(coupled.hold_modes, tables.corrections, s.tilted)]
        else:
            fit, after = stage(qia.fit, effects, s.tilted, bool(self.strata)), []
        turn = stage(turning.through_step, lossy)
        return _Solver([], [stage(steps.hold_to, fit), stage(steps.hold_to, turn), *after], onward)

    @cached_property
    def _paths_only(self) -> Phases:
        path = self._path(anywhere := self._medium(paths_only=True), True, Tables())
        node_at = self._mode_node(medium := self._in_cell(anywhere, paths_only=True))
        return {
            Phase.LAUNCH: path["launch"],
            Phase.COAST: [path["coast"], path["land"]],
            Phase.ENTER: path["enter"],
            Phase.STEP: [*path["try"], stage(survey.survey_end, medium, node_at), path["advance"]],
            Phase.LEAVE: [path["leaving"], path["leave"]],
            Phase.FINISH: [stage(summary.finish_path, self.setup.earth)],
        }

    def _whole(self, sink: samples.Sink | None, tables: Tables) -> Phases:
        s, by_mode = self.setup, self.by_mode
        path = self._path(anywhere := self._medium(paths_only=False), False, tables)
        node_at = self._mode_node(medium := self._in_cell(anywhere, paths_only=False))
        solver = self._solver(medium, node_at, tables)
        one_mode = s.solver in ("modes", "guide")
        unequal = self.lossy and not one_mode  # whether the two modes within a ray lose unequally
        features = {
            "collisions": self.lossy,
            "motion": s.plasma.motion,
            "coupling": by_mode and s.for_coupling,
        }
        has = tuple(name for name, present in features.items() if present)
        if by_mode:
            surveys = [stage(survey.survey_mode, medium, node_at)]
        else:
            surveys = [
                stage(
                    survey.survey,
                    medium,
                    s.tilted,
                    s.plasma.motion,
                    self.lossy,
                    bool(self.strata),
                )
            ]
        if self.lossy and s.solver != "rk4":
            surveys.append(stage(steps.hold_to, stage(survey.collision_error)))
        if s.tilted and not tables.ends:
            surveys.append(stage(frenet.follow_step, medium, by_mode))

        def written(formula: Callable[..., None], *models: Any) -> list[Stage]:
            return [stage(formula, *models)] if sink else []

        def sampled(mark: Callable[..., None], incident: bool = False) -> list[Stage]:
            return [stage(mark), *written(writing.write_marked, s.earth, anywhere, sink, incident)]

        onward = solver.to_sample() if sink else None
        smooth, glides = (
            not (s.plasma.breaks or s.plasma.by_cells),
            s.solver == "adaptive" and not self.lossy,
        )
        return {
            Phase.LAUNCH: [
                *path["launch"],
                stage(passages.launch, s.launched),
                stage(keeping.launch),
                *([stage(guide.launch)] if s.solver == "guide" else []),
                *sampled(samples.mark_launch),
            ],
            Phase.COAST: [
                path["coast"],
                path["land"],
                *sampled(samples.mark_reflection, incident=True),
                stage(ground.reflect, s.ground),
            ],
            Phase.ENTER: [
                *path["enter"],
                stage(passages.enter, s.launched),
                *solver.begin,
                stage(keeping.add_edge, has),
                *written(writing.date_earlier, sink),
                *sampled(samples.mark_entry),
            ],
            Phase.STEP: [
                *path["try"],
                *surveys,
                *solver.through_step,
                *written(curves.write_places, s.earth, medium, sink, by_mode, smooth),
                *(written(curves.write_glides, medium, sink, s.tilted) if glides else []),
                *written(writing.write_step, s.earth, medium, onward, sink, by_mode, s.tilted),
                stage(samples.count_step),
                stage(keeping.add_step, has, by_mode),
                path["advance"],
                stage(passages.advance, s.tilted, unequal, one_mode),
            ],
            Phase.LEAVE: [
                path["leaving"],
                stage(passages.close_passage, unequal),
                *sampled(samples.mark_exit),
                path["leave"],
                stage(passages.cross_edge),
            ],
            Phase.FINISH: [
                *sampled(samples.mark_end),
                stage(summary.finish, s.earth),
                *([stage(legs.note, tables.ends)] if tables.ends else []),
            ],
        }

    def _reused(self, sink: samples.Sink | None, tables: Tables) -> Phases:
        """The stages are made once for each kind of call. Later calls only swap their arrays in."""
        given, kind = (sink, *tables), (sink and sink.columns, *map(bool, tables))
        if kind not in self._made:
            blanks: Any = [x and x._replace(table=np.empty(0)) for x in given]
            self._made[kind] = blanks, self._whole(blanks[0], Tables(*blanks[1:]))
        blanks, found = self._made[kind]
        new = {id(blank): x for blank, x in zip(blanks, given, strict=True) if x}
        return {phase: [x.swapping(new) for x in found[phase]] for phase in found} if new else found

    def phases(
        self, table: landings.Landings, sink: samples.Sink | None, paths_only: bool, tables: Tables
    ) -> Phases:
        found = self._paths_only if paths_only else self._reused(sink, tables)
        coast, *rest = found[Phase.COAST]
        return found | {Phase.COAST: [coast, stage(landings.note, self.setup.earth, table), *rest]}
