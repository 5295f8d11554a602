"""Each function draws one view of a flight on the axes that it is given. Time 0 is the trajectory's start."""

from typing import Any

import numpy as np

from dekc_ros.analysis.data.flight_data import Flight
from dekc_ros.analysis.data.signals import stretches
from dekc_ros.analysis.report import style
from dekc_ros.analysis.skill import Comparison
from dekc_ros.analysis.wind_survey import draw_room
from dekc_ros.common.types import Array

_SHOWN_LEAD = 0.2  # s; far enough that holding the last value is visibly late
_CLOSE_UP = 8.0  # s
_MOST_PATH_POINTS = 30_000
_RMS_CYCLES = 101
_RIVALS = (("held", style.FAINT), ("forecast", style.ALERT))  # fields of a Comparison


def _times(flight: Flight) -> Array:
    return flight.cycles["stamp"] - flight.origin


def _paths(flight: Flight) -> tuple[Array, Array]:
    """The reference and the path flown, with a gap between one trajectory and the next."""
    every = 1 + int(flight.shown.sum()) // _MOST_PATH_POINTS
    rows = np.flatnonzero(flight.shown)[::every]
    gaps = np.flatnonzero(np.diff(rows) > every) + 1
    both = np.insert(np.hstack([flight.cycles["reference"][rows], flight.followed[rows]]), gaps, np.nan, axis=0)
    return both[:, :3], both[:, 3:]


def _draw_paths(axes: Any, reference: Array, flown: Array) -> None:
    axes.plot(*reference.T, color="#cbd2d9", linewidth=5, solid_capstyle="round", label="reference")
    axes.plot(*flown.T, color=style.ACCENT, linewidth=0.9, label="flown")


def _whose(flight: Flight, title: str) -> str:
    follows = flight.cycles["follows_load"][flight.shown].any()
    return f"The load's {title[0].lower()}{title[1:]}" if follows else title


def is_level(flight: Flight) -> bool:
    """Whether the view from above shows all there is to see."""
    return bool(np.ptp(flight.cycles["reference"][flight.shown, 2]) < 0.1)


def path_in_space(axes: Any, flight: Flight) -> None:
    reference, flown = _paths(flight)
    _draw_paths(axes, reference, flown)
    style.frame_space(axes, np.vstack([reference, flown]))
    axes.set_title(_whose(flight, "Path"))
    axes.legend(loc="upper right")


def path_from_above(axes: Any, flight: Flight) -> None:
    _draw_paths(axes, *(path[:, :2] for path in _paths(flight)))
    axes.set(title=_whose(flight, "Path from above"), xlabel="x (m)", ylabel="y (m)")
    axes.margins(0.05)
    axes.set_aspect("equal", adjustable="datalim")
    style.legend(axes)


def air_from_above(axes: Any, flight: Flight) -> None:
    draw_room(axes, flight.room, flight.position, from_above=True)


def air_from_the_side(axes: Any, flight: Flight) -> None:
    draw_room(axes, flight.room, flight.position, from_above=False)


def error_per_axis(axes: Any, flight: Flight) -> None:
    error = 100 * (flight.followed - flight.cycles["reference"])
    first, last = np.flatnonzero(flight.shown)[[0, -1]]
    error = np.where(flight.shown[:, None], error, np.nan)[first : last + 1]
    style.plot_xyz(axes, _times(flight)[first : last + 1], error, _whose(flight, "Position error (cm)"))
    axes.set_xlabel("time (s)")


def _whole_flight(axes: Any, flight: Flight, title: str) -> None:
    """Label a plot of all cycles, and shade each trajectory."""
    times = _times(flight)
    for part in stretches(flight.cycles["tracking"] > 0):
        axes.axvspan(times[part.start], times[part.stop - 1], color=style.SHADE, zorder=0)
    axes.set(title=title, xlabel="time (s)")


def height(axes: Any, flight: Flight) -> None:
    times = _times(flight)
    axes.plot(*style.envelope(times, flight.cycles["reference"][:, 2]), color="#cbd2d9", linewidth=4, label="reference")
    axes.plot(*style.envelope(times, flight.position[:, 2]), color=style.ACCENT, label="flown")
    style.legend(axes)
    _whole_flight(axes, flight, "Height (m)")


def throttle(axes: Any, flight: Flight) -> None:
    times, values, saturated = _times(flight), flight.cycles["throttle"], flight.cycles["saturated"] > 0
    axes.plot(*style.envelope(times, values), color=style.ACCENT)
    if saturated.any():
        axes.plot(*style.envelope(times[saturated], values[saturated]), ".", color=style.ALERT, label="saturated")
        style.legend(axes)
    _whole_flight(axes, flight, "Throttle")


