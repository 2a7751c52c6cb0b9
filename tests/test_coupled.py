"""The coupled method and the geometric phase, against Maxwell's equations and their limits."""

import json

import numpy as np
import pytest
from coupling import jones_matrices
from full_wave import FLAT, distance, flat_path, reflection
from helpers import (
    CHAPMAN,
    DATA,
    LAYER,
    assert_identical,
    fault,
    jones,
    link,
    place,
    ray,
    rays,
    refusal,
    span,
    spec,
    write_spec,
)
from pytest import approx

import raytrace
from raytrace.kernel.status import Status

CASES = [
    json.loads(line) for line in (DATA / "full_wave.jsonl").read_text(encoding="utf-8").splitlines()
]
STEEP = [json.loads(x) for x in (DATA / "steep_full_wave.jsonl").read_bytes().splitlines()]
IGRF = {"field": "igrf", "time": "2024-03-20T12:00Z"}
REAL = {"dipole": {}, "igrf": IGRF | {"earth": "wgs84"}}
SLANTED = {"model": "uniform", "strength_nt": 30_000, "dip_deg": 40, "declination_deg": 60}


def exact(case):
    return np.array(case["jones_real"]) + 1j * np.array(case["jones_imag"])


def test_our_full_wave_solver_agrees_with_another():
    for case in (CASES[4], STEEP[0]):
        assert reflection(case["spec"]) == approx(exact(case), abs=1e-4)


def test_sixty_full_wave_cases():
    found = [raytrace.trace(c["spec"] | {"mode": "coupled"}, store="summary").rays for c in CASES]
    apart = np.array([distance(jones(r)[0], exact(c)) for r, c in zip(found, CASES, strict=True)])
    assert np.median(apart) < 0.003  # measured: 0.0018
    assert (apart < 0.02).mean() > 0.95  # 59 of 60
    assert apart.max() < 0.05  # 0.027
    assert all(r["coupled_valid"][0] for r in found)


def test_steep_paths_are_flagged_only_where_the_answer_is_poor():
    """They are NVIS paths by day and night. The last twenty pass close to the radio window."""
    found = [raytrace.trace(c["spec"] | {"mode": "coupled"}, store="summary").rays for c in STEEP]
    apart = np.array([distance(jones(r)[0], exact(c)) for r, c in zip(found, STEEP, strict=True)])
    valid = np.array([r["coupled_valid"][0] for r in found])
    assert apart[valid].max() < 0.06
    assert (~valid & (apart < 0.05)).mean() < 0.03
    assert (apart > 0.1).sum() >= 3  # so the flag has something to catch


def test_an_nvis_path_through_iri_is_trusted():
    """At 1.9 MHz the X ray is 350 dB below the O ray, and is lost in that one's error."""
    found = raytrace.link(fault("nvis_flag"), store="summary")
    assert list(found.rays["mode"]) == ["O", "X"] * 4
    assert np.delete(found.rays["coupled_valid"], 1).all() and found.links["coupled_valid"][:].all()
    # Away from the magnetic meridian, only a layer's peak is left to flag.
    fan = fault("nvis_flag", elevation_deg=span(56, 90, 18), azimuth_deg=[60, 120, 250])
    assert raytrace.trace(fan, store="summary").rays["coupled_valid"][:].mean() > 0.95


@pytest.mark.parametrize(("elevation", "bearing"), [(65, 120), (84, 70), (89.5, 45), (90, 45)])
def test_steep_paths_need_the_geometric_phase(elevation, bearing):
    path = flat_path(4.5, elevation, [(7, 250, 35)], 45, bearing)
    (plain, *found), _ = jones_matrices(path)
    maxwell = reflection(path)
    assert distance(plain, maxwell) > 0.1
    assert [distance(x, maxwell) for x in found] == approx([0, 0], abs=0.015)


@pytest.mark.parametrize(
    "path",
    [
        flat_path(4.5, 85, [(6.7, 270, 40)], 79, 180),  # through the radio window
        flat_path(4.9, 31, [(6, 230, 30), (2.15, 110, 0.9)], 10, 80),  # through sporadic E
        flat_path(7.3, 88, [(7, 270, 40)], 30, 90),  # only X comes back
    ],
)
def test_where_rays_fail_the_answer_is_flagged(path, caplog):
    assert not jones_matrices(path)[1]["coupled_valid"][3]
    assert "coupled_valid is false for 1 of 4" in caplog.text


