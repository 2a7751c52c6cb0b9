"""Tables of cases that other programs wrote, and their columns that set no key."""

import csv
import logging
from pathlib import Path

import numpy as np
import pandas
import pytest
from helpers import DATA, assert_identical, qiray, refusal, span, spec, write_spec
from pytest import approx

import raytrace
from raytrace.spec import Sweep

AIMED = {"transmitter": "IO91wm", "azimuth_deg": None}
# The forms are those of WSPRnet and the Reverse Beacon Network. The spots are made up.
ARCHIVE = """\
2730817432,1610321880,DL0AAA,JO62qm,-15,10.140120,G0AAA,IO91wm,27,0,930,77,10,1.10,1
2730817433,1610322000,K0AAA,FN42,-28,7.040101,G0AAA,IO91wm,40,-1,5250,288,7,1.1,1
2730817434,1610322120,K0AAA,FN42,2,1.838105,DL0AAA,JO62qm,23,0,6080,295,1,,1
"""
QUERY = """\
Timestamp\tCall\tMHz\tSNR\tGrid\tPwr\tReporter\tRGrid\tMode
\xa02023-05-29 23:12\xa0\t G0AAA \t 10.140125 \t -16 \t IO91 \t 5 \t K0AAA \t FN42 \t W-2
\xa02023-05-29 23:14\xa0\t G0AAA \t 7.040133 \t +2 \t IO91 \t 0.2 \t DL0AAA \t JO62 \t W-2
"""
SKIMMERS = """\
callsign,de_pfx,de_cont,freq,band,dx,dx_pfx,dx_cont,mode,db,date,speed,tx_mode
DL0AAA,DL,EU,1836.6,160m,G0AAA,G,EU,CQ,31,2025-11-29 00:00:36,33,CW
K0AAA-2,K,NA,14054.4,20m,G0AAA,G,EU,CQ,18,2025-11-29 13:01:00,29,CW
JA0AAA,JA,AS,7024.1,40m,G0AAA,G,EU,CQ,4,2025-11-29 13:02:36,32,CW
K0AAA,K,NA,7024.1,40m,F0AAA,F,EU,BEACON,4,2025-11-29 13:02:36,32,CW
(4 rows)
"""


def table(text, **keys):
    Path("t.csv").write_text(text)
    return spec(**AIMED | {"receiver": "JO62"}, cases={"file": "t.csv"} | keys)


def cases(text, **keys):
    return raytrace.load_spec(table(text, **keys)).cases


def traced(keys):
    return raytrace.trace(keys, store="summary")


@pytest.mark.parametrize(
    ("name", "names", "carried"),
    [
        ("commented_row", ["Berlin", "Rome"], {}),
        ("index_column", ["Berlin", "Rome"], {"column_1": [0, 1]}),
        ("remarks", ["Berlin", "Rome", "Madrid"], {"remarks": ["checked"] * 3}),
        ("year_slashes", ["Berlin", "Rome", "Madrid"], {}),
    ],
)
def test_tables_as_people_keep_them(name, names, carried, caplog):
    rays = traced(spec(**AIMED, cases=str(DATA / "tables" / f"{name}.csv"))).rays
    assert rays["name"].tolist() == names
    assert {key: rays[key].tolist() for key in carried} == carried
    assert ("carried into the result" in caplog.text) == bool(carried)
    assert len(names) == 2 or rays["time"][2] == "2026-03-06T09:15:00Z"


def test_a_hash_is_a_comment_unless_it_is_quoted_or_heads_the_table():
    found = cases('# name,hops\n"#1",2\n#2,3\n"a\n#b",4\n')
    assert (found.names, found.columns) == (["#1", "a\n#b"], {"hops": [2, 4]})


@pytest.mark.parametrize("above", ["", "Spots,,,\n\n", "a,b,c,d,e,f,g,h,i,j,k,l,m,n,o\n"])
def test_wsprnets_archive(above):
    columns = {"time": 2, "receiver": 4, "frequency_mhz": 6, "transmitter": 8, "power_w": 9}
    found = cases(above + ARCHIVE, columns=columns, units={"power_w": "dBm"})
    assert found.columns["time"][::2] == ["2021-01-10T23:38:00Z", "2021-01-10T23:42:00Z"]
    assert found.columns["power_w"] == approx([0.5012, 10, 0.1995], abs=1e-4)
    assert found.columns["receiver.lon_deg"] == approx([13.375, -71, -71])
    spot, call, snr, *_, version, _ = found.carried_arrays().values()
    assert (spot[0], call[0], snr.tolist()) == (2730817432, b"DL0AAA", [-15, -28, 2])
    assert version.tolist() == [b"1.10", b"1.1", b""]


