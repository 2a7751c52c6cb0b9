"""Where rays cross the magnetic field nearly square, so that irregularities along it can echo."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ..kernel.record.samples import SAMPLE_COLUMNS
from ..kernel.run import Launch
from ..kernel.tracer import Tracer
from ..media import geography
from ..results.columns import Rows
from ..spec import Spec

#: Below this height collisions keep irregularities from lining up with the field.
LOWEST_KM = 90.0
_SPACING_KM = 10.0  # of the samples along a ray
#: Neighbouring rays that are this far apart in height have parted, and have no tube between them.
_PARTED_KM = 80.0
_NAMES = ("span_deg", "height_km", "lowest_km", "highest_km", "elevation_deg", "ground_range_km")


def sampler(tracer: Tracer) -> Tracer:
    return replace(tracer, spacing=_SPACING_KM)


def _at_gates(spec: Spec, tracer: Tracer, launch: Launch, ranges: np.ndarray) -> np.ndarray:
    """The angle from square, the height and the ground range, each over ray × gate."""
    ends = tracer.trace(launch)[0]
    counts = ends.samples.astype(int)
    stops, table = np.cumsum(counts), np.empty((SAMPLE_COLUMNS.index("torsion"), counts.sum() + 1))
    tracer.trace(launch._replace(first_sample=stops - counts), table)
    samples = dict(zip(SAMPLE_COLUMNS, table[:, :-1], strict=False))
    ground = geography.ground_range(spec, *(samples[x] for x in SAMPLE_COLUMNS[1:4]))
    columns = samples["field_angle"] - 90, samples["height"], ground, samples["plasma_frequency"]
    found = np.empty((len(columns), len(counts), len(ranges)))
    for ray, rows in enumerate(map(slice, stops - counts, stops)):
        path = samples["time"][rows] - samples["time"][rows.start]
        found[:, ray] = [np.interp(ranges, path, x[rows], right=np.nan) for x in columns]
        # Outside the plasma a ray has no samples between its ends.
        step = np.diff(path, append=np.inf)[np.searchsorted(path, ranges, "right") - 1]
        found[0, ray, step > 1.5 * _SPACING_KM] = np.nan
    found[0, ~((found[1] >= LOWEST_KM) & (found[3] > 0))] = np.nan
    return found[:3]


def aspect_columns(
    spec: Spec, tracer: Tracer, launch: Launch, ranges: np.ndarray, most_deg: float
) -> Rows:
    """For the rays of one beam in the order of their elevations, at some group ranges."""
    angle, height, ground = _at_gates(spec, tracer, launch, ranges)
    elevation = np.broadcast_to(launch.elevation[:, None], angle.shape)
    # Across the tube between two rays, each value is taken to change evenly.
    slope = np.diff(angle, axis=0)
    limits = np.array([-most_deg, most_deg])[:, None, None]
    shares = np.sort(np.clip((limits - angle[:-1]) / np.where(slope == 0, 1e-9, slope), 0, 1), 0)
    spans = np.nan_to_num((shares[1] - shares[0]) * np.diff(elevation, axis=0))
    spans *= abs(np.diff(height, axis=0)) < _PARTED_KM
    below = np.cumsum(spans, axis=0)
    middle = np.argmax(below >= below[-1] / 2, axis=0), np.arange(len(ranges))

    def across(values: np.ndarray) -> np.ndarray:
        return np.where(spans > 0, values[:-1] + shares * np.diff(values, axis=0), np.nan)

    heights = across(height)
    found = (
        below[-1],
        heights.mean(axis=0)[middle],
        np.fmin.reduce(heights, axis=(0, 1)),
        np.fmax.reduce(heights, axis=(0, 1)),
        across(elevation).mean(axis=0)[middle],
        across(ground).mean(axis=0)[middle],
    )
    return {f"aspect_{name}": values for name, values in zip(_NAMES, found, strict=True)}
