"""dekc bench soak"""

import sys
import time
from pathlib import Path

import click

from dekc_ros.benchmarks.flights.campaign import MAX_TOUCHDOWN
from dekc_ros.cli.flying import interruptible
from dekc_ros.cli.output import json_option, out_option, print_json, print_table
from dekc_ros.common.native import printing_to_stderr
from dekc_ros.common.outputs import claim_path
from dekc_ros.launching.graph import prepare
from dekc_ros.settings import Settings
from dekc_ros.settings.load import FOLLOWED

_MAX_MEMORY, _MAX_GROWTH = 600, 10  # MB
_MAX_LATE = 0.001


@click.command()
@click.option("--minutes", type=click.FloatRange(0.1, 50), default=20.0, help="Length of the trajectory.")
@click.option(
    "--overload",
    type=click.IntRange(0, 256),
    default=0,
    help="Busy processes to run beside the flight, at equal priority.",
)
@click.option("--follow", type=click.Choice(FOLLOWED), default="load", help="What flies the path.")
@out_option("flights")
@json_option
def command(minutes: float, overload: int, follow: str, out: Path, as_json: bool) -> None:
    """Fly the loaded lemniscate through the ROS graph for a long time.

    It fails if memory is high or grows, or if cycles are late. Under --overload it fails only on an unsafe end.
    """
    # The reference battery is empty after ten minutes. This one loses a fifth of its thrust over the flight.
    sag = min(0.05, 0.2 / minutes)
    settings = Settings().updated({"simulator.payload": 0.26, "simulator.thrust_sag": sag, "load.follow": follow})
    prepare(settings)
    from dekc_ros.benchmarks.timing.pipeline import fly_graph  # only now is ROS known to be there

    log = claim_path(out / time.strftime("%Y%m%d-%H%M%S-soak.mcap")).absolute()
    with interruptible(log) as progress, printing_to_stderr():
        flight = fly_graph(settings, 60 * minutes, log, overload, progress.watch)
    result, memory = flight.result, flight.memory.tolist() or [0.0]
    growth = memory[-1] - memory[len(memory) // 10]  # after the queues have filled
    safe = result.outcome in ("landed", "handed_over") and result.touchdown_speed <= MAX_TOUCHDOWN
    steady = result.succeeded and max(memory) < _MAX_MEMORY and growth < _MAX_GROWTH and flight.late_share < _MAX_LATE
    figures = {
        "passed": safe and (steady or overload > 0),
        "outcome": result.outcome,
        "completed": result.completed,
        "reason": result.reason,
        "rmse_3d_m": result.tracking and result.tracking.rmse_3d,
        "touchdown_speed_mps": result.touchdown_speed,
        "late_share": flight.late_share,
        "longest_gap_ms": 1e3 * flight.longest_gap,
        "memory_peak_mb": max(memory),
        "memory_growth_mb": growth,
        "log": log,
    }
    if as_json:
        print_json(figures)
    else:
        print_table(
            ["Measure", "Value"],
            [[name, f"{value:.4g}" if isinstance(value, float) else str(value)] for name, value in figures.items()],
        )
    sys.exit(0 if figures["passed"] else 1)
