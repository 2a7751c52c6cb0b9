from __future__ import annotations

from typing import Any

import click

from .options import run_options


@click.command(short_help="Trace the rays of specs into HDF5 files.")
@run_options
def trace(**options: Any) -> None:
    """Trace every ray of each SPEC into an HDF5 file.

    With - for SPEC, specs come from standard input, as YAML documents or JSON lines, and only
    their rows are printed unless -o is given.
    """
    from ..jobs.trace import TraceJob
    from .runs import run_specs

    run_specs(TraceJob, options)
