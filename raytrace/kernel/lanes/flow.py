"""Branches and loops that all the lanes of a packet take together.

They only skip work. The body must still mask what it stores, so that a ray's answer
does not depend on its neighbours, and must pass results out through a record.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextlib import contextmanager

from .real import Mask, code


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
