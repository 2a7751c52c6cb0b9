"""What must hold on every system, and takes some care on Windows."""

import csv
import os
import pickle
import re
import time
from concurrent.futures import ThreadPoolExecutor
from datetime import UTC, datetime
from pathlib import Path

import numpy as np
import pytest
from helpers import (
    ROOT,
    WINDOWS,
    assert_identical,
    chapman_mhz,
    process,
    qiray,
    refusal,
    spec,
    write_spec,
)
from media_files import write_profile

import raytrace
from raytrace import system
from raytrace.text import path_of

FOLDER = "Мои трассы 電離層"
windows_only = pytest.mark.skipif(not WINDOWS, reason="only Windows behaves so")


@pytest.fixture
def descriptor():
    yield (opened := system.open_shared("file", os.O_RDWR | os.O_CREAT))
    os.close(opened)


def test_threads_write_and_read_every_byte_at_its_place(descriptor):
    blocks = [bytes(np.roll(np.arange(256, dtype=np.uint8), n)) for n in range(200)]

    def round_trip(n):
        system.write_at(descriptor, memoryview(blocks[n]), 256 * n)
        return system.read_at(descriptor, 256, 256 * n)

    with ThreadPoolExecutor(4) as pool:
        assert list(pool.map(round_trip, range(199, -1, -1))) == blocks[::-1]
    assert system.read_whole(descriptor, 256 * 200) == b"".join(blocks)
    assert system.read_at(descriptor, 8, 5 << 30) == b""


def test_reserving_space_changes_no_content(descriptor):
    system.write_at(descriptor, memoryview(content := os.urandom(100_000)), 0)
    for size in (10, 1_000_000):
        system.reserve(descriptor, size)
        os.fsync(descriptor)
        assert system.read_at(descriptor, 2_000_000, 0) == content
    assert system.bytes_on_disk(descriptor) >= len(content)


def test_a_lock_bars_another_lock_but_no_reading(descriptor):
    system.write_at(descriptor, memoryview(b"progress"), 0)
    with open("file", "rb", opener=system.open_shared) as other:
        assert system.lock(other.fileno())
        assert not system.lock(descriptor)
        assert system.read_at(descriptor, 8, 0) == b"progress"
    assert system.lock(descriptor)


def test_a_result_that_is_open_can_be_made_again_and_removed():
    results = [raytrace.trace(spec(frequency_mhz=f), "path.h5") for f in (10, 12, 14)]
    assert [path.name for path in Path().glob("*.h5")] == ["path.h5"]
    assert [r.rays["frequency_mhz"][0] for r in results] == [10, 12, 14]
    assert_identical(pickle.loads(pickle.dumps(results[0])), results[0])
    Path("path.h5").unlink()
    for result in results:
        result.close()
    assert not list(Path().iterdir())


@windows_only
def test_a_result_that_another_program_holds_is_refused_at_the_start():
    raytrace.trace(spec(frequency_mhz=10), "path.h5").close()
    earlier = Path("path.h5").read_bytes()
    with Path("path.h5").open("rb"):
        assert "open in another program" in refusal("trace", write_spec())
    assert Path("path.h5").read_bytes() == earlier
    assert not list(Path().glob("*.partial"))
    assert qiray("trace", "path.yaml").code == 0


def test_spaces_and_any_script_in_paths_and_redirected_output():
    (folder := Path(FOLDER)).mkdir()
    heights = np.arange(100.0, 600, 10)
    write_profile(heights, chapman_mhz(heights), folder / "профиль 1.csv")
    keys = {"ionosphere": {"model": "profile", "file": "профиль 1.csv"}, "elevation_deg": [5, 9]}
    paths = [write_spec(folder / name, **keys) for name in ("день 1.yaml", "夜.yaml")]
    with process("trace", *paths, "-o", folder, "--format", "csv", encoding=None) as run:
        out = run.communicate()[0]
    assert b"\r" not in out
    rows = csv.DictReader(out.decode("utf-8").splitlines())
    assert [row["spec"] for row in rows] == [str(path) for path in paths for _ in range(2)]
    assert_identical(folder / "夜.h5", raytrace.trace(raytrace.open_result(folder / "夜.h5").spec))
    assert FOLDER in process("show", folder / "absent.h5").communicate()[1]


def test_a_file_address_gives_its_path_back():
    assert path_of((path := Path(FOLDER, "a b.csv").absolute()).as_uri()) == path


def test_times_before_1970():
    for moment in (datetime(1957, 7, 1, 12, 30, 15, 250_000, UTC), datetime.now(UTC)):
        assert system.utc_time(moment.timestamp()) == moment


def test_a_wait_for_a_future_ends_with_its_result_or_its_error():
    def late(number):
        time.sleep(0.07)
        return 1 / number

    with ThreadPoolExecutor(1) as pool:
        assert system.result_of(pool.submit(late, 4)) == 0.25
        with pytest.raises(ZeroDivisionError):
            system.result_of(pool.submit(late, 0))


NOT_PORTABLE = re.compile(
    r"import (fcntl|resource|pwd|termios|msvcrt)\b|os\.(p(read|write)|get[eu]+id|fork|kill)\(|"
    r"st_blocks|%-[dmHIj]|\.fromtimestamp\(|\.read_text\(\)"
)


def test_no_other_module_relies_on_one_system():
    found = [
        (file.name, match[0])
        for file in (ROOT / "raytrace").rglob("*.py")
        if file.name != "system.py"
        for match in NOT_PORTABLE.finditer(file.read_text("utf-8"))
    ]
    assert not found, "use raytrace/system.py, and give text an encoding"
