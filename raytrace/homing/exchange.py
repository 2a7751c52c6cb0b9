"""Gives homed O and X rays the power that they exchange, by the coupled method.

A family's isotropic ray is its guide. On each hop the guide's Jones matrix is split in two, by the
mode that the wave has in the densest plasma. Each ray takes the parts of its own modes, and keeps
its own phase path, delay, absorption and spreading.
"""

from __future__ import annotations

import numpy as np

from ..antennas.levels import power_of, stokes
from ..kernel import coupling
from ..kernel.coupling import NEPERS, CoupledTracer, Trust, overlap, picked
from ..kernel.record.summary import Summary
from ..lanes import Complex, Vec
from ..results.columns import MOST_MIXED_HOPS
from ..results.modes import signs_by_hop
from . import strength
from .families import Families
from .guides import Guides, each
from .shooting import Circuit

#: Where coupling changes a Jones matrix by less than this, a ray keeps its own direction's.
_SLIGHT_MIXING = 0.03
#: A path that the ground all but forbids shows no phase. Below this power, the guide's is used.
_FAINT = 2e-3


def _size(jones: np.ndarray) -> np.ndarray:
    return np.sqrt(overlap(jones, jones).real) + 1e-150


def _with_jones(summary: Summary, jones: np.ndarray, sent: np.ndarray) -> Summary:
    field = (jones * sent[:, None]).sum(axis=2)
    share = power_of(field) / (power_of(sent) + 1e-300)
    s = np.where(share[:, None] > 1e-200, stokes(field), np.column_stack(list(summary.stokes))).T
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
    shots, own, guides = shots[rays], picked(summary, rays), Guides(isotropic, tracer, aims)
    guide = np.searchsorted(aims["family"], shots["family"])
    signs = signs_by_hop(shots["mode"], shots["switches"], len(guides.hops))

    # Each ray's geometric phase, against that of its guide.
    start, end = strength.path_frames(
        circuit, circuit.direction(shots), (own.elevation, own.azimuth)
    )
    ground = each(np.exp(-NEPERS * own.ground_loss))
    plain = end @ own.jones_matrices() @ start.swapaxes(1, 2) * ground
    unmixed = guides.product(guides.unmixed(), guide, signs)
    turn = overlap(unmixed, plain) + _FAINT * (shots["hops"] > 1) * ground[:, 0, 0] ** 2

    o, x = (np.flatnonzero((shots["switches"] == 0) & (shots["mode"] == m)) for m in (1, -1))
    o, x = (rows[np.argsort(guide[rows])] for rows in (o, x))
    path, sums = strength.path_to_receiver(circuit, own), guides.sums
    gap = coupling.wavenumber(aims["frequency"]) * (path[o] - path[x])
    gap += coupling.angle_of(turn[o] * turn[x].conj()) - sums.phase
    losses = own.absorption[o], own.absorption[x], sums.unequal_loss, sums.common_loss
    factors = [coupling.scaling(gap, sums.weighted), *coupling.loss_factors(*losses)]
    mixed = guides.product([guides.mixed(hop, factors) for hop in guides.hops], guide, signs)

    phase = each(np.exp(1j * np.angle(turn)))
    apart = each(np.exp(-((_size(mixed - unmixed) / (_SLIGHT_MIXING * ground[:, 0, 0])) ** 2)))
    found = mixed * phase + apart * (plain - unmixed * phase)
    jones = summary.jones_matrices()
    jones[rays] = end.swapaxes(1, 2) @ found @ start / ground

    doubts = (~coupling.trusted(h.guide, gap[h.rows], sums.weighted[h.rows]) for h in guides.hops)
    trust.valid[rays] = (guides.total(*doubts) == 0)[guide] & clear[rays]
    trust.qia_phase_error[rays] = abs(gap - sums.qia_excess)[guide]
    sent = circuit.antennas.sent(*circuit.launch(families.shots)[:3])
    return _with_jones(summary, jones, sent), trust
