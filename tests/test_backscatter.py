"""`qiray backscatter`, against closed forms, the radar equation, and rays traced out and back."""

import csv
from pathlib import Path

import closed_forms
import numpy as np
import pytest
from helpers import CHAPMAN, C, R, jones, place, qiray, ray, rays, span, spec
from helpers import write_spec as write
from pytest import approx

import raytrace

MIRROR_KM = 250.0
MIRROR = {"model": "uniform", "critical_mhz": 100, "base_km": MIRROR_KM, "top_km": 400}
COLLISIONS = {"model": "uniform", "frequency_hz": 5000}
WAVE = {"amplitude": 0.05, "wavelength_km": 300, "period_min": 20, "direction_deg": 180}


def run(**keys):
    return raytrace.backscatter(spec(elevation_deg=None, **keys), threads=1)


def echoes(**keys):
    return run(**keys).to_dataframe("echoes")


@pytest.mark.parametrize("gate", [3, 45])
def test_the_leading_edge_is_the_least_group_path(gate):
    found = echoes(frequency_mhz=[6, 9.5, 12, 16, 22, 27, 29.5, 33], gate_km=gate, field="none")
    for frequency, beam in found.groupby("frequency_mhz"):
        heard = beam.dropna(subset="echo_loss_db")
        if frequency == 33:
            assert heard.empty and not beam.hop_count.any()
            continue
        elevations = np.linspace(0, closed_forms.penetration(frequency), 4000)[:-1]
        least = closed_forms.paths(frequency, elevations)[1].min()
        assert heard.group_range_km.min() == approx(least, abs=gate)
        assert np.diff(heard.group_range_km).max() == gate  # and it has no holes


def mirrored(distance, hops):
    """The group path, and one over the square of the distance in free space with the same flux."""

    def elevation(distance):
        half = distance / (2 * hops * R)
        return np.arctan2(np.cos(half) - R / (R + MIRROR_KM), np.sin(half))

    rise = elevation(distance)
    path = 2 * hops * (R + MIRROR_KM) * np.sin(distance / (2 * hops * R)) / np.cos(rise)
    fan = elevation(distance - 0.5) - elevation(distance + 0.5)
    return path, fan / (np.tan(rise) * R * np.sin(distance / R))


@pytest.mark.parametrize(("hops", "ground", "sigma_db"), [(1, "wet", -26), (2, "perfect", -23)])
def test_the_level_over_a_mirror_is_the_radar_equations(hops, ground, sigma_db):
    """With two hops, a wave may go out by one and come back by two."""
    keys = {"ionosphere": MIRROR, "field": "none", "backscatter": {"beamwidth_deg": 4}}
    found = echoes(hops=hops, ground=ground, power_w=1000, **keys)
    distance = np.arange(0.6, 2600, 0.2)
    cross_section = 10 ** (sigma_db / 10) * R * np.sin(distance / R) * np.radians(4) * 0.2
    ways, power = [mirrored(distance, n + 1) for n in range(hops)], 0
    for out, out_flux in ways:
        for back, back_flux in ways:
            echo = (C / 14e6) ** 2 / (4 * np.pi) ** 3 * cross_section * out_flux * back_flux
            power += np.histogram((out + back) / 2, np.arange(len(found) + 1) * 15, weights=echo)[0]
    rows = found.group_range_km.between(500, 2200)
    apart = found.echo_loss_db[rows] + 10 * np.log10(power[rows])
    assert abs(apart).max() < 0.6 and abs(apart.mean()) < 0.15
    assert found.echo_dbm[rows].to_numpy() == approx(60 - found.echo_loss_db[rows])
    far = found[found.group_range_km.between(1000, 2200)]
    assert mirrored(far.ground_range_km, 1)[0].to_numpy() == approx(far.group_range_km, abs=8)


def test_the_focus_at_the_skip_is_finite_whatever_the_gate():
    keys = {"frequency_mhz": span(14, 15, 12), "field": "none"}
    fine, usual = (run(gate_km=gate, **keys).to_xarray().echo_loss_db for gate in (0.5, 15))
    summed = (10 ** (-fine / 10)).coarsen(group_range_km=30, boundary="trim").sum().values
    assert summed == approx(np.nan_to_num(10 ** (-usual.values[:, :333] / 10)), rel=1e-6, abs=0)
    focus = usual.sel(group_range_km=1650, method="nearest") - usual.min("group_range_km")
    assert focus.min() > 8 and focus.max() < 20


def test_antennas_and_absorption_count_both_ways():
    site = place(54.69, 0) | {"antenna": {"model": "dipole", "height_m": 10, "heading_deg": 90}}
    keys = {"transmitter": site, "frequency_mhz": 7, "field": "none"}
    keys["collisions"] = COLLISIONS | {"frequency_hz": 30_000}
    plain, found = echoes(frequency_mhz=7, field="none"), echoes(**keys)
    for row in (50, 90):
        fan = np.linspace(60, 0, 600)
        elevation = np.interp(found.group_range_km[row], closed_forms.paths(7, fan)[1], fan)
        one = ray(elevation_deg=elevation, **keys)
        assert one["absorption_db"] > 1
        more = found.echo_loss_db[row] - plain.echo_loss_db[row]
        assert more == approx(2 * (one["absorption_db"] - one["transmit_gain_dbi"]), abs=0.2)


