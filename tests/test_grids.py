"""Density grids: their files, their spline over the globe, and time."""

import numpy as np
import pytest
import xarray
from helpers import (
    CHAPMAN,
    FINE,
    PATHS,
    chapman_mhz,
    link,
    place,
    ray,
    rays,
    refusal,
    span,
    spec,
    write_spec,
)
from media_files import grid_dataset, probe, tilted_mhz, write_bare, write_grid
from pytest import approx

from raytrace.kernel.status import Status

HEIGHTS = np.arange(100.0, 601, 10)
LAT, LON = np.arange(-90.0, 91, 10), np.arange(-180.0, 180, 15)
GLOBE = grid_dataset(HEIGHTS, LAT, LON)


def error(ionosphere, **keys):
    """The worst of the plasma frequency, at the poles, the seams and random places."""
    random = np.random.default_rng(0)
    lat = np.r_[90, -90, 89.9, -88, 0, 0, 0, random.uniform(-90, 90, 500)]
    lon = np.r_[0, 50, 120, -179, 180, -179.99, -0.01, random.uniform(-180, 180, 500)]
    height = random.uniform(150, 550, len(lat))
    found = probe(spec(ionosphere=ionosphere, **keys), lat, lon, height)[0]
    return abs(np.sqrt(found) - tilted_mhz(height, lat, lon)).max()


@pytest.mark.parametrize(
    "dataset",
    [
        GLOBE,
        GLOBE.transpose("lon", "alt", "lat").isel(lat=slice(None, None, -1)),
        grid_dataset(HEIGHTS, LAT, np.arange(0.0, 361, 15)),
        grid_dataset(HEIGHTS, np.arange(-85.0, 90, 10), np.arange(7.5, 360, 15)),
        grid_dataset(
            np.geomspace(100, 600, 80), LAT + 2 * np.sin(np.radians(2 * LAT)), LON + LON % 2
        ),
    ],
    ids=["plain", "reordered", "closed", "cell centres", "uneven"],
)
@pytest.mark.parametrize("engine", ["netcdf4", "scipy"])
def test_a_global_grid_in_any_arrangement(dataset, engine):
    assert error(write_grid(dataset, engine=engine)) < 1e-3


def test_the_spline_is_of_fourth_order():
    errors = []
    for n in (1, 2, 4):
        axes = (
            np.linspace(100, 600, 25 * n + 1),
            np.linspace(-90, 90, 9 * n + 1),
            np.arange(0, 360, 20 / n),
        )
        errors.append(error(write_grid(grid_dataset(*axes), f"{n}.nc")))
    assert np.log2(errors[0] / errors[2]) / 2 == approx(4, abs=0.4)


@pytest.mark.parametrize(
    "keys", [{}, {"mode": "O"}, {"solver": "rk4", "step_km": 0.5}, {"earth": "wgs84"}]
)
def test_rays_cross_the_pole_and_the_date_line_as_in_the_analytic_layer(keys):
    layered = grid_dataset(
        np.arange(60.0, 1001, 2), LAT[::3], LON[::4], lambda h, *_: chapman_mhz(h)
    )
    keys = keys | {"elevation_deg": [6, 20], "azimuth_deg": [0, 90], "transmitter": place(84, 175)}
    found, exact = rays(ionosphere=write_grid(layered), **keys), rays(ionosphere=CHAPMAN, **keys)
    for name in (*PATHS, "stokes"):
        assert found[name] == approx(exact[name], abs=0.01)
    assert found["theta_deg"] == approx(exact["theta_deg"], abs=0.5)


def test_both_solvers_agree_in_a_tilted_grid_over_the_pole():
    keys = {
        "ionosphere": write_grid(GLOBE),
        "transmitter": place(82, 170),
        "azimuth_deg": [0, 3, 80],
    }
    adaptive, rk4 = rays(**keys), rays(solver="rk4", step_km=0.1, **keys)
    for name in (*PATHS, "stokes"):
        assert adaptive[name] == approx(rk4[name], abs=2e-3)
    assert adaptive["theta_deg"] == approx(rk4["theta_deg"], abs=0.1)


