"""The job of `qiray channel`: a transfer function for each point of a sweep and frequency."""

from __future__ import annotations

import logging
import math
from dataclasses import replace
from datetime import UTC, datetime, timedelta
from functools import cached_property
from pathlib import Path

import numpy as np

from ..batch.shards import Shard
from ..channels import responses
from ..channels.figures import figures_of
from ..channels.grid import grid_of, steps_needed
from ..channels.passage import Passage
from ..channels.ports import Ports, with_antennas
from ..channels.recordings import Recording, open_recording
from ..channels.site import site_noise
from ..channels.snapshots import Homing
from ..channels.tracks import MOST_RAYS, MOST_SNAPSHOTS, Span, TooIntricate
from ..channels.transfer import Transfer
from ..errors import InputError
from ..homing.circuits import Circuits
from ..homing.fans import fans_of
from ..homing.search import find_rays
from ..homing.shots import SearchDiagnostics
from ..results.channel_columns import BETWEEN_ANTENNAS, CHANNEL_GROUPS
from ..results.columns import Rows, row_count
from ..results.link_summary import LinkSummary
from ..results.modes import mode_signs
from ..spec import Spec, origin_of
from ..spec.antennas import check_height
from ..spec.axes import all_values, values_at
from ..spec.channel import LONGEST_S, WIDEST_KHZ, Channel
from ..spec.values import FREQUENCY, KeyProblem
from .link import LinkJob, Part

_log = logging.getLogger("raytrace")
_UNDATED = datetime(2000, 1, 1, tzinfo=UTC)  # the time of a spec's disturbances, if it has none
#: Whole searches are this far apart at most, and so many fall within a disturbance's period.
_SEARCHED_EVERY_S, _SEARCHES_A_PERIOD = 300.0, 16
_CAUSTIC_SHARE = 0.1  # of the power: if rays near a caustic have more, the user is told
#: All the links of a result share one grid.
_OF_THE_GRID = ("bandwidth_khz", "duration_s", "offset_step_khz", "time_step_s")


def keys_of(spec: Spec) -> Channel:
    assert spec.channel is not None
    return spec.channel


def _later(spec: Spec, seconds: float) -> Spec:
    return spec.model_copy(update={"time": (spec.time or _UNDATED) + timedelta(seconds=seconds)})


def _fitted_to(signal: Recording, spec: Spec) -> Spec:
    """The spec with the band and the span of a recording."""
    own = {"bandwidth_khz": signal.rate / 1e3, "duration_s": signal.count / signal.rate}
    if own["bandwidth_khz"] > WIDEST_KHZ:
        raise InputError(
            f"{signal.path}: its sample rate makes a band of {own['bandwidth_khz']:g} kHz, and the "
            f"widest is {WIDEST_KHZ:g}. Decimate it."
        )
    if own["duration_s"] > LONGEST_S:
        raise InputError(f"{signal.path}: is longer than {LONGEST_S:,.0f} s. Split it.")
    for key in keys_of(spec).model_fields_set & own.keys():
        if not math.isclose(getattr(spec.channel, key), own[key]):
            text = f"is not used: the recording makes it {own[key]:g}."
            _log.warning(origin_of(spec).message(("channel", key), text))
    if signal.frequency_mhz and not math.isclose(signal.frequency_mhz, spec.frequency_mhz[0]):
        text = f"is used, although the recording was made at {signal.frequency_mhz:g} MHz."
        _log.warning(origin_of(spec).message(("frequency_mhz",), text))
    return spec.model_copy(update={"channel": keys_of(spec).model_copy(update=own)})


