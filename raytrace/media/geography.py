"""Places and directions on the sphere or the WGS 84 ellipsoid. Angles are in degrees."""

from __future__ import annotations

import math
from functools import cache, lru_cache
from typing import Any, NamedTuple

import numpy as np

from ..kernel.medium import earth as figure
from ..kernel.medium.earth import Earth, Ellipsoid, Sphere
from ..lanes import Vec
from ..spec import Spec
from ..spec.earth import Figure
from ..spec.ends import Place

RADIUS_KM = 6371.0
_FIGURES: dict[str, Earth] = {
    "sphere": Sphere(RADIUS_KM),
    "wgs84": Ellipsoid(6378.137, 6378.137 * (1 - 1 / 298.257223563)),
}


def figure_of(earth: Figure) -> Earth:
    return _FIGURES[earth] if isinstance(earth, str) else Sphere(earth.radius_km)


def radius_of(earth: Figure) -> float:
    """The mean radius, on which the models of the field and the ionosphere are built."""
    return RADIUS_KM if isinstance(earth, str) else earth.radius_km


class Axes(NamedTuple):
    """Local unit vectors, with their components along the last axis."""

    up: np.ndarray
    north: np.ndarray
    east: np.ndarray

    def heading(self, azimuth: Any) -> np.ndarray:
        angle = np.radians(azimuth)[..., None]
        return self.north * np.cos(angle) + self.east * np.sin(angle)


def upward(lat: Any, lon: Any) -> np.ndarray:
    phi, lam = np.broadcast_arrays(np.radians(lat), np.radians(lon))
    level = np.cos(phi)
    return np.stack([level * np.cos(lam), level * np.sin(lam), np.sin(phi)], axis=-1)


def local_axes(lat: Any, lon: Any) -> Axes:
    """At a pole, north is the way that the given meridian would go on."""
    up, north = upward(lat, lon), upward(np.add(lat, 90), lon)
    return Axes(up, north, upward(np.zeros_like(lat), np.add(lon, 90)))


def travel(lat: Any, lon: Any, elevation: Any, azimuth: Any) -> np.ndarray:
    """The unit vectors of some directions at their places."""
    axes, rise = local_axes(lat, lon), np.radians(elevation)[..., None]
    return axes.up * np.sin(rise) + axes.heading(azimuth) * np.cos(rise)


@lru_cache(maxsize=64)
def axes_at(place: Place) -> Axes:
    return local_axes(place.lat_deg, signed_longitude(place.lon_deg))


def signed_longitude(lon: float) -> float:
    return round(lon - 360, 12) if lon > 180 else lon


def position(earth: Figure, up: np.ndarray, height: Any) -> np.ndarray:
    """The Earth-centred point at a height above the place whose vertical is `up`."""
    point = figure.position(figure_of(earth), Vec(*np.moveaxis(up, -1, 0)), np.asarray(height))
    return np.stack(list(point), axis=-1)


@cache
def _geodesics() -> Any:
    from pyproj import Geod

    return Geod(ellps="WGS84")


def distance(earth: Figure, place: Place, lat: np.ndarray, lon: np.ndarray) -> np.ndarray:
    """The shortest way over the ground from a place, in km."""
    if earth == "wgs84":
        start = np.full_like(lon, place.lon_deg), np.full_like(lat, place.lat_deg)
        return np.asarray(_geodesics().inv(*start, lon, lat)[2]) / 1000
    a, b = axes_at(place).up, upward(lat, lon)
    return (
        2
        * radius_of(earth)
        * np.arctan2(*(np.sqrt(((b + s * a) ** 2).sum(axis=-1)) for s in (-1, 1)))
    )


def aim(spec: Spec) -> float:
    """The azimuth of the receiver from the transmitter; 0 if one is above the other."""
    a, b = spec.transmitter, spec.receiver
    assert b is not None
    axes, target = axes_at(a), axes_at(b).up
    east, north = float((target * axes.east).sum()), float((target * axes.north).sum())
    if math.hypot(east, north) < 1e-12:
        return 0.0
    if spec.earth == "wgs84":
        azimuth = _geodesics().inv(a.lon_deg, a.lat_deg, b.lon_deg, b.lat_deg)[0]
    else:
        azimuth = math.degrees(math.atan2(east, north))
    return round(azimuth, 11) % 360


def midpoint(spec: Spec) -> tuple[float, float]:
    """The latitude and longitude midway to the receiver, or the transmitter's if there is none."""
    up = axes_at(spec.transmitter).up * (1 + 1e-9) + axes_at(spec.receiver or spec.transmitter).up
    x, y, z = map(float, up)
    return math.degrees(math.atan2(z, math.hypot(x, y))), math.degrees(math.atan2(y, x))


def wrapped(azimuth: np.ndarray) -> np.ndarray:
    """An azimuth brought into [0, 360). Rounding alone would turn a tiny negative one into 360."""
    turned = azimuth - 360 * np.floor(azimuth / 360)
    return np.where(turned < 360, turned, 0.0)


def ground_range(spec: Spec, lat: np.ndarray, lon: np.ndarray, spherical: np.ndarray) -> np.ndarray:
    """The kernel measures range over a sphere. On an ellipsoid's near side, use the geodesic."""
    if spec.earth != "wgs84":
        return spherical
    near = spherical < math.pi * figure_of(spec.earth).radius
    return np.where(near, distance(spec.earth, spec.transmitter, lat, lon), spherical)
