"""Standard topics for RViz. They are made at 10 Hz, and only while somebody listens."""

from collections.abc import Callable
from typing import Any

from geometry_msgs.msg import Point, PoseStamped, WrenchStamped
from nav_msgs.msg import Path
from rclpy.node import Node
from visualization_msgs.msg import Marker

from dekc_ros.common.types import Array, Vector
from dekc_ros.messages.records import Pose
from dekc_ros.ros.runtime import steady_timer
from dekc_ros.ros.wire import fill_pose

FRAME = "map"
_ARROW_SCALE = 0.2  # m per N


def display(node: Node, kind: Any, name: str, make: Callable[[], Any]) -> None:
    """Publish what `make` returns, unless that is None."""
    publisher = node.create_publisher(kind, name, 1)

    def publish() -> None:
        if publisher.get_subscription_count() and (message := make()) is not None:
            message.header.frame_id, message.header.stamp = FRAME, node.get_clock().now().to_msg()
            publisher.publish(message)

    steady_timer(node, 0.1, publish)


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
