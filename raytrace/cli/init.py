from __future__ import annotations

from pathlib import Path

import click

from ..errors import InputError
from .options import FILE


@click.command(short_help="Write a commented starter spec.")
@click.argument("file", type=FILE, default="path.yaml")
def init(file: Path) -> None:
    """Write a commented starter spec to FILE (path.yaml), or with - to standard output."""
    starter = Path(__file__).with_name("starter.yaml").read_text(encoding="utf-8")
    if file == Path("-"):
        click.echo(starter, nl=False)
        return
    try:
        with file.open("x", encoding="utf-8") as out:
            out.write(starter)
    except OSError as error:
        raise InputError(
            f"{file}: {error.strerror}. Give another name: qiray init NAME.yaml"
        ) from None
    click.echo(f"Wrote {file}. Next: qiray trace {file}", err=True)
