"""All that the kernel needs to know about a run, but for its launches."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Literal

from .medium.collisions import Collisions
from .medium.earth import Earth
from .medium.fields import Field
from .medium.plane import Site, Sites
from .medium.shape import Plasma
from .wave.ground import Ground, GroundMap
from .wave.passages import Launched


@dataclass(frozen=True)
class Setup:
    earth: Earth
    plasma: Plasma
    field: Field
    collisions: Collisions | None
    ground: Ground | GroundMap
    site: Site | Sites
    launched: Launched | None  # with none, each launch has its own polarization
    faraday: bool
    cotton_mouton: bool
    solver: Literal["adaptive", "rk4", "modes", "guide"]
    tolerance: float
    spacing: float
    ceiling: float
    path_limit: float
    for_coupling: bool = False  # whether O and X rays keep the totals that tell where rays fail
    landings: bool = True  # whether each is noted. They always are for paths alone
    order: int = 8  # of an isotropic ray's steps. 6 is quicker where they run across knots

    @property
    def tilted(self) -> bool:
        """Whether a ray may leave its vertical plane."""
        return self.plasma.tilted or len(self.earth) > 1 or self.solver == "modes"

    @property
    def roughly(self) -> bool:
        """Whether the tolerance leaves room for single precision, in the parts that can bear it."""
        return self.tolerance > 5e-4
