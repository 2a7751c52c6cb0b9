"""All that the kernel needs to know about a run, but for its launches."""

from __future__ import annotations

from dataclasses import dataclass
from enum import Flag, auto
from typing import Any, Literal

from . import budgets
from .medium.collisions import Collisions
from .medium.earth import Earth
from .medium.fields import Field
from .medium.shape import Plasma
from .run import Site
from .wave.ground import Ground, GroundMap


class ShortCut(Flag):
    """Each stands for a slower way to the same answer. docs/short_cuts.md derives them."""

    NONE = 0
    PLANE = auto()  # a ray that keeps to a plane is traced without z
    FLOAT32 = auto()
    CELLS = auto()  # a step reads one cell of IRI as a polynomial
    STRATA = auto()  # a ray through a table is an integral over height
    DESCENT = auto()  # its way down mirrors its way up
    FIELD_PARABOLA = auto()  # the field is read at two points of a short step, and not at four
    ABREAST = auto()  # those two are read at once
    GLIDE = auto()  # the wave passes a whole step as two modes
    LEAP = auto()  # it passes many turns as two modes
    PLAIN_NORMAL = auto()  # the turn of ν is read off a step's points
    PLACE_CURVES = auto()  # samples come from curves through a few of them
    WAVE_CURVES = auto()


@dataclass(frozen=True)
class Setup:
    earth: Earth
    plasma: Plasma
    field: Field
    collisions: Collisions | None
    ground: Ground | GroundMap
    site: Site  # its parts may be arrays, with an entry for each ray
    launched: dict[str, Any]  # the parts of a `Launch` that the spec fixes for every ray
    faraday: bool
    cotton_mouton: bool
    solver: Literal["adaptive", "rk4", "modes"]
    tolerance: float
    spacing: float
    ceiling: float
    path_limit: float
    for_coupling: bool = False  # whether O and X rays keep the totals that tell where rays fail
    landings: bool = True  # whether each is noted. They always are for paths alone
    order: int = 8  # of an isotropic ray's steps. 6 is quicker where they run across knots
    without: ShortCut = ShortCut.NONE  # these are left out, to test or to time them

    def takes(self, short_cut: ShortCut) -> bool:
        return short_cut not in self.without

    @property
    def magnetoionic(self) -> bool:
        """Whether its rays are O and X rays."""
        return self.solver == "modes"

    @property
    def tilted(self) -> bool:
        """Whether a ray may leave its vertical plane."""
        return self.plasma.tilted or len(self.earth) > 1 or self.magnetoionic

    @property
    def in_float32(self) -> bool:
        """Whether the tolerance leaves room for single precision, in the parts that can bear it."""
        return self.tolerance > budgets.FLOAT32_TOLERANCE and self.takes(ShortCut.FLOAT32)
