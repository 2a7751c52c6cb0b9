from __future__ import annotations

from pathlib import Path

import click

from .options import FILE


@click.command(short_help="Draw a result.")
@click.argument("file", type=FILE)
@click.option(
    "-o", "--output", type=FILE, help="PNG, PDF or SVG. By default FILE's name with .png, here."
)
@click.option("--ray", type=int, metavar="N", help="Draw only the ray with this index.")
def plot(file: Path, output: Path | None, ray: int | None) -> None:
    """Draw what suits a result FILE: one ray, a sweep, an ionogram or fading."""
    from .. import api

    output = output or Path(f"{file.stem}.png")
    api.plot(file, output, ray=ray)
    click.echo(f"Wrote {output}", err=True)
