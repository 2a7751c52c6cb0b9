"""Runs a job into its result file.

The first pass makes every ray's row, and with it the number of its samples. The second traces
the rays again and writes the samples straight to their places. Both take chunks in order, so
the progress of a run is two counts, and memory does not grow with it.
"""

from __future__ import annotations

import errno
import hashlib
import logging
import os
import shutil
import sys
from collections import deque
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager
from itertools import pairwise
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from ..errors import InputError, RunError
from ..results.columns import Rows, row_count, taken
from ..results.reading import ROWS_AT_ONCE, open_result
from .draft import Draft, check_output, drafts_of
from .job import Job
from .spool import Spool
from .tally import Tally
from .tracing import TraceJob
from .workers import Workers

_SAMPLES_AT_ONCE = 1 << 17
_MOST_SAMPLES_A_RAY = 4_000_000
_log = logging.getLogger("raytrace")

#: Told of each group's rows as they finish.
Listener = Callable[[str, Rows], None]


def size_text(size: float) -> str:
    power = min(max(len(str(int(size))) - 1, 0) // 3, 5)
    return f"{size / 1000**power:.3g} {('bytes', 'kB', 'MB', 'GB', 'TB', 'PB')[power]}"


def estimated_bytes(job: TraceJob) -> tuple[int, int]:
    """Of the rays, and of their samples."""
    samples = job.samples_a_ray() if job.store == "samples" else 0
    sizes = job.layout.row_bytes("rays"), samples * job.layout.row_bytes("samples")
    return 60_000 + job.ray_count * sizes[0], int(job.ray_count * sizes[1])


def check_room(draft: Draft, size: int, summary_size: int, promised: bool = False) -> None:
    """`promised` says that there was room when the run began."""
    room = shutil.disk_usage(draft.path.parent).free + os.fstat(draft.descriptor).st_blocks * 512
    if size > room and promised:
        raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))
    if size > room:
        cure = "Split it with --shard, or choose another disk with -o."
        if summary_size < size:
            cure = f"--store summary needs {size_text(summary_size)}. Or raise step_km, or use -o."
        raise InputError(
            f"{draft.name}: the result needs about {size_text(size)}, and the disk has "
            f"{size_text(room)} free. {cure}"
        )


