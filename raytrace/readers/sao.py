"""The true-height profile in a Digisonde's SAO-4 file."""

from __future__ import annotations

import re
from itertools import pairwise

import numpy as np

from ..errors import InputError

_LINE = 120
# The characters in one value of each group, up to the profile's.
_WIDTHS = {1: 7, 2: 120, 3: 1, 4: 8, 5: 2, 6: 7, 40: 20, 41: 1}
_WIDTHS |= dict.fromkeys((9, 14, 19, 23, 27, 31, 34, 35, 36, 44, 48), 3)
_WIDTHS |= dict.fromkeys((10, 15, 20, 24, 28, 32, 45, 49), 1)
_WIDTHS |= dict.fromkeys((37, 38, 39, 42), 11)
_HEIGHTS, _PLASMA_FREQUENCIES = 51, 52
_MISSING = 9999


def is_sao(text: str) -> bool:
    index = text.split("\n", 2)[:2]
    return len(index) == 2 and all(
        re.fullmatch(r"(  \d| \d\d|\d{3}){40}", line.rstrip().rjust(_LINE)) for line in index
    )


def read_groups(text: str, name: str) -> dict[int, np.ndarray]:
    """The groups of numbers in the file's record, as far as the profile's."""
    lines = text.split("\n")
    if sum(is_sao(f"{a}\n{b}") and a.split()[0] == "5" for a, b in pairwise(lines)) > 1:
        raise InputError(f"{name}: this SAO file holds several soundings. Cut out the one to use.")
    index = "".join(line.rstrip().rjust(_LINE) for line in lines[:2])
    groups, line = {}, 2
    for group in range(1, _PLASMA_FREQUENCIES + 1):
        count, width = int(index[3 * group - 3 : 3 * group]), _WIDTHS.get(group, 8)
        per_line = _LINE // width
        start, line = line, line - (-count // per_line)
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


def read_profile(text: str, name: str) -> tuple[np.ndarray, np.ndarray]:
    """Heights in km and plasma frequencies in MHz."""
    groups = read_groups(text, name)
    heights, frequencies = (groups.get(g, np.empty(0)) for g in (_HEIGHTS, _PLASMA_FREQUENCIES))
    if not len(heights) or len(heights) != len(frequencies):
        raise InputError(
            f"{name}: this SAO file has no profile: its sounding was not inverted to true "
            "heights. Use another sounding."
        )
    return heights, frequencies
