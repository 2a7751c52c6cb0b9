"""The radiation patterns in a NEC output file: one over the whole sky for each frequency."""

from __future__ import annotations

from collections import defaultdict
from typing import NamedTuple

import numpy as np

from ..errors import InputError
from ..spec.antennas import NecPattern
from ..text import decode
from .nec_listing import Table, tables_in
from .patterns import NEAR, PatternData

MOST_BYTES = 256 << 20
_WIDEST_DEG = 45.0  # between two directions of a pattern
_MOST_ESTIMATED_DEG = 10.0  # above the horizon, where a pattern stops short of it
_SLIGHT_DEG = 1.0  # a gap so narrow at the horizon needs no warning
_AGREEMENT = 0.01  # of two tables of one antenna, whose gains are printed to 0.01 dB
_WHOLE_SKY = "Ask for all of it, as with the card RP 0 19 72 1000 0 0 5 5"


class Pattern(NamedTuple):
    """The square of the field's size is the gain. The time factor is NEC's own, exp(+jωt)."""

    theta: np.ndarray  # rising, in degrees from the zenith
    phi: np.ndarray  # rising from 0 to under 360, anticlockwise from the x axis
    field: np.ndarray  # over theta × phi × (E_θ, E_φ)
    ground: str  # as the listing names it
    lowest_deg: float  # the least elevation that NEC computed
    runs: int = 1  # that it was chosen from, where the spec did not choose


class Patterns(PatternData):
    def __init__(self, name: str, usable: dict[float, Pattern], problems: dict[float, str]) -> None:
        super().__init__(name)
        self.frequencies = np.array(sorted(usable))
        self.patterns = [usable[frequency] for frequency in self.frequencies]
        self._problems = problems

    def nearest(self, frequency: np.ndarray) -> np.ndarray:
        return np.searchsorted(np.sqrt(self.frequencies[1:] * self.frequencies[:-1]), frequency)

    def check_use(self, frequencies: np.ndarray, aloft: bool) -> None:
        nearest = self.nearest(frequencies)
        if (far := frequencies[abs(frequencies / self.frequencies[nearest] - 1) > NEAR]).size:
            near = (text for f, text in self._problems.items() if abs(far[0] / f - 1) <= NEAR)
            raise InputError(
                next(near, None)
                or f"{self.name}: has no pattern within {NEAR:.0%} of {far[0]:g} MHz, only at "
                f"{', '.join(f'{f:g}' for f in self.frequencies[:12])}. Add it to the FR card."
            )
        for number in np.unique(nearest):
            self._check_pattern(self.patterns[number], self.frequencies[number], aloft)

    def _check_pattern(self, pattern: Pattern, frequency: float, aloft: bool) -> None:
        if pattern.runs > 1:
            self.warn(
                "runs",
                f"holds {pattern.runs} different runs at {frequency:g} MHz, and the last whole one "
                "is used. Choose one with the antenna's run, from 1.",
            )
        if pattern.ground == "FREE SPACE" and not aloft:
            self.warn(
                "ground",
                "was computed in free space, but this end is on the ground, which changes the "
                "gain by many dB at low elevations. Add a GN card to the model.",
            )
        if aloft and pattern.theta[-1] < 180 - _SLIGHT_DEG:
            self.warn(
                "aloft",
                f"has no gain below an elevation of {90 - pattern.theta[-1]:g}°, and this end has "
                "a height_km. Compute it in free space, with θ from 0 to 180.",
            )
        if pattern.lowest_deg > _SLIGHT_DEG or pattern.theta[0] > _MOST_ESTIMATED_DEG:
            self.warn(
                "sky",
                f"covers elevations from {pattern.lowest_deg:g}° to {90 - pattern.theta[0]:g}°, "
                f"and the gain in the rest of the sky is estimated. {_WHOLE_SKY}.",
            )


def _directions(table: Table) -> np.ndarray:
    return table.theta + 1j * table.phi


def _same_antenna(first: Table, second: Table) -> bool:
    """Another ground, load, feed or cliff changes the power taken in, or the field somewhere."""
    _, i, j = np.intersect1d(_directions(first), _directions(second), return_indices=True)
    gap = abs(first.field[i] - second.field[j]).max(initial=0)
    return (
        first.ground == second.ground
        and np.array_equal(first.input_w, second.input_w, equal_nan=True)
        and not gap > _AGREEMENT * abs(first.field).max(initial=0)
    )


