"""The isotropic ray: closed forms, invariants, and the awkward launches."""

import closed_forms
import numpy as np
import pytest
from helpers import (
    CHAPMAN,
    FINE,
    LAYER,
    PATHS,
    R,
    case,
    jones,
    place,
    ray,
    rays,
    samples,
    span,
    spec,
)
from pyproj import Geod, Transformer
from pytest import approx

import raytrace
from raytrace.kernel.run import Launch
from raytrace.kernel.status import Status
from raytrace.lanes.trees import map_leaves
from raytrace.media import Sources, build_tracer

SLAB = {"model": "uniform", "critical_mhz": 5, "base_km": 100, "top_km": 200}


@pytest.mark.parametrize("frequency", [5, 10, 14, 20, 28])
@pytest.mark.parametrize(("tolerance", "bound"), [(1e-3, 1e-3), (1e-7, 1e-6)])
def test_fan_against_the_closed_form(frequency, tolerance, bound):
    top = closed_forms.penetration(frequency)
    fan = np.append(np.linspace(0, top - 0.1, 60), top - np.array([1e-2, 1e-3]))
    found = rays(frequency_mhz=frequency, elevation_deg=fan, solver={"tolerance": tolerance})
    assert (found["status"] == Status.LANDED).all()
    for name, expected in zip(PATHS, closed_forms.paths(frequency, fan), strict=True):
        assert found[name] == approx(expected, abs=bound), name
    assert found["end_elevation_deg"] == approx(-fan, abs=1e-4)


def test_rays_part_at_the_penetration_angle():
    top = closed_forms.penetration(14)
    found = rays(elevation_deg=[top - 1e-7, top + 1e-7])
    assert found["status"].tolist() == [Status.LANDED, Status.ESCAPED]


def test_vertical_ray_has_the_parabolic_layers_virtual_height():
    found = rays(elevation_deg=90, frequency_mhz=[3, 6, 8.9])
    for row, frequency in enumerate([3, 6, 8.9]):
        assert found["group_path_km"][row] == approx(closed_forms.paths(frequency, 90)[1], abs=1e-3)
    assert found["ground_range_km"] == approx(0, abs=1e-6)
    assert found["max_x"] == approx(1, abs=1e-4)


@pytest.mark.parametrize("ionosphere", [LAYER, CHAPMAN, SLAB, case("terminator")["ionosphere"]])
@pytest.mark.parametrize("extra", [{}, {"mode": ["O", "X"]}, {"earth": "wgs84", "hops": 2}])
def test_awkward_launches_end_with_a_true_status(ionosphere, extra):
    result = raytrace.trace(
        spec(
            ionosphere=ionosphere,
            frequency_mhz=[0.87, 1.4, 5, 9, 14, 60],
            elevation_deg=[0, 1e-9, 30, 89.999, 90],
            azimuth_deg=[0, 90, 213],
            step_km=50,
            sweep={
                "transmitter": [place(90, 0), place(-90, 10), place(-33, 180), place(85, -179.9)]
            },
            **extra,
        )
    )
    found = result.rays
    for name in (*PATHS, "theta_deg", "stokes", "jones_real", "end_azimuth_deg", "doppler_hz"):
        assert np.isfinite(found[name]).all(), name
    assert all(np.isfinite(values).all() for values in result.samples.values())
    status, height = found["status"], found["end_height_km"]
    singular = (
        (found["mode"] != "qia") & (found["elevation_deg"] > 89) & (abs(found["end_lat_deg"]) > 89)
    )
    singular |= (status == Status.RESONANCE) & (found["frequency_mhz"] < 2)
    assert set(status[~singular]) <= {Status.LANDED, Status.ESCAPED, Status.PATH_LIMIT}
    assert (height[status == Status.LANDED] == 0).all()
    assert (height[status == Status.ESCAPED] >= 200).all()
    assert found["group_path_km"][status == Status.PATH_LIMIT] == approx(20_000)
    assert ((found["end_lon_deg"] > -180) & (found["end_lon_deg"] <= 180)).all()
    assert np.linalg.norm(found["stokes"], axis=1) == approx(1, abs=1e-6)


def test_a_ray_crosses_the_pole_and_the_date_line():
    arc = np.degrees(closed_forms.paths(14, 10)[0] / R)
    over_pole = ray(transmitter=place(85, 30), azimuth_deg=0)
    assert (over_pole["end_lat_deg"], over_pole["end_lon_deg"]) == approx((95 - arc, -150))
    assert ray(transmitter=place(0, 175), azimuth_deg=90)["end_lon_deg"] == approx(arc - 185)