def test_with_no_field_a_linear_wave_is_kept_and_a_circular_one_is_reversed():
    kept, turned = (echoes(field="none", polarization=wave) for wave in ("horizontal", "rhcp"))
    assert kept.crossed_loss_db.isna().all() and turned.same_loss_db.isna().all()
    assert kept.same_loss_db.to_numpy() == approx(kept.echo_loss_db, nan_ok=True)
    assert turned.crossed_loss_db.to_numpy() == approx(kept.echo_loss_db, nan_ok=True)


def out_and_back(found, **keys):
    """The Jones matrices of rays that are traced to the ground and back, one for each gate."""
    fan = rays(elevation_deg=span(found.elevation_deg.max() + 0.3, 0.01, 200), **keys)
    for elevation in np.interp(found.group_range_km, fan["group_path_km"], fan["elevation_deg"]):
        out = ray(elevation_deg=elevation, **keys)
        start = place(out["end_lat_deg"], out["end_lon_deg"])
        turned = {"transmitter": start, "azimuth_deg": (out["end_azimuth_deg"] + 180) % 360}
        back = ray(elevation_deg=elevation, **keys | turned)
        # The ground sends the field back as it came, and h changes sign with the way of travel.
        yield jones(back) @ np.diag([1, -1]) @ jones(out)


@pytest.mark.parametrize(("azimuth", "least", "most"), [(180, 0.1, 0.9), (0, 0.9, 0.85)])
def test_the_polarization_is_that_of_a_ray_traced_out_and_back(azimuth, least, most):
    """Southward it rotates. Northward it enters across the field, mostly as one mode."""
    keys = {"frequency_mhz": 17, "ionosphere": CHAPMAN, "azimuth_deg": azimuth}
    found = echoes(gate_km=2, **keys)
    found = found[found.group_range_km.between(2400, 2900)][::30]
    shares = [abs(trip[0, 0]) ** 2 for trip in out_and_back(found, **keys)]
    assert min(shares) < least and max(shares) > most
    same = 10 ** ((found.echo_loss_db - found.same_loss_db) / 10)
    assert same.to_numpy() == approx(shares, abs=0.15)


def test_the_mode_that_is_absorbed_less_on_the_way_out_is_absorbed_less_on_the_way_back():
    keys = {"frequency_mhz": 4, "collisions": COLLISIONS | {"frequency_hz": 10_000}}
    plain, found = (x[60:120:20] for x in (echoes(frequency_mhz=4), echoes(**keys)))
    left = [(abs(trip[:, 0]) ** 2).sum() for trip in out_and_back(found, **keys)]
    assert (plain.echo_loss_db - found.echo_loss_db).to_numpy() == approx(
        10 * np.log10(left), abs=0.4
    )


def test_the_two_modes_have_their_own_leading_edges_and_add_up_to_the_whole_wave():
    keys = {"frequency_mhz": 14, "ionosphere": CHAPMAN, "collisions": COLLISIONS, "gate_km": 5}
    found = {
        str(mode): echoes(mode=mode, **keys).set_index("group_range_km")
        for mode in ("qia", "O", "X", ["O", "X"])
    }
    edges = {mode: x.echo_loss_db.first_valid_index() for mode, x in found.items()}
    assert edges["['O', 'X']"] == edges["X"] < edges["qia"] < edges["O"]
    for mode in "OX":
        fan = rays(mode=mode, elevation_deg=span(5, 35, 300), **keys)
        assert edges[mode] == approx(fan["group_path_km"][fan["status"] == 0].min(), abs=5)
    whole, parts = (found[mode].echo_loss_db.loc[1900:2800] for mode in ("qia", "['O', 'X']"))
    assert parts.to_numpy() == approx(whole.to_numpy(), abs=0.7)


def test_the_doppler_shift_is_twice_a_rays_and_a_disturbance_makes_moving_bands():
    times = ["2024-03-20T12:00Z", "2024-03-20T12:10Z", "2024-03-20T12:20Z"]
    keys = {"ionosphere": CHAPMAN, "disturbances": WAVE}
    grid = run(sweep={"time": times}, **keys).to_xarray().sel(group_range_km=slice(1500, 2400))
    now, half_later, period_later = grid.echo_loss_db.values
    assert period_later == approx(now, abs=0.01) and abs(half_later - now).max() > 3
    echo = grid.isel(time=0, group_range_km=abs(grid.doppler_hz[0]).argmax("group_range_km"))
    one = ray(elevation_deg=float(echo.elevation_deg), time=times[0], **keys)
    assert float(echo.doppler_hz) == approx(2 * one["doppler_hz"], rel=0.15)


