"""A per-user store for things that are slow to make: compiled kernels and model grids.

An entry is one file, written whole under another name and then renamed, with a
checksum. Racing writers, a full disk or a damaged entry cost time, never a result.
"""

from __future__ import annotations

import hashlib
import itertools
import os
import tempfile
import uuid
from collections.abc import Callable, Iterator
from contextlib import suppress
from pathlib import Path

_DIGEST_BYTES = 32
_MOST_BYTES = 2 << 30
_WRITES_A_PRUNING = 200  # pruning looks at every entry
_writes = itertools.count()


def _folders() -> Iterator[Path]:
    if chosen := os.environ.get("QIRAY_CACHE_DIR"):
        yield Path(chosen)
        return
    for variable in ("NUMBA_CACHE_DIR", "XDG_CACHE_HOME"):
        if chosen := os.environ.get(variable):
            yield Path(chosen) / "qiray"
            break
    else:
        with suppress(RuntimeError):
            yield Path.home() / ".cache" / "qiray"
    # Others can write to the temporary folder, and entries hold code: trust only our own.
    if hasattr(os, "getuid"):
        with suppress(OSError):
            private = Path(tempfile.gettempdir()) / f"qiray-{os.getuid()}"
            if not os.path.lexists(private) or private.lstat().st_uid == os.getuid():
                yield private


def _read(path: Path) -> bytes | None:
    try:
        stored = path.read_bytes()
    except OSError:
        return None
    digest, content = stored[:_DIGEST_BYTES], stored[_DIGEST_BYTES:]
    return content if hashlib.sha256(content).digest() == digest else None


def _write(path: Path, content: bytes) -> bool:
    draft = path.with_name(f".{uuid.uuid4().hex}")
    try:
        path.parent.mkdir(mode=0o700, parents=True, exist_ok=True)
        draft.write_bytes(hashlib.sha256(content).digest() + content)
        draft.replace(path)
    except OSError:
        with suppress(OSError):
            draft.unlink()
        return False
    if next(_writes) % _WRITES_A_PRUNING == 0:
        with suppress(OSError):
            _prune(path.parent)
    return True


def _prune(folder: Path) -> None:
    """Drop the oldest entries once the store has outgrown its limit."""
    entries = [(path.stat(), path) for path in folder.glob("*.qiray")]
    total = 0
    for status, path in sorted(entries, key=lambda entry: -entry[0].st_mtime):
        total += status.st_size
        if total > _MOST_BYTES:
            path.unlink()


def cached(name: str, make: Callable[[], bytes]) -> bytes:
    """The entry of this name, made and kept in the first writable folder if it is missing."""
    name += ".qiray"
    # Only the folder that an entry would go to is read, so an empty one means a cold start.
    for folder in _folders():
        if (content := _read(folder / name)) is not None:
            return content
        if _writable(folder):
            break
    content = make()
    any(_write(folder / name, content) for folder in _folders())
    return content


def _writable(folder: Path) -> bool:
    existing = next(path for path in (folder, *folder.absolute().parents) if os.path.lexists(path))
    return existing.is_dir() and os.access(existing, os.W_OK)
