"""Refuses a sounding that cannot give a sound fit, before any work is spent on it."""

from __future__ import annotations

import numpy as np

from ..spec.fit import Fit
from .soundings import VERTICAL_KM, Sounding, Unfit

MOST_ROWS, MOST_POINTS = 5000, 500  # in one fit
FEWEST_ECHOES = 8  # from the F layer, for a free profile
_HIGHEST_MHZ = 40.0  # no ionosphere reflects more than this at vertical incidence
#: The virtual heights between which the middle of any real trace lies.
_LOWEST_KM, _HIGHEST_KM = 80.0, 1500.0
_LOWEST_ECHOES = 20  # percent. Strays aside, these too must be above the lowest height


def _check_paths(sounding: Sounding) -> None:
    """Heights and delays in a wrong unit put the echoes where no layer is."""
    values = sounding.values
    rows, distances = sounding.rows[values["row"]], sounding.distances[values["row"]]
    if ((values["quantity"] == "virtual_height_km") & (distances >= VERTICAL_KM)).any():
        raise Unfit(
            "virtual_height_km is for a vertical sounding, and the spec has a distant receiver. "
            "Remove that, or give group_path_km."
        )
    ends = (end for point in sounding.points for end in (point.transmitter, point.receiver))
    if any(end and end.height_km for end in ends):
        return
    for name in dict.fromkeys(values["quantity"][np.isfinite(sounding.path_km)].tolist()):
        own = values["quantity"] == name
        paths, distance = (values["measured"] * sounding.path_km)[own], distances[own]
        heights = np.sqrt(np.maximum(paths**2 - distance**2, 0)) / 2 * (paths > 0)
        most_hops = np.where(rows["hops"][own], rows["hops"][own], 1 + distance / 1000)
        middle = np.median(values["measured"][own])
        if np.percentile(heights, _LOWEST_ECHOES) < _LOWEST_KM:
            where = f"over {np.median(distance):.0f} km of ground " * int(
                distance.max() > VERTICAL_KM
            )
            problem = f"{where}puts echoes below the ionosphere"
        elif np.median(heights / most_hops) > _HIGHEST_KM:
            problem = "puts the echoes far above the ionosphere"
        else:
            continue
        unit = name.rpartition("_")[2]
        raise Unfit(
            f"{name} is about {middle:.6g}, which {problem}. Check that its unit is {unit}."
        )


def _check_for_a_profile(sounding: Sounding) -> None:
    spec, count = sounding.points[0], len(sounding.values)
    if count < FEWEST_ECHOES:
        raise Unfit(
            f"too few points: a profile needs {FEWEST_ECHOES} echoes from the F layer, and there "
            f"are {count}. Give more, or fit the keys of a simple layer."
        )
    if len(sounding.points) > 1:
        raise Unfit(
            "a free profile is fitted to one pair of ends at one time, and these rows have "
            "several. Name the columns that part them in fit.each."
        )
    if (others := sounding.values["quantity"][np.isnan(sounding.path_km)]).size:
        raise Unfit(
            f"a free profile is fitted to heights or delays, and not to {others[0]}. "
            "Name that column in fit.ignore, or vary keys."
        )
    if (
        spec.transmitter.height_km
        or (spec.receiver and spec.receiver.height_km)
        or spec.disturbances
    ):
        raise Unfit("a free profile needs both ends on the ground, and no disturbances. Vary keys.")
    if sounding.distances[0] < VERTICAL_KM:
        if (sounding.rows["mode"] == b"coupled").any():
            raise Unfit("a vertical trace is of one mode. Give each row the mode O or X.")
        if (middle := np.median(sounding.rows["frequency"])) > _HIGHEST_MHZ:
            raise Unfit(
                f"no layer reflects {middle:g} MHz straight back. Check the frequencies' unit."
            )


def check_sounding(sounding: Sounding, fit: Fit) -> None:
    if sounding.damage:
        raise Unfit(sounding.damage)
    if not len(sounding.values):
        raise Unfit("too few points: it has no E or F trace, nor any other value. Use another.")
    if len(sounding.rows) > MOST_ROWS or len(sounding.points) > MOST_POINTS:
        raise Unfit(
            f"one fit may have {MOST_ROWS:,} rows, with {MOST_POINTS} different paths or times. "
            "Thin them out, or part them with fit.each."
        )
    _check_paths(sounding)
    if fit.free_profile:
        _check_for_a_profile(sounding)
