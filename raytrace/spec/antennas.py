"""The spec's antennas."""

from __future__ import annotations

from typing import Annotated, Literal

from .ground import Ground
from .kinds import by_model
from .numbers import METRES, Quantity
from .values import Bearing, File, KeyProblem, Model, choice, number

Metres = Annotated[float, *number(Quantity(0.1, 1000, METRES))]


class Wire(Model):
    length_m: Metres | None = None
    """By default it is resonant at each frequency: a half wave, or for a monopole a quarter."""
    ground: Ground | None = None
    """Beneath the antenna; by default the spec's `ground`."""


class Level(Wire):
    height_m: Metres | None = None
    """Of the wire above the ground. With a `height_km` the antenna is in free space instead."""
    heading_deg: Bearing = 0.0
    """The way that the wire runs, clockwise from north."""


class WireDipole(Level):
    model: Literal["dipole"]


class CrossedDipoles(Level):
    model: Literal["crossed_dipoles"]
    hand: Annotated[Literal["rhcp", "lhcp"], choice("rhcp", "lhcp")] = "rhcp"
    """The wave that it sends straight up, and receives best from there."""


class Monopole(Wire):
    model: Literal["monopole"]


class NecPattern(Model):
    model: Literal["nec"]
    file: File
    """The output of NEC-2 or NEC-4, with a radiation pattern."""
    heading_deg: Bearing = 0.0
    """Of the model's x axis, clockwise from north."""


_Antenna = WireDipole | CrossedDipoles | Monopole | NecPattern
Antenna = Annotated[_Antenna, *by_model(_Antenna)]


def check_height(antenna: _Antenna, aloft: bool) -> None:
    if isinstance(antenna, Monopole) and aloft:
        raise KeyProblem(("antenna",), "a monopole stands on the ground. Remove height_km.")
    if isinstance(antenna, Level) and not aloft and antenna.height_m is None:
        raise KeyProblem(("antenna", "height_m"), "is missing. Give the wire's height.")
    for key in ("height_m", "ground"):
        if aloft and getattr(antenna, key, None) is not None:
            raise KeyProblem(
                ("antenna", key), "an antenna with a height_km is in free space. Remove it."
            )
