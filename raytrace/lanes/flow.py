"""Branches and loops that all the lanes take together, and the variables that they may change.

They only skip work. The body must still mask what it stores, so that one lane's answer does not
depend on its neighbours.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np

from .functions import where
from .memory import load_rows, scratch, store_rows
from .real import DOUBLES, Mask, Real, code, vector
from .trees import map_leaves


class Variables:
    def update(self, lanes: Mask, **values: Any) -> None:
        """Assign to the named variables in these lanes alone."""
        for name, value in values.items():
            setattr(self, name, where(~lanes, getattr(self, name), value))


class Locals(Variables):
    """Variables that a branch or a loop may change."""

    def __init__(self, **initial: Any) -> None:
        cells = {name: map_leaves(lambda _: scratch(DOUBLES), x) for name, x in initial.items()}
        vars(self).update(cells=cells, examples=initial)
        for name, value in initial.items():
            setattr(self, name, value)

    def __getattr__(self, name: str) -> Any:
        return load_rows(self.cells[name], self.examples[name])

    def __setattr__(self, name: str, value: Any) -> None:
        store_rows(self.cells[name], value)


@contextmanager
def if_any(mask: Mask) -> Iterator[None]:
    """Run the body unless no lane needs it."""
    with code().if_then(mask.any()):
        yield


@contextmanager
def while_any(condition: Callable[[], Mask]) -> Iterator[Mask]:
    """Repeat the body while any lane meets the condition; yields those lanes."""
    builder = code()
    test, body, after = (builder.append_basic_block(name) for name in ("test", "body", "after"))
    builder.branch(test)
    builder.position_at_end(test)
    lanes = condition()
    builder.cbranch(lanes.any(), body, after)
    builder.position_at_end(body)
    yield lanes
    builder.branch(test)
    builder.position_at_end(after)


def where_any(mask: Any, yes: Callable[[], Any], no: Any) -> Any:
    """`where(mask, yes(), no)`, for a `yes` that is costly and that few lanes need."""
    if not isinstance(mask, Mask):
        return where(mask, yes(), no)
    builder, before = code(), code().block
    with if_any(mask):
        chosen = where(mask, yes(), no)
        inside = builder.block

    def merged(new: Any, old: Any) -> Any:
        if not isinstance(new, Real | Mask):
            return new
        with builder.goto_block(before):
            value = old.value if isinstance(old, Mask) else vector(old, new.value.type)
        phi = builder.phi(new.value.type)
        phi.add_incoming(new.value, inside)
        phi.add_incoming(value, before)
        return type(new)(phi)

    return map_leaves(merged, chosen, no)


def repeat(condition: Callable[[Any], Any], change: Callable[[Any, Any], Any], value: Any) -> Any:
    """Replace a value by `change(value, lanes)` while any lanes meet the condition.

    Unlike `while_any`, this also runs on plain numbers.
    """
    if not isinstance(lanes := condition(value), Mask):
        while np.any(lanes):
            lanes = condition(value := change(value, lanes))
        return value
    loop = Locals(value=value)
    with while_any(lambda: condition(loop.value)) as lanes:
        loop.value = change(loop.value, lanes)
    return loop.value
