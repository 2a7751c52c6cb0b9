"""A whole path spec."""

from __future__ import annotations

import json
import re
from pathlib import Path
from typing import Annotated, Any, Literal, Self

import yaml
from pydantic import (
    BeforeValidator,
    Field,
    PlainSerializer,
    PrivateAttr,
    WithJsonSchema,
    model_validator,
)

from .area import Area
from .axes import Range, Values, as_written, axis_of
from .backscatter import Backscatter, Gate
from .channel import Channel
from .document import Origin, marked_if_large, plain_name
from .earth import Figure
from .ends import Polarization, Receiver, Transmitter
from .fields import PRESENT_DIPOLE, Absent, Collisions, MagneticField
from .fit import Fit
from .ground import AnyGround, Ground
from .ionospheres import Disturbance, Ionosphere, Iri
from .numbers import KILOMETRES, WATTS, Quantity
from .service import AnyService
from .values import (
    BEARING,
    ELEVATION,
    FREQUENCY,
    Height,
    KeyProblem,
    Model,
    Switch,
    Time,
    choice,
    number,
    pick,
    whole,
)

MODES = ("qia", "O", "X", "coupled")
MOST_HOPS = 30
LONGEST_PATH_KM = 1e6
NO_IONOSPHERE = "is missing. Add it; `qiray init` writes an example."
_VERTICAL = Polarization()
#: The keys that take a list or a range themselves, slowest first.
OWN_AXES = ("mode", "frequency_mhz", "azimuth_deg", "elevation_deg")
# These would not survive being read back as they are.
_FRAGILE = re.compile("[\x7f-\xa0\u2000-\u202f\u3000\ufeff\ufffe\uffff]")


class Effects(Model):
    faraday: Switch = True
    """Faraday rotation."""
    cotton_mouton: Switch = True
    """The Cotton–Mouton effect."""


class Solver(Model):
    method: Annotated[Literal["adaptive", "rk4"], choice("adaptive", "rk4")] = "adaptive"
    """rk4 is the paper's algorithm, at the fixed step `step_km`."""
    tolerance: Annotated[float, *number(Quantity(1e-10, 0.1))] = 1e-3
    """The error aimed for at the ray's end: km on paths, and absolute on Stokes components."""

    @classmethod
    def expand(cls, value: Any) -> Any:
        return {"method": value} if isinstance(value, str) else value


class Limits(Model):
    ceiling_km: Height | None = None
    """A ray that rises to it has escaped; by default the ionosphere's top."""
    max_group_path_km: (
        Annotated[float, *number(Quantity(0.001, LONGEST_PATH_KM, KILOMETRES))] | None
    ) = None
    """A ray stops when its group path is this long; by default 20,000, or what the path needs."""


def _modes(value: Any) -> tuple[str, ...]:
    items = value if isinstance(value, list | tuple) else [value]
    modes = tuple(pick(item, MODES) for item in items)
    if not modes or len(set(modes)) < len(modes):
        raise ValueError("give qia, coupled, O or X, or a list with each at most once.")
    return modes


def _hops(value: Any) -> int | str:
    if isinstance(value, str) and value.strip().isalpha():
        if plain_name(value) != "auto":
            raise ValueError(f"{value[:40]!r} is not known. Give 1 to {MOST_HOPS}, or auto.")
        return "auto"
    return whole(value, 1, MOST_HOPS)


def _listed(value: Any) -> Any:
    return [value] if isinstance(value, dict) else value


def _sweep_as_written(sweep: dict[str, Any]) -> dict[str, Any]:
    return {k: v.as_keys() if isinstance(v, Range) else v for k, v in sweep.items()}


def _cases_as_written(cases: Any) -> Any:
    return cases.as_rows() if hasattr(cases, "as_rows") else cases


def _case_line(row: dict[str, Any]) -> str:
    """JSON is YAML too, and is far quicker to write."""
    text = json.dumps(row, ensure_ascii=False)
    return "- " + _FRAGILE.sub(lambda match: f"\\u{ord(match[0]):04x}", text) + "\n"


Hops = Annotated[
    int | Literal["auto"],
    BeforeValidator(_hops),
    WithJsonSchema(
        {"anyOf": [{"type": "integer", "minimum": 1, "maximum": MOST_HOPS}, {"const": "auto"}]}
    ),
]
_MODE = {"enum": list(MODES)}
Modes = Annotated[
    tuple[str, ...],
    BeforeValidator(_modes),
    PlainSerializer(as_written),
    WithJsonSchema({"anyOf": [_MODE, {"type": "array", "items": _MODE}]}),
]


