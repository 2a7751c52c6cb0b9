"""What a spec's two ends send and receive in each direction."""

from __future__ import annotations

import math

import numpy as np

from ..kernel.medium.readings import wavenumber
from ..kernel.run import Launch
from ..lanes.algebra import Vec
from ..media import Sources, geography
from ..media.ground import build_ground
from ..readers.nec import Pattern, Patterns
from ..readers.voacap import Gains
from ..spec import Spec
from ..spec import antennas as models
from ..spec.ends import Polarization, Transmitter
from . import wires
from .levels import stokes


def jones_vector(polarization: Polarization) -> np.ndarray:
    """The unit field, as (v, h)."""
    angle, e = math.radians(polarization.angle_deg), polarization.ellipticity
    major = np.array([math.cos(angle), math.sin(angle)])
    return (major + 1j * e * np.array([-major[1], major[0]])) / math.hypot(1, e)


def _interpolated(pattern: Pattern, theta: np.ndarray, phi: np.ndarray) -> np.ndarray:
    """Below the pattern's lowest direction there is no field."""
    from scipy.interpolate import RegularGridInterpolator

    phis = np.concatenate([pattern.phi[-1:] - 360, pattern.phi, pattern.phi[:1] + 360])
    field = np.pad(pattern.field, ((0, 0), (1, 1), (0, 0)), "wrap")
    places = np.column_stack([np.maximum(theta, pattern.theta[0]), phi % 360])
    # The size has a table of its own, since the phase may turn far between two directions.
    found, size = (
        RegularGridInterpolator((pattern.theta, phis), x, bounds_error=False, fill_value=0)(places)
        for x in (field, np.linalg.norm(field, axis=-1))
    )
    return found * (size / (np.linalg.norm(found, axis=-1) + 1e-300))[:, None]


def _tabulated(
    table: Patterns, frequency: np.ndarray, elevation: np.ndarray, turn: np.ndarray
) -> np.ndarray:
    """v and h are NEC's −θ and −φ, and its time runs the other way."""
    found, nearest = np.zeros((len(frequency), 2), complex), table.nearest(frequency)
    for number in np.unique(nearest):
        rows = nearest == number
        found[rows] = _interpolated(table.patterns[number], 90 - elevation[rows], -turn[rows])
    return -found.conj()


def _amplitude(
    gains: Gains, frequency: np.ndarray, elevation: np.ndarray, turn: np.ndarray
) -> np.ndarray:
    """As in VOACAP, the decibels are interpolated. There is no field below the horizon."""
    from scipy.ndimage import map_coordinates

    row = np.interp(frequency, gains.frequencies, np.arange(len(gains.frequencies)))
    dbi = map_coordinates(gains.dbi, [row, turn % 360, elevation], order=1, mode="grid-wrap")
    return 10 ** (dbi / 20) * (elevation >= 0)


class Antennas:
    """Each pattern is over ray × (v, h), and the square of its size is the gain."""

    def __init__(self, spec: Spec, sources: Sources) -> None:
        self.spec, self.sources = spec, sources

    def _pattern(
        self, end: Transmitter, frequency: np.ndarray, elevation: np.ndarray, azimuth: np.ndarray
    ) -> np.ndarray:
        model = end.antenna
        assert model is not None
        if isinstance(model, models.NecPattern):
            return _tabulated(
                self.sources[model], frequency, elevation, azimuth - model.heading_deg
            )
        if isinstance(model, models.VoacapPattern):
            turn = azimuth - model.heading_deg
            size = _amplitude(self.sources[model], frequency, elevation, turn)
            return np.outer(size, jones_vector(Polarization.model_validate(model.polarization)))
        ground = build_ground(model.ground or self.spec.ground).at(Vec(*geography.axes_at(end).up))
        per_metre, rise = 1e-3 * wavenumber(frequency), np.sin(np.radians(elevation))
        quarter = np.full(len(frequency), np.pi / 2)
        if isinstance(model, models.Monopole):
            length = per_metre * model.length_m if model.length_m else quarter
            return wires.monopole(frequency, rise, length, ground)
        half = per_metre * model.length_m / 2 if model.length_m else quarter
        wire = half, per_metre * (model.height_m or 0), None if end.height_km else ground
        turn = np.radians(azimuth - model.heading_deg)
        first = wires.dipole(frequency, rise, turn, *wire)
        if not isinstance(model, models.CrossedDipoles):
            return first
        # Seen from above, a right-hand wave that goes up turns anticlockwise.
        second = wires.dipole(frequency, rise, turn + np.pi / 2, *wire)
        return (first + (1j if model.hand == "rhcp" else -1j) * second) / math.sqrt(2)

    def sent(self, frequency: np.ndarray, elevation: np.ndarray, azimuth: np.ndarray) -> np.ndarray:
        if self.spec.transmitter.antenna is None:
            return np.tile(jones_vector(self.spec.polarization), (len(frequency), 1))
        return self._pattern(self.spec.transmitter, frequency, elevation, azimuth)

    def received(
        self, frequency: np.ndarray, elevation: np.ndarray, azimuth: np.ndarray
    ) -> np.ndarray:
        """The wave that is received best, among those that travel this way."""
        end = self.spec.receiver
        assert end is not None
        if end.antenna is None:
            return np.tile(jones_vector(end.polarization), (len(frequency), 1))
        return self._pattern(end, frequency, -elevation, azimuth + 180).conj() * [1, -1]

    def polarized(self, launch: Launch) -> Launch:
        """The launches, each with the ellipse that the transmitting antenna gives it."""
        if self.spec.transmitter.antenna is None:
            return launch
        s1, s2, s3 = stokes(self.sent(*launch[:3])).T
        return launch._replace(
            angle=np.arctan2(s2, s1) / 2, ellipticity=s3 / (1 + np.hypot(s1, s2))
        )
