"""Specs as people type them."""

import json
from pathlib import Path

import jsonschema
import numpy as np
import pytest
import yaml
from helpers import CHAPMAN, LAYER, ROOT, case, place, qiray, rays, refusal, spec, write_spec
from pytest import approx

import raytrace
from raytrace.spec import Sweep

CLEAN = """\
transmitter: {lat_deg: 54.69, lon_deg: -20}
receiver:
  lat_deg: 54.69
  lon_deg: 9
frequency_mhz: 14.2
elevation_deg: 20
ionosphere: {model: quasi_parabolic, critical_mhz: 9, peak_km: 300, half_thickness_km: 100}
field: {model: dipole, equator_nt: 50000}
solver: {tolerance: 0.001}
"""


def traced(content):
    Path("path.yaml").write_bytes(content if isinstance(content, bytes) else content.encode())
    run = qiray("trace", "path.yaml", "--format", "csv", "--store", "summary")
    assert run.code == 0, run.err
    return run.out


@pytest.mark.parametrize(
    "content",
    [
        CLEAN.encode("utf-8-sig"),
        CLEAN.encode("utf-16"),
        CLEAN.encode("utf-16-be"),
        ("# Трасса на запад\n" + CLEAN).encode("cp1251"),
        ("# Трасса на запад\n" + CLEAN).encode("cp866"),
        ("# Größe…\n" + CLEAN).encode("cp1252"),
        CLEAN.replace("\n", "\r\n"),
        CLEAN.upper(),
        "---\n" + CLEAN + "...\n",
        json.dumps(yaml.safe_load(CLEAN), indent="\t"),
    ],
)
def test_ways_of_saving(content):
    assert traced(content) == traced(CLEAN)


@pytest.mark.parametrize(
    ("plain", "typed"),
    [
        ("0.001", "1e-3"),
        ("deg: 20", "deg: 020"),
        ("14.2", '"14.2"'),
        ("14.2", "14,2"),
        ("14.2", "14200 kHz"),
        ("  lat_deg: 54.69", "  lat_deg: 54,69"),
        ("54.69", "54.69 N"),
        ("54.69", "54°41′24″N"),
        ("-20", "340"),
        ("-20", "20 W"),
        ("50000", "0.5 Oe"),
        ("50000", "50 000"),
        ("quasi_parabolic", "Quasi-Parabolic"),
    ],
)
def test_ways_of_typing(plain, typed):
    assert traced(CLEAN.replace(plain, typed)) == traced(CLEAN)


def test_a_maidenhead_locator():
    found = raytrace.load_spec(
        spec(transmitter="jo62QM", receiver={"locator": "RE78", "height_km": 1})
    )
    assert (found.transmitter.lat_deg, found.transmitter.lon_deg) == approx((52.520833, 13.375))
    assert (found.receiver.lat_deg, found.receiver.lon_deg) == (-41.5, 175)


@pytest.mark.parametrize(
    ("plain", "typed", "line", "cure"),
    [
        ("frequency_mhz", "frequncy_mhz", 5, "Did you mean frequency_mhz?"),
        ("peak_km", "peak", 7, "Did you mean peak_km?"),
        ("solver", "elevation_deg: 3\nsolver", 9, "first on line 6"),
        ("  lon_deg", "\tlon_deg", 4, "Use spaces"),
        ("{lat_deg: 54.69", "{lat_deg: 54,69", 1, "54.69"),
        ("14.2", ".nan", 5, "not a number"),
        ("14.2", "NaN", 5, "not a number"),
        ("deg: 20", "deg: 120", 6, "from -90 to 90"),
        ("14.2", "14200000", 5, "write 14.2"),
        ("14.2", "7,14", 5, "[7, 14]"),
        ("14.2", "{start: 20, stop: 10, step: 1}", 5, "empty"),
        ("14.2", "[]", 5, "empty"),
        ("14.2", "14.2 km", 5, "mhz"),
        ("14.2", "", 5, "no value"),
        ("54.69,", "54.69 E,", 1, "N or S"),
        ("dipole", "dipol", 8, "Did you mean dipole?"),
        ("0.001}", "0.001", 9, "brackets"),
        ("14.2", "!!python/object/apply:os.getcwd []", 5, "Remove it"),
        ("solver:", "sweep: {ionosphere.peak: [1, 2]}\nsolver:", 9, "Did you mean peak_km?"),
        ("solver:", "sweep: {ionosphere.peak_km: [300, 50]}\nsolver:", 7, "underground"),
    ],
)
def test_mistakes_get_the_line_and_the_cure(plain, typed, line, cure):
    Path("path.yaml").write_text(CLEAN.replace(plain, typed, 1))
    message = refusal("trace", "path.yaml")
    assert f"path.yaml, line {line}:" in message
    assert cure in message
    assert not list(Path().glob("*.h5*"))


