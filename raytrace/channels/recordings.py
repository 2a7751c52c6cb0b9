"""Reads and writes recordings in WAV and SigMF, a piece at a time.

Samples are floats, with a full scale of 1. They are complex for I and Q, and real for audio.
"""

from __future__ import annotations

import os
import re
import uuid
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any, ClassVar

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


class Sigmf(Recording):
    suffixes = (_META, _DATA, _ARCHIVE)

    def __init__(self, path: Path) -> None:
        import sigmf

        self.path = path
        try:
            with warnings.catch_warnings(record=True) as caught:
                warnings.simplefilter("always")
                self._file = file = sigmf.fromfile(path, skip_checksum=True)
                keys, captures = file.get_global_info(), file.get_captures()
                if "core:sha512" in keys and file.data_file and path.suffix != _ARCHIVE:
                    file.calculate_hash()
            self.rate, self.count = float(keys.get("core:sample_rate") or 0), file.sample_count
            self._datatype, channels = keys["core:datatype"], file.num_channels
            tunings = {float(x["core:frequency"]) for x in captures if "core:frequency" in x}
        except OSError as error:
            raise unreadable(Path(error.filename or path), error) from None
        except Exception as error:  # the library lets every kind of error through
            if re.search("hash|reshape|mmap|multiple of", str(error)):
                raise _cut_short(path) from None
            raise InputError(f"{path}: is not sound SigMF: {str(error)[:120]}. Check it.") from None
        if file.data_file is None and file.data_buffer is None:
            raise InputError(f"{path}: has no samples beside it. Put its {_DATA} file there.")
        if any("Data source" in str(warning.message) for warning in caught):
            raise _cut_short(path)
        if not self.rate > 0:
            raise InputError(f"{path}: has no sample rate. Add core:sample_rate to its metadata.")
        if channels != 1:
            raise InputError(f"{path}: has {channels} channels. Give a recording of one.")
        if len(tunings) > 1 or any(x.get("core:header_bytes") for x in captures[1:]):
            raise InputError(f"{path}: its captures are not one recording. Give one at a time.")
        self.is_complex = self._datatype.startswith("c")
        self.frequency_mhz = 1e-6 * tunings.pop() if tunings else None

    def files(self, path: Path) -> list[Path]:
        if path.suffix == _ARCHIVE:
            return [path]
        elsewhere = [self._file.data_file] if path == self.path and self._file.data_file else []
        return [path.with_suffix(_DATA), path.with_suffix(_META), *elsewhere]

    def __reduce__(self) -> tuple[Any, ...]:
        return Sigmf, (self.path,)

    def _read(self, start: int, count: int) -> np.ndarray:
        return self._file.read_samples(start, count)

    def _encoded(self, piece: np.ndarray) -> bytes:
        from sigmf.sigmffile import dtype_info

        kind, values = dtype_info(self._datatype)["component_dtype"], piece
        if kind.kind != "f":
            half = 2.0 ** (8 * kind.itemsize - 1)
            values = np.rint(values * np.float64(half)) + half * (kind.kind == "u")
        return values.astype(kind).tobytes()

    def write(
        self,
        path: Path,
        shape: tuple[int, int],
        pieces: Iterable[np.ndarray],
        about: dict[str, Any],
    ) -> None:
        """`about` has a `description`, and the keys of a capture."""
        import sigmf

        keys = {"core:datatype": self._datatype, "core:sample_rate": self.rate}
        keys |= {"core:num_channels": shape[1], "core:description": about["description"]}
        made = sigmf.SigMFFile(global_info=keys | {"core:recorder": "qiray"})
        made.add_capture(0, {f"core:{k}": v for k, v in about.items() if k != "description"})
        archived = path.suffix == _ARCHIVE
        # The samples take their name first, so that metadata never stands without them.
        with (
            _published(path if archived else path.with_suffix(_META)) as whole,
            _published(path.with_suffix(_DATA), kept=not archived) as data,
        ):
            with data.open("wb") as file:
                for piece in pieces:
                    file.write(self._encoded(piece))
            if archived:
                made.data_file = data
                with whole.open("wb") as file:
                    made.archive(path.name, file)
            else:
                whole.write_text(made.dumps(), encoding="utf-8")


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
    if path.suffix not in Sigmf.suffixes and start not in _WAV_MARKS:
        raise InputError(f"{path}: is no known recording. Give a WAV file, or SigMF's {_META}.")
    if path.suffix == _DATA and not path.with_suffix(_META).exists():
        raise InputError(f"{path}: has no metadata beside it. Put its {_META} file there.")
    found = Sigmf(path) if path.suffix in Sigmf.suffixes else Wav(path)
    if not found.count:
        raise InputError(f"{path}: has no samples. Give another recording.")
    return found