def test_where_rays_cross_the_field_square():
    keys = {"ionosphere": CHAPMAN, "azimuth_deg": 0, "frequency_mhz": 12, "step_km": 5}
    found = echoes(backscatter={"aspect_deg": 1}, gate_km=45, **keys)
    result = raytrace.trace(spec(elevation_deg=span(0.05, 59.95, 600), **keys))
    ranges, (angles, heights) = found.group_range_km, np.full((2, 600, len(found)), np.nan)
    for number in range(600):
        own = result.ray_samples(number)
        path = own["time_km"] - own["time_km"][0]
        for table, name in ((angles, "field_angle_deg"), (heights, "height_km")):
            table[number] = np.interp(ranges, path, own[name], right=np.nan)
    square = (abs(angles - 90) < 1) & (heights > 90)
    assert found.aspect_span_deg.to_numpy() == approx(0.1 * square.sum(axis=0), abs=0.35)
    assert (found.aspect_height_km.isna() == (found.aspect_span_deg == 0)).all()
    gates = np.flatnonzero(square.sum(axis=0) > 8)
    assert len(gates) > 5
    middles = [np.median(heights[square[:, gate], gate]) for gate in gates]
    assert np.median(abs(found.aspect_height_km[gates] - middles)) < 2


def test_a_sweep_of_hops_on_the_ellipsoid():
    one, two = run(sweep={"hops": [1, 2]}, earth="wgs84").to_xarray().hop_count.values
    assert (one.max(), two.max()) == (1, 2)


def test_the_sea_echoes_more_than_the_land():
    keys = {"transmitter": place(0, 5), "azimuth_deg": [90, 270], "field": "none"}
    found = run(ground="map", backscatter={"sea_cross_section_db": -16}, **keys).to_xarray()
    africa, atlantic = found.echo_loss_db.sel(group_range_km=1600, method="nearest").values
    assert africa - atlantic == approx(10, abs=0.01)


@pytest.mark.parametrize("mode", ["qia", ["O", "X"]])
def test_a_beam_has_the_same_bits_alone_as_among_others(mode):
    keys = {"transmitter": "JO62qm", "ionosphere": CHAPMAN, "hops": 2, "mode": mode}
    frequencies = [6, 14, 20, 22.25, 24, 26, 28, 30, 45]
    together = echoes(frequency_mhz=frequencies, **keys).drop(columns="echo")
    for frequency, among in together.groupby("frequency_mhz"):
        alone = echoes(frequency_mhz=frequency, **keys).drop(columns="echo")
        assert alone.equals(among.reset_index(drop=True)), frequency


def test_shards_merge_and_the_file_prints_and_plots():
    path = write(elevation_deg=None, frequency_mhz=[12, 40], azimuth_deg=span(-20, 20, 3))
    table = qiray("backscatter", path).out
    assert "first_km" in table and table.startswith(qiray("show", "path.h5").out)
    for shard in ("0/2", "1/2"):
        qiray("backscatter", path, "--shard", shard)
    merged, whole = (
        raytrace.merge(Path().glob("*shard*.h5"), "all.h5"),
        raytrace.open_result("path.h5"),
    )
    assert merged.to_dataframe("echoes").equals(whole.to_dataframe("echoes"))
    rows = list(csv.DictReader(qiray("show", "path.h5", "--format", "csv").out.splitlines()))
    assert len(rows) == 2 * 3 * 334
    assert (rows[0]["group_range_km"], rows[0]["echo_loss_db"]) == ("7.5", "")
    assert raytrace.plot("path.h5", "fan.png").axes[0].name == "polar"
    assert "ionogram" in raytrace.plot("path.h5", at={"azimuth": 0}).get_suptitle()
    assert len(raytrace.plot("path.h5", at={"azimuth": 0, "frequency": 12}).axes[0].lines) == 3
    assert "No ray" in raytrace.plot("path.h5", at={"frequency": 40}).axes[0].texts[0].get_text()


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"gate_km": 0.1}, "gate_km: makes 50,000 gates"),
        ({"gate_km": 0}, "gate_km"),
        ({"frequency_mhz": span(5, 30, 10_000), "azimuth_deg": span(0, 99, 100)}, "334,000,000"),
        ({"hops": "auto"}, "hops: auto is for"),
        ({"mode": "coupled"}, "mode: coupled is not for backscatter"),
        ({"mode": ["qia", "X"]}, "would count the wave twice"),
        ({"sweep": {"gate_km": [15, 30]}}, "would change the result's axes"),
        ({"backscatter": {"aspect_deg": 1}, "field": "none"}, "needs a magnetic field"),
    ],
)
def test_bad_input_gets_one_message(keys, words):
    refused = qiray("backscatter", write(elevation_deg=None, **keys))
    assert refused.code == 2 and words in refused.err and len(refused.err.splitlines()) == 1
