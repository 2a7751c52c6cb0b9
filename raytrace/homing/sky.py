"""First guesses at rays, where rays leave their plane and both angles of the aim are unknown.

The sky is cut into bands of elevation. Those from which rays come back are widened to each side,
as far as the medium turns any ray. The cells so made are split until each is settled: first with
a quick tracer, and then with an exact one wherever the quick one's noise hides too much.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..spec.axes import all_values
from . import edges, smooth
from .cells import ACROSS, ALONG, CELL, LOST_KM, NINE, THIRDS, Sky, Splits, nine
from .circuits import Circuits
from .shots import SearchDiagnostics, rough_path_km, running_totals, sought_hops


class Effort(NamedTuple):
    """One pass of splitting."""

    rough: bool  # whether it uses the quick tracer
    noise_km: float  # how far that tracer may be out on a hop
    finest_deg: float  # the least half width of a cell
    budget: int  # the hops that a fan may trace through a grid


ROUGH = Effort(rough=True, noise_km=0.5, finest_deg=0.015, budget=150_000)
EXACT = Effort(rough=False, noise_km=0.0015, finest_deg=2e-4, budget=12_000)
#: Near penetration the quick tracer's rays are those of a somewhat higher or lower aim.
_ROUGH_AIM_DEG = 0.04
_FORMULA_GAIN = 4.0  # how much quicker a hop is through a formula than through a grid
_SHARE_A_ROUND = 1 / 3  # of the budget that is left, so that later rounds have some too
_MOST_ROUNDS = 40
_HOPS_AT_ONCE = 128  # of the fans that are searched together, which bounds the memory

# Bands are 2° wide at the horizon, where the range changes fastest, and 5.5° at the zenith.
_BANDS, _BAND_TERMS_DEG = 24, (42.0, 48.0, 0.0)  # a parabola that takes 0…1 to 0…90°
_BAND_SHARE = 0.06  # of the path: how far apart the rays of such a band land
_MOST_NARROWING = 4.0  # of the bands, where the medium has features that their rays would straddle
_BACKWARD_DEG = 125.0  # on steep paths a tilt may call for rays that start off backward
_ZENITH_DEG = 15.0  # so near to it, an O ray may come back from aside though none does in the plane

_SPREAD = 2.0  # the sky is searched this many times as far aside as any ray is seen to turn
_TELLING_MISS = 0.3  # of the path: a ray that lands further off says nothing of that turn
_LEAST_ASIDE_DEG, _LEAST_STEEP_DEG, _WIDEST_ASIDE_DEG = 0.5, 10.0, 90.0
_ANTIPODAL_KM = 400.0  # how far a ray that has gone halfway round may have drifted, unseen
_WIDEST_STRIP_DEG, _MOST_STRIPS = 10.0, 30  # the half width of one; on each side of the plane
_NEW_STRIP = 1.3  # a strip is added once the reach is this many times what is covered
_NEAR_KM = 100.0  # a miss that is near
_CAUSTIC_STEP_DEG = 0.01  # the longest with which steering starts beside a caustic


class Guesses(NamedTuple):
    inner: np.ndarray  # shots that lie near a ray
    edge: np.ndarray  # shots beside a change of layer, toward which a weak ray may lie


def budget_factor(circuits: Circuits) -> float:
    """How many times more hops a search may trace than it could through a grid."""
    return 1.0 if circuits.spec.ionosphere.model in ("iri", "grid", "profile") else _FORMULA_GAIN


def _band_limits(circuits: Circuits, fans: np.ndarray) -> np.ndarray:
    """Over fan × limit: the elevations that part the bands, padded with NaN."""
    length = rough_path_km(circuits.distance[fans["circuit"]], 1)
    features = _BAND_SHARE * length / circuits.tracer.plasma.longest_step
    count = np.round(_BANDS * np.clip(features, 1, _MOST_NARROWING) * fans["refinement"])[:, None]
    limits = np.polyval(_BAND_TERMS_DEG, np.arange(2 * count.max()) / count)
    limits[limits > np.where(fans["steep"], _BACKWARD_DEG, 90.001)[:, None]] = np.nan
    return np.hstack([-limits[:, :0:-1], limits]) if circuits.lowest < 0 else limits


def _bands(sky: Sky) -> np.ndarray:
    """A cell of no width for each fan, number of hops, and band from which rays may come back."""
    fans, limits = sky.fans, _band_limits(sky.circuits, sky.fans)
    low, high, sought = limits[:, :-1], limits[:, 1:], sought_hops(fans)
    within = (high > fans["window"][:, :1]) & (low < fans["window"][:, 1:])
    fan, band, hop = np.nonzero(within[:, :, None] & sought[:, None])
    cells = np.zeros(len(fan), CELL)
    cells["fan"], cells["hops"] = fan, hop + 1
    cells["centre"][:, 0] = (high + low)[fan, band] / 2
    cells["half"][:, 0] = (high - low)[fan, band] / 2
    cells["values"] = sky.look(cells, NINE[NINE[:, 1] == 0], rough=True)[:, :, None]

    # Aside from the plane, rays come back from the same bands or from their neighbours.
    back = np.zeros((len(fans), low.shape[1] + 2), bool)
    landed = np.isfinite(cells["values"]).any(axis=(1, 2, 3))
    back[fan[landed], band[landed] + 1] = True
    # On a hard path a lower ray, which skims the ground in the plane, may also land beside it.
    lower = np.maximum.accumulate(back[:, ::-1], axis=1)[:, ::-1]
    back |= lower & (fans["refinement"] > 1)[:, None]
    overhead = fans["steep"][fan] & (abs(abs(cells["centre"][:, 0]) - 90) < _ZENITH_DEG)
    kept = back[fan, band] | back[fan, band + 1] | back[fan, band + 2] | overhead
    # No strong ray arrives from a band whose rays all land far short.
    far = _TELLING_MISS * rough_path_km(fans["distance"], 1)[fan]
    short = nine(cells, ALONG).max(axis=1) < -far
    return cells[kept & ~(short & fans["strong_only"][fan])]


def _lever_km(sky: Sky) -> np.ndarray:
    """How far a radian of azimuth moves each fan's landings at the receiver; never quite 0."""
    lever = sky.circuits.radius * np.sin(sky.fans["distance"] / sky.circuits.radius)
    return lever + np.copysign(1e-3, lever)


