"""The job of `qiray trace`: every ray of a sweep."""

from __future__ import annotations

import math
from functools import cached_property

import numpy as np

from ..antennas import Antennas
from ..batch.job import Job
from ..homing.tubes import spreading_of
from ..kernel.run import Launch
from ..media.geography import aim, wrapped
from ..results.columns import Rows, joined
from ..results.modes import mode_signs, solvers_of
from ..spec import Spec, origin_of
from ..spec.axes import values_at
from .rays import level_columns, ray_columns

_POINTS_A_CHUNK = 64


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

    @cached_property
    def axes(self) -> dict[str, int]:
        own = ("mode", "frequency_mhz", "azimuth_deg", "elevation_deg")
        sizes = {key: len(getattr(self.spec, key) or (0,)) for key in own}
        return {key: len(axis) for key, axis in self.spec.sweep.items()} | sizes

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
        size = min(max(self.ray_count // 128 * 8, least), most)
        if spec.solver.method == "rk4":
            size = min(size, int(256 * spec.step_km))
        points = 1 if spec.ionosphere.model in ("iri", "grid") else _POINTS_A_CHUNK
        return min(max(size, 8), points * (self._total // len(self.sweep)))

    @property
    def chunk_count(self) -> int:
        return -(-self.ray_count // self._rays_a_chunk)

    def chunk_size(self, chunk: int) -> int:
        return min(self._rays_a_chunk, self.ray_count - chunk * self._rays_a_chunk)

    def compute(self, chunk: int) -> dict[str, Rows]:
        places = chunk * self._rays_a_chunk + np.arange(self.chunk_size(chunk))
        return {"rays": self.rays(self.shard.items(self._total, places))}

    def rays(self, index: np.ndarray) -> Rows:
        shape = (len(self.sweep), *list(self.axes.values())[-4:])
        _, mode, frequency, azimuth, elevation = np.unravel_index(index, shape)
        names = np.array(self.spec.mode, bytes)
        signs, parts = mode_signs(names)[mode], []
        for part, spec, tracer in self.stretches(index, solvers_of(names)[mode]):
            azimuths = values_at(spec.azimuth_deg or (aim(spec),), azimuth[part])
            launch = Launch(
                values_at(spec.frequency_mhz, frequency[part]),
                values_at(spec.elevation_deg or (), elevation[part]),
                wrapped(azimuths),
                spec.hops,
                signs[part],
            )
            antennas = Antennas(spec, self.sources)
            traced = tracer.trace(antennas.polarized(launch))
            rows = ray_columns(spec, self.layout.hops, launch, *traced)
            if spec.power_w:
                paths = getattr(tracer, "isotropic", tracer)
                rows["spreading_loss_db"] = spreading_of(spec, paths, launch, traced[0])
            if self.features & {"power", "antenna"}:
                rows |= level_columns(antennas, rows)
            rows |= {"index": index[part], "mode": names[mode[part]]}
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