def test_the_southern_hemisphere_mirrors_the_northern():
    north, south = (ray(transmitter=place(s * 40, 0), azimuth_deg=90 - s * 55) for s in (1, -1))
    assert south["end_lat_deg"] == approx(-north["end_lat_deg"])
    assert south["stokes"] == approx(north["stokes"] * [1, -1, -1], abs=1e-6)
    assert abs(north["theta_deg"]) > 100


def test_a_ray_that_misses_the_ground_goes_on():
    found = raytrace.trace(spec(transmitter=place(0, 0, 150), elevation_deg=0))
    assert found.rays["status"][0] == Status.PATH_LIMIT
    assert found.samples["height_km"].min() == approx(150)
    assert found.rays["ground_range_km"][0] > 19_000


def test_snell_at_a_slab():
    found = ray(ionosphere=SLAB, frequency_mhz=10, elevation_deg=50, solver=FINE)
    L, n = R * np.cos(np.radians(50)), np.sqrt(0.75)
    chord = np.sqrt((R + 200) ** 2 - (L / n) ** 2) - np.sqrt((R + 100) ** 2 - (L / n) ** 2)
    free = np.sqrt((R + 100) ** 2 - L * L) - R * np.sin(np.radians(50))
    assert found["group_path_km"] == approx(free + chord / n, abs=1e-7)
    assert found["phase_path_km"] == approx(free + chord * n, abs=1e-7)


def test_a_dense_edge_is_a_mirror():
    found = ray(ionosphere=SLAB, frequency_mhz=4, elevation_deg=90)
    assert (found["status"], found["group_path_km"]) == (Status.LANDED, approx(200))


def test_a_transmitter_in_plasma_that_is_too_dense(caplog):
    found = ray(ionosphere=SLAB, frequency_mhz=4, transmitter=place(0, 0, 150))
    assert found["status"] == Status.EVANESCENT
    assert "Raise the frequency" in caplog.text


def test_a_ray_from_above_retraces_one_from_below():
    up = ray(ionosphere=CHAPMAN, elevation_deg=60, limits={"ceiling_km": 500}, solver=FINE)
    down = ray(
        ionosphere=CHAPMAN,
        transmitter=place(up["end_lat_deg"], 0, 500),
        azimuth_deg=0,
        elevation_deg=-up["end_elevation_deg"],
        solver=FINE,
    )
    assert (down["end_lat_deg"], down["end_elevation_deg"]) == approx((54.69, -60), abs=1e-7)
    assert down["phase_path_km"] == approx(up["phase_path_km"], abs=1e-6)


def test_samples_are_the_launch_entry_every_step_exit_and_end():
    found, end = samples(step_km=7), ray()
    time, height = found["time_km"], found["height_km"]
    assert time[0] < 0 == time[1]
    assert np.diff(time[1:-2]) == approx(7)
    assert height[[0, 1, -2, -1]].tolist() == [0, 200, 200, 0]
    assert time[-1] - time[0] == approx(end["group_path_km"])
    offset = (height[1:-1] - 300) / 100 * (R + 200) / (R + height[1:-1])
    assert found["plasma_frequency_mhz"][1:-1] ** 2 == approx(81 * (1 - offset**2), abs=1e-8)
    assert (found["depolarization"] == abs(found["ellipticity"])).all()


def test_a_ray_does_not_depend_on_its_neighbours():
    keys = {"ionosphere": case("terminator")["ionosphere"], "transmitter": place(30, 20)}
    keys |= {"azimuth_deg": 70, "collisions": "standard", "hops": 2, "frequency_mhz": 7}
    fan = np.linspace(0, 90, 19)
    together = rays(elevation_deg=fan, **keys)
    shuffled = rays(elevation_deg=fan[order := np.random.default_rng(1).permutation(19)], **keys)
    for name in together.keys() - {"index"}:
        assert together[name][order].tobytes() == shuffled[name].tobytes(), name


def test_jones_matrix_is_unitary_and_serves_every_launch():
    fan = {"frequency_mhz": span(4, 25, 6), "elevation_deg": span(1, 89, 8), "azimuth_deg": 47}
    matrix = jones(rays(**fan))
    assert matrix @ matrix.conj().transpose(0, 2, 1) == approx(
        np.tile(np.eye(2), (48, 1, 1)), abs=1e-7
    )
    v, h = (matrix @ [1, 1j]).T / np.sqrt(2)
    expected = np.transpose(
        [abs(v) ** 2 - abs(h) ** 2, (2 * v.conj() * h).real, (2 * v.conj() * h).imag]
    )
    assert rays(polarization="rhcp", **fan)["stokes"] == approx(expected, abs=2e-3)


