"""Mends a first guess from which least squares could not reach the answer."""

from __future__ import annotations

import numpy as np

from ..errors import InputError
from .descent import Compare, Descent
from .soundings import Sounding

_ENOUGH_RAYS = 0.7  # of the rows. With fewer, other first guesses are tried
_WIDENINGS, _WIDER = 3, (0.15, -0.15, 0.4)  # how often, and by what changes of the unknowns
_RESTARTS, _AROUND = 2, (0.2, -0.2, -0.5)  # likewise, after a fit has failed
_PHASES = 8  # that are tried for a travelling wave
_PERIODS = np.geomspace(0.5, 2, 400)  # that are tried, as shares of the first guess
_FAR = 10.0  # errors: a greater miss counts no more than this


def find_rays(descent: Descent, errors: np.ndarray) -> None:
    """Where the first guess leaves many rows above its MUF, goes to one that leaves fewer."""

    def share_at(u: np.ndarray) -> float:
        try:
            descent.match(u, errors)
        except InputError:
            return 0.0
        return float(np.isfinite(descent.values).mean())

    start, axes = descent.u, np.eye(len(descent.u))
    descent.match(start, errors)
    best, u = np.isfinite(descent.values).mean(), start
    # With no ray at all there is nothing to go by, but a denser medium is likeliest to help.
    denser = _WIDER[-1] * np.array([str(key[-1]).endswith("mhz") for key in descent.unknowns.keys])
    for _ in range(_WIDENINGS):
        if best >= _ENOUGH_RAYS:
            break
        trials = [u + size * axis for size in _WIDER for axis in axes]
        shares = list(map(share_at, trials))
        if max(shares) > best:
            best, u = max(shares), trials[np.argmax(shares)]
        elif best:
            break
        else:
            u = u + denser
    if descent.u is not u and not share_at(u):
        descent.match(start, errors)


def other_guesses(descent: Descent, sounding: Sounding) -> list[np.ndarray]:
    """The most promising of some guesses around the spec's own."""
    errors, found = _FAR * sounding.nominal_errors, []
    for u in (size * axis for size in _AROUND for axis in np.eye(len(descent.u))):
        try:
            descent.match(u, errors)
        except InputError:
            continue
        misses = np.fmin(abs(descent.values - sounding.values["measured"]) / errors, _FAR)
        found.append((np.log1p(misses[sounding.kinds != "stokes"] ** 2).sum(), u))
    return [u for _, u in sorted(found, key=lambda pair: pair[0])[:_RESTARTS]]


def _strongest_period(descent: Descent, sounding: Sounding, minutes: float) -> float:
    """Of the measurements, as a share of a first guess."""
    rows = sounding.rows[sounding.values["row"]]
    cycles = descent.unknowns.seconds[rows["point"]] / (60 * minutes * _PERIODS[:, None])
    waves, scaled = (
        np.exp(2j * np.pi * cycles),
        sounding.values["measured"] / sounding.nominal_errors,
    )
    kinds = np.rec.fromarrays([sounding.paths[rows["point"]], rows["frequency"], sounding.kinds])
    series = [kinds == kind for kind in np.unique(kinds)]
    power = sum(abs(waves[:, own] @ (scaled[own] - scaled[own].mean())) ** 2 for own in series)
    return _PERIODS[np.argmax(power)]


def place_waves(descent: Descent, sounding: Sounding, compare: Compare) -> None:
    """Tries each wave's phase all round, at its first period and at the measurements' own."""
    unknowns, axes = descent.unknowns, np.eye(len(descent.u))
    for phase, key in enumerate(unknowns.keys):
        if key[-1] != "phase_deg":
            continue
        starts = [u := descent.u]
        if (*key[:-1], "period_min") in unknowns.keys:
            period = unknowns.keys.index((*key[:-1], "period_min"))
            share = _strongest_period(descent, sounding, unknowns.values(u)[period])
            starts.append(u + np.log(share) * axes[period])
        step = 360 / _PHASES / unknowns.slopes(u)[phase] * axes[phase]
        trials = [start + n * step for start in starts for n in range(_PHASES)]
        costs = [np.fmin(abs(compare(descent.at(trial))), _FAR).sum() for trial in trials]
        descent.move(trials[np.argmin(costs)])
