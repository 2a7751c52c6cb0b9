"""All that differs between Windows and the POSIX systems.

Windows is made to behave as POSIX does, so that the rest of the package need not tell them apart.
"""

from __future__ import annotations

import ctypes
import errno
import hashlib
import io
import os
import signal
import stat
import sys
import threading
import time
from collections.abc import Iterator
from contextlib import suppress
from datetime import UTC, datetime, timedelta
from functools import cache, partial
from pathlib import Path
from typing import Any

#: The signals that ask a run to end, apart from Ctrl-C. On Windows, Ctrl-Break is one.
TERMINATIONS = [getattr(signal, name) for name in ("SIGTERM", "SIGBREAK") if hasattr(signal, name)]

if sys.platform == "win32":
    import msvcrt
    from ctypes import byref, c_int64, c_uint32, c_void_p

    _READ, _WRITE, _DELETE = 0x8000_0000, 0x4000_0000, 0x1_0000  # rights of access
    _SHARE_ALL, _OPEN_EXISTING, _OPEN_ALWAYS = 7, 3, 4  # arguments of CreateFileW
    _EXCLUSIVE_AT_ONCE = 3  # flags of LockFileEx
    _SHARING_VIOLATION, _LOCK_VIOLATION = 32, 33  # errors
    _STANDARD_INFO, _ALLOCATION_INFO = 1, 5  # classes of information about a file
    _FILE_OBJECT, _OWNER_AND_ACL, _ALLOWING, _INHERIT_ONLY = 1, 5, (0, 9), 8  # of security
    # Writing, appending, deleting, changing the rights or the owner, and the two generic rights.
    _RIGHTS_TO_CHANGE = 0x2 | 0x4 | 0x40 | _DELETE | 0x4_0000 | 0x8_0000 | 0x1000_0000 | _WRITE
    _LIKE_ROOT = ("S-1-5-18", "S-1-5-32-544", "S-1-3-4")  # SYSTEM, Administrators, and "the owner"
    _PATIENCE_S = 1.0  # a virus scanner or an indexer holds a new file for a moment

    _kernel, _security = (ctypes.WinDLL(n, use_last_error=True) for n in ("kernel32", "advapi32"))
    _kernel.CreateFileW.restype, _kernel.GetTickCount64.restype = ctypes.c_ssize_t, ctypes.c_uint64
    _seeking = threading.Lock()

    def _handle(descriptor: int) -> c_void_p:
        return c_void_p(msvcrt.get_osfhandle(descriptor))

    def _open(path: str | Path, rights: int, mode: int) -> int:
        name = os.fspath(path)
        handle = _kernel.CreateFileW(name, c_uint32(rights), _SHARE_ALL, None, mode, 0, None)
        if handle == -1:
            code = ctypes.get_last_error()
            raise OSError(None, ctypes.FormatError(code).rstrip("."), name, code)
        return msvcrt.open_osfhandle(handle, os.O_NOINHERIT)

    def _account(sid: int | None) -> str:
        """A security identifier as text, such as S-1-5-18."""
        text = ctypes.c_wchar_p()
        _security.ConvertSidToStringSidW(c_void_p(sid), byref(text))
        account = text.value or ""
        _kernel.LocalFree(text)
        return account

    @cache
    def _user() -> str:
        token, user, query = c_void_p(), (c_void_p * 32)(), 8
        _security.OpenProcessToken(c_void_p(-1), query, byref(token))  # -1 is this process
        _security.GetTokenInformation(token, 1, user, ctypes.sizeof(user), byref(c_uint32()))
        _kernel.CloseHandle(token)
        return _account(user[0])

    def _writers(path: Path) -> Iterator[str]:
        """The owner, and every account that the access list allows to change the file."""
        owner, acl, whole, entry = (c_void_p() for _ in range(4))
        places = byref(owner), None, byref(acl), None, byref(whole)
        if _security.GetNamedSecurityInfoW(str(path), _FILE_OBJECT, _OWNER_AND_ACL, *places):
            yield "unknown"
            return
        yield _account(owner.value) if acl else "everyone"  # as on a disk formatted as FAT
        for number in range(ctypes.c_uint16.from_address(acl.value + 4).value if acl.value else 0):
            _security.GetAce(acl, number, byref(entry))
            start = entry.value or 0  # a byte of kind, one of flags, a size, the rights and the SID
            kind, flags = ctypes.string_at(start, 2)
            rights = c_uint32.from_address(start + 4).value
            if kind in _ALLOWING and not flags & _INHERIT_ONLY and rights & _RIGHTS_TO_CHANGE:
                yield _account(start + 8)
        _kernel.LocalFree(whole)

    class _Output(io.FileIO):
        """Windows reports a pipe that its reader has closed as an invalid argument."""

        def write(self, content: Any) -> int:
            try:
                return super().write(content)
            except OSError as error:
                if error.errno == errno.EINVAL:
                    raise BrokenPipeError(errno.EPIPE, os.strerror(errno.EPIPE)) from None
                raise

