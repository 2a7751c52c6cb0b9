"""Finds the rays that cross one way between two ends, at every frequency.

A day with more or less plasma bends a ray as the median day bends one of a lower or a higher
frequency. So one set of tubes, spread over elevation and frequency, serves every band and day.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np

from ..kernel.tracer import Tracer
from ..media.tracers import roughened
from ..spec import Spec
from .absorption import Absorber, absorber_of
from .footprint import PATCH, PATCH_EDGE, Footprint, footprint
from .hops import Tubes, rows_of, stacked
from .muf import counted_mhz, muf_of
from .rays import Rays, rays_of
from .section import CIRCLE_KM, Section, section_of
from .spherical import Heading

#: The tubes fill a lattice of cells. Its frequencies rise by equal factors from the lowest.
_LOWEST_MHZ, _FREQUENCY_STEP, _FREQUENCIES = 0.7, 0.09, 60
ROW_MHZ = _LOWEST_MHZ * np.exp(_FREQUENCY_STEP * np.arange(_FREQUENCIES))[:, None]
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
#: Rays that fall short by up to so many standard deviations of their patches may set the MUF.
#: Those that bring no power are kept only above this share of it.
_SHORT_BY, _KEPT = 8.0, 0.8
_TILT_MARGIN = 1.15  # a tilt may turn back a frequency this much higher than a level layer does


class Cells(NamedTuple):
    """A tube in each marked cell of a lattice over end × frequency × elevation."""

    backward: np.ndarray  # whether the end is the receiver
    frequency: np.ndarray
    elevation: np.ndarray
    width: np.ndarray
    span: float  # of ln(frequency)


def _filled(cells: np.ndarray) -> Cells:
    (end, row, column), fineness = np.nonzero(cells), cells.shape[2] / _ELEVATIONS
    frequency = (row + (0.5 + column * _STAGGERS[0]) % 1) / fineness
    elevation = (column + (0.5 + row * _STAGGERS[1]) % 1) / fineness
    raised = _ELEVATION_OFFSET * np.exp(_ELEVATION_STEP * elevation)
    return Cells(
        backward=end > 0,
        frequency=_LOWEST_MHZ * np.exp(_FREQUENCY_STEP * frequency),
        elevation=raised - _ELEVATION_OFFSET,
        width=raised * _ELEVATION_STEP / fineness,
        span=_FREQUENCY_STEP / fineness,
    )


def _with_neighbours(cells: np.ndarray) -> np.ndarray:
    wider = np.pad(cells, ((0, 0), (1, 1), (1, 1)))
    wider = wider[:, :-2] | wider[:, 1:-1] | wider[:, 2:]
    return wider[..., :-2] | wider[..., 1:-1] | wider[..., 2:]


def _shared(rays: Rays) -> Rays:
    """Weighs the rays from both ends. A ray is the same both ways, so either end's would do.

    But a tilt may bring a wide fan from one end down into a narrow one at the other, which tubes
    from there would mostly miss. Reciprocity makes a fan's width go as one over the sine of its
    elevation. So each end's rays count by how densely it samples them.
    """
    angles = np.array([rays.elevation, rays.end_elevation])
    forward, backward = np.sin(np.radians(angles[::-1])) / (angles + _ELEVATION_OFFSET)
    share = np.where(rays.backward, backward, forward) / (forward + backward)
    return rays._replace(weight=rays.weight * share)


@dataclass(frozen=True)
class Way:
    """From the start of a section to a ground range along it."""

    section: Section
    distance: float
    whole: Tracer  # of the whole medium, which gives the field and the ground

    @cached_property
    def tracer(self) -> Tracer:
        return self.section.tracer(self.whole)

    @cached_property
    def absorber(self) -> Absorber:
        return absorber_of(self.section)

    def other_way(self) -> Way:
        """Round the other side of the Earth."""
        return Way(self.section.turned_back(), CIRCLE_KM - self.distance, self.whole)

    def starts(self, backward: np.ndarray) -> Heading:
        """For rays that are launched from the transmitter, or backward from the receiver."""
        up, ahead = self.section.start.moved(self.distance * backward)
        return Heading(up, np.where(backward[:, None], -ahead, ahead))

    def lit(self, marked: np.ndarray, nearest: float) -> tuple[Footprint, Cells]:
        """By the marked cells of a lattice, from some ground range to the way's end."""
        cells = _filled(marked)
        tubes = Tubes(*self.starts(cells.backward), cells.frequency, cells.elevation, cells.width)
        origins, ways = self.distance * cells.backward, np.where(cells.backward, -1, 1)
        absorption = partial(self.absorber.on_hops, origins, ways)
        return footprint(self.tracer, tubes, nearest, self.distance, absorption), cells

    def _traced(self, marked: np.ndarray) -> tuple[Rays, np.ndarray]:
        """The rays from the marked cells of a lattice, and the number of each one's cell."""
        lit, cells = self.lit(marked, self.distance / (1 + (_SHORT_BY - PATCH_EDGE) * PATCH))
        found = lit.at(np.array([self.distance]), _SHORT_BY)
        rays = rays_of(self.section, self.distance, found, cells.span, cells.backward[found.tube])
        return rays, np.flatnonzero(marked)[found.tube]

    def first_cells(self, forward: bool = True, backward: bool = True) -> np.ndarray:
        """Marks the cells whose rays might be turned back on their first hop."""
        elevations = _ELEVATION_OFFSET * np.expm1(_ELEVATION_STEP * np.arange(_ELEVATIONS))
        starts = 0.0, self.distance - _FIRST_HOP_KM
        highest = [self.section.highest_mhz(x, x + _FIRST_HOP_KM, elevations) for x in starts]
        ends = np.array([forward, backward])[:, None, None]
        return ends & (_TILT_MARGIN * np.array(highest)[:, None] > ROW_MHZ)

    def rays(self, forward: bool = True, backward: bool = True) -> Rays:
        """By tubes from the transmitter, from the receiver, or as a rule from both."""
        cells = self.first_cells(forward, backward)
        (rays, cell), settled = self._traced(cells), list[Rays]()
        for share, most_hops in _SPLITTINGS:
            highest = muf_of(stacked(*settled, rays))
            near = counted_mhz(rays) > share * highest
            if not settled:
                # The high rays of one hop reach far, from a sliver at the top of their family.
                one_hop = rays.extraordinary_mhz * (rays.hops == 1)
                near |= (one_hop > share * one_hop.max(initial=0)) & (one_hop > highest)
            split = np.zeros_like(cells)
            split.flat[cell[near & (rays.hops <= most_hops)]] = True
            split = _with_neighbours(split) & (cells | (not settled))
            if not split.any():
                break
            settled.append(rows_of(rays, ~split.flat[cell]))
            cells = split.repeat(_SPLITS, axis=1).repeat(_SPLITS, axis=2)
            rays, cell = self._traced(cells)
        rays = stacked(*settled, rays)
        rays = rows_of(rays, (rays.miss < PATCH_EDGE) | (counted_mhz(rays) > _KEPT * muf_of(rays)))
        return _shared(rays) if forward and backward else rays

    def some_rays(self, lowest_mhz: float, highest_mhz: float) -> Rays:
        """A quick look at a long way between two frequencies, by half of the usual tubes."""
        alternate = np.indices((2, _FREQUENCIES, _ELEVATIONS)).sum(axis=0) % 2 == 0
        between = (lowest_mhz < ROW_MHZ) & (highest_mhz > ROW_MHZ)
        rays = _shared(self._traced(self.first_cells() & between & alternate)[0])
        return rays._replace(weight=2 * rays.weight)


def way_of(spec: Spec, tracer: Tracer, azimuth: float, distance: float) -> Way:
    """From the spec's transmitter, given its isotropic tracer."""
    tracer = roughened(spec, tracer)  # its simpler magnetic field is quicker to read
    # With its first column midway, the section is the same from either end.
    return Way(section_of(spec, tracer, azimuth, distance / 2), distance, tracer)
