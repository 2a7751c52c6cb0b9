"""Chooses a run's stages and puts them in order. This is the kernel's table of contents."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from ..lanes.stage import Stage
from .medium import readings
from .medium.plane import Sites
from .packet import Phase, stage
from .ray import steps, survey
from .record import curves, keeping, landings, samples, summary, writing
from .setup import Setup, ShortCut
from .steppers.base import Stepper
from .steppers.dormand_prince import DormandPrince
from .steppers.nystrom import Nystrom
from .steppers.rk4 import Rk4, mean_slope
from .steppers.strata import ByStrata
from .wave import frenet, ground, modes, passages, qia, rk4, turning

Phases = dict[Phase, list[Stage]]


class Tables(NamedTuple):
    """Arrays with a row for each ray. Each is a named tuple whose array is its `table`."""

    sites: Sites | None = None  # in place of the transmitter
    own: Any = None  # what a method of polarization gives each ray, or takes from it


class WaveStages(NamedTuple):
    """The stages in which the methods of polarization differ."""

    through_step: list[Stage]
    to_sample: Any  # makes that stage, which is compiled only if samples are written
    begin: tuple[Stage, ...] = ()  # on entering the plasma
    limits: tuple[Stage, ...] = ()  # these shorten a step before it is tried
    launch: tuple[Stage, ...] = ()
    finish: tuple[Stage, ...] = ()


class Stages:
    """Those of the default method: Kravtsov's approximation, with error control.

    Another method replaces `stepper`, `wave` and the traits. A stage is compiled when it is needed.
    """

    one_mode = False  # whether the wave is a single mode all along
    turns = True  # whether it goes by `wave/turning.py`
    counts = True  # whether samples, and the turns of θ′, are counted

    def __init__(self, setup: Setup) -> None:
        self.setup, self.lossy = setup, setup.collisions is not None
        self.effects = qia.Effects(float(setup.faraday), float(setup.cotton_mouton), self.lossy)
        glides = self.turns and not self.lossy and setup.takes(ShortCut.GLIDE)
        self.means = turning.Means(self.lossy, glides, setup.takes(ShortCut.LEAP))
        self.float32_wave = setup.in_float32 and not self.lossy  # singles would blur a small loss
        self.wave_stage = partial(stage, in_float32=self.float32_wave)
        self._made: dict[tuple[Any, ...], tuple[list[Any], Phases]] = {}

    def stepper(self) -> type[Stepper]:
        s = self.setup
        return (
            ByStrata if s.plasma.strata and not s.tilted and s.takes(ShortCut.STRATA) else Nystrom
        )

    def wave(self, path: Stepper, own: Any) -> WaveStages:
        models = self.effects, self.setup.tilted, path.exact_content
        return self.turning(path.stage(qia.fit, *models, in_float32=self.float32_wave))

    def turning(self, fit: Stage) -> WaveStages:
        """For a wave that turns about the Ω which `fit` finds."""
        measures = fit, self.wave_stage(turning.through_step, self.means)
        held = [stage(steps.hold_to, measure) for measure in measures]
        return WaveStages(held, partial(self.wave_stage, turning.to_sample, self.means))

    def totals(self) -> tuple[str, ...]:
        s = self.setup
        has = {"collisions": self.lossy, "motion": s.plasma.motion}
        has["coupling"] = s.magnetoionic and s.for_coupling
        return keeping.kept([name for name, present in has.items() if present])

    def surveys(self, path: Stepper) -> list[Stage]:
        """The stages that read what the wave needs of a step."""
        collisions = [stage(steps.hold_to, stage(survey.collision_error))] if self.lossy else []
        return [path.survey(), *collisions]

    def _step_samples(self, path: Stepper, wave: WaveStages, sink: samples.Sink) -> list[Stage]:
        s, found = self.setup, []
        if s.takes(ShortCut.PLACE_CURVES):
            smooth = s.plasma.model if s.plasma.in_one_piece and not s.plasma.supply else None
            models = s.earth, smooth, sink, s.magnetoionic
            found.append(path.stage(curves.write_places, *models, in_float32=s.in_float32))
        if self.means.glides and s.takes(ShortCut.WAVE_CURVES):
            found.append(self.wave_stage(curves.write_glides, path.medium, sink, s.tilted))
        rest = s.earth, path.medium, wave.to_sample(), sink, s.magnetoionic, s.tilted
        return [*found, path.stage(writing.write_step, *rest)]

    def _paths_only(self, tables: Tables) -> Phases:
        path = self.stepper()(self.setup, alone=True)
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
        s, path = self.setup, self.stepper()(self.setup, alone=False)
        wave, totals = self.wave(path, tables.own), self.totals()
        unequal_losses = self.lossy and not self.one_mode
        normal = path.medium, s.magnetoionic, s.takes(ShortCut.PLAIN_NORMAL)

        def sampled(mark: Callable[..., None], incident: bool = False) -> list[Stage]:
            models = s.earth, path.anywhere, sink, incident
            marks = [stage(mark)] if self.counts else []
            return marks + ([stage(writing.write_marked, *models)] if sink else [])

        return {
            Phase.LAUNCH: [
                *path.launch(tables.sites),
                stage(passages.launch, s.launched),
                stage(keeping.launch),
                *wave.launch,
                *sampled(samples.mark_launch),
            ],
            Phase.COAST: [
                *path.coast(),
                *sampled(samples.mark_reflection, incident=True),
                stage(ground.reflect, s.ground),
            ],
            Phase.ENTER: [
                *path.enter(),
                stage(passages.enter, s.launched, s.tilted, unequal_losses),
                *wave.begin,
                stage(keeping.add_edge, totals),
                *([stage(writing.date_earlier, sink)] if sink else []),
                *sampled(samples.mark_entry),
            ],
            Phase.STEP: [
                *path.try_step(*wave.limits),
                *self.surveys(path),
                *([stage(frenet.follow_step, *normal)] if s.tilted and self.counts else []),
                *wave.through_step,
                *(self._step_samples(path, wave, sink) if sink else []),
                *([stage(samples.count_step)] if self.counts else []),
                path.stage(keeping.add_step, totals, s.magnetoionic, in_float32=s.in_float32),
                path.advance(),
                stage(passages.advance, s.tilted, unequal_losses, self.one_mode),
            ],
            Phase.LEAVE: [
                *path.leave(
                    stage(passages.close_passage, unequal_losses), *sampled(samples.mark_exit)
                ),
                stage(passages.cross_edge),
            ],
            Phase.FINISH: [
                *sampled(samples.mark_end),
                stage(summary.finish, s.earth),
                *wave.finish,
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


class PaperStages(Stages):
    """The paper's own algorithm, which has a fixed step."""

    turns = False

    def stepper(self) -> type[Stepper]:
        return Rk4

    def surveys(self, path: Stepper) -> list[Stage]:
        return [path.survey()]

    def wave(self, path: Stepper, own: Any) -> WaveStages:
        s = self.setup
        slope = stage(readings.force_slope, s.earth, s.plasma.model) if s.tilted else None
        step = stage(rk4.through_step, path.medium, slope, self.effects, mean_slope)
        begin = (stage(rk4.begin, slope),)
        return WaveStages([stage(steps.fail_where, step)], partial(stage, rk4.to_sample), begin)


class ModeStages(Stages):
    """O and X rays."""

    one_mode, turns = True, False

    def stepper(self) -> type[Stepper]:
        return DormandPrince

    def wave(self, path: Stepper, own: Any) -> WaveStages:
        singles = self.float32_wave and not self.counts
        step = stage(
            steps.hold_to, stage(modes.through_step, self.lossy, self.counts, in_float32=singles)
        )
        to_sample = partial(stage, modes.to_sample, path.node_at)
        return WaveStages([step], to_sample, (stage(modes.begin),))


SOLVERS = {"adaptive": Stages, "rk4": PaperStages, "modes": ModeStages}
