"""Every kind of figure."""

from pathlib import Path

import numpy as np
import pytest
from helpers import chapman_mhz, link, place, refusal, samples, span, spec
from matplotlib.collections import QuadMesh
from matplotlib.text import Text
from media_files import write_profile
from pytest import approx

import raytrace

LINK = {"receiver": place(40, 3), "azimuth_deg": None, "elevation_deg": None}
WAVE = {"amplitude": 0.02, "wavelength_km": 600, "period_min": 30, "direction_deg": 170}
TIMES = {"time": {"start": "2024-03-20T12:00Z", "stop": "2024-03-20T12:01Z", "step": "20 s"}}


def labels(figure):
    return " | ".join(
        text
        for axes in figure.axes
        for text in (axes.get_xlabel(), axes.get_ylabel(), axes.get_title())
    )


@pytest.mark.parametrize(
    ("command", "keys", "expected"),
    [
        (
            "trace",
            {},
            ["depolarization d", "θ′ (°)", "height (km)", "plasma frequency (MHz)", "Ground track"],
        ),
        ("trace", {"elevation_deg": 90, "frequency_mhz": 5, "mode": "O"}, ["height (km)"]),
        ("trace", {"elevation_deg": span(2, 60, 9)}, ["elevation (°)", "ground range (km)"]),
        (
            "trace",
            {"elevation_deg": span(2, 60, 5), "frequency_mhz": [20, 9, 14]},
            ["frequency (MHz)", "elevation (°)"],
        ),
        (
            "trace",
            {"sweep": {"polarization": ["rhcp", "vertical"]}, "mode": ["O", "X"]},
            ["polarization", "mode"],
        ),
        ("trace", {"disturbances": WAVE, "sweep": TIMES}, ["time (UTC)"]),
        ("link", LINK | {"hops": 2, "mode": ["O", "X"]}, ["delay (ms)", "Poincaré"]),
        (
            "link",
            LINK | {"frequency_mhz": span(8, 26, 7)},
            ["Oblique ionogram", "fading bandwidth (kHz)"],
        ),
        ("link", LINK | {"disturbances": WAVE, "sweep": TIMES}, ["Doppler shift (Hz)", "Poincaré"]),
        ("link", LINK | {"sweep": {"polarization": ["rhcp", "vertical"]}}, ["polarization"]),
    ],
)
def test_each_result_gets_its_figure(command, keys, expected):
    figure = raytrace.plot(getattr(raytrace, command)(spec(**keys)), "figure.png")
    for words in expected:
        assert words in labels(figure)
    assert Path("figure.png").stat().st_size > 20_000


def test_a_rays_figure_shows_its_own_numbers():
    result = raytrace.trace(spec(elevation_deg=[5, 15]))
    panels = {axes.get_ylabel(): axes for axes in raytrace.plot(result, ray=1).axes}
    assert panels["ellipse angle θ′ (°)"].lines[0].get_ydata()[-1] == approx(
        result.rays["theta_deg"][1], abs=5
    )
    assert panels["height (km)"].lines[0].get_ydata().max() == approx(
        result.rays["apex_km"][1], abs=0.1
    )


def test_results_with_little_to_draw():
    summary = raytrace.plot(raytrace.trace(spec(), store="summary"), "a.svg")
    assert any("--store summary" in text.get_text() for axes in summary.axes for text in axes.texts)
    maps = raytrace.plot(
        raytrace.trace(spec(elevation_deg=[5, 9], frequency_mhz=[9, 10]), store="summary")
    )
    assert "apex (km)" in labels(maps)
    nothing = raytrace.plot(raytrace.link(spec(frequency_mhz=50, **LINK)), "b.pdf")
    assert "above the MUF" in nothing.axes[0].texts[0].get_text()
    shard = raytrace.plot(
        raytrace.trace(spec(elevation_deg=span(2, 9, 9), frequency_mhz=[9, 10]), shard=(1, 3))
    )
    assert "Shard 1/3" in shard.get_suptitle()


def test_the_density_is_drawn_only_from_the_file_that_was_traced(caplog):
    heights = np.arange(100.0, 500, 10)
    raytrace.trace(spec(ionosphere=write_profile(heights, chapman_mhz(heights))), "path.h5").close()
    assert raytrace.plot("path.h5").findobj(QuadMesh)
    write_profile(heights, chapman_mhz(heights) / 2)
    assert not raytrace.plot("path.h5").findobj(QuadMesh)
    assert "has changed" in caplog.text
    assert "End it in .png" in refusal("plot", "path.h5", "-o", "path.h5")


