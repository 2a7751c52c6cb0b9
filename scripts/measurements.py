"""Sets `qiray forecast` against measured field strengths, on paths that are left out of its fit.

    python scripts/measurements.py d1.csv d1_far.csv [--hours 70] [--keep rays.pickle]

The files have monthly medians for 1 kW EIRP from the CCIR's Data Bank D1, with P.533's predictions.
Their columns are tx_lat_deg, tx_lon_deg, rx_lat_deg, rx_lon_deg, km, frequency_mhz, year, month,
hour_ut, r12, field_dbuv_m and p533_dbuv_m, and azimuth_deg for a path the long way round. The paths
are dealt into five sets, and each set is forecast with constants that are fitted to the other four.
Each hour of a path takes about 0.3 s to trace.
"""

import logging
import pickle
from pathlib import Path

import click
import numpy as np
import pandas
from scipy.optimize import least_squares

import raytrace
from raytrace.antennas.levels import field_dbuv_m
from raytrace.forecasting.choices import completed
from raytrace.forecasting.median import FITTED, Constants, Month
from raytrace.forecasting.ways import way_of
from raytrace.media import Sources, build_tracer, reach
from raytrace.media.sun import sunward
from raytrace.spec.ionospheres import flux_of

PATH = ["tx_lat_deg", "tx_lon_deg", "rx_lat_deg", "rx_lon_deg", "km"]
HOUR = [*PATH, "year", "month", "hour_ut", "r12"]
SETS = 5
_FULL_ROWS = 30  # a path with more rows than this gains weight only slowly
_NEAR_KM, _HALF_WAY_KM = 8000, 20_015


def traced(row):
    """The month at one hour of a path, and whether the Sun is up at the path's middle."""
    keys = {
        "transmitter": {"lat_deg": row.tx_lat_deg, "lon_deg": row.tx_lon_deg},
        "receiver": {"lat_deg": row.rx_lat_deg, "lon_deg": row.rx_lon_deg},
        "frequency_mhz": row.frequency_mhz,
        "time": f"{row.year:.0f}-{row.month:02.0f}-15T{row.hour_ut % 24:02.0f}:00Z",
        "ionosphere": {"model": "iri", "f107": flux_of(row.r12)},
    }
    if row.km > _HALF_WAY_KM:
        keys["azimuth_deg"] = row.azimuth_deg
    spec = completed(raytrace.load_spec(keys))
    way = way_of(spec, build_tracer(spec, Sources()), *reach.ways(spec)[0])
    is_day = way.section.start.moved(way.distance / 2).up @ sunward(spec.time) > 0
    return Month(way.section, way.distance, way.rays()), is_day


def sampled(files, hours):
    """The rows of up to so many hours of each path, with what `traced` gives for them."""
    rows = pandas.concat(map(pandas.read_csv, files), ignore_index=True)
    chosen = rows.drop_duplicates(HOUR).sample(frac=1, random_state=0).groupby(PATH).head(hours)
    chosen = chosen.sort_values(["year", "month", "hour_ut"])
    found = pandas.DataFrame(map(traced, chosen.itertuples()), chosen.index, ["rays", "is_day"])
    return rows.merge(chosen[HOUR].join(found))


def errors(rows, constants):
    def loss(month, frequency):
        """Half of the power is sent in each mode."""
        powers = month.powers(frequency, month.absorption(frequency), constants)
        return month.median_loss(frequency, powers / 2, constants)

    losses = list(map(loss, rows.rays, rows.frequency_mhz))
    return field_dbuv_m(1000, rows.frequency_mhz, np.array(losses)) - rows.field_dbuv_m


def fitted(rows):
    def residuals(values):
        return errors(rows, Constants(*values)) * rows.weight**0.5

    return least_squares(residuals, FITTED, diff_step=1e-3, x_scale="jac", ftol=1e-3)


def without(fit, left_out):
    """The constants that fit the other rows, by a Gauss–Newton step from those that fit all."""
    others = ~left_out.to_numpy()
    return Constants(*fit.x - np.linalg.lstsq(fit.jac[others], np.asarray(fit.fun)[others])[0])


def line(name, rows):
    cells = []
    for column in ("forecast", "p533"):
        bias, square = (np.average(rows[column] ** n, weights=rows.weight) for n in (1, 2))
        cells.append(f"{bias:+.1f} | {square**0.5:.1f}")
    print(f"| {name} | {rows.groupby(PATH).ngroups} | {len(rows)} | {' | '.join(cells)} |")


def report(rows):
    print("| | Paths | Rows | forecast: bias | rms | P.533: bias | rms |")
    near = rows[rows.km <= _NEAR_KM]
    parts = {
        "Up to 8000 km": near,
        "Beyond, the short way": rows[rows.km.between(_NEAR_KM, _HALF_WAY_KM, "right")],
        "The long way round": rows[rows.km > _HALF_WAY_KM],
    }
    for name, part in parts.items():
        if len(part):
            line(name, part)
            line(f"{name}, each path alike", part.assign(weight=1 / part.path_rows))
            line(f"{name}, each row alike", part.assign(weight=1.0))
    for is_day, part in rows.groupby("is_day"):
        line("Day" if is_day else "Night", part)
    for key, unit, edges in (
        ("frequency_mhz", "MHz", (2, 8, 14, 30)),
        ("km", "km", (0, 1000, 4000, _NEAR_KM)),
    ):
        for span, part in rows.groupby(pandas.cut(rows[key], edges), observed=True):
            line(f"{span.left} to {span.right} {unit}", part)


@click.command(help=__doc__)
@click.argument("files", nargs=-1, required=True, type=click.Path(exists=True, dir_okay=False))
@click.option("--hours", default=70, help="The most hours to take from one path.")
@click.option("--keep", type=Path, help="Keeps the rays in this file, or takes them from it.")
def main(files, hours, keep):
    logging.disable(logging.WARNING)
    if keep and keep.exists():
        rows = pickle.loads(keep.read_bytes())
    else:
        rows = sampled(files, hours)
        if keep:
            keep.write_bytes(pickle.dumps(rows))
    rows["path_rows"] = count = rows.groupby(PATH).km.transform("size")
    rows["weight"] = count**-0.5 * np.maximum(count / _FULL_ROWS, 1) ** -0.25
    rows["p533"] = rows.p533_dbuv_m - rows.field_dbuv_m
    fit = fitted(rows)
    print(f"Fitted to all paths: {np.round(fit.x, 2)}")
    sets = rows.groupby(PATH).ngroup() % SETS
    left_out = (errors(rows[sets == n], without(fit, sets == n)) for n in range(SETS))
    report(rows.assign(forecast=pandas.concat(left_out)))


if __name__ == "__main__":
    main()
