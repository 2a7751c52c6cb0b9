"""Recordings that pass through a channel."""

import gc
import json
from pathlib import Path

import numpy as np
import pytest
import sigmf
import soundfile
import yaml
from channel_checks import MOVING, PATH
from helpers import qiray, refusal
from scipy.io import wavfile

import raytrace
from raytrace.channels.passage import Passage

RATE = 8000
TIMES = np.arange(2 * RATE) / RATE
STEADY = PATH | {"frequency_mhz": 10, "hops": 2}
GRID = {"time_step_s": 0.125, "offset_step_khz": 1}


def tone(hertz):
    return 0.5 * np.exp(2j * np.pi * hertz * TIMES)


def write_sigmf(samples, datatype="cf32_le", kind="<f4", scale=1, zero=0, **keys):
    (samples.view(float) * scale + zero).astype(kind).tofile("in.sigmf-data")
    keys |= {"core:datatype": datatype, "core:sample_rate": RATE, "core:version": "1.2.0"}
    meta = {"global": keys, "captures": [{"core:sample_start": 0}], "annotations": []}
    Path("in.sigmf-meta").write_text(json.dumps(meta), encoding="utf-8")
    return "in.sigmf-meta"


def passed(keys, signal, received, **own):
    spec = keys | {"channel": GRID | own}
    return raytrace.channel(spec, signal=signal, received=received, store="links", threads=1)


def expected(result, offset_khz):
    """The rows of the recording at the grid's times, and the factor that a tone gets there."""
    grid = result.channel
    column = grid["offset_khz"].tolist().index(offset_khz)
    h = (grid["transfer_real"] + 1j * grid["transfer_imag"])[0, 2:-2, column, :, 0]
    return (grid["time_s"][2:-2] * RATE).astype(int), h * 10 ** (result.statistics["gain_db"] / 20)


@pytest.mark.parametrize(
    ("datatype", "kind", "scale", "zero", "name"),
    [
        ("cf32_le", "<f4", 1, 0, "out.sigmf-meta"),
        ("ci16_be", ">i2", 2**15, 0, "out.sigmf"),
        ("cu8", "u1", 128, 128.5, "out"),
    ],
)
def test_a_tone_in_sigmf_is_multiplied_by_the_transfer_function(datatype, kind, scale, zero, name):
    signal = write_sigmf(tone(-1000), datatype, kind, scale, zero)
    keys = MOVING | {"frequency_mhz": 10} if scale == 1 else STEADY
    result = passed(keys, signal, name, noise=False, irregularities="low_latitude_disturbed")
    file = sigmf.fromfile(name)
    file.validate()
    assert (file.get_global_field("core:datatype"), file.num_channels) == (datatype, 2)
    assert file.get_captures()[0]["core:frequency"] == 10e6
    received, (rows, factor) = file.read_samples(), expected(result, -1)
    assert abs(received[rows] - factor * tone(-1000)[rows, None]).max() < 0.02
    assert 0.9 < abs(received.view(np.float32)).max() < 1
    assert not list(Path().glob("*partial"))


@pytest.mark.parametrize(("channels", "subtype"), [(1, "PCM_16"), (1, "FLOAT"), (2, "PCM_24")])
def test_a_wav_is_an_upper_sideband_or_i_and_q(channels, subtype):
    soundfile.write("in.wav", tone(2000).view(float).reshape(-1, 2)[:, :channels], RATE, subtype)
    result = passed(STEADY, "in.wav", "out.wav", noise=False)
    received, (rows, factor) = soundfile.read("out.wav")[0], expected(result, 2)
    wanted = factor * tone(2000)[rows, None]
    assert abs(received[rows] - (wanted.real if channels == 1 else wanted.view(float))).max() < 2e-3
    assert soundfile.info("out.wav").subtype == subtype


def test_a_click_arrives_after_each_rays_delay():
    soundfile.write("in.wav", np.eye(50, 2) * [0.5, 0], 100_000)
    keys = STEADY | {"field": "none", "channel": {"noise": False, "offset_step_khz": 50}}
    result = raytrace.channel(keys, signal="in.wav", received="out.wav", store="summary")
    power = (soundfile.read("out.wav")[0] ** 2).sum(axis=1)
    rays, gain = result.rays, result.statistics["gain_db"][0]
    for ray in np.argsort(rays["total_loss_db"])[:2]:
        near = abs(np.arange(len(power)) / 100 - rays["delay_ms"][ray]) < 0.2
        level = 10 * np.log10(power[near].sum() / 0.25) - gain
        assert level == pytest.approx(-rays["total_loss_db"][ray], abs=0.3)


