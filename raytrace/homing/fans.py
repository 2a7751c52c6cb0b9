"""Lays out the fans of each search: its modes, its ways round the Earth and its hops."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ..antennas.levels import power_of
from ..kernel.medium.shape import Motion
from ..media import reach
from .circuits import Circuits
from .shots import SHOT, VERTICAL_KM, SearchDiagnostics, sought_hops

_STEEP_HOP_KM = 400.0  # a shorter hop starts above 55°, where a tilt can swing its azimuth widely
_STEEP_CLIMB = 0.3  # the same for the way up to a satellite: the distance over the height
_ANTIPODE_KM = 100.0  # so near to it, a tilt may bring a ray by either way round the Earth
_PLAIN_PATH_KM = 5600.0  # up to this length, the round trips through IRI need no finer search
_MOST_REFINEMENT = 2.5

# For `hops: auto`:
_MIRROR_KM = 300.0  # the height of the mirror by which pilot rays are aimed
_BELOW_PLASMA_KM = 100.0
_PILOTS_A_HOP = 3
_LOWEST_PILOT_DEG = 1.0
_PILOT_TOLERANCE = 0.03  # losses are wanted only to a decibel
_REACHED = 0.8  # of the distance: a pilot that lands so far out has neighbours that may arrive
_LEFT_OUT = 0.05  # the share of the power that rays with more hops may carry, which is 0.2 dB


def _ways(circuits: Circuits, row: int) -> list[tuple[float, float]]:
    """The azimuth and the distance of each way, with any whole turns that the spec allows."""
    ways, turn = circuits.ways[row], 2 * np.pi * circuits.radius
    azimuth, distance = ways[0]
    if circuits.tracer.tilted and len(ways) == 1 and abs(turn / 2 - distance) < _ANTIPODE_KM:
        ways = [*ways, ((azimuth + 180) % 360, turn - distance)]
    hops = circuits.usual_hops[row]
    return [(plane, lap) for plane, way in ways for lap in reach.laps(circuits.spec, way, hops)]


def _pilots(circuits: Circuits, fans: np.ndarray) -> np.ndarray:
    """Shots that a mirror would bring to the receiver in ⅓, ⅔, 1, … hops, to twice the most."""
    counts = 2 * _PILOTS_A_HOP * circuits.most_hops[fans["circuit"]]
    fan, number = np.nonzero(np.arange(counts.max()) < counts[:, None])
    shots = fans.take(fan)
    half_hop = shots["distance"] / circuits.radius / 2 * _PILOTS_A_HOP / (number + 1)
    rise = np.cos(half_hop) - circuits.radius / (circuits.radius + _MIRROR_KM)
    shots["elevation"] = np.degrees(np.arctan2(rise, np.sin(half_hop)))
    shots["hops"] = circuits.most_hops[shots["circuit"]] + 1
    return shots[(shots["elevation"] > _LOWEST_PILOT_DEG) & (half_hop < np.pi / 2)]


def _hops_with_power(circuits: Circuits, fans: np.ndarray, searches: int) -> np.ndarray:
    """For each search, the number of hops beyond which rays bring little of the power.

    Pilot rays go on hopping until they pass the receiver. Each stands for the ray beside it that
    arrives, with the same losses and the spreading of free space.
    """
    shots, antennas = _pilots(circuits, fans), circuits.antennas
    launch = circuits.launch(shots)._replace(floor=0.0, farthest=shots["distance"])
    tracer = replace(circuits.tracer, tolerance=_PILOT_TOLERANCE)
    s, landings = tracer.trace(antennas.polarized(launch))
    reached = np.fmax.reduce(landings[..., 2], axis=1, initial=0.0)
    # A pilot that ran out of hops shows what lies beyond the limit.
    counts = (reached > _REACHED * shots["distance"]) | (s.landings == shots["hops"])
    hops = np.round(s.landings * shots["distance"] / np.maximum(reached, VERTICAL_KM))
    share = np.maximum(hops, 1) / np.maximum(s.landings, 1)  # of the pilot's own path and losses
    gain = power_of(antennas.sent(*launch[:3]))
    gain *= power_of(antennas.received(launch.frequency, -abs(s.elevation), s.azimuth))
    loss = (s.absorption + s.ground_loss) * share
    power = gain * 10 ** (-loss / 10) / (s.group_path * share + _MIRROR_KM) ** 2

    by_hops = np.zeros((searches, circuits.most_hops.max() + 2))
    column = np.minimum(hops, shots["hops"]).astype(int)
    np.add.at(by_hops, (shots["search"][counts], column[counts]), power[counts])
    so_far = np.cumsum(by_hops, axis=1)
    return np.argmax(so_far >= (1 - _LEFT_OUT) * so_far[:, -1:], axis=1)


def _with_more_hops(circuits: Circuits, fans: np.ndarray, seen: SearchDiagnostics) -> np.ndarray:
    """Fans for the strong rays that make more than the usual hops, where those bring power."""
    # Pilot rays start and end below the plasma. Higher ends are reached in few hops.
    highest_end = np.maximum(circuits.height, circuits.ends.transmitter.height_km)
    more = fans[highest_end[fans["circuit"]] < _BELOW_PLASMA_KM]
    if len(more):
        landings = _hops_with_power(circuits, more, len(seen.nearest))
        wanted = landings[more["search"]] + circuits.aloft
        most = circuits.most_hops[more["circuit"]]
        seen.given_up[more["search"][wanted > most]] = True
        more["fewest_hops"], more["hops"] = more["hops"] + 1, np.minimum(wanted, most)
        # Among waves, even a strong ray may lie beside a change of layer.
        more["strong_only"] = circuits.tracer.plasma.motion != Motion.WAVES
    return more[more["hops"] >= more["fewest_hops"]]


def _refinement(circuits: Circuits, fans: np.ndarray) -> np.ndarray:
    """Each hop through waves or sharp tilts, and each long stretch of any medium, makes narrower
    slivers of sky from which rays arrive.
    """
    plasma = circuits.tracer.plasma
    if plasma.motion == Motion.WAVES or plasma.seams:
        return np.clip(fans["hops"] - 0.5, 1, _MOST_REFINEMENT)
    return np.clip(circuits.distance[fans["circuit"]] / _PLAIN_PATH_KM, 1, _MOST_REFINEMENT)


def _is_steep(circuits: Circuits, fans: np.ndarray) -> np.ndarray:
    circuit = fans["circuit"]
    if not circuits.tracer.tilted:
        return circuits.distance[circuit] < VERTICAL_KM
    climb = abs(circuits.height - circuits.ends.transmitter.height_km)[circuit]
    return circuits.distance[circuit] < _STEEP_HOP_KM * fans["hops"] + _STEEP_CLIMB * climb


def _for_receivers_aloft(fans: np.ndarray) -> np.ndarray:
    """A ray ends on reaching such a receiver's height, so each count of hops needs its own fans:
    one that arrives from above, and one from below.
    """
    fan, earlier = np.nonzero(sought_hops(fans))
    fans = np.repeat(fans.take(fan), 2)
    fans["hops"] = fans["fewest_hops"] = np.repeat(earlier + 1, 2)
    fans["rising"][1::2] = True
    return fans


def fans_of(
    circuits: Circuits,
    circuit: np.ndarray,
    frequencies: np.ndarray,
    modes: np.ndarray,
    seen: SearchDiagnostics,
) -> np.ndarray:
    """The fans of searches that each have a circuit and a frequency. All have the same modes."""
    ways = [_ways(circuits, row) for row in range(len(circuits.specs))]
    rows = [
        (search, mode, *way)
        for search, row in enumerate(circuit.tolist())
        for mode in modes.tolist()
        for way in ways[row]
    ]
    fans = np.zeros(len(rows), SHOT)
    fans["search"], fans["mode"], fans["plane"], fans["distance"] = np.transpose(rows)
    fans["circuit"], fans["frequency"] = circuit[fans["search"]], frequencies[fans["search"]]
    fans["fewest_hops"], fans["window"], fans["highest"] = 1, (-180, 180), np.inf
    fans["hops"] = circuits.usual_hops[fans["circuit"]]
    if circuits.spec.hops == "auto":
        fans = np.concatenate([fans, _with_more_hops(circuits, fans, seen)])
    fans["steep"], fans["refinement"] = _is_steep(circuits, fans), _refinement(circuits, fans)
    return _for_receivers_aloft(fans) if circuits.aloft else fans
