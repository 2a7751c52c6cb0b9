"""The kinds of value that a spec's keys take, and the base of its models."""

from __future__ import annotations

import difflib
import re
from collections.abc import Iterable
from contextlib import suppress
from datetime import UTC, datetime
from pathlib import Path
from typing import Annotated, Any

import numpy as np
from pydantic import (
    BaseModel,
    BeforeValidator,
    ConfigDict,
    PlainSerializer,
    ValidationInfo,
    WithJsonSchema,
    model_validator,
)

from ..text import path_of
from .document import Key, plain_name
from .numbers import BANDS, DEGREES, KILOMETRES, MEGAHERTZ, Quantity

_MONTHS = ("JAN", "FEB", "MAR", "APR", "MAY", "JUN", "JUL", "AUG", "SEP", "OCT", "NOV", "DEC")


class KeyProblem(ValueError):
    """A fault that a model finds in one of its keys, or further in."""

    def __init__(self, key: Key, text: str) -> None:
        super().__init__(text)
        self.key = key


def suggestion(name: str, known: Iterable[str]) -> str:
    names = list(known)
    near = [other for other in names if other.startswith(name + "_")]
    if near := near or difflib.get_close_matches(name, names, 1, 0.55):
        return f"Did you mean {near[0]}?"
    return f"Use one of: {', '.join(names)}." if names else "Remove it."


class Model(BaseModel):
    model_config = ConfigDict(
        frozen=True, extra="forbid", use_attribute_docstrings=True, defer_build=True
    )

    @classmethod
    def expand(cls, value: Any) -> Any:
        """The keys that a short form, such as a single word, stands for."""
        return value

    @model_validator(mode="before")
    @classmethod
    def _known_keys(cls, value: Any) -> Any:
        if isinstance(value, cls):
            return value
        value = cls.expand(value)
        if not isinstance(value, dict):
            example = ", ".join(f"{name}: …" for name in list(cls.model_fields)[:2])
            raise ValueError(f"give keys here, each with a space after its colon: {{{example}}}.")
        for name, item in value.items():
            if name not in cls.model_fields:
                cure = "Put a space after the colon." if ":" in name else None
                raise KeyProblem(
                    (name,), f"unknown key. {cure or suggestion(name, cls.model_fields)}"
                )
            if item is None and cls.model_fields[name].default is not None:
                raise KeyProblem((name,), "has no value. Give one, or remove the key.")
        return value


def number(quantity: Quantity) -> Any:
    bounded = {"type": "number", "minimum": quantity.low, "maximum": quantity.high}
    return BeforeValidator(quantity), WithJsonSchema({"anyOf": [bounded, {"type": "string"}]})


def whole(value: Any, low: int, high: int) -> int:
    if (x := Quantity(low, high)(value)) % 1:
        raise ValueError(f"{value} is not a whole number. Round it.")
    return int(x)


def pick(value: Any, names: Iterable[str]) -> str:
    """The one of these names that a value spells, in any letter case."""
    known = {plain_name(name): name for name in names}
    if (name := plain_name(value)) not in known:
        raise ValueError(f"{str(value)[:40]!r} is not known. {suggestion(name, known.values())}")
    return known[name]


def choice(*names: str) -> BeforeValidator:
    return BeforeValidator(lambda value: pick(value, names))


def _switch(value: Any) -> bool:
    word = str(value).strip().lower()
    if word not in ("true", "yes", "on", "1", "false", "no", "off", "0"):
        raise ValueError(f"{value!r} is neither true nor false. Give one of those.")
    return word in ("true", "yes", "on", "1")


def _with_iso_date(text: str) -> str:
    """Where the year comes first or the month is named, the date is in no doubt."""
    if match := re.match(r"(\d{4})([-/.])(\d\d?)\2(\d\d?)(?!\d)", text):
        year, _, month, day = match.groups()
    elif match := re.match(rf"(\d\d?)[- ]({'|'.join(_MONTHS)})[A-Z]*[- ](\d{{4}})(?!\d)", text):
        day, month, year = match[1], _MONTHS.index(match[2]) + 1, match[3]
    else:
        return text
    return f"{year}-{int(month):02d}-{int(day):02d}{text[match.end() :]}"


def parse_time(value: Any) -> datetime:
    if isinstance(value, np.datetime64):
        value = str(value.astype("datetime64[us]"))
    if not isinstance(value, datetime):
        text = re.sub(r"\s*(UTC|UT|GMT|Z)$", "Z", _with_iso_date(str(value).strip().upper()))
        if re.search(r"[ T]\d\d?(:?\d\d)?[.,]\d", text):
            raise ValueError(
                f"{text[:40]!r} may mean minutes or a fraction. Write the time as 12:30."
            )
        try:
            value = datetime.fromisoformat(re.sub(r"[ T]+(\d):", r"T0\1:", text))
        except ValueError:
            raise ValueError(
                f"{str(value)[:40]!r} is not a time. "
                "Write the year, month, day and 24-hour time, as 2024-03-20T12:00Z."
            ) from None
    if not 1900 <= value.year <= 2100:
        raise ValueError("is out of range. Give a time from 1900 to 2100.")
    return value.astimezone(UTC) if value.tzinfo else value.replace(tzinfo=UTC)


def time_text(time: datetime) -> str:
    return time.replace(tzinfo=None).isoformat() + "Z"


def file_text(value: str | Path, folder: Path) -> str:
    """A file's absolute path, as text that YAML and HDF5 can hold."""
    path = path_of(str(value))
    with suppress(RuntimeError):
        path = path.expanduser()
    path = (folder / path).absolute()
    return path.as_uri() if re.search("[\ud800-\udfff]", str(path)) else str(path)


def _file(value: Any, info: ValidationInfo) -> str:
    if not isinstance(value, str | Path) or not str(value).strip() or "\0" in str(value):
        raise ValueError("give a file's path here, relative to the spec.")
    return file_text(value, (info.context or {}).get("folder", Path()))


FREQUENCY = Quantity(0.1, 3000, MEGAHERTZ, named=BANDS)
ELEVATION = Quantity(-90, 90, DEGREES)
BEARING = Quantity(-360, 360, DEGREES)

Latitude = Annotated[float, *number(Quantity(-90, 90, DEGREES, "ns"))]
Longitude = Annotated[float, *number(Quantity(-180, 360, DEGREES, "ew"))]
Bearing = Annotated[float, *number(BEARING)]
Height = Annotated[float, *number(Quantity(0, 100_000, KILOMETRES))]
Length = Annotated[float, *number(Quantity(0.01, 50_000, KILOMETRES))]
PlasmaFrequency = Annotated[float, *number(Quantity(0, 100, MEGAHERTZ))]
Switch = Annotated[bool, BeforeValidator(_switch)]
File = Annotated[str, BeforeValidator(_file)]
Time = Annotated[
    datetime,
    BeforeValidator(parse_time),
    PlainSerializer(time_text),
    WithJsonSchema({"type": "string"}),
]
