"""Chooses a run's stages and puts them in order. This is the kernel's table of contents."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from ..lanes.stage import Stage
from .coupled import guide, legs, scaled
from .medium.plane import Sites
from .packet import Phase, stage
from .paths import Path
from .ray import steps, survey
from .record import curves, keeping, landings, samples, summary, writing
from .setup import Setup
from .wave import frenet, ground, modes, passages, qia, rk4, turning

Phases = dict[Phase, list[Stage]]


class Tables(NamedTuple):
    """Arrays with a row for each ray. A run of paths alone reads only `sites`."""

    sites: Sites | None = None  # in place of the transmitter
    ends: legs.Ends | None = None
    corrections: scaled.Corrections | None = None


class _Solver(NamedTuple):
    """The stages in which the solvers' waves differ."""

    begin: list[Stage]  # on entering the plasma
    through_step: list[Stage]
    to_sample: Callable[[], Stage]  # this is compiled only if samples are written
    limits: tuple[Stage, ...] = ()  # these shorten a step before it is tried


class Stages:
    """Each is compiled when it is first needed."""

    def __init__(self, setup: Setup) -> None:
        self.setup, self.by_mode = setup, setup.solver == "modes"
        self.lossy = setup.collisions is not None
        self.rough_wave = setup.roughly and not self.lossy  # singles would blur a small loss
        self.wave_stage = partial(stage, roughly=self.rough_wave)
        self._made: dict[tuple[Any, ...], tuple[list[Any], Phases]] = {}

    def _solver(self, path: Path, tables: Tables) -> _Solver:
        s, lossy = self.setup, self.lossy
        effects = qia.Effects(float(s.faraday), float(s.cotton_mouton), lossy)
        if s.solver == "rk4":
            step = stage(steps.fail_where, stage(rk4.through_step, path.medium, effects, s.tilted))
            begin = stage(rk4.begin, path.medium, s.tilted)
            return _Solver([begin], [step], partial(stage, rk4.to_sample))
        if self.by_mode:
            held = [stage(steps.hold_to, stage(modes.through_step, lossy))]
            onward = partial(stage, modes.to_sample, path.node_at)
            return _Solver([stage(modes.begin)], held, onward)
        onward = partial(self.wave_stage, turning.to_sample, lossy)
        if s.solver == "guide":
            measured = stage(steps.hold_to, stage(guide.through_step, lossy, s.tilted))
            limit = stage(steps.shorten_to, stage(guide.room))
            return _Solver(
                [stage(guide.begin)], [measured, stage(guide.add_step)], onward, (limit,)
            )
        turn = stage(steps.hold_to, self.wave_stage(turning.through_step, lossy))
        if tables.corrections:
            fit = stage(steps.hold_to, stage(scaled.fit, tables.corrections, lossy, s.tilted))
            hold = stage(scaled.hold_modes, tables.corrections, s.tilted)
            limit = stage(steps.shorten_to, stage(scaled.room, tables.corrections))
            return _Solver([], [fit, turn, hold], onward, (limit,))
        fit = path.stage(qia.fit, effects, s.tilted, bool(path.strata), roughly=self.rough_wave)
        return _Solver([], [stage(steps.hold_to, fit), turn], onward)

    def _surveys(self, path: Path, tables: Tables) -> list[Stage]:
        """The stages that read what the wave needs of a step."""
        s, medium = self.setup, path.medium
        if self.by_mode:
            found = [stage(survey.survey_mode, medium, path.node_at)]
        else:
            traits = s.tilted, s.plasma.motion, self.lossy, path.stepper
            found = [path.stage(survey.survey, medium, *traits)]
        if self.lossy and s.solver != "rk4":
            found.append(stage(steps.hold_to, stage(survey.collision_error)))
        if s.tilted and not tables.ends:
            found.append(stage(frenet.follow_step, medium, self.by_mode))
        return found

    def _step_samples(self, path: Path, solver: _Solver, sink: samples.Sink) -> list[Stage]:
        s, medium, by_mode = self.setup, path.medium, self.by_mode
        glides = s.solver == "adaptive" and not self.lossy
        smooth = s.plasma.model if s.plasma.in_one_piece and not s.plasma.supply else None
        return [
            path.stage(curves.write_places, s.earth, smooth, sink, by_mode, roughly=s.roughly),
            *([self.wave_stage(curves.write_glides, medium, sink, s.tilted)] if glides else []),
            path.stage(
                writing.write_step, s.earth, medium, solver.to_sample(), sink, by_mode, s.tilted
            ),
        ]

    def _paths_only(self, tables: Tables) -> Phases:
        path = Path(self.setup, alone=True)
        end = path.stage(survey.survey_end, path.medium, path.node_at)
        return {
            Phase.LAUNCH: path.launch(tables.sites),
            Phase.COAST: path.coast(),
            Phase.ENTER: path.enter(),
            Phase.STEP: [*path.try_step(), end, path.advance()],
            Phase.LEAVE: path.leave(),
            Phase.FINISH: [stage(summary.finish_path, self.setup.earth)],
        }

    def _whole(self, sink: samples.Sink | None, tables: Tables) -> Phases:
        s, path = self.setup, Path(self.setup, alone=False)
        solver, one_mode = self._solver(path, tables), s.solver in ("modes", "guide")
        unequal = self.lossy and not one_mode  # whether the two modes within a ray lose unequally
        features = {
            "collisions": self.lossy,
            "motion": s.plasma.motion,
            "coupling": self.by_mode and s.for_coupling,
        }
        has = tuple(name for name, present in features.items() if present)

        def sampled(mark: Callable[..., None], incident: bool = False) -> list[Stage]:
            models = s.earth, path.anywhere, sink, incident
            return [stage(mark), *([stage(writing.write_marked, *models)] if sink else [])]

        return {
            Phase.LAUNCH: [
                *path.launch(tables.sites),
                stage(passages.launch, s.launched),
                stage(keeping.launch),
                *([stage(guide.launch)] if s.solver == "guide" else []),
                *sampled(samples.mark_launch),
            ],
            Phase.COAST: [
                *path.coast(),
                *sampled(samples.mark_reflection, incident=True),
                stage(ground.reflect, s.ground),
            ],
            Phase.ENTER: [
                *path.enter(),
                stage(passages.enter, s.launched, s.tilted, unequal),
                *solver.begin,
                stage(keeping.add_edge, has),
                *([stage(writing.date_earlier, sink)] if sink else []),
                *sampled(samples.mark_entry),
            ],
            Phase.STEP: [
                *path.try_step(*solver.limits),
                *self._surveys(path, tables),
                *solver.through_step,
                *(self._step_samples(path, solver, sink) if sink else []),
                stage(samples.count_step),
                path.stage(keeping.add_step, has, self.by_mode),
                path.advance(),
                stage(passages.advance, s.tilted, unequal, one_mode),
            ],
            Phase.LEAVE: [
                *path.leave(stage(passages.close_passage, unequal), *sampled(samples.mark_exit)),
                stage(passages.cross_edge),
            ],
            Phase.FINISH: [
                *sampled(samples.mark_end),
                stage(summary.finish, s.earth),
                *([stage(legs.note, tables.ends)] if tables.ends else []),
            ],
        }

    def phases(
        self,
        table: landings.Landings | None,
        sink: samples.Sink | None,
        paths_only: bool,
        tables: Tables,
    ) -> Phases:
        """The stages are made once for each kind of call. Later calls only swap their arrays in."""
        given = table, sink, *tables
        kind = paths_only, sink and sink.columns, *map(bool, given)
        if kind not in self._made:
            blanks: Any = [x and x._replace(table=np.empty(0)) for x in given]
            own = Tables(*blanks[2:])
            found = self._paths_only(own) if paths_only else self._whole(blanks[1], own)
            if table:
                found[Phase.COAST].insert(1, stage(landings.note, self.setup.earth, blanks[0]))
            self._made[kind] = blanks, found
        blanks, found = self._made[kind]
        new = {id(blank): x for blank, x in zip(blanks, given, strict=True) if x}
        return {phase: [x.swapping(new) for x in found[phase]] for phase in found} if new else found
