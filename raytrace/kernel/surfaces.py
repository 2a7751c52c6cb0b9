"""Keeps steps from running across the surfaces where the medium is not smooth.

`plan` aims a step at the next such surface. Seams within the medium need no more than
that. At a boundary `confine` then cuts the step back to the exact crossing.
"""

from __future__ import annotations

import math
from typing import Any, NamedTuple

from . import earth as figure
from .earth import Earth
from .ionospheres import POLAR_CORE_KM, Stretch
from .lanes import (
    Locals,
    Mask,
    Scalar,
    Vec,
    clip,
    dot,
    if_any,
    maximum,
    minimum,
    nearest,
    sqrt,
    where,
    while_any,
)
from .packet import FAR, NO, Node, Packet
from .spinors import unwrapped
from .splines import EvenAxis, UnevenAxis
from .status import Status
from .steps import position, rate

_MOST_STEPS = 200_000
_LEAST_STEP = 1e-4  # km: a break or a meridian that is nearer than this is passed over
_LEEWAY = 0.2  # no break is passed over from further than this share of its reach


class Region(NamedTuple):
    """The latitudes and longitudes of a regional grid, in radians."""

    south: Scalar
    north: Scalar
    middle: Scalar
    half_width: Scalar

    def margin(self, up: Vec) -> Scalar:
        """How far inside it a place is, in radians; negative outside."""
        latitude, east = figure.latitude(up), figure.longitude(up) - self.middle
        east = east - 2 * math.pi * nearest(east / (2 * math.pi))
        return minimum(latitude - self.south, self.north - latitude, self.half_width - abs(east))


class Lattice(NamedTuple):
    """The meridians and parallels on which a grid has its knots."""

    longitudes: EvenAxis | UnevenAxis
    latitudes: EvenAxis | UnevenAxis
    middle: Scalar  # longitudes are taken within half a turn of this one

    def time_to_next(self, node: Node, up: Vec, passed: Scalar) -> Scalar:
        """Roughly; and not to one that lies within the group path `passed`."""
        (north, east), velocity = figure.compass(up), node.velocity / dot(node.r, up)
        eastward = dot(velocity, east) / sqrt(1.0001 - up.z * up.z)
        longitude = unwrapped(figure.longitude(up) + passed * eastward, self.middle)
        northward = dot(velocity, north)
        latitude = figure.latitude(up) + passed * northward
        times = []
        for axis, x, speed in zip(
            self[:2], (longitude, latitude), (eastward, northward), strict=True
        ):
            low, high = axis.knots_around(x)
            times.append(abs(where(speed > 0, high - x, x - low)) / (abs(speed) + 1e-30))
        return passed + minimum(*times)


class Breaks(NamedTuple):
    """Heights on which steps end, so that none runs across a knot or over a thin layer."""

    table: Any  # each one's height, and how far a step may reach past it; the ends are far off
    stretch: Stretch | None  # if they rise and fall with the layers


def bounds(packet: Packet, lowest: Scalar, highest: Scalar) -> tuple[Scalar, Scalar]:
    """The heights, other than the plasma's edges, that end a ray which has been at these."""
    launch = packet.launch
    last_hop = packet.landings > launch.hops - 1.5
    lower = where(last_hop & (highest > launch.floor), launch.floor, 0.0)
    upper = where(last_hop & (lowest < launch.roof), launch.roof, FAR)
    return lower, minimum(upper, where(lowest < packet.ceiling, packet.ceiling, FAR))


def _time_to(distance: Scalar, speed: Scalar, acceleration: Scalar) -> Scalar:
    """When a parabola first gains a distance ≥ 0, if ever."""
    discriminant = speed * speed + 2 * acceleration * distance
    root = sqrt(maximum(discriminant, 0.0))
    time = where(speed > 0, 2 * distance, root - speed) / where(
        speed > 0, speed + root, acceleration
    )
    return where((discriminant > 0) & (time >= 0), time, FAR)


