"""Antennas, power and the ground. tests/data/nec has nec2c's output for the decks beside it."""

from pathlib import Path

import numpy as np
import pytest
from helpers import CHAPMAN, DATA, C, R, link, place, rays, refusal, spec, write_spec
from pytest import approx

import raytrace
from raytrace.antennas import Antennas
from raytrace.media import Sources

WAVELENGTH_M = 1e-3 * C / 14.2
ELEVATION, AZIMUTH = (
    x.ravel() for x in np.meshgrid(np.arange(15.0, 91, 15), np.arange(0.0, 360, 30))
)
VACUUM = {"model": "uniform", "critical_mhz": 0}


def pattern(antenna, elevation=ELEVATION, azimuth=AZIMUTH, height=0, ground="wet"):
    keys = spec(transmitter=place(0, 0, height) | {"antenna": antenna}, ground=ground)
    angles = np.broadcast_arrays(np.atleast_1d(elevation) * 1.0, azimuth)
    return Antennas(raytrace.load_spec(keys), Sources()).sent(
        np.full(len(angles[0]), 14.2), *angles
    )


def gain(*arguments, **keys):
    return (abs(pattern(*arguments, **keys)) ** 2).sum(axis=1)


def test_textbook_gains():
    off_the_wire = np.radians([90, 60, 30])
    expected = 1.641 * (np.cos(np.pi / 2 * np.cos(off_the_wire)) / np.sin(off_the_wire)) ** 2
    assert gain("dipole", 0, np.degrees(off_the_wire), height=500) == approx(expected, rel=1e-3)
    assert gain({"model": "dipole", "length_m": 0.1}, 0, 90, height=500) == approx(1.5, rel=1e-3)
    whip = gain("monopole", 90 - np.degrees(off_the_wire), 0, ground="perfect")
    assert whip == approx(2 * expected, rel=1e-3)
    # A quarter wave over a mirror: the mutual resistance of the image is −12.5 Ω, against 73.1.
    low = {"model": "dipole", "height_m": WAVELENGTH_M / 4}
    assert gain(low, 90, 0, ground="perfect") == approx(4 * 1.641 * 73.1 / 85.6, rel=2e-3)


@pytest.mark.parametrize(
    ("name", "antenna", "ground"),
    [
        ("dipole", {"model": "dipole", "height_m": 10}, "wet"),
        ("crossed", {"model": "crossed_dipoles", "height_m": 5}, "dry"),
        ("monopole", {"model": "monopole"}, "wet"),
    ],
)
def test_gain_and_polarization_are_those_of_nec2c(name, antenna, ground):
    turned = {"heading_deg": 60} if name != "monopole" else {}
    theirs = pattern({"model": "nec", "file": str(DATA / "nec" / f"{name}.out")} | turned)
    ours = pattern(antenna | turned, ground=ground)
    sizes = np.linalg.norm([ours, theirs], axis=2)
    strong = sizes[1] > 0.1 * sizes[1].max()
    assert abs(20 * np.log10(sizes[0, strong] / sizes[1, strong])).max() < 0.3
    assert (abs((ours.conj() * theirs).sum(axis=1)) > 0.999 * sizes.prod(axis=0))[strong].all()


def test_a_nec_file_must_cover_the_frequency_and_the_sky():
    text = (DATA / "nec" / "dipole.out").read_text()
    for content, frequency, words in (
        (text, 7, "no pattern within"),
        (text[: len(text) * 3 // 4], 14.2, "cut short"),
        ((DATA / "nec" / "dipole.nec").read_text(), 14.2, "no radiation pattern"),
    ):
        Path("a.out").write_text(content)
        end = place(0, 0) | {"antenna": {"model": "nec", "file": "a.out"}}
        assert words in refusal("trace", write_spec(transmitter=end, frequency_mhz=frequency))


def between(sending, receiving, distance=100, **keys):
    ends = {"transmitter": place(0, 0), "receiver": place(0, np.degrees(distance / R))}
    for end, antenna in zip(ends.values(), (sending, receiving), strict=True):
        end["antenna"] = antenna
    return link(distance, power_w=100, **{"frequency_mhz": 5, "field": "none"} | ends | keys)


def test_a_whip_loses_on_a_steep_path():
    wire = {"model": "dipole", "height_m": 12}
    whips, wires = (between(a, a).links["received_dbm"][0] for a in ("monopole", wire))
    assert wires > whips + 25


def test_a_mode_goes_up_with_one_hand_and_comes_down_with_the_other():
    field = {"model": "uniform", "strength_nt": 5e4, "dip_deg": 75}
    keys = {"field": field, "mode": "coupled"}
    right, left = (
        {"model": "crossed_dipoles", "height_m": 12, "hand": h} for h in ("rhcp", "lhcp")
    )
    same, other = (between(right, a, 20, **keys).links["received_dbm"][0] for a in (right, left))
    assert other > same + 15


def test_antennas_are_reciprocal():
    pair = {"model": "dipole", "height_m": 9, "heading_deg": 50}, "monopole"
    there, back = (between(*ends, 900).links["received_dbm"][0] for ends in (pair, pair[::-1]))
    assert there == approx(back, abs=1e-3)


def test_free_space_has_the_field_of_friis():
    keys = {"ionosphere": VACUUM, "field": "none", "power_w": 1000, "frequency_mhz": 30}
    found = link(0, receiver=place(0, 0, 500), **keys).links
    assert found["field_dbuv_m"][0] == approx(20 * np.log10(np.sqrt(30 * 1000) / 0.5), abs=0.01)
    assert found["received_dbm"][0] == approx(
        60 - 20 * np.log10(4 * np.pi * 500 * 30e6 / C), abs=0.01
    )
    escaped = rays(elevation_deg=[20, 90], **keys)
    expected = 20 * np.log10(np.sqrt(30 * 1000) / (1e-3 * escaped["group_path_km"]))
    assert escaped["field_dbuv_m"] == approx(expected, abs=0.01)


def test_trace_has_the_field_that_link_finds():
    keys = {"ionosphere": CHAPMAN, "collisions": "standard", "power_w": 400, "hops": 2}
    found = link(2500, **keys).rays
    low = np.flatnonzero((found["hops"] == 2) & ~found["high_ray"])[0]
    aim = {"azimuth_deg": 90, "elevation_deg": found["elevation_deg"][low]}
    traced = rays(transmitter=place(0, 0), **aim, **keys)
    assert traced["field_dbuv_m"][0] == approx(found["field_dbuv_m"][low], abs=0.02)


def test_the_ground_follows_land_and_sea():
    for site, named in ((place(40, -40), "sea"), (place(62, 100), "wet")):
        mapped, fixed = (rays(transmitter=site, hops=2, ground=g) for g in ("map", named))
        assert mapped["ground_loss_db"] == approx(fixed["ground_loss_db"], abs=1e-9)
