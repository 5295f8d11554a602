"""Each row's time in seconds, from columns in any unit."""

import re
from collections.abc import Sequence
from datetime import datetime, timedelta

import numpy as np

from dekc_ros.common.errors import InputError
from dekc_ros.common.tables import Table
from dekc_ros.common.text import shown
from dekc_ros.common.types import Array
from dekc_ros.trajectories.io.headings import TIMES, Heading, other_clocks, time_columns
from dekc_ros.trajectories.pacing import MAX_DURATION

_NAMES = {1.0: "seconds", 1e-3: "milliseconds", 1e-6: "microseconds", 1e-9: "nanoseconds"}
_EPOCH = (9e8, 4e9)  # s; the dates from 1998 to 2096
_FLYING = (0.03, 30.0)  # m/s; the factor of 1000 between the two lets only one unit fit
_CLOCK = re.compile(
    r"(?:(\d{4})[-/](\d\d)[-/](\d\d)[T /])?(?:(\d\d?):)?(\d\d?):(\d\d(?:[.,]\d+)?)(?:Z|[+-]\d\d:?\d\d)?"
)


def read_times(
    table: Table,
    headings: Sequence[Heading],
    owner: frozenset[str],
    rows: Array,
    position: Array,
    usual_unit: float,
    notices: list[str],
) -> Array | None:
    """The times of these rows, or None if the table has none. `usual_unit` is that of its layout, if it has one."""

    def read(columns: Sequence[Heading], said: list[str]) -> Array:
        if len(columns) == 1 and _CLOCK.fullmatch(table.texts(columns[0].column)[rows[0]]):
            return _clock_times(table, columns[0].column, rows)
        values = table.numbers([heading.column for heading in columns], finite=False)[rows]
        if not (usable := (np.abs(values) < 1e30).all(axis=1)).all():
            raise table.error(int(rows[np.argmin(usable)]), "the time is empty, or not a finite number")
        for heading in columns:
            if heading.unit and heading.unit not in TIMES:
                name = table.names[heading.column]
                cause = f"column {name} has the unit {shown(heading.unit)}; use s, ms, us or ns, or give --rate"
                raise InputError(f"{table.path}: {cause}")
        if columns[0].unit:
            return (values - values[0]) @ [TIMES[heading.unit] for heading in columns]
        unit = _unit_of(values[:, 0], position, usual_unit)
        said += [f"Its times have no unit, and were read as {_NAMES[unit]}."] * (unit != 1)
        return (values[:, 0] - values[0, 0]) * unit

    sure, unsure = time_columns(headings, owner), other_clocks(headings)
    for columns in [*sure, *([heading] for heading in unsure if not sure and len(rows) >= 6)]:
        said = [] if sure else [f"Its times were taken from the column {shown(table.headings[columns[0].column])}."]
        try:
            times = read(columns, said)
        except InputError:
            continue
        # Stamps that nobody filled in are all zero, and durations do not keep rising.
        if np.mean(np.diff(times) > 0) > (0.3 if sure else 0.95):
            notices += said
            return times
    if sure:
        return read(sure[-1], notices)  # to be refused, with its line
    if near := [table.names[heading.column] for heading in unsure]:
        raise InputError(
            f"{table.path}: if {shown(near[0])} holds each row's time, name it t, in the header or with --columns; "
            "otherwise leave it out with --columns"
        )
    return None


def _unit_of(values: Array, position: Array, usual: float) -> float:
    """Seconds, unless the values are dates in a finer unit, or only a finer one gives the speed of a flight."""
    span = values[-1] - values[0]
    for unit in _NAMES:
        if _EPOCH[0] < values[0] * unit < _EPOCH[1] and span * unit <= MAX_DURATION:
            return unit
    steps = np.diff(values)
    if usual and (values == np.round(values)).all():
        return usual
    if len(values) < 10 or np.median(steps) < 2:
        return 1.0
    speed = np.percentile(np.linalg.norm(np.diff(position, axis=0), axis=1)[steps > 0] / steps[steps > 0], 95)
    fitting = [unit for unit in _NAMES if _FLYING[0] <= speed / unit < _FLYING[1] and np.median(steps) * unit <= 1]
    return fitting[0] if fitting else 1.0


def _clock_times(table: Table, column: int, rows: Array) -> Array:
    """From 12:30:05.25, with or without its date or its hour."""
    texts, moments = table.texts(column), []
    for row in rows.tolist():
        try:
            if not (match := _CLOCK.fullmatch(texts[row])):
                raise ValueError
            year, month, day, hours, minutes = (int(part or 0) for part in match.groups()[:5])
            date = datetime(year, month, day) if year else datetime(2000, 1, 1)
            moments.append(date + timedelta(hours=hours, minutes=minutes, seconds=float(match[6].replace(",", "."))))
        except (ValueError, OverflowError) as error:
            raise table.error(row, f"{shown(texts[row])} is not a time like those before it") from error
    return np.array([(moment - moments[0]).total_seconds() for moment in moments])
