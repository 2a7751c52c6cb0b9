"""Free profiles, from ionograms that are traced through known ones."""

from itertools import chain
from pathlib import Path

import numpy as np
import pytest
from fits import (
    CHAPMAN,
    EXACT,
    PATH,
    VERTICAL,
    fitted,
    height_errors,
    linked,
    misses,
    noisy,
    rms,
    sounded,
)
from helpers import qiray, refusal
from pytest import approx

import raytrace
from raytrace.fitting.echoes import Echoes
from raytrace.readers.sao_traces import read_ionograms

FREQUENCIES = np.arange(1.5, 10, 0.25)


@pytest.fixture(scope="module")
def ionogram():
    return sounded(CHAPMAN, FREQUENCIES, ["O", "X"])


def parabolic(frequency, critical=6.0, base=200.0, half=80.0):
    """The virtual height of a parabolic layer with no field, in closed form."""
    share = frequency / critical
    return base + half / 2 * share * np.log((1 + share) / (1 - share))


def test_the_quadrature_meets_the_closed_form():
    heights, f = np.linspace(200, 280, 400), np.linspace(0.5, 5.9, 12)
    echoes = Echoes(f, np.zeros(12), f**2, np.zeros_like, 0.0)
    weights = echoes.weights(36 * (1 - ((heights - 280) / 80) ** 2))
    assert 200 + weights @ np.diff(heights) == approx(parabolic(f), abs=0.1)


def test_the_o_trace_gives_true_heights_and_predicts_the_x_trace(ionogram):
    o, x = (ionogram[ionogram["mode"] == mode] for mode in "OX")
    result = fitted(VERTICAL, o, "profile")
    assert rms(height_errors(result, CHAPMAN, 1.5)) < 1
    assert result.fit["value"] == approx([9, 300, 50], rel=0.05)
    # `link` is another method than the fit's own quadrature.
    assert rms(misses(result, o[::6], "O")) < 0.3
    assert rms(misses(result, x[3::6], "X")) < 1


def test_noise_and_misscaled_points_do_not_drag_a_profile(ionogram):
    rows = noisy(ionogram, 1, virtual_height_km=2)
    wrong = [6, 21, 40]
    rows.loc[wrong, "virtual_height_km"] += [120, -70, 250]
    rows.loc[len(rows)] = [11.5, "O", 330]
    result = fitted(VERTICAL, rows, "profile")
    assert not result.residuals["used"][[*wrong, -1]].any()
    assert result.residuals["used"].sum() >= len(rows) - 6
    assert (abs(result.fit["value"][:2] - [9, 300]) < 3 * result.fit["error"][:2]).all()
    assert rms(height_errors(result, CHAPMAN, 1.5)) < 3


def test_the_x_trace_settles_a_valley():
    layers = [(3, 110, 7), (7, 260, 38)]
    day = [dict(zip(list(CHAPMAN)[1:], layer, strict=True)) for layer in layers]
    ionosphere = {"model": "multilayer", "day": day}
    rows = noisy(sounded(ionosphere, np.arange(1.7, 8, 0.2), ["O", "X"]), 2, virtual_height_km=0.5)
    alone, both = (fitted(VERTICAL, x, "profile") for x in (rows[rows["mode"] == "O"], rows))
    assert both.fit["value"][both.fit["key"] == "foe_mhz"] == approx(3, abs=0.1)
    errors = [rms(height_errors(result, ionosphere, 3.5)) for result in (alone, both)]
    assert errors[1] < min(4, errors[0] / 2)


def test_an_oblique_ionogram_gives_true_heights():
    rays = linked(PATH | {"ionosphere": EXACT["quasi-parabolic"]}, frequency_mhz="2:14:0.75")
    result = fitted(PATH, rays[["frequency_mhz", "delay_ms"]], "profile")
    assert rms(height_errors(result, EXACT["quasi-parabolic"], 1.5)) < 1
    assert result.residuals["computed"] == approx(result.residuals["measured"], rel=0.003)


#: In SAO-4, a trace's groups of virtual heights, amplitudes, Doppler numbers and frequencies.
SAO_GROUPS = {
    "O F2": (7, 9, 10, 11),
    "O F1": (12, 14, 15, 16),
    "O E": (17, 19, 20, 21),
    "X F2": (22, 23, 24, 25),
    "X F1": (26, 27, 28, 29),
    "X E": (30, 31, 32, 33),
    "O Es": (43, 44, 45, 46),
}


def sao_record(hour, traces):
    """As SAO-4 has it: the groups' counts, the station, the time, and the traces."""

    def group(values, form, each):
        cells = [format(x, form) for x in values]
        return len(cells), ["".join(cells[n : n + each]) for n in range(0, len(cells), each)]

    groups = {1: group([1.2, 60, 40, 255, 50], "7.3f", 16), 80: (4, [])}
    groups[3] = group(f"FF20240800320{hour:02d}0000", "s", 120)
    for kind, (f, heights) in traces.items():
        parts = group(heights, "8.3f", 15), group([51] * len(f), "3d", 40)
        parts += group([4] * len(f), "1d", 120), group(f, "8.3f", 15)
        groups |= zip(SAO_GROUPS[kind], parts, strict=True)
    counts, lines = zip(*(groups.get(n, (0, [])) for n in range(1, 81)), strict=True)
    return "\n".join([*group(counts, "3d", 40)[1], *chain(*lines), ""])


