"""The groups of a result of `qiray fit`."""

from __future__ import annotations

from .columns import Column

FIT_OUTCOMES = ("fitted", "in_doubt", "refused", "not_converged")

_SOUNDING = Column("sounding", "1", "number of the fit, from 1: a day's file has many", "i8")
_TIME = Column("time", "1", "time of its first measurement, if that is known", "S27")

FIT_GROUPS = {
    "fit": (
        _SOUNDING,
        _TIME,
        Column("key", "1", "the unknown", "S64"),
        Column("value", "1", "its fitted value, in the unit that its name ends in"),
        Column("error", "1", "one standard deviation; infinite if nothing depends on it"),
        Column("remark", "1", "what was assumed of it, or is in doubt", "S240"),
    ),
    "residuals": (
        _SOUNDING,
        Column("row", "1", "number of the row among the sounding's, from 1", "i4"),
        Column("time", "1", "time of the measurement, if that is known", "S27"),
        Column("frequency_mhz", "MHz", "frequency"),
        Column("mode", "1", "qia, coupled, O or X", "S7"),
        Column("hops", "1", "hops of the ray that it was matched to; 0 with none", "i2"),
        Column("quantity", "1", "what was measured, such as group_path_km", "S19"),
        Column("measured", "1", "its value"),
        Column("computed", "1", "the same in the fitted medium, if it has that ray", gaps=True),
        Column("error", "1", "the standard deviation that the fit took for it"),
        Column("used", "1", "false for a stray, which did not count", "?"),
    ),
    "soundings": (
        _SOUNDING,
        _TIME,
        Column("name", "1", "what tells it from the others", "S200", unicode=True),
        Column("lat_deg", "degree_north", "latitude of the transmitter", gaps=True),
        Column("lon_deg", "degree_east", "longitude of the transmitter", gaps=True),
        Column("outcome", "1", ", ".join(FIT_OUTCOMES), "i1", flags=FIT_OUTCOMES),
        Column("measurement_count", "1", "number of values measured", "i4"),
        Column("used_count", "1", "those that counted", "i4"),
        Column("misfit", "1", "their rms residual, in stated or usual errors", gaps=True),
        Column("findings", "1", "what was assumed, or why there is no fit", "S1000", unicode=True),
    ),
    "profiles": (
        _SOUNDING,
        Column("height_km", "km", "true height"),
        Column("plasma_frequency_mhz", "MHz", "plasma frequency there"),
        Column("error_mhz", "MHz", "one standard deviation of it"),
    ),
}
