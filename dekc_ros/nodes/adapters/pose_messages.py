"""The messages in which mocap drivers and odometry sources send poses."""

import math
import struct
import time
from collections.abc import Callable
from typing import Any

from geometry_msgs.msg import PoseStamped
from nav_msgs.msg import Odometry
from rclpy.serialization import deserialize_message
from rclpy.time import Time

from dekc_ros.common.types import Vector
from dekc_ros.messages import topics
from dekc_ros.messages.fixes import Fix
from dekc_ros.ros.transport import wire
from dekc_ros.ros.transport.wire import fill_pose
from dekc_ros.settings import Settings

# Takes a message and the body's name. Returns the pose, with its stamp on ROS's clock, or else the names that it holds.
Reader = Callable[[Any, str], Fix | list[str]]

_DIAGONAL = (0, 7, 14)  # of a covariance's linear part
_CLOCK_STEP = 0.001  # s
_HEADER, _POSE = struct.Struct("<4xiII"), struct.Struct("<7d")  # a stamp and the length of the frame's name; a Pose


class ClockDifference:
    """The offset from the nodes' monotonic clock to ROS's wall clock. It changes only when the wall clock is set."""

    def __init__(self, on_ros_time: bool) -> None:
        self._on_ros_time, self._seconds = on_ros_time, 0.0

    def __call__(self) -> float:
        if not self._on_ros_time:
            before, wall, after = time.monotonic(), time.time(), time.monotonic()
            undisturbed = after - before < _CLOCK_STEP / 2 or not self._seconds
            if undisturbed and abs(wall - before - self._seconds) > _CLOCK_STEP:
                self._seconds = wall - before
        return self._seconds


def _triple(vector: Any) -> Vector:
    return vector.x, vector.y, vector.z


def _fix(header: Any, point: Any, turn: Any) -> Fix:
    stamp = header.stamp.sec + header.stamp.nanosec * 1e-9
    return Fix(position=_triple(point), attitude=(turn.w, turn.x, turn.y, turn.z), stamp=stamp or math.nan)


def _pose(message: Any, _: str) -> Fix:
    return _fix(message.header, message.pose.position, message.pose.orientation)


def serialized_pose(data: bytes, body: str) -> Fix:
    """Read a pose from a PoseStamped's bytes, which cost far less to read than the message does to build."""
    if data[1] != 1:  # not plain little-endian CDR
        return _pose(deserialize_message(data, PoseStamped), body)
    seconds, nanoseconds, name = _HEADER.unpack_from(data)
    start = _HEADER.size + name
    x, y, z, *axis, w = _POSE.unpack_from(data, start + (4 - start) % 8)
    return Fix(position=(x, y, z), attitude=(w, *axis), stamp=seconds + nanoseconds * 1e-9 or math.nan)


def _odometry(message: Any, _: str) -> Fix:
    pose, twist = message.pose, message.twist
    fix = _fix(message.header, pose.pose.position, pose.pose.orientation)
    fix.velocity, fix.rates = _triple(twist.twist.linear), _triple(twist.twist.angular)
    fix.position_variance = [float(pose.covariance[k]) for k in _DIAGONAL]
    fix.velocity_variance = [float(twist.covariance[k]) for k in _DIAGONAL]
    return fix


def _pick(header: Any, poses: dict[str, Any], body: str) -> Fix | list[str]:
    return _fix(header, poses[body].position, poses[body].orientation) if body in poses else list(poses)


def _rigid_bodies(message: Any, body: str) -> Fix | list[str]:
    return _pick(message.header, {each.rigid_body_name: each.pose for each in message.rigidbodies}, body)


def _named_poses(message: Any, body: str) -> Fix | list[str]:
    return _pick(message.header, {each.name: each.pose for each in message.poses}, body)


def _transforms(message: Any, body: str) -> Fix | list[str]:
    """The body's frame must be a direct child of the world frame."""
    for each in message.transforms:
        if each.child_frame_id.lstrip("/") == body.lstrip("/"):
            return _fix(each.header, each.transform.translation, each.transform.rotation)
    return [each.child_frame_id for each in message.transforms]


POSE, TF = "geometry_msgs/msg/PoseStamped", "tf2_msgs/msg/TFMessage"
READERS: dict[str, Reader] = {
    POSE: _pose,
    "nav_msgs/msg/Odometry": _odometry,
    "mocap4r2_msgs/msg/RigidBodies": _rigid_bodies,
    "motion_capture_tracking_interfaces/msg/NamedPoseArray": _named_poses,
    TF: _transforms,
}


def fix_message(fix: Fix, stamp: float, as_odometry: bool) -> Any:
    """What a simulated source sends. `stamp` is on ROS's clock."""
    message: Any = Odometry() if as_odometry else PoseStamped()
    message.header.frame_id, message.header.stamp = "map", Time(nanoseconds=round(stamp * 1e9)).to_msg()
    fill_pose(message.pose if as_odometry else message, fix)
    if as_odometry:
        message.pose.covariance[list(_DIAGONAL)] = fix.position_variance
    return message


def pose_publisher(node: Any, settings: Settings, on_ros_time: bool) -> Callable[[Fix], None]:
    """A function that publishes a simulated source's poses, in the message that the mocap node expects."""
    as_odometry, difference = settings.localisation.source == "odometry", ClockDifference(on_ros_time)
    kind = Odometry if as_odometry else PoseStamped
    publisher = node.create_publisher(kind, topics.POSE.name, wire.qos(topics.POSE, True))
    return lambda fix: publisher.publish(fix_message(fix, fix.stamp + difference(), as_odometry))
