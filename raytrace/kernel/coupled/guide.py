"""Finds what the coupled method's Ω would do on an isotropic ray if the modes did not mix.

The ray carries the O wave alone, with its geometric phase, and sums the phase between the modes.
"""

from __future__ import annotations

from itertools import pairwise
from typing import NamedTuple

from ...lanes import (
    NO,
    Complex,
    Mask,
    Record,
    Scalar,
    Vec,
    Writes,
    conj,
    cross,
    dot,
    if_any,
    maximum,
    minimum,
    norm,
    slot,
    square,
    subroutine,
    unit,
    where,
)
from ..medium.readings import Carrier
from ..quadrature import POINTS, integral, integral_error, legendre
from ..ray.state import Node, Ray, Step
from ..run import FAR, Run
from ..wave import qia
from ..wave.characteristic import field_of, in_space, inner
from ..wave.frames import frame, parts
from ..wave.modes import in_phase, keep_only
from ..wave.state import Polarization, Turn
from ..wave.transport import phase_of, transported
from . import scaled

#: The modes are held where p is below the first of these, if its part across the force is below
#: the second. Steps close in on that limit until they are within the third.
_HELD_P, _HELD_ACROSS, _NEAR = 0.35, 0.14, 2e-3
#: In radians between the modes for a unit change of p. Above the first the modes are distinct and
#: can be held, and below the second they are one wave. Between the two no answer is trusted.
_DISTINCT, _ALIKE = 100.0, 0.3


class Sums(NamedTuple):
    phase: Scalar = 0.0  # ∫|Ω| dτ
    weighted: Scalar = 0.0  # the same, with the weight of the scaling
    qia_excess: Scalar = 0.0  # how much more phase `qia` would put between the modes
    unequal_loss: Scalar = 0.0  # nepers: the X wave's, less the O wave's
    common_loss: Scalar = 0.0
    unheld: Scalar = 0.0  # the group path over which the modes should have been held, but could not


class Guide(Record):
    sums = slot(Sums())
    pending = slot(Sums())  # over the step that is being tried
    holding = slot(NO)  # in that step
    held_from = slot(FAR)  # group paths
    held_to = slot(FAR)
    densest = slot((0.0, 0.0))  # the greatest X so far, and the group path there
    echo = slot()  # roughly, the greatest amplitude that an edge of the plasma reflects


def launch(guide: Writes[Guide], run: Run) -> None:
    guide.reset(run.fresh)


def begin(own: Writes[Polarization], guide: Writes[Guide], ray: Ray) -> None:
    echo = ray.edge.X / (ray.edge.X + 4 * dot(ray.edge.p, ray.up) ** 2 + 1e-100)
    guide.update(ray.at_edge & ~(ray.tau <= 0), echo=maximum(echo, guide.echo))
    axes = frame(own.across, ray.here.p)
    s = scaled.ordinary(ray.here.X, parts(ray.here.Y, axes))
    keep_only(own, ray, s, in_space(field_of(s), axes))


def _upright(node: Node) -> Mask:
    return square(cross(node.p, node.force)) < _HELD_ACROSS**2 * square(node.force)


def _holding(guide: Guide, carrier: Carrier, ray: Ray) -> tuple[Mask, Mask]:
    """Whether the step is held, and whether it fails to be."""
    here = ray.here
    slow = norm(here.p) < _HELD_P + where(dot(here.p, here.force) < 0, _NEAR, -_NEAR)
    apart = carrier.k0 * norm(here.Y) / (norm(here.force) + 1e-100)
    begins = _upright(here) & (apart > _DISTINCT) & (guide.held_from >= FAR)
    held = slow & (begins | (abs(guide.held_to - ray.tau) < 1e-9))
    return held, slow & _upright(here) & ~held & (apart > _ALIKE)


@subroutine(takes=(), gives=0.0)
def room(ray: Ray) -> Scalar:
    """Most of the group path to where a steep ray's p crosses the limit for holding."""
    p = norm(ray.here.p)
    time = (_HELD_P - p) * p / (dot(ray.here.p, ray.here.force) + 1e-100)
    return where(_upright(ray.here) & (time > 0) & (abs(_HELD_P - p) > _NEAR), 0.8 * time, FAR)


