"""Reads and writes recordings in WAV and SigMF, a piece at a time.

Samples are floats, with a full scale of 1. They are complex for I and Q, and real for audio.
"""

from __future__ import annotations

import math
import os
import re
import tarfile
import uuid
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any, ClassVar, NamedTuple

import numpy as np

from ..errors import InputError, RunError
from ..system import replace
from ..text import unreadable

_WAV_MARKS = (b"RIFF", b"RIFX", b"RF64")
_WAV_BYTES = {"PCM_U8": 1, "ULAW": 1, "ALAW": 1, "PCM_16": 2, "PCM_24": 3, "PCM_32": 4}
_WAV_BYTES |= {"FLOAT": 4, "DOUBLE": 8}
_LARGEST_WAV = 2**32 - 2**16  # bytes of samples; a larger file needs the form RF64
_UNKNOWN_LENGTH = 0x7FFF0000  # a program that writes to a pipe puts this or more in the header
_META, _DATA, _ARCHIVE = ".sigmf-meta", ".sigmf-data", ".sigmf"
_DATATYPE = "core:datatype"
_DATATYPES = re.compile(r"[cr](f64|f32|[iu](32|16|8))(_le|_be)?")
_SIGNS_OF_A_CUT = "hash|reshape|mmap|multiple of|in archive"  # in the package's messages


def _cut_short(path: Path) -> InputError:
    return InputError(
        f"{path}: this recording is cut short or damaged. Copy it, or make it, again."
    )


@contextmanager
def _published(path: Path, kept: bool = True) -> Iterator[Path]:
    """Gives a name to write to, which becomes the path only if all goes well."""
    target = Path(os.path.realpath(path))
    partial = target.with_name(f"{target.name}.{uuid.uuid4().hex[:8]}.partial")
    try:
        yield partial
        if kept:
            replace(partial, target)
    finally:
        with suppress(OSError):
            partial.unlink()


class Recording:
    #: The names that one of its kind may end in.
    suffixes: ClassVar[tuple[str, ...]]
    path: Path
    rate: float
    count: int
    is_complex: bool
    #: The frequency in MHz at which it says that it was made.
    frequency_mhz: float | None = None

    def files(self, path: Path) -> list[Path]:
        """Those that make up a recording of its kind with this name."""
        return [path]

    def _read(self, start: int, count: int) -> np.ndarray:
        raise NotImplementedError

    def read(self, start: int, count: int) -> np.ndarray:
        """There is silence before it and after it."""
        found = np.zeros(count, np.complex64 if self.is_complex else np.float32)
        low, high = max(start, 0), min(start + count, self.count)
        if low < high:
            if len(samples := self._read(low, high - low)) < high - low:
                raise _cut_short(self.path)
            found[low - start : high - start] = samples
        return found

    def write(
        self,
        path: Path,
        shape: tuple[int, int],
        pieces: Iterable[np.ndarray],
        about: dict[str, Any],
    ) -> None:
        """Write another of its kind, with so many samples and ports.

        The pieces are real, over sample × channel. `about` is as for `Sigmf.write`.
        """
        raise NotImplementedError


