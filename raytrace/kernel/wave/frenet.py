"""Follows the ray's principal normal ν, from which θ′ is measured.

ν is the direction of the force across the ray: equation (7) of Tokar', Rubinshtein and Nikitin.
In a spherically layered medium the ray is plane and ν is ±e₁, so none of this runs.
"""

from __future__ import annotations

import math
from itertools import pairwise

from ...lanes.algebra import Complex, Scalar, Vec, cross, dot
from ...lanes.flow import Locals, if_any, where_any, while_any
from ...lanes.functions import (
    atan2,
    clip,
    coarse_atan2,
    conj,
    maximum,
    minimum,
    norm,
    sign,
    sqrt,
    square,
    where,
)
from ...lanes.real import NO, TINIEST, Mask
from ...lanes.records import Writes
from ..medium.earth import DEGREES, unwrapped
from ..medium.readings import Medium
from ..quadrature import POINTS
from ..ray.state import Node, Ray, Step
from .frames import frame
from .spinors import Wave, shape
from .state import Normal, Polarization, Turn

_ALONG = 1e-6  # a force within this angle of the ray has no direction across it
_NO_FORCE = 1e-100
_ROUNDING = 1e-8  # a lateral force of less than this share of the whole is taken for none
_STEEP = 0.1  # radians from the vertical, within which the vertical plane is no guide
_VEER = 0.5  # nor is it where it turns by this many radians in a step
_UPRIGHT = 0.15  # radians from that plane, within which ν is taken to have no room to turn
_MOST_TILT = 0.3  # of a layer, in radians, that is allowed for
_SURE_TILT = 0.05  # a lateral force of less than this share of what a tilt gives is in doubt
_THIN_MHZ = 0.01  # below this plasma frequency, a table's gradient is its spline's ringing
_THIN_TURN = 0.2  # radians: there, so wide a turn of ν in one step may be that ringing's doing
_TOUCHING = 0.2  # a density that dips to this share of itself may be zero between two points
_SHARP = 0.5  # the cosine of the largest turn of ν that is taken in one stride
_STRIDE = 0.25  # of a step
_SHORTEST = _STRIDE / 64  # of those that are cut short only in case they hide something
_UNEVEN = 3.0  # the greatest change of the bending's size in a long stride, as a factor
_FINEST_KM = 1e-4  # a swing of ν within less than this is in doubt, unless it is a flip
_FLIP_KM = 1e-8  # ν flips where the bending comes this near to zero
_NEAR_RIGHT_ANGLE = 0.02  # radians
_MOST_ROUNDS = 300


def _bending(across: Vec, p: Vec, force: Vec) -> Complex:
    """The force across the ray, in the carried frame. It points along ν."""
    first, second, _ = frame(across, p)
    bending = Complex(dot(force, first), dot(force, second))
    return where(square(bending) > _ALONG**2 * dot(force, force) + _NO_FORCE**2, bending, 0.0)


def _force(ray: Ray, node: Node) -> Vec:
    """−½∇X."""
    return where(ray.run.magnetoionic, node.plain_force, node.force)


def _turn(before: Complex, after: Complex) -> Complex:
    """From one direction to another, as a unit complex number; zero if either is."""
    new, old = (z * (1 / sqrt(square(z) + TINIEST)) for z in (after, before))
    return new * conj(old)


def _followed(normal: Normal, bending: Complex, swing: Scalar) -> Normal:
    """Where ν is undefined, it stays as it was."""
    angle = unwrapped(atan2(bending.im, bending.re), normal.angle + swing, math.pi)
    return where(square(bending) > 0, Normal(bending, angle), normal)


def _swing(turn: Complex) -> Scalar:
    return where(square(turn) > 0.5, coarse_atan2(turn.im, turn.re), 0.0)


def follow(normal: Normal, across: Vec, p: Vec, force: Vec) -> Normal:
    """ν at a point so near that it has not flipped, or has gone the shorter way round."""
    bending = _bending(across, p, force)
    return _followed(normal, bending, _swing(_turn(normal.bending, bending)))


def at_right_angles(before: Normal, after: Normal) -> Mask:
    """Whether ν, on being defined again, was as near to one sign as to the other."""
    return abs(after.angle - before.angle) > math.pi / 2 - _NEAR_RIGHT_ANGLE


