"""One formula at two points at once, as if the second were more lanes.

Each instruction is then followed by one that need not wait for it, and with AVX-512 two sets of
singles share one register. The formula may hold only arithmetic, and no `where`.
"""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import Any

from .real import LANES, Real, alike, shuffle
from .trees import map_leaves


def _joined(a: Any, b: Any) -> Any:
    if not isinstance(a, Real) and not isinstance(b, Real) and a == b:
        return a
    first, second = alike(a, b)
    return Real(shuffle(first, second, [*range(2 * LANES)]))


def _half(first: int, x: Any) -> Any:
    if not isinstance(x, Real) or x.value.type.count == LANES:
        return x
    return Real(shuffle(x.value, x.value, [*range(first, first + LANES)]))


def abreast(formula: Callable[[Any], Any], a: Any, b: Any) -> tuple[Any, Any]:
    """`formula(a)` and `formula(b)`."""
    both = formula(map_leaves(_joined, a, b))
    return map_leaves(partial(_half, 0), both), map_leaves(partial(_half, LANES), both)
