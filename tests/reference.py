"""A second tracer that shares nothing with the first.

It integrates a complex field vector in Earth-centred axes with SciPy's DOP853. The coupling
comes from the dielectric tensor, and gradients from complex steps. It reads a spec's keys as a
plain dict, and makes one hop over a sphere from the ground.
"""

import numpy as np
from scipy.integrate import solve_ivp

R = 6371.0


def unit(v):
    return v / np.sqrt(v @ v)


def vertical(lat, lon):
    lat, lon = np.radians([lat, lon])
    return np.array([np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)])


def chapman(layer, h):
    z = (h - layer["peak_km"]) / layer["scale_km"]
    return layer["critical_mhz"] ** 2 * np.exp(0.5 * (1 - z - np.exp(-z)))


def extent(model):
    if model["model"] != "quasi_parabolic":
        return model["base_km"], model["top_km"]
    base = model["peak_km"] - model["half_thickness_km"]
    return base, (R + model["peak_km"]) * (R + base) / (R + base - model["half_thickness_km"]) - R


def plasma2(model, r):
    radius = np.sqrt(r @ r)
    h = radius - R
    if model["model"] == "quasi_parabolic":
        q = (h - model["peak_km"]) / model["half_thickness_km"] * (R + extent(model)[0]) / radius
        return model["critical_mhz"] ** 2 * (1 - q * q)
    if model["model"] == "chapman":
        return chapman(model, h)
    x, y = r[0], r[1]
    lon = (
        np.arctan2(y.real, x.real) + 1j * (x.real * y.imag - y.real * x.imag) / abs(x + 1j * y) ** 2
    )
    night, day = (model["transition"][key] for key in ("night_lon_deg", "day_lon_deg"))
    past = lon * 180 / np.pi - night
    halves = np.floor(past.real / 180)
    s = (past - 180 * halves) / (day - night)
    weight = 3 * s**2 - 2 * s**3 if s.real < 1 else 1
    weight = 1 - weight if halves % 2 else weight
    dark, light = (sum(chapman(layer, h) for layer in model[key]) for key in ("night", "day"))
    return dark + weight * (light - dark)


def gradient(model, r):
    return np.array([plasma2(model, r + 1e-20j * axis).imag for axis in np.eye(3)]) * 1e20


def dipole(field, r):
    pole = field.get("pole", {"lat_deg": 90, "lon_deg": 0})
    m, out = vertical(pole["lat_deg"], pole["lon_deg"]), unit(r)
    return field["equator_nt"] * (R / np.sqrt(r @ r)) ** 3 * (m - 3 * (m @ out) * out)


def antenna_frame(r, p):
    l = unit(p)
    v = unit(r - l * (r @ l))
    return np.array([v, np.cross(l, v)])


def refracted(r, p, n2):
    up = unit(r)
    level = p - up * (p @ up)
    return level + up * np.sign(p @ up) * np.sqrt(n2 - level @ level)


def cross_matrix(a):
    return np.array([[0, -a[2], a[1]], [a[2], 0, -a[0]], [-a[1], a[0], 0]])


def trace(spec, collisions=None, points=0):
    """The result's columns. With `points`, also θ′ and the peak d from so many along the ray."""
    model, f = spec["ionosphere"], spec["frequency_mhz"]
    k0, (base, top) = 2 * np.pi * f / 0.299792458, extent(model)
    lat, lon = spec["transmitter"]["lat_deg"], spec["transmitter"]["lon_deg"]
    e, a = np.radians([spec["elevation_deg"], spec["azimuth_deg"]])
    start = vertical(lat, lon)
    l = start * np.sin(e) + np.cos(e) * (
        vertical(lat + 90, lon) * np.cos(a) + vertical(0, lon + 90) * np.sin(a)
    )
    climb = np.sqrt((R + base) ** 2 - (R * np.cos(e)) ** 2) - R * np.sin(e)
    r = R * start + climb * l
    p = refracted(r, l, 1 - plasma2(model, r + 0j).real / f**2)

    def slope(_, y):
        r, p, fields = y[:3].real, y[3:6].real, y[7:].reshape(2, 3)
        X, force = plasma2(model, r + 0j).real / f**2, -0.5 * gradient(model, r) / f**2
        l, Y = unit(p), cross_matrix(27.99248983e-6 * dipole(spec["field"], r) / f)
        U = 1 + 1j * collisions(np.sqrt(r @ r) - R) / (2e6 * np.pi * f) if collisions else 1
        # ε − (1 − X), from the series of X (U − i[Y×])⁻¹ to second order, across the ray.
        across = np.eye(3) - np.outer(l, l)
        excess = across @ (X * ((1 - 1 / U) * np.eye(3) - 1j * Y / U**2 + Y @ Y / U**3)) @ across
        excess = excess - across * np.trace(excess).real / 2
        turning = across @ force / np.sqrt(p @ p)
        rates = 0.5j * k0 * fields @ excess.T - np.outer(fields @ turning, l)
        return np.concatenate([p, force, [p @ p], rates.ravel()])

    def below(_, y):
        return np.linalg.norm(y[:3].real) - R - base + 1e-12

    def above(_, y):
        return np.linalg.norm(y[:3].real) - R - spec.get("limits", {}).get("ceiling_km", top)

    below.terminal, below.direction, above.terminal = True, -1, True
    y = np.concatenate([r, p, [0], antenna_frame(r, p).ravel()]).astype(complex)
    run = solve_ivp(
        slope, (0, 2e4), y, "DOP853", events=[below, above], rtol=3e-13, atol=1e-11, max_step=20,
        dense_output=bool(points),
    )  # fmt: skip
    y = run.y[:, -1]
    r, p, group, phase = y[:3].real, y[3:6].real, climb + run.t[-1], climb + y[6].real
    jones = antenna_frame(r, p) @ y[7:].reshape(2, 3).T
    if landed := bool(len(run.t_events[0])):
        l = refracted(r, p, 1)
        fall = -r @ l - np.sqrt((r @ l) ** 2 - r @ r + R * R)
        r, group, phase = r + fall * l, group + fall, phase + fall
    wave = spec["polarization"]
    tilt, minor = np.radians(wave["angle_deg"]), 1j * wave["ellipticity"]
    launch = np.array([np.cos(tilt) - minor * np.sin(tilt), np.sin(tilt) + minor * np.cos(tilt)])
    v, h = jones @ launch / np.linalg.norm(launch)
    power, mixed = abs(v) ** 2 + abs(h) ** 2, 2 * v.conj() * h
    found = {
        "status": int(not landed),
        "ground_range_km": R * np.arctan2(np.linalg.norm(np.cross(start, r)), start @ r),
        "group_path_km": group,
        "phase_path_km": phase,
        "stokes": np.array([abs(v) ** 2 - abs(h) ** 2, mixed.real, mixed.imag]) / power,
        "jones": jones,
        "absorption_db": -10 * np.log10(power),
    }
    return found | (_ellipse(model, run, launch, tilt, points) if points else {})


