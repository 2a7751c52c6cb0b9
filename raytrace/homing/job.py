"""The job of `qiray link`: one search for each point of the sweep and each frequency."""

from __future__ import annotations

from functools import cached_property
from itertools import product

import numpy as np

from ..batch.job import Job, mode_signs
from ..batch.rays import ray_columns
from ..kernel.packet import Launch
from ..kernel.tracer import Tracer
from ..media.geography import aim
from ..results.columns import OUTCOMES, Rows, taken
from ..spec import Spec
from ..spec.axes import values_at
from . import search, strength
from .layers import layer_floors, layer_names, reflections
from .muf import find_mufs
from .scanning import Fan
from .shooting import SHOT, Range, ending, reaching

_MOST_FREQUENCIES = 1_000_000
_MOST_PLANES = 360
_LOSSES = ("spreading_loss_db", "absorption_db", "ground_loss_db", "polarization_loss_db")


def _outcomes(range_: Range, fan: Fan, count: int) -> Rows:
    """Why each search would have found nothing, from where its fan came down."""
    nearest, farthest = np.full(count, np.nan), np.full(count, np.nan)
    np.fmin.at(nearest, fan.shots["case"], np.fmin.reduce(fan.along, axis=1))
    np.fmax.at(farthest, fan.shots["case"], np.fmax.reduce(fan.along, axis=1))
    tests = {"above_muf": np.isnan(nearest), "skip_zone": nearest > 0, "out_of_range": farthest < 0}
    numbers = [OUTCOMES.index(name) for name in tests]
    outcome = np.select(list(tests.values()), numbers, OUTCOMES.index("shadow"))
    if range_.aloft or range_.lowest < 0:
        outcome[:] = OUTCOMES.index("shadow")
    skip = np.where(outcome == OUTCOMES.index("skip_zone"), range_.distance + nearest, np.nan)
    return {"outcome": outcome, "skip_km": skip}


