"""One formula at several points at once, as if the points were more lanes.

Each instruction is then followed by others that need not wait for it, and two sets of singles share
one register. A number that is the same at all the points mixes in as it is.
"""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial
from typing import Any

from .real import LANES, Mask, Real, alike, shuffle
from .trees import map_leaves


def _joined(*numbers: Any) -> Any:
    if not any(isinstance(x, Real) for x in numbers) and len(set(numbers)) == 1:
        return numbers[0]
    values = alike(*numbers, count=LANES)
    while len(values) > 1:
        order = list(range(2 * values[0].type.count))
        values = [shuffle(a, b, order) for a, b in zip(values[::2], values[1::2], strict=True)]
    return Real(values[0])


def abreast(points: Sequence[Any]) -> Any:
    """One nest of numbers that stands for one, two or four of the same shape."""
    return map_leaves(_joined, *points)


def apart(tree: Any, count: int) -> list[Any]:
    """What a formula has made of them, for each of the points again."""

    def part(first: int, x: Any) -> Any:
        if not isinstance(x, Real | Mask) or x.value.type.count == LANES:
            return x
        return type(x)(shuffle(x.value, x.value, list(range(first, first + LANES))))

    return [map_leaves(partial(part, point * LANES), tree) for point in range(count)]
