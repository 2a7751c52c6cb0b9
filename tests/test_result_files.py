"""What a result file holds, and what happens to files that are not one."""

import hashlib
import json
import shutil
from pathlib import Path

import h5py
import numpy as np
import pytest
import xarray
from helpers import (
    DATA,
    EXPECTED,
    assert_identical,
    chapman_mhz,
    place,
    qiray,
    refusal,
    spec,
    write_spec,
)
from media_files import write_profile
from pytest import approx

import raytrace


@pytest.mark.parametrize("engine", ["h5netcdf", "netcdf4"])
def test_every_group_opens_in_xarray(engine):
    if engine == "h5netcdf":
        pytest.importorskip(engine)
    keys = spec(
        receiver=place(40, 0), frequency_mhz=[12, 14], hops=2, sweep={"ground": ["sea", "dry"]}
    )
    raytrace.link(keys, "link.h5").close()
    for group in ("rays", "samples", "links", "mufs"):
        with xarray.open_dataset("link.h5", group=group, engine=engine) as data:
            assert len(data) > 4
            assert not any("phony" in name for name in data.dims)
            assert all({"units", "long_name"} <= data[name].attrs.keys() for name in data)
    with xarray.open_dataset("link.h5", group="rays", engine=engine) as data:
        assert data.jones_real.dims == ("ray", "end", "launch")
        assert data.status.flag_meanings.split()[:4] == [
            "landed",
            "escaped",
            "path_limit",
            "failed",
        ]
        assert (
            data.sample_start[1:].values.tolist() == data.sample_count.cumsum()[:-1].values.tolist()
        )


def test_the_stored_spec_runs_again_from_anywhere():
    heights = np.arange(100.0, 500, 10)
    keys = {"ionosphere": write_profile(heights, chapman_mhz(heights)), "field": None}
    keys |= {"elevation_deg": "5:9:2", "sweep": {"transmitter": ["JO62", "KO85"]}}
    first = raytrace.trace(write_spec(**keys), "first.h5")
    checksum = hashlib.sha256(Path("profile.csv").read_bytes()).hexdigest()
    assert list(json.loads(first.attributes["data_sha256"]).values()) == [checksum]
    assert (first.attributes["format_version"], first.attributes["qiray_version"]) == (
        1,
        raytrace.__version__,
    )
    Path("far").mkdir()
    Path("far/again.yaml").write_text(qiray("show", "first.h5", "--spec").out)
    assert "equator_nt" in first.spec
    assert_identical(first, raytrace.trace("far/again.yaml"))


@pytest.mark.parametrize("command", [["show"], ["plot"], ["merge", "-o", "out.h5"]])
def test_truncated_and_foreign_files(command):
    whole = (DATA / "format-1-trace.h5").read_bytes()
    with h5py.File("foreign.h5", "w") as file:
        file["rays"] = [1]
    shutil.copyfile(DATA / "format-1-trace.h5", "future.h5")
    with h5py.File("future.h5", "r+") as file:
        file.attrs["format_version"] = 99
    for name, content in {
        "half.h5": whole[:30_000],
        "nearly.h5": whole[:-1],
        "empty.h5": b"",
    }.items():
        Path(name).write_bytes(content)
    expected = {"half.h5": "cut short", "nearly.h5": "cut short", "future.h5": "Upgrade"}
    expected |= {
        "empty.h5": "no qiray result",
        "foreign.h5": "no qiray result",
        "absent.h5": "Check the path",
    }
    for name, words in expected.items():
        message = refusal(*command, name)
        assert name in message
        assert words in message


def test_a_new_result_reads_as_it_does_when_opened_again():
    keys = spec(receiver=place(40, 0), frequency_mhz=[12, 14], hops=2)
    with raytrace.link(keys, "link.h5") as new, raytrace.open_result("link.h5") as again:
        assert new.rays["apex_km"].tolist() == again.rays["apex_km"].tolist()
        for group in ("rays", "samples", "links", "mufs"):
            assert new.to_dataframe(group).equals(again.to_dataframe(group))
        with pytest.raises(KeyError):
            new.rays["ray"]  # a dimension is no column
    closed = raytrace.link(keys)
    closed.close()
    assert list(closed.rays) == list(again.rays)
    with pytest.raises(ValueError, match="is closed"):
        closed.rays["apex_km"]


def test_damage_to_one_column_shows_on_opening():
    raytrace.trace(spec(), "path.h5").close()
    with h5py.File("path.h5") as file:
        header = h5py.h5o.get_info(file["rays/doppler_hz"].id).addr
    with Path("path.h5").open("r+b") as file:
        file.seek(header)
        file.write(bytes(16))
    with pytest.raises(raytrace.InputError, match="damaged"):
        raytrace.open_result("path.h5")


def test_only_a_result_is_replaced():
    with h5py.File("path.h5", "w") as file:
        file["thesis"] = [1]
    assert "will not be replaced" in refusal("trace", write_spec())
    with h5py.File("path.h5") as file:
        assert "thesis" in file
    shutil.copyfile(DATA / "format-1-trace.h5", "path.h5")
    older = raytrace.open_result("path.h5")
    assert qiray("trace", "path.yaml").code == 0
    assert (
        older.rays["frequency_mhz"][0],
        raytrace.open_result("path.h5").rays["frequency_mhz"][0],
    ) == (20, 14)


def test_format_1_opens_whole():
    """These files stand for every result that format 1 has written. Never make them again."""
    with raytrace.open_result(DATA / "format-1-trace.h5") as result:
        for name in ("ground_range_km", "stokes", "theta_deg"):
            assert result.rays[name][0] == approx(EXPECTED["longitudinal"][name], abs=0.01)
        assert result.ray_samples(0)["theta_deg"][2] == approx(
            EXPECTED["longitudinal"]["curve"]["theta_deg"][1], abs=0.01
        )
    for name in ("format-1-trace.h5", "format-1-link.h5"):
        with (
            raytrace.open_result(DATA / name) as result,
            h5py.File(DATA / name, locking=False) as file,
        ):
            for group in file:
                stored = {key for key, dataset in file[group].items() if not dataset.is_scale}
                assert dict(getattr(result, group)).keys() == stored
            assert len(result.to_xarray())
        assert qiray("show", DATA / name).code == qiray("plot", DATA / name).code == 0
