"""The kernel's quick ways, each against the slow way that it stands for."""

from dataclasses import replace
from datetime import UTC, datetime

import numpy as np
import pytest
from helpers import CHAPMAN, PATHS, ROOT, R, spec
from numpy.random import default_rng
from pytest import approx
from scipy.integrate import quad, solve_ivp

import raytrace
from raytrace.kernel.quadrature import POINTS
from raytrace.kernel.run import Launch
from raytrace.kernel.setup import Setup, ShortCut
from raytrace.kernel.status import Status
from raytrace.kernel.steppers.nystrom import PAIRS
from raytrace.kernel.wave import gliding
from raytrace.kernel.wave.spinors import Spinor, Wave, stokes
from raytrace.lanes.algebra import Complex, Vec, combine
from raytrace.lanes.arrays import run_compiled
from raytrace.lanes.functions import where
from raytrace.lanes.real import YES
from raytrace.media import Sources, build_tracer, igrf

IRI = {"ionosphere": {"model": "iri", "f107": 150}, "field": "igrf", "time": "2024-03-20T12:00Z"}
PROFILE = {"ionosphere": {"model": "profile", "file": str(ROOT / "configs" / "profile.csv")}}


def pendulum(t, y):
    return y[1], -np.sin(y[0])


def one_step(pair, h):
    """The forces at the stages of a pendulum's step from 1 radian, at a speed of a half."""
    forces = [-np.sin(1.0)]
    for node, row in zip(pair.nodes[1:], (*pair.rows, pair.for_r), strict=True):
        forces.append(-np.sin(1 + 0.5 * node * h + combine(row, forces) * h * h))
    return forces


def true_step(h):
    return solve_ivp(pendulum, (0, h), (1, 0.5), "DOP853", rtol=3e-14, atol=0, dense_output=True)


@pytest.mark.parametrize("order", PAIRS)
def test_a_pair_has_its_order(order):
    pair, found = PAIRS[order], []
    for h in (0.8, 0.4):
        forces = one_step(pair, h)
        end = 1 + (0.5 + combine(pair.for_r, forces) * h) * h, 0.5 + combine(pair.for_p, forces) * h
        estimate = np.hypot(combine(pair.errors[0], forces) * h, combine(pair.errors[1], forces))
        found.append((np.linalg.norm(end - true_step(h).y[:, -1]), estimate * h))
    assert np.log2(np.divide(*found)) == approx([order + 1, order - 1], abs=0.7)


def test_the_dense_corrections_are_the_rays_mean_distance_from_a_quintic():
    from scipy.interpolate import BPoly

    pair, exact = PAIRS[8], true_step(h := 0.8)
    ends = [[r, p, -np.sin(r)] for r, p in exact.y[:, [0, -1]].T]
    quintic = BPoly.from_derivatives([0, h], ends)
    for power, weights in enumerate(pair.dense_corrections):
        mean = quad(
            lambda t, n=power: (exact.sol(t * h)[0] - quintic(t * h)) * (2 * t - 1) ** n, 0, 1
        )
        assert combine(weights, one_step(pair, h)) * h * h == approx(mean[0], abs=2e-8)
        assert power or abs(mean[0]) > 1e-6


def test_a_glide_is_within_its_bound_wherever_it_is_taken():
    random, count, allowed = default_rng(0), 96, 3e-4
    ends = 10 ** random.uniform(0.5, 2, (2, count)) * random.choice([-1, 1], count)
    ends[0, ::3] = ends[1, 1::3] = 0  # as at the edge of a layer
    ends += 1e-20 * ends.sum(axis=0)
    tilt = random.normal(size=(3, 2, count)) * np.array([0.2, 0.01, 0.003])[:, None, None]

    def spin(t):
        size = ends[0] * (1 - t) + ends[1] * t
        return np.array([*(tilt[0] + tilt[1] * t + tilt[2] * t * t) * size, size])

    def formula(_, *parts):
        modes = gliding.modes_of([Vec(*parts[n : n + 3]) for n in range(0, 15, 3)])
        one = parts[0] * 0.0 + parts[2] / parts[2]
        field = Spinor(Complex(one * 0.6, 0.0), Complex(one * 0.8, 0.0))
        wave, sound = gliding.glide(Wave(field, field, 0.0, 0.28, 0.0), modes, YES, allowed)
        return *stokes(wave.field), wave.azimuth, wave.peak, where(sound, 1.0, 0.0)

    *s, azimuth, peak, sound = run_compiled(
        formula, None, *np.concatenate([spin(t) for t in POINTS])
    )
    exact = solve_ivp(
        lambda t, y: np.cross(spin(t), y.reshape(3, -1), axis=0).ravel(),
        (0, 1), np.repeat([0.96, 0, -0.28], count), "DOP853", np.linspace(0, 1, 4000),
        rtol=1e-10, atol=1e-10,
    ).y.reshape(3, count, -1)  # fmt: skip
    sound = sound > 0
    assert sound[::3].sum() > 3 and sound[2::3].sum() > 10 and not sound.all()
    assert np.array(s)[:, sound] == approx(exact[:, sound, -1], abs=allowed)
    turns = np.unwrap(np.arctan2(exact[1], exact[0]))[:, -1]
    assert azimuth[sound] == approx(turns[sound], abs=0.1)
    assert peak[sound] == approx(abs(exact[2]).max(axis=1)[sound], abs=2e-3)


