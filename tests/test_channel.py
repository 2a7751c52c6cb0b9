"""The transfer function, against `link` and against closed forms."""

import io
from pathlib import Path

import numpy as np
import pandas
import pytest
import xarray
import yaml
from channel_checks import MOVING, PATH, error_against_link
from helpers import C, qiray, refusal

import raytrace
from raytrace.channels.irregularities import fading

CROSSED = {"model": "crossed_dipoles", "height_m": 8}
DIPOLE = {"model": "dipole", "height_m": 10, "heading_deg": 40}
SWELL = {"amplitude": 0.15, "wavelength_km": 9000, "period_min": 40, "direction_deg": 200}
SMALL = {"bandwidth_khz": 2, "duration_s": 1, "time_step_s": 1, "offset_step_khz": 1}


def channel(keys, frequency, **own):
    spec = keys | {"frequency_mhz": frequency, "channel": own}
    return spec, raytrace.channel(spec, store="summary", threads=1)


def matrices(result, name="transfer"):
    return result.channel[f"{name}_real"][0] + 1j * result.channel[f"{name}_imag"][0]


def write(**keys):
    spec = PATH | {"frequency_mhz": 10, "channel": SMALL} | keys
    Path("path.yaml").write_text(yaml.safe_dump(spec), encoding="utf-8")
    return "path.yaml"


@pytest.mark.parametrize(
    ("keys", "band", "span"),
    [
        (PATH | {"hops": 2}, 200, 1),
        (MOVING | {"mode": "coupled", "disturbances": [SWELL]}, 20, 300),
    ],
)
def test_it_is_the_coherent_sum_of_link(keys, band, span):
    steps = {"time_step_s": span / 37, "offset_step_khz": band / 74}
    spec, result = channel(keys, 10.6, bandwidth_khz=band, duration_s=span, **steps)
    errors, skipped = error_against_link(spec, result, times=2, offsets=8)
    assert skipped == 0
    assert errors.max() < 0.02
    assert np.ptp(abs(matrices(result)[..., 0, 0])) > 0.2 * abs(matrices(result)).max()


def test_one_ray_turns_by_its_delay_and_its_doppler_shift():
    _, result = channel(MOVING | {"field": "none"}, 10, bandwidth_khz=0.1, duration_s=2)
    rays, h = result.rays, matrices(result)[..., 0, 0]
    ray = np.argmin(rays["total_loss_db"])
    steps = (np.diff(result.channel[name])[0] for name in ("time_s", "offset_khz"))
    turns = np.angle([h[1, 25] / h[0, 25], h[0, 26] / h[0, 25]]) / (2 * np.pi * np.array([*steps]))
    assert turns == pytest.approx([rays["doppler_hz"][ray], -rays["delay_ms"][ray]], rel=0.01)
    assert result.statistics["mean_delay_ms"][0] == pytest.approx(
        rays["group_path_km"][ray] / C * 1e3
    )
    assert np.isnan(result.statistics["coherence_bandwidth_khz"][0])


def test_rays_die_at_the_muf_without_a_click():
    keys = PATH | {"field": "none"}
    muf = raytrace.link(keys | {"frequency_mhz": [15, 16]}, store="links").mufs["muf_mhz"][0]
    _, result = channel(keys, float(muf), bandwidth_khz=100, offset_step_khz=0.05, time_step_s=60)
    size, offsets = abs(matrices(result)[0, :, 0, 0]), result.channel["offset_khz"]
    assert size[offsets > 1].max() == 0
    assert abs(np.diff(size)).max() < 0.05 * size.max()
    assert result.statistics["open_share"][0] == pytest.approx(0.5, abs=0.03)


@pytest.mark.parametrize("mode", ["qia", ["O", "X"]])
def test_the_figures_of_two_modes_and_a_pulse_that_they_split(mode):
    """Along a vertical field the modes are circular, and equally strong."""
    keys = PATH | {"ionosphere": PATH["ionosphere"] | {"critical_mhz": 3}}
    keys |= {"receiver": {"locator": "JO62qm", "height_km": 900}, "mode": mode}
    _, result = channel(keys, 12, bandwidth_khz=1000, time_step_s=60)
    apart = np.ptp(raytrace.link(keys | {"frequency_mhz": 12, "mode": ["O", "X"]}).rays["delay_ms"])
    figures = {name: values[0] for name, values in result.statistics.items()}
    # The correlation of two equal rays is |cos(π Δf Δτ)|.
    assert figures["coherence_bandwidth_khz"] == pytest.approx(1 / (3 * apart), rel=0.06)
    assert figures["delay_spread_ms"] > 0.49 * apart
    assert figures["polarization_correlation"] < 0.15
    assert figures["diversity_gain_db"] > 20
    pulse = result.to_dataframe("pulse")
    power = (pulse["vertical_power"] + pulse["horizontal_power"]).to_numpy()
    peaks = np.flatnonzero(
        (np.diff(power[:-1]) > 0) & (np.diff(power[1:]) < 0) & (power[1:-1] > 0.5)
    )
    assert np.diff(pulse["delay_ms"][peaks + 1]) == pytest.approx([apart], rel=0.15)
    assert pulse["depolarization"][peaks + 1].min() > 0.6


