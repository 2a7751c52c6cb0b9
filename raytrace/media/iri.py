"""The International Reference Ionosphere, from PyIRI, on a grid over the whole globe.

No ray can leave such a grid, and it is the same for every path. It is made for each quarter
of an hour that a run needs, and kept in the cache.
"""

from __future__ import annotations

import hashlib
import logging
from datetime import datetime, timedelta
from functools import cache, lru_cache
from importlib import metadata
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ..cache import cached
from ..errors import InputError
from ..spec.ionospheres import Iri
from .units import HZ2_PER_M3
from .volumes import Mesh

_EPOCH = timedelta(minutes=15)
_SPACING_DEG = 2.0
_COLUMNS_AT_ONCE = 2048  # PyIRI holds some twenty copies of what it is asked for
_log = logging.getLogger("raytrace")


class Scaling(NamedTuple):
    """Of the F region."""

    density: float = 1.0
    lift_km: float = 0.0


def version() -> str:
    try:
        return metadata.version("PyIRI")
    except metadata.PackageNotFoundError:
        raise InputError(
            "ionosphere: model iri needs PyIRI. Install qiray with its iri extra, "
            "or run: pip install PyIRI"
        ) from None


@cache
def mesh(top_km: float) -> Mesh:
    """Levels are close through the thin E layer, and widen above the F peak.

    Closer ones would cost a step each, and gain little: the spacing in latitude and longitude
    makes most of the error.
    """
    heights = [60.0, 68, 76, 83, 89, 94, 98, 102, 106, 109, 112, 115, 119, 123, 128, 134]
    while heights[-1] < top_km:
        heights.append(heights[-1] + max(7, round((heights[-1] - 380) / 10)))
    heights[-1] = top_km
    if heights[-1] - heights[-2] < 5:
        del heights[-2]
    lon, lat = np.arange(-180, 180, _SPACING_DEG), np.arange(-90, 90.1, _SPACING_DEG)
    return Mesh(lon, lat, np.array(heights))


def _layers(model: Iri, time: datetime, lon: Any, lat: Any) -> list[dict[str, np.ndarray]]:
    """PyIRI's parameters of the F2, F1 and E layers, each 1 × places."""
    import PyIRI

    # PyIRI scales the F1 layer by a maximum over all the places it is asked for.
    # A ring round the equator always holds full daylight, as the whole globe does.
    ring = np.arange(0.0, 360, 30)
    lon, lat = np.append(lon, ring), np.append(lat, 0 * ring)
    # It also truncates the time to the minute.
    hours = time.hour + time.minute / 60 + time.second / 3600 + 1e-9
    with np.errstate(all="ignore"):
        found = PyIRI.main_library.IRI_density_1day(
            *(time.year, time.month, time.day, np.array([hours]), lon, lat, np.array([300.0])),
            *(model.f107, PyIRI.coeff_dir, int(model.coefficients == "ursi")),
        )
    return [{name: v[:, : -len(ring)] for name, v in layer.items()} for layer in found[:3]]


@lru_cache(maxsize=64)
def scaling(model: Iri, time: datetime, lat: float, lon: float) -> Scaling:
    """What brings the F2 peak at a place to the measured one."""
    if model.fof2_mhz is None and model.hmf2_km is None:
        return Scaling()
    f2 = _layers(model, time, lon, lat)[0]
    plasma2, peak = f2["Nm"].item() * HZ2_PER_M3 * 1e-12, f2["hm"].item()
    return Scaling(
        model.fof2_mhz**2 / plasma2 if model.fof2_mhz else 1.0,
        model.hmf2_km - peak if model.hmf2_km else 0.0,
    )


@cache
def _announce() -> None:
    _log.info("Building the IRI grid for this time. Later runs reuse it.")


def _build(model: Iri, time: datetime, scale: Scaling) -> bytes:
    from PyIRI.main_library import reconstruct_density_from_parameters_1level as profiles

    _announce()
    grid = mesh(model.top_km)
    lon, lat = np.meshgrid(grid.lon, grid.lat, indexing="ij")
    f2, f1, e = layers = _layers(model, time, lon, lat)
    if scale != Scaling():
        for layer, clearance in ((f2, 30), (f1, 15)):
            layer["Nm"] = layer["Nm"] * scale.density
            layer["hm"] = np.maximum(layer["hm"] + scale.lift_km, e["hm"] + clearance)
    parts = []
    for first in range(0, lon.size, _COLUMNS_AT_ONCE):
        some = slice(first, first + _COLUMNS_AT_ONCE)
        with np.errstate(all="ignore"):
            layers_there = ({name: v[:, some] for name, v in layer.items()} for layer in layers)
            parts.append(profiles(*layers_there, grid.heights)[0].T)
    density = np.concatenate(parts).reshape(*lon.shape, -1)
    if not np.isfinite(density).all():
        raise InputError(
            f"ionosphere: PyIRI has no density for {time:%Y-%m-%d} at f107 {model.f107}."
        )
    return grid.fit(np.sqrt(density * (HZ2_PER_M3 * 1e-12))).astype(np.float32).tobytes()


@cache
def _recipe() -> bytes:
    here = Path(__file__)
    return here.read_bytes() + here.with_name("volumes.py").read_bytes() + version().encode()


@lru_cache(maxsize=8)
def _coefficients(model: Iri, time: datetime, scale: Scaling) -> np.ndarray:
    key = repr((model.f107, model.coefficients, model.top_km, time, scale)).encode()
    name = "iri_" + hashlib.sha256(_recipe() + key).hexdigest()[:32]
    grid = mesh(model.top_km)
    stored = np.frombuffer(cached(name, lambda: _build(model, time, scale)), np.float32)
    return stored.reshape(len(grid.lon) + 3, len(grid.lat) + 2, -1)


def coefficients(model: Iri, time: datetime, scale: Scaling) -> tuple[np.ndarray, np.ndarray]:
    """Those of f_p and of its rate, on the Catmull–Rom cubic through four epochs."""
    midnight = time.replace(hour=0, minute=0, second=0, microsecond=0)
    epoch, rest = divmod(time - midnight, _EPOCH)
    t = rest / _EPOCH
    cubics = np.array([[-1, 2, -1, 0], [3, -5, 0, 2], [-3, 4, 1, 0], [1, -1, 0, 0]]) / 2
    values, rates = np.zeros(1), np.zeros(1)
    for offset, cubic in enumerate(cubics, -1):
        weight, rate = np.polyval(cubic, t), np.polyval(np.polyder(cubic), t)
        if weight or rate:
            grid = _coefficients(model, midnight + (epoch + offset) * _EPOCH, scale)
            values, rates = values + weight * grid, rates + rate / _EPOCH.total_seconds() * grid
    return values, rates
