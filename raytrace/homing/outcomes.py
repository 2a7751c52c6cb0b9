"""Tells why a search found no ray, from where its shots were seen to end."""

from __future__ import annotations

import numpy as np

from ..results.columns import OUTCOMES, Rows
from .circuits import Circuits
from .shots import VERTICAL_KM, SearchDiagnostics

#: A ray in the plane may land at this share of the range of one that a tilt brings to the receiver.
_TILTED_SKIP = 0.97


def outcomes(
    circuits: Circuits, circuit: np.ndarray, seen: SearchDiagnostics, found: np.ndarray
) -> Rows:
    """`circuit` and `found` have a value for each search. The first test that holds decides."""
    distance, hops = circuits.distance[circuit], circuits.usual_hops[circuit]
    limited = circuits.path_limit[circuit] < circuits.longest_path(circuit, distance, hops)
    cut, landed = seen.cut & limited, np.isfinite(seen.nearest)
    tests = {"found": found}
    if circuits.aloft or circuits.lowest < 0:
        tests["path_limit"] = cut
        tests["screened"] = ~(seen.high_enough if circuits.aloft else landed)
    else:
        tests["path_limit"] = cut & (~landed | (seen.nearest <= distance))
        skipped = seen.nearest > distance * (_TILTED_SKIP if circuits.tracer.tilted else 1)
        # Oblique rays come down above a vertical sounding's MUF, but it has no skip zone.
        tests["above_muf"] = ~landed | (skipped & (distance < VERTICAL_KM))
        tests["skip_zone"] = skipped
    # More hops help only if that many of the shortest ones fit.
    fit = circuits.aloft | ((hops + 1) * seen.nearest < distance)
    tests["out_of_range"] = seen.short & fit & (circuits.spec.hops != "auto")
    numbers = [OUTCOMES.index(name) for name in tests]
    outcome = np.select(list(tests.values()), numbers, OUTCOMES.index("shadow"))
    skipped = outcome == OUTCOMES.index("skip_zone")
    return {
        "outcome": outcome,
        "skip_km": np.where(skipped, np.maximum(seen.nearest, distance), np.nan),
        "complete": ~seen.given_up,
    }
