"""Every kind of figure."""

from pathlib import Path

import numpy as np
import pytest
from helpers import chapman_mhz, place, refusal, span, spec
from matplotlib.collections import QuadMesh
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
