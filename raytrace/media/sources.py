"""The data that a spec draws on, read once. It travels with a job, so workers need no files."""

from __future__ import annotations

import hashlib
import logging
from functools import cache, partial
from importlib import metadata
from typing import Any

from ..errors import InputError
from ..readers import grids, nec, profiles, sunspots, voacap
from ..spec import Spec, Sweep, origin_of
from ..spec.antennas import NecPattern, PatternFile, VoacapPattern
from ..spec.arrays import unpacked
from ..spec.axes import Range
from ..spec.document import Key
from ..spec.fields import CollisionProfile
from ..spec.ionospheres import SOLAR_KEYS, Grid, Iri, Profile
from ..spec.path import NO_IONOSPHERE
from ..spec.values import parse_time
from ..text import path_of, read_bytes
from . import igrf, iri, solar

_log = logging.getLogger("raytrace")
FileModel = Profile | Grid | CollisionProfile | PatternFile

_SETS_THE_INDEX = {"ionosphere", "model", *SOLAR_KEYS}
_READERS: dict[type, tuple[Any, int]] = {
    Profile: (profiles.read_density, profiles.MOST_BYTES),
    CollisionProfile: (profiles.read_collisions, profiles.MOST_BYTES),
    NecPattern: (nec.read_pattern, nec.MOST_BYTES),
    VoacapPattern: (voacap.read_gains, voacap.MOST_BYTES),
    Grid: (grids.read_grid, grids.MOST_BYTES),
}


@cache
def installed_version(model: str) -> str:
    """The version of a model or a table that each machine has its own copy of."""
    if model != "atmosphere":
        return {"iri": iri, "igrf": igrf, "sunspots": solar}[model].version()
    try:
        return f"NRLMSISE-00 from pymsis {metadata.version('pymsis')}"
    except metadata.PackageNotFoundError:
        raise InputError(
            f"collisions: model atmosphere needs pymsis. {iri.INSTALL_ADVICE}"
        ) from None


def _with_index(spec: Spec, **index: Any) -> Spec:
    model = spec.ionosphere.model_copy(update=dict.fromkeys(SOLAR_KEYS) | index)
    return spec.model_copy(update={"ionosphere": model})


