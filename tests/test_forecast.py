"""Collisions from the atmosphere, and `qiray forecast`."""

import csv
from pathlib import Path

import numpy as np
import pytest
import yaml
from helpers import assert_identical, qiray, refusal
from pytest import approx

import raytrace

PATH = {
    "transmitter": "IO91wm",
    "receiver": "JN61fv",
    "frequency_mhz": ["80m", "40m", "20m", "10m"],
    "time": "2026-03-20T12:00Z",
    "power_w": 100,
    "ionosphere": {"model": "iri", "f107": 140},
}


def forecast(**keys):
    return dict(raytrace.forecast(PATH | keys, store="summary").links)


@pytest.fixture(scope="module")
def noon():
    return forecast()


def test_the_atmospheres_absorption_follows_the_sun_and_the_frequency():
    keys = PATH | {"frequency_mhz": [7, 14], "elevation_deg": 90, "field": "none"}
    keys |= {"collisions": "atmosphere", "limits": {"ceiling_km": 95}}
    keys |= {"sweep": {"time": ["2026-03-20T12:00Z", "2026-03-20T00:00Z"]}}
    day, night = raytrace.trace(keys, store="summary").rays["absorption_db"].reshape(2, 2)
    assert day[0] / day[1] == approx(4, rel=0.05)
    assert day[0] > 10 * night[0] > 0


@pytest.mark.parametrize(
    ("receiver", "frequency", "layer", "p533_db"),
    [
        ("JN61fv", 3.6, "E", 56),
        ("JN61fv", 7.1, "E", 23.2),
        ("JN61fv", 14.2, "F2", 6.6),
        ("JN18eu", 5.3, "F2", 15),
    ],
)
def test_the_atmosphere_absorbs_as_p533_says(receiver, frequency, layer, p533_db):
    keys = {"receiver": receiver, "frequency_mhz": frequency, "mode": "O", "field": "igrf"}
    rays = raytrace.link(PATH | keys | {"collisions": "atmosphere"}, store="summary").rays
    assert rays["absorption_db"][rays["layer"] == layer].min() == approx(p533_db, rel=0.35)


def test_absorption_is_the_integral_over_nrlmsise():
    from pymsis import calculate

    heights, time = np.linspace(90, 130, 401), np.datetime64("2026-03-20T12:00")
    air = (
        calculate(time, 0, 50, heights, 120, 120, [[7] * 7], version=0)
        .reshape(-1, 11)
        .astype(float)
    )
    (n2, o2, o), t = 1e-6 * air[:, 1:4].T, air[:, 10]
    neutrals = 2.33e-11 * n2 * (1 - 1.21e-4 * t) * t + 8.9e-11 * o * (1 + 5.7e-4 * t) * t**0.5
    neutrals += 1.82e-10 * o2 * (1 + 3.6e-2 * t**0.5) * t**0.5
    rate, x = neutrals + 54.5 * 12404 * t**-1.5, 1 / 20**2
    expected = 8.686 * np.trapezoid(x * rate, heights) / (2 * 299_792.458 * np.sqrt(1 - x))
    keys = {"transmitter": {"lat_deg": 50, "lon_deg": 0}, "frequency_mhz": 20, "elevation_deg": 90}
    keys |= {"ionosphere": {"model": "uniform", "critical_mhz": 1, "base_km": 90, "top_km": 130}}
    keys |= {"collisions": {"model": "atmosphere", "f107": 120, "ap": 7}, "field": "none"}
    assert raytrace.trace(PATH | keys).rays["absorption_db"][0] == approx(expected, rel=0.03)


def test_every_band_has_an_answer_that_falls_on_both_sides(noon):
    field, fraction = noon["median_field_dbuv_m"], noon["open_fraction"]
    assert noon["frequency_mhz"].tolist() == [3.6, 7.1, 14.2, 28.4]
    assert np.isfinite(field).all()
    assert field[0] < field[1] < field[2] > field[3]
    assert fraction[0] == approx(1) and fraction[3] < 0.05
    assert noon["ray_count"][3] == 0


def test_the_muf_is_that_of_link_and_is_open_on_half_of_the_days(noon):
    muf = noon["muf_mhz"][0]
    exact = raytrace.link(PATH | {"frequency_mhz": [10, 14]}, store="summary").mufs["muf_mhz"].max()
    assert muf == approx(exact, rel=0.02)
    assert forecast(frequency_mhz=muf)["open_fraction"][0] == approx(0.5, abs=0.02)


def test_power_and_antennas_scale_the_field(noon):
    assert forecast(power_w="1 kW")["median_field_dbuv_m"] == approx(
        noon["median_field_dbuv_m"] + 10
    )
    wire = {"model": "dipole", "height_m": 12}
    broadside, end_on = (
        forecast(transmitter={"locator": "IO91wm", "antenna": wire | {"heading_deg": heading}})
        for heading in (43, 133)
    )
    assert broadside["median_field_dbuv_m"][2] > end_on["median_field_dbuv_m"][2] + 6


def test_by_day_the_low_bands_arrive_as_the_o_mode(noon):
    assert noon["ordinary_share"][0] > 0.9
    assert noon["fading_depth_db"][0] < 6 < noon["fading_depth_db"][2]


def test_a_date_is_a_whole_day_and_shards_join():
    Path("a.yaml").write_text(yaml.safe_dump(PATH | {"time": "2026-03-20"}))
    run = qiray("forecast", "a.yaml", "--store", "summary")
    assert run.code == 0
    assert all(word in run.out for word in ("20m", "MUF", "23:00 UT", "Noise"))
    assert (
        len(list(csv.DictReader(qiray("show", "a.h5", "--format", "csv").out.splitlines()))) == 96
    )
    assert "MUF" in [line.get_label() for line in raytrace.plot("a.h5").axes[0].lines]
    hours = PATH | {"sweep": {"time": ["2026-03-20T03:00Z", "2026-03-20T15:00Z"]}}
    for n in (0, 1):
        raytrace.forecast(hours, f"{n}.h5", shard=(n, 2))
    assert_identical(raytrace.merge(["0.h5", "1.h5"], "both.h5"), raytrace.forecast(hours))


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"ionosphere": {"model": "uniform", "critical_mhz": 5}}, "forecast needs"),
        ({"frequency_mhz": 100}, "1 to 60 MHz"),
        ({"frequency_mhz": "21m"}, "is no band"),
        ({"receiver": {"locator": "JN61", "height_km": 500}}, "on the ground"),
    ],
)
def test_refusals(keys, words):
    Path("a.yaml").write_text(yaml.safe_dump(PATH | keys))
    assert words in refusal("forecast", "a.yaml")