def test_igrf_at_single_precision_keeps_eight_digits():
    field = igrf.harmonics(datetime(2024, 1, 1, tzinfo=UTC))
    points = default_rng(0).normal(size=(3, 800))
    points *= (R + 100) / np.linalg.norm(points, axis=0)

    def formula(model, radius, *x):
        return model._replace(radius=radius).at(Vec(*x))

    found = run_compiled(formula, field, np.full(800, field.radius), *points, in_float32=True)
    assert 1e-5 < abs(np.array(list(found - field.at(Vec(*points))))).max() < 5e-3


def assert_alike(quick, slow, launch):
    (a, _), (b, _) = quick.trace(launch), replace(slow, tolerance=1e-7).trace(launch)
    assert a.status.tolist() == b.status.tolist()
    for name in ("ground_range", "group_path", "apex"):
        assert getattr(a, name) == approx(getattr(b, name), abs=1e-3), name
    assert np.array(list(a.stokes)) == approx(np.array(list(b.stokes)), abs=1e-3)
    assert a.totals.doppler == approx(b.totals.doppler, abs=0.05 * abs(b.totals.doppler).max())


@pytest.mark.parametrize(("lat", "lon"), [(40, 0), (-10, 179.5), (86, 30), (-90, 0)])
def test_iris_cells_give_the_rays_of_its_spline(lat, lon):
    path = spec(transmitter={"lat_deg": lat, "lon_deg": lon}, **IRI)
    tracer = build_tracer(raytrace.load_spec(path), Sources())
    plain = replace(tracer, without=ShortCut.CELLS, plasma=replace(tracer.plasma, longest_step=3.0))
    elevations, azimuths = (x.ravel() for x in np.meshgrid([25.0, 55, 90], [0.0, 90, 200]))
    assert_alike(tracer, plain, Launch(np.full(9, 25.0), elevations, azimuths, 1, 0.0))


@pytest.mark.parametrize("earth", ["sphere", "wgs84"])
def test_cells_keep_to_the_tolerance_where_iri_curves_most(earth):
    """These rays cross the equatorial anomaly at sunset."""
    keys = {"transmitter": {"lat_deg": 20, "lon_deg": 0}, "time": "2024-03-20T18:00Z"}
    tracer = build_tracer(raytrace.load_spec(spec(**IRI | keys, earth=earth)), Sources())
    launch = Launch(*default_rng(0).uniform((8, 5), (22, 30), (300, 2)).T, 170.0, 1, 0.0)
    found, exact = (x.trace(launch)[0] for x in (tracer, replace(tracer, tolerance=1e-7)))
    median, most = np.quantile(abs(found.group_path - exact.group_path), [0.5, 0.98])
    assert median < 5e-5 and most < 1e-3


@pytest.mark.parametrize(
    "keys", [{}, {"hops": 3}, {"floor": 104.2}, {"path_limit": 1000.0}], ids=str
)
def test_the_way_down_mirrors_what_ordinary_steps_find(keys):
    tracer = build_tracer(raytrace.load_spec(spec(**PROFILE)), Sources())
    plain = replace(tracer, without=ShortCut.STRATA)
    launch = Launch(np.full(5, 9.0), np.array([10.0, 36, 42, 48, 70]), 150.0, 1, 0.0)
    assert tracer.plasma.strata is not None
    assert_alike(tracer, plain, launch._replace(**keys))


