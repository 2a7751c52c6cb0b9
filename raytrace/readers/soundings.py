"""Files that hold several profiles, and the choice of one by the spec's time."""

from __future__ import annotations

import logging
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from ..errors import InputError
from ..spec import Spec, origin_of
from ..spec.values import time_text
from ..system import utc_time

_MOST_ROWS = 100_000
_DAY = 86_400.0
_NEAR_SECONDS = 1800.0  # a sounding this near is always near enough
_MOST_RUN_BACK_KM = 5.0  # an inversion's errors turn the heights back by less than this
_SAME_VALUE = 0.1  # the spread of rows that share a height only because it is rounded
_log = logging.getLogger("raytrace")

Columns = tuple[np.ndarray, np.ndarray]


def _without_run_back(rows: np.ndarray, name: str) -> np.ndarray:
    """An inverted ionogram is in order of frequency, and its heights may step back a little.

    Sorting such rows would make a zigzag. So only the heights are sorted.
    """
    rows = rows if rows[0, 0] <= rows[-1, 0] else rows[::-1]
    heights, values = rows.T
    back = np.maximum.accumulate(heights) - heights
    kept, moved = (abs(np.diff(x)).sum() for x in (values, values[heights.argsort(kind="stable")]))
    if not 0 < back.max() <= _MOST_RUN_BACK_KM or moved <= kept * (1 + 1e-9):
        return rows
    _log.warning(
        f"{name}: the heights run back by {back.max():.2g} km near {heights[back.argmax()]:.4g} "
        "km. They are put in rising order, and the values keep theirs."
    )
    return np.column_stack([np.sort(heights), values])


def _each_height_once(rows: np.ndarray, name: str) -> Columns:
    heights, values = np.unique(rows, axis=0).T
    starts = np.flatnonzero(np.diff(heights, prepend=-1) >= 1e-6)
    low, high = np.minimum.reduceat(values, starts), np.maximum.reduceat(values, starts)
    clash = high - low > _SAME_VALUE * high * (len(starts) > 0.75 * len(heights))
    if clash.any():
        raise InputError(
            f"{name}: the height {heights[starts][clash][0]:g} km has two different values. "
            "Keep one profile in the file."
        )
    if (merged := heights[starts][high > low]).size:
        _log.warning(f"{name}: rows that share a height, as at {merged[0]:g} km, are averaged.")
    return heights[starts], (low + high) / 2


def cleaned(heights: np.ndarray, values: np.ndarray, name: str) -> Columns:
    """In rising order, each height once, with nothing missing."""
    if len(heights) > _MOST_ROWS:
        raise InputError(f"{name}: a profile may have {_MOST_ROWS:,} rows. Thin it out.")
    sound = np.isfinite(values) & (heights >= 0)
    rows = np.column_stack([heights, values])[sound]
    if len(np.unique(rows[:, 0])) < 2:
        raise InputError(f"{name}: fewer than two rows hold a usable value. Check the columns.")
    heights, values = _each_height_once(_without_run_back(rows, name), name)
    if dropped := int((~sound).sum()):
        _log.warning(
            f"{name}: dropped {dropped} of {len(sound)} rows, with fill, missing or negative "
            f"values. The profile runs from {heights[0]:.5g} to {heights[-1]:.5g} km."
        )
    return heights, values


class Sounding(NamedTuple):
    heights: np.ndarray  # km
    plasma2: np.ndarray  # f_p² in MHz²
    seconds: float = np.nan  # since 1970; or since midnight, where the file gives no date
    label: str = ""
    damage: str = ""  # the message for a record that could not be read

    def __str__(self) -> str:
        if np.isnan(self.seconds):
            return self.label
        time = utc_time(round(self.seconds))
        return f"{time:%H:%M} UT" if 0 <= self.seconds <= _DAY else time_text(time)


@dataclass(eq=False)
class Soundings:
    name: str
    all: list[Sounding]
    _cleaned: dict[int, Columns] = field(default_factory=dict)

    def __post_init__(self) -> None:
        self.seconds = np.array([sounding.seconds for sounding in self.all])
        self.usable = np.array([np.isfinite(x.plasma2).sum() > 1 for x in self.all])
        self.dated = np.isfinite(self.seconds)
        self.timed = len(self.all) > 1 and bool(self.dated.any())
        if self.timed and (undated := np.flatnonzero(~self.dated)).size:
            _log.warning(
                f"{self.name}: {len(undated)} of {len(self.all)} soundings are damaged or have no "
                f"date, so time cannot choose them. The first is number {undated[0] + 1} "
                f"({self.all[undated[0]]})."
            )

    def _listing(self) -> str:
        names = [f"{n} ({sounding})" for n, sounding in enumerate(self.all, 1)]
        shown = names if len(names) < 7 else [*names[:4], "…", names[-1]]
        return f"{self.name} holds {len(names)} soundings: {', '.join(shown)}."

    def number_for(self, spec: Spec) -> int:
        """The one that the spec names; or the nearest in time, if that is no further than usual."""
        error, chosen = origin_of(spec).error, getattr(spec.ionosphere, "sounding", None)
        if chosen is not None and chosen <= len(self.all):
            return chosen - 1
        if chosen is None and len(self.all) == 1:
            return 0
        if chosen is not None or not self.timed:
            raise error(("ionosphere", "sounding"), f"{self._listing()} Give the number of one.")
        if spec.time is None:
            raise error(("time",), f"is missing. {self._listing()} Give its time.")
        apart = self.seconds - spec.time.timestamp()
        known = self.seconds[self.dated]
        if known.min() >= 0 and known.max() <= _DAY:
            apart = (apart + _DAY / 2) % _DAY - _DAY / 2
        apart = np.where(self.usable & self.dated, abs(apart), np.inf)
        steps = np.diff(np.unique(known))
        if apart.min() > max(np.median(steps) if len(steps) else 0, _NEAR_SECONDS):
            raise error(
                ("time",),
                f"no profile is near {time_text(spec.time)}. {self._listing()} Give its time.",
            )
        if (self.usable & (self.seconds == self.seconds[np.argmin(apart)])).sum() > 1:
            raise error(
                ("ionosphere", "sounding"),
                f"several share that time. {self._listing()} Give the number of one.",
            )
        return int(np.argmin(apart))

    def profile(self, number: int) -> Columns:
        if number not in self._cleaned:
            sounding = self.all[number]
            name = f"{self.name}, {sounding}" if len(self.all) > 1 else self.name
            if sounding.damage:
                raise InputError(sounding.damage)
            if not len(sounding.heights):
                raise InputError(
                    f"{name}: has no profile: its sounding was not inverted to true heights. "
                    "Use another sounding."
                )
            self._cleaned[number] = cleaned(sounding.heights, sounding.plasma2, name)
        return self._cleaned[number]
