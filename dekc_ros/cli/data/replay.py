"""dekc replay"""

from pathlib import Path
from typing import Any

import click

from dekc_ros.analysis.replay import Replay, Replayed, replay
from dekc_ros.cli.options import settings_options
from dekc_ros.cli.output import json_option, print_json, print_table, progress, warn
from dekc_ros.settings.files import settings_changes
from dekc_ros.settings.groups import ESTIMATORS

_SAME = 1e-4  # m/s²; another processor rounds differently


@click.command()
@click.argument("log", type=click.Path(path_type=Path))
@click.option(
    "--estimator",
    "estimators",
    multiple=True,
    type=click.Choice(ESTIMATORS),
    help="Replay with this one instead of the recorded one. May be repeated.",
)
@settings_options
@json_option
def command(
    log: Path, estimators: tuple[str, ...], configs: tuple[Path, ...], assignments: tuple[str, ...], as_json: bool
) -> None:
    """Run a flight through estimators again, and score their forecasts.

    The settings are the recorded ones, with their changes in flight, except for those given here.
    """
    changes = settings_changes(configs, assignments)
    if idle := [name for name in changes if not name.startswith(("estimator.", "loop."))]:
        warn(f"only the estimator is replayed, so these have no effect: {', '.join(idle)}")
    used = {name: value for name, value in changes.items() if name not in idle}
    variants = [used | {"estimator.type": name} for name in dict.fromkeys(estimators)] or [used]
    result = replay(log, variants, warn, lambda items: progress(items, "replay"))
    if as_json:
        print_json(_document(log, result))
    else:
        _print(result, unchanged=variants == [{}])


def _errors(run: Replayed, field: str = "forecast") -> list[float]:
    return [each.rmse(getattr(each, field)) for each in run.comparisons]


def _document(log: Path, result: Replay) -> dict[str, Any]:
    recorded = result.recorded
    return {
        "log": log,
        "cycles": result.cycles,
        "lead_s": [round(each.lead, 3) for each in recorded.comparisons],
        "held_rmse_mps2": _errors(recorded, "held"),
        "recorded": {"estimator": recorded.estimator, "rmse_mps2": _errors(recorded)},
        "replays": [
            {
                "estimator": run.estimator,
                "rmse_mps2": _errors(run),
                "max_difference_mps2": run.difference,
                "reproduced": run.difference <= _SAME,
            }
            for run in result.runs
        ],
    }


def _print(result: Replay, unchanged: bool) -> None:
    recorded = result.recorded
    rows = [
        ("filtered disturbance", _errors(recorded, "held"), ""),
        (f"recorded {recorded.estimator}", _errors(recorded), ""),
        *((f"replayed {run.estimator}", _errors(run), f"{run.difference:.2g}") for run in result.runs),
    ]
    click.echo(f"Forecast RMSE in m/s² over {result.cycles} cycles, against the residual that was then measured:")
    print_table(
        ["", *(f"{1000 * each.lead:.0f} ms" for each in recorded.comparisons), "most from recorded"],
        [[name, *(f"{error:.3f}" for error in errors), difference] for name, errors, difference in rows],
    )
    if unchanged and result.runs[0].difference <= _SAME:
        click.echo("The recorded forecasts were reproduced.")
    elif unchanged:
        click.echo(
            "The recorded forecasts were not reproduced. The log may lack some cycles, "
            "or the release or the checkpoint may have changed since the flight."
        )
