"""What `dekc fly` and `dekc simulate` share: their options, their progress and their result."""

import sys
import time
from collections import deque
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import click
from tqdm import tqdm

from dekc_ros.cli.options import settings_options, trajectory_options, trajectory_request
from dekc_ros.cli.output import json_option, out_option, print_json
from dekc_ros.common.outputs import claim_path
from dekc_ros.flight.offboard.failsafe.faults import CODES
from dekc_ros.logs.reader import read_log
from dekc_ros.messages import topics
from dekc_ros.messages.records import Event, Status
from dekc_ros.settings import Settings
from dekc_ros.settings.files import load_settings
from dekc_ros.settings.groups import CONTROLLERS, ESTIMATORS
from dekc_ros.settings.load import FOLLOWED
from dekc_ros.simulation.faults import DURATIONS, REQUESTS, parse_faults
from dekc_ros.simulation.score import FlightResult
from dekc_ros.trajectories.planning.check import LimitError
from dekc_ros.trajectories.planning.planner import plan_flight
from dekc_ros.trajectories.request import TrajectoryRequest

# Options that are short for a parameter.
_SHORTHANDS: dict[str, tuple[str, Any, str | None, str]] = {
    "estimator": ("estimator.type", click.Choice(ESTIMATORS), None, "The forecaster; none is the nominal MPC."),
    "controller": ("nmpc.controller", click.Choice(CONTROLLERS), None, "The control law."),
    "follow": ("load.follow", click.Choice(FOLLOWED), None, "What flies the path, and is scored."),
    "payload": ("simulator.payload", float, "KG", "A load on a cable, of which the flight code is not told."),
    "cable": ("simulator.cable", float, "M", "The cable's length."),
    "wind": ("simulator.wind", float, "M_PER_S", "The gusts' peak speed."),
    "thrust_error": ("simulator.thrust_error", float, "SHARE", "How much weaker than configured the rotors are."),
    "px4": ("simulator.px4", str, "DIR", "A PX4 checkout, built with make px4_sitl, to fly in place of the stand-in."),
    "seed": ("simulator.seed", int, "N", "Seed of the noise and the wind."),
}


def flight_options(command: Callable[..., Any]) -> Callable[..., Any]:
    defaults = Settings().values(["estimator", "nmpc", "simulator", "load"])
    options = [
        click.option(
            "--trajectory",
            default="lemniscate",
            metavar="NAME|FILE",
            help="loop, spiral, lemniscate, lissajous, trefoil, hover, or a file.",
        ),
        trajectory_options,
        *(
            click.option(
                f"--{name.replace('_', '-')}",
                type=kind,
                metavar=metavar,
                help=text + f"  [default: {defaults[full]}]" * (defaults[full] != ""),
            )
            for name, (full, kind, metavar, text) in _SHORTHANDS.items()
        ),
        click.option(
            "--fault",
            "faults",
            multiple=True,
            metavar="KIND@[PHASE:]S[+D]",
            help="A fault, S seconds into the trajectory or after the first entry into PHASE, that lasts D seconds. "
            f"Kinds: {', '.join(DURATIONS)}; and the operator's requests {' and '.join(REQUESTS)}.",
        ),
        settings_options,
        out_option("flights"),
        json_option,
    ]
    for option in reversed(options):
        command = option(command)
    return command


@dataclass(frozen=True)
class FlightCommand:
    settings: Settings
    request: TrajectoryRequest
    out: Path
    as_json: bool
    notices: list[str] = field(default_factory=list)  # how the path was moved or retimed, once it is planned

    @classmethod
    def from_options(cls, options: dict[str, Any]) -> "FlightCommand":
        values = {full: options[name] for name, (full, *_) in _SHORTHANDS.items() if options[name] is not None}
        if options["faults"]:
            values["simulator.faults"] = ",".join(options["faults"])
        settings = load_settings(options["configs"], options["assignments"]).updated(values)
        parse_faults(settings.simulator.faults)
        request = trajectory_request(options["trajectory"], options)
        return cls(settings, request, options["out"], options["as_json"])

    def refuse_if_infeasible(self) -> None:
        """Plan from where the vehicle will hover, so that it does not take off for nothing."""
        hover = (*self.settings.simulator.start, self.settings.offboard.takeoff_height)
        try:
            self.notices.extend(plan_flight(self.request, self.settings, hover, 0.0, 0.0).notices)
        except LimitError as error:
            self.finish(FlightResult("refused", False, str(error)), None)
        for notice in self.notices:
            click.echo(notice, err=True)

    def new_log(self) -> Path:
        name = f"{time.strftime('%Y%m%d-%H%M%S')}-{Path(self.request.source).stem}-{self.settings.estimator.type}.mcap"
        return claim_path(self.out / name).absolute()

    def finish(self, result: FlightResult, log: Path | None) -> None:
        """Print the result and exit: with 0 if the whole trajectory was flown and the vehicle landed."""
        tracking = result.tracking
        if self.as_json:
            print_json(
                {
                    "outcome": result.outcome,
                    "completed": result.completed,
                    "reason": result.reason,
                    "cause": result.cause,
                    "faults": result.faults,
                    "volume_excess_m": result.volume_excess,
                    "takeoff_drift_m": result.takeoff_drift,
                    "rmse_m": tracking and tracking.rmse,
                    "rmse_3d_m": tracking and tracking.rmse_3d,
                    "max_error_m": tracking and tracking.max_error,
                    "rate_step_radps": tracking and tracking.rate_roughness,
                    "state_error_m": tracking and tracking.state_error[0],
                    "state_error_mps": tracking and tracking.state_error[1],
                    "touchdown_speed_mps": result.touchdown_speed,
                    "notices": self.notices,
                    "load": tracking and tracking.load and tracking.load.summary(),
                    "identified": log and _identified(log),
                    "log": log,
                }
            )
        else:
            _print_result(result, log)
        sys.exit(0 if result.succeeded else 1)


