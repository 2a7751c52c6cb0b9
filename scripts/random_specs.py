"""Draws whole specs at random, from every model and option, and checks what always holds.

The tests make a short run of this, and `campaign.py` a long one.
"""

import tempfile
from collections import Counter
from dataclasses import dataclass, field
from functools import cache
from pathlib import Path

import numpy as np
import xarray

import raytrace
from raytrace.results.columns import STATUSES

PATHS = ("ground_range_km", "group_path_km", "phase_path_km")
_FOLDER = tempfile.TemporaryDirectory(prefix="qiray-campaign-")
_NUDGE_DEG = 1e-5
_COUPLED_ERROR = 0.005  # the coupled method's Stokes vector is held to this, its own accuracy
_MAY_BE_NAN = ("landing", "qia_phase_error")
#: A ray is well conditioned if a degree of elevation or azimuth moves its paths by no more
#: than this many km, and its Stokes components by no more than this. Nor may a km of
#: height move its landing by more, as it does where the ray grazes the ground.
STEEPEST = 1000.0


def _pick(random, *choices):
    return choices[random.integers(len(choices))]


def _log_uniform(random, low, high):
    return float(np.exp(random.uniform(np.log(low), np.log(high))))


def random_place(random, poles=0.0):
    lat = np.degrees(np.arcsin(random.uniform(-1, 1)))
    if random.random() < poles:
        lat = _pick(random, 90, -90, 0, 85, -80)
    return {"lat_deg": float(lat), "lon_deg": random.uniform(-180, 180)}


def _layer(random, critical, peak, scale):
    return {
        "critical_mhz": random.uniform(*critical),
        "peak_km": random.uniform(*peak),
        "scale_km": _log_uniform(random, *scale),
    }


def _layers(random, count):
    kinds = ((3, 14), (230, 400), (20, 80)), ((0.5, 7), (95, 125), (0.2, 12))
    return [_layer(random, *kind) for kind in (*kinds, ((2, 5), (160, 210), (10, 30)))[:count]]


def _plasma2(layers, heights):
    z = [np.maximum((heights - a["peak_km"]) / a["scale_km"], -30) for a in layers]
    parts = zip(layers, z, strict=True)
    return sum(a["critical_mhz"] ** 2 * np.exp(0.5 * (1 - x - np.exp(-x))) for a, x in parts)


def _profile(random):
    heights = np.arange(random.uniform(50, 90), 800, _pick(random, 1, 2.5, 5, 10))
    plasma = np.sqrt(_plasma2(_layers(random, random.integers(1, 4)), heights))
    plasma *= 1 + _pick(random, 0, 0, 0.01) * random.normal(size=len(heights))
    file = Path(_FOLDER.name) / f"{random.integers(1 << 60)}.txt"
    np.savetxt(file, np.c_[heights, plasma], header="height (km)  plasma frequency (MHz)")
    return {"model": "profile", "file": str(file)}


@cache
def _grid(seed):
    random, step = np.random.default_rng(seed), (10, 15)[seed % 2]
    heights, lat, lon = np.arange(70.0, 700, 10), np.arange(-90, 91, step), np.arange(0, 360, step)
    layers = _layers(random, 2)
    layers[1]["scale_km"] = 10
    phi, lam = np.radians(np.meshgrid(lat, lon, indexing="ij"))
    tilt = np.cos(phi) * np.cos(lam + seed)
    plasma = np.sqrt(_plasma2(layers, heights[:, None, None] + 25 * tilt)) * (1 + 0.3 * tilt)
    values = {"fp": (("alt", "lat", "lon"), plasma, {"units": "MHz"})}
    axes = {"alt": ("alt", heights, {"units": "km"}), "lat": lat, "lon": lon}
    xarray.Dataset(values, axes).to_netcdf(
        file := Path(_FOLDER.name) / f"{seed}.nc", engine="scipy"
    )
    return {"model": "grid", "file": str(file)}


def _night_and_day(random):
    night = random.uniform(-120, 120)
    day = night + _pick(random, 1, -1) * _log_uniform(random, 1, 60)
    transition = {"night_lon_deg": night, "day_lon_deg": day}
    return {"night": _layers(random, 2), "day": _layers(random, 3), "transition": transition}


def _bounds(random):
    return {"base_km": _pick(random, 60, 60, 0, 90, 150), "top_km": _pick(random, 1000, 450, 3000)}


