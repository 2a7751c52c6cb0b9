"""Chooses a run's stages and puts them in order. This is the kernel's table of contents."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from ..lanes.stage import Stage
from .medium import plane, readings
from .packet import PHASE_WORDS, Phase, stage
from .ray import confining, edges, moving, planning, steps, survey, vacuum
from .record import curves, keeping, landings, samples, summary, writing
from .setup import Setup, ShortCut
from .steppers.base import Stepper
from .steppers.dormand_prince import DormandPrince
from .steppers.nystrom import Nystrom
from .steppers.rk4 import Rk4, mean_slope
from .steppers.strata import ByStrata
from .wave import frenet, ground, modes, passages, qia, rk4, turning


class Call(NamedTuple):
    """What one call of the kernel asks for."""

    paths_only: bool
    samples: bool


class WaveStages(NamedTuple):
    """The stages in which the methods of polarization differ."""

    through_step: list[Stage]
    to_sample: Stage | None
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
    result: Any = summary.Summary()  # an example of the packet's rows that it gives back

    def __init__(self, setup: Setup) -> None:
        self.setup, self.lossy = setup, setup.collisions is not None
        self.effects = qia.Effects(float(setup.faraday), float(setup.cotton_mouton), self.lossy)
        glides = self.turns and not self.lossy and setup.takes(ShortCut.GLIDE)
        self.means = turning.Means(self.lossy, glides, setup.takes(ShortCut.LEAP))
        self.float32_wave = setup.in_float32 and not self.lossy  # singles would blur a small loss
        self.wave_stage = partial(stage, in_float32=self.float32_wave)
        self._made: dict[Call, tuple[np.ndarray, object]] = {}

    def stepper(self) -> type[Stepper]:
        s = self.setup
        return (
            ByStrata if s.plasma.strata and not s.tilted and s.takes(ShortCut.STRATA) else Nystrom
        )

    def wave(self, path: Stepper) -> WaveStages:
        models = self.effects, self.setup.tilted, path.exact_content
        return self.turning(path.stage(qia.fit, *models, in_float32=self.float32_wave))

    def turning(self, fit: Stage) -> WaveStages:
        """For a wave that turns about the Ω which `fit` finds."""
        measures = fit, self.wave_stage(turning.through_step, self.means)
        held = [stage(steps.hold_to, measure) for measure in measures]
        return WaveStages(held, self.wave_stage(turning.to_sample, self.means))

    def totals(self) -> tuple[str, ...]:
        s = self.setup
        has = {"collisions": self.lossy, "motion": s.plasma.motion}
        has["coupling"] = s.magnetoionic and s.for_coupling
        return keeping.kept([name for name, present in has.items() if present])

    def surveys(self, path: Stepper) -> list[Stage]:
        """The stages that read what the wave needs of a step."""
        collisions = [stage(steps.hold_to, stage(survey.collision_error))] if self.lossy else []
        return [path.survey(), *collisions]

    def _step_samples(self, path: Stepper, wave: WaveStages) -> list[Stage]:
        s, found = self.setup, []
        if s.takes(ShortCut.PLACE_CURVES):
            smooth = s.plasma.model if s.plasma.in_one_piece and not s.plasma.supply else None
            models = s.earth, smooth
            found.append(path.stage(curves.write_places, *models, in_float32=s.in_float32))
        if self.means.glides and s.takes(ShortCut.WAVE_CURVES):
            found.append(self.wave_stage(curves.write_glides, path.medium, s.tilted))
        rest = s.earth, path.medium, wave.to_sample, s.tilted
        return [*found, path.stage(writing.write_step, *rest)]

    def phases(self, call: Call) -> dict[Phase, list[Stage]]:
        s, path = self.setup, self.stepper()(self.setup, call.paths_only)
        wave, totals, region = self.wave(path), self.totals(), s.plasma.region
        unequal_losses = self.lossy and not self.one_mode
        normal = path.medium, s.takes(ShortCut.PLAIN_NORMAL)

        def given(condition: object, *stages: Stage) -> tuple[Stage, ...]:
            return stages if condition else ()

        def sampled(mark: Callable[..., None], incident: bool = False) -> tuple[Stage, ...]:
            write = stage(writing.write_marked, s.earth, path.anywhere, incident)
            return given(self.counts, stage(mark), *given(call.samples, write))

        whole = partial(given, not call.paths_only)
        return {
            Phase.LAUNCH: [
                *map(stage, (readings.tune, plane.orient, moving.launch)),
                *whole(stage(passages.launch, s.launched), stage(keeping.launch)),
                *whole(*wave.launch, *sampled(samples.mark_launch)),
            ],
            Phase.COAST: [
                stage(vacuum.coast, s.earth),
                *given(s.landings or call.paths_only, stage(landings.note, s.earth)),
                stage(vacuum.land, s.earth),
                *whole(*sampled(samples.mark_reflection, incident=True)),
                *whole(stage(ground.reflect, s.ground)),
            ],
            Phase.ENTER: [
                stage(edges.entering),
                stage(edges.enter, path.anywhere, path.mode_node(path.anywhere), region),
                *whole(stage(passages.enter, s.launched, s.tilted, unequal_losses)),
                *whole(*wave.begin, stage(keeping.add_edge, totals)),
                *given(call.samples, stage(writing.date_earlier)),
                *whole(*sampled(samples.mark_entry)),
            ],
            Phase.STEP: [
                path.plan(),
                *whole(*wave.limits),
                *given(path.grid, stage(planning.start_in_cell, path.medium, path.node_at)),
                path.attempt(),
                path.stage(confining.confine, s.earth, region),
                *given(call.paths_only, path.stage(survey.survey_end, path.medium, path.node_at)),
                *whole(*self.surveys(path)),
                *whole(*given(s.tilted and self.counts, stage(frenet.follow_step, *normal))),
                *whole(*wave.through_step),
                *given(call.samples, *self._step_samples(path, wave)),
                *whole(*given(self.counts, stage(samples.count_step))),
                *whole(
                    path.stage(keeping.add_step, totals, s.magnetoionic, in_float32=s.in_float32)
                ),
                path.stage(moving.advance, s.earth, path.finish, s.tilted),
                *whole(stage(passages.advance, s.tilted, unequal_losses, self.one_mode)),
            ],
            Phase.LEAVE: [
                stage(edges.leaving),
                *whole(stage(passages.close_passage, unequal_losses), *sampled(samples.mark_exit)),
                stage(edges.leave, s.earth),
                *whole(stage(passages.cross_edge)),
            ],
            Phase.FINISH: [
                *given(call.paths_only, stage(summary.finish_path, s.earth)),
                *whole(*sampled(samples.mark_end), stage(summary.finish, s.earth), *wave.finish),
            ],
        }

    def words(self, call: Call) -> np.ndarray:
        """The flight's table of stages, which are compiled for the first call of each kind."""
        if call not in self._made:
            phases, words = self.phases(call), np.zeros((len(Phase), PHASE_WORDS), np.int64)
            for phase, stages in phases.items():
                words[phase, : 2 * len(stages)] = [word for x in stages for word in x.words]
            self._made.setdefault(call, (words, phases))  # the words point into the stages
        return self._made[call][0]


class PaperStages(Stages):
    """The paper's own algorithm, which has a fixed step."""

    turns = False

    def stepper(self) -> type[Stepper]:
        return Rk4

    def surveys(self, path: Stepper) -> list[Stage]:
        return [path.survey()]

    def wave(self, path: Stepper) -> WaveStages:
        s = self.setup
        slope = stage(readings.force_slope, s.earth, s.plasma.model) if s.tilted else None
        step = stage(rk4.through_step, path.medium, slope, self.effects, mean_slope)
        begin = (stage(rk4.begin, slope),)
        return WaveStages([stage(steps.fail_where, step)], stage(rk4.to_sample), begin)


class ModeStages(Stages):
    """O and X rays."""

    one_mode, turns = True, False

    def stepper(self) -> type[Stepper]:
        return DormandPrince

    def wave(self, path: Stepper) -> WaveStages:
        singles = self.float32_wave and not self.counts
        step = stage(
            steps.hold_to, stage(modes.through_step, self.lossy, self.counts, in_float32=singles)
        )
        return WaveStages([step], stage(modes.to_sample, path.node_at), (stage(modes.begin),))


SOLVERS = {"adaptive": Stages, "rk4": PaperStages, "modes": ModeStages}
