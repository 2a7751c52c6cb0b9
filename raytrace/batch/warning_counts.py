"""Counts the rays that need a word of warning, to give each word once."""

from __future__ import annotations

import logging
from collections import Counter, defaultdict

import numpy as np

from ..kernel.status import Status
from ..results.columns import Rows
from ..results.printing import Names

_log = logging.getLogger("raytrace")

_ADVICE = {
    Status.FAILED: "failed: the solver could not go on. "
    "Change the launch a little, loosen solver.tolerance, or smooth the medium.",
    Status.RESONANCE: "resonance: the index grows without bound there, and the wave is absorbed. "
    "Keep clear of the gyrofrequency, and of launches exactly along the field.",
    Status.STEP_TOO_COARSE: "step_too_coarse: the ellipse or its frame turned too far in one step "
    "of rk4. Use a smaller step_km, or solver.method: adaptive.",
    Status.EVANESCENT: "evanescent: the wave cannot propagate at the transmitter. "
    "Raise the frequency.",
    Status.COLLISIONAL: "collisional: collisions are too frequent there for a lossless ray, so "
    "their paths and losses are unreliable. Raise the frequency, or use a full-wave method.",
    Status.LEFT_GRID: "left_grid: they stop at the grid's edge. "
    "Use a wider grid to follow them on.",
}
_RK4_FAILED = (
    "failed: rk4's θ blew up near circular polarization. "
    "Use solver.method: adaptive, or a much smaller step_km."
)


class WarningCounts:
    def __init__(self) -> None:
        self.counts: Counter[int | str] = Counter()  # by status, or by the flag that is false
        self.names: defaultdict[int | str, Names] = defaultdict(Names)
        self.rays = 0
        self.max_x = self.max_y = 0.0

    def _count(self, kind: int | str, rays: Rows, chosen: np.ndarray) -> None:
        self.counts[kind] += int(chosen.sum())
        self.names[kind].add(rays, chosen)

    def add(self, rays: Rows) -> None:
        self.rays += len(rays["status"])
        for status in _ADVICE.keys() & np.flatnonzero(np.bincount(rays["status"])).tolist():
            self._count(status, rays, rays["status"] == status)
        if "coupled_valid" in rays:
            self._count("coupled", rays, ~rays["coupled_valid"] & (rays["mode"] == b"coupled"))
        if not rays["qia_valid"].all():
            invalid = ~rays["qia_valid"] & (rays["mode"] == b"qia")
            self._count("qia", rays, invalid)
            self.max_x = rays["max_x"].max(initial=self.max_x, where=invalid)
            self.max_y = rays["max_y"].max(initial=self.max_y, where=invalid)

    def _share(self, kind: int | str) -> str:
        return f"{self.counts[kind]:,} of {self.rays:,} rays{self.names[kind]}"

    def warn(self, name: str, rk4: bool) -> None:
        for status, advice in (_ADVICE | ({Status.FAILED: _RK4_FAILED} if rk4 else {})).items():
            if self.counts[status]:
                _log.warning(f"{name}: {self._share(status)} ended as {advice}")
        if self.counts["qia"]:
            _log.warning(
                f"{name}: qia_valid is false for {self._share('qia')}: X reaches "
                f"{self.max_x:.2f} and Y {self.max_y:.2f}, so the O and X rays part and the "
                "quasi-isotropic approximation does not hold. Use mode: coupled for the "
                "polarization, or mode: [O, X] for the path of each mode."
            )
        if self.counts["coupled"]:
            _log.warning(
                f"{name}: coupled_valid is false for {self._share('coupled')}, "
                "most often because the O ray nears the radio window, or because the O and X rays "
                "go different ways. For the second, use mode: [O, X]."
            )
