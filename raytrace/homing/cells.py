"""Cells of the sky. Each is known by nine rays: three elevations at three angles aside."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from .circuits import Circuits
from .shots import SearchDiagnostics

#: What is kept of each ray: its two misses, the sum of its apexes, and its trail.
ALONG, ACROSS, APEX, TRAIL = range(_VALUES := 4)

CELL = np.dtype(
    [
        ("fan", int),
        ("hops", int),
        ("centre", float, 2),  # elevation and angle aside
        ("half", float, 2),  # half of its width in each
        ("values", float, (3, 3, _VALUES)),  # over elevation × aside
    ]
)

THIRDS = np.array([-1.0, 0.0, 1.0])
#: The places of a cell's rays from its centre, in half widths.
NINE = np.stack(np.meshgrid(THIRDS, THIRDS, indexing="ij"), -1).reshape(9, 2)
_NEW_IN_A_SPLIT = np.stack(np.meshgrid([-0.5, 0.5], THIRDS, indexing="ij"), -1).reshape(6, 2)
#: How far apart a ray that lands and one that is lost are taken to be.
LOST_KM = 1e4
_AIM_DECIMALS = 9  # aims that agree to so many are one ray, reached by two cells' sums


class Splits(NamedTuple):
    """Cells that are to be halved."""

    cells: np.ndarray
    axis: np.ndarray  # 0 to halve the elevations, and 1 the angles aside


def splits(cells: np.ndarray, change: np.ndarray, wanted: np.ndarray) -> Splits:
    """The cells that have a wanted axis, each across the one along which it changes most."""
    rows = np.flatnonzero(wanted.any(axis=1))
    return Splits(cells.take(rows), np.argmax(change[rows] * wanted[rows], axis=1))


def nine(cells: np.ndarray, value: int) -> np.ndarray:
    """One value of each cell's rays, over cell × 9."""
    return cells["values"][..., value].reshape(-1, 9)


def _trails(along: np.ndarray, steep: np.ndarray) -> np.ndarray:
    """Over shot × hop: where each ray last landed, much further back for each hop that it lacks.

    It is NaN for a ray that has not landed, or that was lost beyond the receiver.
    """
    trails = along.copy()
    for hop in range(1, along.shape[1]):
        before = np.where(steep | (trails[:, hop - 1] < 0), trails[:, hop - 1] - LOST_KM, np.nan)
        trails[:, hop] = np.where(np.isnan(along[:, hop]), before, along[:, hop])
    return trails


class Sky(NamedTuple):
    """Shoots the rays of some fans' cells."""

    circuits: Circuits
    fans: np.ndarray
    seen: SearchDiagnostics

    def shots(self, cells: np.ndarray, places: np.ndarray) -> np.ndarray:
        """At some places in each cell, which are given over [cell ×] place × 2."""
        aims = cells["centre"][:, None] + cells["half"][:, None] * places
        shots = self.fans.take(np.repeat(cells["fan"], aims.shape[1]))
        shots["hops"] = np.repeat(cells["hops"], aims.shape[1])
        shots["elevation"], shots["aside"] = aims.reshape(-1, 2).T
        window = cells["centre"][:, :1] + cells["half"][:, :1] * [-1, 1]
        shots["window"] = np.repeat(window, aims.shape[1], axis=0)
        return shots

    def look(self, cells: np.ndarray, places: np.ndarray, rough: bool) -> np.ndarray:
        """The values there. A ray that several cells share is traced once, to the most hops."""
        aims = cells["centre"][:, None] + cells["half"][:, None] * places
        fan, hops = (np.repeat(cells[key], aims.shape[1]) for key in ("fan", "hops"))
        keys = np.vstack([np.round(aims.reshape(-1, 2).T, _AIM_DECIMALS), fan])
        order = np.lexsort([-hops, *keys])
        first = np.diff(keys[:, order], prepend=np.nan).any(axis=0)
        ray, traced = np.empty_like(order), order[first]
        ray[order] = np.cumsum(first) - 1

        shots = self.fans.take(fan[traced])
        shots["hops"], (shots["elevation"], shots["aside"]) = hops[traced], keys[:2, traced]
        found = self.circuits.survey(shots, self.seen, rough)
        found = np.dstack([found, _trails(found[..., ALONG], shots["steep"])])
        return found[ray, hops - 1].reshape(*aims.shape[:2], _VALUES)

    def filled(self, cells: np.ndarray, rough: bool) -> np.ndarray:
        if len(cells):
            cells["values"] = self.look(cells, NINE, rough).reshape(-1, 3, 3, _VALUES)
        return cells

    def halves(self, cells: np.ndarray, axis: np.ndarray, rough: bool) -> np.ndarray:
        """Both halves of each cell. They take six new rays."""
        aside = (axis == 1)[:, None, None]

        def axis_first(values: np.ndarray) -> np.ndarray:
            return np.where(aside[..., None], values.swapaxes(1, 2), values)

        places = np.where(aside, _NEW_IN_A_SPLIT[:, ::-1], _NEW_IN_A_SPLIT)
        rows = np.empty((len(cells), 5, 3, _VALUES))
        rows[:, ::2] = axis_first(cells["values"])
        rows[:, 1::2] = self.look(cells, places, rough).reshape(-1, 2, 3, _VALUES)
        both, shift = np.tile(cells, (2, 1)), cells["half"] * np.eye(2)[axis] / 2
        both["centre"] += [-shift, shift]
        both["half"] -= shift
        both["values"][0], both["values"][1] = axis_first(rows[:, :3]), axis_first(rows[:, 2:])
        return both.ravel()
