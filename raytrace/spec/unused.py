"""Finds keys that a run will not use, so that none is ignored in silence."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence

from .document import Key
from .ends import Polarization
from .path import Solver, Spec


def unused_keys(
    points: Sequence[Spec], command: str, timed: Callable[[Spec], bool]
) -> Iterator[tuple[Key, str]]:
    """Keys that differ from their defaults and matter at no point of a sweep, with the reason."""

    def idle(given: Callable[[Spec], object], used: Callable[[Spec], object]) -> bool:
        return any(map(given, points)) and not any(map(used, points))

    def grounded(spec: Spec) -> object:
        return spec.hops != 1 or any(
            end and end.antenna for end in (spec.transmitter, spec.receiver)
        )

    ground, tolerance = Spec.model_fields["ground"].default, Solver().tolerance
    vertical = Polarization()
    if command != "channel" and points[0].channel:
        yield ("channel",), f"is not used by {command}: `qiray channel` gives the channel."
    owners = {"area": "coverage", "gate_km": "backscatter", "backscatter": "backscatter"}
    for key, owner in owners.items():
        if command != owner and getattr(points[0], key):
            yield (key,), f"is not used by {command}: it is for `qiray {owner}`."
    if command != "channel" and idle(lambda s: s.time, timed):
        yield (
            ("time",),
            "is not used: only iri, igrf, atmosphere, disturbances and some grids change in time.",
        )
    if command != "backscatter" and idle(lambda s: s.ground != ground, grounded):
        yield ("ground",), "is not used: it reflects rays between hops. Set hops to 2 or more."
    if idle(lambda s: s.solver.tolerance != tolerance, lambda s: s.solver.method != "rk4"):
        yield ("solver", "tolerance"), "is not used: the accuracy of rk4 is set by step_km."
    if command != "trace" and points[0].elevation_deg:
        searcher = command if command in owners.values() else "link"
        yield ("elevation_deg",), f"is not used: {searcher} searches every elevation."
    if command != "fit" and points[0].fit:
        yield ("fit",), f"is not used by {command}: `qiray fit` fits the measurements."
    one_end = command in ("trace", "backscatter")
    if one_end and any(spec.receiver and spec.receiver.polarization != vertical for spec in points):
        yield ("receiver", "polarization"), f"is not used by {command}: link gives the mismatch."
    noisy = ("forecast", "coverage", "channel")
    if command not in noisy and any(s.service != "ssb" for s in points):
        yield ("service",), f"is not used by {command}: forecast gives the reliability."
    if command not in noisy and any(
        spec.receiver and spec.receiver.noise != "residential" for spec in points
    ):
        yield ("receiver", "noise"), f"is not used by {command}: forecast gives the noise."
    if one_end and any(spec.receiver and spec.receiver.antenna for spec in points):
        yield ("receiver", "antenna"), f"is not used by {command}: link gives the received power."
