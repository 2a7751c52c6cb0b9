"""Height profiles: their files and their spline."""

from pathlib import Path

import numpy as np
import pytest
import xarray
from helpers import CHAPMAN, FINE, PATHS, chapman_mhz, ray, rays, refusal, span, spec, write_spec
from media_files import per_m3, probe, write_profile, write_sao
from pytest import approx

from raytrace.media.curves import fit_curve

HEIGHTS = np.arange(100.0, 501, 20)
PLASMA = chapman_mhz(HEIGHTS).round(3)
DENSITY = per_m3(PLASMA)


def rows(form, values=DENSITY, heights=HEIGHTS):
    return "".join(form.format(h, v) + "\n" for h, v in zip(heights, values, strict=True))


CLEAN = "height (km),Ne (m-3)\n" + rows("{},{}")
TABLES = {
    "spreadsheet": "Noon sounding;\n;\nHöhe (km);Ne (m^-3)\n" + rows("{};{}\n;").replace(".", ","),
    "descending": "alt [km]\tne [cm-3]\n" + rows("{}\t{}", DENSITY[::-1] / 1e6, HEIGHTS[::-1]),
    "commented": "# A fit at 20:29 UTC\n# Height [km], Plasma Frequency [MHz]\n"
    + rows(" {} {}", PLASMA),
    "swapped": '"fp, MHz","Height, m"\n' + rows('"{1}","{0}"', PLASMA, HEIGHTS * 1e3),
    "scaled": "h (km)  Ne (10^11 m^-3)\n" + rows("{}  {}", DENSITY / 1e11),
    "listing": "Peak Densities/cm-3: NmF2= 1004760.0\n\n-\n"
    "  H    ELECTRON DENSITY   TEMPERATURES\n"
    "  km   Ne/cm-3  Ne/NmF2  Tn/K  Te/K\n" + rows("{} {} 0.5 900 -1", DENSITY / 1e6),
    "legend": "% Selected parameters are:\n% 1 Height, km\n% 2 Te, K\n"
    "% 3 Electron_density_Ne, m-3\n%\n"
    "%  1  2  3\n" + rows("{} 1200 {:.15E}"),
}


def plasma_of(name, **keys):
    ionosphere = {"model": "profile", "file": name, **keys}
    return np.sqrt(abs(probe(spec(ionosphere=ionosphere), 0, 0, HEIGHTS)[0]))


def refused(content, **keys):
    Path("table.txt").write_bytes(content.encode() if isinstance(content, str) else content)
    return refusal(
        "check", write_spec(ionosphere={"model": "profile", "file": "table.txt", **keys})
    )


@pytest.mark.parametrize("form", TABLES)
@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_tables_as_people_save_them(form, encoding, caplog):
    Path("table.txt").write_text(TABLES[form], encoding, newline="\r\n")
    assert plasma_of("table.txt") == approx(PLASMA, abs=1e-6)
    assert not caplog.records


def test_thousands_in_one_column_settle_the_others():
    Path("table.csv").write_text("h (km);Ne (cm-3)\n90,5;12.500,5\n300;1.004.760\n1.000;20.500\n")
    keys = spec(ionosphere={"model": "profile", "file": "table.csv"})
    found = per_m3(np.sqrt(probe(keys, 0, 0, [90.5, 300, 1000])[0]))
    assert found / 1e6 == approx([12_500.5, 1_004_760, 20_500])


def test_columns_and_units_from_the_spec():
    Path("bare.txt").write_text(rows("7 {1} {0}", DENSITY / 1e6, HEIGHTS * 1e3))
    keys = {"density_unit": "cm^-3", "height_unit": "m", "height_column": 3, "density_column": 2}
    assert plasma_of("bare.txt", **keys) == approx(PLASMA, abs=1e-6)


