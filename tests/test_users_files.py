"""Files as people have them. tests/data/files holds synthetic tables that are easy to misread."""

import re
from pathlib import Path

import h5py
import netCDF4
import numpy as np
import pytest
import scipy.io
import xarray
from helpers import (
    CHAPMAN,
    DATA,
    chapman_mhz,
    place,
    posix_only,
    ray,
    rays,
    refusal,
    spec,
    write_spec,
)
from media_files import per_m3, probe, write_profile, write_sao
from pytest import approx

import raytrace
from raytrace.readers.profiles import read_collisions
from raytrace.spec.fields import CollisionProfile

H, LAT, LON = np.arange(90.0, 701, 10), np.arange(-85.0, 86, 10), np.arange(0.0, 360, 20)
FINE = np.arange(150.0, 500)


def plasma(file, model="profile", time=None, **keys):
    """f_p up the column at 40° N, 10° E."""
    keys = spec(ionosphere={"model": model, "file": str(file)} | keys, time=time)
    return np.sqrt(probe(keys, 40, 10, FINE)[0])


def refused(file, model="profile", **keys):
    return refusal("trace", write_spec(ionosphere={"model": model, "file": str(file)} | keys))


@pytest.mark.parametrize(
    ("name", "peak"),
    [
        *(
            (f"{n}.csv", 8.988)
            for n in ("scaled", "squared", "miles", "radius", "logarithm", "russian")
        ),
        ("fortran.txt", 8.988),
        *((name, 8) for name in ("legend.txt", "touching.txt", "sounding.xml")),
        ("touching_wide.txt", 10),
    ],
)
def test_headings_are_honoured(name, peak):
    found = plasma(DATA / "files" / name)
    assert (found.max(), FINE[found.argmax()]) == (approx(peak, abs=2e-3), approx(300, abs=1))


@pytest.mark.parametrize(
    ("name", "words"),
    [
        ("thousands.csv", "thousands"),
        ("ionogram.csv", "ionogram"),
        ("two_times.csv", "2 soundings"),
    ],
)
def test_what_is_ambiguous_is_refused(name, words):
    assert words in refused(DATA / "files" / name)


@pytest.mark.parametrize(
    ("headings", "heights", "values"),
    [
        ("alt (ft),Ne (10^11 m-3)", H / 0.3048e-3, per_m3(chapman_mhz(H)) / 1e11),
        ("height [cm],ln(Ne/cm-3)", H * 1e5, np.log(per_m3(chapman_mhz(H)) / 1e6)),
        ("geopotential height (km),fp (kHz)", H / (1 + H / 6371), chapman_mhz(H) * 1e3),
    ],
)
def test_units_factors_and_logarithms(headings, heights, values):
    np.savetxt("p.csv", np.c_[heights, values], delimiter=",", header=headings, comments="")
    assert plasma("p.csv") == approx(chapman_mhz(FINE), abs=0.01)


@pytest.mark.parametrize("name", ["two_times.csv", "two_blocks.txt"])
def test_a_sweep_over_time_follows_the_soundings(name):
    keys = {"ionosphere": {"model": "profile", "file": str(DATA / "files" / name)}}
    times = {"time": ["2024-01-01T12:00Z", "2024-01-01T00:10Z"]}
    assert rays(frequency_mhz=6, elevation_deg=90, sweep=times, **keys)["status"].tolist() == [0, 1]


