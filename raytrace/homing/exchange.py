"""Gives homed O and X rays the power that they exchange, by the coupled method.

A family's isotropic ray is its guide. On each hop the guide's Jones matrix is split in two, by the
mode that the wave has in the densest plasma. Each ray takes the parts of its own modes, and keeps
its own phase path, delay, absorption and spreading.
"""

from __future__ import annotations

import numpy as np

from ..kernel import coupling
from ..kernel.coupling import NEPERS, CoupledTracer, Hop, Trust, other_mode, overlap, picked
from ..kernel.record.summary import Summary
from ..kernel.wave.coupled import Correction
from ..lanes import Complex, Vec
from ..lanes.trees import map_leaves
from ..media.tracers import jones_vector
from ..results.columns import MOST_MIXED_HOPS
from ..results.modes import signs_by_hop
from . import strength
from .families import Families
from .shooting import Circuit

#: Where coupling changes a Jones matrix by less than this, a ray keeps its own direction's.
_SLIGHT_MIXING = 0.03
#: A path that the ground all but forbids shows no phase. Below this power, the guide's is used.
_FAINT = 2e-3


def _scale(factor: np.ndarray) -> np.ndarray:
    return factor[:, None, None]


def _size(jones: np.ndarray) -> np.ndarray:
    return np.sqrt(overlap(jones, jones).real) + 1e-150


class _Guides:
    """The guides of some families, hop by hop."""

    def __init__(self, circuit: Circuit, tracer: CoupledTracer, shots: np.ndarray) -> None:
        self.tracer, self.count = tracer, len(shots)
        launch = circuit.launch(shots)
        self.hops = tracer.hops_of(launch)
        self.grounds, arrival = [], np.zeros((2, self.count))
        for hop in self.hops:
            sine = abs(np.sin(np.radians(arrival[0, hop.rows])))
            factors = tracer.isotropic.ground.factors(hop.launch.frequency, sine)
            diagonal = np.column_stack([z.re + 1j * z.im + 0 * sine for z in factors])
            self.grounds.append(np.eye(2) * (diagonal[:, None] if hop.site else _scale(sine**0)))
            arrival[:, hop.rows] = hop.guide.summary.elevation, hop.guide.summary.azimuth
        self.frames = strength.path_frames(circuit, launch[1:3], (arrival[0], arrival[1]))
        self.sums = map_leaves(self.total, *(hop.guide.end.sums for hop in self.hops))

    def total(self, *values: np.ndarray) -> np.ndarray:
        """The sum of a value for each hop."""
        parts = zip(self.hops, values, strict=True)
        return sum((np.bincount(hop.rows, x, self.count) for hop, x in parts), np.zeros(self.count))

    def product(self, parts: list[np.ndarray], guide: np.ndarray, signs: np.ndarray) -> np.ndarray:
        """Of each ray's own parts, with the ground's, in the path's frames.

        `parts` are over guide × (O, X) for each hop, and `signs` over ray × hop.
        """
        jones = self.frames[0][guide].swapaxes(1, 2).astype(complex)
        for hop, part, ground, sign in zip(self.hops, parts, self.grounds, signs.T, strict=False):
            rays = np.isin(guide, hop.rows)
            rows = np.searchsorted(hop.rows, guide[rays])
            jones[rays] = part[rows, (sign[rays] < 0).astype(int)] @ ground[rows] @ jones[rays]
        return self.frames[1][guide] @ jones

    def unmixed(self) -> list[np.ndarray]:
        """The parts if the modes kept apart, without absorption or the phase between them."""
        ordinary = (hop.guide.summary.jones_matrices() for hop in self.hops)
        return [np.stack([o, other_mode(o)], axis=1) for o in ordinary]

    def mixed(self, hop: Hop, factors: list[np.ndarray]) -> np.ndarray:
        """A hop's true parts, with that absorption and phase taken out."""
        end, sums = hop.guide.end, hop.guide.end.sums
        own = Correction._make([*(x[hop.rows] for x in factors), end.held_from, end.held_to])
        whole, ordinary = self.tracer.split(hop, own)
        half = 0.5 * (sums.phase + own.phase * sums.weighted) * 1j
        half = half + 0.5 * own.unequal_loss * sums.unequal_loss
        common = own.common_loss * sums.common_loss
        parts = whole @ ordinary, whole - whole @ ordinary
        losses = (
            np.minimum((common - way * half).real, 300) - way * 1j * half.imag for way in (1, -1)
        )
        return np.stack([x * _scale(np.exp(y)) for x, y in zip(parts, losses, strict=True)], axis=1)


