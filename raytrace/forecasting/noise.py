"""External radio noise, by Recommendation ITU-R P.372: atmospheric, man-made and galactic.

Levels are in dB above kT₀b, from a short vertical antenna without losses. Places, hours and
frequencies may be arrays of any shapes that broadcast together. The maps of atmospheric noise are
the CCIR's, in the numerical form that VOACAP carries; scripts/noise_maps.py extracts them.
"""

from __future__ import annotations

import math
from datetime import datetime, timedelta
from functools import cache
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ..spec.service import MeasuredNoise

COEFFICIENTS = Path(__file__).with_name("atmospheric_noise.npz")
#: A normal distribution's deciles are this many standard deviations from its median.
DECILE = 1.2816
_DB_A_NEPER = 10 / math.log(10)  # of power
_BLOCKS, _BLOCK_HOURS = 6, 4.0  # of local mean time, each with its own map
#: The CCIR's curves end at these frequencies, and their polynomials run wild beyond.
_HIGHEST_MHZ, _HIGHEST_DECILE_MHZ = 30.0, 20.0
#: Man-made noise at 1 MHz, its fall over a decade, and the distances up and down to its deciles.
_MAN_MADE = {
    "city": (76.8, 27.7, 11.0, 6.7),
    "residential": (72.5, 27.7, 10.6, 5.3),
    "rural": (67.2, 27.7, 9.2, 4.6),
    "quiet_rural": (53.6, 28.6, 9.2, 4.6),
}
_GALACTIC = 52.0, 23.0, 2.0, 2.0
#: If a part's decile is wider than this, P.372 takes the total's median as the sum of the medians.
_WIDE_DECILE_DB = 12.0


class Noise(NamedTuple):
    """The median of a season's hourly levels, and the distances up and down to their deciles."""

    median_db: np.ndarray
    upper_db: np.ndarray
    lower_db: np.ndarray


@cache
def _season(number: int) -> dict[str, np.ndarray]:
    with np.load(COEFFICIENTS) as file:
        return {name: values[number].astype(float) for name, values in file.items()}


def _polynomial(coefficients: np.ndarray, x: ArrayLike) -> np.ndarray:
    """The last axis has the coefficients, with the highest power first."""
    total = np.zeros(())
    for coefficient in np.moveaxis(coefficients, -1, 0):
        total = total * np.asarray(x) + coefficient
    return total


def _at_1_mhz(season: dict[str, np.ndarray], lat: np.ndarray, lon: np.ndarray) -> np.ndarray:
    """Over place × block. Each map is a sine series in latitude and in half the east longitude."""
    from_pole, half_lon = np.radians(lat + 90)[..., None], np.radians(lon % 360)[..., None] / 2
    _, lon_terms, lat_terms = season["maps"].shape
    across = np.sin(half_lon * np.arange(1, lon_terms + 1))
    across[..., -1] = 1.0  # the last term is the constant one
    along = np.sin(from_pole * np.arange(1, lat_terms + 1))
    series = np.einsum(
        "...bj,...j->...b", np.einsum("...k,bkj->...bj", across, season["maps"]), along
    )
    return series + season["trends"][:, 0] + season["trends"][:, 1] * from_pole


def _in_block(
    season: dict[str, np.ndarray],
    which: tuple[np.ndarray, np.ndarray],
    at_1_mhz: np.ndarray,
    frequency: np.ndarray,
) -> np.ndarray:
    """The parts of a `Noise`. `which` has each place's hemisphere and block."""

    def line(frequency: ArrayLike) -> np.ndarray:
        """The slope and the offset that give the noise at a frequency from the map's grade."""
        u = 2 * 2 ** np.log10(frequency) - 2.75
        return np.array([_polynomial(season["curves"][*which, n], u) for n in (0, 1)])

    (slope_at_1, offset_at_1), (slope, offset) = (
        line(1.0),
        line(np.minimum(frequency, _HIGHEST_MHZ)),
    )
    grade = at_1_mhz * (2 - slope_at_1) - offset_at_1
    decades = np.log10(np.minimum(frequency, _HIGHEST_DECILE_MHZ))
    deciles = (_polynomial(season["deciles"][*which, n], decades) for n in (0, 1))
    return np.array([grade * slope + offset, *deciles])