def test_a_day_of_sao_records_and_a_madrigal_table():
    records = []
    for hour, scale in ((6, 0.5), (12, 1.0)):
        write_sao("one.sao", H, scale * chapman_mhz(H), f"FF20240800320{hour:02d}0000")
        records.append(Path("one.sao").read_bytes())
    Path("day.sao").write_bytes(b"".join(records))
    kinds = [(name, float) for name in ("ut1_unix", "ut2_unix", "gdalt", "nel")]
    rows = [
        (start, start + 60, h, np.log10(per_m3(scale * chapman_mhz(h))))
        for start, scale in ((1710914400, 0.5), (1710936000, 1.0))
        for h in H
    ]
    with h5py.File("mad.hdf5", "w") as file:
        file["Data/Table Layout"] = np.array(rows, kinds)
    np.savetxt("mad.txt", rows, "%16.5f", header="UT1_UNIX UT2_UNIX GDALT NEL", comments="")
    for file in ("day.sao", "mad.hdf5", "mad.txt"):
        assert plasma(file, time="2024-03-20T06:05Z").max() == approx(4.5, abs=0.01)
        assert plasma(file, time="2024-03-20T11:50Z").max() == approx(9, abs=0.01)
        with pytest.raises(raytrace.InputError, match="no profile is near"):
            plasma(file, time="2024-03-25T12:00Z")


def density(h, lat, lon):
    tilt = 1 + 0.1 * (
        np.sin(np.radians(lat)) - np.sin(np.radians(40)) + np.sin(np.radians(lon - 10))
    )
    return per_m3(chapman_mhz(h) * tilt)


def write(form="NETCDF4", lat=LAT, lon=LON, **variables):
    variables |= {"lat": ("lat", lat, "degrees_north"), "lon": ("lon", lon, "degrees_east")}
    with netCDF4.Dataset("model.nc", "w", format=form) as file:
        for name, (axes, values, unit, *more) in variables.items():
            for axis, size in zip(axes.split(), values.shape, strict=True):
                if axis not in file.dimensions:
                    file.createDimension(axis, size)
            variable = file.createVariable(name, values.dtype, axes.split())
            variable.set_auto_maskandscale(False)
            variable[:] = values
            variable.setncatts({"units": unit} | dict(*more))


def on_levels():
    h, lat, lon = np.meshgrid(H, LAT, LON, indexing="ij")
    h = h + 5 * np.sin(np.radians(lon - 40))
    return h, density(h, lat, lon)


def tiegcm():
    h, ne = on_levels()
    axes = "ilev lat lon"
    write(
        "NETCDF3_64BIT_OFFSET",
        NE=(axes, ne / 1e6, "cm-3"),
        Z=(axes, 1e5 * h / (1 + h / 6371), "cm"),
    )


def waccmx():
    h, ne = (x[::-1] for x in on_levels())
    levels = ("lev", np.geomspace(4e-10, 992, len(H)), "hPa")
    write(lev=levels, EDens=("lev lat lon", ne / 1e6, "cm^3"), Z3GM=("lev lat lon", h * 1e3, "m"))


def gitm():
    lon, lat = np.arange(-30.0, 391, 20), np.arange(-105.0, 106, 10)
    ne = density(*np.meshgrid(H, lat, lon, indexing="ij")).T
    write(lat=lat, lon=lon, z=("z", H, "km"), **{"e-": ("lon lat z", ne, "/m3")})


def ions():
    ne = density(*np.meshgrid(H, LAT, LON, indexing="ij"))
    parts = {
        f"{n}_plus_density": ("alt lat lon", s * ne, "m-3") for n, s in (("O", 0.8), ("NO", 0.2))
    }
    write("NETCDF3_64BIT_DATA", alt=("alt", H, "km"), **parts)


def packed():
    ne = (density(*np.meshgrid(H, LAT, LON, indexing="ij")) / 2.5e7).round().astype("u2").view("i2")
    attributes = {"_Unsigned": "true", "scale_factor": 2.5e7}
    write("NETCDF3_CLASSIC", alt=("alt", H, "km"), ne=("alt lat lon", ne, "m-3", attributes))


def noleap():
    ne = np.multiply.outer([0.25, 1, 0.25, 0.25], density(*np.meshgrid(H, LAT, LON, indexing="ij")))
    days = ("time", 365.0 + np.arange(4), "days since 2020-1-1 0:0:0", {"calendar": "noleap"})
    write(alt=("alt", H, "km"), time=days, ne=("time alt lat lon", ne, "m-3"))
    return "2021-01-02"


