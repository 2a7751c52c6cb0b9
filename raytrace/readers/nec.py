"""The radiation patterns in a NEC output file."""

from __future__ import annotations

import re
from collections import defaultdict
from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from ..errors import InputError
from ..spec.antennas import NecPattern
from ..spec.axes import Values, values_at
from ..text import decode

MOST_BYTES = 256 << 20
_NEAR = 0.05  # a pattern serves for frequencies within this share of its own
_WIDEST_DEG = 45.0  # between two directions of a pattern
_NUMBER = r"[-+]?\d+\.\d*(?:E[-+]?\d\d+)?"
_ROW = re.compile(rf"(?:\s*{_NUMBER}){{7}}\s*(?:[A-Z]{{4,6}})?(?:\s*{_NUMBER}){{4}}\s*")
_FIELD = re.compile(r"[-+]?\d+\.\d*(?:E[-+]?\d\d)?")


class Pattern(NamedTuple):
    """The square of the field's size is the gain. The time factor is NEC's own, exp(+jωt)."""

    theta: np.ndarray  # rising, in degrees from the zenith
    phi: np.ndarray  # rising from 0 to under 360, anticlockwise from the x axis
    field: np.ndarray  # over theta × phi × (E_θ, E_φ)


@dataclass(eq=False)
class Patterns:
    name: str
    frequencies: np.ndarray
    patterns: list[Pattern]

    def nearest(self, frequency: np.ndarray) -> np.ndarray:
        return np.searchsorted(np.sqrt(self.frequencies[1:] * self.frequencies[:-1]), frequency)

    def check(self, axis: Values) -> None:
        asked = values_at(axis, np.linspace(0, len(axis) - 1, min(len(axis), 10_000)).astype(int))
        if (far := abs(asked / self.frequencies[self.nearest(asked)] - 1) > _NEAR).any():
            raise InputError(
                f"{self.name}: has no pattern within {_NEAR:.0%} of {asked[far][0]:g} MHz, only "
                f"at {', '.join(f'{f:g}' for f in self.frequencies[:12])}. Add it to the FR card."
            )


def _gridded(rows: np.ndarray, where: str) -> Pattern:
    theta, phi, gain = rows[:, 0], rows[:, 1], 10 ** (rows[:, 4] / 20)
    field = rows[:, 7::2] * np.exp(1j * np.radians(rows[:, 8::2]))
    field *= (gain / (np.linalg.norm(field, axis=1) + 1e-300))[:, None]
    # A negative θ lies on the far side, where both unit vectors point the other way.
    theta = (theta + 180) % 360 - 180
    back = theta < 0
    theta, phi = abs(theta), np.round(phi + 180 * back, 2) % 360
    field[back] *= -1
    (thetas, i), (phis, j) = (np.unique(x, return_inverse=True) for x in (theta, phi))
    gaps = np.append(np.diff(thetas, prepend=0), np.diff(phis, append=phis[0] + 360))
    grid = None
    if gaps.max() <= _WIDEST_DEG and thetas[-1] >= 80 and len(thetas) * len(phis) < 2 * len(rows):
        grid = np.full((len(thetas), len(phis), 2), np.nan, complex)
        grid[i, j] = field
        for pole in np.flatnonzero(thetas % 180 == 0):
            opposite = -grid[pole, np.searchsorted(phis, (phis + 180) % 360) % len(phis)]
            grid[pole] = np.where(np.isnan(grid[pole]), opposite, grid[pole])
    if grid is None or np.isnan(grid).any():
        raise InputError(
            f"{where}: the pattern does not cover the sky, or is cut short. "
            "Ask for all of it, as with the card RP 0 19 72 1000 0 0 5 5."
        )
    return Pattern(thetas, phis, grid)


def read_pattern(content: bytes, model: NecPattern) -> Patterns:
    text = decode(content).upper()
    starts = list(re.finditer(rf"(?m)^\s*FREQUENCY\s*[:=]\s*({_NUMBER})\s*MHZ", text))
    found: defaultdict[float, list[list[str]]] = defaultdict(list)
    for start, stop in pairwise([*starts, None]):
        assert start is not None
        tables = text[start.end() : stop and stop.start()].split("RADIATION PATTERNS")[1:]
        for line in (line for table in tables for line in table.split("\n")):
            if _ROW.fullmatch(line):
                found[float(start[1])].append(_FIELD.findall(line))
    if not found:
        raise InputError(
            f"{model.file}: holds no radiation pattern. Give NEC's output for a model with an "
            "RP card, as from: nec2c -i antenna.nec -o antenna.out"
        )
    frequencies = sorted(found)
    patterns = [
        _gridded(np.array(found[f], float), f"{model.file}, {f:g} MHz") for f in frequencies
    ]
    return Patterns(model.file, np.array(frequencies), patterns)
