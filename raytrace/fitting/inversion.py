"""Finds the profile whose virtual heights meet vertical traces."""

from __future__ import annotations

from collections.abc import Callable
from contextlib import suppress
from copy import copy
from typing import NamedTuple

import numpy as np
from scipy.optimize import least_squares

from .checks import FEWEST_ECHOES
from .echoes import Echoes, levels
from .scatter import CAUCHY, PER_MEDIAN, STRAY, spread
from .shapes import Assumed, Limits, Shape
from .soundings import NotConverged, Unfit

_ROUNDS, _LEAST_ROUNDS, _EVALUATIONS = 8, 3, 30
_REFINED = (2, 3, 4)  # the rounds that lay out the slabs and knots afresh
_FALL = 3.0  # the most that the errors fall by from round to round, so that no cusp is given up
_TOLERANCE = 2e-3  # a round ends when its cost falls by less than this share in a step
_SOFT = 0.3  # a bend counts by its square up to this share of its usual size
_FIRST_ERROR_KM = 8.0  # the first round takes at least this, to find the trace's outline
_SETTLED = 0.1  # the share by which the scatter may still change in the last round
_STEP = 1e-4  # of the unknowns, which are mostly logarithms
_MHZ_A_KM = 0.002  # an error of 5 km in height goes with one of 10 kHz, which counts at a cusp
_ABOVE_GYRO = 1.1  # nearer to the gyrofrequency, the X wave is absorbed
_HIGHEST_E_KM, _HIGHEST_E_CUSP_KM, _LEAST_JUMP_KM = 150.0, 220.0, 15.0
_NEIGHBOURS, _ODD_KM = 3, 25.0  # an echo is odd if it is so far from those on each side of it
_CUSP = 6.0  # a cusp may stand so many of its flanks' steps above its neighbours
_EXACT_KM = 0.3  # only traces that are met this well can tell a ledge from a valley,
_FINE_KM = 1.0  # and those are met at least this well with a wrong valley
_MOSTLY = 0.8  # a shape that meets a smaller share of the echoes may be the wrong one
_AS_WELL = 1.3  # a rival's typical miss may be this many times the best fit's
_BY_DAY = Assumed(True, 3.0)
_NEAR = 0.02  # a share of a frequency
_WIDEST_E_GAP = 1.5  # foE is within this factor of the E trace's end


class Traces(NamedTuple):
    """An entry for each echo."""

    frequency: np.ndarray
    mode: np.ndarray  # +1 for O, −1 for X and 0 for no field
    height: np.ndarray  # virtual
    error: np.ndarray  # nominal, in km
    layer: np.ndarray  # b"E", b"F" or empty


class Station(NamedTuple):
    gyro: Callable[[np.ndarray], np.ndarray]  # MHz, by height
    upward: float  # the sine of the dip
    sunlit: Assumed | None  # what the Sun's height suggests, if the time is known


def _plausible(level: np.ndarray, traces: Traces) -> np.ndarray:
    """Whether each echo lies on a trace, as far as its neighbours of the same mode show."""
    found = level > 0
    for mode in np.unique(traces.mode):
        own = np.flatnonzero(found & (traces.mode == mode))
        own = own[np.argsort(level[own], kind="stable")]
        if len(own) <= 2 * _NEIGHBOURS:
            continue
        heights, f = traces.height[own], np.sqrt(level[own])
        around = np.lib.stride_tricks.sliding_window_view(
            np.pad(heights, _NEIGHBOURS, "edge"), 2 * _NEIGHBOURS + 1
        )
        # The tip of a cusp stands out too, but there the trace is steep on both sides.
        flanks = abs(np.diff(around))[:, [_NEIGHBOURS - 2, _NEIGHBOURS + 1]].min(axis=1)
        odd = abs(heights - np.median(around, axis=1)) > _ODD_KM + _CUSP * flanks
        # At the ends there are neighbours on one side only. A trace ends by rising, with no gap.
        steps, last = np.diff(f), slice(-_NEIGHBOURS, None)
        apart = steps > max(6 * np.median(steps), 5 * _NEAR * f[-1])
        odd[last] |= np.maximum.accumulate(apart[last])
        odd[last] |= heights[last] < np.median(heights[-2 * _NEIGHBOURS - 1 :]) - _ODD_KM / 2
        odd[0] |= abs(heights[0] - heights[1]) > 3 * abs(heights[1] - heights[2]) + _ODD_KM
        found[own[odd]] = False
    return found


