"""Python's own data in a spec: lists of numbers, and xarray's arrays as storable text."""

from __future__ import annotations

import base64
import binascii
import math
import zlib
from typing import Annotated, Any

from pydantic import BeforeValidator

from .numbers import Quantity
from .values import KeyProblem

_MOST_PACKED = 180 << 20
_MOST_UNPACKED = 2048 << 20
_ANY = Quantity(-1e300, 1e300)


def _numbers(value: Any) -> tuple[float, ...]:
    """A gap is kept as −1, which every reader drops, since JSON has no NaN."""
    value = value.tolist() if hasattr(value, "tolist") else value
    if not isinstance(value, list | tuple):
        raise ValueError("give a list of numbers here.")
    found = []
    for index, x in enumerate(value):
        try:
            gap = x is None or (isinstance(x, float) and math.isnan(x))
            found.append(-1.0 if gap else _ANY(x))
        except ValueError as error:
            raise KeyProblem((index,), str(error)) from None
    return tuple(found)


Numbers = Annotated[tuple[float, ...], BeforeValidator(_numbers)]


def is_xarray(value: Any) -> bool:
    return hasattr(value, "to_netcdf")


def _packed(data: Any) -> str:
    """As compressed netCDF-3, which has the same bytes every time."""
    data = data.copy().drop_encoding()
    for part in (data, *data.variables.values()):
        part.attrs = {str(k): v for k, v in part.attrs.items() if isinstance(v, str | float)}
    try:
        content = zlib.compress(bytes(data.to_netcdf(engine="scipy")), 1)
    except (ValueError, TypeError) as error:
        raise KeyProblem(
            ("data",), f"cannot be kept ({error}). Save it as netCDF, and give its file."
        ) from None
    if len(content) > _MOST_PACKED:
        raise KeyProblem(
            ("data",), "is too large to keep with a result. Save it as netCDF, and give its file."
        )
    return base64.b64encode(content).decode()


def with_packed_array(keys: Any) -> Any:
    """A model's keys, with an xarray array under `data` or `file` turned into text."""
    for key in ("data", "file") if isinstance(keys, dict) else ():
        if is_xarray(data := keys.get(key)):
            keys = {name: value for name, value in keys.items() if name != key}
            if hasattr(data, "to_dataset"):
                name = str(data.name or "density")
                data = data.to_dataset(name=name)
                keys["density_column" if keys.get("model") == "profile" else "density_variable"] = (
                    name
                )
            keys["data"] = _packed(data)
    return keys


def unpacked(text: str) -> bytes:
    """The netCDF file; empty if the text is not one."""
    try:
        return zlib.decompressobj().decompress(base64.b64decode(text), _MOST_UNPACKED)
    except (zlib.error, binascii.Error, ValueError):
        return b""
