"""Searches that share their calls, and rays that are followed from a neighbour."""

import closed_forms
import numpy as np
import pytest
from helpers import CHAPMAN, LAYER, R, assert_identical, fault, link, place, spec
from pytest import approx

import raytrace
from raytrace.homing.fans import fans_of
from raytrace.homing.following import drift, follow
from raytrace.homing.search import find_rays
from raytrace.homing.shots import SearchDiagnostics
from raytrace.jobs.link import LinkJob
from raytrace.kernel.tracer import Tracer
from raytrace.results.columns import OUTCOMES

WAVE = {"amplitude": 0.03, "wavelength_km": 500, "period_min": 30, "direction_deg": 70}
KINDS = {
    "in a plane": {"hops": "auto", "collisions": "standard", "power_w": 10},
    "in the sky": {"disturbances": WAVE | {"origin": {"lat_deg": 0, "lon_deg": 0}}, "hops": 2},
    "coupled": {"mode": "coupled", "hops": 2},
}


def random_cases(count):
    """Every fourth is a vertical sounding, and some reach a satellite or name an azimuth."""
    random, cases = np.random.default_rng(1), []
    for number in range(count):
        start = random.uniform(-50, 50, 2)
        end = start + random.uniform(-12, 12, 2) * (number % 4 > 0)
        ends = {
            "transmitter": place(*start),
            "receiver": place(*end, 700 * (number % 5 == 3) * number),
        }
        frequencies = {"frequency_mhz": random.uniform(4, 16, 2).tolist()}
        cases.append({"name": f"case {number}"} | ends | frequencies)
    return cases


def table_of(cases, **keys):
    blank = dict.fromkeys(("azimuth_deg", "elevation_deg", "transmitter", "frequency_mhz"))
    return spec(ionosphere=CHAPMAN, time="2024-03-20T12:00Z", cases=cases, **blank | keys)


@pytest.fixture
def one_chunk(monkeypatch):
    monkeypatch.setattr("raytrace.jobs.link._LEAST_CHUNKS", 1)


@pytest.mark.parametrize("kind", KINDS)
def test_a_case_has_the_same_bits_alone_as_among_others(kind, one_chunk):
    cases = random_cases(9)
    whole = raytrace.link(table_of(cases, **KINDS[kind]), store="summary")
    assert len(whole) > 18
    for case in cases[::2] if kind == "in a plane" else cases[6:]:
        alone = raytrace.link(table_of([case], **KINDS[kind]), store="summary")
        for group in ("rays", "links", "mufs"):
            ours, theirs = getattr(alone, group), getattr(whole, group)
            rows = theirs["name"] == case["name"]
            for column in set(ours) - {"index", "link", "name"}:
                expected = theirs[column][rows]
                if column.startswith("landing"):
                    expected = expected[:, : ours[column].shape[1]]
                assert np.array_equal(ours[column], expected, expected.dtype.kind == "f"), column


def test_shards_of_cases_with_samples_merge_to_the_whole(one_chunk):
    keys = table_of(random_cases(12), hops=2, earth="sphere", step_km=50)
    for number in range(3):
        raytrace.link(keys, f"{number}.h5", shard=(number, 3)).close()
    whole = raytrace.link(keys)
    last = np.cumsum(whole.rays["sample_count"]) - 1
    assert whole.samples["lat_deg"][last] == approx(whole.rays["receiver.lat_deg"], abs=1e-3)
    assert_identical(whole, raytrace.merge([f"{number}.h5" for number in range(3)], "merged.h5"))


def test_more_cases_take_no_more_calls_of_the_kernel(monkeypatch, one_chunk):
    calls, trace = [], Tracer.trace

    def counted(*arguments, **options):
        calls[-1] += 1
        return trace(*arguments, **options)

    monkeypatch.setattr(Tracer, "trace", counted)
    for count in (10, 200):
        calls.append(0)
        link(0, sweep={"receiver.lon_deg": np.linspace(5, 30, count).tolist()})
    assert calls[1] < 1.5 * calls[0]


