"""The state of a ray's polarization, and of its change over the step that is being tried."""

from __future__ import annotations

from typing import NamedTuple

from ...lanes.algebra import Complex, Scalar, Vec
from ...lanes.functions import real
from ...lanes.real import NO
from ...lanes.records import Record, linked, slot
from ..medium.plane import OFF_PLANE
from ..ray.state import Step
from ..run import COMPLEX
from .spinors import Spinor, Wave


class Normal(NamedTuple):
    """The principal normal ν where it was last defined."""

    bending: Complex  # the force across the ray, in the frame that the ray carries
    angle: Scalar  # its angle in that frame, with every turn counted


SPINOR = Spinor(COMPLEX, COMPLEX)
WAVE = Wave(SPINOR, SPINOR, 0.0, 0.0, 0.0)
FIELD = Vec(COMPLEX, COMPLEX, COMPLEX)
NORMAL = Normal(COMPLEX, 0.0)


class Polarization(Record):
    across = slot(OFF_PLANE)  # the second axis of the carried frame, which is perpendicular to p
    wave = slot(WAVE)
    normal = slot(NORMAL)
    entry_field = slot(SPINOR)  # the field at the last entry
    jones = slot((SPINOR, SPINOR))  # what the launch's v and h had become by the last entry
    whole_field = slot(FIELD)  # a mode's, in Earth-centred axes, with its geometric phase
    share = slot(1.0)  # of the launched power, which an O or X ray carries
    absorption = slot()  # nepers
    ground_loss = slot()
    miscounted = slot(NO)  # the turns of θ′ have been in doubt

    # Only the paper's solver has these.
    angles = slot((COMPLEX,) * 4)  # θ and the log amplitude, for the field and for its partner
    torsion = slot()  # κ
    coarse = slot(NO)  # a step has been too long for them


class Turn(Record):
    """What the step does to the polarization."""

    step, before = linked(Step), linked(Polarization)

    spins = slot((FIELD,) * 5)  # h Ω at the five points
    tolerance = slot()  # of the wave
    glided = slot(NO)  # the wave went by `gliding.py`
    wave = slot(WAVE)  # at the step's end
    whole_field = slot(FIELD)
    normal = slot(NORMAL)
    absorption = slot()  # nepers, common to both modes
    winding = slot(NO)  # ν may go the longer way round
    weakest = slot()  # the point of the step at which that is likeliest
    miscounted = slot(NO)

    def spin(self, lossy: bool) -> list[Vec]:
        """`spins`, which are real without losses."""
        return [w if lossy else w.map(real) for w in self.spins]


class Progress(NamedTuple):
    """How far through a step a wave has been carried."""

    wave: Wave
    t: Scalar
    stride: Scalar  # km: the length of its next Magnus step


PROGRESS = Progress(WAVE, 0.0, 0.0)
