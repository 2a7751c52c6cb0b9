"""The polarization of an O or X ray: always that of its mode, with the phase carried along."""

from __future__ import annotations

from .lanes import Complex, Scalar, Vec, dot, maximum, rough_power, square, unit, where
from .magnetoionic import absorption_rate, mode_node
from .packet import Node, Packet, Spinor, Wave
from .quadrature import integral, legendre
from .spinors import counted, frame, horizontal, normalized, overlap, power, scaled, stokes
from .steps import position, veto, wave_vector

_WIDEST_CHANGE = 0.5  # of the Stokes vector between a step's points, or of l over a step
_WIDEST_SWING = 2.0  # radians of azimuth between them, beyond which its sense is in doubt


def _own_field(packet: Packet, node: Node) -> Spinor:
    """The mode's field across the wave vector. With no magnetic field, O lies along v."""
    axes = frame(packet.across, node.p)
    Y1, Y2, Y_l = (dot(node.Y, axis) for axis in axes)
    h = horizontal(axes[2], unit(node.r), packet.across)
    h1, h2 = dot(h, axes[0]), dot(h, axes[1])
    upright = Vec(h2 * h2 - h1 * h1, -2 * h1 * h2, 0.0)
    ordinary = Vec(0.5 * (Y1 * Y1 - Y2 * Y2), Y1 * Y2, -Y_l * (1 - node.X)) + upright * 1e-100
    s = unit(ordinary) * packet.launch.mode
    north = Spinor(Complex(1 + s.z, 0.0), Complex(s.x, s.y))
    south = Spinor(Complex(s.x, -s.y), Complex(1 - s.z, 0.0))
    return normalized(where(s.z > 0, north, south))


def _follow(packet: Packet, wave: Wave, node: Node) -> Wave:
    own = _own_field(packet, node)
    kept = scaled(own, overlap(own, wave.field))
    field = where(power(kept) > 1e-20, normalized(kept), own)
    s = stokes(field)
    return wave._replace(
        field=field, azimuth=counted(s, wave.azimuth), peak=maximum(abs(s.z), wave.peak)
    )


def begin(packet: Packet) -> None:
    """Keep only the part of the entering wave that has the mode's limiting polarization."""
    wave = _follow(packet, packet.wave, packet.here)
    own = wave.field
    packet.update(
        packet.entering,
        coupling=packet.coupling * power(scaled(own, overlap(own, packet.wave.field))),
        jones=tuple(scaled(own, overlap(own, column)) for column in packet.jones),
        entry_field=own,
        wave=wave._replace(peak=where(packet.entered, wave.peak, abs(stokes(own).z))),
    )


def assess(packet: Packet, lossy: bool, share: Scalar) -> None:
    wave, change2, swing = packet.wave, 0.0, 0.0
    for node in packet.nodes[1:]:
        before, wave = wave, _follow(packet, wave, node)
        change2 = maximum(square(stokes(wave.field) - stokes(before.field)), change2)
        swing = maximum(abs(wave.azimuth - before.azimuth), swing)
    packet.end_wave = wave
    turn2 = square(unit(packet.end.p) - unit(packet.here.p))
    veto(packet, (maximum(change2, turn2) / _WIDEST_CHANGE**2) ** 2)
    packet.step_miscounted = packet.step_miscounted | (swing > _WIDEST_SWING)
    if lossy:
        rates = [absorption_rate(packet, node) * packet.h for node in packet.nodes]
        packet.step_absorption = integral(rates)
        veto(packet, abs(legendre(rates, 4)) / (share * rough_power(packet.tolerance, 0.9)))


def evolve(packet: Packet) -> None:
    """The wave at a sample, with its turns counted from the step's own."""
    t = packet.turn_to
    node = mode_node(packet, position(packet, t), wave_vector(packet, t, True))
    packet.update(packet.turn_lanes, turning=_follow(packet, packet.turning, node))
