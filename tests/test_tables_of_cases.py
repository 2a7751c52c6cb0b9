"""The `cases` key, and streams of specs."""

import csv
import json
from pathlib import Path

import numpy as np
import pandas
import pytest
from helpers import CHAPMAN, assert_identical, place, qiray, refusal, span, spec, write_spec

import raytrace

NAMES = ["007", "=1+1", "Москва, центр", "true", "1e3"]
LOCATORS = ["JO62qm", "KO85ts", "IN80dk", "JN61fv", "HP94bd"]
AIMED = {"transmitter": "IO91wm", "azimuth_deg": None}


def write_cases(delimiter=",", encoding="utf-8"):
    with Path("cases.csv").open("w", newline="", encoding=encoding) as file:
        rows = zip(NAMES, LOCATORS, ["7", "10", "20m", "9", "12"], strict=True)
        csv.writer(file, delimiter=delimiter).writerows(
            [("Name", "receiver", "frequency_mhz"), *rows]
        )
    return write_spec(cases="cases.csv", **AIMED)


def random_cases(count, **columns):
    random = np.random.default_rng(4)
    return [
        {
            end: place(*random.uniform((-80, -180, 0), (80, 360, 5)))
            for end in ("transmitter", "receiver")
        }
        | {key: values[random.integers(len(values))] for key, values in columns.items()}
        for _ in range(count)
    ]


@pytest.mark.parametrize(
    ("keys", "columns"),
    [
        ({}, {"frequency_mhz": [[7, 9], [12, 30]], "elevation_deg": ["5:25:10", [30, 40, 50]]}),
        ({"earth": "wgs84", "hops": 2, "power_w": 5}, {"mode": ["O", "coupled", "qia"]}),
        ({"field": {"model": "uniform", "strength_nt": 4e4, "dip_deg": 60}}, {"hops": [1]}),
        ({"hops": 30, "step_km": 50}, {"azimuth_deg": [0, 100, 200]}),
        (
            {},
            {
                "ionosphere": [CHAPMAN, {"model": "uniform", "critical_mhz": 5}],
                "polarization": ["rhcp", "vertical"],
            },
        ),
    ],
)
def test_each_case_is_what_its_own_spec_gives(keys, columns):
    cases = random_cases(6, **columns)
    whole = raytrace.trace(spec(**AIMED | keys, cases=cases))
    for number, case in enumerate(cases, 1):
        alone = raytrace.trace(spec(**AIMED | keys | case))
        own = np.flatnonzero(whole.rays["name"] == f"case {number}")
        for column in set(alone.rays) - {"index", "sample_start"}:
            np.testing.assert_array_equal(whole.rays[column][own], alone.rays[column], column)
        for column, values in alone.ray_samples(0).items():
            np.testing.assert_allclose(whole.ray_samples(own[0])[column], values, 1e-12, 1e-9)
    assert_identical(whole, raytrace.trace(whole.spec))


@pytest.mark.parametrize(
    ("delimiter", "encoding"), [(",", "utf-8-sig"), (";", "utf-8"), ("\t", "utf-16")]
)
def test_names_stay_text_everywhere(delimiter, encoding):
    path = write_cases(delimiter, encoding)
    run = qiray("trace", path, "--format", "jsonl", "--elevation", "45")
    assert [json.loads(line)["name"] for line in run.out.splitlines()] == NAMES
    assert "(in 007, =1+1" in run.err
    rows = csv.DictReader(qiray("show", "path.h5", "--format", "csv").out.splitlines())
    assert [row["name"] for row in rows] == ["007", "'=1+1", *NAMES[2:]]
    result = raytrace.open_result("path.h5")
    assert result.to_xarray().frequency_mhz.sel(name="Москва, центр") == 14.2
    Path("cases.csv").unlink()
    Path("again.yaml").write_text(result.spec, "utf-8")
    assert_identical(result, raytrace.trace("again.yaml"))


def test_a_spreadsheets_title_and_decimal_commas(caplog):
    Path("cases.csv").write_text("Our net;\n\nname;frequency_mhz\nA\u200dB;10,12\n", "utf-8")
    rays = raytrace.trace(spec(cases="cases.csv")).rays
    assert (rays["name"][0], rays["frequency_mhz"][0]) == ("A\u200dB", 10.12)
    Path("cases.csv").write_text("name\nZürich\n", encoding="cp1252")
    assert raytrace.trace(spec(cases="cases.csv")).rays["name"][0] == "Zürich"
    assert "save it as UTF-8" in caplog.text


def test_an_empty_cell_keeps_the_specs_value_when_run_again():
    Path("cases.csv").write_text("limits.ceiling_km,hops\n150,\n,2\n")
    result = raytrace.trace(spec(cases="cases.csv"))
    assert result.rays["status"].tolist() == [1, 0] and result.rays["hops"].tolist() == [1, 2]
    assert_identical(result, raytrace.trace(result.spec))