def words(figure):
    return " | ".join(text.get_text() for text in figure.findobj(Text))


def test_time_and_frequency_are_drawn_whole_or_sliced():
    wave = {"amplitude": 0.02, "wavelength_km": 600, "period_min": 40, "direction_deg": 0}
    times = {"start": "2024-03-20T12:00Z", "stop": "2024-03-20T12:20Z", "step": "10 min"}
    result = link(1200, frequency_mhz=[8, 10, 12, 40], disturbances=wave, sweep={"time": times})
    counts = raytrace.plot(result).axes[1].collections[0].get_array().filled(0)
    assert (counts == result.links["ray_count"].reshape(3, 4).T).all()
    assert "12:10:00Z" in words(raytrace.plot(result, at={"time": "12:11"}))
    assert "Doppler" in words(raytrace.plot(result, at={"frequency": "10 MHz"}))
    with pytest.raises(raytrace.InputError, match="runs over time, frequency_mhz"):
        raytrace.plot(result, at={"hops": 1})


def test_places_and_cases_have_short_labels():
    ends = {"transmitter": "IO91wm", "frequency_mhz": 8}
    assert "52.5°N 13.4°E" in words(
        raytrace.plot(link(1, sweep={"receiver": ["JO62qm", "JN61"]}, **ends))
    )
    cases = [{"name": "Berlin", "receiver": "JO62qm"}, {"name": "$Rome$", "receiver": "JN61"}]
    assert "Berlin" in words(raytrace.plot(link(1, cases=cases, **ends), "cases.png"))


def test_a_vertical_sounding_is_an_ionogram():
    keys = {"frequency_mhz": span(2, 8, 4), "mode": ["O", "X"]}
    for result in (link(0, **keys), raytrace.trace(spec(elevation_deg=90, **keys))):
        axes, ordinary = raytrace.plot(result).axes[0], result.rays["mode"] == "O"
        assert axes.get_ylabel() == "virtual height (km)"
        assert (axes.lines[0].get_ydata() == result.rays["group_path_km"][ordinary] / 2).all()


def test_a_pass_shows_the_faraday_angle():
    cases = [
        {"time": f"2024-03-20T12:0{n}Z", "transmitter": place(30 + 4 * n, 0, 800)} for n in range(4)
    ]
    result = link(1, receiver=place(36, 3), frequency_mhz=145, cases=cases)
    axes = raytrace.plot(result).axes[0]
    assert axes.get_ylabel() == "Faraday angle (°)"
    assert abs(axes.lines[0].get_ydata()) == pytest.approx(abs(result.rays["theta_deg"]), rel=0.02)


def test_an_azimuth_fan_is_a_map():
    keys = {"azimuth_deg": span(0, 330, 12), "elevation_deg": [8, 16], "power_w": 100}
    figure = raytrace.plot(raytrace.trace(spec(time="2024-03-20T06:00Z", **keys), store="summary"))
    assert "night at 06:00 UT" in words(figure) and "dB(µV/m)" in words(figure)
    land = figure.axes[0].collections[1].get_paths()
    assert any(shore.contains_point((2, 47)) for shore in land)
    assert not any(shore.contains_point((-20, 47)) for shore in land)


def test_one_rays_curve_is_finer_than_its_samples():
    drawn = raytrace.plot(raytrace.trace(spec(step_km=20))).axes[0].lines[0]
    fine = samples(step_km=0.05)
    found = np.interp(fine["time_km"][5:-5], drawn.get_xdata(), drawn.get_ydata())
    assert found == pytest.approx(fine["depolarization"][5:-5], abs=0.01)


@pytest.mark.parametrize("sweep", [{}, {"ionosphere.critical_mhz": [7, 9]}])
def test_a_link_that_kept_no_rays_is_drawn_from_its_searches(sweep):
    keys = spec(receiver=place(45, 0), azimuth_deg=None, elevation_deg=None, sweep=sweep)
    result = raytrace.link(keys | {"frequency_mhz": [8, 10]}, store="links")
    axes = raytrace.plot(result).axes[0]
    drawn = axes.collections[0].get_array().T.ravel() if sweep else axes.lines[0].get_ydata()
    assert np.array(drawn) == approx(result.links["coherent_loss_db"])