class Spec(Model):
    """A validated path spec. Make one with `load_spec`."""

    transmitter: Transmitter
    """Where rays start."""
    receiver: Receiver | None = None
    """`trace` aims at it; `link` lands on it."""
    frequency_mhz: Annotated[Values, *axis_of(FREQUENCY)]
    """One value, a list or a range."""
    azimuth_deg: Annotated[Values, *axis_of(BEARING)] | None = None
    """Clockwise from north; overrides the aim. One value, a list or a range."""
    elevation_deg: Annotated[Values, *axis_of(ELEVATION)] | None = None
    """One value, a list or a range. `link` needs none."""
    step_km: Annotated[float, *number(Quantity(0.001, 10_000, KILOMETRES))] = 2.0
    """The paper's S: the spacing of samples, and the step of method rk4."""
    polarization: Polarization = Polarization()
    """At the launch: vertical, horizontal, rhcp, lhcp or an ellipse."""
    power_w: Annotated[float, *number(Quantity(1e-9, 1e9, WATTS))] | None = None
    """Into the transmitting antenna. It adds each ray's field strength to the result."""
    service: AnyService = "ssb"
    """For `forecast`: ssb, cw, am, ft8, wspr, or {bandwidth_hz, required_snr_db}."""
    channel: Channel | None = None
    """For `channel`: the band, the span of time, the fading and the noise."""
    area: Area | None = None
    """For `coverage`: the grid of receivers; by default the whole Earth, every 2°."""
    gate_km: Gate | None = None
    """For `backscatter`: the length of a range gate; by default 15."""
    backscatter: Backscatter | None = None
    """For `backscatter`: the beam, the ground's cross-section, and field-aligned echoes."""
    ionosphere: Ionosphere = Iri(model="iri")
    """The electron density. It is required, except that `forecast` takes iri by default."""
    disturbances: Annotated[
        tuple[Disturbance, ...], Field(max_length=16), BeforeValidator(_listed)
    ] = ()
    """Travelling waves over the ionosphere."""
    field: MagneticField = PRESENT_DIPOLE
    """The magnetic field; by default the Earth's present tilted dipole."""
    collisions: Collisions = Absent(model="none")
    """Of electrons, which absorb the wave."""
    earth: Figure = "sphere"
    """A sphere of 6371 km; wgs84, with geodetic coordinates; or {model: sphere, radius_km}."""
    ground: AnyGround = Ground.model_validate("wet")
    """Between hops: sea, wet, dry, perfect, its constants, or map to follow land and sea."""
    effects: Effects = Effects()
    """The terms of the polarization equation."""
    solver: Solver = Solver()
    """How rays are integrated."""
    limits: Limits = Limits()
    """Where rays are given up."""
    hops: Hops = 1
    """`trace` stops at this landing; `link` searches up to it, or with auto as many as needed."""
    mode: Modes = ("qia",)
    """qia, coupled, O or X, or a list of them."""
    time: Time | None = None
    """For iri, igrf, atmosphere and moving media. UTC unless it has an offset."""
    fit: Fit | None = None
    """For `fit`: the measurements, and the unknowns."""
    sweep: Annotated[dict[str, Any], PlainSerializer(_sweep_as_written)] = Field({})
    """Other keys, such as ionosphere.critical_mhz, each with a list or a range."""
    cases: Annotated[
        Any,
        PlainSerializer(_cases_as_written),
        WithJsonSchema({"type": ["string", "array", "object"], "items": {"type": "object"}}),
    ] = None
    """A CSV file, a list, or {file, columns}. Each row has a `name`, and sets other keys."""

    _origin: Origin = PrivateAttr(default_factory=lambda: Origin("spec", Path()))

    @property
    def timed_models(self) -> list[str]:
        """The names of its models that need a `time`."""
        names = self.ionosphere.model, self.field.model, self.collisions.model
        return [name for name in names if name in ("iri", "igrf", "atmosphere")]

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        check_together(self)
        return self

    def to_yaml(self) -> str:
        """The spec with every default filled in. It runs again as it is."""
        # A checked table is written a row at a time, since a copy of it all would be large.
        rows = self.cases.rows() if hasattr(self.cases, "rows") else None
        tree = self.model_dump(mode="json", exclude={"cases"} if rows else None)
        rows = rows or (tree.pop("cases") if isinstance(tree["cases"], list | None) else None)
        text = yaml.dump(
            tree,
            Dumper=getattr(yaml, "CSafeDumper", yaml.SafeDumper),
            sort_keys=False,
            default_flow_style=None,
            allow_unicode=True,
            width=100,
        )
        return marked_if_large(text + "".join(["cases:\n", *map(_case_line, rows)] if rows else ""))


def check_together(spec: Spec) -> None:
    """Refuse keys that are each sound but do not go together."""
    mapped = spec.elevation_deg is None and (spec.area or spec.ionosphere.model == "iri")
    if spec.azimuth_deg is None and spec.receiver is None and not mapped:
        raise KeyProblem(("receiver",), "is missing. Give a receiver, or an azimuth_deg.")
    if spec.time is None and "ionosphere" not in spec.model_fields_set:
        if (spec.receiver is None and spec.azimuth_deg) or spec.elevation_deg is not None:
            raise KeyProblem(("ionosphere",), NO_IONOSPHERE)
        raise KeyProblem(
            ("time",),
            "is missing, and so is ionosphere. For a forecast, give a date, as in 2026-03-20. "
            "For other commands, add an ionosphere.",
        )
    if spec.time is None and spec.timed_models:
        raise KeyProblem(
            ("time",), f"is missing, and {spec.timed_models[0]} needs it: 2024-03-20T12:00Z."
        )
    for end, wave, key in (
        (spec.transmitter, spec.polarization, ("polarization",)),
        (
            spec.receiver,
            spec.receiver and spec.receiver.polarization,
            ("receiver", "polarization"),
        ),
    ):
        if end and end.antenna and wave != _VERTICAL:
            raise KeyProblem(key, "the antenna sets the polarization. Remove one of the two.")
    if spec.receiver and spec.receiver.polarization.frame != "antenna":
        raise KeyProblem(("receiver", "polarization", "frame"), "must be antenna. Remove it.")
    if spec.mode != ("qia",) and "qia" not in spec.mode:
        if spec.solver.method == "rk4":
            raise KeyProblem(("solver", "method"), "only qia can use rk4. Use adaptive.")
        if spec.effects != Effects():
            raise KeyProblem(("effects",), "only qia has separate effects. Remove it.")
    if spec.solver.method == "rk4" and abs(spec.polarization.ellipticity) == 1:
        raise KeyProblem(
            ("polarization",), "rk4's θ is infinite for a circular wave. Use method adaptive."
        )


def origin_of(spec: Spec) -> Origin:
    """Where a spec came from, so that a message can name its file and line."""
    return spec._origin


def with_origin(spec: Spec, origin: Origin) -> Spec:
    spec._origin = origin
    return spec
