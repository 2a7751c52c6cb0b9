"""Collisions from the atmosphere, and `qiray forecast`."""

import csv
from pathlib import Path

import numpy as np
import pytest
import yaml
from helpers import DATA, assert_identical, qiray, refusal
from pytest import approx

import raytrace
from raytrace.forecasting import ground_wave

PATH = {
    "transmitter": "IO91wm",
    "receiver": "JN61fv",
    "frequency_mhz": ["80m", "40m", "20m", "10m"],
    "time": "2026-03-20T12:00Z",
    "power_w": 100,
    "ionosphere": {"model": "iri", "f107": 140},
}


def forecast(store="links", **keys):
    return dict(raytrace.forecast(PATH | keys, store=store).links)


@pytest.fixture(scope="module")
def noon():
    return forecast("summary")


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
    both = {"frequency_mhz": [10, 14], "mode": ["O", "X"], "field": "igrf"}
    exact = raytrace.link(PATH | both, store="summary").mufs["muf_mhz"].max()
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


def test_the_snr_is_the_signal_over_the_noise(noon):
    thermal_dbm = 10 * np.log10(1.380649e-23 * 290 * 3000) + 30
    expected = noon["median_received_dbm"] - noon["noise_figure_db"] - thermal_dbm
    assert noon["snr_db"] == approx(expected, abs=0.01)
    # By day, a town's own noise is most of it.
    assert noon["noise_figure_db"] == approx(72.5 - 27.7 * np.log10(noon["frequency_mhz"]), abs=1)


def test_the_deciles_are_what_a_service_gets_on_nine_days_in_ten_and_on_one(noon):
    levels = [float(noon[f"snr{name}_db"][2]) for name in ("_lower_decile", "", "_upper_decile")]
    found = forecast(frequency_mhz="20m", sweep={"service.required_snr_db": levels})
    assert found["reliability"] == approx([0.9, 0.5, 0.1], abs=1e-3)


def test_a_quiet_site_and_a_narrow_service_help(noon):
    quiet = forecast(receiver={"locator": "JN61fv", "noise": "quiet rural"}, service="FT8")
    assert quiet["median_received_dbm"] == approx(noon["median_received_dbm"])
    assert (quiet["snr_db"] > noon["snr_db"] + 5).all()
    assert quiet["reliability"][1] > 0.9 > 0.1 > noon["reliability"][1]


def test_a_lossy_receiving_antenna_loses_noise_with_the_signal():
    wire = {"model": "dipole", "ground": "dry"}
    keys = {"receiver": {"locator": "IO93", "antenna": wire | {"height_m": 12}}}
    found = forecast(**keys, frequency_mhz=5.3, sweep={"receiver.antenna.height_m": [12, 1]})
    assert np.diff(found["median_received_dbm"]) < -6
    assert np.diff(found["snr_db"]) == approx(0, abs=2)


def test_one_hand_gains_on_a_steep_path_by_day():
    """Only the O mode is left, and its hand changes with its direction along the field."""
    found = forecast(receiver="IO92", frequency_mhz=3.6)
    assert found["receive_polarization_gain_db"] == approx(3, abs=0.5)
    hands = [found[f"best_{end}_polarization"][0] for end in ("transmit", "receive")]
    assert sorted(hands) == ["lhcp", "rhcp"]
    matched = forecast(receiver={"locator": "IO92", "polarization": hands[1]}, frequency_mhz=3.6)
    gain = matched["median_received_dbm"] - found["median_received_dbm"]
    assert gain == approx(found["receive_polarization_gain_db"], abs=0.3)


def table(**keys):
    Path("a.yaml").write_text(yaml.safe_dump(PATH | keys))
    run = qiray("forecast", "a.yaml", "--store", "links")
    assert run.code == 0, run.err
    return run.out


def test_the_table_names_the_long_way_and_no_band_that_nobody_hears():
    far = {"receiver": "QF56od", "time": "2026-03-20T07:00Z", "frequency_mhz": ["40m", "20m"]}
    out = table(**far, power_w=1)
    assert "The long way round is the stronger" in out and "azimuth_deg: 241" in out
    assert "No band works" in out
    assert raytrace.open_result("a.h5").links["long_way_stronger"][1]
    assert raytrace.plot("a.h5").axes[0].get_ylabel().startswith("reliability")


