"""The summary that is made of a ray when it ends."""

from __future__ import annotations

import math
from collections import namedtuple
from typing import Any, NamedTuple

import numpy as np

from ...lanes.algebra import Complex, Scalar, Vec, cross, dot
from ...lanes.functions import atan2, maximum, minimum, norm, sqrt, unit, where
from ...lanes.real import TINIEST, Mask
from ...lanes.records import Record, Writes, slot
from ..medium import earth as figure
from ..medium.earth import DEGREES, Earth
from ..ray.moving import coordinates
from ..ray.state import Ray
from ..run import COMPLEX, VECTOR
from ..status import Status
from ..wave.frames import horizontal, to_antenna_frame
from ..wave.frenet import ellipse
from ..wave.spinors import ellipticity, stokes, to_linear, turned
from ..wave.state import Polarization
from .keeping import Totals
from .samples import Sampling
from .totals import TOTALS

_DECIBELS = 20 / math.log(10)  # in a neper
_NEAR_CIRCULAR = 3.0  # tolerances: a wave that comes closer may have passed on either side
_MOST_NEGLECTED = 0.01  # past this value of the total `neglected`, a lossless ray is no guide

TotalValues: Any = namedtuple("TotalValues", TOTALS)  # type: ignore[misc]


class Summary(NamedTuple):
    """Angles are in degrees, and losses in decibels."""

    status: Scalar = 0.0
    ground_range: Scalar = 0.0
    group_path: Scalar = 0.0
    apex: Scalar = 0.0
    latitude: Scalar = 0.0
    longitude: Scalar = 0.0
    height: Scalar = 0.0
    elevation: Scalar = 0.0
    azimuth: Scalar = 0.0
    landings: Scalar = 0.0
    theta: Scalar = 0.0
    theta_valid: Scalar = 0.0  # 1 or 0
    qia_valid: Scalar = 0.0
    depolarization: Scalar = 0.0
    max_depolarization: Scalar = 0.0
    absorption: Scalar = 0.0
    ground_loss: Scalar = 0.0
    share: Scalar = 0.0  # of the launched power, which an O or X ray carries
    samples: Scalar = 0.0
    stokes: Vec = VECTOR
    jones: tuple[Complex, ...] = (COMPLEX,) * 4  # by rows, without the two losses
    totals: Any = TotalValues(*[0.0] * len(TOTALS))

    def jones_matrices(self) -> np.ndarray:
        """Of summaries that are arrays: over ray × 2 × 2."""
        return np.stack([z.re + 1j * z.im for z in self.jones], axis=-1).reshape(-1, 2, 2)


#: How many of a summary's first fields a run of paths alone gives.
PATH_COLUMNS = Summary._fields.index("theta")


class Outcome(Record):
    summary = slot(Summary())


def _direction(ray: Ray) -> tuple[Scalar, Scalar]:
    """The elevation and azimuth of travel. A vertical ray's azimuth is that of its frame."""
    travel, up = unit(ray.here.velocity), ray.up
    north, east = figure.compass(ray.plane.to_earth(up))
    climb = dot(travel, up)
    level = ray.plane.to_earth(cross(up, horizontal(travel, up, ray.heading)))
    azimuth = atan2(dot(level, east), dot(level, north)) * DEGREES
    azimuth = where(azimuth < -1e-10, azimuth + 360, maximum(azimuth, 0.0))
    return atan2(climb, norm(travel - up * climb)) * DEGREES, azimuth


def _qia_holds(totals: Totals) -> Mask:
    """docs/physics.md explains these limits."""
    X, Y = totals.max_x, sqrt(totals.max_y2)
    # This is the mean of |cos α|.
    along = minimum(totals.gross_rotation / (abs(totals.content) * Y + TINIEST), 1.0)
    across = Y * (1 - along * along) / 2
    cotton_mouton_share = across * across / (across * across + along * along + TINIEST)
    weak = 0.05 * maximum(1 - X, 0.0) >= X * Y
    return weak & (cotton_mouton_share * X < 0.1) & ((Y < 0.5) | (X <= 0))


def finish_path(outcome: Writes[Outcome], ray: Ray, earth: Earth) -> None:
    """A run of paths alone ends with this."""
    latitude, longitude, ground_range = coordinates(ray, earth, ray.up)
    place = latitude, longitude, ray.height, *_direction(ray)
    outcome.summary = Summary(ray.status, ground_range, ray.tau, ray.apex, *place, ray.landings)


def finish(
    outcome: Writes[Outcome], ray: Ray, own: Polarization, totals: Totals, sampling: Sampling
) -> None:
    theta, signed = ellipse(own.wave, own.normal.angle)
    peak = maximum(own.wave.peak, 0.0)
    linear2 = maximum(1 - peak * peak, 0.0)
    circular = linear2 < (_NEAR_CIRCULAR * ray.run.tolerance) ** 2 + 1e-12
    turn = to_antenna_frame(own.across, ray.here.p, ray)[1]
    (vv, hv), (vh, hh) = (to_linear(turned(column, turn)) for column in own.jones)
    status = where(totals.neglected > _MOST_NEGLECTED, Status.COLLISIONAL, ray.status)
    status = where(own.coarse, Status.STEP_TOO_COARSE, status)
    outcome.summary = outcome.summary._replace(
        status=where(abs(ray.status - Status.FAILED) < 0.5, Status.FAILED, status),
        theta=theta,
        theta_valid=where(own.miscounted | circular | own.coarse, 0.0, 1.0),
        qia_valid=where(_qia_holds(totals), 1.0, 0.0),
        depolarization=abs(signed),
        max_depolarization=minimum(maximum(ellipticity(peak, linear2), abs(signed)), 1.0),
        absorption=maximum(own.absorption, 0.0) * _DECIBELS,
        ground_loss=own.ground_loss * _DECIBELS,
        share=own.share,
        samples=sampling.count,
        stokes=stokes(turned(own.wave.field, turn)),
        jones=(vv, vh, hv, hh),
        totals=TotalValues(*(getattr(totals, name) for name in TOTALS)),
    )
