"""The `qiray` command. Each subcommand imports what it needs only when it runs."""

from __future__ import annotations

import click

from ..version import __version__
from .check import check
from .completion import completion
from .forecast import forecast
from .init import init
from .link import link
from .merge import merge
from .plot import plot
from .process import Program
from .schema import schema
from .show import show
from .trace import trace


@click.group(
    "qiray",
    cls=Program,
    commands=[init, check, trace, link, forecast, show, plot, merge, schema, completion],
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
)
@click.version_option(__version__, prog_name="qiray")
def main() -> None:
    """Trace HF rays through the ionosphere, with their polarization.

    \b
    To begin:
      qiray init path.yaml
      qiray trace path.yaml
      qiray plot path.h5
    """
