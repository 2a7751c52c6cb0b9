"""The spec's antennas."""

from __future__ import annotations

from typing import Annotated, Any, Literal

from pydantic import BeforeValidator

from .ground import Ground
from .kinds import by_model
from .numbers import METRES, Quantity
from .values import Bearing, File, KeyProblem, Model, choice, number, whole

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
    run: Annotated[int, BeforeValidator(lambda value: whole(value, 1, 10**6))] | None = None
    """Which of several runs at one frequency to take, from 1; by default the last."""


class VoacapPattern(Model):
    model: Literal["voacap"]
    file: File
    """A table of gains of VOACAP's type 11, 13 or 14."""
    polarization: Annotated[
        Literal["vertical", "horizontal", "rhcp", "lhcp"],
        choice("vertical", "horizontal", "rhcp", "lhcp"),
    ]
    """In every direction: vertical, horizontal, rhcp or lhcp. The file does not say."""
    heading_deg: Bearing = 0.0
    """Of a type 13 table's azimuth 0, clockwise from north."""

    @classmethod
    def expand(cls, value: Any) -> Any:
        if isinstance(value, dict) and "file" in value and "polarization" not in value:
            raise KeyProblem(
                ("polarization",),
                "is missing, and the file holds none. Give vertical, horizontal, rhcp or lhcp.",
            )
        return value


PatternFile = NecPattern | VoacapPattern
_Antenna = WireDipole | CrossedDipoles | Monopole | NecPattern | VoacapPattern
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
