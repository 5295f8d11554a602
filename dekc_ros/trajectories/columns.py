"""Find the times, positions and headings in a table, whatever its writer called them."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from dekc_ros.common.errors import InputError
from dekc_ros.common.tables import Table
from dekc_ros.common.text import shown
from dekc_ros.common.types import Array
from dekc_ros.trajectories.pacing import MAX_DURATION

_TIME = ("t", "time", "timestamp", "stamp")
_YAW = ("yaw", "psi", "heading")
_ID = ("id", "vehicle", "vehicle id", "drone", "drone id")
_POSITION = ("{}", "p{}", "t{}", "pos{}", "position{}", "position.{}")
_ATTITUDE = ("q{}", "quat{}", "orientation{}", "orientation.{}")
_VELOCITY = ("v{}", "vel{}")
_ACCELERATION = ("a{}", "a lin {}", "acc{}")

_LENGTHS = {"": 1.0, "m": 1.0, "cm": 0.01, "mm": 0.001}
_TIMES = {"": 1.0, "s": 1.0, "sec": 1.0, "ms": 1e-3, "us": 1e-6, "ns": 1e-9}
_ANGLES = {"": 1.0, "rad": 1.0, "deg": math.pi / 180, "degrees": math.pi / 180, "°": math.pi / 180}
_SPEEDS = {"": 1.0, "m/s": 1.0}
_ACCELERATIONS = {"": 1.0, "m/s2": 1.0, "m/s^2": 1.0, "m/s²": 1.0}
_PLAIN = {"": 1.0}

_HEADERLESS = {3: ("x", "y", "z"), 8: ("t", "x", "y", "z", "qx", "qy", "qz", "qw")}  # waypoints; TUM
_FARTHEST = 1e6  # in SI units
_LEAST_INTERVAL = 1e-5  # s


@dataclass(frozen=True)
class Samples:
    """One vehicle's rows, in SI units."""

    table: Table
    rows: Array  # their places in the table
    points: Array  # x, y, z and unwrapped yaw
    times: Array | None  # from 0
    velocity: Array | None
    acceleration: Array | None
    has_yaw: bool
    has_attitude: bool

    def refuse_first(self, broken: Array, cause: str) -> None:
        refuse_first(self.table, self.rows, broken, cause)


def refuse_first(table: Table, rows: Array, broken: Array, cause: str) -> None:
    """Raise for the first of these rows that is broken, if any is."""
    if broken.any():
        raise table.error(int(rows[np.argmax(broken)]), cause)


def read_samples(table: Table, vehicle_id: str) -> Samples:
    reader = _Reader(table if table.names else _with_implied_header(table), vehicle_id)
    position = reader.vector(_POSITION, "xyz", _LENGTHS)
    if position is None:
        raise InputError(f"{table.path} has no columns x, y and z; its header has {shown(', '.join(table.names))}")
    if len(position) < 2:
        raise table.error(int(reader.rows[0]), "a trajectory needs at least two rows, and this is the only one")
    attitude = reader.vector(_ATTITUDE, "wxyz", _PLAIN)
    yaw = reader.yaw() if attitude is None else reader.yaw_of(attitude)
    points = np.column_stack([position, np.zeros(len(position)) if yaw is None else np.unwrap(yaw)])
    return Samples(
        *(table, reader.rows, points, reader.times()),
        velocity=reader.vector(_VELOCITY, "xyz", _SPEEDS),
        acceleration=reader.vector(_ACCELERATION, "xyz", _ACCELERATIONS),
        has_yaw=yaw is not None,
        has_attitude=attitude is not None,
    )


def _with_implied_header(table: Table) -> Table:
    if table.width not in _HEADERLESS:
        raise table.error(
            0,
            f"{table.width} columns without a header are ambiguous; add a header row such as t,x,y,z or x,y,z,yaw",
        )
    return table.named(_HEADERLESS[table.width])


