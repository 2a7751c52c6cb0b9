"""Every ray that reaches the receiver."""

from __future__ import annotations

import numpy as np

from . import scanning, steering
from .shooting import Circuit, Sightings, moved
from .sky import Sky

#: Rays are sought until they are this much weaker than the strongest, or than one in free space.
DEPTH = 1e4
_STEERED_HOPS = 3000  # the hops of a case's first guesses that are steered, of each kind
_HOPS_AT_ONCE = 128  # of the lines that are searched together, which bounds the memory


def _bands(circuit: Circuit) -> np.ndarray:
    """The edges of the first bands of elevation. On steep paths rays may start off backward."""
    # Bands are narrower where the medium has features that a band's rays would straddle.
    length = circuit.distance + 600
    count = round(
        24 * np.clip(0.06 * length / circuit.tracer.plasma.longest_step, 1, 4) * circuit.care
    )
    share = np.arange(2 * count) / count
    edges = 48 * share + 42 * share**2
    edges = edges[edges < (125 if circuit.steep else 90.001)]
    return np.concatenate([-edges[:0:-1], edges]) if circuit.lowest < 0 else edges


def _few(shots: np.ndarray, seen: Sightings, budget: float) -> np.ndarray:
    """As many of each case's guesses as it can afford, the least sensitive first."""
    shots = shots[np.lexsort([-shots["steps"].prod(axis=1), shots["case"]])]
    spent = np.cumsum(shots["hops"])
    spent -= (spent - shots["hops"])[np.searchsorted(shots["case"], shots["case"])]
    seen.given_up[shots["case"][spent > budget]] = True
    return shots[spent <= budget]


def _in_tilted_medium(
    circuit: Circuit, lines: np.ndarray, seen: Sightings, windows: np.ndarray, fewest: np.ndarray
) -> np.ndarray:
    size = max(_HOPS_AT_ONCE // int(lines["hops"].max()), 1)
    groups = (slice(first, first + size) for first in range(0, len(lines), size))
    guesses = [
        Sky(circuit, lines[g], seen).search(_bands(circuit), windows[g], fewest[g]) for g in groups
    ]
    inner, edge = (
        _few(np.concatenate(part), seen, _STEERED_HOPS * circuit.cheapness)
        for part in zip(*guesses, strict=True)
    )
    shots, arrived = steering.steer(circuit, inner)
    found = shots[arrived]
    # A focused ray is no measure, since geometric optics overstates it.
    strongest = np.full(len(seen.nearest), np.inf)
    np.minimum.at(strongest, found["case"], np.maximum(steering.weakness(circuit, found), 1))
    weakest = DEPTH * np.where(np.isfinite(strongest), strongest, 1)
    shots, arrived = steering.steer(circuit, edge, weakest[edge["case"]])
    return np.concatenate([found, shots[arrived]])


def home(
    circuit: Circuit, lines: np.ndarray, seen: Sightings, windows: np.ndarray | None = None
) -> np.ndarray:
    """The shots that reach the receiver, with their tubes.

    A line is a shot that stands for all of its frequency, mode and way, with up to its number of
    hops. With `windows` of elevation, only rays within them and of just that number are sought.
    """
    fewest = lines["hops"] if circuit.aloft or windows is not None else np.ones(len(lines), int)
    if windows is None:
        windows = np.tile([-180.0, 180.0], (len(lines), 1))
    if circuit.tracer.tilted:
        return steering.distinct(_in_tilted_medium(circuit, lines, seen, windows, fewest))
    shots, arrived = steering.steer(
        circuit, scanning.guesses(circuit, lines, seen, windows, fewest)
    )
    # A ray so near to penetration that the last bit of its aim moves it too far arrives by luck.
    arrived &= abs(shots["jacobian"][:, 0, 0] * np.spacing(shots["elevation"])) < steering.HOMED_KM
    return steering.distinct(shots[arrived])


def arrivals(circuit: Circuit, shots: np.ndarray) -> np.ndarray:
    """The shots aimed again for the whole tracer, whose steps differ from those of paths alone."""
    shots, distance = shots.copy(), np.full(len(shots), np.inf)
    open_, trial = np.arange(len(shots)), shots
    for _ in range(6):
        if not open_.size:
            break
        summary = circuit.trace(trial)[0]
        misses = circuit.misses(trial, summary)
        found = np.hypot(*misses.T)
        better = found < distance[open_]
        shots[open_[better]], distance[open_[better]] = trial[better], found[better]
        going = found > 0.3 * steering.HOMED_KM
        trial = moved(trial, steering.correction(trial["jacobian"], misses))[going]
        open_ = open_[going]
    return shots[distance < steering.HOMED_KM]
