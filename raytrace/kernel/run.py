"""What the kernel is asked to do. Every stage may read these records, and none writes them."""

from __future__ import annotations

from typing import NamedTuple

from ..lanes.algebra import Complex, Scalar, Vec
from ..lanes.real import NO
from ..lanes.records import Record, array, slot

FAR = 1e30  # km
VECTOR = Vec(0.0, 0.0, 0.0)
COMPLEX = Complex(0.0, 0.0)


class Site(NamedTuple):
    """Where a transmitter is."""

    r: Vec = VECTOR
    height: Scalar = 0.0
    up: Vec = VECTOR
    north: Vec = VECTOR


class Launch(NamedTuple):
    """What differs from ray to ray at the start."""

    frequency: Scalar
    elevation: Scalar  # degrees
    azimuth: Scalar
    hops: Scalar
    mode: Scalar  # +1 for O and −1 for X, on the first hop
    floor: Scalar = 0.0  # the last hop ends on coming down to this height
    roof: Scalar = FAR  # it also ends on rising to this one
    farthest: Scalar = FAR  # a landing beyond this ground range is the last
    path_limit: Scalar = FAR  # this applies where it is shorter than the tracer's own
    switches: Scalar = 0.0  # its binary digits, lowest first, mark the landings that change mode
    angle: Scalar = 0.0  # of the ellipse, in radians
    ellipticity: Scalar = 0.0
    from_normal: Scalar = 0.0  # 1 if that angle is from ν, and 0 if it is from v
    share: Scalar = 1.0  # of the tolerance, for a ray that is one part of a longer one
    row: Scalar = 0  # the ray's place among those that are traced together
    first_sample: Scalar = 0
    site: Site | None = None  # in place of the tracer's own


class Run(Record):
    # These are the same in every lane, for a whole run.
    tolerance = slot()
    spacing = slot()  # the paper's S
    ceiling = slot()
    base = slot()  # of the ionosphere
    top = slot()
    longest_step = slot()
    short_step = slot()  # over a step this short, the field is taken to be a parabola
    tilted = slot(NO)  # whether a ray may leave its vertical plane
    magnetoionic = slot(NO)  # whether the rays are O and X rays

    # The caller's arrays. A spare entry in each takes the writes of idle lanes.
    landings = array()  # ray × hop × `LANDING_COLUMNS`, with a spare ray last
    samples = array()  # `SAMPLE_COLUMNS` × sample, with a spare sample last
    corrections = array()  # ray × hop × what the coupled method gives each. These are only read

    # The flight keeps these up to date.
    launch = slot(Launch(0.0, 0.0, 0.0, 0.0, 0.0, site=Site()))
    fresh = slot(NO)  # the lanes that have just taken a new ray
    occupied = slot(NO)  # the lanes whose rays are still in flight
    ended = slot(NO)  # the lanes whose rays have just ended
