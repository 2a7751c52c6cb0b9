"""Homing, strength, ionograms and fading."""

import closed_forms
import numpy as np
import pytest
from helpers import (
    CHAPMAN,
    FINE,
    LAYER,
    R,
    case,
    jones,
    link,
    place,
    qiray,
    ray,
    span,
    spec,
    wavenumber,
    write_spec,
)
from pytest import approx

import raytrace

WAVE = {"amplitude": 0.02, "wavelength_km": 600, "period_min": 30, "direction_deg": 70}


def test_low_and_high_rays_against_the_closed_form():
    random = np.random.default_rng(5)
    frequencies = [11.0, 14.5, 21.0]
    skips = [closed_forms.skip(f)[1] for f in frequencies]
    distances = [*random.uniform(300, 3400, 16), *(d + gap for d in skips for gap in (-0.05, 0.05))]
    longitudes = np.degrees(np.array(distances) / R).tolist()
    result = link(1000, frequency_mhz=frequencies, sweep={"receiver.lon_deg": longitudes})
    found, count = result.rays, 0
    for search, (distance, frequency) in enumerate((d, f) for d in distances for f in frequencies):
        own = found["link"] == search
        expected = closed_forms.elevations(frequency, distance)
        assert found["elevation_deg"][own] == approx(expected, abs=2e-3), (distance, frequency)
        high = [e > closed_forms.skip(frequency)[0] for e in expected]
        assert found["high_ray"][own].tolist() == high
        count += len(expected)
    assert count > 60
    assert found["receiver_miss_km"].max() < 0.01


def test_muf_of_each_number_of_hops():
    result = link(2400, frequency_mhz={"start": 10, "stop": 30, "step": 1}, hops=3)
    mufs = dict(zip(result.mufs["hops"].tolist(), result.mufs["muf_mhz"], strict=True))
    assert mufs == approx({hops: closed_forms.muf(2400 / hops) for hops in (1, 2, 3)}, abs=1e-3)
    assert set(result.rays["hops"]) == {1, 2, 3}


def test_spreading_loss_against_the_closed_form():
    found = link(1500, field="none", polarization={"angle_deg": 60}).rays
    e = found["elevation_deg"]
    slope = (
        closed_forms.paths(14, e + 1e-6)[0] - closed_forms.paths(14, e - 1e-6)[0]
    ) / np.radians(2e-6)
    area = R * np.sin(1500 / R) * abs(slope) * np.tan(np.radians(e))
    assert found["spreading_loss_db"] == approx(
        10 * np.log10(4 * wavenumber(14) ** 2 * area), abs=0.05
    )
    assert found["polarization_loss_db"] == approx(-20 * np.log10(0.5))
    assert found["total_loss_db"] == approx(
        found["spreading_loss_db"] + found["polarization_loss_db"]
    )
    assert found["delay_ms"] == approx(found["group_path_km"] / 299.792458)
    assert not found["near_caustic"].any()
    assert link(closed_forms.skip(14)[1] + 0.05).rays["near_caustic"].tolist() == [True, True]


@pytest.mark.parametrize(
    ("distance", "frequency", "reason"),
    [(500, 20, "skip zone"), (1500, 45, "above the MUF"), (9000, 5, "more hops")],
)
def test_no_ray_is_a_result(distance, frequency, reason):
    ends = {"transmitter": place(0, 0), "receiver": place(0, np.degrees(distance / R))}
    path = write_spec(frequency_mhz=frequency, azimuth_deg=None, elevation_deg=None, **ends)
    run = qiray("link", path)
    assert run.code == 0
    assert reason in run.out
    assert len(raytrace.open_result("path.h5")) == 0
    assert reason in qiray("link", path, "--format", "csv").err


def test_the_verdict_owns_up_to_a_caustic():
    receiver = place(0, np.degrees((closed_forms.skip(14)[1] + 0.05) / R))
    path = write_spec(
        transmitter=place(0, 0), receiver=receiver, azimuth_deg=None, elevation_deg=None
    )
    assert "near a caustic" in qiray("link", path).out
    assert "caustic" not in qiray("link", path, "--frequency", 12).out


def test_each_layer_is_found_off_the_great_circle():
    ends = {"transmitter": place(20, 45), "receiver": place(29, 45)}
    keys = {"ionosphere": case("terminator")["ionosphere"], "frequency_mhz": 6, **ends}
    found = link(0, **keys).rays
    assert {"E", "F2"} <= set(found["layer"])
    assert abs((found["azimuth_deg"] + 180) % 360 - 180).max() > 0.2
    for elevation, azimuth in zip(found["elevation_deg"], found["azimuth_deg"], strict=True):
        assert ray(elevation_deg=elevation, azimuth_deg=azimuth, **keys)["receiver_miss_km"] < 0.01


@pytest.mark.parametrize("mode", ["qia", ["O", "X"]])
def test_reciprocity(mode):
    """With the ends swapped and the field reversed, the Jones matrix is transposed."""
    keys = {"ionosphere": case("terminator")["ionosphere"], "frequency_mhz": 9, "hops": 2}
    keys |= {"collisions": "standard", "solver": {"tolerance": 1e-6}, "mode": mode}
    a, b = place(25, 35), place(40, 52)
    there, back = (
        link(
            0, transmitter=start, receiver=end, field={"model": "dipole", "equator_nt": nt}, **keys
        ).rays
        for start, end, nt in ((a, b, 31_000), (b, a, -31_000))
    )
    strong = [np.flatnonzero(found["spreading_loss_db"] < 140) for found in (there, back)]
    i, j = (
        rows[np.argsort(found["delay_ms"][rows])]
        for rows, found in zip(strong, (there, back), strict=True)
    )
    assert len(i) >= 2
    assert there["group_path_km"][i] == approx(back["group_path_km"][j], abs=0.01)
    assert there["spreading_loss_db"][i] == approx(back["spreading_loss_db"][j], abs=0.1)
    flip = np.diag([1, -1])  # h reverses with the direction of travel
    assert jones(there)[i] == approx(flip @ jones(back)[j].transpose(0, 2, 1) @ flip, abs=5e-3)