def _time_to_break(
    packet: Packet, breaks: Breaks, climb: Scalar, lift: Scalar, passed: Scalar, h: Scalar
) -> Scalar:
    """The step, up to `h`, that ends on the next break. Sets the heights that it must keep to."""
    level, scale, swell = packet.height, 1.0, 0.0
    if breaks.stretch is not None:
        scale, swell = breaks.stretch.along(packet.up, packet.here)
        level = breaks.stretch.level(level, scale)
        climb = (climb - (level - breaks.stretch.pivot) * swell) / scale
        lift = lift / scale
    # A break that the last step all but reached is passed over.
    speed = abs(climb) + sqrt(abs(lift) * packet.leeway) + 1e-30
    ahead = minimum(passed, packet.leeway / speed) + _LEAST_STEP
    level = clip(level + ahead * (climb + 0.5 * ahead * lift), -1e6, 1e6)
    near = Locals(row=(0.0,) * 4, open=packet.inside)
    with while_any(lambda: near.open) as lanes:
        near.row = low, _, high, _ = tuple(breaks.table.take_run(2 * packet.rung, 4))
        move = where(level > high, 1.0, where(level < low, -1.0, 0.0))
        packet.update(lanes, rung=packet.rung + move)
        near.open = lanes & ((level > high) | (level < low))
    low, low_reach, high, high_reach = near.row
    climb = climb + ahead * lift
    time = minimum(_time_to(high - level, climb, lift), _time_to(level - low, -climb, -lift))
    h = minimum(h, ahead + time)
    packet.update(packet.inside, leeway=_LEEWAY * minimum(low_reach, high_reach))
    low, high = low - low_reach, high + high_reach
    if breaks.stretch is not None:
        ends = [
            [breaks.stretch.height(x, s) for s in (scale, scale + swell * h)] for x in (low, high)
        ]
        low, high = minimum(*ends[0]), maximum(*ends[1])
    packet.lowest, packet.highest = low, high
    return h


def _limit_steps(packet: Packet) -> None:
    packet.update(packet.inside, steps=packet.steps + 1)
    stuck = (packet.steps > _MOST_STEPS) | ~(packet.next_h > 1e-13)
    packet.stop(packet.inside & stuck, Status.FAILED)


def plan(
    packet: Packet,
    breaks: Breaks | None,
    seams: tuple[Vec, ...],
    lattice: Lattice | None,
    slack: Scalar,
) -> Mask:
    """Choose each ray's step. `seams` are the normals of planes through the Earth's centre.

    A break is passed over if it lies within a share `slack` of the last step.
    """
    _limit_steps(packet)
    here, height = packet.here, packet.height
    climb = dot(here.velocity, packet.up)
    level2 = dot(here.velocity, here.velocity) - climb * climb
    lift = dot(here.force, packet.up) + level2 / dot(here.r, packet.up)

    # Aim a little beyond a boundary, so that one step is sure to reach it.
    lower, upper = bounds(packet, height, height)
    lower, upper = maximum(lower, packet.base), minimum(upper, packet.top)
    to_boundary = minimum(
        _time_to(maximum(upper - height, 0.0), climb, lift),
        _time_to(maximum(height - lower, 0.0), -climb, -lift),
    )
    h = minimum(packet.next_h, 1.05 * to_boundary + 0.1, packet.path_limit - packet.tau)
    passed = slack * minimum(packet.h, packet.next_h)
    if lattice is not None:
        h = minimum(h, lattice.time_to_next(here, packet.up, passed + _LEAST_STEP))
    if seams:
        # Seams meet on the Earth's axis, where the density changes ever faster with longitude.
        distance = sqrt(here.r.x**2 + here.r.y**2) + POLAR_CORE_KM
        speed = sqrt(here.velocity.x**2 + here.velocity.y**2)
        h = minimum(h, 0.5 * distance / (speed + 1e-30))
    for normal in seams:
        toward = normal * where(dot(here.r, normal) > 0, -1.0, 1.0)
        gap = -dot(here.r, toward)
        time = _time_to(gap, dot(here.velocity, toward), dot(here.force, toward))
        h = where((time > 1e-6) & (gap > 1e-9), minimum(h, time), h)
    if breaks is not None:
        h = _time_to_break(packet, breaks, climb, lift, passed, h)
    packet.update(packet.inside, h=h)
    return packet.inside


def _height(packet: Packet, earth: Earth, t: Scalar) -> tuple[Scalar, Scalar]:
    """The height at a point of the step, and its derivative by t."""
    height, up = earth.locate(position(packet, t))
    return height, dot(rate(packet.path, t), up) * packet.h


