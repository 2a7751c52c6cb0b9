"""The quasi-parabolic layer's ray, in closed form. With μ²r² = Ar² + Br + C′ all is elementary."""

from decimal import Decimal

import numpy as np
from helpers import R
from scipy.optimize import brentq, minimize_scalar

CRITICAL, R_M, Y_M = 9.0, R + 300, 100.0
R_B = R_M - Y_M


def _quadratic(frequency, kind=np.float64):
    ratio, peak = kind(CRITICAL) / kind(frequency), kind(R_M)
    k = (ratio * kind(R_B) / kind(Y_M)) ** 2
    return 1 - ratio**2 + k, -2 * peak * k, peak**2 * k


def penetration(frequency):
    """The elevation above which rays escape."""
    A, B, C = _quadratic(frequency)
    return np.degrees(np.arccos(np.sqrt(max(C - B * B / (4 * A), 0)) / R))


def _hop(frequency, elevation):
    """Its terms nearly cancel, so they are kept to 28 digits."""
    beta = np.radians(elevation)
    A, B, C = _quadratic(frequency, Decimal)
    earth, base, sine = Decimal(R), Decimal(R_B), Decimal(np.sin(beta))
    L2 = earth**2 * (1 - sine**2)
    C, entry = C - L2, (base**2 - L2).sqrt()
    if (gap := B * B - 4 * A * C) <= 0:
        return np.full(3, np.nan)
    # ∫dr/√Q and ∫dr/(r√Q) from the base to the apex, where Q = Ar² + Br + C.
    plain = ((2 * A.sqrt() * entry - 2 * A * base - B) / gap.sqrt()).ln() / A.sqrt()
    over_r = ((2 * C.sqrt() * entry + B * base + 2 * C) / (base * gap.sqrt())).ln() / C.sqrt()
    times_r = -entry / A - B / (2 * A) * plain
    free, L = entry - earth * sine, float(L2.sqrt())
    return np.array(
        [
            2 * R * (np.arccos(L / R_B) - beta + L * float(over_r)),
            2 * (free + times_r),
            2 * (free + A * times_r + B * plain + (C + L2) * over_r),
        ],
        float,
    )


def paths(frequency, elevation):
    """Range, group path and phase path of one hop."""
    found = np.vectorize(_hop, signature="(),()->(3)")(np.float64(frequency), np.float64(elevation))
    return np.moveaxis(found, -1, 0)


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
