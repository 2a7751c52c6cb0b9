from __future__ import annotations

from typing import Any

import click

from .options import group_option, run_options


@click.command(short_help="Say which band works at which hour, and how reliably.")
@run_options
@group_option
def forecast(**options: Any) -> None:
    """Forecast the month's signal, noise and reliability between two places, by band and hour.

    SPEC needs only transmitter, receiver, frequency_mhz and time. A time that is only a date
    stands for all of its hours. By default it is for 100 W of ssb, in residential noise: see the
    keys power_w, service and receiver.noise. --store links is the quickest, as it keeps no rays.
    """
    from ..jobs.forecast import ForecastJob
    from .runs import run_specs

    run_specs(ForecastJob, options)
