"""Links over real paths: no missed ray, true MUFs, and true reasons."""

from pathlib import Path

import numpy as np
import pytest
import round_trips
import yaml
from helpers import (
    CHAPMAN,
    R,
    assert_identical,
    fault,
    link,
    place,
    qiray,
    refusal,
    write_spec,
)
from pytest import approx

import raytrace
from raytrace.homing import sky
from raytrace.media import ionospheres
from raytrace.results.columns import OUTCOMES


def linked(name, **keys):
    return raytrace.link(fault(name, **keys), store="summary")


def printed(name, *options, **keys):
    Path("path.yaml").write_text(yaml.safe_dump(fault(name, **keys)))
    return qiray("link", "path.yaml", "--store", "summary", *options).out


def outcome(result):
    return OUTCOMES[result.links["outcome"][0]]


@pytest.mark.parametrize("first", range(0, 32, 8))
def test_the_ray_that_placed_the_receiver_is_found(first):
    paths = list(filter(None, map(round_trips.random_path, range(first, first + 8))))
    assert len(paths) > 2
    assert [round_trips.is_found(*path)[0] for path in paths] == [True] * len(paths)


@pytest.mark.parametrize("seed", [577, 4240], ids=["escaping", "skimming the ground"])
def test_a_ray_is_found_among_others_that_are_lost(seed):
    assert round_trips.is_found(*round_trips.random_path(seed))[0]


@pytest.mark.parametrize(
    ("ends", "time", "frequency", "elevation"),
    [
        (("JO62qm", "JN61fv"), "2026-03-20T12:00Z", 11.976, 25.38),
        ((place(26.2018, 18.949), place(34.7399, 21.4188)), "2026-06-20T08:00Z", 11.127, 38.95),
    ],
    ids=["behind the F1 ledge", "a high ray that the quick tracer misplaces"],
)
def test_a_strong_o_ray_through_iri_is_found(ends, time, frequency, elevation):
    keys = {"transmitter": ends[0], "receiver": ends[1], "time": time, "frequency_mhz": frequency}
    keys |= {"ionosphere": {"model": "iri", "f107": 140}, "field": "igrf", "mode": "O", "hops": 2}
    found = raytrace.link(keys, store="summary").rays["elevation_deg"]
    assert abs(found - elevation).min() < 0.01


@pytest.mark.parametrize("name", ["hole_iri", "hole_disturbed", "low_muf"])
def test_a_muf_has_no_hole_below_no_ray_above_and_ignores_the_list(name):
    (muf,) = linked(name).mufs["muf_mhz"]
    assert linked(name, frequency_mhz=[20, 26]).mufs["muf_mhz"] == approx([muf], rel=1e-4)
    shares = np.array([0.9, 0.95, 0.98, 0.99, 0.995, 0.999, 0.9999, 1.0001, 1.001, 1.01, 1.05])
    counts = linked(name, frequency_mhz=muf * shares).links["ray_count"]
    assert ((counts > 0) == (shares < 1)).all()
    if name == "low_muf":
        assert muf == approx(26.990, abs=1e-3)


def test_a_muf_is_given_once_however_the_frequencies_are_split():
    result = link(2400, frequency_mhz={"start": 10, "stop": 30, "step": 0.1}, hops=2)
    few = link(2400, frequency_mhz=[10, 11], hops=2)
    assert sorted(result.mufs["muf_mhz"]) == approx(sorted(few.mufs["muf_mhz"]), rel=1e-4)


def test_a_long_path_through_iri_has_its_strong_rays():
    result = linked("endless")
    assert result.links["complete"].all()
    assert result.rays["spreading_loss_db"].min() < 140
    assert result.rays["receiver_miss_km"].max() < 0.01


def test_a_search_says_when_it_gave_up(monkeypatch):
    monkeypatch.setattr(sky, "ROUGH", sky.ROUGH._replace(budget=300))
    assert not linked("endless").links["complete"].any()
    assert "gave up on part of the sky" in printed("endless")


def test_an_iri_link_has_the_same_bits_whatever_was_built_before(monkeypatch, tmp_path):
    keys = {"frequency_mhz": [7.1, 14.2], "hops": 2}
    first = linked("ionogram", **keys)
    ionospheres._fitted_iri.cache_clear()
    monkeypatch.setenv("QIRAY_CACHE_DIR", str(tmp_path / "cache"))
    linked("ionogram", receiver="FN30as", frequency_mhz=14)
    assert_identical(first, linked("ionogram", **keys))


def test_the_path_limit_follows_the_geometry():
    assert linked("satellite").rays["group_path_km"] == approx([20_232], abs=1)
    assert linked("long_path").rays["ground_range_km"] == approx(23_037, abs=30)
    again = raytrace.load_spec(yaml.safe_load(linked("long_path").spec))
    assert len(raytrace.link(again, store="summary")) == len(linked("long_path"))


def test_the_antipode_and_the_transmitter_itself_need_no_azimuth():
    far = link(np.pi * R, hops="auto")
    assert far.rays["ground_range_km"] == approx(np.pi * R, abs=0.01)
    assert far.rays["near_caustic"][~far.rays["high_ray"]].all()
    assert len(far) > 3
    assert link(0, frequency_mhz=5).rays["elevation_deg"] == approx([90])