def _identified(log: Path) -> dict[str, float] | None:
    """The last delay, lags and thrust curve that were identified in flight, or None if there were none."""
    records = read_log(log, [topics.DYNAMICS]) if log.stat().st_size else ()
    if not (found := deque((each for _, each in records if each.identified), maxlen=1)):
        return None
    roll, pitch, yaw = found[0].rate_lags
    lags = {"motor_lag_s": found[0].motor_lag, "rate_lag_s": (roll + pitch) / 2, "yaw_rate_lag_s": yaw}
    return {"round_trip_s": found[0].round_trip, **lags, "thrust_curve": found[0].thrust_curve}


def _print_result(result: FlightResult, log: Path | None) -> None:
    summary = result.outcome.replace("_", " ") + ("" if result.completed else ", trajectory not completed")
    click.echo(f"Outcome    {summary}" + (f": {result.reason}" if result.reason else ""))
    if result.cause:
        click.echo(f"Cause      {result.cause}. {CODES[result.cause].remedy}")
    if result.volume_excess > 0:
        click.echo(f"Volume     left by {100 * result.volume_excess:.1f} cm")
    if (tracking := result.tracking) and log:
        from dekc_ros.analysis.report.plots import plot_flight  # matplotlib would delay the take-off

        axes = ", ".join(f"{axis} {100 * error:.1f}" for axis, error in zip("xyz", tracking.rmse, strict=True))
        click.echo(
            f"Error      {100 * tracking.rmse_3d:.1f} cm RMS ({axes}), {100 * tracking.max_error:.1f} cm at most"
        )
        click.echo(f"Commands   rate steps of {tracking.rate_roughness:.2f} rad/s RMS")
        if found := _identified(log):
            curve = found.pop("thrust_curve")
            times = (f"{name[:-2].replace('_', ' ')} {1e3 * value:.0f} ms" for name, value in found.items())
            click.echo(f"Vehicle    {', '.join(times)}, thrust curve {curve:.2f}, as measured")
        if result.touchdown_speed >= 0:
            click.echo(f"Touchdown  {result.touchdown_speed:.2f} m/s")
        if load := tracking.load:
            scored = "; the error is the load's" if tracking.follows_load else ""
            click.echo(f"Load       {load.mass:.2f} kg on {load.cable:.2f} m, as estimated{scored}")
        plot = claim_path(log.with_suffix(".png"))
        plot_flight(log, plot)
        click.echo(f"Plot       {plot}")
    if log:
        click.echo(f"Log        {log}")


class Progress:
    """On standard error: each phase and warning as a line, and a bar along the trajectory."""

    def __init__(self) -> None:
        self._bar: Any = None

    def tell(self, event: Event) -> None:
        tqdm.write(f"[{event.node}] {event.text}", file=sys.stderr)

    def watch(self, status: Status) -> None:
        if status.phase != "track":
            self.close()
            return
        if self._bar is None:
            self._bar = tqdm(total=1.0, leave=False, disable=None, bar_format="{percentage:3.0f}% |{bar}| {elapsed}")
        self._bar.update(status.progress - self._bar.n)

    def close(self) -> None:
        if self._bar is not None:
            self._bar.close()
            self._bar = None


@contextmanager
def interruptible(log: Path) -> Iterator[Progress]:
    """Show progress. After Ctrl-C, once everything inside has been closed, say where the log is."""
    progress = Progress()
    try:
        yield progress
    except KeyboardInterrupt:
        progress.close()
        click.echo(f"Interrupted. The log so far is {log}", err=True)
        sys.exit(1)
