"""The layers of the International Reference Ionosphere, from PyIRI's maps and formulas.

PyIRI works a day at a time. Here its monthly maps are blended, and its Sun is moved,
continuously, so that the medium has no step at midnight. The two agree at noon UT.
"""

from __future__ import annotations

import math
from datetime import UTC, datetime, timedelta
from functools import cache, lru_cache
from importlib import metadata
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ..errors import InputError
from ..spec import Spec
from ..spec.ionospheres import Iri
from .geography import midpoint

#: The height of the E layer's peak.
E_PEAK_KM = 110.0
_SOLAR_LEVELS = np.array([0.0, 100.0])  # of the index IG12, at which PyIRI has its maps
_F1_EXPONENT = 2.36  # of its probability
# The maps' coefficients, over the terms of the day × those of the globe × the solar levels.
_FOF2_SHAPE, _M3000_SHAPE = (13, 76, 2), (9, 49, 2)
#: The maps follow the magnetic dip, which PyIRI extrapolates. It is held from this year on.
_FIELD_END = 2030
#: How to get PyIRI and what comes with it.
INSTALL_ADVICE = (
    'Install qiray with its iri extra, as in pip install "qiray[iri]", '
    "or run: pip install PyIRI pymsis proplib-lfmf"
)

#: Longitudes and latitudes in degrees, as tuples so that their maps can be kept.
Places = tuple[tuple[float, ...], tuple[float, ...]]


class Scaling(NamedTuple):
    """Of the F region."""

    density: float = 1.0
    lift_km: float = 0.0


class _Maps(NamedTuple):
    """What holds all month at some places. A series is over term × place × solar level."""

    modip: np.ndarray
    fof2_series: np.ndarray
    m3000_series: np.ndarray


class Layers(NamedTuple):
    """The parameters of the profiles, each over time × place."""

    fof2: np.ndarray
    hmf2: np.ndarray
    f2_bottom: np.ndarray  # thicknesses, in km
    f2_top: np.ndarray
    foe: np.ndarray
    e_bottom: np.ndarray
    e_top: np.ndarray
    f1_chance: np.ndarray


def version() -> str:
    try:
        return f"PyIRI {metadata.version('PyIRI')}, edp_update"
    except metadata.PackageNotFoundError:
        raise InputError(f"ionosphere: model iri needs PyIRI. {INSTALL_ADVICE}") from None


def caution(time: datetime) -> str | None:
    """What a user should know of IRI at this time, if anything."""
    if time.year < _FIELD_END:
        return None
    return (
        f"IRI's maps follow a field model that ends with {_FIELD_END - 1}. The field is held as it "
        "is then, so the layers may be out of place."
    )


@cache
def _coefficients(source: str, month: int) -> np.ndarray:
    """The numbers in a month's file of `ccir` or `ursi`, which are 15 characters each.

    PyIRI's own reader takes as long over them as the maps of a whole day take here.
    """
    import PyIRI

    file = Path(PyIRI.coeff_dir, source.upper(), f"{source}{month + 10}.asc")
    numbers = b"".join(line[1:].rstrip() for line in file.read_bytes().splitlines())
    return np.frombuffer(numbers, "S15").astype(float)


@lru_cache(maxsize=256)
def modified_dips(middles: tuple[datetime, datetime], places: Places) -> np.ndarray:
    """In degrees, over the two months × place."""
    import PyIRI
    from PyIRI import igrf_library, main_library

    lon, lat = map(np.array, places)
    years = [[main_library.decimal_year(datetime(m.year, m.month, 15)) for m in middles]]
    dips = igrf_library.inclination(PyIRI.coeff_dir, np.minimum(years, _FIELD_END), lon, lat)
    return igrf_library.inc2modip(dips, lat)


@lru_cache(maxsize=256)  # a whole globe of tiles
def _maps(middles: tuple[datetime, datetime], source: str, places: Places) -> list[_Maps]:
    from PyIRI import main_library

    lon, lat = map(np.array, places)
    found, count = [], math.prod(_FOF2_SHAPE)
    for middle, modip in zip(middles, modified_dips(middles, places), strict=True):
        fof2 = _coefficients(source, middle.month)[:count].reshape(_FOF2_SHAPE, order="F")
        m3000 = _coefficients("ccir", middle.month)[count:].reshape(_M3000_SHAPE, order="F")
        pairs = zip((fof2, m3000), main_library.set_gl_G(lon, lat, modip), strict=False)
        series = (np.einsum("jks,kp->jps", terms, shapes, order="C") for terms, shapes in pairs)
        found.append(_Maps(modip, *series))
    return found


