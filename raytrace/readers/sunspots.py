"""Reads the sunspot numbers in CelesTrak's space weather files, as text or as CSV.

The formats are described at https://celestrak.org/SpaceData/SpaceWx-format.php.
"""

from __future__ import annotations

import csv
import re
from collections import defaultdict
from collections.abc import Iterator
from datetime import date
from statistics import fmean
from typing import NamedTuple

from ..errors import InputError
from ..text import decode, is_comment

MOST_BYTES = 32 << 20
_CURE = "Get SW-All.txt or SW-Last5Years.txt from https://celestrak.org/SpaceData, unchanged."
_SECTIONS = ("OBSERVED", "DAILY_PREDICTED", "MONTHLY_PREDICTED")
#: Where the text has the sunspot number, and the flux, whose decimal point shows a shifted row.
_NUMBER, _FLUX = slice(88, 92), slice(92, 98)
_MOST_SUNSPOTS = 999  # the greatest daily number on record is about 500
_FEWEST_DAYS = 28  # a month with fewer observed days is not over yet
_CSV_COLUMNS = ("DATE", "ISN", "F10.7_DATA_TYPE")
_CSV_PREDICTED = {"OBS": False, "INT": False, "PRD": True, "PRM": True}


class Month(NamedTuple):
    sunspot_number: float
    predicted: bool


class _Day(NamedTuple):
    """A row of a file. A monthly prediction stands as its month's first day."""

    line: int
    date: str
    number: str
    predicted: bool


def month_number(day: date) -> int:
    return 12 * day.year + day.month - 1


def month_name(number: int) -> str:
    return f"{number // 12}-{number % 12 + 1:02}"


def _text_days(lines: list[str], name: str) -> Iterator[_Day]:
    section = None
    for number, line in enumerate(lines, 1):
        words = line.upper().split()
        if len(words) == 2 and words[0] in ("BEGIN", "END"):
            section = words[1] if words[0] == "BEGIN" and words[1] in _SECTIONS else None
        elif section and words and not is_comment(re.split(r" +(?=\d)", line.strip())):
            line = line.strip()
            if not re.fullmatch(r" *\d+\.\d", line[_FLUX]):
                raise InputError(f"{name}, line {number}: its columns are out of place. {_CURE}")
            yield _Day(number, line[:10], line[_NUMBER], section != "OBSERVED")
    if section:
        raise InputError(f"{name}: is cut short, with no END {section}. {_CURE}")


def _csv_days(lines: list[str], first: int, name: str) -> Iterator[_Day]:
    """`first` is the index of the line of headings."""
    delimiter = max(",;\t|", key=lines[first].count)
    rows = csv.reader(lines[first:], delimiter=delimiter, skipinitialspace=True)
    try:
        headings = [heading.strip().upper() for heading in next(rows)]
        if missing := [column for column in _CSV_COLUMNS if column not in headings]:
            raise InputError(f"{name}: has no column {missing[0]}. {_CURE}")
        for row in rows:
            if not "".join(row).strip() or is_comment(row):
                continue
            cells, line = dict(zip(headings, row, strict=False)), first + rows.line_num
            day, number, kind = (cells.get(column, "").strip() for column in _CSV_COLUMNS)
            if kind.upper() not in _CSV_PREDICTED:
                raise InputError(f"{name}, line {line}: {_CSV_COLUMNS[2]} is not known. {_CURE}")
            yield _Day(line, day, number, _CSV_PREDICTED[kind.upper()])
    except csv.Error as error:
        raise InputError(f"{name}: is not CSV: {error}. {_CURE}") from None


def _parsed(day: _Day, name: str) -> tuple[date, float]:
    where = f"{name}, line {day.line}"
    try:
        when = date(*map(int, re.split(r"[-/. T]+", day.date)[:3]))
        if when.year < 1900:
            raise ValueError
    except (ValueError, TypeError, OverflowError):
        raise InputError(f"{where}: {day.date[:40]!r} is no date, year first. {_CURE}") from None
    if not re.fullmatch(r"\s*[0-9]+([.,]0*)?", day.number) or (
        (number := float(day.number.replace(",", "."))) > _MOST_SUNSPOTS
    ):
        raise InputError(f"{where}: {day.number[:40]!r} is no sunspot number. {_CURE}")
    return when, number


def read_sunspots(content: bytes, name: str) -> dict[int, Month]:
    """Each month's mean, by its `month_number`."""
    lines = decode(content).split("\n")
    headings = (
        n for n, line in enumerate(lines[:100]) if re.match(r"(?i)(?=.*\bdate\b).*\bisn\b", line)
    )
    first = next(headings, None)
    months: dict[int, dict[date, Month]] = defaultdict(dict)
    for day in _text_days(lines, name) if first is None else _csv_days(lines, first, name):
        when, number = _parsed(day, name)
        months[month_number(when)].setdefault(when, Month(number, day.predicted))
    if not months:
        raise InputError(f"{name}: is not a space weather file of CelesTrak's. {_CURE}")
    return {
        month: Month(
            round(fmean(day.sunspot_number for day in days.values()), 1),
            sum(not day.predicted for day in days.values()) < _FEWEST_DAYS,
        )
        for month, days in sorted(months.items())
    }
