"""Fits the polarization, whose misfit has a false minimum for each half turn of the ellipse.

A change of the medium turns each Stokes vector about an axis of its own, by a phase that may be
hundreds of radians. The measured phases are known only to within whole turns of the sphere, which
are half turns of the ellipse. So the fit goes in two steps.

1. The phase from computed to measured is unwrapped along each series of frequencies or times. Its
   shape is fitted, and its mean is left free. That misfit has no false minima.
2. The mean must be a whole number of turns. The nearest is tried, and then those on each side,
   until the misfit has clearly risen.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from .descent import Compare, Descent
from .soundings import STOKES, Sounding

_FINEST_STEP = 2e-5  # of the unknowns: it turns the sphere by a small part of a radian
_AXIS_TURN = 0.3  # radians between the three points that show each circle
_LINEAR_TURN = 0.3  # a phase that the delays fix better than this cannot be a turn out
_SMOOTHED = 11  # phases are averaged over so many for unwrapping, so that a stray causes no slip
_FARTHEST = (
    1.0  # radians from that average. Beyond it a phase is a stray, and the average stands in
)
_GAP = 4.0  # a series ends at a step that is this many times its usual one
_MOST_TURNS = 15  # on each side
_RISEN = 20.0  # a χ² so far above the least ends the search on its side
_TURN = 2 * np.pi


class Count(NamedTuple):
    """The best fit with one count of turns."""

    chi2: float
    u: np.ndarray


def _series(sounding: Sounding, rows: np.ndarray, hops: np.ndarray) -> list[np.ndarray]:
    """Places among some rows, in runs of neighbouring frequencies or times on one kind of ray."""
    own, points = sounding.rows[rows], sounding.points
    times = np.array([point.time.timestamp() if point.time else 0 for point in points])
    axes = [own["frequency"], times[own["point"]]]
    along, other = sorted(axes, key=lambda axis: -len(set(axis)))
    kinds = np.rec.fromarrays([sounding.paths[own["point"]], own["mode"], hops, own["high"], other])
    found = []
    for kind in np.unique(kinds):
        run = np.flatnonzero(kinds == kind)
        steps = np.diff(along[run := run[np.argsort(along[run], kind="stable")]])
        usual = np.median(steps[steps > 0]) if steps.any() else 0
        found += np.split(run, np.flatnonzero(steps > _GAP * usual) + 1)
    return sorted(found, key=lambda run: -len(run))


def _unwrapped(phases: np.ndarray) -> np.ndarray:
    waves = np.exp(1j * phases)
    trend = np.angle(waves[:-1].conj() @ waves[1:]) * np.arange(len(waves))
    window = np.hanning(_SMOOTHED + 2)[1:-1]
    sums = np.convolve(waves * np.exp(-1j * trend), window)[_SMOOTHED // 2 :][: len(waves)]
    smooth = np.unwrap(np.angle(sums)) + trend
    apart = np.angle(waves * np.exp(-1j * smooth))
    return smooth + apart * np.exp(-((apart / _FARTHEST) ** 4))


class Fringes:
    def __init__(
        self, descent: Descent, sounding: Sounding, errors: np.ndarray, others: Compare
    ) -> None:
        """`others` compares the values that are not Stokes components."""
        self.descent, self.others = descent, others
        values, own = sounding.values, (sounding.kinds == "stokes") & np.isfinite(descent.values)
        self._own, self._measured, self._errors = own, values["measured"][own], errors[own]
        rows, first, place = np.unique(values["row"][own], True, True)
        self._rows, self._error = rows, errors[own][first]
        self._cells = place, np.searchsorted(STOKES, values["quantity"][own])
        self._target = np.zeros((len(rows), 3))
        self._target[self._cells] = self._measured
        #: With one component there is no phase, and the components are compared as they are.
        self._phased = np.bincount(place).min() > 1
        self._series = _series(sounding, rows, descent.rays.shots["hops"][own][first])

    def _vectors(self, values: np.ndarray) -> np.ndarray:
        found = np.zeros_like(self._target)
        found[self._cells] = values[self._own]
        return np.nan_to_num(found)

    def _find_axes(self, strongest: np.ndarray) -> None:
        """`strongest` is a change of the unknowns that turns the sphere by about a radian."""
        descent, step = self.descent, _AXIS_TURN * strongest
        here = self._vectors(descent.values)
        ahead, behind = (self._vectors(descent.at(descent.u + s)) for s in (step, -step))
        normals = np.cross(here - behind, ahead - here)
        self._axes = normals / (np.linalg.norm(normals, axis=1, keepdims=True) + 1e-300)
        radius = np.linalg.norm(np.cross(self._axes, here), axis=1)
        self._weights = (radius + 1e-3) / self._error  # errors in a radian

    def _phases(self, values: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The residuals of the unwrapped phases about their series' means; those means; and the
        errors in a radian of each.
        """
        computed, measured = (
            np.cross(self._axes, x) for x in (self._vectors(values), self._target)
        )
        sine = (np.cross(measured, computed) * self._axes).sum(axis=1)
        phases, shapes, means = np.arctan2(sine, (measured * computed).sum(axis=1)), [], []
        for run in self._series:
            unwrapped, weights = _unwrapped(phases[run]), self._weights[run]
            means.append(np.average(unwrapped, weights=weights**2))
            shapes.append((unwrapped - means[-1]) * weights)
        sizes = [np.linalg.norm(self._weights[run]) for run in self._series]
        return np.concatenate(shapes), np.array(means), np.array(sizes)

    def _shapes(self, values: np.ndarray) -> np.ndarray:
        return np.concatenate([self.others(values), self._phases(values)[0]])

    def _whole(self, values: np.ndarray) -> np.ndarray:
        shapes, means, sizes = self._phases(values)
        pinned = sizes * np.sin(means), sizes * (1 - np.cos(means))
        return np.concatenate([self.others(values), shapes, *pinned])

    def _components(self, values: np.ndarray) -> np.ndarray:
        own = (values[self._own] - self._measured) / self._errors
        return np.concatenate([self.others(values), own])

    def _mean_phase(self) -> tuple[float, np.ndarray]:
        """Of the longest series, within half a turn; and its slopes by the unknowns."""
        descent = self.descent
        mean = self._phases(descent.values)[1][:1]

        def change(values: np.ndarray) -> np.ndarray:
            return np.angle(np.exp(1j * (self._phases(values)[1][:1] - mean)))

        return float(np.angle(np.exp(1j * mean[0]))), descent.slopes(change, learn=False)[0]

    def _settled(self) -> Count:
        """The best fit near here. Strays count no more than a miss of four errors."""
        descent = self.descent
        descent.minimize(
            self._whole if self._phased else self._components, self._own, not self._phased
        )
        squares = np.fmin(self._components(descent.values) ** 2, 16)
        return Count(float(squares.sum()), descent.u)

    def counts(self) -> list[Count]:
        """The fits for the likely counts of turns, the best first. The descent ends at that one."""
        descent = self.descent
        covariance = descent.covariance(descent.slopes(self.others))
        descent.restart_steps(_FINEST_STEP)
        slopes = descent.slopes(self._components)[-len(self._measured) :] * self._errors[:, None]
        _, sizes, axes = np.linalg.svd(slopes / np.sqrt(len(self._rows)), full_matrices=False)
        rates = sizes[0] * axes[0]  # the rms turn of the sphere by each unknown
        if not np.sqrt(rates @ covariance @ rates) > _LINEAR_TURN:
            return []
        if self._phased:
            for _ in range(2):
                self._find_axes(rates / (rates @ rates))
                descent.slopes(self._shapes)
                descent.minimize(self._shapes, self._own)
            covariance = descent.covariance(descent.slopes(self._shapes))
            mean, rates = self._mean_phase()
        # The change that adds a turn at the least cost to all else.
        turn = _TURN * covariance @ rates / (rates @ covariance @ rates)
        if self._phased:
            descent.move(descent.u - turn * mean / _TURN)
        found = [self._settled()]
        for step in (turn, -turn):
            descent.move(found[0].u)
            for _ in range(_MOST_TURNS):
                before = descent.u
                if not descent.move(before + step):
                    break
                found.append(count := self._settled())
                # The last step shows how the valley of the misfit bends.
                turns = abs(rates @ (count.u - before)) / _TURN
                step = count.u - before if 0.5 < turns < 1.5 else step
                if count.chi2 > min(found, key=lambda x: x.chi2).chi2 + _RISEN:
                    break
        found.sort(key=lambda count: count.chi2)
        descent.move(found[0].u)
        others = [x for x in found[1:] if abs(rates @ (x.u - found[0].u)) > _TURN / 4]
        return [found[0], *others]
