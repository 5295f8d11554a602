"""One HTML page on one or more flights. It has no script, and fetches nothing."""

import base64
import html
import io
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from dekc_ros.analysis import panels, style
from dekc_ros.analysis.flight_data import Flight
from dekc_ros.analysis.summary import summarise

MAX_LOGS = 12
_MAX_EVENTS = 500  # shown for each log
_POLICY = "default-src 'none'; img-src data:; style-src 'unsafe-inline'"


@dataclass(frozen=True)
class _Section:
    title: str
    caption: str
    plots: tuple[Callable[[Any, Flight], None], ...]
    has_data: Callable[[Flight], bool] = lambda flight: bool(flight.shown.any())


_PATHS = (panels.path_in_space, panels.path_from_above)
_SECTIONS = (
    _Section(
        "Path",
        "Along the trajectory. A simulated flight shows the true position, and a real one the odometry's.",
        _PATHS,
    ),
    _Section(
        "Error",
        "Time counts from the trajectory's start. Plots of the whole flight shade the trajectory.",
        (panels.error_per_axis, panels.height),
    ),
    _Section(
        "Forecast",
        "Against the residual that was then measured, noise included. Held is the filtered residual, carried forward.",
        (panels.forecast_close_up, panels.forecast_error, panels.skill_by_lead),
        lambda flight: bool(flight.comparisons and flight.shown.any()),
    ),
    _Section("Commands", "What was sent to PX4.", (panels.throttle, panels.body_rates)),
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
    ("RMS error (cm)", "rmse_3d_m", 100, 2),
    ("RMS error in x / y / z (cm)", "rmse_m", 100, 2),
    ("Largest error (cm)", "max_error_m", 100, 1),
    ("Touchdown speed (m/s)", "touchdown_speed_mps", 1, 2),
    ("Time in saturation (%)", "saturated_share", 100, 1),
    ("Setpoint interval, median / 99% / worst (ms)", "interval_ms", 1, 1),
    ("Latency (ms)", "latency_ms", 1, 2),
    ("Solver (ms)", "solver_ms", 1, 2),
    ("Estimator (ms)", "estimator_ms", 1, 2),
)


class _Markup(str):
    """Text that is HTML already. Any other text is escaped on its way into an element."""


def _element(tag: str, *children: str, **attributes: str) -> _Markup:
    listed = "".join(f' {name.rstrip("_")}="{html.escape(value)}"' for name, value in attributes.items())
    inside = "".join(child if isinstance(child, _Markup) else html.escape(child) for child in children)
    return _Markup(f"<{tag}{listed}>" if tag in ("img", "meta") else f"<{tag}{listed}>{inside}</{tag}>")


def render_report(flights: Sequence[Flight], warnings: Sequence[str] = ()) -> str:
    names = _names([flight.path for flight in flights])
    titles = [*(section.title for section in _SECTIONS), "Events", "Parameters"]
    summaries = [summarise(flight) for flight in flights]
    figures = [[label, *(_cell(each[key], *form) for each in summaries)] for label, key, *form in _FIGURES]
    main = _element(
        "main",
        _element("h1", "Flight report"),
        _element("nav", *(_element("a", title, href=f"#{title}") for title in titles)),
        *(_element("p", text, class_="warning") for text in warnings),
        _element("h2", "Summary"),
        _table(["", *names], figures),
        *(part for section in _SECTIONS for part in _section(section, flights, names)),
        _element("h2", "Events", id="Events"),
        _columns(names, [_events(flight) for flight in flights]),
        _element("h2", "Parameters", id="Parameters"),
        *_parameters(flights, names),
        class_="single" if len(flights) == 1 else "several",
        style=f"--logs: {len(flights)}",
    )
    head = _element(
        "head",
        _element("meta", charset="utf-8"),
        _element("meta", **{"http-equiv": "Content-Security-Policy", "content": _POLICY}),
        _element("meta", name="viewport", content="width=device-width, initial-scale=1"),
        _element("title", f"Flight report: {', '.join(names)}"),
        _element("style", _Markup(Path(__file__).with_suffix(".css").read_text(encoding="utf-8"))),
    )
    return f"<!doctype html>\n{_element('html', head, _element('body', main), lang='en')}\n"