def test_a_sami3_grid_in_time():
    """Nothing names its axes, and its density rises by a tenth in an hour."""
    still = grid_dataset(HEIGHTS, LAT, np.arange(0.0, 361, 15))
    hours = np.array([11, 11.5, 12, 12.5, 13])
    density = (
        still.ne.transpose("lon", "alt", "lat").values
        * (1 + 0.1 * (hours - 12))[:, None, None, None]
    )
    write_bare("sami3.h5", dene0=density / 1e6, alt0=HEIGHTS, lat0=LAT, lon0=still.lon, time=hours)
    model = {"model": "grid", "file": "sami3.h5"}
    assert "density_unit" in refusal("check", write_spec(ionosphere=model))
    model["density_unit"] = "cm-3"
    assert "time_unit" in refusal("check", write_spec(ionosphere=model))
    model["time_unit"] = "hours since 2024-03-20"
    assert "from 2024-03-20T11:00" in refusal(
        "check", write_spec(ionosphere=model, time="2024-03-21")
    )
    assert error(model, time="2024-03-20T12:00Z") < 1e-3

    times = [f"2024-03-20T12:{minute}Z" for minute in (10, 11, 12)]
    found = link(1800, ionosphere=model, sweep={"time": times}, solver={"tolerance": 1e-6}).rays
    low = ~found["high_ray"]
    expected = -14e6 / 299_792.458 * np.diff(found["phase_path_km"][low][::2])[0] / 120
    assert expected > 0.01
    assert found["doppler_hz"][low][1] == approx(expected, rel=0.02)


def test_names_and_axis_order_from_the_spec():
    cube = grid_dataset(HEIGHTS, np.linspace(-90, 90, 24), LON)
    write_bare("odd.h5", q=cube.ne.values, a=HEIGHTS * 1e3, b=cube.lat, c=LON)
    model = {"model": "grid", "file": "odd.h5", "density_unit": "m-3", "height_unit": "m"}
    assert "density_variable" in refusal("check", write_spec(ionosphere=model))
    model |= {
        "density_variable": "q",
        "height_variable": "a",
        "lat_variable": "b",
        "lon_variable": "c",
    }
    assert "axis_order" in refusal("check", write_spec(ionosphere=model))
    assert error(model | {"axis_order": ["height", "lat", "lon"]}) < 1e-3


def test_times_as_xarray_saves_them():
    times = np.array(["2024-03-20T10:00", "2024-03-20T14:00"], "datetime64[ns]")
    data = xarray.concat([GLOBE, GLOBE], xarray.DataArray(times, dims="epoch", name="epoch"))
    data.ne.values *= np.array([0.25, 2.25])[:, None, None, None]
    assert error(write_grid(data) | {"time_variable": "epoch"}, time="2024-03-20T12:00Z") < 1e-3


def test_a_ray_that_leaves_a_regional_grid(caplog):
    region = grid_dataset(HEIGHTS, np.arange(20.0, 61, 5), np.r_[160:181:5, -175:-159:5])
    keys = {"transmitter": place(50, 178), "azimuth_deg": [180, 0], "solver": FINE}
    found = rays(ionosphere=write_grid(region), **keys)
    assert found["status"].tolist() == [Status.LANDED, Status.LEFT_GRID]
    assert found["end_lat_deg"][1] == approx(60)
    assert "wider grid" in caplog.text
    whole = rays(ionosphere=write_grid(GLOBE, "globe.nc"), **keys)
    assert found["ground_range_km"][0] == approx(whole["ground_range_km"][0], abs=0.1)


def test_fill_values_in_a_grid(caplog):
    holed = GLOBE.copy(deep=True)
    holed.ne[45, 3, 4], holed.ne[46, 9, 9] = np.nan, -1
    assert error(write_grid(holed)) < 0.01
    assert "dropped 2" in caplog.text
    holed.ne[:, 2, 2] = np.nan
    assert "no density at all" in refusal(
        "check", write_spec(ionosphere=write_grid(holed, "bad.nc"))
    )


def test_a_disturbance_travels_over_any_model():
    wave = {
        "amplitude": "10%",
        "wavelength_km": 6371 * np.radians(4),
        "period_min": 20,
        "direction_deg": 90,
    }
    keys = {"ionosphere": write_grid(GLOBE), "transmitter": place(0, 0)}
    lon = np.arange(8.0)
    calm = probe(spec(**keys), 0, lon, 280)[0]
    later = probe(spec(disturbances=wave, time="2000-01-01T00:05Z", **keys), 0, lon, 280)[0]
    assert later / calm == approx(1 + 0.1 * np.cos(np.pi / 2 * (lon - 1)))
    fan = {"elevation_deg": span(5, 25, 5), "azimuth_deg": 60, "disturbances": wave}
    found, exact = rays(**fan, **keys), rays(solver=FINE, **fan, **keys)
    assert found["group_path_km"] == approx(exact["group_path_km"], abs=1e-3)
    assert ray(**keys)["doppler_hz"] == 0
