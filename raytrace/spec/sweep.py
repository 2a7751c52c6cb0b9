"""The `sweep` key: a grid of specs, each made only when it is asked for."""

from __future__ import annotations

import json
import math
from collections.abc import Iterator
from dataclasses import replace
from itertools import product
from typing import Any

import numpy as np

from ..errors import InputError
from .axes import MOST_RAYS, Range, parse_range, parse_time_range, range_keys
from .document import Key, Origin
from .ends import Polarization
from .ground import Ground, GroundMap
from .numbers import DEGREES, KILOMETRES, MEGAHERTZ, MINUTES, NANOTESLAS, Quantity
from .path import Spec, origin_of
from .validation import key_of, validate, with_value

_OWN_AXES = ("frequency_mhz", "azimuth_deg", "elevation_deg", "mode")
_MOST_KEYS = 12
_CHECKED_WHOLE = 500  # a sweep of more points is checked along each axis, and at its corners


def _dig(tree: Any, key: Key) -> Any:
    for part in key:
        tree = tree[part]
    return tree


def _flattened(sweep: Any, origin: Origin, prefix: str = "") -> Iterator[tuple[str, Any]]:
    if not isinstance(sweep, dict):
        raise origin.error(("sweep",), "give keys here: {ionosphere.critical_mhz: [7, 8, 9]}.")
    for name, values in sweep.items():
        if isinstance(values, dict) and values and not values.keys() & {"start", "stop", "step"}:
            yield from _flattened(values, origin, f"{prefix}{name}.")
        else:
            yield prefix + name, values


class _Axes:
    """Reads a spec's sweep. Each value is parsed by its own key, in a spec that holds it."""

    def __init__(self, tree: dict[str, Any], origin: Origin) -> None:
        self.origin = replace(origin, lines=dict(origin.lines), options=dict(origin.options))
        self.base = {name: value for name, value in tree.items() if name != "sweep"}
        self.given: dict[Key, Any] = {}
        for name, values in _flattened(tree["sweep"], origin):
            key, where = key_of(name), ("sweep", name)
            if key[0] in (*_OWN_AXES, "sweep"):
                raise origin.error(
                    where, f"{key[0]} is no sweep key. Give the list at the top level."
                )
            if any(key[: len(other)] == other[: len(key)] for other in self.given):
                raise origin.error(where, "overlaps another sweep key. Keep one.")
            if values is None or values in ([], {}):
                raise origin.error(where, "is empty. Give a list or a range.")
            if len(self.given) == _MOST_KEYS:
                raise origin.error(where, f"a sweep may have {_MOST_KEYS} keys. Split the run.")
            self.given[key] = values = self._listed(values)
            self.origin.lines[key] = origin.lines.get(where, origin.lines.get(("sweep",), 1))
            first = values.get("start") if isinstance(values, dict) else values[0]
            if first is None:
                raise origin.error(where, "has no first value. Give a list, or a range's start.")
            self.base = with_value(self.base, key, first, self.origin)
        self.first = validate(self.base, self.origin)

    @staticmethod
    def _listed(values: Any) -> Any:
        if (keys := range_keys(values)) is not None:
            return keys
        return values if isinstance(values, list | tuple) else [values]

    def parsed(self, key: Key, value: Any) -> Any:
        spec = validate(with_value(self.base, key, value, self.origin), self.origin)
        try:
            found = _dig(spec.model_dump(mode="json"), key)
        except (KeyError, TypeError):
            found = None
        if found is None:
            raise self.origin.error(key, "cannot be swept like this. Sweep the key above it.")
        return found

    def _range(self, key: Key, keys: dict[str, Any]) -> Range:
        if key == ("time",):
            return parse_time_range(keys)

        def end(value: Any) -> float:
            if type(found := self.parsed(key, value)) not in (int, float):
                raise ValueError("is not a number. Give this key's values as a list.")
            return found

        found = parse_range(keys, end, _stride(key))
        self.parsed(key, found[min(1, len(found) - 1)])
        return found

    def axis(self, key: Key) -> Range | tuple[Any, ...]:
        values = self.given[key]
        if not isinstance(values, dict):
            return tuple(self.parsed(key, value) for value in values)
        try:
            return self._range(key, values)
        except InputError:
            raise
        except ValueError as error:
            where = ("sweep", ".".join(map(str, key)), *getattr(error, "key", ()))
            raise self.origin.error(where, str(error)) from None


