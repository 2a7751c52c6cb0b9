"""A per-user store for things that are slow to make: compiled kernels and model grids.

An entry is one file, written whole under another name and then renamed, with a
checksum. Racing writers, a full disk or a damaged entry cost time, never a result.
Entries hold machine code, so one that another user could have written is not used.
"""

from __future__ import annotations

import hashlib
import itertools
import logging
import os
import tempfile
import uuid
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import cache
from pathlib import Path

from . import system

_DIGEST_BYTES = 32
_MOST_BYTES = 2 << 30
_WRITES_A_PRUNING = 200  # pruning looks at every entry
_writes = itertools.count()


@cache
def _warn(path: Path) -> None:
    logging.getLogger("raytrace").warning(
        f"{path}: is not used as a cache, because another user owns it or can write to it. "
        "Make it yours alone (chmod go-w, or on Windows the Security tab of its properties), "
        "or name another folder in QIRAY_CACHE_DIR."
    )


def _is_usable(folder: Path) -> bool:
    try:
        safe = system.is_private(folder, folder.stat())
    except OSError:
        return True  # if it can be made, it will be private
    if not safe:
        _warn(folder)
    return safe


def _folders() -> Iterator[Path]:
    """The folders that may be used, in order of preference."""
    if (chosen := os.environ.get("QIRAY_CACHE_DIR")) and _is_usable(Path(chosen)):
        yield Path(chosen)
        return
    parents = (os.environ.get(variable) for variable in ("NUMBA_CACHE_DIR", "XDG_CACHE_HOME"))
    usual = [Path(parent) / "qiray" for parent in parents if parent]
    with suppress(RuntimeError):
        usual.append(system.usual_cache())
    yield from itertools.islice(filter(_is_usable, usual), 1)
    with suppress(OSError):
        yield from filter(_is_usable, [Path(tempfile.gettempdir()) / f"qiray-{system.user_id()}"])


def _read(path: Path) -> bytes | None:
    try:
        with open(path, "rb", opener=system.open_unblocked) as file:
            if not system.is_private(path, os.fstat(file.fileno())):
                _warn(path)
                return None
            stored = file.read()
    except OSError:
        return None
    digest, content = stored[:_DIGEST_BYTES], stored[_DIGEST_BYTES:]
    return content if hashlib.sha256(content).digest() == digest else None


def _write(path: Path, content: bytes) -> bool:
    partial = path.with_name(f".{uuid.uuid4().hex}")
    try:
        path.parent.mkdir(mode=0o700, parents=True, exist_ok=True)
        with open(partial, "xb", opener=lambda name, flags: os.open(name, flags, 0o644)) as file:
            file.write(hashlib.sha256(content).digest() + content)
        system.replace(partial, path)
    except OSError:
        with suppress(OSError):
            partial.unlink()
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
    # On Windows even the root may be missing: that of a drive which is not connected.
    existing = next(filter(os.path.lexists, (folder, *folder.absolute().parents)), None)
    return existing is not None and existing.is_dir() and os.access(existing, os.W_OK)