def test_every_trace_of_an_sao_record_is_read_with_its_mode_and_layer():
    traces = {
        kind: (n + np.arange(1, 18 + 5 * n) / 8, 100.0 * (n + 1) + np.arange(1, 18 + 5 * n))
        for n, kind in enumerate(SAO_GROUPS)
    }
    traces["X F1"][1][2] = 9999  # not scaled
    (ionogram,) = read_ionograms(sao_record(5, traces), "one.SAO")
    assert [f"{x.mode} {x.layer}" for x in ionogram.traces] == list(SAO_GROUPS)[:-1]
    for found, (f, heights) in zip(ionogram.traces, traces.values(), strict=False):
        assert found.frequency_mhz == approx(f[heights < 9999])
        assert found.virtual_height_km == approx(heights[heights < 9999])


def test_a_days_file_goes_on_past_a_bad_sounding_and_runs_in_shards():
    f = np.linspace(1, 5.9, 14)
    records = [sao_record(n, {"O F2": (f, parabolic(f, base=200 + 10 * n))}) for n in (5, 6, 7)]
    short = sao_record(4, {"O F2": (f[:2], f[:2] + 200)})
    Path("day.SAO").write_text(records[0] + short + records[1] + records[2][:-60])
    Path("day.yaml").write_text("field: none\nfit: {measurements: day.SAO, vary: profile}")
    run = qiray("fit", "day.yaml", "--threads", 2)
    assert run.code == 0
    assert "too few points" in run.err
    assert "damaged" in run.err
    for shard in range(2):
        raytrace.fit("day.yaml", f"{shard}.h5", shard=(shard, 2))
    with (
        raytrace.open_result("day.h5") as whole,
        raytrace.merge(["0.h5", "1.h5"], "m.h5") as merged,
    ):
        assert whole.spec == merged.spec
        assert whole.to_dataframe("residuals").equals(merged.to_dataframe("residuals"))
        assert list(whole.to_dataframe("soundings").outcome) == ["fitted", "refused"] * 2
        peaks = whole.to_xarray()["value"].sel(key="hmf2_km", sounding=[1, 3])
        assert peaks.values == approx([330, 340], abs=5)
        rays = linked(whole.spec, frequency_mhz=3, mode="qia")
        assert list(rays.time) == ["2024-03-20T05:00:00Z", "2024-03-20T06:00:00Z"]
        assert list(rays.end_lat_deg) == approx([40, 40], abs=1e-3)
        assert list(rays.group_path_km / 2) == approx(
            parabolic(3, base=np.array([250, 260])), abs=1
        )
        assert "06:00" in raytrace.plot(whole, at={"time": "06:10"}).get_suptitle()


def test_sao_xml_gives_its_station_and_leaves_out_sporadic_e():
    def trace(layer, f, heights):
        lists = (" ".join(map(str, values)) for values in (1000 * f, heights))
        return (
            f'<Trace Layer="{layer}" Polarization="O"><FrequencyList Units="kHz">{next(lists)}'
            f'</FrequencyList><RangeList Units="km">{next(lists)}</RangeList></Trace>'
        )

    f = np.linspace(1, 5.9, 14)
    Path("one.xml").write_text(
        '<SAORecordList><SAORecord StartTimeUTC="2024-03-20 -080 23:00:00.000" GeoLatitude="-33.3" '
        f'GeoLongitude="26.5"><TraceList>{trace("F2", f, parabolic(f))}'
        f"{trace('Es', f, 0 * f + 105)}</TraceList></SAORecord></SAORecordList>"
    )
    result = raytrace.fit({"field": "none", "fit": {"measurements": "one.xml", "vary": "profile"}})
    assert (result.soundings["measurement_count"][0], result.soundings["lat_deg"][0]) == (14, -33.3)
    assert result.fit["value"][:2] == approx([6, 280], rel=0.02)


@pytest.mark.parametrize(
    ("factor", "scatter", "words", "code"),
    [(1000, 0, "unit is km", 2), (1 / 150, 0, "unit is km", 2), (1, 500, "did not converge", 1)],
)
def test_heights_that_no_layer_gives_are_refused(factor, scatter, words, code):
    f = np.linspace(1, 5.9, 30)
    heights = factor * parabolic(f) + np.random.default_rng(1).uniform(0, scatter, len(f))
    rows = "".join(f"{x},{y}\n" for x, y in zip(f, heights, strict=True))
    Path("trace.csv").write_text("frequency_mhz,virtual_height_km\n" + rows)
    Path("path.yaml").write_text("transmitter: JO62\nfit: {measurements: trace.csv, vary: profile}")
    assert words in refusal("fit", "path.yaml", code=code)
