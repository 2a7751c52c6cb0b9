"""The variables of a netCDF-3, netCDF-4 or plain HDF5 file, behind one face."""

from __future__ import annotations

import io
import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import h5py
import numpy as np

from ..errors import InputError

_MOST_VALUES = 100_000_000

HEIGHT_NAMES = (
    "height",
    "alt",
    "altitude",
    "alt0",
    "msl_alt",
    "gdalt",
    "height_km",
    "alt_km",
    "heights",
    "altitudes",
    "altitude_km",
    "z",
    "h",
)
DENSITY_NAMES = (
    "ne",
    "electron_density",
    "elec_dens",
    "dene0",
    "dene",
    "edens",
    "edp",
    "n_e",
    "density",
    "plasma_frequency",
    "plasma_frequency_mhz",
    "fp",
)


def is_binary(content: bytes) -> bool:
    signatures = (content[at : at + 4] for at in (0, 512, 1024))
    return b"\x89HDF" in signatures or content[:4] in (b"CDF\1", b"CDF\2", b"CDF\5")


@dataclass
class Variable:
    name: str
    shape: tuple[int, ...]
    dimensions: tuple[str | None, ...]
    attributes: dict[str, Any]
    load: Callable[[], np.ndarray]

    def text(self, *names: str) -> str:
        """The first of these attributes that the variable has."""
        found = {key.lower(): value for key, value in self.attributes.items()}
        value = np.ravel(next((found[name] for name in names if name in found), ""))[:1].tolist()
        return "".join(
            v.decode(errors="replace") if isinstance(v, bytes) else str(v) for v in value
        )

    @property
    def units(self) -> str:
        return self.text("units", "unit")


class Variables:
    def __init__(self, content: bytes, name: str) -> None:
        self.name = name
        self.all: dict[str, Variable] = {}
        if not is_binary(content) or content.startswith(b"CDF\5"):
            raise InputError(f"{name}: this is not netCDF-3, netCDF-4 or HDF5. Save it as one.")
        try:
            (self._read_classic if content.startswith(b"CDF") else self._read_hdf5)(content)
        except Exception as error:  # the readers raise all kinds on a damaged file
            raise self._damaged(error) from None

    def _damaged(self, error: Exception) -> InputError:
        return InputError(f"{self.name}: is cut short or damaged ({error}). Fetch it again.")

    def _read_classic(self, content: bytes) -> None:
        from scipy.io import netcdf_file

        for name, v in netcdf_file(io.BytesIO(content), mmap=False).variables.items():
            if v.data.dtype.kind in "iuf":
                self.all[name] = Variable(name, v.shape, v.dimensions, v._attributes, v.data.copy)

    def _read_hdf5(self, content: bytes) -> None:
        def visit(name: str, item: Any) -> None:
            if not isinstance(item, h5py.Dataset) or item.dtype.kind not in "iuf":
                return
            attributes = {key: item.attrs[key] for key in item.attrs if not key.endswith("_LIST")}
            if b"not a netCDF variable" in np.bytes_(attributes.get("NAME", "")):
                return
            scales = tuple(dim[0].name if len(dim) else None for dim in item.dims)
            dimensions = (item.name,) if item.is_scale else scales
            self.all[name] = Variable(
                name, item.shape or (), dimensions, attributes, lambda: item[()]
            )

        self._file = h5py.File(io.BytesIO(content), "r")
        self._file.visititems(visit)

    def find(self, given: str | None, usual: tuple[str, ...]) -> Variable | None:
        """By the name given, or else by the first usual name that is there."""
        for wanted in (given,) if given else usual:
            if wanted.strip("/") in self.all:
                return self.all[wanted.strip("/")]
            found = [v for n, v in self.all.items() if n.lower().split("/")[-1] == wanted.lower()]
            if len(found) == 1:
                return found[0]
        return None

    def require(self, given: str | None, usual: tuple[str, ...], key: str) -> Variable:
        if (variable := self.find(given, usual)) is None:
            problem = f"there is no variable {given}" if given else "no usual name was found"
            raise InputError(
                f"{self.name}: {key}: {problem}. "
                f"Set it to one of: {', '.join(list(self.all)[:40])}."
            )
        return variable

    def values(self, variable: Variable) -> np.ndarray:
        """Unpacked, with NaN for what the attributes mark as missing."""
        if math.prod(variable.shape) > _MOST_VALUES:
            raise InputError(
                f"{self.name}: {variable.name} may have {_MOST_VALUES:,} values. "
                "Cut out the times and the region that the run needs."
            )
        try:
            raw, attributes = np.asarray(variable.load()), variable.attributes
            values = raw.astype(float)
            for key in ("_FillValue", "missing_value"):
                values[np.isin(raw, np.asarray(attributes.get(key, []), raw.dtype))] = np.nan
            low, high = attributes.get("valid_range", (-np.inf, np.inf))
            low, high = attributes.get("valid_min", low), attributes.get("valid_max", high)
            values[(raw < low) | (raw > high)] = np.nan
            return values * attributes.get("scale_factor", 1) + attributes.get("add_offset", 0)
        except (OSError, ValueError, TypeError) as error:
            raise self._damaged(error) from None
