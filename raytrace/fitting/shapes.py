"""The shape of a free profile, and what is believed of it before any measurement.

A layer's underside is a Chapman layer whose scale height H varies. Its density is
f_p² = f_c² exp((1 − z − e^−z)/2), with dh = H dz and log H a cubic spline in z. So it rises
steadily to a round peak, can have ledges such as F1, and goes on smoothly below the first echo.
An E layer of the same kind may lie beneath, with a valley between the two. The top side is a plain
Chapman layer with the peak's H.
"""

from __future__ import annotations

from copy import copy
from typing import NamedTuple

import numpy as np
from scipy.interpolate import BSpline
from scipy.special import expit, lambertw, logit

_DEEPEST_Z = -3.2  # where f_p is under 1% of f_c
_F_SLABS, _E_SLABS, _VALLEY_SLABS = 280, 72, 24
_CROWDING = 1.35  # slabs are thinner toward a peak, as this power, since echoes linger there
_WIDEST_KNOTS, _CLOSEST_KNOTS, _MOST_KNOTS = 0.4, 0.015, 40  # in z; and those set by echoes
_WIDEST_INNER_KNOTS = 0.15  # between echoes
_LEDGE_SCALE_KM, _MOST_STRETCH = 60.0, 30.0  # H is taken for a ledge's where it is above this
_TOP_SIDE_Z = np.geomspace(1, 25, 48)[1:] - 1
_TOP_KM = 1000.0
_THINNEST_KM = 0.4  # between the heights of the finished table
_EVERY = 3  # of the slabs' edges is kept in that table


class Belief(NamedTuple):
    """A normal distribution. Sizes that must be positive are believed in their logarithm."""

    middle: float
    spread: float

    def surprise(self, value: np.ndarray) -> np.ndarray:
        return (value - self.middle) / self.spread


# Over a unit of z, log H may bend and slope by about so much. Bends count by their size and not
# its square, so that a sharp ledge is allowed where the trace has a cusp.
_BEND, _SLOPE = 4.0, 5.0
# Below the first echo, and up to this z above it, a lone layer bends less.
_BASE_Z, _BASE_BEND = 0.3, 0.5
# Within this z of a peak, which no echo reaches, H is nearly constant.
_PEAK_Z, _PEAK_BEND, _PEAK_SLOPE = 0.45, 0.5, 0.25
_F_SCALE, _E_SCALE = Belief(np.log(45), 0.6), Belief(np.log(8), 0.5)
_GAP = Belief(np.log(0.015), 1.5)  # from the last echo to foF2, as a share of it
_E_PEAK = {True: Belief(110.0, 20.0), False: Belief(110.0, 3.0)}  # by whether it gives echoes
_VALLEY = {True: Belief(np.log(15), 0.8), False: Belief(np.log(70), 0.8)}  # width; by daylight
_WIDE_VALLEY = {True: Belief(np.log(100), 0.25), False: Belief(np.log(150), 0.25)}
_E_GAP = Belief(-1.0, 1.5)  # the logit of foE's place between the E trace and the F trace
_FOE_SPREAD = 0.15  # about the value from the Sun's height, which ignores the solar cycle
_HOLD_WITH_X = 0.4  # the valley is held more loosely then, or the first round would close it
_KINK = 0.7  # in the logarithm of the density's slope, where the valley meets the F layer
# A profile does not start below this, by whether it has an E layer. Plasma that is wrongly put
# lower would absorb far too much.
_BASE = {True: Belief(78.0, 3.0), False: Belief(55.0, 3.0)}


def chapman(z: np.ndarray) -> np.ndarray:
    return np.exp((1 - z - np.exp(-z)) / 2)


def depth(share: np.ndarray) -> np.ndarray:
    """The z below the peak at which the density is this share of the peak's."""
    share = np.clip(share, 1e-9, 1 - 1e-9)
    return np.maximum(-np.log(-lambertw(-(share**2) / np.e, -1).real), _DEEPEST_Z)