class ChannelJob(LinkJob):
    """Its /rays and /links are those of `link`, in the middle of the band and at the start."""

    command = "channel"
    kinds = ("link", "channel")
    unit = "links"

    def __init__(
        self,
        spec: Spec,
        store: str = "samples",
        shard: Shard | None = None,
        signal: Path | None = None,
        received: Path | None = None,
    ) -> None:
        spec = spec.model_copy(update={"channel": spec.channel or Channel()})
        if (signal is None) != (received is None):
            raise InputError("--signal and --received go together. Give both, or neither.")
        recording = signal and open_recording(signal)
        super().__init__(_fitted_to(recording, spec) if recording else spec, store, shard)
        error = origin_of(spec).error
        for key in self.sweep.keys:
            if key == "channel" or key.removeprefix("channel.") in _OF_THE_GRID:
                raise error(("sweep",), f"{key} must be the same for all links. Run each apart.")
        if recording and (math.prod(self.axes.values()) > 1 or shard):
            raise error((), "a recording takes one path at one frequency, with no sweep or shard.")
        if not recording and keys_of(spec).snr_db is not None:
            text = "is not used: noise is added only to a recording. Give --signal."
            _log.warning(origin_of(spec).message(("channel", "snr_db"), text))
        self.passage = Passage(recording, received) if recording and received else None
        self._add_groups()

    def _add_groups(self) -> None:
        """Each has the sweep's columns after its first, and any that cases carry at its end."""
        own = {column.name for columns in CHANNEL_GROUPS.values() for column in columns}
        links = self.layout.groups["links"]
        swept = tuple(c for c in links if c.name in self.sweep.columns and c.name not in own)
        groups = {}
        for name, columns in CHANNEL_GROUPS.items():
            kept = [c for c in columns if "antenna" in self.features or c not in BETWEEN_ANTENNAS]
            groups[name] = (kept[0], *swept, *kept[1:])
        added = self.carried.added_to(replace(self.layout, groups=groups)).groups
        self.layout = replace(
            self.layout, groups=self.layout.groups | added, coordinates=grid_of(self.spec)
        )

    def check(self, point: Spec) -> None:
        super().check(point)
        keys, error = keys_of(point), origin_of(point).error
        if all_values(point.frequency_mhz).min() - keys.bandwidth_khz / 2e3 < FREQUENCY.low:
            raise error(
                ("channel", "bandwidth_khz"),
                f"the band reaches below {FREQUENCY.low:g} MHz. Narrow it, or raise frequency_mhz.",
            )
        seconds = keys.second_transmitting_antenna, keys.second_receiving_antenna
        for end, second in zip(("transmitter", "receiver"), seconds, strict=True):
            key = "channel", f"second_{end.removesuffix('er')}ing_antenna"
            if second and getattr(point, end).antenna is None:
                raise error(key, f"needs a first. Give {end}.antenna.")
            try:
                if second:
                    check_height(second, getattr(point, end).height_km > 0)
            except KeyProblem as problem:
                raise error((*key, *problem.key[1:]), str(problem)) from None

    def prepare(self, points: list[Spec]) -> None:
        """Reads the second antennas, and sees that the data reach to the end of each span."""
        super().prepare(points)
        for point in points:
            keys = keys_of(point)
            last = _later(point, keys.duration_s) if self.sources.moving(point) else point
            self.sources.add(
                with_antennas(last, keys.second_transmitting_antenna, keys.second_receiving_antenna)
            )

    # Each link is a part and a chunk of its own, since it may take minutes.

    @cached_property
    def chunk_count(self) -> int:
        return self.shard.size(math.prod(self.axes.values()))

    def parts_of(self, chunk: int) -> list[Part]:
        link = self.shard.items(math.prod(self.axes.values()), np.array([chunk])).item()
        point, number = divmod(link, len(self.spec.frequency_mhz))
        return [Part(point, range(number, number + 1))]

    @staticmethod
    def _search(circuits: Circuits, frequencies: np.ndarray, known: np.ndarray) -> np.ndarray:
        modes = ("O", "X") if circuits.spec.mode == ("coupled",) else circuits.spec.mode
        seen, circuit = SearchDiagnostics(len(frequencies)), np.zeros(len(frequencies), int)
        fans = fans_of(circuits, circuit, frequencies, mode_signs(np.array(modes, bytes)), seen)
        return find_rays(circuits, fans, seen, known)

    def transfer(self, circuits: Circuits, frequency: float) -> Transfer:
        spec, keys = circuits.spec, keys_of(circuits.spec)

        def homing_at(time: float) -> Homing:
            now = self.circuits_of([_later(spec, time)]) if time else circuits
            return Homing(now, self._search, self.traced)

        def when_slow() -> None:
            if spec.mode == ("qia",):
                text = "under qia these rays turn quickly, so this may take long. Try coupled."
                _log.info(origin_of(spec).message(("mode",), text))

        periods = (60 * wave.period_min / _SEARCHES_A_PERIOD for wave in spec.disturbances)
        every = min([_SEARCHED_EVERY_S, *periods]) if self.sources.timed(spec) else None
        band = frequency, 1e3 * keys.bandwidth_khz
        span = Span(homing_at, Ports(spec, self.sources), band, when_slow)
        try:
            span.follow(keys.duration_s, every)
        except TooIntricate:
            raise origin_of(spec).error(
                ("channel",),
                f"following the rays takes over {MOST_SNAPSHOTS:,} moments or {MOST_RAYS:,} rays. "
                "Shorten the span, or narrow the band."
                + " Or use mode: coupled, whose rays turn slowly."
                * (spec.mode == ("qia",)),
            ) from None
        return Transfer(span, keys)

    def _gridded(self, transfer: Transfer) -> Rows:
        times, offsets = (np.array(x) for x in self.layout.coordinates.values())
        ports, found = transfer.ports, dict[str, np.ndarray]()
        matrices = {"transfer": (ports.isotropic, (2, 2))}
        if "antenna" in self.features:
            matrices["antenna_transfer"] = ports.between, ports.shape
        for name, (matrix, shape) in matrices.items():
            values = np.full(
                (1, len(times), len(offsets), 2, 2), complex(np.nan, np.nan), np.complex64
            )
            own = values[0, :, :, : shape[0], : shape[1]]
            own[:] = transfer.at(times, 1e3 * offsets, matrix).reshape(own.shape)
            found |= {f"{name}_real": values.real, f"{name}_imag": values.imag}
        return found

    def _no_ray(self, spec: Spec, links: Rows) -> InputError:
        summary = LinkSummary(self.layout)
        summary.add("links", links)
        why = next(iter(summary.reasons()), "The only rays merge at the MUF. Lower the frequency.")
        return origin_of(spec).error((), f"no ray arrives anywhere in the band and the span. {why}")

    def _caution(self, spec: Spec, transfer: Transfer, rays: Rows) -> None:
        power = 10 ** (-0.1 * (rays["spreading_loss_db"] + rays["absorption_db"]))
        if power[rays["near_caustic"]].sum() > _CAUSTIC_SHARE * power.sum():
            text = "has rays near a caustic, as at the MUF, so the channel's level is unreliable."
            _log.warning(origin_of(spec).message(("frequency_mhz",), text))
        if transfer.tracks and not self.passage:
            for key, step in steps_needed(transfer, self.layout.coordinates).items():
                text = (
                    f"/channel is exact at its points, but too coarse for an FFT. Give {step:.2g}."
                )
                _log.info(origin_of(spec).message(("channel", key), text))

    def tables(self, circuits: Circuits, parts: list[Part]) -> dict[str, Rows]:
        spec, homed = circuits.spec, self.homed(circuits, parts)
        links = self.completed("links", homed.links)
        link = {name: links[name] for name in ("link", "frequency_mhz")}
        frequency = values_at(spec.frequency_mhz, np.array(parts[0].numbers)).item()
        transfer = self.transfer(circuits, frequency)
        if not transfer.tracks:
            if math.prod(self.axes.values()) == 1:
                raise self._no_ray(spec, links)
            _log.warning(str(self._no_ray(spec, links)))
        self._caution(spec, transfer, homed.rays)
        figures = dict.fromkeys((c.name for c in CHANNEL_GROUPS["statistics"]), np.nan)
        figures |= figures_of(transfer) | {"homed_points": transfer.node_count, "noise": 0}
        if self.passage:
            keys = keys_of(spec)
            forecast = keys.noise and keys.snr_db is None and spec.power_w
            site = site_noise(circuits, transfer.ports, frequency) if forecast else None
            figures |= self.passage.through(transfer, spec, site)
        tables = {
            "rays": self.layout.empty("rays") if self.store == "links" else homed.rays,
            "links": links,
            "mufs": self.layout.empty("mufs"),
            "statistics": self.completed(
                "statistics", {name: np.array(x) for name, x in figures.items()} | link
            ),
            "channel": self.completed("channel", self._gridded(transfer) | link),
        }
        for name, response in (("scattering", responses.scattering), ("pulse", responses.pulse)):
            tables[name] = self.layout.empty(name)
            if rows := transfer.tracks and response(transfer):
                number = np.repeat(link["link"], row_count(rows))
                tables[name] = self.completed(name, rows | {"link": number})
        return tables
