"""Takes an accepted step: adds it to the ray's totals and moves the ray to its end."""

from __future__ import annotations

from .earth import Earth
from .lanes import Mask, cross, dot, maximum, norm, where
from .nystrom import project
from .packet import Packet
from .positions import arrival, move
from .quadrature import crest, integral
from .samples import count_ticks
from .spinors import frame
from .status import Status


def _add_to_totals(packet: Packet, lanes: Mask, magnetoionic: bool) -> None:
    nodes, h = packet.nodes, packet.h
    if magnetoionic:
        phase_rates = [dot(node.p, node.velocity) for node in nodes]
    else:
        # p² and 1 − X are equal, and their mean is stationary against errors in the path.
        phase_rates = [0.5 * (dot(node.p, node.p) + 1 - node.X) for node in nodes]
    packet.update(
        lanes,
        phase_path=packet.phase_path + h * integral(phase_rates),
        max_x=maximum(crest([node.X for node in nodes]), packet.max_x),
        max_y2=maximum(*(dot(node.Y, node.Y) for node in nodes), packet.max_y2),
        absorption=packet.absorption + packet.step_absorption,
        doppler=packet.doppler + h * integral([node.shift for node in nodes]),
        content=packet.content + h * integral([node.X * norm(node.velocity) for node in nodes]),
        rotation=packet.rotation
        + h * integral([node.X * dot(node.Y, node.velocity) for node in nodes]),
    )


def commit(packet: Packet, earth: Earth, magnetoionic: bool, projected: bool) -> None:
    lanes, end = packet.good, packet.end
    _add_to_totals(packet, lanes, magnetoionic)
    if projected:
        turned = where(packet.cut, cross(end.r, end.p), packet.end_momentum)
        packet.update(lanes & packet.tilted, momentum=turned)
        end = project(end, packet.momentum, where(packet.cut, 0.0, 1.0))
    packet.update(
        lanes,
        across=frame(packet.across, end.p)[1],
        wave=packet.end_wave,
        normal=packet.normals[-1],
        apex=maximum(packet.end_apex, packet.apex),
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
    packet.stop(going & (packet.tau > packet.path_limit - 1e-9), Status.PATH_LIMIT)
