"""IRI against PyIRI, and IGRF against ppigrf."""

import json
import socket
from datetime import UTC, datetime
from importlib import metadata

import numpy as np
import ppigrf
import PyIRI
import pytest
from helpers import HZ2_PER_M3, PATHS, link, place, rays, refusal, spec, write_spec
from media_files import probe
from pytest import approx

import raytrace
from raytrace.kernel.status import Status
from raytrace.media import geography, iri, iri_profile, sources
from raytrace.spec.ionospheres import Iri

NOON = {"time": "2024-03-20T12:00Z", "ionosphere": {"model": "iri", "f107": 150}}


def test_the_iri_grid_meets_pyiri_between_its_nodes(monkeypatch):
    monkeypatch.delattr(socket, "socket")
    random = np.random.default_rng(0)
    lat, lon = np.degrees(np.arcsin(random.uniform(-1, 1, 400))), random.uniform(-180, 180, 400)
    heights = random.uniform(60, 700, 60)
    density = PyIRI.edp_update.IRI_density_1day(
        2024, 3, 20, np.array([12.0]), lon, lat, heights, 150, PyIRI.coeff_dir, 0
    )[-1][0]
    error = (
        np.sqrt(probe(spec(**NOON), lat, lon, heights[:, None])[0])
        - np.sqrt(density * HZ2_PER_M3) / 1e6
    )
    assert np.sqrt(np.mean(error**2)) < 0.02  # MHz
    assert np.quantile(abs(error), 0.99) < 0.05


@pytest.mark.parametrize("maps", ["ccir", "ursi"])
def test_the_profiles_are_pyiris(maps):
    lon, lat = np.arange(-175.0, 180, 25), np.linspace(-80, 80, 15)
    model, time = (
        Iri(model="iri", f107=90, coefficients=maps),
        datetime(2019, 7, 15, 12, tzinfo=UTC),
    )
    found = iri.layers(model, time, np.zeros(1), (tuple(lon), tuple(lat)))
    shares = np.linspace(-0.5, 6, 131)
    depth, plasma = iri_profile.profiles(found, iri.Scaling(), shares)
    # PyIRI scales the F1 layer by its best chance among the places, so one is beneath the Sun.
    places, heights = (np.append(lon, 1.5), np.append(lat, 21.5)), 110 + depth.T * shares
    density = PyIRI.edp_update.IRI_density_1day(
        2019, 7, 15, np.array([12.0]), *places, heights.ravel(), 90, PyIRI.coeff_dir, maps == "ursi"
    )[-1][0]
    own = np.einsum("plp->lp", density[:, :-1].reshape(*heights.shape, -1))
    assert plasma[:, 0] == approx(np.sqrt(own * HZ2_PER_M3) / 1e6, abs=1e-4)


def test_a_lift_keeps_the_critical_frequencies():
    """The F1 layer's peak is three fifths of the way from the E layer's to the F2 layer's."""
    found = []
    for peak in (260, 340):
        lifted = {"hmf2_km": peak, "measured_at": {"lat_deg": 30, "lon_deg": 0}}
        keys = spec(**NOON | {"ionosphere": NOON["ionosphere"] | lifted})
        found.append(np.sqrt(probe(keys, 30, 0, 110 + (peak - 110) * np.array([0, 0.6, 1]))[0]))
    assert found[0] == approx(found[1], abs=0.01)


def test_iri_has_no_jump_in_place_or_at_midnight():
    lon = np.arange(30, 110, 0.1)  # across the dusk, where the F1 layer ends
    plasma = np.sqrt(probe(spec(**NOON), 10, lon, np.arange(120.0, 300, 10)[:, None])[0])
    assert abs(np.diff(plasma)).max() < 0.05
    times = {"start": "2024-03-31T23:30Z", "stop": "2024-04-01T00:30Z", "step": "5 min"}
    keys = {"transmitter": place(20, -150), "ionosphere": NOON["ionosphere"]}
    doppler = rays(sweep={"time": times}, **keys)["doppler_hz"]
    assert abs(np.diff(doppler, 2)).max() < 0.02 * abs(doppler).max()


def test_iri_has_one_value_and_one_slope_at_a_pole():
    lat, lon = np.array([[90], [89.99]]), np.arange(0, 360, 30)
    for sign in (1, -1):
        pole, ring = probe(spec(**NOON), sign * lat, lon, 300)[0]
        assert pole == approx(pole[0], rel=1e-9)
        assert ring + np.roll(ring, 6) == approx(2 * pole, abs=0.05 * np.ptp(ring))


def test_iri_is_scaled_to_a_sounding():
    measured = {"fof2_mhz": 7.5, "hmf2_km": 330, "measured_at": {"lat_deg": 41, "lon_deg": 13}}
    heights = np.arange(200.0, 500)
    keys = spec(**NOON | {"ionosphere": NOON["ionosphere"] | measured})
    plasma = np.sqrt(probe(keys, 41, 13, heights)[0])
    assert plasma.max() == approx(7.5, abs=0.02)
    assert heights[plasma.argmax()] == approx(330, abs=3)


