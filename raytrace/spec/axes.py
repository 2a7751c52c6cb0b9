"""The values of one axis of a sweep: a single value, a list, or a range that is never listed."""

from __future__ import annotations

import math
import re
from collections.abc import Callable
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from typing import Any

import numpy as np
from pydantic import PlainSerializer, PlainValidator, WithJsonSchema

from .numbers import MINUTES, Quantity
from .values import KeyProblem, parse_time, suggestion, time_text

MOST_RAYS = 1_000_000_000
_RANGE_KEYS = ("start", "stop", "step", "count")
_EPOCH = datetime(2000, 1, 1, tzinfo=UTC)


@dataclass(frozen=True)
class Range:
    """Evenly spaced values. A range of times counts seconds from the year 2000."""

    start: float
    stop: float
    step: float | None
    count: int
    timed: bool = False

    def __len__(self) -> int:
        return self.count

    def at(self, index: Any) -> Any:
        if self.step is None:
            values = self.start + (self.stop - self.start) * (index / max(self.count - 1, 1))
        else:
            values = self.start + self.step * index
        # Rounded, so that 0.1 + 2 × 0.1 is the 0.3 that was meant.
        size = max(abs(self.start), abs(self.stop), 1e-30)
        return np.round(values, 13 - math.ceil(math.log10(size))) + 0.0

    def _public(self, value: float) -> Any:
        return time_text(_EPOCH + timedelta(seconds=value)) if self.timed else value

    def __getitem__(self, index: int) -> Any:
        return self._public(float(self.at(range(self.count)[index])))

    def as_keys(self) -> dict[str, Any]:
        ends = {"start": self._public(self.start), "stop": self._public(self.stop)}
        if self.step is None:
            return ends | {"count": self.count}
        return ends | {"step": f"{self.step!r} s" if self.timed else self.step}


def _part(keys: dict[str, Any], name: str, parse: Callable[[Any], float]) -> float:
    if keys.get(name) is None:
        raise KeyProblem((name,), "is missing. A range has start, stop, and step or count.")
    try:
        return parse(keys[name])
    except ValueError as error:
        raise KeyProblem((name,), str(error)) from None


def parse_range(
    keys: dict[str, Any], end: Callable[[Any], float], stride: Callable[[Any], float]
) -> Range:
    for name in keys:
        if name not in _RANGE_KEYS:
            raise KeyProblem((name,), f"unknown key. {suggestion(name, _RANGE_KEYS)}")
    start, stop, step = _part(keys, "start", end), _part(keys, "stop", end), None
    if "count" in keys:
        if "step" in keys:
            raise ValueError("a range has step or count, not both. Remove one.")
        count = _part(keys, "count", Quantity(-math.inf, math.inf))
        if count < 1 or count % 1 or (count == 1 and start != stop):
            raise KeyProblem(("count",), "leaves the range empty or cut. Give 2 or more, whole.")
    else:
        step = _part(keys, "step", stride)
        if step == 0 or (stop - start) * step < 0:
            raise ValueError("this range is empty. Give a step that leads from start to stop.")
        count = (stop - start) / step * (1 + 1e-12) + 1 + 1e-9
    if count >= MOST_RAYS + 1:
        raise ValueError(f"a spec may have {MOST_RAYS:,} rays. Use a coarser range.")
    return Range(start, stop, step, int(count))


def parse_time_range(keys: dict[str, Any]) -> Range:
    def seconds(value: Any) -> float:
        if not re.search("[a-z]", str(value).lower()):
            raise ValueError(f"give the step's unit: {value} s, {value} min or {value} h.")
        return round(Quantity(-1e9, 1e9, MINUTES)(value) * 60, 6)

    found = parse_range(keys, lambda value: (parse_time(value) - _EPOCH).total_seconds(), seconds)
    return Range(found.start, found.stop, found.step, found.count, timed=True)


def range_keys(value: Any) -> dict[str, Any] | None:
    """The keys of a range, if the value is one, in braces or as start:stop:step."""
    if isinstance(value, Range):
        return value.as_keys()
    if isinstance(value, str) and re.fullmatch(r"([-+\d., ]+[^:/\\T]*:){2}[^:]+", value):
        return dict(zip(_RANGE_KEYS, value.split(":"), strict=False))
    return value if isinstance(value, dict) else None


Values = tuple[float, ...] | Range


def values_at(axis: Values, index: np.ndarray) -> np.ndarray:
    return axis.at(index) if isinstance(axis, Range) else np.asarray(axis)[index]


def all_values(axis: Values) -> np.ndarray:
    return values_at(axis, np.arange(len(axis)))


def as_written(axis: Any) -> Any:
    if isinstance(axis, Range):
        return axis.as_keys()
    return axis[0] if len(axis) == 1 else list(axis)


def _parse_axis(value: Any, quantity: Quantity) -> Values:
    if isinstance(value, float):
        return (quantity(value),)
    if (keys := range_keys(value)) is not None:
        return parse_range(keys, quantity, Quantity(-1e6, 1e6, quantity.units))
    if not isinstance(value, list | tuple):
        pair = re.fullmatch(r"(\d+),([1-9]\d?)", str(value).strip())
        if pair and quantity.low <= int(pair[1]) < int(pair[2]) <= quantity.high:
            a, b = pair.groups()
            raise ValueError(f"{value} may be one number or two. Write {a}.{b}, or [{a}, {b}].")
        if re.search(r",\s|,.*,", str(value)):
            raise ValueError(f"put a list in square brackets: [{value}].")
        return (quantity(value),)
    if not value:
        raise ValueError("this list is empty. Give at least one value.")
    numbers = []
    for index, item in enumerate(value):
        try:
            numbers.append(quantity(item))
        except ValueError as error:
            raise KeyProblem((index,), str(error)) from None
    return tuple(numbers)


def axis_of(quantity: Quantity) -> Any:
    one = {"type": ["number", "string"], "minimum": quantity.low, "maximum": quantity.high}
    steps = {"step": {"type": ["number", "string"]}, "count": {"type": "integer", "minimum": 1}}
    span = {
        "type": "object",
        "properties": {"start": one, "stop": one} | steps,
        "required": ["start", "stop"],
        "additionalProperties": False,
    }
    return (
        PlainValidator(lambda value: _parse_axis(value, quantity)),
        PlainSerializer(as_written),
        WithJsonSchema({"anyOf": [one, {"type": "array", "items": one, "minItems": 1}, span]}),
    )
