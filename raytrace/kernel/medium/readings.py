"""The medium as the steppers see it: X, Y and Z at a point, for each ray's own frequency.

Each model is compiled into small subroutines of its own. The steppers call those through a
`Medium`, and so never depend on a model.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import NamedTuple

from ...lanes import (
    NO,
    YES,
    Jet,
    Record,
    Scalar,
    Vec,
    Writes,
    if_any,
    plain,
    slope,
    slot,
    square,
    subroutine,
)
from ..run import VECTOR, Run
from .collisions import Collisions
from .earth import Earth
from .fields import Field
from .ionospheres import Ionosphere
from .place import Place

LIGHT_KM_PER_US = 0.299792458
GYRO_MHZ_PER_NT = 27.99248983e-6


class Carrier(Record):
    """What a ray's frequency makes of the medium."""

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
        k0=frequency * (2 * math.pi / LIGHT_KM_PER_US),
    )


class Reading(NamedTuple):
    X: Scalar
    force: Vec  # −½∇X
    shift: Scalar  # ½ ∂X/∂t, a second


def density_at(
    earth: Earth, model: Ionosphere, r: Vec, timed: bool = False
) -> tuple[Scalar, Vec, Scalar]:
    """f_p², its gradient, and its rate of change if it is `timed`."""
    place = Place(earth, r, timed)
    density = model.density(place)
    return plain(density), place.gradient(density), slope(density, "time")


@subroutine(takes=(VECTOR,), gives=Reading(0.0, VECTOR, 0.0))
def plasma(
    gaps: Writes[Gaps],
    carrier: Carrier,
    earth: Earth,
    model: Ionosphere,
    timed: bool,
    has_gaps: bool,
    r: Vec,
) -> Reading:
    """A model that `has_gaps` gives NaN where it is not built yet."""
    density, gradient, rate = density_at(earth, model, r, timed)
    if has_gaps:
        # A lane that has never held a ray is at the Earth's centre, or nowhere.
        with if_any(lanes := ~(density >= 0) & (square(r) > 0) & ~gaps.met):
            gaps.update(lanes, met=YES, point=r)
    scale = carrier.X_scale
    return Reading(density * scale, gradient * (-0.5 * scale), 0.5 * rate * scale)


def _moving(r: Vec, along: Vec) -> Vec:
    """A point, with a direction as its derivative."""
    return Vec(*(Jet(x, {"s": dx}) for x, dx in zip(r, along, strict=True)))


@subroutine(takes=(VECTOR, VECTOR), gives=VECTOR)
def force_slope(carrier: Carrier, earth: Earth, model: Ionosphere, r: Vec, along: Vec) -> Vec:
    place = Place(earth, _moving(r, along))
    gradient = place.gradient(model.density(place))
    return gradient.map(lambda component: slope(component, "s")) * (-0.5 * carrier.X_scale)


@subroutine(takes=(VECTOR,), gives=VECTOR)
def gyro(carrier: Carrier, model: Field, r: Vec) -> Vec:
    return model.at(r) * carrier.Y_scale


@subroutine(takes=(VECTOR, VECTOR), gives=VECTOR)
def gyro_slope(carrier: Carrier, model: Field, r: Vec, along: Vec) -> Vec:
    return model.at(_moving(r, along * carrier.Y_scale)).map(lambda part: slope(part, "s"))


@subroutine(takes=(VECTOR, 0.0), gives=0.0)
def damping(carrier: Carrier, earth: Earth, model: Collisions, r: Vec, X: Scalar) -> Scalar:
    return model.at(Place(earth, r), X / carrier.X_scale) * carrier.Z_scale


class Medium(NamedTuple):
    """The subroutines above, bound to a run's models. One that the run lacks gives zero."""

    plasma: Callable[[Vec], Reading]  # without the shift, which costs as much again
    timed_plasma: Callable[[Vec], Reading]
    force_slope: Callable[[Vec, Vec], Vec]  # the force's derivative at a point along a vector
    gyro: Callable[[Vec], Vec]  # the vector Y
    gyro_slope: Callable[[Vec, Vec], Vec]
    damping: Callable[[Vec, Scalar], Scalar]  # Z = ν/ω, at a point that has this X
