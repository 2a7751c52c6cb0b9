"""The job of `qiray link`: one search for each point of the sweep and each frequency."""

from __future__ import annotations

from dataclasses import replace
from functools import cached_property
from itertools import product
from typing import ClassVar

import numpy as np

from ..antennas import Antennas
from ..antennas.levels import decibels, power_of
from ..batch.job import Job
from ..homing import search, strength
from ..homing.exchange import exchanged
from ..homing.families import Families
from ..homing.layers import layer_floors, layers_of
from ..homing.muf import find_mufs
from ..homing.shooting import SHOT, Circuit, Sightings, ending, reaching
from ..kernel.coupled.tracer import Trust
from ..kernel.record.summary import Summary
from ..kernel.run import Launch
from ..kernel.tracer import Tracer
from ..media import reach
from ..results.columns import OUTCOMES, Rows, taken
from ..results.modes import COUPLED, ISOTROPIC, MAGNETOIONIC, mode_signs, mode_words
from ..spec import Spec, origin_of
from ..spec.axes import all_values, values_at
from .rays import level_columns, ray_columns

_MOST_FREQUENCIES = 1_000_000
_MOST_PLANES = 360
_SEARCHES_A_CHUNK = 64
_LOSSES = ("spreading_loss_db", "absorption_db", "ground_loss_db", "polarization_loss_db")


def _coupled(spec: Spec) -> bool:
    return spec.mode == ("coupled",)


def _outcomes(circuit: Circuit, seen: Sightings, found: np.ndarray) -> Rows:
    """Why each search found nothing, from where its rays were seen to end."""
    spec, distance, hops = circuit.spec, circuit.distance, reach.hops(circuit.spec)
    limited = circuit.tracer.path_limit < reach.longest_path(spec, distance, hops)
    tests = {"found": found, "path_limit": seen.cut & limited & (seen.nearest <= distance)}
    if circuit.aloft or circuit.lowest < 0:
        ended = seen.high_enough if circuit.aloft else np.isfinite(seen.nearest)
        tests["path_limit"] = seen.cut & limited
        tests["screened"] = ~ended
    else:
        tests["above_muf"] = np.isinf(seen.nearest) & ~(seen.cut & limited)
        tests["path_limit"] |= np.isinf(seen.nearest) & ~tests["above_muf"]
        # A ray in the plane may land a little nearer than one that a tilt brings to the receiver.
        tests["skip_zone"] = seen.nearest > distance * (0.97 if circuit.tracer.tilted else 1)
    # More hops help only if that many of the shortest ones fit.
    fit = circuit.aloft | ((hops + 1) * seen.nearest < distance)
    tests["out_of_range"] = seen.short & fit & (spec.hops != "auto")
    numbers = [OUTCOMES.index(name) for name in tests]
    outcome = np.select(list(tests.values()), numbers, OUTCOMES.index("shadow"))
    skip = np.where(
        outcome == OUTCOMES.index("skip_zone"), np.maximum(seen.nearest, distance), np.nan
    )
    return {"outcome": outcome, "skip_km": skip, "complete": ~seen.given_up}


