"""qiray: HF rays through the ionosphere, with their polarization.

>>> result = raytrace.trace("path.yaml", "path.h5")
>>> result.rays["ground_range_km"]
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from .errors import InputError, RunError
from .version import __version__

if TYPE_CHECKING:
    from .api import (
        Result,
        Spec,
        backscatter,
        channel,
        coverage,
        fit,
        forecast,
        link,
        load_spec,
        merge,
        open_result,
        plot,
        trace,
    )

__all__ = [
    "InputError",
    "Result",
    "RunError",
    "Spec",
    "__version__",
    "backscatter",
    "channel",
    "coverage",
    "fit",
    "forecast",
    "link",
    "load_spec",
    "merge",
    "open_result",
    "plot",
    "trace",
]


def __getattr__(name: str) -> Any:
    """The API is imported on first use, so that `qiray --help` need not wait for NumPy."""
    if name in __all__:
        return getattr(import_module(".api", __name__), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