@pytest.mark.parametrize("keys", [{}, {"hops": 3, "collisions": "standard"}, {"frequency_mhz": 40}])
def test_it_becomes_qia_as_the_field_weakens(keys):
    keys = keys | {"ionosphere": CHAPMAN, "azimuth_deg": 110, "mode": ["qia", "coupled"]}
    apart = []
    for strength in (3000, 300, 0):
        found = rays(field={"model": "dipole", "equator_nt": strength}, **keys)
        apart.append(np.linalg.norm(np.subtract(*jones(found))))
        assert found["theta_deg"][1] == approx(found["theta_deg"][0], abs=5)
        assert found["coupled_valid"][1]
    assert apart[1] < max(0.2 * apart[0], 1e-3)
    assert apart[2] < 1e-4


@pytest.mark.parametrize("real", REAL)
def test_it_is_o_plus_x_where_the_modes_keep_apart(real):
    keys = {"frequency_mhz": 6, "elevation_deg": 50, "azimuth_deg": 80, "ionosphere": CHAPMAN}
    (plain, both, coupled), found = jones_matrices(
        spec(transmitter=place(70, 0), **keys | REAL[real])
    )
    assert distance(coupled, both) < 0.03 < distance(plain, both)
    assert found["qia_phase_error_deg"][3] > 90
    assert np.isnan(found["qia_phase_error_deg"][:3]).all()


def test_the_phase_error_is_what_qia_gets_wrong():
    path = spec(transmitter=place(80, 0), frequency_mhz=25, elevation_deg=60)
    (plain, _, coupled), found = jones_matrices(path)
    first, second = np.linalg.eigvals(coupled @ np.linalg.inv(plain))
    assert found["status"][3] == Status.ESCAPED
    assert found["qia_phase_error_deg"][3] == approx(
        abs(np.angle(first / second, deg=True)), rel=0.02
    )


@pytest.mark.parametrize("real", REAL)
def test_it_is_unitary_without_loss(real):
    keys = {"elevation_deg": span(5, 90, 18), "frequency_mhz": [6, 14], "azimuth_deg": [0, 100]}
    found = jones(rays(mode="coupled", hops=2, ground="perfect", **keys | REAL[real]))
    assert abs(found @ found.conj().swapaxes(1, 2) - np.eye(2)).max() < 1e-5


def test_it_is_reciprocal():
    """The way back, in the reversed field, has the transposed matrix, with h reversed."""
    keys = {"mode": "coupled", "ionosphere": CHAPMAN, "frequency_mhz": 18}
    out = ray(azimuth_deg=110, **keys)
    back = ray(
        transmitter=place(out["end_lat_deg"], out["end_lon_deg"]),
        azimuth_deg=out["end_azimuth_deg"] - 180,
        field={"model": "dipole", "equator_nt": -31000},
        **keys,
    )
    assert distance(jones(back), jones(out).T * [[1, -1], [-1, 1]]) < 0.02


def test_samples_end_on_the_summary_and_do_not_depend_on_the_split():
    path = spec(mode="coupled", hops=2, elevation_deg=[10, 30, 90], frequency_mhz=7, **IGRF)
    whole = raytrace.trace(path)
    for index, theta in enumerate(whole.rays["theta_deg"]):
        assert whole.ray_samples(index)["theta_deg"][-1] == approx(theta)
    for part in (0, 1):
        raytrace.trace(path, f"{part}.h5", shard=(part, 2)).close()
    assert list(whole.rays["mode"]) == ["coupled"] * 3
    assert_identical(whole, raytrace.merge(["0.h5", "1.h5"], "whole.h5"))


def summed(distance_km, mode, **keys):
    keys = {"ionosphere": CHAPMAN, "field": SLANTED, "polarization": {"angle_deg": 30}} | keys
    result = link(distance_km, mode=mode, **keys)
    losses = [result.links[f"{name}_loss_db"][0] / 100 for name in ("vertical", "horizontal")]
    return [*result.links["stokes"][0], *losses], result


