"""The paper's figures for the flights, and the sweep."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

from matplotlib.figure import Figure

from dekc_ros.benchmarks.flights.tracking import SWEEP, SWEPT, Entry
from dekc_ros.common.outputs import claim_path

_COLOURS = {
    "none": "#e69f00",
    "regression": "#009e73",
    "hold": "#d55e00",
    "indi": "#56b4e9",
    "kalman": "#8c6d31",
    "assisted": "#555555",
    "paper": "#cc79a7",
    "dekc": "#0072b2",
}
_UNITS = {"payload": "load (kg)", "cable": "cable (m)", "thrust_error": "thrust error", "heading": "heading (°)"}


def save_plots(entries: Sequence[Entry], folder: Path) -> list[Path]:
    """Draw each figure that these entries have something for. Paths and errors are those of the first whole flight."""
    swept = [entry for entry in entries if entry.case in SWEEP]
    flown = [entry for entry in entries if entry.case not in SWEEP and entry.completed]
    hover = [entry for entry in flown if entry.case.trajectory == "hover"]
    moving = [entry for entry in flown if entry.case.trajectory != "hover"]
    paths = []
    for name, draw, chosen in (
        ("errors", _errors, flown),
        ("paths", _paths, [entry for entry in moving if not entry.case.world]),
        ("paths-load", _paths, [entry for entry in moving if entry.case.world]),
        ("hover", _hover, hover),
        ("sweep", _sweep, swept),
    ):
        if chosen:
            paths.append(claim_path(folder / f"tracking-{name}.png"))
            draw(chosen).savefig(paths[-1], dpi=100)
    return paths


def _style(entry: Entry) -> dict[str, Any]:
    return {"color": _COLOURS[entry.estimator], "label": entry.estimator, "linewidth": 0.9}


def _names(entries: Sequence[Entry]) -> list[str]:
    return list(dict.fromkeys(entry.case.name for entry in entries))


def _legend(figure: Figure) -> None:
    """Each label once, on the first axes."""
    found = {label: line for axes in figure.axes for line, label in zip(*axes.get_legend_handles_labels(), strict=True)}
    figure.axes[0].legend(found.values(), found, frameon=False, fontsize="small")


def _errors(entries: Sequence[Entry]) -> Figure:
    figure, names = Figure(figsize=(8, 1.2 + 0.3 * len(_names(entries))), constrained_layout=True), _names(entries)
    axes = figure.subplots()
    for entry in entries:
        errors = [100 * tracking.rmse_3d for tracking in entry.completed]
        axes.semilogx(errors, [names.index(entry.case.name)] * len(errors), "o", alpha=0.8, **_style(entry))
    axes.set_xticks([0.3, 1, 3, 10, 30], ["0.3", "1", "3", "10", "30"])
    axes.set_yticks(range(len(names)), names)
    axes.set(xlabel="3-D position RMSE (cm), a dot per seed", xlim=(0.2, 80), ylim=(len(names) - 0.5, -0.5))
    axes.grid(alpha=0.3)
    _legend(figure)
    return figure


def _paths(entries: Sequence[Entry]) -> Figure:
    names = _names(entries)
    figure = Figure(figsize=(4 * len(names), 4), constrained_layout=True)
    for index, name in enumerate(names):
        axes = figure.add_subplot(1, len(names), index + 1, projection="3d")
        chosen = [entry for entry in entries if entry.case.name == name]
        for entry in chosen:
            axes.plot(*entry.completed[0].position.T, **_style(entry))
        axes.plot(*chosen[0].completed[0].reference.T, "k--", linewidth=0.7, label="reference")
        axes.set(title=name, xlabel="x (m)", ylabel="y (m)", zlabel="z (m)")
        axes.locator_params(nbins=4)
    _legend(figure)
    return figure


def _hover(entries: Sequence[Entry]) -> Figure:
    figure = Figure(figsize=(13, 3.5), constrained_layout=True)
    for index, axes in enumerate(figure.subplots(1, 3)):
        for entry in entries:
            axes.plot(entry.completed[0].time, 100 * entry.completed[0].error[:, index], **_style(entry))
        axes.set(xlabel="time (s)", ylabel=f"error along {'xyz'[index]} (cm)")
    _legend(figure)
    return figure


def _sweep(entries: Sequence[Entry]) -> Figure:
    figure = Figure(figsize=(11, 5), constrained_layout=True)
    trajectories = list(dict.fromkeys(entry.case.trajectory for entry in entries))
    grid = figure.subplots(len(trajectories), len(SWEPT), sharex="col", sharey=True, squeeze=False)
    for entry in entries:
        name, value = entry.case.world[-1]
        axes = grid[trajectories.index(entry.case.trajectory), list(SWEPT).index(name)]
        if entry.completed:
            axes.plot(value, 100 * entry.rmse, "o", **_style(entry))
        if len(entry.completed) < len(entry.flights):
            height = 0.97 - 0.04 * (len(_COLOURS) - 1 - list(_COLOURS).index(entry.estimator))
            axes.plot(value, height, "x", color=_COLOURS[entry.estimator], transform=axes.get_xaxis_transform())
    for trajectory, row in zip(trajectories, grid, strict=True):
        row[0].set(ylabel=f"{trajectory}, RMSE (cm)", ylim=(0, 14))
    for name, axes in zip(SWEPT, grid[-1], strict=True):
        axes.set_xlabel(_UNITS[name])
    figure.suptitle("One change at a time from the loaded case; × marks an abandoned flight")
    _legend(figure)
    return figure
