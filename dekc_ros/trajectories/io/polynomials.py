"""Piecewise polynomials: Crazyswarm's table and mav_trajectory_generation's YAML."""

import math
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
import yaml
from scipy.interpolate import PPoly

from dekc_ros.common.errors import InputError
from dekc_ros.common.tables import Table
from dekc_ros.common.text import MB, line_error, read_text
from dekc_ros.common.types import Array
from dekc_ros.trajectories import splines
from dekc_ros.trajectories.pacing import MAX_DURATION, Course

_AXES = ("x", "y", "z", "yaw")
_COEFFICIENTS = [f"{axis}^{power}" for axis in _AXES for power in range(8)]
_LARGEST_STEPS = (("position", 0.02, "m"), ("velocity", 0.1, "m/s"))  # between segments, as rounding may leave
_MAX_YAML = 2 * MB
_MOST_COEFFICIENTS = 16


def is_polynomial(table: Table) -> bool:
    return table.find("x^0") is not None or (not table.names and table.width == 1 + len(_COEFFICIENTS))


def from_table(table: Table) -> Course:
    values = table.numbers(table.require(["duration", *_COEFFICIENTS]) if table.names else range(table.width))
    if higher := [name for name in table.names if "^" in name and name not in _COEFFICIENTS]:
        raise InputError(f"{table.path} has the column {higher[0]!r}; polynomials go up to the power 7")
    segments = values[:, 1:].reshape(-1, 4, 8)
    return _course("Crazyswarm polynomials", table.path, table.lines, values[:, 0], segments, table.notices)


def from_yaml(path: Path) -> Course:
    """Under `segments`, each has its `time` in nanoseconds and a list of ascending `coefficients` per axis."""
    try:
        # Nodes, unlike values, know their lines, and an alias among them is not expanded.
        segments = _entry(yaml.compose(read_text(path, _MAX_YAML), yaml.SafeLoader), "segments").value
    except (yaml.YAMLError, KeyError, RecursionError) as error:
        mark = getattr(error, "problem_mark", None)
        raise line_error(path, mark.line + 1 if mark else 1, "this is not YAML with a list of segments") from error
    if not isinstance(segments, list) or not segments or not isinstance(segments[0], yaml.Node):
        raise InputError(f"{path} has no list of segments")
    lines = [segment.start_mark.line + 1 for segment in segments]
    spans, coefficients = np.zeros(len(segments)), np.zeros((len(segments), 4, _MOST_COEFFICIENTS))
    for index, segment in enumerate(segments):
        try:
            spans[index] = float(_entry(segment, "time").value) * 1e-9
            axes = _entry(segment, "coefficients").value
            if len(axes) not in (3, 4) or len({len(axis.value) for axis in axes}) > 1:
                raise ValueError
            for axis, row in zip(axes, coefficients[index], strict=False):
                row[: len(axis.value)] = [float(number.value) for number in axis.value[: _MOST_COEFFICIENTS + 1]]
        except (KeyError, ValueError, TypeError, AttributeError) as error:
            cause = f"a segment needs its time, and 3 or 4 equal lists of up to {_MOST_COEFFICIENTS} coefficients"
            raise line_error(path, lines[index], cause) from error
        if 0 < spans[index] < 1e-4:
            raise line_error(path, lines[index], "a segment's time must be in nanoseconds")
    return _course("polynomial segments", path, lines, spans, coefficients, ())


def _entry(mapping: Any, name: str) -> Any:
    pairs = mapping.value if isinstance(mapping, yaml.MappingNode) else []
    return {str(key.value).casefold(): value for key, value in pairs if isinstance(key, yaml.ScalarNode)}[name]


def _course(
    layout: str, path: Path, lines: Sequence[int], spans: Array, segments: Array, notices: tuple[str, ...]
) -> Course:
    """`segments` is indexed by segment, axis and power."""
    ends = np.cumsum(np.clip(spans, 0.0, 2 * MAX_DURATION))
    for broken, cause in (
        (~(spans > 1e-9), "a segment's duration must be positive"),
        (~(np.abs(segments).max(axis=(1, 2)) < 1e30), "a value is too large to be meant"),
        (ends > MAX_DURATION, f"the trajectory passes the limit of {MAX_DURATION:g} s"),
    ):
        if broken.any():
            raise line_error(path, lines[int(np.argmax(broken))], cause)
    ascending = segments.transpose(2, 0, 1)
    ascending[0, 1:, 3] -= math.tau * np.cumsum(np.round(_steps(ascending, spans, 0)[:, 3] / math.tau))
    return Course(
        layout=layout,
        curve=splines.curve_of(PPoly(ascending[::-1], np.concatenate([[0.0], ends]))),
        duration=float(ends[-1]),
        has_yaw=bool(ascending[:, :, 3].any()),  # The formats write zeros where none was given.
        flaw=_first_jump(lines, ascending, spans),
        notices=notices,
    )


def _first_jump(lines: Sequence[int], ascending: Array, spans: Array) -> str:
    """Generators do write segments that do not meet. Such a file is read as it stands, but is not flown."""
    for order, (quantity, largest, unit) in enumerate(_LARGEST_STEPS):
        size = np.linalg.norm(_steps(ascending, spans, order)[:, :3], axis=1)
        if (broken := np.flatnonzero(size > largest)).size:
            before = broken[0]
            return (
                f"the {quantity} jumps by {size[before]:.3g} {unit} at {spans[: before + 1].sum():.2f} s of the file, "
                f"where the segment on line {lines[before + 1]} does not start as the one before it ends"
            )
    return ""


def _steps(ascending: Array, spans: Array, order: int) -> Array:
    """How a derivative changes from the end of each segment to the start of the next."""
    derived = np.polynomial.polynomial.polyder(ascending, order)
    return derived[0, 1:] - np.polynomial.polynomial.polyval(spans[:, None], derived, tensor=False)[:-1]
