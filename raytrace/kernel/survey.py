"""Reads the medium at the Lobatto points of a step that the ray has taken."""

from __future__ import annotations

from .lanes import Scalar, if_any, where
from .magnetoionic import mode_node
from .medium import damping_at, magnetized, plasma_node
from .packet import Call, Node, Packet
from .quadrature import POINTS
from .steps import position, wave_vector


def survey(packet: Packet, magnetoionic: bool) -> None:
    def node_at(t: Scalar) -> Node:
        r, p = position(packet, t), wave_vector(packet, t, magnetoionic)
        return mode_node(packet, r, p) if magnetoionic else plasma_node(packet, r, p)

    def completed(node: Node) -> Node:
        if magnetoionic:
            return node._replace(Z=damping_at(packet, node.r))
        return magnetized(packet, node)

    with if_any(packet.cut):
        end = node_at(1.0)
        packet.end = where(packet.cut, end, packet.end)
    packet.end = completed(packet.end)
    packet.inner = tuple(completed(node_at(t)) for t in POINTS[1:-1])
    packet.normals = (packet.normal,) * 4
    with if_any(packet.tilted):
        packet.call(Call.FOLLOW_NORMAL)
