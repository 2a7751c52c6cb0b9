"""What one fit is given, and what it gives back."""

from __future__ import annotations

from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ..kernel.medium.readings import LIGHT_KM_PER_US
from ..media import reach
from ..spec import Spec
from ..spec.fit import USUAL_ERRORS

#: A measured ray.
ROW = np.dtype(
    [
        ("point", int),  # the place of its spec among the sounding's
        ("frequency", float),
        ("mode", "S7"),  # empty where it may be O or X
        ("hops", int),  # 0 where any number will do
        ("layer", "S2"),  # E, F, F1, F2 or empty
        ("high", int),  # 1 for a high ray, 0 for a low ray and -1 for either
    ]
)
#: One value that was measured of it.
VALUE = np.dtype([("row", int), ("quantity", "U19"), ("measured", float)])

#: The km of group path in a unit of each quantity that measures it, for one hop.
PATH_KM = {"group_path_km": 1.0, "delay_ms": 1e3 * LIGHT_KM_PER_US, "virtual_height_km": 2.0}
STOKES = ("stokes_1", "stokes_2", "stokes_3")
QUANTITIES = (*PATH_KM, "delay_difference_ms", "elevation_deg", "doppler_hz", *STOKES)
VERTICAL_KM = 1.0  # ends that are nearer together make a vertical sounding


def kind_of(quantity: str) -> str:
    """Its key in `fit.errors`."""
    return "stokes" if quantity in STOKES else quantity


class Unfit(Exception):
    """Why a sounding has no fit. It ends with the cure."""

    outcome = "refused"


class NotConverged(Unfit):
    outcome = "not_converged"


@dataclass
class Sounding:
    """The measurements of one fit."""

    name: str
    points: list[Spec]  # whole specs, which differ in their ends, times or other keys
    rows: np.ndarray
    values: np.ndarray
    errors: dict[str, float]  # those that the spec states, by kind
    damage: str = ""

    @cached_property
    def kinds(self) -> np.ndarray:
        return np.array(list(map(kind_of, self.values["quantity"].tolist())))

    @cached_property
    def nominal_errors(self) -> np.ndarray:
        """Of each value: the stated one, or else the usual one."""
        return np.array([(USUAL_ERRORS | self.errors)[kind] for kind in self.kinds.tolist()])

    @cached_property
    def distances(self) -> np.ndarray:
        """For each row, the km over the ground between its ends."""
        ways = [min(distance for _, distance in reach.ways(point)) for point in self.points]
        return np.array(ways)[self.rows["point"]]

    @cached_property
    def paths(self) -> np.ndarray:
        """For each point, a number that those with the same ends share."""
        numbers: dict[object, int] = {}
        ends = ((point.transmitter, point.receiver) for point in self.points)
        return np.array([numbers.setdefault(pair, len(numbers)) for pair in ends])

    @cached_property
    def path_km(self) -> np.ndarray:
        """For each value, the group path in one of its units; NaN if it measures none."""
        quantities, hops = self.values["quantity"], self.rows["hops"][self.values["row"]]
        unit = np.array([PATH_KM.get(name, np.nan) for name in quantities.tolist()])
        return unit * np.where(quantities == "virtual_height_km", np.maximum(hops, 1), 1)


class Estimate(NamedTuple):
    key: str
    value: float
    error: float
    remark: str = ""


@dataclass
class Answer:
    estimates: list[Estimate]
    # For each of the sounding's values:
    computed: np.ndarray
    errors: np.ndarray
    used: np.ndarray
    hops: np.ndarray
    #: Heights, the plasma frequency at them, and its error.
    profile: tuple[np.ndarray, np.ndarray, np.ndarray]
    findings: list[str] = field(default_factory=list)
    doubts: list[str] = field(default_factory=list)  # findings that call for a warning
