"""A result as users see it."""

from __future__ import annotations

import html
import io
import os
from collections import ChainMap
from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self

import numpy as np

from ..errors import InputError
from .channel_grid import unrolled, unrolled_layout
from .fit_reports import fit_dataset
from .printing import flat_arrays
from .reading import ResultFile, open_file
from .reports import report_for

if TYPE_CHECKING:
    import pandas
    import xarray

_ROWS_SHOWN = 10_000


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
        #: For a result of `fit`: the unknowns, and each measurement beside its computed value.
        self.fit: Mapping[str, np.ndarray] = file.groups.get("fit", {})
        self.residuals: Mapping[str, np.ndarray] = file.groups.get("residuals", {})
        #: How each sounding's fit ended, and its profile.
        self.soundings: Mapping[str, np.ndarray] = file.groups.get("soundings", {})
        self.profiles: Mapping[str, np.ndarray] = file.groups.get("profiles", {})
        #: For a result of `backscatter`: a row for each frequency, azimuth and gate.
        self.echoes: Mapping[str, np.ndarray] = file.groups.get("echoes", {})

    @property
    def spec(self) -> str:
        """YAML with every default filled in. For a result of `fit`, it is the fitted spec."""
        return self._file.spec

    @property
    def channel(self) -> Mapping[str, np.ndarray]:
        """The transfer function of a result of `channel`, with its `time_s` and `offset_khz`."""
        axes = {name: np.array(values) for name, values in self._file.layout.coordinates.items()}
        return ChainMap(axes, self._file.groups.get("channel", {}))  # type: ignore[arg-type]

    @property
    def statistics(self) -> Mapping[str, np.ndarray]:
        """Its spreads, coherence and diversity, and what was done to a recording."""
        return self._file.groups.get("statistics", {})

    def __len__(self) -> int:
        return len(self._file)

    def __repr__(self) -> str:
        if self.fit:
            count = self._file.groups["soundings"].count
            return (
                f"<qiray result of {count:,} fit{'s' * (count != 1)}, in {self.path or 'memory'}>"
            )
        axes = " × ".join(f"{n:,} {name}" for name, n in self._file.axes.items() if n > 1)
        if (command := self.attributes["command"]) in ("coverage", "backscatter"):
            return f"<qiray {command} over {axes or 'one row'}, in {self.path or 'memory'}>"
        searches = f" from {self._file.groups['links'].count:,} searches" if self.links else ""
        return (
            f"<qiray result of {len(self):,} ray{'s' * (len(self) != 1)}{searches}"
            f"{f' over {axes}' if axes else ''}, in {self.path or 'memory'}>"
        )

    def _repr_html_(self) -> str:
        """A notebook shows the table that the command prints."""
        out = io.StringIO()
        printer = report_for(self.attributes["command"], "table", None, out)
        printer.begin(self._file.layout)
        table = self._file.groups[printer.group]
        printer.add(table.rows(0, _ROWS_SHOWN))
        printer.end()
        text = out.getvalue().replace("--format csv prints", "to_dataframe() has")
        first = f"The first {_ROWS_SHOWN:,} rows:\n" if table.count > _ROWS_SHOWN else ""
        return f"<pre>{html.escape(f'{self!r}{chr(10)}{first}{text}')}</pre>"

    def __reduce__(self) -> tuple[Any, ...]:
        return Result, (self._file,)

    def ray_samples(self, index: int) -> dict[str, np.ndarray]:
        """The samples of the ray whose `index` column has this number."""
        return self._file.ray_samples(index)

    def to_xarray(self) -> xarray.Dataset:
        """The rays over the sweep's axes; for a result of `link`, its searches."""
        from .gridding import gridded

        return fit_dataset(self._file.groups, self.attributes) if self.fit else gridded(self._file)

    def to_dataframe(self, group: str = "rays") -> pandas.DataFrame:
        """A row for each of a group's rows, with the columns and the words of the CSV."""
        import pandas

        if group not in self._file.groups:
            known = ", ".join(self._file.groups)
            raise InputError(f"group: this result has no {group!r}. Give one of: {known}.")
        table, layout = self._file.groups[group], self._file.layout
        rows = table.rows(0, table.count)
        if group == "channel":
            layout, rows = unrolled_layout(layout), unrolled(layout, rows)
        return pandas.DataFrame(flat_arrays(layout, group, rows))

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
