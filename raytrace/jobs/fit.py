"""The job of `qiray fit`: one fit for each sounding of the measurements."""

from __future__ import annotations

import hashlib
import json
import logging
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import cached_property
from typing import Any, ClassVar

import numpy as np

from ..batch.job import Job
from ..batch.shards import Shard
from ..errors import InputError, RunError
from ..fitting.checks import check_sounding
from ..fitting.reading import MOST_BYTES, read_soundings
from ..fitting.soundings import VERTICAL_KM, Answer, NotConverged, Sounding, Unfit
from ..fitting.unknowns import check_keys
from ..media import Sources
from ..results.columns import Rows
from ..results.fit_columns import FIT_GROUPS, FIT_OUTCOMES
from ..spec import Spec, Sweep, origin_of
from ..spec.axes import as_written
from ..spec.validation import validate
from ..spec.values import time_text
from ..text import path_of, read_bytes

#: The fitted spec has these elevations, so that `trace` can run it too.
_FAN = {"start": 1, "stop": 89, "step": 1}
_log = logging.getLogger("raytrace")


def _time(spec: Spec) -> str:
    return time_text(spec.time) if spec.time else ""


class FitJob(Job):
    command = "fit"
    key = "sounding"
    unit = "fits"
    #: Whether a lone fit shows how many media it has tried.
    watched: ClassVar[bool] = False

    def __init__(self, spec: Spec, store: str = "samples", shard: Shard | None = None) -> None:
        origin = origin_of(spec)
        if (fit := spec.fit) is None:
            raise origin.error(("fit",), "is missing. Add it: {measurements: FILE, vary: profile}.")
        for key in ("sweep", "cases"):
            if getattr(spec, key):
                raise origin.error(
                    (key,), "is not for fit. Give its keys as columns of the measurements."
                )
        if fit.free_profile and "ionosphere" in spec.model_fields_set:
            _log.warning(origin.message(("ionosphere",), "is not used: a profile needs no guess."))
        self.fit, content = fit, b""
        self.source = fit.measurements if isinstance(fit.measurements, str) else origin.name
        if isinstance(fit.measurements, str):
            content = read_bytes(path_of(fit.measurements), MOST_BYTES, "file of measurements")
        self.soundings = read_soundings(spec, fit, content)
        sound = self._checked()
        self.stored = whole = self._whole(spec, sound)
        # A time may only label a sounding or tell the Sun's height, so it is never called unused.
        timed = Sources().timed(whole) or not (fit.free_profile or spec.time is None)
        own = {"elevation_deg": None, "time": whole.time if timed else None}
        super().__init__(whole.model_copy(update=own), store, shard)
        for point in (point for sounding in sound for point in sounding.points):
            self.sources.add(point)
        if not fit.free_profile:
            check_keys(fit.vary, sound[0].points[0])
        self.sources.checksums |= (
            {self.source: hashlib.sha256(content).hexdigest()} if content else {}
        )
        groups = self.layout.groups
        self.layout = replace(self.layout, groups={"rays": groups["rays"]} | FIT_GROUPS | groups)

    def _where(self, sounding: Sounding) -> str:
        return f"{self.source}, {sounding.name}" if sounding.name else self.source

    def _checked(self) -> list[Sounding]:
        """The soundings that can be tried. A run with none is refused."""
        for number, sounding in enumerate(self.soundings, 1):
            sounding.name = sounding.name or f"sounding {number}" * (len(self.soundings) > 1)
            try:
                check_sounding(sounding, self.fit)
            except Unfit as problem:
                sounding.damage = str(problem)
        if not (sound := [sounding for sounding in self.soundings if not sounding.damage]):
            first, others = self.soundings[0], len(self.soundings) - 1
            rest = f" None of the other {others:,} soundings can be fitted either." * bool(others)
            raise InputError(f"{self._where(first)}: {first.damage}{rest}")
        return sound

    def _whole(self, spec: Spec, sound: list[Sounding]) -> Spec:
        """The spec that is stored. The measurements complete it, so that any command runs it."""
        first, rows = sound[0], np.concatenate([sounding.rows for sounding in sound])
        tree = first.points[0].model_dump(mode="json")
        tree["frequency_mhz"] = as_written(
            spec.frequency_mhz or tuple(np.unique(rows["frequency"]).tolist())
        )
        modes = {mode.decode() for mode in np.unique(rows["mode"])}
        if "mode" not in spec.model_fields_set:
            whole = [mode for mode in ("coupled", "qia") if mode in modes]
            tree["mode"] = whole[:1] or ["O", "X"]
        if spec.hops != "auto":
            tree["hops"] = max(
                spec.hops, int(rows["hops"].max()), 2 * ("delay_difference_ms" in first.kinds)
            )
        vertical = first.distances.max() < VERTICAL_KM
        tree["elevation_deg"] = (
            as_written(spec.elevation_deg) if spec.elevation_deg else 90 if vertical else _FAN
        )
        return validate(tree, origin_of(spec))

    def _cases(self) -> str:
        """In YAML: the keys in which each sounding differs from the stored spec's."""
        if len(self.soundings) == 1:
            return ""
        first = next(sounding for sounding in self.soundings if not sounding.damage).points[0]
        own = set(Spec.model_fields) - {"frequency_mhz"}
        keys = [
            point.model_dump(
                mode="json", include={k for k in own if getattr(point, k) != getattr(first, k)}
            )
            for point in (next(iter(sounding.points), first) for sounding in self.soundings)
        ]
        return f"cases: {json.dumps(keys)}\n"

    @cached_property
    def attributes(self) -> dict[str, Any]:
        """The stored spec keeps its own limits, since the answer changes its ionosphere."""
        found, spec = super().attributes, self.stored
        if len(self.soundings) == 1 and len(self.soundings[0].points) == 1:
            spec = self.sources.recorded(Sweep(spec))
        fit = self.fit.model_dump() | {
            "measurements": self.sources.checksums.get(self.source, self.fit.measurements)
        }
        identity = found["fingerprint"] + json.dumps(fit, default=str)
        return found | {
            "spec": spec.model_copy(update={"fit": self.fit}).to_yaml() + self._cases(),
            "fingerprint": hashlib.sha256(identity.encode()).hexdigest(),
        }

    @property
    def summary(self) -> str:
        values, fits = sum(len(x.values) for x in self.soundings), len(self.soundings)
        return f"{values:,} measurements in {fits:,} fit{'s' * (fits > 1)}"

    @property
    def axes(self) -> dict[str, int]:
        return {"sounding": len(self.soundings)}

    @property
    def chunk_count(self) -> int:
        return self.shard.size(len(self.soundings))

    def chunk_size(self, chunk: int) -> int:
        return 1

    @contextmanager
    def _progress(self) -> Iterator[Callable[[], object]]:
        if not self.watched or len(self.soundings) > 1:
            yield lambda: None
            return
        from tqdm import tqdm

        with tqdm(desc="trying", unit=" media", leave=False, file=sys.stderr, delay=1) as bar:
            yield bar.update

    def _answer(self, sounding: Sounding) -> Answer:
        # SciPy's optimizers take a moment to import, which the other commands are spared.
        from ..fitting.free_profile import fit_profile
        from ..fitting.keys import fit_keys

        if sounding.damage:
            raise Unfit(sounding.damage)
        with self._progress() as advance:
            try:
                if self.fit.free_profile:
                    return fit_profile(sounding, self.sources, advance)
                return fit_keys(sounding, self.fit.vary, self.sources, advance)
            except np.linalg.LinAlgError:
                raise NotConverged("the fit did not converge. Check the measurements.") from None

    def _tables(self, sounding: Sounding, answer: Answer) -> dict[str, dict[str, Any]]:
        values, rows = sounding.values, sounding.rows[sounding.values["row"]]
        keys = dict(
            zip(
                ("key", "value", "error", "remark"),
                zip(*answer.estimates, strict=True),
                strict=True,
            )
        )
        residuals = {
            "row": values["row"] + 1,
            "time": np.array(list(map(_time, sounding.points)))[rows["point"]],
            "frequency_mhz": rows["frequency"],
            "mode": np.where(rows["mode"] == b"", b"O or X", rows["mode"]),
            "hops": answer.hops,
            "quantity": values["quantity"],
            "measured": values["measured"],
            "computed": answer.computed,
            "error": answer.errors,
            "used": answer.used,
        }
        names = "height_km", "plasma_frequency_mhz", "error_mhz"
        profiles = dict(zip(names, answer.profile, strict=True))
        return {"fit": keys, "residuals": residuals, "profiles": profiles}

    def _rows(self, group: str, given: dict[str, Any], common: dict[str, Any]) -> Rows:
        """In the layout's types. Text is cut to fit, at a whole character."""
        count, found = len(next(iter(given.values()))), {}
        for column in self.layout.groups[group]:
            values = given.get(column.name, [common.get(column.name)] * count)
            if column.unicode:
                size = np.dtype(column.dtype).itemsize
                values = [
                    x.encode(errors="replace")[:size].decode(errors="ignore").encode()
                    for x in values
                ]
            found[column.name] = np.array(values, column.dtype)
        return found

    def compute(self, chunk: int) -> dict[str, Rows]:
        number = int(self.shard.items(len(self.soundings), np.array([chunk]))[0])
        sounding, alone = self.soundings[number], len(self.soundings) == 1
        point, where = next(iter(sounding.points), None), self._where(sounding)
        common = {
            "sounding": number + 1,
            "time": _time(point) if point else "",
            "name": sounding.name,
            "lat_deg": point.transmitter.lat_deg if point else np.nan,
            "lon_deg": point.transmitter.lon_deg if point else np.nan,
            "measurement_count": len(sounding.values),
        }
        try:
            answer = self._answer(sounding)
        except Unfit as problem:
            if alone:
                kind = RunError if isinstance(problem, NotConverged) else InputError
                raise kind(f"{where}: {problem}") from None
            _log.warning(f"{where}: {problem}")
            tables, outcome, findings = {}, problem.outcome, [str(problem)]
            common |= {"used_count": 0, "misfit": np.nan}
        else:
            tables, findings = self._tables(sounding, answer), answer.doubts + answer.findings
            outcome = "in_doubt" if answer.doubts else "fitted"
            misses = (sounding.values["measured"] - answer.computed) / sounding.nominal_errors
            common |= {
                "used_count": answer.used.sum(),
                "misfit": np.sqrt(np.mean(misses[answer.used] ** 2)),
            }
            for text in findings if alone else answer.doubts:
                _log.log(
                    logging.WARNING if text in answer.doubts else logging.INFO, f"{where}: {text}"
                )
        sentences = " ".join(
            text[0].upper() + text[1:] if text.split()[0].isalpha() else text for text in findings
        )
        tables["soundings"] = {"outcome": [FIT_OUTCOMES.index(outcome)], "findings": [sentences]}
        empty = {group: self.layout.empty(group) for group in ("rays", *FIT_GROUPS)}
        return empty | {group: self._rows(group, rows, common) for group, rows in tables.items()}


class WatchedFitJob(FitJob):
    watched = True
