"""The table that sets dekc beside the best assisted rival, and the note on tunings that are at a limit."""

import math
from collections.abc import Sequence
from typing import Any, Protocol

import click

from dekc_ros.benchmarks.flights.rivals import Values
from dekc_ros.cli.output import print_table

TUNINGS = (
    "After 'at' stands a rival's best tuning: its bandwidth in rad/s, or kalman's harmonics / bandwidth / agility / "
    "memory. 'assisted' is the better of hold and kalman with dekc's IMU fusion, cable model and error feedback."
)


class Scored(Protocol):
    """One contender on one case, over the seeds."""

    @property
    def tuning(self) -> str: ...
    @property
    def values(self) -> Values: ...
    @property
    def at_limit(self) -> Sequence[str]: ...
    @property
    def rmse(self) -> float: ...
    @property
    def rate_step(self) -> float: ...


def tuning_keys(entry: Scored) -> dict[str, Any]:
    """For the JSON."""
    return {
        "tuning": entry.tuning,
        "parameters": entry.values,
        "at_limit": entry.at_limit,
        "rate_step_radps": entry.rate_step,
    }


def print_limits(entries: Sequence[tuple[str, Scored]]) -> None:
    """Take each entry with its name."""
    if limited := [(name, entry) for name, entry in entries if entry.at_limit]:
        click.echo("\nEach best tuning lies between worse or equal ones, but for these, which can go no further:")
    for name, entry in limited:
        click.echo(f"- {name}: " + ", ".join(f"{each} = {entry.values[each]:g}" for each in entry.at_limit))


def print_assisted(cases: Sequence[tuple[str, Scored, Scored | None]]) -> None:
    """Take each case's name, its best assisted rival, and dekc if that flew."""
    if not cases:
        return
    click.echo("\nWhat the learning adds: 3-D RMSE in cm, and the RMS step of the rate commands in rad/s\n")
    rows = []
    for name, rival, ours in cases:
        rmse, step = (ours.rmse, ours.rate_step) if ours else (math.nan, math.nan)
        figures = 100 * rival.rmse, rival.rate_step, 100 * rmse, step
        share = rmse / rival.rmse if math.isfinite(rival.rmse) else math.nan
        rows.append([name, rival.tuning, *(f"{each:.2f}" if math.isfinite(each) else "" for each in (*figures, share))])
    print_table(["Case", "Best assisted rival", "RMSE", "Step", "dekc's RMSE", "dekc's step", "dekc / rival"], rows)