def _in_e(level: np.ndarray, traces: Traces, kept: np.ndarray) -> np.ndarray:
    """Echoes with no label are parted at the greatest jump above a low trace."""
    rows = np.flatnonzero(kept)[np.argsort(level[kept], kind="stable")]
    heights, labelled = traces.height[rows], traces.layer != b""
    low = np.maximum.accumulate(heights[:-1]) < _HIGHEST_E_CUSP_KM
    jumps = np.diff(heights) * low * (np.minimum.accumulate(heights[:-1]) < _HIGHEST_E_KM)
    parted = jumps.max(initial=0) > _LEAST_JUMP_KM and jumps.argmax() < len(rows) - FEWEST_ECHOES
    last = level[rows[jumps.argmax()]] if parted else 0
    sporadic = parted & (traces.height < min(_HIGHEST_E_KM, heights[jumps.argmax()] + 5))
    return np.where(labelled, traces.layer == b"E", (level <= last) | sporadic)


class Inversion:
    """One shape's fit. Each round takes the field's heights, the scatter and the strays afresh."""

    def __init__(
        self, traces: Traces, station: Station, finest: float, layered: bool = True
    ) -> None:
        """`finest` is the least share of their nominal errors that the echoes may be given."""
        self.traces, self.station = traces, station
        gyro = station.gyro(np.minimum(0.85 * traces.height, 300))
        self.level = levels(traces.frequency, traces.mode, gyro)
        self._sound = (traces.mode >= 0) | (traces.frequency > _ABOVE_GYRO * gyro)
        self.level[~self._sound] = 1e-3
        self.used = _plausible(self.level * self._sound, traces)
        self._check(self.used)
        self.in_e = _in_e(self.level, traces, self.used) & layered
        self._check(f_rows := self.used & ~self.in_e)
        # An E echo above the start of the F trace comes from sporadic E.
        self.used &= ~self.in_e | (self.level < self.level[f_rows].min())
        e_rows, lower = self.used & self.in_e, station.sunlit if layered else None
        if e_rows.any():
            lower = Assumed(lower.daylight if lower else True, None)
        elif lower and lower.foe_mhz:
            lower = lower._replace(
                foe_mhz=min(lower.foe_mhz, 0.9 * self.level[f_rows].min() ** 0.5)
            )
        lower = lower and lower._replace(by_x=bool((traces.mode[f_rows] < 0).any()))
        turning = np.sqrt(self.level)
        self.shape = Shape(turning[f_rows], turning[e_rows], self._limits(), lower)
        lowest = (traces.height[rows].min(initial=500) for rows in (f_rows, e_rows))
        self.x = self.shape.first_guess(*lowest)
        self.finest = finest
        self._solve(max(1.0, _FIRST_ERROR_KM / np.median(traces.error)), range(1, _ROUNDS + 1))

    @staticmethod
    def _check(f_rows: np.ndarray) -> None:
        if f_rows.sum() < FEWEST_ECHOES:
            raise Unfit(
                f"too few points: a profile needs {FEWEST_ECHOES} sound echoes from the F layer, "
                f"and there are {f_rows.sum()}. Give more, or fit the keys of a simple layer."
            )

    def _limits(self) -> Limits:
        f, e = (np.sqrt(self.level[self.used & rows]) for rows in (~self.in_e, self.in_e))
        above = min(f.min(), _WIDEST_E_GAP * e.max()) if e.size else f.min()
        return Limits(f.max(), min(e.max(initial=0), above * (1 - 1e-3)), above)

    def _echoes(self) -> Echoes:
        """With the field at the heights that the profile now has."""
        (heights,), (plasma2,) = self.shape.table(self.x[None])
        traces, rising = self.traces, np.maximum.accumulate(plasma2)

        def gyro(level: np.ndarray) -> np.ndarray:
            return self.station.gyro(np.interp(level, rising, heights))

        for _ in range(2):
            level = levels(traces.frequency, traces.mode, gyro(self.level))
            self.level = np.where(self._sound, np.maximum(level, 1e-3), self.level)
        return Echoes(
            traces.frequency, traces.mode * self._sound, self.level, gyro, self.station.upward
        )

    def virtual_heights(self, echoes: Echoes, x: np.ndarray) -> np.ndarray:
        (heights,), (plasma2,) = self.shape.table(x[None])
        return heights[0] + echoes.weights(plasma2) @ np.diff(heights)

    def _round(self, echoes: Echoes, errors: np.ndarray) -> None:
        shape, used, count = self.shape, self.used, int(self.used.sum())
        measured, errors, echoes = self.traces.height[used], errors[used], echoes.taken(used)

        latest: list[np.ndarray] = []

        def residuals(x: np.ndarray, changed: list[int]) -> np.ndarray:
            """For each row of `x`. Only the `changed` rows need weights of their own."""
            heights, plasma2 = shape.table(x)
            slabs = np.diff(heights)
            if not changed:  # SciPy asks for the Jacobian only where it has just had residuals
                latest[:] = [echoes.weights(plasma2[0])]
            found = heights[:, :1] + slabs @ latest[0].T
            for row in changed:
                found[row] = heights[row, 0] + echoes.weights(plasma2[row]) @ slabs[row]
            return np.hstack([(found - measured) / errors, shape.surprises(x, heights)])

        def jacobian(x: np.ndarray) -> np.ndarray:
            trials = x + _STEP * np.eye(len(x) + 1, len(x), -1)
            found = residuals(trials, [1 + unknown for unknown in shape.densities])
            return (found[1:] - found[0]).T / _STEP

        def loss(squares: np.ndarray) -> np.ndarray:
            """Cauchy's for the echoes, squares for the beliefs, and sizes for the bends."""
            found, bends = np.outer([1, 0, 0], squares), slice(-shape.bend_count, None)
            found[1] = 1
            damping, size = 1 + squares[:count] / CAUCHY**2, np.sqrt(1 + squares[bends] / _SOFT**2)
            found[:2, :count] = CAUCHY**2 * np.log(damping), 1 / damping
            found[:2, bends] = 2 * _SOFT**2 * (size - 1), 1 / size
            return found

        scale = np.where(np.arange(len(self.x)) == shape.HEIGHT, 20.0, 1.0)
        solution = least_squares(
            lambda x: residuals(x[None], [])[0], self.x, jacobian, loss=loss, x_scale=scale,
            ftol=_TOLERANCE, max_nfev=_EVALUATIONS,
        )  # fmt: skip
        self.x, self.cost, weighted = solution.x, solution.cost, solution.jac
        self.covariance = np.linalg.pinv(weighted.T @ weighted, hermitian=True)
        self._taken_up = np.einsum("ij,ij", weighted[:count] @ self.covariance, weighted[:count])

    def _widths(self) -> np.ndarray:
        """The nominal errors, with the share that the frequency's error adds on a steep trace."""
        traces, slopes = self.traces, np.zeros(len(self.level))
        for kind in np.unique(kinds := (traces.mode + 3 * self.in_e)[self.used]):
            own = np.flatnonzero(self.used)[kinds == kind]
            f, first, place = np.unique(traces.frequency[own], True, True)
            if len(f) > 1:
                slopes[own] = np.gradient(self.computed[own][first], f)[place]
        return traces.error * np.hypot(1, _MHZ_A_KM * slopes)

    def adjust(self, traces: Traces) -> None:
        """Goes on from this profile, for the same echoes a little changed."""
        self.traces = traces
        self._solve(self._scale, range(_ROUNDS - 1, _ROUNDS + 1))

    def with_a_wide_valley(self) -> Inversion:
        """The same fit by one who expects the widest of valleys."""
        other = copy(self)
        other.shape = self.shape.with_a_wide_valley()
        other.adjust(self.traces)
        return other

    def _solve(self, scale: float, rounds: range) -> None:
        traces, widths, finest = self.traces, self.traces.error, self.finest
        for number in rounds:
            self.x = self.shape.refined(self.x) if number in _REFINED else self.x
            echoes = self._echoes()
            self.x = self.shape.limited(self.x, self._limits())
            self._round(echoes, scale * widths)
            self.computed = np.where(self._sound, self.virtual_heights(echoes, self.x), np.nan)
            widths, fitted, before = self._widths(), self.used, scale
            misses = (traces.height - self.computed) / widths
            freedom = max(1 - self._taken_up / fitted.sum(), 0.1)
            scale = spread(misses[fitted], freedom, max(finest, before / _FALL))
            # An echo is let go only if it is far out by the nominal error too.
            used = abs(misses) < STRAY * max(scale, before / 2, min(1, 5 * scale))
            if number in _REFINED or number == 1:  # its cusp may not have been resolved yet
                used |= (
                    fitted
                    & (abs(misses) * widths < _ODD_KM * np.hypot(1, widths / traces.error / 3) * 2)
                    & np.isfinite(misses)
                )
            if self.shape.lower:
                used &= self.in_e == (self.level < self.shape.foe(self.x) ** 2)
            if (used & ~self.in_e).sum() < FEWEST_ECHOES:
                raise NotConverged(
                    "the fit did not converge: the echoes do not lie on a trace. "
                    "Check their units and modes, and remove echoes of two or more hops."
                )
            settled = abs(scale / before - 1) < _SETTLED and (used != fitted).mean() < 0.01
            if number == _ROUNDS or (settled and number >= _LEAST_ROUNDS):
                break
            self.used = used
        self.errors, self._scale = before * widths, before

    @property
    def miss(self) -> float:
        """In km, for a typical echo: the rms of normal errors with the same median."""
        return PER_MEDIAN * np.median(abs(self.traces.height - self.computed)[self.used])

    @property
    def badness(self) -> float:
        """Roughly, minus the logarithm of this shape's likelihood."""
        return self.cost + np.log(self.errors).sum() + STRAY**2 / 2 * (~self.used).sum()


def invert(traces: Traces, station: Station, finest: float) -> Inversion:
    """With an E layer and a valley, unless exact traces are better met without them."""
    layered = Inversion(traces, station, finest)
    poor = layered.used.mean() < _MOSTLY
    if layered.shape.lower is None or (layered.miss > _FINE_KM and not poor):
        return layered
    try:
        plain = Inversion(traces, station, finest, layered=False)
    except Unfit:
        return layered
    return (
        plain if plain.badness < layered.badness and (poor or plain.miss < _EXACT_KM) else layered
    )


def rivals(best: Inversion) -> list[Inversion]:
    """Fits that assume much more of the plasma that gives no echo, and meet the echoes as well."""
    found = []
    with suppress(Unfit):
        layered = best
        if best.shape.lower is None:
            station = best.station._replace(sunlit=best.station.sunlit or _BY_DAY)
            found.append(layered := Inversion(best.traces, station, best.finest))
        found.append(layered.with_a_wide_valley())
    return [
        other
        for other in found
        if other.miss < _AS_WELL * best.miss + _EXACT_KM
        and other.used.sum() > 0.9 * best.used.sum()
    ]
