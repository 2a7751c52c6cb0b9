"""The paper's own algorithm: classic RK4 at a fixed step on r, p and the complex angle θ.

    dθ/dτ = √(1−X) κ + ½ k₀ X Y [cos α − (i/2) Y sin²α sin 2(θ − ψ)]

The field is A (cos θ, sin θ) in the Frenet frame. Its amplitude A and the orthogonal
launch are stepped too, which gives the Jones matrix.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from typing import Any

from .lanes import (
    Complex,
    Mask,
    Scalar,
    Vec,
    atan2,
    combine,
    cross,
    dot,
    exp,
    log,
    maximum,
    minimum,
    norm,
    sincos,
    sqrt,
    square,
    unit,
    where,
)
from .medium import force_at, magnetized, plasma_node
from .packet import Call, Node, Packet, Spinor, Wave
from .qia import Effects, absorption_rate, spin
from .quadrature import integral
from .spinors import I, frame, shape, stokes, turned
from .status import Status
from .steps import hermite_path
from .turning import rescaled

_WEIGHTS = (1 / 6, 1 / 3, 1 / 3, 1 / 6)
_STIFFEST = 1.3  # the step times ∂(dθ/dτ)/∂θ; from 1.6 up, steps are seen to lose half turns


def _classic(slope: Callable[[Any], Sequence[Any]], y: Sequence[Any], h: Scalar) -> list[Any]:
    """The mean slope of one RK4 step."""
    slopes = [slope(y)]
    for c in (0.5, 0.5, 1.0):
        slopes.append(slope([a + b * (c * h) for a, b in zip(y, slopes[-1], strict=True)]))
    return [combine(_WEIGHTS, column) for column in zip(*slopes, strict=True)]


def plan(packet: Packet) -> Mask:
    packet.h = minimum(packet.spacing, packet.path_limit - packet.tau)
    return packet.inside


def attempt(packet: Packet) -> None:
    """The ray alone, to find where the step ends."""
    start, h = packet.here, packet.h
    velocity, force = _classic(lambda y: (y[1], force_at(packet, y[0])), (start.r, start.p), h)
    packet.end = end = plasma_node(packet, start.r + velocity * h, start.p + force * h)
    packet.path = hermite_path(start, end, velocity - start.p, h)
    packet.good = packet.inside


def _frenet(packet: Packet, node: Node, tilted: bool) -> tuple[tuple[Vec, Vec, Vec], Scalar]:
    """(ν, b, l) up to a half turn, and κ. Where ν is undefined the carried frame stands in."""
    first, second, l = frame(packet.across, node.p)
    if not tilted:
        return (first, second, l), 0.0
    packet.at, packet.along = node.r, l
    packet.call(Call.CURVATURE)
    gradient = node.force * (-2 / packet.X_scale)
    g = gradient - l * dot(gradient, l)
    defined = dot(g, g) > 1e-12 * dot(gradient, gradient) + 1e-200
    sine, cosine = sincos(packet.normal.angle)
    nu = where(defined, -unit(g), first * cosine + second * sine)
    kappa = dot(cross(gradient, l), packet.gradient_slope) / dot(g, g)
    return (nu, cross(l, nu), l), where(defined, kappa, 0.0)


def _angles(field: Spinor, near: Scalar) -> tuple[Complex, Complex]:
    """θ and ln A of a field, from its circular parts A e^(∓iθ)/√2."""
    right, left = (Complex(0.5 * log(2 * square(z)), atan2(z.im, z.re)) for z in field)
    theta = Complex(near, 0.5 * (right.re - left.re))
    return theta, right + I * theta


def begin(packet: Packet, tilted: bool) -> None:
    """Put the entering wave in the paper's terms."""
    wave, angle = packet.wave, packet.normal.angle
    sine, cosine = sincos(-angle)
    theta = shape(wave)[0] - angle
    angles = (
        *_angles(turned(wave.field, Complex(cosine, sine)), theta),
        *_angles(turned(wave.partner, Complex(cosine, sine)), theta + math.pi / 2),
    )
    packet.update(packet.entering, angles=angles, torsion=_frenet(packet, packet.here, tilted)[1])


def _wave(packet: Packet, angles: Sequence[Complex], lossy: bool) -> Wave:
    normal_angle, old = packet.end_normal.angle, packet.wave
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


def assess(packet: Packet, effects: Effects, tilted: bool) -> None:
    """The coupled step, now that its length is known."""

    def slope(y: Sequence[Any]) -> list[Any]:
        node = magnetized(packet, plasma_node(packet, y[0], y[1]))
        axes, kappa = _frenet(packet, node, tilted)
        rytov, w = norm(node.p) * kappa, spin(packet, node, axes, effects)
        slopes = [node.p, node.force, rytov]
        for theta in y[3::2]:
            turn = exp(I * theta * 2.0)
            cosine, sine = (turn + 1 / turn) * 0.5, I * (1 / turn - turn) * 0.5
            slopes.append(rytov + 0.5 * w.z + I * (w.x * sine - w.y * cosine) * 0.5)
            slopes.append(I * (w.x * cosine + w.y * sine) * -0.5)
        return slopes

    h, before = packet.h, packet.angles
    _, _, rytov, *rates = _classic(slope, (packet.here.r, packet.here.p, 0.0, *before), h)
    after = tuple(a + rate * h for a, rate in zip(before, rates, strict=True))
    packet.end_wave = _wave(packet, after, effects.lossy)
    packet.update(packet.good, torsion=_frenet(packet, packet.end, tilted)[1])
    if effects.lossy:
        losses = []
        for node in packet.nodes:
            axes = frame(packet.across, node.p)
            w = spin(packet, node, axes, effects)
            losses.append(absorption_rate(packet, node, axes[2], w, effects))
        packet.step_absorption = integral(losses) * h

    # κ should have accounted for all that ν turned.
    missed = rytov * h + packet.end_normal.angle - packet.normal.angle
    coarse = (square(after[0] - before[0]) > (math.pi / 2) ** 2) | (abs(missed) > 0.1)
    # Near circular polarization the equation stiffens, as cosh 2θ″.
    w = spin(packet, packet.end, frame(packet.across, packet.end.p), effects)
    steepness = sqrt(square(w.x) + square(w.y)) * exp(
        2 * maximum(abs(before[0].im), abs(after[0].im))
    )
    coarse = coarse | (0.5 * steepness * h > _STIFFEST)
    packet.coarse = packet.coarse | (packet.good & coarse)
    blown = packet.good & ~(abs(after[0].im) + abs(after[0].re - before[0].re) < 15)
    packet.stop(blown, Status.FAILED)
    packet.good = packet.good & ~blown
    packet.update(packet.good, angles=after)


def evolve(packet: Packet) -> None:
    """Samples fall on the ends of steps."""
    packet.turning = packet.end_wave
