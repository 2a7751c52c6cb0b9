"""Results as figures."""

from __future__ import annotations

import io
import warnings
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import matplotlib
from matplotlib.figure import Figure

from ..errors import InputError
from ..results.reading import ResultFile
from .backscatter import draw_backscatter
from .channels import draw_channel
from .choosing import Slice
from .coverage import draw_coverage
from .fits import draw_fit
from .links import draw_link
from .ray import draw_ray
from .style import STYLE
from .sweep import draw_sweep

_FORMATS = ("png", "pdf", "svg", "jpg", "jpeg", "eps")


class Picture(Figure):
    """A figure that a notebook shows with no help from pyplot."""

    def _repr_png_(self) -> bytes:
        return _rendered(self, "png")


def _rendered(figure: Figure, kind: str) -> bytes:
    picture = io.BytesIO()
    with matplotlib.rc_context(STYLE), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph")  # a case's name may be in any script
        figure.savefig(picture, format=kind)
    return picture.getvalue()


def draw(
    result: ResultFile,
    ray: int | None,
    at: Mapping[str, Any],
    show: str | None = None,
    projection: str | None = None,
) -> Figure:
    command, name = result.attributes["command"], result.path or "result"
    if projection and command != "coverage":
        raise InputError(f"{name}: --projection is for a result of coverage. Leave it out.")
    if show and command not in ("coverage", "backscatter"):
        raise InputError(f"{name}: --show is for coverage or backscatter. Leave it out.")
    if ray is not None and at:
        raise InputError("give only one of --ray and --at.")
    with matplotlib.rc_context(STYLE):
        figure = Picture(figsize=(13, 7.5), layout="constrained")
        if "fit" in result.groups and ray is None:
            draw_fit(figure, result, at)
            return figure
        chosen = Slice(result, at)
        if ray is not None:
            draw_ray(figure, result, result.row_of(ray))
        elif command == "coverage":
            draw_coverage(figure, chosen, show, projection)
        elif command == "backscatter":
            draw_backscatter(figure, chosen, show)
        elif command == "channel":
            draw_channel(figure, chosen)
        elif result.links:
            draw_link(figure, chosen)
        elif len(result) == 1:
            draw_ray(figure, result, 0)
        elif len(result):
            draw_sweep(figure, chosen)
        else:
            raise InputError(
                f"{result.path or 'result'}: this shard has no rays. Merge the shards first."
            )
    return figure


def save(figure: Figure, path: Path) -> None:
    if (kind := path.suffix[1:].lower()) not in _FORMATS:
        raise InputError(f"{path}: is not a figure's name. End it in .png, .pdf or .svg.")
    picture = _rendered(figure, kind)
    try:
        path.write_bytes(picture)
    except OSError as error:
        raise InputError(
            f"{path}: cannot be written: {error.strerror}. Choose another with -o."
        ) from None
