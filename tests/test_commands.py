"""The commands and the Python API, on good days."""

import csv
import io
import json
import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import yaml
from helpers import (
    EXPECTED,
    WINDOWS,
    posix_only,
    process,
    qiray,
    rays,
    refusal,
    span,
    spec,
    write_spec,
)
from pytest import approx

import raytrace


def test_a_newcomers_first_commands():
    assert qiray("init").code == 0
    assert "1 ray" in qiray("check", "path.yaml").out
    run = qiray("trace", "path.yaml")
    assert "landed  2671.58" in run.out
    assert run.out.startswith(qiray("show", "path.h5").out)
    assert qiray("plot", "path.h5").code == 0
    assert Path("path.png").read_bytes().startswith(b"\x89PNG")
    with raytrace.open_result("path.h5") as result:
        assert result.rays["stokes"][0] == approx(EXPECTED["longitudinal"]["stokes"], abs=1e-3)
    assert "Give another name" in refusal("init")


def test_options_override_the_spec():
    options = [
        "--frequency",
        "7,14",
        "--elevation",
        "10:20:5",
        "--azimuth",
        "30",
        "--set",
        "ionosphere.peak_km=280",
    ]
    run = qiray("trace", write_spec(), *options, "--store", "summary", "--quiet", "-o", "other.h5")
    assert (run.code, run.out) == (0, "")
    result = raytrace.open_result("other.h5")
    assert result.rays["frequency_mhz"].tolist() == [7] * 3 + [14] * 3
    assert result.rays["elevation_deg"].tolist() == [10, 15, 20] * 2
    assert set(result.rays["azimuth_deg"]) == {30}
    assert yaml.safe_load(result.spec)["ionosphere"]["peak_km"] == 280
    assert len(result.samples["time_km"]) == 0
    assert "--store samples" in refusal("show", "other.h5", "--ray", "0")


@pytest.mark.parametrize(
    ("options", "words"),
    [
        (["--set", "hops"], "KEY=VALUE"),
        (["--set", "ionosphere.peek_km=3"], "Did you mean peak_km?"),
        (["--frequency", "14e6"], "write 14"),
        (["--elevation", "20:10:1"], "empty"),
        (["--threads", "0"], "from 1 to"),
        (["--shard", "4/4"], "from 0 to N-1"),
        (["-o", "missing/out.h5"], "folder does not exist"),
        (["-o", "path.yaml"], "will not be replaced"),
        (["absent.yaml"], "cannot be read"),
    ],
)
def test_bad_options(options, words):
    assert words in refusal("trace", write_spec(), *options)
    assert [path.name for path in Path().iterdir()] == ["path.yaml"]


def test_csv_and_json_lines_have_full_precision():
    path = write_spec(elevation_deg=[10, 80], hops=2)
    table = list(csv.DictReader(io.StringIO(qiray("trace", path, "--format", "csv").out)))
    lines = qiray("show", "path.h5", "--format", "jsonl").out.splitlines()
    records = [json.loads(line, parse_constant=pytest.fail) for line in lines]
    stored = raytrace.open_result("path.h5").rays
    for row in range(2):
        assert (
            float(table[row]["phase_path_km"])
            == records[row]["phase_path_km"]
            == stored["phase_path_km"][row]
        )
        assert (
            float(table[row]["jones_imag_vh"])
            == records[row]["jones_imag"][0][1]
            == stored["jones_imag"][row, 0, 1]
        )
    assert (
        [row["status"] for row in table] == [r["status"] for r in records] == ["landed", "escaped"]
    )
    assert (table[1]["landing_range_km_1"], records[1]["landing_range_km"]) == ("", [None, None])
    samples = qiray("show", "path.h5", "--ray", "1", "--format", "csv").out.splitlines()
    assert len(samples) == stored["sample_count"][1] + 1


def test_the_table_is_short_however_large_the_sweep():
    out = qiray("trace", write_spec(elevation_deg=span(1, 89, 20_000)), "--store", "summary").out
    assert len(out.splitlines()) < 45
    assert "20,000 rays" in out


def test_several_specs_and_names_that_look_like_formulas():
    odd = "b,'c'.yaml" if WINDOWS else 'b,"c".yaml'  # Windows allows no " in a name
    names = [write_spec("=1+1.yaml"), write_spec(odd, hops=2)]
    table = list(csv.DictReader(io.StringIO(qiray("trace", *names, "--format", "csv").out)))
    assert [row["spec"] for row in table] == ["'=1+1.yaml", odd]
    assert len(list(Path().glob("*.h5"))) == 2
    assert "would go there" in refusal("trace", *names, "-o", "one.h5")


