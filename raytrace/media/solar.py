"""The smoothed sunspot number for a date, from the table that ships here or from a newer file.

The table is made by scripts/sunspots.py from CelesTrak's data. Its numbers are on the scale in
use since 2015, as the spec's `sunspot_number` is.
"""

from __future__ import annotations

from functools import cache
from pathlib import Path

from ..errors import InputError
from ..readers.sunspots import Month, month_name, read_sunspots

TABLE = Path(__file__).with_name("sunspots.csv")
#: The usual smoothing is over 13 months, with half weight on the first and the last.
_WEIGHTS = {offset: 0.5 if abs(offset) == 6 else 1.0 for offset in range(-6, 7)}
#: The old scale is about 0.7 of the new. A file below this share of the table's numbers is on it.
_OLD_SCALE = 0.85
_FEWEST_TO_COMPARE = 200.0  # in the sum of the months that a file shares with the table

Months = dict[int, Month]


@cache
def shipped() -> Months:
    """Each month's mean, by its `month_number`."""
    lines = [line for line in TABLE.read_text("utf-8").splitlines() if line[0].isdigit()]
    return {
        12 * int(year) + int(month) - 1: Month(float(number), kind == "predicted")
        for year, month, number, kind in (line.split(",") for line in lines)
    }


@cache
def version() -> str:
    last = max(month for month, mean in shipped().items() if not mean.predicted)
    return f"CelesTrak's, observed to {month_name(last)} and predicted after"


def with_file(content: bytes, name: str) -> Months:
    """The table, brought up to date by a user's file. No prediction replaces an observation."""
    theirs, ours = read_sunspots(content, name), shipped()
    observed = {month for month, mean in ours.items() if not mean.predicted}
    shared = [month for month in observed & theirs.keys() if not theirs[month].predicted]
    their_sum, our_sum = (sum(each[m].sunspot_number for m in shared) for each in (theirs, ours))
    if our_sum > _FEWEST_TO_COMPARE and their_sum < _OLD_SCALE * our_sum:
        raise InputError(
            f"{name}: its sunspot numbers are {their_sum / our_sum:.2f} of the published ones, as "
            "on the scale that was given up in 2015. Get a new copy, or remove the key."
        )
    return ours | {m: mean for m, mean in theirs.items() if not (mean.predicted and m in observed)}


def smoothed(months: Months, month: int) -> Month:
    """It is a prediction if any month in it is. At the table's ends it takes those there are."""
    if month not in months:
        raise InputError(
            f"the table of sunspot numbers runs from {month_name(min(months))} to "
            f"{month_name(max(months))}, and has none for {month_name(month)}. "
            "Give ionosphere: {model: iri, sunspot_number: …}."
        )
    near = [(weight, months[month + n]) for n, weight in _WEIGHTS.items() if month + n in months]
    total = sum(weight * mean.sunspot_number for weight, mean in near)
    return Month(
        round(total / sum(weight for weight, _ in near), 1), any(mean.predicted for _, mean in near)
    )
