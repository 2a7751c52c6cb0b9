"""The true-height profiles in a Digisonde's SAO-4 or SAO-XML file."""

from __future__ import annotations

import re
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
# The characters in one value of each group, up to the profile's.
_WIDTHS = {1: 7, 2: 120, 3: 1, 4: 8, 5: 2, 6: 7, 40: 20, 41: 1}
_WIDTHS |= dict.fromkeys((9, 14, 19, 23, 27, 31, 34, 35, 36, 44, 48), 3)
_WIDTHS |= dict.fromkeys((10, 15, 20, 24, 28, 32, 45, 49), 1)
_WIDTHS |= dict.fromkeys((37, 38, 39, 42), 11)
_TIME, _HEIGHTS, _PLASMA_FREQUENCIES = 3, 51, 52
_MISSING = 9999


def is_sao(text: str) -> bool:
    index = text.split("\n", 2)[:2]
    return len(index) == 2 and all(
        re.fullmatch(r"(  \d| \d\d|\d{3}){40}", line.rstrip().rjust(_LINE)) for line in index
    )


def _record_starts(lines: list[str]) -> list[int]:
    """A record begins with two lines of counts. The first count is 5, and the last a version."""
    pairs = enumerate(pairwise(lines))
    return [n for n, (a, b) in pairs if n == 0 or (a.split()[:1] == ["5"] and is_sao(f"{a}\n{b}"))]


def _seconds(stamp: str) -> float:
    """Group 3 begins with two letters, the year, the day of the year, and then MMDDhhmmss."""
    try:
        return datetime.strptime(stamp[2:6] + stamp[9:19] + "Z", "%Y%m%d%H%M%S%z").timestamp()
    except ValueError:
        return np.nan


def read_groups(lines: list[str], first: int, name: str) -> dict[int, Any]:
    """The groups of the record that starts on a line, as far as the profile's."""
    index = "".join(line.rstrip().rjust(_LINE) for line in lines[first : first + 2])
    groups: dict[int, Any] = {}
    line = first + 2
    for group in range(1, _PLASMA_FREQUENCIES + 1):
        count, width = int(index[3 * group - 3 : 3 * group]), _WIDTHS.get(group, 8)
        per_line = _LINE // width
        start, line = line, line - (-count // per_line)
        if group == _TIME and count:
            groups[group] = "".join(lines[start:line])
        if width in (7, 8) and count:
            fields = "".join(part.ljust(_LINE)[: per_line * width] for part in lines[start:line])
            try:
                values = np.array([float(fields[width * i :][:width]) for i in range(count)])
            except ValueError:
                raise InputError(
                    f"{name}, line {start + 1}: SAO group {group} is cut short or damaged. "
                    "Fetch the file again."
                ) from None
            groups[group] = np.where(values == _MISSING, np.nan, values)
    return groups


def read_sao(text: str, name: str) -> list[Sounding]:
    lines, found = text.split("\n"), []
    for first in _record_starts(lines):
        groups = read_groups(lines, first, name)
        heights, plasma = (groups.get(g, np.empty(0)) for g in (_HEIGHTS, _PLASMA_FREQUENCIES))
        count = len(heights) if len(heights) == len(plasma) else 0
        plasma2 = units.plasma2(plasma[:count], units.Unit("MHz"), name)
        found.append(
            Sounding(heights[:count], plasma2, _seconds(groups.get(_TIME, "")), f"line {first + 1}")
        )
    return found


def is_xml(text: str) -> bool:
    return text.lstrip().startswith("<")


def _listed(element: ElementTree.Element) -> np.ndarray:
    values = np.array((element.text or "").split(), float)
    return np.where(
        np.isin(values, (_MISSING, float(element.get("NoValue", "nan")))), np.nan, values
    )


def _xml_record(record: ElementTree.Element, name: str) -> Sounding:
    # Some writers put the day of the year after the date.
    stamp = re.sub(r" -\d{3} ", " ", record.get("StartTimeUTC", ""))
    seconds, label = (
        parse_time(stamp).timestamp() if stamp else np.nan,
        record.get("StationName", "no time"),
    )
    for profile in record.iter("Profile"):
        lists = {x.get("Name", "").lower(): x for x in profile.iter("ProfileValueList")}
        values, levels = (
            lists.get("plasmafrequency", lists.get("plasmadensity")),
            profile.find(".//AltitudeList"),
        )
        if (
            values is not None
            and levels is not None
            and profile.get("Type", "vertical") == "vertical"
        ):
            heights = units.heights_km(
                _listed(levels), units.heading_of("", levels.get("Units", "km")), None, name
            )
            unit = units.density_unit(units.heading_of("", values.get("Units", "")), None, name)
            if len(heights) != len(plasma := _listed(values)):
                raise ValueError("its lists differ in length")
            return Sounding(heights, units.plasma2(plasma, unit, name), seconds, label)
    return Sounding(np.empty(0), np.empty(0), seconds, label)


def read_xml(text: str, name: str) -> list[Sounding]:
    if "<!ENTITY" in text:
        raise InputError(f"{name}: XML entities are not read. Remove their declarations.")
    try:
        root = ElementTree.fromstring(re.sub(r"^\s*<\?xml.*?\?>", "", text))
        for element in root.iter():
            element.tag = element.tag.rpartition("}")[2]
        found = [_xml_record(record, name) for record in root.iter("SAORecord")]
    except InputError:
        raise
    except (ElementTree.ParseError, ValueError) as error:
        raise InputError(f"{name}: is cut short or damaged ({error}). Fetch it again.") from None
    if not found:
        raise InputError(f"{name}: this XML has no SAORecord. Give SAO-XML, or a table.")
    return found