@pytest.mark.parametrize(
    ("distance", "usual", "ground"), [(500, 2, "wet"), (3000, 3, "sea"), (9000, 6, "dry")]
)
def test_auto_hops_finds_the_power(distance, usual, ground):
    keys = {"frequency_mhz": [5, 14], "ionosphere": CHAPMAN, "ground": ground, "power_w": 1}
    keys |= {"collisions": "standard" if ground == "sea" else "none"}
    auto, few, many = (link(distance, hops=hops, **keys) for hops in ("auto", usual, 20))
    assert (auto.rays["hops"] <= usual).sum() == len(few)
    whole = auto.links["complete"] & (many.links["ray_count"] > 0)
    assert whole.any()
    assert auto.links["field_dbuv_m"][whole] == approx(many.links["field_dbuv_m"][whole], abs=0.5)


def test_auto_hops_owns_up_where_no_number_of_hops_is_enough():
    """With no losses, the power of a vertical echo falls only as the square of its hops."""
    keys = {"frequency_mhz": 5, "ground": "perfect", "hops": "auto"}
    assert link(300, **keys).rays["hops"].max() == 6
    assert not link(300, **keys).links["complete"].any()
    assert "auto is for `qiray link`" in refusal("trace", write_spec(hops="auto"))


def test_auto_hops_goes_beyond_the_usual_number_where_that_has_no_ray():
    keys = {"field": "igrf", "collisions": "atmosphere", "power_w": 100}
    assert linked("too_few_hops", hops=4, **keys).links["ray_count"] == [0]
    auto, many = (linked("too_few_hops", hops=hops, **keys) for hops in ("auto", 12))
    assert auto.links["field_dbuv_m"] == approx(many.links["field_dbuv_m"], abs=0.3)
    assert len(set(np.round(many.rays["elevation_deg"], 3))) == len(many)


MIRROR = {"model": "uniform", "critical_mhz": 9, "base_km": 290}
ABOVE = place(0, 1, 800)
CURES = {
    "skip_zone": ((500, {"frequency_mhz": 20}), {"frequency_mhz": 8}, "Lower the frequency"),
    "above_muf": ((1500, {"frequency_mhz": 45}), {"frequency_mhz": 14}, "Lower the frequency"),
    "out_of_range": ((9000, {"frequency_mhz": 5}), {"hops": "auto"}, "more hops"),
    # One hop falls short of the receiver, and two go beyond it.
    "shadow": (
        (5000, {"frequency_mhz": 30, "ionosphere": MIRROR, "hops": 2}),
        {"frequency_mhz": 20},
        "lower frequency",
    ),
    "path_limit": (
        (3000, {"hops": 2, "limits": {"max_group_path_km": 2500}}),
        {"limits": None},
        "max_group_path_km",
    ),
    "screened": ((0, {"receiver": ABOVE, "frequency_mhz": 5}), {"frequency_mhz": 20}, "Raise the"),
}


@pytest.mark.parametrize("name", CURES)
def test_each_outcome_and_its_cure(name):
    (distance, keys), cure, words = CURES[name]
    ends = {"transmitter": place(0, 0), "receiver": place(0, np.degrees(distance / R))}
    path = write_spec(**ends | {"azimuth_deg": None, "elevation_deg": None} | keys)
    assert words in qiray("link", path).out
    assert outcome(raytrace.open_result("path.h5")) == name
    assert outcome(link(distance, **keys | cure)) == "found"


def test_above_the_critical_frequency_is_the_skip_zone_in_a_tilted_medium():
    assert outcome(linked("false_shadow", hops=1)) == "skip_zone"
    assert outcome(linked("false_shadow")) == "skip_zone"
    ends = {"receiver": fault("false_shadow")["transmitter"]}
    assert outcome(linked("false_shadow", frequency_mhz=6, **ends)) == "above_muf"
    assert outcome(linked("false_shadow", frequency_mhz=3, **ends)) == "found"


def test_least_loss_is_a_strong_ray_and_warns_of_no_collisions():
    lines = printed("least_loss")
    assert "118.9 dB" in lines
    assert "with no collisions" in lines
    assert "no collisions" not in printed("least_loss", collisions="standard")


def test_the_summary_names_the_point_of_a_sweep():
    keys = {"receiver": place(40, 0), "azimuth_deg": None, "elevation_deg": None}
    path = write_spec(frequency_mhz=[9, 12], sweep={"ionosphere.critical_mhz": [7, 9]}, **keys)
    for out in (qiray("link", path).out, qiray("show", "path.h5").out):
        assert "MUF in MHz at ionosphere.critical_mhz 7: 1F2" in out
        assert "MUF in MHz at ionosphere.critical_mhz 9: 1F2" in out
        assert "MHz and ionosphere.critical_mhz" in out


def test_orderly_rays_are_found_among_chaotic_ones_near_the_antipode():
    keys = {"transmitter": "IO91", "receiver": "QF56", "frequency_mhz": 14, "field": "none"}
    keys |= {"time": "2026-03-20T08:00Z", "ionosphere": {"model": "iri", "f107": 140}}
    rays = raytrace.link(keys | {"hops": "auto"}, store="summary").rays
    assert (abs(rays["elevation_deg"][rays["hops"] == 9] - 6.2) < 0.3).any()