@pytest.mark.parametrize("hops", [2, 3])
def test_link_needs_the_paths_that_change_mode_to_equal_qia_in_a_weak_field(hops):
    keys = {"hops": hops, "frequency_mhz": 10, "field": SLANTED | {"strength_nt": 10}}
    found, result = summed(2500, "coupled", **keys)
    assert found == approx(summed(2500, "qia", **keys)[0], abs=3e-3)
    assert found != approx(summed(2500, ["O", "X"], **keys)[0], abs=0.1)
    assert {"O", "X", "OX", "XO"} <= set(result.rays["mode"])
    assert result.links["coupled_valid"][0]


def test_link_carries_the_exchange_of_power():
    """On this path the ray crosses the field at right angles."""
    keys = {"frequency_mhz": 18, "field": SLANTED | {"declination_deg": 10, "strength_nt": 8000}}
    keys |= {"ionosphere": LAYER | {"critical_mhz": 8}}
    found, result = summed(2400, "coupled", **keys)
    guide = summed(2400, "qia", **keys)[1].rays
    aim = {
        "transmitter": place(0, 0),
        "azimuth_deg": 90,
        "elevation_deg": guide["elevation_deg"][0],
    }
    traced = ray(mode="coupled", polarization={"angle_deg": 30}, **aim | keys)
    low = ~result.rays["high_ray"]
    phase = np.exp(2j * np.pi * 18 / 0.299792458 * result.rays["phase_path_km"][low])
    assert distance(np.tensordot(phase, jones(result.rays)[low], 1), jones(traced)) < 0.02
    assert found != approx(summed(2400, ["O", "X"], **keys)[0], abs=0.1)


def test_link_is_o_plus_x_where_they_keep_apart_and_x_alone_between_the_mufs():
    for frequency, modes in ((5, ["O", "X"]), (9.3, ["X"])):
        found, result = summed(100, "coupled", frequency_mhz=frequency)
        assert found == approx(summed(100, ["O", "X"], frequency_mhz=frequency)[0], abs=0.02)
        assert sorted(set(result.rays["mode"])) == modes


def test_samples_of_rays_that_change_mode():
    keys = {"receiver": place(35, 0), "hops": 2, "elevation_deg": None, "azimuth_deg": None}
    result = raytrace.link(spec(mode="coupled", frequency_mhz=10, **keys))
    row = list(result.rays["mode"]).index("OX")
    assert result.ray_samples(row)["lat_deg"][-1] == approx(35, abs=1e-4)


@pytest.mark.parametrize("mode", ["qia", "O"])
def test_flat_ground_obeys_breit_and_tuve(mode):
    keys = {"transmitter": place(37, -122), "field": "none", "ionosphere": CHAPMAN, "hops": 2}
    found = rays(earth=FLAT, mode=mode, frequency_mhz=8, elevation_deg=[20, 45, 90], **keys)
    level = found["group_path_km"] * np.cos(np.radians(found["elevation_deg"]))
    assert found["ground_range_km"] == approx(level, abs=3e-3)


def test_another_radius():
    same = rays(earth={"model": "sphere", "radius_km": 6371}, **IGRF)
    assert same["theta_deg"] == rays(**IGRF)["theta_deg"]
    found = rays(sweep={"earth.radius_km": [3390, 1e9]}, elevation_deg=90)
    assert found["max_y"] == approx(found["max_y"][1] * np.array([(3390 / 3590) ** 3, 1]))
    assert link(0, earth=FLAT, frequency_mhz=5).links["ray_count"] == 1
    for earth, cure in (
        ({"radius_km": 2e9}, "100 to 1e+09"),
        ({"model": "wgs84", "radius_km": 7e3}, "sphere"),
    ):
        message = refusal("trace", write_spec(earth=earth))
        assert "earth.radius_km:" in message
        assert cure in message


def test_the_geometric_phase_is_sound_where_a_layer_begins_at_zero_density():
    keys = {"mode": ["O", "X"], "azimuth_deg": [30, 90], "field": SLANTED}
    assert jones(rays(**keys)) == approx(jones(rays(solver={"tolerance": 1e-8}, **keys)), abs=1e-3)