def _least_reach(sky: Sky) -> np.ndarray:
    """How far aside each fan looks in any case. It covers any azimuths that the spec names."""
    circuits, fans, lever = sky.circuits, sky.fans, abs(_lever_km(sky))
    least = np.where(fans["steep"], _LEAST_STEEP_DEG, _LEAST_ASIDE_DEG)
    for row, circuit in enumerate(fans["circuit"]):
        if (asked := circuits.specs[circuit].azimuth_deg) and circuits.distance[circuit] > 1:
            least[row] += abs((all_values(asked) - circuits.azimuth[circuit] + 90) % 180 - 90).max()
    antipodal = (lever < circuits.radius / 2) & (fans["distance"] > circuits.radius)
    return least + (antipodal & ~fans["steep"]) * np.degrees(_ANTIPODAL_KM / lever)


def _reach(sky: Sky, cells: np.ndarray, least: np.ndarray) -> np.ndarray:
    """How far aside each fan must look, from how far the medium turns these cells' rays."""
    fan, values = cells["fan"], cells["values"]
    length = rough_path_km(sky.fans["distance"][fan], cells["hops"])
    lever = np.where(sky.fans["steep"][fan], length, _lever_km(sky)[fan])[:, None, None]
    aside = np.radians(cells["centre"][:, 1:] + cells["half"][:, 1:] * THIRDS)[:, None]
    turned = np.degrees(abs(values[..., ACROSS] / lever - np.sin(aside)))
    telling = abs(values[..., ALONG]) < _TELLING_MISS * length[:, None, None]
    most = np.zeros(len(sky.fans))
    np.maximum.at(most, fan, np.where(telling, turned, 0).max(axis=(1, 2)))
    return np.minimum(_SPREAD * most + least, _WIDEST_ASIDE_DEG)


def _widened(sky: Sky, bands: np.ndarray, budget: np.ndarray) -> np.ndarray:
    """The bands, widened strip by strip until no ray from further aside could arrive."""
    if not len(bands):
        return bands
    circuits, fans, fan, least = sky.circuits, sky.fans, bands["fan"], _least_reach(sky)
    reach, reserve = _reach(sky, bands, least), budget / 2
    # No cell is wider on the ground than the medium's own features.
    length = np.minimum(rough_path_km(fans["distance"], 1), circuits.radius)
    widest = np.minimum(np.degrees(circuits.tracer.plasma.longest_step / length), _WIDEST_STRIP_DEG)
    half = np.maximum(np.minimum(reach, widest / fans["refinement"]), reach / _MOST_STRIPS)
    bands["half"][:, 1] = half[fan]
    sides = sky.look(bands, NINE[NINE[:, 1] != 0], rough=True)
    bands["values"][:, :, ::2] = sides.reshape(len(bands), 3, 2, -1)
    strips = [bands]
    for strip in range(1, _MOST_STRIPS):
        reach = np.maximum(reach, _reach(sky, strips[-1], least))
        wanted = (reach > _NEW_STRIP * (2 * strip - 1) * half)[fan]
        spent = wanted & (budget < reserve)[fan]
        sky.seen.given_up[fans["search"][fan[spent]]] = True
        if not (pair := np.tile(bands[wanted & ~spent], (2, 1))).size:
            break
        pair["centre"][..., 1] = 2 * strip * np.array([[-1], [1]]) * pair["half"][..., 1]
        budget -= 6 * np.bincount(pair["fan"].ravel(), minlength=len(budget))
        strips.append(sky.filled(pair.ravel(), rough=True))
    return np.concatenate(strips)