def _runs(tables: list[Table]) -> list[list[Table]]:
    runs: list[list[Table]] = []
    for table in tables:
        if not runs or not all(_same_antenna(other, table) for other in runs[-1]):
            runs.append([])
        runs[-1].append(table)
    return runs


def _gridded(tables: list[Table]) -> Pattern | None:
    """None unless the tables' rows together fill a grid over the sky."""
    theta, phi, field = (
        np.concatenate([getattr(table, part) for table in tables])
        for part in ("theta", "phi", "field")
    )
    (thetas, i), (phis, j) = (np.unique(x, return_inverse=True) for x in (theta, phi))
    gaps = np.append(np.diff(thetas, prepend=0), np.diff(phis, append=phis[0] + 360))
    if (
        gaps.max() > _WIDEST_DEG
        or thetas[-1] < 90 - _MOST_ESTIMATED_DEG
        or len(thetas) * len(phis) >= 2 * len(theta)
    ):
        return None
    grid = np.full((len(thetas), len(phis), 2), np.nan, complex)
    grid[i, j] = field
    for pole in np.flatnonzero(thetas % 180 == 0):
        opposite = -grid[pole, np.searchsorted(phis, (phis + 180) % 360) % len(phis)]
        grid[pole] = np.where(np.isnan(grid[pole]), opposite, grid[pole])
    if np.isnan(grid).any():
        return None
    ground, lowest = tables[0].ground, 90 - thetas[-1]
    if lowest > 0:
        # At the horizon a real ground's reflection cancels the wave. A perfect one's cancels E_φ.
        kept = {"FREE SPACE": (1, 1), "PERFECT GROUND": (1, 0)}.get(ground, (0, 0))
        thetas, grid = np.append(thetas, 90.0), np.concatenate([grid, grid[-1:] * kept])
    return Pattern(thetas, phis, grid, ground, lowest)


def _sky(run: list[Table]) -> Pattern | None:
    """The finest pattern. Several RP cards may each give a part of it, or add a cut through it."""
    tables = [table for table in run if len(table.theta) and not table.problem]
    sharing: defaultdict[tuple[str, bytes], list[Table]] = defaultdict(list)
    for table in tables:
        for angle in ("theta", "phi"):
            sharing[angle, np.unique(getattr(table, angle)).tobytes()].append(table)
    wide = [table for table in tables if np.ptp(table.theta) and np.ptp(table.phi)]
    choices = [tables, wide, *sharing.values()] if len(tables) > 1 else [tables]
    patterns = (_gridded(choice) for choice in choices if choice)
    return max(filter(None, patterns), key=lambda pattern: pattern.field.size, default=None)


def _chosen(tables: list[Table], number: int | None) -> Pattern | str:
    """The pattern at one frequency, or else what is wrong."""
    runs = _runs(tables)
    if number and number > len(runs):
        return f"there is no run {number}, as it has {len(runs)}. Check the antenna's run"
    wanted = [runs[number - 1]] if number else runs
    for run in reversed(wanted):
        if pattern := _sky(run):
            return pattern._replace(runs=len(wanted))
    problems = (table.problem for run in wanted for table in run if table.problem)
    return "the pattern " + next(problems, f"does not cover the sky, or is cut short. {_WHOLE_SKY}")


def read_pattern(content: bytes, model: NecPattern) -> Patterns:
    tables: defaultdict[float, list[Table]] = defaultdict(list)
    for table in tables_in(text := decode(content)):
        tables[table.frequency].append(table)
    if not tables:
        cure = (
            "Give NEC's whole output for a model with an RP card, as from: nec2c -i a.nec -o a.out"
        )
        if "FIELDS NEAR GROUND" in text:
            cure = f"The mode of its RP card is 1, for the ground wave. {_WHOLE_SKY}."
        elif "Antenna Type" in text[:1000]:
            cure = "For VOACAP's antenna files, use model: voacap."
        raise InputError(f"{model.file}: holds no radiation pattern. {cure}")
    found = {frequency: _chosen(own, model.run) for frequency, own in tables.items()}
    usable = {f: x for f, x in found.items() if isinstance(x, Pattern)}
    problems = {f: f"{model.file}, {f:g} MHz: {x}." for f, x in found.items() if f not in usable}
    if not usable:
        raise InputError(next(iter(problems.values())))
    return Patterns(model.file, usable, problems)
