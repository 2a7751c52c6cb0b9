"""The cache holds machine code, so it trusts only what no other user could have written."""

import ctypes
import os
import subprocess
import sys
from pathlib import Path

import pytest
from helpers import WINDOWS, assert_identical, posix_only, process, write_spec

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


WRITER = """
import sys
from raytrace.cache import cached
print(flush=True), sys.stdin.read()
for n in range(40):
    assert cached(f"entry{n}", lambda: bytes([n]) * 200_000) == bytes([n]) * 200_000
"""


def test_eight_processes_write_the_same_entries_at_once(folder):
    pipes = dict.fromkeys(("stdin", "stdout"), subprocess.PIPE)
    runs = [subprocess.Popen([sys.executable, "-c", WRITER], **pipes) for _ in range(8)]
    for run in runs:
        run.stdout.readline()
    for run in runs:
        run.stdin.close()
    assert [run.wait() for run in runs] == [0] * 8
    assert all(cached(f"entry{n}", bytes) == bytes([n]) * 200_000 for n in range(40))
    assert len(list(folder.iterdir())) == 41


def test_a_cold_start_under_numbas_debugging_variables_and_a_race_to_mend_its_cache():
    variables, arguments = os.environ | {"QIRAY_CACHE_DIR": "cache"}, ("trace", write_spec(), "-o")
    debugging = {"NUMBA_DISABLE_JIT": "1", "NUMBA_OPT": "0", "NUMBA_BOUNDSCHECK": "1"}
    assert "Compiling" in process(*arguments, "cold.h5", env=variables | debugging).communicate()[1]
    raytrace.trace("path.yaml", "path.h5").close()
    assert_identical("path.h5", "cold.h5")

    whole = (damaged := min(Path("cache").iterdir(), key=os.path.getsize)).read_bytes()
    damaged.write_bytes(whole[:-9])
    runs = {name: process(*arguments, name, env=variables) for name in ("1.h5", "2.h5", "3.h5")}
    for name, run in runs.items():
        run.communicate()
        assert_identical("path.h5", name)
    assert damaged.read_bytes() != whole[:-9]
