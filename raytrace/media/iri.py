"""The International Reference Ionosphere, from PyIRI's `edp_update`, whose profiles are continuous.

PyIRI works a day at a time. Here its monthly maps are blended, and its Sun is moved,
continuously, so that the medium has no step at midnight. The two agree at noon UT.
"""

from __future__ import annotations

from datetime import UTC, datetime, timedelta
from functools import cache, lru_cache
from importlib import metadata
from typing import Any, NamedTuple

import numpy as np

from ..errors import InputError
from ..readers.units import HZ2_PER_M3
from ..spec.ionospheres import Iri

#: The height of the E layer's peak.
E_PEAK_KM = 110.0
_SOLAR_LEVELS = np.array([0.0, 100.0])  # of the index IG12, at which PyIRI has its maps
_F1_EXPONENT = 2.36  # of its probability

#: Longitudes and latitudes in degrees, as tuples so that their maps can be kept.
Places = tuple[tuple[float, ...], tuple[float, ...]]


class Scaling(NamedTuple):
    """Of the F region."""

    density: float = 1.0
    lift_km: float = 0.0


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
        raise InputError(
            "ionosphere: model iri needs PyIRI. Install qiray with its iri extra, "
            "or run: pip install PyIRI"
        ) from None


@cache
def _month_coefficients(month: int) -> Any:
    import PyIRI

    found = PyIRI.main_library.read_ccir_ursi_coeff(month, PyIRI.coeff_dir)
    return [part.astype(float) for part in found]


@lru_cache(maxsize=512)
def _maps(year: int, month: int, ursi: bool, places: Places) -> tuple[np.ndarray, ...]:
    """The modified dip, and the terms of the daily series of foF2 and of M(3000)F2."""
    import PyIRI
    from PyIRI import igrf_library, main_library

    lon, lat = map(np.array, places)
    date = main_library.decimal_year(datetime(year, month, 15))
    modip = igrf_library.inc2modip(igrf_library.inclination(PyIRI.coeff_dir, date, lon, lat), lat)
    *fof2, m3000, _ = _month_coefficients(month)
    pairs = zip((fof2[ursi], m3000), main_library.set_gl_G(lon, lat, modip), strict=False)
    return modip, *(np.einsum("jks,kp->jps", terms, shapes) for terms, shapes in pairs)


def _monthly(model: Iri, middle: datetime, hours: np.ndarray, places: Places) -> np.ndarray:
    """A month's `Layers`, at the model's solar flux."""
    from PyIRI import main_library as iri

    modip, *series = _maps(middle.year, middle.month, model.coefficients == "ursi", places)
    pairs = zip(iri.diurnal_functions(hours % 24), series, strict=False)
    fof2, m3000 = (np.einsum("tj,jps->tps", daily, terms) for daily, terms in pairs)
    lon, lat = map(np.array, places)
    sun_lon, sun_lat = iri.subsolar_point(iri.juldat(middle))
    zenith = iri.solar_zenith(sun_lon - 15 * (hours - 12), np.full(len(hours), sun_lat), lon, lat)
    zenith = np.nan_to_num(zenith)  # rounding can leave no arccosine right beneath the Sun
    effective, fluxes = iri.solzen_effective(zenith), map(iri.IG12_2_F107, _SOLAR_LEVELS)
    foe = np.stack([iri.foE(middle.month, effective, lat, flux) for flux in fluxes], axis=-1)
    hmf2, hme, _ = iri.hm_IRI(m3000, foe, fof2, modip, _SOLAR_LEVELS)
    # The maps can fall below zero on a winter's night at solar minimum.
    sizes = iri.thickness(np.maximum(fof2, 0.1), m3000, hmf2, hme, middle.month, _SOLAR_LEVELS)
    levels = np.array([fof2, hmf2, *sizes[:2], foe, *sizes[2:4]])
    chance = (0.5 + 0.5 * np.cos(np.radians(zenith))) ** _F1_EXPONENT
    return np.array([*iri.solar_interpolate(levels[..., 0], levels[..., 1], model.flux), chance])


def _middles(time: datetime) -> tuple[datetime, datetime]:
    """Noon on the 15th of the months before and after a time."""
    first = 12 * time.year + time.month - 1
    first -= time < datetime(time.year, time.month, 15, 12, tzinfo=UTC)
    before, after = (datetime(n // 12, n % 12 + 1, 15, 12, tzinfo=UTC) for n in (first, first + 1))
    return before, after


def layers(model: Iri, time: datetime, seconds: np.ndarray, places: Places) -> Layers:
    """At some seconds from a time."""
    before, after = _middles(time)
    elapsed = (time - before).total_seconds() + seconds
    hours, share = 12 + elapsed / 3600, elapsed[:, None] / ((after - before) / timedelta(seconds=1))
    with np.errstate(all="ignore"):
        early, late = (_monthly(model, middle, hours % 24, places) for middle in (before, after))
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


def profiles(found: Layers, scale: Scaling, levels: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The depth in km from the E peak to the F2 peak, and f_p on levels that are shares of it.

    A profile keeps its shape when all its heights and thicknesses are scaled alike, so PyIRI is
    given them as shares of each place's own depth.
    """
    from PyIRI import edp_update, main_library

    # PyIRI scales F1 by its greatest chance among the places, so one in full daylight is added.
    found = Layers(*(np.append(part, part[:, :1], axis=1) for part in found))
    found.f1_chance[:, -1] = 1.0
    depth = np.maximum(found.hmf2 + scale.lift_km - E_PEAK_KM, 40.0)
    peak, e_peak = (main_library.limit_Nm(main_library.freq2den(f)) for f in found[:5:4])
    zero, one = np.zeros_like(depth), np.ones_like(depth)
    top = np.where(found.f2_top > 0, found.f2_top, 10.0)
    f2 = {"Nm": peak * scale.density, "hm": one}
    f2 |= {"B_bot": found.f2_bottom / depth, "B_top": top / depth}
    e = {"Nm": e_peak, "hm": zero, "B_bot": found.e_bottom / depth, "B_top": found.e_top / depth}
    with np.errstate(all="ignore"):
        ledge = edp_update.derive_dependent_F1_parameters(
            found.f1_chance, f2["Nm"], one, f2["B_bot"], zero
        )
        f1 = dict(zip(("Nm", "fo", "hm", "B_bot"), ledge, strict=True))
        density = edp_update.reconstruct_density_from_parameters_1level(f2, f1, e, levels)
    plasma = np.sqrt(density * (HZ2_PER_M3 * 1e-12)).transpose(0, 2, 1)
    return depth[:, :-1], plasma[:, :-1]
