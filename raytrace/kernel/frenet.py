"""Follows the ray's principal normal ν, from which θ′ is measured.

In a spherically layered medium the ray is plane and ν is ±e₁, so none of this runs.
"""

from __future__ import annotations

import math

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
    unit,
    where,
    while_any,
)
from .medium import force_at
from .packet import NO, Node, Normal, Packet, Wave
from .spinors import frame, shape, unwrapped
from .steps import position, wave_vector

_ALONG = 1e-6  # a force within this angle of the ray has no direction across it
_NO_FORCE = 1e-100
_ROUNDING = 1e-8  # a share of the force
_THIN_MHZ = 0.01
_SHARP = 0.5  # the cosine of the largest turn of ν that is taken in one stride
_STRIDE = 0.25  # of a step
_FINEST_KM = 1e-4  # a swing that is sharper than this is in doubt …
_FLIP_KM = 1e-8  # … unless the bending comes this near to zero, and so flips
_MOST_ROUNDS = 300


def _bending(across: Vec, p: Vec, force: Vec) -> Complex:
    """The force across the ray, in the carried frame. It points along ν."""
    first, second, _ = frame(across, p)
    bending = Complex(dot(force, first), dot(force, second))
    return where(square(bending) > _ALONG**2 * dot(force, force) + _NO_FORCE**2, bending, 0.0)


def _turn(before: Complex, after: Complex) -> Complex:
    """From one direction to another, as a unit complex number; zero if either is."""
    directions = (z * (1 / sqrt(square(z) + 1e-300)) for z in (after, conj(before)))
    return math.prod(directions)


def _followed(normal: Normal, bending: Complex, swing: Scalar) -> Normal:
    """Where ν is undefined, it stays as it was."""
    angle = unwrapped(atan2(bending.im, bending.re), normal.angle + swing, math.pi)
    return where(square(bending) > 0, Normal(bending, angle), normal)


def _swing(turn: Complex) -> Scalar:
    return where(square(turn) > 0.5, rough_atan2(turn.im, turn.re), 0.0)


def follow(normal: Normal, across: Vec, p: Vec, force: Vec) -> Normal:
    """ν at a point so near that it has not flipped, or has gone the shorter way round."""
    bending = _bending(across, p, force)
    return _followed(normal, bending, _swing(_turn(normal.bending, bending)))


def at_right_angles(before: Normal, after: Normal) -> Mask:
    """Whether ν, on being defined again, was as near to one sign as to the other."""
    return abs(after.angle - before.angle) > math.pi / 2 - 0.02


def _walk(packet: Packet, lanes: Mask, end: Scalar, magnetoionic: bool) -> Normal:
    """ν at a point of the step, by way of every place where the bending is weakest.

    At a layer's peak ν swings through half a turn, to the side of the lateral gradient. With no
    lateral gradient the bending passes through zero: ν flips, and keeps its old sign.
    """
    first = minimum(end, _STRIDE)
    walk = Locals(t=0.0, to=first, normal=packet.normal, rounds=0.0, open=lanes, doubtful=NO)
    with while_any(lambda: walk.open) as walking:
        t, to, before = walk.t, walk.to, walk.normal.bending
        p = wave_vector(packet, to, magnetoionic)
        after = _bending(packet.across, p, force_at(packet, position(packet, to)))
        turn, chord = _turn(before, after), (to - t) * packet.h
        sizes = norm(before), norm(after)
        # The share of the chord at which the bending is weakest, and how far it is from zero.
        weakest = sizes[0] / (sizes[0] + sizes[1] + 1e-300)
        miss = abs(turn.im) * weakest * (1 - weakest) * chord
        sharp = (turn.re < _SHARP) & (square(turn) > 0.5)
        spent = walk.rounds > _MOST_ROUNDS
        moved = walking & (~sharp | (chord < _FINEST_KM) | spent)
        flips = (turn.re < 0) & (miss < _FLIP_KM)
        normal = _followed(walk.normal, after, where(flips, 0.0, _swing(turn)))
        doubtful = (sharp & ~flips) | ((square(before) <= 0) & at_right_angles(walk.normal, normal))
        # Go to just short of the weakest point, and from there stride out again.
        share = clip(weakest, 0.1, 0.9)
        walk.update(walking, to=t + (to - t) * share, rounds=walk.rounds + 1)
        onward = minimum(to + minimum(3 * (to - t), _STRIDE), end)
        walk.update(moved, t=to, to=onward, normal=normal, open=to < end)
        walk.update(moved, doubtful=walk.doubtful | doubtful)
    packet.step_miscounted = walk.doubtful
    return walk.normal