def _walk(turn: Turn, medium: Medium, lanes: Mask, end: Scalar) -> tuple[Normal, Mask]:
    """ν at a point of the step, and whether its turns are in doubt.

    The walk goes by way of `Turn.weakest`, and of every place where it finds the bending weakest.
    At a layer's peak ν swings through half a turn, to the side of the lateral gradient. With no
    lateral gradient the bending passes through zero: ν flips, and keeps its old sign.
    """
    step, ray, own, via = turn.step, turn.step.ray, turn.before, turn.weakest
    # The first stride does not pass over a place where the density would touch zero.
    fall = 2 * dot(_force(ray, ray.here), ray.here.velocity)
    first = ray.here.X / (maximum(fall, 0.0) * step.h + TINIEST)
    first = minimum(end, clip(first, _SHORTEST, _STRIDE))
    walk = Locals(
        t=0.0,
        to=first,
        normal=own.normal,
        rounds=0.0,
        open=lanes,
        doubtful=NO,
        X=ray.here.X,
        fall=fall,
    )
    with while_any(lambda: walk.open) as walking:
        t, before = walk.t, walk.normal.bending
        to = where(t < via, minimum(walk.to, via), walk.to)
        p = step.wave_vector(to)
        X, force, _ = medium.plasma(step.position(to))
        after, fall = _bending(own.across, p, force), 2 * dot(force, step.velocity(to))
        change, chord = _turn(before, after), (to - t) * step.h
        sizes = norm(before), norm(after)
        # The share of the chord at which the bending is weakest, and how far it is from zero.
        weakest = sizes[0] / (sizes[0] + sizes[1] + TINIEST)
        miss = abs(change.im) * weakest * (1 - weakest) * chord
        sharp = (change.re < _SHARP) & (square(change) > 0.5)
        spent = walk.rounds > _MOST_ROUNDS
        # A bending that falls or rises steeply may hide two swings, which go once round zero.
        hides = (maximum(*sizes) > _UNEVEN * minimum(*sizes)) & (to - t > _STRIDE / 4)
        # So may a density that has changed far less than its slopes at both ends would have it.
        lags = (walk.fall + fall) * chord * sign(fall) > _UNEVEN * (walk.X - X) * sign(fall)
        hides = hides | (lags & (walk.fall * fall > 0) & (to - t > _SHORTEST))
        hides = hides & (square(change) > 0.5)
        moved = walking & (~(sharp | hides) | (chord < _FINEST_KM) | spent)
        flips = (change.re < 0) & (miss < _FLIP_KM)
        normal = _followed(walk.normal, after, where(flips, 0.0, _swing(change)))
        doubtful = (sharp & ~flips) | ((square(before) <= 0) & at_right_angles(walk.normal, normal))
        # Go to just short of the weakest point, and from there stride out again.
        share = where(sharp, clip(weakest, 0.1, 0.9), 0.5)
        walk.update(walking, to=t + (to - t) * share, rounds=walk.rounds + 1)
        onward = minimum(to + minimum(3 * (to - t), _STRIDE), end)
        walk.update(moved, t=to, to=onward, normal=normal, open=to < end)
        walk.update(moved, doubtful=walk.doubtful | doubtful, X=X, fall=fall)
    return walk.normal, walk.doubtful


def _upright(node: Node, force: Vec, up: Vec) -> Complex:
    """The force across the ray, along v and along h, times a factor that both share."""
    side = cross(node.p, up)
    return Complex(dot(force, cross(side, node.p)), dot(force, side) * norm(node.p))


def _wanders(start: Complex, later: list[Complex]) -> tuple[Mask, Mask, Mask]:
    """Whether a bending turns sharply, may have gone round zero, and is nowhere zero."""
    swings, sizes = NO, [square(bending) for bending in (start, *later)]
    for bending in later:
        swings = swings | (_turn(start, bending).re < _SHARP)
    # Between two points, a bending that has dipped well below both ends may have gone round zero.
    dips = minimum(*sizes) < 0.3 * minimum(sizes[0], sizes[-1])
    return swings, (swings | dips) & (maximum(*sizes) > 0), minimum(*sizes) > 0


def _may_touch_zero(nodes: tuple[Node, ...], forces: list[Vec]) -> Mask:
    """Whether the density has a deep trough. A flip there could hide a swing just beside it."""
    falls = [dot(force, node.p) > 0 for node, force in zip(nodes, forces, strict=True)]
    trough, X = NO, [node.X for node in nodes]
    for before, after in pairwise(falls):
        trough = trough | (before & ~after)
    return trough & (minimum(*X) < _TOUCHING * maximum(*X))


def _weakest(inner: list[Complex]) -> Scalar:
    """The inner point of a step that has the least bending. Two flips may lie close about it."""
    early, middle, late = map(square, inner)
    return where(middle < minimum(early, late), POINTS[2], where(early < late, *POINTS[1::2]))


def _keeps_aside(nodes: tuple[Node, ...], parts: list[Complex], h: Scalar) -> Mask:
    """Whether ν keeps so well to one side of the vertical plane that it has only one way round."""
    low, high = minimum(*(z.im for z in parts)), maximum(*(z.im for z in parts))
    aside = low * high > 0.1 * (high - low) ** 2 + _ROUNDING**2 * square(parts[0]) + _NO_FORCE**2
    # It may not swing so fast that a walk would doubt it, or take it for a flip.
    aside = aside & (low * high * h**2 > _FINEST_KM**2 * (parts[-1].re - parts[0].re) ** 2)
    # Where the density touches zero, so does the whole force, and ν flips.
    touches = minimum(*(node.X for node in nodes)) < _TOUCHING * maximum(nodes[0].X, nodes[-1].X)
    return aside & ~(touches & (parts[0].re * parts[-1].re < 0))


