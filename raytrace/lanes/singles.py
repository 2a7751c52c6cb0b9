"""Two numbers in the room of one, at single precision, for sums that need only seven digits.

Such a pair can be added to and multiplied by other pairs and constants, and nothing more.
"""

from __future__ import annotations

import numpy as np
from llvmlite import ir

from .lookup import Lookup, shuffle, spread
from .memory import offset
from .real import DOUBLES, LANES, Real, code, vector

_SINGLE = ir.FloatType()
_HALF, _PAIR = ir.VectorType(_SINGLE, LANES), ir.VectorType(_SINGLE, 2 * LANES)


def paired(first: Real, second: Real) -> Real:
    halves = (code().fptrunc(vector(x), _HALF) for x in (first, second))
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
    value = code().load(offset(table.pointer, _SINGLE, index), align=4, typ=_SINGLE)
    return Real(spread(value, _PAIR))
