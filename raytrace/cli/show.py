from __future__ import annotations

from pathlib import Path
from typing import Any

import click

from ..errors import InputError
from .options import FILE, format_options, printer_for


@click.command(short_help="Print a result's rays, or one ray's samples.")
@click.argument("file", type=FILE)
@click.option("--ray", type=int, metavar="N", help="Print the samples of the ray with this index.")
@click.option(
    "--group", metavar="NAME", help="Print rays, links, mufs, or another of the file's groups."
)
@click.option("--spec", is_flag=True, help="Print the spec that made it, with every default.")
@format_options
def show(file: Path, ray: int | None, group: str | None, spec: bool, **options: Any) -> None:
    """Print the rays of a result FILE, or one ray's samples."""
    from ..results.link_summary import LinkSummary
    from ..results.reading import open_file
    from ..spec.document import marked_if_large

    plain = options["format_"] == "table" and not options["columns"]
    if (ray is not None) + (group is not None) + spec > 1 or (spec and not plain):
        raise InputError(
            "give only one of --ray, --group and --spec, and no --format or --columns with --spec."
        )
    with open_file(file) as result:
        if spec:
            click.echo(marked_if_large(result.spec), nl=False)
            return
        shown = "samples" if ray is not None else group and group.lower()
        if shown and shown not in result.groups:
            known = ", ".join(name for name in result.groups if name != "samples")
            cure = "They come from `qiray link`." if shown in ("links", "mufs") else f"Use {known}."
            raise InputError(f"{file}: has no {shown[:40]}. {cure}")
        samples = None if ray is None else result.ray_samples(ray)
        printer = printer_for(
            result.attributes["command"], result.attributes["store"], options, shown
        )
        summary = LinkSummary(result.layout)
        printer.begin(result.layout)
        for name, rows in [("samples", samples)] if samples else result.chunks():
            summary.add(name, rows)
            if name == printer.group:
                printer.add(rows)
        printer.end()
        if plain and printer.group == "rays":
            printer.note(summary.lines())
