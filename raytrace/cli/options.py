"""The options that several commands share."""

from __future__ import annotations

import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any

import click

from ..errors import InputError

FILE = click.Path(path_type=Path, readable=False)
_AXES = {"frequency": "frequency_mhz", "elevation": "elevation_deg", "azimuth": "azimuth_deg"}


def _all_of(*decorators: Callable[[Any], Any]) -> Callable[[Any], Any]:
    def decorate(command: Any) -> Any:
        for decorator in reversed(decorators):
            command = decorator(command)
        return command

    return decorate


def _axis(name: str, text: str) -> Callable[[Any], Any]:
    return click.option(f"--{name}", metavar="VALUES", multiple=True, help=text)


def _names(_: click.Context, __: click.Parameter, given: tuple[str, ...]) -> list[str]:
    names = [name.strip() for text in given for name in text.split(",") if name.strip()]
    if given and not names:
        raise InputError("--columns: is empty. Give names, as in frequency_mhz,ground_range_km.")
    return list(dict.fromkeys(names))


format_options = _all_of(
    click.option(
        "--format",
        "format_",
        type=click.Choice(["table", "csv", "jsonl"], case_sensitive=False),
        default="table",
        help="A short table (default), or every row and column at full precision.",
    ),
    click.option(
        "--columns",
        metavar="A,B,C",
        multiple=True,
        callback=_names,
        help="Print just these columns, in this order.",
    ),
)

group_option = click.option(
    "--group",
    type=click.Choice(
        ["rays", "links", "mufs", "fit", "residuals", "soundings", "profiles"], case_sensitive=False
    ),
    help="The table to print. `links` has the searches, with those that found no ray.",
)

spec_options = _all_of(
    click.argument("specs", metavar="SPEC...", nargs=-1, required=True, type=FILE),
    _axis("frequency", "In MHz: 20, or 7,14, or 40m,20m, or START:STOP:STEP."),
    _axis("elevation", "In degrees, likewise."),
    _axis("azimuth", "In degrees, likewise."),
    click.option(
        "--set",
        "settings",
        metavar="KEY=VALUE",
        multiple=True,
        help="Override a key of the spec: ionosphere.peak_km=320. May be repeated.",
    ),
    click.option(
        "--store",
        type=click.Choice(["samples", "summary", "links"], case_sensitive=False),
        default="samples",
        help="Keep samples along each ray (default), only each ray's row, or no rays (links).",
    ),
)

run_options = _all_of(
    spec_options,
    click.option(
        "-o",
        "--output",
        type=FILE,
        help="The result file, or a folder for it. By default SPEC's name with .h5, here.",
    ),
    format_options,
    click.option("-q", "--quiet", is_flag=True, help="Print nothing on standard output."),
    click.option("--threads", type=int, metavar="N", help="By default, the CPUs that the job has."),
    click.option("--shard", metavar="I/N", help="Run only part I of N, from 0; see `qiray merge`."),
    click.option(
        "--keep-going", is_flag=True, help="Go on past a bad spec, and exit with 2 at the end."
    ),
    click.option("--resume", is_flag=True, help="Keep what an interrupted run had finished."),
    click.option("--scheduler", metavar="ADDRESS", help="Run on this Dask scheduler's workers."),
)


def printer_for(command: str, store: str, options: dict[str, Any], group: str | None) -> Any:
    """What prints a command's rows, as `format_options` ask."""
    from ..results.channel_reports import by_point
    from ..results.printing import PRINTERS
    from ..results.reports import report_for

    printer = report_for(command, options["format_"], group, sys.stdout)
    if store == "links" and group is None and printer.group == "rays":
        printer = report_for(command, options["format_"], "links", sys.stdout)
    if options["columns"]:
        kind = PRINTERS[options["format_"]]
        kind = by_point(kind) if printer.group == "channel" else kind
        return kind(sys.stdout, printer.group, options["columns"])
    return printer


def overrides(options: dict[str, Any]) -> dict[str, Any]:
    """The keys that `spec_options` set."""
    from ..spec.loading import parse_value

    found = {}
    for setting in options["settings"]:
        key, equals, text = setting.partition("=")
        if not equals or not key.strip():
            raise InputError(
                f"--set {setting}: give KEY=VALUE, as in --set ionosphere.peak_km=320."
            )
        found[key.strip()] = parse_value(text, f"--set {key}")
    for option, key in _AXES.items():
        if text := ",".join(options[option]):
            if "," in text and ":" in text:
                raise InputError(
                    f"--{option} {text}: give one list or one range, with decimal points."
                )
            found[key] = text.strip("[] ").split(",") if "," in text else text
        elif options[option]:
            raise InputError(f"--{option}: is empty. Give a value.")
    return found
