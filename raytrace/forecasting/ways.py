"""Finds the rays that cross one way between two ends, at every frequency.

A day with more or less plasma bends a ray as the median day bends one of a lower or a higher
frequency. So one set of tubes, spread over elevation and frequency, serves every band and day.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np

from ..kernel.tracer import Tracer
from ..media.tracers import roughened
from ..spec import Spec
from .absorption import Absorber
from .footprint import Tubes, footprint, joined, rows_of
from .muf import counted_mhz, muf_of
from .rays import Rays, rays_of
from .section import CIRCLE_KM, Heading, Section, section_of

#: The tubes fill a lattice of cells. Its frequencies rise by equal factors from the lowest.
_LOWEST_MHZ, _FREQUENCY_STEP, _FREQUENCIES = 0.7, 0.09, 52
#: Its elevations, with this many degrees added to each, do too. Neighbours then land about as far
#: apart as their patches are wide, at any elevation.
_ELEVATION_OFFSET, _ELEVATIONS = 9.0, 40
_ELEVATION_STEP = math.log(1 + 90 / _ELEVATION_OFFSET) / _ELEVATIONS
#: A tube's place in its cell moves on from cell to cell by these shares, which never repeat.
_STAGGERS = (math.sqrt(5) - 1) / 2, math.sqrt(2) - 1
#: Cells near the MUF are split into this many along each side, and on one hop split again.
_SPLITS = 3
#: For each splitting, the share of the MUF above which a ray is near it, and the most hops.
_SPLITTINGS = ((0.88, math.inf), (0.975, 1))
_FIRST_HOP_KM = 3000.0  # a ray first meets the F layer within this range
_TILT_MARGIN = 1.15  # a tilt may turn back a frequency this much higher than a level layer does


def _tubes(cells: np.ndarray) -> tuple[Tubes, np.ndarray]:
    """One in each marked cell of a lattice over frequency × elevation, and the cells' numbers."""
    (row, column), fineness = np.nonzero(cells), cells.shape[1] / _ELEVATIONS
    frequency = (row + (0.5 + column * _STAGGERS[0]) % 1) / fineness
    elevation = (column + (0.5 + row * _STAGGERS[1]) % 1) / fineness
    raised = _ELEVATION_OFFSET * np.exp(_ELEVATION_STEP * elevation)
    tubes = Tubes(
        frequency=_LOWEST_MHZ * np.exp(_FREQUENCY_STEP * frequency),
        elevation=raised - _ELEVATION_OFFSET,
        width=raised * _ELEVATION_STEP / fineness,
    )
    return tubes, np.flatnonzero(cells)


def _with_neighbours(cells: np.ndarray) -> np.ndarray:
    return np.lib.stride_tricks.sliding_window_view(np.pad(cells, 1), (3, 3)).any(axis=(2, 3))


@dataclass(frozen=True)
class Way:
    """From the start of a section to a ground range along it."""

    section: Section
    distance: float
    whole: Tracer  # of the whole medium, which gives the field, the collisions and the ground

    @cached_property
    def tracer(self) -> Tracer:
        return self.section.tracer(self.whole)

    @cached_property
    def absorber(self) -> Absorber:
        return Absorber(self.section, self.whole)

    def other_way(self) -> Way:
        """Round the other side of the Earth."""
        return Way(self.section.turned_back(), CIRCLE_KM - self.distance, self.whole)

    def start(self, backward: bool) -> Heading:
        start = self.section.start
        return start.moved(self.distance).turned_back() if backward else start

    def _traced(self, backward: bool, cells: np.ndarray) -> tuple[Rays, np.ndarray]:
        """The rays from the marked cells of a lattice, and the cell of each."""
        tubes, numbers = _tubes(cells)
        origin = (self.distance, -1) if backward else (0.0, 1)
        absorption = partial(self.absorber.on_hop, *origin)
        lit = footprint(self.tracer, *self.start(backward), tubes, self.distance, absorption)
        found, span = lit.at(np.array([self.distance])), _FREQUENCY_STEP * _FREQUENCIES / len(cells)
        rays = rays_of(self.section, self.distance, found, span, backward)
        return rays, numbers[found.tube]

    def _first_cells(self, backward: bool, bands: tuple[float, float]) -> np.ndarray:
        elevations = _ELEVATION_OFFSET * np.expm1(_ELEVATION_STEP * np.arange(_ELEVATIONS))
        frequencies = _LOWEST_MHZ * np.exp(_FREQUENCY_STEP * np.arange(_FREQUENCIES))[:, None]
        first = self.distance - _FIRST_HOP_KM if backward else 0.0
        highest = _TILT_MARGIN * self.section.highest_mhz(first, first + _FIRST_HOP_KM, elevations)
        return (frequencies >= bands[0]) & (frequencies < np.minimum(highest, bands[1]))

    def rays_from(self, backward: bool, bands: tuple[float, float] | None = None) -> Rays:
        """Those that the tubes from one end give, which is the receiver if `backward`.

        `bands` asks for a quick look between two frequencies, which does not resolve the MUF.
        """
        cells = self._first_cells(backward, bands or (0, math.inf))
        (rays, cell), settled = self._traced(backward, cells), []
        for share, most_hops in () if bands else _SPLITTINGS:
            near = counted_mhz(rays) > share * muf_of(joined(*settled, rays))
            split = np.zeros_like(cells)
            split.flat[cell[near & (rays.hops <= most_hops)]] = True
            split = _with_neighbours(split) & (cells | (not settled))
            if not split.any():
                break
            settled.append(rows_of(rays, ~split.flat[cell]))
            cells = split.repeat(_SPLITS, axis=0).repeat(_SPLITS, axis=1)
            rays, cell = self._traced(backward, cells)
        return joined(*settled, rays)

    def rays(self, bands: tuple[float, float] | None = None) -> Rays:
        """From both ends. A ray is the same in both directions, so either end's tubes would do.

        But a tilt may bring a wide fan from one end down into a narrow one at the other, which
        tubes from there would mostly miss. Reciprocity makes a fan's width go as one over the sine
        of its elevation. So each end's rays count by how densely it samples them.
        """
        rays = joined(self.rays_from(False, bands), self.rays_from(True, bands))
        angles = np.array([rays.elevation, rays.end_elevation])
        forward, backward = np.sin(np.radians(angles[::-1])) / (angles + _ELEVATION_OFFSET)
        share = np.where(rays.backward, backward, forward) / (forward + backward)
        return rays._replace(weight=rays.weight * share)


def way_of(spec: Spec, tracer: Tracer, azimuth: float, distance: float) -> Way:
    """From the spec's transmitter, given its isotropic tracer."""
    tracer = roughened(spec, tracer)  # its simpler magnetic field is quicker to read
    return Way(section_of(spec, tracer, azimuth), distance, tracer)
