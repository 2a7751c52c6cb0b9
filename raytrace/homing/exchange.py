"""Hands homed O and X rays, with their guides, to the coupled method."""

from __future__ import annotations

import numpy as np

from ..antennas.levels import power_of, stokes
from ..kernel.coupled import exchange
from ..kernel.coupled.tracer import CoupledTracer, Trust, is_clear, picked
from ..kernel.record.summary import Summary
from ..lanes import Complex, Vec
from ..results.columns import MOST_MIXED_HOPS
from ..results.modes import signs_by_hop
from . import strength
from .families import Families
from .shooting import Circuit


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
    clear = is_clear(summary, shots["frequency"], shots["mode"]) & (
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
    rows = np.flatnonzero(np.isin(family, aims["family"]))
    shots, own = shots[rows], picked(summary, rows)
    guides = exchange.Guides(tracer, isotropic.launch(aims))
    signs = signs_by_hop(shots["mode"], shots["switches"], len(guides.hops))
    rays = exchange.ModeRays(
        summary=own,
        guide=np.searchsorted(aims["family"], shots["family"]),
        signs=signs * (np.arange(len(guides.hops)) < shots["hops"][:, None]),
        phase_path=strength.path_to_receiver(circuit, own),
        frames=exchange.Frames(
            *strength.path_frames(circuit, circuit.direction(shots), (own.elevation, own.azimuth))
        ),
    )
    frames = exchange.Frames(*strength.path_frames(circuit, guides.launch[1:3], guides.arrival))
    jones = summary.jones_matrices()
    jones[rows], guided = exchange.exchanged(guides, frames, rays)
    trust.valid[rows] = guided.valid & clear[rows]
    trust.qia_phase_error[rows] = guided.qia_phase_error
    sent = circuit.antennas.sent(*circuit.launch(families.shots)[:3])
    return _with_jones(summary, jones, sent), trust