def _ellipse(model, run, launch, tilt, points):
    y = run.sol(np.linspace(0, run.t[-1], points)).T
    r, p = y[:, :3].real, y[:, 3:6].real
    field = launch @ y[:, 7:].reshape(-1, 2, 3)
    l = p / np.linalg.norm(p, axis=1, keepdims=True)
    v = r - l * (r * l).sum(axis=1, keepdims=True)
    v /= np.linalg.norm(v, axis=1, keepdims=True)
    h = np.cross(l, v)
    E_v, E_h = (field * v).sum(axis=1), (field * h).sum(axis=1)
    s1, mixed = abs(E_v) ** 2 - abs(E_h) ** 2, 2 * E_v.conj() * E_h
    angle = np.unwrap(np.arctan2(mixed.real, s1)) / 2
    normal = np.zeros(points)
    if model["model"] == "multilayer":
        g = np.array([gradient(model, point) for point in r])
        lateral = np.where(abs((g * h).sum(axis=1)) > 1e-10 * np.linalg.norm(g, axis=1), 1, 0)
        turns = np.diff(np.arctan2((g * h).sum(axis=1), (g * v).sum(axis=1)), prepend=0)
        period = np.where(lateral * np.roll(lateral, 1) * (np.arange(points) > 0), 2 * np.pi, np.pi)
        normal = np.cumsum(turns - period * np.round(turns / period))
    d = abs(mixed.imag) / (abs(E_v) ** 2 + abs(E_h) ** 2 + np.hypot(s1, mixed.real))
    theta = angle[-1] - angle[0] + tilt - normal[-1]
    return {"theta_deg": np.degrees(theta), "max_depolarization": d.max()}


def random_spec(seed):
    """A path anywhere on Earth, through one of the analytic ionospheres."""
    random = np.random.default_rng(seed)

    def between(low, high):
        return round(random.uniform(low, high), 3)

    def layer(critical, peak, scale):
        return {
            "critical_mhz": between(*critical),
            "peak_km": between(*peak),
            "scale_km": between(*scale),
        }

    def layers(strength):
        return [
            layer((0.4, 3 * strength), (105, 120), (5, 10)),
            layer((3, 9 * strength), (250, 350), (30, 55)),
        ]

    lon, night = between(-180, 180), between(-30, 10)
    ionospheres = [
        {
            "model": "quasi_parabolic",
            "critical_mhz": between(4, 12),
            "peak_km": between(250, 380),
            "half_thickness_km": between(50, 130),
        },
        {"model": "chapman", "base_km": 80, "top_km": 600, **layer((4, 11), (230, 350), (30, 60))},
        {
            "model": "multilayer",
            "base_km": 80,
            "top_km": 600,
            "night": layers(0.5),
            "day": layers(1),
            "transition": {
                "night_lon_deg": (lon + night) % 360,
                "day_lon_deg": (lon + night) % 360 + between(15, 40),
            },
        },
    ]
    if ionospheres[2]["transition"]["day_lon_deg"] > 360:
        ionospheres[2]["transition"] = {k: v - 360 for k, v in ionospheres[2]["transition"].items()}
    return {
        "transmitter": {"lat_deg": between(-89, 89), "lon_deg": lon},
        "azimuth_deg": between(0, 360),
        "frequency_mhz": round(float(np.exp(random.uniform(np.log(4), np.log(30)))), 3),
        "elevation_deg": round(1 + 80 * random.uniform() ** 2, 3),
        "ionosphere": ionospheres[seed % 3],
        "field": {
            "model": "dipole",
            "equator_nt": between(25_000, 50_000),
            "pole": {"lat_deg": between(60, 90), "lon_deg": between(-180, 180)},
        },
        "polarization": {
            "angle_deg": between(-89, 89),
            "ellipticity": between(-0.9, 0.9) * (seed % 2),
        },
    }
