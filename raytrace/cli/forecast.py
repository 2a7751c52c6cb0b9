from __future__ import annotations

from typing import Any

import click

from .options import group_option, run_options


@click.command(short_help="Say which band is open at which hour, and how strongly.")
@run_options
@group_option
def forecast(**options: Any) -> None:
    """Forecast the month's median signal between two places, for each band and hour.

    SPEC needs the two ends, frequency_mhz, time, power_w and an ionosphere of model iri. A time
    that is only a date stands for all of its hours. Noise and reliability are left to other tools.
    """
    from ..jobs.forecast import ForecastJob
    from .runs import run_specs

    run_specs(ForecastJob, options)
