"""The true-height profiles in a Digisonde's SAO-4 or SAO-XML file."""

from __future__ import annotations

import re
from collections.abc import Callable
from datetime import datetime
from itertools import pairwise
from typing import Any
from xml.etree import ElementTree

import numpy as np

from ..errors import InputError
from ..spec.values import parse_time
from . import units
from .soundings import Sounding

_LINE = 120
# The characters in one value of each group, up to the profile's. The rest are 15F8.3.
_WIDTHS = {1: 7, 2: 120, 3: 1, 4: 8, 5: 2, 6: 7, 40: 20, 41: 1}
_WIDTHS |= dict.fromkeys((9, 14, 19, 23, 27, 31, 34, 35, 36, 44, 48), 3)
_WIDTHS |= dict.fromkeys((10, 15, 20, 24, 28, 32, 45, 49), 1)
_WIDTHS |= dict.fromkeys((37, 38, 39, 42), 11)
_A_LINE = {7: 16}  # values of a width. Groups 1 and 6 are 16F7.3, though a line has room for 17
_TIME, _HEIGHTS, _PLASMA_FREQUENCIES = 3, 51, 52
_MISSING = 9999
_COUNTS = re.compile(r"(  \d| \d\d|\d{3}){40}")
#: Amplitudes are written as counts are. But the last 20 counts are 19 spare ones and a version.
_END_OF_INDEX = re.compile(r".*(  0){19}  [1-9]")
_FIXED = re.compile(r" *-?\d*\.\d+|\*+")
_MOST_TITLES = 20  # lines above the first record


def _is_index(first: str, second: str) -> bool:
    return all(_COUNTS.fullmatch(line.rstrip().rjust(_LINE)) for line in (first, second))


def record_starts(lines: list[str]) -> list[int]:
    """A record begins with two lines of counts, one for each group."""
    pairs = enumerate(pairwise(lines))
    return [n for n, (a, b) in pairs if (n == 0 or _END_OF_INDEX.match(b)) and _is_index(a, b)]


def is_sao(text: str) -> bool:
    return bool(record_starts(text.split("\n", _MOST_TITLES)[:_MOST_TITLES]))


def seconds_of(stamp: str) -> float:
    """Group 3 begins with two letters, the year, the day of the year, and then MMDDhhmmss."""
    try:
        return datetime.strptime(stamp[2:6] + stamp[9:19] + "Z", "%Y%m%d%H%M%S%z").timestamp()
    except ValueError:
        return np.nan


def _number(field: str) -> float:
    """Fortran prints stars for a number that does not fit."""
    try:
        return np.nan if float(field) == _MISSING else float(field)
    except ValueError:
        return np.nan


