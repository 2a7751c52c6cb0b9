"""The footprint of ray tubes, and the month's signal that is read from it."""

from dataclasses import replace
from functools import cache, partial

import numpy as np
import pytest
from helpers import GYRO, R, fault, place, spec
from pytest import approx

import raytrace
from raytrace.antennas import Antennas
from raytrace.antennas.levels import field_dbuv_m
from raytrace.forecasting.choices import completed
from raytrace.forecasting.footprint import footprint
from raytrace.forecasting.hops import Tubes
from raytrace.forecasting.median import FITTED, MOST_LOSS_DB, Month
from raytrace.forecasting.muf import muf_of
from raytrace.forecasting.outlook import outlook
from raytrace.forecasting.ways import way_of
from raytrace.media import Sources, build_tracer, geography, reach

NOON = {"time": "2026-03-20T12:00Z", "ionosphere": {"model": "iri", "f107": 140}}
ROME = NOON | {"transmitter": "IO91wm", "receiver": "JN61fv"}
STEEP = NOON | {"transmitter": place(50, 10), "receiver": place(49.2, 9.5)}
MODES = {"mode": ["O", "X"], "field": "igrf", "collisions": "atmosphere", "hops": 1}
MIRROR_KM = 250
BANDS = [3.6, 7.1, 10.1, 14.2, 21.2, 28.4]


def hard(name):
    keys = fault(f"forecasts/{name}")
    ends = keys.pop("cases", [{}])[0]
    return keys | {key: ends[key] for key in ends.keys() - {"name"}}


def swapped(keys):
    return keys | {"transmitter": keys["receiver"], "receiver": keys["transmitter"]}


def prepared(keys):
    point = completed(raytrace.load_spec({"frequency_mhz": 10} | keys))
    return point, build_tracer(point, Sources())


def way(keys):
    point, tracer = prepared(keys)
    return way_of(point, tracer, *reach.ways(point)[0])


def sky(keys, bands=None):
    point, tracer = prepared(keys)
    bands = np.atleast_1d(bands or keys["frequency_mhz"]).astype(float)
    return outlook(point, tracer, Antennas(point, Sources()), bands)


def linked(keys, bands):
    return raytrace.link(keys | MODES | {"frequency_mhz": bands}, store="summary", threads=1)


def losses(crossing, rays):
    month = Month(crossing.section, crossing.distance, rays)
    return np.array([month.median_loss(f, month.powers(f, month.absorption(f)) / 2) for f in BANDS])


def fan(start, frequency, elevation, width):
    count = np.broadcast(frequency, elevation).size
    up, ahead = (np.tile(axis, (count, 1)) for axis in start)
    return Tubes(up, ahead, *np.broadcast_arrays(frequency, elevation, width))


@cache
def under_a_mirror():
    wall = {"model": "uniform", "critical_mhz": 30, "base_km": MIRROR_KM, "top_km": 300}
    point = raytrace.load_spec(spec(ionosphere=wall, field="none", ground="dry"))
    axes = geography.axes_at(point.transmitter)
    tubes = fan((axes.up, axes.heading(180.0)), 7.0, np.arange(0.125, 90, 0.25), 0.25)
    return footprint(build_tracer(point, Sources()), tubes, 0, 21_000)


def mirror_range(elevation, hops):
    return 2 * hops * R * (np.arccos(R * np.cos(elevation) / (R + MIRROR_KM)) - elevation)


@pytest.mark.parametrize("hops", [1, 2, 5])
def test_a_mirror_spreads_power_as_its_geometry_says(hops):
    elevation = np.radians([35.0, 8, 20, 12])
    ranges = mirror_range(elevation, hops)
    slope = (mirror_range(elevation - 1e-5, hops) - mirror_range(elevation + 1e-5, hops)) / 2e-5
    area = R * np.sin(ranges / R) * slope * np.tan(elevation)
    found = under_a_mirror().at(ranges)
    summed = np.bincount(found.receiver, found.intensity * (found.hops == hops))
    followed = ranges > 700 * hops  # short hops are not followed far
    assert summed[followed] == approx(1 / area[followed], rel=0.03)


def test_the_zenith_and_the_antipode_are_finite_and_no_power_is_lost():
    ranges = np.arange(1.0, 4500, 2)
    found = under_a_mirror().at(ranges)
    first = found.intensity * (found.hops == 1)
    overhead = first[found.receiver == 0].sum()
    assert overhead == approx((1 + MIRROR_KM / R) ** 2 / (2 * MIRROR_KM) ** 2, rel=0.03)
    ring = R * np.sin(ranges[found.receiver] / R) * np.sin(np.radians(found.end_elevation))
    assert (2 * first * ring).sum() == approx(1, abs=0.04)  # rays at the horizon lose a little

    far = under_a_mirror().at(np.pi * R - np.array([0.0, 5000]))
    at_antipode, before = np.bincount(far.receiver, far.intensity * (far.hops == 8))
    assert 5 < at_antipode / before < 100


