"""The paper's five self-checks, its own solver, and collisions."""

import numpy as np
import pytest
from helpers import (
    CHAPMAN,
    EXPECTED,
    FINE,
    GYRO,
    HZ2_PER_M3,
    PATHS,
    R,
    case,
    chapman_mhz,
    jones,
    place,
    ray,
    rays,
    samples,
    span,
    spec,
    wavenumber,
)
from pytest import approx
from scipy.integrate import cumulative_trapezoid, quad

import raytrace
from raytrace.kernel.status import Status

SOLVERS = [{"solver": FINE}, {"solver": "rk4", "step_km": 0.1}]
X, Y, K0 = 0.04, 40_000 * GYRO / 10, wavenumber(10)


def through_slab(dip, **keys):
    """Straight up through 50 km of uniform plasma. The ray's v points south."""
    return spec(
        transmitter=place(10, 20),
        azimuth_deg=0,
        elevation_deg=90,
        frequency_mhz=10,
        ionosphere={"model": "uniform", "critical_mhz": 2, "base_km": 100, "top_km": 150},
        field={"model": "uniform", "strength_nt": 40_000, "dip_deg": dip},
        **keys,
    )


def test_perturbation_theory_at_high_frequency():
    keys = {"frequency_mhz": 300, "elevation_deg": 25, "azimuth_deg": 0, "step_km": 0.2}
    keys |= {"transmitter": place(0, 0), "polarization": {"angle_deg": 20}, "solver": FINE}
    keys["field"] = {"model": "uniform", "strength_nt": 5e4, "dip_deg": 0, "declination_deg": 70}
    full, faraday = samples(**keys), samples(effects={"cotton_mouton": False}, **keys)
    y, alpha = 5e4 * GYRO / 300, np.radians(full["field_angle_deg"])
    # In the ray's plane the field has a part along v, and a fixed part along h.
    psi = np.arctan2(
        np.sin(np.radians(70)), -np.sqrt(np.sin(alpha) ** 2 - np.sin(np.radians(70)) ** 2)
    )
    rate = (full["plasma_frequency_mhz"] / 300) ** 2 * y**2 * np.sin(alpha) ** 2
    rate = -wavenumber(300) / 4 * rate * np.sin(2 * (np.radians(faraday["theta_deg"]) - psi))
    expected = cumulative_trapezoid(rate[1:], full["time_km"][1:], initial=0)
    assert abs(expected).max() > 1e-3
    assert np.arctanh(full["ellipticity"][1:]) == approx(expected, abs=0.01 * abs(expected).max())


@pytest.mark.parametrize("solver", SOLVERS)
def test_perpendicular_launches_stay_perpendicular(solver):
    a, b = (
        raytrace.trace(
            case("longitudinal") | solver | {"polarization": {"angle_deg": angle}}
        ).samples
        for angle in (25, 115)
    )
    assert b["theta_deg"] - a["theta_deg"] == approx(90, abs=1e-3)
    assert b["ellipticity"] == approx(-a["ellipticity"], abs=1e-5)
    assert a["depolarization"].max() > 0.3


@pytest.mark.parametrize("solver", SOLVERS)
@pytest.mark.parametrize("angle", [0, 90])
def test_modes_of_the_magnetic_equator_are_kept(solver, angle):
    found = samples(
        transmitter=place(0, 0), azimuth_deg=90, polarization={"angle_deg": angle}, **solver
    )
    assert found["theta_deg"] == approx(angle, abs=1e-7)
    assert found["depolarization"].max() < 1e-9


def test_a_plane_ray_has_no_torsion():
    # Due north within the transition, the ray turns. On the equator it stays in its plane.
    keys = {"ionosphere": case("terminator")["ionosphere"], "frequency_mhz": 8, "field": "none"}
    plane = samples(transmitter=place(0, 25), azimuth_deg=90, solver="rk4", **keys)
    assert abs(plane["kappa_per_km"]).max() < 1e-9
    assert plane["theta_deg"] == approx(0, abs=1e-7)
    twisted = samples(transmitter=place(0, 40), azimuth_deg=0, solver="rk4", **keys)
    assert abs(twisted["kappa_per_km"]).max() > 1e-4


@pytest.mark.parametrize("solver", SOLVERS)
def test_uniform_plasma_along_the_field(solver):
    found = raytrace.trace(through_slab(-90, **solver)).samples
    assert np.radians(found["theta_deg"][1:]) == approx(
        K0 * X * Y / 2 * found["time_km"][1:], abs=1e-6
    )
    assert found["depolarization"].max() < 1e-6
    assert found["time_km"][-1] == approx(50 / np.sqrt(1 - X))


@pytest.mark.parametrize("solver", SOLVERS)
def test_uniform_plasma_across_the_field(solver):
    found = raytrace.trace(through_slab(0, polarization={"angle_deg": 30}, **solver))
    lag = K0 * X * Y * Y / 2 * 50 / np.sqrt(1 - X)  # the O wave, along v, gains this phase
    expected = [0.5, np.sqrt(0.75) * np.cos(lag), -np.sqrt(0.75) * np.sin(lag)]
    assert found.rays["stokes"][0] == approx(expected, abs=1e-6)


@pytest.mark.parametrize("name", ["longitudinal", "latitudinal", "terminator", "terminator_escape"])
def test_the_papers_solver_converges_on_the_cases(name):
    found = raytrace.trace(case(name) | {"solver": "rk4", "step_km": 0.05}, store="summary").rays
    for column in (*PATHS, "stokes"):
        assert found[column][0] == approx(EXPECTED[name][column], abs=1e-3)
    assert found["theta_deg"][0] == approx(EXPECTED[name]["theta_deg"], abs=0.1)
    adaptive = raytrace.trace(case(name), store="summary").rays
    assert jones(found) == approx(jones(adaptive), abs=1e-3)


