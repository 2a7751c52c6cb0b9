"""Assembles the stages for one medium and solver, and runs batches of rays through them."""

from __future__ import annotations

import ctypes
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache, cached_property
from typing import Any, Literal

import numpy as np

from ..errors import RunError
from ..stopping import stop_if_asked
from . import (
    adiabatic,
    boundary,
    commit,
    ends,
    frenet,
    loader,
    magnetoionic,
    medium,
    modes,
    nystrom,
    qia,
    rk4,
    samples,
    surfaces,
    survey,
    turning,
    vacuum,
)
from .earth import Earth
from .fields import Field
from .ionospheres import Ionosphere, Stretch
from .lanes import LANES, Vec
from .lanes.trees import map_leaves
from .packet import FAR, SUMMARY, Call, Launch, Packet, Summary
from .stage import Stage

# The parts of the tolerance allowed to one step's error estimates. The estimates are of
# lower order than the steps, so these are calibrated: see scripts/accuracy.py.
_RAY_SHARE = 0.1
_MODE_SHARE = 0.02
_SPIN_SHARE = 7.0

_WORK = 2000  # steps of a packet between looks at whether the run is to stop


@dataclass(frozen=True)
class Plasma:
    """An ionosphere, and what a stepper must know about its shape."""

    model: Ionosphere
    base: float
    top: float
    tilted: bool = False  # whether it varies other than with height
    motion: survey.Motion = survey.Motion.STILL
    #: Heights on which steps end, each with the distance that a step may reach past it.
    breaks: tuple[tuple[float, float], ...] = ()
    stretch: Stretch | None = None  # if the breaks rise and fall with the layers
    seams: tuple[Vec, ...] = ()  # likewise planes through the Earth's centre, by their normals
    lattice: surfaces.Lattice | None = None  # likewise
    longest_step: float = np.inf
    region: surfaces.Region | None = None
    #: For a model that is built as rays need it: builds it around some Earth-centred points.
    supply: Callable[[np.ndarray], bool] | None = None

    def break_table(self) -> surfaces.Breaks | None:
        rows = sorted(row for row in self.breaks if self.stretch or self.base < row[0] < self.top)
        if not rows:
            return None
        table = np.array([(-FAR, FAR), *rows, (FAR, FAR)])
        # No step may reach further past a break than it may past the next one.
        for near in (range(2, len(rows) + 1), range(len(rows) - 1, 0, -1)):
            for row in near:
                other = table[row - near.step]
                table[row, 1] = min(table[row, 1], abs(other[0] - table[row, 0]) + other[1])
        return surfaces.Breaks(table, self.stretch)


