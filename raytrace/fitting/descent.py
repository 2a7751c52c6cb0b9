"""Least squares on values that rays give, where a trial medium may lose some of the rays."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
from scipy.optimize import least_squares

from ..errors import InputError
from .rays import Rays
from .scatter import CAUCHY
from .unknowns import Unknowns

#: Turns computed values into residuals, in errors.
Compare = Callable[[np.ndarray], np.ndarray]

_LOST = 3.0  # a ray that a trial medium loses costs as much as a residual of so many errors
_TETHER = 2.0  # the first guess is believed to this, only so that idle unknowns do not wander
_LONGEST_STEP, _SHORTEST_STEP = 2e-3, 1e-6  # over which slopes are taken
_STEP_ERRORS = 0.4  # the rms change of the residuals over such a step
_FIRST_MOVE = 0.2
_EVALUATIONS = 40
_ROUGHLY = 0.01  # the share of χ² that a step must gain, in a fit that will be made again
_SETTLED = 0.02  # a fall in χ² that is not worth another step


class Descent:
    """The state of a fit of keys: its unknowns `u`, and the `values` that they give."""

    def __init__(self, unknowns: Unknowns, rays: Rays) -> None:
        self.unknowns, self.rays = unknowns, rays
        self.u, self.values = np.zeros(len(unknowns)), np.empty(0)
        self.restart_steps(_LONGEST_STEP)
        self._idle = list(range(len(self.u)))  # unknowns that have not yet been seen to matter

    def restart_steps(self, size: float) -> None:
        self._steps = size * np.eye(len(self.u))  # in its rows

    def at(self, u: np.ndarray) -> np.ndarray:
        """The values elsewhere. They are all NaN beyond a key's range."""
        try:
            return self.rays.computed(self.unknowns.points(u))
        except InputError:
            return np.full(len(self.values), np.nan)

    def match(self, u: np.ndarray, errors: np.ndarray) -> None:
        """Go to `u`, and search there for the rays afresh."""
        self.u, self.values = u, self.rays.match(self.unknowns.points(u), errors)

    def move(self, u: np.ndarray) -> bool:
        """Go to `u`, if most of the rays can be followed there."""
        values = self.at(u)
        if moved := np.isfinite(values).sum() > np.isfinite(self.values).sum() / 2:
            self.u, self.values = u, values
            self.rays.keep()
        return bool(moved)

    def slopes(self, compare: Compare, central: bool = False, learn: bool = True) -> np.ndarray:
        """Over residual × unknown.

        Some combinations of the unknowns may matter a thousand times more than others, and their
        truncation error would drown the rest. So the steps follow the axes of the last error
        ellipsoid, and each is sized to change the residuals by less than an error.
        """
        found, axes = [], _LONGEST_STEP * np.eye(len(self.u))
        if self._idle:  # their slopes would be the tracer's noise, and pass for information
            here = self.at(self.u)
            self._idle = [
                n for n in self._idle if np.array_equal(self.at(self.u + axes[n]), here, True)
            ]
        for step in self._steps:
            ahead = self.at(self.u + step)
            lost = np.isnan(ahead) & np.isfinite(self.values)
            behind = self.at(self.u - step) if central or lost.any() else ahead * np.nan
            ahead = np.where(lost, 2 * self.values - behind, ahead)
            ahead = np.where(np.isnan(ahead), self.values, ahead)
            if central:
                behind = np.where(np.isnan(behind), 2 * self.values - ahead, behind)
                found.append((compare(ahead) - compare(behind)) / 2)
            else:
                found.append(compare(ahead) - compare(self.values))
        slopes = np.linalg.solve(self._steps, np.nan_to_num(found)).T
        slopes[:, self._idle] = 0
        if learn:
            sizes, axes = np.linalg.eigh(slopes.T @ slopes / len(slopes) / _STEP_ERRORS**2)
            lengths = np.maximum(sizes, _LONGEST_STEP**-2) ** -0.5
            self._steps = (axes * np.maximum(lengths, _SHORTEST_STEP)).T
        return slopes

    def covariance(self, slopes: np.ndarray) -> np.ndarray:
        return np.linalg.inv(slopes.T @ slopes + np.eye(len(self.u)) / _TETHER**2)

    def minimize(
        self, compare: Compare, wanted: np.ndarray, robust: bool = False, roughly: bool = False
    ) -> bool:
        """Returns whether it settled. Rows that have no ray to begin with do not count.

        A row that loses its ray keeps its last value, and if it is `wanted` that has a cost.
        """
        start, first = self.u, np.nan_to_num(compare(self.values))
        count, had = len(first), np.isfinite(self.values)
        tried: list[np.ndarray] = []

        def residuals(change: np.ndarray) -> np.ndarray:
            u = start + change
            tried[:] = [values := self.at(u) if change.any() else self.values]
            lost = np.isnan(values) & had
            found = np.nan_to_num(compare(np.where(lost, self.values, values)))
            return np.concatenate([found, u / _TETHER, [_LOST * np.sqrt((lost & wanted).sum())]])

        def jacobian(change: np.ndarray) -> np.ndarray:
            """SciPy asks for this only at the point that it has just accepted."""
            if change.any():
                self.u, self.values = start + change, tried[0]
                self.rays.keep()
            return np.vstack([self.slopes(compare), np.eye(len(start) + 1, len(start)) / _TETHER])

        def loss(squares: np.ndarray) -> np.ndarray:
            found, damping = np.outer([1, 0, 0], squares), 1 + squares[:count] / CAUCHY**2
            found[1] = 1
            found[:2, :count] = CAUCHY**2 * np.log(damping), 1 / damping
            return found

        solution = least_squares(
            residuals, np.zeros(len(start)), jacobian, loss=loss if robust else "linear",
            x_scale=_FIRST_MOVE, ftol=_ROUGHLY if roughly else _SETTLED / count,
            xtol=1e-6, max_nfev=_EVALUATIONS,
        )  # fmt: skip
        return solution.status > 0
