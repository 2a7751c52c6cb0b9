"""Opens result files."""

from __future__ import annotations

import io
import json
import os
from bisect import bisect_left
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self

import h5py
import numpy as np

from ..errors import InputError
from ..text import unreadable
from .columns import FORMAT_VERSION, GROUPS, Column, Layout, Rows, sweep_column

if TYPE_CHECKING:
    import xarray

#: How an unfinished result begins.
UNFINISHED = b"qiray: unfinished\n"

ROWS_AT_ONCE = 16384
_DAMAGE = (OSError, KeyError, ValueError, RuntimeError, TypeError, OverflowError)


def _damaged(name: object) -> InputError:
    return InputError(f"{name}: this result is cut short or damaged. Copy it, or run it, again.")


def _as_text(values: np.ndarray) -> np.ndarray:
    return np.char.decode(values) if values.dtype.kind == "S" else values


class Table(Mapping[str, np.ndarray]):
    """One group's columns as NumPy arrays. Each is read from the file when it is asked for."""

    def __init__(self, group: h5py.Group, name: object) -> None:
        self._name = name
        self._datasets = {key: d for key, d in group.items() if not d.is_scale}
        self._count = len(next(iter(self._datasets.values())))

    def _read(self, column: str, rows: Any) -> Any:
        dataset = self._datasets[column]
        if not dataset:
            raise ValueError(f"{self._name} is closed")
        try:
            return dataset[rows]
        except _DAMAGE:
            raise _damaged(self._name) from None

    def _rows(self, start: int, stop: int) -> Rows:
        """As they are stored."""
        return {column: self._read(column, slice(start, stop)) for column in self}

    def __getitem__(self, column: str) -> np.ndarray:
        return _as_text(self._read(column, ()))

    def __contains__(self, column: object) -> bool:
        return column in self._datasets

    def __iter__(self) -> Iterator[str]:
        return iter(self._datasets)

    def __len__(self) -> int:
        return len(self._datasets)

    def __repr__(self) -> str:
        return f"<{self._count} rows of {', '.join(self)}>"


class Result:
    """An open result file. Get one from `open_result`, `trace`, `link` or `merge`.

    `rays` and `samples` map column names to arrays; so do `links` and `mufs`, which are empty
    for a result of `trace`. `len(result)` is the number of rays.
    """

    def __init__(self, file: h5py.File, path: Path | None) -> None:
        self._file = file
        self.path = path
        self.attributes: dict[str, Any] = dict(file.attrs)
        self._tables = {g: Table(file[g], path) for g in GROUPS if g in file}
        self.rays: Mapping[str, np.ndarray] = self._tables["rays"]
        self.samples: Mapping[str, np.ndarray] = self._tables["samples"]
        self.links: Mapping[str, np.ndarray] = self._tables.get("links", {})
        self.mufs: Mapping[str, np.ndarray] = self._tables.get("mufs", {})
        #: YAML with every default filled in.
        self.spec: str = self.attributes["spec"]
        self._axes: dict[str, int] = json.loads(self.attributes["axes"])
        self._layout = self._read_layout()

    def _read_layout(self) -> Layout:
        groups, hops = {}, 1
        for name, table in self._tables.items():
            known: dict[str, Column] = {column.name: column for column in GROUPS[name]}
            columns = []
            for key, dataset in table._datasets.items():
                columns.append(known.get(key) or sweep_column(key, dataset.dtype))
                hops = dataset.shape[1] if "hop" in columns[-1].dimensions else hops
            groups[name] = tuple(columns)
        return Layout(groups, hops)

    def __len__(self) -> int:
        return self._tables["rays"]._count

    def __repr__(self) -> str:
        return f"<qiray result of {len(self)} rays, in {self.path or 'memory'}>"

    def _chunks(self) -> Iterator[tuple[str, Rows]]:
        """Every group but the samples, some rows at a time."""
        for group, table in self._tables.items():
            for start in range(0, table._count * (group != "samples"), ROWS_AT_ONCE):
                yield group, table._rows(start, start + ROWS_AT_ONCE)

    def _row_of(self, index: int) -> int:
        rays = self._tables["rays"]
        row = bisect_left(range(len(self)), index, key=lambda row: rays._read("index", row))
        if row == len(self) or rays._read("index", row) != index:
            raise InputError(
                f"{self.path}: there is no ray {index} among its {len(self)}. "
                "Give a number from the index column."
            )
        return row

    def ray_samples(self, index: int) -> dict[str, np.ndarray]:
        """The samples of the ray whose `index` column has this number."""
        row = self._row_of(index)
        if self.attributes["store"] != "samples":
            raise InputError(f"{self.path}: has no samples. Run it again with --store samples.")
        start, count = (self._tables["rays"]._read(f"sample_{c}", row) for c in ("start", "count"))
        return self._tables["samples"]._rows(int(start), int(start + count))

    def to_xarray(self) -> xarray.Dataset:
        """The rays over the sweep's axes; for a result of `link`, its searches."""
        from .gridding import gridded

        return gridded(self)

    def close(self) -> None:
        self._file.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()


def _open(source: Path | io.BytesIO, path: Path | None) -> Result:
    try:
        file = h5py.File(source, "r", locking=False)
    except _DAMAGE:
        # This process may have it open already, with locking.
        try:
            file = h5py.File(source, "r")
        except _DAMAGE:
            raise _damaged(path) from None
    try:
        if "qiray_version" not in file.attrs:
            raise InputError(
                f"{path}: this HDF5 file is no qiray result. Give one from `qiray trace`."
            )
        if file.attrs["format_version"] > FORMAT_VERSION:
            raise InputError(
                f"{path}: was written by qiray {file.attrs['qiray_version']}. Upgrade qiray."
            )
        return Result(file, path)
    except (*_DAMAGE, AttributeError, StopIteration) as error:
        file.close()
        raise error if isinstance(error, InputError) else _damaged(path) from None


def open_result(path: str | os.PathLike[str]) -> Result:
    """Open a result file. Raises `InputError` if it is anything else, or is not whole."""
    path = Path(path)
    try:
        with path.open("rb") as file:
            start = file.read(len(UNFINISHED))
    except OSError as error:
        raise unreadable(path, error) from None
    if start == UNFINISHED:
        raise InputError(f"{path}: is an unfinished run. Repeat its command with --resume.")
    if not start.startswith(b"\x89HDF"):
        raise InputError(f"{path}: is no qiray result. Give the .h5 file from `qiray trace`.")
    return _open(path, path)


def load_result(path: Path) -> Result:
    """A copy in memory, which outlives its file."""
    return _open(io.BytesIO(path.read_bytes()), None)
