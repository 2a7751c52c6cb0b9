"""Finds what the coupled method's Ω would do on an isotropic ray if the modes did not mix.

The ray carries the O wave alone, with its geometric phase, and sums the phase between the modes.
"""

from __future__ import annotations

from collections import namedtuple
from typing import Any, NamedTuple

from ...lanes.algebra import Complex, Scalar, cross, dot
from ...lanes.flow import where_any
from ...lanes.functions import conj, imag, maximum, minimum, norm, square, unit, where
from ...lanes.real import NO, TINY, Mask
from ...lanes.records import Record, Writes, slot
from ...lanes.singles import float32
from ...lanes.stage import subroutine
from .. import budgets
from ..quadrature import POINTS, integral, integral_error, legendre, slopes
from ..ray.state import Node, Ray, Step
from ..record.summary import Summary
from ..run import FAR, VECTOR, Run
from ..wave import qia, spinors
from ..wave.characteristic import field_of, in_space, ordinary_axis
from ..wave.frames import frame, horizontal, parts
from ..wave.modes import keep_only
from ..wave.spinors import Spinor, overlap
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
    r = slot(VECTOR)  # at the ray's end, in Earth-centred axes. O and X rays have these too
    p = slot(VECTOR)
    h = slot(VECTOR)  # of the antenna frame


End: Any = namedtuple("End", Guide.initial)  # type: ignore[misc]


class Leg(NamedTuple):
    """What the coupled method needs of some rays that have made one hop."""

    summary: Summary = Summary()
    end: Any = End(**Guide.initial)


def launch(guide: Writes[Guide], run: Run) -> None:
    guide.reset(run.fresh)


def begin(own: Writes[Polarization], guide: Writes[Guide], ray: Ray) -> None:
    echo = ray.edge.X / (ray.edge.X + 4 * dot(ray.edge.p, ray.up) ** 2 + TINY)
    guide.update(ray.at_edge & ~(ray.tau <= 0), echo=maximum(echo, guide.echo))
    axes = frame(own.across, ray.here.p)
    s = scaled.ordinary(ray.here.X, parts(ray.here.Y, axes))
    keep_only(own, ray, s, in_space(field_of(s), axes))


def _upright(node: Node) -> Mask:
    return square(cross(node.p, node.force)) < _HELD_ACROSS**2 * square(node.force)


def _holding(guide: Guide, ray: Ray) -> tuple[Mask, Mask]:
    """Whether the step is held, and whether it fails to be."""
    here = ray.here
    slow = norm(here.p) < _HELD_P + where(dot(here.p, here.force) < 0, _NEAR, -_NEAR)
    apart = ray.carrier.k0 * norm(here.Y) / (norm(here.force) + TINY)
    begins = _upright(here) & (apart > _DISTINCT) & (guide.held_from >= FAR)
    held = slow & (begins | (abs(guide.held_to - ray.tau) < 1e-9))
    return held, slow & _upright(here) & ~held & (apart > _ALIKE)


@subroutine(takes=(), gives=0.0)
def room(ray: Ray) -> Scalar:
    """Most of the group path to where a steep ray's p crosses the limit for holding."""
    p = norm(ray.here.p)
    time = (_HELD_P - p) * p / (dot(ray.here.p, ray.here.force) + TINY)
    return where(_upright(ray.here) & (time > 0) & (abs(_HELD_P - p) > _NEAR), 0.8 * time, FAR)


def _qia_excess(k0: Scalar, h: Scalar, points: list[scaled.Local], held: Mask) -> Scalar:
    """How much more phase `qia` would put between the modes over the step.

    The two Ω have the same azimuth φ, so their geometric phases differ by ∫(s₃ − s₃′) dφ.
    """
    azimuths, excess = [phase_of(Complex(x.axis.x, x.axis.y)) for x in points], []
    for point, azimuth, change in zip(points, azimuths, slopes(azimuths), strict=True):
        X, Y = float32((point.X, point.Y))
        size = norm(axis := ordinary_axis(Y, 1.0))
        geometric = (point.axis.z - axis.z / (size + TINY)) * (change * conj(azimuth)).im
        excess.append(X * size * float32(k0 * h) - where(held, 0.0, geometric))
    return integral(excess) - h * integral([point.rate for point in points])


@subroutine(takes=(), gives=0.0)
def through_step(guide: Writes[Guide], turn: Writes[Turn], lossy: bool, tilted: bool) -> Scalar:
    """Returns the error, as a multiple of what is allowed."""
    step, ray, own = turn.step, turn.step.ray, turn.before
    frames, h, tolerance = qia.frames_of(turn), step.h, ray.step_tolerance
    guide.holding, unheld = held, _ = _holding(guide, ray)
    points = scaled.locals_of(step, frames, held, lossy)
    fields, twists = [field_of(point.axis) for point in points], [0.0] * len(POINTS)
    if tilted:  # there the frames themselves turn about the ray
        each = zip(step.nodes, frames, points, strict=True)
        twists = [qia.twist(own.across, node, axes) * x.axis.z * h for node, axes, x in each]
    fields[0] = float32(own.wave.field)
    phase, error = transported(fields, overlap, integral(twists), tolerance)

    def held_field() -> Spinor:
        before, after = map(scaled.held_field, step.nodes[::4], frames[::4])
        return spinors.scaled(after, phase_of(overlap(before, own.wave.field)))

    field = where_any(held, held_field, spinors.scaled(fields[-1], phase))
    turn.wave = own.wave._replace(field=field)

    rates = [point.rate * h for point in points]
    weighted = [rate * point.weight for rate, point in zip(rates, points, strict=True)]
    excess = _qia_excess(ray.carrier.k0, h, points, held)
    sums = Sums(integral(rates), integral(weighted), excess, unheld=where(unheld, h, 0.0))
    error = where(held, 0.0, maximum(error, qia.swing_error(frames)))
    if lossy:
        axes = [where(held, points[0].axis, point.axis) for point in points]
        unequal = [dot(x.spin.map(imag), axis) * h for x, axis in zip(points, axes, strict=True)]
        common = [point.absorption * h for point in points]
        sums = sums._replace(unequal_loss=integral(unequal), common_loss=integral(common))
        error = maximum(error, qia.fit_error(abs(legendre(common, 4)), tolerance))
    guide.pending = sums
    misfit = abs(legendre(rates, 4)) + abs(legendre(weighted, 4))
    return maximum(
        error,
        misfit / ((budgets.SPIN_FIT if lossy else budgets.GUIDE_FIT) * tolerance),
        integral_error(rates) / (budgets.PHASE_QUADRATURE * tolerance),
    )


def add_step(guide: Writes[Guide], ray: Ray, step: Step) -> None:
    sums = Sums(*(a + b for a, b in zip(guide.sums, guide.pending, strict=True)))
    densest = guide.densest
    for t, node in zip(POINTS, step.nodes, strict=True):
        densest = where(densest[0] < node.X, (node.X, ray.tau + t * step.h), densest)
    guide.update(step.good, sums=sums, densest=densest)
    start = minimum(guide.held_from, ray.tau)
    guide.update(step.good & guide.holding, held_from=start, held_to=ray.tau + step.h)


def finish(guide: Writes[Guide], ray: Ray) -> None:
    r, p = ray.here.r, ray.here.p
    h = horizontal(unit(p), ray.up, ray.heading)
    guide.r, guide.p, guide.h = map(ray.plane.to_earth, (r, p, h))