def _least_promising(cells: np.ndarray) -> np.ndarray:
    """Large for a cell whose rays are weak. Among chaotic rays a slope means little, so it is
    also large for one whose rays land far off or far apart.
    """
    along = cells["values"][..., ALONG]
    slope = np.fmin.reduce(abs(np.diff(along, axis=1)).reshape(-1, 6), axis=1)
    weakness = np.nan_to_num(slope, nan=edges.SPIKE_KM) / cells["half"][:, 0]
    nearest = np.fmin.reduce(np.hypot(nine(cells, ALONG), nine(cells, ACROSS)), axis=1)
    scatter = np.nan_to_num(np.ptp(along, axis=(1, 2)), nan=LOST_KM)
    return weakness * (1 + nearest / _NEAR_KM) * (1 + scatter / edges.SPIKE_KM)


def _affordable(sky: Sky, cells: np.ndarray, budget: np.ndarray, rays: int) -> np.ndarray:
    """Which cells may have so many new rays in this round. The budget is charged for them."""
    fan, cost, allowed = cells["fan"], rays * cells["hops"], _SHARE_A_ROUND * budget
    kept = np.ones(len(cells), bool)
    if (np.bincount(fan, cost, len(budget)) > allowed).any():
        order = np.lexsort([_least_promising(cells), fan])
        kept[order] = running_totals(cost[order], fan[order]) <= allowed[fan[order]]
        sky.seen.given_up[sky.fans["search"][fan[~kept]]] = True
    budget -= np.bincount(fan[kept], cost[kept], len(budget))
    return np.flatnonzero(kept)


class Settled(NamedTuple):
    """What splitting leaves, as lists with a part from each round."""

    guesses: list[np.ndarray]
    by_an_edge: list[np.ndarray]
    too_fine: list[np.ndarray]


def _settled(sky: Sky, cells: np.ndarray, effort: Effort, budget: np.ndarray) -> Settled:
    found = Settled([sky.fans[:0]], [cells[:0]], [cells[:0]])
    for _ in range(_MOST_ROUNDS):
        if not len(cells):
            break
        plain = smooth.is_smooth(cells)
        verdict = smooth.judge(sky, cells[plain], effort.noise_km, effort.finest_deg)
        split, finest = edges.judge(sky, cells[~plain])
        found.guesses.append(verdict.guesses)
        found.by_an_edge.extend([verdict.by_an_edge, finest])
        found.too_fine.append(verdict.too_fine)
        cells, axis = Splits(*map(np.concatenate, zip(verdict.split, *split, strict=True)))
        kept = _affordable(sky, cells, budget, rays=6)
        cells = sky.halves(cells.take(kept), axis[kept], effort.rough) if len(kept) else cells[:0]
    sky.seen.given_up[sky.fans["search"][cells["fan"]]] = True
    return found


def _searched(sky: Sky) -> Guesses:
    factor = np.full(len(sky.fans), budget_factor(sky.circuits))
    budget = ROUGH.budget * factor
    rough = _settled(sky, _widened(sky, _bands(sky), budget), ROUGH, budget)
    cells, budget = np.concatenate(rough.too_fine), EXACT.budget * factor
    cells["half"][:, 0] += _ROUGH_AIM_DEG
    cells = sky.filled(cells.take(_affordable(sky, cells, budget, rays=9)), rough=False)
    exact = _settled(sky, cells, EXACT, budget)
    # What is left lies on a caustic, within metres of the receiver. A ray may be on either side.
    cells = np.concatenate(exact.too_fine)
    on_caustics = sky.shots(cells, np.array([[-0.5, 0.0], [0.5, 0.0]]))
    on_caustics["steps"] = np.repeat(np.minimum(cells["half"], _CAUSTIC_STEP_DEG), 2, axis=0)
    return Guesses(
        inner=np.concatenate([*rough.guesses, *exact.guesses, on_caustics]),
        edge=edges.guesses(sky, np.concatenate(rough.by_an_edge + exact.by_an_edge)),
    )


def guesses(circuits: Circuits, fans: np.ndarray, seen: SearchDiagnostics) -> Guesses:
    starts = np.flatnonzero(np.diff(np.cumsum(fans["hops"]) // _HOPS_AT_ONCE)) + 1
    found = [_searched(Sky(circuits, part, seen)) for part in np.split(fans, starts)]
    return Guesses(*map(np.concatenate, zip(*found, strict=True)))
