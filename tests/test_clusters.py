"""Threads, shards and Dask all give the same bits."""

import os
import signal
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from helpers import (
    CHAPMAN,
    ROOT,
    assert_identical,
    chapman_mhz,
    place,
    process,
    qiray,
    refusal,
    span,
    spec,
    write_spec,
)
from media_files import write_profile

import raytrace
from raytrace.batch.cpus import usable_cpus
from raytrace.batch.shards import Shard

SWEEP = {
    "frequency_mhz": span(5, 25, 41),
    "elevation_deg": span(0, 90, 83),
    "step_km": 40,
    "sweep": {"ionosphere.critical_mhz": [7, 8, 9]},
}
LINK = {
    "receiver": place(40, 3),
    "elevation_deg": None,
    "azimuth_deg": None,
    "frequency_mhz": span(8, 30, 70),
    "step_km": 40,
    "sweep": {"hops": [1, 2]},
}
RUNS = [("trace", SWEEP), ("link", LINK)]


@pytest.mark.parametrize(("command", "keys"), RUNS)
def test_threads_and_shards(command, keys):
    path = write_spec(**keys)
    qiray(command, path, "--threads", 1, "-o", "one.h5")
    qiray(command, path, "--threads", 5, "-o", "five.h5")
    assert_identical("one.h5", "five.h5")
    for number in range(5):
        assert qiray(command, path, "--shard", f"{number}/5").code == 0
    assert qiray("merge", *sorted(Path().glob("path.shard-*"))[::-1], "-o", "merged.h5").code == 0
    assert_identical("one.h5", "merged.h5")


def test_merge_names_what_is_wrong():
    for number in range(3):
        raytrace.trace(spec(elevation_deg=[5, 6]), f"{number}.h5", shard=(number, 3)).close()
    raytrace.trace(spec(elevation_deg=[5, 7]), "other.h5", shard=(1, 3)).close()
    assert "missing shard 1/3" in refusal("merge", "0.h5", "2.h5", "-o", "all.h5")
    assert "shard 2/3 is doubled" in refusal(
        "merge", "0.h5", "1.h5", "2.h5", "2.h5", "-o", "all.h5"
    )
    assert "other.h5: is foreign" in refusal("merge", "other.h5", "0.h5", "2.h5", "-o", "all.h5")
    assert "one of the shards" in refusal("merge", "0.h5", "1.h5", "2.h5", "-o", "0.h5")
    assert not Path("all.h5").exists()
    assert len(raytrace.merge(["0.h5", "1.h5", "2.h5"], "all.h5")) == 2


@pytest.mark.parametrize("seed", range(20))
def test_shards_hold_each_ray_once(seed):
    random = np.random.default_rng(seed)
    total, count = int(10 ** random.uniform(0, 6)), int(random.integers(1, 40))
    shards = [Shard(number, count) for number in range(count)]
    items = np.concatenate([shard.items(total, np.arange(shard.size(total))) for shard in shards])
    assert np.array_equal(np.sort(items), np.arange(total))


def test_shards_cost_the_same_when_their_number_is_the_sweeps_period():
    keys = spec(frequency_mhz=span(5, 25, 2000), elevation_deg=span(2, 86, 8))
    cost = raytrace.trace(keys, store="summary").rays["tec_tecu"]
    shards = [Shard(number, 8) for number in range(8)]
    costs = [cost[shard.items(16_000, np.arange(shard.size(16_000)))].sum() for shard in shards]
    assert max(costs) < 1.1 * min(costs)


@pytest.mark.parametrize(
    ("files", "variables", "expected"),
    [
        ({}, {}, 16),
        ({}, {"SLURM_CPUS_PER_TASK": "3"}, 3),
        ({"proc/self/cgroup": "0::/job/step", "sys/fs/cgroup/job/cpu.max": "450000 100000"}, {}, 5),
        ({"proc/self/cgroup": "0::/", "sys/fs/cgroup/cpu.max": "max 100000"}, {}, 16),
        (
            {
                "proc/self/cgroup": "4:cpu,cpuacct:/job",
                "sys/fs/cgroup/cpu,cpuacct/job/cpu.cfs_quota_us": "200000",
                "sys/fs/cgroup/cpu,cpuacct/job/cpu.cfs_period_us": "100000",
            },
            {},
            2,
        ),
    ],
)
def test_the_cpus_that_a_job_has(files, variables, expected, monkeypatch):
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: range(16), raising=False)
    monkeypatch.setattr(os, "environ", variables)
    for name, text in files.items():
        Path(name).parent.mkdir(parents=True, exist_ok=True)
        Path(name).write_text(text)
    assert usable_cpus(Path()) == expected


