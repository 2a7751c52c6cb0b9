"""The quasi-parabolic layer's ray, in closed form. With μ²r² = Ar² + Br + C′ all is elementary."""

import numpy as np
from helpers import R
from scipy.optimize import brentq, minimize_scalar

CRITICAL, R_M, Y_M = 9.0, R + 300, 100.0
R_B = R_M - Y_M


def _quadratic(frequency):
    k = (CRITICAL / frequency * R_B / Y_M) ** 2
    return 1 - (CRITICAL / frequency) ** 2 + k, -2 * R_M * k, R_M**2 * k


def penetration(frequency):
    """The elevation above which rays escape."""
    A, B, C = _quadratic(frequency)
    return np.degrees(np.arccos(np.sqrt(max(C - B * B / (4 * A), 0)) / R))


def paths(frequency, elevation):
    """Range, group path and phase path of one hop, in extended precision."""
    A, B, C = _quadratic(np.longdouble(frequency))
    beta = np.radians(np.asarray(elevation, np.longdouble))
    L = R * np.cos(beta)
    C = C - L * L
    root, entry = np.sqrt(B * B - 4 * A * C), np.sqrt(R_B**2 - L * L)
    # ∫dr/√Q and ∫dr/(r√Q) from the base to the apex, where Q = Ar² + Br + C.
    plain = np.log((2 * np.sqrt(A) * entry - 2 * A * R_B - B) / root) / np.sqrt(A)
    over_r = np.log((2 * np.sqrt(C) * entry + B * R_B + 2 * C) / (R_B * root)) / np.sqrt(C)
    times_r = -entry / A - B / (2 * A) * plain
    free = entry - R * np.sin(beta)
    return np.array(
        [
            2 * R * (np.arccos(L / R_B) - beta + L * over_r),
            2 * (free + times_r),
            2 * (free + A * times_r + B * plain + (C + L * L) * over_r),
        ],
        float,
    )


def skip(frequency):
    """The elevation of the shortest hop, and its range."""
    bounds = (0, penetration(frequency) - 1e-6)
    best = minimize_scalar(lambda e: paths(frequency, e)[0], bounds=bounds, options={"xatol": 1e-9})
    return best.x, best.fun


def elevations(frequency, distance):
    """Of the low ray and the high ray, where they exist. The frequency is above the critical."""
    middle, shortest = skip(frequency)

    def overshoot(elevation):
        return paths(frequency, elevation)[0] - distance

    ends = [end for end in (0, penetration(frequency) - 1e-9) if overshoot(end) > 0]
    return [brentq(overshoot, middle, end, xtol=1e-13) for end in ends if shortest < distance]


def muf(distance):
    return brentq(lambda frequency: skip(frequency)[1] - distance, 9.01, 30)
