"""Traces about a million rays of random specs, and reports those that break a rule.

    python scripts/campaign.py [--specs 2000] [--first 0] [--model iri]

Each spec has 512 rays. `random_specs.py` has the rules. A seed always draws the same spec.
"""

import logging
import sys
import time

import click
from random_specs import IONOSPHERES, Findings, check, random_spec


@click.command(help=__doc__)
@click.option("--specs", default=2000, help="How many to draw.")
@click.option("--first", default=0, help="The first seed.")
@click.option(
    "--model", multiple=True, type=click.Choice(list(IONOSPHERES)), help="Draw only this."
)
def main(specs, first, model):
    logging.disable(logging.WARNING)
    findings, slowest = Findings(), (0.0, first)
    for seed in range(first, first + specs):
        spec = random_spec(seed, 8, model or tuple(IONOSPHERES))
        spec["azimuth_deg"] = spec["azimuth_deg"][:4]
        start, known = time.perf_counter(), len(findings.faults)
        check(spec, seed, findings)
        slowest = max(slowest, (time.perf_counter() - start, seed))
        for fault in findings.faults[known:]:
            print(fault, flush=True)
    counts = findings.counts
    within = 1 - counts["beyond"] / counts["tame"]
    print(", ".join(f"{name} {count:,}" for name, count in counts.items()))
    print(f"Well-conditioned rays within the tolerance: {within:.3%}")
    print(f"The worst of them: {findings.worst:.2g} tolerances")
    print(f"The slowest spec, with its checks: {slowest[0]:.1f} s, seed {slowest[1]}")
    sys.exit(bool(findings.faults or within < 0.999))


if __name__ == "__main__":
    main()
