"""Builds the kernel's tracer for one point of a sweep."""

from __future__ import annotations

import math
import threading
from dataclasses import replace
from typing import Any

from ..kernel.medium import fields
from ..kernel.run import Site
from ..kernel.tracer import Tracer
from ..lanes.algebra import Vec
from ..readers.slices import SliceData
from ..spec import Spec
from ..spec.ground import GroundMap
from . import reach
from .collisions import build_collisions
from .fields import build_field, igrf_field
from .geography import Pairs, axes_at, figure_of, position
from .ground import build_ground
from .ionospheres import build_plasma
from .sources import Sources

_COARSE_TOLERANCE = 1.0
_HOMING_SLACK = 6.0  # on the tolerance
_COARSE_DEGREE, _HOMING_DEGREE = 6, 10  # of IGRF, which is then good to about 0.3% and 0.01%
_building = threading.Lock()  # so that threads share one copy of a grid


def _launched(spec: Spec) -> dict[str, float]:
    """An antenna gives each ray a polarization of its own instead."""
    if spec.transmitter.antenna:
        return {}
    wave = spec.polarization
    angle, from_normal = math.radians(wave.angle_deg), float(wave.frame == "frenet")
    return {"angle": angle, "ellipticity": wave.ellipticity, "from_normal": from_normal}


def ceiling(spec: Spec, sources: Sources) -> float:
    if spec.limits.ceiling_km is not None:
        return spec.limits.ceiling_km
    # Where the spec gives the top, no costly grid need be built to learn it.
    return getattr(spec.ionosphere, "top_km", None) or build_plasma(spec, sources).top


def site_of(path: Spec | Pairs) -> Site:
    axes, height = axes_at(path.transmitter), path.transmitter.height_km
    r = position(path.earth, axes.up, height)
    return Site(Vec(*r.T), height, Vec(*axes.up.T), Vec(*axes.north.T))


def follows_the_ends(spec: Spec, sources: Sources) -> bool:
    """Whether the medium or the transmitting antenna depends on where the ends are."""
    model, antenna = spec.ionosphere, spec.transmitter.antenna
    return bool(
        spec.field.model == "uniform"
        or any(wave.origin is None for wave in spec.disturbances)
        or (model.model == "iri" and (model.fof2_mhz or model.hmf2_km) and not model.measured_at)
        or (model.model == "grid" and isinstance(sources[model], SliceData))
        or (antenna and isinstance(getattr(antenna, "ground", None) or spec.ground, GroundMap))
    )


def build_tracer(spec: Spec, sources: Sources, by_mode: bool = False) -> Tracer:
    """`by_mode` asks for O and X rays."""
    spec = sources.with_solar_index(spec)
    with _building:
        plasma, collisions = build_plasma(spec, sources), build_collisions(spec, sources)
    return Tracer(
        earth=figure_of(spec.earth),
        plasma=plasma,
        field=build_field(spec.field, spec),
        collisions=collisions,
        ground=build_ground(spec.ground),
        site=site_of(spec),
        launched=_launched(spec),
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
    field = _truncated(spec, tracer, _COARSE_DEGREE)
    solver: Any = "modes" if tracer.solver == "modes" else "adaptive"
    return replace(
        tracer, plasma=plasma, field=field, tolerance=_COARSE_TOLERANCE, solver=solver, order=6
    )
