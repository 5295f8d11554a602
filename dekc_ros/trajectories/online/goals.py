"""The way from a moving reference to a hover, at a goal or wherever it can stop. `outset` is a reference snapshot."""

import math

import numpy as np

from dekc_ros.common.types import Vector
from dekc_ros.models.rotations import wrapped
from dekc_ros.settings.groups import GRAVITY, Limits
from dekc_ros.trajectories import moves
from dekc_ros.trajectories.joining import Pace, join, turning
from dekc_ros.trajectories.online.references import ReferenceSnapshot
from dekc_ros.trajectories.planning.check import CLEARANCE, LimitError, first_violation
from dekc_ros.trajectories.planning.load_demands import load_violation
from dekc_ros.trajectories.table import POSITION, STEP, VELOCITY, YAW, Trajectory

_MARGIN = 0.15  # m between a stop and the edge of the volume, where the least error would end the flight
_RETREAT, _RETREATS = 10, 40  # rows by which braking is brought forward, and how often


def agility(limits: Limits) -> float:
    """The acceleration that a move of our own making may use."""
    return min(moves.BRAKING, 0.6 * limits.max_acceleration, 0.6 * GRAVITY * math.tan(limits.max_tilt_rad))


def violation(trajectory: Trajectory, outset: ReferenceSnapshot) -> str:
    """The first limit broken, or "". A vehicle that is lower than the clearance may fly on at its height."""
    ground = min(outset.ground, outset.ahead.rows[:, 2].min() - CLEARANCE - 0.02)
    settings = outset.settings
    reason = first_violation(trajectory, settings.limits, settings.vehicle, ground, settings.nmpc)
    return reason or load_violation(trajectory, settings, ground)


def to_goal(present: Trajectory, position: Vector, yaw: float | None, outset: ReferenceSnapshot) -> Trajectory:
    """Bend the motion towards the goal, or where that would break a limit, stop first."""
    limits, speed = outset.settings.limits, outset.settings.offboard.transit_speed
    if not math.isfinite(sum(position) + (yaw or 0.0)):
        raise LimitError("the goal is not finite")
    for axis, value, low, high in zip("xyz", position, limits.volume_min, limits.volume_max, strict=True):
        if not low <= value <= high:
            raise LimitError(f"the goal is outside the flight volume, at {axis} = {value:.2f} m")
    if position[2] < outset.ground + CLEARANCE:
        raise LimitError(f"the goal is less than {CLEARANCE} m above the take-off point; use land")
    row = present.rows[0]
    yaw = row[YAW] if yaw is None else row[YAW] + wrapped(yaw - row[YAW])
    if np.abs(row[POSITION.stop : YAW]).max() > 1e-6 or abs(turning(present)[1]) > 1e-6:
        accel = min(max(1.0, 1.5 * float(np.linalg.norm(row[VELOCITY]))), agility(limits))
        bent = join(present, Trajectory.at_rest(position, yaw), Pace(speed, accel, 5 * accel))
        if not violation(bent, outset):
            return bent
    stop = moves.stop(row.tolist(), agility(limits))
    route = stop.then(moves.go_to(stop.rows[-1, POSITION].tolist(), row[YAW], position, yaw, speed))
    if reason := violation(route, outset):
        raise LimitError(reason)
    return route


def braked(path: Trajectory, outset: ReferenceSnapshot, braking: float) -> Trajectory:
    """The path and a stop after it. If that would end outside the volume, the stop begins before the path's end."""
    limits, rows = outset.settings.limits, path.rows
    low = np.maximum(limits.volume_min, (-math.inf, -math.inf, outset.ground + CLEARANCE))
    for last in range(len(rows) - 1, -1, -_RETREAT)[:_RETREATS]:
        yaw_rate = (rows[last, YAW] - rows[max(last - 1, 0), YAW]) / STEP
        stop = moves.stop(rows[last].tolist(), braking, yaw_rate)
        start, positions = rows[last, POSITION], stop.rows[:, POSITION]
        inner = (
            np.minimum(low + _MARGIN, start - 0.01),
            np.maximum(np.subtract(limits.volume_max, _MARGIN), start + 0.01),
        )
        if (positions >= inner[0]).all() and (positions <= inner[1]).all() and not violation(stop, outset):
            return Trajectory(rows[: last + 1]).then(stop)
    raise LimitError("the vehicle could not stop inside the flight volume and the limits")
