"""Gives O and X rays that reach one receiver the power that they exchange.

The isotropic ray between an O ray and its X twin is their guide. On each hop the guide's Jones
matrix is split in two, by the mode that the wave has in the densest plasma. Each ray takes the
parts of its own modes, and keeps its own phase path, delay, absorption and spreading.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ...lanes.trees import map_leaves
from ..medium.readings import wavenumber
from ..record.summary import Summary
from ..run import Launch
from .scaled import Correction
from .tracer import (
    NEPERS,
    SLIGHT_EXCHANGE,
    CoupledTracer,
    Hop,
    Trust,
    angle_of,
    each,
    factors,
    is_gentle,
    is_like,
    is_sound,
    other_mode,
    overlap,
    size,
    window_phase,
)

#: Where coupling changes a Jones matrix by less than this, a ray keeps its own direction's.
_SLIGHT_MIXING = 0.03
#: A path that the ground all but forbids shows no phase. Below this power, the guide's is used.
_FAINT = 2e-3
_MOST_NEPERS = 300.0  # of absorption that is taken out, so that nothing overflows


class Frames(NamedTuple):
    """Turn each ray's (v, h) to the axes that all rays of its path share, at either end."""

    start: np.ndarray
    end: np.ndarray


class ModeRays(NamedTuple):
    """Rays that are O or X on each hop. Each guide has one that is all O and one that is all X."""

    summary: Summary
    guide: np.ndarray  # the row of each one's guide
    signs: np.ndarray  # over ray × hop: +1 for O, −1 for X, and 0 past its last hop
    phase_path: np.ndarray  # km, to the receiver itself
    frames: Frames


class Guides:
    """Some isotropic rays, hop by hop."""

    def __init__(self, tracer: CoupledTracer, launch: Launch) -> None:
        self.tracer, self.launch, self.count = tracer, launch, len(launch.frequency)
        self.hops = tracer.hops_of(launch)
        self.grounds, arrival = [], np.zeros((2, self.count))
        for number, hop in enumerate(self.hops):
            reflection = np.ones((len(hop.rows), 2), complex)
            if number and hop.launch.site:
                ground = tracer.isotropic.ground.at(hop.launch.site.up)
                sine = np.sin(np.radians(hop.launch.elevation))
                for part, z in enumerate(ground.factors(hop.launch.frequency, sine)):
                    reflection[:, part] = z.re + 1j * z.im
            self.grounds.append(np.eye(2) * reflection[:, None])
            arrival[:, hop.rows] = hop.guide.summary.elevation, hop.guide.summary.azimuth
        #: The elevation and azimuth with which each guide ends.
        self.arrival = arrival[0], arrival[1]
        self.sums = map_leaves(self.total, *(hop.guide.end.sums for hop in self.hops))

    def total(self, *values: np.ndarray) -> np.ndarray:
        """The sum of a value for each hop."""
        parts = zip(self.hops, values, strict=True)
        return sum((np.bincount(hop.rows, x, self.count) for hop, x in parts), np.zeros(self.count))

    def product(
        self, parts: list[np.ndarray], guide: np.ndarray, signs: np.ndarray, frames: Frames
    ) -> np.ndarray:
        """Of each ray's own parts, with the ground's, in the path's frames.

        `parts` are over guide × (O, X) for each hop, and `signs` over ray × hop.
        """
        jones = frames[0][guide].swapaxes(1, 2).astype(complex)
        for hop, part, ground, sign in zip(self.hops, parts, self.grounds, signs.T, strict=False):
            rays = np.isin(guide, hop.rows)
            rows = np.searchsorted(hop.rows, guide[rays])
            jones[rays] = part[rows, (sign[rays] < 0).astype(int)] @ ground[rows] @ jones[rays]
        return frames[1][guide] @ jones

    def unmixed(self) -> list[np.ndarray]:
        """The parts if the modes kept apart, without absorption or the phase between them."""
        ordinary = (hop.guide.summary.jones_matrices() for hop in self.hops)
        return [np.stack([o, other_mode(o)], axis=1) for o in ordinary]

    def mixed(self, hop: Hop, scales: list[np.ndarray]) -> np.ndarray:
        """A hop's true parts, with that absorption and phase taken out."""
        end, sums = hop.guide.end, hop.guide.end.sums
        own = Correction._make([*(x[hop.rows] for x in scales), end.held_from, end.held_to])
        whole, ordinary = self.tracer.split(hop, own)
        parts = whole @ ordinary, whole - whole @ ordinary
        half = 0.5j * (sums.phase + own.phase * sums.weighted)
        half = half + 0.5 * own.unequal_loss * sums.unequal_loss
        losses = (own.common_loss * sums.common_loss - way * half for way in (1, -1))
        undone = (np.minimum(x.real, _MOST_NEPERS) + 1j * x.imag for x in losses)
        return np.stack([x * each(np.exp(y)) for x, y in zip(parts, undone, strict=True)], axis=1)