@dataclass(frozen=True)
class Tracer:
    """Traces rays from one transmitter through one medium. Threads may share it."""

    earth: Earth
    plasma: Plasma
    field: Field
    collisions: medium.Collisions | None
    ground: vacuum.Ground
    transmitter: ends.Transmitter
    from_normal: bool  # whether the launch polarization is in the Frenet frame
    faraday: bool
    cotton_mouton: bool
    solver: Literal["adaptive", "rk4", "modes"]
    tolerance: float
    spacing: float
    ceiling: float
    path_limit: float

    @property
    def tilted(self) -> bool:
        """Whether a ray may leave its vertical plane."""
        return self.plasma.tilted or len(self.earth) > 1 or self.solver == "modes"

    def _medium_stages(self) -> dict[Call, Stage]:
        earth, model, gaps = self.earth, self.plasma.model, self.plasma.supply is not None
        stages = {
            Call.DENSITY: Stage(medium.density, earth, model, False, gaps),
            Call.DENSITY_AND_RATE: Stage(
                medium.density, earth, model, bool(self.plasma.motion), gaps
            ),
            Call.FIELD: Stage(medium.field, self.field),
        }
        if self.collisions is not None:
            stages[Call.COLLISIONS] = Stage(medium.collisions, earth, self.collisions)
        if self.solver == "modes":
            stages[Call.FIELD_SLOPE] = Stage(medium.field_slope, self.field)
        if self.solver == "rk4" and self.tilted:
            stages[Call.CURVATURE] = Stage(medium.curvature, earth, model)
        return stages

    def _solver_stages(self) -> dict[Call, Stage]:
        lossy = self.collisions is not None
        effects = qia.Effects(float(self.faraday), float(self.cotton_mouton), lossy)
        if self.solver == "rk4":
            return {
                Call.BEGIN: Stage(rk4.begin, self.tilted),
                Call.PLAN: Stage(rk4.plan),
                Call.ATTEMPT: Stage(rk4.attempt),
                Call.ASSESS: Stage(rk4.assess, effects, self.tilted),
            }
        plan = Stage(
            surfaces.plan,
            self.plasma.break_table(),
            self.plasma.seams,
            self.plasma.lattice,
            0.005 if self.solver == "modes" else 0.03,
        )
        if self.solver == "modes":
            return {
                Call.BEGIN: Stage(modes.begin),
                Call.PLAN: plan,
                Call.ATTEMPT: Stage(magnetoionic.attempt, _MODE_SHARE),
                Call.SLOPE: Stage(magnetoionic.slopes),
                Call.ASSESS: Stage(modes.assess, lossy, _SPIN_SHARE),
            }
        return {
            Call.PLAN: plan,
            Call.ATTEMPT: Stage(nystrom.attempt, _RAY_SHARE, self.tilted),
            Call.ASSESS: Stage(qia.assess, effects, self.tilted, _SPIN_SHARE),
            Call.EVOLVE: Stage(turning.evolve, lossy, True),
            Call.LEAP: Stage(adiabatic.leap, lossy),
        }

    @property
    def _kind(self) -> commit.Kind:
        by_mode, moving = self.solver == "modes", bool(self.plasma.motion)
        lossy = self.collisions is not None and not by_mode
        return commit.Kind(by_mode, self.solver == "adaptive", self.tilted, moving, lossy)

    @cached_property
    def _path_stages(self) -> dict[Call, Stage]:
        """Only those that move the ray."""
        by_mode, stages = self.solver == "modes", self._stages
        if self.solver == "rk4":
            return stages
        skipped = {Call.ASSESS, Call.BEGIN, Call.COLLISIONS, *([] if by_mode else [Call.FIELD])}
        return {call: stage for call, stage in stages.items() if call not in skipped} | {
            Call.DENSITY_AND_RATE: stages[Call.DENSITY],
            Call.SURVEY: Stage(survey.survey_end, by_mode),
            Call.COMMIT: Stage(commit.commit, self.earth, self._kind._replace(paths_only=True)),
        }

    @cached_property
    def _stages(self) -> dict[Call, Stage]:
        earth, region, by_mode = self.earth, self.plasma.region, self.solver == "modes"
        lossy = self.collisions is not None and not by_mode
        stages = {
            Call.LAUNCH: Stage(ends.launch, self.transmitter),
            Call.COAST: Stage(vacuum.coast, earth),
            Call.ENTER: Stage(boundary.enter, region, by_mode, float(self.from_normal)),
            Call.CONFINE: Stage(surfaces.confine, earth, region),
            Call.COMMIT: Stage(commit.commit, earth, self._kind),
            Call.LEAVE: Stage(boundary.leave, earth, lossy, by_mode),
            Call.FINISH: Stage(ends.finish, earth),
        }
        if self.tilted:
            stages[Call.FOLLOW_NORMAL] = Stage(frenet.follow_step, by_mode)
        shape = self.tilted, self.plasma.motion, lossy
        stages[Call.SURVEY] = Stage(survey.survey_mode) if by_mode else Stage(survey.survey, *shape)
        return stages | self._medium_stages() | self._solver_stages()

    def _sample_stages(self, table: np.ndarray) -> dict[Call, Stage]:
        sink, by_mode = (
            samples.Sink(table, float(table.shape[1]), len(table)),
            self.solver == "modes",
        )
        if self.solver == "adaptive":
            evolve = Stage(turning.evolve, self.collisions is not None, False)
        else:
            evolve = Stage(modes.evolve if by_mode else rk4.evolve)
        return {
            Call.EVOLVE_TO_SAMPLE: evolve,
            Call.SAMPLE_STEP: Stage(samples.sample_step, self.earth, sink, by_mode, self.tilted),
            Call.SAMPLE_POINT: Stage(samples.sample_point, self.earth, sink),
            Call.DATE_SAMPLES: Stage(samples.date_samples, sink),
        }

    def _packet(self, stages: dict[Call, Stage]) -> np.ndarray:
        memory = np.zeros(Packet.rows * LANES + 8)
        aligned = -memory.ctypes.data % 64 // 8
        packet = memory[aligned : aligned + Packet.rows * LANES].reshape(-1, LANES)
        words = packet[Packet.calls].reshape(-1).view(np.uint64)
        for call, stage in stages.items():
            words[2 * call : 2 * call + 2] = stage.words
        packet[Packet.tolerance] = self.tolerance
        packet[Packet.spacing] = self.spacing
        packet[Packet.longest_path] = self.path_limit
        packet[Packet.lowest], packet[Packet.highest] = -FAR, FAR
        packet[Packet.ceiling] = self.ceiling
        packet[Packet.base] = self.plasma.base
        packet[Packet.top] = self.plasma.top
        packet[Packet.longest_step] = min(
            self.plasma.longest_step, 1000 * self.tolerance ** (1 / 6)
        )
        packet[Packet.short_step] = 530 * self.tolerance ** (1 / 3)
        packet[Packet.tilted] = -1.0 if self.tilted else 1.0
        return packet

    def _fly(self, stages: dict[Call, Stage], launches: np.ndarray) -> np.ndarray:
        """The kernel runs for moments at a time, so that a signal is soon seen."""
        packet, count, first = self._packet(stages), launches.shape[1], 0
        summaries = np.empty((Packet.summary.stop - Packet.summary.start, count))
        tables, patched = (launches.ctypes.data, summaries.ctypes.data), None
        while first < count or np.signbit(packet[Packet.occupied]).any():
            stop_if_asked()
            first = _flight()(packet.ctypes.data, *tables, count, first, _WORK)
            if (in_gap := np.signbit(packet[Packet.in_gap][0])).any():
                gaps = packet[Packet.gap].T[in_gap]
                assert self.plasma.supply is not None
                if not self.plasma.supply(gaps) and np.array_equal(gaps, patched):
                    raise RunError("The ionosphere has no density at a point that a ray reached.")
                # The rays in flight start again.
                flying = np.signbit(packet[Packet.occupied][0])
                first = int(packet[Packet.launch][Packet.ROW_IN_LAUNCH, flying].min())
                packet, patched = self._packet(stages), gaps
        return summaries

    def trace(
        self, launch: Launch, sample_table: np.ndarray | None = None, paths_only: bool = False
    ) -> tuple[Summary, np.ndarray]:
        """The rays' summaries, and their landings as ray × hop × `vacuum.LANDING_COLUMNS`.

        `launch` holds arrays or numbers; its `row` is ignored. Samples go to a table of
        the first `samples.SAMPLE_COLUMNS` × (samples + 1), from each ray's `first_sample` on.
        With `paths_only` only the rays' places and group paths are kept, to within the tolerance.
        """
        count, hops = np.broadcast(*launch).size, int(np.max(launch.hops, initial=1))
        launches = np.empty((len(launch), count))
        for row, values in zip(launches, launch._replace(row=np.arange(count)), strict=True):
            row[:] = values
        landings = np.full((count * hops + 1, len(vacuum.LANDING_COLUMNS)), np.nan)
        record = vacuum.Landings(landings, float(hops), float(count * hops))
        stages = self._path_stages if paths_only else self._stages
        stages = stages | {Call.BOUNCE: Stage(vacuum.bounce, self.earth, self.ground, record)}
        if sample_table is not None:
            stages |= self._sample_stages(sample_table)
        summaries = self._fly(stages, launches)
        rows = iter(summaries)
        summary = map_leaves(lambda _: next(rows), SUMMARY)
        return summary, landings[:-1].reshape(count, hops, landings.shape[1])

    def probe(self, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """f_p² and the field at Earth-centred points, ignoring the ionosphere's base and top."""
        stages = self._medium_stages()
        packet = self._packet(stages)
        kind = ctypes.CFUNCTYPE(ctypes.c_int, ctypes.c_void_p, ctypes.c_void_p)
        words = [stages[call].words for call in (Call.DENSITY, Call.FIELD)]
        calls = [(kind(start), parameters) for start, parameters in words]
        flat = points.reshape(-1, 3)
        if self.plasma.supply:
            self.plasma.supply(flat)
        groups = np.resize(flat, (-(-len(flat) // LANES), LANES, 3))
        found = np.empty((len(groups), LANES, 4))
        for group, out in zip(groups, found, strict=True):
            packet[Packet.at] = group.T
            for call, parameters in calls:
                call(packet.ctypes.data, parameters)
            out[:, :1], out[:, 1:] = packet[Packet.plasma].T, packet[Packet.field].T
        values = found.reshape(-1, 4)[: len(flat)].reshape(*points.shape[:-1], 4)
        return values[..., 0], values[..., 1:]


@cache
def _flight() -> Any:
    def compile_flight(symbol: str, machine: Any) -> bytes:
        from .flight import flight_code

        return flight_code(symbol, machine)

    kind = ctypes.CFUNCTYPE(ctypes.c_int64, *[ctypes.c_void_p] * 3, *[ctypes.c_int64] * 3)
    return kind(loader.address("flight", compile_flight))
