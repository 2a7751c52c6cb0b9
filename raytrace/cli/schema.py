from __future__ import annotations

import click


@click.command()
def schema() -> None:
    """Print the JSON Schema of a spec, for editors."""
    import json

    from ..spec.schema import json_schema

    click.echo(json.dumps(json_schema(), indent=2))
