"""Ordinary and extraordinary rays: Hamilton's equations on the Appleton–Hartree surface.

With D(r, p, ω) = 0 the dispersion relation, dr/dτ = (∂D/∂p)/G and dp/dτ = −(∂D/∂r)/G, where
G = −ω ∂D/∂ω. D is written in P = p², X, W = Y² and Q = (Y·p)². The stepper is Dormand and
Prince's 5(4) pair with Shampine's dense output.
"""

from __future__ import annotations

from .lanes import (
    Complex,
    Jet,
    Mask,
    Scalar,
    Vec,
    combine,
    cross,
    dot,
    if_any,
    minimum,
    slope,
    sqrt,
    where,
)
from .medium import gyro_at, plasma_node
from .packet import NO, Call, Node, Packet
from .steps import in_km, judge, restored

_A = (
    (1 / 5,),
    (3 / 40, 9 / 40),
    (44 / 45, -56 / 15, 32 / 9),
    (19372 / 6561, -25360 / 2187, 64448 / 6561, -212 / 729),
    (9017 / 3168, -355 / 33, 46732 / 5247, 49 / 176, -5103 / 18656),
    (35 / 384, 0, 500 / 1113, 125 / 192, -2187 / 6784, 11 / 84),
)
_ERROR = (71 / 57600, 0, -71 / 16695, 71 / 1920, -17253 / 339200, 22 / 525, -1 / 40)
_DENSE = (
    -12715105075 / 11282082432,
    0,
    87487479700 / 32700410799,
    -10690763975 / 1880347072,
    701980252875 / 199316789632,
    -1453857185 / 822651844,
    69997945 / 29380423,
)


def index2(X: Scalar, W: Scalar, along2: Scalar, mode: Scalar) -> Scalar:
    """Appleton–Hartree's n², given Y² and the square of Y's part along the wave vector."""
    u, across2 = 1 - X, W - along2
    root = sqrt(across2 * across2 + 4 * u * u * along2 + 1e-100)
    return 1 - 2 * X * u / (2 * u - across2 + root * mode)


def _dispersion(P: Scalar, X: Scalar, W: Scalar, Q: Scalar, mode: Scalar, deep: Mask) -> Scalar:
    """D. Near reflection it is Booker's quartic, which stays regular at p = 0 and the Spitze."""
    u = 1 - X
    quartic = ((u - W) * P + X * Q - 2 * u * u + W * (2 - X)) * P - X * Q + (u * u - W) * u
    return where(deep, quartic, P - index2(X, W, Q / (P + 1e-100), mode))


def _deep(X: Scalar, W: Scalar) -> Mask:
    """Where the quartic serves: near X = 1, and only while it tells the modes well apart."""
    Y = sqrt(W)
    return abs(1 - X) < minimum(2 * Y, 0.5 + 0.45 * minimum(Y, 1.0))


def _derivatives(node: Node, mode: Scalar) -> tuple[dict[str, Scalar], Scalar]:
    """D and its partial derivatives, by name; and G."""
    at = {"P": dot(node.p, node.p), "X": node.X, "W": dot(node.Y, node.Y)}
    at["Q"] = dot(node.Y, node.p) ** 2
    P, X, W, Q = (Jet(value, {name: 1.0}) for name, value in at.items())
    D = _dispersion(P, X, W, Q, mode, _deep(at["X"], at["W"]))
    d = {name: slope(D, name) for name in at} | {"D": D.value}
    return d, 2 * (at["P"] * d["P"] + at["X"] * d["X"] + at["W"] * d["W"]) + 4 * at["Q"] * d["Q"]


def slopes(packet: Packet) -> None:
    """Fill in `packet.probe` from its r and p."""
    node = plasma_node(packet, packet.probe.r, packet.probe.p)
    node = node._replace(Y=gyro_at(packet, node.r))
    d, G = _derivatives(node, packet.launch.mode)
    scale, oblique = 2 / G, d["Q"] * dot(node.Y, node.p)
    velocity = (node.p * d["P"] + node.Y * oblique) * scale
    response = d["X"] * scale  # to the density, against an isotropic ray's
    packet.probe = node._replace(
        velocity=velocity,
        force=node.force * response,
        shift=node.shift * response,
        bending=node.force,
    )
    packet.residual = d["D"] / G
    # The field has no curl, so the gradient of B·a is B's derivative along a.
    packet.along = (node.Y * d["W"] + node.p * oblique) * (scale * packet.Y_scale)
    packet.call(Call.FIELD_SLOPE)
    packet.probe = packet.probe._replace(force=packet.probe.force - packet.field_slope)


def mode_node(packet: Packet, r: Vec, p: Vec) -> Node:
    packet.probe = packet.probe._replace(r=r, p=p)
    packet.call(Call.SLOPE)
    return packet.probe


def absorption_rate(packet: Packet, node: Node) -> Scalar:
    """Nepers in a km of group path: collisions turn X into X/U and Y into Y/U."""
    per_U, mode = 1 / Complex(1.0, node.Z), packet.launch.mode
    W, Q = dot(node.Y, node.Y), dot(node.Y, node.p) ** 2
    lossy = (node.X * per_U, W * per_U**2, Q * per_U**2)
    D = _dispersion(dot(node.p, node.p), *lossy, mode, _deep(node.X, W))
    # Where Z nears 1 this first-order rate can change sign, but no plasma amplifies.
    return abs(packet.k0 * D.im / _derivatives(node, mode)[1])


def _dense(rates: list[Vec]) -> tuple[Vec, ...]:
    mean, bulge = combine(_A[-1], rates), combine(_DENSE, rates)
    early, late = rates[0] - mean, rates[-1] - mean
    return (
        rates[0],
        bulge - early * 2.0 - late,
        early + late - bulge * 2.0,
        bulge,
        Vec(0.0, 0.0, 0.0),
    )


def _settle(packet: Packet) -> None:
    """Put the step's end back on D = 0, with its own r × p.

    Where the wave vector nears the field at X = 1, the O surface all but touches the Z mode's.
    Any drift would carry a ray over, and a step that ends there is taken again.
    """
    end = packet.end
    r, p, _ = restored(end, packet.end_momentum, packet.residual, 1.0)
    packet.end = end._replace(r=r, p=p)
    with if_any(dense := packet.good & (end.X > 0.3)):
        packet.update(dense, end=mode_node(packet, r, p))
        crossed = dense & (packet.launch.mode > 0) & (packet.end.X > 1 + 1e-9)
        packet.update(crossed, next_h=0.5 * packet.h, good=NO)


def _torque(node: Node) -> Vec:
    """d(r × p)/dτ."""
    return cross(node.r, node.force) + cross(node.velocity, node.p)


def attempt(packet: Packet, share: Scalar) -> None:
    start, h = packet.here, packet.h
    velocities, forces = [start.velocity], [start.force]
    torques = [_torque(start)]
    for row in _A:
        r, p = start.r + combine(row, velocities) * h, start.p + combine(row, forces) * h
        node = mode_node(packet, r, p)
        velocities.append(node.velocity)
        forces.append(node.force)
        torques.append(_torque(node))
    packet.end, packet.end_momentum = node, packet.momentum + combine(_A[-1], torques) * h
    packet.path, packet.wave_path = _dense(velocities), _dense(forces)
    judge(packet, in_km(combine(_ERROR, velocities), combine(_ERROR, forces)) * h, share)
    _settle(packet)
