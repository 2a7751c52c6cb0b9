from __future__ import annotations

from typing import Any

import click

from .options import group_option, run_options


@click.command(short_help="Find the rays that reach the receiver.")
@run_options
@group_option
def link(**options: Any) -> None:
    """Find every ray that reaches the receiver, with its loss and polarization.

    A range of frequencies gives an oblique ionogram and each mode's MUF. A sweep over time gives
    the fading.
    """
    from ..jobs.link import LinkJob
    from .runs import run_specs

    run_specs(LinkJob, options)