def test_each_landing_has_the_losses_of_a_ray_traced_whole():
    keys = {"ground": "dry", "collisions": "standard", "elevation_deg": 12, "hops": 3}
    point = raytrace.load_spec(spec(**keys, field="none"))
    axes = geography.axes_at(point.transmitter)
    tubes = fan((axes.up, axes.heading(180.0)), 14.0, np.array([12.0]), 1.0)
    last = footprint(build_tracer(point, Sources()), tubes, 0, 9000).landings
    vertical, horizontal = (
        raytrace.trace(spec(**keys | {"hops": 2}, field="none", polarization=wave)).rays
        for wave in ("vertical", "horizontal")
    )
    kept = np.mean([10 ** (-0.1 * ray["ground_loss_db"][0]) for ray in (vertical, horizontal)])
    assert last.ground_range[1] == approx(vertical["ground_range_km"][0], rel=1e-4)
    assert last.absorption[1] == approx(vertical["absorption_db"][0], rel=1e-2)
    assert last.ground_loss[:3] == approx(-10 * np.log10(kept) * np.arange(3), rel=1e-3)


def test_the_slice_and_its_estimate_of_absorption_agree_with_the_whole_medium():
    crossing = way(ROME | {"time": "2026-03-20T07:00Z"})
    f, e = np.meshgrid([2.5, 4.5, 7, 10], [3.0, 9, 18, 30])
    tubes = fan(crossing.section.start, f.ravel(), e.ravel(), 1.0)
    estimate = partial(crossing.absorber.on_hops, np.zeros(f.size), np.ones(f.size))
    quick = footprint(crossing.tracer, tubes, 0, 5000, estimate).landings
    whole = footprint(replace(crossing.whole, tolerance=0.01), tubes, 0, 5000).landings
    assert (quick.hops == 1).sum() == (whole.hops == 1).sum() == f.size
    for name, within in (("ground_range", 0.01), ("absorption", 0.07)):
        ratio = getattr(quick, name)[: f.size] / getattr(whole, name)[: f.size]
        assert np.quantile(abs(ratio - 1), 0.85) < within


@pytest.mark.parametrize("name", ["atlantic", "swapped", "sydney", "high_muf", "too_few_hops"])
def test_the_answer_is_the_same_both_ways(name):
    there, back = way(hard(name)), way(swapped(hard(name)))
    out, home = there.rays(), back.rays()
    assert muf_of(out) == approx(muf_of(home), rel=0.015)
    assert losses(there, out)[1:] == approx(losses(back, home)[1:], abs=1)


@pytest.mark.parametrize("keys", [hard("swapped"), hard("low_muf"), ROME])
def test_tubes_from_either_end_alone_agree(keys):
    crossing = way(keys)
    forward, backward = crossing.rays(backward=False), crossing.rays(forward=False)
    assert not forward.backward.any() and backward.backward.all()
    assert muf_of(forward) == approx(muf_of(backward), rel=0.03)
    assert losses(crossing, forward)[1:] == approx(losses(crossing, backward)[1:], abs=3)


def test_nothing_jumps_where_the_first_hop_gives_out():
    crossing = way(NOON | {"transmitter": place(55, -15), "receiver": place(50, 40)})
    line = [replace(crossing, distance=float(km)) for km in range(4200, 4750, 50)]
    found = [each.rays() for each in line]
    mufs = np.log([muf_of(rays) for rays in found])
    assert mufs[0] - mufs.min() > 0.1
    assert abs(np.diff(mufs)).max() < 0.04
    assert abs(np.diff(list(map(losses, line, found)), axis=0))[:, 1:].max() < 1.5


@pytest.mark.parametrize(("keys", "bands"), [(hard("x_mode"), [4, 4.66]), (ROME, [14, 18])])
def test_on_one_hop_the_muf_is_that_of_the_x_ray(keys, bands):
    found = sky(keys, bands)
    assert found.muf_mhz == approx(linked(keys, bands).mufs["muf_mhz"].max(), rel=0.015)
    top = found.mufs.muf_mhz.argmax()
    assert [column[top] for column in found.mufs] == [1, b"F2", found.muf_mhz]


def test_straight_up_the_x_wave_turns_half_a_gyrofrequency_higher():
    crossing = way(STEEP | {"receiver": STEEP["transmitter"]})
    rays = crossing.rays()
    top = np.argmax(np.where(rays.elevation > 88, rays.ordinary_mhz, 0))
    field = crossing.whole.probe(crossing.section.start.up * (R + 280))[1]
    o, x = rays.ordinary_mhz[top], rays.extraordinary_mhz[top]
    assert x - o * o / x == approx(GYRO * np.linalg.norm(field), rel=0.05)


