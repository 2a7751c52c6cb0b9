"""What every stepper shares: the ray within a step, and the choice of the next step."""

from __future__ import annotations

from collections.abc import Sequence

from .lanes import (
    Mask,
    Scalar,
    Vec,
    clip,
    cross,
    dot,
    horner,
    maximum,
    minimum,
    norm,
    rough_power,
    where,
)
from .packet import Node, Packet

#: A direction error counts as the position error that it makes over this many km.
LEVER = 100.0
_LONG_HOP_KM = 2500.0


def position(packet: Packet, t: Scalar) -> Vec:
    return packet.here.r + horner(packet.path, t) * (packet.h * t)


def rate_polynomial(path: Sequence[Vec]) -> list[Vec]:
    """d/dτ of a quantity that changes by h t Σ cₖ tᵏ."""
    return [c * (k + 1.0) for k, c in enumerate(path)]


def rate(path: Sequence[Vec], t: Scalar) -> Vec:
    return horner(rate_polynomial(path), t)


def wave_vector(packet: Packet, t: Scalar, magnetoionic: bool) -> Vec:
    if magnetoionic:
        return packet.here.p + horner(packet.wave_path, t) * (packet.h * t)
    return rate(packet.path, t)


def hermite_path(start: Node, end: Node, bend: Vec, h: Scalar) -> tuple[Vec, ...]:
    """The quintic that meets r, p and the force at both ends; r₁ = r₀ + h (p₀ + bend)."""
    a0, a1, turn = start.force * h, end.force * h, end.p - start.p
    return (
        start.p,
        a0 * 0.5,
        bend * 10.0 - turn * 4.0 - a0 * 1.5 + a1 * 0.5,
        bend * -15.0 + turn * 7.0 + a0 * 1.5 - a1,
        bend * 6.0 - turn * 3.0 - a0 * 0.5 + a1 * 0.5,
    )


def _growth(error: Scalar) -> Scalar:
    """The factor on h that brings a fifth-order error within bounds; small for NaN."""
    return where(error < 1e30, clip(0.85 * rough_power(error, -0.2), 0.1, 1e3), 0.1)


def in_km(r_error: Vec, p_error: Vec) -> Scalar:
    return norm(r_error) + LEVER * norm(p_error)


def judge(packet: Packet, error_km: Scalar, share: Scalar) -> None:
    """Accept the step if its error is within a share of the tolerance."""
    # A ducted ray takes many more steps than its hops allow for, so its later ones get less.
    overdue = maximum(packet.tau / (_LONG_HOP_KM * packet.launch.hops), 1.0)
    error = error_km * overdue**2 / (share * packet.step_tolerance)
    good, wanted = error <= 1, packet.next_h
    proposal = minimum(packet.h * _growth(error), 4 * wanted, packet.longest_step)
    # A step that was shortened to meet a surface says little against a long one.
    proposal = where(good & (packet.h < 0.3 * wanted), maximum(proposal, wanted), proposal)
    packet.good = packet.inside & good
    packet.update(packet.inside, next_h=proposal)


def veto(packet: Packet, error: Scalar) -> None:
    """Hold an accepted step to one more error, given as a multiple of what is allowed.

    A step of next to no length always passes: the direction of a vertical ray does jump.
    """
    lanes: Mask = packet.good & (packet.h > 1e-3 * packet.tolerance)
    limiting = lanes & ~(error < 0.01)
    packet.update(limiting, next_h=minimum(packet.next_h, packet.h * _growth(error)))
    packet.good = packet.good & ~(lanes & ~(error <= 1))


def restored(node: Node, momentum: Vec, excess: Scalar, movable: Scalar) -> tuple[Vec, Vec, Vec]:
    """The r and p that have a given r × p (Bouguer's law) and no excess; and the change of r.

    `excess` is the Hamiltonian's, which is 0 on a true ray. Rays that graze a peak or the ground
    magnify any drift in these. The excess is removed by the least change of the radius (where
    `movable` is 1) and of the radial part of p.
    """
    per_radius = 1 / norm(node.r)
    outward = node.r * per_radius
    level = cross(momentum, outward) * per_radius
    p_r, climb, force_r = (dot(x, outward) for x in (node.p, node.velocity, node.force))
    excess = excess + dot(node.velocity, level + outward * p_r - node.p)
    lift = dot(node.velocity, level) * per_radius + force_r
    sideways2 = dot(node.force, node.force) - force_r * force_r
    step = excess / (climb * climb + LEVER**2 * (movable * lift * lift + sideways2) + 1e-9)
    step = where(abs(step) < 0.1, step, 0.0)
    rise = step * movable * LEVER**2 * lift
    p = level * (1 - rise * per_radius) + outward * (p_r - step * climb)
    return node.r + outward * rise, p, outward * rise
