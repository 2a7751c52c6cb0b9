"""The coupled method: polarization on the isotropic ray, with the phase of the O and X rays.

Each hop is first traced three times from its own start: as a guide (`guide.py`), as an O ray
and as an X ray. That tells how Ω must be scaled on it. Then the whole ray is traced with that Ω.
"""

from __future__ import annotations

import math
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from ...lanes.algebra import cross, dot
from ...lanes.functions import unit
from ...lanes.real import TINY
from ...lanes.trees import map_leaves
from .. import budgets
from ..medium.earth import compass
from ..medium.readings import wavenumber
from ..record.summary import Summary
from ..run import FAR, Launch, Site
from ..status import Status
from ..tracer import Tracer
from .guide import Leg, Sums
from .scaled import Correction
from .stages import GuideStages, ModeLegStages, ScaledStages

NEPERS = math.log(10) / 20  # in a decibel
_MOST_LOSS_FACTOR = 10.0
_LONGEST_SCALING = 3.0  # the most that Ω is changed by, as a share of itself
# An answer is not trusted beyond these, which come from scripts/coupling.py.
_LEAST_WINDOW, _LEAST_BARRIER = 2.1, 6.0  # the exponents η of the totals `window` and `barrier`
_MOST_ECHO, _MOST_Y = 0.03, 0.9
#: Beyond these the guide is unlike its O and X rays, and so cannot tell how they exchange power.
_LIKE_SCALING, _SLIGHT_GAP, _LIKE_Y, _GENTLE_BARRIER = 1.0, 0.02, 0.7, 150.0
#: That does no harm while less than this share of the Jones matrix takes one mode to the other.
SLIGHT_EXCHANGE = 0.12
_NO_Y = 1e-4
_SURE_TURN = 3.1  # radians: nearer to half a turn, a geometric phase may have either sign
_NEAR_CIRCULAR = 0.99  # within the method's error, a rounder wave may have passed on either side
_LEANING = 0.01
_UNCHANGED = Correction(0.0, 1.0, 1.0, FAR, FAR)
_SOUND = (Status.LANDED, Status.ESCAPED, Status.ARRIVED)


def picked(tree: Any, rows: np.ndarray) -> Any:
    """Some rays of a tree of arrays and numbers."""
    return map_leaves(lambda x: x[rows] if np.ndim(x) else x, tree)


