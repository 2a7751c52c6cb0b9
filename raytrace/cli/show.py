from __future__ import annotations

import sys
from pathlib import Path

import click

from ..errors import InputError
from .options import FILE, format_option


@click.command(short_help="Print a result's rays, or one ray's samples.")
@click.argument("file", type=FILE)
@click.option("--ray", type=int, metavar="N", help="Print the samples of the ray with this index.")
@click.option(
    "--group",
    type=click.Choice(["rays", "links", "mufs"], case_sensitive=False),
    help="For a result of link: its rays (default), its searches, or its MUFs.",
)
@click.option("--spec", is_flag=True, help="Print the spec that made it, with every default.")
@format_option
def show(file: Path, ray: int | None, group: str | None, spec: bool, format_: str) -> None:
    """Print the rays of a result FILE, or one ray's samples."""
    from ..results.link_summary import LinkSummary
    from ..results.printing import PRINTERS
    from ..results.reading import open_file

    if (ray is not None) + (group is not None) + spec > 1 or (spec and format_ != "table"):
        raise InputError("give only one of --ray, --group and --spec, and no --format with --spec.")
    with open_file(file) as result:
        if spec:
            click.echo(result.spec, nl=False)
            return
        shown = "samples" if ray is not None else group or "rays"
        if shown not in result.groups:
            raise InputError(f"{file}: has no {shown}. They come from `qiray link`.")
        samples = None if ray is None else result.ray_samples(ray)
        printer, summary = PRINTERS[format_](sys.stdout, shown), LinkSummary(result.layout)
        printer.begin(result.layout)
        for name, rows in [("samples", samples)] if samples else result.chunks():
            summary.add(name, rows)
            if name == shown:
                printer.add(rows)
        printer.end()
        if format_ == "table" and shown == "rays":
            printer.note(summary.lines())
