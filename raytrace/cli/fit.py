from __future__ import annotations

import sys
from typing import Any

import click

from .options import group_option, run_options


@click.command(short_help="Find the ionosphere that explains some measurements.")
@run_options
@group_option
def fit(**options: Any) -> None:
    """Fit a free profile, or any numeric keys of a spec, to measured rays.

    SPEC needs a `fit` key, with `measurements` and `vary`. `qiray show RESULT --spec` then prints
    the fitted spec, and `qiray plot RESULT` draws the fit.
    """
    from ..jobs.fit import FitJob, WatchedFitJob
    from .runs import run_specs

    run_specs(WatchedFitJob if sys.stderr.isatty() else FitJob, options)
