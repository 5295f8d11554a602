"""Give a table one plain header: from `--columns`, from a mocap export's several rows, or from its width."""

import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from dekc_ros.common.errors import InputError
from dekc_ros.common.table_layout import NUMBER, name_and_unit
from dekc_ros.common.tables import Table, column_key
from dekc_ros.common.text import shown
from dekc_ros.trajectories.io.headings import headings_of, time_columns

_TUM = ("t", "x", "y", "z", "qx", "qy", "qz", "qw")
_ROLES = (*_TUM, "yaw", "id", "vx", "vy", "vz", "ax", "ay", "az")
_ALIASES = {"time": "t", "timestamp": "t", "psi": "yaw", "heading": "yaw", "roll": "_", "pitch": "_", "": "_"}
_ALIASES |= {prefix + axis: axis for prefix in "pt" for axis in "xyz"}


def told(table: Table, columns: str) -> tuple[Table, list[int]]:
    """The table as `--columns` describes it, and the columns whose sign is to be changed."""
    entries = [entry.strip() for entry in columns.rstrip(",.… ").split(",")]
    by_name = "=" in columns
    if len(entries) > table.width:
        raise InputError(f"--columns names {len(entries)} columns, and {table.path} has {table.width}")
    names, negated, roles = ["_"] * table.width, [], set()
    for place, entry in enumerate(entries):
        left, _, right = (part.strip() for part in entry.partition("="))
        role, unit = name_and_unit(left.removeprefix("-"))
        role = _ALIASES.get(column_key(role), column_key(role))
        if role == "_":
            continue
        if role not in _ROLES or role in roles:
            cause = "twice" if role in roles else f"but knows only {', '.join(_ROLES)}, and _ for a column to skip"
            raise InputError(f"--columns has {shown(left)} {cause}")
        column = _column(table, right.removeprefix("-"), entry) if by_name else place
        if names[column] != "_":
            raise InputError(f"--columns uses column {column + 1} twice")
        roles.add(role)
        names[column] = f"{role}[{unit or (headings_of(table)[column].unit if table.names else '')}]"
        negated += [column] * (left.startswith("-") != right.startswith("-"))
    if missing := [axis for axis in "xyz" if axis not in roles]:
        raise InputError(f"--columns must name x, y and z, and lacks {missing[0]}")
    if by_name and "t" not in roles and table.names:
        for heading in (heading for clock in time_columns(headings_of(table), frozenset()) for heading in clock):
            if names[heading.column] == "_":
                names[heading.column] = f"{' '.join(heading.words)}[{heading.unit}]"
    if not by_name and len(entries) < table.width:
        table = _noting(
            table, f"--columns names the first {len(entries)} of {table.width} columns; the rest are unused."
        )
    return table.named(names), negated


def _column(table: Table, name: str, entry: str) -> int:
    if name.isdecimal() and len(name) < 7 and 1 <= int(name) <= table.width:
        return int(name) - 1
    if not name or (column := table.find(name_and_unit(name)[0])) is None:
        raise InputError(f"--columns has {shown(entry)}, but {table.path} has no such column; give its name or number")
    return column


def implied(table: Table) -> Table:
    """For a table without a header."""
    if table.width == 3:
        return table.named(("x", "y", "z"))
    if table.width == len(_TUM):
        if table.numbers([0])[0, 0] < 1e14:
            return table.named(_TUM)
        notice = "Its times are not TUM's, so its quaternions may be in either order, and give no yaw; see --columns."
        return _noting(table.named([*_TUM[:4], *"____"]), notice)
    # `ros2 topic echo --csv`: a stamp, one frame's name for a pose or two for odometry, and then the pose.
    frames = [not NUMBER.fullmatch(table.texts(column)[0]) for column in (2, 3, 4)] if table.width >= 10 else []
    if frames in ([True, False, False], [True, True, False]) and table.width >= 9 + sum(frames):
        names = ["stamp[sec]", "stamp[nanosec]", *"_" * sum(frames), *_TUM[1:]]
        notice = "It was read as the stamped poses that ros2 topic echo --csv writes."
        return _noting(table.named(_padded(names, table.width)), notice)
    if table.width == 12:
        turn = table.numbers(range(12))[0].reshape(3, 4)[:, :3].clip(-2, 2)
        if np.allclose(turn @ turn.T, np.eye(3), atol=0.01):
            raise InputError(
                f"{table.path} holds KITTI poses, which say neither their times nor which way is up. Give --rate, "
                "and --columns x=12,y=-4,z=-8 for a camera's axes or x=4,y=8,z=12 if z is up"
            )
    example = "t,x,y,z or x,y,z,yaw" if table.width == 4 else "t,x,y,z,_,yaw"
    raise table.error(
        0,
        f"{table.width} columns without a header are ambiguous; "
        f"say what they hold in a header row or with --columns, as in {example}",
    )


def flattened(table: Table) -> Table:
    """Motive and Vicon name a column over several rows. Any other table is returned as it is."""
    if table.preamble and table.names[:2] == ("frame", "subframe"):
        return _vicon(table)
    if table.preamble and column_key("".join(table.preamble[0][:1])) == "formatversion" and table.names:
        return _motive(table)
    return table


def frame_rate(table: Table) -> float:
    """The frames per second that a Vicon export gives above its header, or 0."""
    if table.names[:2] != ("frame", "subframe"):
        return 0.0
    rates = [float(row[0].replace(",", ".")) for row in table.preamble if len(row) == 1 and NUMBER.fullmatch(row[0])]
    return rates[0] if rates and 1 <= rates[0] <= 1e4 else 0.0


def _vicon(table: Table) -> Table:
    place = next(index for index, row in enumerate(table.preamble) if column_key("".join(row[:1])).startswith("frame"))
    bodies, body, names = _padded(table.preamble[place - 1] if place else [], table.width), "", []
    for above, name, unit in zip(bodies[2:], table.headings[2:], table.units[2:], strict=True):
        body = above.removeprefix("Global Angle").strip() or body
        names.append(f"{body} position {name[-1]}[{unit or 'mm'}]" if re.fullmatch("T?[XYZ]", name.upper()) else "_")
    return table.named(["frame", "subframe", *names])


def _motive(table: Table) -> Table:
    first, *rows = (_padded(row, max(table.width, len(row))) for row in table.preamble)
    facts = dict(zip(map(column_key, first[::2]), first[1::2], strict=False))
    quantity = next((row for row in rows if "Position" in row), None)
    if quantity is None or len(rows) < 4:
        raise InputError(f"{table.path} is a Motive export without positions; name its columns with --columns")
    kinds, bodies = rows[:2]
    wanted = "Rigid Body" if "Rigid Body" in kinds else None  # Its markers are of no interest then.
    names = [f"{name}[{unit}]" for name, unit in zip(table.headings[:2], table.units, strict=False)]
    for column in range(2, table.width):
        unit = facts.get("lengthunits", "") if quantity[column] == "Position" else ""
        used = wanted in (None, kinds[column]) and quantity[column] in ("Position", "Rotation")
        names.append(f"{bodies[column]} {quantity[column]} {table.headings[column]}[{unit}]" if used else "_")
    return table.named(names)


def _padded(cells: Sequence[str], width: int) -> list[str]:
    return [*cells, *[""] * width][:width]


def _noting(table: Table, notice: str) -> Table:
    return replace(table, notices=(*table.notices, notice))
