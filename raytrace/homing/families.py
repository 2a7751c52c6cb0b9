"""Finds what the coupled method needs beside the O and X rays, and hands it all over.

A *family* is an O ray and its X twin, or a ray that has none, with the rays between them that
change mode at the ground. All of its rays share one `identity`. A pair also has an isotropic ray,
its guide. Each of those is followed from the pair's aims, as from a neighbour in mode.
"""

from __future__ import annotations

import numpy as np

from ..antennas.levels import power_of, stokes
from ..kernel.coupled import exchange
from ..kernel.coupled.tracer import CoupledTracer, Trust, is_clear, picked
from ..kernel.record.summary import Summary
from ..lanes.algebra import Complex, Vec
from ..results.columns import MOST_MIXED_HOPS
from ..results.modes import signs_by_hop
from .circuits import Circuits
from .following import distinct, follow
from .shots import aims, direction, is_low, moved
from .steering import polished
from .strength import path_frames, path_to_receiver

_KM_A_DEGREE = 10.0  # a difference of apex that counts as much as a degree of aim
_FARTHEST_TWIN_DEG = 20.0
_NO_POWER = 1e-200


def _twins(shots: np.ndarray) -> dict[int, int]:
    """The row of each O ray's X twin. They are each other's nearest of their kind."""
    keys = (shots[key].tolist() for key in ("search", "hops", "rising", "distance"))
    kinds: dict[tuple[object, ...], tuple[list[int], list[int]]] = {}
    for row, kind in enumerate(zip(*keys, is_low(shots).tolist(), strict=True)):
        kinds.setdefault(kind, ([], []))[int(shots["mode"][row] < 0)].append(row)
    places = np.column_stack([aims(shots), shots["apex"] / _KM_A_DEGREE])
    twins: dict[int, int] = {}
    for o, x in filter(all, kinds.values()):
        apart = abs(places[o][:, None] - places[x]).sum(axis=-1)
        nearest = np.minimum(apart.min(axis=0), apart.min(axis=1)[:, None])
        pairs = np.argwhere(apart <= np.minimum(nearest, _FARTHEST_TWIN_DEG))
        twins |= {o[i]: x[j] for i, j in pairs}
    return twins


def _with_jones(summary: Summary, jones: np.ndarray, sent: np.ndarray) -> Summary:
    field = (jones * sent[:, None]).sum(axis=2)
    share = power_of(field) / np.maximum(power_of(sent), _NO_POWER)
    s = np.where(share[:, None] > _NO_POWER, stokes(field), np.column_stack(list(summary.stokes))).T
    return summary._replace(
        jones=tuple(Complex(z.real, z.imag) for z in jones.reshape(-1, 4).T),
        share=share,
        stokes=Vec(*s),
        depolarization=abs(s[2]) / (1 + np.hypot(s[0], s[1])),
    )


class Families:
    def __init__(self, circuits: Circuits, pure: np.ndarray) -> None:
        self.circuits, twins = circuits, _twins(pure)
        lone = sorted(set(range(len(pure))) - set(twins) - set(twins.values()))
        ends = np.array([*twins.items(), *((row, row) for row in lone)], int).reshape(-1, 2)
        pure = pure.copy()
        pure["identity"][ends] = np.arange(len(ends))[:, None]
        #: Each family's O and X shots. A lone ray stands for both.
        self.o, self.x = pure[ends[:, 0]], pure[ends[:, 1]]
        self.paired = ends[:, 0] != ends[:, 1]
        #: Every ray.
        self.shots = distinct(np.concatenate([pure, self._mixed()]))

    def _between(self, family: np.ndarray, share: np.ndarray | float) -> np.ndarray:
        """Shots that are aimed this share of the way from O rays to their X rays."""
        o, x = self.o[family], self.x[family]
        shots = moved(o, (aims(x) - aims(o)) * np.reshape(share, (-1, 1)))
        shots["identity"] = family
        return shots

    def _followed(self, circuits: Circuits, shots: np.ndarray) -> np.ndarray:
        """Near penetration a shot between the twins may escape. Their own aims are tried next."""
        rows, rays, kept = np.arange(len(shots)), [], ["mode", "switches", "identity"]
        for start in (shots, self.o[shots["identity"]], self.x[shots["identity"]]):
            start[kept] = shots[kept]
            found, arrived = follow(circuits, start[rows])
            rays.append(found[arrived])
            rows = rows[~arrived]
        return np.concatenate(rays)

    def _mixed(self) -> np.ndarray:
        guesses = [self.o[:0]]
        for hops in range(2, min(MOST_MIXED_HOPS, self.o["hops"].max(initial=0)) + 1):
            families = np.flatnonzero(self.o["hops"] == hops)
            kinds = np.meshgrid(families, [1.0, -1.0], np.arange(1, 2 ** (hops - 1)))
            family, mode, switches = (x.ravel() for x in kinds)
            shots = self._between(family, (signs_by_hop(mode, switches, hops) < 0).mean(axis=1))
            shots["mode"], shots["switches"] = mode, switches
            guesses.append(shots)
        return polished(self.circuits, self._followed(self.circuits, np.concatenate(guesses)))

    def _guides(self, isotropic: Circuits) -> np.ndarray:
        """In order of family, the isotropic ray of each whole pair that has one."""
        pure = self.shots["identity"][self.shots["switches"] == 0]
        shots = self._between(np.flatnonzero(np.bincount(pure) == 2), 0.5)
        shots["mode"] = 0
        guides = self._followed(isotropic, shots)
        return guides[np.argsort(guides["identity"])]

    def coupled(self, tracer: CoupledTracer, summary: Summary) -> tuple[Summary, Trust]:
        """The summaries of all the rays, with Jones matrices that carry the exchange of power."""
        circuits, shots, family = self.circuits, self.shots, self.shots["identity"]
        clear = is_clear(summary, shots["frequency"], shots["mode"])
        clear &= shots["hops"] <= MOST_MIXED_HOPS
        trust = Trust(np.full(len(shots), np.nan), clear & ~self.paired[family])
        aimed = self._guides(circuits.through(tracer.isotropic))
        if not len(aimed):
            return summary, trust
        guides = exchange.Guides(tracer, circuits.launch(aimed))
        rows = np.flatnonzero(np.isin(family, aimed["identity"]))
        guided, own, hop = shots[rows], picked(summary, rows), np.arange(len(guides.hops))
        signs = signs_by_hop(guided["mode"], guided["switches"], len(hop))
        rays = exchange.ModeRays(
            summary=own,
            guide=np.searchsorted(aimed["identity"], guided["identity"]),
            signs=signs * (hop < guided["hops"][:, None]),
            phase_path=path_to_receiver(circuits, guided, own),
            frames=path_frames(circuits, guided, (own.elevation, own.azimuth)),
        )
        jones, frames = summary.jones_matrices(), path_frames(circuits, aimed, guides.arrival)
        jones[rows], found = exchange.exchanged(guides, frames, rays)
        trust.valid[rows] = found.valid & clear[rows]
        trust.qia_phase_error[rows] = found.qia_phase_error
        sent = circuits.antennas.sent(shots["frequency"], *direction(shots))
        return _with_jones(summary, jones, sent), trust
