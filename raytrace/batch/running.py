"""Runs a job into its result file.

The first pass makes every ray's row, and with it the number of its samples. The second traces
the rays again and writes the samples straight to their places. Both take chunks in order, so
the progress of a run is two counts, and memory does not grow with it.
"""

from __future__ import annotations

import errno
import logging
import os
import sys
from collections.abc import Callable, Container, Iterator
from contextlib import closing, contextmanager
from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np

from ..errors import InputError, RunError
from ..results.columns import Rows, row_count, taken
from ..results.reading import ROWS_AT_ONCE, open_file
from ..spec import origin_of
from .job import Job
from .partial_file import PartialFile, check_output, partial_files_of
from .spool import Spool
from .warning_counts import WarningCounts
from .workers import Workers

_SAMPLES_AT_ONCE = 1 << 17
# Once it has freed a block of this size, glibc keeps smaller ones for use again. Otherwise each
# chunk's arrays go back to the system, and faulting them in again takes a twentieth of a run.
_KEPT_BYTES = 16 << 20
_MOST_SAMPLES_A_RAY = 4_000_000
_log = logging.getLogger("raytrace")

#: Told of each group's rows as they finish.
Listener = Callable[[str, Rows], None]


def size_text(size: float) -> str:
    power = min(max(len(str(int(size))) - 1, 0) // 3, 5)
    return f"{size / 1000**power:.3g} {('bytes', 'kB', 'MB', 'GB', 'TB', 'PB')[power]}"


def estimated_bytes(job: Job, sampled: bool = True) -> tuple[int, int]:
    """The sizes of the rays and of any samples, for a job that knows its number of rays."""
    assert job.ray_count is not None
    samples = job.samples_a_ray() if sampled and job.store == "samples" else 0
    sizes = job.layout.row_bytes("rays"), samples * job.layout.row_bytes("samples")
    return 60_000 + job.ray_count * sizes[0], int(job.ray_count * sizes[1])


def check_room(partial: PartialFile, size: int, summary_size: int, promised: bool = False) -> None:
    """`promised` says that there was room when the run began."""
    room = partial.room()
    if size > room and promised:
        raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))
    if size > room:
        cure = "Split it with --shard, or choose another disk with -o."
        if summary_size < size:
            cure = f"--store summary needs {size_text(summary_size)}. Or raise step_km, or use -o."
        raise InputError(
            f"{partial.name}: the result needs about {size_text(size)}, and the disk has "
            f"{size_text(room)} free. {cure}"
        )


@contextmanager
def writing(partial: PartialFile, resumable: bool = True) -> Iterator[None]:
    """Publish the partial file if all goes well, and otherwise keep what is finished."""
    try:
        yield
        partial.publish()
    except OSError as error:
        kept = partial.abandon() and resumable
        full = error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)
        raise RunError(
            f"{partial.name}: writing failed: {error.strerror or error}. "
            f"{'Free some space' if full else 'Check the disk'}, "
            f"then repeat the command{' with --resume' if kept else ''}."
        ) from None
    except BaseException:
        partial.abandon()
        raise


@contextmanager
def _bar(
    shown: bool, total: int, done: int, unit: str, title: str
) -> Iterator[Callable[[int], Any]]:
    if not shown:
        yield lambda count: None
        return
    from tqdm import tqdm

    with tqdm(
        desc=title, total=total, initial=done, unit=unit, unit_scale=total > 9999, leave=False,
        file=sys.stderr,
    ) as bar:  # fmt: skip
        yield bar.update