class LinkJob(Job):
    command = "link"
    key = "link"
    kinds: ClassVar[tuple[str, ...]] = ("link",)

    def check(self, point: Spec) -> None:
        error = origin_of(point).error
        if point.receiver is None:
            raise error(("receiver",), f"is missing, and {self.command} needs one. Add it.")
        if {"qia", "coupled"} & set(point.mode) and len(point.mode) > 1:
            raise error(("mode",), "link would count the wave twice. Give qia, coupled, or [O, X].")
        if point.solver.tolerance > 1e-3:
            raise error(("solver", "tolerance"), "link needs 1e-3 or less to home within 10 m.")
        if len(point.frequency_mhz) > _MOST_FREQUENCIES:
            raise error(
                ("frequency_mhz",), f"link takes {_MOST_FREQUENCIES:,} at most. Give fewer."
            )
        if len(point.azimuth_deg or ()) > _MOST_PLANES:
            raise error(("azimuth_deg",), f"link searches from {_MOST_PLANES} at most. Give fewer.")

    @cached_property
    def axes(self) -> dict[str, int]:
        sizes = {key: len(axis) for key, axis in self.sweep.axes.items()}
        return sizes | {"frequency_mhz": len(self.spec.frequency_mhz)}

    @property
    def _frequency_count(self) -> int:
        return len(self.spec.frequency_mhz)

    @property
    def _chunks_a_point(self) -> int:
        return -(-self._frequency_count // _SEARCHES_A_CHUNK)

    @cached_property
    def chunk_count(self) -> int:
        return self.shard.size(len(self.sweep) * self._chunks_a_point)

    def searches_of(self, chunk: int) -> tuple[int, np.ndarray]:
        """The point of the sweep, and the numbers of the frequencies."""
        total, size = len(self.sweep) * self._chunks_a_point, _SEARCHES_A_CHUNK
        point, part = divmod(
            int(self.shard.items(total, np.array([chunk]))[0]), self._chunks_a_point
        )
        return point, np.arange(part * size, min((part + 1) * size, self._frequency_count))

    def chunk_size(self, chunk: int) -> int:
        return len(self.searches_of(chunk)[1])

    def build(self, spec: Spec, by_mode: bool) -> Tracer:
        return replace(reaching(spec, super().build(spec, by_mode)), for_coupling=_coupled(spec))

    def relaunch(self, spec: Spec, rays: Rows) -> Launch:
        floor, roof = ending(spec, (rays["end_elevation_deg"] > 0) & (rays["end_height_km"] > 0))
        return super().relaunch(spec, rays)._replace(floor=floor, roof=roof)

    def _lines(self, circuit: Circuit, frequencies: np.ndarray) -> np.ndarray:
        """A shot for each part of the search. Each frequency is a case."""
        hops = reach.hops(circuit.spec)
        ends = product(range(1, hops + 1), (False, True)) if circuit.aloft else [(hops, False)]
        modes = mode_signs(
            np.array(["O", "X"] if _coupled(circuit.spec) else circuit.spec.mode, bytes)
        )
        kinds = product(enumerate(frequencies), modes, ends, circuit.ways)
        columns = np.transpose(
            [(*case, mode, *end, *way, np.inf) for case, mode, end, way in kinds]
        )
        lines = np.zeros(columns.shape[1], SHOT)
        for name, values in zip(SHOT.names or (), columns, strict=False):
            lines[name] = values
        return lines

    def _traced(
        self, point: int, circuit: Circuit, shots: np.ndarray
    ) -> tuple[np.ndarray, tuple[Summary, np.ndarray, Trust | None]]:
        """The shots of all the rays, and what tracing them gives."""
        if not _coupled(circuit.spec):
            return shots, (*circuit.trace(shots), None)
        families = Families(circuit, shots)
        summary, landings = circuit.trace(families.shots)
        summary, trust = exchanged(circuit, self.tracer(point, COUPLED)[1], families, summary)
        return families.shots, (summary, landings, trust)

    def _rays(
        self,
        circuit: Circuit,
        shots: np.ndarray,
        traced: tuple[Summary, np.ndarray, Trust | None],
        first_link: int,
    ) -> Rows:
        summary = traced[0]
        rays = ray_columns(circuit.spec, self.layout.hops, circuit.launch(shots), *traced)
        antenna = circuit.antennas.received(shots["frequency"], summary.elevation, summary.azimuth)
        rays |= strength.spreading(circuit, shots, summary) | {
            "index": np.zeros(len(shots)),
            "link": first_link + shots["case"],
            "mode": mode_words(shots["mode"], shots["switches"], shots["hops"]),
            "phase_path_km": strength.path_to_receiver(circuit, summary),
            "layer": layers_of(layer_floors(circuit), shots),
            "polarization_loss_db": strength.mismatch(antenna, summary),
            "receive_gain_dbi": -decibels(power_of(antenna)),
        }
        rays["total_loss_db"] = np.sum([rays[name] for name in _LOSSES], axis=0)
        rays |= level_columns(circuit.antennas, rays)
        if circuit.tracer.solver == "modes":
            rays["fading_bandwidth_khz"] = strength.pair_bandwidth(rays)
        else:
            rays["fading_bandwidth_khz"] = strength.fading_bandwidth(circuit, shots, summary)
        return self.completed("rays", rays)

    def _mufs(
        self,
        circuit: Circuit,
        shots: np.ndarray,
        rays: Rows,
        numbers: np.ndarray,
    ) -> Rows:
        if self._frequency_count == 1:
            return self.layout.empty("mufs")
        others = np.unique(np.delete(all_values(circuit.spec.frequency_mhz), numbers))
        rows, mufs = find_mufs(circuit, layer_floors(circuit), shots, others)
        order = np.argsort(rows)
        return self.completed("mufs", taken(rays, rows[order]) | {"muf_mhz": mufs[order]})

    def circuit(self, point: int) -> Circuit:
        mode = (self.sweep[point] if "mode" in self.sweep.table else self.spec).mode
        spec, tracer = self.tracer(point, ISOTROPIC if mode == ("qia",) else MAGNETOIONIC)
        return Circuit(spec, tracer, Antennas(spec, self.sources))

    def searched(
        self, point: int, circuit: Circuit, numbers: np.ndarray
    ) -> tuple[np.ndarray, Rows, Rows]:
        """The shots and the rows of the rays, and the rows of the searches."""
        frequencies, links = (
            values_at(circuit.spec.frequency_mhz, numbers),
            point * self._frequency_count + numbers,
        )
        seen = Sightings(len(links))
        homed = search.home(circuit, self._lines(circuit, frequencies), seen)
        shots, traced = self._traced(point, circuit, search.arrivals(circuit, homed))
        rays = self._rays(circuit, shots, traced, int(links[0]))
        searches = strength.summed(circuit, rays, links, frequencies)
        searches |= _outcomes(circuit, seen, searches["ray_count"] > 0)
        return shots, rays, searches | {"link": links, "frequency_mhz": frequencies}

    def compute(self, chunk: int) -> dict[str, Rows]:
        point, numbers = self.searches_of(chunk)
        circuit = self.circuit(point)
        shots, rays, searches = self.searched(point, circuit, numbers)
        return {
            "rays": rays,
            "links": self.completed("links", searches),
            "mufs": self._mufs(circuit, shots, rays, numbers),
        }
