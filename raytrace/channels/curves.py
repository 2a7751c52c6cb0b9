"""Interpolates a ray between the nodes of an axis, and says where it needs more nodes.

The axis is frequency or time. At each node a ray has a row of *values*, all of which vary slowly
or smoothly. In particular its phase is the whole phase of its path, and so needs no unwrapping.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

#: The columns of a ray's values. The gains come last, each as its real and its imaginary part.
PHASE, DOPPLER, DELAY, FARADAY, ELEVATION, ASIDE, GAINS = range(7)
#: Values come from a polynomial through so many nodes. One through two fewer gauges its error.
POINTS = 6
#: The error that the cruder polynomial may have, as a share of the rays' rms amplitude.
TOLERANCE = 0.03

_FEWEST_NODES = 5  # fewer would not show how rough a curve is
_TESTED_AT = 0.4  # of an interval: in its very middle, the error from a jump would cancel
_MOST_TURN = 1.5  # radians of Faraday rotation between nodes, so that no whole turn can hide
_MOST_CHANGE = 1.3  # of a ray's gains between nodes, over their size: a turn of 1.4 radians
_MOST_GROWTH = 3.0  # from one interval to the next: a polynomial rings on a more uneven mesh
_FADE_ERROR = 0.7  # of its amplitude: about how wrong a ray is as it fades between two nodes
_ABRUPT = 0.1  # of the rms amplitude: a ray that ends while so strong may only have been lost
_DEGREES_A_SECOND = 1e4  # a tenth of a millisecond of delay counts as much as a degree of aim
_GOLDEN = (5**0.5 - 1) / 2
_JITTER = 0.2  # of an interval: even nodes could fall in step with a fade, and miss it

#: From gains to the powers by which their errors are judged.
Powers = Callable[[np.ndarray], np.ndarray]


def gains_of(values: np.ndarray) -> np.ndarray:
    return values[..., GAINS:].view(complex)


def smoothstep(x: np.ndarray) -> np.ndarray:
    x = np.clip(x, 0, 1)
    return x * x * (3 - 2 * x)


def _jitter(count: int) -> np.ndarray:
    return _JITTER * (np.arange(1, count + 1) * _GOLDEN % 1 - 0.5)


def first_nodes(low: float, high: float, longest: float) -> tuple[np.ndarray, np.ndarray]:
    """The nodes to begin with, and enough of them to leave no gap much over the `longest`."""
    needed = int(np.ceil((high - low) / longest))
    count = max(needed, _FEWEST_NODES - 1)
    places = np.arange(count + 1.0)
    places[1:-1] += _jitter(count - 1)
    nodes = np.interp(places, [0, count], [low, high])
    return nodes, nodes if needed > 1 else nodes[[0, -1]]


def split(nodes: np.ndarray, rough: np.ndarray, shortest: float) -> np.ndarray:
    """New nodes in the rough intervals, and in those far longer than a neighbour."""
    lengths = np.diff(nodes)
    neighbours = np.minimum(np.append(lengths[1:], np.inf), np.append(np.inf, lengths[:-1]))
    chosen = (rough | (lengths > _MOST_GROWTH * neighbours)) & (lengths > shortest)
    return (nodes[:-1] + lengths * (0.5 + _jitter(len(lengths))))[chosen]


class Extent(NamedTuple):
    """The run of nodes at which a ray arrives. It fades out towards the next on either side."""

    nodes: np.ndarray
    before: float
    after: float

    @classmethod
    def within(cls, nodes: np.ndarray, first: int, count: int) -> Extent:
        before = nodes[first - 1] if first else -np.inf
        after = nodes[first + count] if first + count < len(nodes) else np.inf
        return cls(nodes[first : first + count], before, after)

    def reaches(self, x: np.ndarray) -> np.ndarray:
        return (x >= self.before) & (x <= self.after)

    def nearest(self, x: np.ndarray) -> np.ndarray:
        return np.rint(np.interp(x, self.nodes, np.arange(len(self.nodes)))).astype(int)

    def stencil(self, x: np.ndarray, points: int = POINTS) -> tuple[np.ndarray, np.ndarray]:
        """Lagrange's nodes and weights, over point × x. Beyond its ends a curve is held."""
        nodes, points = self.nodes, min(points, len(self.nodes))
        x = np.minimum(np.maximum(x, nodes[0]), nodes[-1])
        first = np.searchsorted(nodes, x, "right") - (points + 1) // 2
        index = np.minimum(np.maximum(first, 0), len(nodes) - points) + np.arange(points)[:, None]
        own, same = nodes[index], np.eye(points)[..., None]
        factors = (x - own) / (own[:, None] - own + same)
        return index, (factors * (1 - same) + same).prod(axis=1)

    def probes(self, left: np.ndarray, right: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """A stencil that gives, for some intervals in turn: the values at their left ends, at their
        right ends, within them, and the same by the cruder polynomial.
        """
        within, count = left + _TESTED_AT * (right - left), len(self.nodes)
        fine = self.stencil(np.concatenate([left, right, within]))
        crude = self.stencil(within, max(min(POINTS - 2, count - 1), 1))
        rows = np.arange(len(fine[0]))
        spare = rows >= len(crude[0])
        index, weights = (part[rows * ~spare] for part in crude)
        return np.hstack([fine[0], index]), np.hstack([fine[1], weights * ~spare[:, None]])

    def faded(self, x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The share of its amplitude that the ray keeps, and how far each x is beyond its nodes."""
        beyond = x - np.minimum(np.maximum(x, self.nodes[0]), self.nodes[-1])
        room = np.where(beyond < 0, self.before - self.nodes[0], self.after - self.nodes[-1])
        return smoothstep(1 - beyond / room), beyond


def blended(values: np.ndarray, index: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """The values of some nodes, through a stencil."""
    flat = values.reshape(len(values), -1)
    if len(values) > 2 * POINTS:
        found = np.einsum("px,pxv->xv", weights, flat[index])
    else:  # a full matrix of weights is then quicker
        matrix = ((index[..., None] == np.arange(len(values))) * weights[..., None]).sum(axis=0)
        found = matrix @ flat
    return found.reshape(-1, *values.shape[1:])


class Roughness:
    """Sums the rays' errors in each of some intervals."""

    def __init__(self, left: np.ndarray, right: np.ndarray, powers: Powers) -> None:
        self.left, self.right, self.powers = left, right, powers
        self._sums = np.zeros((4, len(left), 1, 2))

    def add(self, extent: Extent, probed: np.ndarray) -> None:
        """`probed` has the ray's values through `extent.probes`, over probe × … × value."""
        left, right, fine, crude = parts = probed.reshape(4, len(self.left), -1, probed.shape[-1])
        power = self.powers(gains_of(parts[:2])).max(axis=0)
        slip = np.minimum(abs(fine - crude)[..., PHASE], 2) ** 2
        # Where gains turn far between nodes, both polynomials may be wholly wrong, and yet agree.
        change = right - left
        unresolved = self.powers(gains_of(change)) > _MOST_CHANGE**2 * power
        unresolved |= abs(change[..., FARADAY, None]) > _MOST_TURN
        error = self.powers(gains_of(fine - crude)) + power * (slip[..., None] + unresolved)
        inside = (self.left >= extent.nodes[0]) & (self.right <= extent.nodes[-1])
        ends = self.left == extent.before, self.right == extent.after
        shares = np.array([inside | ends[0] | ends[1], inside, *ends])[..., None, None]
        self._sums = self._sums + shares * np.array([power, error, power, power])

    def verdict(self, least_power: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Which intervals are too rough, in which a strong ray starts, and in which one ends."""
        power, error, starting, ending = self._sums

        def exceeds(part: np.ndarray, share: float) -> np.ndarray:
            return (part > share**2 * np.maximum(power, least_power)).any(axis=(1, 2))

        rough = exceeds(error + _FADE_ERROR**2 * (starting + ending), TOLERANCE)
        return rough, exceeds(starting, _ABRUPT), exceeds(ending, _ABRUPT)


def doubted(
    nodes: np.ndarray, starts: np.ndarray, ends: np.ndarray, within: float = np.inf
) -> set[tuple[float, float]]:
    """Each node that lacks a ray which is strong at the next node, with that node."""
    close = np.diff(nodes) <= within
    pairs = np.column_stack([nodes[:-1], nodes[1:]])
    return {(a, b) for a, b in np.vstack([pairs[starts & close], pairs[ends & close, ::-1]])}


def paired(
    first: np.ndarray, second: np.ndarray, a: np.ndarray, b: np.ndarray, slip: np.ndarray
) -> np.ndarray:
    """Which of some pairs of rays are one ray at two nodes.

    `first` and `second` number the rays, and `a` and `b` are their values. `slip` is the change of
    phase that their rates leave unexplained, over the most that it may be.
    """
    apart = abs(a - b)
    cost = apart[:, ELEVATION] + apart[:, ASIDE] + _DEGREES_A_SECOND * apart[:, DELAY]
    chosen, open_ = np.zeros(len(cost), bool), slip < 1
    while open_.any():
        rows = np.flatnonzero(open_)[np.argsort(cost[open_], kind="stable")]
        best = [np.unique(side[rows], return_index=True)[1] for side in (first, second)]
        chosen[rows[np.intersect1d(best[0], best[1])]] = True
        open_ &= ~np.isin(first, first[chosen]) & ~np.isin(second, second[chosen])
    return chosen


def phase_slip(change: np.ndarray, rates: np.ndarray, step: np.ndarray, slack: float) -> np.ndarray:
    """For `paired`. `rates` are in cycles, at both nodes; and may be out by the `slack`."""
    expected = np.pi * step * (rates[0] + rates[1])
    return abs(change - expected) / (1 + 2 * np.pi * step * (abs(rates[0] - rates[1]) + slack))
