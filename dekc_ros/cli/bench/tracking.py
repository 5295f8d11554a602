"""dekc bench tracking"""

import functools
import math
from collections.abc import Sequence
from pathlib import Path

import click
import numpy as np

from dekc_ros.benchmarks.flights import tracking
from dekc_ros.benchmarks.flights.rivals import ASSISTED
from dekc_ros.benchmarks.flights.tracking import CASES, HARDWARE_ESTIMATORS, HARDWARE_RMSE, SWEEP, Entry
from dekc_ros.benchmarks.flights.tracking_plots import save_plots
from dekc_ros.cli.bench.pool import fly_all
from dekc_ros.cli.bench.rivals import TUNINGS, print_assisted, print_limits, tuning_keys
from dekc_ros.cli.options import settings_options
from dekc_ros.cli.output import json_option, out_option, print_json, print_table, warn
from dekc_ros.common.errors import InputError, MissingDependency, require
from dekc_ros.common.outputs import claim_path
from dekc_ros.settings.files import load_settings
from dekc_ros.trajectories.io.loading import load_trajectory
from dekc_ros.trajectories.request import TrajectoryRequest

_ORDER = ("none", "regression", "hold", "indi", "kalman", ASSISTED, "paper", "dekc")


@click.command()
@click.option(
    "--case",
    "names",
    multiple=True,
    type=click.Choice([case.name for case in CASES]),
    help="Fly only this case. May be repeated.",
)
@click.option(
    "--estimator", "estimators", multiple=True, type=click.Choice(_ORDER), help="Fly only with this. May be repeated."
)
@click.option("--sweep", is_flag=True, help="Vary load, cable, thrust error and heading instead, for hold and dekc.")
@click.option("--seeds", type=click.IntRange(1, 1000), help="Flights of each case.  [default: 3, or 1 in the sweep]")
@click.option(
    "--hold-bandwidth",
    "bandwidths",
    multiple=True,
    type=float,
    help="A bandwidth for hold to choose from instead of searching, in rad/s; indi tries three times as much. "
    "May be repeated.",
)
@click.option("--duration", default=0.0, help="Seconds of each trajectory; 0 is the paper's length.")
@click.option("--jobs", default=1, type=click.IntRange(1, 256), help="Flights at once, a core each.")
@settings_options
@out_option("results")
@json_option
def command(
    names: Sequence[str],
    estimators: Sequence[str],
    sweep: bool,
    seeds: int | None,
    bandwidths: Sequence[float],
    duration: float,
    jobs: int,
    configs: tuple[Path, ...],
    assignments: tuple[str, ...],
    out: Path,
    as_json: bool,
) -> None:
    """Fly the paper's ten cases with each estimator, in simulation. With the rivals' tuning, about 800 flights."""
    settings = load_settings(configs, assignments)
    for bandwidth in bandwidths:
        settings.updated({"estimator.hold_bandwidth": bandwidth})
    cases = [case for case in CASES if case.name in names or not names]
    if sweep:
        loaded = {case.trajectory for case in cases if case.world}
        cases = [case for case in SWEEP if case.trajectory in loaded]
    if not cases:
        raise InputError("--sweep varies only the cases loop-load and lemniscate-load")
    for trajectory in {case.trajectory for case in cases}:
        load_trajectory(TrajectoryRequest(trajectory, duration), settings)
    chosen = [name for name in _ORDER if name in estimators] or (["hold", "dekc"] if sweep else _installed())
    claim_path(out / "tracking.png").unlink()  # Like the options, a bad folder is refused before the long wait.

    fly = functools.partial(fly_all, tracking.fly, jobs)
    entries = tracking.compare(settings, cases, chosen, seeds or (1 if sweep else 3), bandwidths, duration, fly)
    for entry in entries:
        for failure in entry.row()["failures"]:
            warn(f"{entry.case.name} with {entry.estimator}, {failure}")
    if as_json:
        print_json([entry.row() | tuning_keys(entry) for entry in entries])
    else:
        _print_errors(entries, chosen)
        print_limits([(f"{entry.case.name}, {entry.estimator}", entry) for entry in entries])
        ours = {entry.case: entry for entry in entries if entry.estimator == "dekc"}
        print_assisted([(each.case.name, each, ours.get(each.case)) for each in entries if each.estimator == ASSISTED])
        _print_commands(entries, chosen)
    click.echo("Plots: " + ", ".join(map(str, save_plots(entries, out))), err=True)


def _installed() -> list[str]:
    try:
        require("torch", "torch")
    except MissingDependency as error:
        warn(f"leaving out the estimator 'paper': {error}")
        return [name for name in _ORDER if name != "paper"]
    return list(_ORDER)


def _cell(entry: Entry) -> str:
    errors, abandoned = [each.rmse_3d for each in entry.completed], len(entry.flights) - len(entry.completed)
    if not errors:
        return "abandoned"
    spread = f" ± {100 * np.std(errors, ddof=1):.2f}" if len(errors) > 1 else ""
    tuning = f" at {entry.tuning}" if entry.tuning else ""
    return f"{100 * entry.rmse:.2f}{spread}{tuning}" + (f", {abandoned} abandoned" if abandoned else "")


def _print_errors(entries: Sequence[Entry], estimators: Sequence[str]) -> None:
    rows: dict[str, list[str]] = {}
    for entry in entries:
        rows.setdefault(entry.case.name, [entry.case.name]).append(_cell(entry))
    header = ["Case", *estimators]
    if rows.keys() <= HARDWARE_RMSE.keys():
        header.append("Hardware, in the paper: " + " / ".join(HARDWARE_ESTIMATORS))
        for name, row in rows.items():
            row.append(" / ".join(f"{100 * math.hypot(*axes):.1f}" for axes in HARDWARE_RMSE[name]))
    click.echo(f"3-D position RMSE in cm: mean ± standard deviation over the seeds. {TUNINGS}\n")
    print_table(header, rows.values())


def _print_commands(entries: Sequence[Entry], estimators: Sequence[str]) -> None:
    rows = []
    for name in estimators:
        flights = [each for entry in entries if entry.estimator == name for each in entry.completed]
        measures = np.array([(f.thrust_roughness, f.rate_roughness, 100 * f.saturated.mean()) for f in flights])
        if flights:
            rows.append([name, *(f"{column.mean():.2f} ({column.max():.2f})" for column in measures.T)])
    click.echo("\nRMS change from one setpoint to the next, and time at a bound: mean (worst) over the flights\n")
    print_table(["Estimator", "Thrust, m/s²", "Rates, rad/s", "Saturated, %"], rows)