@lru_cache(maxsize=32)
def _clock(middle: datetime, hours: tuple[float, ...]) -> tuple[np.ndarray, ...]:
    """What all places share: the Sun's longitude and latitude, and the terms of both series."""
    from PyIRI import main_library

    lon, lat = main_library.subsolar_point(main_library.juldat(middle))
    sun = lon - 15 * (np.array(hours) - 12), np.full(len(hours), lat)
    return *sun, *main_library.diurnal_functions(np.array(hours))[:2]


def _monthly(
    model: Iri, middle: datetime, maps: _Maps, hours: np.ndarray, lon: np.ndarray, lat: np.ndarray
) -> np.ndarray:
    """A month's `Layers`, at the model's solar flux."""
    from PyIRI import main_library as iri

    sun_lon, sun_lat, *terms_of_day = _clock(middle, tuple(hours.tolist()))
    pairs = zip(terms_of_day, (maps.fof2_series, maps.m3000_series), strict=True)
    fof2, m3000 = (np.einsum("tj,jps->tps", daily, terms, order="C") for daily, terms in pairs)
    zenith = iri.solar_zenith(sun_lon, sun_lat, lon, lat)
    zenith = np.nan_to_num(zenith)  # rounding can leave no arccosine right beneath the Sun
    effective, fluxes = iri.solzen_effective(zenith), iri.IG12_2_F107(_SOLAR_LEVELS)
    foe = iri.foE(middle.month, effective[..., None], lat[:, None], fluxes)
    hmf2, hme, _ = iri.hm_IRI(m3000, foe, fof2, maps.modip, _SOLAR_LEVELS)
    # The maps can fall below zero on a winter's night at solar minimum.
    sizes = iri.thickness(np.maximum(fof2, 0.1), m3000, hmf2, hme, middle.month, _SOLAR_LEVELS)
    levels = np.array([fof2, hmf2, *sizes[:2], foe, *sizes[2:4]])
    chance = (0.5 + 0.5 * np.cos(np.radians(zenith))) ** _F1_EXPONENT
    return np.array([*iri.solar_interpolate(levels[..., 0], levels[..., 1], model.flux), chance])


def middles_of(time: datetime) -> tuple[datetime, datetime]:
    """Noon on the 15th of the months before and after a time."""
    first = 12 * time.year + time.month - 1
    first -= time < datetime(time.year, time.month, 15, 12, tzinfo=UTC)
    before, after = (datetime(n // 12, n % 12 + 1, 15, 12, tzinfo=UTC) for n in (first, first + 1))
    return before, after


def layers(model: Iri, time: datetime, seconds: np.ndarray, places: Places) -> Layers:
    """At some seconds from a time."""
    before, after = middles = middles_of(time)
    elapsed = (time - before).total_seconds() + seconds
    hours, share = 12 + elapsed / 3600, elapsed[:, None] / ((after - before) / timedelta(seconds=1))
    lon, lat = map(np.array, places)
    with np.errstate(all="ignore"):
        early, late = (
            _monthly(model, middle, maps, hours % 24, lon, lat)
            for middle, maps in zip(
                middles, _maps(middles, model.coefficients, places), strict=True
            )
        )
    return Layers(*(early + share * (late - early)))


@lru_cache(maxsize=64)
def scaling(model: Iri, time: datetime, lat: float, lon: float) -> Scaling:
    """What brings the F2 peak at a place to the measured one."""
    if model.fof2_mhz is None and model.hmf2_km is None:
        return Scaling()
    there = layers(model, time, np.zeros(1), ((lon,), (lat,)))
    return Scaling(
        (model.fof2_mhz / there.fof2.item()) ** 2 if model.fof2_mhz else 1.0,
        model.hmf2_km - there.hmf2.item() if model.hmf2_km else 0.0,
    )


def scaling_of(spec: Spec) -> Scaling:
    """That of a spec whose ionosphere is IRI."""
    model = spec.ionosphere
    assert isinstance(model, Iri)
    site = model.measured_at
    return scaling(model, spec.time, *((site.lat_deg, site.lon_deg) if site else midpoint(spec)))
