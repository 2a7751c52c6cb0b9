"""Sets `qiray channel` beside `qiray link`, and measures its speed and memory on recordings.

python scripts/channel_checks.py accuracy [NAME...]
python scripts/channel_checks.py recordings
"""

import logging
import os
import subprocess
import sys
import tempfile
import time
from datetime import datetime, timedelta
from pathlib import Path

import numpy as np
import soundfile
import yaml

import raytrace
from raytrace.channels.passage import Passage

NOON = "2026-03-20T12:00Z"
CHAPMAN = {"model": "chapman", "critical_mhz": 9, "peak_km": 290, "scale_km": 45}
WAVE = {"amplitude": 0.02, "wavelength_km": 600, "period_min": 40, "direction_deg": 200}
PATH = {"transmitter": "JO62qm", "receiver": "JN61fv", "ionosphere": CHAPMAN, "time": NOON}
MOVING = PATH | {"disturbances": [WAVE]}
REAL = PATH | {"ionosphere": {"model": "iri", "f107": 140}, "field": "igrf", "hops": 2}
REAL |= {"collisions": "atmosphere"}
STORM = {"amplitude": 0.1, "wavelength_km": 200, "period_min": 15, "direction_deg": 160}
#: Each case's spec, frequency in MHz, band in kHz and span in seconds.
CASES = {
    "voice": (MOVING, 14, 3, 7200),
    "wide": (MOVING | {"hops": 2}, 14, 1000, 60),
    "coupled": (MOVING | {"hops": 2, "mode": "coupled"}, 10, 1000, 600),
    "steep": (
        MOVING | {"receiver": "JO50", "mode": ["O", "X"], "collisions": "standard"},
        5,
        48,
        1800,
    ),
    "muf": (MOVING, 16.32, 3, 2400),
    "wide_muf": (MOVING | {"mode": ["O", "X"]}, 16.2, 1000, 120),
    "storm": (PATH | {"disturbances": [STORM], "time": "2026-03-20T12:08Z"}, 12, 3, 240),
    "iri": (REAL, 12, 48, 60),
    "iri_modes": (REAL | {"mode": "coupled"}, 12, 48, 900),
    "sunrise": (REAL | {"time": "2026-03-20T05:00Z", "mode": "coupled", "hops": 1}, 9, 3, 3600),
}


def error_against_link(spec, result, times=12, offsets=12, seed=0):
    """The errors in the sizes of the matrix's elements, over their rms, at random points of the
    grid. Points at which `link` has a strong ray near a caustic are left out, and counted.
    """
    grid, random = result.channel, np.random.default_rng(seed)
    rows, columns = (
        np.sort(random.choice(len(grid[name]), count, replace=False))
        for name, count in (("time_s", times), ("offset_khz", offsets))
    )
    ours = np.hypot(grid["transfer_real"], grid["transfer_imag"])[0][rows][:, columns]
    start = datetime.fromisoformat(spec["time"])
    moments = [(start + timedelta(seconds=x)).isoformat() for x in grid["time_s"][rows]]
    keys = {k: v for k, v in spec.items() if k not in ("channel", "time")} | {
        "frequency_mhz": (spec["frequency_mhz"] + grid["offset_khz"][columns] / 1e3).tolist(),
        "sweep": {"time": moments, "polarization": ["vertical", "horizontal"]},
    }
    link = raytrace.link(keys, store="summary", threads=1)
    losses = np.stack([link.links[f"{x}_loss_db"] for x in ("vertical", "horizontal")], axis=-1)
    theirs = np.nan_to_num(10 ** (-losses / 20)).reshape(times, 2, offsets, 2).transpose(0, 2, 3, 1)
    rays, clear = link.rays, np.ones(len(losses), bool)
    focused = rays["spreading_loss_db"] < rays["spreading_loss_db"].min() + 30
    clear[rays["link"][rays["near_caustic"] & focused & ~rays["high_ray"]]] = False
    clear = clear.reshape(times, 2, offsets).all(axis=1)
    return abs(ours - theirs)[clear] / np.sqrt(np.mean(theirs[clear] ** 2)), int((~clear).sum())


def accuracy(names):
    print("case      seconds  homed  worst   rms  near a caustic")
    for name in names or CASES:
        keys, frequency, band, span = CASES[name]
        channel = {"bandwidth_khz": band, "duration_s": span}
        spec, start = keys | {"frequency_mhz": frequency, "channel": channel}, time.process_time()
        result = raytrace.channel(spec, store="links", threads=1)
        seconds, homed = time.process_time() - start, result.statistics["homed_points"][0]
        errors, skipped = error_against_link(spec, result)
        rms = np.sqrt(np.mean(errors**2))
        print(
            f"{name:9} {seconds:7.1f} {homed:6} {errors.max():6.2%} {rms:5.2%} {skipped:3}",
            flush=True,
        )


def _write_noise(path, seconds, channels):
    random = np.random.default_rng(0)
    with soundfile.SoundFile(path, "w", 48_000, channels, "PCM_16") as file:
        second = random.integers(-8000, 8000, (48_000, channels), np.int16)
        for _ in range(seconds):
            file.write(second)


def _times_real_time(spec, signal, seconds):
    """All the work on the recording: reading it, filtering it, adding noise and writing it."""
    spent, originals = [], (Passage.__init__, Passage.through)

    def timed(method):
        def call(*arguments):
            start = time.process_time()
            found = method(*arguments)
            spent.append(time.process_time() - start)
            return found

        return call

    Passage.__init__, Passage.through = map(timed, originals)
    raytrace.channel(spec, signal=signal, received=signal.with_name("out.wav"), threads=1)
    Passage.__init__, Passage.through = originals
    return seconds / sum(spent)


def recordings(folder):
    spec = MOVING | {"frequency_mhz": 10, "hops": 2, "mode": "coupled", "power_w": 100}
    signal = folder / "in.wav"
    for channels, kind in ((1, "audio"), (2, "I and Q")):
        _write_noise(signal, 60, channels)
        for fading in (None, "disturbed", "high_latitude_disturbed"):
            speed = _times_real_time(spec | {"channel": {"irregularities": fading}}, signal, 60)
            print(
                f"48 kHz {kind}, irregularities {fading}: {speed:.0f} times real time", flush=True
            )
    (folder / "path.yaml").write_text(yaml.safe_dump(spec), encoding="utf-8")
    for seconds in (60, 3600):
        _write_noise(signal, seconds, 1)
        words = "channel path.yaml -q --threads 1 --signal in.wav --received out.wav"
        run = subprocess.Popen([sys.executable, "-m", "raytrace", *words.split()], cwd=folder)
        _, status, usage = os.wait4(run.pid, 0)
        assert status == 0
        print(
            f"{seconds} s: {usage.ru_maxrss / 1e3:.0f} MB, {usage.ru_utime + usage.ru_stime:.0f} s"
        )


if __name__ == "__main__":
    logging.disable(logging.WARNING)
    if sys.argv[1:2] == ["recordings"]:
        with tempfile.TemporaryDirectory() as name:
            recordings(Path(name))
    else:
        accuracy(sys.argv[2:])
