"""A path is a function of its own clock. Running that clock faster, slower or from rest keeps its shape."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from dekc_ros.common.errors import InputError
from dekc_ros.common.types import Array
from dekc_ros.settings.groups import Limits, NmpcSettings, VehicleSettings
from dekc_ros.trajectories.planning.check import too_fast
from dekc_ros.trajectories.table import ACCELERATION, STEP, VELOCITY, YAW, Trajectory

MAX_DURATION = 7200.0  # s; many batteries long, and a table of 58 MB
_SLOWER = 1.1
_MOST_SLOWING = 1000.0

# Table rows at each of an array of times.
Curve = Callable[[Array], Array]


@dataclass(frozen=True)
class Course:
    """A trajectory as its source gives it, before any option is applied."""

    layout: str
    curve: Curve
    duration: float
    has_yaw: bool = False
    elastic: bool = False  # it may be slowed to keep the limits
    flaw: str = ""  # why it cannot be flown at any pace
    notices: tuple[str, ...] = ()  # sentences on how it was read
    waypoints: Array | None = None  # rows of x, y, z, if the curve between them is ours
    timed: bool = True  # its duration is the source's own


def paced(curve: Curve, duration: float, rate: float = 1.0, rise: float = 0.0, fall: float = 0.0) -> Trajectory:
    """Tabulate `duration` seconds of a curve whose clock runs at `rate`.

    The clock starts from rest over the first `rise` seconds, and comes to rest over the last `fall`.
    Each ramp costs half its length on that clock, and leaves the acceleration continuous.
    """
    if not duration <= MAX_DURATION:
        raise InputError(f"the trajectory would last {duration:.6g} s; the most is {MAX_DURATION:g} s")
    steps = max(round(duration / STEP), 1)
    # Ending on a row moves the duration by under half a step; the derivatives follow that stretch.
    stretch = duration / (steps * STEP)
    time = np.linspace(0.0, duration, steps + 1)
    lag_in, lost_in, accel_in = _ramp(time, rise)
    lag_out, lost_out, accel_out = _ramp(duration - time, fall)
    rows = curve(rate * (time - lag_in - fall / 2 + lag_out))
    speed = (rate * stretch * (1 - lost_in - lost_out))[:, None]
    accel = (rate * stretch**2 * (accel_in - accel_out))[:, None]
    rows[:, ACCELERATION] = rows[:, ACCELERATION] * speed**2 + rows[:, VELOCITY] * accel
    rows[:, VELOCITY] *= speed
    return Trajectory(rows)


def _ramp(time: Array, length: float) -> tuple[Array, Array, Array]:
    """For a clock that starts from rest: how far it is behind, the share of its rate lost, and its acceleration."""
    if not length:
        return (np.zeros_like(time),) * 3
    s = np.minimum(time / length, 1.0)
    return length * (s - s**3 + s**4 / 2), 1 - s**2 * (3 - 2 * s), 6 * s * (1 - s) / length


def slowing_needed(course: Course, limits: Limits, vehicle: VehicleSettings, nmpc: NmpcSettings | None = None) -> float:
    """The least factor on its duration, to within 10%, at which a course keeps the limits on motion."""

    def breaks_limits(steps: int) -> bool:
        factor = _SLOWER**steps
        if factor > _MOST_SLOWING or course.duration * factor > MAX_DURATION:
            return False  # No pace helps: the check that follows gives the reason.
        return too_fast(paced(course.curve, course.duration * factor, 1 / factor), limits, vehicle, nmpc)

    low, high = -1, 0
    while breaks_limits(high):
        low, high = high, 2 * high + 1
    while high - low > 1:
        middle = (low + high) // 2
        low, high = (middle, high) if breaks_limits(middle) else (low, middle)
    factor = _SLOWER**high
    return factor if factor <= min(_MOST_SLOWING, MAX_DURATION / course.duration) else 1.0


def lead(trajectory: Trajectory, limits: Limits, *, before: bool) -> Trajectory:
    """The run-up from rest to a trajectory's first row, or the run-out from its last row to rest."""
    rows = trajectory.rows
    row = rows[0] if before else rows[-1]
    pair = rows[:2] if before else rows[-2:]
    slope = np.array([*row[VELOCITY], *row[ACCELERATION], 0, 0, 0, (pair[-1, YAW] - pair[0, YAW]) / STEP])
    if np.abs(slope).max() < 1e-2:
        return Trajectory(row[None, :].copy())
    # A ramp's acceleration peaks at 1.5 v/T, and it may use 40% of the limit.
    least = 1.5 * float(np.linalg.norm(row[VELOCITY])) / (0.4 * limits.max_acceleration)
    length = math.ceil(max(least, 1.0) / STEP) * STEP

    def onward(clock: Array) -> Array:
        since = (clock - length / 2 if before else clock)[:, None]
        return row + since * slope + since**2 / 2 * np.concatenate([row[ACCELERATION], np.zeros(7)])

    return paced(onward, length, rise=length) if before else paced(onward, length, fall=length)
