"""Kills, full disks, races and read-only folders, with real processes."""

import errno
import json
import os
import shutil
import signal
import subprocess
import time
from pathlib import Path

import numpy as np
import pytest
from helpers import (
    ROOT,
    assert_identical,
    chapman_mhz,
    place,
    posix_only,
    process,
    qiray,
    refusal,
    span,
    spec,
    write_spec,
)
from media_files import write_profile

import raytrace
from raytrace import system
from raytrace.results.reading import UNFINISHED

LARGE = {"frequency_mhz": span(8, 25, 300), "elevation_deg": span(1, 60, 300), "step_km": 100}
LINK = {"receiver": place(40, 3), "frequency_mhz": span(8, 30, 400), "hops": 2, "step_km": 1}


def drafts():
    return set(Path().glob("*.partial"))


def begin(*arguments):
    """A run that has made its partial."""
    before, run = drafts(), process(*arguments, "--threads", 1, "--quiet")
    while drafts() <= before and run.poll() is None:
        time.sleep(0.002)
    return run


def held_midway(*arguments):
    """A run that has finished a chunk, and waits for its rows to be read."""
    run = process("trace", *arguments, "--format", "csv")
    assert run.stdout.readline().startswith("index")
    assert run.stdout.readline()
    return run


@pytest.mark.parametrize(("command", "keys"), [("trace", LARGE), ("link", LINK)])
def test_sigkill_at_random_moments(command, keys):
    path = write_spec(**keys)
    getattr(raytrace, command)(path, "whole.h5").close()
    started = time.monotonic()
    getattr(raytrace, command)(path, "whole.h5", threads=1).close()
    duration, kills = time.monotonic() - started, 0
    raytrace.trace(spec(), "path.h5").close()
    earlier = Path("path.h5").read_bytes()
    for share in np.random.default_rng(3).uniform(0.02, 0.4, 8):
        with begin(command, path, "--resume") as run:
            time.sleep(share * duration)
            run.kill()
        if Path("path.h5").read_bytes() != earlier:
            break
        kills += 1
        for partial in drafts():
            assert not partial.read_bytes().startswith(b"\x89HDF") or raytrace.open_result(partial)
    assert kills
    assert qiray(command, path, "--resume").code == 0
    assert_identical("whole.h5", "path.h5")
    assert not drafts()


@pytest.mark.parametrize("stop", [signal.SIGTERM, signal.SIGINT])
def test_a_signal_keeps_the_finished_chunks(stop):
    path = write_spec(**LARGE)
    with held_midway(path) as run:
        run.send_signal(stop)
        message = run.communicate()[1]
    assert run.returncode == 128 + stop
    assert "--resume" in message
    assert "Traceback" not in message
    assert not Path("path.h5").exists()
    assert "unfinished run" in refusal("show", *drafts())
    resumed = qiray("trace", path, "--resume")
    assert "chunks kept" in resumed.err
    assert "90,000 rays" in resumed.out
    assert_identical("path.h5", raytrace.trace(path))
    assert "already whole" in qiray("trace", path, "--resume").err


def test_resume_refuses_a_changed_spec_or_data_file():
    heights = np.arange(100.0, 600, 10)
    path = write_spec(ionosphere=write_profile(heights, chapman_mhz(heights)), **LARGE)
    with held_midway(path) as run:
        run.kill()
    assert "resume: the spec," in refusal("trace", path, "--resume", "--set", "step_km=99")
    assert "--store samples" in refusal("trace", path, "--resume", "--store", "summary")
    write_profile(heights, chapman_mhz(heights) * 1.01)
    assert "resume: a data file" in refusal("trace", path, "--resume")
    write_profile(heights, chapman_mhz(heights))
    assert "chunks kept" in qiray("trace", path, "--resume").err


def test_an_unfinished_file_of_another_release_is_named_as_such():
    saved = {"chunks": 3, "rows": {"rays": 9, "samples": 0}, "sampled": 0, "spool": [512, 512]}
    for identity, version in (("5d41402abc4b2a76b9719d911017c592", "0.1.0"), (["9.0", ""], "9.0")):
        header = {"identity": identity, "boot": "", "saved": saved, "synced": saved}
        content = (UNFINISHED + json.dumps(header).encode()).ljust(512)
        (partial := Path("path.h5.0123abcd.partial")).write_bytes(content)
        message = refusal("trace", write_spec(), "--resume")
        assert f"qiray {version} began it" in message
        assert "spec" not in message
        assert partial.read_bytes() == content


