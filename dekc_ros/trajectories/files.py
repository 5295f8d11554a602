"""Trajectory files, recognised by their content: polynomials, waypoints, sampled states and TUM poses."""

import math
from pathlib import Path

import numpy as np
from scipy.interpolate import PPoly

from dekc_ros.common.errors import InputError
from dekc_ros.common.tables import Table, read_table
from dekc_ros.common.text import MB
from dekc_ros.common.types import Array
from dekc_ros.trajectories import splines
from dekc_ros.trajectories.columns import Samples, read_samples, refuse_first
from dekc_ros.trajectories.pacing import MAX_DURATION, Course

MAX_BYTES = 200 * MB
MAX_SAMPLES = 1_000_000
MAX_WAYPOINTS = 10_000

_COEFFICIENTS = [f"{axis}^{power}" for axis in ("x", "y", "z", "yaw") for power in range(8)]
_LARGEST_STEPS = (("position", 0.02, "m"), ("velocity", 0.1, "m/s"))  # between segments, as rounding may leave
_SPARSE = 0.2  # s; rows that are typically further apart are waypoints, not samples
_LONGEST_GAP = 2.0  # s between samples
_LARGEST_MISFIT = 0.1  # m from a sample to the smooth curve


def read_course(path: Path, vehicle_id: str = "") -> Course:
    """Raises InputError, with the line where there is one, for a file that is broken or ambiguous."""
    table = read_table(path, MAX_BYTES, MAX_SAMPLES)
    if table.find("x^0") is not None or (not table.names and table.width == 1 + len(_COEFFICIENTS)):
        if vehicle_id:
            raise InputError(f"{path} holds one vehicle's polynomials, and no id {vehicle_id!r}")
        return _polynomials(table)
    samples = read_samples(table, vehicle_id)
    if samples.times is None:
        return _waypoints(samples, None)
    if samples.velocity is not None and samples.acceleration is not None and samples.velocity.any():
        return _states(samples, samples.times, np.hstack([samples.velocity, samples.acceleration]))
    if len(samples.times) < 6 or np.median(np.diff(samples.times)) > _SPARSE:
        return _waypoints(samples, samples.times)
    return _poses(samples, samples.times)


def _polynomials(table: Table) -> Course:
    values = table.numbers(table.require(["duration", *_COEFFICIENTS]) if table.names else range(table.width))
    if higher := [name for name in table.names if "^" in name and name not in _COEFFICIENTS]:
        raise InputError(f"{table.path} has the column {higher[0]!r}; polynomials go up to the power 7")
    rows, spans = np.arange(len(values)), values[:, 0]
    refuse_first(table, rows, spans <= 0, "a segment's duration must be positive")
    refuse_first(table, rows, np.abs(values).max(axis=1) > 1e30, "a value is too large to be meant")
    ends = np.cumsum(spans)
    refuse_first(table, rows, ends > MAX_DURATION, f"the trajectory passes the limit of {MAX_DURATION:g} s")
    ascending = values[:, 1:].reshape(-1, 4, 8).transpose(2, 0, 1)  # power, segment, axis
    ascending[0, 1:, 3] -= math.tau * np.cumsum(np.round(_steps(ascending, spans, 0)[:, 3] / math.tau))
    curve = splines.curve_of(PPoly(ascending[::-1], np.concatenate([[0.0], ends])))
    # The format cannot leave yaw out, so zeros throughout mean that none was given.
    has_yaw = bool(ascending[:, :, 3].any())
    return Course("Crazyswarm polynomials", curve, float(ends[-1]), has_yaw, flaw=_first_jump(table, ascending, spans))


def _first_jump(table: Table, ascending: Array, spans: Array) -> str:
    """Generators do write segments that do not meet. Such a file is read as it stands, but is not flown."""
    for order, (quantity, largest, unit) in enumerate(_LARGEST_STEPS):
        size = np.linalg.norm(_steps(ascending, spans, order)[:, :3], axis=1)
        if (broken := np.flatnonzero(size > largest)).size:
            before = broken[0]
            return (
                f"the {quantity} jumps by {size[before]:.3g} {unit} at {spans[: before + 1].sum():.2f} s of the file, "
                f"where the segment on line {table.lines[before + 1]} does not start as the one before it ends"
            )
    return ""


