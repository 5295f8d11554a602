"""One HTML page on one or more flights. It has no script, and fetches nothing."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from dekc_ros.analysis.calibration.response_fit import fit_response
from dekc_ros.analysis.data.flight_data import Flight
from dekc_ros.analysis.diagnosis.verdict import Verdict, leading, verdicts
from dekc_ros.analysis.report import panels, style, timeline
from dekc_ros.analysis.report.markup import Markup, cell, columns, element, image, row, table
from dekc_ros.analysis.summary import summarise

MAX_LOGS = 12
_MAX_EVENTS = 500  # shown for each log
_NOTHING = element("p", "This log has nothing to show here.")
_POLICY = "default-src 'none'; img-src data:; style-src 'unsafe-inline'"


@dataclass(frozen=True)
class _Section:
    title: str
    caption: str
    plots: tuple[Callable[[Any, Flight], None], ...]
    has_data: Callable[[Flight], bool] = lambda flight: bool(flight.shown.any())


_PATHS = (panels.path_in_space, panels.path_from_above)
_AIR = (panels.air_from_above, panels.air_from_the_side)
_MAPS = (*_PATHS, *_AIR, panels.load_from_above, panels.load_swing)  # tall, and each on a scale of its own
_SECTIONS = (
    _Section(
        "Path",
        "Along the trajectory. A simulated flight shows the true position, and a real one the estimate.",
        _PATHS,
    ),
    _Section("Error", "Of the vehicle, or of the load while that is followed.", (panels.error_per_axis,)),
    _Section(
        "Load",
        "A simulated flight shows the true load, and a real one the estimate.",
        (panels.load_from_above, panels.load_swing),
        lambda flight: bool(flight.shown.any() and np.isfinite(flight.swing[1]).any()),
    ),
    _Section(
        "Air",
        "The wind map that dekc builds from the last two minutes of flight. Away from the path, it is extrapolated.",
        _AIR,
        lambda flight: len(flight.room.jets) > 0,
    ),
    _Section(
        "Forecast",
        "Against the residual measured later, noise included. Held is the filtered disturbance, held constant.",
        (panels.forecast_close_up, panels.forecast_error, panels.skill_by_lead),
        lambda flight: bool(flight.comparisons and flight.shown.any()),
    ),
    _Section(
        "Identification",
        "The vehicle's response to its commands, as identified in flight.",
        (panels.lags, panels.softness),
        lambda flight: bool(flight.dynamics["identified"].any()),
    ),
    _Section(
        "Timing",
        "The interval between setpoints, the latency from odometry to setpoint, and the solver's computing time. "
        "Under dekc simulate, only the last is measured on a real clock.",
        (panels.timing,),
    ),
)

# Label, key in the summary, and for numbers their factor and decimals.
_FIGURES = (
    ("Outcome", "outcome", 1, 0),
    ("Trajectory completed", "completed", 1, 0),
    ("Reason", "reason", 1, 0),
    ("Simulated", "simulated", 1, 0),
    ("Estimator", "estimator", 1, 0),
    ("Controller", "controller", 1, 0),
    ("Time in flight (s)", "flight_s", 1, 1),
    ("RMS error, over all trajectories (cm)", "rmse_3d_m", 100, 2),
    ("RMS error in x / y / z (cm)", "rmse_m", 100, 2),
    ("Largest error (cm)", "max_error_m", 100, 1),
    ("RMS step of the rate commands (rad/s)", "rate_step_radps", 1, 2),
    ("Vibration of the accelerometer (m/s²)", "vibration_mps2", 1, 1),
    ("Vibration of the gyroscope (rad/s)", "gyro_noise_radps", 1, 2),
    ("Touchdown speed (m/s)", "touchdown_speed_mps", 1, 2),
    ("Time in saturation (%)", "saturated_share", 100, 1),
    ("Setpoint interval, median / 99% / worst (ms)", "interval_ms", 1, 1),
    ("Latency (ms)", "latency_ms", 1, 2),
    ("Odometry's age (ms)", "odometry_age_ms", 1, 1),
    ("Solver (ms)", "solver_ms", 1, 2),
    ("Estimator (ms)", "estimator_ms", 1, 2),
)
_LEG_FIGURES = (
    ("Start (s)", "start_s", 1, 1),
    ("Flown (s)", "duration_s", 1, 1),
    ("To its end", "completed", 1, 0),
    ("Scored", "follow", 1, 0),
    ("RMS error (cm)", "rmse_3d_m", 100, 2),
    ("x / y / z (cm)", "rmse_m", 100, 2),
    ("Largest (cm)", "max_error_m", 100, 1),
    ("Rate step (rad/s)", "rate_step_radps", 1, 2),
)


def render_report(flights: Sequence[Flight], warnings: Sequence[str] = ()) -> str:
    names = _names([flight.path for flight in flights])
    judged = [verdicts(flight) for flight in flights]
    summaries = [summarise(flight, each) for flight, each in zip(flights, judged, strict=True)]
    figures = [[label, *(cell(each[key], *form) for each in summaries)] for label, key, *form in _FIGURES]
    sections = [section for section in _SECTIONS if any(map(section.has_data, flights))]
    titles = ["Timeline", "Trajectories", "Vehicle", "Summary", *(each.title for each in sections)]
    main = element(
        "main",
        element("h1", "Flight report"),
        columns(names, [_verdicts(each) for each in judged]),
        *(element("p", text, class_="warning") for text in warnings),
        element("nav", *(element("a", title, href=f"#{title}") for title in (*titles, "Events", "Parameters"))),
        *_timelines(flights, judged, names),
        element("h2", "Trajectories", id="Trajectories"),
        columns(names, [_trajectories(each["trajectories"]) for each in summaries]),
        element("h2", "Vehicle", id="Vehicle"),
        columns(names, [_vehicle(flight, each) for flight, each in zip(flights, summaries, strict=True)]),
        element("h2", "Summary", id="Summary"),
        table(["", *names], figures),
        *(part for section in sections for part in _section(section, flights, names)),
        element("h2", "Events", id="Events"),
        columns(names, [_events(flight) for flight in flights]),
        element("h2", "Parameters", id="Parameters"),
        *_parameters(flights, names),
        class_="single" if len(flights) == 1 else "several",
        style=f"--logs: {len(flights)}",
    )
    head = element(
        "head",
        element("meta", charset="utf-8"),
        element("meta", **{"http-equiv": "Content-Security-Policy", "content": _POLICY}),
        element("meta", name="viewport", content="width=device-width, initial-scale=1"),
        element("title", f"Flight report: {', '.join(names)}"),
        element("style", Markup(Path(__file__).with_suffix(".css").read_text(encoding="utf-8"))),
    )
    return f"<!doctype html>\n{element('html', head, element('body', main), lang='en')}\n"


def _names(paths: Sequence[Path]) -> list[str]:
    """File names, or whole paths where the names alone would not tell the logs apart."""
    names = [path.name for path in paths]
    return names if len(set(names)) == len(names) else list(map(str, paths))


def _verdicts(judged: Sequence[Verdict]) -> Markup:
    """A card for each verdict. The one that matters most comes first, and is expanded."""
    first, cards = leading(list(judged)), []
    for number, verdict in sorted(enumerate(judged, 1), key=lambda pair: pair[1] is not first):
        parts = {
            "How it ended": verdict.ending,
            "First cause": verdict.first_cause or ("Nothing ended it early." if verdict.good else ""),
            "Also seen": " ".join(verdict.remarks),
            "What to change": verdict.advice,
        }
        terms = [each for term, text in parts.items() if text for each in (element("dt", term), element("dd", text))]
        title = f"Flight {number} of {len(judged)}. {verdict.headline}" if len(judged) > 1 else verdict.headline
        tone = (
            "crashed" if verdict.outcome == "crashed" else "good" if verdict.good and not verdict.remarks else "early"
        )
        shown = {"open": ""} if verdict is first else {}
        cards.append(
            element("details", element("summary", title), element("dl", *terms), class_=f"verdict {tone}", **shown)
        )
    return element("div", *cards)


def _timelines(flights: Sequence[Flight], judged: Sequence[list[Verdict]], names: Sequence[str]) -> list[Markup]:
    width = 12.0 if len(flights) == 1 else 7.0
    whole = [timeline.whole(flight, each, width) for flight, each in zip(flights, judged, strict=True)]
    timeline.share_scales([figure for figure in whole if figure])
    contents = []
    for flight, each, figure in zip(flights, judged, whole, strict=True):
        parts = [image(figure, "Timeline") if figure else _NOTHING]
        if close := timeline.close_up(flight, each, width):
            parts += [element("h4", "Around the first cause"), image(close, "Timeline around the first cause")]
        contents.append(element("div", *parts, class_="timeline"))
    caption = (
        "From arming to disarming. Time counts from the first trajectory's start, or else from arming. Trajectories "
        "are shaded, and the numbers are those of the events below. After a hand-over, only mocap sees the vehicle."
    )
    return [element("h2", "Timeline", id="Timeline"), element("p", caption), columns(names, contents)]


def _trajectories(legs: Sequence[dict[str, Any]]) -> Markup:
    if not legs:
        return element("p", "None was begun.")
    rows = [
        [f"{leg['kind']} {number}", *(cell(leg[key], *form) for _, key, *form in _LEG_FIGURES)]
        for number, leg in enumerate(legs, 1)
    ]
    return table(["", *(label for label, *_ in _LEG_FIGURES)], rows)


def _vehicle(flight: Flight, summary: dict[str, Any]) -> Markup:
    names = ("command_delay", "odometry_delay", "motor_lag", "rate_lag", "yaw_rate_lag")
    up, down, *lags = (flight.setting(f"vehicle.{name}") for name in names)
    labels = ("Round trip (ms)", "Motor lag (ms)", "Roll and pitch rate lag (ms)", "Yaw rate lag (ms)")
    found, column = summary["identified"], "Measured in flight"
    if not found and flight.cycles["flying"].any() and (fit := fit_response(flight)):
        found, column = fit.figures(), "Fitted to this log"
    measured = found.values() if found else [None] * len(labels)
    rows = [
        [label, cell(float(given), 1000), cell(value, 1000)]
        for label, given, value in zip(labels, (up + down, *lags), measured, strict=True)
    ]
    if load := summary["load"]:
        rows += [["Load (kg)", "–", cell(load["mass_kg"], 1, 2)], ["Cable (m)", "–", cell(load["cable_m"], 1, 2)]]
    return table(["", "Configured", column], rows)


def _section(section: _Section, flights: Sequence[Flight], names: Sequence[str]) -> list[Markup]:
    drawn = [flight for flight in flights if section.has_data(flight)]
    images = iter(zip(*(_images(draw, drawn) for draw in section.plots), strict=True))
    contents = [element("div", *next(images), class_="plots") if section.has_data(f) else _NOTHING for f in flights]
    return [element("h2", section.title, id=section.title), element("p", section.caption), columns(names, contents)]


def _images(draw: Callable[[Any, Flight], None], flights: Sequence[Flight]) -> list[Markup]:
    """The same plot of each flight, on the same vertical scale."""
    plots = []
    for flight in flights:
        with style.figure(6.4, 4.6 if draw in _MAPS else 2.7) as figure:
            plots.append(figure.add_subplot(projection="3d" if draw is panels.path_in_space else None))
            draw(plots[-1], flight)
    limits = [limit for axes in plots for limit in axes.get_ylim()]
    images = []
    for axes in plots:
        if draw not in _MAPS:
            axes.set_ylim(min(limits), max(limits))
        images.append(image(axes.figure, axes.get_title("left")))
    return images


def _events(flight: Flight) -> Markup:
    origin, events = flight.origin, list(enumerate(flight.events, 1))
    kept = events if len(events) <= _MAX_EVENTS else events[: _MAX_EVENTS // 2] + events[-_MAX_EVENTS // 2 :]
    rows = [
        row([str(number), f"{event.stamp - origin:.2f}", event.node, event.text], class_=_level(event.level))
        for number, event in kept
    ]
    if len(events) > _MAX_EVENTS:
        rows.insert(_MAX_EVENTS // 2, row(["…", "", "", f"{len(events) - _MAX_EVENTS} more events are in the log"]))
    return table(["", "Time (s)", "Node", "Event"], rows)


def _level(level: str) -> str:
    return level if level in ("warning", "error") else "info"


def _parameters(flights: Sequence[Flight], names: Sequence[str]) -> list[Markup]:
    values = [flight.values for flight in flights]
    rows = [[name, *(str(each.get(name, "–")) for each in values)] for name in sorted(set().union(*values))]
    different = [each for each in rows if len(set(each[1:])) > 1]
    return [
        element("p", "As each node started. Changes in flight are among the events."),
        *([table(["Those that differ", *names], different)] if different else []),
        element("details", element("summary", f"All {len(rows)} parameters"), table(["", *names], rows)),
    ]
