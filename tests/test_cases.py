"""The reference cases, and seeded random paths against the independent tracer."""

import numpy as np
import pytest
import reference
from helpers import EXPECTED, PATHS, case, jones
from pytest import approx

import raytrace


def check(found, expected, path_km, stokes):
    assert found["status"][0] == ["landed", "escaped"].index(expected["status"])
    for name in (*PATHS, "apex_km"):
        assert found[name][0] == approx(expected[name], abs=path_km), name
    for name in ("end_lat_deg", "end_lon_deg"):
        assert found[name][0] == approx(expected[name], abs=path_km / 100 + 1e-7), name
    assert found["azimuth_deg"][0] == approx(expected["azimuth_deg"], abs=1e-6)
    assert found["stokes"][0] == approx(expected["stokes"], abs=stokes)
    assert found["theta_deg"][0] == approx(expected["theta_deg"], abs=0.1)
    assert found["depolarization"][0] == approx(expected["depolarization"], abs=stokes)
    assert found["max_depolarization"][0] == approx(expected["max_depolarization"], abs=0.01)


@pytest.mark.parametrize("name", EXPECTED)
@pytest.mark.parametrize(
    ("tolerance", "path_km", "stokes"), [(1e-3, 1e-3, 1e-3), (1e-7, 1e-6, 1e-6)]
)
def test_case(name, tolerance, path_km, stokes):
    result = raytrace.trace(case(name) | {"solver": {"tolerance": tolerance}})
    check(result.rays, EXPECTED[name], path_km, stokes)
    curve, samples = EXPECTED[name]["curve"], result.samples
    at = abs(samples["time_km"] - np.array(curve["time_km"])[:, None]).argmin(axis=1)
    assert samples["time_km"][at] == approx(curve["time_km"], abs=1e-9)
    assert samples["theta_deg"][at] == approx(curve["theta_deg"], abs=0.1)
    assert samples["depolarization"][at] == approx(curve["depolarization"], abs=0.01)


@pytest.mark.parametrize("name", EXPECTED)
def test_neither_step_nor_store_changes_the_answer(name):
    summary = raytrace.trace(case(name), store="summary").rays
    result = raytrace.trace(case(name) | {"sweep": {"step_km": [0.1, 0.7, 7, 50]}})
    for column in (*PATHS, "stokes", "theta_deg", "max_depolarization"):
        assert (result.rays[column] == summary[column]).all()
    for index in range(4):
        assert result.ray_samples(index)["theta_deg"][-1] == summary["theta_deg"][0]


@pytest.mark.parametrize("mode", "OX")
def test_modes_of_the_cases(mode):
    names = [name for name in EXPECTED if "modes" in EXPECTED[name]]
    assert names
    for name in names:
        found = raytrace.trace(case(name) | {"mode": mode}).rays
        for column, value in EXPECTED[name]["modes"][mode].items():
            assert found[column][0] == approx(value, abs=1e-5 if "deg" in column else 1e-3)


# Seeds 8 and 38 are ducted or miss the ground, which the reference does not follow.
@pytest.mark.parametrize("seed", [*range(8), *range(9, 19)])
def test_random_path(seed):
    spec = reference.random_spec(seed)
    expected = reference.trace(spec, points=10_001)
    for tolerance, bound in ((1e-3, 1e-3), (1e-7, 1e-6)):
        found = raytrace.trace(spec | {"solver": {"tolerance": tolerance}}, store="summary").rays
        assert found["status"][0] == expected["status"]
        for name in (*PATHS, "stokes"):
            assert found[name][0] == approx(expected[name], abs=bound), name
        assert jones(found)[0] == approx(expected["jones"], abs=bound)
        assert found["theta_deg"][0] == approx(expected["theta_deg"], abs=0.1)
        assert found["max_depolarization"][0] > expected["max_depolarization"] - 0.01


@pytest.mark.parametrize("seed", [0, 1, 4])
def test_random_path_with_collisions(seed):
    spec = reference.random_spec(seed)
    expected = reference.trace(spec, collisions=lambda height: 2e3)
    found = raytrace.trace(spec | {"collisions": {"model": "uniform", "frequency_hz": 2e3}}).rays
    assert expected["absorption_db"] > 0.1
    assert found["absorption_db"][0] == approx(expected["absorption_db"], abs=0.01)
    assert found["stokes"][0] == approx(expected["stokes"], abs=1e-3)
    assert jones(found)[0] == approx(expected["jones"], abs=1e-3)
