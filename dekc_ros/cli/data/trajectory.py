"""dekc trajectory"""

import sys
from pathlib import Path
from typing import Any

import click
import numpy as np

from dekc_ros.analysis.report.trajectory_plot import plot_trajectory
from dekc_ros.cli.options import settings_options, trajectory_options, trajectory_request
from dekc_ros.cli.output import json_option, out_option, print_json, print_table
from dekc_ros.common.outputs import claim_path
from dekc_ros.settings import Settings
from dekc_ros.settings.files import load_settings
from dekc_ros.trajectories.io.loading import Loaded, load_trajectory
from dekc_ros.trajectories.planning.check import CLEARANCE, LimitError
from dekc_ros.trajectories.planning.load_demands import resonance_warning
from dekc_ros.trajectories.planning.planner import placed, plan_loaded
from dekc_ros.trajectories.table import ACCELERATION, POSITION, VELOCITY

_ROWS = {
    "min_m": "least position (m)",
    "max_m": "greatest position (m)",
    "flown_min_m": "least as flown (m)",
    "flown_max_m": "greatest as flown (m)",
    "max_velocity_mps": "peak velocity (m/s)",
    "max_acceleration_mps2": "peak acceleration (m/s²)",
}


@click.command()
@click.argument("source", metavar="NAME_OR_FILE")
@trajectory_options
@settings_options
@click.option("--plot/--no-plot", default=True, help="Save a picture of the path.")
@out_option("results")
@json_option
def command(
    source: str,
    configs: tuple[Path, ...],
    assignments: tuple[str, ...],
    plot: bool,
    out: Path,
    as_json: bool,
    **options: Any,
) -> None:
    """Read a trajectory and check it against the vehicle's limits.

    NAME is loop, spiral, lemniscate, lissajous, trefoil or hover. FILE is a table of waypoints, poses or states;
    polynomials; or a recorded flight: a ULog, a flight log or a ROS bag. The check assumes a take-off from the origin.
    """
    settings = load_settings(configs, assignments)
    loaded = load_trajectory(trajectory_request(source, options), settings)
    summary = _summary(loaded, settings, options["time_scale"])
    verdict = "within the limits" if summary["feasible"] else f"refused: {summary['reason']}"
    if plot:
        summary["plot"] = claim_path(out / f"{Path(source).stem[:100]}-trajectory.png")
        plot_trajectory(loaded.trajectory, settings.limits, f"{Path(source).name}: {verdict}", summary["plot"])
    if as_json:
        print_json(summary)
    else:
        _print(source, summary, verdict)
    if not summary["feasible"]:
        sys.exit(1)


def _summary(loaded: Loaded, settings: Settings, time_scale: float = 1.0) -> dict[str, Any]:
    hover = (0.0, 0.0, settings.offboard.takeoff_height)
    flown, notices = placed(loaded, settings, hover, yaw=0.0, lowest=CLEARANCE)
    try:
        plan = plan_loaded(loaded, settings, hover, yaw=0.0, ground_z=0.0)
        warning = resonance_warning(plan.trajectory, settings, time_scale)
        notices = [*plan.notices, *[f"Warning: {warning}."] * bool(warning)]
        reason = ""
    except LimitError as error:
        reason = str(error)
    rows = loaded.trajectory.rows
    own = rows[:, POSITION] if loaded.waypoints is None else loaded.waypoints
    return {
        "layout": loaded.layout,
        "duration_s": round(loaded.own_duration or loaded.trajectory.duration, 2),
        "min_m": _rounded(own.min(axis=0)),
        "max_m": _rounded(own.max(axis=0)),
        "flown_duration_s": round(flown.duration, 2),
        "flown_min_m": _rounded(flown.rows[:, POSITION].min(axis=0)),
        "flown_max_m": _rounded(flown.rows[:, POSITION].max(axis=0)),
        "max_velocity_mps": _rounded(np.abs(rows[:, VELOCITY]).max(axis=0)),
        "max_acceleration_mps2": _rounded(np.abs(rows[:, ACCELERATION]).max(axis=0)),
        "has_yaw": loaded.has_yaw,
        "relative_to_hover": loaded.relative,
        "slowed_by": round(loaded.slowed, 3),
        "notices": notices,
        "feasible": not reason,
        "reason": reason,
    }


def _rounded(values: np.ndarray) -> list[float]:
    return [round(value, 4) + 0.0 for value in values.tolist()]  # Adding zero clears the sign of -0.


def _print(source: str, summary: dict[str, Any], verdict: str) -> None:
    yaw = "with its own yaw" if summary["has_yaw"] else "keeping the heading"
    click.echo(f"{click.format_filename(source)}: {summary['layout']}, {summary['duration_s']:g} s, {yaw}")
    for notice in summary["notices"]:
        click.echo(notice)
    print_table(["", *"xyz"], [[label, *(f"{v:.2f}" for v in summary[key])] for key, label in _ROWS.items()])
    click.echo(verdict[0].upper() + verdict[1:] + ".")
    if "plot" in summary:
        click.echo(f"Plot: {click.format_filename(summary['plot'])}")
