"""Turns the covariance of a fit of keys into errors, and names what the data cannot fix."""

from __future__ import annotations

import numpy as np

from ..errors import InputError
from ..media import Sources
from ..spec import Spec
from ..spec.validation import dotted
from .soundings import Estimate
from .unknowns import Unknowns, probed

_TIED = 0.99  # unknowns with a greater correlation are named
_LOOSE = 0.25  # an unknown whose error is such a share of its size is in doubt,
IDLE = 10.0  # and with this many times its size, nothing depends on it
_STEP = 1e-3  # errors: for the slopes of the profile
_AT_THE_END = 1e-4  # of an unknown's size


def _first_point(unknowns: Unknowns, u: np.ndarray) -> Spec | None:
    """None beyond a key's range."""
    try:
        return unknowns.points(u)[0]
    except InputError:
        return None


def estimates_of(
    unknowns: Unknowns, u: np.ndarray, covariance: np.ndarray, remark: str
) -> tuple[list[Estimate], list[str]]:
    """Each has this `remark` before its own. The doubts about them come with them."""
    names, spreads = list(map(dotted, unknowns.keys)), np.sqrt(np.diag(covariance))
    ties = abs(covariance / np.outer(spreads, spreads) - np.eye(len(u)))
    errors = np.where(spreads < IDLE, spreads * unknowns.slopes(u), np.inf)
    estimates, doubts = [], []
    for n, (name, value) in enumerate(zip(names, unknowns.values(u), strict=True)):
        tied = " and ".join(names[other] for other in np.flatnonzero(ties[n] > _TIED))
        step, remarks, doubt = _AT_THE_END * np.eye(len(u))[n], [remark], ""
        if spreads[n] > _LOOSE:
            doubt = f"cannot be told apart from {tied}" if tied else "is not fixed by the data"
        elif not (_first_point(unknowns, u + step) and _first_point(unknowns, u - step)):
            doubt = "is at an end of its range"
        elif tied:
            remarks.append(f"trades off against {tied} (correlation {ties[n].max():.4f})")
        if doubt:
            doubts.append(f"{name} {doubt}. Take it out of fit.vary, or add other measurements.")
        if name.endswith("phase_deg") and name.replace("phase_deg", "period_min") in names:
            remarks.append("its error is that midway through the measurements")
        estimates.append(
            Estimate(name, value, errors[n], "; ".join(filter(None, [doubt, *remarks])))
        )
    return estimates, doubts


def profile_of(
    unknowns: Unknowns, u: np.ndarray, covariance: np.ndarray, sources: Sources
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Heights over the first path, the plasma frequency at them, and its error."""
    heights, plasma = probed(unknowns.points(u)[0], sources)
    (variances, axes), squares = np.linalg.eigh(covariance), np.zeros(len(heights))
    for step in (axes * np.sqrt(np.clip(variances, 0, 1)) * _STEP).T:
        if point := _first_point(unknowns, u + step) or _first_point(unknowns, u - step):
            squares += ((probed(point, sources)[1] - plasma) / _STEP) ** 2
    return heights, plasma, np.sqrt(squares)
