"""An ionosphere's shape, as a stepper must know it: where it ends, and where it is not smooth."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass
from enum import IntEnum
from typing import Any, NamedTuple

import numpy as np

from ...lanes.algebra import Scalar, Vec, dot
from ...lanes.functions import atan2, minimum, where
from ...lanes.real import TINY32
from ..run import FAR
from . import earth as figure
from .earth import unwrapped
from .grids import StretchedGrid
from .ionospheres import Ionosphere
from .splines import Bins, EvenAxis, UnevenAxis


class Motion(IntEnum):
    """How a medium changes in time."""

    STILL = 0
    DRIFT = 1  # at a relative rate that varies little within a step
    WAVES = 2


class Box(NamedTuple):
    """The latitudes and longitudes of a regional grid, in radians."""

    south: Scalar
    north: Scalar
    middle: Scalar
    half_width: Scalar

    def margin(self, up: Vec) -> Scalar:
        """How far inside it a place is, in radians; negative outside."""
        latitude, east = figure.latitude(up), unwrapped(figure.longitude(up) - self.middle, 0.0)
        return minimum(latitude - self.south, self.north - latitude, self.half_width - abs(east))

    def excludes(self, up: Vec) -> Any:
        """Whether a place is outside it by more than rounding."""
        return self.margin(up) < -1e-12


class Strip(NamedTuple):
    """The angles along a great circle that a slice covers."""

    origin: Vec
    ahead: Vec
    first: Scalar
    last: Scalar

    def excludes(self, up: Vec) -> Any:
        angle = atan2(dot(up, self.ahead), dot(up, self.origin))
        return (angle < self.first) | (angle > self.last)


Region = Box | Strip


class Lattice(NamedTuple):
    """The meridians and parallels on which a grid has its knots."""

    longitudes: EvenAxis | UnevenAxis
    latitudes: EvenAxis | UnevenAxis
    middle: Scalar  # longitudes are taken within half a turn of this one

    def time_to_next(self, up: Vec, velocity: Vec, passed: Scalar) -> Scalar:
        """Roughly, the group path to the next one that lies beyond the group path `passed`.

        `velocity` is in radians about the Earth's centre for each km.
        """
        eastward, northward = figure.drift(up, velocity)
        longitude = unwrapped(figure.longitude(up) + passed * eastward, self.middle)
        latitude, times = figure.latitude(up) + passed * northward, []
        for axis, x, speed in (
            (self.longitudes, longitude, eastward),
            (self.latitudes, latitude, northward),
        ):
            low, high = axis.knots_around(x)
            times.append(abs(where(speed > 0, high - x, x - low)) / (abs(speed) + TINY32))
        return passed + minimum(*times)


class Strata(NamedTuple):
    """A profile as one polynomial between each pair of the heights where it is not smooth."""

    bins: Bins
    #: Rows of 12: the ends, the centre, how far a stride may reach past an end, and f_p² in powers
    #: of the height above the centre.
    table: Any
    radius: Scalar = 0.0  # of the ground


@dataclass(frozen=True)
class Plasma:
    """An ionosphere, with its shape."""

    model: Ionosphere
    base: float
    top: float
    tilted: bool = False  # whether it varies other than with height
    motion: Motion = Motion.STILL
    #: Heights on which steps end, each with the distance that a step may reach past it.
    breaks: tuple[tuple[float, float], ...] = ()
    strata: Strata | None = None  # with these, a ray that keeps to its plane needs no breaks
    seams: tuple[Vec, ...] = ()  # the normals of planes through the Earth's axis that end steps
    lattice: Lattice | None = None
    #: The undisturbed model, if each step is to keep to one of its cells.
    by_cells: StretchedGrid | None = None
    longest_step: float = math.inf
    region: Region | None = None
    #: For a model that is built as rays need it, this builds it around some Earth-centred
    #: points, and returns whether there was anything to build.
    supply: Callable[[np.ndarray], bool] | None = None

    @property
    def in_one_piece(self) -> bool:
        """Whether it is smooth at every height, so that one curve can follow it along a step."""
        return not (self.breaks or self.by_cells)

    def break_table(self) -> np.ndarray | None:
        """The breaks in order, between two that are far off."""
        rows = sorted(row for row in self.breaks if self.base < row[0] < self.top)
        if not rows:
            return None
        table = np.array([(-FAR, FAR), *rows, (FAR, FAR)])
        # No step may reach further past a break than it may past the next one.
        for order in (range(2, len(rows) + 1), range(len(rows) - 1, 0, -1)):
            for row in order:
                other = table[row - order.step]
                table[row, 1] = min(table[row, 1], abs(other[0] - table[row, 0]) + other[1])
        return table
