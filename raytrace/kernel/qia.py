"""The quasi-isotropic approximation: how fast the medium turns and absorbs the wave.

The Stokes vector obeys ds/dτ = Ω × s, and the field dψ/dτ = −(i/2)(Ω·σ)ψ. With collisions
Ω is complex, and its imaginary part is the unequal absorption of the two modes.
"""

from __future__ import annotations

from typing import NamedTuple

from .lanes import KEEP, Complex, Scalar, Vec, dot, maximum, norm, rough_power, square, where
from .packet import Call, Node, Packet
from .quadrature import integral, legendre, quartic
from .spinors import frame, plane_frame
from .steps import veto


class Effects(NamedTuple):
    faraday: Scalar  # 1 or 0
    cotton_mouton: Scalar
    lossy: bool


def spin(packet: Packet, node: Node, axes: tuple[Vec, Vec, Vec], effects: Effects) -> Vec:
    """Ω, in a frame that does not turn about the ray."""
    Y1, Y2, Y_l = (dot(node.Y, axis) for axis in axes)
    per_U = 1 / Complex(1.0, node.Z) if effects.lossy else 1.0
    faraday = packet.k0 * node.X * effects.faraday * per_U**2
    cotton_mouton = packet.k0 * node.X * effects.cotton_mouton * per_U**3
    return Vec(
        cotton_mouton * (0.5 * (Y2 * Y2 - Y1 * Y1)), cotton_mouton * (-Y1 * Y2), faraday * Y_l
    )


def absorption_rate(packet: Packet, node: Node, l: Vec, w: Vec, effects: Effects) -> Scalar:
    """The nepers that both modes lose in a km, to the same order in Y as Ω, which is `w`.

    One mode loses half of Im Ω less than this. Where Y is large the series could make that a
    gain, so the common loss is never the smaller.
    """
    per_U = 1 / Complex(1.0, node.Z)
    Y_l2 = dot(node.Y, l) ** 2
    magnetic = 0.5 * (dot(node.Y, node.Y) - Y_l2) * effects.cotton_mouton + Y_l2 * effects.faraday
    series = -0.5 * packet.k0 * node.X * (per_U + per_U**3 * magnetic).im
    return maximum(series, 0.5 * norm(w.map(lambda part: part.im)))


def _twist(across: Vec, node: Node, axes: tuple[Vec, Vec, Vec]) -> Scalar:
    """How fast the step's frame turns about the ray, against parallel transport."""
    first, second, l = axes
    return dot(across, l) * dot(node.force, first) / (dot(node.p, l) * dot(across, second) + 1e-300)


def assess(packet: Packet, effects: Effects, tilted: bool, share: Scalar) -> None:
    """Fit Ω over the step, refuse a step that does not resolve it, and turn the wave."""
    nodes, h, across = packet.nodes, packet.h, packet.across
    frames = [(frame if tilted else plane_frame)(across, node.p) for node in nodes]
    spins = []
    for node, axes in zip(nodes, frames, strict=True):
        twist = Vec(0.0, 0.0, 2 * _twist(across, node, axes)) if tilted else 0.0
        spins.append((spin(packet, node, axes, effects) - twist) * h)
    fitted = quartic(spins)
    packet.spin = tuple(c if effects.lossy else c.map(lambda w: Complex(w, KEEP)) for c in fitted)

    unresolved = norm(legendre(spins, 4))
    # The ray's direction may swing by 45°: no further, or the frame could fold over.
    error = (square(frames[-1][2] - frames[0][2]) / 0.6) ** 2
    # If the series falls off evenly, this is the first term that the quadrature gets wrong.
    eighth = unresolved**2 / (norm(integral(spins)) + 1e-30)
    error = maximum(error, eighth / (0.02 * packet.step_tolerance))
    if effects.lossy:
        rates = [
            absorption_rate(packet, node, axes[2], spin(packet, node, axes, effects), effects) * h
            for node, axes in zip(nodes, frames, strict=True)
        ]
        packet.step_absorption = integral(rates)
        unresolved = unresolved + abs(legendre(rates, 4))
        error = maximum(error, norm(integral(spins).map(lambda w: w.im)) / 50)
    veto(packet, maximum(error, unresolved / (share * rough_power(packet.step_tolerance, 0.9))))

    packet.turning, packet.turn_lanes = packet.wave, packet.good
    packet.turn_from, packet.turn_to, packet.turn_size = 0.0, 1.0, h
    veto(packet, where(packet.call(Call.EVOLVE), 1e3, 0.0))
    packet.end_wave = packet.turning
