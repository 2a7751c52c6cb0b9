"""Places and directions on the sphere or the WGS 84 ellipsoid. Angles are in degrees."""

from __future__ import annotations

import math
from collections.abc import Sequence
from functools import cache, lru_cache
from operator import attrgetter
from typing import Any, NamedTuple

import numpy as np

from ..kernel.medium import earth as figure
from ..kernel.medium.earth import Earth, Ellipsoid, Sphere
from ..lanes.algebra import Vec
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


class Spots(NamedTuple):
    """One end of many paths."""

    lat_deg: np.ndarray
    lon_deg: np.ndarray
    height_km: np.ndarray


class Pairs(NamedTuple):
    """The ends of a path for each ray. The functions here take these as they take a spec."""

    earth: Figure
    transmitter: Spots
    receiver: Spots | None

    def taken(self, rows: np.ndarray) -> Pairs:
        receiver = self.receiver and Spots(*(x[rows] for x in self.receiver))
        return Pairs(self.earth, Spots(*(x[rows] for x in self.transmitter)), receiver)


def pairs_of(specs: Sequence[Spec]) -> Pairs:
    """The ends of specs that all have a receiver."""
    places = attrgetter(*(f"{end}.{key}" for end in Pairs._fields[1:] for key in Spots._fields))
    table = np.array([places(spec) for spec in specs], float).T.copy()
    return Pairs(specs[0].earth, Spots(*table[:3]), Spots(*table[3:]))


@lru_cache(maxsize=64)
def _axes_of_one(lat: float, lon: float) -> Axes:
    return local_axes(lat, signed_longitude(lon))


def axes_at(place: Place | Spots) -> Axes:
    if isinstance(place, Spots):
        return local_axes(place.lat_deg, signed_longitude(place.lon_deg))
    return _axes_of_one(place.lat_deg, place.lon_deg)


def signed_longitude(lon: Any) -> Any:
    return np.where(lon > 180, np.round(lon - 360, 12), lon)[()]


def position(earth: Figure, up: np.ndarray, height: Any) -> np.ndarray:
    """The Earth-centred point at a height above the place whose vertical is `up`."""
    point = figure.position(figure_of(earth), Vec(*np.moveaxis(up, -1, 0)), np.asarray(height))
    return np.stack(list(point), axis=-1)


@cache
def _geodesics() -> Any:
    from pyproj import Geod

    return Geod(ellps="WGS84")


def distance(earth: Figure, place: Place | Spots, lat: np.ndarray, lon: np.ndarray) -> np.ndarray:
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


def aim(path: Spec | Pairs) -> Any:
    """The azimuth of the receiver from the transmitter; 0 if one is above the other."""
    a, b = path.transmitter, path.receiver
    assert b is not None
    axes, target = axes_at(a), axes_at(b).up
    east, north = (target * axes.east).sum(axis=-1), (target * axes.north).sum(axis=-1)
    if path.earth == "wgs84":
        azimuth = _geodesics().inv(a.lon_deg, a.lat_deg, b.lon_deg, b.lat_deg)[0]
    else:
        azimuth = np.degrees(np.arctan2(east, north))
    return np.where(np.hypot(east, north) < 1e-12, 0.0, np.round(azimuth, 11) % 360)[()]


def short_way(path: Spec | Pairs) -> Any:
    """The ground distance between the ends, over a sphere."""
    assert path.receiver is not None
    a, b = axes_at(path.transmitter).up, axes_at(path.receiver).up
    chords = (np.linalg.norm(b + sign * a, axis=-1) for sign in (-1, 1))
    return 2 * figure_of(path.earth).radius * np.arctan2(*chords)


def midpoint(spec: Spec) -> tuple[float, float]:
    """The latitude and longitude midway to the receiver, or the transmitter's if there is none."""
    up = axes_at(spec.transmitter).up * (1 + 1e-9) + axes_at(spec.receiver or spec.transmitter).up
    x, y, z = map(float, up)
    return math.degrees(math.atan2(z, math.hypot(x, y))), math.degrees(math.atan2(y, x))


def wrapped(azimuth: np.ndarray) -> np.ndarray:
    """An azimuth brought into [0, 360). Rounding alone would turn a tiny negative one into 360."""
    turned = azimuth - 360 * np.floor(azimuth / 360)
    return np.where(turned < 360, turned, 0.0)


def ground_range(
    spec: Spec | Pairs, lat: np.ndarray, lon: np.ndarray, spherical: np.ndarray
) -> np.ndarray:
    """The kernel measures range over a sphere. On an ellipsoid's near side, use the geodesic."""
    if spec.earth != "wgs84":
        return spherical
    near = spherical < math.pi * figure_of(spec.earth).radius
    return np.where(near, distance(spec.earth, spec.transmitter, lat, lon), spherical)
