"""Takes an accepted step: adds it to the ray's totals and moves the ray to its end."""

from __future__ import annotations

from typing import NamedTuple

from .earth import Earth
from .lanes import KEEP, Mask, cross, dot, if_any, maximum, norm, where
from .medium import note_collisions
from .nystrom import project
from .packet import Node, Packet
from .positions import arrival, move
from .quadrature import crest, integral
from .samples import count_ticks
from .spinors import frame
from .status import Status

_RESONANT = 100.0  # n² over 1 + X, past which cold-plasma rays mean little


class Kind(NamedTuple):
    """What a run has, and so what its steps must keep."""

    magnetoionic: bool
    projected: bool
    tilted: bool
    moving: bool
    lossy: bool
    paths_only: bool = False


def _add_to_totals(packet: Packet, lanes: Mask, kind: Kind) -> None:
    nodes, h = packet.nodes, packet.h
    if not kind.magnetoionic:
        nodes = tuple(node._replace(velocity=node.p) for node in nodes)
    rotations = [node.X * dot(node.Y, node.velocity) for node in nodes]
    densities = [node.X for node in nodes]
    packet.update(
        lanes,
        phase_path=packet.phase_path + h * integral([dot(node.p, node.velocity) for node in nodes]),
        max_x=maximum(*densities, packet.max_x),
        max_y2=maximum(*(dot(node.Y, node.Y) for node in nodes[::2]), packet.max_y2),
        absorption=packet.absorption + packet.step_absorption,
        content=packet.content + h * integral([node.X * norm(node.velocity) for node in nodes]),
        rotation=packet.rotation + h * integral(rotations),
        gross_rotation=packet.gross_rotation + h * integral([abs(rate) for rate in rotations]),
    )
    rises = [dot(node.force, node.p) < 0 for node in (packet.here, packet.end)]
    with if_any(peaks := lanes & rises[0] & ~rises[1]):
        packet.update(peaks, max_x=maximum(crest(densities), packet.max_x))
    if kind.moving:
        packet.update(lanes, doppler=packet.doppler + h * integral([node.shift for node in nodes]))


def _carry_wave(packet: Packet, lanes: Mask, end: Node, kind: Kind) -> None:
    if kind.tilted:
        packet.update(lanes, across=frame(packet.across, end.p)[1], normal=packet.end_normal)
        packet.miscounted = packet.miscounted | (lanes & packet.step_miscounted)
    wave = packet.end_wave if kind.lossy else packet.end_wave._replace(partner=KEEP, loss=KEEP)
    packet.update(lanes, wave=wave)
    if kind.lossy or kind.magnetoionic:
        for node in packet.nodes[2::2]:
            note_collisions(packet, lanes, node.X, node.Z, dot(node.p, packet.up))


def commit(packet: Packet, earth: Earth, kind: Kind) -> None:
    lanes, end = packet.good, packet.end
    if kind.magnetoionic or (kind.projected and kind.tilted):
        packet.update(lanes, momentum=where(packet.cut, cross(end.r, end.p), packet.end_momentum))
    if kind.projected:
        end = project(end, packet.momentum, where(packet.cut, 0.0, 1.0))
    if not kind.paths_only:
        _add_to_totals(packet, lanes, kind)
        _carry_wave(packet, lanes, end, kind)
    packet.update(
        lanes,
        apex=maximum(packet.end_apex, packet.apex),
        hop_apex=maximum(packet.end_apex, packet.hop_apex),
    )
    on_surface = lanes & packet.cut & ~packet.outside
    move(packet, earth, lanes, end, packet.h, on_surface, packet.surface)
    count_ticks(packet, lanes)

    ends, status = arrival(packet, packet.rising)
    # Plasma may reach the ground. Then the last landing is within it.
    landed = (packet.height <= 0) & (packet.landings > packet.launch.hops - 1.5)
    packet.stop(on_surface & ends, status)
    packet.stop(on_surface & packet.inside & landed & ~packet.rising, Status.LANDED)
    packet.grounded = packet.grounded | (on_surface & landed & ~packet.rising & ~ends)
    packet.stop(lanes & packet.outside, Status.LEFT_GRID)
    packet.leaving = packet.leaving | (on_surface & packet.inside)
    packet.inside = packet.inside & ~on_surface

    going = lanes & packet.inside
    above = (packet.height > packet.ceiling) & (dot(end.velocity, packet.up) > 0)
    packet.stop(going & above, Status.ESCAPED)
    if kind.magnetoionic:
        packet.stop(going & (dot(end.p, end.p) > _RESONANT * (1 + end.X)), Status.RESONANCE)
    packet.stop(going & packet.inside & (packet.tau > packet.path_limit - 1e-9), Status.PATH_LIMIT)
