"""From a request to its table, in the source's own coordinates."""

import difflib
import math
import os
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from dekc_ros.common.errors import InputError
from dekc_ros.common.types import Array
from dekc_ros.settings import Settings
from dekc_ros.trajectories.check import CLEARANCE
from dekc_ros.trajectories.curves import CURVES
from dekc_ros.trajectories.pacing import MAX_DURATION, Course, Curve, paced, slowing_needed
from dekc_ros.trajectories.request import TrajectoryRequest
from dekc_ros.trajectories.table import POSITION, YAW, Trajectory

_TIME_SCALES = (0.01, 100.0)
_LEAST_DURATION = 0.1  # s
_BRAKING_TIME = 2.0  # s in which a file that is cut short comes to rest
_CLOSED = 0.01  # in SI units; ends that differ by less in every column are the same


@dataclass(frozen=True)
class Loaded:
    """A trajectory with the request's duration, time scale and offset applied."""

    trajectory: Trajectory
    layout: str
    has_yaw: bool = False
    relative: bool = False  # its origin stands for the hover point
    slowed: float = 1.0  # the factor by which waypoints were slowed to keep the limits
    flaw: str = ""  # as in Course


def load_trajectory(request: TrajectoryRequest, settings: Settings) -> Loaded:
    """Read a built-in curve or a file. Raises InputError if the request or the file is wrong."""
    _check_options(request)
    scale = request.time_scale or 1.0
    if built_in := CURVES.get(request.source.lower()):
        if request.vehicle_id:
            raise InputError(f"{request.source} is built in, and has no vehicle {request.vehicle_id!r}")
        loaded = Loaded(built_in.flown(request.duration or built_in.duration * scale, scale), "built-in")
    else:
        loaded = _from_course(_read(request), request.duration, scale, settings)
    loaded.trajectory.rows[:, POSITION] += request.offset
    return loaded


def _check_options(request: TrajectoryRequest) -> None:
    if request.duration and not _LEAST_DURATION <= request.duration <= MAX_DURATION:
        raise InputError(f"the duration must be from {_LEAST_DURATION} to {MAX_DURATION:g} s, not {request.duration:g}")
    least, most = _TIME_SCALES
    if request.time_scale and not least <= request.time_scale <= most:
        raise InputError(f"the time scale must be from {least} to {most:g}, not {request.time_scale:g}")
    if len(request.offset) != 3 or not all(abs(value) < 1e6 for value in request.offset):
        raise InputError(f"the offset must be three distances in metres, not {tuple(request.offset)}")


def _read(request: TrajectoryRequest) -> Course:
    path = os.path.expanduser(request.source)
    if not os.path.exists(path):
        nearest = difflib.get_close_matches(request.source.lower(), CURVES, n=1)
        hint = f"did you mean {nearest[0]}?" if nearest else f"the built-in ones are {', '.join(CURVES)}"
        raise InputError(f"{request.source!r} is neither a file nor a built-in trajectory; {hint}")
    # SciPy takes a second to import, and only files need it.
    from dekc_ros.trajectories.files import read_course

    return read_course(Path(path), request.vehicle_id)


def _from_course(course: Course, duration: float, scale: float, settings: Settings) -> Loaded:
    slowed = slowing_needed(course, settings.limits, settings.vehicle) if course.elastic else 1.0
    # The scale comes on top, so that asking for twice as long always takes twice as long.
    scale *= slowed
    whole = paced(course.curve, course.duration * scale, 1 / scale)
    relative = bool(whole.rows[:, 2].min() < CLEARANCE)
    if duration:
        whole = _fitted(whole, duration)
    return Loaded(whole, course.layout, course.has_yaw, relative, slowed, course.flaw)


def _fitted(whole: Trajectory, duration: float) -> Trajectory:
    """Cut short and braked along its path; or repeated if it is closed, and otherwise flown once."""
    change = whole.rows[-1] - whole.rows[0]
    turn = change[YAW]
    change[YAW] = math.remainder(turn, math.tau)
    if duration >= whole.duration and np.abs(change).max() > _CLOSED:
        return whole
    if math.isclose(duration, whole.duration):
        return whole
    return paced(_repeated(whole, turn), duration, fall=min(_BRAKING_TIME, duration))


def _repeated(lap: Trajectory, turn: float) -> Curve:
    def curve(clock: Array) -> Array:
        laps, within = np.divmod(np.maximum(clock, 0.0), lap.duration)
        rows = lap.sample(within)
        rows[:, YAW] += laps * turn
        return rows

    return curve