def _pure(rays: ModeRays, sign: int) -> np.ndarray:
    """For each guide, the row of its ray that has this mode on every hop."""
    rows = np.flatnonzero((rays.signs != -sign).all(axis=1))
    return rows[np.argsort(rays.guide[rows])]


def exchanged(guides: Guides, frames: Frames, rays: ModeRays) -> tuple[np.ndarray, Trust]:
    """The rays' Jones matrices, with the exchange. `frames` are those of the guides."""
    own, guide, (start, end), sums = rays.summary, rays.guide, rays.frames, guides.sums

    # Each ray's geometric phase is the turn between its own matrix and its guide's unmixed one.
    ground = each(np.exp(-NEPERS * own.ground_loss))
    plain = end @ own.jones_matrices() @ start.swapaxes(1, 2) * ground
    frequency, passes = guides.launch.frequency[guide], (rays.signs > 0).sum(axis=1)
    plain = plain * each(np.exp(1j * passes * window_phase(own, frequency)))
    unmixed = guides.product(guides.unmixed(), guide, rays.signs, frames)
    bounced = guides.launch.hops[guide] > 1
    turn = overlap(unmixed, plain) + _FAINT * bounced * ground[:, 0, 0] ** 2

    # The guide is scaled until its modes have the phases and losses of the O and the X ray.
    o, x = _pure(rays, +1), _pure(rays, -1)
    gap = wavenumber(guides.launch.frequency) * (rays.phase_path[o] - rays.phase_path[x])
    gap += angle_of(turn[o] * turn[x].conj()) - sums.phase
    scales = factors(gap, sums, own.absorption[o], own.absorption[x])
    parts = [guides.mixed(hop, scales) for hop in guides.hops]
    mixed = guides.product(parts, guide, rays.signs, frames)

    # Where the modes hardly mix, the ray's own matrix is the better one.
    phase = each(np.exp(1j * np.angle(turn)))
    apart = each(np.exp(-((size(mixed - unmixed) / (_SLIGHT_MIXING * ground[:, 0, 0])) ** 2)))
    jones = mixed * phase + apart * (plain - unmixed * phase)

    # Collisions shift each mode's phase, and that is no exchange.
    shifted = unmixed * each(np.exp(1j * np.angle(overlap(unmixed, mixed))))
    exchange = size(mixed - shifted) / ground[:, 0, 0]
    unsound = guides.total(*(~is_sound(hop.guide) for hop in guides.hops))
    unlike = (~is_like(hop.guide, gap[hop.rows], sums.weighted[hop.rows]) for hop in guides.hops)
    like = (guides.total(*unlike) == 0)[guide] & is_gentle(own, frequency)
    valid = (unsound == 0)[guide] & (like | (exchange < SLIGHT_EXCHANGE))
    trust = Trust(abs(gap - sums.qia_excess)[guide], valid)
    return end.swapaxes(1, 2) @ jones @ start / ground, trust
