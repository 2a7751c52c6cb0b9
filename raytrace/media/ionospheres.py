"""Builds each of the spec's ionospheres for the kernel."""

from __future__ import annotations

import math
from dataclasses import replace
from datetime import UTC, datetime
from functools import lru_cache, singledispatch
from typing import Any

import numpy as np

from ..kernel.medium import ionospheres as kernel
from ..kernel.medium.shape import Motion, Plasma
from ..lanes.algebra import Vec
from ..readers.grids import GridData
from ..readers.slices import SliceData
from ..spec import Spec, origin_of
from ..spec import ionospheres as models
from . import curves, iri, iri_grid, slices
from .geography import RADIUS_KM, axes_at, midpoint, radius_of
from .sources import Sources
from .volumes import Mesh

_IRI_BASE_KM = 60.0
_PHASE_EPOCH = datetime(2000, 1, 1, tzinfo=UTC)
#: In scale heights: where steps end in a Chapman layer, and how far past they may reach.
_CHAPMAN_BREAKS = ((-3.2, 0.4), (-1.6, 0.5), (0.0, 0.7), (4.0, 2.0), (12.0, 4.0), (30.0, 8.0))


@singledispatch
def _build(model: Any, spec: Spec, sources: Sources) -> Plasma:
    raise NotImplementedError(f"{model.model} has no builder")


@_build.register
def _quasi_parabolic(model: models.QuasiParabolic, spec: Spec, sources: Sources) -> Plasma:
    peak, half, radius = model.peak_km, model.half_thickness_km, radius_of(spec.earth)
    if (room := radius + peak - 2 * half) <= 0:
        raise origin_of(spec).error(
            ("ionosphere", "half_thickness_km"),
            "leaves the layer no top on so small a sphere. Lower it.",
        )
    layer = kernel.QuasiParabolic(model.critical_mhz**2, peak, half, radius)
    return Plasma(layer, peak - half, peak + half * (radius + peak) / room)


@_build.register
def _slab(model: models.Slab, spec: Spec, sources: Sources) -> Plasma:
    return Plasma(kernel.Uniform(model.critical_mhz**2), model.base_km, model.top_km)


def _layers(layers: tuple[models.Layer, ...]) -> kernel.Layers:
    parts = (kernel.Chapman(a.critical_mhz**2, a.peak_km, 1 / a.scale_km) for a in layers)
    return kernel.Layers(tuple(parts))


def _flanks(layers: tuple[models.Layer, ...]) -> tuple[tuple[float, float], ...]:
    """Breaks through each layer, so that no step can overlook it."""
    return tuple(
        (layer.peak_km + z * layer.scale_km, reach * layer.scale_km)
        for layer in layers
        for z, reach in _CHAPMAN_BREAKS
    )


@_build.register
def _chapman(model: models.Chapman, spec: Spec, sources: Sources) -> Plasma:
    return Plasma(_layers((model,)), model.base_km, model.top_km, breaks=_flanks((model,)))


@_build.register
def _multilayer(model: models.Multilayer, spec: Spec, sources: Sources) -> Plasma:
    night, day, transition = model.night or (), model.day or (), model.transition
    plasma = Plasma(_layers(night + day), model.base_km, model.top_km, breaks=_flanks(night + day))
    if transition is None:
        return plasma
    start, width = math.radians(transition.night_lon_deg), math.radians(transition.width_deg)
    return replace(
        plasma,
        model=kernel.NightAndDay(_layers(night), _layers(day), start, width),
        tilted=True,
        seams=tuple(Vec(-math.sin(lon), math.cos(lon), 0.0) for lon in (start, start + width)),
    )


def _misfit(spec: Spec) -> float:
    """The share of the peak density that a step may overlook."""
    return 1e-5 * spec.solver.tolerance


@lru_cache(maxsize=16)
def _fitted_profile(sources: Sources, model: models.Profile, number: int, misfit: float) -> Plasma:
    heights, plasma2 = sources[model].profile(number)
    curve = curves.fit_curve(heights, plasma2)
    breaks = curves.rough_heights(*curves.quartered(curve, heights[-1]), misfit * plasma2.max())
    # A table that is fine and smooth has far more strata than breaks, and is quicker without them.
    strata = curves.strata_of(curve, heights, 0.1 * misfit, 2 * misfit ** (1 / 3))
    return Plasma(
        kernel.Profile(curve),
        float(heights[0]),
        float(heights[-1]),
        breaks=curves.breaks_at(heights, breaks),
        strata=strata if len(strata.table) < 2 * len(breaks) + 8 else None,
    )


