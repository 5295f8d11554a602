"""Trajectory files, recognised by their content, and the curve that suits each kind."""

import dataclasses
import re
from pathlib import Path

import numpy as np

from dekc_ros.common.errors import InputError
from dekc_ros.common.tables import read_table
from dekc_ros.common.text import MB, read_text
from dekc_ros.common.types import Array
from dekc_ros.trajectories import splines
from dekc_ros.trajectories.io import polynomials, recordings
from dekc_ros.trajectories.io.columns import read_samples
from dekc_ros.trajectories.io.samples import Samples
from dekc_ros.trajectories.pacing import Course

MAX_BYTES = 200 * MB
MAX_SAMPLES = 1_000_000
MAX_WAYPOINTS = 10_000

_SPARSE = 0.2001  # s; rows that are typically further apart are waypoints, not samples
_SLOWEST_SAMPLING = 0.5001  # s; up to this, many waypoints are a sampled motion, which may start or end at speed
_LONGEST_GAP = 2.0  # s between samples
_LARGEST_MISFIT = 0.1  # m from a sample to the smooth curve
_SEGMENTS = re.compile(r"^\W*segments\W? *:", re.MULTILINE | re.IGNORECASE)
_STRUCTURED = re.compile(r"\s*(\{|\[\s*[\[{]|<[?\w]|QGC WPL|\w+:\s*\n\s*(- |\w+:))")  # JSON, XML, a mission, YAML


def read_course(
    path: Path, vehicle_id: str = "", rate: float = 0.0, ignore_yaw: bool = False, columns: str = ""
) -> Course:
    """Raises InputError, with the line where there is one, for a file that is broken or ambiguous."""

    def refuse_options(kind: str, **given: object) -> None:
        if unused := [name for name, value in given.items() if value]:
            raise InputError(f"{path} holds {kind}, to which --{unused[0]} does not apply")

    if recordings.is_recording(path):
        refuse_options("a recorded flight", rate=rate, columns=columns)
        return _from_samples(recordings.read_recording(path, vehicle_id, ignore_yaw))
    start = read_text(path, MAX_BYTES)[:10_000]
    if _SEGMENTS.search(start):
        refuse_options("one vehicle's polynomials", id=vehicle_id, rate=rate, columns=columns)
        return polynomials.from_yaml(path)
    if _STRUCTURED.match(start):
        raise InputError(
            f"{path} is JSON, XML, YAML or a mission, in a layout that is not read. These are: tables of waypoints, "
            "poses or states; Crazyswarm and mav_trajectory_generation polynomials; ULogs, flight logs and ROS bags"
        )
    table = read_table(path, MAX_BYTES, MAX_SAMPLES, tidy=True)
    if polynomials.is_polynomial(table) and (table.names or not columns):
        refuse_options("one vehicle's polynomials", id=vehicle_id, rate=rate, columns=columns)
        return polynomials.from_table(table)
    return _from_samples(read_samples(table, vehicle_id, rate, ignore_yaw, columns))


def _from_samples(samples: Samples) -> Course:
    course = _fitted(samples)
    return dataclasses.replace(course, notices=(*samples.notices, *course.notices))


def _fitted(samples: Samples) -> Course:
    if (times := samples.times) is None:
        return _waypoints(samples)
    if samples.velocity is not None and samples.acceleration is not None and samples.velocity.any():
        try:
            return _states(samples, times, np.hstack([samples.velocity, samples.acceleration]))
        except InputError:
            if samples.planned:
                raise
        course = _fitted(dataclasses.replace(samples, velocity=None))
        notice = "Its velocities or accelerations do not agree with its positions, and were not used."
        return dataclasses.replace(course, notices=(notice, *course.notices))
    if len(times) < 6 or np.median(np.diff(times)) > _SPARSE:
        return _timed_waypoints(samples, times)
    return _poses(samples, times)