@pytest.mark.parametrize(
    ("content", "words"),
    [
        (rows("{} {}"), "Add density_unit"),
        (rows("{} {} 5"), "add height_column"),
        ("height (km),Ne (cm-3)\n" + rows("{},{}"), "Check density_unit"),
        (CLEAN.replace("300.0,", "3OO.0,"), "line 12"),
        (CLEAN.replace("100.0,", "about 100,"), "line 2"),
        (CLEAN + "300,5e10\n", "300 km has two different values"),
        ("", "no table of numbers"),
        (b"PK\3\4\0\0\0\0\x08\x01" * 9, "not text"),
        (b"\x89HDF\r\n\x1a\n" + bytes(99), "damaged"),
    ],
)
def test_doubtful_tables_are_refused(content, words):
    message = refused(content)
    assert "table.txt" in message
    assert words in message


def test_fill_and_negative_values_are_dropped_with_one_warning(caplog):
    Path("table.csv").write_text(CLEAN + "110,-999\n130,nan\n150,\n170,9.97e36\n290,9999\n")
    assert plasma_of("table.csv") == approx(PLASMA, abs=1e-6)
    assert len(caplog.records) == 1
    assert "dropped 5 of 26" in caplog.text


@pytest.mark.parametrize("engine", ["scipy", "netcdf4"])
def test_an_occultation_profile(engine, caplog):
    density = np.r_[-40.0, np.nan, DENSITY / 1e6]
    heights = ("MSL_alt", np.r_[70, 80, HEIGHTS], {"units": "km"})
    data = xarray.Dataset(
        {"ELEC_dens": ("MSL_alt", density, {"units": "el/cm3"})}, {"MSL_alt": heights}
    )
    data.to_netcdf("ionPrf.nc", engine=engine, encoding={"ELEC_dens": {"_FillValue": -999}})
    assert plasma_of("ionPrf.nc") == approx(PLASMA, abs=1e-6)
    assert "dropped 2" in caplog.text


def test_a_digisonde_file():
    write_sao("noon.SAO", HEIGHTS, PLASMA)
    assert plasma_of("noon.SAO") == approx(PLASMA, abs=1e-6)
    assert "cut short" in refused(Path("noon.SAO").read_bytes()[:-30])
    write_sao("night.SAO")
    assert "has no profile" in refused(Path("night.SAO").read_bytes())


def test_a_file_is_relative_to_its_spec():
    Path("far").mkdir()
    Path("far/table.csv").write_text(CLEAN)
    write_spec("far/path.yaml", ionosphere={"model": "profile", "file": "table.csv"})
    assert probe("far/path.yaml", 0, 0, 300)[0] == approx(81)


@pytest.mark.parametrize("seed", range(20))
def test_the_spline_is_smooth_and_never_negative(seed):
    random = np.random.default_rng(seed)
    x = np.cumsum(random.uniform(0.2, 5, random.integers(2, 40)))
    y = random.exponential(size=len(x)) ** 4 * (random.random(len(x)) > 0.3)
    pieces = [np.polynomial.Polynomial(row[2:]) for row in fit_curve(x, y).pieces]
    for n, (piece, width) in enumerate(zip(pieces, np.diff(x), strict=True)):
        assert piece([0, width]) == approx(y[n : n + 2], abs=1e-8)
        assert piece(np.linspace(0, width, 50)).min() > -1e-9
        for order in (1, 2) * (n + 1 < len(pieces)):
            assert piece.deriv(order)(width) == approx(pieces[n + 1].deriv(order)(0), abs=1e-6)


def test_the_foot_of_an_edge_gets_no_ledge():
    heights = np.arange(90.0, 111)
    keys = spec(ionosphere=write_profile(heights, np.sqrt(heights - 80 + 50 * (heights > 100))))
    fine = np.linspace(90, 110, 2001)
    assert np.diff(probe(keys, 0, 0, fine)[0]).min() > 0.3 * 0.01


