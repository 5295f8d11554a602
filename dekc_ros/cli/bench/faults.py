"""dekc bench faults"""

import dataclasses
import sys
from collections import Counter

import click

from dekc_ros.benchmarks.flights.campaign import Verdict, draw, judge
from dekc_ros.cli.bench.pool import fly_all
from dekc_ros.cli.output import json_option, print_json, print_table
from dekc_ros.simulation.faults import DURATIONS


@click.command()
@click.option("--flights", type=click.IntRange(1, 100_000), default=500, help="How many to fly.")
@click.option("--seed", type=int, default=0, help="Which campaign.")
@click.option("--jobs", type=click.IntRange(1, 256), default=2, help="Processes to fly them in.")
@json_option
def command(flights: int, seed: int, jobs: int, as_json: bool) -> None:
    """Fly a seeded campaign of random faults, and fail if any flight ends badly."""
    verdicts = list(fly_all(judge, jobs, [draw(seed, index) for index in range(flights)]))
    bad = [verdict for verdict in verdicts if verdict.violations]
    if as_json:
        print_json([dataclasses.asdict(verdict) for verdict in verdicts])
    else:
        rows = [_row(kind, [verdict for verdict in verdicts if f"{kind}@" in verdict.faults]) for kind in DURATIONS]
        header = ["Fault", "Flights", "Completed", "Landed early", "Handed over", "Crashed", "Hardest touchdown, m/s"]
        print_table(header, [*(row for row in rows if row[1] != "0"), _row("all", verdicts)])
        for verdict in bad:
            click.echo(f"\n{', '.join(verdict.violations)} ({verdict.reason}):\n  {verdict.command}")
    sys.exit(1 if bad else 0)


def _row(name: str, verdicts: list[Verdict]) -> list[str]:
    ends = Counter("completed" if each.outcome == "landed" and each.completed else each.outcome for each in verdicts)
    counts = [str(ends[end]) for end in ("completed", "landed", "handed_over", "crashed")]
    hardest = max((each.touchdown_speed_mps for each in verdicts if each.touchdown_speed_mps >= 0), default=0.0)
    return [name, str(len(verdicts)), *counts, f"{hardest:.2f}"]