def test_both_solvers_and_modes_go_through_iri_and_igrf():
    keys = NOON | {
        "field": "igrf",
        "frequency_mhz": 21,
        "elevation_deg": [12, 60],
        "azimuth_deg": 90,
    }
    adaptive, rk4 = rays(**keys), rays(solver="rk4", step_km=0.02, **keys)
    assert "edp_update" in raytrace.trace(spec(**keys)).attributes["data_versions"]
    assert adaptive["status"].tolist() == [Status.LANDED, Status.ESCAPED]
    for name in (*PATHS, "stokes"):
        assert adaptive[name] == approx(rk4[name], abs=2e-3)
    modes = rays(mode=["O", "X"], **keys)["group_path_km"]
    assert modes[::2] == approx(adaptive["group_path_km"][0], rel=0.01)
    assert abs(modes[0] - modes[2]) > 0.1


def test_doppler_of_iri():
    times = [f"2024-03-20T12:{time}Z" for time in ("00:00", "00:30", "01:00")]
    keys = {
        "transmitter": place(40, -85),
        "receiver": place(22, -85),
        "solver": {"tolerance": 1e-5},
    }
    found = link(
        0, ionosphere=NOON["ionosphere"], sweep={"time": times}, frequency_mhz=11, **keys
    ).rays
    rows = [
        np.argmin(np.where(found["link"] == n, found["spreading_loss_db"], np.inf))
        for n in range(3)
    ]
    expected = -11e6 / 299_792.458 * np.diff(found["phase_path_km"][rows][::2])[0] / 60
    assert expected > 0.05  # at dawn the layer grows, and the path shortens
    assert found["doppler_hz"][rows[1]] == approx(expected, rel=0.02)


@pytest.mark.parametrize("year", [1965, 2024])
def test_igrf_along_rays(year):
    keys = spec(field="igrf", earth="wgs84", time=f"{year}-08-05T06:00Z", step_km=100)
    keys |= {
        "azimuth_deg": [5, 130],
        "elevation_deg": [5, 50],
        "sweep": {"transmitter.lat_deg": [80, -30]},
    }
    result = raytrace.trace(keys)
    lat, lon, height = (result.samples[name] for name in ("lat_deg", "lon_deg", "height_km"))
    east, north, up = (
        b[0, :, None] for b in ppigrf.igrf(lon, lat, height, datetime(year, 8, 5, 6))
    )
    axes = geography.local_axes(lat, lon)
    expected = east * axes.east + north * axes.north + up * axes.up
    assert probe(keys, lat, lon, height)[1] == approx(expected, abs=1)
    assert json.loads(result.attributes["data_versions"])["igrf"].startswith("IGRF-1")


def test_igrf_is_continuous_at_the_poles():
    field = probe(spec(field="igrf", time="2024-01-01"), [[90, 89.9999], [-90, -89.9999]], 77, 300)[
        1
    ]
    assert field[:, 0] == approx(field[:, 1], abs=0.2)
    assert (field[..., 2] < -40_000).all()


def test_the_default_field_is_igrfs_dipole():
    lat, lon = np.meshgrid(np.arange(-80, 81, 20), np.arange(0, 360, 30))
    real = probe(spec(field="igrf", time="2025-01-01"), lat, lon, 90_000)[1]
    assert probe(spec(field=None), lat, lon, 90_000)[1] == approx(real, abs=0.03 * abs(real).max())


def test_a_time_is_required_and_within_the_model():
    assert "time: is missing" in refusal("check", write_spec(field="igrf"))
    assert "from 1900" in refusal("check", write_spec(field="igrf", time="1899-01-01"))


@pytest.mark.parametrize("keys", [{"field": "igrf"}, {"ionosphere": NOON["ionosphere"]}])
def test_a_time_past_the_field_model_runs_with_one_warning(keys, caplog):
    rays(**keys, time="2029-12-01")
    assert not caplog.messages
    rays(**keys, sweep={"time": ["2030-03-20T12:00Z", "2060-03-20T12:00Z"]})
    assert len(caplog.messages) == 1
    assert "2029" in caplog.text


@pytest.mark.parametrize("missing", ["PyIRI", "pymsis"])
def test_the_advice_for_a_missing_package_installs_them_all(missing, monkeypatch):
    def version(name, real=metadata.version):
        return real("no such package" if name == missing else name)

    monkeypatch.setattr(metadata, "version", version)
    sources.installed_version.cache_clear()
    message = refusal("check", write_spec(**NOON, collisions="atmosphere"))
    assert f"needs {missing}" in message and "qiray[iri]" in message and "PyIRI pymsis" in message
