"""`qiray coverage`, beside `forecast` at its own points."""

from pathlib import Path

import numpy as np
import pytest
import xarray
import yaml
from helpers import assert_identical, qiray, span
from pytest import approx

import raytrace
from raytrace.antennas import Antennas

pytest.importorskip("PyIRI")

KEYS = {
    "transmitter": {"lat_deg": 51.5, "lon_deg": 0},
    "frequency_mhz": [3.6, 7.1, 14.2, 21.2],
    "time": "2024-03-20T18:00Z",
    "power_w": 1000,
    "service": "cw",
}
SOUTH = {"lat_deg": span(44, 48, 3), "lon_deg": [0.1, 0.3]}


def beside_forecast(area, **keys):
    """The same rows from both commands."""
    mapped = raytrace.coverage(KEYS | keys | {"area": area}, threads=1).to_dataframe("links")
    places = mapped[["lat_deg", "lon_deg"]].drop_duplicates()
    end = {key: area[key] for key in ("antenna", "noise") if key in area}
    cases = [{"receiver": place | end} for place in places.to_dict("records")]
    own = raytrace.forecast(KEYS | keys | {"cases": cases}, store="links", threads=1)
    return places.merge(mapped), own.to_dataframe("links")


def apart(pair, column):
    mapped, own = pair
    return abs(mapped[column] - own[column])[own.median_field_dbuv_m > -20].dropna()


def test_it_agrees_with_forecast_over_both_poles_and_at_the_date_line():
    pair = beside_forecast({"lat_deg": [-90, 20, 62, 90], "lon_deg": [3, 180]})
    assert len(apart(pair, "median_field_dbuv_m")) > 15
    limits = {"median_field_dbuv_m": 3, "snr_db": 3, "reliability": 0.08, "open_fraction": 0.15}
    limits |= {"ordinary_share": 0.1, "muf_mhz": 2, "noise_dbm": 1e-9, "distance_km": 1e-6}
    for column, limit in limits.items():
        assert apart(pair, column).quantile(0.9) < limit, column
    assert apart(pair, "takeoff_deg").median() < 1.5 and apart(pair, "hop_count").median() == 0
    pole = pair[0][pair[0].lat_deg == 90].median_field_dbuv_m.to_numpy()
    assert pole[:4] == approx(pole[4:])


def test_the_antipode_and_the_transmitters_own_place():
    pair = beside_forecast({"lat_deg": [-51.5, 51.5], "lon_deg": [180]})
    assert pair[0].distance_km.max() == approx(20_015, abs=1)
    assert apart(pair, "median_field_dbuv_m").max() < 3
    pair = beside_forecast({"lat_deg": 51.5, "lon_deg": 0})
    assert apart(pair, "median_field_dbuv_m").max() < 3


def test_antennas_on_land_and_at_sea_and_the_ground_wave():
    """The points are in London, in the Channel, in France and in the Mediterranean."""
    area = {
        "lat_deg": [51.3, 50.3, 46, 39],
        "lon_deg": 0.4,
        "antenna": "monopole",
        "noise": "rural",
    }
    pair = beside_forecast(area, transmitter=KEYS["transmitter"] | {"antenna": "monopole"})
    for column, limit in (("median_received_dbm", 2), ("snr_db", 2.5), ("noise_dbm", 1e-9)):
        assert apart(pair, column).max() < limit, column
    mapped, own = (rows[rows.distance_km < 40] for rows in pair)
    assert mapped.snr_db.to_numpy() == approx(own.snr_db, abs=2)


def test_a_beam_that_is_narrower_than_the_step_in_azimuth(monkeypatch):
    def beam(self, frequency, elevation, azimuth):
        return np.outer(0.3 + 5 * np.exp(-(((azimuth - 176.5) / 2) ** 2)), [1 + 0j, 0])

    monkeypatch.setattr(Antennas, "sent", beam)
    site = KEYS["transmitter"] | {"antenna": "monopole"}
    pair = beside_forecast({"lat_deg": 20, "lon_deg": [0.5, 2]}, transmitter=site)
    assert np.ptp(pair[1].median_field_dbuv_m[1::4]) > 10
    assert apart(pair, "median_field_dbuv_m").max() < 2


def test_there_are_no_spokes():
    area = {"lat_deg": 10, "lon_deg": span(0.5, 20, 80)}
    grid = raytrace.coverage(KEYS | {"area": area}).to_xarray().median_field_dbuv_m
    steps = abs(grid.diff("lon_deg")).max("lon_deg")
    assert (steps < np.ptp(grid.values, axis=1) / 8).all()


def write(**keys):
    Path("path.yaml").write_text(yaml.safe_dump(KEYS | keys), "utf-8")
    return "path.yaml"


def test_hours_in_shards_make_a_cf_grid_a_table_and_maps():
    hours = {"time": ["2024-03-20T06:00Z", "2024-03-20T18:00Z"]}
    path = write(area=SOUTH, sweep=hours, frequency_mhz=[7.1, 14.2])
    table = qiray("coverage", path, "--threads", 2).out
    assert len(table.splitlines()) == 7 and table.startswith(qiray("show", "path.h5").out)
    for shard in ("0/2", "1/2"):
        qiray("coverage", path, "--shard", shard)
    merged = raytrace.merge(Path().glob("*shard*.h5"), "all.h5")
    assert_identical("all.h5", "path.h5")

    merged.to_xarray().to_netcdf("grid.nc")
    with xarray.open_dataset("grid.nc") as grid:
        assert grid.snr_db.dims == ("time", "frequency_mhz", "lat_deg", "lon_deg")
        assert (grid.lat_deg.units, grid.lon_deg.standard_name) == ("degrees_north", "longitude")
        assert grid[grid.snr_db.grid_mapping].grid_mapping_name == "latitude_longitude"

    def titles(**choices):
        return [x.get_title() for x in raytrace.plot(merged, **choices).axes if x.images]

    assert titles() == ["2024-03-20 06:00 UT", "2024-03-20 18:00 UT"]
    bands = ["7.1 MHz (40 m)", "14.2 MHz (20 m)", "The best band"]
    assert titles(at={"time": "18:00"}, projection="azimuthal") == bands
    assert "Did you mean snr_db?" in qiray("plot", "all.h5", "--show", "snr").err


def test_the_default_area_is_the_whole_earth():
    assert f"{4 * 91 * 180:,} rows" in qiray("check", write()).out


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"area": {"lat_deg": "-90:90:0.01"}}, "18,001 × 180 points in 4 bands make 12,960,720"),
        ({"area": {"lat_deg": 91}}, "area.lat_deg"),
        ({"area": {"antenna": "dipole"}}, "area.antenna.height_m: is missing"),
        ({"area": {"antenna": {"model": "nec", "file": "no.out"}}}, "area.antenna.file"),
        ({"receiver": "JN61"}, "receiver: is not for coverage"),
        ({"frequency_mhz": 145}, "frequency_mhz"),
        ({"sweep": {"area.lat_deg": [1, 2]}}, "would change the result's axes"),
    ],
)
def test_bad_input_gets_one_message(keys, words):
    refused = qiray("coverage", write(**keys))
    assert refused.code == 2 and words in refused.err and len(refused.err.splitlines()) == 1
