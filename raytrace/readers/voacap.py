"""The tables of gain in VOACAP's antenna files.

A file has a title, the number of its parameters, and a line for each. The first is a gain in dB,
and the second is the type. Then come rows of 91 gains, for elevations from 0° to 90°, in fields
that may touch. The layout is that of readant.for in VOACAP's source, and the meanings are those of
antcalc.for.
"""

from __future__ import annotations

import logging
import re

import numpy as np

from ..errors import InputError
from ..spec.antennas import VoacapPattern
from ..text import decode
from .patterns import NEAR, PatternData

MOST_BYTES = 4 << 20
_ELEVATIONS = 91
#: For each type: its rows, and the numbers before a row's gains. Type 13 has a row for each degree
#: of azimuth, led by that. Type 14 has one for each MHz, led by that and by an efficiency.
_LAYOUTS = {11: (1, 0), 13: (360, 1), 14: (30, 2)}
_SAME_DB = 0.5  # a table's 1° steps may miss the top of a narrow beam by this much
_MOST_DBI = 50.0  # the largest curtains have about 30
_NUMBER = re.compile(r"[-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d\d?)?")
_log = logging.getLogger("raytrace")


class Gains(PatternData):
    def __init__(self, name: str, frequencies: np.ndarray, dbi: np.ndarray) -> None:
        super().__init__(name)
        #: In MHz. It is a single 0 for a table that holds at every frequency.
        self.frequencies = frequencies
        #: Over frequency × azimuth × elevation, by degrees. The first two may have one value.
        self.dbi = dbi

    def check_use(self, frequencies: np.ndarray, aloft: bool) -> None:
        low, high = self.frequencies[[0, -1]]
        far = (frequencies < low * (1 - NEAR)) | (frequencies > high * (1 + NEAR))
        if high and far.any():
            span = f"{low:g}" if low == high else f"{low:g} to {high:g}"
            self.warn(
                "frequency",
                f"is for {span} MHz, and its nearest gains are used unchanged at "
                f"{frequencies[far][0]:g} MHz. Give a file for that frequency.",
            )
        if aloft:
            self.warn("aloft", "has no gain below the horizon, and this end has a height_km.")


def _parameters(lines: list[tuple[int, str]], name: str) -> tuple[list[float], int]:
    """Their values, and the place in `lines` where the table starts."""
    leading = [_NUMBER.match(line) for _, line in lines[:30]]
    # A title may be missing or start with a number, so the word is the surer sign.
    start = next((n for n, (_, x) in enumerate(lines[:9]) if re.match(r"[\d\s]+param", x)), 1)
    count = leading[start] if start < len(leading) else None
    stop = start + 1 + (int(count[0]) if count and count[0].isdecimal() else 0)
    values = [float(match[0]) for match in leading[start + 1 : stop] if match]
    if len(values) < 2 or len(values) != stop - start - 1:
        raise InputError(
            f"{name}: this is not a VOACAP antenna file, which has a title and then its "
            "parameters, one on each line. For NEC's output, use model: nec."
        )
    return values, stop


def _rows(lines: list[tuple[int, str]], kind: int, name: str) -> np.ndarray:
    """The gains, without the numbers that lead each row."""
    count, leading = _LAYOUTS[kind]
    numbers: list[str] = []
    for number, line in lines:
        if _NUMBER.sub("", line).strip(" \t,"):
            raise InputError(
                f"{name}, line {number}: {line[:40]!r} is not a row of gains. Mend it."
            )
        numbers += _NUMBER.findall(line)
    size = count * (leading + _ELEVATIONS)
    if leading and len(numbers) == size - count:  # VOACAP skips the labels, so they may be blank
        return np.array(numbers, float).reshape(count, -1)[:, leading - 1 :]
    if len(numbers) != size:
        raise InputError(
            f"{name}: has {len(numbers):,} numbers where a table of type {kind} has {size:,}. "
            "Export it again, whole and with decimal points."
        )
    rows = np.array(numbers, float).reshape(count, -1)
    if leading and (wrong := np.flatnonzero(rows[:, 0] != np.arange(count) + (kind == 14))).size:
        raise InputError(
            f"{name}: row {wrong[0] + 1} of its table is labelled {rows[wrong[0], 0]:g}, which is "
            "out of order. Export it again."
        )
    return rows[:, leading:]


def _added_db(stated: float, table: np.ndarray, name: str) -> float:
    """VOACAP adds the first parameter to the table. The ITU's files give their peak there."""
    if stated and abs(stated - table.max()) <= min(_SAME_DB, abs(stated) / 2):
        _log.warning(
            f"{name}: its Max Gain of {stated:g} is the table's own peak, so the table is read as "
            "dBi. VOACAP would add the two. Set Max Gain to 0 to settle it."
        )
        return 0.0
    return stated


def read_gains(content: bytes, model: VoacapPattern) -> Gains:
    name, text = model.file, decode(content).lower()
    lines = [(n, line.strip()) for n, line in enumerate(text.split("\n"), 1) if line.strip()]
    parameters, start = _parameters(lines, name)
    if parameters[1] not in _LAYOUTS:
        raise InputError(
            f"{name}: is of type {parameters[1]:g}, which holds an antenna's dimensions and no "
            "gains. Give a table of type 11, 13 or 14, or use model: dipole, monopole or nec."
        )
    table = _rows(lines[start:], kind := int(parameters[1]), name)
    dbi = table + _added_db(parameters[0], table, name)
    if dbi.max() > _MOST_DBI:
        raise InputError(f"{name}: a gain of {dbi.max():g} dBi is no HF antenna's. Check the file.")
    if kind != 13 and model.heading_deg:
        _log.warning(f"{name}: type {kind} is the same at every azimuth: heading_deg is not used.")
    if kind != 14:
        frequency = parameters[3] if kind == 13 and len(parameters) > 3 else 0.0
        return Gains(name, np.array([frequency]), dbi[None])
    # Frequencies that were not computed are left as rows of zeros, as 1 MHz is in VOACAP's sample.
    filled = np.flatnonzero(table.any(axis=1) | ~table.any())
    return Gains(name, filled + 1.0, dbi[filled, None])
