"""Where the vehicle, its reference and its load are, for RViz and for other programs."""

from typing import Any, NamedTuple

from geometry_msgs.msg import PoseStamped
from nav_msgs.msg import Odometry
from visualization_msgs.msg import MarkerArray

from dekc_ros.common.types import Vector
from dekc_ros.messages import topics
from dekc_ros.models.quadrotor import Motion
from dekc_ros.models.rotations import about
from dekc_ros.ros import display
from dekc_ros.ros.interface.process import InterfaceProcess
from dekc_ros.ros.transport import wire
from dekc_ros.ros.transport.interfaces import interface
from dekc_ros.trajectories.table import POSITION, YAW

_STALE_LOAD = 0.2  # s


class View(NamedTuple):
    vehicle: Motion
    reference: Vector | None  # a trajectory's row at the vehicle's time, while there is one


class OffboardDisplays:
    """The display topics of `front`, the interface process. Odometry, the load and tf are 50 Hz, and the rest 10."""

    def __init__(self, front: InterfaceProcess) -> None:
        self._process, self._tf_message = front, interface("tf2_msgs", "msg", "TFMessage")
        self._base_link, self._load_link = (display.frame_of(front.get_namespace(), n) for n in ("base_link", "load"))
        self._estimate: Any = None  # of the load, as a message
        self._estimates: Any = None  # the subscription to them
        front.display(Odometry, "dekc/odom", self._odometry)
        front.display(PoseStamped, "dekc/pose", self._pose, display.PERIOD)
        front.display(PoseStamped, "dekc/reference", self._reference, display.PERIOD)
        self._of_load = [
            front.display(self._tf_message, "/tf", self._transforms),
            front.display(PoseStamped, "dekc/load", self._load),
            front.display(MarkerArray, "dekc/load_markers", self._markers, display.PERIOD),
        ]

    def look_around(self) -> None:
        """Subscribe to the load's estimates only while a display of the load has a subscriber."""
        wanted = any(each.watched for each in self._of_load)
        if wanted and not self._estimates:
            kind = wire.message_type(topics.LOAD.record)
            self._estimates = self._process.create_subscription(kind, topics.LOAD.name, self._on_estimate, wire.NEWEST)
        elif self._estimates and not wanted:
            self._process.destroy_subscription(self._estimates)
            self._estimates = None

    def _on_estimate(self, message: Any) -> None:
        self._estimate = message

    def _load_position(self, view: View) -> Vector | None:
        """The newest estimate, carried forward to the vehicle's time."""
        load = self._estimate
        if load is None or not load.known or abs(age := view.vehicle.time - load.stamp) > _STALE_LOAD:
            return None
        return (load.position + age * load.velocity).tolist()

    def _stamped(self, message: Any, view: View) -> Any:
        return display.stamped(message, self._process.stamp(view.vehicle.time))

    def _odometry(self, view: View) -> Odometry:
        return self._stamped(display.odometry_message(view.vehicle, self._base_link), view)

    def _pose(self, view: View) -> PoseStamped:
        return self._stamped(display.pose_message(view.vehicle.position, view.vehicle.attitude), view)

    def _reference(self, view: View) -> PoseStamped | None:
        row = view.reference
        return row and self._stamped(display.pose_message(row[POSITION], about(2, row[YAW])), view)

    def _load(self, view: View) -> PoseStamped | None:
        position = self._load_position(view)
        return position and self._stamped(display.pose_message(position, display.UPRIGHT), view)

    def _markers(self, view: View) -> MarkerArray | None:
        position = self._load_position(view)
        return position and display.load_markers(
            view.vehicle.position, position, self._process.stamp(view.vehicle.time)
        )

    def _transforms(self, view: View) -> Any:
        transforms = [display.transform_message(view.vehicle.position, view.vehicle.attitude, self._base_link)]
        if position := self._load_position(view):
            transforms.append(display.transform_message(position, display.UPRIGHT, self._load_link))
        return self._tf_message(transforms=[self._stamped(transform, view) for transform in transforms])
