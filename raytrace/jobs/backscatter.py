"""The job of `qiray backscatter`: the echo in each range gate of each beam.

A beam is one frequency at one azimuth, at one point of the sweep.
"""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from ..antennas import Antennas, levels
from ..batch.job import runs_of
from ..batch.shards import Shard
from ..forecasting import aspect
from ..forecasting.echo_rays import Sounder, tubes_of
from ..forecasting.echoes import echo_columns
from ..kernel.tracer import Tracer
from ..media import geography
from ..results.columns import Rows, joined
from ..results.echo_columns import ECHO_GROUPS
from ..results.modes import mode_signs, solvers_of
from ..spec import Spec, Sweep, origin_of
from ..spec.axes import values_at
from ..spec.backscatter import Backscatter
from .gridded import GriddedJob, refuse_varying

GATE_KM, MOST_GATES = 15.0, 20_000
_RANGE_A_HOP_KM, _MOST_RANGE_KM = 5000.0, 20_000.0
_HIGHEST_SITE_KM = 30.0  # only rays that set out upward are followed
_BEAMS_A_CHUNK = 32


def _completed(spec: Spec) -> Spec:
    """The spec as `backscatter` runs it."""
    refuse_varying(spec, ("gate_km", "backscatter.max_range_km"))
    keys, gate = spec.backscatter or Backscatter(), spec.gate_km or GATE_KM
    most_hops = max(point.hops if point.hops != "auto" else 1 for point in Sweep(spec).extremes())
    reach = keys.max_range_km or min(most_hops * _RANGE_A_HOP_KM, _MOST_RANGE_KM)
    if (count := math.ceil(reach / gate)) > MOST_GATES:
        raise origin_of(spec).error(
            ("gate_km",),
            f"makes {count:,} gates up to {reach:,g} km, and backscatter takes {MOST_GATES:,}. "
            "Give longer gates, or a smaller backscatter.max_range_km.",
        )
    keys = keys.model_copy(update={"max_range_km": reach})
    return spec.model_copy(update={"gate_km": gate, "backscatter": keys})


class BackscatterJob(GriddedJob):
    command, key, unit = "backscatter", "echo", "beams"
    group, columns = "echoes", ECHO_GROUPS["echoes"]

    def __init__(self, spec: Spec, store: str = "links", shard: Shard | None = None) -> None:
        spec = _completed(spec)
        assert spec.backscatter and spec.backscatter.max_range_km and spec.gate_km
        self.gates = spec.gate_km, math.ceil(spec.backscatter.max_range_km / spec.gate_km)
        super().__init__(spec, store, shard)

    def check(self, point: Spec) -> None:
        error = origin_of(point).error
        assert point.backscatter is not None
        if point.azimuth_deg is None and point.receiver is None:
            raise error(("azimuth_deg",), "is missing. Give one, or a receiver to aim at.")
        if point.hops == "auto":
            raise error(("hops",), "auto is for `qiray link`. Give backscatter a number.")
        if "coupled" in point.mode:
            raise error(("mode",), "coupled is not for backscatter. Give qia, O, X or [O, X].")
        if "qia" in point.mode and len(point.mode) > 1:
            raise error(("mode",), "backscatter would count the wave twice. Give qia, or [O, X].")
        if point.transmitter.height_km > _HIGHEST_SITE_KM:
            text = f"backscatter is for a radar below {_HIGHEST_SITE_KM:g} km. Lower it."
            raise error(("transmitter", "height_km"), text)
        if point.backscatter.aspect_deg and point.field.model == "none":
            raise error(
                ("backscatter", "aspect_deg"), "needs a magnetic field. Remove field: none."
            )

    def prepare(self, points: list[Spec]) -> None:
        if any(point.backscatter and point.backscatter.aspect_deg for point in points):
            self.kinds = ("aspect",)  # type: ignore[misc]

    def build(self, spec: Spec, by_mode: bool) -> Tracer:
        return replace(super().build(spec, by_mode), landings=False)

    @property
    def own_axes(self) -> dict[str, int]:
        sizes = {
            key: len(getattr(self.spec, key) or (0,)) for key in ("frequency_mhz", "azimuth_deg")
        }
        return sizes | {"group_range_km": self.gates[1]}

    @property
    def _beams(self) -> int:
        return math.prod(self.axes.values()) // self.gates[1]

    @property
    def chunk_count(self) -> int:
        return -(-self.shard.size(self._beams) // _BEAMS_A_CHUNK)

    def chunk_size(self, chunk: int) -> int:
        return min(_BEAMS_A_CHUNK, self.shard.size(self._beams) - chunk * _BEAMS_A_CHUNK)

    def _echoes(self, point: int, frequency: np.ndarray, azimuth: np.ndarray) -> Rows:
        """Over beam × gate, given the places of some beams along their two axes."""
        modes = np.array(self.sweep[point].mode, bytes)  # `check` leaves them one solver
        spec, tracer = self.tracer(point, int(solvers_of(modes)[0]))
        keys = spec.backscatter
        assert keys is not None
        frequency, antennas = values_at(spec.frequency_mhz, frequency), Antennas(spec, self.sources)
        azimuth = values_at(spec.azimuth_deg or (geography.aim(spec),), azimuth)
        bearing = geography.wrapped(azimuth)
        sounders = [
            Sounder(tracer, antennas, frequency, bearing, sign) for sign in mode_signs(modes)
        ]
        by_mode = [tubes_of(sounder, self.gates[0]) for sounder in sounders]
        found = echo_columns(tracer, keys, by_mode, frequency, self.gates)
        ranges = (np.arange(self.gates[1]) + 0.5) * self.gates[0]
        if keys.aspect_deg:
            sounder, fans, sampler = sounders[0], by_mode[0].fans, aspect.sampler(tracer)
            launches = (
                sounder.launch(fans.beam[rows], fans.elevation[rows], sounder.hops)
                for rows in runs_of(fans.beam)
            )
            beams = [
                aspect.aspect_columns(spec, sampler, x, ranges, keys.aspect_deg) for x in launches
            ]
            found |= {name: np.array([beam[name] for beam in beams]) for name in beams[0]}
        if spec.power_w:
            found["echo_dbm"] = levels.received_dbm(spec.power_w, found["echo_loss_db"])
        axes = {"frequency_mhz": frequency[:, None], "azimuth_deg": azimuth[:, None]}
        return found | axes | {"group_range_km": ranges}

    def compute(self, chunk: int) -> dict[str, Rows]:
        places = chunk * _BEAMS_A_CHUNK + np.arange(self.chunk_size(chunk))
        beams, (*sizes, gates) = self.shard.items(self._beams, places), self.own_axes.values()
        point, frequency, azimuth = np.unravel_index(beams, (len(self.sweep), *sizes))
        parts = []
        for rows in runs_of(point):
            found = self._echoes(int(point[rows.start]), frequency[rows], azimuth[rows])
            found["echo"] = numbers = beams[rows, None] * gates + np.arange(gates)
            flat = {name: np.broadcast_to(x, numbers.shape).ravel() for name, x in found.items()}
            absent = {c.name: np.array(np.nan) for c in self.columns if c.when}
            parts.append(self.completed(self.group, absent | flat))
        return {"rays": self.layout.empty("rays"), self.group: joined(parts)}