def atmospheric(
    month: int, local_hour: ArrayLike, lat_deg: ArrayLike, lon_deg: ArrayLike, frequency: ArrayLike
) -> Noise:
    """From lightning. It is interpolated in dB between the middles of the blocks of hours."""
    season = _season(month % 12 // 3)
    hour, lat, lon = np.broadcast_arrays(local_hour, lat_deg, lon_deg)
    earlier, share = np.divmod(hour / _BLOCK_HOURS - 0.5, 1)
    maps, southern = _at_1_mhz(season, lat, lon), (lat < 0).astype(int)
    found = []
    for block in (earlier.astype(int) % _BLOCKS, (earlier.astype(int) + 1) % _BLOCKS):
        at_1_mhz = np.take_along_axis(maps, np.asarray(block)[..., None], -1)[..., 0]
        found.append(_in_block(season, (southern, block), at_1_mhz, np.asarray(frequency, float)))
    return Noise(*(found[0] + share * (found[1] - found[0])))


def _falling(
    at_1_mhz: float, fall: float, upper: float, lower: float, frequency: ArrayLike
) -> Noise:
    return Noise(at_1_mhz - fall * np.log10(frequency), np.array(upper), np.array(lower))


def man_made(site: str | MeasuredNoise, frequency: ArrayLike) -> Noise:
    """A measured level is given the slope and the deciles of a residential site."""
    if isinstance(site, str):
        return _falling(*_MAN_MADE[site], frequency)
    _, fall, upper, lower = _MAN_MADE["residential"]
    at_1_mhz = site.above_thermal_db + fall * math.log10(site.frequency_mhz)
    return _falling(at_1_mhz, fall, upper, lower, frequency)


def galactic(frequency: ArrayLike, fof2_mhz: ArrayLike = 0.0) -> Noise:
    """Below the critical frequency overhead, none of it reaches the ground."""
    above = _falling(*_GALACTIC, frequency)
    return above._replace(median_db=np.where(np.greater(frequency, fof2_mhz), above[0], -np.inf))


def _log_normal_sum(medians: np.ndarray, deciles: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The median and the decile of the log-normal with the mean and the variance of the sum."""
    powers, spreads = np.exp(medians / _DB_A_NEPER), (deciles / DECILE / _DB_A_NEPER) ** 2
    means = powers * np.exp(spreads / 2)
    mean, variance = means.sum(axis=0), (means**2 * np.expm1(spreads)).sum(axis=0)
    spread = np.where(
        deciles.max(axis=0) > _WIDE_DECILE_DB,
        2 * np.log(mean / powers.sum(axis=0)),
        np.log1p(variance / mean**2),
    )
    return _DB_A_NEPER * (np.log(mean) - spread / 2), DECILE * _DB_A_NEPER * np.sqrt(spread)


def combined(*parts: Noise) -> Noise:
    """Each side of the distribution is summed by itself. Like the ITU, take the lower median."""
    flat = np.array(np.broadcast_arrays(*(values for part in parts for values in part)))
    medians, uppers, lowers = (flat[n :: len(Noise._fields)] for n in range(len(Noise._fields)))
    (high, upper), (low, lower) = _log_normal_sum(medians, uppers), _log_normal_sum(medians, lowers)
    return Noise(np.minimum(high, low), upper, lower)


def external_noise(
    time: datetime,
    lat_deg: ArrayLike,
    lon_deg: ArrayLike,
    frequency_mhz: ArrayLike,
    site: str | MeasuredNoise,
    fof2_mhz: ArrayLike,
) -> Noise:
    """All three kinds together. `fof2_mhz` is that above each place."""
    hour = (time - time.replace(hour=0, minute=0, second=0, microsecond=0)) / timedelta(hours=1)
    local_hour = hour + np.asarray(lon_deg) / 15
    return combined(
        atmospheric(time.month, local_hour, lat_deg, lon_deg, frequency_mhz),
        man_made(site, frequency_mhz),
        galactic(frequency_mhz, fof2_mhz),
    )
