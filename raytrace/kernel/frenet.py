"""Follows the ray's principal normal ν, from which θ′ is measured.

In a spherically layered medium the ray is plane and ν is ±e₁, so none of this runs.
"""

from __future__ import annotations

import math

from .earth import Earth
from .lanes import Complex, Scalar, Vec, atan2, conj, cross, dot, rough_atan2, sqrt, square, where
from .packet import Normal, Packet, Wave
from .spinors import frame, shape, unwrapped


def _direction(z: Complex) -> Complex:
    return z * (1 / sqrt(square(z) + 1e-300))


def follow(normal: Normal, across: Vec, p: Vec, force: Vec, up: Vec) -> Normal:
    """ν at a point a little further on. Where it is undefined, it stays as it was."""
    first, second, l = frame(across, p)
    bending = Complex(dot(force, first), dot(force, second))
    side = cross(l, up)
    carried = _direction(bending)
    upright = _direction(Complex(dot(force, cross(side, l)), dot(force, side)))

    # At a layer's peak ν swings through half a turn, to the side of the lateral gradient.
    # The antenna frame shows that side exactly. With none, ν flips and keeps its old sign.
    steep = dot(side, side) < 0.01
    turn = where(steep, carried * conj(normal.carried), upright * conj(normal.upright))
    swing = where(abs(turn.im) < 1e-8, 0.0, rough_atan2(turn.im, turn.re))
    angle = unwrapped(atan2(carried.im, carried.re), normal.angle + swing, math.pi)
    defined = square(bending) > 1e-12 * dot(force, force) + 1e-200
    return where(defined, Normal(carried, upright, angle), normal)


def follow_step(packet: Packet, earth: Earth) -> None:
    normals = [packet.normal]
    for node in packet.nodes[1:]:
        up = earth.locate(node.r)[1]
        normals.append(follow(normals[-1], packet.across, node.p, node.force, up))
    packet.normals = tuple(normals[1:])


def ellipse(wave: Wave, normal_angle: Scalar) -> tuple[Scalar, Scalar]:
    """θ′ in degrees, and the ellipticity."""
    angle, ellipticity = shape(wave)
    return (angle - normal_angle) * (180 / math.pi), ellipticity
