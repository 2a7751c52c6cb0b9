"""Tells strays from sound measurements, and says how well the sound ones are met."""

from __future__ import annotations

import numpy as np

from ..spec.fit import USUAL_ERRORS
from .soundings import Answer, NotConverged, Sounding

#: A measurement that misses by more errors than this is a stray.
STRAY = 4.0
#: Cauchy's loss with this width, in errors, is 95% as efficient as least squares on normal noise.
CAUCHY = 2.385
PER_MEDIAN = 1.4826  # standard deviations in the median of a normal variable's size
_CORE = 2.8  # standard deviations. Strays widen a median, so it is taken again within these
_ENOUGH_TO_ESTIMATE = 15  # degrees of freedom
FINEST = 0.04  # of the usual error. Exact data is given this, which is above the tracer's own
_POOR, _FALSE_FRINGES, _HOPELESS = 2.0, 3.0, 4.0  # an rms residual, in nominal errors
MANY_STRAYS, _MOST_STRAYS = 0.3, 0.5  # shares of the measurements
_SURE = 3.0  # standard deviations


def spread(residuals: np.ndarray, freedom: float, least: float) -> float:
    """The standard deviation of those that are no strays, and at least `least`.

    `freedom` is the share of their variance that the fit has not taken up.
    """
    sizes = abs(residuals[np.isfinite(residuals)]) / np.sqrt(freedom)
    if not sizes.size:
        return least
    found = np.inf
    for _ in range(4):
        found = max(PER_MEDIAN * np.median(sizes[sizes < _CORE * found]), least)
    return max(float(np.sqrt(np.mean(sizes[sizes < STRAY * found] ** 2))), least)


def errors_from(sounding: Sounding, residuals: np.ndarray, unknowns: float) -> np.ndarray:
    """The error of each value, from the scatter of its kind. A stated one is only ever raised."""
    errors, count = sounding.nominal_errors.copy(), np.isfinite(residuals).sum()
    freedom = max(1 - unknowns / max(count, 1), 0.1)
    for kind in set(sounding.kinds.tolist()):
        own = sounding.kinds == kind
        free = np.isfinite(residuals[own]).sum() * freedom >= _ENOUGH_TO_ESTIMATE
        least = FINEST if free and kind not in sounding.errors else 1.0
        errors[own] *= spread(residuals[own] / errors[own], freedom, least)
    return errors


def run_factor(sounding: Sounding, residuals: np.ndarray) -> float:
    """The factor by which errors grow because neighbouring residuals are alike.

    They are so where the model cannot follow the data. `residuals` are in errors, or NaN.
    """
    rows = sounding.rows[sounding.values["row"]]
    order = np.lexsort((rows["frequency"], rows["point"], rows["mode"], sounding.kinds))
    r = residuals[order][np.isfinite(residuals[order])]
    alike = r[1:] @ r[:-1] / max(r @ r, len(r), 1)
    return float(np.sqrt((1 + alike) / (1 - alike))) if alike * np.sqrt(len(r)) > _SURE else 1.0


def judged(sounding: Sounding, answer: Answer) -> Answer:
    """Refuses a fit that does not meet its measurements, and casts doubt on a poor one."""
    residuals, count = sounding.values["measured"] - answer.computed, len(answer.used)
    cure = "Check the columns' units and modes, the ends, and any first guess."
    strays, lost = count - answer.used.sum(), np.isnan(answer.computed).sum()
    text = f"{strays} of {count} measurements did not count"
    text += f", {lost} of them for want of a ray" * bool(lost)
    if strays > _MOST_STRAYS * count:
        raise NotConverged(f"the fit did not converge: {text}. {cure}")
    if strays:
        (answer.doubts if strays > MANY_STRAYS * count else answer.findings).append(f"{text}.")
    for kind in dict.fromkeys(sounding.kinds[answer.used].tolist()):
        rms = np.sqrt(np.mean(residuals[answer.used & (sounding.kinds == kind)] ** 2))
        nominal = sounding.errors.get(kind, USUAL_ERRORS[kind])
        text = f"it misses {kind} by {rms:.3g} rms"
        # A false minimum of the polarization may still meet much of it.
        most = (
            _FALSE_FRINGES * nominal
            if kind == "stokes"
            else _HOPELESS * max(nominal, USUAL_ERRORS[kind])
        )
        if rms > most:
            raise NotConverged(
                f"the fit did not converge: {text}, where the error is {nominal:g}. {cure} "
                "If the measurements are that rough, say so in fit.errors."
            )
        if rms > _POOR * nominal:
            answer.doubts.append(f"{text}, where the error is {nominal:g}: the model may be wrong.")
        else:
            answer.findings.append(f"it meets {kind} to {rms:.2g} rms.")
    return answer
