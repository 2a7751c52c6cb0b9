"""Results as figures."""

from __future__ import annotations

import io
from pathlib import Path

import matplotlib
from matplotlib.figure import Figure

from ..errors import InputError
from ..results.reading import ResultFile
from .links import draw_link
from .ray import draw_ray
from .style import STYLE
from .sweep import draw_sweep

_FORMATS = ("png", "pdf", "svg", "jpg", "jpeg", "eps")


def draw(result: ResultFile, ray: int | None = None) -> Figure:
    with matplotlib.rc_context(STYLE):
        figure = Figure(figsize=(13, 7.5), layout="constrained")
        if ray is not None:
            draw_ray(figure, result, result.row_of(ray))
        elif result.links:
            draw_link(figure, result)
        elif len(result) == 1:
            draw_ray(figure, result, 0)
        elif len(result):
            draw_sweep(figure, result)
        else:
            raise InputError(f"{result.path}: this shard has no rays. Merge the shards first.")
    return figure


def save(figure: Figure, path: Path) -> None:
    if (kind := path.suffix[1:].lower()) not in _FORMATS:
        raise InputError(f"{path}: is not a figure's name. End it in .png, .pdf or .svg.")
    picture = io.BytesIO()
    with matplotlib.rc_context(STYLE):
        figure.savefig(picture, format=kind)
    try:
        path.write_bytes(picture.getvalue())
    except OSError as error:
        raise InputError(
            f"{path}: cannot be written: {error.strerror}. Choose another with -o."
        ) from None
