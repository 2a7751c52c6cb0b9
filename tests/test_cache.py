"""The cache holds machine code, so it trusts only what no other user could have written."""

import ctypes
import os
from pathlib import Path

import pytest
from helpers import WINDOWS, posix_only, process, ray, write_spec

import raytrace
from raytrace.cache import _folders, cached
from raytrace.system import user_id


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


@posix_only("Windows has access lists, and no modes")
@pytest.mark.parametrize("mode", [0o777, 0o1777, 0o770])
@pytest.mark.parametrize("part", [".", "entry.qiray"])
def test_what_others_can_write_is_not_used(folder, caplog, part, mode):
    (folder / part).chmod(mode)
    assert cached("entry", lambda: b"second") == b"second"
    assert cached("entry", lambda: b"third") == b"second"
    assert caplog.text.count("another user") == 1
    assert Path("home/qiray/entry.qiray").exists() == (part == ".")


def set_access(path, rights):
    """Give a file or folder on Windows an access list, in the words of SDDL."""
    security, descriptor, access_list = ctypes.windll.advapi32, ctypes.c_void_p(), 4
    convert = security.ConvertStringSecurityDescriptorToSecurityDescriptorW
    assert convert(f"D:P(A;;FA;;;{user_id()}){rights}", 1, ctypes.byref(descriptor), None)
    assert security.SetFileSecurityW(str(path), access_list, descriptor)


@pytest.mark.skipif(not WINDOWS, reason="only Windows has these access lists")
@pytest.mark.parametrize(("everyone_may", "used"), [("FR", True), ("FW", False), ("FA", False)])
@pytest.mark.parametrize("part", [".", "entry.qiray"])
def test_what_an_access_list_lets_others_write_is_not_used(folder, part, everyone_may, used):
    set_access(folder / part, f"(A;;{everyone_may};;;WD)")
    assert cached("entry", lambda: b"second") == (b"first" if used else b"second")


def test_the_usual_folder(monkeypatch):
    for variable in ("QIRAY_CACHE_DIR", "NUMBA_CACHE_DIR", "XDG_CACHE_HOME"):
        monkeypatch.delenv(variable, raising=False)
    usual = Path(os.environ["LOCALAPPDATA"], "qiray/Cache") if WINDOWS else Path("~/.cache/qiray")
    assert next(_folders()) == usual.expanduser()


@pytest.mark.skipif(WINDOWS or os.getuid() != 0, reason="only root can give a file away")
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