def _months_of(sweep: Sweep) -> list[int]:
    """The numbers of the months that a run's times fall in."""
    times = sweep.axes.get("time") or sweep.table.get("time") or [sweep.spec.time]
    if isinstance(times, Range):  # once a day is often enough to see every month
        days = abs(parse_time(times[-1]) - parse_time(times[0])).days
        times = [times[n] for n in (*range(0, len(times), len(times) // (days + 1) or 1), -1)]
    return sorted({sunspots.month_number(parse_time(time)) for time in set(times) if time})


class Sources:
    def __init__(self) -> None:
        self._data: dict[FileModel, Any] = {}
        self.checksums: dict[str, str] = {}  # SHA-256, by path
        self.versions: dict[str, str] = {}
        self._warned: set[str] = set()
        self._sunspots: dict[str, solar.Months] = {}  # by the user's file

    def _content(self, file: str, limit: int, kind: str) -> bytes:
        content = read_bytes(path_of(file), limit, f"{kind} file")
        self.checksums[file] = hashlib.sha256(content).hexdigest()
        return content

    def __getitem__(self, model: FileModel) -> Any:
        if model not in self._data:
            read, limit = _READERS[type(model)]
            if model.file:
                content = self._content(model.file, limit, model.model)
            else:
                content = unpacked(getattr(model, "data", None) or "")
            if isinstance(model, Grid) and model.axes_file:
                read = partial(read, axes_content=self._content(model.axes_file, limit, "grid"))
            self._data[model] = read(content, model)
        return self._data[model]

    def _months(self, spec: Spec, file: str | None) -> solar.Months:
        if file is not None and file not in self._sunspots:
            try:
                content = self._content(file, sunspots.MOST_BYTES, "space weather")
                self._sunspots[file] = solar.with_file(content, file)
            except InputError as error:
                raise origin_of(spec).error(("ionosphere", "solar_file"), str(error)) from None
        return solar.shipped() if file is None else self._sunspots[file]

    def _sunspot_number(self, spec: Spec, model: Iri, month: int) -> sunspots.Month:
        error, name = origin_of(spec).error, sunspots.month_name(month)
        if model.sunspot_numbers is not None:
            if name not in (given := dict(model.sunspot_numbers)):
                raise error(
                    ("ionosphere", "sunspot_numbers"), f"lacks {name}. Add it, or remove the key."
                )
            return sunspots.Month(given[name], predicted=False)
        months = self._months(spec, model.solar_file)
        try:
            return solar.smoothed(months, month)
        except InputError as problem:
            raise error(("time",), str(problem)) from None

    def with_solar_index(self, spec: Spec) -> Spec:
        """One point of a sweep, with its date's sunspot number if it has IRI with no index."""
        if not isinstance(model := spec.ionosphere, Iri) or model.has_index:
            return spec
        assert spec.time is not None
        found = self._sunspot_number(spec, model, sunspots.month_number(spec.time))
        if found.predicted and "solar" not in self._warned:
            self._warned.add("solar")
            text = (
                f"the sunspot number for {spec.time:%Y-%m}, {found.sunspot_number:g}, is a "
                "prediction. For a better one, give iri a sunspot_number or a newer solar_file."
            )
            _log.warning(origin_of(spec).message(("time",), text))
        return _with_index(spec, sunspot_number=found.sunspot_number)

    def recorded(self, sweep: Sweep) -> Spec:
        """A whole run's spec, with the sunspot numbers that it took."""
        spec, model = sweep.spec, sweep.spec.ionosphere
        varied = {key.removeprefix("ionosphere.") for key in sweep.keys}
        if not isinstance(model, Iri) or model.has_index or varied & _SETS_THE_INDEX:
            return spec
        numbers = {
            sunspots.month_name(month): self._sunspot_number(spec, model, month).sunspot_number
            for month in _months_of(sweep)
        }
        if len(numbers) == 1:
            return _with_index(spec, sunspot_number=numbers.popitem()[1])
        return _with_index(spec, sunspot_numbers=tuple(numbers.items()))

    def moving(self, spec: Spec) -> bool:
        """Whether the spec's data changes in time."""
        if isinstance(model := spec.ionosphere, Profile):
            return self[model].timed and model.sounding is None
        return isinstance(model, Grid) and len(getattr(self[model], "seconds", ())) > 1

    def timed(self, spec: Spec) -> bool:
        """Whether anything in the spec changes in time."""
        return bool(spec.timed_models or spec.disturbances or self.moving(spec))

    def _check_time(self, spec: Spec) -> None:
        """Warn, once for each model, of a time that it serves badly."""
        if spec.time is None:
            return
        for name, caution in (("iri", iri.caution), ("igrf", igrf.caution)):
            if name in set(spec.timed_models) - self._warned and (text := caution(spec.time)):
                self._warned.add(name)
                _log.warning(origin_of(spec).message(("time",), text))

    def add(self, spec: Spec) -> None:
        """Read and check all that one point of a sweep needs."""
        if "ionosphere" not in spec.model_fields_set:
            raise origin_of(spec).error(("ionosphere",), NO_IONOSPHERE)
        models: dict[Key, Any] = {
            ("ionosphere",): spec.ionosphere,
            ("collisions",): spec.collisions,
        }
        for end in ("transmitter", "receiver"):
            models[end, "antenna"] = getattr(getattr(spec, end), "antenna", None)
        for key, model in models.items():
            try:
                data: Any = self[model] if isinstance(model, FileModel) else None
                if isinstance(model, PatternFile):
                    data.check(spec.frequency_mhz, getattr(spec, str(key[0])).height_km > 0)
            except InputError as error:
                raise origin_of(spec).error((*key, "file"), str(error)) from None
        if self.with_solar_index(spec) is not spec:
            # A run may be resumed or merged only with the same table.
            self.versions["sunspots"] = installed_version("sunspots")
        self._check_time(spec)
        self.versions |= {name: installed_version(name) for name in spec.timed_models}
        if isinstance(model := spec.ionosphere, Grid) and self.moving(spec):
            self[model].seconds_at(spec)
        if isinstance(model, Profile):
            number = self[model].number_for(spec)
            try:
                self[model].profile(number)
            except InputError as error:
                raise origin_of(spec).error(("ionosphere", "file"), str(error)) from None
