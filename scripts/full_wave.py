"""Solves Maxwell's equations for a plane wave on a flat, layered, magnetized plasma, with no rays.

The tests and `coupling.py` hold qiray against it. x is along the launch, y is to its left, and z
is up. The tangential fields obey d(E, H)/dz = ik T (E, H), and above the reflection they hold only
waves that die away. Their admittance, H = A E, is carried from there down to the vacuum.
"""

import numpy as np
from scipy.linalg import expm

from raytrace.media.collisions import standard_collisions

FLAT = {"model": "sphere", "radius_km": 1e9}
_KM_PER_US, _GYRO_MHZ_PER_NT = 0.299792458, 27.99248983e-6
_STEP = 0.7  # radians of the shortest wave
_DEPTH = 20.0  # nepers by which the waves have died away where the solution starts
_FLAT_PEAK_KM = (
    300.0  # the path is on the axis where X changes by less than itself in this distance
)
_TURNED = np.array([[0.0, 1.0], [-1.0, 0.0]])  # a quarter turn about z


def _cross(a):
    return np.cross(a, np.eye(3)).T


class _Plasma:
    def __init__(self, spec):
        self.layers, self.frequency = spec["ionosphere"]["day"], spec["frequency_mhz"]
        self.k = 2 * np.pi * self.frequency / _KM_PER_US
        self.level = np.cos(np.radians(spec["elevation_deg"]))
        field, self.collisions = spec["field"], spec.get("collisions", {"frequency_hz": 0})
        dip, left = np.radians([field["dip_deg"], spec["azimuth_deg"] - field["declination_deg"]])
        along = np.array([np.cos(dip) * np.cos(left), np.cos(dip) * np.sin(left), -np.sin(dip)])
        self.Y = along * field["strength_nt"] * _GYRO_MHZ_PER_NT / self.frequency

    def density(self, heights):
        """X."""
        X = 0
        for layer in self.layers:
            z = (heights - layer["peak_km"]) / layer["scale_km"]
            X = X + (layer["critical_mhz"] / self.frequency) ** 2 * np.exp((1 - z - np.exp(-z)) / 2)
        return X

    def response(self, heights):
        """(I − ε)/X."""
        standard = self.collisions == "standard"
        rate = standard_collisions(heights) if standard else self.collisions["frequency_hz"]
        U = 1 + 1j * np.reshape(rate, (-1, 1, 1)) / (2e6 * np.pi * self.frequency)
        return np.linalg.inv(U * np.eye(3) - 1j * _cross(self.Y))

    def matrix(self, heights):
        """T at each height, from the two curl equations with E_z and H_z eliminated."""
        X = self.density(heights)
        whole = np.zeros((len(heights), 6, 6), complex)
        whole[:, :3, :3] = np.eye(3) - X[:, None, None] * self.response(heights)
        whole[:, 3:, 3:] = np.eye(3)
        whole[:, :3, 3:] = sideways = _cross([self.level, 0, 0])
        whole[:, 3:, :3] = -sideways
        kept, gone = [0, 1, 3, 4], [2, 5]
        pivots = whole[:, gone, gone][:, :, None]
        rows = whole[:, kept]
        reduced = rows[:, :, kept] - rows[:, :, gone] @ (whole[:, gone][:, :, kept] / pivots)
        return np.kron(_TURNED, _TURNED) @ reduced


