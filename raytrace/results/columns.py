"""Every column of a result. This table drives HDF5, CSV, JSON and the manual."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from typing import TypeAlias

import numpy as np

from ..kernel.status import Status

FORMAT_VERSION = 1
#: The most hops of a ray that changes its mode at the ground. Its `mode` has a letter for each.
MOST_MIXED_HOPS = 8

#: Some rows of one group, by column name.
Rows: TypeAlias = dict[str, np.ndarray]

STATUSES = tuple(status.name.lower() for status in Status)
OUTCOMES = ("found", "skip_zone", "above_muf", "out_of_range", "shadow", "path_limit", "screened")

#: The names of the entries along each fixed dimension.
LABELS = {"component": ("1", "2", "3"), "end": ("v", "h"), "launch": ("v", "h")}
ROW_DIMENSIONS = {"rays": "ray", "samples": "sample", "links": "search", "mufs": "muf"}
ROW_DIMENSIONS |= {"echoes": "echoes_row"}
ROW_DIMENSIONS |= {name: f"{name}_row" for name in ("fit", "residuals", "soundings", "profiles")}
LABELS |= dict.fromkeys(("received", "sent"), LABELS["end"])
LABELS |= dict.fromkeys(("receiving_port", "sending_port"), ("1", "2"))
ROW_DIMENSIONS |= {name: f"{name}_row" for name in ("statistics", "channel", "scattering", "pulse")}
#: Dimensions that have values, with the unit and the meaning of those.
COORDINATES = {
    "time_s": ("s", "time since the start of the span"),
    "offset_khz": ("kHz", "frequency above frequency_mhz"),
}
DIMENSIONS = {*ROW_DIMENSIONS.values(), *LABELS, *COORDINATES, "hop"}
_BYTES_AT_ONCE = 64 << 20


@dataclass(frozen=True)
class Column:
    name: str
    units: str
    meaning: str
    dtype: str = "f8"
    dimensions: tuple[str, ...] = ()  # beyond the row
    flags: tuple[str, ...] = ()  # the words for 0, 1, …
    when: str = ""  # what a run must have for it to be there, as in "link and power" or "a or b"
    gaps: bool = False  # whether NaN marks rows where it has no meaning
    swept: bool = False  # whether it is an axis: a key of the spec's sweep, or the case's name
    unicode: bool = False  # whether its text goes beyond ASCII
    appended: bool = False  # whether it is new since 0.1, and so is printed after all the older

    def is_in(self, features: set[str]) -> bool:
        return any(set(way.split(" and ")) <= {"", *features} for way in self.when.split(" or "))


def _db(name: str, meaning: str, when: str = "", gaps: bool = False) -> Column:
    return Column(name, "dB", meaning, when=when, gaps=gaps)


def _field(name: str, meaning: str, when: str = "power") -> Column:
    return Column(name, "dB(uV/m)", meaning, when=when, gaps=True)


def _forecast(name: str, units: str, meaning: str, gaps: bool = True) -> Column:
    return Column(name, units, meaning, when="forecast", gaps=gaps)


def _appended(name: str, units: str, meaning: str, dtype: str = "f8", gaps: bool = False) -> Column:
    return Column(name, units, meaning, dtype, when="forecast", gaps=gaps, appended=True)


def _landing(name: str, units: str, meaning: str) -> Column:
    return Column(name, units, meaning, dimensions=("hop",), when="hops", gaps=True)


_FREQUENCY = Column("frequency_mhz", "MHz", "frequency")
_LINK = Column("link", "1", "number of the search: sweep keys, then frequency", "i8", when="link")
_MODE = Column("mode", "1", "qia, coupled, O or X; or each hop's, as in OX", "S3")
_HOPS = Column("hops", "1", "hops that the ray was launched to make", "i2")
_LAYER = Column("layer", "1", "reflecting layer: E, F1, F2 or direct", "S6", when="link")
_COUPLED_VALID = Column(
    "coupled_valid", "1", "whether the coupled method holds", "?", when="coupled"
)
_POLARIZATIONS = "rhcp, lhcp, vertical, horizontal or slant; or any, if none gains 0.5 dB"
_JONES = ("end", "launch")

RAYS: tuple[Column, ...] = (
    Column("index", "1", "number of the ray", "i8"),
    _LINK,
    _MODE,
    _FREQUENCY,
    Column("elevation_deg", "degree", "launch elevation"),
    Column("azimuth_deg", "degree", "launch azimuth, clockwise from north"),
    _HOPS,
    _LAYER,
    Column("high_ray", "1", "range grows with elevation: a Pedersen ray", "?", when="link"),
    Column("status", "1", "why the ray ended", "i1", flags=STATUSES),
    Column("ground_range_km", "km", "ground range from the transmitter to the end"),
    Column("group_path_km", "km", "group path"),
    Column("phase_path_km", "km", "phase path"),
    Column("delay_ms", "ms", "group delay"),
    Column("apex_km", "km", "greatest height"),
    Column("end_lat_deg", "degree_north", "latitude at the end"),
    Column("end_lon_deg", "degree_east", "longitude at the end"),
    Column("end_height_km", "km", "height at the end"),
    Column("end_elevation_deg", "degree", "elevation of travel at the end, negative coming down"),
    Column("end_azimuth_deg", "degree", "azimuth of travel at the end"),
    Column("receiver_miss_km", "km", "distance from the end to the receiver", when="receiver"),
    Column("theta_deg", "degree", "unwrapped ellipse angle θ′ on last leaving the ionosphere"),
    Column("theta_valid", "1", "whether its count of half turns is sure", "?"),
    Column("depolarization", "1", "depolarization d on last leaving the ionosphere"),
    Column("max_depolarization", "1", "greatest d along the ray"),
    Column("stokes", "1", "s1, s2, s3 in the antenna frame at the end", dimensions=("component",)),
    Column("jones_real", "1", "Jones matrix from launch (v, h) to end (v, h)", dimensions=_JONES),
    Column("jones_imag", "1", "its imaginary part", dimensions=_JONES),
    Column("mode_share", "1", "share of the power that enters an O or X ray", when="modes"),
    Column("max_x", "1", "greatest X"),
    Column("max_y", "1", "greatest Y within the ionosphere"),
    Column("qia_valid", "1", "whether the quasi-isotropic approximation holds", "?"),
    Column(
        "qia_phase_error_deg",
        "degree",
        "phase between the modes that qia would get wrong",
        when="coupled",
        gaps=True,
    ),
    _COUPLED_VALID,
    Column("tec_tecu", "1e16 m-2", "electron content along the ray"),
    Column("rotation_measure_rad_m2", "rad m-2", "Faraday angle over wavelength squared"),
    Column("doppler_hz", "Hz", "frequency shift from the medium's change"),
    _db("absorption_db", "collisional loss of the launched wave"),
    _db("ground_loss_db", "its loss in ground reflections"),
    _db(
        "spreading_loss_db",
        "loss between isotropic antennas, from the ray tube",
        "link or power",
        True,
    ),
    Column("near_caustic", "1", "the spreading loss is unreliable", "?", when="link"),
    _db("polarization_loss_db", "mismatch with the receiver, and with the mode", "link"),
    _db("total_loss_db", "sum of the four losses", "link"),
    Column("transmit_gain_dbi", "dBi", "gain of the transmitting antenna", when="antenna"),
    Column("receive_gain_dbi", "dBi", "gain of the receiving antenna", when="link and antenna"),
    _field("field_dbuv_m", "field strength, before the receiving antenna"),
    Column("received_dbm", "dBm", "power from the receiving antenna", when="link and power"),
    Column(
        "fading_bandwidth_khz",
        "kHz",
        "change of frequency that turns the arriving ellipse by 90°",
        when="link",
        gaps=True,
    ),
    _landing("landing_lat_deg", "degree_north", "latitude of each landing"),
    _landing("landing_lon_deg", "degree_east", "longitude of each landing"),
    _landing("landing_range_km", "km", "ground range of each landing"),
    _landing("landing_group_path_km", "km", "group path to each landing"),
    Column("sample_start", "1", "the ray's first row of /samples", "i8"),
    Column("sample_count", "1", "its number of samples", "i8"),
)

SAMPLES = (
    Column("time_km", "km", "c0 t since first entering the ionosphere"),
    Column("lat_deg", "degree_north", "latitude"),
    Column("lon_deg", "degree_east", "longitude"),
    Column("ground_range_km", "km", "ground range from the transmitter"),
    Column("height_km", "km", "height"),
    Column("theta_deg", "degree", "unwrapped ellipse angle θ′"),
    Column("ellipticity", "1", "d with its sign, positive for right-hand"),
    Column("depolarization", "1", "depolarization d"),
    Column("plasma_frequency_mhz", "MHz", "plasma frequency"),
    Column("field_angle_deg", "degree", "angle α from the wave vector to the magnetic field"),
    Column("kappa_per_km", "km-1", "κ, minus the ray's torsion; 0 under adaptive", when="rk4"),
)

LINKS = (
    _LINK,
    _FREQUENCY,
    Column("outcome", "1", "found, or why no ray arrives", "i1", flags=OUTCOMES),
    Column("ray_count", "1", "number of rays found", "i4"),
    Column("complete", "1", "false if the search gave up on part of the sky", "?"),
    _COUPLED_VALID,
    Column("skip_km", "km", "nearest landing, for outcome skip_zone", gaps=True),
    _db("coherent_loss_db", "loss of the rays' coherent sum, from antenna to antenna", gaps=True),
    _db("vertical_loss_db", "the same for the v part, on an isotropic antenna", gaps=True),
    _db("horizontal_loss_db", "the same for the h part", gaps=True),
    Column("vertical_doppler_hz", "Hz", "mean Doppler shift of the v part", gaps=True),
    Column("horizontal_doppler_hz", "Hz", "the same for the h part", gaps=True),
    Column("stokes", "1", "s1, s2, s3 of the coherent sum", dimensions=("component",), gaps=True),
    _field("field_dbuv_m", "power sum of the rays' fields, before the receiving antenna"),
    Column("received_dbm", "dBm", "sum of the rays' received powers", when="power", gaps=True),
    _field("median_field_dbuv_m", "the month's median field at this hour", "forecast"),
    _forecast("median_received_dbm", "dBm", "the same from the receiving antenna"),
    _forecast("open_fraction", "1", "share of the month's days on which a ray arrives", False),
    _forecast("muf_mhz", "MHz", "the path's median MUF"),
    _forecast("ordinary_share", "1", "share of the arriving power that is in the O mode"),
    _forecast("fading_depth_db", "dB", "crest to trough, as the strongest ray's two modes beat"),
    _forecast("fading_bandwidth_khz", "kHz", "change of frequency from such a crest to a trough"),
    Column("collisional", "1", "whether collisional rays count in its sums", "?", appended=True),
    _appended("reliability", "1", "share of the month's days on which the SNR is enough"),
    _appended("snr_db", "dB", "the month's median SNR, in the service's bandwidth"),
    _appended("snr_lower_decile_db", "dB", "the SNR that is reached on 90% of the days"),
    _appended("snr_upper_decile_db", "dB", "the SNR that is reached on 10% of the days"),
    _appended("required_snr_db", "dB", "the SNR that the service needs"),
    _appended("bandwidth_hz", "Hz", "the service's bandwidth"),
    _appended("noise_figure_db", "dB", "median external noise above kT₀b, by ITU-R P.372"),
    _appended("noise_lower_decile_db", "dB", "the noise figure that 90% of the days exceed"),
    _appended("noise_upper_decile_db", "dB", "the noise figure that 10% of the days exceed"),
    _appended("noise_dbm", "dBm", "median noise from the receiving antenna, in that bandwidth"),
    _appended("best_transmit_polarization", "1", _POLARIZATIONS, "S10"),
    _appended("transmit_polarization_gain_db", "dB", "the SNR that sending it would gain"),
    _appended("best_receive_polarization", "1", _POLARIZATIONS, "S10"),
    _appended("receive_polarization_gain_db", "dB", "the SNR that receiving it would gain"),
    _appended("hop_count", "1", "hops of the strongest ray", "i2"),
    _appended("takeoff_deg", "degree", "its elevation at the transmitter", gaps=True),
    _appended("arrival_deg", "degree", "its elevation at the receiver", gaps=True),
    _appended("sporadic_e_fraction", "1", "share of the days on which sporadic E gives a path"),
    _appended("sporadic_e_reliability", "1", "share on which that path alone has enough SNR"),
    _appended("ground_wave_dbuv_m", "dB(uV/m)", "field strength of the ground wave", gaps=True),
    _appended("ground_wave_received_dbm", "dBm", "the same from the receiving antenna", gaps=True),
    _appended("long_way_stronger", "1", "whether more arrives the long way round", "?"),
    _appended("long_way_received_dbm", "dBm", "median power from that way", gaps=True),
    _appended("distance_km", "km", "ground distance to the receiver, the short way"),
    _appended("bearing_deg", "degree", "azimuth of the receiver, the short way"),
)
#: The columns of /links that come from homed rays. A forecast with `--store links` has none.
HOMED = frozenset(c.name for c in LINKS if c.when != "forecast") - {"link", "frequency_mhz"}

MUFS = (
    _LINK,
    _MODE,
    _HOPS,
    _LAYER,
    Column("muf_mhz", "MHz", "highest frequency at which this mode reaches the receiver"),
)

GROUPS = {"rays": RAYS, "links": LINKS, "mufs": MUFS, "samples": SAMPLES}

_SUFFIX_UNITS = {"km": "km", "mhz": "MHz", "deg": "degree", "nt": "nT", "min": "min", "hz": "Hz"}


def sweep_column(key: str, dtype: np.dtype, swept: bool, unicode: bool) -> Column:
    """A column for a key of the sweep or of the cases."""
    units = "S m-1" if key.endswith("_s_m") else _SUFFIX_UNITS.get(key.rpartition("_")[2], "1")
    meaning = f"swept {key}" if swept and key != "name" else f"the case's {key}"
    return Column(key, units, meaning, dtype.str, swept=swept, unicode=unicode)


@dataclass(frozen=True)
class Layout:
    """The groups and columns of one result."""

    groups: dict[str, tuple[Column, ...]]
    hops: int = 1
    #: With `hops: auto`, the landings beyond these are printed after all other columns.
    usual_hops: int | None = None
    #: The values along those of the `COORDINATES` that it has.
    coordinates: dict[str, tuple[float, ...]] = field(default_factory=dict)

    def row_shape(self, column: Column) -> tuple[int, ...]:
        known = LABELS | self.coordinates
        return tuple(len(known[d]) if d in known else self.hops for d in column.dimensions)

    def rows_at_once(self, group: str, most: int) -> int:
        """So many, or fewer if the group's rows are very large."""
        return min(most, _BYTES_AT_ONCE // self.row_bytes(group) + 1)

    def row_bytes(self, group: str) -> int:
        columns = self.groups.get(group, ())
        return sum(np.empty(self.row_shape(column), column.dtype).nbytes for column in columns)

    def empty(self, group: str) -> Rows:
        return {c.name: np.empty((0, *self.row_shape(c)), c.dtype) for c in self.groups[group]}


def layout_for(features: set[str], swept: tuple[Column, ...], hops: int) -> Layout:
    """Sweep keys follow each group's leading numbers."""
    groups = {}
    for group, columns in GROUPS.items():
        if group in ("links", "mufs") and "link" not in features:
            continue
        kept = [column for column in columns if column.is_in(features)]
        if "coupled" in features:
            kept = [replace(c, dtype=f"S{MOST_MIXED_HOPS}") if c is _MODE else c for c in kept]
        if group != "samples":
            at = sum(column.name in ("index", "link") for column in kept)
            kept[at:at] = [c for c in swept if c.name not in {other.name for other in kept}]
        groups[group] = tuple(kept)
    return Layout(groups, hops)


def joined(parts: list[Rows]) -> Rows:
    if len(parts) == 1:
        return parts[0]
    return {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}


def taken(rows: Rows, which: np.ndarray | slice) -> Rows:
    return {name: values[which] for name, values in rows.items()}


def row_count(rows: Rows) -> int:
    return len(next(iter(rows.values())))


def as_text(values: np.ndarray) -> np.ndarray:
    return np.char.decode(values) if values.dtype.kind == "S" else values


def spread(size: int, most: int) -> np.ndarray:
    """At most so many of some rows, evenly spaced from the first to the last."""
    return np.unique(np.linspace(0, size - 1, min(size, most)).round().astype(int))
