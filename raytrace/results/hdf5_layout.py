"""The HDF5 structure of a result, made in memory before any of it is on disk.

Every dataset is contiguous, so its rows have fixed places in the file. Data is then written
with plain `pwrite`, and the structure last. So the HDF5 library never meets a full disk, a
lock or a signal, and an unfinished file is not HDF5 at all.
"""

from __future__ import annotations

import io
from typing import Any

import h5py
import numpy as np

from .columns import COORDINATES, LABELS, ROW_DIMENSIONS, Column, Layout

# The netCDF-4 convention for a dimension with no coordinate values.
_BARE_DIMENSION = "This is a netCDF dimension but not a netCDF variable.{:10d}"
_TEXT, _SCALAR = h5py.string_dtype(), h5py.h5s.create(h5py.h5s.SCALAR)
_TEXT_TYPE, _TEXT_IN_MEMORY = (h5py.h5t.py_create(_TEXT, logical) for logical in (True, False))


class _Recorder(io.RawIOBase):
    """A sparse file in memory."""

    def __init__(self) -> None:
        self.pieces: list[tuple[int, bytes]] = []
        self.size = self.position = 0

    def seek(self, offset: int, whence: int = 0) -> int:
        self.position = offset + (0, self.position, self.size)[whence]
        return self.position

    def write(self, content: Any) -> int:
        self.pieces.append((self.position, bytes(content)))
        self.position += len(content)
        self.size = max(self.size, self.position)
        return len(content)

    def readinto(self, buffer: Any) -> int:
        found = bytearray(len(buffer))
        for start, piece in self.pieces:
            low = max(start, self.position)
            high = min(start + len(piece), self.position + len(found))
            if low < high:
                found[low - self.position : high - self.position] = piece[
                    low - start : high - start
                ]
        buffer[:] = found
        self.position += len(found)
        return len(found)

    def truncate(self, size: int | None = None) -> int:
        self.size = self.position if size is None else size
        return self.size


def _label(dataset: h5py.Dataset, **texts: str) -> None:
    """Give it attributes of text. `dataset.attrs` would take four times as long."""
    for name, text in texts.items():
        attribute = h5py.h5a.create(dataset.id, name.encode(), _TEXT_TYPE, _SCALAR)
        attribute.write(np.array(text, _TEXT), _TEXT_IN_MEMORY)


def _dataset(group: h5py.Group, column: Column, shape: tuple[int, ...]) -> h5py.Dataset:
    dtype = np.dtype(column.dtype)
    stored = h5py.string_dtype("utf-8", dtype.itemsize) if column.unicode else dtype
    options = h5py.h5p.create(h5py.h5p.DATASET_CREATE)
    options.set_alloc_time(h5py.h5d.ALLOC_TIME_EARLY)
    options.set_fill_time(h5py.h5d.FILL_TIME_NEVER)
    options.set_obj_track_times(False)
    kind, space = h5py.h5t.py_create(stored, logical=True), h5py.h5s.create_simple(shape)
    dataset = h5py.Dataset(h5py.h5d.create(group.id, column.name.encode(), kind, space, options))
    _label(dataset, units=column.units, long_name=column.meaning)
    if column.flags:
        dataset.attrs["flag_values"] = np.arange(len(column.flags), dtype=dtype)
        _label(dataset, flag_meanings=" ".join(column.flags))
    if column.gaps:
        dataset.attrs["_FillValue"] = np.array([np.nan])
    return dataset


def _name_dimensions(
    group: h5py.Group, datasets: dict[Column, h5py.Dataset], rows: str, layout: Layout
) -> None:
    scales: dict[str, h5py.Dataset] = {}
    for column, dataset in datasets.items():
        for axis, dimension in enumerate((rows, *column.dimensions)):
            if dimension not in scales and dimension in layout.coordinates:
                values, (units, meaning) = layout.coordinates[dimension], COORDINATES[dimension]
                scale = scales[dimension] = group.create_dataset(dimension, data=np.array(values))
                scale.make_scale(dimension)
                _label(scale, units=units, long_name=meaning)
            elif dimension not in scales:
                length = dataset.shape[axis]
                scale = scales[dimension] = group.create_dataset(dimension, (length,), "i1")
                scale.make_scale(_BARE_DIMENSION.format(length))
                labels = ", ".join(LABELS.get(dimension, ()))
                _label(scale, units="1", long_name=f"dimension {dimension} {labels}".strip())
            h5py.h5ds.attach_scale(dataset.id, scales[dimension].id, axis)


class Hdf5Layout:
    """A group's offsets depend only on the groups before it, and never on the attributes."""

    def __init__(self, layout: Layout) -> None:
        self._layout, self._recorder = layout, _Recorder()
        self._file = h5py.File(self._recorder, "w")
        #: Where each column starts, for each of the groups that have been added.
        self.offsets: dict[str, dict[str, int]] = {}

    def add(self, name: str, count: int) -> None:
        """Add the next group, with this many rows."""
        layout, group = self._layout, self._file.create_group(name, track_order=True)
        datasets = {
            column: _dataset(group, column, (count, *layout.row_shape(column)))
            for column in layout.groups[name]
        }
        self.offsets[name] = {c.name: d.id.get_offset() or 0 for c, d in datasets.items()}
        _name_dimensions(group, datasets, ROW_DIMENSIONS[name], layout)

    def finish(self, attributes: dict[str, Any]) -> None:
        """Once that is done, `pieces` and `size` hold."""
        if self._file:
            self._file.attrs.update(attributes)
            self.close()

    def close(self) -> None:
        self._file.close()

    @property
    def pieces(self) -> list[tuple[int, bytes]]:
        """The structure's bytes and their places, to be written in order."""
        return self._recorder.pieces

    @property
    def size(self) -> int:
        return self._recorder.size