def test_headings_of_ones_own_and_a_choice_of_rows():
    keys = {"headings": ["spot", "time", "reporter", "receiver", "snr", "frequency_mhz", "call"]}
    found = cases(ARCHIVE, **keys, only={"call": "g0aaa"})
    assert found.columns["frequency_mhz"] == [10.14012, 7.040101]
    assert list(found.carried)[:5] == ["spot", "reporter", "snr", "call", "column_8"]


def test_wsprnets_query_table_through_link():
    columns = {"time": "Timestamp", "frequency_mhz": "MHz", "receiver": "RGrid", "name": "Reporter"}
    result = raytrace.link(table(QUERY, columns=columns), store="summary")
    assert result.links["name"].tolist() == ["K0AAA", "DL0AAA"]
    assert result.links["snr"].tolist() == [-16, 2] and len(result)
    assert set(result.rays["case_mode"]) == {"W-2"} and set(result.rays["mode"]) == {"qia"}


@pytest.mark.parametrize("locators", ["calls.csv", {"DL0AAA": "JO62qm", "K0AAA": "FN42"}])
def test_the_reverse_beacon_network(locators, caplog):
    Path("calls.csv").write_text("call,bands,grid\nDL0AAA,160m,JO62qm\nK0AAA,20m,FN42\n")
    columns = {"time": "date", "frequency_mhz": "freq", "receiver": "callsign"}
    keys = {"columns": columns, "locators": locators, "only": {"dx": "G0AAA"}}
    result = traced(table(SKIMMERS, **keys, units={"frequency_mhz": "kHz"}))
    assert result.rays["frequency_mhz"].tolist() == [1.8366, 14.0544]
    assert result.rays["receiver.lat_deg"] == approx([52.52, 42.5], abs=1e-3)
    assert result.rays["callsign"].tolist() == ["DL0AAA", "K0AAA-2"]
    assert "1 of 3 rows are skipped, for want of a locator for JA0AAA" in caplog.text
    assert "14054.4 is out of range, and looks like kHz" in refusal(
        "check", write_spec(**table(SKIMMERS, **keys))
    )


def test_kilohertz_are_pointed_out_unless_the_unit_is_given(caplog):
    assert cases("Frequency (kHz),power_dbm\n1836.6,30\n").columns == {
        "frequency_mhz": [1.8366],
        "power_w": [1.0],
    }
    cases("frequency_mhz\n1836.6\n", units={"frequency_mhz": "MHz"})
    cases("frequency_mhz,transmitter.height_km\n2200,500\n")
    assert not caplog.records
    assert cases("frequency_mhz\n7\n1836.6\n").columns["frequency_mhz"] == [7, 1836.6]
    assert "line 3: frequency_mhz: 1836.6 is read as MHz, but looks like kHz" in caplog.text


def test_a_log_with_its_date_and_hour_apart():
    text = "qso_date,time,mode,grid\n20240320,0905,FT8,JO62\n21-Mar-2024,9:06,CW,JN61\n"
    found = cases(text, columns={"time": ["qso_date", "time"], "receiver": "grid"})
    assert found.columns["time"] == ["2024-03-20T09:05:00Z", "2024-03-21T09:06:00Z"]
    assert found.carried == {"mode": ["FT8", "CW"]}


def test_carried_columns_come_last_stay_text_and_run_again(caplog):
    def printed(text):
        keys = table(text) | {"sweep": {"ionosphere.peak_km": [280, 300]}}
        return list(
            csv.reader(qiray("trace", write_spec(**keys), "--format", "csv").out.splitlines())
        )

    plain = printed("name,hops\na,1\nb,1\n")
    added = "status,serial,Remark/QSL,snr,stokes_1"
    rows = printed(f"name,hops,{added}\na,1,ok,007,=1+1,-3.5,x\nb,1,,12,Ünï,,y\n")
    assert [row[: len(plain[0])] for row in rows] == plain
    assert [row[len(plain[0]) :] for row in rows[::2]] == [
        ["case_status", "serial", "remark_qsl", "snr", "case_stokes_1"],
        ["ok", "007", "'=1+1", "-3.5", "x"],
        ["", "12", "Ünï", "", "y"],
    ]
    assert list(csv.reader(qiray("show", "path.h5", "--format", "csv").out.splitlines())) == rows
    result = raytrace.open_result("path.h5")
    assert result.to_xarray().serial.sel(name="a").values.tolist() == ["007", "007"]
    assert_identical(result, raytrace.trace(result.spec))


def test_a_data_frames_other_columns_are_carried():
    frame = pandas.DataFrame({"receiver": ["JO62", "JN61"], "SNR": [-3.5, np.nan], "n": [1, 2]})
    rays = traced(spec(**AIMED, cases=frame)).rays
    assert rays["n"].tolist() == [1, 2] and rays["snr"] == approx([-3.5, np.nan], nan_ok=True)