def test_a_satellite_in_free_space_and_through_the_layer():
    satellite = place(3, 4, 800)
    empty = link(
        0, receiver=satellite, ionosphere=LAYER | {"critical_mhz": 0}, frequency_mhz=100
    ).rays
    distance = np.sqrt(
        R**2 + (R + 800) ** 2 - 2 * R * (R + 800) * np.cos(np.radians([3, 4])).prod()
    )
    assert empty["group_path_km"] == approx([distance], abs=0.01)
    assert empty["spreading_loss_db"] == approx(
        [20 * np.log10(2 * wavenumber(100) * distance)], abs=0.01
    )
    up = link(0, receiver=satellite, frequency_mhz=30).rays
    down = link(0, transmitter=satellite, receiver=place(0, 0), frequency_mhz=30).rays
    assert up["layer"].tolist() == down["layer"].tolist() == ["direct"]
    assert up["group_path_km"] == approx(down["group_path_km"], abs=0.01)
    assert up["group_path_km"][0] > distance + 1


def test_vertical_sounding_homes_both_modes():
    found = link(
        0,
        azimuth_deg=0,
        transmitter=place(50, 0),
        receiver=place(50, 0),
        frequency_mhz=5,
        mode=["O", "X"],
    ).rays
    assert found["mode"].tolist() == ["O", "X"]
    assert found["receiver_miss_km"].max() < 0.01
    assert found["apex_km"][0] > found["apex_km"][1]


def test_recombined_modes_give_the_quasi_isotropic_polarization():
    """With a weak field, so that the phase between the modes agrees to a fraction of a radian."""
    keys = {"transmitter": place(10, 0), "receiver": place(-14, 0), "frequency_mhz": 12}
    keys |= {"field": {"model": "dipole", "equator_nt": 3000}, "solver": {"tolerance": 1e-6}}
    plain, modes = link(0, **keys), link(0, mode=["O", "X"], **keys)
    assert modes.links["stokes"] == approx(plain.links["stokes"], abs=0.05)
    assert modes.links["coherent_loss_db"] == approx(plain.links["coherent_loss_db"], abs=0.5)
    low = modes.rays["fading_bandwidth_khz"][~modes.rays["high_ray"]]
    assert low == approx(plain.rays["fading_bandwidth_khz"][0], rel=0.02)


def test_fading_bandwidth_turns_the_ellipse_by_a_right_angle():
    keys = {"transmitter": place(10, 0), "receiver": place(-10, 0)}
    width = link(0, **keys).rays["fading_bandwidth_khz"][0]
    found = link(0, frequency_mhz=[14 - width / 2e3, 14 + width / 2e3], **keys).rays
    assert abs(np.diff(found["theta_deg"][~found["high_ray"]])) == approx(90, rel=0.02)


@pytest.mark.parametrize("mode", ["qia", "X"])
def test_doppler_against_the_change_of_phase_path(mode):
    times = [f"2024-03-20T12:07:{second}Z" for second in (10, 15, 20)]
    keys = {
        "ionosphere": CHAPMAN,
        "disturbances": WAVE,
        "solver": {"tolerance": 1e-6},
        "mode": mode,
    }
    found = link(1500, sweep={"time": times}, **keys).rays
    low = ~found["high_ray"]
    phase = found["phase_path_km"] - (found["ground_range_km"] - 1500) * np.cos(
        np.radians(found["end_elevation_deg"])
    )
    expected = -14e6 / 299_792.458 * (phase[low][2] - phase[low][0]) / 10
    assert abs(expected) > 0.01
    assert found["doppler_hz"][low][1] == approx(expected, rel=0.01)


def test_coherent_sum_lies_between_the_rays_sum_and_difference():
    result = link(1250, field="none", frequency_mhz=span(14, 14.001, 60))
    amplitudes = 10 ** (-result.rays["total_loss_db"].reshape(-1, 2) / 20)
    phase = (
        wavenumber(result.links["frequency_mhz"])
        * np.diff(result.rays["phase_path_km"].reshape(-1, 2))[:, 0]
    )
    expected = abs(amplitudes[:, 0] + amplitudes[:, 1] * np.exp(1j * (phase + np.pi / 2)))
    assert 10 ** (-result.links["vertical_loss_db"] / 20) == approx(expected, rel=1e-3)
    assert result.links["horizontal_loss_db"].min() > 250


def test_samples_of_homed_rays_end_at_the_receiver():
    keys = spec(receiver=place(40, 5), azimuth_deg=None, elevation_deg=None, hops=2, solver=FINE)
    result = raytrace.link(keys)
    assert len(result) > 1
    for index in result.rays["index"]:
        found = result.ray_samples(index)
        assert (found["lat_deg"][-1], found["lon_deg"][-1]) == approx((40, 5), abs=1e-4)