@posix_only("Windows has no limit on a process's files")
def test_a_failing_write_can_be_resumed():
    import resource

    path = write_spec(**LARGE)
    whole = raytrace.trace(path, "whole.h5")
    limit = (Path("whole.h5").stat().st_size - 1_000_000,) * 2
    run = process(
        "trace", path, preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, limit)
    )
    assert "Free some space, then repeat the command with --resume" in run.communicate()[1]
    assert (run.returncode, Path("path.h5").exists()) == (1, False)
    assert qiray("trace", path, "--resume").code == 0
    assert_identical(whole, "path.h5")


def test_a_disk_that_reports_itself_full(monkeypatch):
    path = write_spec(**LARGE | {"frequency_mhz": span(8, 25, 60)})
    whole, write_at = raytrace.trace(path, "whole.h5"), system.write_at
    room = Path("whole.h5").stat().st_size - 100_000

    def filling(descriptor, content, offset):
        if offset > room:
            raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))
        return write_at(descriptor, content, offset)

    with monkeypatch.context() as patch:
        patch.setattr(system, "write_at", filling)
        assert "Free some space" in refusal("trace", path, code=1)
    assert "chunks kept" in qiray("trace", path, "--resume").err
    assert_identical(whole, "path.h5")


@pytest.fixture
def mounted(tmp_path):
    """Mounts a folder with the given arguments, where this user may."""
    folders = []

    def mount(name, *arguments):
        (folder := tmp_path / name).mkdir(exist_ok=True)
        if subprocess.run(["mount", *arguments, folder], capture_output=True).returncode:
            pytest.skip("this user cannot mount")
        folders.append(folder)
        return folder

    yield mount
    for folder in folders:
        subprocess.run(["umount", "-l", folder], check=True)


@posix_only("it mounts a small disk")
def test_a_disk_that_fills_during_the_run(mounted):
    disk = mounted("disk", "-t", "tmpfs", "-o", "size=150m", "tmpfs")
    path, output = write_spec(**LARGE), disk / "out.h5"
    raytrace.trace(spec(), output).close()
    earlier = output.read_bytes()
    with held_midway(path, "-o", output) as run:
        (disk / "other").write_bytes(bytes(shutil.disk_usage(disk).free))
        message = run.communicate()[1]
    assert run.returncode == 1
    assert "Free some space, then repeat the command with --resume" in message
    assert output.read_bytes() == earlier
    (disk / "other").unlink()
    assert "chunks kept" in qiray("trace", path, "-o", output, "--resume").err
    assert_identical(output, raytrace.trace(path))


def test_a_run_that_cannot_fit_is_refused_at_the_start():
    rays = shutil.disk_usage(".").free // 20_000 + 10_000
    message = refusal(
        "trace", write_spec(elevation_deg=span(5, 20, min(rays, 10**9)), step_km=0.01)
    )
    assert "--store summary needs" in message
    assert not drafts()


def test_two_runs_given_one_output():
    path = write_spec(**LARGE)
    with held_midway(path) as first:
        assert "another run is writing it" in refusal("trace", path, "--elevation", 5, code=1)
        first.communicate()
    assert len(raytrace.open_result("path.h5")) == 90_000


@posix_only("every file system of Windows has locks")
def test_two_runs_where_nothing_can_be_locked(monkeypatch):
    def no_locks(*_):
        raise OSError(37, "No locks available")

    monkeypatch.setattr("fcntl.flock", no_locks)
    with held_midway(write_spec(**LARGE)) as first:
        assert qiray("trace", write_spec("other.yaml"), "-o", "path.h5").code == 0
        message = first.communicate()[1]
    assert (first.returncode, "taken over" in message) == (1, True)
    assert_identical("path.h5", raytrace.trace(spec()))


def test_hdf5_locks_are_not_used():
    raytrace.trace(spec(), "path.h5").close()
    with open("path.h5", "rb", opener=system.open_shared) as file:
        assert system.lock(file.fileno())
        for command in (["show", "path.h5"], ["trace", write_spec()]):
            assert "landed" in process(*command).communicate()[0]


@posix_only("a folder that is marked read-only can still be written to on Windows")
def test_a_read_only_install_and_home(mounted, tmp_path):
    shutil.copytree(
        ROOT / "raytrace", "site/raytrace", ignore=shutil.ignore_patterns("__pycache__")
    )
    site = tmp_path / "site"
    if os.geteuid():
        subprocess.run(["chmod", "-R", "a-w", site], check=True)
    else:
        mounted("site", "--bind", "-o", "ro", site)
    variables = {k: v for k, v in os.environ.items() if "CACHE" not in k}
    variables |= {"HOME": str(site), "PYTHONPATH": str(site), "TMPDIR": str(tmp_path)}
    first, second = (process("trace", write_spec(), env=variables).communicate() for _ in range(2))
    assert "Compiling" in first[1]
    assert second == (first[0], "")
    assert "landed" in first[0]
