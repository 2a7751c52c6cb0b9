"""A job: all that is needed to compute any chunk of a run, in any process."""

from __future__ import annotations

import hashlib
import json
import logging
import math
from collections.abc import Iterable, Iterator
from dataclasses import replace
from functools import cached_property, reduce
from itertools import chain, pairwise
from typing import Any, ClassVar, NamedTuple

import h5py
import numpy as np

from ..antennas import Antennas
from ..errors import InputError, RunError
from ..kernel.coupled.tracer import CoupledTracer
from ..kernel.run import FAR, Launch
from ..kernel.tracer import Tracer
from ..media import Sources, build_tracer, reach
from ..media.geography import Pairs, Spots, ground_range
from ..media.tracers import ceiling
from ..results.carried import Carried
from ..results.columns import FORMAT_VERSION, Column, Rows, layout_for, sweep_column, taken
from ..results.modes import COUPLED, MAGNETOIONIC, mode_signs, solvers_of, switches_of
from ..spec import Spec, Sweep, origin_of
from ..spec.fit_spec import check_whole
from ..spec.unused import unused_keys
from ..version import __version__
from .partial_file import Identity
from .shards import Shard

_log = logging.getLogger("raytrace")
_DIGITS = 12  # of a digest, in an unfinished file's short header


def _digest(parts: Iterable[object]) -> str:
    digest = hashlib.sha256()
    for part in parts:
        digest.update(repr(part).encode())
    return digest.hexdigest()


class Stretch(NamedTuple):
    """A run of rays that share a tracer."""

    rows: slice
    spec: Spec
    tracer: Any
    ends: Spec | Pairs
    path_limit: Any = FAR


def runs_of(*columns: np.ndarray) -> list[slice]:
    """The runs of rows over which no column changes."""
    changes = reduce(np.logical_or, (column[1:] != column[:-1] for column in columns))
    starts = [0, *(np.flatnonzero(changes) + 1).tolist(), len(columns[0])]
    return [slice(start, stop) for start, stop in pairwise(starts)]


