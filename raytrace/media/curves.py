"""Fits a C² piecewise quintic that stays within its data, and finds where it is rough."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Sequence
from functools import lru_cache

import numpy as np

from ..kernel.medium.shape import Strata
from ..kernel.medium.splines import Bins, Curve

_MOST_BINS = 1 << 16
_MOST_KEPT = 1000  # points in a fit whose matrix is kept for the next one
_THIN = 0.01  # MHz²: X is below 1 here at every frequency


def bins_of(knots: np.ndarray) -> Bins:
    span, steps = knots[-1] - knots[0], np.diff(knots)
    if np.ptp(steps) < 1e-9 * steps[0]:
        return Bins(float(knots[0]), len(steps) / span, len(steps) - 1.0, None)
    # Bins finer than the knots seldom straddle one, so that the first guess is right.
    bins = min(math.ceil(64 * span / steps.min()), _MOST_BINS)
    starts = knots[0] + np.arange(bins) * (span / bins)
    guesses = np.searchsorted(knots[1:-1], starts, side="right").astype(float)
    return Bins(float(knots[0]), bins / span, bins - 1.0, guesses)


def interval_ends(knots: np.ndarray) -> np.ndarray:
    """The last interval has none."""
    return np.append(knots[1:-1], np.inf)


def _derivatives(x: np.ndarray, y: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The first two at each knot, of the quartic through its five nearest (Newton's form)."""
    order = min(5, len(x))
    near = np.clip(np.arange(len(x)) - 2, 0, len(x) - order)[:, None] + np.arange(order)
    offsets, differences = x[near] - x[:, None], y[near]
    for k in range(1, order):
        differences[:, k:] = np.diff(differences[:, k - 1 :]) / (offsets[:, k:] - offsets[:, :-k])
    value, first, second = differences[:, -1], np.zeros(len(x)), np.zeros(len(x))
    for k in reversed(range(order - 1)):
        second = 2 * first - second * offsets[:, k]
        first = value - first * offsets[:, k]
        value = differences[:, k] - value * offsets[:, k]
    return first, second


def _allowed(x: np.ndarray, y: np.ndarray, least: float) -> tuple[np.ndarray, np.ndarray]:
    """Each interval's range: that of its ends, and more only at a well-sampled extremum."""
    h = np.diff(x)
    low, high = np.minimum(y[:-1], y[1:]), np.maximum(y[:-1], y[1:])
    if len(x) > 3:
        bends = np.pad(2 * np.diff(np.diff(y) / h) / (h[:-1] + h[1:]), 2, mode="edge")
        around = np.lib.stride_tricks.sliding_window_view(bends, 4)
        low = low - 0.3 * h**2 * np.maximum(around.min(axis=1), 0)
        high = high - 0.3 * h**2 * np.minimum(around.max(axis=1), 0)
    return np.maximum(low, least), high


def _limited(
    x: np.ndarray, y: np.ndarray, first: np.ndarray, second: np.ndarray, least: float
) -> tuple[np.ndarray, np.ndarray]:
    """The nearest derivatives that keep each quintic piece within its allowed range.

    A piece lies within the range of its Bernstein coefficients, and each of those depends
    on one knot alone. So limiting them keeps the curve C², above `least`, and from ringing.
    """
    first, second, h, (low, high) = first.copy(), second.copy(), np.diff(x), _allowed(x, y, least)
    sides = ((slice(None, -1), h), (slice(1, None), -h))
    for knots, step in sides:
        limits = np.sort([(low - y[knots]) / (0.4 * step), (high - y[knots]) / (0.4 * step)], 0)
        first[knots] = np.clip(first[knots], *limits)
    for knots, step in sides:
        line = y[knots] + 0.4 * step * first[knots]
        second[knots] = np.clip(second[knots], 20 * (low - line) / h**2, 20 * (high - line) / h**2)
    return first, second


