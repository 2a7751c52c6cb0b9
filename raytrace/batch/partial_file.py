"""The file of an unfinished run, which becomes the result in one rename.

Each run has a partial file of its own, OUTPUT.<token>.partial, so runs cannot damage each other
or an earlier result even where the file system has no locks. The file's first bytes say how far
the run has got. They are replaced by HDF5's signature last of all.
"""

from __future__ import annotations

import json
import logging
import math
import os
import re
import shutil
import time
import uuid
from collections.abc import Container
from contextlib import suppress
from copy import copy
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from .. import system
from ..errors import InputError, RunError
from ..results.columns import Layout, Rows
from ..results.hdf5_layout import Hdf5Layout
from ..results.reading import UNFINISHED, open_file

_HEADER = 512  # bytes, all within HDF5's first block of metadata
_SYNC_SECONDS, _FLUSH_SECONDS = 30, 0.15
_SYNCED_AT_END = 32 << 20  # bytes
# For a longer write Linux takes a huge page, which a virtual machine may first have to get back
# from its host. That made writing three times as slow. Aligned writes can be as slow.
_WRITTEN_AT_ONCE = 1 << 19  # bytes
_log = logging.getLogger("raytrace")


class Identity(NamedTuple):
    """All that a result depends on. A run is resumed only if none of it has changed."""

    version: str
    options: str
    spec: str = ""  # this and the next are digests
    data: str = ""
    layout: str = ""

    def change_since(self, stored: list[str] | str) -> str:
        """What differs from an unfinished file's own, and how to undo that."""
        # Release 0.1.0 stored one digest of everything.
        then = Identity("0.1.0", "") if isinstance(stored, str) else Identity(*stored[:5])
        if then.version != self.version:
            return f"qiray {then.version} began it, and this is {self.version}. Finish it with that"
        if then.options != self.options:
            return f"it began as `qiray {then.options}`. Give those options"
        if then.spec != self.spec:
            return "the spec, or an option that sets its keys, has changed. Restore it"
        if then.data != self.data:
            return "a data file, or a model's package such as PyIRI, has changed. Restore it"
        return "it began with another build of qiray or of HDF5. Finish it with that"


@dataclass
class Progress:
    chunks: int = 0
    rows: dict[str, int] = field(default_factory=dict)  # of each group, in those chunks
    sampled: int = 0  # rays whose samples are written
    spool: list[int] = field(default_factory=lambda: [_HEADER, _HEADER])  # its start and end

    def copied(self) -> dict[str, Any]:
        return {name: copy(value) for name, value in vars(self).items()}


def check_output(output: Path) -> None:
    if not output.absolute().parent.is_dir():
        raise InputError(
            f"{output}: its folder does not exist. Make it, or choose another with -o."
        )
    if not output.exists():
        return
    if system.is_held(output):
        raise InputError(
            f"{output}: is open in another program, so it cannot be replaced. Close it there and "
            "repeat the command, with --resume if it had begun; or choose another name with -o."
        )
    try:
        if output.is_file():
            open_file(output).close()
            return
    except InputError:
        pass
    raise InputError(
        f"{output}: exists and is not a whole qiray result, so it will not be replaced. "
        "Remove it, or choose another name with -o."
    )


def partial_files_of(output: Path) -> list[Path]:
    pattern = re.compile(re.escape(os.path.normcase(output.name)) + r"\.[0-9a-f]{8}\.partial")
    with suppress(OSError):
        beside = output.parent.iterdir()
        return sorted(path for path in beside if pattern.fullmatch(os.path.normcase(path.name)))
    return []


def _header_of(path: Path) -> dict[str, Any] | None:
    """Empty if the partial file has no progress to show, and None if a live run has it."""
    with suppress(OSError, ValueError), open(path, "rb", opener=system.open_shared) as file:
        if not system.lock(file.fileno()):
            return None
        return json.loads(file.read(_HEADER).removeprefix(UNFINISHED))
    return {}