def known_by_cf_alone():
    """No coordinate has a usual name, and the valid range is in the unpacked unit."""
    ne = np.multiply.outer([1, 1], density(*np.meshgrid(H, LAT, LON, indexing="ij")))
    ne = (ne / 2.5e7 - 30_000).round().astype("i2")
    attributes = {"scale_factor": 2.5e7, "add_offset": 7.5e11, "valid_range": [0.0, 2e12]}
    write(
        a=("a", H, "km", {"standard_name": "altitude"}),
        b=("b", np.arange(2.0), "days since 2021-01-01 18:00 -06:00"),
        ne=("b a lat lon", ne, "m-3", attributes),
    )
    with netCDF4.Dataset("model.nc", "a") as file:
        file.renameVariable("lat", "y"), file.renameVariable("lon", "x")
    return "2021-01-02T23:00Z"


@pytest.mark.parametrize("model", [tiegcm, waccmx, gitm, ions, packed, noleap, known_by_cf_alone])
def test_the_layouts_of_models(model):
    time = model()
    assert plasma("model.nc", "grid", time) == approx(chapman_mhz(FINE), abs=0.015)


def test_pressure_is_no_height_and_one_cell_is_no_grid():
    waccmx()
    assert "pressure" in refused("model.nc", "grid", height_variable="lev")
    one = np.ones(1)
    write(
        lat=one, lon=one, alt=("alt", 300 * one, "km"), ne=("alt lat lon", one[None, None], "m-3")
    )
    assert "model.nc" in refused("model.nc", "grid")


def test_matlab_grids_and_slices():
    lat, lon, h = np.meshgrid(LAT, LON, H, indexing="ij")
    axes = np.array([LAT[0], 10, len(LAT), LON[0], 20, len(LON), H[0], 10, len(H)])
    arrays = {"iono_en_grid": density(h, lat, lon) / 1e6, "iono_grid_parms": axes}
    scipy.io.savemat("old.mat", arrays)
    with h5py.File("new.mat", "w", userblock_size=512) as file:
        file.update({name: np.atleast_2d(values).T for name, values in arrays.items()})
    with Path("new.mat").open("r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file")
    for name in ("old.mat", "new.mat"):
        assert plasma(name, "grid") == approx(chapman_mhz(FINE), abs=0.015)

    heights = np.arange(60.0, 801, 2)
    plane = {"iono_pf_grid": np.outer(chapman_mhz(heights), np.ones(60))}
    scipy.io.savemat("slice.mat", plane | {"start_height": 60, "height_inc": 2, "range_inc": 50})
    found = ray(ionosphere={"model": "grid", "file": "slice.mat"}, transmitter=place(10, 20))
    assert found["ground_range_km"] == approx(ray(ionosphere=CHAPMAN)["ground_range_km"], abs=0.01)


@posix_only("names on Windows are Unicode")
def test_a_folder_whose_name_is_not_utf8():
    (folder := Path("d\udce9j\udce0")).mkdir()
    write_profile(H, chapman_mhz(H), folder / "p.csv")
    path = write_spec(folder / "a.yaml", ionosphere={"model": "profile", "file": "p.csv"})
    result = raytrace.trace(path, folder / "a.h5")
    assert raytrace.trace(result.spec).rays["apex_km"] == result.rays["apex_km"]


def test_a_huge_table_and_a_dotted_time_are_refused():
    Path("p.csv").write_text("height (km),Ne (m-3)\n" + "100,1\n" * 4_000_000)
    assert "250,000" in refused("p.csv")
    assert "12:30" in refusal("trace", write_spec(time="2026-03-20 12.30"))


@pytest.mark.parametrize(
    ("name", "model", "time"),
    [
        ("aether_like.nc", "grid", None),
        ("overflow.SAO", "profile", None),
        ("one_undated.SAO", "profile", "2021-03-21T13:00Z"),
        ("footer.txt", "profile", None),
    ],
)
def test_a_vertical_ray_turns_where_the_file_says(name, model, time):
    ionosphere = {"model": model, "file": str(DATA / "files" / name)}
    found = ray(ionosphere=ionosphere, time=time, frequency_mhz=3, elevation_deg=90, field="none")
    assert found["apex_km"] == approx(192.0, abs=0.05)