def _with_jones(circuit: Circuit, summary: Summary, jones: np.ndarray) -> Summary:
    field = jones @ jones_vector(circuit.spec.polarization)
    share = (abs(field) ** 2).sum(axis=1)
    s = np.where(
        share[:, None] > 1e-200, strength.stokes(field), np.column_stack(list(summary.stokes))
    ).T
    return summary._replace(
        jones=tuple(Complex(z.real, z.imag) for z in jones.reshape(-1, 4).T),
        share=share,
        stokes=Vec(*s),
        depolarization=abs(s[2]) / (1 + np.hypot(s[0], s[1])),
    )


def exchanged(
    circuit: Circuit, tracer: CoupledTracer, families: Families, summary: Summary
) -> tuple[Summary, Trust]:
    """The summaries of the families' rays, with the Jones matrices that carry the exchange."""
    shots, family = families.shots, families.shots["family"]
    clear = coupling.is_clear(summary, shots["frequency"], shots["mode"]) & (
        shots["hops"] <= MOST_MIXED_HOPS
    )
    trust = Trust(np.full(len(shots), np.nan), clear & ~families.paired[family])
    isotropic = circuit.through(tracer.isotropic)
    aims = families.guides(isotropic)
    pure = (shots["switches"] == 0) & np.isin(family, aims["family"])
    aims = aims[np.bincount(family[pure], minlength=len(families.o))[aims["family"]] == 2]
    if not len(aims):
        return summary, trust
    aims = aims[np.argsort(aims["family"])]
    rays = np.flatnonzero(np.isin(family, aims["family"]))
    shots, own, guides = shots[rays], picked(summary, rays), _Guides(isotropic, tracer, aims)
    guide = np.searchsorted(aims["family"], shots["family"])
    signs = signs_by_hop(shots["mode"], shots["switches"], len(guides.hops))

    # Each ray's geometric phase, against that of its guide.
    start, end = strength.path_frames(
        circuit, circuit.direction(shots), (own.elevation, own.azimuth)
    )
    ground = _scale(np.exp(-NEPERS * own.ground_loss))
    plain = end @ own.jones_matrices() @ start.swapaxes(1, 2) * ground
    unmixed = guides.product(guides.unmixed(), guide, signs)
    turn = overlap(unmixed, plain) + _FAINT * (shots["hops"] > 1) * ground[:, 0, 0] ** 2

    o, x = (np.flatnonzero((shots["switches"] == 0) & (shots["mode"] == m)) for m in (1, -1))
    o, x = (rows[np.argsort(guide[rows])] for rows in (o, x))
    path, sums = strength.path_to_receiver(circuit, own), guides.sums
    gap = coupling.wavenumber(aims["frequency"]) * (path[o] - path[x])
    gap += np.angle(turn[o] * turn[x].conj()) - sums.phase
    losses = own.absorption[o], own.absorption[x], sums.unequal_loss, sums.common_loss
    factors = [coupling.scaling(gap, sums.weighted), *coupling.loss_factors(*losses)]
    mixed = guides.product([guides.mixed(hop, factors) for hop in guides.hops], guide, signs)

    phase = _scale(np.exp(1j * np.angle(turn)))
    apart = _scale(np.exp(-((_size(mixed - unmixed) / (_SLIGHT_MIXING * ground[:, 0, 0])) ** 2)))
    found = mixed * phase + apart * (plain - unmixed * phase)
    jones = summary.jones_matrices()
    jones[rays] = end.swapaxes(1, 2) @ found @ start / ground

    doubts = (~coupling.trusted(h.guide, gap[h.rows], sums.weighted[h.rows]) for h in guides.hops)
    trust.valid[rays] = (guides.total(*doubts) == 0)[guide] & clear[rays]
    trust.qia_phase_error[rays] = abs(gap - sums.qia_excess)[guide]
    return _with_jones(circuit, summary, jones), trust
