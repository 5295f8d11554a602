"""Find the times, positions and headings in a table, whatever its writer called them."""

import math
from collections.abc import Mapping, Sequence
from itertools import takewhile
from typing import TypeVar

import numpy as np

from dekc_ros.common.errors import InputError
from dekc_ros.common.tables import Table
from dekc_ros.common.text import shown
from dekc_ros.common.types import Array
from dekc_ros.trajectories.io import headers, headings
from dekc_ros.trajectories.io.clocks import read_times
from dekc_ros.trajectories.io.headings import Group, Heading
from dekc_ros.trajectories.io.samples import (
    FARTHEST,
    NED,
    NED_NOTICE,
    Samples,
    chosen,
    heading_of,
    in_order,
    refuse_first,
    rows_were,
)

_ID = ("id", *(f"{who}{what}" for who in ("vehicle", "drone", "agent", "robot", "uav") for what in ("", " id")))
_PX4_NAMES = (
    "xyvalid",
    "poseframe",
    "vehiclelocalposition",
    "vehicleodometry",
    "vehiclevisualodometry",
    "trajectorysetpoint",
    "localpositionned",
    "timebootms",
)
_AIRSIM_NAMES = "posx posy posz qw qx qy qz imagefile"
_Y_UP = np.array([[1.0, 0.0, 0.0], [0.0, 0.0, -1.0], [0.0, 1.0, 0.0]])  # to z up
_RECORDING = 20  # rows; among as many timed ones, a row without a position is a dropout and not a slip

_Named = TypeVar("_Named", Group, Heading)


def read_samples(
    table: Table, vehicle_id: str, rate: float = 0.0, ignore_yaw: bool = False, columns: str = ""
) -> Samples:
    return _Reader(table, vehicle_id.strip(), columns).samples(rate, ignore_yaw)