else:
    import fcntl
    import resource

    _KEEP_SIZE, _START_WRITING = 1, 2  # flags of fallocate and of sync_file_range
    _libc = cache(partial(ctypes.CDLL, None))

    def _advise(call: str, *arguments: Any) -> None:
        """Make one of Linux's own calls. Nothing but speed depends on it."""
        with suppress(AttributeError):
            getattr(_libc(), call)(*arguments)


def open_shared(path: str | Path, flags: int) -> int:
    """Like `os.open`, for bytes. The file can be renamed, replaced or removed while it is open."""
    if sys.platform == "win32":
        rights = _READ | (_WRITE if flags & os.O_RDWR else 0)
        return _open(path, rights, _OPEN_ALWAYS if flags & os.O_CREAT else _OPEN_EXISTING)
    return os.open(path, flags, 0o666)


def open_unblocked(path: str | Path, flags: int) -> int:
    """Like `open_shared`, but it does not wait if the file turns out to be a named pipe."""
    return open_shared(path, flags | getattr(os, "O_NONBLOCK", 0))


def read_at(descriptor: int, size: int, offset: int) -> bytes:
    """On Windows this moves the file's position, as does `write_at`."""
    if sys.platform == "win32":
        with _seeking:
            os.lseek(descriptor, offset, os.SEEK_SET)
            return os.read(descriptor, size)
    return os.pread(descriptor, size, offset)


def read_whole(descriptor: int, size: int) -> bytes:
    """A file of this size. Its position stays put, so another thread may be reading it too."""
    if sys.platform == "win32":
        import mmap

        with mmap.mmap(descriptor, size, access=mmap.ACCESS_READ) as content:
            return content[:]
    return os.pread(descriptor, size, 0)


def write_at(descriptor: int, content: memoryview, offset: int) -> int:
    """Returns how many of the bytes were written."""
    if sys.platform == "win32":
        with _seeking:
            os.lseek(descriptor, offset, os.SEEK_SET)
            return os.write(descriptor, content)
    return os.pwrite(descriptor, content, offset)


def lock(descriptor: int) -> bool:
    """Lock a file until it is closed. False if another has the lock; with no locks, none has."""
    if sys.platform == "win32":
        # A lock here bars reading too, so it is put on one byte far beyond any file's end.
        overlapped = (c_int64 * 4)(0, 0, 1 << 62, 0)  # the third field is the offset
        taken = _kernel.LockFileEx(_handle(descriptor), _EXCLUSIVE_AT_ONCE, 0, 1, 0, overlapped)
        return bool(taken) or ctypes.get_last_error() != _LOCK_VIOLATION
    try:
        fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except OSError as error:
        return not isinstance(error, BlockingIOError)
    return True


def bytes_on_disk(descriptor: int) -> int:
    """The space that a file takes up, with any that is reserved for it."""
    if sys.platform == "win32":
        sizes = (c_int64 * 3)()
        _kernel.GetFileInformationByHandleEx(_handle(descriptor), _STANDARD_INFO, sizes, 24)
        return sizes[0]
    return os.fstat(descriptor).st_blocks * 512


def reserve(descriptor: int, size: int) -> None:
    """Claim disk space at once, where the file system can. The file's length does not change.

    `os.posix_fallocate` would fall back on writing to every block.
    """
    if sys.platform != "win32":
        _advise("fallocate64", descriptor, _KEEP_SIZE, ctypes.c_int64(0), ctypes.c_int64(size))
    elif size > os.fstat(descriptor).st_size:  # a smaller claim would cut the file short
        claim = byref(c_int64(size))
        _kernel.SetFileInformationByHandle(_handle(descriptor), _ALLOCATION_INFO, claim, 8)


def start_flushing(descriptor: int) -> None:
    """Have the disk start on what has been written, without waiting for it. Only Linux can."""
    if sys.platform != "win32":
        _advise("sync_file_range", descriptor, ctypes.c_int64(0), ctypes.c_int64(0), _START_WRITING)


