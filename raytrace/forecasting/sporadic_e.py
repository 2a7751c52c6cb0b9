"""How often sporadic E is dense enough to reflect a wave, from the maps of foEs that PyIRI ships.

The maps give the month's median and deciles at each place and hour. foEs is the highest frequency
that the E region returns, so by day it is never below the ordinary E layer's.
"""

from __future__ import annotations

from datetime import datetime, timedelta
from functools import cache, lru_cache
from pathlib import Path

import numpy as np

from ..media import iri
from ..spec.ionospheres import Iri
from .reliability import share_above

#: Each map's name in PyIRI, in the order of its file.
_MAPS = ("Es_upper", "Es_median", "Es_lower")
_HEADER, _SHAPE = 60, (17, 76, 2, len(_MAPS))  # terms of the day × of the globe × solar level × map
_SOLAR_LEVELS = {"solidx": "R12", "solmin": 10, "solmax": 180}  # as PyIRI takes them
#: The series can dip to nothing at night, and the three maps can cross.
_LEAST_MHZ, _LEAST_RATIO = 0.5, 1.05


@cache
def _coefficients(month: int) -> np.ndarray:
    import PyIRI

    numbers = np.fromfile(Path(PyIRI.coeff_dir, "Es", f"Es{month + 10}.asc"), sep=" ")
    return numbers[_HEADER : _HEADER + np.prod(_SHAPE)].reshape(_SHAPE, order="F")


@lru_cache(maxsize=16)
def _series(middles: tuple[datetime, datetime], places: iri.Places) -> list[list[np.ndarray]]:
    """For each month and map, the daily series over term × place × solar level."""
    from PyIRI import main_library

    sizes, (lon, lat) = main_library.highest_power_of_extension(), map(np.array, places)
    found: list[list[np.ndarray]] = [[], []]
    for month, modip in enumerate(iri.modified_dips(middles, places)):
        for number, name in enumerate(_MAPS):
            in_day, in_globe = sizes["nj"][name], sizes["nk"][name]
            shapes = main_library.set_global_functions(sizes["QM"][name], in_globe, lon, lat, modip)
            terms = _coefficients(middles[month].month)[:in_day, :in_globe, :, number]
            found[month].append(np.einsum("jks,kp->jps", terms, shapes))
    return found


def critical_frequencies(model: Iri, time: datetime, places: iri.Places) -> np.ndarray:
    """foEs in MHz, over (upper decile, median, lower decile) × place."""
    from PyIRI import main_library

    before, after = middles = iri.middles_of(time)
    hour = np.array([(12 + (time - before) / timedelta(hours=1)) % 24])
    daily = main_library.set_diurnal_functions(_SHAPE[0], hour)[:, 0]
    early, late = (
        np.array([np.einsum("j,jps->sp", daily[: len(terms)], terms) for terms in month])
        for month in _series(middles, places)
    )
    quiet, active = np.swapaxes(early + (time - before) / (after - before) * (late - early), 0, 1)
    return main_library.solar_interpolate(quiet, active, model.flux, **_SOLAR_LEVELS)


def share_of_days(model: Iri, time: datetime, places: iri.Places, needed: np.ndarray) -> np.ndarray:
    """On which foEs exceeds each needed frequency at all the places at once.

    It is taken as log-normal on each side of its median. Its patches are some hundreds of km
    across, so places a hop apart are taken as independent.
    """
    upper, median, lower = np.log(np.maximum(critical_frequencies(model, time, places), _LEAST_MHZ))
    up, down = np.maximum([upper - median, median - lower], np.log(_LEAST_RATIO))
    return share_above(np.log(needed)[:, None], median, up, down).prod(axis=1)
