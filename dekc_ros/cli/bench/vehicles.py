"""dekc bench vehicles"""

import dataclasses
import sys
from collections.abc import Sequence
from pathlib import Path

import click
import numpy as np

from dekc_ros.analysis.report import style
from dekc_ros.benchmarks.flights.vehicles import Flown, draw, fly, told_the_truth
from dekc_ros.cli.bench.pool import fly_all
from dekc_ros.cli.output import json_option, out_option, print_json, print_table
from dekc_ros.common.outputs import claim_path


@click.command()
@click.option("--flights", type=click.IntRange(1, 100_000), default=500, help="How many vehicles to fly.")
@click.option("--seed", type=int, default=0, help="Which campaign.")
@click.option("--duration", type=click.FloatRange(5, 600), default=12.0, help="Seconds of each curve.")
@click.option("--beyond", is_flag=True, help="Give each a link, lags or a mocap yaw outside the range.")
@click.option("--told", is_flag=True, help="Configure the true lags and delays, for comparison.")
@click.option("--jobs", type=click.IntRange(1, 256), default=2, help="Processes to fly them in.")
@out_option("results")
@json_option
def command(
    flights: int, seed: int, duration: float, beyond: bool, told: bool, jobs: int, out: Path, as_json: bool
) -> None:
    """Fly a seeded campaign of unknown vehicles, and fail if any flight ends badly."""
    scenarios = [draw(seed, index, duration, beyond) for index in range(flights)]
    plot = claim_path(out / "vehicles.png")
    flown = list(fly_all(fly, jobs, [told_the_truth(each) for each in scenarios] if told else scenarios))
    if as_json:
        print_json([dataclasses.asdict(each) for each in flown])
    else:
        groups = {"No load": [each for each in flown if not each.loaded], "Load": [e for e in flown if e.loaded]}
        header = ["", "Flights", "Completed", "Crashed", "Median error, cm", "90%", "Error in delay + lag", "90%"]
        print_table(header, [_row(name, group) for name, group in (groups | {"All": flown}).items() if group])
        for each in flown:
            if each.violation or not (each.completed or beyond):
                click.echo(f"\n{each.violation or each.outcome} ({each.reason}):\n  {each.command}")
    _plot(flown, plot)
    click.echo(f"Plot: {plot}", err=True)
    sys.exit(1 if any(each.violation for each in flown) else 0)


def _row(name: str, flown: Sequence[Flown]) -> list[str]:
    def spread(values: list[float], form: str) -> list[str]:
        known = [value for value in values if np.isfinite(value)]
        return [format(value, form) for value in np.percentile(known, [50, 90])] if known else ["–", "–"]

    counts = len(flown), sum(each.completed for each in flown), sum(each.outcome == "crashed" for each in flown)
    errors, misjudged = [100 * each.rmse_3d_m for each in flown], [abs(each.misjudged) for each in flown]
    return [name, *map(str, counts), *spread(errors, ".2f"), *spread(misjudged, ".0%")]


def _plot(flown: Sequence[Flown], png: Path) -> None:
    errors = np.array([100 * each.rmse_3d_m for each in flown])
    loaded, top = np.array([each.loaded for each in flown]), 1.05 * max(np.nan_to_num(errors).max(), 1.0)
    against = {
        "Round trip, ms": np.array([1e3 * each.round_trip_s for each in flown]),
        "Motor lag plus rate lag, ms": np.array([1e3 * (each.motor_lag_s + each.rate_lag_s) for each in flown]),
    }
    with style.figure(9, 3.6) as drawing:
        for axes, (label, values) in zip(drawing.subplots(1, 2, sharey=True), against.items(), strict=True):
            axes.plot(values[~loaded], errors[~loaded], ".", label="no load")
            axes.plot(values[loaded], errors[loaded], ".", label="load")
            axes.plot(values[np.isnan(errors)], np.full(np.isnan(errors).sum(), top), "kx", label="not completed")
            axes.set(xlabel=label, ylabel="3-D RMSE, cm", ylim=(0, 1.05 * top))
        style.legend(axes)
        style.save(drawing, png)
