"""Carries the wave through part of a step, on the fitted Ω.

Where Ω is fast and steady the wave leaps over many turns at once (`adiabatic.py`).
Elsewhere it takes sixth-order Magnus steps (Blanes, Casas and Ros, 2000).
"""

from __future__ import annotations

import math

from .lanes import (
    KEEP,
    Locals,
    Mask,
    Scalar,
    Vec,
    clip,
    cross,
    dot,
    horner,
    if_any,
    log,
    maximum,
    minimum,
    real,
    rough_power,
    sign,
    sqrt,
    square,
    where,
    while_any,
)
from .packet import Call, Packet, Spinor, Wave
from .spinors import I, counted, power, scaled, stokes

# Radians on the Poincaré sphere in one Magnus step. Under half a turn holds one crest at most.
_WIDEST, _WIDEST_WITH_CREST = 4.5, 3.0
_MOST_ROUNDS = 2000  # of steps and leaps within one step of the ray
_GAUSS = math.sqrt(0.15)

#: The fewest radians for which a leap is tried.
SHORTEST_LEAP = 5.5


def fitted_spin(packet: Packet, lossy: bool) -> list[Vec]:
    return [c if lossy else c.map(real) for c in packet.spin]


def rescaled(wave: Wave, field: Spinor, partner: Spinor, lossy: bool) -> Wave:
    """The wave with these fields, and any change in its length moved into its loss."""
    if not lossy:
        return wave._replace(field=field, partner=KEEP, loss=KEEP)
    length2 = power(field)
    factor = 1 / sqrt(length2)
    return wave._replace(
        field=scaled(field, factor),
        partner=scaled(partner, factor),
        loss=wave.loss - 0.5 * log(length2),
    )


def _magnus(spin: list[Vec], t: Scalar, width: Scalar) -> tuple[Vec, Scalar]:
    """The rotation vector over [t, t + width], and the square of its fourth-order error."""
    early, middle, late = (horner(spin, t + width * c) for c in (0.5 - _GAUSS, 0.5, 0.5 + _GAUSS))
    a1 = middle * width
    a2 = (late - early) * (width * (math.sqrt(15) / 3))
    a3 = (late + early - middle * 2.0) * (width * (10 / 3))
    c1 = cross(a1, a2)
    c2 = cross(a1, a3 * 2.0 + c1) * (-1 / 60)
    nested = cross(c1 - a1 * 20.0 - a3, a2 + c2) * (1 / 240)
    return a1 + a3 * (1 / 12) + nested, square(nested + c1 * (1 / 12))


def _rotated(field: Spinor, w: Vec) -> Spinor:
    """exp(−(i/2) w·σ) applied to a field, by series in w·w."""
    quarter = dot(w, w) * -0.25
    cosine = horner([1 / math.factorial(2 * n) for n in range(11)], quarter)
    x, y, z = w * horner([0.5 / math.factorial(2 * n + 1) for n in range(10)], quarter)
    return Spinor(
        field.right * (cosine - I * z) - field.left * (y + I * x),
        field.right * (y - I * x) + field.left * (cosine + I * z),
    )


def _crest(before: Vec, after: Vec, w: Vec) -> Scalar:
    """The greatest |s₃| on the arc of a rotation w."""
    rise, w2, along = cross(w, before).z, dot(w, w), dot(w, before)
    reach = sqrt(maximum((w2 - along * along) * (w2 - w.z * w.z), 0.0))
    extreme = abs(along * w.z + sign(rise) * reach) / w2
    return maximum(where(rise * cross(w, after).z < 0, extreme, 0.0), abs(after.z))


def _step(packet: Packet, lanes: Mask, lossy: bool, crests: bool) -> None:
    spin, wave, t = fitted_spin(packet, lossy), packet.turning, packet.turn_from
    per_h, remaining = 1 / packet.h, packet.turn_to - t
    width = minimum(packet.turn_size * per_h, remaining)
    w, error2 = _magnus(spin, t, width)
    before = stokes(wave.field)

    # Near a pole of the sphere, move less than the distance to it, so that no turn is lost.
    clearance2 = 0.5 * (before.x**2 + before.y**2) + packet.tolerance**2
    widest = _WIDEST_WITH_CREST if crests else _WIDEST
    reach2 = maximum(square(w) * widest**-2, (square(w.x) + square(w.y)) / clearance2)
    error2 = error2 / (0.3 * packet.tolerance) ** 2
    growth = minimum(0.85 * rough_power(reach2, -0.5), 0.85 * rough_power(error2, -0.1))
    passed = ((reach2 <= 1) & (error2 <= 1)) | ~(width > 1e-12)
    size = width * packet.h * clip(growth, 0.1, 4.0)
    finished = width >= remaining
    packet.update(lanes & ~(passed & finished), turn_size=size)

    wave = rescaled(wave, _rotated(wave.field, w), _rotated(wave.partner, w), lossy)
    after, w = stokes(wave.field), w.map(real)
    wave = wave._replace(
        azimuth=counted(after, wave.azimuth + w.z),
        peak=maximum(_crest(before, after, w), wave.peak) if crests else KEEP,
    )
    packet.update(
        lanes & passed, turning=wave, turn_from=where(finished, packet.turn_to, t + width)
    )


def evolve(packet: Packet, lossy: bool, crests: bool) -> Mask:
    """Take `packet.turning` from `turn_from` to `turn_to`. Samples need no crests of s₃.

    Returns the rays for which that was too much work.
    """
    packet.leap_to = packet.turn_to
    work = Locals(rounds=0.0)

    def unfinished() -> Mask:
        return packet.turn_lanes & (packet.turn_from < packet.turn_to)

    with while_any(lambda: unfinished() & (work.rounds < _MOST_ROUNDS)) as lanes:
        work.rounds = work.rounds + 1
        t, goal = packet.turn_from, packet.leap_to
        middle = horner([c.map(real) for c in packet.spin], 0.5 * (t + goal))
        long = square(middle) * (goal - t) ** 2 > SHORTEST_LEAP**2
        packet.leaping = lanes & long
        with if_any(packet.leaping):
            packet.call(Call.LEAP)
        direct = lanes & ~packet.leaping
        with if_any(direct):
            _step(packet, direct, lossy, crests)
            packet.update(direct & (packet.turn_from >= packet.leap_to), leap_to=packet.turn_to)
    return unfinished()
