from __future__ import annotations

from pathlib import Path

import click

from .options import FILE


@click.command()
@click.argument("files", metavar="FILE...", nargs=-1, required=True, type=FILE)
@click.option("-o", "--output", required=True, type=FILE, help="The whole result.")
def merge(files: tuple[Path, ...], output: Path) -> None:
    """Join the shards of a run into one result."""
    from .. import api

    with api.merge(files, output) as result:
        click.echo(f"Wrote {output}: {len(result):,} rays from {len(files)} shards", err=True)
