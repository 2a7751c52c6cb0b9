"""The job of `qiray trace`: every ray of a sweep."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property

import numpy as np

from ..antennas import Antennas
from ..batch.job import Job, Stretch, runs_of
from ..homing.tubes import spreading_of
from ..kernel.run import FAR, Launch
from ..kernel.tracer import Tracer
from ..media import reach
from ..media.geography import Pairs, Spots, aim, wrapped
from ..media.tracers import follows_the_ends, site_of
from ..results.columns import Rows, joined
from ..results.modes import mode_signs, solvers_of
from ..spec import Spec, Sweep, origin_of
from ..spec.axes import all_values, values_at
from ..spec.path import OWN_AXES
from .rays import level_columns, ray_columns

_POINTS_A_CHUNK = 64


def axis_table(sweep: Sweep, key: str) -> np.ndarray:
    """Over case × the values of one of the spec's own axes."""
    rows = sweep.table[key]
    if any(isinstance(row, dict) for row in rows):
        each = (
            getattr(sweep[point], key) for point in range(0, len(sweep), len(sweep) // len(rows))
        )
        rows = [all_values(axis) for axis in each]
    return np.array(rows, bytes if key == "mode" else float).reshape(len(rows), -1)


def _unravelled(index: np.ndarray, shape: tuple[int, ...]) -> list[np.ndarray]:
    """As `np.unravel_index`, but quick over axes of one value."""
    parts, zeros = [], np.zeros_like(index)
    for size in reversed(shape):
        rest = index // size if size > 1 else index
        parts.append(index - rest * size if size > 1 else zeros)
        index = rest
    return parts[::-1]


class TraceJob(Job):
    command = "trace"
    key = "index"

    def check(self, point: Spec) -> None:
        if point.elevation_deg is None:
            raise origin_of(point).error(
                ("elevation_deg",), "is missing. Give one, or let `qiray link` find the rays."
            )
        if point.hops == "auto":
            raise origin_of(point).error(
                ("hops",), "auto is for `qiray link`. Give trace a number."
            )

    def prepare(self, points: list[Spec]) -> None:
        """Cases that differ only in their ends and their launches are traced together."""
        free = ["mode", "frequency_mhz", "elevation_deg"]
        if not any(follows_the_ends(point, self.sources) for point in points):
            free.append("azimuth_deg")
            free += [f"{end}.{key}" for end in ("transmitter", "receiver") for key in Spots._fields]
            if any(point.transmitter.antenna for point in points):
                free.remove("transmitter.height_km")
        if not any(map(self.sources.timed, points)):
            free.append("time")
        self._each_case = len(self.sweep) // len(self.sweep.cases or (0,))
        self._first_alike = self.sweep.first_alike(free)
        self._tables = {
            key: axis_table(self.sweep, key) for key in OWN_AXES if key in self.sweep.table
        }

    @cached_property
    def axes(self) -> dict[str, int]:
        sizes = {key: len(getattr(self.spec, key) or (0,)) for key in OWN_AXES}
        return {key: len(axis) for key, axis in self.sweep.axes.items()} | sizes

    @cached_property
    def _total(self) -> int:
        return math.prod(self.axes.values())

    @cached_property
    def ray_count(self) -> int:
        return self.shard.size(self._total)

    @cached_property
    def _rays_a_chunk(self) -> int:
        """Enough to hide Python's share of the work, and few enough to finish in moments."""
        spec = self.spec
        costly = spec.ionosphere.model in ("iri", "grid", "profile") or spec.hops != 1
        # Not a power of two, at which the kernel's columns would all share a few cache sets.
        least, most = (1000, 8040) if costly else (4000, 16040)
        # Equal chunks, in a multiple of four, leave no thread to do the last one alone.
        count = 4 * max(math.ceil(self.ray_count / (4 * most)), 4)
        size = max(8 * math.ceil(self.ray_count / (8 * count)), least)
        if spec.solver.method == "rk4":
            size = min(size, int(256 * spec.step_km))
        points = 1 if spec.ionosphere.model in ("iri", "grid") else _POINTS_A_CHUNK
        if self._each_case == 1:
            points *= len(self.sweep) // len(runs_of(self._first_alike))
        return min(max(size, 8), points * (self._total // len(self.sweep)))

    @property
    def chunk_count(self) -> int:
        return -(-self.ray_count // self._rays_a_chunk)

    def chunk_size(self, chunk: int) -> int:
        return min(self._rays_a_chunk, self.ray_count - chunk * self._rays_a_chunk)

    def build(self, spec: Spec, by_mode: bool) -> Tracer:
        return replace(super().build(spec, by_mode), landings=self.layout.hops > 1)

    def compute(self, chunk: int) -> dict[str, Rows]:
        places = chunk * self._rays_a_chunk + np.arange(self.chunk_size(chunk))
        return {"rays": self.rays(self.shard.items(self._total, places))}

    def _launched(self, key: str, points: np.ndarray, index: np.ndarray) -> np.ndarray:
        """The values along one of the spec's own axes."""
        if key in self._tables:
            return self._tables[key][points // self._each_case, index]
        return values_at(getattr(self.spec, key), index)

    def _spots(self, spec: Spec, end: str, points: np.ndarray) -> Spots:
        def part(name: str) -> np.ndarray:
            if (key := f"{end}.{name}") in self.sweep.table:
                return self.sweep.column(key, points)
            return np.full(len(points), getattr(getattr(spec, end), name))

        return Spots(*map(part, Spots._fields))

    def stretches(self, keys: np.ndarray, solvers: np.ndarray) -> Iterator[Stretch]:
        if not self.sweep.cases:
            yield from super().stretches(keys, solvers)
            return
        case, within = np.divmod(points := self.points(keys), self._each_case)
        alike = self._first_alike[case] * self._each_case + within
        for part in runs_of(alike, solvers):
            solver, own = int(solvers[part.start]), points[part]
            spec = self.sweep[int(alike[part.start])]
            receiver = self._spots(spec, "receiver", own) if spec.receiver else None
            ends = Pairs(spec.earth, self._spots(spec, "transmitter", own), receiver)
            if spec.azimuth_deg is None or receiver is None:
                azimuths = np.empty((len(own), 0))
            else:
                asked = np.arange(min(len(spec.azimuth_deg), 360))
                azimuths = self._launched("azimuth_deg", own[:, None], asked)
            solving = self.solving(spec, solver, site=site_of(ends), path_limit=FAR)
            yield Stretch(part, spec, solving, ends, reach.path_limits(spec, ends, azimuths))

    def rays(self, index: np.ndarray) -> Rows:
        shape = (len(self.sweep), *list(self.axes.values())[-4:])
        point, mode, frequency, azimuth, elevation = _unravelled(index, shape)
        modes = self._tables.get("mode", np.array([self.spec.mode], bytes))
        mode = (point // self._each_case if len(modes) > 1 else 0) * modes.shape[1] + mode
        names, parts = modes.ravel(), []
        signs, solvers = (x.take(mode) for x in (mode_signs(names), solvers_of(names)))
        for part, spec, tracer, ends, limit in self.stretches(index, solvers):
            if spec.azimuth_deg is None:
                azimuths = np.broadcast_to(aim(ends), point[part].shape)
            else:
                azimuths = self._launched("azimuth_deg", point[part], azimuth[part])
            launch = Launch(
                self._launched("frequency_mhz", point[part], frequency[part]),
                self._launched("elevation_deg", point[part], elevation[part]),
                wrapped(azimuths),
                spec.hops,
                signs[part],
                path_limit=limit,
            )
            antennas = Antennas(spec, self.sources)
            traced = tracer.trace(antennas.polarized(launch))
            rows = ray_columns(ends, self.layout.hops, launch, *traced)
            if spec.power_w:
                paths = getattr(tracer, "isotropic", tracer)
                rows["spreading_loss_db"] = spreading_of(spec, paths, launch, traced[0])
            if self.features & {"power", "antenna"}:
                rows |= level_columns(antennas, rows)
            rows |= {"index": index[part], "mode": names.take(mode[part])}
            parts.append(self.completed("rays", rows))
        return joined(parts)

    def samples_a_ray(self) -> float:
        """The mean over a few rays spread through the sweep."""
        random = np.random.default_rng(0)
        each = self._total // len(self.sweep)
        costly = self.spec.ionosphere.model in ("iri", "grid")
        points = np.unique(random.integers(len(self.sweep), size=1 if costly else 8))
        count = min(256, self._rays_a_chunk) // len(points) + 1
        within = np.arange(each) if each <= count else np.sort(random.integers(each, size=count))
        return float(self.rays((points[:, None] * each + within).ravel())["sample_count"].mean())
