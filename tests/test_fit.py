"""Fits of keys: each medium is made first, measured by `link`, and then asked for back."""

import json
from pathlib import Path

import numpy as np
import pytest
from fits import (
    BAND,
    CHAPMAN,
    GUESS,
    LAYER_KEYS,
    PATH,
    STOKES,
    TRUTH,
    fitted,
    linked,
    low_rays,
    noisy,
)
from helpers import qiray, refusal
from pytest import approx

import raytrace

TRUE, START = PATH | {"ionosphere": CHAPMAN}, PATH | {"ionosphere": GUESS}
ERRORS = {"group_path_km": 1, "stokes": 0.05}


@pytest.fixture(scope="module")
def delays():
    """Low and high rays, up to the nose."""
    return linked(TRUE, frequency_mhz="7:16:0.5")[["frequency_mhz", "group_path_km"]]


def assert_found(result, truth=TRUTH):
    assert (abs(result.fit["value"] - truth) < 3.5 * result.fit["error"]).all()


def test_a_layer_is_found_from_above_its_muf_and_among_strays(delays):
    rows = noisy(delays, 1, **ERRORS)
    rows.loc[::5, "group_path_km"] += np.resize([90, -40, 300], len(rows[::5]))
    start = PATH | {"ionosphere": GUESS | {"critical_mhz": 5}}
    result = fitted(start, rows, LAYER_KEYS, errors={"group_path_km": 1})
    assert_found(result)
    assert (result.fit["error"] < [0.05, 3, 2]).all()
    assert np.flatnonzero(~result.residuals["used"]).tolist() == list(range(0, len(rows), 5))


def test_errors_are_those_of_linear_least_squares_on_links_own_delays(delays):
    rows = delays[delays.frequency_mhz < 14.6].groupby("frequency_mhz").min().reset_index()
    result = fitted(START, rows, LAYER_KEYS, errors={"delay_ms": 1 / 299.792458})
    assert result.fit["value"] == approx(TRUTH, rel=2e-3)

    def paths(key, value):
        rays = linked(TRUE, frequency_mhz=list(rows.frequency_mhz), **{key: value})
        return rays.groupby("frequency_mhz").group_path_km.min().to_numpy()

    pairs = zip(LAYER_KEYS, TRUTH, strict=True)
    slopes = np.array([(paths(k, 1.002 * x) - paths(k, 0.998 * x)) / (0.004 * x) for k, x in pairs])
    assert result.fit["error"] == approx(
        np.sqrt(np.diag(np.linalg.inv(slopes @ slopes.T))), rel=0.05
    )


def test_polarization_is_fitted_past_its_false_minima():
    rows = noisy(low_rays(TRUE, BAND[::2]), 2, **ERRORS)
    rows.loc[[7, 20, 21], STOKES] *= -1
    result, others = fitted(START, rows, LAYER_KEYS, errors=ERRORS), BAND[1::8]
    assert_found(result)
    predicted, true = (low_rays(x, others)[STOKES].to_numpy() for x in (result.spec, TRUE))
    assert abs(predicted - true).max() < 0.1


def test_the_coupled_method_fits_the_sum_of_the_two_modes():
    true = TRUE | {"mode": "coupled"}
    rows = noisy(low_rays(true, BAND[:24:3]), 3, **ERRORS)
    start = true | {"ionosphere": CHAPMAN | {"critical_mhz": 9.2}}
    result = fitted(start, rows, LAYER_KEYS[0], errors=ERRORS)
    assert result.fit["value"] == approx([9], abs=0.002)


def test_a_doubtful_count_of_turns_is_said(caplog):
    rows = noisy(low_rays(TRUE, BAND[:4] / 5 + 8), 4, group_path_km=3, stokes=0.05)
    result = fitted(TRUE, rows, LAYER_KEYS[2], errors=ERRORS | {"group_path_km": 3})
    assert "count of turns is in doubt" in result.fit["remark"][0]
    assert_found(result, TRUTH[2])


def test_what_the_data_cannot_fix_is_named(delays):
    layers = [dict(list(CHAPMAN.items())[1:]) | {"critical_mhz": f} for f in (6, 6.5)]
    start = PATH | {"ionosphere": {"model": "multilayer", "day": layers}, "power_w": 5}
    keys = ["ionosphere.day.0.critical_mhz", "ionosphere.day.1.critical_mhz", "power_w"]
    result = fitted(start, noisy(delays[:8], 5, **ERRORS), keys)
    assert f"cannot be told apart from {keys[1]}" in result.fit["remark"][0]
    assert (result.fit["error"][2], result.fit["remark"][2]) == (np.inf, "is not fixed by the data")
    assert np.hypot(*result.fit["value"][:2]) == approx(9, abs=0.2)


def test_a_difference_of_delays_gives_a_height_at_each_time():
    spec = TRUE | {"frequency_mhz": 7, "hops": 2}
    rows = []
    for name, peak in (("low", 270), ("high", 320)):
        one, two = linked(spec, **{"ionosphere.peak_km": peak}).groupby("hops").delay_ms.min()
        rows.append(
            {
                "id": name,
                "ionosphere.scale_km": 50 + len(name) * 1e-3,
                "delay_difference_ms": two - one,
            }
        )
    result = fitted(spec, rows, "ionosphere.peak_km", each="id")
    assert result.fit["value"] == approx([270, 320], abs=0.1)
    assert set(linked(result.spec).name) == {"low", "high"}
    layers = raytrace.load_spec(result.spec).cases.columns["ionosphere"]
    assert [layer["scale_km"] for layer in layers] == approx([50.003, 50.004])