def _keeps_upright(parts: list[Complex]) -> Mask:
    """Whether ν keeps near the vertical plane, on one side of the ray, and never fades."""
    sizes = [z.re * sign(parts[0].re) for z in parts]
    least, lateral = minimum(*sizes), maximum(*(abs(z.im) for z in parts))
    return least > maximum(lateral * (1 / _UPRIGHT), 0.7 * minimum(sizes[0], sizes[-1]), _NO_FORCE)


def _plain_swing(nodes: tuple[Node, ...], parts: list[Complex], h: Scalar) -> tuple[Mask, Scalar]:
    """Whether the step's points leave no doubt of how ν turns, and roughly that turn.

    Across the peak of a tilted layer, most of the lateral force follows the vertical one. Taking
    that part away is a shear, which changes no count of turns.
    """
    change, reverses = parts[-1] - parts[0], parts[0].re * parts[-1].re < 0
    tilt = where(reverses, clip(change.im / change.re, -_MOST_TILT, _MOST_TILT), 0.0)
    level = [Complex(z.re, z.im - z.re * tilt) for z in parts]
    aside = _keeps_aside(nodes, level, h) & (abs(level[2].im) > _SURE_TILT * abs(change.re * tilt))
    swing = coarse_atan2(level[-1].im, level[-1].re) - coarse_atan2(level[0].im, level[0].re)
    upright = _keeps_upright(parts)
    return aside | upright, where(upright, 0.0, swing)


def follow_step(
    turn: Writes[Turn], ray: Ray, step: Step, own: Polarization, medium: Medium, plainly: bool
) -> None:
    """Find ν at the step's end. Most steps need no walk, and `plainly` most need no closer look."""
    start, nodes = own.normal, step.nodes
    forces = [_force(ray, node) for node in nodes]
    parts = [_upright(node, force, ray.up) for node, force in zip(nodes, forces, strict=True)]
    first, side = (cross(node.p, ray.up) for node in nodes[::4])
    steep = square(first) < maximum(_STEEP**2 * square(ray.here.p), square(side - first) / _VEER**2)
    aside, swing = _plain_swing(nodes, parts, step.h) if plainly else (NO, 0.0)
    aside = aside & ~steep & (square(start.bending) > 0)
    last = _bending(own.across, step.end.p, forces[-1])
    swing = where_any(step.good & ~aside, lambda: _swing(_turn(start.bending, last)), swing)
    turn.normal, turn.winding, turn.miscounted = _followed(start, last, swing), NO, NO
    thin = minimum(ray.here.X, step.end.X) < _THIN_MHZ**2 * ray.carrier.X_scale

    # A sample within a wide swing needs a walk too, even where the step's end does not.
    with if_any(unsure := step.good & (~aside | (abs(swing) > 2))):
        inner = zip(nodes[1:-1], forces[1:-1], strict=True)
        bendings = [_bending(own.across, node.p, force) for node, force in inner]
        swings, winding, lasts = _wanders(start.bending, [*bendings, last])
        touches = _may_touch_zero(nodes, forces)
        turn.winding, turn.weakest = unsure & (winding | touches), _weakest(bendings)
        with if_any(walking := turn.winding & ~aside):
            normal, doubtful = _walk(turn, medium, walking, 1.0)
            lateral = maximum(*(z.im**2 - _ROUNDING**2 * square(z) for z in parts)) > 0
            doubtful = doubtful | ((swings | touches) & thin & lasts & lateral)
            turn.update(walking, normal=normal, miscounted=doubtful)
    turns = (abs(turn.normal.angle - start.angle) > _THIN_TURN) & (square(start.bending) > 0)
    # Where the force comes to lie along the ray, ν may turn unseen.
    hidden = (square(last) <= 0) & (square(start.bending) > 0) & (square(forces[-1]) > _NO_FORCE)
    turn.miscounted = turn.miscounted | (thin & turns & ~steep) | hidden


def angle_within_step(turn: Turn, medium: Medium, lanes: Mask, t: Scalar, force: Vec) -> Scalar:
    """The angle of ν at a sample, given −½∇X there."""
    direct = follow(turn.before.normal, turn.before.across, turn.step.wave_vector(t), force)
    winding = lanes & turn.winding
    return where_any(winding, lambda: _walk(turn, medium, winding, t)[0], direct).angle


def ellipse(wave: Wave, normal_angle: Scalar) -> tuple[Scalar, Scalar]:
    """θ′ in degrees, and the ellipticity."""
    angle, ellipticity = shape(wave)
    return (angle - normal_angle) * DEGREES, ellipticity
