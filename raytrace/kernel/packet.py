"""The packet: the state of a few rays that are traced in step, one in each lane."""

from __future__ import annotations

from collections.abc import Callable
from enum import IntEnum
from functools import partial
from pathlib import Path
from typing import Any

from ..lanes.stage import Layout, Stage
from .coupled.guide import Guide
from .medium.cells import Cell
from .medium.plane import Plane
from .medium.readings import Carrier, Gaps
from .ray.descent import DescentTable
from .ray.state import Ray, Step
from .record.keeping import Totals
from .record.samples import Sampling
from .record.summary import Outcome
from .run import Run
from .wave.state import Polarization, Turn

PACKET = Layout(
    (Run, Plane, Carrier, Gaps, Ray, Step, Polarization, Turn, Totals, Sampling,
     Outcome, Guide,  # side by side, so that a result may have both
     Cell, DescentTable),
    source=Path(__file__).parent,
)  # fmt: skip

#: Compiles a formula over these records, with the models that follow it.
stage: Callable[..., Any] = partial(Stage, PACKET)


class Phase(IntEnum):
    """What can happen to a ray. Each is a list of stages, which ends where one returns no lanes."""

    LAUNCH = 0
    COAST = 1  # through vacuum, with any landing and reflection
    ENTER = 2
    STEP = 3
    LEAVE = 4
    FINISH = 5


#: The room for a phase in the flight's table: two words for each stage, and a zero at the end.
PHASE_WORDS = 64