class PartialFile:
    def __init__(self, output: Path, layout: Layout, identity: Identity, resume: bool) -> None:
        self.name = output
        self.output = output = Path(os.path.realpath(output))
        self.layout, self.identity = layout, identity
        self.path = output.with_name(f"{output.name}.{uuid.uuid4().hex[:8]}.partial")
        self.progress = Progress(rows=dict.fromkeys(layout.groups, 0))
        self._synced, self._synced_at = self.progress.copied(), time.monotonic()
        self._reserved, self._flushed_at = 0, self._synced_at
        #: The numbers of rows, of the first groups or of all. Their places are found when needed.
        self.counts: dict[str, int] = {}
        earlier = self._earlier(resume)
        try:
            if earlier:
                earlier.rename(self.path)
            self.descriptor = system.open_shared(self.path, os.O_RDWR | os.O_CREAT)
        except OSError as error:
            raise InputError(
                f"{self.name}: cannot be written: {error.strerror}. Choose another with -o."
            ) from None
        system.lock(self.descriptor)  # which shows that the run is live
        self._saved, self._hdf5 = self.progress.copied(), Hdf5Layout(layout)

    def _earlier(self, resume: bool) -> Path | None:
        headers = {path: _header_of(path) for path in partial_files_of(self.output)}
        if None in headers.values():
            raise RunError(
                f"{self.name}: another run is writing it. Wait, or choose another with -o."
            )
        begun = {path: header for path, header in headers.items() if header}
        if begun and not resume:
            _log.warning(f"{self.name}: starting afresh; --resume would go on with an earlier run.")
        if not begun or not resume:
            return None
        ours = [path for path in begun if begun[path]["identity"] == list(self.identity)]
        if not ours:
            latest = max(begun, key=lambda path: path.stat().st_mtime)
            change = self.identity.change_since(begun[latest]["identity"])
            raise InputError(
                f"{self.name}: cannot resume: {change}, or start afresh without --resume."
            )
        best = max(ours, key=lambda path: [begun[path]["saved"][n] for n in ("chunks", "sampled")])
        self._synced = begun[best]["synced"]
        self.progress = Progress(
            **begun[best]["saved" if begun[best]["boot"] == system.boot_id() else "synced"]
        )
        return best

    def _offsets(self) -> dict[str, dict[str, int]]:
        for group in list(self.layout.groups)[len(self._hdf5.offsets) : len(self.counts)]:
            self._hdf5.add(group, self.counts[group])
        return self._hdf5.offsets

    def lay_out(self, counts: dict[str, int], attributes: dict[str, Any]) -> int:
        """Fix the places of all the rows. Returns the file's size."""
        self.counts = dict(counts)
        self._offsets()
        self._hdf5.finish(attributes)
        return self._hdf5.size

    def reserve(self, size: int) -> None:
        """Claim the disk space at once: writing is then faster."""
        self._reserved = size
        system.reserve(self.descriptor, size)

    def room(self) -> int:
        """How large the file could become on its disk."""
        return shutil.disk_usage(self.path.parent).free + system.bytes_on_disk(self.descriptor)

    def put(self, content: Any, offset: int) -> None:
        view = memoryview(content).cast("B")
        while view:
            done = system.write_at(self.descriptor, view[:_WRITTEN_AT_ONCE], offset)
            view, offset = view[done:], offset + done

    def write(self, group: str, first_row: int, rows: Rows) -> None:
        offsets = self._offsets()[group]
        for name, values in rows.items():
            if len(values):
                start = offsets[name] + first_row * values[:1].nbytes
                self.put(values.reshape(-1).view(np.uint8), start)

    def get(self, like: np.ndarray, count: int, offset: int) -> np.ndarray:
        """Rows of the type and shape that `like` has."""
        size = count * like.itemsize * math.prod(like.shape[1:])
        if len(content := system.read_at(self.descriptor, size, offset)) < size:
            raise RunError(f"{self.path}: is cut short. Start afresh without --resume.")
        return np.frombuffer(content, like.dtype).reshape(count, *like.shape[1:])

    def read(self, group: str, first_row: int, count: int, columns: Container[str] | None) -> Rows:
        """Some columns of some rows; or with `None`, every column."""
        rows, offsets = {}, self._offsets()[group]
        for name, like in self.layout.empty(group).items():
            if columns is None or name in columns:
                skipped = first_row * like.itemsize * math.prod(like.shape[1:])
                rows[name] = self.get(like, count, offsets[name] + skipped)
        return rows

    def _write_header(self) -> None:
        if not self.path.exists():
            raise RunError(f"{self.name}: another run has taken over this one's unfinished file.")
        header = {
            "identity": self.identity,
            "boot": system.boot_id(),
            "saved": self._saved,
            "synced": self._synced,
        }
        self.put(
            (UNFINISHED + json.dumps(header, separators=(",", ":")).encode()).ljust(_HEADER), 0
        )

    def _sync(self) -> None:
        os.fsync(self.descriptor)
        self._synced, self._synced_at = self._saved, time.monotonic()

    def save(self, sync: bool = False) -> None:
        """Record the progress. All that it counts must have been written."""
        self._saved = self.progress.copied()
        if sync or time.monotonic() > self._synced_at + _SYNC_SECONDS:
            self._sync()
        self._write_header()
        # The disk starts early on a file that is to be synced at the end, so that little is left.
        if (
            0 < self._reserved <= _SYNCED_AT_END
            and time.monotonic() > self._flushed_at + _FLUSH_SECONDS
        ):
            system.start_flushing(self.descriptor)
            self._flushed_at = time.monotonic()

    def abandon(self) -> bool:
        """Keep the partial file, and say so, if it holds finished work."""
        self._hdf5.close()
        with suppress(OSError, RunError):
            if not self._saved["chunks"]:
                self.path.unlink()
            elif system.read_at(self.descriptor, len(UNFINISHED), 0) == UNFINISHED:
                self._sync()
                self._write_header()
        with suppress(OSError):
            os.close(self.descriptor)
        return self.path.exists()

    def publish(self) -> None:
        signature = bytearray(_HEADER)
        for start, piece in self._hdf5.pieces:
            inside = max(_HEADER - start, 0)
            signature[start : start + min(inside, len(piece))] = piece[:inside]
            self.put(piece[inside:], start + inside)
        check_output(self.output)
        self._write_header()
        self.put(signature[:_HEADER], 0)
        os.ftruncate(self.descriptor, self._hdf5.size)
        if self._hdf5.size <= _SYNCED_AT_END:
            os.fsync(self.descriptor)
        os.close(os.dup(self.descriptor))  # NFS reports a failed write on closing
        system.replace(self.path, self.output)
        os.close(self.descriptor)
        for path in partial_files_of(self.output):
            if _header_of(path) is not None:
                with suppress(OSError):
                    path.unlink()
