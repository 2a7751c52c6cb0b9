"""Moving a ray, and saying where it is."""

from __future__ import annotations

import math

from . import earth as figure
from .earth import Earth
from .lanes import Mask, Scalar, Vec, atan2, cross, dot, floor, maximum, norm, rough_atan2, where
from .packet import Node, Packet
from .spinors import unwrapped
from .status import Status

DEGREES = 180 / math.pi


def _circuit(packet: Packet, up: Vec) -> Scalar:
    angle = rough_atan2(dot(up, packet.heading), dot(up, packet.origin))
    return unwrapped(angle, packet.circuit)


def move(
    packet: Packet, earth: Earth, lanes: Mask, to: Node, length: Scalar, on: Mask, surface: Scalar
) -> None:
    """Move rays along by a group path. Those `on` a surface take exactly its height."""
    height, up = earth.locate(to.r)
    exact = where(on, surface, height)
    packet.update(
        lanes,
        here=to._replace(r=to.r + up * (exact - height)),
        tau=packet.tau + length,
        height=exact,
        up=up,
        apex=maximum(exact, packet.apex),
        hop_apex=maximum(exact, packet.hop_apex),
        circuit=_circuit(packet, up),
    )


def arrival(packet: Packet, rising: Mask) -> tuple[Mask, Scalar]:
    """Whether the surface that a ray is on is its ceiling or its receiver's; and its status."""
    launch, height = packet.launch, packet.height
    goal = where(rising, launch.roof, launch.floor)
    arrived = (packet.landings > launch.hops - 1.5) & (abs(height - goal) <= 0) & (goal > 0)
    escaped = rising & (height >= packet.ceiling)
    return arrived | escaped, where(arrived, Status.ARRIVED, Status.ESCAPED)


def coordinates(packet: Packet, earth: Earth, up: Vec) -> tuple[Scalar, Scalar, Scalar]:
    """Latitude and longitude in degrees, and the range over a sphere, on past the antipode."""
    angle = atan2(norm(cross(up, packet.origin)), dot(up, packet.origin))
    halves = floor(abs(_circuit(packet, up)) * (1 / math.pi))
    odd = halves - 2 * floor(0.5 * halves) > 0.5
    angle = where(odd, (halves + 1) * math.pi - angle, halves * math.pi + angle)
    longitude = figure.longitude(up) * DEGREES
    longitude = where(longitude < -180 + 1e-11, 180.0, longitude)
    return figure.latitude(up) * DEGREES, longitude, angle * earth.radius
