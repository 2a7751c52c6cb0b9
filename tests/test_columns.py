"""The order of printed columns, which programs rely on, and --columns."""

import csv
import json
from pathlib import Path

import pytest
import yaml
from helpers import DATA, place, qiray, refusal, write_spec

import raytrace

#: Headers as earlier releases printed them. Add lines when a release adds columns; change none.
RELEASED = list(map(json.loads, (DATA / "released_columns.jsonl").read_text().splitlines()))
LINK = {"receiver": place(40, 0), "azimuth_deg": None, "elevation_deg": None}


@pytest.mark.parametrize("run", RELEASED, ids=lambda run: " ".join(run["command"]))
def test_released_columns_keep_their_places(run):
    Path("path.yaml").write_text(yaml.safe_dump(run["spec"]))
    (command, *options), released = run["command"], run["header"].split(",")
    printed = qiray(command, "path.yaml", "--store", "summary", "--format", "csv", *options).out
    assert printed.splitlines()[0].split(",")[: len(released)] == released
    assert qiray("show", "path.h5", "--format", "csv", *options).out == printed


def test_the_name_of_the_spec_keeps_its_place_before_new_columns():
    run = next(run for run in RELEASED if run["command"] == ["link", "--group", "links"])
    for name in "ab":
        Path(f"{name}.yaml").write_text(yaml.safe_dump(run["spec"]))
    printed = qiray("link", "a.yaml", "b.yaml", "--group", "links", "--format", "csv").out
    assert printed.startswith(run["header"] + ",spec,")


def test_chosen_columns_come_in_their_order_in_every_format():
    path, chosen = write_spec(elevation_deg=[5, 10]), "status, stokes_2,ground_range_km,jones_real"
    rows = list(
        csv.DictReader(qiray("trace", path, "--format", "csv", "--columns", chosen).out.split())
    )
    jones = [f"jones_real_{ends}" for ends in ("vv", "vh", "hv", "hh")]
    assert list(rows[0]) == ["status", "stokes_2", "ground_range_km", *jones]
    rays = raytrace.open_result("path.h5").rays
    assert [float(row["stokes_2"]) for row in rows] == rays["stokes"][:, 1].tolist()

    lines = qiray("show", "path.h5", "--format", "jsonl", "--columns", chosen).out.splitlines()
    assert list(json.loads(lines[1]).items()) == [
        ("status", "landed"),
        ("stokes_2", rays["stokes"][1, 1]),
        ("ground_range_km", rays["ground_range_km"][1]),
        ("jones_real", rays["jones_real"][1].tolist()),
    ]
    assert qiray("show", "path.h5", "--columns", chosen).out.split()[:7] == list(rows[0])
    assert (
        qiray("show", "path.h5", "--ray", 0, "--columns", "height_km").out.split()[0] == "height_km"
    )


def test_an_unknown_column_is_refused_before_the_run():
    assert "Did you mean delay_ms?" in refusal("trace", write_spec(), "--columns", "delay")
    assert "--group links" in refusal("link", write_spec(**LINK), "--columns", "outcome")
    assert "is empty" in refusal("trace", write_spec(), "--columns", " ,")
    assert not Path("path.h5").exists()


def test_a_link_may_keep_no_rays():
    path = write_spec(frequency_mhz=[9, 12], **LINK)
    kept = qiray("link", path, "--group", "links", "--format", "csv").out
    assert qiray("link", path, "--store", "links", "--format", "csv").out == kept
    assert qiray("show", "path.h5", "--format", "csv").out == kept
    with raytrace.open_result("path.h5") as result:
        assert (len(result), len(result.mufs["muf_mhz"])) == (0, 1)
    assert "Use samples or summary" in refusal("trace", write_spec(), "--store", "links")
