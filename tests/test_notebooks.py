"""Python's own data in, and what a notebook shows."""

import csv
import os
import pickle
import subprocess
import sys
from pathlib import Path

import h5py
import numpy as np
import pytest
from helpers import CHAPMAN, assert_identical, chapman_mhz, link, qiray, ray, span, spec, write_spec
from media_files import grid_dataset, per_m3, write_grid
from pytest import approx

import raytrace


def test_a_profile_from_arrays_is_kept_with_the_result():
    heights = np.arange(60.0, 1001)
    for key, values in (
        ("plasma_frequency_mhz", chapman_mhz(heights)),
        ("density_m3", per_m3(chapman_mhz(heights))),
    ):
        result = raytrace.trace(
            spec(ionosphere={"model": "profile", "height_km": heights, key: values})
        )
        assert result.rays["apex_km"][0] == approx(ray(ionosphere=CHAPMAN)["apex_km"], abs=1e-3)
        assert_identical(result, raytrace.trace(result.spec))


def test_a_grid_from_xarray_is_kept_with_the_result():
    data = grid_dataset(np.arange(80.0, 601, 10), np.arange(20.0, 71, 5), np.arange(-20.0, 21, 5))
    result = raytrace.trace(spec(ionosphere={"model": "grid", "data": data["ne"]}))
    Path("again.yaml").write_text(result.spec)
    for each in (result, raytrace.trace("again.yaml")):
        assert_identical(each, raytrace.trace(spec(ionosphere=write_grid(data))))


def test_numpy_times():
    times = np.array(["2024-03-20T12:00", "2024-03-20T12:30"], "datetime64[ns]")
    steps = {"start": times[0], "stop": times[1], "step": np.timedelta64(30, "m")}
    for axis in (times, list(times), steps):
        found = raytrace.trace(spec(field="igrf", sweep={"time": axis})).to_xarray()
        assert (found.time.values == times).all()


def test_a_dataframe_is_the_csv():
    out = qiray("trace", write_spec(hops=2, elevation_deg=[10, 80]), "--format", "csv").out
    rows, frame = (
        list(csv.DictReader(out.splitlines())),
        raytrace.open_result("path.h5").to_dataframe(),
    )
    assert list(frame) == list(rows[0])
    assert frame["status"].tolist() == ["landed", "escaped"]
    assert frame["jones_real_vh"].tolist() == [float(row["jones_real_vh"]) for row in rows]
    assert link(100, frequency_mhz=30).to_dataframe("links")["outcome"].tolist() == ["skip_zone"]
    with pytest.raises(raytrace.InputError, match="rays, samples"):
        raytrace.open_result("path.h5").to_dataframe("links")


def test_results_pickle_and_can_be_opened_twice():
    on_disk = raytrace.trace(spec(), "a.h5")
    with h5py.File("a.h5") as file:
        assert h5py.check_string_dtype(file["rays/mode"].dtype).encoding == "ascii"
    packed = pickle.dumps([on_disk, raytrace.trace(spec())])
    Path("a.h5").unlink()
    assert_identical(*pickle.loads(packed))


def test_python_ends_cleanly_with_files_left_open():
    data = grid_dataset(np.arange(80.0, 601, 20), np.arange(20.0, 71, 10), np.arange(-20.0, 21, 10))
    code = f"import raytrace; a = raytrace.trace({spec(ionosphere=write_grid(data))}); a.me = a"
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0


def test_in_a_jupyter_kernel(monkeypatch):
    monkeypatch.setenv("PATH", f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}")
    manager, client = pytest.importorskip("jupyter_client.manager").start_new_kernel()

    def shown(code):
        messages = []
        reply = client.execute_interactive(code, output_hook=messages.append, timeout=120)
        assert reply["content"]["status"] == "ok", reply["content"]
        return [m["content"]["data"] for m in messages if "data" in m["content"]]

    try:
        code = f"import raytrace; r = raytrace.trace({spec(elevation_deg=span(5, 20, 4))}); r"
        assert "4 rays: 4 landed" in shown(code)[0]["text/html"]
        assert ["image/png" in data for data in shown("raytrace.plot(r)")] == [True]
        shown("rays = r.rays")
        matches = client.complete('rays["ground_r', reply=True, timeout=60)["content"]["matches"]
        assert any("ground_range_km" in match for match in matches)
    finally:
        client.stop_channels()
        manager.shutdown_kernel(now=True)