def _spline(
    x: np.ndarray, y: np.ndarray, first: np.ndarray, second: np.ndarray, held: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The derivatives of the cubic splines that run between the held knots."""
    from scipy.linalg import solve_banded

    h, slopes = np.diff(x), np.diff(y) / np.diff(x)
    free = np.flatnonzero(~held)
    bands, sums = np.zeros((3, len(x))), first.copy()
    bands[1] = 1
    bands[0, free + 1], bands[2, free - 1] = h[free - 1], h[free]
    bands[1, free] = 2 * (h[free - 1] + h[free])
    sums[free] = 3 * (h[free] * slopes[free - 1] + h[free - 1] * slopes[free])
    first, second = solve_banded((1, 1), bands, sums), second.copy()
    second[free] = (6 * slopes[free] - 4 * first[free] - 2 * first[free + 1]) / h[free]
    return first, second


def fit_curve(x: np.ndarray, y: np.ndarray, least: float = 0.0) -> Curve:
    """A cubic spline where the data is smooth, and quintic pieces at sharp edges.

    An edge is a knot whose own derivatives need limiting. The spline stops there, so the
    edge is not felt further on.
    """
    local = _derivatives(x, y)
    first, second = _limited(x, y, *local, least)
    held = (first != local[0]) | (second != local[1])
    # At an edge the nearest allowed slope is often 0, and would make a ledge that the data lacks.
    inner, slopes = np.flatnonzero(held[1:-1]) + 1, np.diff(y) / np.diff(x)
    before, after = slopes[inner - 1], slopes[inner]
    first[inner] = (
        2 * np.maximum(before * after, 0) / np.where(before * after > 0, before + after, 1)
    )
    second[inner] = np.where(before * after > 0, 0, second[inner])
    held[[0, -1]] = True
    first, second = _limited(x, y, *_spline(x, y, first, second, held), least)

    h = np.diff(x)
    gap = np.diff(y) - h * first[:-1] - h**2 * second[:-1] / 2
    turn = h * (np.diff(first) - h * second[:-1])
    bend = h**2 * np.diff(second)
    pieces = [
        x[:-1],
        interval_ends(x),
        y[:-1],
        first[:-1],
        second[:-1] / 2,
        (10 * gap - 4 * turn + bend / 2) / h**3,
        (-15 * gap + 7 * turn - bend) / h**4,
        (6 * gap - 3 * turn + bend / 2) / h**5,
    ]
    return Curve(bins_of(x), np.ascontiguousarray(np.transpose(pieces)))


def quartered(curve: Curve, last: float) -> tuple[np.ndarray, np.ndarray]:
    """The curve at its knots and at the quarters of its intervals."""
    starts, coefficients = curve.pieces[:, 0], curve.pieces[:, :1:-1]
    offsets = np.diff(starts, append=last)[:, None] * (np.arange(5) / 4)
    values = np.zeros_like(offsets)
    for column in coefficients.T:
        values = values * offsets + column[:, None]
    heights = starts[:, None] + offsets
    return np.append(heights[:, :4], last), np.append(values[:, :4], values[-1, 4])


@lru_cache(maxsize=256)
def _even_fit(count: int, degree: int) -> tuple[np.ndarray, np.ndarray]:
    """For evenly spaced points: the powers at them, and the matrix that fits those to values."""
    basis = np.vander(np.linspace(-1, 1, count), degree + 1, increasing=True)
    return basis, np.linalg.pinv(basis)


def _fitted(x: np.ndarray, y: np.ndarray, degree: int, even: bool) -> tuple[np.ndarray, float]:
    """A polynomial in the distance from the middle over half the width, and its worst misfit."""
    if even and len(x) <= _MOST_KEPT:
        basis, fit = _even_fit(len(x), degree)
        coefficients = fit @ y
    else:
        basis = np.vander(2 * (x - x[0]) / (x[-1] - x[0]) - 1, degree + 1, increasing=True)
        coefficients = np.linalg.lstsq(basis, y, rcond=None)[0]
    return coefficients, abs(y - basis @ coefficients).max()


def _stretches(
    heights: np.ndarray, values: np.ndarray, allowed: Callable[[np.ndarray], float], degree: int
) -> Iterator[tuple[int, int, np.ndarray | None]]:
    """The first and last knot of each smooth stretch, and its polynomial if it has inner knots."""
    waiting, even = [(0, (len(heights) - 1) // 4)], np.ptp(np.diff(heights)) == 0
    while waiting:
        low, high = waiting.pop()
        if high - low < 2:
            yield low, high, None
            continue
        x, y = (a[low * 4 : high * 4 + 1] for a in (heights, values))
        coefficients, misfit = _fitted(x, y, min(degree, 3 + (high - low)), even)
        if misfit > allowed(y):
            waiting += [((low + high) // 2, high), (low, (low + high) // 2)]
        else:
            yield low, high, coefficients


def rough_heights(heights: np.ndarray, values: np.ndarray, error: float) -> list[float]:
    """Knots that part profiles into stretches on which a polynomial follows them to an error.

    A step's error estimate can be trusted on such a stretch, and cannot see a kink or a thin
    layer that lies between its points. Every fourth height is a knot.
    """
    return [
        float(heights[4 * low])
        for low, _, _ in _stretches(heights, values, lambda _: error, 8)
        if low
    ]


def _sure_reach(curve: Curve) -> np.ndarray:
    """At each inner knot, the distance at which its two pieces differ by about its own value."""
    before, after = curve.pieces[:-1], curve.pieces[1:]
    width = after[:, 0] - before[:, 0]
    cubic = before[:, 5] + width * (4 * before[:, 6] + 10 * width * before[:, 7])
    return np.cbrt((after[:, 2] + _THIN) / (abs(after[:, 5] - cubic) + 1e-300))


def strata_of(curve: Curve, knots: np.ndarray, share: float, reach: float) -> Strata:
    """Rays see the polynomials in place of the curve, so each fits to a share of its own values.

    A stride may go past a stratum by a share `reach` of its width, or of its neighbour's; or by
    less, where the two differ sharply.
    """
    stretches = list(
        _stretches(*quartered(curve, knots[-1]), lambda y: share * (y.min() + _THIN), 7)
    )
    ends = knots[[0, *(high for _, high, _ in stretches)]]
    table, widths = np.zeros((len(stretches), 12)), np.diff(ends)
    for row, width, (low, _, fitted) in zip(table, widths, stretches, strict=True):
        if fitted is None:
            row[2], row[4:10] = knots[low], curve.pieces[low, 2:]
        else:
            row[2] = knots[low] + width / 2
            row[4 : 4 + len(fitted)] = fitted / (width / 2) ** np.arange(len(fitted))
    table[:, 0], table[:, 1] = np.append(-np.inf, ends[1:-1]), interval_ends(ends)
    around = np.lib.stride_tricks.sliding_window_view(np.pad(widths, 1, "edge"), 3)
    room = np.pad(
        _sure_reach(curve)[[high - 1 for _, high, _ in stretches[:-1]]], 1, constant_values=np.inf
    )
    table[:, 3] = np.maximum(
        reach * np.min([around.min(axis=1), room[:-1], room[1:]], axis=0), 1e-9
    )
    return Strata(bins_of(ends), table)


def breaks_at(knots: np.ndarray, chosen: Sequence[float]) -> tuple[tuple[float, float], ...]:
    """Breaks at some of a spline's knots. A step may reach a little way into the next piece."""
    widths = np.diff(knots, prepend=-np.inf, append=np.inf)
    reaches = np.interp(chosen, knots, 0.25 * np.minimum(widths[:-1], widths[1:]))
    return tuple(zip(chosen, reaches.tolist(), strict=True))