class _Reader:
    def __init__(self, table: Table, vehicle_id: str) -> None:
        self._table = table
        self.rows = self._rows_of(vehicle_id.strip())

    def _rows_of(self, wanted: str) -> Array:
        table, column = self._table, self._table.find(*_ID)
        if column is None:
            if wanted:
                raise InputError(f"{table.path} has no id column, and so no vehicle {wanted!r}")
            return np.arange(len(table.lines))
        ids = np.array([_id_key(text) for text in table.texts(column)])
        everyone, present = np.arange(len(ids)), list(dict.fromkeys(ids.tolist()))
        refuse_first(table, everyone, ids == "", "the id is empty")
        # An id that is new in every row numbers the waypoints, not the vehicles.
        if not wanted and len(present) in (1, len(ids)):
            return everyone
        if _id_key(wanted) not in present:
            cause = f"has no vehicle {wanted!r}" if wanted else "holds several vehicles"
            raise InputError(f"{table.path} {cause}; choose one of {shown(', '.join(present))} with --id")
        return np.flatnonzero(ids == _id_key(wanted))

    def _read(self, columns: Sequence[int], units: Mapping[str, float]) -> Array:
        table = self._table
        for column in columns:
            if table.units[column] not in units:
                known = f"use {', '.join(filter(None, units)) or 'none'}"
                raise InputError(
                    f"{table.path}: column {table.names[column]} has the unit {shown(table.units[column])}; {known}"
                )
        return table.numbers(columns)[self.rows] * [units[table.units[column]] for column in columns]

    def vector(self, patterns: Sequence[str], axes: str, units: Mapping[str, float]) -> Array | None:
        """The columns that the first pattern to match any axis names."""
        for pattern in patterns:
            names = [pattern.format(axis) for axis in axes]
            if any(self._table.find(name) is not None for name in names):
                values = self._read(self._table.require(names), units)
                self._refuse(np.abs(values).max(axis=1) > _FARTHEST, "a value is too large to be meant")
                return values
        return None

    def times(self) -> Array | None:
        column = self._table.find(*_TIME)
        if column is None:
            if near := [name for name in self._table.names if name.startswith(("tim", "dur", "sec", "dt"))]:
                raise InputError(f"{self._table.path}: if {shown(near[0])} holds each row's time, name it t")
            return None
        times = self._read([column], _TIMES)[:, 0]
        times = times - times[0]
        self._refuse(np.diff(times, prepend=-1.0) < _LEAST_INTERVAL, "the time must be later than the one before")
        self._refuse(
            times > MAX_DURATION,
            f"the time passes the limit of {MAX_DURATION:g} s; if it is not in seconds, name it t[ms] or t[ns]",
        )
        return times

    def yaw(self) -> Array | None:
        column = self._table.find(*_YAW)
        if column is None:
            return None
        yaw = self._read([column], _ANGLES)[:, 0]
        if not self._table.units[column]:
            # Radians may wind up past a full turn, but only gradually.
            self._refuse(
                (np.abs(yaw) > 1.01 * math.tau) & (np.abs(np.diff(yaw, prepend=0.0)) > math.pi),
                "this yaw looks like degrees; name the column yaw[deg] or yaw[rad]",
            )
        return yaw

    def yaw_of(self, attitude: Array) -> Array:
        """The turn about z that is left without the tilt, as the controllers measure it."""
        self._refuse(
            np.abs(np.linalg.norm(attitude, axis=1) - 1) > 0.05,
            "the quaternion is not of unit length (without a header, 8 columns mean t x y z qx qy qz qw)",
        )
        return np.angle((attitude[:, 0] + 1j * attitude[:, 3]) ** 2)

    def _refuse(self, broken: Array, cause: str) -> None:
        refuse_first(self._table, self.rows, broken, cause)


def _id_key(text: str) -> str:
    """A spreadsheet may have turned 1 into 1.0 or 1,00."""
    try:
        return f"{float(text.replace(',', '.')):.15g}"
    except ValueError:
        return text.casefold()
