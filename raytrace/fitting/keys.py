"""Fits any numeric keys of a spec to any measurements."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence

import numpy as np

from ..media import Sources
from .descent import Compare, Descent
from .estimates import IDLE, estimates_of, profile_of
from .first_guess import find_rays, other_guesses, place_waves
from .fringes import Count, Fringes
from .rays import Rays
from .scatter import MANY_STRAYS, STRAY, errors_from, judged, run_factor
from .soundings import Answer, NotConverged, Sounding, Unfit
from .unknowns import Unknowns

_ROUNDS = 5
# The first rounds approach the answer with care. A wide scatter may be a compromise with strays,
# so each allows at most so many nominal errors. A ray that nearly penetrates a layer is weak, and
# changes wildly with the medium, so each also discounts rays beyond this weakness.
_APPROACHES = ((10.0, 1.0), (4.0, 3.0), (1.5, 30.0), (np.inf, 1000.0))
_FEW = 0.01  # of the rows may still change their rays in the last round
_SETTLED = 0.15  # the share by which the errors may still change in the last round
_ROUGH = 10.0  # at the first guess, measurements are taken to be this many errors out
_SURE_COUNT = 0.99  # the probability below which a count of turns is in doubt


class KeyFit:
    def __init__(
        self,
        sounding: Sounding,
        names: Sequence[str],
        sources: Sources,
        advance: Callable[[], object],
    ) -> None:
        self.sounding, self.sources, self.measured = sounding, sources, sounding.values["measured"]
        self.unknowns = Unknowns(names, sounding.points, sources)
        self.descent = Descent(self.unknowns, Rays(sounding, sources, advance))
        self.errors, self.stokes = _ROUGH * sounding.nominal_errors, sounding.kinds == "stokes"
        self.fewest = len(self.unknowns) + (len(self.unknowns) > 1)
        if len(self.measured) < self.fewest:
            raise Unfit(
                f"too few points: {len(self.unknowns)} unknowns need {self.fewest} measurements, "
                f"and there are {len(self.measured)}. Give more, or vary fewer keys."
            )

    def _compare(self, active: np.ndarray) -> Compare:
        measured, errors = self.measured[active], self.errors[active]
        return lambda values: (values[active] - measured) / errors

    def _take_scatter(self, active: np.ndarray) -> np.ndarray:
        """Renews the errors of these values, and returns which of them are no strays."""
        residuals = np.where(active, self.measured - self.descent.values, np.nan)
        found = errors_from(self.sounding, residuals, len(self.unknowns))
        self.errors = np.where(active, found, self.errors)
        return abs(residuals) < STRAY * self.errors

    def _settle(self, active: np.ndarray, approaches: Sequence[tuple[float, float]]) -> np.ndarray:
        """Fits, and matches rows to rays again, until neither changes. Returns those used."""
        descent, nominal = self.descent, self.sounding.nominal_errors
        self._take_scatter(active)
        for widest, weakest in [*approaches, *[(np.inf, np.inf)] * _ROUNDS]:
            weak, before = descent.rays.weakness, self.errors
            self.errors = np.minimum(before, widest * nominal) * np.hypot(1, weak / weakest)
            rough = bool(
                (self.errors > _SETTLED * before + before).any() or (self.errors < before).any()
            )
            near = abs(descent.values - self.measured) < STRAY * self.errors
            descent.minimize(self._compare(active), active & near & (weak < weakest), True, rough)
            followed = descent.values
            self._take_scatter(active)
            descent.match(descent.u, self.errors)
            used = self._take_scatter(active)
            same = abs(descent.values - followed) < self.errors / 2
            steady = np.allclose(self.errors[active], before[active], _SETTLED, 0)
            wide = widest < np.inf and (self.errors > _APPROACHES[-2][0] * nominal)[active].any()
            if steady and not rough and not wide and (used & ~same).mean() < _FEW:
                break
        return used

    def _solve(self) -> tuple[np.ndarray, list[Count]]:
        """The values that count, and any counts of turns that were tried."""
        descent, used, counts = self.descent, ~self.stokes, []
        find_rays(descent, self.errors)
        if np.isfinite(descent.values).sum() < self.fewest:
            raise NotConverged(
                "the fit did not converge: no medium near the first guess has rays for these "
                "measurements. Check the ends, hops, layer and frequencies, or start nearer."
            )
        if used.any():
            place_waves(descent, self.sounding, self._compare(used & np.isfinite(descent.values)))
            used = self._settle(used, _APPROACHES)
        if (self.stokes & np.isfinite(descent.values)).any():
            self.errors[self.stokes] = self.sounding.nominal_errors[self.stokes]
            counts = Fringes(descent, self.sounding, self.errors, self._compare(used)).counts()
            used = self._settle(np.ones(len(used), bool), ())
        if used.sum() < self.fewest or not descent.minimize(self._compare(used), used):
            raise NotConverged(
                "the fit did not converge: its steps did not settle. "
                "Start from a nearer first guess, or vary fewer keys."
            )
        return used & np.isfinite(descent.values), counts

    def answer(self) -> Answer:
        descent, (used, counts) = self.descent, self._solve()
        self._take_scatter(used)
        slopes = descent.slopes(self._compare(used), central=True)
        residuals = np.where(used, (self.measured - descent.values) / self.errors, np.nan)
        factor, findings, doubts = run_factor(self.sounding, residuals), [], []
        information = slopes.T @ slopes / factor**2 + np.eye(len(descent.u)) / (10 * IDLE) ** 2
        covariance, remark = np.linalg.inv(information), ""
        if factor > 1:
            findings.append(
                "the residuals run in stretches, so the model is not exact. "
                f"The errors are {factor:.1f} times larger for that."
            )
        if counts:
            chi2, places = map(np.array, zip(*counts, strict=True))
            roughness = factor * np.max((self.errors / self.sounding.nominal_errors)[self.stokes])
            odds, apart = np.exp((chi2[0] - chi2) / 2 / roughness**2), places - places[0]
            covariance += apart.T * (odds / odds.sum()) @ apart
            if (sure := 1 / odds.sum()) < _SURE_COUNT:
                remark = "the count of turns is in doubt"
                doubts.append(
                    f"the count of the ellipse's half turns is in doubt: the best is {sure:.0%} "
                    "likely, and the errors allow for the others. Measure a wider band."
                )
        if invalid := (used & self.stokes & ~descent.rays.valid).sum():
            doubts.append(
                f"qia_valid or coupled_valid is false for {invalid} of the Stokes components, so "
                "real ones may differ from those computed. In place of qia, use mode: coupled."
            )
        estimates, loose = estimates_of(self.unknowns, descent.u, covariance, remark)
        profile = profile_of(self.unknowns, descent.u, covariance, self.sources)
        hops = descent.rays.shots["hops"] * np.isfinite(descent.values)
        measured = descent.values, self.errors, used, hops
        return judged(
            self.sounding, Answer(estimates, *measured, profile, findings, doubts + loose)
        )


def fit_keys(
    sounding: Sounding, names: Sequence[str], sources: Sources, advance: Callable[[], object]
) -> Answer:
    """A fit that fails, or leaves out many rows, is tried again from other first guesses."""
    first, answers, failure = KeyFit(sounding, names, sources, advance), [], None

    def attempts() -> Iterator[KeyFit]:
        yield first
        for guess in other_guesses(first.descent, sounding):
            fit = KeyFit(sounding, names, sources, advance)
            fit.descent.u = guess
            yield fit

    for fit in attempts():
        try:
            answers.append(fit.answer())
        except NotConverged as problem:
            failure = failure or problem
        if answers and answers[-1].used.mean() > 1 - MANY_STRAYS:
            break
    if failure and not answers:
        raise failure
    return max(answers, key=lambda answer: answer.used.sum())
