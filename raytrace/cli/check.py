from __future__ import annotations

import math
from typing import Any

import click

from ..errors import InputError
from .options import overrides, spec_options


@click.command(short_help="Validate specs, and say how much they make.")
@spec_options
def check(**options: Any) -> None:
    """Validate each SPEC and its data files, and say how many rays and bytes it makes."""
    from ..batch.running import estimated_bytes, size_text
    from ..forecasting.choices import is_for_forecast
    from ..jobs.backscatter import BackscatterJob
    from ..jobs.channel import ChannelJob
    from ..jobs.coverage import CoverageJob
    from ..jobs.fit import FitJob
    from ..jobs.forecast import ForecastJob
    from ..jobs.link import LinkJob
    from ..jobs.trace import TraceJob
    from .runs import specs_of

    settings = overrides(options)
    for path in options["specs"]:
        for spec in specs_of(path, settings):
            if isinstance(spec, InputError):
                raise spec
            if spec.fit:
                click.echo(f"{path}: valid for `qiray fit`: {FitJob(spec).summary}.")
                continue
            radar = spec.gate_km or spec.backscatter
            if spec.elevation_deg is None and (radar or spec.area or not spec.receiver):
                grid = BackscatterJob(spec) if radar or spec.azimuth_deg else CoverageJob(spec)
                click.echo(f"{path}: valid for `qiray {grid.command}`: {grid.summary}.")
                continue
            if spec.elevation_deg is None and spec.receiver is not None:
                kind = ForecastJob if is_for_forecast(spec) else LinkJob
                kind = ChannelJob if spec.channel else kind
                searches = f"{math.prod(kind(spec).axes.values()):,} searches for rays"
                click.echo(f"{path}: valid for `qiray {kind.command}`: {searches}.")
                continue
            job = TraceJob(spec, options["store"])
            rays, samples = estimated_bytes(job)
            lighter = f" ({size_text(rays)} with --store summary)" if samples else ""
            count = f"{job.ray_count:,} ray{'s' if job.ray_count > 1 else ''}"
            click.echo(f"{path}: valid: {count}, about {size_text(rays + samples)}{lighter}.")
