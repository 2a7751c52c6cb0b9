"""What `trace` and `link` share: specs in, files and rows out."""

from __future__ import annotations

import logging
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from io import BufferedIOBase
from pathlib import Path
from typing import Any, cast

from ..batch.job import Job
from ..batch.partial_file import check_output
from ..batch.running import Run
from ..batch.shards import Shard
from ..batch.workers import choose_workers, connect
from ..errors import InputError, RunError
from ..results.columns import Rows
from ..results.link_summary import LinkSummary
from ..results.printing import Printer
from ..spec import Spec, load_spec, read_specs
from .options import overrides, printer_for
from .process import say, silence_output

STDIN = Path("-")
_log = logging.getLogger("raytrace")


def specs_of(path: Path, settings: dict[str, Any]) -> Iterator[Spec | InputError]:
    """A bad spec gives its error, so that the caller may go on."""
    if path == STDIN:
        yield from read_specs(cast(BufferedIOBase, sys.stdin.buffer), "standard input", settings)
        return
    try:
        yield load_spec(path, settings)
    except InputError as error:
        yield error


class _Refusals:
    """With --keep-going, reports bad specs as they come, and counts them."""

    def __init__(self, keep_going: bool) -> None:
        self.keep_going, self.count = keep_going, 0

    @contextmanager
    def caught(self) -> Iterator[None]:
        try:
            yield
        except InputError as error:
            if not self.keep_going:
                raise
            self.count += 1
            say(f"error: {error}")


def _output(stem: str, streamed: bool, shard: Shard | None, given: Path | None) -> Path | None:
    if given and not given.is_dir():
        return given
    if streamed and not given:
        return None
    part = f".shard-{shard.number}-of-{shard.count}" if shard else ""
    return (given or Path()) / f"{stem}{part}.h5"


class _Printing:
    """Prints rows while anyone reads them. A run with a file to write outlasts a closed pipe."""

    def __init__(self, printer: Printer | None) -> None:
        self.printer, self.has_file = printer, False

    def call(self, method: str, *arguments: Any) -> None:
        try:
            if self.printer:
                getattr(self.printer, method)(*arguments)
        except OSError as error:
            silence_output()
            self.printer = None
            if not isinstance(error, BrokenPipeError):
                raise RunError(f"standard output: {error.strerror}. Check the disk.") from None
            if not self.has_file:
                raise


def _planned(
    kind: type[Job], options: dict[str, Any], refusals: _Refusals
) -> Iterator[tuple[Job, Path | None, str]]:
    """Each job with its output and its name."""
    settings, given = overrides(options), options["output"]
    shard = Shard.parse(options["shard"]) if options["shard"] is not None else None
    claimed: dict[Path, str] = {}
    for path in options["specs"]:
        streamed = path == STDIN
        for number, spec in enumerate(specs_of(path, settings)):
            name = f"stdin-{number}" if streamed else str(path)
            output = _output(Path(name).stem, streamed, shard, given)
            if output is None and (options["quiet"] or options["resume"]):
                raise InputError("standard input: with --quiet or --resume, name a file with -o.")
            if output in claimed:
                raise InputError(
                    f"{output}: both {claimed[output]} and {name} would go there. "
                    "Give -o a folder, and the specs different names."
                )
            with refusals.caught():
                if isinstance(spec, InputError):
                    raise spec
                if output:
                    check_output(output)
                    claimed[output] = name
                store = (
                    "summary" if options["store"] == "samples" and not output else options["store"]
                )
                share = shard and replace(shard, turn=number)
                job = kind(spec, store, share)
                if output or job.chunk_count:
                    yield job, output, name


def run_specs(kind: type[Job], options: dict[str, Any]) -> None:
    if options["output"] == STDIN:
        raise InputError("-o -: HDF5 cannot go down a pipe. Use --format csv or jsonl.")
    readable = options["format_"] == "table" and not options["quiet"]
    printer = printer_for(kind.command, options["store"], options, options.get("group"))
    printing = _Printing(None if options["quiet"] else printer)
    streamed, several = STDIN in options["specs"], len(options["specs"]) > 1
    labelled = several or (streamed and not readable)
    refusals = _Refusals(options["keep_going"])
    planned: Any = _planned(kind, options, refusals)
    if not streamed:  # every file is checked before any is run
        planned = list(planned)
        printing.has_file = True
    with connect(options["scheduler"]) as client:
        workers = choose_workers(options["threads"], client)
        if several and not streamed:
            printing.call("expect", [job.layout for job, *_ in planned], labelled)
        for job, output, name in planned:
            # A bar would garble rows that go to the same terminal.
            bars = sys.stderr.isatty() and (readable or options["quiet"] or not sys.stdout.isatty())
            printing.has_file, summary = output is not None, LinkSummary(job.layout)

            def listener(group: str, rows: Rows, summary: LinkSummary = summary) -> None:
                summary.add(group, rows)
                if group == printer.group:
                    printing.call("add", rows)

            with refusals.caught():
                printing.call("begin", job.layout, name if labelled else None)
                Run(job, workers, listener, bars).to(output, options["resume"])
                printing.call("end")
                if readable:
                    lines = summary.lines() if printer.group == "rays" else []
                    printing.call("note", lines + ([f"Wrote {output}"] if output else []))
                elif kind.command == "link" and printer.group == "rays":
                    for line in summary.reasons():
                        _log.info(line)
    if count := refusals.count:
        raise InputError(f"{count:,} spec{'s were' if count > 1 else ' was'} refused; see above.")
