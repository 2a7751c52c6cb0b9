"""The Python API. The commands run the same jobs."""

from __future__ import annotations

import io
import os
import tempfile
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal

from .batch.job import Job
from .batch.merging import merge_files
from .batch.running import Run
from .batch.shards import Shard
from .batch.workers import Workers, choose_workers
from .errors import InputError
from .jobs.backscatter import BackscatterJob
from .jobs.channel import ChannelJob
from .jobs.coverage import CoverageJob
from .jobs.fit import FitJob, WatchedFitJob
from .jobs.forecast import ForecastJob
from .jobs.link import LinkJob
from .jobs.trace import TraceJob
from .results.reading import open_bytes, open_file
from .results.result import Result, file_of, open_result
from .spec import Spec, load_spec

if TYPE_CHECKING:
    from matplotlib.figure import Figure

__all__ = [
    "Result",
    "Spec",
    "backscatter",
    "channel",
    "coverage",
    "fit",
    "forecast",
    "link",
    "load_spec",
    "merge",
    "open_result",
    "plot",
    "trace",
]

_Path = str | os.PathLike[str]
_Source = _Path | Mapping[str, Any] | Spec
_Store = Literal["samples", "summary", "links"]


def _shard(shard: tuple[int, int] | None) -> Shard | None:
    return shard and Shard.parse("/".join(map(str, shard)))


def _run(job: Job, output: _Path | None, workers: Workers, resume: bool, progress: bool) -> Result:
    run = Run(job, workers, None, progress)
    if output is not None:
        run.to(Path(output), resume)
        return Result(open_file(Path(output), sound=True))
    if resume:
        raise InputError("resume: a run in memory leaves nothing to resume. Give an output.")
    with tempfile.TemporaryDirectory(prefix="qiray-") as folder:
        run.to(Path(folder) / "result.h5")
        content = io.BytesIO((Path(folder) / "result.h5").read_bytes())
    return Result(open_bytes(content, None, sound=True))


def trace(
    spec: _Source,
    output: _Path | None = None,
    *,
    store: _Store = "samples",
    threads: int | None = None,
    shard: tuple[int, int] | None = None,
    resume: bool = False,
    client: Any = None,
    progress: bool = False,
) -> Result:
    """Trace every ray of a spec: a YAML file, a mapping of its keys, or a `Spec`.

    The result goes to the HDF5 file `output`, or with none stays in memory. `shard` is (I, N),
    with I from 0; `client` is any Dask client; `progress` shows a bar. Raises `InputError` for
    bad input and `RunError` for a failure while running. Warnings go to the logger "raytrace".
    """
    job = TraceJob(load_spec(spec), store, _shard(shard))
    return _run(job, output, choose_workers(threads, client), resume, progress)


def link(
    spec: _Source,
    output: _Path | None = None,
    *,
    store: _Store = "samples",
    threads: int | None = None,
    shard: tuple[int, int] | None = None,
    resume: bool = False,
    client: Any = None,
    progress: bool = False,
) -> Result:
    """Find every ray that reaches the spec's receiver.

    The arguments are those of `trace`, and `store="links"` keeps no rays.
    """
    job = LinkJob(load_spec(spec), store, _shard(shard))
    return _run(job, output, choose_workers(threads, client), resume, progress)


def forecast(
    spec: _Source,
    output: _Path | None = None,
    *,
    store: _Store = "samples",
    threads: int | None = None,
    shard: tuple[int, int] | None = None,
    resume: bool = False,
    client: Any = None,
    progress: bool = False,
) -> Result:
    """The month's signal on a path, in the result's `links`. The arguments are those of `link`."""
    job = ForecastJob(load_spec(spec), store, _shard(shard))
    return _run(job, output, choose_workers(threads, client), resume, progress)


def channel(
    spec: _Source,
    output: _Path | None = None,
    *,
    signal: _Path | None = None,
    received: _Path | None = None,
    store: _Store = "samples",
    threads: int | None = None,
    shard: tuple[int, int] | None = None,
    resume: bool = False,
    client: Any = None,
    progress: bool = False,
) -> Result:
    """A link's transfer function and its figures, in the result's `channel` and `statistics`.

    A recording that is given as the `signal` passes through it into the file `received`. That is
    done here and in one piece, whatever `client` and `resume` say. The rest is as for `link`.
    """
    files = (None if name is None else Path(name) for name in (signal, received))
    job = ChannelJob(load_spec(spec), store, _shard(shard), *files)
    workers = choose_workers(threads, None if signal else client)
    return _run(job, output, workers, resume and not signal, progress)


def coverage(
    spec: _Source,
    output: _Path | None = None,
    *,
    store: _Store = "samples",
    threads: int | None = None,
    shard: tuple[int, int] | None = None,
    resume: bool = False,
    client: Any = None,
    progress: bool = False,
) -> Result:
    """A forecast for each point of a map, in the result's `links`. The arguments are `link`'s."""
    job = CoverageJob(load_spec(spec), store, _shard(shard))
    return _run(job, output, choose_workers(threads, client), resume, progress)


def backscatter(
    spec: _Source,
    output: _Path | None = None,
    *,
    store: _Store = "samples",
    threads: int | None = None,
    shard: tuple[int, int] | None = None,
    resume: bool = False,
    client: Any = None,
    progress: bool = False,
) -> Result:
    """The ground's echo in each gate, in the result's `echoes`. The arguments are `link`'s."""
    job = BackscatterJob(load_spec(spec), store, _shard(shard))
    return _run(job, output, choose_workers(threads, client), resume, progress)


def fit(
    spec: _Source,
    output: _Path | None = None,
    *,
    store: _Store = "samples",
    threads: int | None = None,
    shard: tuple[int, int] | None = None,
    resume: bool = False,
    client: Any = None,
    progress: bool = False,
) -> Result:
    """Fit a spec's unknowns to its measurements. The arguments are those of `link`.

    The result's `fit` has the answer, and its `spec` is the fitted spec.
    """
    job = (WatchedFitJob if progress else FitJob)(load_spec(spec), store, _shard(shard))
    return _run(job, output, choose_workers(threads, client), resume, progress)


def merge(shards: Iterable[_Path], output: _Path) -> Result:
    """Join the files of all the shards of a run."""
    merge_files([Path(shard) for shard in shards], Path(output))
    return open_result(output)


def plot(
    result: Result | _Path,
    output: _Path | None = None,
    *,
    ray: int | None = None,
    at: Mapping[str, Any] | None = None,
    show: str | None = None,
    projection: Literal["plain", "azimuthal"] | None = None,
) -> Figure:
    """Draw what suits a result, or one of its rays; and save it if there is an `output`.

    `at` picks a slice of a sweep by the nearest values of its axes: `{"frequency_mhz": 14}`.
    For `coverage` and `backscatter`, `show` names the column to draw, or is "best_band"; and the
    `projection` "azimuthal" centres the maps on the transmitter.
    """
    from .plots import draw, save

    opened = result if isinstance(result, Result) else open_result(result)
    figure = draw(file_of(opened), ray, at or {}, show, projection)
    if output is not None:
        save(figure, Path(output))
    return figure
