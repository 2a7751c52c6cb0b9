"""Sets `qiray forecast` against measured field strengths, on paths that are left out of its fit.

    python scripts/measurements.py d1.csv [--hours 70] [--link]

The file has monthly medians for 1 kW EIRP from the CCIR's Data Bank D1, with P.533's predictions.
Its columns are tx_lat_deg, tx_lon_deg, rx_lat_deg, rx_lon_deg, km, frequency_mhz, year, month,
hour_ut, r12, field_dbuv_m and p533_dbuv_m. The paths are dealt into five sets, and each set is
forecast with constants that are fitted to the other four. Each hour of a path takes about 0.4 s.
"""

import logging
from multiprocessing import Pool

import click
import numpy as np
import pandas
from scipy.optimize import least_squares

import raytrace
from raytrace.antennas.levels import field_dbuv_m
from raytrace.forecasting.month import FITTED, Constants, median_loss
from raytrace.jobs.forecast import ForecastJob, path_of
from raytrace.media.geography import upward
from raytrace.media.sun import sunward
from raytrace.spec.ionospheres import flux_of

ENDS = ["tx_lat_deg", "tx_lon_deg", "rx_lat_deg", "rx_lon_deg"]
HOUR = [*ENDS, "year", "month", "hour_ut", "r12"]
SETS = 5
_FULL_ROWS = 30  # a path with more rows than this gains weight only slowly


def spec_of(row):
    return {
        "transmitter": {"lat_deg": row.tx_lat_deg, "lon_deg": row.tx_lon_deg},
        "receiver": {"lat_deg": row.rx_lat_deg, "lon_deg": row.rx_lon_deg},
        "frequency_mhz": row.frequency_mhz,
        "time": f"{row.year:.0f}-{row.month:02.0f}-15T{row.hour_ut % 24:02.0f}:00Z",
        "power_w": 1000,
        "ionosphere": {"model": "iri", "f107": flux_of(row.r12)},
    }


def ladder_of(spec):
    return path_of(ForecastJob(raytrace.load_spec(spec)).circuit(0))


def link_field(spec):
    """What the rays alone give."""
    keys = {"field": "igrf", "collisions": "atmosphere", "hops": "auto", "ground": "map"}
    return raytrace.link(spec | keys, store="summary", threads=1).links["field_dbuv_m"][0]


def is_day(row):
    middle = upward(row.tx_lat_deg, row.tx_lon_deg) + upward(row.rx_lat_deg, row.rx_lon_deg)
    return middle @ sunward(raytrace.load_spec(spec_of(row)).time) > 0


def errors(rows, constants):
    pairs = zip(rows.ladder, rows.frequency_mhz, strict=True)
    losses = np.array([median_loss(path, f, 1.0, constants) for path, f in pairs])
    return field_dbuv_m(1000, rows.frequency_mhz, losses) - rows.field_dbuv_m


def fitted(rows):
    def residuals(values):
        return errors(rows, Constants(*values)) * rows.weight**0.5

    return Constants(*least_squares(residuals, FITTED, diff_step=1e-3, x_scale="jac", ftol=1e-4).x)


def line(name, rows, columns):
    cells = []
    for column in columns:
        known = rows[rows[column].notna()]
        bias, square = (np.average(known[column] ** n, weights=known.weight) for n in (1, 2))
        cells.append(f"{bias:+.1f} | {square**0.5:.1f}")
    print(f"| {name} | {len(rows)} | {' | '.join(cells)} |")


def report(rows, columns):
    print(f"| | Rows | {' | '.join(f'{name} bias | rms' for name in columns)} |")
    line("All", rows, columns)
    line("All, each row alike", rows.assign(weight=1.0), columns)
    day = rows.apply(is_day, axis=1)
    line("Day", rows[day], columns)
    line("Night", rows[~day], columns)
    for key, unit, edges in (
        ("frequency_mhz", "MHz", (2, 8, 14, 30)),
        ("km", "km", (0, 1000, 4000, 8000)),
    ):
        for span, part in rows.groupby(pandas.cut(rows[key], edges), observed=True):
            line(f"{span.left} to {span.right} {unit}", part, columns)


@click.command(help=__doc__)
@click.argument("file", type=click.Path(exists=True, dir_okay=False))
@click.option("--hours", default=70, help="The most hours to take from one path.")
@click.option("--link", is_flag=True, help="Also report `qiray link`, where it finds a ray.")
def main(file, hours, link):
    logging.disable(logging.WARNING)
    rows = pandas.read_csv(file)
    chosen = rows.drop_duplicates(HOUR).sample(frac=1, random_state=0).groupby(ENDS).head(hours)
    chosen = chosen.sort_values(["month", "year", "hour_ut"])
    with Pool() as pool:
        ladders = pool.map(ladder_of, [spec_of(row) for row in chosen.itertuples()])
        rows = rows.merge(chosen[HOUR].assign(ladder=pandas.Series(ladders, chosen.index, object)))
        count = rows.groupby(ENDS).km.transform("size")
        rows["weight"] = count**-0.5 * np.maximum(count / _FULL_ROWS, 1) ** -0.25
        rows["P.533"] = rows.p533_dbuv_m - rows.field_dbuv_m
        sets = rows.groupby(ENDS).ngroup() % SETS
        *others, whole = pool.map(fitted, [*(rows[sets != n] for n in range(SETS)), rows])
        rows["forecast"] = pandas.concat(errors(rows[sets == n], c) for n, c in enumerate(others))
        print(f"{rows.forecast.isna().sum()} of {len(rows)} rows have no forecast")
        print(f"Fitted to all {rows.groupby(ENDS).ngroups} paths: {np.round(whole, 2)}")
        report(rows, ["forecast", "P.533"])
        if link:
            rows = rows.sample(min(len(rows), 300), random_state=0)
            rows["link"] = (
                pool.map(link_field, list(map(spec_of, rows.itertuples()))) - rows.field_dbuv_m
            )
            print(f"link finds a ray for {rows.link.notna().sum()} of {len(rows)} rows")
            report(rows[rows.link.notna()], ["link", "forecast"])


if __name__ == "__main__":
    main()
