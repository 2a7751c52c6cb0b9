from __future__ import annotations

from typing import Any

import click

from .options import run_options


@click.command(short_help="Give the ground's echo against range, as a radar sees it.")
@run_options
@click.option("--group", type=click.Choice(["echoes"]), hidden=True)
def backscatter(**options: Any) -> None:
    """Find the echo from the ground in each range gate, for each frequency and azimuth.

    SPEC is that of trace, with no elevation_deg. The key gate_km sets the gates, and backscatter
    the beam's width, the ground's cross-section and the search for field-aligned echoes. No rays
    are kept, whatever --store says.
    """
    from ..jobs.backscatter import BackscatterJob
    from .runs import run_specs

    run_specs(BackscatterJob, options)
