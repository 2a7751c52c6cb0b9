"""The job of `qiray forecast`: the month's figures, beside `link` on the median day."""

from __future__ import annotations

import logging
from dataclasses import replace
from itertools import groupby
from operator import itemgetter

import numpy as np

from ..antennas import Antennas, levels
from ..batch.shards import Shard
from ..forecasting import choices, ground_wave
from ..forecasting.outlook import Outlook, outlook
from ..forecasting.reception import reception
from ..homing.circuits import Circuits
from ..media import geography
from ..results.bands import FAINTEST_DBM
from ..results.columns import HOMED, Rows, joined, taken
from ..results.modes import ISOTROPIC
from ..spec import Spec, origin_of
from ..spec.axes import all_values, values_at
from .link import LinkJob, Part

_log = logging.getLogger("raytrace")
_LOWEST_MHZ, _HIGHEST_MHZ = 1.0, 60.0
#: Within this distance the ground wave may be heard on the low bands, even over land.
_GROUND_WAVE_KM = 300.0


def _signal_columns(spec: Spec, frequencies: np.ndarray, sky: Outlook) -> Rows:
    assert spec.power_w is not None
    return {
        "frequency_mhz": frequencies,
        "median_field_dbuv_m": levels.field_dbuv_m(spec.power_w, frequencies, sky.field_loss_db),
        "median_received_dbm": levels.received_dbm(spec.power_w, sky.antenna_loss_db),
        "open_fraction": sky.open_fraction,
        "muf_mhz": np.array(sky.muf_mhz),
        "ordinary_share": sky.ordinary_share,
        "fading_depth_db": sky.fading_depth_db,
        "fading_bandwidth_khz": sky.fading_bandwidth_khz,
        "best_transmit_polarization": sky.transmit_polarization,
        "transmit_polarization_gain_db": sky.transmit_gain_db,
        "best_receive_polarization": sky.receive_polarization,
        "receive_polarization_gain_db": sky.receive_gain_db,
        "hop_count": sky.hops,
        "takeoff_deg": sky.elevation_deg,
        "arrival_deg": sky.arrival_elevation_deg,
        "long_way_stronger": sky.long_way_loss_db < sky.antenna_loss_db,
        "long_way_received_dbm": levels.received_dbm(spec.power_w, sky.long_way_loss_db),
        "distance_km": geography.short_way(spec),
        "bearing_deg": geography.aim(spec),
    }


def check_forecast(point: Spec) -> None:
    """Refuse a spec that the method does not cover."""
    error, axis = origin_of(point).error, point.frequency_mhz
    if point.ionosphere.model != "iri":
        raise error(("ionosphere", "model"), "forecast needs iri. Remove the key, or use link.")
    for end in ("transmitter", "receiver"):
        if (place := getattr(point, end)) and place.height_km > 0:
            raise error((end, "height_km"), "forecast is for ends on the ground. Remove it.")
    frequencies = all_values(axis)
    if frequencies.min() < _LOWEST_MHZ or frequencies.max() > _HIGHEST_MHZ:
        raise error(("frequency_mhz",), f"forecast covers {_LOWEST_MHZ:g} to {_HIGHEST_MHZ:g} MHz.")


class ForecastJob(LinkJob):
    command = "forecast"
    kinds = ("link", "forecast")

    def __init__(self, spec: Spec, store: str = "samples", shard: Shard | None = None) -> None:
        super().__init__(choices.completed(spec), store, shard)
        if store == "links":
            kept = tuple(c for c in self.layout.groups["links"] if c.name not in HOMED)
            self.layout = replace(self.layout, groups=self.layout.groups | {"links": kept})

    def check(self, point: Spec) -> None:
        super().check(point)
        check_forecast(point)

    def prepare(self, points: list[Spec]) -> None:
        super().prepare(points)
        near = (ground_wave.NEAREST_KM <= geography.short_way(p) < _GROUND_WAVE_KM for p in points)
        if any(near) and ground_wave.library() is None:
            text = (
                "is near enough for the ground wave to matter, and that is left out. "
                "It needs proplib-lfmf, of the iri extra, which has no build for Linux on ARM."
            )
            _log.warning(origin_of(self.spec).message(("receiver",), text))

    def _month(self, part: Part) -> tuple[Rows, Rows]:
        """The month's rows of /links and of /mufs."""
        spec, tracer = self.tracer(part.point, ISOTROPIC)
        spec, links = self.sources.with_solar_index(spec), self.links_of(part)
        frequencies = values_at(spec.frequency_mhz, np.array(part.numbers))
        antennas = Antennas(spec, self.sources)
        sky = outlook(spec, tracer, antennas, frequencies)
        columns = {"link": links} | _signal_columns(spec, frequencies, sky)
        columns |= reception(spec, antennas, frequencies, sky)
        # A point's MUFs stand once, with its first frequency.
        mufs = taken(sky.mufs._asdict(), slice(None if part.numbers[0] == 0 else 0))
        mufs |= {"link": np.full(len(mufs["hops"]), links[0]), "mode": np.array(b"qia")}
        rows = {name: np.broadcast_to(values, links.shape) for name, values in columns.items()}
        return rows, self.completed("mufs", mufs)

    def _median_day(self, circuits: Circuits, parts: list[Part], month: Rows) -> tuple[Rows, Rows]:
        """Its rays and its searches, in the order of the month's rows.

        Rays of many hops cost the most to home and add the least. So a band gets more than the
        usual hops only up to those of the month's strongest ray, and only if that can be heard.
        """
        wanted = month["hop_count"] * (month["median_received_dbm"] > FAINTEST_DBM)
        ends = np.cumsum([len(part.numbers) for part in parts])
        rows, pieces, limits = [], [], []
        for row, (part, own) in enumerate(zip(parts, np.split(wanted, ends), strict=False)):
            hops = np.clip(own, circuits.usual_hops[row], circuits.most_hops[row]).tolist()
            for limit, run in groupby(zip(part.numbers, hops, strict=True), key=itemgetter(1)):
                numbers = [number for number, _ in run]
                rows.append(row)
                pieces.append(Part(part.point, range(numbers[0], numbers[-1] + 1)))
                limits.append(limit)
        circuits = Circuits(
            [circuits.specs[row] for row in rows], circuits.tracer, circuits.antennas
        )
        circuits.most_hops = np.array(limits)
        homed = self.homed(circuits, pieces)
        return homed.rays, homed.links

    def tables(self, circuits: Circuits, parts: list[Part]) -> dict[str, Rows]:
        months = zip(*map(self._month, parts), strict=True)
        rays, (links, mufs) = self.layout.empty("rays"), (joined(list(rows)) for rows in months)
        if self.store != "links":
            rays, searches = self._median_day(circuits, parts, links)
            links = searches | links
        return {"rays": rays, "links": self.completed("links", links), "mufs": mufs}
