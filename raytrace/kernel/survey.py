"""Reads the medium at the Lobatto points of a step that the ray has taken.

An isotropic ray's own path tells X and the force between its ends, since p² = 1 − X. That is as
accurate in ∫X dτ as asking the model, and costs nothing.
"""

from __future__ import annotations

from enum import IntEnum
from typing import Any

from .lanes import KEEP, Locals, Scalar, Vec, combine, dot, horner, if_any
from .magnetoionic import mode_node
from .medium import damping_at, gyro_at, plasma_node
from .packet import UNCHANGED, Call, Node, Packet
from .quadrature import POINTS, derivative
from .steps import position, rate_polynomial, wave_vector

_QUARTERS = POINTS[1], POINTS[3]


class Motion(IntEnum):
    """How a medium changes in time."""

    STILL = 0
    DRIFT = 1  # at a relative rate that varies little within a step
    WAVES = 2


def _parabola(start: Any, middle: Any, end: Any, t: float) -> Any:
    return combine(((1 - t) * (1 - 2 * t), 4 * t * (1 - t), t * (2 * t - 1)), (start, middle, end))


def _gyro(packet: Packet) -> list[Vec]:
    """Over a short step the field is a parabola."""
    start, end = packet.here.Y, packet.end.Y
    middle = gyro_at(packet, position(packet, 0.5))
    quarters = Locals(Y=tuple(_parabola(start, middle, end, t) for t in _QUARTERS))
    with if_any(long := packet.good & (packet.h > packet.short_step)):
        quarters.update(long, Y=tuple(gyro_at(packet, position(packet, t)) for t in _QUARTERS))
    return [quarters.Y[0], middle, quarters.Y[1]]


def _shift(packet: Packet, t: float, X: Scalar, motion: Motion) -> Scalar:
    if motion == Motion.STILL:
        return KEEP
    if motion == Motion.WAVES:
        return plasma_node(packet, position(packet, t), packet.here.p).shift
    start, end = packet.here, packet.end
    shift, density = (a + (b - a) * t for a, b in ((start.shift, end.shift), (start.X, end.X)))
    return shift * X / (density + 1e-100)


def survey_end(packet: Packet, magnetoionic: bool) -> None:
    """A step that was cut short has a new end."""
    with if_any(packet.cut):
        r, p = position(packet, 1.0), wave_vector(packet, 1.0, magnetoionic)
        packet.update(packet.cut, end=(mode_node if magnetoionic else plasma_node)(packet, r, p))


def survey(packet: Packet, tilted: bool, motion: Motion, lossy: bool) -> None:
    survey_end(packet, False)
    Y, Z = gyro_at(packet, packet.end.r), damping_at(packet, packet.end.r) if lossy else KEEP
    packet.end = UNCHANGED._replace(Y=Y, Z=Z)
    gyro = _gyro(packet)
    damping = [damping_at(packet, position(packet, t)) if lossy else KEEP for t in POINTS[1:-1]]

    start, rates, nodes = packet.here, rate_polynomial(packet.path), []
    for t, Y, Z in zip(POINTS[1:-1], gyro, damping, strict=True):
        p = horner(rates, t)
        X = start.X - dot(p - start.p, p + start.p)
        force = horner(derivative(rates), t) / (packet.h + 1e-100) if tilted else KEEP
        nodes.append(
            UNCHANGED._replace(p=p, X=X, force=force, shift=_shift(packet, t, X, motion), Y=Y, Z=Z)
        )
    packet.inner = tuple(nodes)
    if tilted:
        packet.call(Call.FOLLOW_NORMAL)


def survey_mode(packet: Packet) -> None:
    """An O or X ray asks the model at every point."""

    def node_at(t: Scalar) -> Node:
        return mode_node(packet, position(packet, t), wave_vector(packet, t, True))

    def damped(node: Node) -> Node:
        return node._replace(Z=damping_at(packet, node.r))

    survey_end(packet, True)
    packet.end = damped(packet.end)
    packet.inner = tuple(damped(node_at(t)) for t in POINTS[1:-1])
    packet.call(Call.FOLLOW_NORMAL)