class Wav(Recording):
    suffixes = (".wav",)

    def __init__(self, path: Path) -> None:
        import soundfile

        self.path = path
        try:
            with self._opened(path) as file:
                self.rate, self.count, channels = file.samplerate, file.frames, file.channels
                self._format, self._subtype, log = file.format, file.subtype, file.extra_info
        except soundfile.SoundFileError:
            raise _cut_short(path) from None
        # The library reads what there is of a file that is cut short, and only notes the lack.
        claimed = re.search(r"^data : (\d+) \(should be", log, re.MULTILINE)
        if (claimed and int(claimed[1]) < _UNKNOWN_LENGTH) or "does not match value from" in log:
            raise _cut_short(path)
        if self._subtype not in _WAV_BYTES:
            raise InputError(f"{path}: is compressed ({self._subtype}). Convert it to PCM.")
        if channels > 2:
            raise InputError(f"{path}: has {channels} channels. Give mono audio, or I and Q.")
        self.is_complex = channels == 2

    @staticmethod
    def _opened(path: Path, *arguments: Any, **options: Any) -> Any:
        import soundfile

        name = os.fsencode(path) if os.name == "posix" else str(path)
        return soundfile.SoundFile(name, *arguments, **options)

    def _read(self, start: int, count: int) -> np.ndarray:
        with self._opened(self.path) as file:
            file.seek(start)
            samples = file.read(count, "float32")
        return samples.view(np.complex64)[:, 0] if self.is_complex else samples

    def write(
        self,
        path: Path,
        shape: tuple[int, int],
        pieces: Iterable[np.ndarray],
        about: dict[str, Any],
    ) -> None:
        import soundfile

        channels = shape[1] * (1 + self.is_complex)
        large = shape[0] * channels * _WAV_BYTES[self._subtype] > _LARGEST_WAV
        form = {"subtype": self._subtype, "format": "RF64" if large else self._format}
        try:
            with (
                _published(path) as partial,
                self._opened(partial, "w", int(self.rate), channels, **form) as file,
            ):
                for piece in pieces:
                    # The library takes several times as long to round to 16 bits.
                    whole = self._subtype == "PCM_16"
                    file.write(np.rint(piece * 2**15).astype(np.int16) if whole else piece)
        except (soundfile.SoundFileError, AssertionError):  # the second is for a short write
            raise RunError(f"{path}: writing failed. Check the disk's free space.") from None


class _Described(NamedTuple):
    """What the `sigmf` package finds of a recording."""

    keys: dict[str, Any]
    captures: list[dict[str, Any]]
    data: Path | None  # the file that has the samples
    offset: int  # of the first one, in bytes
    samples: int
    component: np.dtype  # of I, of Q or of a real sample


def _described(path: Path) -> _Described:
    """The package maps the samples into memory, and Windows locks such a file. So it is let go."""
    import sigmf
    from sigmf.sigmffile import dtype_info

    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        file = sigmf.fromfile(path, skip_checksum=True)
        if "core:sha512" in file.get_global_info() and file.data_file:
            file = sigmf.fromfile(path)
    keys, captures = file.get_global_info(), file.get_captures()
    starts = (capture.get("core:sample_start", 0) for capture in captures)
    first = keys.get("core:offset", 0)
    beyond_the_end = file.data_file and max(starts, default=0) > first + file.sample_count
    if beyond_the_end or any("Data source" in str(warning.message) for warning in caught):
        raise EOFError
    return _Described(
        keys,
        captures,
        file.data_file,
        file.data_offset if file.data_file else 0,
        file.sample_count,
        dtype_info(keys[_DATATYPE])["component_dtype"],
    )