def overlap(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    """tr(a†b), for each pair of Jones matrices."""
    product = a.conj() * b
    return (product[:, 0, 0] + product[:, 0, 1]) + (product[:, 1, 0] + product[:, 1, 1])


def size(jones: np.ndarray) -> np.ndarray:
    return np.sqrt(overlap(jones, jones).real) + TINY


def each(factor: np.ndarray) -> np.ndarray:
    """A number for each Jones matrix, shaped to multiply it."""
    return factor[:, None, None]


def other_mode(jones: np.ndarray) -> np.ndarray:
    """The X wave's Jones matrix on a guide, from the O wave's."""
    return jones[:, ::-1, ::-1].conj() * np.array([[1, -1], [-1, 1]])


class Hop(NamedTuple):
    """One hop of the guides that get so far."""

    rows: np.ndarray  # which of the rays they are
    launch: Launch
    before: np.ndarray  # the group path of the earlier hops
    guide: Leg


class Trust(NamedTuple):
    qia_phase_error: np.ndarray  # radians; NaN where the O or the X ray ends otherwise
    valid: np.ndarray
    counted: np.ndarray | bool = True  # whether the phase's whole turns are sure


def _turn(guide: Leg, ray: Leg, mode: int) -> np.ndarray:
    """The overlap of a ray's Jones matrix with its mode's on the guide, in the guide's frame."""
    own, other = guide.summary.jones_matrices(), ray.summary.jones_matrices()
    own = own if mode > 0 else other_mode(own)
    # Steep rays may come down from quite different sides.
    v, h, crossed = cross(guide.end.h, unit(guide.end.p)), guide.end.h, other[:, ::-1] * [[1], [-1]]
    return overlap(own, other) * dot(h, ray.end.h) + overlap(own, crossed) * dot(v, ray.end.h)


def angle_of(turn: np.ndarray) -> np.ndarray:
    """In the magnetic meridian a geometric phase is often just half a turn. That counts as +π."""
    return np.angle(turn * np.exp(-1j * _LEANING)) + _LEANING


def factors(gap: np.ndarray, sums: Sums, o_db: np.ndarray, x_db: np.ndarray) -> list[np.ndarray]:
    """Those of a `Correction`, from the phase that a guide lacks and its O and X rays' losses."""
    # Whole turns are dropped from a gap that is too wide to be spread.
    gap = np.where(abs(gap) > _LONGEST_SCALING * sums.weighted, np.angle(np.exp(1j * gap)), gap)
    phase = np.clip(gap / (sums.weighted + TINY), -_LONGEST_SCALING, _LONGEST_SCALING)
    pairs = (x_db - o_db, sums.unequal_loss), ((x_db + o_db) / 2, sums.common_loss)
    ratios = (np.divide(a * NEPERS, b, np.ones(len(a)), where=abs(b) > 1e-9) for a, b in pairs)
    return [phase, *(np.clip(ratio, -_MOST_LOSS_FACTOR, _MOST_LOSS_FACTOR) for ratio in ratios)]


def is_sound(guide: Leg) -> np.ndarray:
    sound = np.isin(guide.summary.status, _SOUND) & (guide.summary.totals.max_y2 < _MOST_Y**2)
    return sound & (guide.end.echo < _MOST_ECHO)


def is_like(guide: Leg, gap: np.ndarray, weighted: np.ndarray) -> np.ndarray:
    """Whether a guide is near enough to its O and X rays to tell where they exchange power."""
    like = (guide.end.sums.unheld == 0) & (guide.summary.totals.max_y2 < _LIKE_Y**2)
    return like & (abs(gap) < _LIKE_SCALING * weighted + _SLIGHT_GAP)


def is_gentle(ray: Summary, frequency: np.ndarray) -> np.ndarray:
    """Whether O or X rays meet no layer so thin that they would exchange power deep within it."""
    return wavenumber(frequency) > _GENTLE_BARRIER * ray.totals.barrier


def _window_exponent(ray: Summary, frequency: np.ndarray) -> np.ndarray:
    """With no field there is no window."""
    return wavenumber(frequency) / (ray.totals.window * (ray.totals.max_y2 > _NO_Y**2) + TINY)


def window_phase(ray: Summary, frequency: np.ndarray) -> np.ndarray:
    """What the radio window adds to an O wave's phase: the Stokes phase of a Landau–Zener pass.

    It is π/4 where the exponent η is 0, and falls as π/6η. This is within 0.03 from η = 1 on.
    """
    return -math.pi / np.hypot(4, 6 * _window_exponent(ray, frequency))


def is_clear(ray: Summary, frequency: np.ndarray, mode: np.ndarray | float) -> np.ndarray:
    """Whether O or X rays keep away from a layer's peak and the radio window, where rays fail."""
    shut = (mode < 0) | (_window_exponent(ray, frequency) > _LEAST_WINDOW)
    opaque = wavenumber(frequency) > _LEAST_BARRIER * ray.totals.barrier
    return shut & opaque & np.isin(ray.status, _SOUND)


def _padded(corrections: np.ndarray) -> np.ndarray:
    """From an array over ray × hop × the parts of a `Correction`."""
    return np.pad(corrections, ((0, 0), (0, 0), (0, 3)))


class CoupledTracer:
    """Threads may share it."""

    def __init__(self, isotropic: Tracer) -> None:
        smooth = not (isotropic.tilted or isotropic.plasma.strata)
        slack = budgets.COUPLED_SMOOTH_MODES if smooth else budgets.COUPLED_MODES
        # The absorption of O and X rays, unlike their phase, is not stationary.
        tolerance = isotropic.tolerance * (slack if isotropic.collisions is None else 1.0)
        modes = replace(isotropic, solver="modes", for_coupling=True, tolerance=tolerance)
        self.isotropic, self.scaled = isotropic, replace(isotropic, method=ScaledStages)
        self.guides = replace(isotropic, method=GuideStages, landings=False)
        self.mode_legs = replace(modes, method=ModeLegStages, landings=False)

    def hops_of(self, launch: Launch) -> list[Hop]:
        """Traces the guides, each hop from where the last one landed."""
        launch = Launch._make([*np.broadcast_arrays(*launch[:5]), *launch[5:]])  # the aim, in full
        rows, before = np.arange(len(launch.hops)), np.zeros(len(launch.hops))
        found: list[Hop] = []
        while len(rows):
            last = launch.hops <= len(found) + 1
            one = launch._replace(
                hops=1,
                share=1 / launch.hops,
                floor=np.where(last, launch.floor, 0.0),
                roof=np.where(last, launch.roof, FAR),
                path_limit=np.minimum(launch.path_limit, self.isotropic.path_limit) - before,
            )
            found.append(Hop(rows, one, before, guide := self.guides.trace(one)[0]))
            on = ~last & (guide.summary.landings > 0)
            summary, end = picked(guide, on)
            up = self.isotropic.earth.locate(end.r)[1]
            site = Site(end.r, summary.height, up, compass(up)[0])
            launch = picked(launch, on)._replace(
                elevation=-summary.elevation, azimuth=summary.azimuth, site=site
            )
            rows, before = rows[on], before[on] + summary.group_path
        return found

    def _compared(self, hop: Hop) -> tuple[Correction, Trust]:
        """Sets the O and X rays of a hop beside its guide."""
        guide, sums, frequency = hop.guide, hop.guide.end.sums, hop.launch.frequency
        o, x = (self.mode_legs.trace(hop.launch._replace(mode=m))[0] for m in (1.0, -1.0))
        # Each is carried along its own wave front to where the guide ends.
        o_path, x_path = (
            s.group_path - s.totals.phase_lag + dot(end.p, guide.end.r - end.r) for s, end in (o, x)
        )
        turn = _turn(guide, o, 1) * _turn(guide, x, -1).conj()
        gap = wavenumber(frequency) * (o_path - x_path) + angle_of(turn) - sums.phase
        gap += window_phase(o.summary, frequency)
        o, x, status = o.summary, x.summary, guide.summary.status
        alike = (o.status == status) & (x.status == status)
        found = factors(gap, sums, o.absorption, x.absorption)
        held = guide.end.held_from + hop.before, guide.end.held_to + hop.before
        kept = (np.where(alike, new, old) for new, old in zip(found, _UNCHANGED, strict=False))
        correction = Correction._make([*kept, *held])
        valid = alike & is_clear(o, frequency, 1) & is_clear(x, frequency, -1) & is_sound(guide)
        gentle = is_gentle(o, frequency) & is_gentle(x, frequency)
        if (unlike := valid & ~(is_like(guide, gap, sums.weighted) & gentle)).any():
            valid &= ~unlike | (self._exchange(hop, correction, unlike) < SLIGHT_EXCHANGE)
        error = np.where(alike, gap - sums.qia_excess, np.nan)
        return correction, Trust(error, valid, abs(np.angle(turn)) < _SURE_TURN)

    def _scaled(self, hop: Hop, correction: Correction, path_limit: np.ndarray) -> np.ndarray:
        """The Jones matrices of a hop, with its absorption, as far as a group path."""
        table = _padded(np.column_stack(correction)[:, None])
        found = self.scaled.trace(hop.launch._replace(path_limit=path_limit), corrections=table)[0]
        return found.jones_matrices() * each(np.exp(-NEPERS * found.absorption))

    def _exchange(self, hop: Hop, correction: Correction, rows: np.ndarray) -> np.ndarray:
        """For some rays, the share of a hop's Jones matrix that takes one mode to the other."""
        whole = self._scaled(hop, correction, hop.launch.path_limit * rows)
        ordinary = hop.guide.summary.jones_matrices()
        kept = sum(x * each(overlap(x, whole)) for x in (ordinary, other_mode(ordinary)))
        return size(whole - kept) / size(whole)

    def split(self, hop: Hop, correction: Correction) -> tuple[np.ndarray, np.ndarray]:
        """A hop's Jones matrix, and what it keeps of a wave that is to be O in the densest plasma.

        The second is a projector, to be applied at the hop's start.
        """
        partway = np.minimum(hop.guide.end.densest[1], hop.guide.end.held_from)
        whole, upward = (self._scaled(hop, correction, x) for x in (hop.launch.path_limit, partway))
        guide = self.guides.trace(hop.launch._replace(path_limit=partway))[0]
        mode = guide.summary.jones_matrices()
        there = mode @ mode.conj().swapaxes(1, 2) / each(size(mode) ** 2)
        return whole, np.linalg.pinv(upward) @ there @ upward

    def trace(
        self, launch: Launch, sample_table: np.ndarray | None = None
    ) -> tuple[Summary, np.ndarray, Trust]:
        hops = self.hops_of(launch)
        count = len(hops[0].rows)
        table = np.tile(_UNCHANGED, (count, len(hops), 1))
        error, (valid, counted) = np.zeros(count), np.ones((2, count), bool)
        for number, hop in enumerate(hops):
            correction, trust = self._compared(hop)
            table[hop.rows, number] = np.column_stack(correction)
            error[hop.rows] += trust.qia_phase_error
            valid[hop.rows] &= trust.valid
            counted[hop.rows] &= trust.counted
        summary, landings = self.scaled.trace(launch, sample_table, corrections=_padded(table))
        counted &= summary.max_depolarization < _NEAR_CIRCULAR
        summary = summary._replace(theta_valid=summary.theta_valid * counted)
        return summary, landings, Trust(abs(error), valid)
