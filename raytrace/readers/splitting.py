"""Parts a table into its soundings, by their times or by where the heights start again."""

from __future__ import annotations

import re
from collections.abc import Callable, Mapping
from datetime import UTC, datetime, timedelta
from itertools import pairwise
from typing import Any

import numpy as np

from ..spec.values import parse_time
from .soundings import Sounding

#: The headings of the columns that tell soundings apart.
KEYS = {
    "unix": r"ut1_unix|unix_?time|unix|posix|epoch_s",
    "unix_end": r"ut2_unix",
    "year": r"year|yyyy|yr",
    "month": r"month|mon|mo",
    "day": r"day|dd",
    "doy": r"doy|dayno|day_?of_?year",
    "hour": r"hour|hours|hh|hr|uth|ut_?h(?:ours?)?",
    "minute": r"min|minute",
    "second": r"sec|second|ss",
    "date": r"date",
    "time": r"time|ut|utc|time_?utc?|utc?_?time|date_?time|timestamp|epoch",
    "beam": r"beam(?:id)?|kindat|kinst|azm|elm|station|site|profile|sounding|id|lt|local_?time",
}
_SHORTEST_BLOCK = 5


def key_kind(heading: str) -> str | None:
    name = re.sub(r"\s*[(\[,].*", "", heading.lower()).strip().replace(" ", "_")
    if re.search(r"(?<![a-z])(lt|local|lst)(?![a-z])", heading.lower()):
        return "beam"
    return next((kind for kind, pattern in KEYS.items() if re.fullmatch(pattern, name)), None)


def _of_day(text: str) -> float:
    """Seconds, from decimal hours or from 12:30."""
    parts = [float(part) for part in text.replace(",", ".").rstrip("Z").split(":")]
    seconds = sum(part * size for part, size in zip(parts, (3600, 60, 1), strict=False))
    return seconds if 0 <= seconds <= 86_400 else np.nan


def _seconds(key: Mapping[str, Any]) -> float:
    """As in `Sounding`; NaN if the keys give no sure time."""
    try:
        if "unix" in key:
            return (float(key["unix"]) + float(key.get("unix_end", key["unix"]))) / 2
        clock = str(key.get("time", key.get("hour", "")))
        if re.match(r"\d{4}-", clock):
            return parse_time(clock).timestamp()
        seconds = _of_day(clock) + 60 * float(key.get("minute", 0)) + float(key.get("second", 0))
        if "date" in key:
            return parse_time(key["date"]).timestamp() + seconds
        if not key.keys() & {"year", "month", "day", "doy"}:
            return seconds
        first = datetime(int(float(key["year"])), int(float(key.get("month", 1))), 1, tzinfo=UTC)
        days = float(key["day" if "month" in key else "doy"]) - 1
        return (first + timedelta(days)).timestamp() + seconds
    except (ValueError, KeyError, OverflowError):
        return np.nan


def _noted_seconds(note: str) -> float:
    """From a line above a block, such as "# 12 UT" or "# 2024-03-20 12:00"."""
    if match := re.search(r"(\d{4}-\d\d-\d\d)[ T]+(\d\d?:\d\d(?::\d\d)?)(?![\d:+-]| ?LT)", note):
        return _seconds({"date": match[1], "time": match[2]})
    match = re.search(r"(?<![\d/.:-])(\d\d?(?::\d\d){0,2}(?:\.\d+)?) ?UTC?\b", note)
    return _of_day(match[1]) if match and not re.search(r"\d{4}", note) else np.nan


def _overlap(heights: np.ndarray, groups: list[np.ndarray]) -> bool:
    """Whether the groups cover the same heights, as the parts of one profile would not."""
    spans = [np.ptp(h) for rows in groups if len(h := heights[rows][np.isfinite(heights[rows])])]
    return len(spans) > 1 and sum(spans) > 1.2 * (np.nanmax(heights) - np.nanmin(heights))


def _runs(heights: np.ndarray) -> list[np.ndarray]:
    """The stretches over which the heights keep to one direction."""
    starts, direction = [0], 0.0
    for row, step in enumerate(np.sign(np.nan_to_num(np.diff(heights))).tolist(), 1):
        if step * direction < 0:
            starts.append(row)
        direction = 0.0 if starts[-1] == row else step or direction
    return [np.arange(a, b) for a, b in pairwise([*starts, len(heights)])]


def split(
    heights: np.ndarray,
    plasma2: np.ndarray,
    keys: Mapping[str, list[Any]],
    note_above: Callable[[int], str] = lambda row: f"from row {row + 1}",
) -> list[Sounding]:
    """`keys` has the cells of the columns whose headings have a `key_kind`."""
    groups: dict[tuple[Any, ...], list[int]] = {}
    for row, key in enumerate(zip(*keys.values(), strict=True)):
        groups.setdefault(key, []).append(row)
    if 2 * len(groups) <= len(heights) and _overlap(heights, list(map(np.array, groups.values()))):
        found = []
        for key, rows in groups.items():
            named = dict(zip(keys, key, strict=True))
            seconds = _seconds({key_kind(name) or "": x for name, x in named.items()})
            label = ", ".join(f"{name} {x}" for name, x in named.items())[:60]
            found.append(Sounding(heights[rows], plasma2[rows], seconds, label))
        return found

    blocks = [rows for rows in _runs(heights) if len(rows) >= _SHORTEST_BLOCK]
    if sum(map(len, blocks)) > 0.9 * len(heights) and _overlap(heights, blocks):
        longest, second = sorted(map(len, blocks))[:-3:-1]
        repeated = all(
            np.array_equal(plasma2[rows], plasma2[blocks[0]], equal_nan=True) for rows in blocks
        )
        if 3 * second > longest and not repeated:
            notes = [note_above(int(rows[0])) for rows in blocks]
            return [
                Sounding(heights[rows], plasma2[rows], _noted_seconds(note), note[:60])
                for rows, note in zip(blocks, notes, strict=True)
            ]
    return [Sounding(heights, plasma2)]
