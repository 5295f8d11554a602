"""dekc bench neurobem"""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import click
import numpy as np

from dekc_ros.benchmarks.forecasts import neurobem
from dekc_ros.benchmarks.forecasts.neurobem import DT, LEADS, SIGNALS, Result
from dekc_ros.cli.output import json_option, out_option, print_json, print_table, progress

_ROWS = np.array(LEADS) - 1
_LEADS_MS = [1000 * DT * lead for lead in LEADS]


@click.command()
@click.argument("folder", type=click.Path(path_type=Path))
@click.option("--seed", default=0, help="Seed of the network's first weights.")
@out_option("results")
@json_option
def command(folder: Path, seed: int, out: Path, as_json: bool) -> None:
    """Forecast force and torque on the NeuroBEM flights in FOLDER, which holds the data set's CSV files."""
    files = neurobem.flight_files(folder)
    results = [neurobem.evaluate(neurobem.read_flight(path), seed=seed) for path in progress(files, "flights")]
    plot = neurobem.save_plot(results, out)
    if as_json:
        print_json(_document(results))
    else:
        _print(results)
    click.echo(f"Plot: {plot}", err=True)


def _document(results: Sequence[Result]) -> dict[str, Any]:
    met, cells = neurobem.cells_met(results)
    summary = {signal: neurobem.shares(results, signal) for signal in SIGNALS}
    return {
        "lead_ms": _LEADS_MS,
        "share_of_hold": {signal: mean[_ROWS] for signal, (mean, _) in summary.items()},
        "worst_share_of_hold": {signal: worst[_ROWS] for signal, (_, worst) in summary.items()},
        "published_cells": cells,
        "published_cells_met": met,
        "flights": [
            {
                "flight": result.name,
                "one_step_rmse": {"dekc": result.one_step("forecast"), "hold": result.one_step("hold")},
                "published_rmse": result.published,
                "share_of_hold": {signal: result.errors[signal].share[_ROWS] for signal in SIGNALS},
            }
            for result in results
        ],
    }


def _print(results: Sequence[Result]) -> None:
    rows = []
    for result in results:
        for method, cells in result.published.items():
            rows.append([result.name, f"{method} (paper)", *(f"{cell:.3f}" for cell in cells)])
        for method, kind in ("hold", "hold"), ("dekc", "forecast"):
            rows.append([result.name, method, *(f"{cell:.5f}" for cell in result.one_step(kind))])
    click.echo("RMSE one step ahead, in N and N·m. hold repeats the last value.\n")
    print_table(["Flight", "Method", "fx", "fy", "fz", "τx", "τy", "τz"], rows)
    met, total = neurobem.cells_met(results)
    if total:
        click.echo(f"\ndekc is at or under the paper's DEKC in {met} of {total} cells.")

    click.echo(f"\nRMSE as a share of hold's: geometric mean (worst) over {len(results)} flights\n")
    rows = []
    for signal in SIGNALS:
        mean, worst = neurobem.shares(results, signal)
        rows.append([signal, *(f"{mean[row]:.3f} ({worst[row]:.2f})" for row in _ROWS)])
    print_table(["Signal", *(f"{lead:g} ms" for lead in _LEADS_MS)], rows)
    click.echo("\nThe data set was smoothed offline, which flatters every forecaster at short leads.")
