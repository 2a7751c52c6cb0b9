"""Says in words what a link's searches came to."""

from __future__ import annotations

from dataclasses import dataclass, field

import numpy as np

from .columns import OUTCOMES, Layout, Rows, row_count
from .printing import Names, point_label

_MOST_MODES, _MOST_POINTS = 12, 24
#: Geometric optics overstates a ray near a caustic, so a clear ray this much weaker is preferred.
_CAUSTIC_DB = 6.0
_REASONS = {
    "skip_zone": "the receiver is inside the skip zone{skip}, so the path is above its MUF. "
    "Lower the frequency",
    "above_muf": "above the MUF: no ray comes down, and the skip zone has no end. "
    "Lower the frequency",
    "out_of_range": "the rays land short. Allow more hops, or set hops: auto",
    "shadow": "the receiver is in a shadow that no ray reaches. Try a lower frequency",
    "path_limit": "the rays meet max_group_path_km before the receiver. Raise it, or remove it",
    "screened": "the ionosphere turns back every ray before the receiver's height. "
    "Raise the frequency",
}


def mode_name(hops: int, layer: str, mode: str) -> str:
    """As in 2F2 O."""
    return f"{'' if layer == 'direct' else hops}{layer} {mode}".removesuffix(" qia")


def _best_antenna(stokes: np.ndarray) -> str:
    s1, s2, s3 = stokes
    angle, ellipticity = np.degrees(np.arctan2(s2, s1)) / 2, s3 / (1 + np.hypot(s1, s2))
    return f"{{angle_deg: {angle:z.0f}, ellipticity: {ellipticity:z.2f}}}"


@dataclass
class _Misses:
    """The searches that had one outcome."""

    count: int = 0
    lowest_mhz: float = np.inf
    highest_mhz: float = 0.0
    skip_km: float = np.nan
    names: Names = field(default_factory=Names)


class LinkSummary:
    def __init__(self, layout: Layout) -> None:
        self._layout = layout
        self._searches = self._incomplete = self._collisional = 0
        self._incomplete_names = Names()
        self._misses: dict[str, _Misses] = {}
        self._mufs: dict[str, list[str]] = {}  # by the point of the sweep
        self._more_mufs = False
        self._best: tuple[float, list[str]] = (np.inf, [])

    def add(self, group: str, rows: Rows) -> None:
        if group == "links" and "outcome" in rows:
            self._add_searches(rows)
        elif group == "mufs":
            self._add_mufs(rows)
        elif "total_loss_db" in rows and row_count(rows):
            self._add_rays(rows)

    def _add_mufs(self, rows: Rows) -> None:
        for row in range(row_count(rows)):
            point = point_label(self._layout, rows, row)
            if point not in self._mufs and len(self._mufs) == _MOST_POINTS:
                self._more_mufs = True
                return
            name = mode_name(rows["hops"][row], *(rows[k][row].decode() for k in ("layer", "mode")))
            self._mufs.setdefault(point, []).append(f"{name} {rows['muf_mhz'][row]:.3f}")

    def _add_rays(self, rows: Rows) -> None:
        losses = rows["total_loss_db"] - rows["polarization_loss_db"]
        if "mode_share" in rows:
            losses = losses - 10 * np.log10(np.maximum(rows["mode_share"], 1e-300))
        if has_antennas := "receive_gain_dbi" in rows:
            losses = rows["total_loss_db"] - rows["transmit_gain_dbi"] - rows["receive_gain_dbi"]
        ranks = losses + _CAUSTIC_DB * rows["near_caustic"]
        row = int(np.argmin(ranks))
        if not ranks[row] < self._best[0]:
            return
        where = f"{rows['frequency_mhz'][row]:g} MHz"
        if point := point_label(self._layout, rows, row):
            where += f" and {point}"
        how = f"into an antenna of {_best_antenna(rows['stokes'][row])}"
        how = "from antenna to antenna" if has_antennas else how
        lines = [f"Least loss: ray {rows['index'][row]} at {where}, {losses[row]:.1f} dB {how}."]
        if rows["near_caustic"][row]:
            lines.append("That ray is near a caustic, so it is weaker than this.")
        if rows["absorption_db"][row] == 0 and rows["tec_tecu"][row] > 0:
            lines.append(
                "Warning: with no collisions nothing is absorbed, which flatters low frequencies. "
                "Add collisions: atmosphere, or standard."
            )
        self._best = ranks[row], lines

    def _add_searches(self, rows: Rows) -> None:
        self._searches += row_count(rows)
        if "complete" in rows:
            self._incomplete += int((~rows["complete"]).sum())
            self._incomplete_names.add(rows, ~rows["complete"])
        self._collisional += int(np.sum(rows.get("collisional", 0)))
        for number, outcome in list(enumerate(OUTCOMES))[1:]:
            if (chosen := rows["outcome"] == number).any():
                frequencies = rows["frequency_mhz"][chosen]
                misses = self._misses.setdefault(outcome, _Misses())
                misses.names.add(rows, chosen)
                misses.count += len(frequencies)
                misses.lowest_mhz = min(misses.lowest_mhz, frequencies.min())
                misses.highest_mhz = max(misses.highest_mhz, frequencies.max())
                misses.skip_km = rows["skip_km"][chosen][0]

    def _share(self, count: int) -> str:
        return f" ({count} of {self._searches} searches)" if self._searches > 1 else ""

    def reasons(self) -> list[str]:
        """Why rays are missing."""
        lines = []
        for outcome, misses in self._misses.items():
            low, high = misses.lowest_mhz, misses.highest_mhz
            span = f"{low:g}" if low == high else f"{low:g} to {high:g}"
            skip = f" of {misses.skip_km:.0f} km" if misses.count == 1 else ""
            reason = _REASONS[outcome].format(skip=skip)
            lines.append(
                f"No ray at {span} MHz{self._share(misses.count)}{misses.names}: {reason}."
            )
        if self._incomplete:
            lines.append(
                f"The search gave up on part of the sky{self._share(self._incomplete)}"
                f"{self._incomplete_names}, where rays scatter chaotically. "
                "Some rays may be missing."
            )
        return lines

    def lines(self) -> list[str]:
        lines, more = self.reasons(), self._more_mufs
        if self._collisional:
            lines.append(
                f"Rays of status collisional count in the sums{self._share(self._collisional)}"
                ", so those are unreliable."
            )
        for point, modes in self._mufs.items():
            more |= len(modes) > _MOST_MODES
            place = f" at {point}" if point else ""
            lines.append(f"MUF in MHz{place}: {', '.join(modes[:_MOST_MODES])}")
        if more:
            lines.append("qiray show --group mufs prints every MUF.")
        return lines + self._best[1]