def test_link_names_its_searches_and_prints_those_with_no_ray():
    path = write_cases()
    options = "--store", "summary", "--set", "elevation_deg=null"
    assert "(in =1+1)" in qiray("link", path, *options, "--set", "ionosphere.peak_km=150").out
    out = qiray(
        "link", path, *options, "--frequency", 40, "--group", "links", "--format", "csv"
    ).out
    assert [row["ray_count"] for row in csv.DictReader(out.splitlines())] == ["0"] * 5


def test_shards_threads_and_a_sweep_over_cases():
    keys = spec(**AIMED, cases=random_cases(700), sweep={"ionosphere.peak_km": [280, 320]})
    keys["cases"] = keys["cases"][:40]
    for each in (keys, spec(**AIMED, cases=pandas.json_normalize(random_cases(700)))):
        for n in range(3):
            raytrace.trace(each, f"{n}.h5", shard=(n, 3), store="summary")
        merged = raytrace.merge([f"{n}.h5" for n in range(3)], "all.h5")
        assert_identical(merged, raytrace.trace(each, store="summary", threads=2))


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("name,frequency\na,7\n", "line 2 (a): frequency: unknown key. Did you mean frequency_mhz"),
        ("name,hops\na,1\nb,99\n", "cases.csv, line 3 (b): hops: 99 is out of range"),
        ("name,receiver\na,JO62\nb,ZZ00\n", "line 3 (b): receiver: 'ZZ00' is not a Maidenhead"),
        ("name,hops\na,1,2\n", "3 cells under 2 headings"),
        ("name,hops,hops\na,1,2\n", "hops is given twice"),
        ('name,hops\n"a,1\n', "Check the quotes"),
        ("power_w;frequency_mhz\n1.500;7,1\n", "decimals or thousands"),
        ("name,hops\n", "has no cases"),
        ("frequency_mhz\n7\n7:9:1\n", "has 3 values, and the first case 1"),
        ("name,power_w\na,5\nb,\n", "only some cases"),
    ],
)
def test_a_bad_table_is_refused(text, words):
    Path("cases.csv").write_text(text, "utf-8")
    assert words in refusal("trace", write_spec(cases="cases.csv"))


def test_a_large_stored_spec_runs_again():
    antennas = [{"model": "nec", "file": f"{n}{'x' * 4000}"} for n in range(300)]
    text = raytrace.load_spec(spec(sweep={"transmitter.antenna": antennas})).to_yaml()
    assert len(text) > 1 << 20
    Path("again.yaml").write_text(text, "utf-8")
    assert len(raytrace.load_spec("again.yaml").sweep["transmitter.antenna"]) == len(antennas)


def test_the_stored_spec_of_flat_ground_runs_again():
    result = raytrace.trace(spec(receiver=place(10, 10), earth={"radius_km": 1e9}))
    assert_identical(result, raytrace.trace(result.spec))


def test_a_sweep_can_be_removed_or_built_directly():
    sweep = {"ionosphere.peak_km": span(280, 320, 3)}
    assert qiray("trace", write_spec(sweep=sweep), "--set", "sweep=null").code == 0
    assert len(raytrace.open_result("path.h5")) == 1
    assert_identical(
        raytrace.trace(raytrace.Spec(**spec(sweep=sweep))), raytrace.trace("path.yaml")
    )


def stream(*changes):
    return "".join(json.dumps(spec(**keys)) + "\n" for keys in changes)


def test_a_stream_goes_on_past_bad_documents():
    text = stream({}, {"hops": 0}) + '{"cut": \n' + stream({"elevation_deg": 12})
    assert len(qiray("trace", "-", "--format", "jsonl", stdin=text).out.splitlines()) == 1
    run = qiray("trace", "-", "--format", "jsonl", "--keep-going", stdin=text)
    assert run.code == 2
    assert [json.loads(line)["spec"] for line in run.out.splitlines()] == ["stdin-0", "stdin-3"]
    assert "line 2: hops" in run.err and "2 specs were refused" in run.err


def test_a_stream_counts_its_warnings_and_shares_out_its_specs():
    text = stream(*({"elevation_deg": 60 + n, "frequency_mhz": 4} for n in range(9)))
    lines = qiray("trace", "-", stdin=text).err.splitlines()
    assert len(lines) == 2 and "8 more specs" in lines[1]
    shares = [
        qiray("trace", "-", "--format", "jsonl", "--shard", f"{n}/3", stdin=text).out.splitlines()
        for n in range(3)
    ]
    assert list(map(len, shares)) == [3, 3, 3]
    assert len({json.loads(line)["elevation_deg"] for share in shares for line in share}) == 9


def test_control_characters_do_not_reach_the_terminal():
    Path("p.csv").write_text("height \x1b[2J,a,b\n1,2,3\n4,5,6\n")
    assert "\x1b" not in refusal(
        "trace", write_spec(ionosphere={"model": "profile", "file": "p.csv"})
    )
    run = qiray("trace", write_spec(cases=[{"name": "a\x1b]0;b\x07"}], frequency_mhz=3))
    assert run.code == 0 and "\x1b" not in run.out + run.err
