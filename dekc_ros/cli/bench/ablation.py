"""dekc bench ablation"""

import math
from pathlib import Path

import click

from dekc_ros.benchmarks.forecasts import ablation, neurobem
from dekc_ros.cli.output import json_option, print_json, print_table, progress

_TITLES = {
    "flight_cm": "Flight, cm",
    "second_half_cm": "Its second half, cm",
    "nonlinear": "Nonlinear",
    "spikes": "Spikes",
    "force_200ms": "Force, 200 ms",
    "torque_20ms": "Torque, 20 ms",
}
_LEGEND = """
Flight: 3-D RMSE on the loaded lemniscate, in simulation. The other columns are forecast RMSEs as a share of
holding the last value. Nonlinear and Spikes are synthetic signals; Force and Torque are NeuroBEM's."""


@click.command()
@click.argument("folder", required=False, type=click.Path(path_type=Path))
@click.option("--fly/--no-fly", default=True, help="Fly each variant in closed loop, for a few seconds each.")
@click.option("--seed", default=0, type=click.IntRange(0, 2**31 - 1), help="Seed of the noise and the network.")
@json_option
def command(folder: Path | None, fly: bool, seed: int, as_json: bool) -> None:
    """Turn off each part of the dekc estimator in turn. A FOLDER of NeuroBEM flights adds real data."""
    flights = [neurobem.read_flight(path) for path in neurobem.flight_files(folder)] if folder else []
    errors = {
        name: ablation.measure(design, flights, fly, seed)
        for name, design in progress(ablation.VARIANTS.items(), "variants")
    }
    if as_json:
        print_json([{"variant": name, **row} for name, row in errors.items()])
        return
    print_table(
        ["Variant", *(_TITLES[task] for task in errors["complete"])],
        [[name, *(_cell(task, error) for task, error in row.items())] for name, row in errors.items()],
    )
    click.echo(_LEGEND)


def _cell(task: str, error: float) -> str:
    if task.endswith("_cm"):
        return "abandoned" if math.isnan(error) else f"{error:.2f}"
    return f"{error:.3f}"
