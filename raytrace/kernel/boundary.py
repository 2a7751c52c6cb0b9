"""The edges of the ionosphere: Snell's law, and the books kept on entering and leaving."""

from __future__ import annotations

from .earth import Earth
from .frenet import at_right_angles, follow
from .lanes import (
    Complex,
    Locals,
    Mask,
    Scalar,
    Vec,
    cross,
    dot,
    if_any,
    maximum,
    sign,
    sincos,
    sqrt,
    unit,
    where,
    while_any,
)
from .magnetoionic import index2, mode_node
from .medium import magnetized, note_collisions, plasma_node
from .packet import COMPLEX, NO, Call, Node, Normal, Packet, Spinor
from .samples import mark
from .spinors import horizontal, orthogonal, overlap, scaled, turned
from .status import Status
from .surfaces import Region


def _carried_over(packet: Packet, p: Vec) -> Vec:
    """The carried axis after p changes at a level surface: its v and h parts are kept."""
    before, across = unit(packet.here.p), packet.across
    h = horizontal(before, packet.up, across)
    return h * dot(across, h) + cross(h, unit(p)) * dot(across, cross(h, before))


def _refracted(packet: Packet, n2: Scalar) -> tuple[Vec, Mask]:
    """p in a medium of index² n2, and whether it is real. A transmitter keeps its direction."""
    l, up = packet.here.p, packet.up
    climb = dot(l, up)
    radial2 = climb * climb + (n2 - 1)
    bent = l + up * (sign(climb) * sqrt(maximum(radial2, 0.0)) - climb)
    straight = l * sqrt(maximum(n2, 0.0))
    return where(packet.starting, (straight, n2 > 0), (bent, radial2 > 0))


def _mode_refracted(packet: Packet, node: Node) -> tuple[Vec, Mask]:
    """The same for an index that depends on the direction, by iteration."""
    search = Locals(p=node.p, real=packet.entering, rounds=0.0, open=packet.entering)
    with while_any(lambda: search.open) as lanes:
        along2 = dot(node.Y, unit(search.p)) ** 2
        n2 = index2(node.X, dot(node.Y, node.Y), along2, packet.launch.mode)
        p, real = _refracted(packet, n2)
        change = p - search.p
        unsettled = real & (dot(change, change) > 1e-28) & (search.rounds < 100)
        search.update(lanes, p=p, real=real, rounds=search.rounds + 1, open=unsettled)
    # Past a cut-off the formula gives another branch, which no wave from outside reaches.
    Y = sqrt(dot(node.Y, node.Y))
    cutoff = where(packet.launch.mode > 0, 1.0, where(Y < 1, 1 - Y, 1 + Y))
    return search.p, search.real & (cutoff > node.X)


def _start_polarization(packet: Packet, lanes: Mask, force: Vec, from_normal: Scalar) -> None:
    packet.update(lanes, normal=Normal(COMPLEX, packet.normal.angle))
    normal = packet.normal
    here = packet.here
    followed = follow(normal, packet.across, here.p, force)
    packet.miscounted = packet.miscounted | (
        lanes & packet.tilted & at_right_angles(normal, followed)
    )
    normal = where(packet.tilted, followed, normal)

    # A launch polarization given in the Frenet frame is only now known.
    angle = where(packet.entered, 0.0, normal.angle * from_normal)
    sine, cosine = sincos(angle)
    field = turned(packet.wave.field, Complex(cosine, sine))
    wave = packet.wave._replace(
        field=field, partner=orthogonal(field), azimuth=packet.wave.azimuth + 2 * angle, loss=0.0
    )
    packet.update(lanes, normal=normal, end_normal=normal, wave=wave, entry_field=field)


def enter(packet: Packet, region: Region | None, magnetoionic: bool, from_normal: Scalar) -> None:
    """Take rays into the plasma, or reflect them from an edge that is too dense."""
    with if_any(packet.entering):
        if region is not None:
            packet.stop(packet.entering & (region.margin(packet.up) < -1e-12), Status.LEFT_GRID)
        lanes, outer = packet.entering & packet.alive, packet.here
        node = magnetized(packet, plasma_node(packet, outer.r, outer.p))
        gradient = node.force
        if magnetoionic:
            p, real = _mode_refracted(packet, node)
            node = mode_node(packet, node.r, p)._replace(Z=node.Z)
        else:
            p, real = _refracted(packet, 1 - node.X)
            node = node._replace(p=p, velocity=p)
        packet.stop(lanes & packet.starting & ~real, Status.EVANESCENT)
        note_collisions(packet, lanes, node.X, node.Z, dot(node.p, packet.up))
        mirrored = outer.p - packet.up * (2 * dot(outer.p, packet.up))
        node = where(real, node, outer._replace(p=mirrored, velocity=mirrored))
        packet.update(lanes, max_x=maximum(packet.plasma * packet.X_scale, packet.max_x))

        lanes = lanes & packet.alive
        packet.update(lanes, across=_carried_over(packet, node.p))
        packet.update(lanes, here=node, momentum=cross(node.r, node.p))
        packet.entering = entering = lanes & real
        packet.inside = packet.inside | entering
        packet.update(
            entering, entry=packet.tau, ticks=0.0, h=0.0, next_h=0.4 * packet.longest_step
        )
        _start_polarization(packet, entering, gradient, from_normal)
        packet.call(Call.BEGIN)

        packet.marking = first = entering & ~packet.entered
        packet.update(first, first_entry=packet.tau)
        packet.call(Call.DATE_SAMPLES)
        packet.entered = packet.entered | entering
        mark(packet, lanes)
        packet.entering = packet.starting = NO


def _close_jones(packet: Packet, lanes: Mask, lossy: bool) -> None:
    """Multiply the Jones matrix by this passage's, known from the field and its partner."""
    wave, entry = packet.wave, packet.entry_field
    partner = wave.partner if lossy else orthogonal(wave.field)

    def image(column: Spinor) -> Spinor:
        a = scaled(wave.field, overlap(entry, column))
        b = scaled(partner, overlap(orthogonal(entry), column))
        return Spinor(a.right + b.right, a.left + b.left)

    packet.update(
        lanes, jones=tuple(map(image, packet.jones)), absorption=packet.absorption + wave.loss
    )


def leave(packet: Packet, earth: Earth, lossy: bool, magnetoionic: bool) -> Mask:
    """Take rays out of the plasma. Returns those that go on."""
    with if_any(packet.leaving):
        _close_jones(packet, packet.leaving, lossy)
        lanes = packet.leaving & packet.alive
        packet.leaving = NO
        mark(packet, lanes)
        here, up = packet.here, packet.up
        level = here.p - up * dot(here.p, up)
        if not magnetoionic:
            exact = cross(packet.momentum, up) / (earth.radius + packet.height)
            level = where(packet.tilted, level, exact)
        climb = sqrt(maximum(1 - dot(level, level), 0.0))
        p = unit(level + up * where(packet.height >= packet.top, climb, -climb))
        vacuum = here._replace(p=p, velocity=p, X=0.0)
        packet.update(lanes, across=_carried_over(packet, p))
        packet.update(lanes, here=vacuum, torsion=0.0)
    return packet.alive | packet.grounded
