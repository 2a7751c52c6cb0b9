"""Isotropic rays to the receiver, with the Jones matrices of their two modes on each hop."""

from __future__ import annotations

import numpy as np

from ..kernel.coupling import CoupledTracer, Hop, other_mode
from ..kernel.wave.coupled import Correction
from ..lanes.trees import map_leaves
from . import strength
from .shooting import Circuit


def each(factor: np.ndarray) -> np.ndarray:
    """A number for each Jones matrix, shaped to multiply it."""
    return factor[:, None, None]


class Guides:
    """Some isotropic rays, hop by hop."""

    def __init__(self, circuit: Circuit, tracer: CoupledTracer, shots: np.ndarray) -> None:
        self.tracer, self.count = tracer, len(shots)
        launch = circuit.launch(shots)
        self.hops = tracer.hops_of(launch)
        self.grounds, arrival = [], np.zeros((2, self.count))
        for hop in self.hops:
            reflection = np.ones((len(hop.rows), 2), complex)
            if hop.site:
                ground = tracer.isotropic.ground.at(hop.site.up)
                sine = np.sin(np.radians(hop.launch.elevation))
                for part, z in enumerate(ground.factors(hop.launch.frequency, sine)):
                    reflection[:, part] = z.re + 1j * z.im
            self.grounds.append(np.eye(2) * reflection[:, None])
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
        return np.stack([x * each(np.exp(y)) for x, y in zip(parts, losses, strict=True)], axis=1)
