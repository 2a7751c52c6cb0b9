"""Opens result files."""

from __future__ import annotations

import io
import json
import os
from bisect import bisect_left
from collections.abc import Iterator, Mapping
from contextlib import ExitStack
from dataclasses import replace
from functools import cached_property
from pathlib import Path
from typing import IO, Any, Self

import h5py
import numpy as np

from ..errors import InputError
from ..system import open_shared, read_whole
from ..text import unreadable
from .columns import DIMENSIONS, FORMAT_VERSION, Column, Layout, Rows, as_text, sweep_column
from .fit_reports import fitted_spec
from .groups import ALL_GROUPS

#: How an unfinished result begins.
UNFINISHED = b"qiray: unfinished\n"

ROWS_AT_ONCE = 16384
_MOST_PICKLED = 256 << 20
_DAMAGE = (OSError, KeyError, ValueError, RuntimeError, TypeError, OverflowError)


def _damaged(name: object) -> InputError:
    return InputError(f"{name}: this result is cut short or damaged. Copy it, or run it, again.")


class Group(Mapping[str, np.ndarray]):
    """One group's columns as NumPy arrays. Each is read from the file when it is asked for."""

    def __init__(self, group: h5py.Group, name: object) -> None:
        self._group, self._name, self._opened = group, name, dict[str, h5py.Dataset]()
        self._columns = [k for k in group if not (k in DIMENSIONS and group[k].is_scale)]
        self.count = len(self.dataset(next(iter(self))))

    def dataset(self, column: str) -> h5py.Dataset:
        if column not in self:
            raise KeyError(column)
        if not self._group:
            raise ValueError(f"{self._name} is closed")
        if column not in self._opened:
            self._opened[column] = self._group[column]
        return self._opened[column]

    def read(self, column: str, rows: Any) -> Any:
        dataset = self.dataset(column)
        try:
            return dataset[rows]
        except _DAMAGE:
            raise _damaged(self._name) from None

    def rows(self, start: int, stop: int) -> Rows:
        """Some rows of every column, with text left as bytes."""
        return {column: self.read(column, slice(start, stop)) for column in self}

    def __getitem__(self, column: str) -> np.ndarray:
        return as_text(self.read(column, ()))

    def __contains__(self, column: object) -> bool:
        return column in self._columns

    def __iter__(self) -> Iterator[str]:
        return iter(self._columns)

    def __len__(self) -> int:
        return len(self._columns)

    def __repr__(self) -> str:
        return f"<{self.count} rows of {', '.join(self)}>"

    def _ipython_key_completions_(self) -> list[str]:
        return list(self)

    def __reduce__(self) -> tuple[Any, ...]:
        return dict, (list(self.items()),)