@pytest.mark.parametrize(
    ("short_cut", "keys"),
    [
        (ShortCut.DESCENT, PROFILE),
        (ShortCut.GLIDE, {}),
        (ShortCut.FIELD_PARABOLA, PROFILE),
        (ShortCut.ABREAST, IRI),
        (ShortCut.PLAIN_NORMAL, IRI),
    ],
    ids=lambda x: getattr(x, "name", ""),
)
def test_a_short_cut_gives_what_the_slow_way_does(short_cut, keys):
    quick = build_tracer(raytrace.load_spec(spec(**keys)), Sources())
    launch = Launch(*default_rng(0).uniform((9, 20, 150), (20, 60, 210), (64, 3)).T, 1, 0.0)
    (a, _), (b, _) = quick.trace(launch), replace(quick, without=short_cut).trace(launch)
    apart = abs(np.array(list(a.stokes - b.stokes))).max()
    same_arithmetic = short_cut in ShortCut.ABREAST | ShortCut.PLAIN_NORMAL
    assert apart < 1e-3 and (apart > 0 or same_arithmetic)
    assert a.group_path == approx(b.group_path, abs=1e-3)
    sure = a.theta_valid * b.theta_valid > 0
    assert sure.sum() > 50
    assert a.theta[sure] == approx(b.theta[sure], abs=1)


@pytest.mark.parametrize("collisions", ["none", "standard"])
def test_a_leap_over_many_turns_gives_what_magnus_steps_do(collisions):
    path = spec(ionosphere=CHAPMAN, collisions=collisions, polarization={"angle_deg": 30})
    quick = build_tracer(raytrace.load_spec(path), Sources())
    quick = replace(quick, without=ShortCut.GLIDE) if collisions == "none" else quick
    slow = replace(quick, without=quick.without | ShortCut.LEAP)
    launch = Launch(*default_rng(0).uniform((4, 50, 0), (8, 85, 360), (48, 3)).T, 1, 0.0)
    a, b, exact = (x.trace(launch)[0] for x in (quick, slow, replace(slow, tolerance=1e-6)))
    assert np.median(abs(exact.theta)) > 20 * 360
    assert (a.stokes.x != b.stokes.x).mean() > 0.9  # so they did leap
    assert a.jones_matrices() == approx(exact.jones_matrices(), abs=1e-3)
    assert a.absorption == approx(exact.absorption, abs=1e-3)
    assert np.quantile(abs(a.max_depolarization - exact.max_depolarization), 0.9) < 1e-3
    sure = a.theta_valid * exact.theta_valid > 0
    assert sure.sum() > 40
    assert a.theta[sure] == approx(exact.theta[sure], abs=5)


def test_no_ray_sticks_beside_a_row_of_a_table():
    """A step may end just short of a row, where the next stratum has less leeway than its own."""
    tracer, random = build_tracer(raytrace.load_spec(spec(**PROFILE)), Sources()), default_rng(0)
    launch = Launch(*random.uniform((1.5, 1), (12, 90), (200_000, 2)).T, 70.0, 1, 0.0)
    assert set(tracer.trace(launch)[0].status) == {Status.LANDED, Status.ESCAPED}


@pytest.mark.parametrize(
    "keys",
    [{}, {"field": "igrf", "time": IRI["time"], "collisions": "standard"}, PROFILE],
    ids=["dipole", "IGRF and collisions", "profile"],
)
def test_a_plane_ray_is_the_same_in_its_own_axes_as_in_the_earths(keys):
    tracer = build_tracer(raytrace.load_spec(spec(ground="wet", **keys)), Sources())
    plain = replace(tracer, plasma=replace(tracer.plasma, tilted=True))
    launch = Launch(np.full(4, 11.0), np.array([9.0, 22, 35, 80]), np.arange(4) * 85.0, 2, 0.0)
    assert_alike(tracer, plain, launch)
    (a, _), (b, _) = tracer.trace(launch), plain.trace(launch)
    for name in ("latitude", "longitude", "azimuth", "absorption", "ground_loss"):
        assert getattr(a, name) == approx(getattr(b, name), rel=1e-3, abs=1e-4), name


