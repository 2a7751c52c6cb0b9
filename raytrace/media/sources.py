"""The data that a spec draws on, read once. It travels with a job, so workers need no files."""

from __future__ import annotations

import hashlib
import logging
from functools import cache, partial
from importlib import metadata
from typing import Any

from ..errors import InputError
from ..readers import grids, nec, profiles
from ..spec import Spec, origin_of
from ..spec.antennas import NecPattern
from ..spec.arrays import unpacked
from ..spec.document import Key
from ..spec.fields import CollisionProfile
from ..spec.ionospheres import Grid, Profile
from ..text import path_of, read_bytes
from . import igrf, iri

_log = logging.getLogger("raytrace")
FileModel = Profile | Grid | CollisionProfile | NecPattern

_READERS: dict[type, tuple[Any, int]] = {
    Profile: (profiles.read_density, profiles.MOST_BYTES),
    CollisionProfile: (profiles.read_collisions, profiles.MOST_BYTES),
    NecPattern: (nec.read_pattern, nec.MOST_BYTES),
    Grid: (grids.read_grid, grids.MOST_BYTES),
}


@cache
def installed_version(model: str) -> str:
    """The version of a model that comes from another package."""
    if model != "atmosphere":
        return {"iri": iri, "igrf": igrf}[model].version()
    try:
        return f"NRLMSISE-00 from pymsis {metadata.version('pymsis')}"
    except metadata.PackageNotFoundError:
        raise InputError(
            f"collisions: model atmosphere needs pymsis. {iri.INSTALL_ADVICE}"
        ) from None


class Sources:
    def __init__(self) -> None:
        self._data: dict[FileModel, Any] = {}
        self.checksums: dict[str, str] = {}  # SHA-256, by path
        self.versions: dict[str, str] = {}
        self._warned: set[str] = set()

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
        models: dict[Key, Any] = {
            ("ionosphere",): spec.ionosphere,
            ("collisions",): spec.collisions,
        }
        for end in ("transmitter", "receiver"):
            models[end, "antenna"] = getattr(getattr(spec, end), "antenna", None)
        for key, model in models.items():
            try:
                data = self[model] if isinstance(model, FileModel) else None
                if isinstance(data, nec.Patterns):
                    data.check(spec.frequency_mhz)
            except InputError as error:
                raise origin_of(spec).error((*key, "file"), str(error)) from None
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
