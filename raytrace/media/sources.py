"""The data that a spec draws on, read once. It travels with a job, so workers need no files."""

from __future__ import annotations

import hashlib
from functools import cache
from pathlib import Path
from typing import Any

from ..errors import InputError
from ..readers import grids, profiles
from ..spec import Spec, origin_of
from ..spec.fields import CollisionProfile
from ..spec.ionospheres import Grid, Profile
from ..text import read_bytes
from . import igrf, iri

FileModel = Profile | Grid | CollisionProfile

_READERS: dict[type, tuple[Any, int]] = {
    Profile: (profiles.read_density, profiles.MOST_BYTES),
    CollisionProfile: (profiles.read_collisions, profiles.MOST_BYTES),
    Grid: (grids.read_grid, grids.MOST_BYTES),
}


@cache
def installed_version(model: str) -> str:
    """The version of a model that comes from another package."""
    return {"iri": iri, "igrf": igrf}[model].version()


class Sources:
    def __init__(self) -> None:
        self._data: dict[FileModel, Any] = {}
        self.checksums: dict[str, str] = {}  # SHA-256, by path
        self.versions: dict[str, str] = {}

    def __getitem__(self, model: FileModel) -> Any:
        if model not in self._data:
            read, limit = _READERS[type(model)]
            content = read_bytes(Path(model.file), limit, f"{model.model} file")
            self._data[model] = read(content, model)
            self.checksums[model.file] = hashlib.sha256(content).hexdigest()
        return self._data[model]

    def moving(self, spec: Spec) -> bool:
        """Whether the spec's data changes in time."""
        return isinstance(spec.ionosphere, Grid) and self[spec.ionosphere].epoch is not None

    def add(self, spec: Spec) -> None:
        """Read and check all that one point of a sweep needs."""
        for key in ("ionosphere", "collisions"):
            if isinstance(model := getattr(spec, key), FileModel):
                try:
                    self[model]
                except InputError as error:
                    raise origin_of(spec).error((key, "file"), str(error)) from None
        if spec.ionosphere.model == "iri":
            self.versions["iri"] = installed_version("iri")
        if spec.field.model == "igrf" and spec.time:
            if problem := igrf.check_time(spec.time):
                raise origin_of(spec).error(("time",), problem)
            self.versions["igrf"] = installed_version("igrf")
        if isinstance(spec.ionosphere, Grid):
            self[spec.ionosphere].seconds_at(spec)