@pytest.mark.parametrize(
    "dump", [yaml.safe_dump_all, lambda specs: "\n".join(map(json.dumps, specs))]
)
def test_a_stream_of_specs(dump):
    run = qiray(
        "trace", "-", "--format", "jsonl", stdin=dump([spec(elevation_deg=e) for e in (5, 6, 7)])
    )
    assert [json.loads(line)["elevation_deg"] for line in run.out.splitlines()] == [5, 6, 7]
    assert not list(Path().iterdir())
    assert "standard input, line" in refusal("trace", "-", stdin=dump([spec(), spec(hops=0)]))


def test_a_stream_answers_each_spec_before_the_next():
    with process("trace", "-", "--format", "jsonl", stdin=subprocess.PIPE) as run:
        for elevation in (5, 9):
            print(json.dumps(spec(elevation_deg=elevation)), file=run.stdin, flush=True)
            assert json.loads(run.stdout.readline())["elevation_deg"] == elevation
        run.stdin.close()
    assert run.returncode == 0


def test_a_closed_pipe_ends_quietly():
    rays()
    path = write_spec(elevation_deg=span(1, 9, 30_000))
    for command in (["trace", path, "--store", "summary"], ["show", "path.h5"]):
        with process(*command, "--format", "csv") as run:
            run.stdout.readline()
            run.stdout.close()
            assert (run.stderr.read(), run.wait()) == ("", 0)
    assert len(raytrace.open_result("path.h5")) == 30_000


@posix_only("it needs a pseudo-terminal")
def test_a_bar_shows_on_a_terminal_alone():
    import pty

    arguments = "trace", write_spec(elevation_deg=span(1, 9, 9000)), "--store", "summary"
    ours, theirs = pty.openpty()
    pty.tty.tcsetwinsize(theirs, (24, 80))
    process(*arguments, stderr=theirs).communicate()
    assert "%|" in os.read(ours, 9999).decode(errors="replace")
    assert process(*arguments).communicate()[1] == ""


def test_check_foretells_the_size():
    path = write_spec(elevation_deg=span(1, 60, 2000))
    megabytes = float(qiray("check", path).out.split("about ")[1].split(" MB")[0])
    assert not Path("path.h5").exists()
    qiray("trace", path)
    assert Path("path.h5").stat().st_size / 1e6 == approx(megabytes, rel=0.15)


def test_completion():
    assert "_QIRAY_COMPLETE" in qiray("completion", "bash").out
    words = {
        "_QIRAY_COMPLETE": "bash_complete",
        "COMP_WORDS": "qiray trace --sto",
        "COMP_CWORD": "2",
    }
    code = "from raytrace.cli import main; main(prog_name='qiray')"
    assert "--store" in subprocess.check_output(
        [sys.executable, "-c", code], env=os.environ | words, text=True
    )


@pytest.mark.parametrize(
    ("arguments", "unwanted"),
    [
        (["--help"], {"numpy", "pydantic"}),
        (["trace", "path.yaml"], {"numba", "scipy", "matplotlib"}),
    ],
)
def test_commands_import_only_what_they_use(arguments, unwanted):
    qiray("trace", write_spec())
    log = process(*arguments, env=os.environ | {"PYTHONPROFILEIMPORTTIME": "1"}).communicate()[1]
    imported = {line.split("|")[-1].strip() for line in log.splitlines()}
    assert "click" in imported
    assert not imported & unwanted


def test_sweep_keys_come_first_and_open_in_xarray():
    sweep = {"ionosphere.critical_mhz": span(8, 9, 3), "polarization": ["vertical", "rhcp"]}
    result = raytrace.trace(spec(frequency_mhz=[12, 14], elevation_deg=[5, 6, 7], sweep=sweep))
    data = result.to_xarray()
    assert data.stokes.dims == (*sweep, "frequency_mhz", "elevation_deg", "component")
    assert data["index"].values.ravel().tolist() == list(range(36))
    chosen = data.sel({"ionosphere.critical_mhz": 9, "polarization": "rhcp", "frequency_mhz": 14})
    assert np.array_equal(
        chosen.stokes, rays(polarization="rhcp", elevation_deg=[5, 6, 7])["stokes"]
    )


def test_the_api_raises_input_error():
    with pytest.raises(raytrace.InputError, match="elevation_deg: is missing"):
        raytrace.trace(spec(elevation_deg=None))
    with pytest.raises(raytrace.InputError, match="receiver: is missing"):
        raytrace.link(spec())
