"""The maximum usable frequency of each mode: where its low and high rays merge."""

from __future__ import annotations

import numpy as np

from . import search
from .layers import layer_names, reflections
from .shooting import Range

_PRECISION = 2e-5  # of the frequency
_TRIALS = 4
_FAN = 9


def _survivors(
    range_: Range, floors: np.ndarray, lines: np.ndarray, layers: np.ndarray, windows: np.ndarray
) -> np.ndarray:
    """The rays of each line's own mode within its window. Their `case` is the line's number."""
    lines = lines.copy()
    lines["case"] = np.arange(len(lines))
    elevations = np.linspace(np.maximum(windows[:, 0], range_.lowest), windows[:, 1], _FAN).T
    shots = search.home(range_, lines, elevations)[0]
    shots = shots[shots["hops"] == lines["hops"][shots["case"]]]
    turned = reflections(shots["elevation"], shots["hops"], shots["rising"])
    return shots[layer_names(floors, range_.miss(shots).apex, turned) == layers[shots["case"]]]


def _window(shots: np.ndarray) -> tuple[float, float]:
    """Where the rays go as the frequency rises: between these two, or anywhere near a lone one."""
    margin = 0.3 if len(shots) > 1 else 15.0
    return shots["elevation"].min() - margin, shots["elevation"].max() + margin


def find_mufs(
    range_: Range, floors: np.ndarray, shots: np.ndarray, layers: np.ndarray, beyond: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """One shot of each mode whose MUF lies just above these rays, and that MUF.

    `beyond` is, for each shot, the run's next frequency; or infinity for its highest.
    """
    modes: dict[tuple[object, ...], list[int]] = {}
    for row in np.argsort(-shots["frequency"], kind="stable").tolist():
        if layers[row] != b"direct":
            rows = modes.setdefault((shots["mode"][row], shots["hops"][row], layers[row]), [])
            if not rows or shots["frequency"][row] == shots["frequency"][rows[0]]:
                rows.append(row)
    leaders = np.array([rows[0] for rows in modes.values()], int)
    windows = np.array([_window(shots[rows]) for rows in modes.values()]).reshape(-1, 2)
    lines, layers, high = shots[leaders], layers[leaders], beyond[leaders]
    low = lines["frequency"].copy()

    # A mode that is still there at the next frequency ends further on.
    ahead = lines.copy()
    ahead["frequency"] = high = np.where(np.isfinite(high), high, 8 * low)
    ending = np.ones(len(lines), bool)
    if len(lines):
        ending[_survivors(range_, floors, ahead, layers, windows)["case"]] = False
    while (open_ := np.flatnonzero(ending & (high > low * (1 + _PRECISION)))).size:
        trials = np.geomspace(low[open_], high[open_], _TRIALS + 2).T
        each = np.repeat(open_, _TRIALS)
        tried = lines[each]
        tried["frequency"] = trials[:, 1:-1].ravel()
        found = _survivors(range_, floors, tried, layers[each], windows[each])
        for number, mode in enumerate(open_):
            best = found["case"][found["case"] // _TRIALS == number].max(initial=-1)
            last = best % _TRIALS + 1 if best >= 0 else 0
            low[mode], high[mode] = trials[number, last : last + 2]
            if last:
                rays = found[found["case"] == best]
                windows[mode], lines["tilt"][mode] = _window(rays), rays["tilt"].mean()
    return leaders[ending], low[ending]
