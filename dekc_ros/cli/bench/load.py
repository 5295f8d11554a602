"""dekc bench load"""

import functools
import math
import sys
from collections.abc import Sequence
from pathlib import Path

import click
import numpy as np

from dekc_ros.benchmarks.flights.load import CASES, GROUPS, Case, Outcome, fly
from dekc_ros.benchmarks.flights.load_plots import save_plots
from dekc_ros.benchmarks.forecasts.load_flights import score_log
from dekc_ros.cli.bench.pool import fly_all
from dekc_ros.cli.options import settings_options
from dekc_ros.cli.output import json_option, out_option, print_json, print_table, progress, warn
from dekc_ros.common.errors import InputError
from dekc_ros.common.outputs import claim_path
from dekc_ros.settings import Settings
from dekc_ros.settings.files import load_settings
from dekc_ros.trajectories.io.loading import load_trajectory
from dekc_ros.trajectories.request import TrajectoryRequest


@click.command()
@click.option("--group", "groups", multiple=True, type=click.Choice(GROUPS), help="Fly only these. May be repeated.")
@click.option("--seeds", default=1, type=click.IntRange(1, 1000), help="Flights of each case.")
@click.option("--duration", default=0.0, help="Seconds of each trajectory; 0 is the paper's length.")
@click.option("--jobs", default=1, type=click.IntRange(1, 256), help="Flights at once, a core each.")
@click.option(
    "--crazyflie",
    type=click.Path(exists=True, file_okay=False, path_type=Path),
    help="Instead, run the estimator on the real flights in this folder; see docs/results.md.",
)
@settings_options
@out_option("results")
@json_option
def command(
    groups: Sequence[str],
    seeds: int,
    duration: float,
    jobs: int,
    crazyflie: Path | None,
    configs: tuple[Path, ...],
    assignments: tuple[str, ...],
    out: Path,
    as_json: bool,
) -> None:
    """Follow, damp and set down an unknown load, in simulation. The full set is 57 flights."""
    if crazyflie:
        _score_real_flights(crazyflie, as_json)
        return
    settings = load_settings(configs, assignments)
    load_trajectory(TrajectoryRequest("hover", duration), settings)
    claim_path(out / "load.png").unlink()  # a bad folder is refused before the long wait
    chosen = [(case, seed) for case in CASES if case.group in groups or not groups for seed in range(seeds)]
    outcomes = list(fly_all(functools.partial(_fly, settings, duration), jobs, chosen))
    for outcome in outcomes:
        if outcome.failure:
            warn(f"{outcome.case.name}, {outcome.failure}")
    if as_json:
        print_json([outcome.row() for outcome in outcomes])
    else:
        header = ["Case", "Follows", "RMSE, cm", "Estimate, cm", "Mass", "Cable", "At landing, °", "Settles, s"]
        print_table(header, map(_cells, outcomes))
    if plots := save_plots(outcomes, out):
        click.echo("Plots: " + ", ".join(map(str, plots)), err=True)
    sys.exit(1 if any(outcome.failure for outcome in outcomes) else 0)


def _cells(outcome: Outcome) -> list[str]:
    case, tracking = outcome.case, outcome.tracking
    error = "abandoned" if outcome.failure else f"{100 * tracking.rmse_3d:.1f}" if tracking else ""
    found = ["none found" if tracking else "", "", "", ""]
    if tracking and (load := tracking.load):
        mass = f"{load.mass / case.payload - 1:+.0%}" if case.payload else f"{load.mass:.2f} kg"
        cable = f"{load.cable / case.cable - 1:+.1%}"
        found = [_figure(100 * load.estimate_rmse), mass, cable, _figure(load.swing_at_landing)]
    return [case.name, case.follow, error, *found, _figure(outcome.settling_time)]


def _figure(value: float) -> str:
    return f"{value:.1f}" if math.isfinite(value) else ""


def _fly(settings: Settings, duration: float, flight: tuple[Case, int]) -> Outcome:
    return fly(settings, *flight, duration=duration)


def _score_real_flights(folder: Path, as_json: bool) -> None:
    logs = sorted(path for path in folder.rglob("*") if path.is_file() and not path.suffix and path.name[0] != ".")
    if not logs:
        raise InputError(f"{folder} holds no Crazyflie uSD logs, whose names have no extension")
    rows = [score_log(log) for log in progress(logs, "flights", len(logs))]
    if as_json:
        print_json(rows)
        return
    cells = [
        [
            row["flight"],
            *(_figure(100 * row[name]) for name in ("error_m", "straight_error_m", "length_m")),
            f"{row['mass_ratio']:.2f}",
            f"{row['known_share']:.0%}",
        ]
        for row in rows
    ]
    print_table(["Flight", "Error, cm", "If it hung straight, cm", "Length, cm", "Mass ratio", "Known"], cells)
    share = np.mean([row["error_m"] / row["straight_error_m"] for row in rows])
    click.echo(f"\nOn average, the error is {share:.2f} of taking the load to hang straight.")
