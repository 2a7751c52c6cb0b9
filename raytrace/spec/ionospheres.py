"""The spec's ionospheres. `raytrace.media.ionospheres` builds each for the kernel."""

from __future__ import annotations

import re
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, PlainSerializer, WithJsonSchema, model_validator

from .arrays import Numbers, with_packed_array
from .axes import Values, axis_of
from .ends import Place
from .kinds import by_model
from .numbers import KILOMETRES, MEGAHERTZ, MINUTES, Quantity
from .values import (
    Bearing,
    File,
    Height,
    KeyProblem,
    Length,
    Longitude,
    Model,
    PlasmaFrequency,
    choice,
    number,
    pick,
    whole,
)


class QuasiParabolic(Model):
    model: Literal["quasi_parabolic"]
    critical_mhz: PlasmaFrequency
    """The plasma frequency at the peak."""
    peak_km: Height
    """The peak's height."""
    half_thickness_km: Annotated[float, *number(Quantity(0.01, 3000, KILOMETRES))]
    """From the base to the peak."""

    @model_validator(mode="after")
    def _above_ground(self) -> Self:
        if self.half_thickness_km > self.peak_km:
            raise KeyProblem(("half_thickness_km",), "reaches underground. Keep it within peak_km.")
        return self


class Bounded(Model):
    base_km: Height = 60.0
    """Vacuum lies below."""
    top_km: Height = 1000.0
    """Vacuum lies above."""

    @model_validator(mode="after")
    def _ordered(self) -> Self:
        if self.top_km < self.base_km + 1e-3:
            raise KeyProblem(("top_km",), f"must be above base_km, {self.base_km:g}. Raise it.")
        return self


class Layer(Model):
    critical_mhz: PlasmaFrequency
    """The plasma frequency at the peak."""
    peak_km: Height
    """The peak's height."""
    scale_km: Length
    """The scale height."""


class Chapman(Layer, Bounded):
    model: Literal["chapman"]


class Slab(Bounded):
    model: Literal["uniform"]
    critical_mhz: PlasmaFrequency
    """The plasma frequency throughout."""


class Transition(Model):
    night_lon_deg: Longitude
    """Where the day's weight is 0."""
    day_lon_deg: Longitude
    """Where it is 1, the shorter way round."""

    @property
    def width_deg(self) -> float:
        return 180 - (180 - self.day_lon_deg + self.night_lon_deg) % 360

    @model_validator(mode="after")
    def _wide(self) -> Self:
        if abs(self.width_deg) < 0.01:
            raise KeyProblem(("day_lon_deg",), "must be 0.01° or more from night_lon_deg.")
        return self


Layers = Annotated[tuple[Layer, ...], Field(min_length=1, max_length=16)]


class Multilayer(Bounded):
    model: Literal["multilayer"]
    night: Layers | None = None
    """Chapman layers, summed."""
    day: Layers | None = None
    """Likewise. With only one of the two, it holds everywhere."""
    transition: Transition | None = None
    """Where night blends into day."""

    @model_validator(mode="after")
    def _complete(self) -> Self:
        if not (self.night or self.day) or bool(self.night and self.day) != bool(self.transition):
            raise ValueError("give night, day and transition together, or night or day alone.")
        return self


DENSITY_UNITS = ("m-3", "cm-3", "MHz", "kHz", "Hz")


def _density_unit(value: Any) -> str:
    text = str(value).lower().translate(str.maketrans("⁻³−", "-3-", "^* {}"))
    return pick(re.sub(r"^(?:el|1)?/(c?m)3$", r"\1-3", text), DENSITY_UNITS)


DensityUnit = Annotated[Literal["m-3", "cm-3", "MHz", "kHz", "Hz"], BeforeValidator(_density_unit)]
HeightUnit = Annotated[Literal["km", "m", "cm", "ft", "mi"], choice("km", "m", "cm", "ft", "mi")]
Name = Annotated[str, BeforeValidator(lambda value: str(value) if type(value) is int else value)]