class _Reader:
    """Chooses one position and its rows, then reads what belongs to it."""

    def __init__(self, table: Table, wanted: str, columns: str) -> None:
        written, self._negated = " ".join([*table.names, table.path.stem.replace("_", "").casefold()]), list[int]()
        self._usual_time_unit = 1e-9 if "field." in written else 1e-6 * any(name in written for name in _PX4_NAMES)
        self._frame_rate = headers.frame_rate(table)
        plain = headers.flattened(table)
        self._motive = plain is not table and table.names[1:2] != ("subframe",) and not columns
        if columns:
            plain, self._negated = headers.told(plain, columns)
        self._table = table = plain if plain.names else headers.implied(plain)
        self._notices = list(table.notices)
        self._headings = headings.headings_of(table)
        self._groups, clashes = headings.groups_of(self._headings)
        self._position, self._alone, wanted = self._choose_position(wanted, clashes)
        self._rows = self._rows_of(wanted)
        # With other topics beside it, only its own name can say that a position is PX4's.
        own = table.names[self._position.axes["x"].column]
        downward = any(name in (own if "/" in own else written) for name in (*_PX4_NAMES, _AIRSIM_NAMES))
        self._ned = self._position.compass or (downward and not columns)

    def samples(self, rate: float, ignore_yaw: bool) -> Samples:
        position, places = self._positions(timed=bool(rate or self._frame_rate))
        times = self._times(position, places, rate)
        if times is None:
            position = self._without_total(position)
        axes = self._axes(position)
        attitude = self._beside([g for g in self._groups if g.kind == "attitude" and set(g.axes) == set("wxyz")])
        yaw = None if ignore_yaw else self._yaw(attitude, axes)
        velocity, acceleration = (
            self._beside([group for group in self._groups if group.kind == kind and set(group.axes) == set("xyz")])
            for kind in ("velocity", "acceleration")
        )
        planned = bool(acceleration and acceleration.words == ("a", "lin"))
        recorded = self._usual_time_unit > 0  # An estimator's derivatives are noisy, and often in the body's frame.
        return in_order(
            Samples(
                table=self._table,
                rows=self._rows,
                points=np.column_stack([position @ axes.T, np.zeros(len(position)) if yaw is None else np.unwrap(yaw)]),
                times=times,
                velocity=None if recorded else self._derivative(velocity, headings.SPEEDS, axes),
                acceleration=None if recorded else self._derivative(acceleration, headings.ACCELERATIONS, axes),
                has_yaw=yaw is not None,
                has_attitude=attitude is not None,
                planned=planned,
                notices=tuple(self._notices),
            )
        )

    def _choose_position(self, wanted: str, clashes: Sequence[tuple[int, int]]) -> tuple[Group, bool, str]:
        """The position, whether it is the only one, and what is left of `--id` for the id column."""
        table = self._table
        if clashes:
            first, second = (column + 1 for column in clashes[0])
            raise InputError(
                f"{table.path}: columns {first} and {second} are both {table.names[first - 1]!r}; choose with --columns"
            )
        likely = [group for group in self._groups if group.kind in ("position", "")]
        whole = [group for group in likely if set(group.axes) == set("xyz")]
        if not whole:
            raise self._no_position(likely)
        labels = [self._label(group) for group in whole]
        if wanted and table.find(*_ID) is None and (len(whole) > 1 or whole[0].context):
            return whole[chosen(table.path, labels, wanted)], len(whole) == 1, ""
        # Of x and x_ref, or pos_x and target_x, the plainer is meant. Topics are equals.
        plain = [group for group in whole if group.kind and not group.context]
        best = [group for group in plain if not group.words] or plain
        group = best[0] if len(best) == 1 else whole[chosen(table.path, labels, "")]
        if len(whole) > 1 or not group.kind:
            names = ", ".join(table.headings[group.axes[axis].column] for axis in "xyz")
            self._notices.append(f"Its positions were taken from {names}; --columns can name others.")
        return group, len(whole) == 1, wanted

    def _label(self, group: Group) -> str:
        names = [self._table.headings[heading.column] for heading in group.axes.values()]
        shared = "".join(x for x, *_ in takewhile(lambda letters: len(set(letters)) == 1, zip(*names, strict=False)))
        return shared.rstrip("/._-[ ") or names[0]

    def _no_position(self, partial: Sequence[Group]) -> InputError:
        table, words = self._table, {word for heading in self._headings for word in heading.words}
        if words & {"lat", "latitude"}:
            return InputError(f"{table.path} has latitudes and longitudes; convert them to metres, as x, y and z")
        pairs = [group for group in partial if len(set(group.axes) & set("xyz")) == 2]
        cause = f"no column {(set('xyz') - set(pairs[0].axes)).pop()!r}" if pairs else "no columns x, y and z"
        return InputError(
            f"{table.path} has {cause}; its header has {shown(', '.join(table.names))}. "
            "Say what the columns hold with --columns, as in t,x,y,z"
        )

    def _rows_of(self, wanted: str) -> Array:
        table = self._table
        column = table.find(*_ID)
        if column is None:
            column = next((h.column for h in self._headings if h.words[-3:] == ("child", "frame", "id")), None)
            if column is None or "/" in table.names[column] or not all(table.texts(column)):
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

    def _read(self, columns: Sequence[Heading], units: Mapping[str, float]) -> Array:
        """NaN where a cell is empty."""
        table = self._table
        for heading in columns:
            if heading.unit and heading.unit not in units:
                known = ", ".join({scale: name for name, scale in list(units.items())[::-1]}.values()) or "none"
                cause = f"column {table.names[heading.column]} has the unit {shown(heading.unit)}; use {known}"
                raise InputError(f"{table.path}: {cause}, in the header or with --columns")
        scales = [units.get(h.unit, 1.0) * (-1 if h.column in self._negated else 1) for h in columns]
        values = table.numbers([heading.column for heading in columns], finite=False)[self._rows] * scales
        self._refuse((np.abs(values) > FARTHEST).any(axis=1), "a value is too large to be meant")
        return values

    def _positions(self, timed: bool) -> tuple[Array, Array]:
        """Keep the rows that have a position. Returns those, and their places among the vehicle's rows."""
        position = self._read([self._position.axes[axis] for axis in "xyz"], headings.LENGTHS)
        lacking = np.isnan(position)
        timed = timed or bool(headings.time_columns(self._headings, self._position.context))
        others = timed and self._table.width > 4  # columns, whose rows these may be
        recorded, allowed = timed and len(position) >= _RECORDING, lacking.all(axis=1)
        # One row with a part of a position is damage. Several are an axis that was not controlled, or not seen.
        partial = lacking.any(axis=1) & ~allowed
        allowed = allowed & (recorded or others) | partial & (recorded and partial.sum() > 1)
        self._refuse(lacking.any(axis=1) & (~allowed | allowed.all()), "x, y or z is empty, or not a number")
        if allowed.any():
            self._notices.append(f"{rows_were(allowed.sum())} passed over for having no position.")
        self._rows = self._rows[~allowed]
        return position[~allowed], np.flatnonzero(~allowed)

    def _times(self, position: Array, places: Array, rate: float) -> Array | None:
        owner = self._position.context
        if rate:
            if headings.time_columns(self._headings, owner) or self._frame_rate:
                self._notices.append(f"Its own times were replaced by --rate {rate:g}.")
            return places / rate
        if self._frame_rate:
            frames = self._table.numbers([0])[self._rows, 0]
            self._refuse(np.abs(frames) > 1e12, "a value is too large to be meant")
            return frames / self._frame_rate
        if len(position) < 2:
            return None
        return read_times(
            self._table, self._headings, owner, self._rows, position, self._usual_time_unit, self._notices
        )

    def _without_total(self, position: Array) -> Array:
        """A total with no label, or one in another language, shows by its values."""
        if np.count_nonzero(position[:-1, 2]) < 3 or not np.allclose(position[:-1].sum(axis=0), position[-1]):
            return position
        if np.abs(position[-1, 2]) <= np.abs(position[:-1, 2]).max():  # a closed curve about the origin
            return position
        line, self._rows = self._table.lines[self._rows[-1]], self._rows[:-1]
        self._notices.append(f"Line {line} is the total of the rows above it, not a waypoint, and was passed over.")
        return position[:-1]

    def _axes(self, position: Array) -> Array:
        """The matrix that takes the file's axes to ours."""
        if self._ned:
            if self._position.z_is_height:
                return np.abs(NED)
            self._notices.append(NED_NOTICE)
            return NED
        if self._motive:
            # Motive has y up unless it is told otherwise, and does not record which. Nothing is under the floor.
            upright = position[:, 1].min() < -0.2 <= position[:, 2].min()
            taken = "z as up, since y goes below the floor" if upright else "y as up: x, -z, y are flown as x, y, z"
            self._notices.append(f"This Motive export was read with {taken}. --columns can say otherwise.")
            return np.eye(3) if upright else _Y_UP
        return np.eye(3)

    def _beside(self, candidates: Sequence[_Named]) -> _Named | None:
        """The one that belongs to our position."""
        ours = self._position.context
        same = [each for each in candidates if each.context == ours]
        related = [each for each in candidates if self._alone and (each.context < ours or each.context > ours)]
        return same[0] if same else related[0] if len(related) == 1 else None

    def _derivative(self, group: Group | None, units: Mapping[str, float], axes: Array) -> Array | None:
        if group is None or any(heading.unit not in ("", *units) for heading in group.axes.values()):
            return None
        values = self._read([group.axes[axis] for axis in "xyz"], units)
        return None if np.isnan(values).any() else values @ axes.T

    def _yaw(self, attitude: Group | None, axes: Array) -> Array | None:
        column = self._beside(headings.yaw_columns(self._headings))
        # Only PX4 is known to put the scalar first among numbered columns.
        if attitude and ("[]" not in attitude.words or self._ned):
            yaw = self._yaw_of(attitude, np.eye(3) if self._ned else axes)
        elif column:
            yaw = self._yaw_in(column)
        else:
            return None
        if yaw is None:
            return None
        known = np.flatnonzero(~np.isnan(yaw))
        if len(known) < len(yaw):
            self._notices.append(f"Its yaw is missing from {len(yaw) - len(known):,} of {len(yaw):,} rows.")
            if not len(known):
                return None
            yaw = np.interp(np.arange(len(yaw)), known, np.unwrap(yaw[known]))
        return math.pi / 2 - yaw if self._ned and (not self._position.z_is_height or self._by_compass(column)) else yaw

    @staticmethod
    def _by_compass(column: Heading | None) -> bool:
        return bool(column and "yaw" not in column.words)

    def _yaw_in(self, column: Heading) -> Array:
        yaw = self._read([column], headings.ANGLES)[:, 0]
        if not column.unit:
            # Radians may wind up past a full turn, but only gradually.
            steps = np.abs(np.diff(yaw, prepend=0.0))
            self._refuse(
                (np.abs(yaw) > 1.01 * math.tau) & (steps > math.pi),
                "this yaw looks like degrees; name it yaw[deg] or yaw[rad], in the header or with --columns, "
                "or give --ignore-yaw",
            )
        return yaw

    def _yaw_of(self, group: Group, axes: Array) -> Array | None:
        attitude = self._read([group.axes[axis] for axis in "wxyz"], {"quat": 1.0})
        size = np.linalg.norm(attitude, axis=1)
        known = size > 0  # A message whose orientation nobody filled in has zeros.
        self._refuse(
            known & (np.abs(size - 1) > 0.05),
            "the quaternion is not of unit length (without a header, 8 columns mean t x y z qx qy qz qw); "
            "see --columns and --ignore-yaw",
        )
        attitude[:, 1:] = attitude[:, 1:] @ axes.T
        yaw = np.full(len(attitude), np.nan)
        if known.any():
            if (headed := heading_of(attitude[known], self._notices)) is None:
                return None
            yaw[known] = headed
        return yaw

    def _refuse(self, broken: Array, cause: str) -> None:
        refuse_first(self._table, self._rows, broken, cause)


def _id_key(text: str) -> str:
    """A spreadsheet may have turned 1 into 1.0 or 1,00."""
    try:
        return f"{float(text.replace(',', '.')):.15g}"
    except ValueError:
        return text.casefold()