@pytest.mark.parametrize(
    ("text", "keys", "words"),
    [
        ("name,reciever\na,JO62\n", {}, "Did you mean receiver?"),
        ("name,freq\na,7\n", {}, "columns: {frequency_mhz: freq}"),
        ("name,peak_km\na,300\n", {}, "Did you mean ionosphere.peak_km?"),
        ("name,receiver_lat\na,3\n", {}, "Did you mean receiver.lat_deg?"),
        ("name,receiver.lat\na,3\n", {}, "Did you mean lat_deg?"),
        ("name,mode\na,coupld\n", {}, "Did you mean coupled?"),
        ("name,time\na,2024032012\n", {}, "may be a date or a Unix time"),
        ("name,time\na,03/04/2024\n", {}, "is not a time"),
        (ARCHIVE.replace(",1\n", "\n"), {}, "Say which column is which"),
        (
            SKIMMERS,
            {"columns": {"time": "when"}},
            "has no column when. Its columns are: 1 callsign",
        ),
        (SKIMMERS, {"columns": {"frequency": "freq"}}, "columns.frequency: unknown key"),
        (SKIMMERS, {"columns": {"receiver": "callsign"}}, "For call signs"),
        (SKIMMERS, {"columns": {"time": "date"}, "units": {"power_w": "W"}}, "no column gives"),
        (SKIMMERS, {"columns": {"time": "date"}, "only": {"dx": "X"}}, "Check cases.only"),
        (SKIMMERS, {"columns": {"power_w": "db"}, "units": {"power_w": "dB"}}, "not a unit"),
        (SKIMMERS, {"colums": {}}, "Did you mean columns?"),
    ],
)
def test_slips_and_doubts_are_refused(text, keys, words):
    assert words in refusal("check", write_spec(**table(text, **keys)))


def test_a_column_named_like_a_key_can_be_carried(caplog):
    caplog.set_level(logging.INFO)
    found = cases("name,freq,field\na,7,IO\n", carry=["freq", "field"])
    assert found.carried == {"freq": ["7"], "field": ["IO"]} and not caplog.records


def test_a_carried_number_is_never_a_thousand_times_out():
    assert cases("name\tkm\na\t5,200\nb\t930\n").carried == {"km": ["5,200", "930"]}
    assert cases("name;km\na;5,200\nb;9,5\n").carried == {"km": ["5.200", "9.5"]}
    with pytest.raises(raytrace.InputError, match=r"line 2.*km.*decimals or thousands"):
        cases("frequency_mhz;km\n7,1;5.200\n")


@pytest.mark.parametrize("error", ["#DIV/0!", "#N/A", "#NAME?"])
def test_a_spreadsheets_error_is_no_comment(error):
    with pytest.raises(raytrace.InputError, match=r"line 3.*is not a number"):
        traced(table(f"frequency_mhz,name\n7,a\n{error},b\n#8,c\n"))


@pytest.mark.parametrize("comment", ["#NOTE! b is off", "#WHY?", "#N/A means no data", "\t#TODO!"])
def test_a_comment_may_look_like_a_spreadsheets_error(comment):
    text = f"{comment}\nfrequency_mhz,name\n7,a\n{comment}\n8,c\n"
    assert len(traced(table(text))) == 2


def test_a_few_cases_stand_for_a_long_table():
    random = np.random.default_rng(2)
    frame = pandas.DataFrame(
        {
            "receiver.lat_deg": random.uniform(-80, 80, 3000),
            "frequency_mhz": random.uniform(7.04, 7.05, 3000),
            "time": pandas.date_range("2024-01-01", periods=3000, freq="2min"),
            "hops": np.where(np.arange(3000) == 1234, 5, 1),
        }
    )
    keys = spec(**AIMED, receiver="JO62", cases=frame, sweep={"step_km": span(1, 2, 2)})
    points = list(Sweep(raytrace.load_spec(keys)).extremes())
    assert len(points) < 20 and {point.hops for point in points} == {1, 5}
    assert max(point.frequency_mhz[0] for point in points) == frame.frequency_mhz.max()
    frame.loc[2000, "receiver.lat_deg"] = 95
    with pytest.raises(raytrace.InputError, match=r"\(case 2001\): receiver.lat_deg: 95"):
        raytrace.load_spec(keys)


def test_a_large_stored_table_is_read_again_with_its_lines():
    frame = pandas.DataFrame({"hops": [1, 2] * 2000, "note": ["a\n- {b", "007"] * 2000})
    first = raytrace.load_spec(spec(cases=frame.assign(**dict.fromkeys("abcdefghijkl", 1))))
    text = first.to_yaml()
    assert text.startswith("# qiray: a large")
    assert raytrace.load_spec(text).cases == first.cases
    line = text.count("\n", 0, text.index('"hops": 2')) + 1
    with pytest.raises(raytrace.InputError, match=rf"line {line} \(case 2\): hops: 99"):
        raytrace.load_spec(text.replace('"hops": 2', '"hops": 99', 1))
