"""The variables of a netCDF, HDF5 or MATLAB file, behind one face."""

from __future__ import annotations

import io
import math
import re
import warnings
import weakref
from collections.abc import Callable
from dataclasses import dataclass
from datetime import datetime
from functools import partial, reduce
from typing import Any

import h5py
import numpy as np

from ..errors import InputError
from . import units

MOST_VALUES = 100_000_000
_LIMITS = {"valid_range", "valid_min", "valid_max"}
_PHARLAP_UNITS = {"iono_en_grid": "cm-3", "iono_pf_grid": "MHz"}

#: In order of preference. Models' geometric heights come before their geopotential ones.
HEIGHT_NAMES = (
    "zg",
    "z3gm",
    "zgmid",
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
    "ht",
    "hts",
    "z3",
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
    "e-",
    "e",
    "n_elec",
    "iono_en_grid",
    "iono_pf_grid",
    "nel",
)
#: CF knows a coordinate by its unit or its standard name, whatever the variable is called.
_CF_MARKS = {
    "lat": r"latitude|degrees?_?n(orth)?",
    "lon": r"longitude|degrees?_?e(ast)?",
    "time": r"time|\w+ since .+",
    "height": r"altitude|height|geopotential_height|height_above_(mean_sea|reference_ell|geoid).*",
}


def is_binary(content: bytes) -> bool:
    if content.startswith(b"MATLAB"):
        return True
    # HDF5 may follow a user's own block, of 512 bytes or any greater power of two.
    signatures = (content[at : at + 4] for at in (0, *(512 << n for n in range(22))))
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

    @property
    def short_name(self) -> str:
        return self.name.rpartition("/")[2]

    @property
    def heading(self) -> str:
        """Its name, qualifiers and unit, as a table would head it."""
        return units.heading_of(
            self.short_name, self.units, self.text("standard_name"), self.text("long_name")
        )


def _decoded(raw: np.ndarray, attributes: dict[str, Any]) -> np.ndarray:
    """xarray unpacks the values, but leaves valid ranges and netCDF's default fill to us."""
    import xarray
    from netCDF4 import default_fillvals

    def unpacked(*keys: str) -> np.ndarray:
        given = {k: np.squeeze(attributes[k])[()] for k in keys if k in attributes}
        given = {k: x.decode() if isinstance(x, bytes) else x for k, x in given.items()}
        with warnings.catch_warnings(action="ignore"):
            data = xarray.decode_cf(
                xarray.Dataset({"values": ("n", flat, given)}), decode_times=False
            )
            return data["values"].to_numpy().astype(float).reshape(raw.shape)

    flat = raw.astype(raw.dtype.newbyteorder("=")).ravel()
    values = unpacked("_Unsigned", "_FillValue", "missing_value", "scale_factor", "add_offset")
    if "_FillValue" not in attributes and raw.itemsize > 1:
        values[raw == np.array(default_fillvals.get(flat.dtype.str[1:], np.nan), flat.dtype)] = (
            np.nan
        )
    if attributes.keys() & _LIMITS:
        low, high = attributes.get("valid_range", (-np.inf, np.inf))
        limits = attributes.get("valid_min", low), attributes.get("valid_max", high)
        packed = unpacked("_Unsigned")
        if raw.dtype.kind == "i" and packed.min(initial=0) >= 0 > limits[1]:
            limits = limits[0], float(limits[1]) + 256.0**raw.itemsize
        outside = (packed < limits[0]) | (packed > limits[1])
        # CF has the limits packed too. Some writers give them unpacked, and then they do not fit.
        given = np.hstack([attributes[key] for key in attributes.keys() & _LIMITS])
        misfit = abs(given).max() > 256.0**raw.itemsize or 2 * outside.sum() > outside.size
        if raw.dtype.kind in "iu" and given.dtype.kind == "f" and misfit:
            outside = (values < limits[0]) | (values > limits[1])
        values[outside] = np.nan
    return values


