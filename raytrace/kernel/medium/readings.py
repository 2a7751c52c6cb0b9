"""The medium as the steppers see it: X, Y and Z at a point, for each ray's own frequency.

Each model is compiled into small subroutines of its own. The steppers call those through a
`Medium`, and so never depend on a model.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

from ...lanes.abreast import abreast
from ...lanes.algebra import Jet, Scalar, Vec, plain, slope
from ...lanes.flow import if_any
from ...lanes.functions import square
from ...lanes.real import NO, YES, Mask
from ...lanes.records import Record, Writes, linked, slot
from ...lanes.stage import subroutine
from ..run import VECTOR, Run
from .collisions import Collisions
from .earth import Earth
from .fields import Field
from .ionospheres import Ionosphere
from .place import Place
from .plane import IN_PLANE, Plane

LIGHT_KM_PER_US = 0.299792458


def wavenumber(frequency: Scalar) -> Scalar:
    """k₀ in radians a km, for a frequency in MHz."""
    return frequency * (2 * math.pi / LIGHT_KM_PER_US)


GYRO_MHZ_PER_NT = 27.99248983e-6


class Carrier(Record):
    """What a ray's frequency makes of the medium."""

    plane = linked(Plane)

    X_scale = slot()  # X for each MHz² of f_p²
    Y_scale = slot()  # Y for each nT
    Z_scale = slot()  # Z for each collision a second
    k0 = slot()


class Gaps(Record):
    """Points at which a ray has asked for a density that is not built yet."""

    met = slot(NO)
    point = slot(VECTOR)


def tune(carrier: Writes[Carrier], run: Run) -> None:
    frequency = run.launch.frequency
    carrier.reset(
        run.fresh,
        X_scale=1 / (frequency * frequency),
        Y_scale=GYRO_MHZ_PER_NT / frequency,
        Z_scale=(1e-6 / (2 * math.pi)) / frequency,
        k0=wavenumber(frequency),
    )


class Reading(NamedTuple):
    X: Scalar
    force: Vec  # −½∇X
    shift: Scalar  # ½ ∂X/∂t, a second


READING = Reading(0.0, IN_PLANE, 0.0)


def reading_of(carrier: Carrier, place: Place, density: Scalar) -> Reading:
    """From the f_p² that a model gives at a place."""
    X = density * carrier.X_scale
    return Reading(plain(X), place.gradient(X * -0.5), 0.5 * slope(X, "time"))


def note_gaps(gaps: Gaps, lanes: Mask, r: Vec, value: Scalar) -> None:
    """A model that is built as rays need it gives NaN where it is not built yet."""
    with if_any(lanes := lanes & ~(value >= 0) & ~gaps.met):
        gaps.update(lanes, met=YES, point=r)


@subroutine(takes=(IN_PLANE,), gives=READING)
def plasma(
    gaps: Writes[Gaps],
    carrier: Carrier,
    earth: Earth,
    model: Ionosphere,
    timed: bool,
    has_gaps: bool,
    r: Vec,
) -> Reading:
    density = model.density(place := Place(earth, r, timed))
    if has_gaps:
        # A lane that has never held a ray is at the Earth's centre, or nowhere.
        note_gaps(gaps, square(r) > 0, r, plain(density))
    return reading_of(carrier, place, density)


def moving_along(r: Vec, along: Vec) -> Vec:
    """A point, with a direction as its derivative."""
    return Vec(*(Jet(x, {"s": dx}) for x, dx in zip(r, along, strict=True)))


@subroutine(takes=(VECTOR, VECTOR), gives=VECTOR)
def force_slope(carrier: Carrier, earth: Earth, model: Ionosphere, r: Vec, along: Vec) -> Vec:
    """The force's derivative at a point, along a vector."""
    place = Place(earth, moving_along(r, along))
    gradient = place.gradient(model.density(place))
    return gradient.map(lambda component: slope(component, "s")) * (-0.5 * carrier.X_scale)


@subroutine(takes=(IN_PLANE,), gives=VECTOR)
def gyro(carrier: Carrier, model: Field, tilted: bool, r: Vec) -> Vec:
    if tilted:
        return model.at(r) * carrier.Y_scale
    return carrier.plane.from_earth(model.at(carrier.plane.to_earth(r))) * carrier.Y_scale


@subroutine(takes=(IN_PLANE, IN_PLANE), gives=(VECTOR, VECTOR))
def gyros(
    carrier: Carrier, model: Field, tilted: bool, together: bool, a: Vec, b: Vec
) -> tuple[Vec, Vec]:
    at = partial(gyro, carrier, model, tilted)
    return abreast(at, a, b) if together else (at(a), at(b))


@subroutine(takes=(VECTOR, 0.0), gives=0.0)
def damping(carrier: Carrier, earth: Earth, model: Collisions, r: Vec, X: Scalar) -> Scalar:
    return model.at(Place(earth, carrier.plane.to_earth(r)), X / carrier.X_scale) * carrier.Z_scale


class Medium(NamedTuple):
    """The subroutines above, bound to a run's models. One that the run lacks gives zero."""

    plasma: Callable[[Vec], Reading]  # without the shift, which costs as much again
    timed_plasma: Callable[[Vec], Reading]
    gyro: Callable[[Vec], Vec]  # the vector Y
    gyros: Callable[[Vec, Vec], tuple[Vec, Vec]]  # the same at two points
    damping: Callable[[Vec, Scalar], Scalar]  # Z = ν/ω, at a point that has this X