class Job:
    command: ClassVar[str]
    #: The column that orders a result's rows across shards.
    key: ClassVar[str]
    #: The commands whose columns its result has.
    kinds: ClassVar[tuple[str, ...]] = ()
    #: What its progress bar counts.
    unit: ClassVar[str] = "rays"
    #: How much it can be asked to keep.
    stores: ClassVar[tuple[str, ...]] = ("samples", "summary")

    def __init__(self, spec: Spec, store: str = "samples", shard: Shard | None = None) -> None:
        if store not in self.stores:
            choices = f"{', '.join(self.stores[:-1])} or {self.stores[-1]}"
            raise InputError(f"store: {store!r} is not known to {self.command}. Use {choices}.")
        check_whole(spec)
        self.spec, self.store, self.shard = spec, store, shard or Shard()
        self.sweep, self.sources = Sweep(spec), Sources()
        self._tracers: dict[tuple[int, int], tuple[Spec, Any]] = {}
        points = list(self.sweep.extremes())
        for point in points:
            self.check(point)
            self.sources.add(point)
        for key, text in unused_keys(points, self.command, self.sources.timed):
            if key != ("time",) or "time" not in self.sweep.table:  # there it labels the rows
                _log.warning(origin_of(spec).message(key, text))
        self.prepare(points)

        counts = list(map(reach.hops, points))
        if len(self.sweep) > len(points) and any(point.hops == "auto" for point in points):
            counts.append(reach.hops_anywhere(spec))  # not every point has been looked at
        usual_hops, hops = np.max(counts, axis=0).tolist()
        self.features = set(self.kinds) | {
            feature
            for feature, present in (
                ("receiver", spec.receiver is not None),
                ("hops", hops > 1),
                ("modes", any(point.mode != ("qia",) for point in points)),
                ("power", spec.power_w is not None),
                (
                    "antenna",
                    any(end and end.antenna for p in points for end in (p.transmitter, p.receiver)),
                ),
                ("coupled", any("coupled" in point.mode for point in points)),
                ("rk4", any(point.solver.method == "rk4" for point in points)),
            )
            if present
        }
        layout = layout_for(self.features, tuple(map(self._column, self.sweep.columns)), hops)
        self.carried = Carried(self.sweep)
        self.layout = replace(self.carried.added_to(layout), usual_hops=usual_hops)

    def _column(self, key: str) -> Column:
        dtype = self.sweep.column(key, np.zeros(1, int)).dtype
        unicode = dtype.kind == "S" and not self.sweep.is_ascii(key)
        return sweep_column(key, dtype, key in self.sweep.axes, unicode)

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_tracers": {}}

    def check(self, point: Spec) -> None:
        """Refuse a spec that this command cannot run."""

    def prepare(self, points: list[Spec]) -> None:
        """Told once, of points that show every kind of spec in the run."""

    @property
    def axes(self) -> dict[str, int]:
        """The sizes of the axes over which `key` counts, slowest first."""
        raise NotImplementedError

    @property
    def chunk_count(self) -> int:
        raise NotImplementedError

    @property
    def ray_count(self) -> int | None:
        """This shard's, if it is known beforehand."""
        return None

    def samples_a_ray(self) -> float:
        """An estimate of the mean, for a job that knows its `ray_count`."""
        raise NotImplementedError

    def chunk_size(self, chunk: int) -> int:
        """In rays or searches, for the progress bar."""
        raise NotImplementedError

    def compute(self, chunk: int) -> dict[str, Rows]:
        """The chunk's rows of every group but the samples."""
        raise NotImplementedError

    def build(self, spec: Spec, by_mode: bool) -> Tracer:
        return build_tracer(spec, self.sources, by_mode)

    def solving(self, spec: Spec, solver: int, **changes: Any) -> Any:
        """A spec's `Tracer` or `CoupledTracer`, with any changes to its set-up."""
        tracer = replace(self.build(spec, solver == MAGNETOIONIC), **changes)
        return CoupledTracer(tracer) if solver == COUPLED else tracer

    def tracer(self, point: int, solver: int) -> tuple[Spec, Any]:
        """A point of the sweep, and what traces its rays."""
        if (found := self._tracers.get((point, solver))) is None:
            spec = self.sweep[point]
            found = spec, self.solving(spec, solver)
            kept = {key: value for key, value in self._tracers.items() if key[0] == point}
            self._tracers = kept | {(point, solver): found}
        return found

    def points(self, keys: np.ndarray) -> np.ndarray:
        return keys // (math.prod(self.axes.values()) // len(self.sweep))

    def stretches(self, keys: np.ndarray, solvers: np.ndarray) -> Iterator[Stretch]:
        for part in runs_of(points := self.points(keys), solvers):
            spec, tracer = self.tracer(int(points[part.start]), int(solvers[part.start]))
            yield Stretch(part, spec, tracer, spec)

    def completed(self, group: str, rows: Rows) -> Rows:
        """Exactly the layout's columns, in its types, with those of the sweep filled in."""
        keys = rows[self.key]
        rows = {key: self.sweep.column(key, self.points(keys)) for key in self.sweep.columns} | rows
        rows |= self.carried.at(self.points(keys))
        if self.store != "samples":
            rows["sample_count"] = np.zeros(1)
        found = {}
        for column in self.layout.groups[group]:
            values, shape = rows[column.name], (len(keys), *self.layout.row_shape(column))
            if np.shape(values) == shape:
                found[column.name] = np.ascontiguousarray(values, column.dtype)
            else:
                found[column.name] = np.full(shape, values, column.dtype)
        return found

    def relaunch(self, ends: Spec | Pairs, rays: Rows) -> Launch:
        """The launches that made these rows."""
        aim = rays["frequency_mhz"], rays["elevation_deg"], rays["azimuth_deg"]
        return Launch(
            *aim, rays["hops"], mode_signs(rays["mode"]), switches=switches_of(rays["mode"])
        )

    @property
    def sampled_from(self) -> set[str]:
        """The columns of the rays that their samples, and the places of those, depend on."""
        aim = {"frequency_mhz", "elevation_deg", "azimuth_deg", "hops", "mode"}
        end = {"end_elevation_deg", "end_height_km"}
        return aim | end | {self.key, "sample_start", "sample_count"}

    def sample(self, rays: Rows) -> Rows:
        """The samples of rays whose rows are known, which are traced again to get them."""
        starts = np.cumsum(rays["sample_count"]) - rays["sample_count"]
        columns = self.layout.groups["samples"]
        table = np.empty((len(columns), int(rays["sample_count"].sum()) + 1))
        samples = {column.name: row[:-1] for column, row in zip(columns, table, strict=True)}
        stretches = self.stretches(rays[self.key], solvers_of(rays["mode"]))
        for part, spec, tracer, ends, path_limit in stretches:
            launch = self.relaunch(ends, taken(rays, part))
            launch = launch._replace(first_sample=starts[part], path_limit=path_limit)
            launch = Antennas(spec, self.sources).polarized(launch)
            counts = tracer.trace(launch, table)[0].samples
            if (counts != rays["sample_count"][part]).any():
                raise RunError(
                    "A ray came out differently when traced again for its samples. "
                    "Run the whole job on one kind of CPU, or use --store summary."
                )
            if spec.earth == "wgs84":
                own = taken(samples, slice(starts[part][0], starts[part][0] + int(counts.sum())))
                place = own["lat_deg"], own["lon_deg"], own["ground_range_km"]
                if isinstance(ends, Pairs):
                    sites = Spots(*np.repeat(ends.transmitter, counts.astype(int), axis=1))
                    ends = Pairs(spec.earth, sites, None)
                own["ground_range_km"][:] = ground_range(ends, *place)
        return samples

    @cached_property
    def _inputs(self) -> tuple[str, str]:
        """Digests of the spec and of its data. Files count by content, so that shards may see
        them under different paths.
        """
        paths = [json.dumps(path, ensure_ascii=False) for path in self.sources.checksums]

        def unnamed(text: str) -> str:
            for number, path in enumerate(paths):
                text = text.replace(path, str(number))
            return text

        rows = self.spec.cases.rows() if self.spec.cases else ()
        cases = (json.dumps(row, ensure_ascii=False) for row in rows)
        keys = map(unnamed, chain([self.spec.model_dump_json(exclude={"cases"})], cases))
        return _digest(keys), _digest(
            [*self.sources.checksums.values(), *sorted(self.sources.versions.items())]
        )

    @property
    def identity(self) -> Identity:
        division = self.chunk_count, self.chunk_count and self.chunk_size(0)
        return Identity(
            version=__version__,
            options=f"{self.command} --store {self.store} --shard {self.shard}",
            spec=_digest([self._inputs[0], self.shard.turn])[:_DIGITS],
            data=self._inputs[1][:_DIGITS],
            layout=_digest([division, self.layout, h5py.version.hdf5_version])[:_DIGITS],
        )

    @cached_property
    def attributes(self) -> dict[str, Any]:
        """The root attributes of the result."""
        spec = self.sources.recorded(self.sweep)
        if not any(key.startswith(("ionosphere", "limits")) for key in self.sweep.keys):
            limits = spec.limits.model_copy(update={"ceiling_km": ceiling(spec, self.sources)})
            spec = spec.model_copy(update={"limits": limits})
        if not any(
            key.startswith(("transmitter", "receiver", "hops", "limits", "earth", "azimuth"))
            for key in self.sweep.keys
        ):
            limits = spec.limits.model_copy(update={"max_group_path_km": reach.path_limit(spec)})
            spec = spec.model_copy(update={"limits": limits})
        return {
            "format_version": FORMAT_VERSION,
            "qiray_version": __version__,
            "command": self.command,
            "spec": spec.to_yaml(),
            "store": self.store,
            "axes": json.dumps(self.axes),
            "shard": str(self.shard),
            "data_sha256": json.dumps(self.sources.checksums),
            "data_versions": json.dumps(self.sources.versions),
            "usual_hops": self.layout.usual_hops,
            "fingerprint": _digest(
                [*self._inputs, self.command, self.store, __version__, self.shard.turn]
            ),
        }