def _names(paths: Sequence[Path]) -> list[str]:
    """File names, or whole paths where the names alone would not tell the logs apart."""
    names = [path.name for path in paths]
    return names if len(set(names)) == len(names) else list(map(str, paths))


def _cell(value: Any, factor: float = 1, decimals: int = 0) -> str:
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, list):
        return " / ".join(_cell(item, factor, decimals) for item in value)
    if isinstance(value, float):
        return f"{factor * value:.{decimals}f}" if np.isfinite(value) else "–"
    return str(value or "–")


def _row(cells: Sequence[str], **attributes: str) -> _Markup:
    return _element("tr", _element("th", cells[0]), *(_element("td", cell) for cell in cells[1:]), **attributes)


def _table(header: Sequence[str], rows: Iterable[Sequence[str] | _Markup]) -> _Markup:
    head = _element("thead", _element("tr", *(_element("th", cell) for cell in header)))
    return _element("table", head, _element("tbody", *(row if isinstance(row, _Markup) else _row(row) for row in rows)))


def _columns(names: Sequence[str], contents: Sequence[_Markup]) -> _Markup:
    cells = (_element("div", _element("h3", name), content) for name, content in zip(names, contents, strict=True))
    return _element("div", *cells, class_="columns")


def _section(section: _Section, flights: Sequence[Flight], names: Sequence[str]) -> list[_Markup]:
    drawn = [flight for flight in flights if section.has_data(flight)]
    images = iter(zip(*(_images(draw, drawn) for draw in section.plots), strict=True))
    nothing = _element("p", "This log has nothing to show here.")
    contents = [_element("div", *next(images), class_="plots") if section.has_data(f) else nothing for f in flights]
    return [_element("h2", section.title, id=section.title), _element("p", section.caption), _columns(names, contents)]


def _images(draw: Callable[[Any, Flight], None], flights: Sequence[Flight]) -> list[_Markup]:
    """The same plot of each flight, on the same vertical scale."""
    plots = []
    for flight in flights:
        with style.figure(6.4, 4.6 if draw in _PATHS else 2.7) as figure:
            plots.append(figure.add_subplot(projection="3d" if draw is panels.path_in_space else None))
            draw(plots[-1], flight)
    limits = [limit for axes in plots for limit in axes.get_ylim()]
    images = []
    for axes in plots:
        if draw not in _PATHS:
            axes.set_ylim(min(limits), max(limits))
        svg = io.BytesIO()
        with style.styled():
            axes.figure.savefig(svg, format="svg", metadata={"Date": None})
        source = f"data:image/svg+xml;base64,{base64.b64encode(svg.getvalue()).decode()}"
        images.append(_element("img", src=source, alt=axes.get_title("left")))
    return images


def _events(flight: Flight) -> _Markup:
    origin, events = flight.origin, flight.events
    rows = [
        _row([f"{event.stamp - origin:.2f}", event.node, event.text], class_=_level(event.level))
        for event in (
            events if len(events) <= _MAX_EVENTS else events[: _MAX_EVENTS // 2] + events[-_MAX_EVENTS // 2 :]
        )
    ]
    if len(events) > _MAX_EVENTS:
        rows.insert(_MAX_EVENTS // 2, _row(["…", "", f"{len(events) - _MAX_EVENTS} more events are in the log"]))
    return _table(["Time (s)", "Node", "Event"], rows)


def _level(level: str) -> str:
    return level if level in ("warning", "error") else "info"


def _parameters(flights: Sequence[Flight], names: Sequence[str]) -> list[_Markup]:
    values = [flight.values for flight in flights]
    rows = [[name, *(str(each.get(name, "–")) for each in values)] for name in sorted(set().union(*values))]
    different = [row for row in rows if len(set(row[1:])) > 1]
    return [
        _element("p", "As each node started. Changes in flight are among the events."),
        *([_table(["Those that differ", *names], different)] if different else []),
        _element("details", _element("summary", f"All {len(rows)} parameters"), _table(["", *names], rows)),
    ]