def is_held(path: Path) -> bool:
    """Whether a program has the file open in a way that bars replacing it, as Windows allows."""
    if sys.platform == "win32":
        deadline = time.monotonic() + _PATIENCE_S
        while time.monotonic() < deadline:
            try:
                os.close(_open(path, _DELETE, _OPEN_EXISTING))
                return False
            except OSError as error:
                if error.winerror != _SHARING_VIOLATION:
                    return False
            time.sleep(_PATIENCE_S / 20)
        return True
    return False


def replace(source: Path, target: Path) -> None:
    """Rename a file over another. Whoever has the old one from `open_shared` can still read it."""
    try:
        source.replace(target)
    except PermissionError:
        # Windows does not replace an open file, but lets it be renamed and then removed.
        if sys.platform != "win32" or is_held(source):
            raise
        old = source.with_suffix(".old")
        try:
            if target.is_file():
                target.rename(old)
            source.rename(target)
        finally:
            with suppress(OSError):
                old.unlink() if target.exists() else old.rename(target)


def allow_open_files(count: int) -> None:
    """Raise this process's limit on open files, as far as it may. Windows' is 8,192, and fixed."""
    if sys.platform != "win32":
        soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
        if 0 <= soft < count:
            resource.setrlimit(
                resource.RLIMIT_NOFILE, (count if hard < 0 else min(count, hard), hard)
            )


def usual_cache() -> Path:
    """Raises `RuntimeError` for a user who has no home."""
    if sys.platform == "win32":
        from platformdirs import user_cache_path

        return user_cache_path("qiray", appauthor=False)
    return Path.home() / ".cache" / "qiray"


def user_id() -> str:
    if sys.platform == "win32":
        return _user()
    return str(os.getuid())


def is_private(path: Path, status: os.stat_result) -> bool:
    """Whether only this user and the machine's administrator can have changed a file or folder."""
    if sys.platform == "win32":
        # Whoever can write to a user's own profile can already run programs as that user.
        return path.is_relative_to(usual_cache()) or set(_writers(path)) <= {_user(), *_LIKE_ROOT}
    return status.st_uid in (os.getuid(), 0) and not status.st_mode & (stat.S_IWGRP | stat.S_IWOTH)


@cache
def boot_id() -> str:
    """Names this machine since it was started, which is as long as unsynced data lasts."""
    import socket

    if sys.platform == "win32":
        # The time of the start, rounded to less than any restart takes.
        started = (time.time() - _kernel.GetTickCount64() / 1000) // 20
        return hashlib.sha256(ascii((socket.gethostname(), started)).encode()).hexdigest()[:13]
    with suppress(OSError):
        return Path("/proc/sys/kernel/random/boot_id").read_text("ascii")[:13]
    return socket.gethostname()[:32]


def prepare_output() -> None:
    """Make redirected output on Windows the same as elsewhere: UTF-8, with line feeds alone."""
    if sys.platform == "win32":
        encoding = os.environ.get("PYTHONIOENCODING", "").partition(":")[0] or "utf-8"
        for name in ("stdout", "stderr"):
            stream = getattr(sys, name)
            if stream and stream is getattr(sys, f"__{name}__") and not stream.isatty():
                stream.flush()
                buffer = io.BufferedWriter(_Output(stream.fileno(), "w", closefd=False))
                by_line = stream.line_buffering or stream.write_through
                text = io.TextIOWrapper(buffer, encoding, "backslashreplace", "\n", by_line)
                setattr(sys, name, text)


def line_eraser() -> str:
    """What blanks the terminal's line. Windows' older console would show an escape code."""
    if sys.platform == "win32":
        import shutil

        return "\r" + " " * (shutil.get_terminal_size().columns - 1) + "\r"
    return "\r\033[K"


def signal_self(number: int) -> None:
    """Send a signal to this process, from any thread. On Windows `os.kill` would just end it."""
    if sys.platform == "win32":
        signal.raise_signal(number)
    else:
        os.kill(os.getpid(), number)


def result_of(future: Any) -> Any:
    """Wait for a thread's or Dask's future. On Windows, Ctrl-C is seen only between waits."""
    if sys.platform == "win32" and not future.done():
        done = threading.Event()
        future.add_done_callback(lambda _: done.set())
        while not (done.wait(0.05) or future.done()):
            pass
    return future.result()


def utc_time(seconds: float) -> datetime:
    """The time of a Unix timestamp. On Windows, `datetime.fromtimestamp` fails before 1970."""
    return datetime(1970, 1, 1, tzinfo=UTC) + timedelta(seconds=float(seconds))
