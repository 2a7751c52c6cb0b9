"""A result as users see it."""

from __future__ import annotations

import os
from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self

import numpy as np

from .reading import ResultFile, open_file

if TYPE_CHECKING:
    import xarray


class Result:
    """An open result file. Get one from `open_result`, `trace`, `link` or `merge`.

    `rays` and `samples` map column names to arrays; so do `links` and `mufs`, which are empty
    for a result of `trace`. `len(result)` is the number of rays.
    """

    def __init__(self, file: ResultFile) -> None:
        self._file = file
        self.path: Path | None = file.path
        self.attributes: dict[str, Any] = file.attributes
        self.rays: Mapping[str, np.ndarray] = file.rays
        self.samples: Mapping[str, np.ndarray] = file.samples
        self.links: Mapping[str, np.ndarray] = file.links
        self.mufs: Mapping[str, np.ndarray] = file.mufs
        #: YAML with every default filled in.
        self.spec: str = file.spec

    def __len__(self) -> int:
        return len(self._file)

    def __repr__(self) -> str:
        return f"<qiray result of {len(self)} rays, in {self.path or 'memory'}>"

    def ray_samples(self, index: int) -> dict[str, np.ndarray]:
        """The samples of the ray whose `index` column has this number."""
        return self._file.ray_samples(index)

    def to_xarray(self) -> xarray.Dataset:
        """The rays over the sweep's axes; for a result of `link`, its searches."""
        from .gridding import gridded

        return gridded(self._file)

    def close(self) -> None:
        self._file.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()


def file_of(result: Result) -> ResultFile:
    return result._file


def open_result(path: str | os.PathLike[str]) -> Result:
    """Open a result file. Raises `InputError` if it is anything else, or is not whole."""
    return Result(open_file(Path(path)))