def test_wgs84_against_a_geodesy_library():
    keys = {"earth": "wgs84", "transmitter": place(-37, 145, 0.4), "azimuth_deg": 62, "step_km": 20}
    found = samples(ionosphere=SLAB | {"critical_mhz": 0, "top_km": 900}, elevation_deg=7, **keys)
    to_cartesian = Transformer.from_crs("EPSG:4979", "EPSG:4978", always_xy=True).transform
    points = np.transpose(
        to_cartesian(found["lon_deg"], found["lat_deg"], 1e3 * found["height_km"])
    )
    local = Transformer.from_pipeline(
        "+proj=topocentric +ellps=WGS84 +lon_0=145 +lat_0=-37 +h_0=400"
    )
    e, a = np.radians([7, 62])
    line = np.outer(
        found["time_km"] - found["time_km"][0],
        [np.cos(e) * np.sin(a), np.cos(e) * np.cos(a), np.sin(e)],
    )
    assert np.transpose(local.transform(*points.T)) / 1e3 == approx(line, abs=1e-6)

    aimed = ray(receiver=place(-20, 160), **keys | {"azimuth_deg": None})
    geodesics = Geod(ellps="WGS84")
    assert aimed["azimuth_deg"] == approx(geodesics.inv(145, -37, 160, -20)[0])
    metres = geodesics.inv(145, -37, aimed["end_lon_deg"], aimed["end_lat_deg"])[2]
    assert aimed["ground_range_km"] == approx(metres / 1e3)


def test_hops_repeat_and_each_landing_is_recorded():
    found = ray(hops=3)
    one = closed_forms.paths(14, 10)
    assert found["landing_range_km"] == approx(one[0] * np.arange(1, 4), abs=1e-3)
    assert found["landing_group_path_km"] == approx(one[1] * np.arange(1, 4), abs=1e-3)
    assert found["landing_lat_deg"][-1] == found["end_lat_deg"]


@pytest.mark.parametrize(
    ("ground", "permittivity", "conductivity"),
    [("sea", 70, 5), ("wet", 30, 0.01), ("dry", 15, 0.001), ("perfect", 1, 1e30)],
)
def test_fresnel_reflection(ground, permittivity, conductivity):
    found = ray(hops=2, ground=ground, field="none", polarization={"angle_deg": 45})
    epsilon = permittivity + 1j * conductivity / (2e6 * np.pi * 14 * 8.8541878128e-12)
    sine, root = np.sin(np.radians(10)), np.sqrt(epsilon - np.cos(np.radians(10)) ** 2)
    expected = np.diag(
        [(epsilon * sine - root) / (epsilon * sine + root), (sine - root) / (sine + root)]
    )
    assert jones(found) == approx(expected, abs=1e-7)
    assert found["ground_loss_db"] == approx(
        -10 * np.log10((abs(expected) ** 2).sum() / 2), abs=1e-6
    )


def test_brewsters_angle():
    angle = np.degrees(np.arctan(1 / np.sqrt(15)))
    ground = {"permittivity": 15, "conductivity_s_m": 0}
    found = ray(hops=2, ground=ground, field="none", elevation_deg=angle, polarization="rhcp")
    assert abs(jones(found)[0, 0]) < 1e-8
    assert found["stokes"] == approx([-1, 0, 0], abs=1e-7)


@pytest.mark.parametrize("by_mode", [False, True])
def test_paths_alone_start_from_each_rays_own_site(by_mode):
    specs = [raytrace.load_spec(spec(transmitter=place(*x))) for x in ((50, 0), (-20, 100, 3))]
    tracers = [build_tracer(one, Sources(), by_mode) for one in specs]
    sites = map_leaves(lambda *x: np.array(x), *(x.site for x in tracers))
    launch = Launch(np.full(2, 12.0), 15.0, 70.0, 2, float(by_mode))
    together = tracers[0].trace(launch._replace(site=sites), paths_only=True)[1]
    for row, tracer in enumerate(tracers):
        assert together[row].tolist() == tracer.trace(launch, paths_only=True)[1][row].tolist()
