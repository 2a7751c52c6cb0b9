"""Rays that are easy to get wrong: thin layers, poles, collisions, and whole random specs."""

import signal
import subprocess
import sys
import threading
import time
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
import random_specs
from helpers import (
    CHAPMAN,
    PATHS,
    R,
    fault,
    jones,
    place,
    process,
    ray,
    rays,
    span,
    spec,
    write_spec,
)
from pytest import approx
from scipy.integrate import solve_ivp

import raytrace
from raytrace.batch.workers import Threads
from raytrace.jobs.trace import TraceJob
from raytrace.kernel.status import Status

SWITCHED_OFF = [
    {"field": "none"},
    {"field": "dipole", "effects": {"faraday": False, "cotton_mouton": False}},
    {"field": "none", "mode": "O"},
    {"field": "none", "solver": "rk4", "step_km": 0.05},
]


def traced(name, **keys):
    return dict(raytrace.trace(fault(name, **keys), store="summary").rays)


def plane_range(layers, frequency, elevation):
    """Of a ray through Chapman layers, on SciPy with steps far shorter than any layer."""

    def slope(_, y):
        radius, force = np.hypot(*y[:2]), 0.0
        for a in layers:
            z = max((radius - R - a["peak_km"]) / a["scale_km"], -30)
            X = (a["critical_mhz"] / frequency) ** 2 * np.exp(0.5 * (1 - z - np.exp(-z)))
            force -= 0.25 * X * (np.exp(-z) - 1) / a["scale_km"]
        return [*y[2:], *(force * y[:2] / radius)]

    def ground(_, y):
        return np.hypot(*y[:2]) - R + 1e-9

    ground.terminal, ground.direction, e = True, -1, np.radians(elevation)
    start = [0, R, np.cos(e), np.sin(e)]
    path = solve_ivp(slope, (0, 5e3), start, events=ground, rtol=1e-11, atol=1e-11, max_step=1)
    return R * np.arctan2(*path.y[:2, -1])


@pytest.mark.parametrize("keys", SWITCHED_OFF)
def test_no_layer_is_stepped_over_whatever_is_switched_off(keys):
    assert traced("chapman_no_field", **keys)["ground_range_km"] == approx([1213.34], abs=0.005)
    found = traced("thin_layer", **keys)
    assert (found["status"] == Status.LANDED).all()
    assert found["ground_range_km"] == approx([599.140, 220.661, 604.164, 603.085], abs=0.001)


def test_a_thin_layer_against_scipy():
    keys, found = fault("thin_layer"), traced("thin_layer")
    for row in (1, 3):
        expected = plane_range(keys["ionosphere"]["day"], found["frequency_mhz"][row], 42.5)
        assert found["ground_range_km"][row] == approx(expected, abs=1e-3)


@pytest.mark.parametrize("scale_km", [0.01, 0.1])
def test_a_sheet_reflects_from_above_and_below(scale_km):
    sheet = {"model": "chapman", "critical_mhz": 8, "peak_km": 110, "scale_km": scale_km}
    keys = {"ionosphere": sheet, "field": "none", "frequency_mhz": 7}
    assert rays(elevation_deg=span(5, 90, 18), **keys)["apex_km"] == approx(110, abs=3 * scale_km)
    down = rays(transmitter=place(0, 0, 800), elevation_deg=span(-90, -35, 12), **keys)
    assert (down["status"] == Status.ESCAPED).all()


def test_a_ground_that_reflects_nothing():
    found = traced("no_ground")
    assert found["status"] == [Status.LANDED]
    assert found["ground_loss_db"] > 200
    assert abs(jones(found)).max() < 1e-10


def test_thirty_vertical_hops_are_alike():
    found, one = traced("thirty_hops"), traced("thirty_hops", hops=1)
    assert found["group_path_km"] == approx(30 * one["group_path_km"])
    assert np.linalg.norm(found["stokes"], axis=1) == approx(1)


def test_collisions_never_amplify_and_say_when_they_are_too_frequent(caplog):
    found = traced("gain")
    assert (found["status"] == Status.COLLISIONAL).all()
    assert (found["absorption_db"] >= 0).all()
    assert np.linalg.norm(jones(found), 2, axis=(1, 2)).max() <= 1 + 1e-9
    assert "too frequent there for a lossless ray" in caplog.text
    assert (traced("gain", frequency_mhz=[3.5, 7])["status"] == Status.LANDED).all()


