"""From a request to its table, in the source's own coordinates."""

import difflib
import math
import os
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from dekc_ros.common.errors import InputError
from dekc_ros.common.types import Array
from dekc_ros.settings import Settings
from dekc_ros.trajectories.curves import CURVES
from dekc_ros.trajectories.pacing import MAX_DURATION, Course, Curve, paced, slowing_needed
from dekc_ros.trajectories.planning.placement import in_metres, is_relative
from dekc_ros.trajectories.request import TrajectoryRequest
from dekc_ros.trajectories.table import POSITION, STEP, YAW, Trajectory

_TIME_SCALES = (0.01, 100.0)
_LEAST_DURATION = 0.1  # s
_BRAKING_TIME = 2.0  # s in which a file that is cut short comes to rest
_RATES = (0.01, 10_000.0)  # Hz
_BUILT_IN = "built-in"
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
    notices: tuple[str, ...] = ()  # sentences on how it was read, retimed and offset
    own_duration: float | None = None  # s, before it was slowed, if its file has times and was not cut or repeated
    waypoints: Array | None = None  # x, y, z of the file's rows, with the offset, if the curve between them is ours

    @property
    def built_in(self) -> bool:
        return self.layout == _BUILT_IN


def load_trajectory(request: TrajectoryRequest, settings: Settings) -> Loaded:
    """Read a built-in curve or a file. Raises InputError if the request or the file is wrong."""
    _check_options(request)
    scale = request.time_scale or 1.0
    if built_in := CURVES.get(request.source.lower()):
        if request.vehicle_id:
            raise InputError(f"{request.source} is built in, and has no vehicle {request.vehicle_id!r}")
        if request.rate or request.columns:
            raise InputError(f"{request.source} is built in; --rate and --columns describe a file")
        flown = built_in.flown(request.duration or built_in.duration * scale, scale)
        loaded = Loaded(trajectory=flown, layout=_BUILT_IN)
    else:
        loaded = _from_course(_read(request), request, scale, settings)
    loaded.trajectory.rows[:, POSITION] += request.offset
    asked = [f"The time scale makes it take {scale:g} times as long."] * (scale != 1)
    asked += [f"The offset moves it by {in_metres(request.offset)}."] * any(request.offset)
    return replace(loaded, notices=(*loaded.notices, *asked))


def _check_options(request: TrajectoryRequest) -> None:
    if request.duration and not _LEAST_DURATION <= request.duration <= MAX_DURATION:
        raise InputError(f"the duration must be from {_LEAST_DURATION} to {MAX_DURATION:g} s, not {request.duration:g}")
    least, most = _TIME_SCALES
    if request.time_scale and not least <= request.time_scale <= most:
        raise InputError(f"the time scale must be from {least} to {most:g}, not {request.time_scale:g}")
    if request.rate and not _RATES[0] <= request.rate <= _RATES[1]:
        raise InputError(f"the rate must be from {_RATES[0]} to {_RATES[1]:g} Hz, not {request.rate:g}")
    if len(request.offset) != 3 or not all(abs(value) < 1e7 for value in request.offset):
        raise InputError(f"the offset must be three distances in metres, not {tuple(request.offset)}")


def _read(request: TrajectoryRequest) -> Course:
    path = os.path.expanduser(request.source)
    if not os.path.exists(path):
        nearest = difflib.get_close_matches(request.source.lower(), CURVES, n=1)
        hint = f"did you mean {nearest[0]}?" if nearest else f"the built-in ones are {', '.join(CURVES)}"
        raise InputError(f"{request.source!r} is neither a file nor a built-in trajectory; {hint}")
    # SciPy takes a second to import, and only files need it.
    from dekc_ros.trajectories.io.files import read_course

    return read_course(Path(path), request.vehicle_id, request.rate, request.ignore_yaw, request.columns.strip())


def _from_course(course: Course, request: TrajectoryRequest, scale: float, settings: Settings) -> Loaded:
    if request.ignore_yaw and course.has_yaw:
        course = _without_yaw(course)
    slowed = slowing_needed(course, settings.limits, settings.vehicle, settings.nmpc) if course.elastic else 1.0
    notices = list(course.notices)
    if slowed > 1:
        notices.append(
            f"It was slowed by a factor of {slowed:.2f} to keep the limits, from {course.duration:.2f} s to "
            f"{course.duration * slowed:.2f} s." + " With --ignore-yaw it may need less." * course.has_yaw
        )
    # The scale comes on top, so that asking for twice as long always takes twice as long.
    whole = paced(course.curve, course.duration * scale * slowed, 1 / (scale * slowed))
    fitted = _fitted(whole, request.duration) if request.duration else whole
    if fitted is not whole:
        how = "cut short" if fitted.duration < whole.duration else "repeated"
        notices.append(f"It lasts {whole.duration:.2f} s, and is {how} to fill {fitted.duration:.2f} s.")
    elif request.duration > whole.duration + STEP:
        notices.append(f"It lasts {whole.duration:.2f} s and does not end as it begins, so it is flown once.")
    waypoints = course.waypoints
    return Loaded(
        trajectory=fitted,
        layout=course.layout,
        has_yaw=course.has_yaw,
        relative=is_relative((whole.rows if waypoints is None else waypoints)[:, 2]),
        slowed=slowed,
        flaw=course.flaw,
        notices=tuple(notices),
        own_duration=course.duration * scale if course.timed and fitted is whole else None,
        waypoints=waypoints + request.offset if waypoints is not None and fitted is whole else None,
    )


def _without_yaw(course: Course) -> Course:
    def curve(clock: Array) -> Array:
        rows = course.curve(clock)
        rows[:, YAW] = 0.0
        return rows

    return replace(course, curve=curve, has_yaw=False)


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
