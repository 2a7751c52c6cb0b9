"""Follows the ray's principal normal ν, from which θ′ is measured.

In a spherically layered medium the ray is plane and ν is ±e₁, so none of this runs.
"""

from __future__ import annotations

import math

from .earth import Earth
from .lanes import (
    Complex,
    Locals,
    Mask,
    Scalar,
    Vec,
    atan2,
    clip,
    conj,
    cross,
    dot,
    if_any,
    maximum,
    minimum,
    norm,
    rough_atan2,
    sqrt,
    square,
    where,
    while_any,
)
from .medium import force_at
from .packet import NO, Normal, Packet, Wave
from .quadrature import POINTS
from .spinors import frame, shape, unwrapped
from .steps import position, wave_vector

_PLANE = 1e-8  # a swing of ν that is this near to half a turn is a flip, as in a plane ray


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
    swing = where(abs(turn.im) < _PLANE, 0.0, rough_atan2(turn.im, turn.re))
    angle = unwrapped(atan2(carried.im, carried.re), normal.angle + swing, math.pi)
    defined = square(bending) > 1e-12 * dot(force, force) + 1e-200
    return where(defined, Normal(carried, upright, angle), normal)


def _bending(p: Vec, force: Vec) -> Vec:
    return force - p * (dot(force, p) / (dot(p, p) + 1e-300))


def _walk(packet: Packet, earth: Earth, lanes: Mask, magnetoionic: bool) -> None:
    """By way of the step's points; and where ν flips, of the weakest gradient."""
    start = _bending(packet.here.p, packet.here.force)
    walk = Locals(t=0.0, to=POINTS[1], before=start, normal=packet.normal, rounds=0.0)
    with while_any(lambda: lanes & (walk.t < 1)) as walking:
        t, to, before = walk.t, walk.to, walk.before
        r, p = position(packet, to), wave_vector(packet, to, magnetoionic)
        force = force_at(packet, r)
        after = _bending(p, force)
        # The chord from `before` to `after` passes zero at this distance, in km along the ray.
        change2 = square(before - after) + 1e-300
        miss = norm(cross(before, after)) / change2 * (to - t) * packet.h
        flips, plane = dot(before, after) < 0, miss <= _PLANE * (to - t) * packet.h
        settled = (plane & (to - t < 0.01)) | ((to - t) * packet.h < packet.tolerance)
        settled = settled | (walk.rounds > 60)
        weakest = clip(dot(before, before - after) / change2, 0.02, 0.98)
        walk.update(walking, to=t + (to - t) * weakest, rounds=walk.rounds + 1)
        close = ~(dot(before, after) > 0.5 * norm(before) * norm(after)) & ~plane
        with if_any(moved := walking & (settled | ~flips)):
            doubtful = moved & close & (flips | (miss < packet.tolerance))
            packet.step_miscounted = packet.step_miscounted | doubtful
            normal = follow(walk.normal, packet.across, p, force, earth.locate(r)[1])
            following = minimum(*(where(to < point, point, 1.0) for point in POINTS[1:-1]))
            walk.update(moved, t=to, to=following, before=after, normal=normal)
            kept = zip(POINTS[1:], packet.normals, strict=True)
            packet.normals = tuple(where(moved & (to <= at), normal, old) for at, old in kept)


def follow_step(packet: Packet, earth: Earth, magnetoionic: bool) -> None:
    """The shorter way round is the right one while ν keeps to one side of the vertical plane."""
    start, end = packet.normal, packet.end
    force = force_at(packet, end.r) if magnetoionic else end.force
    last = follow(start, packet.across, end.p, force, earth.locate(end.r)[1])
    packet.normals, packet.step_miscounted = (start, start, start, last), NO
    side = cross(packet.here.p, packet.up)
    lateral = [dot(node.force, side) for node in packet.nodes]
    low, high = minimum(*lateral), maximum(*lateral)
    crosses = (low * high < 0.1 * (high - low) ** 2) & (high - low > 1e-14)
    steep = square(side) < 0.01 * square(packet.here.p)
    with if_any(doubtful := packet.good & (crosses | steep)):
        first, swings = _bending(packet.here.p, packet.here.force), NO
        for node in packet.nodes[1:]:
            later = _bending(node.p, node.force)
            along = dot(first, later)
            swings = swings | (along * abs(along) < 0.5 * square(first) * square(later))
        _walk(packet, earth, doubtful & swings, magnetoionic)


def ellipse(wave: Wave, normal_angle: Scalar) -> tuple[Scalar, Scalar]:
    """θ′ in degrees, and the ellipticity."""
    angle, ellipticity = shape(wave)
    return (angle - normal_angle) * (180 / math.pi), ellipticity
