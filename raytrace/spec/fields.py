"""The spec's magnetic fields and collision frequencies."""

from __future__ import annotations

from typing import Annotated, Literal

from .ends import Place
from .ionospheres import HeightUnit, Name, SolarFlux
from .kinds import by_model
from .numbers import DEGREES, NANOTESLAS, Quantity
from .values import Bearing, File, Model, number

Strength = Annotated[float, *number(Quantity(-1e6, 1e6, NANOTESLAS))]


class Absent(Model):
    model: Literal["none"]


class Dipole(Model):
    model: Literal["dipole"]
    equator_nt: Strength = 29_736.0
    """On the ground at the magnetic equator; negative reverses the field."""
    pole: Place = Place(lat_deg=90, lon_deg=0)
    """The northern geomagnetic pole."""


class UniformField(Model):
    model: Literal["uniform"]
    strength_nt: Strength
    """The same vector holds everywhere."""
    dip_deg: Annotated[float, *number(Quantity(-90, 90, DEGREES))]
    """Below the horizontal, at the transmitter."""
    declination_deg: Bearing = 0.0
    """Clockwise from north, at the transmitter."""


class Igrf(Model):
    model: Literal["igrf"]


#: The first three coefficients of IGRF-14 for 2025.
PRESENT_DIPOLE = Dipole(model="dipole", pole=Place(lat_deg=80.79, lon_deg=-72.76))


class StandardCollisions(Model):
    model: Literal["standard"]
    factor: Annotated[float, *number(Quantity(1e-6, 1000))] = 1.0
    """Multiplies the standard profile."""


class Atmosphere(Model):
    model: Literal["atmosphere"]
    f107: SolarFlux | None = None
    """The 10.7 cm solar flux; by default that of `iri`, or else 120."""
    ap: Annotated[float, *number(Quantity(0, 400))] = 7.0
    """The day's geomagnetic index."""


class UniformCollisions(Model):
    model: Literal["uniform"]
    frequency_hz: Annotated[float, *number(Quantity(1e-3, 1e9, {"hz": 1, "khz": 1e3, "mhz": 1e6}))]
    """Collisions a second, at every height."""


class CollisionProfile(Model):
    model: Literal["profile"]
    file: File
    """A table of height and collisions a second."""
    height_column: Name | None = None
    """A heading, or a number from 1."""
    frequency_column: Name | None = None
    """Likewise."""
    height_unit: HeightUnit | None = None
    """Where the file does not say: km, m, cm, ft or mi."""


_Field = Dipole | UniformField | Igrf | Absent
MagneticField = Annotated[_Field, *by_model(_Field)]
_Collisions = Absent | StandardCollisions | Atmosphere | UniformCollisions | CollisionProfile
Collisions = Annotated[_Collisions, *by_model(_Collisions)]