def reflection(spec):
    """The Jones matrix from the launch to the return; or None if a wave gets through the layer."""
    plasma, base = _Plasma(spec), spec["ionosphere"]["base_km"]
    heights, spacing = np.linspace(base, plasma.layers[0]["peak_km"], 3000, retstep=True)
    damping = abs(np.linalg.eigvals(plasma.matrix(heights)).imag).min(axis=1)
    if not (deep := np.cumsum(damping) * plasma.k * spacing > _DEPTH).any():
        return None
    top = heights[np.argmax(deep)]
    # Collisions would move a resonance off the real axis, upward where X rises and downward where
    # it falls. The path keeps to the other side.
    heights = np.linspace(top, base, int((top - base) * plasma.k))
    rising = np.gradient(np.log(plasma.density(heights) + 1e-300), heights)
    heights = heights - 3j / plasma.k * np.tanh(_FLAT_PEAK_KM * rising)
    T = plasma.matrix(heights)
    radians = np.cumsum(np.maximum(abs(np.einsum("nij,nji->n", T, T) / 2) ** 0.5, 1))
    even = np.linspace(radians[0], radians[-1], 8 * int(radians[-1] / _STEP / 8) + 1)
    h = np.diff(heights := np.interp(even, radians, heights))

    early, late = (plasma.matrix(heights[:-1] + h * (0.5 + s * 12**-0.5)) for s in (-1, 1))
    w = 1j * plasma.k * h[:, None, None]
    steps = expm(w / 2 * (early + late) + w * w * 48**-0.5 * (late @ early - early @ late))
    for _ in range(3):
        steps = steps[1::2] @ steps[::2]
    q, waves = np.linalg.eig(plasma.matrix(heights[:1])[0])
    fields = waves[:, np.argsort(q.imag)[2:]]
    for step in steps:
        fields = step @ fields @ np.linalg.inv(fields[:2])

    # In vacuum, each wave's (E, H) is (v, h) or (h, −v), with h along −y.
    rise = np.sqrt(1 - plasma.level**2)
    columns = [c for s in (rise, -rise) for c in ([-s, 0, 0, -1], [0, -1, s, 0])]
    up, down = np.linalg.solve(np.transpose(columns), fields).reshape(2, 2, 2)
    return down @ np.linalg.inv(up) * np.exp(2j * plasma.k * rise * heights[-1])


def distance(found, exact):
    """The relative distance between two Jones matrices, at their best common phase."""
    overlap = np.vdot(found, exact)
    return np.linalg.norm(found * np.exp(1j * np.angle(overlap)) - exact) / np.linalg.norm(exact)


def flat_path(frequency, elevation, layers, dip, declination):
    """A spec for both solvers. The field's strength is a dipole's at that dip."""
    strength = 54_000 / np.sqrt(1 + 3 * np.cos(np.radians(dip)) ** 2)
    keys = "critical_mhz", "peak_km", "scale_km"
    day = [dict(zip(keys, layer, strict=True)) for layer in layers]
    field = {"strength_nt": strength, "dip_deg": dip, "declination_deg": declination}
    return {
        "transmitter": {"lat_deg": 0, "lon_deg": 0},
        "azimuth_deg": 0,
        "frequency_mhz": frequency,
        "elevation_deg": elevation,
        "earth": FLAT,
        "ionosphere": {"model": "multilayer", "base_km": 60, "day": day},
        "field": {"model": "uniform"} | field,
    }


def random_flat_path(seed):
    """2.5 to 30 MHz, 14° to 88°, in any field. Half have an E layer, and a fifth collisions."""
    uniform = np.random.default_rng(seed).uniform
    layers = [(uniform(4, 11), uniform(260, 350), uniform(35, 55))]
    if uniform() < 0.5:
        layers.append((uniform(1.5, 3.3), 110, 10))
    elevation = 14 * (88 / 14) ** uniform()
    frequency = layers[0][0] * uniform(0.45, 0.95) / np.sin(np.radians(elevation))
    angles = uniform(-80, 80), uniform(0, 360)
    spec = flat_path(float(np.clip(frequency, 2.5, 30)), elevation, layers, *angles)
    if uniform() < 0.2:
        spec["collisions"] = {"model": "uniform", "frequency_hz": uniform(3000, 8000)}
    return spec


def random_steep_path(seed, near_window=False):
    """An NVIS path of 1.8 to 7.3 MHz and 55° to 90°, by day or night. Most have collisions."""
    uniform = np.random.default_rng(seed).uniform
    frequency, dip = 1.8 * 4 ** uniform(), uniform(-80, 80)
    e_layer = uniform(2.3, 3.6) if uniform() < 0.6 else uniform(0.4, 0.9)
    f_layer = max(frequency + uniform(0.9, 4), e_layer + 1), uniform(240, 310), uniform(35, 55)
    spec = flat_path(
        frequency, uniform(55, 90), [f_layer, (e_layer, 110, 10)], dip, uniform(0, 360)
    )
    if near_window:
        Y = spec["field"]["strength_nt"] * _GYRO_MHZ_PER_NT / frequency
        level = np.sqrt(Y / (1 + Y)) * np.cos(np.radians(dip)) + 1j * uniform(-0.06, 0.06)
        level = (level + uniform(-0.06, 0.06)) * np.sign(uniform(-1, 1))
        spec["elevation_deg"] = float(np.degrees(np.arccos(abs(level))))
        spec["field"]["declination_deg"] = float(np.angle(level, deg=True) % 360)
    return spec | ({"collisions": "standard"} if uniform() < 0.7 else {})
