"""The job of `qiray forecast`: `link` on the median day, with the month's figures."""

from __future__ import annotations

import numpy as np

from ..antennas import levels
from ..batch.shards import Shard
from ..forecasting import choices, ladder, month
from ..forecasting.fading import polarization_columns
from ..homing.shooting import Circuit
from ..results.columns import Rows
from ..results.modes import COUPLED
from ..spec import Spec, origin_of
from ..spec.axes import all_values
from .link import LinkJob

_LOWEST_MHZ, _HIGHEST_MHZ = 1.0, 60.0


def path_of(circuit: Circuit) -> month.Path:
    return month.Path(ladder.crossings(circuit), circuit.distance, month.auroral_share(circuit))


def _month_columns(circuit: Circuit, path: month.Path, frequencies: np.ndarray) -> Rows:
    rays, antennas, power = path.crossings, circuit.antennas, circuit.spec.power_w
    assert power is not None
    losses = []
    for frequency in frequencies:
        each = np.full(len(rays), frequency)
        sent = levels.power_of(antennas.sent(each, rays["elevation"], rays["azimuth"]))
        heard = levels.power_of(antennas.received(each, rays["end_elevation"], rays["end_azimuth"]))
        # Over a month the arriving wave has no one polarization, so an antenna takes half of it.
        losses.append(
            [month.median_loss(path, frequency, gain) for gain in (sent, sent * heard / 2)]
        )
    to_field, to_antenna = np.transpose(losses)
    return {
        "median_field_dbuv_m": levels.field_dbuv_m(power, frequencies, to_field),
        "median_received_dbm": levels.received_dbm(power, to_antenna),
        "open_fraction": np.array([month.open_fraction(rays, f) for f in frequencies]),
        "muf_mhz": np.array(month.muf(rays)),
    }


def _mufs(crossings: np.ndarray, link: int) -> Rows:
    kinds = np.unique(crossings[["hops", "by_e"]])
    return {
        "link": np.full(len(kinds), link),
        "mode": np.array(b"qia"),
        "hops": kinds["hops"],
        "layer": np.where(kinds["by_e"], b"E", b"F2"),
        "muf_mhz": np.array(
            [month.muf(crossings[crossings[["hops", "by_e"]] == k]) for k in kinds]
        ),
    }


class ForecastJob(LinkJob):
    command = "forecast"
    kinds = ("link", "forecast")

    def __init__(self, spec: Spec, store: str = "samples", shard: Shard | None = None) -> None:
        super().__init__(choices.completed(spec), store, shard)

    def check(self, point: Spec) -> None:
        super().check(point)
        error, axis = origin_of(point).error, point.frequency_mhz
        if point.ionosphere.model != "iri":
            raise error(
                ("ionosphere", "model"), "forecast needs {model: iri, f107: …}. Or use link."
            )
        for end in ("transmitter", "receiver"):
            if getattr(point, end).height_km > 0:
                raise error((end, "height_km"), "forecast is for ends on the ground. Remove it.")
        frequencies = all_values(axis)
        if frequencies.min() < _LOWEST_MHZ or frequencies.max() > _HIGHEST_MHZ:
            raise error(
                ("frequency_mhz",), f"forecast covers {_LOWEST_MHZ:g} to {_HIGHEST_MHZ:g} MHz."
            )

    def compute(self, chunk: int) -> dict[str, Rows]:
        point, numbers = self.searches_of(chunk)
        circuit = self.circuit(point)
        shots, rays, searches = self.searched(point, circuit, numbers)
        path, coupled = path_of(circuit), self.tracer(point, COUPLED)[1]
        searches |= _month_columns(circuit, path, searches["frequency_mhz"])
        searches |= polarization_columns(circuit, coupled, shots, rays, len(numbers))
        first = path.crossings if numbers[0] == 0 else path.crossings[:0]
        return {
            "rays": rays,
            "links": self.completed("links", searches),
            "mufs": self.completed("mufs", _mufs(first, searches["link"][0])),
        }
