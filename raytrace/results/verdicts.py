"""Says in words what a link's searches came to."""

from __future__ import annotations

import numpy as np

from .columns import OUTCOMES, Rows, row_count

_MOST_MUFS = 12
_REASONS = {
    "skip_zone": "the receiver is inside the skip zone{skip}, so the path is above its MUF",
    "above_muf": "above the MUF: no ray comes down, and the skip zone has no end",
    "out_of_range": "every ray lands short. Allow more hops, or a longer max_group_path_km",
    "shadow": "the receiver is in a shadow that no ray reaches. "
    "Allow more hops, or another frequency",
}


def mode_name(hops: int, layer: str, mode: str) -> str:
    """As in 2F2 O."""
    return f"{'' if layer == 'direct' else hops}{layer} {mode}".removesuffix(" qia")


def _best_antenna(stokes: np.ndarray) -> str:
    s1, s2, s3 = stokes
    angle, ellipticity = np.degrees(np.arctan2(s2, s1)) / 2, s3 / (1 + np.hypot(s1, s2))
    return f"{{angle_deg: {angle:z.0f}, ellipticity: {ellipticity:z.2f}}}"


class Verdicts:
    def __init__(self) -> None:
        self.searches = 0
        self.misses: dict[str, list[float]] = {}  # count, lowest and highest frequency, skip
        self.mufs: list[str] = []
        self.best: tuple[float, str] = (np.inf, "")

    def add(self, group: str, rows: Rows) -> None:
        if group == "links":
            self._add_searches(rows)
        elif group == "mufs":
            for row in range(min(row_count(rows), _MOST_MUFS + 1 - len(self.mufs))):
                name = mode_name(
                    rows["hops"][row], *(rows[k][row].decode() for k in ("layer", "mode"))
                )
                self.mufs.append(f"{name} {rows['muf_mhz'][row]:.3f}")
        elif "total_loss_db" in rows and row_count(rows):
            losses = rows["total_loss_db"] - rows["polarization_loss_db"]
            if "mode_share" in rows:
                losses = losses - 10 * np.log10(np.maximum(rows["mode_share"], 1e-300))
            row = int(np.argmin(losses + 1000 * rows["near_caustic"]))
            text = (
                f"Least loss: ray {rows['index'][row]} at {rows['frequency_mhz'][row]:g} MHz, "
                f"{losses[row]:.1f} dB into an antenna of {_best_antenna(rows['stokes'][row])}."
            )
            text += " Every ray is near a caustic, so is weaker than this." * bool(
                rows["near_caustic"][row]
            )
            self.best = min(self.best, (losses[row] + 1000 * rows["near_caustic"][row], text))

    def _add_searches(self, rows: Rows) -> None:
        self.searches += row_count(rows)
        for number, outcome in list(enumerate(OUTCOMES))[1:]:
            if (chosen := rows["outcome"] == number).any():
                frequencies = rows["frequency_mhz"][chosen]
                count, low, high, _ = self.misses.get(outcome, [0, np.inf, 0, 0])
                low, high = min(low, frequencies.min()), max(high, frequencies.max())
                self.misses[outcome] = [count + chosen.sum(), low, high, rows["skip_km"][chosen][0]]

    def reasons(self) -> list[str]:
        lines = []
        for outcome, (count, low, high, skip) in self.misses.items():
            span = f"{low:g}" if low == high else f"{low:g} to {high:g}"
            share = f" ({count} of {self.searches} searches)" * (self.searches > 1)
            reason = _REASONS[outcome].format(skip=f" of {skip:.0f} km" if count == 1 else "")
            lines.append(f"No ray at {span} MHz{share}: {reason}.")
        return lines

    def lines(self) -> list[str]:
        more = " ... (qiray show --group mufs)" * (len(self.mufs) > _MOST_MUFS)
        mufs = [f"MUF in MHz: {', '.join(self.mufs[:_MOST_MUFS])}{more}"] * bool(self.mufs)
        return self.reasons() + mufs + [self.best[1]] * bool(self.best[1])