@pytest.mark.parametrize("channels", [1, 2])
@pytest.mark.parametrize("keys", [{"power_w": 1}, {"channel": {"snr_db": 7}}])
def test_the_noise_is_what_the_result_says(channels, keys):
    """The signal is on for half of the time, which must not lower its SNR."""
    burst = np.concatenate([tone(1000)] * 3 + [0 * TIMES] * 3)
    samples, end = burst.view(float).reshape(-1, 2)[:, :channels], len(burst) // 2
    soundfile.write("in.wav", samples, RATE)
    spec = STEADY | {"channel": GRID} | keys
    result = raytrace.channel(spec, signal="in.wav", received="out.wav", store="links")
    figures, received = result.to_dataframe("statistics").iloc[0], soundfile.read("out.wav")[0]
    on, off = (
        (received[part] ** 2).mean(axis=0).reshape(2, -1).sum(axis=1)
        for part in (slice(100, end), slice(end + 400, None))
    )
    snr = (on - off) / (off * 3000 / (RATE * channels / 2))
    assert 10 * np.log10(snr.mean()) == pytest.approx(figures["snr_db"], abs=0.3)
    assert 10 * np.log10(snr.max()) == pytest.approx(
        max(figures["first_snr_db"], figures["second_snr_db"]), abs=0.3
    )
    assert figures["noise"] == ("forecast" if "power_w" in keys else "given_snr")
    if "power_w" in keys:
        loss = raytrace.link(STEADY | {"frequency_mhz": 10.001}).links["vertical_loss_db"][0]
        noise_dbm = -174 + figures["noise_figure_db"] + 10 * np.log10(3000)
        assert figures["first_snr_db"] == pytest.approx(30 - loss - noise_dbm, abs=0.2)
        assert figures["noise_figure_db"] == pytest.approx(72.5 - 27.7, abs=1.5)  # residential
    else:
        assert figures["snr_db"] == pytest.approx(7)


def test_bad_recordings_are_refused_and_nothing_is_lost():
    Path("path.yaml").write_text(yaml.safe_dump(STEADY), encoding="utf-8")

    def refused(signal, received="out.wav", *more):
        message = refusal("channel", "path.yaml", "--signal", signal, "--received", received, *more)
        gc.collect()  # the error holds SigMF's mapping, and Windows cannot rewrite a mapped file
        return message

    wavfile.write("in.wav", RATE, (tone(500).real * 9000).astype(np.int16))
    whole = Path("in.wav").read_bytes()
    for size in (30, 5000):
        Path("cut.wav").write_bytes(whole[:size])
        assert "cut short" in refused("cut.wav")
    soundfile.write("cut.wav", tone(500).real, RATE, format="RF64")
    Path("cut.wav").write_bytes(Path("cut.wav").read_bytes()[:5000])
    assert "cut short" in refused("cut.wav")
    assert "no known recording" in refused("path.yaml")
    assert "cannot be read" in refused("absent.wav")
    assert "the signal itself" in refused("in.wav", "./in.wav")
    assert "End its name in .wav" in refused("in.wav", "out.sigmf-meta")
    assert "one frequency" in refused("in.wav", "out.wav", "--frequency", "7,10")
    assert "no ray arrives" in refused("in.wav", "out.wav", "--frequency", "30")
    assert "go together" in refusal("channel", "path.yaml", "--signal", "in.wav")
    for rate, samples, words in (
        (2_000_000, np.ones((9, 2)), "the widest is 1000"),
        (RATE, np.zeros(9), "silent"),
        (RATE, np.full(9, np.nan), "not numbers"),
        (RATE, np.ones((9, 3)), "3 channels"),
    ):
        wavfile.write("odd.wav", rate, samples)
        assert words in refused("odd.wav")

    signal, data = write_sigmf(tone(500)), Path("in.sigmf-data")
    assert "the signal itself" in refused(signal, data)
    data.write_bytes(data.read_bytes()[:-3])
    assert "cut short" in refused(signal, "out")
    assert "cut short" in refused(write_sigmf(tone(500), **{"core:sha512": "0" * 128}), "out")
    assert "not sound SigMF" in refused(write_sigmf(tone(500), "cq12"), "out")
    write_sigmf(tone(500))
    data.unlink()
    assert "no samples beside it" in refused(signal, "out")
    assert Path("in.wav").read_bytes() == whole
    assert not [*Path().glob("out*"), *Path().glob("path.h5*")]


def test_a_stopped_run_leaves_what_was_there(monkeypatch):
    def stopped(*_):
        yield np.zeros((9, 2), np.float32)
        raise KeyboardInterrupt

    soundfile.write("in.wav", tone(500).real, RATE)
    Path("path.yaml").write_text(yaml.safe_dump(STEADY), encoding="utf-8")
    run = qiray("channel", "path.yaml", "--signal", "in.wav", "--received", "out.wav")
    assert "Gain applied" in run.out
    assert "none is added" in run.err
    before = {path: path.read_bytes() for path in Path().iterdir()}
    monkeypatch.setattr(Passage, "_noisy", stopped)
    with pytest.raises(KeyboardInterrupt):
        passed(STEADY, "in.wav", "out.wav")
    assert {path: path.read_bytes() for path in Path().iterdir()} == before
