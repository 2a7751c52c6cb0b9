"""From a spec's models and data files to the plain numbers and arrays that the kernel takes."""

from .sources import Sources
from .tracers import build_tracer

__all__ = ["Sources", "build_tracer"]