@pytest.mark.parametrize("keys", [{}, PROFILE], ids=["layer", "profile"])
def test_single_precision_costs_the_wave_a_small_part_of_the_tolerance(keys, monkeypatch):
    path = spec(frequency_mhz=[2, 5, 14], elevation_deg=[10, 50, 85], azimuth_deg=[0, 80], **keys)
    found = raytrace.trace(path).rays["stokes"]
    monkeypatch.setattr(Setup, "in_float32", False)
    assert 0 < abs(found - raytrace.trace(path).rays["stokes"]).max() < 1e-4
    assert np.linalg.norm(found, axis=1) == approx(1, abs=1e-12)


@pytest.mark.parametrize("hour", [4, 12])
def test_the_normal_turns_past_a_tilted_peak_as_short_steps_find(hour):
    path = spec(transmitter={"lat_deg": 50, "lon_deg": 0}, **IRI)
    tracer = build_tracer(
        raytrace.load_spec(path, {"time": f"2024-03-20T{hour:02}:00Z"}), Sources()
    )
    short = replace(tracer, plasma=replace(tracer.plasma, longest_step=0.5))
    launch = Launch(*default_rng(0).uniform((6, 15, 0), (25, 80, 360), (300, 3)).T, 1, 0.0)
    (a, _), (b, _) = tracer.trace(launch), short.trace(launch)
    sure = a.theta_valid * b.theta_valid > 0
    assert sure.sum() > 250
    assert a.theta[sure] == approx(b.theta[sure], abs=2)


@pytest.mark.parametrize(
    "losses", [{}, {"collisions": {"model": "atmosphere"}, "time": "2024-03-20T12:00Z"}]
)
def test_the_greatest_depolarization_is_that_of_dense_samples(losses):
    """Where a steep ray turns back, the axis about which the wave turns swings within a stride."""
    steep = {"frequency_mhz": [3, 4, 5], "elevation_deg": np.arange(60, 90), "azimuth_deg": 70}
    steep |= losses
    found = raytrace.trace(spec(**steep, **PROFILE), store="summary").rays["max_depolarization"]
    dense = raytrace.trace(spec(step_km=0.004, solver={"tolerance": 1e-6}, **steep, **PROFILE))
    greatest = np.maximum.reduceat(dense.samples["depolarization"], dense.rays["sample_start"])
    blunt = greatest < 0.9  # nearer to circular, a crest is too sharp for the samples
    assert blunt.sum() > 50
    assert found[blunt] == approx(greatest[blunt], abs=1e-3)


def test_single_precision_leaves_a_wave_linear_that_is_only_rotated():
    keys = {"frequency_mhz": [3, 14, 200], "elevation_deg": [10, 80], "azimuth_deg": [0, 90]}
    found = raytrace.trace(spec(effects={"cotton_mouton": False}, **keys))
    assert found.rays["max_depolarization"].max() < 1e-13
    assert found.samples["depolarization"].max() < 1e-13


@pytest.mark.parametrize(
    "keys",
    [
        {},
        {"ionosphere": CHAPMAN, "transmitter": {"lat_deg": 10, "lon_deg": 176}, "azimuth_deg": 80},
        {"transmitter": {"lat_deg": 81, "lon_deg": 0}, "azimuth_deg": [0, 0.5]},
        {"mode": ["O", "coupled"]},
        IRI,
    ],
    ids=["layer", "date line", "pole", "modes", "IRI"],
)
def test_samples_from_curves_are_those_taken_one_at_a_time(keys):
    """No step is long enough for a curve through samples that are 32 km apart."""
    fine, coarse = (
        raytrace.trace(spec(elevation_deg=[8, 16], step_km=km, **keys)) for km in (0.5, 32)
    )
    bounds = {"theta_deg": 0.06, "ellipticity": 1e-3, "depolarization": 1e-3}
    bounds |= {"field_angle_deg": 1e-4, "ground_range_km": 2e-5, "height_km": 2e-5}
    for name in PATHS:
        assert fine.rays[name].tolist() == coarse.rays[name].tolist()
    for row in range(len(fine)):
        many, few = fine.ray_samples(row), coarse.ray_samples(row)
        rows = np.searchsorted(many["time_km"], few["time_km"])
        for name in few:
            assert many[name][rows] == approx(few[name], abs=bounds.get(name, 1e-6)), name
