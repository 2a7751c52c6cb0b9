"""Fits any numeric keys of a spec to any measurements."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence

import numpy as np

from ..errors import InputError
from ..media import Sources
from ..spec.validation import dotted
from .descent import Compare, Descent
from .fringes import Count, Fringes
from .rays import Rays
from .scatter import STRAY, errors_from, judged, run_factor
from .soundings import Answer, Estimate, NotConverged, Sounding, Unfit
from .unknowns import Unknowns, probed

_ROUNDS = 8
_SETTLED = 0.15  # the share by which the errors may still change in the last round
_ROUGH = 10.0  # at the first guess, measurements are taken to be this many errors out
_ENOUGH_RAYS = 0.7  # of the rows. With fewer, other first guesses are tried
_WIDENINGS, _WIDER = 3, (0.15, -0.15, 0.4)
_PHASES = 8  # that are tried for a travelling wave
_PERIODS = np.geomspace(0.5, 2, 400)  # that are tried, as shares of the first guess
_TIED = 0.99  # unknowns with a greater correlation are named
_LOOSE = 0.25  # an unknown whose error is such a share of its size is in doubt,
_IDLE = 10.0  # and with this many times its size, nothing depends on it
_SURE_COUNT = 0.99  # the probability below which a count of turns is in doubt
_STEP = 1e-3  # errors: for the slopes of the profile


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

    def _widen(self) -> None:
        """Where the first guess leaves many rows above its MUF, finds one that leaves fewer."""
        descent = self.descent

        def share_at(u: np.ndarray) -> float:
            try:
                descent.match(u, self.errors)
            except InputError:
                return 0.0
            return float(np.isfinite(descent.values).mean())

        best = share_at(descent.u), descent.u
        for _ in range(_WIDENINGS):
            if best[0] >= _ENOUGH_RAYS:
                break
            trials = [best[1] + size * axis for size in _WIDER for axis in np.eye(len(descent.u))]
            share, u = max(((share_at(u), u) for u in trials), key=lambda pair: pair[0])
            # With no ray at all, only a denser medium can help.
            denser = best[1] + _WIDER[-1] * np.array(
                [str(k[-1]).endswith("mhz") for k in self.unknowns.keys]
            )
            best = (share, u) if share > best[0] else (best[0], best[1] if share else denser)
        if descent.u is not best[1]:
            share_at(best[1])
        if np.isfinite(descent.values).sum() < self.fewest:
            raise NotConverged(
                "the fit did not converge: no medium near the first guess has rays for these "
                "measurements. Check the ends, hops, layer and frequencies, or start nearer."
            )

    def _wave_guesses(self) -> Iterator[np.ndarray]:
        """Phases all round, at the first period and at the strongest one of the measurements."""
        keys, u, sounding = self.unknowns.keys, self.descent.u, self.sounding
        rows = sounding.rows[sounding.values["row"]]
        for phase, key in enumerate(keys):
            if key[-1] != "phase_deg":
                continue
            starts = [u := self.descent.u]
            if (period := (*key[:-1], "period_min")) in keys:
                seconds = 60 * self.unknowns.values(u)[keys.index(period)] * _PERIODS
                waves = np.exp(2j * np.pi * self.unknowns.seconds[rows["point"]] / seconds[:, None])
                ends = [str((p.transmitter, p.receiver)) for p in sounding.points]
                kinds = np.rec.fromarrays(
                    [np.take(ends, rows["point"]), rows["frequency"], sounding.kinds]
                )
                series = [kinds == kind for kind in np.unique(kinds)]
                scaled = self.measured / self.errors
                power = sum(abs(waves[:, s] @ (scaled[s] - scaled[s].mean())) ** 2 for s in series)
                starts.append(
                    u + np.log(_PERIODS[np.argmax(power)]) * np.eye(len(u))[keys.index(period)]
                )
            step = 360 / _PHASES / self.unknowns.slopes(u)[phase] * np.eye(len(u))[phase]
            yield np.array([start + n * step for start in starts for n in range(_PHASES)])

    def _place_waves(self, active: np.ndarray) -> None:
        compare = self._compare(active & np.isfinite(self.descent.values))
        for trials in self._wave_guesses():
            costs = [np.fmin(abs(compare(self.descent.at(u))), _ROUGH).sum() for u in trials]
            self.descent.move(trials[np.argmin(costs)])

    def _take_scatter(self, active: np.ndarray) -> np.ndarray:
        """Renews the errors of these values, and returns which of them are no strays."""
        residuals = np.where(active, self.measured - self.descent.values, np.nan)
        found = errors_from(self.sounding, residuals, len(self.unknowns))
        self.errors = np.where(active, found, self.errors)
        return abs(residuals) < STRAY * self.errors

    def _settle(self, active: np.ndarray) -> np.ndarray:
        """Fits, and matches the rows to rays again, until neither changes. Returns the rows used."""
        descent = self.descent
        self._take_scatter(active)
        for _ in range(_ROUNDS):
            descent.minimize(self._compare(active), robust=True)
            before, followed = self.errors, descent.values
            self._take_scatter(active)
            descent.match(descent.u, self.errors)
            used = self._take_scatter(active)
            same = np.isclose(descent.values / before, followed / before, 0, 0.5, equal_nan=True)
            if (same | ~used).all() and np.allclose(self.errors, before, _SETTLED, 0):
                break
        return used

    def _estimates(self, covariance: np.ndarray, answer: Answer) -> None:
        descent, names = self.descent, list(map(dotted, self.unknowns.keys))
        spreads = np.sqrt(np.diag(covariance))
        ties = covariance / np.outer(spreads, spreads) - np.eye(len(names))
        values, slopes = self.unknowns.values(descent.u), self.unknowns.slopes(descent.u)
        for number, (name, spread) in enumerate(zip(names, spreads, strict=True)):
            tied = " and ".join(names[n] for n in np.flatnonzero(abs(ties[number]) > _TIED))
            remarks, doubt = [], ""
            if spread > _LOOSE:
                doubt = (
                    f"cannot be told apart from {tied}"
                    if tied
                    else "is hardly fixed by these measurements"
                )
            elif tied:
                remarks.append(
                    f"trades off against {tied} (correlation {abs(ties[number]).max():.4f})"
                )
            if not doubt and any(self._is_out(number, x * min(spread, 1e-3) / 10) for x in (1, -1)):
                doubt = "is at an end of its range"
            if doubt:
                answer.doubts.append(
                    f"{name} {doubt}. Fix it in the spec, or add other measurements."
                )
            if name.endswith("phase_deg") and name.replace("phase_deg", "period_min") in names:
                remarks.append("its error is that midway through the measurements")
            error = spread * slopes[number] if spread < _IDLE else np.inf
            remark = "; ".join(filter(None, [doubt, *remarks]))
            answer.estimates.append(Estimate(name, values[number], error, remark))

    def _is_out(self, number: int, change: float) -> bool:
        try:
            self.unknowns.points(self.descent.u + change * np.eye(len(self.unknowns))[number])
        except InputError:
            return True
        return False

    def _profile(self, covariance: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        u, (variances, axes) = self.descent.u, np.linalg.eigh(covariance)
        heights, plasma = probed(self.unknowns.points(u)[0], self.sources)
        squares = np.zeros(len(heights))
        for step in (axes * np.sqrt(np.clip(variances, 0, 1)) * _STEP).T:
            for trial in (u + step, u - step):
                try:
                    moved = probed(self.unknowns.points(trial)[0], self.sources)[1]
                except InputError:
                    continue
                squares += ((moved - plasma) / _STEP) ** 2
                break
        return heights, plasma, np.sqrt(squares)

    def answer(self) -> Answer:
        descent, every, counts = self.descent, np.ones(len(self.measured), bool), list[Count]()
        self._widen()
        used = ~self.stokes
        if used.any():
            self._place_waves(used)
            used = self._settle(used)
        if (self.stokes & np.isfinite(descent.values)).any():
            self.errors[self.stokes] = self.sounding.nominal_errors[self.stokes]
            counts = Fringes(descent, self.sounding, self.errors, self._compare(used)).counts()
            used = self._settle(every)
        if used.sum() < self.fewest or not descent.minimize(self._compare(used), robust=False):
            raise NotConverged(
                "the fit did not converge: its steps did not settle. "
                "Start from a nearer first guess, or vary fewer keys."
            )
        used &= np.isfinite(descent.values)
        self._take_scatter(used)
        slopes = descent.slopes(self._compare(used), central=True)
        residuals = np.where(used, (self.measured - descent.values) / self.errors, np.nan)
        factor = run_factor(self.sounding, residuals)
        information = slopes.T @ slopes / factor**2 + np.eye(len(descent.u)) / (10 * _IDLE) ** 2
        covariance, doubts = np.linalg.inv(information), []
        if counts:
            odds = np.exp(
                (counts[0].chi2 - np.array([count.chi2 for count in counts])) / 2 / factor**2
            )
            apart = np.array([count.u for count in counts]) - counts[0].u
            covariance += apart.T * (odds / odds.sum()) @ apart
            if (sure := 1 / odds.sum()) < _SURE_COUNT:
                doubts.append(
                    f"the count of the ellipse's half turns is in doubt: the best has a probability "
                    f"of {sure:.0%}, and the errors allow for the others. Within the band they give "
                    "nearly the same polarization. A wider band or finer delays would settle it."
                )
        hops = descent.rays.hops * np.isfinite(descent.values)
        answer = Answer(
            [], descent.values, self.errors, used, hops, self._profile(covariance), [], doubts
        )
        if factor > 1:
            answer.findings.append(
                f"the residuals run in stretches, so the model is not exact. The errors are {factor:.1f} "
                "times larger for that."
            )
        self._estimates(covariance, answer)
        if doubts and counts and 1 / odds.sum() < _SURE_COUNT:
            answer.estimates = [
                x._replace(
                    remark="; ".join(filter(None, ["the count of turns is in doubt", x.remark]))
                )
                for x in answer.estimates
            ]
        return judged(self.sounding, answer)
