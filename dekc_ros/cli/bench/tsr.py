"""dekc bench tsr."""

import dataclasses
import itertools
from collections.abc import Sequence
from pathlib import Path

import click

from dekc_ros.benchmarks import tsr
from dekc_ros.benchmarks.tsr_plots import save_plots
from dekc_ros.cli.output import json_option, out_option, print_json, print_table, progress
from dekc_ros.common.errors import MissingDependency, require
from dekc_ros.models.tsr import STARTS
from dekc_ros.settings import Settings
from dekc_ros.settings.tsr import OBSERVERS, SCENARIOS, TsrSettings

LEGEND = """
RMSE: the estimate made at an interval's start, against the disturbance's mean over that interval.
Final error: RMS distance over the last 3 s from an undisturbed robot that leaves from the same state.
Final ‖x‖²: the paper's measure, averaged over those 3 s; it includes the tail of the deployment.
Both are for compensated runs; the RMSEs are for observer-only runs.
dekc is the default forecaster with its summed error fed back (tsr.dekc_gain); dekc alone is without that."""


@click.command()
@click.option(
    "--observer",
    "observers",
    multiple=True,
    type=click.Choice(OBSERVERS),
    help="Run only this observer. May be repeated.",
)
@click.option("--noise", default=tsr.NOISE, help="Standard deviation of each state in the noisy runs.")
@click.option("--start", default=TsrSettings.start, type=click.Choice(list(STARTS)), help="The first state.")
@click.option("--seed", default=0, help="Seed of the noise and the networks.")
@click.option("--tune", is_flag=True, help="Search the gains of dekc's rivals again, which takes minutes.")
@out_option("results")
@json_option
def command(
    observers: Sequence[str], noise: float, start: str, seed: int, tune: bool, out: Path, as_json: bool
) -> None:
    """Compare disturbance observers on the tethered space robot."""
    base = Settings().updated({"tsr.noise": noise, "tsr.start": start, "tsr.seed": seed}).tsr
    chosen = [name for name in OBSERVERS if name in observers] or _installed_observers()
    rivals = [
        dataclasses.replace(base, observer=observer, noise=level)
        for level in sorted({0.0, base.noise})
        for observer in chosen
    ]
    rivals = [_searched(rival) if tune else tsr.tuned(rival) for rival in rivals]
    cases = [
        dataclasses.replace(rival, scenario=scenario, compensated=compensated)
        for scenario, compensated, rival in itertools.product(SCENARIOS, (False, True), rivals)
    ]
    runs = [tsr.run(case) for case in progress(cases, "runs")]
    for run in runs:
        if run.failure:
            case = run.settings
            click.echo(f"{case.observer} on {case.scenario}, noise {case.noise:g}: {run.failure}", err=True)
    if as_json:
        print_json([run.row() for run in runs])
    else:
        _print_tables(runs)
    click.echo("Plots: " + ", ".join(map(str, save_plots(runs, out))), err=True)


def _installed_observers() -> Sequence[str]:
    try:
        require("torch", "torch")
    except MissingDependency as error:
        click.echo(f"Leaving out the observer 'paper': {error}", err=True)
        return [name for name in OBSERVERS if name != "paper"]
    return OBSERVERS


def _searched(settings: TsrSettings) -> TsrSettings:
    from dekc_ros.benchmarks.tsr_tuning import SEARCHED, best_gains  # SciPy's optimisers are slow to import

    if settings.observer not in SEARCHED:
        return settings
    gains = best_gains(settings)
    click.echo(f"Best for {settings.observer} at noise {settings.noise:g}: {gains}", err=True)
    return dataclasses.replace(settings, **gains)


def _print_tables(runs: Sequence[tsr.TsrRun]) -> None:
    known = {run.settings: run for run in runs}

    def scores(case: TsrSettings) -> list[str]:
        observing, compensated = (
            known.get(each) or tsr.run(each) for each in (case, dataclasses.replace(case, compensated=True))
        )
        return [
            f"{observing.rmse:.5f}",
            f"{observing.rmse_after_1s:.5f}",
            f"{compensated.final_error:.1e}",
            f"{compensated.stabilisation_errors[-tsr.FINAL_STEPS :].mean():.2e}",
        ]

    header = ["Scenario", "Observer", "RMSE", "After 1 s", "Final error", "Final ‖x‖²"]
    for noise in sorted({case.noise for case in known}):
        rows = []
        for case in known:
            if case.noise == noise and not case.compensated:
                published = [] if noise else _published(case)
                rows.append([case.scenario, case.observer, *scores(case), *published])
                if case.observer == "dekc":
                    plain = dataclasses.replace(case, dekc_gain=0.0)
                    rows.append([case.scenario, "dekc alone", *scores(plain), *published])
        click.echo(f"\nMeasurement noise of {noise:g}\n" if noise else "No noise\n")
        print_table(header if noise else [*header, "RMSE, paper's gains", "RMSE in the paper"], rows)
    click.echo(LEGEND)


def _published(case: TsrSettings) -> list[str]:
    """Our RMSE with the paper's gains, and the paper's own figure."""
    has_gains, figures = case.observer in tsr.PUBLISHED_GAINS, tsr.PUBLISHED_RMSE.get(case.observer)
    return [
        f"{tsr.run(tsr.as_published(case)).rmse:.4f}" if has_gains else "",
        f"{figures[case.scenario]:.3f}" if figures else "",
    ]
