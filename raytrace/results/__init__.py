"""Result tables: what their columns are, and how they are stored, read and printed."""

from .reading import Result, open_result

__all__ = ["Result", "open_result"]
