"""One formula at several points at once, as if the points were more lanes.

Each instruction is then followed by others that need not wait for it, and two singles share one
register. A number that is the same at all the points mixes in as it is.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

from .real import LANES, Mask, Real, alike, shuffle
from .trees import leaves, map_leaves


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


def apart(tree: Any) -> list[Any]:
    """What a formula has made of them, for each point again."""

    def width(x: Any) -> int:
        return x.value.type.count if isinstance(x, Real | Mask) else LANES

    def part(x: Any, first: int) -> Any:
        if width(x) == LANES:
            return x
        return type(x)(shuffle(x.value, x.value, list(range(first, first + LANES))))

    firsts = range(0, max(map(width, leaves(tree))), LANES)
    return [map_leaves(lambda x, first=first: part(x, first), tree) for first in firsts]
