"""The wave by the paper's own algorithm: classic RK4 on r, p and the complex angle θ.

    dθ/dτ = √(1−X) κ + ½ k₀ X Y [cos α − (i/2) Y sin²α sin 2(θ − ψ)]

That is equation (4) of Tokar', Rubinshtein and Nikitin. The field is A (cos θ, sin θ) in the Frenet
frame. Its amplitude A and the orthogonal launch are stepped too, which gives the Jones matrix.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from typing import Any

from ...lanes.algebra import Complex, Scalar, Vec, combine, cross, dot
from ...lanes.functions import atan2, exp, log, maximum, norm, phasor, sqrt, square, unit, where
from ...lanes.real import NO, TINIEST, Mask
from ...lanes.records import Writes
from ...lanes.stage import subroutine
from ..medium.readings import Medium
from ..quadrature import integral
from ..ray.state import Node, Ray, magnetized, plasma_node
from .frames import frame
from .qia import Effects, absorption_rate, in_frame, spin
from .spinors import I, Spinor, Wave, rescaled, shape, stokes, turned
from .state import Polarization, Progress, Turn
from .turning import onward

ForceSlope = Callable[[Vec, Vec], Vec]  # `readings.force_slope`, bound to a run's medium

_STIFFEST = 1.3  # the step times ∂(dθ/dτ)/∂θ; from 1.6 up, steps are seen to lose half turns
_MOST_MISSED = 0.1  # radians that ν may turn in a step beyond what κ accounts for
_BLOWN_UP = 15.0  # radians of θ″, or of θ′ in one step


def _frenet(
    own: Polarization, force_slope: ForceSlope | None, node: Node
) -> tuple[tuple[Vec, Vec, Vec], Scalar]:
    """(ν, b, l) up to a half turn, and κ. Where ν is undefined the carried frame stands in.

    These are the paper's equations (7) and (9). A plane ray has no κ, and needs no `force_slope`.
    """
    first, second, l = frame(own.across, node.p)
    if force_slope is None:
        return (first, second, l), 0.0
    bending = node.force - l * dot(node.force, l)
    defined = square(bending) > 1e-12 * square(node.force) + TINIEST
    nu = where(defined, unit(bending), combine(phasor(own.normal.angle), (first, second)))
    kappa = dot(cross(node.force, l), force_slope(node.r, l)) / square(bending)
    return (nu, cross(l, nu), l), where(defined, kappa, 0.0)


def _angles(field: Spinor, near: Scalar) -> tuple[Complex, Complex]:
    """θ and ln A of a field, from its circular parts A e^(∓iθ)/√2."""
    right, left = (Complex(0.5 * log(2 * square(z)), atan2(z.im, z.re)) for z in field)
    theta = Complex(near, 0.5 * (right.re - left.re))
    return theta, right + I * theta


def begin(own: Writes[Polarization], ray: Ray, force_slope: ForceSlope | None) -> None:
    """Put the entering wave in the paper's terms."""
    theta, turn = shape(own.wave)[0] - own.normal.angle, phasor(-own.normal.angle)
    field, partner = turned(own.wave.field, turn), turned(own.wave.partner, turn)
    angles = *_angles(field, theta), *_angles(partner, theta + math.pi / 2)
    own.update(ray.entered, angles=angles, torsion=_frenet(own, force_slope, ray.here)[1])


def _wave(old: Wave, angles: Sequence[Complex], normal_angle: Scalar, lossy: bool) -> Wave:
    field, partner = (
        Spinor(*(exp(size + I * (theta + normal_angle) * way) * math.sqrt(0.5) for way in (-1, 1)))
        for theta, size in (angles[:2], angles[2:])
    )
    # Without collisions a change of length is the method's own error, and is dropped.
    wave = rescaled(old._replace(loss=0.0), field, partner, True)
    return wave._replace(
        azimuth=2 * (angles[0].re + normal_angle),
        peak=maximum(abs(stokes(wave.field).z), old.peak),
        loss=wave.loss if lossy else 0.0,
    )


def _too_coarse(before: Complex, after: Complex, w: Vec, h: Scalar) -> Mask:
    """Whether θ has moved too far in a step that ends with Ω = `w`."""
    # Near circular polarization the equation stiffens, as cosh 2θ″.
    steepness = sqrt(square(w.x) + square(w.y)) * exp(2 * maximum(abs(before.im), abs(after.im)))
    return (square(after - before) > (math.pi / 2) ** 2) | (0.5 * steepness * h > _STIFFEST)


@subroutine(takes=(), gives=NO)
def through_step(
    own: Writes[Polarization],
    turn: Writes[Turn],
    medium: Medium,
    force_slope: ForceSlope | None,
    effects: Effects,
    mean_slope: Callable[..., list[Any]],
) -> Mask:
    """The step of r, p and θ together, now that its length is known. Returns where θ blows up."""
    step, ray = turn.step, turn.step.ray

    def slope(y: Sequence[Any]) -> list[Any]:
        node = magnetized(medium, plasma_node(medium, y[0], y[1]))
        axes, kappa = _frenet(own, force_slope, node)
        rytov, w = norm(node.p) * kappa, spin(ray.carrier.k0, *in_frame(node, axes), effects)
        slopes = [node.p, node.force, rytov]
        for theta in y[3::2]:
            doubled = exp(I * theta * 2.0)
            cosine, sine = (doubled + 1 / doubled) * 0.5, I * (1 / doubled - doubled) * 0.5
            slopes.append(rytov + 0.5 * w.z + I * (w.x * sine - w.y * cosine) * 0.5)
            slopes.append(I * (w.x * cosine + w.y * sine) * -0.5)
        return slopes

    def plasma(node: Node) -> tuple[Scalar, Scalar, Vec, Scalar, Effects]:
        return ray.carrier.k0, *in_frame(node, frame(own.across, node.p)), effects

    h, before = step.h, own.angles
    _, _, rytov, *rates = mean_slope(slope, (ray.here.r, ray.here.p, 0.0, *before), h)
    after = tuple(a + rate * h for a, rate in zip(before, rates, strict=True))
    turn.wave = _wave(own.wave, after, turn.normal.angle, effects.lossy)
    own.update(step.good, torsion=_frenet(own, force_slope, step.end)[1])
    if effects.lossy:
        turn.absorption = integral([absorption_rate(*plasma(node)) for node in step.nodes]) * h

    missed = abs(rytov * h + turn.normal.angle - own.normal.angle) > _MOST_MISSED
    coarse = missed | _too_coarse(before[0], after[0], spin(*plasma(step.end)), h)
    own.coarse = own.coarse | (step.good & coarse)
    blown = step.good & ~(abs(after[0].im) + abs(after[0].re - before[0].re) < _BLOWN_UP)
    own.update(step.good & ~blown, angles=after)
    return blown


@onward
def to_sample(turn: Turn, lanes: Mask, start: Progress, t: Scalar) -> Progress:
    """Samples fall on the ends of steps."""
    return start._replace(wave=turn.wave, t=t)
