"""Lets a run that is interrupted stop its other threads, which see no signal."""

from __future__ import annotations

import threading
from collections.abc import Callable
from concurrent.futures import CancelledError
from typing import Any

_thread = threading.local()


def until(stop: threading.Event, work: Callable[..., Any], *arguments: Any) -> Any:
    """Do some work in this thread, and give it up soon after `stop` is set."""
    _thread.stop = stop
    try:
        return work(*arguments)
    finally:
        del _thread.stop


def stop_if_asked() -> None:
    """Long work calls this every few moments."""
    if (stop := getattr(_thread, "stop", None)) is not None and stop.is_set():
        raise CancelledError
