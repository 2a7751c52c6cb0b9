"""The columns of a result of `qiray coverage`, and its form as a CF grid."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

from .columns import LINKS, Column

_OF_A_FORECAST = """
    median_field_dbuv_m median_received_dbm open_fraction muf_mhz ordinary_share reliability snr_db
    required_snr_db bandwidth_hz noise_figure_db noise_dbm
    hop_count takeoff_deg arrival_deg ground_wave_dbuv_m distance_km bearing_deg
"""
_KNOWN = {column.name: replace(column, when="", appended=False) for column in LINKS}

AREA_LINKS = (
    Column("link", "1", "number of the row: sweep keys, frequency, latitude, longitude", "i8"),
    _KNOWN["frequency_mhz"],
    Column("lat_deg", "degree_north", "latitude of the receiver"),
    Column("lon_deg", "degree_east", "longitude of the receiver"),
    *(_KNOWN[name] for name in _OF_A_FORECAST.split()),
)

_AXES = {
    "lat_deg": {"standard_name": "latitude", "units": "degrees_north", "axis": "Y"},
    "lon_deg": {"standard_name": "longitude", "units": "degrees_east", "axis": "X"},
}


def as_cf_grid(dataset: Any) -> Any:
    """With what a GIS program needs to put it on a map, as it does a GPS receiver's coordinates."""
    from pyproj import CRS

    dataset = dataset.drop_vars("link").assign_attrs(Conventions="CF-1.8")
    for name, attributes in _AXES.items():
        dataset[name].attrs.update(attributes, long_name=attributes["standard_name"])
        dataset[name].encoding["_FillValue"] = None  # CF allows no gaps in a coordinate
    for variable in dataset.data_vars.values():
        variable.encoding["grid_mapping"] = "crs"
    return dataset.assign_coords(crs=((), 0, CRS.from_epsg(4326).to_cf()))
