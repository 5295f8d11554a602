"""The figure of `dekc bench load`."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

from matplotlib.figure import Figure

from dekc_ros.benchmarks.flights.load import CALM, CURVES, Outcome
from dekc_ros.common.outputs import claim_path

_COLOURS = {"calm": "#0072b2", "gusts": "#d55e00", "late": "#009e73"}


def save_plots(outcomes: Sequence[Outcome], folder: Path) -> list[Path]:
    """Draw each figure that these flights have something for."""
    flown = [outcome for outcome in outcomes if not outcome.failure]
    followed = [outcome for outcome in flown if outcome.case.group in _COLOURS]
    paths = []
    for name, draw, chosen in (
        ("errors", _errors, followed),
        ("path", _path, [each for each in followed if each.case.trajectory == "lemniscate"][:1]),
        ("cables", _cables, [each for each in flown if each.case.group == "cables"]),
        ("swing", _swing, [each for each in flown if each.swing is not None]),
    ):
        if chosen:
            figure = Figure(figsize=(8, 4.2), constrained_layout=True)
            axes = figure.subplots()
            axes.grid(alpha=0.3)
            draw(axes, chosen)
            axes.legend(frameon=False, fontsize="small")
            paths.append(claim_path(folder / f"load-{name}.png"))
            figure.savefig(paths[-1], dpi=100)
    return paths


def _errors(axes: Any, outcomes: Sequence[Outcome]) -> None:
    for group, colour in _COLOURS.items():
        dots = [
            (100 * each.tracking.rmse_3d, CURVES.index(each.case.trajectory))
            for each in outcomes
            if each.case.group == group and each.tracking
        ]
        if dots:
            axes.plot(*zip(*dots, strict=True), "o", alpha=0.8, color=colour, label=group)
    axes.set_yticks(range(len(CURVES)), CURVES)
    axes.set_xlim(left=0)
    axes.set_xlabel("The load's 3-D RMSE (cm), a dot per flight")


def _path(axes: Any, outcomes: Sequence[Outcome]) -> None:
    tracking = outcomes[0].tracking
    assert tracking is not None
    axes.plot(*tracking.reference[:, :2].T, "k--", linewidth=0.8, label="the path")
    axes.plot(*tracking.position[:, :2].T, color=_COLOURS["calm"], linewidth=0.9, label="the load")
    axes.set(title=outcomes[0].case.name, xlabel="x (m)", ylabel="y (m)", aspect="equal")


def _cables(axes: Any, outcomes: Sequence[Outcome]) -> None:
    dots = [(each.case.cable, 100 * each.tracking.rmse_3d) for each in outcomes if each.tracking]
    axes.semilogy(*zip(*dots, strict=True), "o", label="the lemniscate, with the vehicle followed")
    axes.set(xlabel="cable (m)", ylabel="The vehicle's 3-D RMSE (cm), swing limiter included")


def _swing(axes: Any, outcomes: Sequence[Outcome]) -> None:
    for outcome in outcomes:
        assert outcome.swing is not None
        axes.plot(*outcome.swing.T, linewidth=0.8, label=outcome.case.name.removeprefix("push, "))
    axes.axhline(CALM, color="k", linestyle="--", linewidth=0.8)
    axes.set(xlabel="time from the push (s)", ylabel="swing (°)")