def test_sao_records_of_any_form_and_one_that_is_damaged(caplog):
    records = []
    for hour, constants, dopplers in ((6, 4, 0), (7, 5, 0), (8, 16, 17), (9, 2, 33)):
        stamp = f"FF20240800320{hour:02d}0000"
        others = {1: ("7.3f", [1.5] * constants), 6: ("7.3f", [-0.684] * dopplers)}
        others[9] = ("3d", [5, *[0] * 79])  # amplitudes, which look like a record's counts
        write_sao("one.sao", H, chapman_mhz(H) * hour / 9, stamp, others)
        records.append(Path("one.sao").read_text().splitlines(keepends=True))
    del records[1][5]
    Path("day.sao").write_text("".join(line for record in records for line in record))
    for hour in (6, 8, 9):
        assert plasma("day.sao", time=f"2024-03-20T0{hour}:00Z").max() == approx(hour, abs=0.01)
    assert "1 of 4 soundings are damaged" in caplog.text
    assert "SAO group 51 is cut short or damaged" in refused("day.sao", sounding=2)


def test_a_bad_record_of_sao_xml_costs_only_itself():
    text = (DATA / "files" / "sounding.xml").read_text()
    record = re.search(r"(?s)<SAORecord\b.*</SAORecord>", text)[0]
    bad = record.replace("</AltitudeList>", " x</AltitudeList>")
    Path("day.xml").write_text(f"<SAORecordList>{bad}{record}</SAORecordList>")
    assert plasma("day.xml", sounding=2).max() == approx(8, abs=2e-3)
    assert "record 1 is damaged" in refused("day.xml", sounding=1)


def sao_xml(heights='Units="km"', values='Name="PlasmaFrequency"', km=1, mhz=np.abs, bounds=""):
    lists = (" ".join(map(str, x)) for x in (H / km, mhz(chapman_mhz(H))))
    Path("a.xml").write_text(
        '<!DOCTYPE SAORecordList SYSTEM "saoxml.dtd"><SAORecord><ProfileList>'
        '<Profile Type="internal-bound"><Tabulated><AltitudeList>100 600</AltitudeList>'
        '<ProfileValueList Name="PlasmaFrequency">1 1</ProfileValueList></Tabulated></Profile>'
        f"<Profile><Tabulated><AltitudeList {heights}>{bounds}{next(lists)}</AltitudeList>"
        f"<ProfileValueList {values}>{next(lists)}{bounds}</ProfileValueList>"
        "</Tabulated></Profile></ProfileList></SAORecord>"
    )
    return "a.xml"


def test_what_the_dtd_of_sao_xml_allows():
    right = approx(chapman_mhz(FINE), abs=0.01)
    assert plasma(sao_xml('Units="Mm"', km=1000)) == right
    assert plasma(sao_xml('Units="Re"', km=6371)) == right
    assert plasma(sao_xml("", bounds="<BoundList>1 2 3</BoundList>")) == right
    file = sao_xml(values='Name="PlasmaDensity"', mhz=per_m3)
    assert "Add density_unit" in refused(file) and plasma(file, density_unit="m-3") == right
    Path(file).write_text(Path(file).read_text().replace("Tabulated", "ShiftedChebyshevList"))
    assert "not a table of heights" in refused(file)


