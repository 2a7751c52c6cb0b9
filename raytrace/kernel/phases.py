"""Chooses a run's stages and puts them in order. This is the kernel's table of contents."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

from ..lanes.stage import Stage
from .medium import plane, readings
from .packet import Phase, stage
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
    curves: tuple[Stage, ...] = ()  # these write its part of many samples at once
    launch: tuple[Stage, ...] = ()
    finish: tuple[Stage, ...] = ()


def _given(condition: object, *stages: Stage) -> tuple[Stage, ...]:
    return stages if condition else ()


class Stages:
    """Those of the default method: Kravtsov's approximation, with error control.

    Another method replaces `stepper`, `wave` and the traits. A stage is compiled when it is needed.
    """

    one_mode = False  # whether the wave is a single mode all along
    counts = True  # whether the turns of θ′ are counted
    adaptive = True  # whether errors may shorten a step
    result: Any = summary.Summary()  # an example of the packet's rows that it gives back

    def __init__(self, setup: Setup) -> None:
        self.setup, self.lossy = setup, setup.collisions is not None
        self.effects = qia.Effects(float(setup.faraday), float(setup.cotton_mouton), self.lossy)
        self.float32_wave = setup.in_float32 and not self.lossy  # singles would blur a small loss

    def stepper(self) -> type[Stepper]:
        level = self.setup.plasma.strata and not self.setup.tilted
        return ByStrata if level and self.setup.takes(ShortCut.STRATA) else Nystrom

    def wave(self, path: Stepper) -> WaveStages:
        models = self.effects, self.setup.tilted, path.exact_content
        return self.turning(path, qia.fit, *models)

    def turning(self, path: Stepper, fit: Callable[..., Any], *models: Any) -> WaveStages:
        """For a wave that turns about the Ω which `fit` finds."""
        s, compiled = self.setup, partial(stage, in_float32=self.float32_wave)
        glides = not self.lossy and s.takes(ShortCut.GLIDE)
        means = turning.Means(self.lossy, glides, s.takes(ShortCut.LEAP))
        fitting = path.stage(fit, *models, in_float32=self.float32_wave)
        measures = fitting, compiled(turning.through_step, means)
        write = compiled(curves.write_glides, path.medium, s.tilted)
        return WaveStages(
            through_step=[stage(steps.hold_to, measure) for measure in measures],
            to_sample=compiled(turning.to_sample, means),
            curves=_given(glides and s.takes(ShortCut.WAVE_CURVES), write),
        )

    def totals(self) -> tuple[str, ...]:
        s = self.setup
        has = {"collisions": self.lossy, "motion": s.plasma.motion}
        has["coupling"] = s.magnetoionic and s.for_coupling
        return keeping.kept([name for name, present in has.items() if present])

    def _with_the_step(self, path: Stepper, wave: WaveStages, call: Call) -> list[Stage]:
        """What the wave and the records need, once the ray's own step is known."""
        s, compiled = self.setup, partial(path.stage, in_float32=self.setup.in_float32)
        smooth = s.plasma.model if s.plasma.in_one_piece and not s.plasma.supply else None
        places = compiled(curves.write_places, s.earth, smooth)
        absorption = stage(steps.hold_to, stage(survey.collision_error))
        rest = path.stage(writing.write_step, s.earth, path.medium, wave.to_sample, s.tilted)
        normal = stage(frenet.follow_step, path.medium, s.takes(ShortCut.PLAIN_NORMAL))
        return [
            path.survey(),
            *_given(self.lossy, stage(survey.survey_collisions, path.medium)),
            *_given(self.lossy and self.adaptive, absorption),
            *_given(s.tilted and self.counts, normal),
            *wave.through_step,
            *_given(call.samples and s.takes(ShortCut.PLACE_CURVES), places),
            *_given(call.samples, *wave.curves, rest),
            stage(samples.count_step),
            compiled(keeping.add_step, self.totals(), s.magnetoionic),
        ]

    def phases(self, call: Call) -> dict[Phase, list[Stage]]:
        """Stages that are marked `whole` are left out of a run of paths alone."""
        s, path = self.setup, self.stepper()(self.setup, call.paths_only)
        wave, whole = self.wave(path), partial(_given, not call.paths_only)
        unequal_losses = self.lossy and not self.one_mode

        def sampled(mark: Callable[..., None], incident: bool = False) -> tuple[Stage, ...]:
            write = stage(writing.write_marked, s.earth, path.anywhere, incident)
            return *whole(stage(mark)), *_given(call.samples, write)

        return {
            Phase.LAUNCH: [
                *map(stage, (readings.tune, plane.orient, moving.launch)),
                *whole(stage(passages.launch), stage(keeping.launch), *wave.launch),
                *sampled(samples.mark_launch),
            ],
            Phase.COAST: [
                stage(vacuum.coast, s.earth),
                *_given(s.landings or call.paths_only, stage(landings.note, s.earth)),
                stage(vacuum.land, s.earth),
                *sampled(samples.mark_reflection, incident=True),
                *whole(stage(ground.reflect, s.ground)),
            ],
            Phase.ENTER: [
                stage(edges.entering),
                stage(edges.enter, path.anywhere, path.mode_node(path.anywhere), s.plasma.region),
                *whole(stage(passages.enter, unequal_losses), *wave.begin),
                *whole(stage(keeping.add_edge, self.totals())),
                *_given(call.samples, stage(writing.date_earlier)),
                *sampled(samples.mark_entry),
            ],
            Phase.STEP: [
                path.plan(),
                *whole(*wave.limits),
                *_given(path.grid, stage(planning.start_in_cell, path.medium, path.node_at)),
                path.attempt(),
                path.stage(confining.confine, s.earth, s.plasma.region),
                path.stage(survey.survey_end, path.medium, path.node_at),
                *whole(*self._with_the_step(path, wave, call)),
                path.stage(moving.advance, s.earth, path.finish),
                *whole(stage(passages.advance, unequal_losses)),
            ],
            Phase.LEAVE: [
                stage(edges.leaving),
                *whole(stage(passages.close_passage, unequal_losses)),
                *sampled(samples.mark_exit),
                stage(edges.leave, s.earth),
                *whole(stage(passages.cross_edge)),
            ],
            Phase.FINISH: [
                *sampled(samples.mark_end),
                stage(summary.finish_path, s.earth),
                *whole(stage(summary.finish), *wave.finish),
            ],
        }


class PaperStages(Stages):
    """The paper's own algorithm, which has a fixed step."""

    adaptive = False

    def stepper(self) -> type[Stepper]:
        return Rk4

    def wave(self, path: Stepper) -> WaveStages:
        s = self.setup
        slope = stage(readings.force_slope, s.earth, s.plasma.model) if s.tilted else None
        step = stage(rk4.through_step, path.medium, slope, self.effects, mean_slope)
        begin = (stage(rk4.begin, slope),)
        return WaveStages([stage(steps.fail_where, step)], stage(rk4.to_sample), begin)


class ModeStages(Stages):
    """O and X rays."""

    one_mode = True

    def stepper(self) -> type[Stepper]:
        return DormandPrince

    def wave(self, path: Stepper) -> WaveStages:
        singles = self.float32_wave and not self.counts
        step = stage(modes.through_step, self.lossy, self.counts, in_float32=singles)
        to_sample, begin = stage(modes.to_sample, path.node_at), (stage(modes.begin),)
        return WaveStages([stage(steps.hold_to, step)], to_sample, begin)


SOLVERS = {"adaptive": Stages, "rk4": PaperStages, "modes": ModeStages}
