"""Outside the ionosphere: straight flight, and reflection from the ground."""

from __future__ import annotations

import math
from typing import Any, NamedTuple

from .earth import Earth
from .lanes import (
    Complex,
    Mask,
    Scalar,
    Vec,
    atan2,
    cross,
    dot,
    if_any,
    log,
    maximum,
    minimum,
    sqrt,
    unit,
    where,
)
from .packet import Packet, Spinor
from .positions import arrival, coordinates, move
from .samples import mark
from .spinors import (
    from_linear,
    horizontal,
    normalized,
    power,
    shape,
    stokes,
    to_linear,
    turned,
    unwrapped,
)
from .status import Status
from .surfaces import bounds

_TANGENT = 3e-11  # km: a line that dips no further below a surface touches it
_MISS = 1e-6  # km: one that passes further above it misses
_MOST_LEGS = 300_000
_LEAST_REFLECTED = 1e-30  # of the power

#: What is recorded of each landing.
LANDING_COLUMNS = ("latitude", "longitude", "ground_range", "group_path", "apex")


class Ground(NamedTuple):
    permittivity: Scalar
    conduction: Scalar  # σ/(2πε₀), in MHz
    perfect: Scalar  # 1 or 0


class Landings(NamedTuple):
    table: Any  # ray × hop × column, and one spare row
    hops: Scalar
    spare: Scalar


def _distance(packet: Packet, earth: Earth, target: Scalar, rising: Mask) -> Scalar:
    """How far the line runs to a height; or to its lowest point, if it stays above."""
    r, l, length = packet.here.r, packet.here.p, 0.0
    height, up = packet.height, packet.up
    for aim in range(earth.aims()):
        if aim:
            height, up = earth.locate(r + l * length)
        ground = earth.radius_along(up, l)
        along = (ground + height) * dot(up, l)
        reach2 = along * along + (target - height) * (2 * ground + target + height)
        reach = sqrt(where(reach2 > 2 * ground * _TANGENT, reach2, 0.0))
        length = length - along + where(rising, reach, -reach)
    return maximum(length, 0.0)


def coast(packet: Packet, earth: Earth) -> Mask:
    """Fly to the next surface. Returns the rays that are then on the ground."""
    lanes = packet.alive & ~packet.entering & ~packet.inside
    height, l = packet.height, packet.here.p
    rising, below = dot(l, packet.up) > -1e-12, height < 0.5 * (packet.base + packet.top)
    lower, upper = bounds(packet, height, height)
    upper = minimum(where(below, minimum(upper, packet.base), upper), 1e9)
    target = where(rising, upper, where(below, lower, maximum(lower, packet.top)))
    gone = lanes & rising & (height >= packet.ceiling)
    packet.stop(gone, Status.ESCAPED)
    packet.stop(lanes & (packet.steps > _MOST_LEGS), Status.FAILED)
    lanes = lanes & packet.alive

    length, allowed = _distance(packet, earth, target, rising), packet.path_limit - packet.tau
    limited = length > allowed
    length = minimum(length, allowed)
    r = packet.here.r + l * length
    on = lanes & ~limited & (rising | (earth.locate(r)[0] < target + _MISS))
    move(packet, earth, lanes, packet.here._replace(r=r), length, on, target)
    packet.update(lanes, phase_path=packet.phase_path + length, steps=packet.steps + 1)

    ends, status = arrival(packet, rising)
    packet.stop(lanes & limited, Status.PATH_LIMIT)
    packet.stop(on & ends, status)
    packet.grounded = packet.grounded | (on & ~ends & ~rising & below)
    packet.entering = packet.entering | (on & ~ends & (rising | ~below))
    return packet.grounded


def _fresnel(ground: Ground, frequency: Scalar, sine: Scalar) -> tuple[Complex, Complex]:
    """The factors on v and h, each in the antenna frame of its own ray, at a grazing angle."""
    epsilon = Complex(ground.permittivity, ground.conduction / frequency)
    root = sqrt(epsilon - (1 - sine * sine)) + 1e-100
    factors = (epsilon * sine - root) / (epsilon * sine + root), (sine - root) / (sine + root)
    return where(ground.perfect > 0, (Complex(1.0, 0.0), Complex(-1.0, 0.0)), factors)


def to_antenna_frame(packet: Packet) -> tuple[Vec, Complex]:
    """The antenna frame's h, and the turn that takes fields from the carried frame to it."""
    l = unit(packet.here.p)
    h = horizontal(l, packet.up, packet.across)
    return h, Complex(dot(packet.across, h), -dot(packet.across, cross(h, l)))


def _reflect(packet: Packet, lanes: Mask, ground: Ground) -> None:
    l, up, wave = packet.here.p, packet.up, packet.wave
    sine = abs(dot(l, up))
    on_v, on_h = _fresnel(ground, packet.launch.frequency, sine)
    h, turn = to_antenna_frame(packet)

    def reflected(field: Spinor) -> Spinor:
        v_part, h_part = to_linear(turned(field, turn))
        return from_linear(v_part * on_v, h_part * on_h)

    field = reflected(wave.field)
    # Where nothing comes back the wave keeps its shape, so that it can still be followed.
    kept = maximum(power(field), _LEAST_REFLECTED)
    field = where(kept > _LEAST_REFLECTED, normalized(field), turned(wave.field, turn))
    scale, angle = 1 / sqrt(kept), atan2(turn.im, turn.re)
    on_v, on_h = on_v * scale, on_h * scale
    near, after = 2 * (shape(wave)[0] + angle), stokes(field)
    azimuth = unwrapped(atan2(after.y, after.x), near)
    # A reflection turns the ellipse the shorter way round, which a right angle leaves open.
    doubtful = abs(azimuth - near) > math.pi - 10 * packet.tolerance / sqrt(minimum(kept, 1.0))
    p = l + up * (sine - dot(l, up))
    packet.update(
        lanes,
        here=packet.here._replace(p=p, velocity=p),
        across=h,
        wave=wave._replace(field=field, azimuth=azimuth, peak=maximum(abs(after.z), wave.peak)),
        miscounted=packet.miscounted | doubtful,
        normal=packet.normal._replace(angle=packet.normal.angle + angle),
        jones=tuple(reflected(column) for column in packet.jones),
        ground_loss=packet.ground_loss - 0.5 * log(kept),
    )


def bounce(packet: Packet, earth: Earth, ground: Ground, landings: Landings) -> None:
    """Record a landing, and reflect the rays that have more hops to make."""
    lanes = packet.grounded
    packet.grounded = lanes & ~lanes
    row = where(lanes, packet.launch.row * landings.hops + packet.landings, landings.spare)
    place = coordinates(packet, earth, packet.up)
    for column, value in enumerate((*place, packet.tau, packet.hop_apex)):
        landings.table.put(row * len(LANDING_COLUMNS), value, column)
    packet.update(lanes, landings=packet.landings + 1, hop_apex=0.0)
    last = (packet.landings > packet.launch.hops - 0.5) | (place[2] > packet.launch.farthest)
    packet.stop(lanes & last, Status.LANDED)
    lanes = lanes & packet.alive
    with if_any(lanes):
        mark(packet, lanes)
        _reflect(packet, lanes, ground)
