"""The points of a run: its cases and its sweep as a grid of specs, each made when asked for."""

from __future__ import annotations

import json
import math
from collections.abc import Collection, Iterable, Iterator, Sequence
from dataclasses import replace
from itertools import product
from typing import Any

import numpy as np

from .axes import MOST_RAYS, Range
from .cases import Cases
from .ends import Polarization
from .ground import Ground, GroundMap
from .path import OWN_AXES, Spec, origin_of
from .validation import found_at, key_of, validate_changed, with_value

_CHECKED_WHOLE = 500  # a run of more points is checked along each axis, and at its corners
_FREQUENCY_STEP = 0.01  # cases whose frequencies are this close need the same antenna pattern


class Sweep:
    """The points in C order, with the cases as the slowest axis. A plain spec is one point."""

    def __init__(self, spec: Spec) -> None:
        self.spec = spec
        self.cases: Cases | None = spec.cases
        self.axes: dict[str, Any] = ({"name": self.cases.names} if self.cases else {}) | spec.sweep
        #: The columns of the cases.
        self.table = self.cases.columns if self.cases else {}
        #: Every key of the spec that changes from point to point.
        self.keys = [*self.table, *spec.sweep]
        #: Those that become columns of the result. The spec's own axes have theirs already.
        self.columns = [k for k in dict.fromkeys([*self.axes, *self.table]) if k not in OWN_AXES]
        self.shape = tuple(len(axis) for axis in self.axes.values())
        self._size = math.prod(self.shape)
        self._plain = spec.model_copy(update={"sweep": {}, "cases": None})
        self._tree = self._plain.model_dump(mode="json", exclude={"cases"}) if self.axes else {}
        self._changed = {str(key_of(name)[0]) for name in self.keys}
        self._arrays: dict[str, np.ndarray] = {}

    def __len__(self) -> int:
        return min(self._size, MOST_RAYS + 1)

    def _at(self, place: Sequence[Any]) -> Spec:
        if not self.axes:
            return self.spec
        tree, origin = self._tree, origin_of(self.spec)
        values = {n: axis[int(i)] for (n, axis), i in zip(self.axes.items(), place, strict=True)}
        if self.cases:
            origin = replace(origin, case=values.pop("name"))
            values |= {name: column[place[0]] for name, column in self.table.items()}
        for name, value in values.items():
            if value is not None or found_at(tree, key_of(name)[:-1]):
                tree = with_value(tree, key_of(name), value, origin)
        return validate_changed(self._plain, tree, self._changed, origin)

    def __getitem__(self, point: int) -> Spec:
        return self._at(np.unravel_index(point, self.shape) if self.axes else ())

    def first_alike(self, but_for: Collection[str]) -> np.ndarray:
        """For each case, the first that is the same but for its name and these keys."""
        return self._first_with(map(repr, x) for key, x in self.table.items() if key not in but_for)

    def _first_with(self, marks: Iterable[Iterable[Any]]) -> np.ndarray:
        """For each case, the first that has the same entry in each of the marks."""
        first: dict[tuple[Any, ...], int] = {}
        rows = zip(range(len(self.cases or (0,))), *marks, strict=True)
        return np.array([first.setdefault(row[1:], row[0]) for row in rows])

    def _telling_cases(self) -> np.ndarray:
        """Of each kind of case, those with the least and the greatest of each number and time.

        Where a value may choose a file's data, as a time chooses a sounding, it makes a kind.
        """
        filed = "ionosphere" in self.table or hasattr(self.spec.ionosphere, "file")
        ranged = {
            key: np.array(values)
            for key, values in self.table.items()
            if set(map(type, values)) == {str if key == "time" else float}
            and "antenna" not in key
            and not (filed and key.startswith(("time", "ionosphere")))
        }
        marks: list[Any] = [map(repr, x) for key, x in self.table.items() if key not in ranged]
        if "frequency_mhz" in ranged:
            marks.append((np.log(ranged["frequency_mhz"]) // _FREQUENCY_STEP).tolist())
        chosen = [kinds := self._first_with(marks)]
        for values in ranged.values():
            order = np.lexsort((values, kinds))
            starts = np.flatnonzero(np.diff(kinds[order], prepend=-1))
            chosen += [order[starts], order[starts - 1]]
        return np.unique(np.concatenate(chosen))

    def extremes(self) -> Iterator[Spec]:
        """Enough points to show every kind of spec that the run holds."""
        if len(self) <= _CHECKED_WHOLE:
            yield from (self[point] for point in range(len(self)))
            return
        yield from map(self._at, product(*({0, size - 1} for size in self.shape)))
        for number, (name, axis) in enumerate(self.axes.items()):
            if not isinstance(axis, Range) and not isinstance(axis[0], float):
                each = self._telling_cases() if name == "name" else range(len(axis))
                for index in each:
                    yield self._at([index * (n == number) for n in range(len(self.shape))])

    def values(self, name: str) -> np.ndarray:
        """All that a listed axis or a column of the cases holds."""
        if name not in self._arrays:
            values = self.table.get(name) or self.axes[name]
            if all(isinstance(value, int | float | None) for value in values):
                self._arrays[name] = np.array([np.nan if x is None else x for x in values])
            else:
                self._arrays[name] = np.array([_label(name, value).encode() for value in values])
        return self._arrays[name]

    def column(self, name: str, points: np.ndarray) -> np.ndarray:
        """A key's value at some points: numbers and switches as they are, and the rest as text."""
        along = name if name in self.axes else "name"
        axis, index = (
            self.axes[along],
            np.unravel_index(points, self.shape)[list(self.axes).index(along)],
        )
        if not isinstance(axis, Range):
            return self.values(name)[index]
        if not axis.timed:
            return axis.at(index)
        unique, index = np.unique(index, return_inverse=True)
        return np.array([axis[int(i)].encode() for i in unique], dtype="S27")[index]

    def is_ascii(self, name: str) -> bool:
        return isinstance(self.axes.get(name), Range) or self.values(name).tobytes().isascii()


def _label(name: str, value: Any) -> str:
    if isinstance(value, str | None):
        return value or ""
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
