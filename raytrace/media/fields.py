"""Builds each of the spec's magnetic fields for the kernel."""

from __future__ import annotations

import math
from functools import singledispatch
from typing import Any

from ..kernel.medium import fields as kernel
from ..lanes.algebra import Vec
from ..spec import Spec
from ..spec import fields as models
from . import igrf
from .geography import RADIUS_KM, axes_at, radius_of


@singledispatch
def build_field(model: Any, spec: Spec) -> kernel.Field:
    raise NotImplementedError(f"{model.model} has no builder")


@build_field.register
def _absent(model: models.Absent, spec: Spec) -> kernel.Field:
    return kernel.Constant(Vec(0.0, 0.0, 0.0))


@build_field.register
def _dipole(model: models.Dipole, spec: Spec) -> kernel.Field:
    return kernel.Dipole(
        Vec(*axes_at(model.pole).up * (model.equator_nt * radius_of(spec.earth) ** 3))
    )


@build_field.register
def _uniform(model: models.UniformField, spec: Spec) -> kernel.Field:
    axes, dip = axes_at(spec.transmitter), math.radians(model.dip_deg)
    direction = axes.heading(model.declination_deg) * math.cos(dip) - axes.up * math.sin(dip)
    return kernel.Constant(Vec(*direction * model.strength_nt))


def igrf_field(spec: Spec, degree: int = 13) -> kernel.Field:
    """On a sphere of another size, the field on the ground is still the Earth's."""
    field = igrf.harmonics(spec.time, degree)
    return field._replace(radius=field.radius * (radius_of(spec.earth) / RADIUS_KM))


@build_field.register
def _igrf(model: models.Igrf, spec: Spec) -> kernel.Field:
    return igrf_field(spec)
