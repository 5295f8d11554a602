"""dekc bench stops"""

import dataclasses
import sys
from collections import Counter

import click

from dekc_ros.benchmarks.stops.lab import fly, judge
from dekc_ros.benchmarks.stops.sequences import draw, parse_steps
from dekc_ros.cli.bench.pool import fly_all
from dekc_ros.cli.output import json_option, print_json, print_table
from dekc_ros.common.errors import InputError


@click.command()
@click.option("--sequences", type=click.IntRange(1, 100_000), default=1000, help="How many to fly.")
@click.option("--seed", type=int, default=0, help="Which campaign.")
@click.option("--only", type=click.IntRange(0), help="Fly this sequence of it alone.")
@click.option("--steps", help="With --only: these in place of its own, as FLIGHT/ACTION@PHASE:S[+D],...")
@click.option("--jobs", type=click.IntRange(1, 256), default=2, help="Processes to fly them in.")
@json_option
def command(sequences: int, seed: int, only: int | None, steps: str | None, jobs: int, as_json: bool) -> None:
    """Fly sequences of flights near walls, with faults and requests at any moment. Fail if an invariant breaks."""
    if only is not None:
        sequence = draw(seed, only)
        outcomes = [fly(sequence if steps is None else dataclasses.replace(sequence, steps=parse_steps(steps)))]
    elif steps is not None:
        raise InputError("--steps needs --only, to name the sequence")
    else:
        outcomes = list(fly_all(judge, jobs, [draw(seed, index) for index in range(sequences)]))
    bad = [outcome for outcome in outcomes if outcome.broken]
    if as_json:
        print_json([dataclasses.asdict(outcome) for outcome in outcomes])
    else:
        met = sum((Counter(each.steps) for each in outcomes), Counter[str]())
        fastest = max(each.fastest_stop_mps for each in outcomes)
        rows = [
            ["Sequences that broke an invariant", f"{len(bad)} of {len(outcomes)}"],
            ["Flights", str(sum(each.flights for each in outcomes))],
            *([f"Steps in phase {phase}", str(count)] for phase, count in met.most_common()),
            ["Stops from over 1 m/s", f"{sum(each.stops for each in outcomes)}, from up to {fastest:.1f} m/s"],
            ["Furthest outside the volume, on a good state", f"{max(each.excess_m for each in outcomes):.2f} m"],
            ["The same on a bad state", f"{max(each.blind_excess_m for each in outcomes):.2f} m"],
            ["Crashes after control was lost in motion", str(sum(each.lost_crashes for each in outcomes))],
        ]
        print_table(["", "Result"], rows)
        for outcome in bad:
            broken = ", ".join(f"{name} at {time:g} s" for name, time in outcome.broken.items())
            click.echo(f"\n{broken}:\n  {outcome.command}")
    sys.exit(1 if bad else 0)