def test_a_disturbance_is_found_from_a_series_of_doppler_shifts():
    wave = {"amplitude": 0.03, "wavelength_km": 700, "period_min": 20, "direction_deg": 200}
    spec = TRUE | {"frequency_mhz": 10}
    times = [f"2024-03-20T12:{minute:02}Z" for minute in range(0, 36, 3)]
    rays = linked(spec, disturbances=[wave | {"phase_deg": 130}], sweep={"time": times})
    rows = rays[~rays.high_ray][["time", "doppler_hz"]].copy()
    start = spec | {"disturbances": [wave | {"amplitude": 0.01}]}
    rows["doppler_hz"] += np.random.default_rng(0).normal(0, 0.01, len(rows))
    keys = ["disturbances.0.amplitude", "disturbances.0.phase_deg"]
    result = fitted(start, rows, keys, errors={"doppler_hz": 0.01})
    assert_found(result, [0.03, 130])
    # A sine's relative amplitude and its phase in radians have this error alike.
    share = 0.01 / np.sqrt((rays[~rays.high_ray].doppler_hz ** 2).sum())
    assert result.fit["error"] == approx([0.03 * share, np.degrees(share)], rel=0.25)


def test_iris_peak_is_found_from_several_links_at_once():
    iri = {"model": "iri", "f107": 150, "measured_at": "JO51"}
    spec = {"transmitter": "JO62qm", "time": "2024-03-20T12:00Z", "hops": 1}
    truth, rows = iri | {"fof2_mhz": 9.2, "hmf2_km": 315}, []
    for receiver, frequency in (("JO40hd", 8), ("JO40hd", 9), ("JN58", 9.5), ("JO21", 10)):
        rays = linked(spec, ionosphere=truth, receiver=receiver, frequency_mhz=frequency)
        path = rays[rays.layer == "F2"].group_path_km.min()
        rows.append({"receiver": receiver, "frequency_mhz": frequency, "group_path_km": path})
    start = spec | {"ionosphere": iri | {"fof2_mhz": 10}}
    result = fitted(start, rows, ["ionosphere.fof2_mhz", "ionosphere.hmf2_km"])
    assert result.fit["value"] == approx([9.2, 315], rel=2e-3)


def test_the_command_from_starter_to_picture():
    qiray("init", "--for", "fit")
    run = qiray("fit", "path.yaml")
    assert run.code == 0
    assert "ionosphere.peak_km" in run.out
    Path("fitted.yaml").write_text(qiray("show", "path.h5", "--spec").out)
    assert raytrace.load_spec("fitted.yaml").ionosphere.peak_km == approx(300, abs=3)
    assert [qiray(command, "fitted.yaml").code for command in ("trace", "link")] == [0, 0]
    with raytrace.open_result("path.h5") as result, raytrace.open_result("fitted.h5") as rays:
        paths = rays.rays["group_path_km"]
        assert abs(result.residuals["computed"][:, None] - paths).min(axis=1).max() < 0.01
        assert result.to_xarray()["value"].sel(key="ionosphere.peak_km").size == 1
        assert len(raytrace.plot(result).axes) == 3
    assert "for `qiray fit`" in refusal("link", "path.yaml")


TABLE = "frequency_mhz,group_path_km\n6,1271\n8,1281\n10,1292\n"


@pytest.mark.parametrize(
    ("vary", "table", "words", "code"),
    [
        (LAYER_KEYS, TABLE, "too few points", 2),
        ("profile", TABLE, "too few points", 2),
        (LAYER_KEYS[0], TABLE.replace("path_km", "pth_km"), "Did you mean group_path_km?", 2),
        (LAYER_KEYS[0], TABLE.replace("1\n", "1000\n"), "Check that its unit is km", 2),
        (LAYER_KEYS[0], TABLE.replace(",12", ",4."), "below the ionosphere", 2),
        (LAYER_KEYS[0], TABLE.replace("1281", "12x1"), "line 3: group_path_km", 2),
        (LAYER_KEYS[0], TABLE.replace("group_path", "virtual_height"), "a vertical sounding", 2),
        (LAYER_KEYS[0], TABLE + "6,1271\n" * 5000, "5,000 rows", 2),
        ("ionosphere.peak", TABLE, "Did you mean ionosphere.peak_km?", 2),
        ("ionosphere", TABLE, "not one number", 2),
        ("solver.tolerance", TABLE, "is no unknown", 2),
        ([f"k{n}" for n in range(13)], TABLE, "from 1 to 12 keys", 2),
        (LAYER_KEYS[2], TABLE.replace("\n6", "\n60").replace("\n8", "\n80"), "did not converge", 1),
        (
            LAYER_KEYS[2],
            TABLE.replace("1271", "2900").replace("1292", "2100"),
            "did not converge",
            1,
        ),
    ],
    ids=range(14),
)
def test_bad_input_gets_one_message_and_no_answer(vary, table, words, code):
    Path("heard.csv").write_text(table)
    keys = TRUE | {"fit": {"measurements": "heard.csv", "vary": vary}}
    Path("path.yaml").write_text(json.dumps(keys))
    assert words in refusal("fit", "path.yaml", code=code)
    assert sorted(path.name for path in Path().iterdir()) == ["heard.csv", "path.yaml"]
