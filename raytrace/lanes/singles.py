"""Single precision, which takes half the time, for the numbers that need only seven digits.

What is made of `rough` numbers and constants alone is rough too. A double among them makes the
result a double.
"""

from __future__ import annotations

from typing import Any

import numpy as np
from llvmlite import ir

from .lookup import Lookup, shuffle, spread
from .memory import offset
from .options import chosen
from .real import DOUBLES, LANES, SINGLES, Real, code, is_single, vector
from .trees import map_leaves

_PAIR = ir.VectorType(SINGLES.element, 2 * LANES)


def _single(x: Any) -> Any:
    return Real(vector(x, SINGLES)) if isinstance(x, Real) and not is_single(x) else x


def rough(tree: Any) -> Any:
    """Some numbers, or a list of them, as singles where the stage is compiled `roughly`."""
    if isinstance(tree, list):
        return list(rough(tuple(tree)))
    return map_leaves(_single, tree) if chosen().roughly else tree


def paired(first: Real, second: Real) -> Real:
    """Two singles in the room of a double. Pairs can only be added and multiplied."""
    halves = (vector(x, SINGLES) for x in (first, second))
    return Real(shuffle(next(halves), next(halves), list(range(2 * LANES))))


def parted(pair: Real, which: int) -> Real:
    """The first or the second number of a pair."""
    half = shuffle(pair.value, pair.value, [which * LANES + lane for lane in range(LANES)])
    return Real(code().fpext(half, DOUBLES))


def packed(values: np.ndarray) -> np.ndarray:
    """A table of singles, in the guise of the doubles that a model's arrays must be."""
    return np.append(values, [0.0] * (len(values) % 2)).astype(np.float32).view(np.float64)


def single(table: Lookup, index: int) -> Real:
    """An entry of such a table, as a pair."""
    value = code().load(offset(table.pointer, _PAIR.element, index), align=4, typ=_PAIR.element)
    return Real(spread(value, _PAIR))
