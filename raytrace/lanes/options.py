"""The short cuts that a stage may be compiled with. Its formula is the same with or without."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import NamedTuple


class Options(NamedTuple):
    in_float32: bool = False  # numbers that are marked `float32` are singles
    flat: bool = False  # fields whose example is `VANISHING` are known to be zero


class _Example(float):
    pass


#: The example for a number that a `flat` stage need not load, nor do any arithmetic with.
VANISHING: float = _Example()
#: The example for a field that a `in_float32` stage keeps as a single. All its users must agree.
SINGLE: float = _Example()
_PLAIN = Options()
_CHOSEN: ContextVar[Options] = ContextVar("options", default=_PLAIN)


def chosen() -> Options:
    """Those of the stage that is being compiled."""
    return _CHOSEN.get()


@contextmanager
def choosing(options: Options) -> Iterator[None]:
    token = _CHOSEN.set(options)
    try:
        yield
    finally:
        _CHOSEN.reset(token)