def load_from_above(axes: Any, flight: Flight) -> None:
    rows = np.flatnonzero(flight.shown)[:: 1 + int(flight.shown.sum()) // _MOST_PATH_POINTS]
    axes.plot(*flight.position[rows, :2].T, color=style.ACCENT, linewidth=0.9, label="vehicle")
    axes.plot(*flight.load_position[rows, :2].T, color=style.ALERT, linewidth=0.9, label="load")
    axes.set(title="Vehicle and load from above", xlabel="x (m)", ylabel="y (m)")
    axes.set_aspect("equal", adjustable="datalim")
    style.legend(axes)


def load_swing(axes: Any, flight: Flight) -> None:
    loads, origin = flight.loads, flight.origin
    if len(flight.truths):
        times, angles = flight.swing
        axes.plot(*style.envelope(times - origin, angles), color="#cbd2d9", linewidth=3, label="true")
    if (known := loads["known"] > 0).any():
        angles = np.where(known, np.degrees(loads["swing"]), np.nan)
        axes.plot(*style.envelope(loads["stamp"] - origin, angles), color=style.ALERT, label="estimated")
    style.legend(axes)
    _whole_flight(axes, flight, "Swing from the vertical (°)")


def lags(axes: Any, flight: Flight) -> None:
    """The delay and lags as identified in flight. The initial guesses are left out."""
    rows = flight.dynamics
    series = {"round trip": rows["round_trip"], "motors": rows["motor_lag"]}
    series |= dict(zip(("roll", "pitch"), rows["rate_lags"].T, strict=False))
    for (label, values), colour in zip(series.items(), (style.INK, style.ACCENT, *style.AXIS_COLOURS), strict=False):
        shown = np.where(rows["identified"] > 0, 1000 * values, np.nan)
        axes.plot(*style.envelope(rows["stamp"] - flight.origin, shown), color=colour, label=label)
    axes.set_ylim(bottom=0)
    style.legend(axes)
    _whole_flight(axes, flight, "Delay and lags (ms)")


def softness(axes: Any, flight: Flight) -> None:
    """The factor by which the loops were detuned: 1 for not at all."""
    rows = flight.dynamics
    axes.plot(*style.envelope(rows["stamp"] - flight.origin, rows["softness"]), color=style.ACCENT)
    _whole_flight(axes, flight, "Detuning factor")


def timing(axes: Any, flight: Flight) -> None:
    series = {"interval": np.diff(flight.cycles["sent"], prepend=np.nan)}
    series |= {"latency": flight.cycles["latency"], "solver": flight.cycles["solve_time"]}
    for (label, values), colour in zip(series.items(), (style.FAINT, style.ALERT, style.ACCENT), strict=True):
        # A pause between two flights is no late setpoint.
        shown = np.where(values < 1.0, 1000 * values, np.nan)
        axes.plot(*style.envelope(_times(flight), shown), color=colour, label=label)
    style.legend(axes)
    _whole_flight(axes, flight, "Setpoint timing (ms)")


def _nearest(flight: Flight) -> Comparison:
    return min(flight.comparisons, key=lambda each: abs(each.lead - _SHOWN_LEAD))


def forecast_error(axes: Any, flight: Flight) -> None:
    """The RMS over about a second at a time, in which the measurement's noise hides less."""
    each = _nearest(flight)
    window = np.hanning(min(_RMS_CYCLES, len(each.stamp)) + 2)[1:-1]
    for label, colour in _RIVALS:
        squares = np.sum((getattr(each, label) - each.measured) ** 2, axis=1)
        known = np.isfinite(squares)
        total, weight = (np.convolve(np.where(known, part, 0.0), window, "same") for part in (squares, 1.0))
        error = np.sqrt(total / np.where(known, weight, np.nan))
        axes.plot(*style.envelope(each.stamp - flight.origin, error), color=colour, linewidth=1.5, label=label)
    axes.set_ylim(bottom=0)
    style.legend(axes)
    _whole_flight(axes, flight, f"Running RMSE {each.lead:.1f} s ahead (m/s²)")


def forecast_close_up(axes: Any, flight: Flight) -> None:
    """The middle of the flight, on the axis along which the disturbance varies most."""
    each = _nearest(flight)
    times = each.stamp - flight.origin
    near = np.abs(times - np.median(_times(flight)[flight.shown])) <= _CLOSE_UP / 2
    known = each.measured[near][np.isfinite(each.measured[near]).all(axis=1)]
    axis = int(np.argmax(known.var(axis=0))) if len(known) else 0
    axes.plot(times[near], each.measured[near, axis], ".", color=style.FAINT, markersize=3.5, label="measured")
    axes.plot(times[near], each.forecast[near, axis], color=style.ALERT, label=f"forecast {each.lead:.1f} s before")
    axes.set(title=f"Disturbance along {'xyz'[axis]} (m/s²)", xlabel="time (s)")
    style.legend(axes)


def skill_by_lead(axes: Any, flight: Flight) -> None:
    leads = [1000 * each.lead for each in flight.comparisons]
    for label, colour in _RIVALS:
        errors = [each.rmse(getattr(each, label)) for each in flight.comparisons]
        axes.plot(leads, errors, "o-", color=colour, markersize=4, label=label)
    axes.set(title="Forecast RMSE (m/s²)", xlabel="time ahead (ms)")
    axes.margins(x=0.04, y=0.15)
    axes.set_ylim(bottom=0)
    style.legend(axes)