class Sigmf(Recording):
    suffixes = (_META, _DATA, _ARCHIVE)

    def __init__(self, path: Path) -> None:
        self.path, problem = path, None
        try:
            keys, captures, data, self._offset, self.count, self._component = _described(path)
            self.rate, self._datatype = float(keys.get("core:sample_rate") or 0), keys[_DATATYPE]
            tunings = {float(x["core:frequency"]) for x in captures if "core:frequency" in x}
        except OSError as error:
            problem = unreadable(Path(error.filename or path), error)
        except Exception as error:  # the package lets every kind of error through
            text = f"{error} is missing" if isinstance(error, KeyError) else str(error)
            problem = InputError(f"{path}: is not sound SigMF: {text[:120].rstrip('.')}. Check it.")
            if isinstance(error, EOFError | tarfile.TarError) or re.search(_SIGNS_OF_A_CUT, text):
                problem = _cut_short(path)
        if problem:  # raised here, so that it does not hold on to the package's mapping
            raise problem
        if data is None:
            raise InputError(f"{path}: has no samples beside it. Put its {_DATA} file there.")
        if not _DATATYPES.fullmatch(self._datatype):
            raise InputError(
                f"{path}: is not sound SigMF: its {_DATATYPE} is not known. "
                "Give one such as cf32_le or ci16_le."
            )
        if not 0 < self.rate < math.inf:
            raise InputError(f"{path}: has no sample rate. Add core:sample_rate to its metadata.")
        if (channels := keys.get("core:num_channels", 1)) != 1:
            raise InputError(f"{path}: has {channels} channels. Give a recording of one.")
        if len(tunings) > 1 or any(x.get("core:header_bytes") for x in captures[1:]):
            raise InputError(f"{path}: its captures are not one recording. Give one at a time.")
        self._data, self.is_complex = data, self._datatype.startswith("c")
        self.frequency_mhz = 1e-6 * tunings.pop() if tunings else None
        kind, bits = self._component.kind, 8 * self._component.itemsize
        self._full_scale = 1.0 if kind == "f" else 2.0 ** (bits - 1)
        self._zero = self._full_scale * (kind == "u")

    def files(self, path: Path) -> list[Path]:
        if path.suffix == _ARCHIVE:
            return [path]
        elsewhere = [self._data] if path == self.path else []
        return [path.with_suffix(_DATA), path.with_suffix(_META), *elsewhere]

    def _read(self, start: int, count: int) -> np.ndarray:
        parts = 1 + self.is_complex
        offset = self._offset + start * parts * self._component.itemsize
        stored = np.fromfile(self._data, self._component, count * parts, offset=offset)
        values = (stored[: len(stored) // parts * parts] - self._zero) / self._full_scale
        return values.astype(np.float32).view(np.complex64 if self.is_complex else np.float32)

    def _encoded(self, piece: np.ndarray) -> bytes:
        if self._component.kind != "f":
            piece = np.rint(piece * np.float64(self._full_scale)) + self._zero
        return piece.astype(self._component).tobytes()

    def write(
        self,
        path: Path,
        shape: tuple[int, int],
        pieces: Iterable[np.ndarray],
        about: dict[str, Any],
    ) -> None:
        """`about` has a `description`, and the keys of a capture."""
        import sigmf

        keys = {_DATATYPE: self._datatype, "core:sample_rate": self.rate}
        keys |= {"core:num_channels": shape[1], "core:description": about["description"]}
        made = sigmf.SigMFFile(global_info=keys | {"core:recorder": "qiray"})
        made.add_capture(0, {f"core:{k}": v for k, v in about.items() if k != "description"})
        archived = path.suffix == _ARCHIVE
        # The samples take their name first, so that metadata never stands without them.
        with (
            _published(path.with_suffix(_META), kept=not archived) as meta,
            _published(path.with_suffix(_DATA), kept=not archived) as data,
        ):
            with data.open("wb") as file:
                for piece in pieces:
                    file.write(self._encoded(piece))
            meta.write_text(made.dumps(), encoding="utf-8")
            if archived:
                # The package would first copy the samples to the system's temporary folder.
                with _published(path) as whole, tarfile.open(whole, "w") as archive:
                    for part, suffix in ((data, _DATA), (meta, _META)):
                        archive.add(part, f"{path.stem}/{path.stem}{suffix}")


def open_recording(path: Path) -> Recording:
    if not path.exists() and (meta := Path(f"{path}{_META}")).exists():
        path = meta
    if path.exists() and not path.is_file():
        raise InputError(f"{path}: is not a file, and a recording is read twice. Give a file.")
    try:
        with path.open("rb") as file:
            start = file.read(len(_WAV_MARKS[0]))
    except OSError as error:
        raise unreadable(path, error) from None
    if path.suffixes[-2:-1] == [_ARCHIVE] and path.suffix in (".gz", ".xz", ".zip"):
        raise InputError(f"{path}: is compressed, and cannot be read in pieces. Unpack it.")
    if path.suffix not in Sigmf.suffixes and start not in _WAV_MARKS:
        raise InputError(f"{path}: is no known recording. Give a WAV file, or SigMF's {_META}.")
    if path.suffix == _DATA and not path.with_suffix(_META).exists():
        raise InputError(f"{path}: has no metadata beside it. Put its {_META} file there.")
    found = Sigmf(path) if path.suffix in Sigmf.suffixes else Wav(path)
    if not found.count:
        raise InputError(f"{path}: has no samples. Give another recording.")
    return found