IONOSPHERES = {
    "quasi_parabolic": lambda r: {
        "critical_mhz": r.uniform(2, 14),
        "peak_km": r.uniform(160, 400),
        "half_thickness_km": r.uniform(5, 150),
    },
    "chapman": lambda r: _layers(r, 1)[0] | _bounds(r),
    "layers": lambda r: {"model": "multilayer", "day": _layers(r, 3)} | _bounds(r),
    "multilayer": lambda r: _night_and_day(r) | _bounds(r),
    "uniform": lambda r: {"critical_mhz": r.uniform(0, 9)} | _bounds(r),
    "profile": _profile,
    "grid": lambda r: _grid(int(r.integers(4))),
    "iri": lambda r: {"f107": _pick(r, 70, 140, 220), "coefficients": _pick(r, "ccir", "ursi")},
}


def random_wave(random, strongest=0.15):
    return {
        "amplitude": random.uniform(0.01, strongest),
        "wavelength_km": _log_uniform(random, 100, 1500),
        "period_min": 30,
        "direction_deg": random.uniform(0, 360),
        "phase_deg": random.uniform(0, 360),
    }


def random_time(random):
    month, day, hour, minute = random.integers([1, 1, 0, 0], [13, 29, 24, 60])
    return f"2024-{month:02}-{day:02}T{hour:02}:{minute:02}Z"


