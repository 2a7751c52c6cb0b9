"""The stages of the coupled method's rays."""

from __future__ import annotations

from ..packet import stage
from ..phases import ModeStages, Stages, WaveStages
from ..ray import steps
from ..steppers.base import Stepper
from ..steppers.nystrom import Nystrom
from . import guide, scaled


class ScaledStages(Stages):
    """The isotropic ray, with the scaled Ω."""

    def wave(self, path: Stepper) -> WaveStages:
        wave = self.turning(path, scaled.fit, self.lossy, self.setup.tilted)
        wave.through_step.append(stage(scaled.hold_modes))
        return wave._replace(limits=(stage(steps.shorten_to, stage(scaled.room)),))


class _Leg(Stages):
    """One hop of one mode."""

    one_mode, counts = True, False
    result = guide.Leg()

    def totals(self) -> tuple[str, ...]:
        needed = "phase_lag", "max_y2", "neglected", "window", "barrier"
        return tuple(name for name in super().totals() if name in needed)


class ModeLegStages(_Leg, ModeStages):
    def wave(self, path: Stepper) -> WaveStages:
        return super().wave(path)._replace(finish=(stage(guide.finish),))


class GuideStages(_Leg):
    def stepper(self) -> type[Stepper]:
        return Nystrom

    def wave(self, path: Stepper) -> WaveStages:
        s = self.setup
        step = path.stage(guide.through_step, self.lossy, s.tilted, in_float32=self.float32_wave)
        return WaveStages(
            through_step=[stage(steps.hold_to, step), stage(guide.add_step)],
            to_sample=None,
            begin=(stage(guide.begin),),
            limits=(stage(steps.shorten_to, stage(guide.room)),),
            launch=(stage(guide.launch),),
            finish=(stage(guide.finish),),
        )
