from __future__ import annotations

from typing import Any

import click

from .options import run_options


@click.command(short_help="Map where a transmitter is heard, by band and hour.")
@run_options
@click.option("--group", type=click.Choice(["links"]), hidden=True)
def coverage(**options: Any) -> None:
    """Forecast the month's signal, noise and reliability at every point of a map.

    SPEC is that of a forecast, with area in place of receiver. By default the area is the whole
    Earth, every 2 degrees. A time that is only a date stands for all of its hours. No rays are
    kept, whatever --store says.
    """
    from ..jobs.coverage import CoverageJob
    from .runs import run_specs

    run_specs(CoverageJob, options)
