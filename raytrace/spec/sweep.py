"""Reads the `sweep` key, and joins it with any cases."""

from __future__ import annotations

from dataclasses import replace
from itertools import product
from typing import Any

from ..errors import InputError
from .axes import MOST_RAYS, Range, parse_range, parse_time_range, range_keys
from .cases import Cases, read_table
from .document import Key, Origin
from .numbers import DEGREES, KILOMETRES, MEGAHERTZ, MINUTES, NANOTESLAS, Quantity
from .path import OWN_AXES, Spec, with_origin
from .points import Sweep
from .validation import dotted, flattened, found_at, key_of, validate, with_value

_MOST_KEYS = 12


class _Axes:
    """Reads a spec's sweep and cases. Each value is parsed by its own key, in a whole spec."""

    def __init__(self, tree: dict[str, Any], origin: Origin) -> None:
        self.origin = replace(origin, lines=dict(origin.lines), options=dict(origin.options))
        self.base = {name: value for name, value in tree.items() if name not in ("sweep", "cases")}
        self.given: dict[Key, Any] = {}
        if not isinstance(sweep := tree.get("sweep", {}), dict):
            raise origin.error(("sweep",), "give keys here: {ionosphere.critical_mhz: [7, 8, 9]}.")
        for name, values in flattened(sweep):
            key, where = key_of(name), ("sweep", name)
            if key[0] in (*OWN_AXES, "sweep", "cases"):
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
        self.cases = None
        if "cases" not in tree:
            self.first = validate(self.base, self.origin)
            return
        self.first, self.cases = read_table(tree["cases"], self.base, self.origin)
        self.base = self.first.model_dump(mode="json", exclude={"sweep", "cases"})
        for key, other in product(self.given, map(key_of, self.cases.columns)):
            if key[: len(other)] == other[: len(key)]:
                raise origin.error(("sweep", dotted(key)), "the cases set this too. Keep one.")

    @staticmethod
    def _listed(values: Any) -> Any:
        if (keys := range_keys(values)) is not None:
            return keys
        return values if isinstance(values, list | tuple) else [values]

    def parsed(self, key: Key, value: Any) -> Any:
        spec = validate(with_value(self.base, key, value, self.origin), self.origin)
        found = found_at(spec.model_dump(mode="json"), key)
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
            where = ("sweep", dotted(key), *getattr(error, "key", ()))
            raise self.origin.error(where, str(error)) from None


def _stride(key: Key) -> Quantity:
    """A step takes the units that its key's name ends in."""
    units = {"km": KILOMETRES, "mhz": MEGAHERTZ, "deg": DEGREES, "nt": NANOTESLAS, "min": MINUTES}
    return Quantity(-1e12, 1e12, units.get(str(key[-1]).rpartition("_")[2], {}))


class CheckedAxes(dict[str, Any]):
    """A sweep that has been read: each axis is a `Range`, or a tuple of sound values."""


def is_checked(spec: Spec) -> bool:
    """A spec that was built directly has its sweep and its cases as they were written."""
    return (not spec.sweep or isinstance(spec.sweep, CheckedAxes)) and isinstance(
        spec.cases, Cases | None
    )


def validate_with_sweep(tree: dict[str, Any], origin: Origin) -> Spec:
    if tree.get("sweep", {}) == {} and "cases" not in tree:
        spec = validate(tree, origin)
    else:
        axes = _Axes(tree, origin)
        sweep = CheckedAxes({dotted(key): axes.axis(key) for key in axes.given})
        spec = axes.first.model_copy(update={"sweep": sweep, "cases": axes.cases})
        with_origin(spec, axes.origin)
    rays = len(points := Sweep(spec)) * len(spec.mode)
    for axis in (spec.frequency_mhz, spec.azimuth_deg, spec.elevation_deg):
        rays *= len(axis or (0,))
    if rays > MOST_RAYS:
        raise origin.error(
            (),
            f"a spec may have {MOST_RAYS:,} rays, and this has more. "
            "Split it, or use coarser ranges.",
        )
    for _ in points.extremes() if spec.sweep else ():  # making a point validates it
        pass
    return spec