BOMB = "a0: &a0 [x, x]\n" + "".join(f"a{n + 1}: &a{n + 1} [*a{n}, *a{n}]\n" for n in range(60))


@pytest.mark.parametrize(
    ("content", "limit"),
    [
        (CLEAN + "#" * (1 << 20), "1 MiB"),
        ("a: " + "[" * 100_000, "16 deep"),
        (BOMB, "100,000 values"),
        (CLEAN.replace("14.2", "{start: 1, stop: 30, step: 1e-12}"), "1,000,000,000 rays"),
        (
            CLEAN.replace("14.2", "1:30:1e-5").replace("deg: 20", "deg: 1:30:1e-5"),
            "1,000,000,000 rays",
        ),
    ],
    ids=["size", "nesting", "aliases", "range", "product"],
)
def test_limits(content, limit):
    Path("path.yaml").write_text(content)
    assert limit in refusal("check", "path.yaml")


@pytest.mark.parametrize("seed", range(4))
def test_a_mangled_spec_is_read_or_refused(seed):
    random = np.random.default_rng(seed)
    refused = 0
    for _ in range(100):
        text = bytearray(CLEAN.encode())
        for at in random.integers(len(text) - 9, size=1):
            text[at : at + random.integers(3)] = [
                random.choice(list(b"{}[]:,-&*!#\"'\n\t \0\xff0e."))
            ]
        Path("path.yaml").write_bytes(text)
        try:
            raytrace.load_spec("path.yaml")
        except raytrace.InputError as error:
            assert str(error).startswith("path.yaml")
            refused += 1
    assert 50 < refused < 100


def test_ranges_include_their_stop():
    found = rays(frequency_mhz={"start": 10, "stop": 10.3, "step": 0.1}, azimuth_deg="-10:10:10")
    assert found["frequency_mhz"].tolist() == np.repeat([10, 10.1, 10.2, 10.3], 3).tolist()
    assert found["azimuth_deg"].tolist() == [350, 0, 10] * 4


WAVE = {"amplitude": 0.05, "wavelength_km": 500, "period_min": 30, "direction_deg": 170}
RICH = {
    "quasi_parabolic": spec(
        transmitter=place(50, 5, 1),
        receiver=place(20, 9, 1),
        azimuth_deg=None,
        hops=2,
        step_km=3,
        earth="sphere",
        mode="qia",
        time="2024-01-01T00:00Z",
        polarization={"angle_deg": 10, "ellipticity": 0.1},
        disturbances=[WAVE | {"phase_deg": 5, "origin": {"lat_deg": 40, "lon_deg": 3}}],
        field={"model": "dipole", "equator_nt": 3e4, "pole": {"lat_deg": 80, "lon_deg": -70}},
        collisions={"model": "standard", "factor": 1},
        ground={"permittivity": 10, "conductivity_s_m": 0.01},
        effects={"faraday": True, "cotton_mouton": True},
        solver={"method": "adaptive", "tolerance": 1e-3},
    ),
    "chapman": spec(
        ionosphere=CHAPMAN | {"base_km": 200, "top_km": 400},
        elevation_deg=60,
        field={"model": "uniform", "strength_nt": 4e4, "dip_deg": 60, "declination_deg": 5},
        collisions={"model": "uniform", "frequency_hz": 1e3},
    ),
    "uniform": spec(
        ionosphere={"model": "uniform", "critical_mhz": 1, "base_km": 100, "top_km": 200},
        limits={"ceiling_km": 250},
    ),
    "tilted": spec(
        ionosphere=case("terminator")["ionosphere"],
        transmitter=place(50, 40),
        elevation_deg=60,
        polarization={"frame": "antenna"},
    ),
    "limited": spec(limits={"max_group_path_km": 1000}),
}
OTHERS = {"sphere": "wgs84", "qia": "O", "antenna": "frenet", "adaptive": "rk4"}
OTHERS["2024-01-01T00:00Z"] = "2024-01-01T00:07Z"


def leaves(tree, path=""):
    if isinstance(tree, dict | list):
        for key, branch in tree.items() if isinstance(tree, dict) else enumerate(tree):
            yield from leaves(branch, f"{path}.{key}".lstrip("."))
    elif not path.endswith("model"):
        yield path, tree


