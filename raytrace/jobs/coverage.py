"""The job of `qiray coverage`: a forecast for every point of a grid, one hour at a time."""

from __future__ import annotations

import logging
import math

import numpy as np

from ..antennas import Antennas
from ..batch.shards import Shard
from ..errors import InputError
from ..forecasting import choices, ground_wave
from ..forecasting.area import area_columns
from ..results.area_columns import AREA_LINKS
from ..results.columns import Rows
from ..results.modes import ISOTROPIC
from ..spec import Spec, origin_of
from ..spec.antennas import PatternFile
from ..spec.area import Area
from ..spec.axes import all_values
from ..spec.ends import Receiver
from ..spec.ground import GroundMap
from .forecast import check_forecast
from .gridded import GriddedJob, refuse_varying

#: For each hour, which is held in memory whole. The Earth at 0.5° in nine bands fits.
MOST_VALUES, MOST_BANDS = 2_500_000, 60
_log = logging.getLogger("raytrace")


def _completed(spec: Spec) -> Spec:
    """The spec as `coverage` runs it."""
    origin, area = origin_of(spec), spec.area or Area()
    refuse_varying(spec, ("area.lat_deg", "area.lon_deg"))
    for key in ("receiver", "azimuth_deg"):
        if getattr(spec, key) is not None:
            raise origin.error(
                (key,), "is not for coverage, which maps the short way to an `area`. Remove it."
            )
    rows, columns, bands = len(area.lat_deg), len(area.lon_deg), len(spec.frequency_mhz)
    if bands > MOST_BANDS:
        raise origin.error(
            ("frequency_mhz",), f"has {bands:,}, and coverage takes {MOST_BANDS}. Give fewer."
        )
    if rows * columns * bands > MOST_VALUES:
        raise origin.error(
            ("area",),
            f"{rows:,} × {columns:,} points in {bands} band{'s' * (bands > 1)} make "
            f"{rows * columns * bands:,} values an hour, and coverage takes {MOST_VALUES:,}. "
            "Use a coarser step, a smaller area or fewer bands.",
        )
    return choices.completed(spec).model_copy(update={"area": area})


class CoverageJob(GriddedJob):
    command, key, unit = "coverage", "link", "maps"
    group, columns = "links", AREA_LINKS

    def __init__(self, spec: Spec, store: str = "links", shard: Shard | None = None) -> None:
        super().__init__(_completed(spec), store, shard)

    def check(self, point: Spec) -> None:
        check_forecast(point)
        assert point.area is not None
        if isinstance(antenna := point.area.antenna, PatternFile):
            try:
                self.sources[antenna].check(point.frequency_mhz, False)
            except InputError as error:
                raise origin_of(point).error(("area", "antenna", "file"), str(error)) from None

    def prepare(self, points: list[Spec]) -> None:
        if ground_wave.library() is None:
            text = (
                "the ground wave about it is left out. "
                "That needs proplib-lfmf, of the iri extra, on x86-64 Linux or on macOS."
            )
            _log.warning(origin_of(self.spec).message(("transmitter",), text))

    @property
    def own_axes(self) -> dict[str, int]:
        area = self.spec.area
        assert area is not None
        sizes = len(self.spec.frequency_mhz), len(area.lat_deg), len(area.lon_deg)
        return dict(zip(("frequency_mhz", "lat_deg", "lon_deg"), sizes, strict=True))

    @property
    def chunk_count(self) -> int:
        return self.shard.size(len(self.sweep))

    def chunk_size(self, chunk: int) -> int:
        return len(self.spec.frequency_mhz)

    def _antennas(self, spec: Spec) -> list[Antennas]:
        """With the area's antenna at the receiver. One on the map's ground has a form for land,
        and a second for the sea.
        """
        assert spec.area is not None
        models = [antenna := spec.area.antenna]
        ground = getattr(antenna, "ground", False)
        if antenna and isinstance(ground := spec.ground if ground is None else ground, GroundMap):
            models = [antenna.model_copy(update={"ground": x}) for x in (ground.land, ground.sea)]
        here = Receiver(lat_deg=spec.transmitter.lat_deg, lon_deg=spec.transmitter.lon_deg)
        ends = (here.model_copy(update={"antenna": model}) for model in models)
        return [Antennas(spec.model_copy(update={"receiver": end}), self.sources) for end in ends]

    def compute(self, chunk: int) -> dict[str, Rows]:
        point = int(self.shard.items(len(self.sweep), np.array([chunk]))[0])
        spec, tracer = self.tracer(point, ISOTROPIC)
        spec = self.sources.with_solar_index(spec)
        assert spec.area is not None
        axes = all_values(spec.area.lat_deg), all_values(spec.area.lon_deg)
        lat, lon = (x.ravel() for x in np.meshgrid(*axes, indexing="ij"))
        frequencies = all_values(spec.frequency_mhz)
        found = area_columns(spec, tracer, self._antennas(spec), frequencies, lat, lon)
        found |= {"frequency_mhz": frequencies[:, None], "lat_deg": lat, "lon_deg": lon}
        shape = len(frequencies), len(lat)
        rows = {name: np.broadcast_to(values, shape).ravel() for name, values in found.items()}
        return self.tables(rows | {"link": point * math.prod(shape) + np.arange(math.prod(shape))})
