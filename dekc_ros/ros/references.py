"""ROS's standard messages for a path, a goal and a velocity, as references. Each reader raises InputError."""

import math
from typing import Any

import numpy as np
from geometry_msgs.msg import PoseStamped, Transform, Twist, TwistStamped
from trajectory_msgs.msg import MultiDOFJointTrajectory, MultiDOFJointTrajectoryPoint

from dekc_ros.common.errors import InputError
from dekc_ros.common.types import UNKNOWN, Array, Vector
from dekc_ros.models.rotations import about, normalised, yaw_of
from dekc_ros.trajectories.online.references import BODY_FRAME, MAX_POINTS, WORLD_FRAME, Goal, Points, Velocity

PATH_TOPIC, GOAL_TOPIC, VELOCITY_TOPIC = "dekc/reference_trajectory", "dekc/goal", "dekc/velocity"


def read_points(message: MultiDOFJointTrajectory, stamp: float, frame: str) -> Points:
    """`stamp` is the header's, on the node's clock, and `frame` the header's without the vehicle's prefix."""
    points = message.points
    if not 0 < len(points) <= MAX_POINTS:
        raise InputError(f"a path needs from 1 to {MAX_POINTS} points, not {len(points)}")
    if any(len(point.transforms) != 1 for point in points):
        raise InputError(f"each point needs one transform, that of {BODY_FRAME}")
    return Points(
        times=stamp + np.array([point.time_from_start.sec + point.time_from_start.nanosec * 1e-9 for point in points]),
        positions=np.array([_finite(point.transforms[0].translation) for point in points]),
        velocities=_derivatives([point.velocities for point in points]),
        accelerations=_derivatives([point.accelerations for point in points]),
        yaws=np.array([_yaw(point.transforms[0].rotation) for point in points]),
        frame=frame,
    )


def read_goal(message: PoseStamped, stamp: float, frame: str) -> Goal:
    """A height of exactly 0, which RViz's tool sends, keeps the present one."""
    position, yaw = _finite(message.pose.position), _yaw(message.pose.orientation)
    return Goal(position, None if math.isnan(yaw) else yaw, keep_height=position[2] == 0, stamp=stamp, frame=frame)


def read_velocity(message: TwistStamped, stamp: float, frame: str) -> Velocity:
    return Velocity(_finite(message.twist.linear), _finite(message.twist.angular)[2], stamp=stamp, frame=frame)


def points_message(points: Points) -> MultiDOFJointTrajectory:
    """The header is stamped with the first point's time."""
    message = MultiDOFJointTrajectory(joint_names=[BODY_FRAME])
    message.header.frame_id, start = WORLD_FRAME, max(float(points.times[0]), 1e-9)  # 0 would mean "on arrival"
    _fill_time(message.header.stamp, start)
    for index, time in enumerate(points.times.tolist()):
        point = MultiDOFJointTrajectoryPoint(transforms=[Transform()])
        _fill_time(point.time_from_start, time - start)
        _fill_vector(point.transforms[0].translation, points.positions[index])
        turn, attitude = point.transforms[0].rotation, (0, 0, 0, 0)
        turn.w, turn.x, turn.y, turn.z = map(float, attitude if points.yaws is None else about(2, points.yaws[index]))
        for twists, rows in ((point.velocities, points.velocities), (point.accelerations, points.accelerations)):
            if rows is not None:
                twists.append(Twist())
                _fill_vector(twists[0].linear, rows[index])
        message.points.append(point)
    return message


def _fill_time(field: Any, seconds: float) -> None:
    field.sec, field.nanosec = divmod(round(seconds * 1e9), 10**9)


def _fill_vector(field: Any, values: Array) -> None:
    field.x, field.y, field.z = values.tolist()


def _finite(vector: Any) -> Vector:
    if not all(map(math.isfinite, values := (vector.x, vector.y, vector.z))):
        raise InputError("it is not finite")
    return values


def _derivatives(twists: list[Any]) -> Array | None:
    return np.array([_finite(each[0].linear) if each else UNKNOWN for each in twists]) if any(twists) else None


def _yaw(turn: Any) -> float:
    """NaN for a quaternion of zeros, which asks for no heading."""
    size = math.hypot(*(attitude := (turn.w, turn.x, turn.y, turn.z)))
    if not size < 1e6:
        raise InputError("its orientation is not finite, or not a rotation")
    return yaw_of(normalised(attitude)) if size > 1e-6 else math.nan