def read_groups(
    lines: list[str], first: int, name: str, last: int = _PLASMA_FREQUENCIES
) -> dict[int, Any]:
    """The groups of the record that starts on a line, by default as far as the profile's.

    A value that is missing or cannot be read is NaN. Only the profile must be whole.
    """
    index = "".join(line.rstrip().rjust(_LINE) for line in lines[first : first + 2])
    groups: dict[int, Any] = {}
    line = first + 2
    for group in range(1, last + 1):
        count, width = int(index[3 * group - 3 : 3 * group]), _WIDTHS.get(group, 8)
        per_line = _A_LINE.get(width, _LINE // width)
        start, line = line, line - (-count // per_line)
        if group == _TIME and count:
            groups[group] = "".join(lines[start:line])
        if width in (7, 8) and count:
            text = "".join(part.ljust(_LINE)[: per_line * width] for part in lines[start:line])
            fields = [text[width * n : width * (n + 1)] for n in range(count)]
            whole = len(text.rstrip()) == count * width and all(map(_FIXED.fullmatch, fields))
            if group >= _HEIGHTS and not whole:
                raise InputError(
                    f"{name}, line {start + 1}: SAO group {group} is cut short or damaged. "
                    "Fetch the file again."
                )
            groups[group] = np.array(list(map(_number, fields)))
    return groups


def _record(lines: list[str], first: int, name: str) -> Sounding:
    groups = read_groups(lines, first, name)
    heights, plasma = (groups.get(g, np.empty(0)) for g in (_HEIGHTS, _PLASMA_FREQUENCIES))
    count = len(heights) if len(heights) == len(plasma) else 0
    plasma2 = units.plasma2(plasma[:count], units.Unit("MHz"), f"{name}, line {first + 1}")
    return Sounding(
        heights[:count], plasma2, seconds_of(groups.get(_TIME, "")), f"line {first + 1}"
    )


def _unless_damaged(label: str, read: Callable[..., Sounding], *arguments: Any) -> Sounding:
    """One bad record must not cost the rest of a day's file."""
    try:
        return read(*arguments)
    except InputError as error:
        return Sounding(np.empty(0), np.empty(0), label=label, damage=str(error))


def read_sao(text: str, name: str) -> list[Sounding]:
    lines = text.split("\n")
    return [_unless_damaged(f"line {n + 1}", _record, lines, n, name) for n in record_starts(lines)]


def is_xml(text: str) -> bool:
    return text.lstrip().startswith("<")


def listed(element: ElementTree.Element) -> np.ndarray:
    """A list's own numbers, without the lists of their bounds that it may hold."""
    parts = element.text, *(child.tail for child in element)
    values = np.array(" ".join(filter(None, parts)).split(), float)
    return np.where(
        np.isin(values, (_MISSING, float(element.get("NoValue", "nan")))), np.nan, values
    )


def listed_km(element: ElementTree.Element, name: str) -> np.ndarray:
    unit = element.get("Units", "km")
    heading = units.heading_of("", "1000 km" if unit == "Mm" else unit)
    return units.heights_km(listed(element), heading, None, name)


def xml_seconds(record: ElementTree.Element) -> float:
    # Some writers put the day of the year after the date.
    stamp = re.sub(r" -\d{3} ", " ", record.get("StartTimeUTC", ""))
    try:
        return parse_time(stamp).timestamp()
    except ValueError:
        return np.nan


def _xml_record(record: ElementTree.Element, name: str, given: str | None) -> Sounding:
    """As SAOXML 5.0's DTD has it. A list need not state its unit, so one may be `given`."""
    seconds, label = xml_seconds(record), record.get("StationName", "no time")
    profiles = [p for p in record.iter("Profile") if p.get("Type", "vertical") == "vertical"]
    for table in (table for profile in profiles for table in profile.iter("Tabulated")):
        lists = {x.get("Name", "").lower(): x for x in table.iter("ProfileValueList")}
        values, usual = lists.get("plasmafrequency"), "MHz"
        if values is None:
            values, usual = lists.get("plasmadensity"), ""
        if values is not None and (levels := table.find("AltitudeList")) is not None:
            heading = units.heading_of("", values.get("Units", "" if given else usual))
            heights, unit = listed_km(levels, name), units.density_unit(heading, given, name)
            if len(heights) != len(plasma := listed(values)):
                raise ValueError("its lists differ in length")
            return Sounding(heights, units.plasma2(plasma, unit, name), seconds, label)
    problem = f"{name}: its profile is not a table of heights. Export it with a Tabulated profile."
    return Sounding(np.empty(0), np.empty(0), seconds, label, problem if profiles else "")


def _xml_sounding(
    record: ElementTree.Element, number: int, name: str, given: str | None
) -> Sounding:
    try:
        return _xml_record(record, name, given)
    except InputError:
        raise
    except ValueError as error:
        raise InputError(f"{name}: record {number} is damaged ({error}). Fetch it again.") from None


def xml_records(text: str, name: str) -> list[ElementTree.Element]:
    if "<!ENTITY" in text:
        raise InputError(f"{name}: XML entities are not read. Remove their declarations.")
    try:
        root = ElementTree.fromstring(re.sub(r"^\s*<\?xml.*?\?>", "", text))
    except (ElementTree.ParseError, ValueError) as error:
        raise InputError(f"{name}: is cut short or damaged ({error}). Fetch it again.") from None
    for element in root.iter():
        element.tag = element.tag.rpartition("}")[2]
    if not (records := list(root.iter("SAORecord"))):
        raise InputError(f"{name}: this XML has no SAORecord. Give SAO-XML, or a table.")
    return records


def read_xml(text: str, name: str, density_unit: str | None) -> list[Sounding]:
    return [
        _unless_damaged("damaged", _xml_sounding, record, n, name, density_unit)
        for n, record in enumerate(xml_records(text, name), 1)
    ]