def test_rays_along_a_seam_and_over_its_pole():
    found = traced("along_a_seam")
    assert Status.FAILED not in found["status"]
    assert (found["phase_path_km"] < found["group_path_km"]).all()
    exact = traced("along_a_seam", solver={"tolerance": 1e-7})
    for name in PATHS:
        assert found[name][2:] == approx(exact[name][2:], abs=0.05)


def test_a_disturbance_has_no_step_opposite_its_origin():
    wave = {"amplitude": 0.1, "wavelength_km": 470, "period_min": 30, "direction_deg": 90}
    keys = {"ionosphere": CHAPMAN, "disturbances": wave | {"origin": {"lat_deg": 0, "lon_deg": 0}}}
    keys |= {"transmitter": place(0, 172), "azimuth_deg": 90}
    assert ray(**keys)["group_path_km"] == approx(
        ray(solver={"tolerance": 1e-7}, **keys)["group_path_km"], abs=1e-3
    )


def test_theta_counts_alike_at_any_tolerance_through_iri():
    keys = {"ionosphere": {"model": "iri", "f107": 150}, "field": "igrf"}
    keys |= {"time": "2024-03-20T12:00Z", "frequency_mhz": span(8, 20, 20)}
    keys |= {"elevation_deg": span(2, 60, 50)}
    found, exact = rays(**keys), rays(solver={"tolerance": 1e-7}, **keys)
    sure = found["theta_valid"]
    assert sure.mean() > 0.95
    assert found["theta_deg"][sure] == approx(exact["theta_deg"][sure], abs=45)


def test_theta_is_flagged_where_the_wave_passes_through_circular():
    """Across the field, a wave at 45° to it becomes circular; one at 30° does not."""
    slab = {"model": "uniform", "critical_mhz": 3, "base_km": 100, "top_km": 400}
    keys = {"ionosphere": slab, "frequency_mhz": 8, "elevation_deg": 90}
    keys |= {"field": {"model": "uniform", "strength_nt": 40_000, "dip_deg": 0}}
    assert not ray(polarization={"angle_deg": 45}, **keys)["theta_valid"]
    assert ray(polarization={"angle_deg": 30}, **keys)["theta_valid"]


@pytest.mark.parametrize("seed", range(200, 212))
def test_a_random_spec_keeps_the_rules(seed):
    findings = random_specs.Findings()
    random_specs.check(random_specs.random_spec(seed), seed, findings)
    assert findings.faults == []
    assert findings.counts["tame"] > 32
    assert findings.counts["beyond"] <= 1


SLOW = {"solver": "rk4", "step_km": 0.001, "transmitter": place(0, 0, 250), "elevation_deg": 0}
SLOW |= {"limits": {"max_group_path_km": 1e6}, "frequency_mhz": span(14, 15, 16), "hops": 30}


@pytest.mark.parametrize(("stop", "threads"), [(signal.SIGTERM, 1), (signal.SIGINT, 2)])
def test_a_signal_stops_a_slow_ray(stop, threads):
    rays(solver="rk4")
    with process("trace", write_spec(**SLOW), "--store", "summary", "--threads", threads) as run:
        while not list(Path().glob("*.partial")):
            time.sleep(0.01)
        time.sleep(0.5)
        run.send_signal(stop)
        assert run.wait(30) == 128 + stop


def test_a_signal_is_not_lost_within_a_finalizer():
    code = """
import time, weakref, signal
from raytrace.cli import main
@main.command()
def wait():
    weakref.finalize(set(), signal.raise_signal, signal.SIGTERM)
    time.sleep(20)
main(["wait"])
"""
    assert subprocess.run([sys.executable, "-c", code]).returncode == 128 + signal.SIGTERM


def test_the_wave_keeps_its_phase_where_a_vertical_ray_turns_in_a_tilted_layer():
    """The ray all but stops, and its direction swings round within the last metres of a step."""
    sounding = {"frequency_mhz": {"start": 2, "stop": 3, "count": 1500}, "elevation_deg": 90}
    path = random_specs.random_spec(509, 8) | sounding | {"azimuth_deg": 0}  # three hops in IRI
    found, exact = (
        raytrace.trace(path | {"solver": {"tolerance": x}}, store="summary").rays["stokes"]
        for x in (1e-3, 1e-7)
    )
    assert np.quantile(abs(found - exact).max(axis=1), 0.995) < 1e-3