class DensityFile(Model):
    file: File | None = None
    """Relative to the spec."""
    data: str | None = Field(None, repr=False)
    """In place of a file: an xarray DataArray, which the stored spec keeps as packed text."""
    density_unit: DensityUnit | None = None
    """Where the file does not say: m-3 or cm-3, or MHz, kHz or Hz for a plasma frequency."""
    height_unit: HeightUnit | None = None
    """Where the file does not say: km, m, cm, ft or mi."""

    @classmethod
    def expand(cls, value: Any) -> Any:
        return with_packed_array(value)

    @property
    def source(self) -> str:
        """The name of its data, for messages."""
        return self.file or "the ionosphere's data"

    @model_validator(mode="after")
    def _has_data(self) -> Self:
        listed = isinstance(self, Profile) and self.height_km is not None
        if (self.file is not None) + (self.data is not None) + listed != 1:
            raise KeyProblem(("file",), "give either this, or the data itself. See docs/data.md.")
        return self


class Profile(DensityFile):
    model: Literal["profile"]
    height_column: Name | None = None
    """A heading or variable name, or a number from 1."""
    density_column: Name | None = None
    """Likewise."""
    sounding: Annotated[int, BeforeValidator(lambda value: whole(value, 1, 10**6))] | None = None
    """Which of a file's soundings to take, from 1; by default the nearest to `time`."""
    height_km: Numbers | None = None
    """In place of a file: a list of heights, with one of the next two."""
    density_m3: Numbers | None = None
    """Electrons in a cubic metre."""
    plasma_frequency_mhz: Numbers | None = None
    """At each height."""

    @model_validator(mode="after")
    def _paired(self) -> Self:
        lists = [x for x in (self.density_m3, self.plasma_frequency_mhz) if x is not None]
        if list(map(len, lists)) != ([] if self.height_km is None else [len(self.height_km)]):
            raise KeyProblem(
                ("height_km",), "needs density_m3 or plasma_frequency_mhz, of the same length."
            )
        for key in (
            ("height_column", "density_column", "height_unit", "density_unit") if lists else ()
        ):
            if getattr(self, key) is not None:
                raise KeyProblem((key,), "is for a file. Remove it.")
        return self


Dimension = Annotated[
    Literal["time", "height", "lat", "lon"], choice("time", "height", "lat", "lon")
]


class Grid(DensityFile):
    model: Literal["grid"]
    density_variable: str | None = None
    """The density's name in the file, where it is not a usual one."""
    height_variable: str | None = None
    """Likewise."""
    lat_variable: str | None = None
    """Likewise."""
    lon_variable: str | None = None
    """Likewise."""
    time_variable: str | None = None
    """Likewise."""
    time_unit: str | None = None
    """Where the file does not say, such as `hours since 2024-03-20`."""
    axis_order: tuple[Dimension, ...] | None = None
    """The density's axes, where the file does not show them: [time, lon, height, lat]."""
    axes_file: File | None = None
    """A second file, where the axes are saved apart from the density."""
    range_variable: str | None = None
    """For a slice: the name of its ground ranges."""
    range_km: Annotated[Values, *axis_of(Quantity(-20_000, 20_000, KILOMETRES))] | None = None
    """For a slice whose file lacks them: a list or a range."""
    height_km: Annotated[Values, *axis_of(Quantity(0, 100_000, KILOMETRES))] | None = None
    """Likewise."""
    origin: Place | None = None
    """Where a slice's range is 0; by default what its file says, or the transmitter."""
    bearing_deg: Bearing | None = None
    """Of a slice there; by default what its file says, or the first azimuth of the rays."""


SolarFlux = Annotated[float, *number(Quantity(60, 300, {"sfu": 1.0}))]


def flux_of(r12: float) -> float:
    """The 10.7 cm flux that goes with a smoothed sunspot number on the old scale."""
    return 63.75 + 0.728 * r12 + 0.00089 * r12**2


_SUNSPOTS = Quantity(0, 350)


