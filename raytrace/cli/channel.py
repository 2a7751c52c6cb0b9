from __future__ import annotations

from functools import partial
from pathlib import Path
from typing import Any

import click

from ..errors import InputError
from .options import FILE, run_options

_GROUPS = ["statistics", "channel", "scattering", "pulse", "rays", "links"]


@click.command(short_help="Give a transfer function, or pass a recording through it.")
@run_options
@click.option(
    "--group",
    type=click.Choice(_GROUPS, case_sensitive=False),
    help="Print the channel's statistics (default), its transfer function, or another group.",
)
@click.option("--signal", type=FILE, help="A recording to send: SigMF, or WAV of audio or I and Q.")
@click.option("--received", type=FILE, help="Where to write what arrives, in the signal's format.")
def channel(signal: Path | None, received: Path | None, **options: Any) -> None:
    """Make a link into a 2 × 2 transfer function over time and frequency.

    SPEC is one of `link`. Its key `channel` sets the band, the span of time, any empirical fading
    and the noise. A mono WAV is the audio of an upper sideband on frequency_mhz.
    """
    from ..jobs.channel import ChannelJob
    from .runs import STDIN, run_specs

    if signal and (len(options["specs"]) > 1 or options["scheduler"]):
        raise InputError("--signal: a recording takes one spec, and no --scheduler.")
    if STDIN in (signal, received):
        raise InputError("--signal and --received cannot be pipes. Give the names of files.")
    job: Any = partial(ChannelJob, signal=signal, received=received)
    job.command = ChannelJob.command
    # A recording is passed in one piece, so there is nothing of it to resume.
    run_specs(job, options | {"resume": options["resume"] and not signal})
    if received and not options["quiet"]:
        click.echo(f"Wrote {received}", err=options["format_"] != "table")