def test_the_open_share_agrees_with_the_rays():
    """`link` has rays up to 24.9 MHz on the first path, and none from 26 to 31 on the second."""
    low, high = sky(hard("low_muf")), sky(hard("high_muf"), [20, 28.5])
    assert low.muf_mhz == approx(24.9, rel=0.03) and 0.45 < low.open_fraction[0] < 0.7
    assert high.muf_mhz == approx(34.4, rel=0.03)
    assert high.open_fraction[0] > 0.9 and high.open_fraction[1] < 0.6


def test_a_strong_ray_is_weaker_than_links_by_the_fitted_excess():
    keys = ROME | {"time": "2026-03-20T00:00Z", "receiver": "JN18eu"}
    rays = linked(keys, [3.2]).rays
    each = rays["spreading_loss_db"] + rays["absorption_db"]
    assert len(each) == 2
    expected = -10 * np.log10(np.mean(10 ** (-0.1 * each))) + FITTED.excess_db
    assert sky(keys, [3.2]).field_loss_db[0] == approx(expected - 1, abs=1.5)  # further hops add


@pytest.mark.parametrize(
    ("keys", "frequency", "dbuv_m"),
    [
        (ROME, 14.2, 26),
        (ROME, 28.4, 8),
        (STEEP, 5.3, 26),
        (hard("too_few_hops"), 6.7, -19),
        (hard("sydney"), 14.2, 2),
    ],
)
def test_levels_for_a_kilowatt_stay_where_the_fit_put_them(keys, frequency, dbuv_m):
    loss = sky(keys, [frequency]).field_loss_db[0]
    assert field_dbuv_m(1000, frequency, loss) == approx(dbuv_m, abs=1)


def test_the_long_way_is_traced_where_it_could_win():
    keys = hard("long_path")
    short = sky(keys, [10.14, 28.4])
    asked = sky(keys | {"azimuth_deg": 90}, [10.14, 28.4])
    assert short.long_way_loss_db[0] == approx(asked.antenna_loss_db[0], abs=2)
    assert short.long_way_loss_db[0] < short.antenna_loss_db[0] - 30
    assert np.isnan(short.long_way_loss_db[1]) and asked.antenna_loss_db[1] > 190
    assert np.isnan(asked.long_way_loss_db).all()


@pytest.mark.parametrize(("lat", "hand", "other"), [(50, "rhcp", "lhcp"), (-40, "lhcp", "rhcp")])
def test_the_best_hand_is_the_one_that_gives_link_more(lat, hand, other):
    keys = NOON | {"transmitter": place(lat, 10), "receiver": place(lat - 1, 10)}
    found = sky(keys, [5.3])
    names = found.transmit_polarization[0].decode(), found.receive_polarization[0].decode()
    assert names == (hand, other)
    best = sky(keys | {"polarization": hand}, [5.3])
    gained = found.antenna_loss_db[0] - best.antenna_loss_db[0]
    assert gained == approx(found.transmit_gain_db[0], abs=0.3)
    assert best.transmit_polarization[0] == b"any"
    with_hand, without = (
        linked(keys | {"polarization": wave, "power_w": 1}, [5.3]).links["field_dbuv_m"][0]
        for wave in (hand, "vertical")
    )
    assert gained == approx(with_hand - without, abs=1)


def test_the_fading_bandwidth_is_that_of_links_pair_of_rays():
    found, rays = sky(ROME, [7.1, 18.1]), linked(ROME, [7.1, 18.1]).rays
    for number, frequency in enumerate([7.1, 18.1]):
        own = np.flatnonzero(rays["frequency_mhz"] == frequency)
        ray = own[np.argmin(abs(rays["elevation_deg"][own] - found.elevation_deg[number]))]
        assert found.elevation_deg[number] == approx(rays["elevation_deg"][ray], abs=1.5)
        expected = rays["fading_bandwidth_khz"][ray]
        assert found.fading_bandwidth_khz[number] == approx(expected, rel=0.25)


@pytest.mark.parametrize("ends", [((90, 0), (70, 30)), ((50, 0), (-50, 180)), ((0, 180), (0, 180))])
def test_the_pole_the_antipode_and_one_place_have_answers(ends):
    wire = {"antenna": {"model": "dipole", "height_m": 10}}
    keys = NOON | {"transmitter": place(*ends[0]) | wire, "receiver": place(*ends[1])}
    found = sky(keys, [1, 7.1, 14.2, 60])
    assert 2 < found.muf_mhz < 40 and found.open_fraction[-1] < 0.01
    assert found.antenna_loss_db.min() < 200 and found.antenna_loss_db.max() < MOST_LOSS_DB + 1e-6
    assert np.isfinite(found.mirror.antenna_loss_db).all()


def test_with_no_rays_every_band_is_shut():
    found = sky(ROME | {"limits": {"ceiling_km": 50}}, [7.1])
    assert np.isnan(found.muf_mhz) and not len(found.mufs.hops)
    assert found.open_fraction[0] == 0 and found.antenna_loss_db[0] == MOST_LOSS_DB
