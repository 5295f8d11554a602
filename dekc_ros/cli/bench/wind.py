"""dekc bench wind"""

import functools
import math
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import click
import numpy as np

from dekc_ros.benchmarks.flights import wind
from dekc_ros.benchmarks.flights.rivals import ASSISTED
from dekc_ros.benchmarks.flights.wind import CASES, CONTENDER_NAMES, Entry, best_rival
from dekc_ros.cli.bench.pool import fly_all
from dekc_ros.cli.bench.rivals import TUNINGS, print_assisted, print_limits, tuning_keys
from dekc_ros.cli.options import settings_options
from dekc_ros.cli.output import json_option, print_json, print_table, progress
from dekc_ros.settings.files import load_settings

_SECOND = "second-vehicle"
_NAMES = (*dict.fromkeys(case.group for case in CASES), _SECOND, *(case.name for case in CASES))


@click.command()
@click.option(
    "--case",
    "names",
    multiple=True,
    type=click.Choice(_NAMES),
    metavar="NAME",
    help=f"Fly only this case, or a group: {', '.join(_NAMES[:4])}. May be repeated.",
)
@click.option(
    "--estimator",
    "contenders",
    multiple=True,
    type=click.Choice(CONTENDER_NAMES),
    help="Fly only with this. May be repeated.",
)
@click.option("--seeds", default=3, type=click.IntRange(1, 1000), help="Flights of each case.")
@click.option("--jobs", default=1, type=click.IntRange(1, 256), help="Flights at once, a core each.")
@settings_options
@json_option
def command(
    names: Sequence[str],
    contenders: Sequence[str],
    seeds: int,
    jobs: int,
    configs: tuple[Path, ...],
    assignments: tuple[str, ...],
    as_json: bool,
) -> None:
    """Fly dekc and its rivals through a fan's jet, in gusts and with a load. The full set is over 1000 flights."""
    settings = load_settings(configs, assignments)
    cases = [case for case in CASES if not names or {case.name, case.group} & set(names)]
    chosen = [name for name in CONTENDER_NAMES if name in contenders or not contenders]

    fly = functools.partial(fly_all, wind.score, jobs)
    entries = wind.compare(settings, cases, chosen, seeds, fly)
    rows = [_row(name, entries) for name in dict.fromkeys(entry.case for entry in entries)]
    second = None
    if _SECOND in names or not names:
        cold, warm = np.array([wind.second_vehicle(settings, seed) for seed in progress(range(seeds), _SECOND)]).T
        second = {"cold_rmse_m_by_seed": cold, "warm_rmse_m_by_seed": warm, "share": warm.mean() / cold.mean()}
    if as_json:
        print_json({"cases": rows, "second_vehicle": second})
        return
    if rows:
        click.echo(f"3-D position RMSE in cm, as the mean over the seeds. {TUNINGS}\n")
        cells = {(entry.case, entry.contender): _cell(entry) for entry in entries}
        print_table(
            ["Case", *chosen, "dekc / best rival"],
            [[row["case"], *(cells.get((row["case"], name), "") for name in chosen), _share(row)] for row in rows],
        )
        print_limits([(f"{entry.case}, {entry.contender}", entry) for entry in entries])
        ours = {entry.case: entry for entry in entries if entry.contender == "dekc"}
        print_assisted([(each.case, each, ours.get(each.case)) for each in entries if each.contender == ASSISTED])
    if second:
        click.echo(
            f"\nA vehicle of twice the mass has {100 * cold.mean():.2f} cm in its first pass through the jet, and "
            f"{100 * warm.mean():.2f} cm with the first vehicle's checkpoint: {second['share']:.2f} of it."
        )


def _row(case: str, entries: Sequence[Entry]) -> dict[str, Any]:
    flown, rival = {entry.contender: entry for entry in entries if entry.case == case}, best_rival(entries, case)
    whole = "dekc" in flown and all(map(math.isfinite, flown["dekc"].errors))
    return {
        "case": case,
        "estimators": {
            name: {"rmse_3d_m": entry.rmse, "rmse_3d_m_by_seed": entry.errors} | tuning_keys(entry)
            for name, entry in flown.items()
        },
        "best_rival": rival and rival.contender,
        "share_of_best_rival": flown["dekc"].rmse / rival.rmse if rival and whole else math.nan,
    }


def _share(row: dict[str, Any]) -> str:
    share = row["share_of_best_rival"]
    return f"{share:.2f} of {row['best_rival']}" if math.isfinite(share) else ""


def _cell(entry: Entry) -> str:
    abandoned = sum(map(math.isinf, entry.errors))
    if abandoned == len(entry.errors):
        return "abandoned"
    tuning = f" at {entry.tuning}" if entry.tuning else ""
    return f"{100 * entry.rmse:.2f}{tuning}" + (f", {abandoned} abandoned" if abandoned else "")
