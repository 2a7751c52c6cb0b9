from __future__ import annotations

from pathlib import Path

import click

from ..errors import InputError
from .options import FILE

_STARTERS = Path(__file__).with_name("starters")


@click.command(short_help="Write a commented starter spec.")
@click.argument("file", type=FILE, default="path.yaml")
@click.option(
    "--for",
    "command",
    type=click.Choice(sorted(path.stem for path in _STARTERS.glob("*.yaml")), case_sensitive=False),
    default="trace",
    help="The command that the spec is for; by default trace.",
)
def init(file: Path, command: str) -> None:
    """Write a commented starter spec to FILE (path.yaml), or with - to standard output."""
    starter = (_STARTERS / f"{command}.yaml").read_text(encoding="utf-8")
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
    click.echo(f"Wrote {file}. Next: qiray {command} {file}", err=True)
