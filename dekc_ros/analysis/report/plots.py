"""A flight on one page."""

from pathlib import Path

from dekc_ros.analysis.data.flight_data import Flight, load_flight
from dekc_ros.analysis.report import panels, style
from dekc_ros.common.errors import InputError


def plot_flight(log: Path, png: Path) -> None:
    """Save the path against its reference, the error, and the forecast against what was then measured."""
    flight = load_flight(log)
    if not flight.shown.any():
        raise InputError(f"{log} holds no flight to plot")
    with style.figure(12, 6.6) as figure:
        figure.suptitle(style.literal(_headline(flight)), x=0.008, ha="left", fontsize=13, fontweight="bold")
        grid = figure.add_gridspec(3, 2, hspace=0.05, wspace=0.03)
        if panels.is_level(flight):
            panels.path_from_above(figure.add_subplot(grid[:2, 0]), flight)
        else:
            panels.path_in_space(figure.add_subplot(grid[:2, 0], projection="3d"), flight)
        panels.error_per_axis(figure.add_subplot(grid[2, 0]), flight)
        if flight.comparisons:
            for row, draw in enumerate((panels.forecast_close_up, panels.forecast_error, panels.skill_by_lead)):
                draw(figure.add_subplot(grid[row, 1]), flight)
        style.save(figure, png)


def _headline(flight: Flight) -> str:
    values = flight.values
    parts = ["Simulated flight" if flight.truth else "Flight", f"estimator {values.get('estimator.type', 'unknown')}"]
    if payload := values.get("simulator.payload"):
        parts.append(f"unknown {payload} kg load")
    if wind := values.get("simulator.wind"):
        parts.append(f"gusts of {wind} m/s")
    if not (tracking := flight.tracking):
        return ", ".join(parts)
    return f"{', '.join(parts)}: {100 * tracking.rmse_3d:.1f} cm RMS error, {100 * tracking.max_error:.1f} cm at most"