class ResultFile:
    """An open result file, as the rest of the package sees it. Users get a `Result`."""

    def __init__(self, source: IO[bytes], file: h5py.File, path: Path | None) -> None:
        self.source, self._file, self.path = source, file, path
        self._whole_path = path and path.absolute()
        self.attributes: dict[str, Any] = dict(file.attrs)
        self.groups = {g: Group(file[g], path) for g in ALL_GROUPS if g in file}
        self.rays, self.samples = self.groups["rays"], self.groups["samples"]
        self.links: Mapping[str, np.ndarray] = self.groups.get("links", {})
        self.mufs: Mapping[str, np.ndarray] = self.groups.get("mufs", {})
        #: The sizes of the sweep's axes, slowest first.
        self.axes: dict[str, int] = json.loads(self.attributes["axes"])

    @cached_property
    def spec(self) -> str:
        """For a fit, with the answer put in."""
        stored = self.attributes["spec"]
        return fitted_spec(stored, self.groups, self.path) if "fit" in self.groups else stored

    @cached_property
    def layout(self) -> Layout:
        groups, hops = {}, 1
        for name, table in self.groups.items():
            known: dict[str, Column] = {column.name: column for column in ALL_GROUPS[name]}
            columns = []
            for key in table:
                dataset = table.dataset(key)
                text = h5py.check_string_dtype(dataset.dtype)
                unicode = text is not None and text.encoding != "ascii"
                column = known.get(key) or sweep_column(
                    key, dataset.dtype, key in self.axes, unicode
                )
                columns.append(replace(column, dtype=dataset.dtype.str))
                hops = dataset.shape[1] if "hop" in columns[-1].dimensions else hops
            groups[name] = tuple(columns)
        grid = ("time_s", "offset_khz") if "channel" in groups else ()
        coordinates = {name: tuple(self._file["channel"][name][:].tolist()) for name in grid}
        return Layout(groups, hops, self.attributes.get("usual_hops"), coordinates=coordinates)

    def __len__(self) -> int:
        return self.groups["rays"].count

    def chunks(self) -> Iterator[tuple[str, Rows]]:
        """Every group but the samples, some rows at a time."""
        for group, table in self.groups.items():
            at_once = self.layout.rows_at_once(group, ROWS_AT_ONCE)
            for start in range(0, 0 if group == "samples" else table.count, at_once):
                yield group, table.rows(start, start + at_once)

    def row_of(self, index: int) -> int:
        rays = self.groups["rays"]
        row = bisect_left(range(len(self)), index, key=lambda row: rays.read("index", row))
        if row == len(self) or rays.read("index", row) != index:
            raise InputError(
                f"{self.path}: there is no ray {index} among its {len(self)}. "
                "Give a number from the index column."
            )
        return row

    def ray_samples(self, index: int) -> dict[str, np.ndarray]:
        """The samples of the ray whose `index` column has this number."""
        row = self.row_of(index)
        if self.attributes["store"] != "samples":
            raise InputError(f"{self.path}: has no samples. Run it again with --store samples.")
        start, count = (self.rays.read(f"sample_{c}", row) for c in ("start", "count"))
        return self.groups["samples"].rows(int(start), int(start + count))

    def __reduce__(self) -> tuple[Any, ...]:
        """A pickle holds the whole result, but only the path of a large file."""
        if isinstance(self.source, io.BytesIO):
            return open_bytes, (io.BytesIO(self.source.getvalue()), self.path)
        if self.path and (size := os.fstat(self.source.fileno()).st_size) <= _MOST_PICKLED:
            return open_bytes, (io.BytesIO(read_whole(self.source.fileno(), size)), self.path)
        return open_file, (self._whole_path,)

    def close(self) -> None:
        self._file.close()
        self.source.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()


def open_bytes(source: IO[bytes], path: Path | None, sound: bool = False) -> ResultFile:
    """HDF5 is given an open file and not a name. So it takes no lock, and shares no state with
    another `h5py.File` of the same name.

    Every column is opened at once, so that damage shows, unless the file is known to be `sound`.
    """
    with ExitStack() as on_failure:
        on_failure.enter_context(source)
        try:
            file = on_failure.enter_context(h5py.File(source, "r"))
            if "qiray_version" not in file.attrs:
                raise InputError(
                    f"{path}: this HDF5 file is no qiray result. Give one from `qiray trace`."
                )
            if file.attrs["format_version"] > FORMAT_VERSION:
                raise InputError(
                    f"{path}: was written by qiray {file.attrs['qiray_version']}. Upgrade qiray."
                )
            found = ResultFile(source, file, path)
            if not sound:
                _ = found.layout
        except (*_DAMAGE, AttributeError, StopIteration) as error:
            raise error if isinstance(error, InputError) else _damaged(path) from None
        on_failure.pop_all()
    return found


def open_file(path: Path, sound: bool = False) -> ResultFile:
    try:
        with open(path, "rb", opener=open_shared) as file:
            start = file.read(len(UNFINISHED))
    except OSError as error:
        raise unreadable(path, error) from None
    if start == UNFINISHED:
        raise InputError(f"{path}: is an unfinished run. Repeat its command with --resume.")
    if not start.startswith(b"\x89HDF"):
        raise InputError(f"{path}: is no qiray result. Give the .h5 file from `qiray trace`.")
    return open_bytes(open(path, "rb", buffering=0, opener=open_shared), path, sound)