def test_antennas_have_ports_that_sum_as_link_sums_them():
    ends = {"transmitter": {"locator": "JO62qm", "antenna": CROSSED}}
    ends |= {"receiver": {"locator": "JN61fv", "antenna": CROSSED | {"hand": "lhcp"}}}
    _, result = channel(PATH | ends | {"hops": 2}, 10, **SMALL)
    joined = np.array([1, 1j]) @ matrices(result, "antenna_transfer")[0, 1] @ np.array([1, -1j]) / 2
    assert -20 * np.log10(abs(joined)) == pytest.approx(
        result.links["coherent_loss_db"][0], abs=0.2
    )
    bare = matrices(channel(PATH | {"hops": 2}, 10, **SMALL)[1])
    assert abs(matrices(result) - bare).max() < 0.02 * abs(bare).max()

    ends = {"receiver": {"locator": "JN61fv", "antenna": {"model": "monopole"}}}
    second = matrices(
        channel(PATH | ends, 10, second_receiving_antenna=DIPOLE, **SMALL)[1], "antenna_transfer"
    )[0, 1, 1, 0]
    alone = PATH | {"frequency_mhz": 10, "receiver": {"locator": "JN61fv", "antenna": DIPOLE}}
    loss = raytrace.link(alone, store="links").links["coherent_loss_db"][0]
    assert -20 * np.log10(abs(second)) == pytest.approx(loss, abs=0.2)


def test_irregularities_are_gaussian_and_seeded():
    times, spread = np.arange(40_000) * 0.1, 1.0
    gain = fading(spread, 1, 0, times)
    assert np.mean(abs(gain) ** 2) == pytest.approx(1, abs=0.05)
    assert np.mean(abs(gain) ** 2 < 0.1) == pytest.approx(1 - np.exp(-0.1), abs=0.01)
    for lag in (2, 4, 8):
        expected = np.exp(-2 * (np.pi * spread / 2 * times[lag]) ** 2)
        assert np.mean(gain[lag:] * gain[:-lag].conj()) == pytest.approx(expected, abs=0.05)
    assert abs(np.mean(gain * fading(spread, 1, 1, times).conj())) < 0.05

    keys = {"irregularities": "moderate", "bandwidth_khz": 1, "offset_step_khz": 1}
    a, b, c = (channel(PATH, 10, seed=seed, **keys)[1] for seed in (1, 1, 2))
    assert (matrices(a) == matrices(b)).all()
    assert (matrices(a) != matrices(c)).all()
    assert a.statistics["doppler_spread_hz"][0] == pytest.approx(0.5)
    assert a.statistics["coherence_time_s"][0] == pytest.approx(0.75, rel=0.01)
    cells = a.to_dataframe("scattering")
    variance = np.average(cells["doppler_hz"] ** 2, weights=10 ** (cells["power_db"] / 10))
    assert 2 * variance**0.5 == pytest.approx(0.5, rel=0.25)


def test_a_sweep_is_shown_drawn_merged_and_opened():
    path = write(frequency_mhz=[30, 10], sweep={"ionosphere.peak_km": [280, 300]})
    run = qiray("channel", path, "--threads", 1)
    assert "no ray arrives anywhere" in run.err
    assert run.out.removesuffix("Wrote path.h5\n") == qiray("show", "path.h5").out
    for shard in range(2):
        qiray("channel", path, "-q", "--shard", f"{shard}/2", "-o", f"{shard}.h5")
    with (
        raytrace.open_result("path.h5") as whole,
        raytrace.merge(["0.h5", "1.h5"], "m.h5") as merged,
    ):
        for group in ("statistics", "channel", "scattering", "pulse"):
            assert whole.to_dataframe(group).equals(merged.to_dataframe(group))
        grid, frame = whole.channel["transfer_real"], whole.to_dataframe("channel")
        assert grid.shape == (4, 2, 3, 2, 2)
        assert not grid[0].any()
        dimensions = whole.to_xarray()["transfer_real"].dims
        assert dimensions[1:] == ("frequency_mhz", "time_s", "offset_khz", "received", "sent")
    row = frame.query("link == 3 and time_s == 1 and offset_khz == -1")
    assert row["transfer_real_hv"].item() == grid[3, 1, 0, 1, 0]
    words = "--group channel --format csv --columns offset_khz,transfer_real_hv"
    printed = pandas.read_csv(io.StringIO(qiray("show", "path.h5", *words.split()).out))
    assert printed.to_numpy() == pytest.approx(frame[list(printed)].to_numpy())
    with xarray.open_dataset("path.h5", group="channel", engine="h5netcdf") as opened:
        assert opened["offset_khz"].to_numpy().tolist() == [-1, 0, 1]
    figure = raytrace.plot("path.h5", at={"ionosphere.peak_km": 300})
    assert "10 MHz, ionosphere.peak_km 300" in figure.get_suptitle()


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"frequency_mhz": 30}, "no ray arrives anywhere in the band and the span. No ray at 30"),
        ({"channel": {"bandwidth_khz": 2000}}, "bandwidth_khz"),
        ({"channel": {"bandwidth_khz": 1000}, "frequency_mhz": 0.5}, "reaches below"),
        ({"channel": {"time_step_s": 1e-5}}, "makes a grid of"),
        ({"channel": {"noise": False, "snr_db": 3}}, "Remove one"),
        ({"channel": {"second_receiving_antenna": DIPOLE}}, "Give receiver.antenna"),
        ({"sweep": {"channel.duration_s": [1, 2]}}, "the same for all links"),
    ],
)
def test_refusals(keys, words):
    assert words in refusal("channel", write(**keys))
