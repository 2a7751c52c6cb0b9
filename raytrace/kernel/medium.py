"""The medium as the steppers see it.

Each model is compiled into small stages of its own, which read `packet.at`. The steppers
call those through the functions at the end, and so never depend on a model.
"""

from __future__ import annotations

import math
from typing import NamedTuple

from .earth import Earth
from .fields import Field
from .ionospheres import Ionosphere
from .lanes import KEEP, Jet, Mask, Scalar, Vec, clip, exp, if_any, plain, slope, square
from .packet import YES, Call, Node, Packet
from .place import Place
from .splines import Curve

#: The share of the vertical index squared that collisions may change in a lossless ray.
_MOST_COLLISIONAL = 0.01


def density(packet: Packet, earth: Earth, ionosphere: Ionosphere, timed: bool, gaps: bool) -> None:
    """A model with `gaps` gives NaN where it is not built yet."""
    place = Place(earth, packet.at, timed)
    plasma = ionosphere.density(place)
    packet.plasma = plain(plasma)
    packet.plasma_gradient = place.gradient(plasma)
    packet.plasma_rate = slope(plasma, "time")
    if gaps:
        unknown = ~(packet.plasma >= 0) & (square(packet.at) > 0)
        with if_any(lanes := unknown & (packet.inside | packet.entering) & ~packet.in_gap):
            packet.update(lanes, in_gap=YES, gap=packet.at)


def _moving(packet: Packet) -> Vec:
    """`packet.at`, with `packet.along` as its derivative."""
    return Vec(*(Jet(x, {"s": dx}) for x, dx in zip(packet.at, packet.along, strict=True)))


def curvature(packet: Packet, earth: Earth, ionosphere: Ionosphere) -> None:
    place = Place(earth, _moving(packet))
    gradient = place.gradient(ionosphere.density(place))
    packet.gradient_slope = gradient.map(lambda component: slope(component, "s"))


def field(packet: Packet, model: Field) -> None:
    packet.field = model.at(packet.at)


def field_slope(packet: Packet, model: Field) -> None:
    packet.field_slope = model.at(_moving(packet)).map(lambda component: slope(component, "s"))


class Collisions(NamedTuple):
    """Their frequency, which keeps its end values beyond the heights that it is given for."""

    logarithm: Curve
    lowest: Scalar
    highest: Scalar


def collisions(packet: Packet, earth: Earth, model: Collisions) -> None:
    height = clip(earth.locate(packet.at)[0], model.lowest, model.highest)
    packet.collisions = exp(model.logarithm.at(height))


def force_at(packet: Packet, r: Vec, stage: Call = Call.DENSITY) -> Vec:
    """dp/dτ = −½∇X."""
    packet.at = r
    packet.call(stage)
    return packet.plasma_gradient * (-0.5 * packet.X_scale)


def gyro_at(packet: Packet, r: Vec) -> Vec:
    """The vector Y."""
    packet.at = r
    packet.call(Call.FIELD)
    return packet.field * packet.Y_scale


def damping_at(packet: Packet, r: Vec) -> Scalar:
    """Z = ν/ω."""
    packet.at = r
    packet.call(Call.COLLISIONS)
    return packet.collisions * (1e-6 / (2 * math.pi)) / packet.launch.frequency


def plasma_node(packet: Packet, r: Vec, p: Vec) -> Node:
    """A point of an isotropic ray, as yet without Y and Z."""
    force = force_at(packet, r, Call.DENSITY_AND_RATE)
    X, shift = packet.plasma * packet.X_scale, 0.5 * packet.plasma_rate * packet.X_scale
    return Node(r, p, p, X, force, shift, Vec(0.0, 0.0, 0.0), 0.0, KEEP)


def magnetized(packet: Packet, node: Node) -> Node:
    return node._replace(Y=gyro_at(packet, node.r), Z=damping_at(packet, node.r))


def note_collisions(packet: Packet, lanes: Mask, X: Scalar, Z: Scalar, climb: Scalar) -> None:
    """Collisions take XZ²/(1 + Z²) off the plasma's part of n², and the ray ignores that."""
    ignored = _MOST_COLLISIONAL * (1 + Z * Z) * (X + climb * climb) < X * Z * Z
    packet.collisional = packet.collisional | (lanes & ignored)
