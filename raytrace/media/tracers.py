"""Builds the kernel's tracer for one point of a sweep."""

from __future__ import annotations

import cmath
import math
import threading
from dataclasses import replace
from functools import lru_cache
from typing import Any

import numpy as np

from ..kernel.medium import fields
from ..kernel.medium.readings import Collisions
from ..kernel.ray.moving import Site
from ..kernel.tracer import Tracer
from ..kernel.wave.ground import Ground
from ..kernel.wave.passages import Launched
from ..kernel.wave.spinors import Spinor
from ..lanes import Complex, Vec
from ..spec import Spec
from ..spec import fields as models
from ..spec.ends import Polarization
from . import reach
from .curves import fit_curve
from .fields import build_field, igrf_field
from .geography import axes_at, figure_of, position
from .ionospheres import build_plasma
from .sources import Sources

_MHZ_PER_S_M = 17975.1036  # 1/(2πε₀)
_ROUGH_TOLERANCE = 1.0
_HOMING_SLACK = 6.0  # on the tolerance
_ROUGH_DEGREE, _HOMING_DEGREE = 6, 10  # of IGRF, which is then good to about 0.3% and 0.01%
_building = threading.Lock()  # so that threads share one copy of a grid


def standard_collisions(height: np.ndarray) -> np.ndarray:
    """A second: with neutrals below about 160 km, and falling more slowly above."""
    return 3.65e4 * np.exp(-0.148 * (height - 100)) + 30 * np.exp(-0.0183 * (height - 140))


@lru_cache(maxsize=16)
def _collisions(model: models.Collisions, sources: Sources) -> Collisions | None:
    if isinstance(model, models.StandardCollisions):
        heights = np.append(np.arange(0.0, 400, 2), np.arange(400.0, 2001, 50))
        frequencies = model.factor * standard_collisions(heights)
    elif isinstance(model, models.UniformCollisions):
        heights, frequencies = np.array([0.0, 1000.0]), np.full(2, model.frequency_hz)
    elif isinstance(model, models.CollisionProfile):
        heights, frequencies = sources[model]
    else:
        return None
    curve = fit_curve(heights, np.log(np.maximum(frequencies, 1e-6)), least=-np.inf)
    return Collisions(curve, float(heights[0]), float(heights[-1]))


def jones_vector(polarization: Polarization) -> np.ndarray:
    """The unit field, as (v, h)."""
    angle, e = math.radians(polarization.angle_deg), polarization.ellipticity
    major = np.array([math.cos(angle), math.sin(angle)])
    return (major + 1j * e * np.array([-major[1], major[0]])) / math.hypot(1, e)


def _launched(polarization: Polarization) -> Launched:
    angle, e = math.radians(polarization.angle_deg), polarization.ellipticity
    parts = (cmath.rect((1 + s * e) / math.sqrt(2 + 2 * e * e), -s * angle) for s in (1, -1))
    field = Spinor(*(Complex(z.real, z.imag) for z in parts))
    return Launched(field, angle, float(polarization.frame == "frenet"))


def ceiling(spec: Spec, sources: Sources) -> float:
    if spec.limits.ceiling_km is not None:
        return spec.limits.ceiling_km
    # Where the spec gives the top, no costly grid need be built to learn it.
    return getattr(spec.ionosphere, "top_km", None) or build_plasma(spec, sources).top


def build_tracer(spec: Spec, sources: Sources, by_mode: bool = False) -> Tracer:
    """`by_mode` asks for O and X rays."""
    with _building:
        plasma, collisions = build_plasma(spec, sources), _collisions(spec.collisions, sources)
    conductivity = spec.ground.conductivity_s_m
    axes, height = axes_at(spec.transmitter), spec.transmitter.height_km
    return Tracer(
        earth=figure_of(spec.earth),
        plasma=plasma,
        field=build_field(spec.field, spec),
        collisions=collisions,
        ground=Ground(
            spec.ground.permittivity, conductivity * _MHZ_PER_S_M, float(conductivity >= 1e9)
        ),
        site=Site(
            Vec(*position(spec.earth, axes.up, height)), height, Vec(*axes.up), Vec(*axes.north)
        ),
        launched=_launched(spec.polarization),
        faraday=spec.effects.faraday,
        cotton_mouton=spec.effects.cotton_mouton,
        solver="modes" if by_mode else spec.solver.method,
        tolerance=spec.solver.tolerance,
        spacing=spec.step_km,
        ceiling=ceiling(spec, sources),
        path_limit=reach.path_limit(spec),
    )


def _truncated(spec: Spec, tracer: Tracer, degree: int) -> fields.Field:
    return igrf_field(spec, degree) if spec.field.model == "igrf" else tracer.field


def for_homing(spec: Spec, tracer: Tracer) -> Tracer:
    """A quicker tracer for steering rays in a tilted medium. Its landings are metres out."""
    if not tracer.tilted:
        return tracer
    field = _truncated(spec, tracer, _HOMING_DEGREE)
    return replace(tracer, field=field, tolerance=_HOMING_SLACK * tracer.tolerance)


def roughened(spec: Spec, tracer: Tracer) -> Tracer:
    """A quicker tracer for the first look at a sky. It lands some hundreds of metres out."""
    plasma = replace(tracer.plasma, lattice=None)
    if spec.ionosphere.model == "iri":  # it has no layer so thin that a step could miss it
        plasma = replace(plasma, breaks=())
    field = _truncated(spec, tracer, _ROUGH_DEGREE)
    solver: Any = "modes" if tracer.solver == "modes" else "adaptive"
    return replace(tracer, plasma=plasma, field=field, tolerance=_ROUGH_TOLERANCE, solver=solver)