class Underside:
    """The slabs of one layer, and its spline, which has a knot at about every other echo.

    On a ledge much height goes with little z. So the spline runs over a length that is z where H
    is small, and grows as the height where an earlier fit has found H to be large.
    """

    def __init__(
        self,
        echoes_z: np.ndarray,
        slabs: int,
        alone: bool = False,
        earlier: tuple[Underside, np.ndarray] | None = None,
    ) -> None:
        """`alone` says that no other layer lies beneath. `earlier` has the spline's coefficients
        too, which become `carried` in this one.
        """
        self.z = _DEEPEST_Z * np.linspace(1, 0, slabs + 1) ** _CROWDING
        z, length = self.z, self.z
        if earlier:
            z, log_scales = earlier[0].z, earlier[1] @ earlier[0].basis
            stretch = np.clip(np.exp(log_scales) / _LEDGE_SCALE_KM, 1, _MOST_STRETCH)
            length = np.cumsum(np.append(0, stretch * np.diff(z)))
            length -= length[-1]
            edges = (
                length[0] * np.linspace(1, 0, round(slabs * (length[0] / z[0]) ** 0.5)) ** _CROWDING
            )
            self.z = np.interp(edges, length, z)
        wanted = np.unique(np.interp(echoes_z, z, length).round(3))
        knots = [length[0]]
        for place in [*wanted[:: max(-(-len(wanted) // _MOST_KNOTS), 2)], 0.0]:
            if place == 0 or knots[-1] + _CLOSEST_KNOTS < place < -_CLOSEST_KNOTS:
                widest = _WIDEST_KNOTS if len(knots) == 1 else _WIDEST_INNER_KNOTS
                parts = int(np.ceil((place - knots[-1]) / widest))
                knots += np.linspace(knots[-1], place, parts + 1)[1:].tolist()
        self.size = len(knots) + 2
        spline = BSpline(np.pad(knots, 3, "edge"), np.eye(self.size), 3)
        middles = (self.z[1:] + self.z[:-1]) / 2
        self.basis: np.ndarray = spline(np.interp(middles, z, length)).T
        weight = np.sqrt(np.gradient(knots))
        place = np.interp(knots, length, z)
        at_the_peak = np.exp(-((place / _PEAK_Z) ** 2))
        # At the base of a parabolic or a linear layer log H goes as e^−z, and in a Chapman layer
        # it is constant. Neither counts as a bend there, so each is continued in its own way.
        at_the_base = alone * expit((min(echoes_z.min(initial=0), -1.0) + _BASE_Z - place) / 0.1)
        bends = spline(knots, 2).T + at_the_base * spline(knots, 1).T
        self.bends = (
            bends * weight * (1 / _BEND + at_the_peak / _PEAK_BEND + at_the_base / _BASE_BEND)
        )
        self.slopes = spline(knots, 1).T * weight * (1 / _SLOPE + at_the_peak / _PEAK_SLOPE)
        if earlier:
            wanted = np.interp(middles, (z[1:] + z[:-1]) / 2, log_scales)
            self.carried = np.linalg.lstsq(
                np.vstack([self.basis.T, 0.01 * self.bends.T]), np.pad(wanted, (0, len(knots)))
            )[0]

    def rise(self, log_scales: np.ndarray, z: np.ndarray) -> np.ndarray:
        """The height of each edge above the first."""
        thickness = np.exp(np.minimum(log_scales @ self.basis, 9)) * np.diff(z)
        return np.cumsum(np.pad(thickness, ((0, 0), (1, 0))), axis=1)


class Limits(NamedTuple):
    """In MHz: what the echoes say of the critical frequencies."""

    highest: float  # foF2 is above this
    e_trace: float = 0.0  # foE is above this,
    f_trace: float = 0.0  # and below this


class Assumed(NamedTuple):
    """What is taken for the E layer and the valley."""

    daylight: bool
    foe_mhz: float | None  # where there is no E trace
    by_x: bool = False  # whether an X trace can settle the valley


class Shape:
    """Turns vectors of unknowns, one in each row of `x`, into tables.

    The unknowns are the gap to foF2, the height that the rest is stacked on, and the F layer's
    spline. With an E layer, foE's place, the valley's width and steepness and its spline follow.
    """

    GAP, HEIGHT = 0, 1

    def __init__(
        self, f_echoes: np.ndarray, e_echoes: np.ndarray, limits: Limits, lower: Assumed | None
    ) -> None:
        """The echoes are the plasma frequencies at which they turn."""
        self.limits, self.lower = limits, lower
        self._hold = _HOLD_WITH_X if lower and lower.by_x else 1.0
        usual = _VALLEY[bool(lower and lower.daylight)]
        self.valley = usual._replace(spread=usual.spread / self._hold)
        self._f_echoes = f_echoes
        self.e = Underside(depth((e_echoes / (1.02 * limits.e_trace or 1)) ** 2), _E_SLABS)
        self._lay_out(limits.highest * (1 + np.exp(_GAP.middle)))

    def _lay_out(
        self, critical: float, earlier: tuple[Underside, np.ndarray] | None = None
    ) -> None:
        f_z = depth((self._f_echoes / critical) ** 2)
        self.f = Underside(f_z, _F_SLABS, self.lower is None, earlier)
        self._first_echo = int(np.searchsorted(self.f.z, f_z.min()))
        self._f_part, self._e_part = slice(2, end := 2 + self.f.size), slice(end + 3, None)
        self.FOE, self.WIDTH, self.STEEPNESS = end, end + 1, end + 2
        #: The unknowns that change the density at the slabs' edges, and not just their heights.
        self.densities = [self.GAP, self.FOE, self.STEEPNESS] if self.lower else [self.GAP]

    def with_a_wide_valley(self) -> Shape:
        other = copy(self)
        other.valley = _WIDE_VALLEY[bool(self.lower and self.lower.daylight)]
        return other

    def refined(self, x: np.ndarray) -> np.ndarray:
        """Takes slabs and knots that suit this profile's ledges, and gives it in their terms."""
        peak, rest = self.table(x[None])[0][0, -1], x[self._f_part.stop :]
        self._lay_out(float(self.critical(x)), (self.f, x[self._f_part]))
        x = np.concatenate([x[:2], self.f.carried, rest])
        x[self.HEIGHT] += 0 if self.lower else peak - self.table(x[None])[0][0, -1]
        return x

    def first_guess(self, lowest_f_km: float, lowest_e_km: float) -> np.ndarray:
        """From the least virtual height of each trace."""
        f = [_F_SCALE.middle - 0.3] * self.f.size
        if self.lower is None:
            return np.array([_GAP.middle, 0.85 * lowest_f_km, *f])
        peak = lowest_e_km + 5 if self.lower.foe_mhz is None else _E_PEAK[False].middle
        width = np.log(max(0.75 * lowest_f_km - peak - 20, 10))
        e = [_E_SCALE.middle] * self.e.size
        x = np.array([_GAP.middle, peak, *f, _E_GAP.middle, width, 0.0, *e])
        return self.limited(x, self.limits, self.lower.foe_mhz)

    def critical(self, x: np.ndarray) -> np.ndarray:
        return self.limits.highest * (1 + np.exp(np.minimum(x[..., self.GAP], 2)))

    def foe(self, x: np.ndarray) -> np.ndarray:
        _, low, high = self.limits
        return low + (high - low) * expit(np.clip(x[..., self.FOE], -12, 12))

    def peak_scale(self, x: np.ndarray) -> np.ndarray:
        return np.exp(x[..., self._f_part][..., -1])

    def limited(self, x: np.ndarray, limits: Limits, foe: float | None = None) -> np.ndarray:
        """Takes new limits, and gives the same profile within them, as nearly as can be."""
        x, gap = x.copy(), self.critical(x) / limits.highest - 1
        x[self.GAP] = np.log(gap if gap > 0 else 1e-3)
        if self.lower:
            place = ((foe or self.foe(x)) - limits.e_trace) / (limits.f_trace - limits.e_trace)
            x[self.FOE] = logit(place if 0 < place < 1 else np.clip(place, 0.05, 0.9))
        self.limits = limits
        return x

    def _start(self, x: np.ndarray) -> np.ndarray:
        """The F layer's z at the top of the valley."""
        return depth((self.foe(x) / self.critical(x)) ** 2)

    def table(self, x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Heights and f_p² at the slabs' edges, up to the peak."""
        critical2, height = self.critical(x)[:, None] ** 2, x[:, [self.HEIGHT]]
        if self.lower is None:
            rise = self.f.rise(x[:, self._f_part], self.f.z)
            return height + rise - rise[:, [self._first_echo]], critical2 * chapman(self.f.z)
        foe2, z = self.foe(x)[:, None] ** 2, np.maximum(self.f.z, self._start(x)[:, None])
        width, steepness = np.exp(np.minimum(x[:, [self.WIDTH, self.STEEPNESS]], (7, 4))).T[
            ..., None
        ]
        across = np.linspace(0, 1, _VALLEY_SLABS + 1)[1:-1]
        e_rise = self.e.rise(x[:, self._e_part], self.e.z)
        heights = (
            e_rise - e_rise[:, -1:],
            width * across,
            width + self.f.rise(x[:, self._f_part], z),
        )
        valley = foe2 * np.exp(-steepness * across**2 * (1 - across))
        plasma2 = foe2 * chapman(self.e.z), valley, critical2 * chapman(z)
        return height + np.hstack(heights), np.hstack(plasma2)

    def surprises(self, x: np.ndarray, heights: np.ndarray) -> np.ndarray:
        """How far each belief is from being met, in its own spread. The bends come last."""
        f, e = x[:, self._f_part], x[:, self._e_part]
        found = [
            _GAP.surprise(x[:, self.GAP]),
            _F_SCALE.surprise(f[:, -1]),
            np.minimum(_BASE[bool(self.lower)].surprise(heights[:, 0]), 0),
            f @ self.f.slopes,
        ]
        if (lower := self.lower) is None:
            return np.column_stack([*found, f @ self.f.bends])
        start = self._start(x)
        nearby = np.exp(-(((self.f.z[1:] - start[:, None]) / 0.05) ** 2))
        log_scale = (nearby * (f @ self.f.basis)).sum(axis=1) / nearby.sum(axis=1)
        steepness = x[:, self.WIDTH] + np.log(np.expm1(-start) / 2) - log_scale
        found += [
            _E_PEAK[lower.foe_mhz is None].surprise(x[:, self.HEIGHT]),
            _E_GAP.surprise(x[:, self.FOE]) * (1 if lower.foe_mhz is None else 0.3),
            np.log(self.foe(x) / (lower.foe_mhz or self.foe(x))) / _FOE_SPREAD,
            self.valley.surprise(x[:, self.WIDTH]),
            self._hold * (x[:, self.STEEPNESS] - steepness) / _KINK,
            _E_SCALE.surprise(e[:, -1]),
            2 * e @ self.e.slopes,
        ]
        return np.column_stack([*found, 2 * e @ self.e.bends, f @ self.f.bends])

    @property
    def bend_count(self) -> int:
        return self.f.size - 2 + (self.e.size - 2 if self.lower else 0)

    def whole(self, x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """As `table`, with the top side."""
        heights, plasma2 = self.table(x)
        above = heights[:, -1:] + self.peak_scale(x)[:, None] * _TOP_SIDE_Z
        top_side = plasma2[:, -1:] * chapman(_TOP_SIDE_Z)
        return np.hstack([heights, above]), np.hstack([plasma2, top_side])

    def kept(self, heights: np.ndarray) -> np.ndarray:
        """The few edges of `whole` through which a spline gives the profile again."""
        peak = len(heights) - len(_TOP_SIDE_Z) - 1
        chosen = [peak]
        for edge in range(peak - _EVERY, -1, -_EVERY):
            if heights[edge] < heights[chosen[-1]] - _THINNEST_KM:
                chosen.append(edge)
        above = np.flatnonzero(heights < max(_TOP_KM, 2 * heights[peak]))[peak + 1 :]
        return np.concatenate([chosen[::-1], above])
