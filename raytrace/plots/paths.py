"""Panels that show where rays go: from the side, over the density."""

from __future__ import annotations

import json
import logging
import math
from collections.abc import Sequence
from functools import lru_cache
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from ..errors import InputError
from ..media import Sources, build_tracer, geography
from ..results.columns import Rows, spread, taken
from ..results.reading import ResultFile
from ..spec import Spec, Sweep, load_spec
from ..spec.document import marked_if_large
from .style import blank, label

NO_SAMPLES = "No samples were stored.\nRun without --store summary to see this."
_MOST_POINTS = 20_000
_log = logging.getLogger("raytrace")


@lru_cache(maxsize=1)
def sweep_of(stored: str) -> Sweep:
    return Sweep(load_spec(marked_if_large(stored)))


def spec_of(result: ResultFile, row: int) -> Spec:
    """That of a ray's own point in the sweep."""
    sweep = sweep_of(result.spec)
    key = result.rays.read("link" if result.links else "index", row)
    return sweep[key // (math.prod(result.axes.values()) // len(sweep))]


def samples_of(result: ResultFile, row: int) -> Rows:
    samples = result.ray_samples(result.rays.read("index", row))
    count = len(samples["time_km"])
    return taken(samples, spread(count, _MOST_POINTS))


def densified(samples: Rows, ground: float) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Range, height and the vertical, with points added along the straight legs."""
    up = geography.upward(samples["lat_deg"], samples["lon_deg"])
    r = up * (ground + samples["height_km"])[:, None]
    time, ranges = samples["time_km"], samples["ground_range_km"]
    fine = np.union1d(time, np.linspace(time[0], time[-1], 400))
    r = np.stack([np.interp(fine, time, x) for x in r.T], axis=1)
    radius = np.linalg.norm(r, axis=1)
    return np.interp(fine, time, ranges), radius - ground, r / radius[:, None]


def check_unchanged(result: ResultFile, sources: Sources) -> None:
    if not sources.checksums.items() <= json.loads(result.attributes["data_sha256"]).items():
        raise InputError("its data file has changed since the run.")


def plasma_frequencies(
    result: ResultFile, spec: Spec, up: np.ndarray, heights: np.ndarray
) -> np.ndarray:
    """Over height × place, from the same medium as the rays had."""
    tracer = build_tracer(spec, sources := Sources())
    check_unchanged(result, sources)
    plasma2 = tracer.probe(geography.position(spec.earth, up, heights[:, None]))[0]
    inside = ((heights >= tracer.plasma.base) & (heights <= tracer.plasma.top))[:, None]
    return np.sqrt(np.maximum(np.where(inside, plasma2, 0), 0))


def _density(axes: Axes, result: ResultFile, row: int, samples: Rows, top: float) -> None:
    """Along one ray's ground track."""
    spec = spec_of(result, row)
    ranges, _, up = densified(samples, geography.radius_of(spec.earth))
    across, heights = np.linspace(*axes.get_xlim(), 120), np.linspace(0, top, 240)
    track = np.stack([np.interp(across, np.maximum.accumulate(ranges), x) for x in up.T], axis=1)
    track /= np.linalg.norm(track, axis=1, keepdims=True)
    try:
        plasma = plasma_frequencies(result, spec, track, heights)
    except InputError as error:
        _log.warning(f"{result.path}: the density is not drawn: {error}")
        return
    mesh = axes.pcolormesh(
        across, heights, plasma, cmap="Greys", vmin=0, vmax=max(plasma.max(), 0.1), alpha=0.45,
        shading="nearest", zorder=0, rasterized=True,
    )  # fmt: skip
    axes.figure.colorbar(mesh, ax=axes, label="plasma frequency (MHz)", pad=0.01)


def side_view(
    axes: Axes, result: ResultFile, rows: Sequence[int], styles: Sequence[dict[str, Any]]
) -> None:
    if result.attributes["store"] != "samples":
        return blank(axes, NO_SAMPLES)
    rays = [samples_of(result, row) for row in rows]
    for row, samples, style in zip(rows, rays, styles, strict=True):
        axes.plot(*densified(samples, geography.radius_of(spec_of(result, row).earth))[:2], **style)
    reaches = [samples["ground_range_km"].max() for samples in rays]
    top = max(1.25 * max(samples["height_km"].max() for samples in rays), 150)
    axes.set_xlim(0 if max(reaches) > 1 else -1, max(*reaches, 1) * 1.01)
    longest = int(np.argmax(reaches))
    _density(axes, result, rows[longest], rays[longest], top)
    axes.set(xlabel=label("ground_range_km"), ylabel=label("height_km"), ylim=(0, top))
    return None
