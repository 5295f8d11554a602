"""Standard messages for RViz and for other programs, in the frames of REP 103 and 105."""

from typing import Any, NamedTuple

from geometry_msgs.msg import Point, PoseStamped, TransformStamped, WrenchStamped
from nav_msgs.msg import Odometry, Path
from visualization_msgs.msg import Marker, MarkerArray

from dekc_ros.common.types import Array, Vector
from dekc_ros.messages.records import Pose
from dekc_ros.models.quadrotor import Motion
from dekc_ros.models.rotations import conjugate, rotate
from dekc_ros.ros.transport.wire import fill_pose

FRAME = "map"
PERIOD = 0.1  # s, of the topics that are only looked at
UPRIGHT = (1.0, 0.0, 0.0, 0.0)
_ARROW_SCALE = 0.2  # m per N


class NmpcView(NamedTuple):
    """What the NMPC node shows. It is pickled, so it cannot live in a module that is run as a program."""

    time: float
    position: Vector
    force: Vector  # N, the mean over the next few stages, since a single one is noisy
    states: Array | None  # as the NMPC predicts them


def frame_of(namespace: str, link: str) -> str:
    """A vehicle's own frame, such as uav_1/base_link. All vehicles share `map`."""
    return f"{namespace}/{link}".lstrip("/")


def stamped(message: Any, stamp: Any) -> Any:
    message.header.frame_id, message.header.stamp = FRAME, stamp
    return message


def odometry_message(vehicle: Motion, frame: str) -> Odometry:
    """The twist is in the vehicle's own frame, as the message's definition asks."""
    message = Odometry(child_frame_id=frame)
    fill_pose(message.pose, Pose(vehicle.position, vehicle.attitude))
    linear, angular = message.twist.twist.linear, message.twist.twist.angular
    linear.x, linear.y, linear.z = map(float, rotate(conjugate(vehicle.attitude), vehicle.velocity))
    angular.x, angular.y, angular.z = map(float, vehicle.rates)
    return message


def transform_message(position: Vector, attitude: Vector, frame: str) -> TransformStamped:
    message = TransformStamped(child_frame_id=frame)
    shift, turn = message.transform.translation, message.transform.rotation
    shift.x, shift.y, shift.z = map(float, position)
    turn.w, turn.x, turn.y, turn.z = map(float, attitude)
    return message


def load_markers(vehicle: Vector, load: Vector, stamp: Any) -> MarkerArray:
    """The cable and the load. They fade once the load is no longer known."""
    ends = [Point(x=float(x), y=float(y), z=float(z)) for x, y, z in (vehicle, load)]
    cable = Marker(id=0, type=Marker.LINE_STRIP, points=ends)
    ball = Marker(id=1, type=Marker.SPHERE_LIST, points=ends[1:])
    cable.scale.x = 0.005
    ball.scale.x = ball.scale.y = ball.scale.z = 0.08
    for marker in (cable, ball):
        marker.color.r, marker.color.g, marker.color.b, marker.color.a = 0.9, 0.9, 0.3, 1.0
        marker.lifetime.nanosec = 500_000_000
    return MarkerArray(markers=[stamped(cable, stamp), stamped(ball, stamp)])


def pose_message(position: Vector, attitude: Vector) -> PoseStamped:
    message = fill_pose(PoseStamped(), Pose(position, attitude))
    message.header.frame_id = FRAME
    return message


def path_message(states: Array) -> Path:
    """Eleven of the NMPC's predicted states."""
    return Path(poses=[pose_message(row[:3], row[6:10]) for row in states[:: (len(states) - 1) // 10].tolist()])


def wrench_message(force: Vector) -> WrenchStamped:
    message = WrenchStamped()
    message.wrench.force.x, message.wrench.force.y, message.wrench.force.z = force
    return message


def arrow_message(position: Vector, force: Vector) -> Marker:
    """A force drawn from the vehicle. RViz would draw a wrench from the map's origin."""
    tip = [start + _ARROW_SCALE * part for start, part in zip(position, force, strict=True)]
    marker = Marker(type=Marker.ARROW, points=[Point(x=x, y=y, z=z) for x, y, z in (position, tip)])
    marker.scale.x, marker.scale.y = 0.02, 0.05
    marker.color.r, marker.color.g, marker.color.a = 1.0, 0.5, 1.0
    return marker
