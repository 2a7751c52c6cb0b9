"""Builds each of the spec's models of collisions for the kernel."""

from __future__ import annotations

from datetime import datetime
from functools import cache, lru_cache

import numpy as np

from ..kernel.medium import collisions as kernel
from ..readers.units import HZ2_PER_M3
from ..spec import Spec
from ..spec import fields as models
from .curves import fit_curve
from .sources import Sources
from .volumes import Mesh

_USUAL_F107 = 120.0
_HEIGHTS = np.array(
    [
        *range(0, 70, 10),
        *range(70, 140, 5),
        140,
        150,
        165,
        185,
        210,
        250,
        300,
        400,
        550,
        750,
        1000.0,
    ]
)


def standard_collisions(height: np.ndarray) -> np.ndarray:
    """A second: with neutrals below about 160 km, and falling more slowly above."""
    return 3.65e4 * np.exp(-0.148 * (height - 100)) + 30 * np.exp(-0.0183 * (height - 140))


def with_neutrals(n2: np.ndarray, o2: np.ndarray, o: np.ndarray, kelvin: np.ndarray) -> np.ndarray:
    """Schunk and Nagy's Ionospheres, table 4.6. The densities are in cm⁻³."""
    root = np.sqrt(kelvin)
    return (
        2.33e-11 * n2 * (1 - 1.21e-4 * kelvin) * kelvin
        + 1.82e-10 * o2 * (1 + 3.6e-2 * root) * root
        + 8.9e-11 * o * (1 + 5.7e-4 * kelvin) * root
    )


def with_ions(kelvin: np.ndarray) -> np.ndarray:
    """From the same book, 54.5 N/T^1.5 with N in cm⁻³. Here it is for each MHz² of f_p²."""
    return 54.5 * (1e6 / HZ2_PER_M3) * kelvin**-1.5


@cache
def _mesh() -> Mesh:
    return Mesh(np.arange(-180.0, 180, 20), np.arange(-90.0, 91, 15), _HEIGHTS)


@lru_cache(maxsize=16)
def _atmosphere(time: datetime, f107: float, ap: float) -> kernel.Atmosphere:
    """The electrons are taken to be as warm as the gas. Giving every index stops a download."""
    from pymsis import Variable, calculate, msis

    # pymsis hands its own folder to Fortran, and fails if the name is not ASCII, as a user's home
    # may not be. This version of the model reads no file there.
    if not getattr(msis, "_MSIS_PARAMETER_PATH", "").isascii():
        msis._MSIS_PARAMETER_PATH = ""
    mesh, moment = _mesh(), np.datetime64(time.replace(tzinfo=None))
    found = calculate(moment, mesh.lon, mesh.lat, mesh.heights, f107, f107, [[ap] * 7], version=0)
    air = np.nan_to_num(np.moveaxis(found[0], -1, 0).astype(float))
    gases, kelvin = 1e-6 * air[[Variable.N2, Variable.O2, Variable.O]], air[Variable.TEMPERATURE]
    rates = with_neutrals(gases[0], gases[1], gases[2], kelvin), with_ions(kelvin)
    neutrals, ions = (mesh.volume(mesh.fit(np.log(rate))) for rate in rates)
    return kernel.Atmosphere(neutrals, ions, float(_HEIGHTS[-1]))


def _by_height(heights: np.ndarray, frequencies: np.ndarray) -> kernel.ByHeight:
    curve = fit_curve(heights, np.log(np.maximum(frequencies, 1e-6)), least=-np.inf)
    return kernel.ByHeight(curve, float(heights[0]), float(heights[-1]))


@lru_cache(maxsize=16)
def _fixed(model: models.Collisions, sources: Sources) -> kernel.ByHeight | None:
    if isinstance(model, models.StandardCollisions):
        heights = np.append(np.arange(0.0, 400, 2), np.arange(400.0, 2001, 50))
        return _by_height(heights, model.factor * standard_collisions(heights))
    if isinstance(model, models.UniformCollisions):
        return _by_height(np.array([0.0, 1000.0]), np.full(2, model.frequency_hz))
    return _by_height(*sources[model]) if isinstance(model, models.CollisionProfile) else None


def build_collisions(spec: Spec, sources: Sources) -> kernel.Collisions | None:
    if not isinstance(model := spec.collisions, models.Atmosphere):
        return _fixed(model, sources)
    return _atmosphere(
        spec.time, model.f107 or getattr(spec.ionosphere, "flux", _USUAL_F107), model.ap
    )