def _turning_point(packet: Packet, earth: Earth, first: Scalar, last: Scalar) -> tuple[Any, Any]:
    """Where the climb passes through zero between these values, and the height there."""
    search = Locals(a=0.0, b=1.0, climb_a=first, climb_b=last, t=0.0, height=0.0)
    for _ in range(4):
        a, b = search.a, search.b
        t = clip(a + (b - a) * search.climb_a / (search.climb_a - search.climb_b), a, b)
        height, climb = _height(packet, earth, t)
        later = climb * first > 0
        search.update(later, a=t, climb_a=climb)
        search.update(~later, b=t, climb_b=climb)
    return t, height


def _crossing(packet: Packet, earth: Earth, lanes: Mask, low: Scalar, high: Scalar) -> Scalar:
    """The t between these at which the ray is on `packet.surface`: Newton, kept in bounds."""
    search = Locals(t=high, low=low, high=high, open=lanes)
    with while_any(lambda: search.open) as open_:
        t = search.t
        height, climb = _height(packet, earth, t)
        gap = height - packet.surface
        past = (gap > 0) ^ ~packet.rising
        low, high = where(past, (search.low, t), (t, search.high))
        newton = t - gap / climb
        within = (newton > low) & (newton < high)
        settled = abs(gap) <= 1e-7 * abs(climb)
        t = where(within, newton, where(settled, t, 0.5 * (low + high)))
        search.update(open_, t=t, low=low, high=high, open=~settled & (high - low > 1e-14))
    return search.t


def _shorten(packet: Packet, lanes: Mask, t: Scalar) -> None:
    t = where(lanes, t, 1.0)
    packet.h = packet.h * t
    packet.path = tuple(c * t**k if k else c for k, c in enumerate(packet.path))
    packet.wave_path = tuple(c * t**k if k else c for k, c in enumerate(packet.wave_path))
    packet.cut = packet.cut | lanes


def _keep_to_region(packet: Packet, earth: Earth, region: Region) -> None:
    def beyond(t: Scalar) -> Mask:
        return region.margin(earth.locate(position(packet, t))[1]) < -1e-12

    packet.outside = outside = packet.good & beyond(1.0)
    with if_any(outside):
        search = Locals(low=0.0, width=1.0)
        with while_any(lambda: search.width > 1e-12):
            search.width = 0.5 * search.width
            middle = search.low + search.width
            search.update(~beyond(middle), low=middle)
        _shorten(packet, outside, search.low)


def confine(packet: Packet, earth: Earth, region: Region | None) -> Mask:
    """Find the step's apex, and cut it where it first meets a boundary."""
    start, first = packet.height, dot(packet.here.velocity, packet.up) * packet.h
    end, end_up = earth.locate(packet.end.r)
    last = dot(packet.end.velocity, end_up) * packet.h
    turns = packet.good & (first * last < 0)
    turn = Locals(t=0.0, height=start)
    with if_any(turns):
        t, height = _turning_point(packet, earth, first, last)
        turn.update(turns, t=t, height=height)

    highest, lowest = maximum(turn.height, end), minimum(turn.height, end)
    too_far = (highest > maximum(packet.highest, start)) | (lowest < minimum(packet.lowest, start))
    packet.update(packet.good & too_far, next_h=0.6 * packet.h, good=NO)

    def beyond(height: Scalar, before: Scalar) -> tuple[Mask, Mask, Scalar]:
        lower, upper = bounds(packet, before, before)
        lower, upper = maximum(lower, packet.base), minimum(upper, packet.top)
        over, under = (height > upper) & (height > before), (height < lower) & (height < before)
        return packet.good & (over | under), over, where(over, upper, lower)

    early = beyond(turn.height, start)
    cut, packet.rising, packet.surface = where(early[0], early, beyond(end, turn.height))
    packet.end_apex = where(early[0], start, turn.height)
    packet.cut = packet.outside = NO
    with if_any(cut):
        low, high = where(early[0], (0.0, turn.t), (turn.t, 1.0))
        _shorten(packet, cut, _crossing(packet, earth, cut, low, high))
    if region is not None:
        _keep_to_region(packet, earth, region)
        packet.update(packet.outside, end_apex=start)
    return packet.good
