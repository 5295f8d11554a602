"""dekc bench speed"""

import math
import sys
import tempfile
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import click
import numpy as np

from dekc_ros.benchmarks.timing import speed
from dekc_ros.cli.options import settings_options
from dekc_ros.cli.output import json_option, print_json, print_table, warn
from dekc_ros.common.native import printing_to_stderr
from dekc_ros.common.types import Array
from dekc_ros.launching.graph import prepare
from dekc_ros.settings import Settings
from dekc_ros.settings.files import load_settings

LOADED = Settings().updated({"simulator.payload": 0.26})


@click.command()
@click.option("--duration", type=click.FloatRange(5, 600), default=20.0, help="Seconds of trajectory to measure.")
@click.option("--growth", is_flag=True, help="Also measure ten times the horizon, the trajectory and the log.")
@settings_options
@json_option
def command(duration: float, growth: bool, configs: Sequence[Path], assignments: Sequence[str], as_json: bool) -> None:
    """Time the loop on this computer, and say whether it keeps its rate."""
    settings = load_settings(configs, assignments, LOADED).updated({"simulator.speed": 1})
    prepare(settings)
    with tempfile.TemporaryDirectory(prefix="dekc-") as folder, printing_to_stderr():
        figures = _measure(settings, duration, growth, Path(folder))
    if math.isnan(figures["estimator_torch_us"]):
        warn("PyTorch is not installed, so the paper's estimator was not timed")
    if as_json:
        print_json(figures)
    else:
        _print(figures, settings.loop.rate)
    sys.exit(0 if figures["keeps_rate"] else 1)


def _measure(settings: Settings, duration: float, growth: bool, folder: Path) -> dict[str, Any]:
    from dekc_ros.benchmarks.timing.pipeline import (  # only now is ROS known to be there
        empty_cpu_share,
        empty_hops,
        fly_graph,
    )

    click.echo("Timing a simulated flight, the estimators and the solver.")
    forecasts, factor = speed.simulated_flight(settings, duration, folder / "simulated.mcap")
    figures: dict[str, Any] = speed.estimator_times(settings, forecasts) | speed.nmpc_times(settings, forecasts)
    click.echo("Flying the ROS graph in real time, between two runs of empty nodes that give the floor.")

    def floors(name: str) -> tuple[Array, float]:
        (folder / name).mkdir()
        hops = empty_hops(settings, round(duration * 15), folder / name)
        return hops, empty_cpu_share(settings, duration / 4, folder / name)

    before = floors("before")  # a shared computer's speed drifts
    flight = fly_graph(settings, duration, folder / "graph.mcap")
    if not flight.result.succeeded:
        warn(f"the flight ended as {flight.result.outcome}: {flight.result.reason}")
    after = floors("after")
    hops = np.concatenate([before[0], after[0]])
    floor_share = (before[1] + after[1]) / 2 + figures["nmpc_solve_us"] * 1e-6 * settings.loop.rate
    p50, p99, worst = 1e3 * np.percentile(flight.latencies if len(flight.latencies) else math.nan, [50, 99, 100])
    figures |= {
        "pipeline_p50_ms": p50,
        "pipeline_p99_ms": p99,
        "pipeline_max_ms": worst,
        "pipeline_floor_p50_ms": 1e3 * np.median(hops) + figures["nmpc_solve_us"] / 1e3,
        "cpu_share": sum(flight.cpu_shares.values()) or math.nan,
        "cpu_floor_share": floor_share,
        "cpu_share_by_node": flight.cpu_shares,
        "late_share": flight.late_share,
        "simulate_realtime_factor": factor,
        "keeps_rate": flight.result.succeeded and flight.late_share < 0.01,
    }
    return figures | {"growth": speed.growth(settings, forecasts, folder)} if growth else figures


def _print(figures: dict[str, Any], rate: float) -> None:
    def row(label: str, key: str, reference: str = "") -> list[str]:
        time = f"{figures[key]:.0f} µs" if key.endswith("_us") else f"{figures[key]:.2f} ms"
        return [label, time, f"{figures[key] / figures[reference]:.2f}" if reference else ""]

    share, floor = figures["cpu_share"], figures["cpu_floor_share"]
    rows = [
        row("dekc step", "estimator_us"),
        row("paper step in PyTorch, against dekc", "estimator_torch_us", "estimator_us"),
        row("acados' bare solve", "nmpc_solve_us"),
        row("whole NMPC step, against the solve", "nmpc_step_us", "nmpc_solve_us"),
        row("a step on even stages, against ours", "nmpc_even_us", "nmpc_step_us"),
        row("per-stage set calls, against the solve", "nmpc_usual_us", "nmpc_solve_us"),
        row("floor: empty hops and the solve", "pipeline_floor_p50_ms"),
        row("odometry to setpoint, against the floor", "pipeline_p50_ms", "pipeline_floor_p50_ms"),
        row("  99th percentile", "pipeline_p99_ms"),
        row("  worst", "pipeline_max_ms"),
        ["floor: an empty graph and the solves", f"{floor:.2f} cores", ""],
        ["the flight nodes' CPU, against the floor", f"{share:.2f} cores", f"{share / floor:.2f}"],
        ["dekc simulate, against real time", "", f"{figures['simulate_realtime_factor']:.1f}"],
        *([f"ten times the job: {name}", "", f"{ratio:.1f}"] for name, ratio in figures.get("growth", {}).items()),
    ]
    print_table(["Measure", "Median", "Ratio"], rows)
    verdict = "keeps" if figures["keeps_rate"] else "does NOT keep"
    click.echo(f"\nThis computer {verdict} {rate:g} Hz: {figures['late_share']:.2%} of cycles were late.")
