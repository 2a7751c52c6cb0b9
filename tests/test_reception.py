"""Noise, reliability, sporadic E and the ground wave, each against something independent."""

from datetime import UTC, datetime

import numpy as np
import PyIRI
import pytest
from helpers import C, R, place, spec
from pytest import approx

import raytrace
from raytrace.antennas import Antennas, levels
from raytrace.forecasting import ground_wave, noise, reliability, sporadic_e
from raytrace.forecasting.reception import efficiency
from raytrace.media import Sources
from raytrace.spec.ionospheres import Iri
from raytrace.spec.service import MeasuredNoise

#: From the ITU's own program for P.372: the month, local hour, latitude, longitude, frequency and
#: site; and then the atmospheric noise and the total, each with its upper and lower decile.
P372 = [
    (2, 22, 29, -60, 3.6, "residential", 53.84, 8.78, 7.24, 59.09, 9.93, 5.0),
    (12, 14, 45, 120, 28.5, "residential", -19.46, 6.68, 4.14, 32.26, 10.58, 5.2),
    (7, 6, 11, -60, 14.2, "city", 34.12, 5.66, 5.29, 45.07, 10.94, 6.46),
    (12, 18, 21, -150, 1.9, "rural", 47.49, 12.58, 10.7, 59.49, 9.53, 6.17),
    (8, 22, -52, -15, 5.3, "quiet_rural", 49.26, 8.02, 6.79, 49.53, 7.87, 6.66),
    (10, 18, -20, -105, 5.3, "quiet_rural", 43.15, 13.01, 11.38, 43.47, 12.53, 11.28),
    (9, 10, -44, 120, 21.2, "quiet_rural", 6.35, 6.9, 4.78, 21.68, 6.71, 1.97),
]
NOON = datetime(2020, 6, 15, 12, tzinfo=UTC)


@pytest.mark.parametrize("row", P372)
def test_noise_is_that_of_the_itus_program(row):
    month, hour, lat, lon, frequency, site, *expected = row
    time = datetime(2020, month, 9, round(hour - lon / 15) % 24, tzinfo=UTC)
    total = noise.external_noise(time, lat, lon, frequency, site, fof2_mhz=0)
    found = [*noise.atmospheric(month, hour, lat, lon, frequency), *total]
    assert found == approx(expected, abs=0.02)


def test_noise_takes_arrays_and_has_no_jump_in_the_day():
    lat, lon, bands = np.array([[40.0], [-10]]), np.array([[200.0], [30]]), np.array([2.0, 9, 50])
    many = noise.external_noise(NOON, lat, lon, bands, "rural", np.array([[5.0], [11]]))
    assert np.array(many)[:, 1, 1] == approx(noise.external_noise(NOON, -10, 30, 9, "rural", 11))
    day = noise.atmospheric(7, np.arange(-1, 25, 0.05), 5, 20, 3.6).median_db
    assert np.ptp(day) > 15 and abs(np.diff(day)).max() < 0.4


def test_the_ionosphere_screens_the_galaxy():
    """At this site and hour, the ITU's program has 21.5 dB from the galaxy and 15.7 from man."""
    time, fof2 = datetime(2020, 9, 9, 2, tzinfo=UTC), np.array([21.0, 21.4])
    total = noise.external_noise(time, -44, 120, 21.2, "quiet_rural", fof2)
    assert total.median_db == approx([21.7, 16.2], abs=0.3)


def test_a_measured_level_stands_for_the_man_made_noise():
    heard = MeasuredNoise(frequency_mhz="40m", level_dbm=-90, bandwidth_hz="2.5 kHz")
    watts = 1.380649e-23 * 290 * 2500 * 10 ** (noise.man_made(heard, 7.1).median_db / 10)
    assert watts == approx(1e-12, rel=1e-3)


def test_reliability_is_that_of_days_drawn_at_random():
    random, count = np.random.default_rng(1), 1_000_000
    daily = np.minimum(np.linspace(-25, 30, 21), 8.0)  # a band near its MUF
    site = noise.Noise(np.array(50.0), np.array(7.0), np.array(7.0))
    drawn = random.choice(daily, count) + random.normal(0, [[7], [6]], (2, count)).sum(0) / 1.2816
    days = reliability.days_of(np.median(drawn), daily, site, (6.0, 6.0))
    for needed in (-10, 5, 15):
        assert days.reliability(needed) == approx(np.mean(drawn > needed), abs=0.005)
    assert [days.reached_on(0.9), days.reached_on(0.1)] == approx(
        np.quantile(drawn, [0.1, 0.9]), abs=0.15
    )