def test_the_table_names_sporadic_e_in_summer_and_the_ground_wave_nearby(monkeypatch):
    assert "Sporadic E" in table(time="2026-06-20T10:00Z", frequency_mhz="10m")
    assert "Sporadic E" not in table(time="2026-12-20T02:00Z", frequency_mhz="10m")
    near = {"receiver": "IO91wp", "frequency_mhz": "160m"}
    if ground_wave.library():
        assert "The ground wave is stronger" in table(**near)
    monkeypatch.setattr(ground_wave, "library", lambda: None)
    assert "ground wave" not in table(**near)
    assert "for the ground wave to matter" in qiray("forecast", "a.yaml", "--store", "links").err


def test_two_locators_bands_and_a_date_are_enough():
    Path("a.yaml").write_text(
        "transmitter: IO91wm\nreceiver: JN18eu\nfrequency_mhz: [80m, 20m]\ntime: 2020-03-20"
    )
    run = qiray("forecast", "a.yaml", "--store", "links")
    assert (run.code, run.err.count("warning")) == (0, 0)
    assert run.out.index("Reliability") < run.out.index("best") < run.out.index("23:00 UT")
    rows = list(csv.DictReader(qiray("show", "a.h5", "--format", "csv").out.splitlines()))
    assert len(rows) == 48 and "ray_count" not in rows[0]
    lead = next(line.split() for line in run.out.splitlines() if line.startswith(" 80m"))
    assert lead[1] == f"{100 * float(rows[0]['reliability']):.0f}"
    chart = raytrace.plot("a.h5").axes[0]
    assert "MUF" in [line.get_label() for line in chart.lines]
    assert lead[1] in [text.get_text() for text in chart.texts]


def test_an_older_file_still_shows_and_its_columns_keep_their_places():
    old = DATA / "format-1-forecast.h5"
    assert "17 100%   20m    -86" in qiray("show", old).out
    assert raytrace.plot(old).axes[0].get_title().startswith("Median field")
    hours = raytrace.open_result(old).spec
    for n in (0, 1):
        raytrace.forecast(hours, f"{n}.h5", store="summary", shard=(n, 2))
    assert_identical(
        raytrace.merge(["0.h5", "1.h5"], "both.h5"), raytrace.forecast(hours, store="summary")
    )
    before, now = (qiray("show", x, "--format", "csv").out.split()[0] for x in (old, "both.h5"))
    assert now.startswith(before + ",")
    lighter = raytrace.forecast(hours, store="links").links
    assert (lighter["reliability"] == raytrace.open_result("both.h5").links["reliability"]).all()


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"ionosphere": {"model": "uniform", "critical_mhz": 5}}, "forecast needs"),
        ({"frequency_mhz": 100}, "1 to 60 MHz"),
        ({"frequency_mhz": "21m"}, "is no band"),
        ({"receiver": {"locator": "JN61", "height_km": 500}}, "on the ground"),
        ({"time": None, "ionosphere": None}, "time: is missing"),
        ({"service": "fm"}, "service: 'fm' is not known"),
        ({"service": 10}, "service: give one of ssb"),
        ({"service": {"bandwidth_hz": 500}}, "service.required_snr_db: is missing"),
        ({"service": {"bandwidth_hz": 0, "required_snr_db": 3}}, "service.bandwidth_hz"),
        ({"receiver": {"locator": "JN61", "noise": "urban"}}, "receiver.noise: 'urban'"),
        ({"receiver": {"locator": "JN61", "noise": -145}}, "level_dbm"),
        ({"receiver": {"locator": "JN61", "noise": {"frequency_mhz": 7}}}, "noise.figure_db"),
    ],
)
def test_refusals(keys, words):
    given = {key: value for key, value in (PATH | keys).items() if value is not None}
    Path("a.yaml").write_text(yaml.safe_dump(given))
    assert words in refusal("forecast", "a.yaml")