@pytest.mark.parametrize("name", RICH)
def test_every_key_changes_the_result(name):
    def outcome(overrides):
        found = raytrace.trace(raytrace.load_spec(RICH[name], overrides)).rays
        columns = (
            "group_path_km",
            "jones_real",
            "stokes",
            "end_lat_deg",
            "end_lon_deg",
            "sample_count",
            "doppler_hz",
        )
        return [found[c].tolist() for c in (*columns, "receiver_miss_km") if c in found]

    before = outcome({})
    for key, value in leaves(RICH[name]):
        other = OTHERS.get(value) or (
            not value if value is True else 3 if key == "hops" else value * 0.9 or 1
        )
        assert outcome({key: other}) != before, key


@pytest.mark.parametrize(
    "keys",
    [
        {"time": "2024-01-01"},
        {"ground": "sea"},
        {"solver": {"method": "rk4", "tolerance": 1e-5}},
        {"receiver": {"lat_deg": 0, "lon_deg": 0, "polarization": "rhcp"}},
    ],
)
def test_a_key_that_a_run_does_not_use_is_named(keys):
    assert (
        f"{next(iter(keys))}" in qiray("check", write_spec(**keys)).err.partition("is not used")[0]
    )


def test_the_schema_takes_the_examples_and_refuses_mistakes():
    schema = jsonschema.Draft202012Validator(json.loads(qiray("schema").out))
    schema.check_schema(schema.schema)
    texts = [path.read_text() for path in (ROOT / "configs").glob("*.yaml")] + [
        qiray("init", "-").out
    ]
    for keys in (*map(yaml.safe_load, texts), *RICH.values()):
        schema.validate(json.loads(json.dumps(keys, default=str)))
    assert not schema.is_valid(spec(frequncy=3))
    assert not schema.is_valid(spec(ionosphere=LAYER | {"peak_km": -1}))


UNIFORM = {"model": "uniform", "strength_nt": 4e4, "dip_deg": 60}
TILTED = {"model": "dipole", "pole": {"lat_deg": 70, "lon_deg": -72.76}}


@pytest.mark.parametrize(
    ("key", "before", "settings", "after"),
    [
        ("field", None, {"model": "igrf"}, "igrf"),
        ("field", None, {"dip_deg": 60, "model": "uniform", "strength_nt": 4e4}, UNIFORM),
        ("field", None, {"pole.lat_deg": 70}, TILTED),
        ("field", "dipole", {"pole.lon_deg": 5}, TILTED | {"pole": {"lat_deg": 90, "lon_deg": 5}}),
        ("field", UNIFORM, {"model": "none"}, "none"),
        (
            "collisions",
            None,
            {"factor": 2, "model": "standard"},
            {"model": "standard", "factor": 2},
        ),
        ("ground", None, {"land": "dry"}, {"land": "dry"}),
        ("ground", "map", {"sea.permittivity": 30, "sea.conductivity_s_m": 0.01}, {"sea": "wet"}),
        ("ground", "wet", {"permittivity": 15, "conductivity_s_m": 0.001}, "dry"),
        ("earth", None, {"radius_km": 3000}, {"radius_km": 3000}),
        ("solver", "rk4", {"tolerance": 0.01}, {"method": "rk4", "tolerance": 0.01}),
        ("service", "cw", {"required_snr_db": 6}, {"bandwidth_hz": 500, "required_snr_db": 6}),
        ("ionosphere", None, {"f107": 99}, {"model": "iri", "f107": 99}),
        ("receiver", "JO62", {"locator": "JN61"}, "JN61"),
        ("receiver", {"locator": "JO62"}, {"lat_deg": 41.5}, "JN61"),
        ("disturbances", None, {f"0.{key}": x for key, x in WAVE.items()}, [WAVE]),
        ("frequency_mhz", "7:9:1", {"step": 2}, "7:9:2"),
    ],
)
def test_a_key_can_be_set_under_an_absent_or_short_parent(key, before, settings, after):
    old, new = (spec(time="2024-03-20T12:00Z", **{key: value}) for value in (before, after))
    changed = raytrace.load_spec(old, {f"{key}.{name}": x for name, x in settings.items()})
    assert changed.to_yaml() == raytrace.load_spec(new).to_yaml()


def test_another_model_drops_only_keys_that_nobody_asked_for():
    swept = raytrace.load_spec(spec(field=None, sweep={"field.model": ["dipole", "none"]}))
    assert [Sweep(swept)[n].field.model for n in (0, 1)] == ["dipole", "none"]
    with pytest.raises(raytrace.InputError, match="equator_nt: unknown key"):
        raytrace.load_spec(spec(), {"field.equator_nt": 3e4, "field.model": "none"})
    with pytest.raises(raytrace.InputError, match="equator_nt: unknown key"):
        raytrace.load_spec(spec(sweep={"field.model": ["none", "dipole"]}))
