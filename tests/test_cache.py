"""The cache holds machine code, so it trusts only what no other user could have written."""

import os
from pathlib import Path

import pytest
from helpers import process, ray, write_spec

import raytrace
from raytrace.cache import cached


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.delenv("NUMBA_CACHE_DIR", raising=False)
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "home"))
    monkeypatch.setenv("QIRAY_CACHE_DIR", str(tmp_path / "shared"))
    umask = os.umask(0)
    assert cached("entry", lambda: b"first") == b"first"
    os.umask(umask)
    return tmp_path / "shared"


def test_a_private_entry_is_used(folder, caplog):
    assert cached("entry", lambda: b"second") == b"first"
    assert not caplog.text


@pytest.mark.parametrize("mode", [0o777, 0o1777, 0o770])
@pytest.mark.parametrize("part", [".", "entry.qiray"])
def test_what_others_can_write_is_not_used(folder, caplog, part, mode):
    (folder / part).chmod(mode)
    assert cached("entry", lambda: b"second") == b"second"
    assert cached("entry", lambda: b"third") == b"second"
    assert caplog.text.count("another user") == 1
    assert Path("home/qiray/entry.qiray").exists() == (part == ".")


@pytest.mark.skipif(os.getuid() != 0, reason="only root can give a file away")
@pytest.mark.parametrize("part", [".", "entry.qiray"])
def test_what_another_user_owns_is_not_used(folder, part):
    os.chown(folder / part, 12345, -1)
    assert cached("entry", lambda: b"second") == b"second"


@pytest.mark.parametrize("setting", ["NUMBA_DISABLE_JIT=1", "NUMBA_OPT=0", "NUMBA_BOUNDSCHECK=1"])
def test_a_cold_start_under_numbas_debugging_variables(setting):
    variables = os.environ | dict([setting.split("=")], QIRAY_CACHE_DIR="empty")
    run = process("trace", write_spec(), "--store", "summary", env=variables)
    assert "Compiling" in run.communicate()[1]
    assert run.returncode == 0
    assert raytrace.open_result("path.h5").rays["theta_deg"][0] == ray()["theta_deg"]
