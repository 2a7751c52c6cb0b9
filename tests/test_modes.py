"""Ordinary and extraordinary rays."""

import numpy as np
import pytest
from helpers import (
    CHAPMAN,
    FINE,
    GYRO,
    PATHS,
    R,
    case,
    chapman_mhz,
    place,
    ray,
    rays,
    samples,
    span,
)
from pytest import approx
from scipy.integrate import quad
from scipy.optimize import brentq

from raytrace.kernel.status import Status

FIELD = {"model": "uniform", "strength_nt": 45_000, "dip_deg": 65}
GYRO_MHZ = 45_000 * GYRO


def index(frequency, height, sign):
    """Appleton–Hartree, for a vertical wave vector."""
    X, Y = (chapman_mhz(height) / frequency) ** 2, GYRO_MHZ / frequency
    along, across = Y * np.sin(np.radians(65)), Y * np.cos(np.radians(65))
    half = across**2 / (2 * (1 - X))
    return np.sqrt(1 - X / (1 - half + sign * np.sqrt(half**2 + along**2)))


@pytest.mark.parametrize("strength", [0, 1e-3])
@pytest.mark.parametrize("ionosphere", [CHAPMAN, case("terminator")["ionosphere"]])
def test_both_become_the_plain_ray_as_the_field_vanishes(strength, ionosphere):
    keys = {"ionosphere": ionosphere, "transmitter": place(30, 35), "frequency_mhz": 4.5}
    keys |= {"elevation_deg": [5, 30, 70, 90], "field": {"model": "dipole", "equator_nt": strength}}
    found = rays(mode=["qia", "O", "X"], **keys)
    for name in PATHS:
        plain, *modes = found[name].reshape(3, 4)
        assert np.array(modes) == approx(np.array([plain, plain]), abs=2e-3)


@pytest.mark.parametrize(("mode", "sign"), [("O", 1), ("X", -1)])
def test_vertical_incidence_against_the_phase_integral(mode, sign):
    def apex(f):
        level = f if sign > 0 else np.sqrt(f * (f - GYRO_MHZ))
        return brentq(lambda h: chapman_mhz(h) - level, 100, 300, xtol=1e-13)

    def phase(f):
        # With h = apex − u², the integrand is smooth.
        top = apex(f)
        inside = quad(
            lambda u: 2 * u * index(f, top - u * u, sign), 0, np.sqrt(top - 60), epsabs=1e-11
        )
        return 2 * (60 + inside[0])

    found = ray(
        mode=mode, ionosphere=CHAPMAN, field=FIELD, frequency_mhz=6, elevation_deg=90, solver=FINE
    )
    assert found["status"] == Status.LANDED
    assert found["apex_km"] == approx(apex(6), abs=1e-3)
    # The ray strays sideways over a curved Earth, which the integral leaves out.
    assert found["phase_path_km"] == approx(phase(6), abs=0.02)
    assert found["group_path_km"] == approx(
        (6.01 * phase(6.01) - 5.99 * phase(5.99)) / 0.02, abs=0.1
    )


def test_the_spitze():
    """In the magnetic meridian, every steep O ray reaches X = 1 and comes back."""
    keys = {"ionosphere": CHAPMAN, "field": FIELD, "frequency_mhz": 5, "azimuth_deg": [0, 180]}
    found = rays(mode="O", elevation_deg=span(82, 90, 17), **keys)
    assert (found["status"] == Status.LANDED).all()
    assert chapman_mhz(found["apex_km"]) == approx(5, abs=1e-3)
    assert chapman_mhz(ray(mode="O", elevation_deg=70, **keys)["apex_km"]) < 4.95
    fine = rays(mode="O", elevation_deg=span(82, 90, 17), solver=FINE, **keys)
    for name in PATHS:
        assert found[name] == approx(fine[name], abs=1e-3)


def test_an_o_ray_reflects_beside_the_radio_window_and_is_absorbed_within_it(caplog):
    dips = {"field.dip_deg": [89.5, 89.9, 90]}
    found = rays(mode="O", field=FIELD, frequency_mhz=5, elevation_deg=90, sweep=dips)
    assert found["status"].tolist() == [Status.LANDED, Status.LANDED, Status.RESONANCE]
    assert found["max_x"][:2] == approx(1, abs=1e-5)
    assert "along the field" in caplog.text


def test_group_path_is_the_derivative_of_the_phase():
    """At fixed ends, P′ = d(fP)/df. A change of range is taken out along the arriving ray."""
    keys = {"mode": "X", "elevation_deg": 35, "transmitter": place(0, 0), "solver": FINE}
    found = rays(frequency_mhz=[6.999, 7, 7.001], azimuth_deg=90, **keys)
    phase = found["phase_path_km"] - found["ground_range_km"] * np.cos(np.radians(35))
    slope = (phase[2] - phase[0]) / 0.002
    assert found["group_path_km"][1] == approx(found["phase_path_km"][1] + 7 * slope, abs=1e-3)


def test_the_launch_splits_by_limiting_polarization():
    keys = {
        "transmitter": place(90, 0),
        "elevation_deg": 90,
        "frequency_mhz": 20,
        "mode": ["O", "X"],
    }
    assert rays(polarization="rhcp", **keys)["mode_share"] == approx([1, 0], abs=1e-9)
    assert rays(polarization="vertical", **keys)["mode_share"] == approx([0.5, 0.5])
    assert rays(mode=["O", "X"])["mode_share"].sum() == approx(1, abs=1e-9)


def test_samples_of_a_mode_keep_its_polarization():
    found = samples(mode="O", transmitter=place(0, 0), azimuth_deg=90, polarization="horizontal")
    assert found["theta_deg"] == approx(90)
    assert found["field_angle_deg"] == approx(90)
    assert found["ground_range_km"][-1] == approx(R * np.radians(found["lon_deg"][-1]))