def _qia_excess(
    k0: Scalar,
    ray: Ray,
    step: Step,
    frames: list[tuple[Vec, Vec, Vec]],
    points: list[scaled.Local],
    held: Mask,
) -> Scalar:
    """The two Ω have the same azimuth, so their geometric phases differ by ∫(s₃ − s₃′) of it."""
    plain = qia.Effects(1.0, 1.0, False)
    spins = [
        qia.spin(k0, *qia.in_frame(*pair), plain)
        for pair in zip(step.nodes(ray), frames, strict=True)
    ]
    gaps = [point.axis.z + unit(spin).z for point, spin in zip(points, spins, strict=True)]
    azimuths = [phase_of(Complex(point.axis.x, point.axis.y)) for point in points]
    turns = [(later * conj(earlier)).im for earlier, later in pairwise(azimuths)]
    geometric = sum(0.5 * (a + b) * x for (a, b), x in zip(pairwise(gaps), turns, strict=True))
    return step.h * integral([norm(spin) for spin in spins]) - where(held, 0.0, geometric)


@subroutine(takes=(), gives=0.0)
def through_step(
    guide: Writes[Guide],
    turn: Writes[Turn],
    carrier: Carrier,
    ray: Ray,
    step: Step,
    own: Polarization,
    lossy: bool,
    tilted: bool,
) -> Scalar:
    """Returns the error, as a multiple of what is allowed."""
    frames, h, tolerance = qia.frames_of(ray, step, own, tilted), step.h, ray.step_tolerance
    guide.holding, unheld = held, _ = _holding(guide, carrier, ray)
    points = scaled.locals_of(carrier, ray, step, frames, held, lossy)
    fields = [
        in_space(field_of(point.axis), axes) for point, axes in zip(points, frames, strict=True)
    ]
    turn.whole_field, error = transported([own.whole_field, *fields[1:]], 0.0, tolerance)
    with if_any(held):
        ends = zip((ray.here, step.end), frames[::4], strict=True)
        before, after = (in_space(scaled.held_field(*end), end[1]) for end in ends)
        turn.update(held, whole_field=after * inner(before, own.whole_field))
    field = in_phase(field_of(points[-1].axis), turn.whole_field, own.across, step.end.p)
    turn.wave = own.wave._replace(field=field)

    rates = [norm(point.lossless) * h for point in points]
    weighted = [rate * point.weight for rate, point in zip(rates, points, strict=True)]
    excess = _qia_excess(carrier.k0, ray, step, frames, points, held) - integral(rates)
    guide.pending = sums = Sums(
        integral(rates), integral(weighted), excess, unheld=where(unheld, h, 0.0)
    )
    error = where(held, 0.0, maximum(error, qia.swing_error(frames)))
    if lossy:
        unequal = [
            dot(point.spin.map(lambda w: w.im), -unit(point.lossless)) * h for point in points
        ]
        common = [point.absorption * h for point in points]
        guide.pending = sums._replace(unequal_loss=integral(unequal), common_loss=integral(common))
        error = maximum(error, qia.fit_error(abs(legendre(common, 4)), tolerance))
    return maximum(
        error,
        integral_error(rates) / (qia.QUADRATURE_SHARE * tolerance),
        qia.fit_error(abs(legendre(rates, 4)) + abs(legendre(weighted, 4)), tolerance),
    )


def add_step(guide: Writes[Guide], ray: Ray, step: Step) -> None:
    sums = Sums(*(a + b for a, b in zip(guide.sums, guide.pending, strict=True)))
    densest = guide.densest
    for t, node in zip(POINTS, step.nodes(ray), strict=True):
        densest = where(densest[0] < node.X, (node.X, ray.tau + t * step.h), densest)
    guide.update(step.good, sums=sums, densest=densest)
    start = minimum(guide.held_from, ray.tau)
    guide.update(step.good & guide.holding, held_from=start, held_to=ray.tau + step.h)