@contextmanager
def drafting(draft: Draft, resumable: bool = True) -> Iterator[None]:
    """Publish the draft if all goes well, and otherwise keep what is finished."""
    try:
        yield
        draft.publish()
    except OSError as error:
        kept = draft.abandon() and resumable
        full = error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)
        raise RunError(
            f"{draft.name}: writing failed: {error.strerror or error}. "
            f"{'Free some space' if full else 'Check the disk'}, "
            f"then repeat the command{' with --resume' if kept else ''}."
        ) from None
    except BaseException:
        draft.abandon()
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
        self.tally = Tally()

    def _report(self, tables: dict[str, Rows]) -> None:
        for group, rows in tables.items():
            if group == "rays":
                self.tally.add(rows)
            if self.listener:
                self.listener(group, rows)

    def _chunks(self, first: int, rows: dict[str, int]) -> Iterator[dict[str, Rows]]:
        """The chunks from the first on, with their rays numbered on from the counts of rows."""
        job = self.job
        workers = self.workers.suited(job.chunk_count - first)
        total, done = (sum(map(job.chunk_size, range(n))) for n in (job.chunk_count, first))
        unit = " rays" if job.ray_count is not None else " searches"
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
                    raise job.spec._origin.error(
                        ("step_km",),
                        f"a ray may have {_MOST_SAMPLES_A_RAY:,} samples. "
                        "Raise it, or use --store summary.",
                    )
                yield tables
                advance(job.chunk_size(chunk))

    def _first_pass(self, draft: Draft, keep: Callable[[dict[str, Rows]], None]) -> None:
        progress = draft.progress
        for tables in self._chunks(progress.chunks, progress.rows):
            keep(tables)
            progress.chunks += 1
            progress.rows["samples"] += int(tables["rays"]["sample_count"].sum())
            for group, rows in tables.items():
                progress.rows[group] += row_count(rows)
            draft.save()
            self._report(tables)

    def _stored_rays(self, draft: Draft, first: int) -> Iterator[Rows]:
        total = draft.progress.rows["rays"]
        for start in range(first, total, ROWS_AT_ONCE):
            yield draft.read("rays", start, min(ROWS_AT_ONCE, total - start))

    def _write_in_place(self, draft: Draft, job: TraceJob) -> None:
        """When the number of rays is known, their rows go straight to their places."""
        done = draft.progress.rows
        rays = draft.lay_out({"rays": job.ray_count, "samples": 0}, job.attributes)
        check_room(draft, rays + (estimated_bytes(job)[1] if job.chunk_count > 1 else 0), rays)
        draft.reserve(rays)
        for rows in self._stored_rays(draft, 0):
            self._report({"rays": rows})
        self._first_pass(draft, lambda tables: draft.write("rays", done["rays"], tables["rays"]))

    def _write_spooled(self, draft: Draft) -> None:
        """Otherwise they wait in a spool until all are there."""
        spool = Spool(draft)
        for tables in spool:
            self._report(tables)
        self._first_pass(draft, spool.append)
        spool.unload(self.job.attributes)

    def _second_pass(self, draft: Draft) -> None:
        progress, spans = draft.progress, deque[tuple[int, int]]()

        def pieces() -> Iterator[Rows]:
            for rays in self._stored_rays(draft, progress.sampled):
                bins = (rays["sample_start"] + rays["sample_count"]) // _SAMPLES_AT_ONCE
                cuts = [0, *(np.flatnonzero(np.diff(bins)) + 1).tolist(), len(bins)]
                for start, stop in pairwise(cuts):
                    spans.append((int(rays["sample_start"][start]), stop - start))
                    yield taken(rays, slice(start, stop))

        workers = self.workers.suited(-(-progress.rows["samples"] // _SAMPLES_AT_ONCE))
        with (
            _bar(self.bars, progress.rows["rays"], progress.sampled, " rays", "samples") as advance,
            closing(workers.map(self.job, "sample", pieces())) as results,
        ):
            for samples in results:
                first, count = spans.popleft()
                draft.write("samples", first, samples)
                progress.sampled += count
                draft.save()
                advance(count)

    def _is_finished(self, output: Path) -> bool:
        """Whether the output already is this job's result. If so, report it."""
        if drafts_of(output) or not output.exists():
            return False
        with open_result(output) as result:
            if any(
                result.attributes[k] != self.job.attributes[k] for k in ("fingerprint", "shard")
            ):
                return False
            _log.info(f"{output}: is already whole.")
            for group, rows in result._chunks():
                self._report({group: rows})
        return True

    def _write(self, output: Path, resume: bool) -> None:
        job = self.job
        identity = repr(
            (job.attributes["fingerprint"], job.shard, job.layout, h5py.version.hdf5_version)
        )
        draft = Draft(
            output, job.layout, hashlib.sha256(identity.encode()).hexdigest()[:32], resume
        )
        if done := draft.progress.chunks:
            _log.info(f"{output}: resuming, with {done} of {job.chunk_count} chunks kept.")
        with drafting(draft):
            if isinstance(job, TraceJob):
                self._write_in_place(draft, job)
            else:
                self._write_spooled(draft)
            counts = draft.progress.rows
            size = draft.lay_out(counts, job.attributes)
            if counts["samples"]:
                summary = size - counts["samples"] * job.layout.row_bytes("samples")
                check_room(draft, size, summary, isinstance(job, TraceJob) and job.chunk_count > 1)
                draft.reserve(size)
                self._second_pass(draft)

    def to(self, output: Path | None, resume: bool = False) -> None:
        """With no output, rows only go to the listener."""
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
        self.tally.warn(self.job.spec._origin.name, rk4)