def _steps(ascending: Array, spans: Array, order: int) -> Array:
    """How a derivative changes from the end of each segment to the start of the next."""
    derived = np.polynomial.polynomial.polyder(ascending, order)
    return derived[0, 1:] - np.polynomial.polynomial.polyval(spans[:, None], derived, tensor=False)[:-1]


def _waypoints(samples: Samples, times: Array | None) -> Course:
    if len(samples.points) > MAX_WAYPOINTS:
        count = f"{len(samples.points):,} waypoints; the limit is {MAX_WAYPOINTS:,}"
        raise InputError(f"{samples.table.path} has {count}")
    if times is not None:
        curve = splines.through_timed_points(times, samples.points)
        return Course("timed waypoints", curve, float(times[-1]), samples.has_yaw, elastic=True)
    try:
        path = splines.through_points(samples.points)
    except InputError as error:
        raise InputError(f"{samples.table.path}: {error}. Are its waypoints in metres?") from error
    return Course("waypoints", path.sample, path.duration, samples.has_yaw, elastic=True)


def _poses(samples: Samples, times: Array) -> Course:
    """Dense positions with no derivatives, perhaps recorded and so noisy."""
    gaps = np.diff(times, prepend=0.0)
    samples.refuse_first(gaps > _LONGEST_GAP, f"over {_LONGEST_GAP:g} s of samples are missing before this one")
    spline = splines.near_samples(times, samples.points)
    misfit = np.linalg.norm((spline(times) - samples.points)[:, :3], axis=1)
    samples.refuse_first(
        (misfit > _LARGEST_MISFIT) & (misfit == misfit.max()),
        f"the path jumps: this sample is {misfit.max():.2g} m from a smooth curve through its neighbours",
    )
    layout = "poses" if samples.has_attitude else "timed waypoints"
    curve = splines.curve_of(spline)
    return Course(layout, curve, float(times[-1]), samples.has_yaw, elastic=not samples.has_attitude)


def _states(samples: Samples, times: Array, derivatives: Array) -> Course:
    states, spans = np.hstack([samples.points[:, :3], derivatives]), np.diff(times)[:, None]
    if not states[:, 6:].any():  # a writer that leaves them all blank
        states[:, 6:] = np.gradient(states[:, 3:6], times, axis=0)
    elif not states[-1, 6:].any():
        # Zero may be padding, or may be meant. The last change of velocity tells which.
        implied = (states[-1, 3:6] - states[-2, 3:6]) / spans[-1]
        if np.linalg.norm(implied - states[-2, 6:]) < np.linalg.norm(implied - states[-2, 6:] / 2):
            states[-1, 6:] = states[-2, 6:]
    _refuse_disagreement(samples, states, spans)
    curve = splines.through_states(times, states, samples.points[:, 3])
    return Course("sampled states", curve, float(times[-1]), samples.has_yaw)


def _refuse_disagreement(samples: Samples, states: Array, spans: Array) -> None:
    """The limits are checked on the derivatives, so these must be the path's own."""
    slopes = states[:, 3:]
    drift = np.diff(states[:, :6], axis=0) - spans * (slopes[1:] + slopes[:-1]) / 2
    drift[:, :3] += spans**2 * np.diff(states[:, 6:], axis=0) / 12
    total = np.vstack([np.zeros(6), np.cumsum(drift, axis=0)])
    times = np.concatenate([[0.0], np.cumsum(spans)])
    recent = total - total[np.maximum(np.searchsorted(times, times - 0.5) - 1, 0)]  # over half a second
    for part, largest, cause in (
        (slice(0, 3), _LARGEST_MISFIT, "the velocities do not agree with the positions"),
        (slice(3, 6), 5 * _LARGEST_MISFIT, "the accelerations do not agree with the velocities"),
    ):
        broken = np.linalg.norm(recent[:, part], axis=1) > largest
        samples.refuse_first(broken, f"{cause}; both must be in the world frame, without gravity")
