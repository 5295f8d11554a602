"""The paper's two figures for the tethered space robot."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from dekc_ros.benchmarks.tsr import TsrRun
from dekc_ros.common.outputs import claim_path
from dekc_ros.settings.tsr import OBSERVERS, SCENARIOS


def save_plots(runs: Sequence[TsrRun], folder: Path) -> list[Path]:
    """Draw the estimates and the stabilisation errors, once for each level of noise."""
    paths = []
    for noise in sorted({run.settings.noise for run in runs}):
        for name, draw, compensated in ("estimation", _estimation, False), ("stabilisation", _errors, True):
            figure = draw(
                [run for run in runs if (run.settings.noise, run.settings.compensated) == (noise, compensated)]
            )
            figure.suptitle(
                f"{'Compensated' if compensated else 'Observer only'}, "
                f"{f'measurement noise {noise:g}' if noise else 'no noise'}"
            )
            paths.append(claim_path(folder / f"tsr-{name}{'-noisy' if noise else ''}.png"))
            figure.savefig(paths[-1], dpi=110)
    return paths


def _style(run: TsrRun) -> dict[str, object]:
    """An observer has the same colour everywhere, and dekc lies on top."""
    rank = OBSERVERS.index(run.settings.observer)
    return {"label": run.settings.observer, "color": f"C{rank}", "zorder": 10 - rank, "linewidth": 0.9}


def _estimation(runs: Sequence[TsrRun]) -> Figure:
    """The estimates and, since good ones hide one another, their errors."""
    figure = Figure(figsize=(13, 8))
    figure.subplots_adjust(left=0.06, right=0.98, bottom=0.07, top=0.89, wspace=0.15)
    rows = figure.subplots(len(SCENARIOS), 2, sharex=True)
    for scenario, (values, errors) in zip(SCENARIOS, rows, strict=True):
        chosen = [run for run in runs if run.settings.scenario == scenario]
        for run in chosen:
            values.plot(run.times, run.estimates, **_style(run))
            errors.semilogy(run.times, np.abs(run.estimates - run.disturbances), **_style(run))
        values.plot(chosen[0].times, chosen[0].disturbances, "k--", linewidth=0.9, label="true", zorder=11)
        values.set_ylabel(f"disturbance {scenario}")
        errors.set(ylabel="|error|", ylim=(1e-6, 3))
    for axes in rows[-1]:
        axes.set_xlabel("time (s)")
    rows[0, 0].legend(ncol=7, loc="lower left", bbox_to_anchor=(0, 1.02), frameon=False, columnspacing=1)
    return figure


def _errors(runs: Sequence[TsrRun]) -> Figure:
    figure = Figure(figsize=(13, 4.2))
    figure.subplots_adjust(left=0.06, right=0.98, bottom=0.13, top=0.85, wspace=0.06)
    columns = figure.subplots(1, len(SCENARIOS), sharey=True)
    for run in runs:
        axes = columns[SCENARIOS.index(run.settings.scenario)]
        axes.semilogy(run.times, run.stabilisation_errors, **_style(run))
        axes.set(title=f"disturbance {run.settings.scenario}", xlabel="time (s)")
    columns[0].set_ylabel("‖x‖²")
    columns[0].legend(frameon=False)
    return figure