class Run:
    def __init__(self, job: Job, workers: Workers, listener: Listener | None, bars: bool) -> None:
        self.job, self.workers, self.listener, self.bars = job, workers, listener, bars
        self.warnings = WarningCounts()

    def _report(self, tables: dict[str, Rows]) -> None:
        for group, rows in tables.items():
            if group == "rays":
                self.warnings.add(rows)
            if self.listener:
                self.listener(group, rows)

    def _chunks(self, first: int, rows: dict[str, int]) -> Iterator[dict[str, Rows]]:
        """The chunks from the first on, with their rays numbered on from the counts of rows."""
        job = self.job
        workers = self.workers.suited(job.chunk_count - first)
        total, done = (sum(map(job.chunk_size, range(n))) for n in (job.chunk_count, first))
        unit = f" {job.unit}"
        with (
            _bar(self.bars, total, done, unit, job.command) as advance,
            closing(workers.map(job, "compute", range(first, job.chunk_count))) as results,
        ):
            for chunk, tables in enumerate(results, first):
                rays = tables["rays"]
                counts = rays["sample_count"]
                rays["sample_start"] = rows["samples"] + np.cumsum(counts) - counts
                if job.key != "index":
                    rays["index"] = rows["rays"] + np.arange(len(counts))
                if counts.max(initial=0) > _MOST_SAMPLES_A_RAY:
                    raise origin_of(job.spec).error(
                        ("step_km",),
                        f"a ray may have {_MOST_SAMPLES_A_RAY:,} samples. "
                        "Raise it, or use --store summary.",
                    )
                yield tables
                advance(job.chunk_size(chunk))

    def _first_pass(self, partial: PartialFile, keep: Callable[[dict[str, Rows]], None]) -> None:
        progress = partial.progress
        for tables in self._chunks(progress.chunks, progress.rows):
            keep(tables)
            progress.chunks += 1
            progress.rows["samples"] += int(tables["rays"]["sample_count"].sum())
            for group, rows in tables.items():
                progress.rows[group] += row_count(rows)
            partial.save()
            self._report(tables)

    def _stored_rays(
        self, partial: PartialFile, first: int, columns: Container[str] | None = None
    ) -> Iterator[Rows]:
        total = partial.progress.rows["rays"]
        for start in range(first, total, ROWS_AT_ONCE):
            yield partial.read("rays", start, min(ROWS_AT_ONCE, total - start), columns)

    def _write_in_place(self, partial: PartialFile, ray_count: int) -> None:
        """When the number of rays is known, their rows go straight to their places."""
        job, done = self.job, partial.progress.rows
        partial.counts = {"rays": ray_count}
        rays, samples = estimated_bytes(job, sampled=job.chunk_count > 1)
        check_room(partial, rays + samples, rays)
        partial.reserve(rays)
        for rows in self._stored_rays(partial, 0):
            self._report({"rays": rows})
        self._first_pass(
            partial, lambda tables: partial.write("rays", done["rays"], tables["rays"])
        )

    def _write_spooled(self, partial: PartialFile) -> None:
        """Otherwise they wait in a spool until all are there."""
        spool = Spool(partial)
        for tables in spool:
            self._report(tables)
        self._first_pass(partial, spool.append)
        spool.unload(self.job.attributes)

    def _second_pass(self, partial: PartialFile) -> None:
        job, progress = self.job, partial.progress

        def pieces() -> Iterator[Rows]:
            for rays in self._stored_rays(partial, progress.sampled, job.sampled_from):
                bins = (rays["sample_start"] + rays["sample_count"]) // _SAMPLES_AT_ONCE
                cuts = [0, *(np.flatnonzero(np.diff(bins)) + 1).tolist(), len(bins)]
                yield from (taken(rays, slice(*span)) for span in pairwise(cuts))

        def write(rays: Rows, samples: Rows) -> int:
            partial.write("samples", int(rays["sample_start"][0]), samples)
            return row_count(rays)

        workers = self.workers.suited(-(-progress.rows["samples"] // _SAMPLES_AT_ONCE))
        with (
            _bar(self.bars, progress.rows["rays"], progress.sampled, " rays", "samples") as advance,
            closing(workers.map_into(job, "sample", pieces(), write)) as counts,
        ):
            for count in counts:
                progress.sampled += count
                partial.save()
                advance(count)

    def _is_finished(self, output: Path) -> bool:
        """Whether the output already is this job's result. If so, report it."""
        if partial_files_of(output) or not output.exists():
            return False
        with open_file(output) as result:
            if any(
                result.attributes[k] != self.job.attributes[k] for k in ("fingerprint", "shard")
            ):
                return False
            _log.info(f"{output}: is already whole.")
            for group, rows in result.chunks():
                self._report({group: rows})
        return True

    def _write(self, output: Path, resume: bool) -> None:
        job = self.job
        partial = PartialFile(output, job.layout, job.identity, resume)
        if done := partial.progress.chunks:
            _log.info(f"{output}: resuming, with {done} of {job.chunk_count} chunks kept.")
        with writing(partial):
            if job.ray_count is not None:
                self._write_in_place(partial, job.ray_count)
            else:
                self._write_spooled(partial)
            counts = partial.progress.rows
            size = partial.lay_out(counts, job.attributes)
            if counts["samples"]:
                summary = size - counts["samples"] * job.layout.row_bytes("samples")
                check_room(
                    partial, size, summary, job.ray_count is not None and job.chunk_count > 1
                )
                partial.reserve(size)
                self._second_pass(partial)

    def to(self, output: Path | None, resume: bool = False) -> None:
        """With no output, rows only go to the listener."""
        np.empty(_KEPT_BYTES, np.uint8)
        if output is None:
            rows = dict.fromkeys(self.job.layout.groups, 0)
            for tables in self._chunks(0, rows):
                rows["rays"] += row_count(tables["rays"])
                self._report(tables)
        else:
            check_output(output)
            if not (resume and self._is_finished(output)):
                self._write(output, resume)
        rk4 = any(column.when == "rk4" for column in self.job.layout.groups["samples"])
        if self.job.command != "forecast":  # its figures do not rest on single rays
            self.warnings.warn(origin_of(self.job.spec).name, rk4)
