"""Chooses the part of a sweep that a figure shows."""

from __future__ import annotations

import json
import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from ..errors import InputError
from ..results.columns import spread
from ..results.gridding import as_times, gridded_group
from ..results.reading import ResultFile
from ..spec.document import plain_name
from ..spec.ends import Place
from ..spec.numbers import BANDS, DEGREES, KILOMETRES, MEGAHERTZ, Quantity
from ..spec.values import parse_time
from .style import short_text

_NUMBER = Quantity(-1e300, 1e300, DEGREES | KILOMETRES | MEGAHERTZ, named=BANDS)
_MOST_LISTED = 8


def _distances(name: str, values: np.ndarray, wanted: Any) -> np.ndarray:
    """How far each of an axis's values is from the one asked for. Text must match."""
    if name == "time":
        times, text = as_times(values), str(wanted).strip()
        if len(text) <= 6:  # an hour of the first day
            text = f"{str(times[0])[:10]}T{text}"
        return abs(times - np.datetime64(parse_time(text).replace(tzinfo=None))).astype(float)
    if values.dtype.kind != "U":
        return abs(values - _NUMBER({"true": 1, "false": 0}.get(str(wanted).lower(), wanted)))
    if name in ("transmitter", "receiver") and str(wanted).isalnum():
        wanted = short_text(json.dumps(Place.expand(str(wanted))))
    same = [str(wanted) in (value, short_text(value)) for value in values.tolist()]
    if not any(same):
        listed = ", ".join(map(short_text, values[:_MOST_LISTED].tolist()))
        raise ValueError(f"is not there. Give one such as: {listed}.")
    return ~np.array(same)


class Slice:
    """The rays of a trace, or the searches of a link, at one place along some of their axes."""

    def __init__(self, result: ResultFile, at: Mapping[str, Any]) -> None:
        self.result, self.sizes = result, result.axes
        self.group = gridded_group(result)
        self.table = result.groups[self.group]
        self.whole = self.table.count == math.prod(self.sizes.values())
        sizes = list(self.sizes.values())
        self.strides = {name: math.prod(sizes[n + 1 :]) for n, name in enumerate(self.sizes)}
        self.fixed: dict[str, int] = {}
        for key, value in at.items():
            self._fix(plain_name(key), value)

    def _fix(self, key: str, value: Any) -> None:
        where = f"{self.result.path or 'result'}: --at {key}={value}"
        names = [name for name in self.sizes if key in (name, name.rpartition("_")[0])]
        if not names:
            axes = ", ".join(self.free) or "nothing"
            raise InputError(f"{where}: this is no axis. The result runs over {axes}.")
        if not self.whole:
            raise InputError(f"{where}: this is one shard. Join them with `qiray merge`.")
        stride = self.strides[name := names[0]]
        values = self.table.read(name, slice(0, self.sizes[name] * stride, stride))
        try:
            values = np.char.decode(values) if values.dtype.kind == "S" else values
            self.fixed[name] = int(np.argmin(_distances(name, values, value)))
        except ValueError as error:
            raise InputError(f"{where}: {error}") from None

    @property
    def free(self) -> list[str]:
        """The axes that are left to draw."""
        return [name for name, size in self.sizes.items() if size > 1 and name not in self.fixed]

    def rows(self, names: Sequence[str], most: int, through: int = 0) -> np.ndarray:
        """A grid of rows over these axes, the first along its last dimension.

        On any other free axis it takes the place that the row `through` has.
        """
        place = {
            n: through // self.strides[n] % size for n, size in self.sizes.items()
        } | self.fixed
        first = sum(place[n] * self.strides[n] for n in self.sizes if n not in names)
        steps = [spread(self.sizes[name], most) * self.strides[name] for name in reversed(names)]
        return np.asarray(first + sum(np.meshgrid(*steps, indexing="ij")))

    def read(self, column: str, rows: np.ndarray) -> np.ndarray:
        unique, places = np.unique(rows, return_inverse=True)
        parts = np.array_split(unique, math.ceil(len(unique) / 400))
        values = np.concatenate([self.table.read(column, part) for part in parts])
        return values[places.reshape(rows.shape)]
