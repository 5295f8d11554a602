"""A vehicle as seen from another program, which may be on another computer. A thread keeps it up to date."""

import math
import time
from collections import deque
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, Generic, NamedTuple, TypeVar

from geometry_msgs.msg import PoseStamped
from nav_msgs.msg import Odometry
from trajectory_msgs.msg import MultiDOFJointTrajectory

from dekc_ros.messages import topics
from dekc_ros.messages.records import Event, Status
from dekc_ros.models.rotations import rotate, yaw_of
from dekc_ros.ros import references
from dekc_ros.ros.client import GraphClient, connect
from dekc_ros.ros.transport import wire
from dekc_ros.ros.transport.interfaces import interface
from dekc_ros.settings.declaration import Triple
from dekc_ros.trajectories.online.references import Points
from dekc_ros.trajectories.request import TrajectoryRequest

T = TypeVar("T")

_SERVICES = ("takeoff", "engage", "hold", "land", "emergency_stop", "go_to", "start")
_DELIVERY = 0.1  # s
_SAME_CLOCK = 0.15  # s; odometry that seems no older than this was stamped by a clock like ours


class Seen(NamedTuple):
    stamp: float
    position: Triple
    velocity: Triple  # in the frame of the position
    yaw: float


class Newest(Generic[T]):
    """A topic's last value, and how long ago it came."""

    def __init__(self) -> None:
        self.value: T | None = None
        self._at = -math.inf

    @property
    def age(self) -> float:
        return time.monotonic() - self._at

    def keep(self, value: T) -> None:
        self.value, self._at = value, time.monotonic()


class Remote:
    """It uses only what the nodes offer to the network."""

    def __init__(self, client: GraphClient) -> None:
        self.client = client
        self.status: Newest[Status] = Newest()
        self.motion: Newest[Seen] = Newest()
        self.load: Newest[Triple] = Newest()
        self.events: deque[Event] = deque(maxlen=100)
        self.hint = f" in the namespace {client.get_namespace()}; check that, ROS_DOMAIN_ID and the launch's network"
        self._delays: deque[float] = deque(maxlen=50)  # of odometry, by our clock
        self._streamed_at = -math.inf
        self._paths = client.create_publisher(MultiDOFJointTrajectory, references.PATH_TOPIC, 1)
        client.watch(topics.STATUS, self.status.keep)
        client.watch(topics.EVENT, self.events.append)
        client.create_subscription(Odometry, "dekc/odom", self._on_odometry, wire.NEWEST)
        self.watch_point("dekc/load", self.load)
        for name in _SERVICES:  # now, so that the server has found us by the time of a request
            self.request(name)

    def watch_point(self, topic: str, newest: Newest[Triple]) -> None:
        self.client.create_subscription(PoseStamped, topic, lambda m: newest.keep(_xyz(m.pose.position)), wire.NEWEST)

    def request(self, name: str, trajectory: TrajectoryRequest | None = None, **fields: Any) -> tuple[Any, Any]:
        if name != "go_to":
            return self.client.request(name, trajectory or TrajectoryRequest(""))
        kind = interface("dekc_msgs", "srv", "GoTo")
        return self.client.caller(kind, "dekc/go_to"), kind.Request(**fields)

    def now(self) -> float:
        """Our own time if the vehicle's clock agrees with it, and otherwise what its odometry shows."""
        assert self.motion.value is not None
        if 0 <= min(self._delays.copy()) < _SAME_CLOCK:
            return time.time()
        return self.motion.value.stamp + min(self.motion.age, 0.02)

    def can_stream(self) -> bool:
        return self._paths.get_subscription_count() > 0

    def stream(self, points: Points) -> None:
        self._paths.publish(references.points_message(points))
        self._streamed_at = time.monotonic()

    def let_stream_arrive(self) -> None:
        """DDS keeps no order between a topic and a service, and a path that came last would undo the request."""
        time.sleep(max(self._streamed_at + _DELIVERY - time.monotonic(), 0))

    def _on_odometry(self, message: Odometry) -> None:
        stamp, turn = message.header.stamp.sec + message.header.stamp.nanosec * 1e-9, message.pose.pose.orientation
        attitude = turn.w, turn.x, turn.y, turn.z
        velocity = rotate(attitude, _xyz(message.twist.twist.linear))
        self._delays.append(time.time() - stamp)
        self.motion.keep(Seen(stamp, _xyz(message.pose.pose.position), velocity, yaw_of(attitude)))


def _xyz(point: Any) -> Triple:
    return point.x, point.y, point.z


@contextmanager
def remote(namespace: str) -> Iterator[Remote]:
    with connect(namespace) as client:
        vehicle = Remote(client)
        with client.spinning():
            yield vehicle