def test_threads_give_up_their_rays_when_a_run_ends():
    job, before = TraceJob(raytrace.load_spec(spec(**SLOW)), "summary"), threading.enumerate()

    def chunks():
        yield 0
        raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        list(Threads(2).map(job, "compute", chunks()))
    for thread in set(threading.enumerate()) - set(before):
        thread.join(60)
        assert not thread.is_alive()


def test_no_thread_keeps_a_result_once_its_run_has_ended():
    """The run closes its file next, and another file could then be given the same descriptor."""
    before, ended, kept = threading.enumerate(), threading.Event(), []
    job = SimpleNamespace(work=lambda number: number and ended.wait(60))
    results = Threads(3).map_into(job, "work", range(3), lambda number, _: kept.append(number))
    next(results)
    results.close()
    ended.set()
    for thread in set(threading.enumerate()) - set(before):
        thread.join(60)
    assert kept == [0]


def test_a_wild_guess_at_a_step_does_not_ask_for_iri_where_no_ray_is():
    drawn = random_specs.random_spec(680, 8)  # rays of under 1 MHz, which turn within a step
    found = raytrace.trace(drawn | {"azimuth_deg": drawn["azimuth_deg"][:4]}, store="summary").rays
    assert np.isfinite(found["group_path_km"]).all()
    assert Status.FAILED not in found["status"]


@pytest.mark.parametrize("tolerance", [1e-3, 1e-6])
@pytest.mark.parametrize("above", [[7.5, 6], [4.5, 3]], ids=["ledge", "flat peak"])
def test_a_ray_that_comes_to_rest_on_a_flat_stretch_does_not_fail(above, tolerance):
    """Its group path has no bound as the frequency nears the stretch's, so it meets the limit."""
    table = {"height_km": [100, 150, 200, 220, 240, 260, 300, 400]}
    table["plasma_frequency_mhz"] = [0.3, 2, 5, 5, 5, 5, *above]
    found = rays(
        ionosphere={"model": "profile"} | table,
        frequency_mhz=[5, 5.00000005, 5.000005],
        elevation_deg=[90, 89.999, 89.99],
        solver={"tolerance": tolerance},
    )
    assert set(found["status"]) <= {Status.LANDED, Status.PATH_LIMIT}
    assert (found["status"][-3:] == Status.PATH_LIMIT).all()
    # Along the stretch it climbs at the speed √(1 − X), less what the level part of p takes.
    assert found["end_height_km"][-3] == approx(200 + np.sqrt(2e-6) * 20_000, abs=3)


#: Seeds of `random_specs.py`, by what each is apt to get wrong.
HARD_SEEDS = {
    "a fine table where it is thin": 358,
    "the same over six hops": 1110,
    "an X ray that is trapped near the gyrofrequency": 455,
    "a ray that grazes the ground within the plasma": 523,
    "two swings of the normal within a step": 674,
    "a mode's refraction where it runs almost level": 1467,
    "a vertical ray through a table": 1522,
    "absorption that peaks between a step's points": 1613,
    "a density that touches zero": 1729,
    "the same just after the normal has swung": 50104,
    "a steep ray whose vertical plane veers": 1862,
    "a seam near the pole": 1839,
    "an apex just past a sharp knot": 1674,
    "a zero of the density just inside the base": 1885,
    "an apex on one of IRI's levels": 1980,
    "a step over an apex, whose error estimate vanishes by chance": 1855,
    "unequal losses that draw a wave to a pole within a stride": 50672,
    "a circular wave that is absorbed by thousands of dB": 50716,
    "two zeros of the density within a step, with a swing of the normal between": 50880,
    "a ray that runs level along one of IRI's levels in thin plasma": 50543,
    "an X ray that tunnels through the gyroresonance": 50812,
}


@pytest.mark.parametrize("seed", HARD_SEEDS.values(), ids=HARD_SEEDS)
def test_a_hard_spec_breaks_no_rule(seed):
    findings, drawn = random_specs.Findings(), random_specs.random_spec(seed, 8)
    random_specs.check(drawn | {"azimuth_deg": drawn["azimuth_deg"][:4]}, seed, findings)
    assert findings.faults == []
    assert findings.counts["beyond"] <= 0.02 * findings.counts["tame"]
