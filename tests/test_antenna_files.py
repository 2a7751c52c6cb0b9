"""NEC's and VOACAP's files. In tests/data/nec, each deck has nec2c's own output beside it."""

import re
from pathlib import Path

import numpy as np
import pytest
from helpers import CHAPMAN, DATA, R, link, place, rays, refusal, spec, write_spec
from pytest import approx

import raytrace
from raytrace.antennas import Antennas
from raytrace.media import Sources

SKY = [x.ravel() for x in np.meshgrid([20.0, 45, 90], np.arange(0.0, 360, 45))]
DEGREES = np.arange(91.0)


def nec(name, **keys):
    return {"model": "nec", "file": str(DATA / "nec" / f"{name}.out")} | keys


def sent(antenna, elevation, azimuth=0.0, frequency=7.1, height=0):
    end = place(0, 0, height) | {"antenna": antenna}
    point = raytrace.load_spec(spec(transmitter=end, frequency_mhz=frequency))
    (sources := Sources()).add(point)
    aim = np.broadcast_arrays(frequency, np.atleast_1d(elevation) * 1.0, azimuth)
    return Antennas(point, sources).sent(*aim)


def dbi(*arguments, **keys):
    return 10 * np.log10((abs(sent(*arguments, **keys)) ** 2).sum(axis=1) + 1e-300)


def refused(antenna, frequency=7.1):
    end = place(0, 0) | {"antenna": antenna}
    return refusal("check", write_spec(transmitter=end, frequency_mhz=frequency))


@pytest.mark.parametrize(
    ("antenna", "elevation", "gain", "warning"),
    [
        (nec("directive_gain"), 30, -5.44, ""),
        (nec("no_leading_zero"), 30, 3.83, ""),
        (nec("sky_plus_cut"), 30, 3.83, ""),
        (nec("two_runs", run=1), 15, -0.23, ""),
        (nec("two_runs", run=2), 15, 5.65, ""),
        (nec("two_runs"), 15, 5.65, "2 different runs"),
        (nec("stops_at_80"), 5, approx(-9.67, abs=0.3), "estimated"),
    ],
)
def test_gains_in_listings_that_are_easy_to_misread(antenna, elevation, gain, warning, caplog):
    assert round(dbi(antenna, elevation)[0], 2) == gain
    assert len(caplog.records) == bool(warning) and warning in caplog.text


@pytest.mark.parametrize(
    "antenna",
    [nec("sloper_options"), nec("sloper_parts"), nec("sloper_sweep"), nec("sloper_runs", run=1)],
)
def test_the_options_of_the_rp_card_do_not_change_the_antenna(antenna, caplog):
    assert sent(antenna, *SKY) == approx(sent(nec("sloper"), *SKY), abs=2e-3)
    assert dbi(antenna, -30) == -3000 and not caplog.records


def test_a_cliff_is_another_run_and_scattering_is_no_gain():
    assert abs(dbi(nec("sloper_runs", run=2), *SKY) - dbi(nec("sloper"), *SKY)).max() > 1
    assert "plane wave" in refused(nec("sloper_runs", run=4))
    assert "no run 5, as it has 4" in refused(nec("sloper_runs", run=5))
    assert "8 MHz: the pattern does not cover" in refused(nec("sloper_sweep"), 8)


@pytest.mark.parametrize(
    ("run", "height", "warning"),
    [(3, 0, "free space, but"), (3, 400, ""), (1, 400, "no gain below an elevation of 0°")],
)
def test_a_pattern_must_suit_where_its_end_is(run, height, warning, caplog):
    sent(nec("sloper_runs", run=run), 45, height=height)
    assert len(caplog.records) == bool(warning) and warning in caplog.text


def test_the_commas_of_necpp_and_the_fields_of_fortran():
    lines = (DATA / "nec" / "sloper.out").read_text().replace("RADIATION PATTERNS", "").split("\n")
    for mark, form in ((",", "{:>9}"), ("", "{:>7}")):
        text = [
            mark.join(form.format(x if x[0] == "-" else f" {x}") for x in line.split())
            if re.match(r" +\d+\.00 +\d+\.00 ", line)
            else line
            for line in lines
        ]
        Path("a.out").write_text("\n".join(text).replace("---- ANGLES -----", "- - ANGLES - -"))
        assert sent({"model": "nec", "file": "a.out"}, *SKY) == approx(sent(nec("sloper"), *SKY))


def voacap(kind, gains, added=0.0, **keys):
    """Writes a file in the formats by which VOACAP reads it, so that its fields touch."""
    last = {11: ["-4.8"], 13: ["0.0", "7.100"], 14: ["10.00"]}[kind]
    parameters = [f"{added:6.2f}", kind, *last]
    lines = ["4-element beam", f" {len(parameters)}     {len(parameters)} parameters"]
    lines += [f"{x:>6}  [{n:2d}] Label..: 360 x 91" for n, x in enumerate(parameters, 1)]
    for number, row in enumerate(np.atleast_2d(gains)):
        label = {11: "", 13: f"{number:5d}", 14: f"{number + 1:2d}{-10.25:6.2f}"}[kind]
        for at in range(0, 91, 10):
            lines.append(
                f"{label if at == 0 else '':9}" + "".join(f"{x:7.3f}" for x in row[at:][:10])
            )
    text = "\r\n".join(lines).replace(" 0.", "  .").replace("-0.", " -.")  # as Fortran prints
    Path(name := f"a.{kind}").write_text(text + "\r\n\x1a", newline="")
    return {"model": "voacap", "file": name, "polarization": "horizontal"} | keys