def test_sporadic_e_does_not_ring():
    heights = np.arange(90.0, 131)
    keys = spec(
        ionosphere=write_profile(heights, np.where(abs(heights - 105) < 2, 8, 2 + heights / 100))
    )
    fine = np.linspace(90, 130, 4001)
    plasma = np.sqrt(probe(keys, 0, 0, fine)[0])
    assert plasma.max() == approx(8)
    assert (np.diff(plasma[fine < 104]) > -1e-9).all()
    assert plasma[fine > 109] == approx(2 + fine[fine > 109] / 100, abs=1e-3)


@pytest.mark.parametrize(
    "keys", [{"solver": FINE}, {"mode": "X"}, {"solver": "rk4", "step_km": 0.5}]
)
def test_a_chapman_profile_at_1_km_is_within_10_m(keys):
    heights = np.arange(60.0, 1001)
    keys = keys | {"elevation_deg": span(2, 34, 17)}
    exact = rays(ionosphere=CHAPMAN, **keys)
    found = rays(ionosphere=write_profile(heights, chapman_mhz(heights)), **keys)
    for name in PATHS:
        assert found[name] == approx(exact[name], abs=0.01)
    assert found["stokes"] == approx(exact["stokes"], abs=0.01)


def test_a_profile_converges_at_the_splines_order():
    keys = {"elevation_deg": span(2, 30, 100), "solver": FINE}
    exact, errors = rays(ionosphere=CHAPMAN, **keys)["ground_range_km"], []
    for spacing in (8, 4, 2):
        heights = np.arange(60.0, 1001, spacing)
        found = rays(ionosphere=write_profile(heights, chapman_mhz(heights)), **keys)
        errors.append(np.std(found["ground_range_km"] - exact))
    # The density is of fourth order; a range, which rests on its slope near the apex, of 3.5.
    assert (np.log2(np.divide(errors[:-1], errors[1:])) > 3.2).all()


def test_the_tolerance_holds_on_a_rough_profile():
    heights = np.arange(70.0, 600, 5)
    rough = (chapman_mhz(heights) + 3 * np.exp(-(((heights - 108) / 9) ** 2))).round(2)
    keys = {"ionosphere": write_profile(heights, rough), "elevation_deg": span(1, 35, 300)}
    found, exact = rays(**keys), rays(solver=FINE, **keys)
    for name in (*PATHS, "stokes"):
        assert np.quantile(abs(found[name] - exact[name]), 0.95) < 1e-3


def test_a_collision_profile_of_ones_own():
    heights = np.arange(50.0, 1001, 2)
    standard = 3.65e4 * np.exp(-0.148 * (heights - 100)) + 30 * np.exp(-0.0183 * (heights - 140))
    Path("nu.csv").write_text(
        "height (km),collisions (kHz)\n" + rows("{},{}", standard / 500, heights)
    )
    own = ray(collisions={"model": "profile", "file": "nu.csv"})["absorption_db"]
    assert own == approx(2 * ray(collisions="standard")["absorption_db"], rel=1e-3)
    assert own == approx(
        ray(collisions={"model": "standard", "factor": 2})["absorption_db"], rel=1e-3
    )
    assert own > 1e-3


@pytest.mark.parametrize("seed", range(3))
def test_strides_through_a_rough_table_agree_with_ordinary_steps(seed):
    """A disturbance of no size makes the stepper treat the same medium as a tilted one."""
    random = np.random.default_rng(seed)
    heights = 70 + np.cumsum(random.uniform(1, 15, 60))
    rough = write_profile(heights, chapman_mhz(heights) * random.uniform(0.98, 1.02, 60) + 0.5)
    keys = {"ionosphere": rough, "frequency_mhz": [6, 14], "elevation_deg": span(3, 88, 40)}
    still = {"amplitude": 0, "wavelength_km": 5000, "period_min": 30, "direction_deg": 0}
    found, exact = rays(**keys), rays(disturbances=still, solver={"tolerance": 1e-7}, **keys)
    for column in ("ground_range_km", "group_path_km", "phase_path_km", "apex_km", "stokes"):
        assert np.quantile(abs(found[column] - exact[column]), 0.95) < 1e-3, column
