"""The times and offsets at which a result holds the transfer function."""

from __future__ import annotations

import math

import numpy as np

from ..spec import Spec, origin_of
from .transfer import Transfer

#: By default the grid resolves ±5 Hz of Doppler shift and 10 ms of delay, while it stays small.
_USUAL_STEP_S, _USUAL_STEP_KHZ = 0.1, 0.1
_FEWEST_STEPS, _USUAL_POINTS = 50, 250_000
MOST_POINTS = 4_000_000  # each takes 32 bytes in the file, and twice that with antennas
_MATTERS = 1e-3  # of the power: a weaker ray may be sampled too coarsely without a word
_ROUNDING = 1e-9


def _round_count(steps: float) -> int:
    """The greatest even number of one digit and zeros that is no more."""
    unit = 10 ** int(math.log10(steps := max(steps, 10) + _ROUNDING))
    return int(steps // unit * unit)


def grid_of(spec: Spec) -> dict[str, tuple[float, ...]]:
    """The offsets include 0. A default step also brings each axis to its very end."""
    keys = spec.channel
    assert keys is not None
    lengths = np.array([keys.duration_s, keys.bandwidth_khz])
    given = np.array([keys.time_step_s, keys.offset_step_khz], float)
    free = np.isnan(given)
    usual = np.maximum(lengths / [_USUAL_STEP_S, _USUAL_STEP_KHZ], _FEWEST_STEPS)
    counts = np.where(free, usual, lengths / given + 1)
    # The longer axis gives way first.
    room = np.maximum(_USUAL_POINTS / counts[::-1], math.sqrt(_USUAL_POINTS) * free.all())
    counts = np.minimum(counts, room)
    steps = np.where(free, lengths / [_round_count(count) for count in counts], given)
    last, half = (lengths / steps / [1, 2] * (1 + _ROUNDING)).astype(int).tolist()
    if (points := (last + 1) * (2 * half + 1)) > MOST_POINTS:
        raise origin_of(spec).error(
            ("channel", "offset_step_khz" if free[0] else "time_step_s"),
            f"makes a grid of {points:,} points, and the most is {MOST_POINTS:,}. Raise it.",
        )
    return {
        "time_s": tuple((steps[0] * np.arange(last + 1)).round(12).tolist()),
        "offset_khz": tuple((steps[1] * np.arange(-half, half + 1)).round(12).tolist()),
    }


def steps_needed(transfer: Transfer, grid: dict[str, tuple[float, ...]]) -> dict[str, float]:
    """The keys of the steps that are too long to tell the rays apart, with steps that would."""
    delays, shifts = np.ptp(transfer.bounds(_MATTERS), axis=1)
    rates = {"time_step_s": shifts + 3 * transfer.spread_hz, "offset_step_khz": 1e3 * delays}
    return {
        key: 0.5 / rate
        for (key, rate), axis in zip(rates.items(), grid.values(), strict=True)
        if len(axis) > 1 and (axis[1] - axis[0]) * rate > 1
    }
