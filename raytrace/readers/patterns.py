"""What the files of antennas' patterns share: each is checked against the use made of it."""

from __future__ import annotations

import logging

import numpy as np

from ..spec.axes import Values, values_at

NEAR = 0.05  # a pattern serves for frequencies within this share of its own
_MOST_CHECKED = 10_000  # of the frequencies of a range
_log = logging.getLogger("raytrace")


class PatternData:
    def __init__(self, name: str) -> None:
        self.name = name
        self._warned: set[str] = set()

    def warn(self, topic: str, text: str) -> None:
        """Once for each topic, however many points of a run use the file."""
        if topic not in self._warned:
            self._warned.add(topic)
            _log.warning(f"{self.name}: {text}")

    def check(self, axis: Values, aloft: bool = False) -> None:
        """Refuse or warn where it cannot serve these frequencies, or an end that is so placed."""
        places = np.linspace(0, len(axis) - 1, min(len(axis), _MOST_CHECKED))
        self.check_use(values_at(axis, places.astype(int)), aloft)

    def check_use(self, frequencies: np.ndarray, aloft: bool) -> None:
        raise NotImplementedError