def test_high_noise_makes_the_low_snr_and_a_ground_wave_does_not_fade():
    site, sky = noise.Noise(np.array(50.0), np.array(15.0), np.array(8.0)), np.zeros(1)
    days = reliability.days_of(np.array(0.0), sky, site, (6.0, 8.0))
    assert [days.reached_on(share) for share in (0.9, 0.5, 0.1)] == approx([-17, 0, 10], abs=0.01)
    steady = reliability.days_of(np.array(0.0), sky, site, steady_db=50.0)
    assert [steady.reached_on(share) for share in (0.9, 0.1)] == approx([35, 58], abs=0.01)


def test_sporadic_e_has_pyiris_median_and_comes_in_summer():
    lon, lat, model = (10.0, 135.0, -60.0), (42.0, 35.0, -35.0), Iri(model="iri", f107=110)
    expected = PyIRI.edp_update.IRI_density_1day(
        2020, 6, 15, [12.0], lon, lat, np.array([100.0]), 110, PyIRI.coeff_dir, 0
    )[3]["fo"][0]
    upper, median, lower = sporadic_e.critical_frequencies(model, NOON, (lon, lat))
    assert median == approx(expected, abs=1e-6)
    italy, needed = (lon[:1], lat[:1]), np.array([upper[0], median[0], lower[0]])
    assert sporadic_e.share_of_days(model, NOON, italy, needed) == approx([0.1, 0.5, 0.9], abs=1e-4)
    assert sporadic_e.share_of_days(model, NOON.replace(month=12), italy, median[:1]) < 0.15


def ends(distance_km, antenna=None, start=0.0, lat=0.0, **keys):
    """Along a parallel, with the same antenna at both."""
    stop = start + np.degrees(distance_km / R) / np.cos(np.radians(lat))
    sending, hearing = (place(lat, lon) | {"antenna": antenna} for lon in (start, stop))
    point = raytrace.load_spec(spec(transmitter=sending, receiver=hearing, **keys))
    return point, Antennas(point, Sources())


def test_an_antennas_losses_lower_its_noise():
    bands, low_wire = np.array([3.6, 14.2]), {"model": "dipole", "height_m": 3}
    for antenna in ("monopole", low_wire):
        assert efficiency(ends(100, antenna, ground="perfect")[1], bands) == approx(1, abs=0.005)
    lossy = efficiency(ends(100, low_wire, ground="dry")[1], bands)
    assert lossy[0] < 0.3 and lossy[0] < lossy[1] < 0.9


needs_lfmf = pytest.mark.skipif(ground_wave.library() is None, reason="LFMF has no build here")


@needs_lfmf
def test_a_short_vertical_on_the_sea_gives_300_mv_m_at_a_km():
    bands, whip = np.array([1.9]), {"model": "monopole", "length_m": 2}
    to_field, to_antenna = ground_wave.losses(*ends(2, whip, ground="sea"), bands)
    assert levels.field_dbuv_m(1000, bands, to_field) == approx(20 * np.log10(300e3 / 2), abs=0.2)
    # Over a perfect ground, two such antennas are as two short dipoles in free space.
    friis = 1.5**2 * (C / 1.9e6 / (4 * np.pi * 2)) ** 2
    assert to_antenna == approx(-10 * np.log10(friis), abs=0.3)


@needs_lfmf
def test_the_ground_wave_across_a_coast_is_the_same_both_ways():
    def loss(ground, *way):
        point = ends(*way, lat=45.0, ground=ground)
        return ground_wave.losses(*point, np.array([3.6, 50.0]))[1]

    out = 160, None, -2.0  # from the Bay of Biscay into France
    back = -160, None, -2.0 + np.degrees(160 / R) * 2**0.5
    mixed = loss("map", *out)
    assert loss("sea", *out)[0] + 10 < mixed[0] < loss("wet", *out)[0] - 3
    assert mixed[0] == approx(loss("map", *back)[0], abs=0.01)
    assert np.isnan(mixed[1])
