"""Forecasting force and torque on real agile flights.

The flights are the NeuroBEM data set's (Bauersfeld, Kaufmann, Foehn, Sun and Scaramuzza, RSS 2021).
"""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from dekc_ros.benchmarks.forecasts.neurobem_published import FLIGHT_NAMES, METHODS, RMSE
from dekc_ros.common.errors import InputError
from dekc_ros.common.outputs import claim_path
from dekc_ros.common.tables import read_table
from dekc_ros.common.text import unreadable
from dekc_ros.common.types import Array
from dekc_ros.estimation import Estimator, make_estimator

DT, HORIZON = 0.0025, 80
LEADS = (1, 8, 40, 80)  # steps at which skill is tabulated
SIGNALS = ("force", "torque")

_MASS = 0.772  # kg
_INERTIA = np.array([0.0025, 0.0021, 0.0043])  # kg·m²
_COLUMNS = ["t", *(f"{name} {axis}" for name in ("acc", "vel", "ang acc", "ang vel") for axis in "xyz")]


@dataclass(frozen=True)
class Flight:
    """For force and for torque, the measurements and their features, in the body frame."""

    name: str
    signals: dict[str, tuple[Array, Array]]


@dataclass(frozen=True)
class Errors:
    """RMSE at each lead and along each axis, from the first sample on."""

    forecast: Array
    hold: Array  # of the last value

    @property
    def share(self) -> Array:
        """The forecast's RMSE over all axes as a share of the hold's, at each lead."""
        with np.errstate(divide="ignore", invalid="ignore"):
            return np.linalg.norm(self.forecast, axis=1) / np.linalg.norm(self.hold, axis=1)


@dataclass(frozen=True)
class Result:
    name: str
    errors: dict[str, Errors]

    def one_step(self, kind: str) -> Array:
        """The six cells of the paper's table, for "forecast" or "hold"."""
        return np.concatenate([getattr(self.errors[signal], kind)[0] for signal in SIGNALS])

    @property
    def published(self) -> dict[str, Sequence[float]]:
        return dict(zip(METHODS, RMSE.get(self.name, ()), strict=False))


def flight_files(folder: Path) -> list[Path]:
    """The CSV files in a folder, or the one file that is named instead."""
    if folder.is_file():
        return [folder]
    try:
        files = sorted(path for path in folder.iterdir() if path.suffix.lower() == ".csv" and path.name[0] != ".")
    except OSError as error:
        raise unreadable(folder, error) from error
    if not files:
        raise InputError(f"{folder} holds no .csv files; expected NeuroBEM flights such as merged_…_seg_2.csv")
    return files


def read_flight(path: Path) -> Flight:
    table = read_table(path)
    values = table.numbers(table.require(_COLUMNS))
    if len(values) <= HORIZON:
        raise InputError(f"{path} has {len(values)} rows; scoring a 200 ms forecast takes more than {HORIZON}")
    steps = np.diff(values[:, 0])
    if len(uneven := np.flatnonzero(np.abs(steps - DT) > DT / 4)):
        raise table.error(uneven[0] + 1, f"t moves by {steps[uneven[0]]:.4g} s; NeuroBEM's rows are {DT} s apart")
    acceleration, velocity, angular_acceleration, rates = np.split(values[:, 1:], 4, axis=1)
    torque = _INERTIA * angular_acceleration + np.cross(rates, _INERTIA * rates)
    signals = {"force": (_MASS * acceleration, velocity), "torque": (torque, rates)}
    return Flight(FLIGHT_NAMES.get(path.stem, path.stem), signals)


def forecast_errors(estimator: Estimator, measured: Array, features: Array) -> Errors:
    """Run an estimator along a recording, and score every row of its forecasts."""
    forecasts = np.array([estimator.step(*sample) for sample in zip(measured, features, strict=True)])
    leads = range(1, estimator.dimensions.horizon + 1)

    def rmse(predicted: Array, lead: int) -> Array:
        return np.sqrt(np.mean((predicted[:-lead] - measured[lead:]) ** 2, axis=0))

    return Errors(
        np.array([rmse(forecasts[:, lead - 1], lead) for lead in leads]),
        np.array([rmse(measured, lead) for lead in leads]),
    )


def evaluate(flight: Flight, **options: Any) -> Result:
    """A new dekc for force and another for torque, learning from nothing."""
    return Result(
        flight.name,
        {
            signal: forecast_errors(make_estimator("dekc", 3, 3, DT, HORIZON, **options), *flight.signals[signal])
            for signal in SIGNALS
        },
    )


def shares(results: Sequence[Result], signal: str) -> tuple[Array, Array]:
    """At each lead, the geometric mean of the flights' shares, and the worst."""
    each = np.array([result.errors[signal].share for result in results])
    return np.exp(np.log(each).mean(axis=0)), each.max(axis=0)


def cells_met(results: Sequence[Result]) -> tuple[int, int]:
    """How many of the paper's DEKC cells we match or beat, to its three decimals, and how many there are."""
    met = [each.one_step("forecast").round(3) <= each.published["DEKC"] for each in results if each.published]
    return int(np.sum(met)), 6 * len(met)


def save_plot(results: Sequence[Result], folder: Path) -> Path:
    figure, leads = Figure(figsize=(9, 3.5), constrained_layout=True), 1000 * DT * np.arange(1, HORIZON + 1)
    for signal, axes in zip(SIGNALS, figure.subplots(1, 2, sharey=True), strict=True):
        for result in results:
            (flight,) = axes.plot(leads, result.errors[signal].share, color="0.75", linewidth=0.7)
        (mean,) = axes.plot(leads, shares(results, signal)[0], color="#0072b2", linewidth=2)
        axes.axhline(1, color="k", linestyle="--", linewidth=0.8)
        axes.set(title=signal, xlabel="lead (ms)", ylim=(0, 1.1))
    axes.legend([flight, mean], ["a flight", "geometric mean"], frameon=False, loc="lower right")
    figure.axes[0].set_ylabel("RMSE of dekc / RMSE of holding")
    path = claim_path(folder / "neurobem-skill.png")
    figure.savefig(path, dpi=100)
    return path
