"""Runs batches of rays through the kernel."""

from __future__ import annotations

import ctypes
import time
from dataclasses import dataclass
from functools import cache, cached_property
from typing import Any

import numpy as np

from ..errors import RunError
from ..lanes import loader
from ..lanes.algebra import Vec, plain
from ..lanes.real import LANES
from ..lanes.stage import aligned
from ..lanes.trees import filled, leaves
from ..stopping import stop_if_asked
from . import budgets
from .medium.place import Place
from .medium.readings import Gaps
from .packet import PACKET, PHASE_WORDS, Phase
from .phases import SOLVERS, Call, Stages
from .record.landings import LANDING_COLUMNS
from .record.summary import PATH_COLUMNS, Summary
from .run import Launch, Run
from .setup import Setup, ShortCut

# The kernel returns about this often to see whether the run is to stop, within these limits on a
# packet's steps. Each return must wait for Python's lock, which other threads may hold.
_MOMENT_S, _LEAST_WORK, _MOST_WORK = 0.04, 500, 40_000


@dataclass(frozen=True)
class Tracer(Setup):
    """Traces rays from one transmitter through one medium. Threads may share it."""

    method: type[Stages] | None = None  # in place of the solver's own stages

    @property
    def stages(self) -> type[Stages]:
        return self.method or SOLVERS[self.solver]

    @cached_property
    def _flights(self) -> dict[Call, Flight]:
        """Each is made when it is first needed."""
        return {}

    def trace(
        self,
        launch: Launch,
        sample_table: np.ndarray | None = None,
        paths_only: bool = False,
        corrections: np.ndarray | None = None,
    ) -> tuple[Any, np.ndarray]:
        """The rays' `Stages.result`, which is mostly a `Summary`, and their `Run.landings`.

        `launch` holds arrays or numbers; its `row` is ignored. Samples go to a table of the
        first `SAMPLE_COLUMNS` × (samples + 1), from each ray's `first_sample` on. With
        `paths_only`, only where the rays go is found, and that to within the tolerance.
        """
        count = np.broadcast(*launch[:-1]).size
        limit, site = np.minimum(launch.path_limit, self.path_limit), launch.site or self.site
        launch = launch._replace(row=np.arange(count), site=site, path_limit=limit, **self.launched)
        hops = int(np.max(launch.hops, initial=1)) if self.landings or paths_only else 0
        landings = np.full((count + 1, hops, len(LANDING_COLUMNS)), np.nan)
        if (call := Call(paths_only, sample_table is not None)) not in self._flights:
            self._flights[call] = Flight(self, call)
        arrays = {"landings": landings, "samples": sample_table, "corrections": corrections}
        rows = self._flights[call].fly(launch, arrays)
        result = Summary(*rows) if paths_only else filled(self.stages.result, iter(rows))
        return result, landings[:-1]

    def probe(self, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """f_p² and the field at Earth-centred points, ignoring the ionosphere's base and top."""
        if self.plasma.supply:
            self.plasma.supply(points.reshape(-1, 3))
        r, shape = Vec(*np.moveaxis(points, -1, 0)), points.shape[:-1]
        density = plain(self.plasma.model.density(Place(self.earth, r)))
        field = [np.broadcast_to(part, shape) for part in self.field.at(r)]
        return np.broadcast_to(density, shape), np.stack(field, axis=-1)


class Flight:
    """A tracer's compiled stages for one kind of call."""

    def __init__(self, tracer: Tracer, call: Call) -> None:
        # It does not keep the tracer, since a cycle of references would keep a whole grid alive.
        self._phases, self._supply = tracer.stages(tracer).phases(call), tracer.plasma.supply
        self._words = np.zeros((len(Phase), PHASE_WORDS), np.int64)
        for phase, stages in self._phases.items():
            self._words[phase, : 2 * len(stages)] = [word for x in stages for word in x.words]
        self._outputs = PATH_COLUMNS if call.paths_only else len(leaves(tracer.stages.result))
        self._work = 4 * _LEAST_WORK  # the steps that lately took a moment

        self._first_packet, plasma, tolerance = PACKET.packet(), tracer.plasma, tracer.tolerance
        longest = budgets.LONGEST_STEP_KM * tolerance ** (1 / 6)
        short = budgets.SHORT_STEP_KM * tolerance ** (1 / 3)
        for name, value in {
            "tolerance": tolerance,
            "spacing": tracer.spacing,
            "ceiling": tracer.ceiling,
            "base": plasma.base,
            "top": plasma.top,
            "longest_step": min(plasma.longest_step, longest),
            "short_step": short if tracer.takes(ShortCut.FIELD_PARABOLA) else 0.0,
            "tilted": -1.0 if tracer.tilted else 1.0,  # a mask is kept in the sign
            "magnetoionic": -1.0 if tracer.magnetoionic else 1.0,
        }.items():
            self._first_packet[PACKET.rows(Run, name)] = value

    def fly(self, launch: Launch, arrays: dict[str, Any]) -> np.ndarray:
        """The kernel runs for moments at a time, so that a signal is soon seen."""
        count, first, supplied = len(launch.row), 0, None
        values = dict(enumerate(leaves(launch), PACKET.rows(Run, "launch").start))
        own = {row: x for row, x in values.items() if isinstance(x, np.ndarray)}
        launches, results = aligned(len(own), count), aligned(self._outputs, count)
        for row, value in zip(launches, own.values(), strict=True):
            row[:] = value
        packet, places = aligned(PACKET.size, LANES), np.array(list(own), np.int64) * LANES

        def start_afresh() -> None:
            packet[:] = self._first_packet
            for row in values.keys() - own.keys():
                packet[row] = values[row]
            for name, array in arrays.items():
                if array is not None:
                    PACKET.point_at(packet, Run, name, array)

        start_afresh()
        masks = packet.view(np.int64)
        occupied, met = masks[PACKET.rows(Run, "occupied")][0], masks[PACKET.rows(Gaps, "met")][0]
        tables = packet, packet, masks, self._words, launches, results, places
        arguments = *(x.ctypes.data for x in tables), len(launches), len(results), count
        while first < count or occupied.any():
            stop_if_asked()
            start, work = time.perf_counter(), self._work
            first = _loop()(*arguments, first, work)
            if met.any():
                gaps = packet[PACKET.rows(Gaps, "point")].T[met < 0]
                assert self._supply is not None
                if not self._supply(gaps) and np.array_equal(gaps, supplied):  # type: ignore[arg-type]
                    raise RunError("The ionosphere has no density at a point that a ray reached.")
                # The rays in flight start again.
                numbers = filled(launch, iter(packet[PACKET.rows(Run, "launch")])).row
                first, supplied = int(numbers[occupied < 0].min(initial=first)), gaps
                start_afresh()
            elif occupied.any():  # all of that work was done
                work = int(work * _MOMENT_S / (time.perf_counter() - start + 1e-9))
                self._work = min(max(work, _LEAST_WORK), _MOST_WORK)
        return results


@cache
def _loop() -> Any:
    def compile_flight(symbol: str, machine: Any) -> bytes:
        from .flight import flight_code

        return flight_code(symbol, machine)

    kind = ctypes.CFUNCTYPE(ctypes.c_int64, *[ctypes.c_int64] * 12)
    return kind(loader.address("flight", PACKET.source, compile_flight))
