from __future__ import annotations

from pathlib import Path
from typing import Any

import click

from ..errors import InputError
from .options import FILE


@click.command(short_help="Draw a result.")
@click.argument("file", type=FILE)
@click.option(
    "-o", "--output", type=FILE, help="PNG, PDF or SVG. By default FILE's name with .png, here."
)
@click.option("--ray", type=int, metavar="N", help="Draw only the ray with this index.")
@click.option(
    "--at",
    metavar="KEY=VALUE",
    multiple=True,
    help="Draw a slice of a sweep: time=12:00, or frequency_mhz=14. May be repeated.",
)
@click.option(
    "--show",
    metavar="COLUMN",
    help="For coverage or backscatter: the column to draw, such as snr_db; or best_band.",
)
@click.option(
    "--projection",
    type=click.Choice(["plain", "azimuthal"], case_sensitive=False),
    help="For coverage: azimuthal centres the maps on the transmitter, with true bearings.",
)
def plot(
    file: Path, output: Path | None, ray: int | None, at: tuple[str, ...], **choices: Any
) -> None:
    """Draw what suits a result FILE: one ray, a sweep, a map, an ionogram or a forecast."""
    from .. import api

    if bare := next((text for text in at if "=" not in text), None):
        raise InputError(f"--at {bare}: give KEY=VALUE, as in --at frequency_mhz=14.")
    output = output or Path(f"{file.stem}.png")
    api.plot(file, output, ray=ray, at=dict(text.split("=", 1) for text in at), **choices)
    click.echo(f"Wrote {output}", err=True)