class Variables:
    def __init__(self, content: bytes, name: str) -> None:
        self.name = name
        self.all: dict[str, Variable] = {}
        self.records: dict[str, h5py.Dataset] = {}  # tables of named columns
        if not is_binary(content):
            raise InputError(f"{name}: this is not netCDF, HDF5 or MATLAB. Save it as one.")
        readers = {
            b"CDF\5": self._read_cdf5,
            b"CDF": self._read_classic,
            b"MATLAB 5": self._read_matlab,
        }
        try:
            next((r for start, r in readers.items() if content.startswith(start)), self._read_hdf5)(
                content
            )
        except Exception as error:  # the readers raise all kinds on a damaged file
            raise self._damaged(error) from None

    def _damaged(self, error: Exception) -> InputError:
        return InputError(f"{self.name}: is cut short or damaged ({error}). Fetch it again.")

    def _read_classic(self, content: bytes) -> None:
        from scipy.io import netcdf_file

        for name, v in netcdf_file(io.BytesIO(content), mmap=False).variables.items():
            if v.data.dtype.kind in "iuf":
                self.all[name] = Variable(name, v.shape, v.dimensions, v._attributes, v.data.copy)

    def _read_cdf5(self, content: bytes) -> None:
        from netCDF4 import Dataset

        file = Dataset("file", memory=content)
        file.set_auto_maskandscale(False)
        for name, v in file.variables.items():
            if v.dtype.kind in "iuf":
                self.all[name] = Variable(
                    name, v.shape, v.dimensions, vars(v), partial(v.__getitem__, ...)
                )
        weakref.finalize(self, file.close)

    def _add_array(self, name: str, values: Any) -> None:
        """One of MATLAB's, where even a number has two axes."""
        if isinstance(values, dict):
            for key, part in values.items():
                self._add_array(f"{name}/{key}".lstrip("/"), part)
        elif (array := np.squeeze(values)).dtype.kind in "iuf":
            attributes = {"units": _PHARLAP_UNITS.get(name.rpartition("/")[2], "")}
            self.all[name] = Variable(
                name, array.shape, (None,) * array.ndim, attributes, array.copy
            )

    def _read_matlab(self, content: bytes) -> None:
        from scipy.io import loadmat, whosmat

        if sum(math.prod(shape) for _, shape, _ in whosmat(io.BytesIO(content))) > 6 * MOST_VALUES:
            raise ValueError("it is too large")
        self._add_array("", loadmat(io.BytesIO(content), simplify_cells=True))

    def _read_hdf5(self, content: bytes) -> None:
        def visit(name: str, item: Any) -> None:
            if isinstance(item, h5py.Dataset) and item.dtype.names:
                self.records[name] = item
            if not isinstance(item, h5py.Dataset) or item.dtype.kind not in "iuf":
                return
            if content.startswith(b"MATLAB") and item.size <= MOST_VALUES:
                self._add_array(name, np.transpose(item[()]))
                return
            attributes = {key: item.attrs[key] for key in item.attrs if not key.endswith("_LIST")}
            if b"not a netCDF variable" in np.bytes_(attributes.get("NAME", "")):
                return
            scales = tuple(dim[0].name if len(dim) else None for dim in item.dims)
            dimensions = (item.name,) if item.is_scale else scales
            # So netCDF-4 marks a variable that has a dimension's name, but is not its coordinate.
            name = name.replace("_nc4_non_coord_", "")
            self.all[name] = Variable(
                name, item.shape or (), dimensions, attributes, lambda: item[()]
            )

        # HDF5 crashes at exit if a file that Python feeds it is still open.
        file = h5py.File(io.BytesIO(content), "r")
        weakref.finalize(self, file.close)
        file.visititems(visit)

    def find(self, given: str | None, usual: tuple[str, ...]) -> Variable | None:
        """By the name given, or else by the first usual name that is there, or else by CF."""
        for wanted in (given,) if given else usual:
            if wanted.strip("/") in self.all:
                return self.all[wanted.strip("/")]
            found = [v for n, v in self.all.items() if n.lower().split("/")[-1] == wanted.lower()]
            if len(found) == 1:
                return found[0]
        marks = [] if given else [mark for axis, mark in _CF_MARKS.items() if axis in usual]
        found = [
            v
            for v in self.all.values()
            for mark in marks
            if any(re.fullmatch(mark, x.lower()) for x in (v.units, v.text("standard_name")))
        ]
        return found[0] if len(found) == 1 else None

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
        if math.prod(variable.shape) > MOST_VALUES:
            raise InputError(
                f"{self.name}: {variable.name} may have {MOST_VALUES:,} values. "
                "Cut out the times and the region that the run needs."
            )
        try:
            return _decoded(np.asarray(variable.load()), variable.attributes)
        except (OSError, ValueError, TypeError) as error:
            raise self._damaged(error) from None

    def heights_km(self, variable: Variable, given: str | None) -> np.ndarray:
        """TIE-GCM's Z and WACCM's Z3 are geopotential heights, whether or not they say so."""
        heading, values = variable.heading, self.values(variable)
        on_levels = (
            any(str(d).endswith("lev") for d in variable.dimensions) and len(variable.shape) > 1
        )
        if variable.short_name in ("Z", "Z3") and on_levels:
            heading = f"geopotential {heading}"
        return units.heights_km(np.where(values < 1e20, values, np.nan), heading, given, self.name)

    def plasma2(self, variables: list[Variable], given: str | None) -> np.ndarray:
        """f_p² in MHz², from the sum of some densities."""
        parts = (
            units.plasma2(
                self.values(v),
                units.density_unit(v.heading, given, self.name),
                self.name,
                len(variables) == 1,
            )
            for v in variables
        )
        return reduce(np.add, parts)

    def densities(self, given: str | None, key: str) -> list[Variable]:
        """The electrons'; or, where a file has only those of the ions, all of them."""
        ions = [v for v in self.all.values() if v.name.lower().endswith("_plus_density")]
        if given or self.find(None, DENSITY_NAMES) or len({v.shape for v in ions}) != 1:
            return [self.require(given, DENSITY_NAMES, key)]
        return ions

    def seconds(self, variable: Variable, given: str | None) -> np.ndarray:
        """Since 1970. The dates of a model's calendar are taken as real ones."""
        import cftime

        unit, values = given or variable.units, np.atleast_1d(self.values(variable).squeeze())
        if unit.lower() == "unix seconds":  # as Madrigal has it
            unit = "seconds since 1970-01-01"
        if unit.startswith("nanoseconds"):
            unit, values = unit.replace("nano", "micro"), values / 1000
        try:
            dates = cftime.num2date(values, unit, variable.text("calendar").lower() or "standard")
            real = [datetime.fromisoformat(date.isoformat() + "Z") for date in dates]
        except (ValueError, OverflowError, AttributeError, TypeError) as error:
            raise InputError(
                f"{self.name}: the times have no known unit, start or real dates ({error}). "
                "Add one such as time_unit: hours since 2024-03-20."
            ) from None
        return np.round([date.timestamp() for date in real], 3)