def random_spec(seed, side=4, models=tuple(IONOSPHERES)):
    """A spec of `side` frequencies, `side` azimuths and `2 * side` elevations."""
    random = np.random.default_rng(seed)
    model = _pick(random, *models)
    height = _pick(random, 0, 0, 0, 0, 0, 0, random.uniform(0, 10), random.uniform(70, 1500))
    elevations = random.uniform(-90 if height > 50 else 0, 90, 2 * side)
    elevations[: side // 2 + 1] /= 5
    elevations[-1] = _pick(random, 0, 90, 89.9, elevations[-1])
    lowest, highest = _pick(random, *[(2, 30)] * 8, (0.1, 2), (30, 3000))
    uniform = {"model": "uniform", "strength_nt": random.uniform(2e4, 6e4)}
    uniform |= {"dip_deg": random.uniform(-90, 90), "declination_deg": random.uniform(0, 360)}
    constant = {"model": "uniform", "frequency_hz": _log_uniform(random, 10, 1e6)}
    ellipse = {"angle_deg": random.uniform(0, 180), "ellipticity": random.uniform(-1, 1)}
    soil = {"permittivity": random.uniform(1, 80), "conductivity_s_m": _pick(random, 0, 1e-3)}
    spec = {
        "transmitter": random_place(random, 0.1) | {"height_km": height},
        "frequency_mhz": [_log_uniform(random, lowest, highest) for _ in range(side)],
        "azimuth_deg": [_pick(random, 0, 90, 180), *random.uniform(0, 360, side - 1)],
        "elevation_deg": elevations.tolist(),
        "ionosphere": {"model": model} | IONOSPHERES[model](random),
        "time": random_time(random),
        "field": _pick(random, "none", "dipole", "dipole", "igrf", uniform),
        "collisions": _pick(random, "none", "none", "standard", constant),
        "earth": _pick(random, "sphere", "sphere", "sphere", "wgs84"),
        "hops": _pick(random, 1, 1, 1, 2, 3, 6),
        "ground": _pick(random, "sea", "wet", "dry", "perfect", soil),
        "polarization": _pick(random, "vertical", "horizontal", "rhcp", ellipse, ellipse),
        "mode": _pick(random, "qia", "qia", "qia", "qia", "O", "X"),
        "solver": {"tolerance": _pick(random, 1e-3, 1e-3, 1e-3, 1e-5)},
        "disturbances": [random_wave(random)] * _pick(random, 0, 0, 0, 1),
    }
    if random.random() < 0.1:
        spec["mode"] = "coupled"
    if random.random() < 0.1:
        spec["earth"] = {"model": "sphere", "radius_km": _pick(random, 3390, 7e4, 1e9)}
        spec["solver"]["tolerance"] = 1e-3  # at 1e9 km, a position is rounded to 0.1 mm
    if spec["mode"] == "qia":
        effects = (_pick(random, True, True, True, False) for _ in range(2))
        spec["effects"] = dict(zip(("faraday", "cotton_mouton"), effects, strict=True))
    return spec


def _rays(spec, tolerance=None, nudged=None):
    keys = {"solver": {"tolerance": tolerance}} if tolerance else {}
    if nudged:
        angles = np.array(spec[nudged])
        keys[nudged] = (angles - _NUDGE_DEG * np.sign(angles - 45)).tolist()
    return dict(raytrace.trace(spec | keys, store="summary", threads=1).rays)


def _apart(a, b, stokes_weight=1.0):
    """The greatest difference between two sets of rays, in km or in a Stokes component."""
    paths = np.max([abs(a[name] - b[name]) for name in PATHS], axis=0)
    stokes = abs(a["stokes"] - b["stokes"]).max(axis=1) * stokes_weight
    return np.where(a["status"] == b["status"], np.maximum(paths, stokes), np.inf)


@dataclass
class Findings:
    counts: Counter = field(default_factory=Counter)
    worst: float = 0.0  # the largest error of a well-conditioned ray, in tolerances
    faults: list = field(default_factory=list)

    def note(self, what, rays, seed, detail=None):
        """Record the rays that break a rule."""
        self.counts[what] += int(rays.sum())
        if rays.any():
            row = int(np.argmax(rays if detail is None else np.where(rays, detail, -np.inf)))
            size = "" if detail is None else f" ({detail[row]:.3g})"
            self.faults.append(f"seed {seed}: {what}: {rays.sum()} rays, such as {row}{size}")


def check(spec, seed, findings):
    """Trace a spec, and again at a far tighter tolerance and at nudged angles."""
    tolerance = spec["solver"]["tolerance"]
    found, exact = _rays(spec), _rays(spec, 1e-4 * tolerance)
    nudges = (_rays(spec, 1e-6, key) for key in ("elevation_deg", "azimuth_deg"))
    tame = np.max([_apart(exact, other) for other in nudges], axis=0) < STEEPEST * _NUDGE_DEG
    status = np.array(STATUSES)[found["status"]]
    tame &= ~np.isin(np.array(STATUSES)[exact["status"]], ("failed", "resonance", "collisional"))
    tame &= ~np.isin(status, ("resonance", "collisional")) & exact.get("coupled_valid", True)
    tame &= found.get("coupled_valid", True)
    landed = (status == "landed") | (np.array(STATUSES)[exact["status"]] == "landed")
    tame &= ~landed | (abs(np.radians(exact["end_elevation_deg"])) > 1 / STEEPEST)
    weight = min(tolerance / _COUPLED_ERROR, 1) if spec["mode"] == "coupled" else 1.0
    errors = _apart(found, exact, weight) / tolerance
    findings.counts.update(status.tolist())
    findings.counts.update(rays=len(status), tame=tame.sum(), beyond=(tame & (errors > 1)).sum())
    findings.counts.update(flagged=(~found["theta_valid"]).sum())
    findings.worst = max(findings.worst, errors[tame].max(initial=0))

    numbers = [v for k, v in found.items() if v.dtype.kind == "f" and not k.startswith(_MAY_BE_NAN)]
    finite = np.all([np.isfinite(v).reshape(len(v), -1).all(axis=1) for v in numbers], axis=0)
    findings.note("NaN", ~finite, seed)
    findings.note("unexplained failure", status == "failed", seed)
    findings.note("beyond ten tolerances", tame & (errors > 10), seed, errors)
    jones = np.nan_to_num(found["jones_real"] + 1j * found["jones_imag"])
    gain = np.linalg.norm(jones, 2, axis=(1, 2))
    amplified = (gain > 1 + tolerance) | (found["absorption_db"] < 0)
    findings.note("amplified", amplified | (found["ground_loss_db"] < -1e-9), seed, gain)
    length = np.linalg.norm(found["stokes"], axis=1)
    findings.note("Stokes vector not of unit length", abs(length - 1) > 1e-4, seed, length)
    if spec["mode"] == "qia":
        late = found["phase_path_km"] > found["group_path_km"] + tolerance
        findings.note("phase path beyond group path", late, seed)
    slip = abs(found["theta_deg"] - exact["theta_deg"])
    sure = tame & found["theta_valid"] & exact["theta_valid"]
    findings.note("half turn of θ′ lost", sure & (slip > 90), seed, slip)