def _waypoints(samples: Samples) -> Course:
    _refuse_too_many(samples, "; if they are samples, give their --rate")
    try:
        path = splines.through_points(samples.points)
    except InputError as error:
        hint = "Are its waypoints in metres? --columns can give a unit, as in x[mm],y[mm],z[mm]"
        raise InputError(f"{samples.table.path}: {error}. {hint}") from error
    notice = f"It has no times, so its rows are flown as waypoints, in {path.duration:.1f} s; for samples, give --rate."
    return Course(
        layout="waypoints",
        curve=path.sample,
        duration=path.duration,
        has_yaw=samples.has_yaw,
        elastic=True,
        notices=(notice,),
        waypoints=samples.points[:, :3],
        timed=False,
    )


def _timed_waypoints(samples: Samples, times: Array) -> Course:
    _refuse_too_many(samples)
    moving = (False, False)
    if len(times) >= 8 and np.diff(times).max() <= _SLOWEST_SAMPLING:
        speeds = np.linalg.norm(np.diff(samples.points[:, :3], axis=0), axis=1) / np.diff(times)
        # From rest, the second leg is at least three times as fast as the first.
        moving = (bool(speeds[0] > max(0.1, speeds[1] / 2)), bool(speeds[-1] > max(0.1, speeds[-2] / 2)))
    return Course(
        layout="timed waypoints",
        curve=splines.through_timed_points(times, samples.points, moving),
        duration=float(times[-1]),
        has_yaw=samples.has_yaw,
        elastic=True,
        waypoints=samples.points[:, :3],
    )


def _refuse_too_many(samples: Samples, hint: str = "") -> None:
    if (count := len(samples.points)) > MAX_WAYPOINTS:
        raise InputError(f"{samples.table.path} has {count:,} waypoints; the limit is {MAX_WAYPOINTS:,}{hint}")


def _poses(samples: Samples, times: Array) -> Course:
    """Dense positions with no derivatives, perhaps recorded and so noisy."""
    spline = splines.near_samples(*_bridged(times, samples.points))
    misfit = np.linalg.norm((spline(times) - samples.points)[:, :3], axis=1)
    samples.refuse_first(
        (misfit > _LARGEST_MISFIT) & (misfit == misfit.max()),
        f"the path jumps: this sample is {misfit.max():.2g} m from a smooth curve through its neighbours. "
        "If a unit or the pace is not as it was read, give --columns or --rate",
    )
    gaps, travel = np.diff(times), np.linalg.norm(np.diff(samples.points[:, :3], axis=0), axis=1)
    flaw = ""
    if (lost := np.flatnonzero((gaps > _LONGEST_GAP) & (travel > _LARGEST_MISFIT))).size:
        cause = f"{gaps[lost[0]]:.1f} s of samples are missing before this one, and the way between is unknown"
        flaw = str(samples.table.error(int(samples.rows[lost[0] + 1]), cause))
    return Course(
        layout="poses" if samples.has_attitude else "timed waypoints",
        curve=splines.curve_of(spline),
        duration=float(times[-1]),
        has_yaw=samples.has_yaw,
        elastic=not samples.has_attitude,
        flaw=flaw,
        notices=(f"Smoothing moved its samples by up to {misfit.max():.2f} m.",) if misfit.max() > 0.01 else (),
    )


def _bridged(times: Array, points: Array) -> tuple[Array, Array]:
    """With a straight line across each long gap, in which a smooth curve would stray."""
    gaps = np.flatnonzero(np.diff(times) > _LONGEST_GAP)
    filled = np.sort(np.concatenate([times, *(np.arange(times[gap], times[gap + 1] - 0.05, 0.1)[1:] for gap in gaps)]))
    return filled, np.column_stack([np.interp(filled, times, column) for column in points.T])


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
    return Course(layout="sampled states", curve=curve, duration=float(times[-1]), has_yaw=samples.has_yaw)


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
        hint = "both must be in the world frame, without gravity. --columns x=p_x,y=p_y,z=p_z reads positions alone"
        samples.refuse_first(broken, f"{cause}; {hint}")