def beam(azimuth, elevation):
    """It is strongest 40° clockwise from its azimuth 0."""
    return -15 + 12 * np.cos(np.radians(azimuth - 40)) + elevation / 10


def test_type_13_runs_clockwise_from_its_heading(caplog):
    antenna = voacap(13, beam(np.arange(360)[:, None], DEGREES), 2, heading_deg=100)
    azimuth, elevation = np.array([140, 99.5, 10.3, -20]), np.array([0, 12.5, 90, 33])
    assert dbi(antenna, elevation, azimuth) == approx(2 + beam(azimuth - 100, elevation), abs=2e-3)
    assert abs(sent(antenna, 10)[0, 0]) < 1e-12 and dbi(antenna, -1) == -3000
    assert not caplog.records
    assert dbi(antenna, 10, frequency=14) == dbi(antenna, 10) and "is for 7.1 MHz" in caplog.text


def test_a_max_gain_that_is_the_tables_own_peak_is_not_added(caplog):
    assert dbi(voacap(11, DEGREES / 10, 9), 50) == approx(5) and "own peak" in caplog.text
    assert dbi(voacap(11, DEGREES / 10 - 9, 9), 50) == approx(5)


def test_type_14_is_interpolated_in_frequency(caplog):
    gains = np.arange(1, 31)[:, None] - 25 + DEGREES / 10
    gains[0] = 0  # not computed
    antenna = voacap(14, gains)
    assert dbi(antenna, [10, 90], [0, 123], 7.25) == approx([-16.75, -8.75])
    assert dbi(antenna, 10, frequency=30) == approx(6) and not caplog.records
    assert dbi(antenna, 10, frequency=1.5) == approx(-22) and "2 to 30 MHz" in caplog.text


@pytest.mark.parametrize(("kind", "rows", "label"), [(13, 360, 5), (14, 30, 2)])
def test_rows_need_no_labels(kind, rows, label):
    antenna = voacap(kind, beam(np.arange(rows)[:, None], DEGREES))
    labelled, lines = dbi(antenna, *SKY), Path(antenna["file"]).read_text().splitlines()
    table = [line for line in lines if line.strip("\x1a")][-10 * rows :]
    head = lines[: lines.index(table[0])]
    Path(antenna["file"]).write_text("\n".join(head + [" " * label + x[label:] for x in table]))
    assert (dbi(antenna, *SKY) == labelled).all()


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("    14  [", "    23  [", "of type 23"),
        ("-11.000-11.000\n", "\n", "numbers where a table of type 14 has 2,790"),
        ("-11.000\n", "*******\n", "line 6"),
        (" 2-10.25", " 3-10.25", "out of order"),
        (" 3     3 parameters", "", "not a VOACAP antenna file"),
    ],
)
def test_a_bad_voacap_file_is_refused(old, new, words):
    antenna = voacap(14, np.full((30, 91), -11))
    Path("a.14").write_text(Path("a.14").read_text().replace(old, new, 1))
    assert words in refused(antenna)


def test_each_model_names_the_other_and_voacap_needs_a_polarization():
    file = voacap(11, DEGREES)["file"]
    assert "antenna.polarization: is missing" in refused({"model": "voacap", "file": file})
    assert "use model: nec" in refused(nec("sloper", model="voacap", polarization="rhcp"))


@pytest.mark.parametrize("wave", ["vertical", "horizontal", "rhcp"])
def test_an_even_gain_adds_to_what_isotropic_ends_give(wave):
    antenna = voacap(14, np.full((30, 91), 4), polarization=wave)
    keys = {"ionosphere": CHAPMAN, "power_w": 10}
    far = place(0, np.degrees(1500 / R))
    plain = link(0, receiver=far | {"polarization": wave}, polarization=wave, **keys).rays
    ends = {
        "transmitter": place(0, 0) | {"antenna": antenna},
        "receiver": far | {"antenna": antenna},
    }
    assert link(0, **ends, **keys).rays["received_dbm"] == approx(plain["received_dbm"] + 8)
    assert rays(transmitter=ends["transmitter"])["transmit_gain_dbi"] == approx(4)


def test_a_forecast_gains_what_the_table_gives():
    def received(gain):
        end = {"locator": "IO91", "antenna": voacap(13, np.full((360, 91), gain))}
        keys = {"transmitter": end, "receiver": "JN48", "frequency_mhz": 7.1, "power_w": 100}
        keys |= {"time": "2024-03-20T12:00Z", "ionosphere": {"model": "iri", "f107": 120}}
        return raytrace.forecast(keys, store="summary").links["median_field_dbuv_m"][0]

    assert received(7) == approx(received(1) + 6, abs=0.01)
