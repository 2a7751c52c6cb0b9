"""The spec's `fit` key: what was measured, how well, and what is unknown."""

from __future__ import annotations

from pathlib import Path
from typing import Annotated, Any

from pydantic import BeforeValidator, ValidationInfo, WithJsonSchema

from .document import plain_name
from .numbers import DEGREES, KILOMETRES, Quantity
from .values import KeyProblem, Model, file_text, pick

#: One standard deviation of each kind of measurement, until the fit's own scatter tells better.
#: A sounder's range gates are about 5 km long, which is 10 km of group path.
USUAL_ERRORS = {
    "virtual_height_km": 5.0,
    "group_path_km": 10.0,
    "delay_ms": 0.03,
    "delay_difference_ms": 0.05,
    "elevation_deg": 1.0,
    "doppler_hz": 0.05,
    "stokes": 0.1,
}
MOST_UNKNOWNS = 12
_UNITS = {"km": KILOMETRES, "deg": DEGREES, "ms": {"ms": 1.0, "us": 1e-3}, "hz": {"hz": 1.0}}


def _measurements(value: Any, info: ValidationInfo) -> Any:
    if isinstance(value, list | tuple) and value and all(isinstance(x, dict) for x in value):
        return list(value)
    if not isinstance(value, str | Path) or not str(value).strip() or "\0" in str(value):
        raise ValueError("give the path of a CSV or SAO file here, or a list of rows.")
    return file_text(value, (info.context or {}).get("folder", Path()))


def _names(value: Any) -> tuple[str, ...]:
    items = value.split(",") if isinstance(value, str) else value
    if not isinstance(items, list | tuple) or not all(isinstance(x, str) for x in items):
        raise ValueError("give a name here, or a list of names.")
    names = tuple(map(plain_name, items))
    if len(set(names)) < len(names):
        raise ValueError("a name is given twice. Keep one.")
    return names


def _unknowns(value: Any) -> tuple[str, ...]:
    names = _names(value)
    if not 1 <= len(names) <= MOST_UNKNOWNS:
        raise ValueError(f"give from 1 to {MOST_UNKNOWNS} keys, or the word profile.")
    if "profile" in names and len(names) > 1:
        raise ValueError("a free profile is fitted alone. Give either profile or keys.")
    return names


def _errors(value: Any) -> dict[str, float]:
    if not isinstance(value, dict):
        raise ValueError("give an error for each kind of measurement: {group_path_km: 1}.")
    found = {}
    for name, size in value.items():
        try:
            kind = pick(name, USUAL_ERRORS)
            found[kind] = Quantity(1e-6, 1e4, _UNITS.get(kind.rpartition("_")[2], {}))(size)
        except ValueError as error:
            raise KeyProblem((name,), str(error)) from None
    return found


_NAMES = WithJsonSchema({"type": ["string", "array"], "items": {"type": "string"}})
Names = Annotated[tuple[str, ...], BeforeValidator(_names), _NAMES]


class Fit(Model):
    measurements: Annotated[
        Any, BeforeValidator(_measurements), WithJsonSchema({"type": ["string", "array"]})
    ]
    """A CSV file or a list, with a row for each measured ray; or an SAO-4 or SAO-XML file."""
    vary: Annotated[tuple[str, ...], BeforeValidator(_unknowns), _NAMES]
    """Numeric keys by their dotted paths; or profile, for a free profile."""
    errors: Annotated[
        dict[str, float], BeforeValidator(_errors), WithJsonSchema({"type": "object"})
    ] = {}  # noqa: RUF012 (pydantic copies a default)
    """One standard deviation of each kind of measurement; by default from the fit's scatter."""
    each: Names | None = None
    """Columns whose every value gets a fit of its own. For a profile, by default id and time."""
    ignore: Names = ()
    """Columns of the table that are not to be read."""

    @property
    def free_profile(self) -> bool:
        return self.vary == ("profile",)
