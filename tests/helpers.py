"""Specs and short cuts that the tests share."""

import json
import signal
import subprocess
import sys
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
import yaml
from click.testing import CliRunner

import raytrace
from raytrace.cli import main

ROOT = Path(__file__).parent.parent
DATA = ROOT / "tests" / "data"
EXPECTED = json.loads((DATA / "cases" / "expected.json").read_text())
COMMAND = [sys.executable, "-m", "raytrace"]
WINDOWS = sys.platform == "win32"

R = 6371.0
C = 299_792.458  # km/s
GYRO = 27.99248983e-6  # MHz/nT
HZ2_PER_M3 = 80.616386
PATHS = ("ground_range_km", "group_path_km", "phase_path_km")

LAYER = {"model": "quasi_parabolic", "critical_mhz": 9, "peak_km": 300, "half_thickness_km": 100}
CHAPMAN = {"model": "chapman", "critical_mhz": 9, "peak_km": 300, "scale_km": 50}
BASE = {
    "transmitter": {"lat_deg": 54.69, "lon_deg": 0},
    "azimuth_deg": 180,
    "frequency_mhz": 14,
    "elevation_deg": 10,
    "ionosphere": LAYER,
    "field": {"model": "dipole", "equator_nt": 31000},
}
FINE = {"tolerance": 1e-8}


def spec(**keys):
    """The base path with some keys changed. None removes one."""
    return {key: value for key, value in (BASE | keys).items() if value is not None}


def place(lat, lon, height=0.0):
    return {"lat_deg": float(lat), "lon_deg": float(lon), "height_km": float(height)}


def span(start, stop, count):
    return {"start": start, "stop": stop, "count": count}


def case(name):
    return yaml.safe_load((DATA / "cases" / f"{name}.yaml").read_text())


def fault(name, **keys):
    """A spec that is hard to get right, with some keys changed."""
    return yaml.safe_load((DATA / "faults" / f"{name}.yaml").read_text()) | keys


def rays(**keys):
    return dict(raytrace.trace(spec(**keys), store="summary").rays)


def ray(**keys):
    return {name: values[0] for name, values in rays(**keys).items()}


def samples(**keys):
    return dict(raytrace.trace(spec(**keys)).samples)


def link(distance_km, **keys):
    """To a receiver that far east along the equator."""
    ends = {"transmitter": place(0, 0), "receiver": place(0, np.degrees(distance_km / R))}
    keys = ends | {"azimuth_deg": None, "elevation_deg": None} | keys
    return raytrace.link(spec(**keys), store="summary")


def jones(found):
    return found["jones_real"] + 1j * found["jones_imag"]


def wavenumber(frequency_mhz):
    return 2e6 * np.pi * frequency_mhz / C


def chapman_mhz(height):
    z = (height - 300) / 50
    return 9 * np.exp(0.25 * (1 - z - np.exp(-z)))


def write_spec(name="path.yaml", **keys):
    Path(name).write_text(yaml.safe_dump(spec(**keys), sort_keys=False), "utf-8")
    return name


def qiray(*arguments, stdin=None):
    """The command, within this process."""
    run = CliRunner().invoke(main, list(map(str, arguments)), input=stdin, catch_exceptions=False)
    return SimpleNamespace(code=run.exit_code, out=run.stdout, err=run.stderr)


def posix_only(reason):
    """Marks a test that has no meaning on Windows."""
    return pytest.mark.skipif(WINDOWS, reason=reason)


_PRESS_KEY = """
import ctypes, sys
kernel, (pid, event) = ctypes.windll.kernel32, map(int, sys.argv[1:])
kernel.FreeConsole()
assert kernel.AttachConsole(pid)
if not kernel.GenerateConsoleCtrlEvent(event, 0):
    print("refused")
"""


class _ConsoleProcess(subprocess.Popen):
    """A Windows process in a hidden console of its own, where keys can be pressed for it."""

    def __init__(self, command, **options):
        super().__init__(command, creationflags=subprocess.CREATE_NO_WINDOW, **options)

    def send_signal(self, number):
        """Ctrl-C for SIGINT, and Ctrl-Break for SIGTERM."""
        event = signal.CTRL_C_EVENT if number == signal.SIGINT else signal.CTRL_BREAK_EVENT
        arguments = str(self.pid), str(int(event))
        press = subprocess.run([sys.executable, "-c", _PRESS_KEY, *arguments], capture_output=True)
        if b"refused" in press.stdout and event == signal.CTRL_BREAK_EVENT:
            self.kill()
            pytest.skip("this console cannot send Ctrl-Break, as under Wine")


def process(*arguments, **options):
    """The command, as a process of its own."""
    command = [*COMMAND, *map(str, arguments)]
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "encoding": "utf-8"}
    if WINDOWS:
        return _ConsoleProcess(command, **{"stdin": subprocess.DEVNULL} | pipes | options)
    # A shell's background job ignores Ctrl-C, and so would its children.
    pipes["preexec_fn"] = lambda: signal.signal(signal.SIGINT, signal.SIG_DFL)
    return subprocess.Popen(command, **pipes | options)


def refusal(*arguments, code=2, stdin=None):
    """The one message with which the command refuses."""
    run = qiray(*arguments, stdin=stdin)
    assert run.code == code, run.err
    errors = [line for line in run.err.splitlines() if line.startswith("qiray: error:")]
    assert len(errors) == 1
    return errors[0]


def assert_identical(a, b):
    """Every dataset of two results, bit for bit."""
    a, b = (x if isinstance(x, raytrace.Result) else raytrace.open_result(x) for x in (a, b))
    with a, b:
        for group in ("rays", "samples", "links", "mufs"):
            ours, theirs = getattr(a, group), getattr(b, group)
            assert list(ours) == list(theirs)
            for column in ours:
                assert ours[column].tobytes() == theirs[column].tobytes(), (group, column)
