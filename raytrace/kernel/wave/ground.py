"""Reflection from smooth ground, by Fresnel's formulas."""

from __future__ import annotations

import math
from typing import Any, NamedTuple

from ...lanes.algebra import Complex, Scalar, Vec, dot
from ...lanes.functions import atan2, clip, floor, log, maximum, minimum, sqrt, where
from ...lanes.lookup import take
from ...lanes.real import TINY
from ...lanes.records import Writes
from ..medium.earth import latitude, longitude, unwrapped
from ..ray.state import Ray
from .frames import to_antenna_frame
from .spinors import Spinor, from_linear, normalized, power, shape, stokes, to_linear, turned
from .state import Polarization

_LEAST_REFLECTED = 1e-30  # of the power
_DOUBT = 10.0  # tolerances: a turn this near to a right angle may have gone either way


class Ground(NamedTuple):
    permittivity: Scalar
    conduction: Scalar  # σ/(2πε₀), in MHz
    perfect: Scalar  # 1 or 0

    def at(self, up: Vec) -> Ground:
        return self

    def factors(self, frequency: Scalar, sine: Scalar) -> tuple[Complex, Complex]:
        """On v and h, each in the antenna frame of its own ray, at a grazing angle of this sine."""
        epsilon = Complex(self.permittivity, self.conduction / frequency)
        root = sqrt(epsilon - (1 - sine * sine)) + TINY
        factors = (epsilon * sine - root) / (epsilon * sine + root), (sine - root) / (sine + root)
        return where(self.perfect > 0, (Complex(1.0, 0.0), Complex(-1.0, 0.0)), factors)


class GroundMap(NamedTuple):
    is_land: Any  # 1 or 0, over rows from the south × twice as many columns from the date line
    rows: Scalar
    land: Ground
    sea: Ground

    def at(self, up: Vec) -> Ground:
        row = floor(clip((latitude(up) / math.pi + 0.5) * self.rows, 0.0, self.rows - 1))
        column = floor(clip((longitude(up) / math.pi + 1) * self.rows, 0.0, 2 * self.rows - 1))
        return where(take(self.is_land, row * (2 * self.rows) + column) > 0, self.land, self.sea)


def reflect(own: Writes[Polarization], ray: Ray, ground: Ground | GroundMap) -> None:
    wave, sine = own.wave, abs(dot(ray.incident, ray.up))
    on_v, on_h = ground.at(ray.plane.to_earth(ray.up)).factors(ray.launch.frequency, sine)
    h, turn = to_antenna_frame(own.across, ray.incident, ray)

    def reflected(field: Spinor, scale: Scalar) -> Spinor:
        v_part, h_part = to_linear(turned(field, turn))
        return from_linear(v_part * (on_v * scale), h_part * (on_h * scale))

    # Where nothing comes back the wave keeps its shape, so that it can still be followed.
    kept = maximum(power(field := reflected(wave.field, 1.0)), _LEAST_REFLECTED)
    field = where(kept > _LEAST_REFLECTED, normalized(field), turned(wave.field, turn))
    angle, after = atan2(turn.im, turn.re), stokes(field)
    before = 2 * (shape(wave)[0] + angle)
    azimuth = unwrapped(atan2(after.y, after.x), before)
    # A reflection turns the ellipse the shorter way round, which a right angle leaves open.
    doubt = _DOUBT * ray.run.tolerance / sqrt(minimum(kept, 1.0))
    own.update(
        ray.reflected,
        across=h,
        wave=wave._replace(field=field, azimuth=azimuth, peak=maximum(abs(after.z), wave.peak)),
        miscounted=own.miscounted | (abs(azimuth - before) > math.pi - doubt),
        normal=own.normal._replace(angle=own.normal.angle + angle),
        jones=tuple(reflected(column, 1 / sqrt(kept)) for column in own.jones),
        ground_loss=own.ground_loss - 0.5 * log(kept),
    )
