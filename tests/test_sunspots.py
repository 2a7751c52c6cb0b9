"""The solar index that a date gives, from the table that ships or from a user's file."""

from datetime import date, timedelta
from pathlib import Path

import pytest
import yaml
from helpers import assert_identical, refusal, spec, write_spec
from pytest import approx

import raytrace
from raytrace.media import Sources

TIME = "2014-04-20T12:00Z"
ROW = (
    "{:%Y %m %d} 2617 23  7 20 10 17 13 23 17 13 120   3   7   4   6   5   9   6   5   6 0.3 1{:4}"
)
FLUXES = " 157.5 0 132.2 136.9 152.6 128.3 133.1"


def number_at(time, **keys):
    point = raytrace.load_spec(spec(time=time, ionosphere={"model": "iri"} | keys))
    return Sources().with_solar_index(point).ionosphere.sunspot_number


def write_weather(name, first, days, number):
    """As CelesTrak writes its text and its CSV."""
    dates = [first + timedelta(days=n) for n in range(days)]
    if name.endswith(".csv"):
        lines = ["DATE,BSRN,ISN,F10.7_OBS,F10.7_DATA_TYPE"]
        lines += [f"{day},2617,{number},150.0,OBS" for day in dates]
    else:
        rows = (ROW.format(day, number) + FLUXES for day in dates)
        lines = ["DATATYPE CssiSpaceWeather", "BEGIN OBSERVED", *rows, "END OBSERVED"]
    Path(name).write_text("\r\n".join(lines) + "\r\n", newline="")
    return name


@pytest.mark.parametrize(
    ("month", "published"), [("1979-12", 232.9), ("2001-11", 180.3), ("2019-12", 1.8)]
)
def test_the_cycles_extremes_are_those_on_the_new_scale(month, published, caplog):
    assert number_at(f"{month}-03") == approx(published, abs=0.15)
    assert not caplog.messages


def test_a_prediction_is_called_one(caplog):
    assert 0 < number_at("2035-06-01") < 250
    assert "is a prediction" in caplog.text


def test_the_stored_spec_has_the_numbers_and_runs_again():
    one = raytrace.trace(spec(ionosphere="iri", time=TIME, collisions="atmosphere"))
    assert yaml.safe_load(one.spec)["ionosphere"]["sunspot_number"] == 116.4
    given = {"model": "iri", "sunspot_number": 116.4}
    assert_identical(
        one, raytrace.trace(spec(ionosphere=given, time=TIME, collisions="atmosphere"))
    )
    both = raytrace.trace(spec(ionosphere="iri", sweep={"time": [TIME, "2019-12-20T12:00Z"]}))
    stored = yaml.safe_load(both.spec)["ionosphere"]["sunspot_numbers"]
    assert stored == {"2014-04": 116.4, "2019-12": 1.8}
    assert_identical(both, raytrace.trace(both.spec))


@pytest.mark.parametrize("name", ["SW.txt", "SW.csv"])
def test_a_newer_file_replaces_the_predictions(name, caplog):
    write_weather(name, date(2033, 1, 1), 500, 77)
    assert number_at("2033-08-10", solar_file=name) == 77
    assert number_at(TIME, solar_file=name) == 116.4
    assert not caplog.messages


def test_a_file_that_would_mislead_is_refused():
    def message(name):
        keys = {"ionosphere": {"model": "iri", "solar_file": name}, "time": TIME}
        return refusal("check", write_spec(**keys))

    assert "given up in 2015" in message(write_weather("old.txt", date(2014, 1, 1), 365, 79))
    text = Path(write_weather("SW.txt", date(2033, 1, 1), 40, 77)).read_text()
    for words, damaged in {
        "cut short": text.replace("END OBSERVED", ""),
        "line 3: its columns": text.replace("   3   7", " 3 7"),
        "no date": text.replace("2033 01 05", "2033 13 05"),
        "no sunspot number": text.replace("1  77", "1 -77"),
        "not a space weather file": "year,number\n2033,77\n",
    }.items():
        Path("bad.txt").write_text(damaged)
        assert "ionosphere.solar_file: " in (found := message("bad.txt")) and words in found


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"time": "1950-06-01"}, "time: the table of sunspot numbers runs from 1957-10"),
        ({"time": "2060-06-01"}, "has none for 2060-06. Give"),
        ({"ionosphere": {"model": "iri", "f107": 90, "solar_file": "a"}}, "either this or solar"),
        ({"ionosphere": {"model": "iri", "sunspot_numbers": {"2014-05": 9}}}, "lacks 2014-04"),
        ({"ionosphere": {"model": "iri", "sunspot_numbers": {"May": 9}}}, "is not a month"),
        ({"ionosphere": None}, "ionosphere: is missing"),
    ],
)
def test_refusals(keys, words):
    assert words in refusal("trace", write_spec(**{"ionosphere": "iri", "time": TIME} | keys))