@pytest.fixture
def cluster(tmp_path):
    """A scheduler and two workers, as processes on loopback."""
    distributed = pytest.importorskip("distributed")
    common = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
    common += ["--scheduler-file", str(tmp_path / "scheduler.json")]
    worker = ["worker", "--nthreads", "1", "--no-nanny", "--local-directory", str(tmp_path)]
    started = [
        subprocess.Popen(
            [sys.executable, "-m", "dask", *role, *common], stderr=subprocess.DEVNULL, cwd="/"
        )
        for role in (["scheduler", "--port", "0"], worker, worker)
    ]
    try:
        with distributed.Client(scheduler_file=tmp_path / "scheduler.json", timeout=60) as client:
            client.wait_for_workers(2, timeout=60)
            yield client
    finally:
        for child in started:
            child.kill()
            child.wait()


def test_dask_without_the_specs_files_and_with_a_worker_killed(cluster):
    client = cluster
    raytrace.link(spec(**LINK), "local.h5").close()
    assert_identical("local.h5", raytrace.link(spec(**LINK), client=client))

    heights = np.arange(100.0, 600, 5)
    keys = {"ionosphere": write_profile(heights, chapman_mhz(heights)), "step_km": 200}
    path = write_spec(frequency_mhz=span(5, 25, 300), elevation_deg=span(0, 90, 200), **keys)
    raytrace.trace(path, "local.h5").close()
    with process("trace", path, "--scheduler", client.scheduler.address, "--format", "csv") as run:
        run.stdout.readline()
        run.stdout.readline()
        Path("profile.csv").unlink()
        held = client.has_what()
        pids = client.run(os.getpid)
        kill = getattr(signal, "SIGKILL", signal.SIGTERM)  # on Windows, this one is as sudden
        os.kill(pids[max(held, key=lambda address: len(held[address]))], kill)
        assert run.poll() is None  # it waits for its rows to be read
        assert len(run.stdout.readlines()) == 60_000 - 1
    assert run.returncode == 0
    assert_identical("local.h5", "path.h5")


def test_every_other_command_gives_the_same_file_on_dask(cluster):
    """The forecasts take their sunspot number from each machine's own table."""
    hour = {"transmitter": "JO62qm", "frequency_mhz": 7.1, "time": "2024-03-20T12:00Z"}
    layer = hour | {"ionosphere": CHAPMAN}
    Path("m.csv").write_bytes((ROOT / "configs" / "fit.csv").read_bytes())
    for command, keys in (
        (raytrace.forecast, hour | {"receiver": "JO40hd"}),
        (raytrace.coverage, hour | {"area": {"lat_deg": [50, 52], "lon_deg": [8, 10]}}),
        (raytrace.backscatter, layer | {"azimuth_deg": 180}),
        (raytrace.channel, layer | {"receiver": "JO40hd", "channel": {"duration_s": 1}}),
        (
            raytrace.fit,
            {"transmitter": "JO62", "fit": {"measurements": "m.csv", "vary": "profile"}},
        ),
    ):
        command(keys, name := f"{command.__name__}.h5").close()
        assert_identical(name, command(keys, client=cluster))


def test_a_worker_with_another_version_of_a_model_is_refused(cluster, monkeypatch):
    monkeypatch.setattr("raytrace.media.sources.installed_version", lambda name: "PyIRI 0.0.1")
    keys = {"ionosphere": {"model": "iri", "f107": 100}, "time": "2024-03-20T12:00Z"}
    with pytest.raises(raytrace.RunError, match=r"worker's iri is PyIRI .* here it is PyIRI 0.0.1"):
        raytrace.trace(spec(**keys), client=cluster)