def test_rk4_is_of_fourth_order():
    exact = raytrace.trace(case("latitudinal") | {"solver": {"tolerance": 1e-10}}).rays["stokes"]
    found = raytrace.trace(
        case("latitudinal") | {"solver": "rk4", "sweep": {"step_km": [0.4, 0.2, 0.1]}}
    )
    errors = np.linalg.norm(found.rays["stokes"] - exact, axis=1)
    assert np.log2(errors[:-1] / errors[1:]) == approx(4, abs=0.3)


def test_rk4_says_when_it_blows_up(caplog):
    found = raytrace.trace(case("near_circular") | {"solver": "rk4"})
    assert found.rays["status"][0] == Status.FAILED
    assert all(np.isfinite(values).all() for values in found.samples.values())
    assert "solver.method: adaptive" in caplog.text


def test_rk4_says_when_its_step_is_too_coarse(caplog):
    found = raytrace.trace(through_slab(-90, solver="rk4", step_km=10))
    assert found.rays["status"][0] == Status.STEP_TOO_COARSE
    assert "smaller step_km" in caplog.text


def test_rk4_loses_no_half_turn_in_silence():
    fan = {
        "frequency_mhz": span(7, 28, 22),
        "elevation_deg": span(1, 60, 30),
        "azimuth_deg": [0, 60, 90],
    }
    exact, found = rays(**fan), rays(solver="rk4", **fan)
    trusted = found["status"] <= Status.ESCAPED
    assert trusted.mean() > 0.2
    assert found["theta_deg"][trusted] == approx(exact["theta_deg"][trusted], abs=20)
    assert (
        raytrace.trace(case("longitudinal") | {"solver": "rk4"}).rays["status"][0] == Status.LANDED
    )


def test_a_launch_in_the_frenet_frame_starts_at_its_angle():
    keys = {
        "ionosphere": case("terminator")["ionosphere"],
        "transmitter": place(0, 40),
        "azimuth_deg": 0,
    }
    starts = [
        samples(polarization={"angle_deg": 10, "frame": frame}, **keys)["theta_deg"][1]
        for frame in ("frenet", "antenna")
    ]
    assert starts[0] == approx(10)
    assert abs(starts[1] - 10) > 0.01


@pytest.mark.parametrize("mode", ["qia", "O", "X"])
@pytest.mark.parametrize("sense", [1, -1])
def test_absorption_against_appleton_hartree(mode, sense):
    """Along the field the right-hand wave is the extraordinary one."""
    keys = {"collisions": {"model": "uniform", "frequency_hz": 2e5}, "mode": mode}
    found = raytrace.trace(
        through_slab(-90, polarization={"ellipticity": 0.999999 * sense}, **keys)
    ).rays
    sense = {"qia": sense, "O": -1, "X": 1}[mode]
    index = np.sqrt(1 - X / (1 + 2e5j / (2e7 * np.pi) - sense * Y))
    expected = 20 / np.log(10) * K0 * index.imag * 50
    # The approximation is of second order in Y and first in X Y.
    assert found["absorption_db"][0] == approx(expected, rel=0.01 if mode == "qia" else 1e-4)


def test_unequal_absorption_is_in_the_jones_matrix():
    found = raytrace.trace(
        through_slab(-90, collisions={"model": "uniform", "frequency_hz": 2e5})
    ).rays
    indices = np.sqrt(1 - X / (1 + 2e5j / (2e7 * np.pi) + np.array([Y, -Y])))
    gains = np.linalg.svd(jones(found)[0], compute_uv=False)
    assert -np.log(gains) == approx(K0 * indices.imag * 50, rel=0.01)
    assert found["stokes"][0, 2] == approx(np.tanh(-np.log(gains[0] / gains[1])))


def test_faraday_angle_from_a_satellite():
    found = ray(
        transmitter=place(90, 0, 1200), elevation_deg=-90, frequency_mhz=400, ionosphere=CHAPMAN
    )

    def density(height):
        return chapman_mhz(height) ** 2 * 1e12 / HZ2_PER_M3

    content = 1e3 * quad(density, 60, 1000, points=[300])[0]
    along = 1e3 * quad(lambda h: density(h) * 62e-6 * (R / (R + h)) ** 3, 60, 1000, points=[300])[0]
    assert found["status"] == Status.LANDED
    assert found["tec_tecu"] == approx(content / 1e16, rel=1e-4)
    assert np.radians(found["theta_deg"]) == approx(2.3648e4 * along / 400e6**2, rel=5e-4)
    assert found["rotation_measure_rad_m2"] == approx(2.6312e-13 * along, rel=2e-4)


def test_qia_valid_and_its_one_warning(caplog):
    for name in ("longitudinal", "latitudinal", "terminator"):
        assert raytrace.trace(case(name), store="summary").rays["qia_valid"][0]
    assert ray(frequency_mhz=5, elevation_deg=90, field="none")["qia_valid"]
    assert not caplog.records
    found = rays(frequency_mhz=[1.4, 4], elevation_deg=[40, 88])
    assert not found["qia_valid"].any()
    assert len(caplog.records) == 1
    assert "mode: [O, X]" in caplog.text
    across = ray(transmitter=place(0, 0), azimuth_deg=90, elevation_deg=20)
    assert not across["qia_valid"]
    assert ray(transmitter=place(0, 0), azimuth_deg=0, elevation_deg=20)["qia_valid"]