def _stride(key: Key) -> Quantity:
    """A step takes the units that its key's name ends in."""
    units = {"km": KILOMETRES, "mhz": MEGAHERTZ, "deg": DEGREES, "nt": NANOTESLAS, "min": MINUTES}
    return Quantity(-1e12, 1e12, units.get(str(key[-1]).rpartition("_")[2], {}))


def validate_with_sweep(tree: Any, origin: Origin) -> Spec:
    if not isinstance(tree, dict) or tree.get("sweep", {}) == {}:
        spec = validate(tree, origin)
    else:
        axes = _Axes(tree, origin)
        sweep = {".".join(map(str, key)): axes.axis(key) for key in axes.given}
        spec = axes.first.model_copy(update={"sweep": sweep})
    rays = len(points := Sweep(spec)) * len(spec.mode)
    for axis in (spec.frequency_mhz, spec.azimuth_deg, spec.elevation_deg):
        rays *= len(axis or (0,))
    if rays > MOST_RAYS:
        raise origin.error(
            (),
            f"a spec may have {MOST_RAYS:,} rays, and this has more. "
            "Split it, or use coarser ranges.",
        )
    for _ in points.extremes():  # making a point validates it
        pass
    return spec


class Sweep:
    """The points of a sweep, in C order. A spec without a sweep counts as a single point."""

    def __init__(self, spec: Spec) -> None:
        self.spec = spec
        self.axes: dict[str, Any] = spec.sweep
        self.shape = tuple(len(axis) for axis in self.axes.values())
        self._size = math.prod(self.shape)
        self._tree = spec.model_dump(mode="json", exclude={"sweep"}) if self.axes else {}

    def __len__(self) -> int:
        return min(self._size, MOST_RAYS + 1)

    def _at(self, place: tuple[Any, ...]) -> Spec:
        if not self.axes:
            return self.spec
        tree, origin = self._tree, origin_of(self.spec)
        for (name, axis), index in zip(self.axes.items(), place, strict=True):
            tree = with_value(tree, key_of(name), axis[int(index)], origin)
        return validate(tree, origin)

    def __getitem__(self, point: int) -> Spec:
        return self._at(np.unravel_index(point, self.shape) if self.axes else ())

    def extremes(self) -> Iterator[Spec]:
        """Enough points to show every kind of spec that the sweep holds."""
        if len(self) <= _CHECKED_WHOLE:
            yield from (self[point] for point in range(len(self)))
            return
        yield from map(self._at, product(*({0, size - 1} for size in self.shape)))
        for number, axis in enumerate(self.axes.values()):
            if not isinstance(axis, Range) and not isinstance(axis[0], float):
                for index in range(len(axis)):
                    yield self._at(tuple(index * (n == number) for n in range(len(self.shape))))

    def column(self, name: str, points: np.ndarray) -> np.ndarray:
        """A key's value at some points: numbers and switches as they are, and the rest as text."""
        axis, place = self.axes[name], np.unravel_index(points, self.shape)
        index = place[list(self.axes).index(name)]
        if isinstance(axis, Range) and not axis.timed:
            return axis.at(index)
        if isinstance(axis, Range):
            unique, index = np.unique(index, return_inverse=True)
            return np.array([axis[int(i)].encode() for i in unique], dtype="S27")[index]
        if all(isinstance(value, int | float) for value in axis):
            return np.array(axis)[index]
        return np.array([_label(name, value).encode() for value in axis])[index]


def _label(name: str, value: Any) -> str:
    if isinstance(value, str):
        return value
    for kind in (Polarization, Ground):
        if name.endswith(kind.__name__.lower()):
            for word in kind.NAMED:
                if kind.model_validate(word).model_dump() == value:
                    return word
    if name == "ground" and value == GroundMap().model_dump():
        return "map"
    if isinstance(value, dict) and list(value) == ["model"]:
        return value["model"]
    return json.dumps(value, ensure_ascii=False)
