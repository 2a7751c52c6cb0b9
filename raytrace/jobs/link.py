"""The job of `qiray link`: one search for each point of the sweep and each frequency."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property
from typing import Any, ClassVar, NamedTuple

import numpy as np

from ..antennas import Antennas
from ..antennas.levels import decibels, power_of
from ..batch.job import Job, Stretch, runs_of
from ..homing import strength
from ..homing.circuits import Circuits, ending
from ..homing.families import Families
from ..homing.fans import fans_of
from ..homing.layers import layers_of
from ..homing.muf import find_mufs
from ..homing.outcomes import outcomes
from ..homing.search import find_rays
from ..homing.shots import SearchDiagnostics
from ..homing.steering import polished
from ..kernel.coupled.tracer import CoupledTracer
from ..kernel.record.summary import Summary
from ..kernel.run import Launch
from ..kernel.tracer import Tracer
from ..media.geography import Pairs
from ..media.tracers import follows_the_ends
from ..results.columns import Rows, joined, taken
from ..results.modes import mode_signs, mode_words
from ..spec import Spec, origin_of
from ..spec.axes import all_values, values_at
from ..spec.ground import GroundMap
from .rays import level_columns, ray_columns

_MOST_FREQUENCIES = 1_000_000
_MOST_PLANES = 360
_FREQUENCIES_A_PART = 64
# A chunk has enough searches to hide Python's share of the work, and few enough to end in moments.
_SEARCHES_A_CHUNK, _COSTLY_SEARCHES_A_CHUNK, _LEAST_CHUNKS = 512, 64, 8
_LOSSES = ("spreading_loss_db", "absorption_db", "ground_loss_db", "polarization_loss_db")


class Part(NamedTuple):
    """Some frequencies of one point of the sweep. Shards are dealt whole parts."""

    point: int
    numbers: range  # of the frequencies


class Homed(NamedTuple):
    """The rays of searches that shared their calls."""

    shots: np.ndarray
    rays: Rows  # a row for each shot
    links: Rows  # a row for each search


def _coupled(spec: Spec) -> bool:
    return spec.mode == ("coupled",)


class LinkJob(Job):
    command = "link"
    key = "link"
    kinds: ClassVar[tuple[str, ...]] = ("link",)
    unit = "searches"
    stores = ("samples", "summary", "links")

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

    @cached_property
    def _frequency_count(self) -> int:
        return len(self.spec.frequency_mhz)

    @cached_property
    def _parts_a_point(self) -> int:
        return -(-self._frequency_count // _FREQUENCIES_A_PART)

    @cached_property
    def _part_count(self) -> int:
        return self.shard.size(len(self.sweep) * self._parts_a_point)

    @cached_property
    def _parts_a_chunk(self) -> int:
        spec = self.spec
        costly = (
            spec.ionosphere.model in ("iri", "grid") or spec.disturbances or spec.mode != ("qia",)
        )
        searches = _COSTLY_SEARCHES_A_CHUNK if costly else _SEARCHES_A_CHUNK
        most = searches // min(self._frequency_count, _FREQUENCIES_A_PART)
        return max(min(self._part_count // _LEAST_CHUNKS, most), 1)

    @cached_property
    def chunk_count(self) -> int:
        return -(-self._part_count // self._parts_a_chunk)

    def parts_of(self, chunk: int) -> list[Part]:
        first, size = chunk * self._parts_a_chunk, _FREQUENCIES_A_PART
        places = np.arange(first, min(first + self._parts_a_chunk, self._part_count))
        items = self.shard.items(len(self.sweep) * self._parts_a_point, places)
        return [
            Part(point, range(self._frequency_count)[part * size : (part + 1) * size])
            for point, part in (divmod(item, self._parts_a_point) for item in items.tolist())
        ]

    def links_of(self, part: Part) -> np.ndarray:
        return part.point * self._frequency_count + np.array(part.numbers)

    def chunk_size(self, chunk: int) -> int:
        return sum(len(part.numbers) for part in self.parts_of(chunk))

    def build(self, spec: Spec, by_mode: bool) -> Tracer:
        assert spec.receiver is not None
        tracer = super().build(spec, by_mode)
        ceiling = max(tracer.ceiling, spec.receiver.height_km)
        return replace(tracer, ceiling=ceiling, for_coupling=_coupled(spec))

    def _medium_of(self, spec: Spec) -> tuple[object, ...]:
        """Equal for points whose searches may share their calls of the kernel."""
        assert spec.receiver is not None
        antenna, own = spec.receiver.antenna, {"lat_deg", "lon_deg"}
        free: dict[str, Any] = {"frequency_mhz": True, "time": not self.sources.timed(spec)}
        on_a_map = antenna and isinstance(
            getattr(antenna, "ground", None) or spec.ground, GroundMap
        )
        if not (follows_the_ends(spec, self.sources) or on_a_map):
            # A lower ceiling than the ionosphere's top would be raised to the highest receiver.
            own |= {"height_km"} if spec.limits.ceiling_km is None else set()
            free |= {"transmitter": own, "receiver": own, "azimuth_deg": True}
        varied = {key.partition(".")[0] for key in self.sweep.keys}
        keys = spec.model_dump_json(include=varied, exclude={k: v for k, v in free.items() if v})
        return keys, spec.transmitter.height_km > 0, spec.receiver.height_km > 0

    def circuits_of(self, specs: list[Spec]) -> Circuits:
        spec = specs[0]
        return Circuits(
            specs, self.build(spec, spec.mode != ("qia",)), Antennas(spec, self.sources)
        )

    def traced(self, circuits: Circuits, shots: np.ndarray) -> tuple[np.ndarray, Summary, Rows]:
        """Homed rays with their waves. The coupled method adds those that change mode."""
        spec, trust = circuits.spec, None
        families = Families(circuits, shots) if _coupled(spec) else None
        shots = families.shots if families else shots
        summary, landings = circuits.trace(shots)
        if families:
            isotropic = circuits.through(self.build(spec, by_mode=False)).tracer
            summary, trust = families.coupled(CoupledTracer(isotropic), summary)
        ends, launch = circuits.ends.taken(shots["circuit"]), circuits.launch(shots)
        rays = ray_columns(ends, self.layout.hops, launch, summary, landings, trust)
        rays["phase_path_km"] = strength.path_to_receiver(circuits, shots, summary)
        return shots, summary, rays | strength.spreading(shots, summary)

    def _rays(
        self, circuits: Circuits, shots: np.ndarray, links: np.ndarray
    ) -> tuple[np.ndarray, Rows]:
        """The rows of homed rays, and their shots."""
        spec, (shots, summary, rays) = circuits.spec, self.traced(circuits, shots)
        antenna = circuits.antennas.received(shots["frequency"], summary.elevation, summary.azimuth)
        rays |= {
            "index": np.zeros(len(shots)),
            "link": links[shots["search"]],
            "mode": mode_words(shots["mode"], shots["switches"], shots["hops"]),
            "layer": layers_of(circuits.floors, shots),
            "polarization_loss_db": strength.mismatch(antenna, summary),
            "receive_gain_dbi": -decibels(power_of(antenna)),
        }
        rays["total_loss_db"] = np.sum([rays[name] for name in _LOSSES], axis=0)
        rays |= level_columns(circuits.antennas, rays)
        if spec.mode == ("qia",):
            rays["fading_bandwidth_khz"] = strength.fading_bandwidth(circuits, shots, summary)
        else:
            rays["fading_bandwidth_khz"] = strength.pair_bandwidth(rays)
        return shots, self.completed("rays", rays)

    def homed(self, circuits: Circuits, parts: list[Part]) -> Homed:
        """Makes the searches of some parts, each of which has its own row of the circuits."""
        pairs = zip(circuits.specs, parts, strict=True)
        frequencies = np.concatenate(
            [values_at(s.frequency_mhz, np.array(p.numbers)) for s, p in pairs]
        )
        links = np.concatenate([self.links_of(part) for part in parts])
        circuit = np.repeat(np.arange(len(parts)), [len(part.numbers) for part in parts])
        modes = ("O", "X") if _coupled(circuits.spec) else circuits.spec.mode
        seen = SearchDiagnostics(len(links))
        fans = fans_of(circuits, circuit, frequencies, mode_signs(np.array(modes, bytes)), seen)
        shots, rays = self._rays(
            circuits, polished(circuits, find_rays(circuits, fans, seen)), links
        )
        searches = strength.summed(circuits, shots, rays, frequencies)
        searches |= outcomes(circuits, circuit, seen, searches["ray_count"] > 0)
        return Homed(shots, rays, searches | {"link": links, "frequency_mhz": frequencies})

    def mufs(self, circuits: Circuits, parts: list[Part], homed: Homed) -> Rows:
        if self._frequency_count == 1:
            return self.layout.empty("mufs")
        elsewhere = []
        for spec, part in zip(circuits.specs, parts, strict=True):
            frequencies = all_values(spec.frequency_mhz)
            others = np.append(np.sort(np.delete(frequencies, part.numbers)), np.inf)
            elsewhere.append(others[np.searchsorted(others, frequencies[part.numbers], "right")])
        rows, mufs = find_mufs(circuits, homed.shots, np.concatenate(elsewhere))
        order = np.argsort(rows)
        return self.completed("mufs", taken(homed.rays, rows[order]) | {"muf_mhz": mufs[order]})

    def tables(self, circuits: Circuits, parts: list[Part]) -> dict[str, Rows]:
        """The rows of parts that share a medium."""
        homed = self.homed(circuits, parts)
        return {
            "rays": self.layout.empty("rays") if self.store == "links" else homed.rays,
            "links": self.completed("links", homed.links),
            "mufs": self.mufs(circuits, parts, homed),
        }

    def compute(self, chunk: int) -> dict[str, Rows]:
        media: dict[tuple[object, ...], tuple[list[Spec], list[Part]]] = {}
        for part in self.parts_of(chunk):
            specs, parts = media.setdefault(
                self._medium_of(spec := self.sweep[part.point]), ([], [])
            )
            specs.append(spec)
            parts.append(part)
        found = [self.tables(self.circuits_of(specs), parts) for specs, parts in media.values()]
        tables = {group: joined([each[group] for each in found]) for group in found[0]}
        return {
            g: taken(rows, np.argsort(rows["link"], kind="stable")) for g, rows in tables.items()
        }

    def stretches(self, keys: np.ndarray, solvers: np.ndarray) -> Iterator[Stretch]:
        points, point = np.unique(self.points(keys), return_inverse=True)
        specs = [self.sweep[int(each)] for each in points]
        numbers: dict[tuple[object, ...], int] = {}
        media = np.array([numbers.setdefault(self._medium_of(s), len(numbers)) for s in specs])
        for rows in runs_of(media[point]):
            first, last = point[rows][[0, -1]]
            circuits, circuit = self.circuits_of(specs[first : last + 1]), point[rows] - first
            tracer = replace(circuits.tracer, site=circuits.site(circuit))
            ends, limits = circuits.ends.taken(circuit), circuits.path_limit[circuit]
            yield Stretch(rows, circuits.spec, tracer, ends, limits)

    def relaunch(self, ends: Spec | Pairs, rays: Rows) -> Launch:
        assert ends.receiver is not None
        rising = (rays["end_elevation_deg"] > 0) & (rays["end_height_km"] > 0)
        floor, roof = ending(np.asarray(ends.receiver.height_km), rising)
        return super().relaunch(ends, rays)._replace(floor=floor, roof=roof)
