"""The two ends of a ray: its launch, and the summary made when it stops."""

from __future__ import annotations

import math
from typing import NamedTuple

from . import earth as figure
from .earth import Earth
from .frenet import ellipse
from .lanes import Scalar, Vec, atan2, clip, cross, dot, maximum, minimum, sincos, sqrt, unit, where
from .packet import FAR, NO, NODE, NORMAL, YES, Packet, Spinor, Summary, Wave
from .positions import DEGREES, coordinates
from .samples import mark
from .spinors import ellipticity, from_linear, orthogonal, stokes, to_linear, turned
from .status import Status
from .vacuum import to_antenna_frame

LIGHT_KM_PER_US = 0.299792458
GYRO_MHZ_PER_NT = 27.99248983e-6
_TOP_OF_HF = 30.0  # MHz
_NEAR_CIRCULAR = 3.0  # tolerances: a wave that comes closer may have passed on either side
_DECIBELS = 20 / math.log(10)

_TOTALS = (
    "tau circuit rung status phase_path max_x max_y2 absorption step_absorption ground_loss "
    "doppler content rotation gross_rotation landings steps samples first_entry entry ticks torsion "
    "hop_apex leeway"
)


class Transmitter(NamedTuple):
    r: Vec
    height: Scalar
    up: Vec
    north: Vec
    field: Spinor
    angle: Scalar  # of the ellipse, in radians


def launch(packet: Packet, transmitter: Transmitter) -> None:
    lanes, frequency, up = packet.fresh, packet.launch.frequency, transmitter.up
    X_scale = 1 / (frequency * frequency)
    eastward, northward = sincos(packet.launch.azimuth / DEGREES)
    rise, run = sincos(packet.launch.elevation / DEGREES)
    heading = transmitter.north * northward + cross(transmitter.north, up) * eastward
    l, field, height = up * rise + heading * run, transmitter.field, transmitter.height
    within = (height >= packet.base) & (height < packet.top)
    # Above HF the medium hardly acts, but its content and rotation measure still need resolving.
    share = minimum(_TOP_OF_HF**2 * X_scale, 1.0) / packet.launch.hops
    # A ray that grazes the ground magnifies any error in r × p, which only a plane ray keeps exactly.
    share = share * where(packet.tilted, clip(10 * abs(rise), 0.02, 1.0), 1.0)
    packet.origin = up
    packet.update(
        lanes,
        X_scale=X_scale,
        Y_scale=GYRO_MHZ_PER_NT / frequency,
        k0=frequency * (2 * math.pi / LIGHT_KM_PER_US),
        step_tolerance=packet.tolerance * share,
        path_limit=minimum(packet.longest_path, packet.launch.path_limit),
        heading=heading,
        here=NODE._replace(r=transmitter.r, p=l, velocity=l),
        across=cross(heading, up),
        up=up,
        height=height,
        apex=height,
        wave=Wave(field, orthogonal(field), 2 * transmitter.angle, abs(stokes(field).z), 0.0),
        jones=(from_linear(1.0, 0.0), from_linear(0.0, 1.0)),
        normal=NORMAL,
        coupling=1.0,
        last_sample=-FAR,
        starting=within,
        entering=within,
        **dict.fromkeys(_TOTALS.split(), 0.0),
        **dict.fromkeys(("alive", "occupied"), YES),
        **dict.fromkeys(("coarse", "collisional", "miscounted", "entered"), NO),
    )
    mark(packet, lanes)


def _direction(packet: Packet) -> tuple[Scalar, Scalar]:
    """The elevation and azimuth of travel, in degrees."""
    travel, up = unit(packet.here.velocity), packet.up
    north, east = figure.compass(up)
    climb = dot(travel, up)
    level = travel - up * climb
    run = sqrt(dot(level, level))
    level = where(run > 1e-9, level, cross(up, packet.across))
    azimuth = atan2(dot(level, east), dot(level, north)) * DEGREES
    azimuth = where(azimuth < -1e-10, azimuth + 360, maximum(azimuth, 0.0))
    return atan2(climb, run) * DEGREES, azimuth


def finish(packet: Packet, earth: Earth) -> None:
    going = packet.alive | packet.grounded
    mark(packet, packet.occupied & ~going)
    packet.occupied = going
    latitude, longitude, ground_range = coordinates(packet, earth, packet.up)
    theta, signed = ellipse(packet.wave, packet.normal.angle)
    peak = maximum(packet.wave.peak, 0.0)
    turn = to_antenna_frame(packet)[1]
    (vv, hv), (vh, hh) = (to_linear(turned(column, turn)) for column in packet.jones)
    elevation, azimuth = _direction(packet)
    failed = abs(packet.status - Status.FAILED) < 0.5
    status = where(packet.collisional, Status.COLLISIONAL, packet.status)
    status = where(packet.coarse, Status.STEP_TOO_COARSE, status)
    circular = 1 - peak * peak < (_NEAR_CIRCULAR * packet.tolerance) ** 2 + 1e-12
    packet.summary = Summary(
        status=where(failed, Status.FAILED, status),
        theta_valid=where(packet.miscounted | circular | packet.coarse, 0.0, 1.0),
        ground_range=ground_range,
        group_path=packet.tau,
        phase_path=packet.phase_path,
        apex=packet.apex,
        latitude=latitude,
        longitude=longitude,
        height=packet.height,
        elevation=elevation,
        azimuth=azimuth,
        theta=theta,
        depolarization=abs(signed),
        max_depolarization=minimum(
            maximum(ellipticity(peak, maximum(1 - peak * peak, 0.0)), abs(signed)), 1.0
        ),
        max_x=packet.max_x,
        max_y=sqrt(packet.max_y2),
        absorption=maximum(packet.absorption, 0.0) * _DECIBELS,
        ground_loss=packet.ground_loss * _DECIBELS,
        coupling=packet.coupling,
        doppler=packet.doppler,
        content=packet.content,
        rotation=packet.rotation,
        gross_rotation=packet.gross_rotation,
        landings=packet.landings,
        samples=packet.samples,
        position=packet.here.r,
        stokes=stokes(turned(packet.wave.field, turn)),
        jones=(vv, vh, hv, hh),
    )