def test_what_madrigal_marks_as_known_to_be_bad_is_dropped():
    ne, error = per_m3(chapman_mhz(H)), np.full(len(H), 1e9)
    ne[25], error[25], error[-1] = 5e12, -2, -1  # -1 marks a value that was assumed
    with h5py.File("mad.hdf5", "w") as file:
        file["Data/Table Layout"] = np.rec.fromarrays([H, ne, error], names="gdalt,ne,dne")
    words = [{-2: "knownbad", -1: "assumed"}.get(x, x) for x in error]
    rows = [f"{h:9.2f} {n:12.5e} {w:>12}" for h, n, w in zip(H, ne, words, strict=True)]
    Path("mad.txt").write_text("\n".join(["GDALT NE DNE", *rows]))
    write(
        timestamps=("timestamps", 1710914400 + np.array([0, 7200.0]), "Unix seconds"),
        gdalt=("gdalt", H, "km"),
        nel=("timestamps gdalt", np.log10([ne / 4, ne]), "lg(m-3)"),
        dnel=("timestamps gdalt", np.array([error, error]), "lg(m-3)"),
    )
    for file in ("mad.hdf5", "mad.txt", "model.nc"):
        assert plasma(file, time="2024-03-20T08:00Z") == approx(chapman_mhz(FINE), abs=0.02)


def test_heights_that_run_back_a_little(caplog):
    heights = [90, 97.0, 97.2, 97.1, 97.0, 96.9, 97.3, 98, 103, 200, 300]
    values = [0.5, 1.9, 1.95, 2.0, 2.1, 2.2, 2.4, 2.7, 3.1, 4, 8]
    keys = {"frequency_mhz": [1.92, 2.05, 2.15, 2.3], "elevation_deg": 90, "field": "none"}
    apex = rays(ionosphere=write_profile(heights, values), **keys)["apex_km"]
    assert apex == approx(97.1, abs=0.2) and (np.diff(apex) > 0).all()
    assert "run back by 0.3 km" in caplog.text
    # Rows that are merely out of order keep their own heights.
    order = [1, 0, *range(2, len(fine := np.arange(150.0, 500, 2)))]
    found = plasma(write_profile(fine[order], chapman_mhz(fine[order]))["file"])
    assert found[:-1] == approx(chapman_mhz(FINE[:-1]), abs=1e-3)


def test_hdf5_after_a_users_block():
    with h5py.File("p.h5", "w", userblock_size=2048) as file:
        file.update({"height": H, "fp": chapman_mhz(H)})
    assert plasma("p.h5", density_unit="MHz") == approx(chapman_mhz(FINE), abs=0.01)


@pytest.mark.parametrize(
    ("heading", "rate"),
    [
        ("collision time (s)", 0.25),
        ("tau (µs)", 2.5e5),
        ("tau/ms", 250),
        ("nu (1/ms)", 4000),
        ("nu (10^6 s^-1)", 4e6),
        ("nu (kHz)", 4000),
        ("nu (total)", 4),
        ("collision time (s)\nkm,", 0.25),
        ("nu (kHz)\n# by day", 4000),
        *((name, None) for name in ("collision time", "nu (s)", "nu (1/h)", "mean free path (m)")),
    ],
)
def test_collisions_are_converted_or_refused(heading, rate):
    content = f"height (km),{heading}\n60,4\n90,4\n".encode()
    model = CollisionProfile(model="profile", file="nu.csv")
    if rate:
        assert read_collisions(content, model)[1] == approx([rate, rate])
    else:
        with pytest.raises(raytrace.InputError, match="unit is not understood"):
            read_collisions(content, model)


def test_a_slice_whose_ranges_are_angles():
    data = xarray.load_dataset(DATA / "files" / "slice_in_degrees.nc")
    data["fp"] = data.fp * (1 + data.range / 50)
    found = []
    for unit, size in (("degrees", 1), ("radians", np.pi / 180), ("km", np.pi / 180 * 6371)):
        ranges = ("range", data.range.values * size, {"units": unit})
        data.assign_coords(range=ranges).to_netcdf(f"{unit}.nc")
        ionosphere = {"model": "grid", "file": f"{unit}.nc", "density_unit": "MHz"}
        found.append(ray(ionosphere=ionosphere, frequency_mhz=8)["ground_range_km"])
    assert found == approx([found[2]] * 3, abs=1e-3)
    data.assign_coords(range=("range", data.range.values, {"units": "hops"})).to_netcdf("p.nc")
    assert "ranges in range are in hops" in refused("p.nc", "grid", density_unit="MHz")
