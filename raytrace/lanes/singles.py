"""Single precision, which takes half the time, for the numbers that need only seven digits.

What is made of `float32` numbers and constants alone is a single too. A double among them makes the
result a double.
"""

from __future__ import annotations

from typing import Any

import numpy as np

from .algebra import Jet, map_parts
from .lookup import Lookup, spread
from .memory import load, offset
from .options import chosen
from .real import SINGLES, Real, is_single, vector
from .trees import map_leaves


def _single(x: Any) -> Any:
    if isinstance(x, Jet):
        return map_parts(_single, x)
    return Real(vector(x, SINGLES)) if isinstance(x, Real) and not is_single(x) else x


def float32(tree: Any) -> Any:
    """Some numbers, or a list of them, as singles where the stage is compiled `in_float32`."""
    if isinstance(tree, list):
        return list(float32(tuple(tree)))
    return map_leaves(_single, tree) if chosen().in_float32 else tree


def packed(values: np.ndarray) -> np.ndarray:
    """A table of singles, in the guise of the doubles that a model's arrays must be."""
    return np.append(values, [0.0] * (len(values) % 2)).astype(np.float32).view(np.float64)


def single(table: Lookup, index: int) -> Real:
    """An entry of such a table, in every lane."""
    kind = SINGLES.element
    return Real(spread(load(offset(table.pointer, kind, index), kind), SINGLES))