class LinkJob(Job):
    command = "link"
    key = "link"

    def check(self, point: Spec) -> None:
        error = point._origin.error
        if point.receiver is None:
            raise error(("receiver",), "is missing, and link needs one. Add it.")
        if "qia" in point.mode and len(point.mode) > 1:
            raise error(("mode",), "link would count the wave twice. Give qia, or [O, X].")
        if point.solver.tolerance > 1e-3:
            raise error(("solver", "tolerance"), "link needs 1e-3 or less to home within 10 m.")
        if len(point.frequency_mhz) > _MOST_FREQUENCIES:
            raise error(
                ("frequency_mhz",), f"link takes {_MOST_FREQUENCIES:,} at most. Give fewer."
            )
        if len(point.azimuth_deg or ()) > _MOST_PLANES:
            raise error(("azimuth_deg",), f"link searches from {_MOST_PLANES} at most. Give fewer.")

    @cached_property
    def axes(self) -> dict[str, int]:
        sizes = {key: len(axis) for key, axis in self.spec.sweep.items()}
        return sizes | {"frequency_mhz": len(self.spec.frequency_mhz)}

    @cached_property
    def _frequencies(self) -> np.ndarray:
        return values_at(self.spec.frequency_mhz, np.arange(len(self.spec.frequency_mhz)))

    @property
    def _searches_a_chunk(self) -> int:
        return max(64 // len(self.spec.azimuth_deg or (0,)), 1)

    @property
    def _chunks_a_point(self) -> int:
        return -(-len(self._frequencies) // self._searches_a_chunk)

    @cached_property
    def chunk_count(self) -> int:
        return self.shard.size(len(self.sweep) * self._chunks_a_point)

    def _searches(self, chunk: int) -> tuple[int, np.ndarray]:
        """The point of the sweep, and the numbers of the frequencies."""
        total, size = len(self.sweep) * self._chunks_a_point, self._searches_a_chunk
        point, part = divmod(
            int(self.shard.items(total, np.array([chunk]))[0]), self._chunks_a_point
        )
        return point, np.arange(part * size, min((part + 1) * size, len(self._frequencies)))

    def chunk_size(self, chunk: int) -> int:
        return len(self._searches(chunk)[1])

    def build(self, spec: Spec, by_mode: bool) -> Tracer:
        return reaching(spec, super().build(spec, by_mode))

    def relaunch(self, spec: Spec, rays: Rows) -> Launch:
        floor, roof = ending(spec, (rays["end_elevation_deg"] > 0) & (rays["end_height_km"] > 0))
        return super().relaunch(spec, rays)._replace(floor=floor, roof=roof)

    def _lines(self, range_: Range, frequencies: np.ndarray, planes: np.ndarray) -> np.ndarray:
        """A shot for each fan. Each frequency is a case."""
        spec = range_.spec
        ways = (
            product(range(1, spec.hops + 1), (False, True))
            if range_.aloft
            else [(spec.hops, False)]
        )
        kinds = product(enumerate(frequencies), mode_signs(np.array(spec.mode, "S3")), ways, planes)
        return np.array([(*f, mode, *way, plane, 0, 0) for f, mode, way, plane in kinds], SHOT)

    def _rays(self, range_: Range, shots: np.ndarray, floors: np.ndarray, first_link: int) -> Rows:
        launch = range_.launch(shots)
        summary, landings = range_.tracer.trace(launch)
        tube = search.tube(range_, shots, np.stack(range_.miss(shots)[:2], axis=-1))
        turned = reflections(shots["elevation"], shots["hops"], shots["rising"])
        rays = ray_columns(range_.spec, launch, summary, landings, self.layout.hops)
        rays |= strength.spreading(shots, summary, tube) | {
            "index": np.zeros(len(shots)),
            "link": first_link + shots["case"],
            "mode": np.array([b"qia", b"O", b"X"])[shots["mode"].astype(int)],
            "layer": layer_names(floors, summary.apex, turned),
            "polarization_loss_db": strength.mismatch(range_, summary),
        }
        rays["total_loss_db"] = np.sum([rays[name] for name in _LOSSES], axis=0)
        if range_.tracer.solver == "modes":
            rays["fading_bandwidth_khz"] = strength.pair_bandwidth(rays)
        else:
            rays["fading_bandwidth_khz"] = strength.fading_bandwidth(range_, shots, summary, tube)
        return self.completed("rays", rays)

    def _mufs(self, range_: Range, shots: np.ndarray, floors: np.ndarray, rays: Rows) -> Rows:
        if len(self._frequencies) == 1:
            return self.layout.empty("mufs")
        known = np.append(np.unique(self._frequencies), np.inf)
        beyond = known[np.searchsorted(known, shots["frequency"], side="right")]
        rows, mufs = find_mufs(range_, floors, shots, rays["layer"], beyond)
        order = np.argsort(rows)
        return self.completed("mufs", taken(rays, rows[order]) | {"muf_mhz": mufs[order]})

    def compute(self, chunk: int) -> dict[str, Rows]:
        point, numbers = self._searches(chunk)
        range_ = Range(*self.tracer(point, self.spec.mode != ("qia",)))
        azimuths = range_.spec.azimuth_deg or (aim(range_.spec),)
        planes = values_at(azimuths, np.arange(len(azimuths)))
        frequencies, links = self._frequencies[numbers], point * len(self._frequencies) + numbers
        lines = self._lines(range_, frequencies, planes)
        shots, fan = search.home(range_, lines, np.tile(search.full_fan(range_), (len(lines), 1)))

        floors = layer_floors(range_)
        rays = self._rays(range_, shots, floors, int(links[0]))
        searches = strength.summed(range_, rays, links, planes[0]) | _outcomes(
            range_, fan, len(links)
        )
        searches["outcome"][searches["ray_count"] > 0] = OUTCOMES.index("found")
        searches["skip_km"][searches["ray_count"] > 0] = np.nan
        return {
            "rays": rays,
            "links": self.completed(
                "links", searches | {"link": links, "frequency_mhz": frequencies}
            ),
            "mufs": self._mufs(range_, shots, floors, rays),
        }
