"""Finds the tables of far fields in the listing that NEC-2, NEC-4, nec2c or nec2++ prints."""

from __future__ import annotations

import re
from collections.abc import Iterator
from itertools import pairwise
from typing import NamedTuple

import numpy as np

# Fortran may leave out a leading zero and let fields touch. nec2++ may part them with commas.
_NUMBER = r"[-+]?(?:\d++\.\d*+|\.\d++)(?:E[-+]?\d\d)?+"
_FIELD = rf"[ \t,]*+({_NUMBER})"
_ROW = re.compile(rf"(?m)^{_FIELD * 7}[ \t,]*+(?:[A-Z]{{4,6}})?{_FIELD * 4}[ \t,]*$")
#: The lines that bear on the meaning of the tables below them.
_MARK = re.compile(
    rf"""(?mx)^[ \t]*+(?:
        FREQUENCY\s*[:=]\s*(?P<frequency>{_NUMBER})\s*MHZ
      | (?P<ground>FREE\ SPACE|PERFECT\ GROUND|FINITE\ GROUND|MEDIUM\ UNDER\ SCREEN)
      | INPUT\ POWER\s*=\s*(?P<input>{_NUMBER})
      | RADIATED\ POWER\s*=\s*(?P<radiated>{_NUMBER})
      | (?P<source>PLANE\ WAVE|CURRENT\ SOURCE)
      | EXP\(-JKR\)/R.{{0,40}}PHASE[\s:=]*(?P<phase>{_NUMBER})
      | [- ]*+ANGLES[- \t]*+(?P<gains>POWER|DIRECTIVE)\ GAINS
    )"""
)
_NO_GAIN_DB = -90.0  # NEC prints -999.99 for none, and programs that copy its form may print -99


class Table(NamedTuple):
    """What one RP card printed at one frequency. The time factor is NEC's own, exp(+jωt)."""

    frequency: float
    ground: str  # as the listing names it
    input_w: float  # NaN with no feed
    problem: str  # why it cannot give an antenna's gain, if so
    theta: np.ndarray  # of each row, in degrees from the zenith
    phi: np.ndarray  # from 0 to under 360, anticlockwise from the x axis
    field: np.ndarray  # over row × (E_θ, E_φ). The square of its size is the power gain


def _table(text: str, marks: dict[str, str]) -> Table:
    rows = np.array(_ROW.findall(text), float).reshape(-1, 11)
    input_w, radiated_w = (float(marks.get(key, "nan")) for key in ("input", "radiated"))
    efficiency, problem = 1.0, ""
    if marks.get("source") == "PLANE WAVE":
        problem = "is of a scattered plane wave, and no gain. Feed the antenna with an EX 0 card"
    elif input_w <= 0 or radiated_w <= 0 or "NAN" in text[:2000]:
        problem = "comes from a model that NEC could not solve. Check its wires, loads and feed"
    elif not len(rows) and "AVERAGE POWER GAIN" in text:
        problem = "has only its average gain. Set the RP card's XNDA to 1000"
    elif ((rows[:, 4] > _NO_GAIN_DB) & ~rows[:, 7::2].any(axis=1)).any():
        problem = "has gains but no fields, and so no polarization. Give NEC's own output"
    elif marks["gains"] == "DIRECTIVE":
        # Directive gain is relative to the power radiated, so it leaves out the antenna's losses.
        efficiency = radiated_w / input_w
        if np.isnan(efficiency):
            problem = "is of directive gain, with no power budget. Set the RP card's XNDA to 1000"

    # The size comes from the total gain, since the fields depend on the range and the voltage.
    field = rows[:, 7::2] * np.exp(1j * np.radians(rows[:, 8::2] - float(marks.get("phase", 0))))
    size = np.sqrt(efficiency) * 10 ** (rows[:, 4] / 20)
    field *= (size / (np.linalg.norm(field, axis=1) + 1e-300))[:, None]
    # A negative θ lies on the far side, where both unit vectors point the other way.
    theta = (rows[:, 0] + 180) % 360 - 180
    back = (theta < 0) & (rows[:, 0] != 180)
    field[back] *= -1
    theta, phi = np.round(abs(theta), 2), np.round((rows[:, 1] + 180 * back) % 360, 2) % 360
    frequency, ground = float(marks["frequency"]), marks.get("ground", "")
    # Over a ground NEC leaves out θ > 90°, but prints meaningless rows for θ < −90°.
    sky = (theta <= 90.01) | (ground in ("", "FREE SPACE"))
    return Table(frequency, ground, input_w, problem, theta[sky], phi[sky], field[sky])


def tables_in(listing: str) -> Iterator[Table]:
    text, marks = listing.upper(), dict[str, str]()
    for mark, following in pairwise([*_MARK.finditer(text), None]):
        assert mark is not None and mark.lastgroup is not None
        if mark.lastgroup in ("frequency", "input", "source"):  # the currents are found anew
            marks = {key: marks[key] for key in ("frequency", "ground") if key in marks}
        marks[mark.lastgroup] = mark[mark.lastgroup]
        if mark.lastgroup == "gains" and "frequency" in marks:
            yield _table(text[mark.end() : following and following.start()], marks)
            marks.pop("phase", None)