def _by_month(value: Any) -> tuple[tuple[str, float], ...]:
    """As pairs, since a model must be hashable."""
    months = dict(value) if isinstance(value, tuple) else value
    if not isinstance(months, dict) or not months:
        raise ValueError("give months and their numbers here: {2024-03: 141, 2024-04: 144}.")
    # A key's hyphen is read as an underscore.
    months = {str(month).replace("_", "-"): number for month, number in months.items()}
    for month in months:
        if not re.fullmatch(r"\d{4}-(0[1-9]|1[0-2])", month):
            raise ValueError(f"{month[:40]!r} is not a month. Write it as 2024-03.")
    return tuple((month, _SUNSPOTS(number)) for month, number in months.items())


ByMonth = Annotated[
    tuple[tuple[str, float], ...],
    BeforeValidator(_by_month),
    PlainSerializer(lambda pairs: dict(pairs)),
    WithJsonSchema({"type": "object", "additionalProperties": {"type": "number"}}),
]
#: The keys of `Iri` that say how active the Sun is.
SOLAR_KEYS = ("f107", "sunspot_number", "sunspot_numbers", "solar_file")


class Iri(Model):
    model: Literal["iri"]
    f107: SolarFlux | None = None
    """The 10.7 cm solar flux. With none of these four keys, the date sets the sunspot number."""
    sunspot_number: Annotated[float, *number(_SUNSPOTS)] | None = None
    """The smoothed number as published since 2015. The old R12 is taken as 0.7 of it."""
    sunspot_numbers: ByMonth | None = None
    """The same for each month of a run: {2024-03: 141, 2024-04: 144}."""
    solar_file: File | None = None
    """CelesTrak's SW-All or SW-Last5Years, as text or CSV, to bring qiray's table up to date."""
    coefficients: Annotated[Literal["ccir", "ursi"], choice("ccir", "ursi")] = "ccir"
    """The maps of foF2."""
    fof2_mhz: Annotated[float, *number(Quantity(0.5, 30, MEGAHERTZ))] | None = None
    """A measured foF2, to scale the F region to."""
    hmf2_km: Annotated[float, *number(Quantity(180, 600, KILOMETRES))] | None = None
    """A measured hmF2, to raise or lower the F region to."""
    measured_at: Place | None = None
    """Where those were measured; by default midway to the receiver, or at the transmitter."""
    top_km: Annotated[float, *number(Quantity(600, 20_000, KILOMETRES))] = 1000.0
    """Vacuum lies above."""

    @property
    def has_index(self) -> bool:
        """Without one, `Sources.with_solar_index` finds it for the date."""
        return self.f107 is not None or self.sunspot_number is not None

    @property
    def flux(self) -> float:
        assert self.has_index
        return self.f107 or flux_of(0.7 * (self.sunspot_number or 0))

    @model_validator(mode="after")
    def _measured(self) -> Self:
        given = [key for key in SOLAR_KEYS if getattr(self, key) is not None]
        if len(given) > 1:
            raise KeyProblem((given[0],), f"give either this or {given[1]}.")
        if self.measured_at and self.fof2_mhz is None and self.hmf2_km is None:
            raise KeyProblem(("measured_at",), "needs fof2_mhz or hmf2_km. Give one, or remove it.")
        return self


class Disturbance(Model):
    amplitude: Annotated[float, *number(Quantity(0, 1, {"%": 0.01}))]
    """The relative change in density."""
    wavelength_km: Annotated[float, *number(Quantity(1, 40_000, KILOMETRES))]
    """Along the ground."""
    period_min: Annotated[float, *number(Quantity(0.01, 1e6, MINUTES))]
    """In minutes."""
    direction_deg: Bearing
    """Of travel at the origin, clockwise from north."""
    phase_deg: Bearing = 0.0
    """At the origin, at 2000-01-01T00:00Z or with no `time`; 0 is a crest."""
    origin: Place | None = None
    """By default the transmitter."""


_Ionosphere = QuasiParabolic | Chapman | Multilayer | Slab | Profile | Grid | Iri
Ionosphere = Annotated[_Ionosphere, *by_model(_Ionosphere)]
