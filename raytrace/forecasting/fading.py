"""How the arriving power divides between O and X, and how their beating fades on an antenna."""

from __future__ import annotations

import numpy as np

from ..antennas.levels import decibels, power_of
from ..homing import strength
from ..homing.shooting import Circuit
from ..kernel.coupled.exchange import Guides, each
from ..kernel.coupled.tracer import CoupledTracer
from ..results.columns import Rows

_DEEPEST_DB = 40.0


def _by_mode(guides: Guides, sent: np.ndarray) -> np.ndarray:
    """The coherency matrices of what arrives, over ray × (O, X).

    The phase between the modes changes within minutes, so on each hop they add in power.
    """
    arriving = np.zeros((len(sent), 2, 2, 2), complex)
    arriving[:, 0] = sent[:, :, None] * sent[:, None].conj()
    for hop, modes, ground in zip(guides.hops, guides.unmixed(), guides.grounds, strict=True):
        jones, unequal = (
            modes @ ground[:, None],
            np.clip(hop.guide.end.sums.unequal_loss, -100, 100),
        )
        found = jones @ arriving[hop.rows].sum(axis=1, keepdims=True) @ jones.conj().swapaxes(2, 3)
        found *= np.exp(np.outer(unequal, [1, -1]))[..., None, None]
        arriving[hop.rows] = found / each(np.einsum("rmii->r", found).real + 1e-300)[:, None]
    return arriving


def polarization_columns(
    circuit: Circuit, tracer: CoupledTracer, shots: np.ndarray, rays: Rows, searches: int
) -> Rows:
    """For each search. They are NaN where no ray arrives on the median day."""
    found = np.full((3, searches), np.nan)
    if len(shots):
        sent = circuit.antennas.sent(*(rays[key] for key in strength.AIM))
        antenna = circuit.antennas.received(*(rays[key] for key in strength.ARRIVAL))
        modes = _by_mode(Guides(tracer, circuit.launch(shots)), sent)
        o, x = np.sqrt(abs(np.einsum("ri,rmij,rj->mr", antenna.conj(), modes, antenna)))
        depth = np.minimum(decibels(((o - x) / (o + x + 1e-150)) ** 2), _DEEPEST_DB)
        ordinary = np.einsum("rii->r", modes[:, 0]).real
        power = power_of(strength.arriving_fields(circuit, rays)) + 1e-300
        for search in np.unique(shots["case"]):
            own = np.flatnonzero(shots["case"] == search)
            best = own[np.argmax((power * (o * o + x * x))[own])]
            share = np.average(ordinary[own], weights=power[own])
            found[:, search] = share, depth[best], rays["fading_bandwidth_khz"][best]
    return dict(
        zip(("ordinary_share", "fading_depth_db", "fading_bandwidth_khz"), found, strict=True)
    )