@_build.register
def _profile(model: models.Profile, spec: Spec, sources: Sources) -> Plasma:
    return _fitted_profile(sources, model, sources[model].number_for(spec), _misfit(spec))


def _gridded(mesh: Mesh, values: np.ndarray, rates: np.ndarray | None, misfit: float) -> Plasma:
    return Plasma(
        mesh.model(values, rates),
        max(float(mesh.heights[0]), 0.0),
        float(mesh.heights[-1]),
        tilted=True,
        motion=Motion.STILL if rates is None else Motion.DRIFT,
        breaks=curves.breaks_at(mesh.heights, mesh.height_axis.rough_heights(values, misfit)),
        lattice=mesh.lattice,
        longest_step=2 * mesh.cell_km,
        region=mesh.region,
    )


def _resized(plasma: Plasma, spec: Spec) -> Plasma:
    """A grid's cells grow with the sphere that it lies on."""
    return replace(plasma, longest_step=plasma.longest_step * (radius_of(spec.earth) / RADIUS_KM))


@lru_cache(maxsize=2)
def _fitted_grid(data: GridData, seconds: float, misfit: float) -> Plasma:
    from scipy.interpolate import CubicSpline

    mesh = Mesh(data.lon, data.lat, data.heights)
    if len(data.seconds) == 1:
        return _gridded(mesh, mesh.fit(data.plasma[0]), None, misfit)
    weights = CubicSpline(data.seconds, np.eye(len(data.seconds)))
    values, rates = (
        mesh.fit(np.einsum("t,txyz", weights(seconds, n), data.plasma)) for n in (0, 1)
    )
    return _gridded(mesh, values, rates, misfit)


@_build.register
def _grid(model: models.Grid, spec: Spec, sources: Sources) -> Plasma:
    if isinstance(sources[model], SliceData):
        return slices.build_slice(sources[model], model, spec, _misfit(spec))
    seconds = sources[model].seconds_at(spec)
    return _resized(_fitted_grid(sources[model], seconds, _misfit(spec)), spec)


@lru_cache(maxsize=4)
def _fitted_iri(model: models.Iri, time: datetime, scale: iri.Scaling) -> Plasma:
    atlas = iri_grid.Atlas(model, time, scale)
    return Plasma(
        atlas.model,
        _IRI_BASE_KM,
        model.top_km,
        tilted=True,
        motion=Motion.DRIFT,
        by_cells=atlas.model,
        longest_step=2 * math.radians(iri_grid.SPACING_DEG) * RADIUS_KM,
        supply=atlas.supply,
    )


@_build.register
def _iri(model: models.Iri, spec: Spec, sources: Sources) -> Plasma:
    site = model.measured_at
    scale = iri.scaling(
        model, spec.time, *((site.lat_deg, site.lon_deg) if site else midpoint(spec))
    )
    return _resized(_fitted_iri(model, spec.time, scale), spec)


def _disturbance(model: models.Disturbance, spec: Spec) -> kernel.Disturbance:
    axes, period = axes_at(model.origin or spec.transmitter), model.period_min * 60
    cycles = ((spec.time or _PHASE_EPOCH) - _PHASE_EPOCH).total_seconds() % period / period
    return kernel.Disturbance(
        amplitude=model.amplitude,
        wavenumber=2 * math.pi * radius_of(spec.earth) / model.wavelength_km,
        angular_frequency=2 * math.pi / period,
        phase=math.radians(model.phase_deg) - 2 * math.pi * cycles,
        origin=Vec(*axes.up),
        ahead=Vec(*axes.heading(model.direction_deg)),
    )


def build_plasma(spec: Spec, sources: Sources) -> Plasma:
    plasma = _build(spec.ionosphere, spec, sources)
    if not spec.disturbances:
        return plasma
    waves = tuple(_disturbance(model, spec) for model in spec.disturbances)
    shortest = min(model.wavelength_km for model in spec.disturbances)
    return replace(
        plasma,
        model=kernel.Disturbed(plasma.model, waves),
        tilted=True,
        motion=Motion.WAVES,
        longest_step=min(plasma.longest_step, shortest / 2),
    )