def test_cases_in_different_media_keep_their_order_and_their_own_medium(one_chunk):
    cases = [{"name": str(n), "ionosphere.critical_mhz": (9, 8)[n % 2]} for n in range(4)]
    found = link(1500, cases=cases).rays
    assert found["name"].tolist() == list("00112233")
    weaker = link(1500, ionosphere=LAYER | {"critical_mhz": 8}).rays["elevation_deg"].tolist()
    assert found["elevation_deg"].tolist() == 2 * [*link(1500).rays["elevation_deg"], *weaker]


def circuits_for(**keys):
    ends = {"transmitter": place(0, 0), "receiver": place(0, np.degrees(1500 / R))}
    path = raytrace.load_spec(spec(azimuth_deg=None, elevation_deg=None, **ends | keys))
    return LinkJob(path).circuits_of([path])


def searched(circuits, frequency, neighbours=None):
    seen = SearchDiagnostics(1)
    fans = fans_of(circuits, np.zeros(1, int), np.array([frequency]), np.zeros(1), seen)
    return find_rays(circuits, fans, seen, neighbours)


def test_rays_are_followed_in_frequency_until_they_merge():
    circuits, muf = circuits_for(), closed_forms.muf(1500)
    rays = searched(circuits, 0.95 * muf)
    for frequency in muf * np.array([0.955, 0.96, 0.97, 0.98, 0.99]):
        rays["elevation"] += drift(circuits, rays)[:, 0] * (frequency - rays["frequency"])
        rays["frequency"] = frequency
        rays, alive = follow(circuits, rays)
        assert alive.all()
        assert rays["elevation"] == approx(closed_forms.elevations(frequency, 1500), abs=1e-3)
    rays["frequency"] = 1.001 * muf
    assert not follow(circuits, rays)[1].any()


def test_a_search_keeps_the_identities_of_a_neighbour_in_another_medium():
    before, after = (circuits_for(hops=2, ionosphere=LAYER | {"critical_mhz": f}) for f in (9, 9.1))
    frequency = 1.004 * closed_forms.muf(750)  # two hops arrive only in the denser layer
    known = searched(before, frequency)
    assert known["hops"].tolist() == [1] * len(known)
    known["identity"] = [7, 3][: len(known)]
    found = searched(before.through(after.tracer), frequency, known)
    assert found["identity"][[0, -2, -1]].tolist() == [7, *range(found["identity"].max() + 1)[-2:]]
    assert found["identity"][found["hops"] == 2].min() > 7
    assert found["elevation"] == approx(searched(after, frequency)["elevation"], abs=1e-4)


def test_the_muf_of_a_mode_that_fades_out_ignores_the_list():
    mufs = [
        raytrace.link(fault("muf_depends", mode="X", frequency_mhz=pair), store="links").mufs
        for pair in ([7.37, 7.52], [7.15, 7.44])
    ]
    assert mufs[0]["hops"].tolist() == [1, 2]
    assert mufs[0]["muf_mhz"] == approx(mufs[1]["muf_mhz"], rel=4e-5)


def test_a_vertical_sounding_at_the_peak_has_no_skip_zone():
    outcomes = raytrace.link(fault("at_the_peak", frequency_mhz=[7.9, 8, 8.1])).links["outcome"]
    assert [OUTCOMES[number] for number in outcomes[::2]] == ["found", "above_muf"]
    assert OUTCOMES[outcomes[1]] in ("found", "above_muf")


def test_the_fading_bandwidth_is_not_capped():
    ends = {"transmitter": place(10, 0), "receiver": place(-10, 0)}
    weak, weaker = (
        link(0, field={"model": "dipole", "equator_nt": nt}, **ends).rays["fading_bandwidth_khz"][0]
        for nt in (400, 20)
    )
    assert weaker == approx(20 * weak, rel=0.05)
    assert weaker > 14_000
    assert np.isnan(link(0, field="none", **ends).rays["fading_bandwidth_khz"]).all()