def _upright(node: Node, force: Vec, up: Vec) -> Complex:
    """The force across the ray, along v and along h."""
    side = cross(node.p, up)
    return Complex(dot(force, cross(side, unit(node.p))), dot(force, side))


def follow_step(packet: Packet, magnetoionic: bool) -> None:
    """Find ν at the step's end. Most steps need no walk."""
    start, end, nodes = packet.normal, packet.end, packet.nodes
    forces = [node.bending if magnetoionic else node.force for node in nodes]
    parts = [_upright(n, f, packet.up) for n, f in zip(nodes, forces, strict=True)]
    # While ν keeps to one side of the vertical plane, it cannot have gone the longer way round.
    low, high = minimum(*(z.im for z in parts)), maximum(*(z.im for z in parts))
    steep = square(cross(packet.here.p, packet.up)) < 0.01 * square(packet.here.p)
    aside = low * high > 0.1 * (high - low) ** 2 + _ROUNDING**2 * square(parts[0]) + _NO_FORCE**2
    aside = aside & ~steep & (square(start.bending) > 0)
    swing = rough_atan2(parts[-1].im, parts[-1].re) - rough_atan2(parts[0].im, parts[0].re)
    last = _bending(packet.across, end.p, forces[-1])
    swing = where(aside, swing, _swing(_turn(start.bending, last)))
    packet.end_normal, packet.winding, packet.step_miscounted = (
        _followed(start, last, swing),
        NO,
        NO,
    )
    with if_any(unsure := packet.good & (~aside | (abs(swing) > 2))):
        inner = [
            _bending(packet.across, n.p, f) for n, f in zip(nodes[1:-1], forces[1:], strict=False)
        ]
        swings, least, most = NO, square(start.bending), square(start.bending)
        for bending in (*inner, last):
            swings = swings | (_turn(start.bending, bending).re < _SHARP)
            least, most = minimum(least, square(bending)), maximum(most, square(bending))
        # Between two points a bending that has dipped may have gone round zero.
        dips = least < 0.3 * minimum(square(start.bending), square(last))
        packet.winding = unsure & (swings | dips) & (most > 0)
        with if_any(walking := packet.winding & ~aside):
            packet.update(walking, end_normal=_walk(packet, walking, 1.0, magnetoionic))
        # In the thin tail of a table, ν follows the spline's ringing.
        thin = minimum(packet.here.X, end.X) < _THIN_MHZ**2 * packet.X_scale
        thin = (
            thin & (least > 0) & ((high - low) ** 2 > _ROUNDING**2 * maximum(*map(square, parts)))
        )
        packet.step_miscounted = packet.step_miscounted | (walking & swings & thin)


def angle_within_step(
    packet: Packet, lanes: Mask, t: Scalar, p: Vec, force: Vec, magnetoionic: bool
) -> Scalar:
    """The angle of ν at a sample."""
    found = Locals(angle=follow(packet.normal, packet.across, p, force).angle)
    with if_any(winding := lanes & packet.winding):
        kept = packet.step_miscounted
        found.update(winding, angle=_walk(packet, winding, t, magnetoionic).angle)
        packet.step_miscounted = kept
    return found.angle


def ellipse(wave: Wave, normal_angle: Scalar) -> tuple[Scalar, Scalar]:
    """θ′ in degrees, and the ellipticity."""
    angle, ellipticity = shape(wave)
    return (angle - normal_angle) * (180 / math.pi), ellipticity
