"""The International Geomagnetic Reference Field, from the coefficients that ppigrf ships."""

from __future__ import annotations

import math
from datetime import UTC, datetime
from functools import cache, lru_cache
from importlib import metadata, util
from pathlib import Path

import numpy as np

from ..errors import InputError
from ..kernel.medium.fields import Harmonics
from ..lanes.singles import packed

_RADIUS_KM = 6371.2


@cache
def coefficient_file() -> Path:
    """The latest generation's. ppigrf is not imported, as that would bring in pandas."""
    package = util.find_spec("ppigrf")
    if package is None or package.origin is None:
        raise InputError("field: model igrf needs ppigrf. Run: pip install ppigrf")
    return max(Path(package.origin).parent.glob("IGRF[0-9][0-9].shc"))


def version() -> str:
    return f"IGRF-{coefficient_file().stem[4:]} from ppigrf {metadata.version('ppigrf')}"


@cache
def _table() -> tuple[np.ndarray, np.ndarray]:
    """The epochs' years, and rows of n, m and a coefficient for each; m < 0 marks h."""
    lines = [line for line in coefficient_file().read_text("utf-8").splitlines() if line[:1] != "#"]
    return np.array(lines[1].split(), float), np.loadtxt(lines[2:])


def caution(time: datetime) -> str | None:
    """What a user should know of the field at this time, if anything."""
    last = _table()[0][-1]
    if time.year < last:
        return None
    return (
        f"the field model, {version()}, ends with {last - 1:.0f}, so the field is held as it is "
        "then. A newer ppigrf may reach further."
    )


def _gauss(time: datetime) -> dict[tuple[int, int], float]:
    years, rows = _table()
    epochs = [datetime(int(year), 1, 1, tzinfo=UTC).timestamp() for year in years]
    return {(int(n), int(m)): np.interp(time.timestamp(), epochs, rest) for n, m, *rest in rows}


@lru_cache(maxsize=16)
def harmonics(time: datetime, highest: int = 13) -> Harmonics:
    """B = −∇V. The gradient of a harmonic of degree n is a sum of three of degree n + 1.

    The relations are Cunningham's, for unnormalized harmonics.
    """
    gauss = {key: value for key, value in _gauss(time).items() if key[0] <= highest}
    degree = max(n for n, _ in gauss) + 1
    # Each component is the real part of Σ weight · harmonic.
    weights = np.zeros((degree + 1, degree + 1, 3), complex)
    for n, m in (key for key in gauss if key[1] >= 0):
        schmidt = math.sqrt((2 if m else 1) * math.factorial(n - m) / math.factorial(n + m))
        c = schmidt * complex(gauss[n, m], -gauss[n, -m] if m else 0)
        weights[m, n + 1, 2] += c * (n - m + 1)
        weights[m + 1, n + 1, :2] += c * np.array([1, -1j]) * (0.5 if m else 1)
        if m:
            weights[m - 1, n + 1, :2] -= c * np.array([1, 1j]) * (n - m + 2) * (n - m + 1) / 2
    flat = []
    for m in range(degree + 1):
        for n in range(m, degree + 1):
            leading = math.prod(range(1, 2 * n, 2)) / math.factorial(n - m)
            flat += [part * leading for w in weights[m, n] for part in (w.real, -w.imag)]
    return Harmonics(_RADIUS_KM, degree, np.array(flat), packed(np.array(flat)))
