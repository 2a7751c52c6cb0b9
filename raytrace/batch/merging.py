"""Joins the shards of a run into the file that one run would have made."""

from __future__ import annotations

import heapq
from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import ExitStack
from itertools import pairwise
from pathlib import Path

import numpy as np

from ..errors import InputError
from ..results.columns import Rows, row_count, taken
from ..results.reading import ResultFile, open_file
from ..system import allow_open_files
from ..version import __version__
from .partial_file import Identity, PartialFile, check_output
from .running import check_room, writing
from .shards import Shard

_ROWS_IN_MEMORY = 1 << 18  # over all the shards
_SAMPLES_AT_ONCE = 1 << 18
_OTHER_OPEN_FILES = 64  # ample for Python and its libraries


def _check(results: Sequence[ResultFile]) -> None:
    shards = [Shard.parse(result.attributes["shard"]) for result in results]
    runs = [(r.attributes["fingerprint"], s.count) for r, s in zip(results, shards, strict=True)]
    run = Counter(runs).most_common(1)[0][0]
    seen: dict[int, Path | None] = {}
    for result, shard, its_run in zip(results, shards, runs, strict=True):
        if its_run != run:
            raise InputError(
                f"{result.path}: is foreign: shard {shard} of another run than "
                f"{results[runs.index(run)].path}, with a different spec, data file, --store, "
                "number of shards or qiray version. Leave it out, or run it again."
            )
        if shard.number in seen:
            raise InputError(
                f"{result.path}: shard {shard} is doubled: {seen[shard.number]} is the same. "
                "Leave one out."
            )
        seen[shard.number] = result.path
    if missing := [f"{n}/{run[1]}" for n in range(run[1]) if n not in seen]:
        listed = ", ".join(missing[:20])
        if len(missing) > 20:
            listed += f" and {len(missing) - 20} more"
        raise InputError(
            f"missing shard {listed}. Run it with --shard {missing[0]}, and add its file."
        )


def _runs(
    result: ResultFile, group: str, key: str, at_once: int
) -> Iterator[tuple[int, ResultFile, Rows]]:
    """A shard's rows, in stretches that hold no gap for another shard's rows."""
    table = result.groups[group]
    for first in range(0, table.count, at_once):
        rows = table.rows(first, first + at_once)
        cuts = [0, *(np.flatnonzero(np.diff(rows[key]) > 1) + 1).tolist(), row_count(rows)]
        for start, stop in pairwise(cuts):
            yield int(rows[key][start]), result, taken(rows, slice(start, stop))


def _copy_samples(partial: PartialFile, result: ResultFile, rays: Rows, target: int) -> int:
    """Returns how many there were."""
    start, count = int(rays["sample_start"][0]), int(rays["sample_count"].sum())
    for done in range(0, count, _SAMPLES_AT_ONCE):
        span = start + done, start + min(done + _SAMPLES_AT_ONCE, count)
        partial.write("samples", target + done, result.groups["samples"].rows(*span))
    rays["sample_start"] = rays["sample_start"] + (target - start)
    return count


def _merge_group(partial: PartialFile, results: Sequence[ResultFile], group: str) -> None:
    columns = results[0].groups[group]
    key = "link" if results[0].links else "index" if "index" in columns else "sounding"
    key = "echo" if group == "echoes" else key
    at_once = partial.layout.rows_at_once(group, max(_ROWS_IN_MEMORY // len(results), 64))
    runs = (_runs(result, group, key, at_once) for result in results)
    written = samples = 0
    for _, result, rows in heapq.merge(*runs, key=lambda run: run[0]):
        if group == "rays":
            samples += _copy_samples(partial, result, rows, samples)
            rows["index"] = written + np.arange(row_count(rows))
        partial.write(group, written, rows)
        written += row_count(rows)


def merge_files(paths: Sequence[Path], output: Path) -> None:
    if not paths:
        raise InputError("there are no files to merge. Name the shards.")
    allow_open_files(len(paths) + _OTHER_OPEN_FILES)
    with ExitStack() as stack:
        results = [stack.enter_context(open_file(path)) for path in paths]
        _check(results)
        check_output(output)
        if output.exists() and any(output.samefile(path) for path in paths):
            raise InputError(f"{output}: is one of the shards. Choose another name with -o.")
        layout = results[0].layout
        counts = {g: sum(result.groups[g].count for result in results) for g in layout.groups}
        partial = PartialFile(output, layout, Identity(__version__, "merge"), resume=False)
        with writing(partial, resumable=False):
            size = partial.lay_out(counts, results[0].attributes | {"shard": str(Shard())})
            check_room(partial, size, size)
            for group in layout.groups.keys() - {"samples"}:
                _merge_group(partial, results, group)
