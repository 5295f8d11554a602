"""A node for commands and tests that look at a running graph and call its services."""

import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from typing import Any, NamedTuple

import rclpy
from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus
from rclpy.exceptions import InvalidHandle
from rclpy.executors import SingleThreadedExecutor
from rclpy.node import Node
from rclpy.qos import qos_profile_sensor_data
from rclpy.signals import SignalHandlerOptions
from std_srvs.srv import Trigger

from dekc_ros.messages.topics import Topic
from dekc_ros.ros.runtime import without_services
from dekc_ros.ros.transport import wire
from dekc_ros.ros.transport.interfaces import interface
from dekc_ros.trajectories.request import TrajectoryRequest

_POLL = 0.05  # s


class NodeReport(NamedTuple):
    heard: float  # on our monotonic clock
    ok: bool
    text: str
    values: dict[str, str]  # of a flight node: its priority, and who can reach it


class GraphClient(Node):
    """It polls, and keeps only the newest of each topic, so that it costs the graph little."""

    def __init__(self, namespace: str, context: Any) -> None:
        super().__init__("dekc_client", namespace=namespace, context=context, **without_services())
        self.newest: dict[Topic, Any] = {}
        self.nodes: dict[str, NodeReport] = {}
        self._spinner = SingleThreadedExecutor(context=context)
        self._spinner.add_node(self)
        self._spun = False  # by a thread
        self._callers: dict[str, Any] = {}

    def watch(self, topic: Topic, each: Callable[[Any], None] | None = None) -> None:
        """Keep the topic's newest record in `newest`, or pass every record to `each`."""
        decode, handle = wire.decoder(topic.record), each or (lambda record: self.newest.update({topic: record}))
        delivery = wire.qos(topic, False) if each else wire.NEWEST
        kind, name = wire.message_type(topic.record), wire.topic_name(topic)
        self.create_subscription(kind, name, lambda message: handle(decode(message)), delivery)

    def watch_nodes(self) -> None:
        """Keep each of this vehicle's nodes' newest diagnostics in `nodes`."""

        def keep(message: DiagnosticArray) -> None:
            for each in message.status:
                if each.hardware_id == self.get_namespace():
                    ok, values = each.level == DiagnosticStatus.OK, {pair.key: pair.value for pair in each.values}
                    self.nodes[each.name.rpartition("/")[2]] = NodeReport(time.monotonic(), ok, each.message, values)

        self.create_subscription(DiagnosticArray, "/diagnostics", keep, qos_profile_sensor_data)

    def poll(self) -> None:
        """Wait a moment, then handle what has arrived."""
        time.sleep(_POLL)
        for _ in range(0 if self._spun else len(list(self.subscriptions)) + 2):
            self._spinner.spin_once(timeout_sec=0)

    @contextmanager
    def spinning(self) -> Iterator[None]:
        """Handle everything as it arrives, in a thread."""

        def spin() -> None:
            while self._spun:
                with suppress(InvalidHandle):  # another thread has destroyed a subscription
                    self._spinner.spin_once(timeout_sec=_POLL)

        thread = threading.Thread(target=spin, daemon=True)
        self._spun = True
        thread.start()
        try:
            yield
        finally:
            self._spun = False
            thread.join()

    def wait_for(self, condition: Callable[[], Any], timeout: float) -> bool:
        deadline = time.monotonic() + timeout
        while not (met := bool(condition())) and time.monotonic() < deadline:
            self.poll()
        return met

    def caller(self, kind: Any, service: str) -> Any:
        if service not in self._callers:
            self._callers[service] = self.create_client(kind, service)
        return self._callers[service]

    def request(self, name: str, trajectory: TrajectoryRequest) -> tuple[Any, Any]:
        """The client and the request for one of the operator's requests: start, or a service that takes nothing."""
        if name != "start":
            return self.caller(Trigger, f"dekc/{name}"), Trigger.Request()
        kind = interface("dekc_msgs", "srv", "StartTrajectory")
        request = kind.Request(
            trajectory=trajectory.source,
            duration=float(trajectory.duration),
            time_scale=float(trajectory.time_scale),
            offset=[float(value) for value in trajectory.offset],
            vehicle_id=trajectory.vehicle_id,
            rate=float(trajectory.rate),
            ignore_yaw=bool(trajectory.ignore_yaw),
            columns=trajectory.columns,
        )
        return self.caller(kind, "dekc/start_trajectory"), request


@contextmanager
def connect(namespace: str = "/") -> Iterator[GraphClient]:
    """A client in the ROS domain that the environment names at present."""
    context = rclpy.Context()
    rclpy.init(args=[], context=context, signal_handler_options=SignalHandlerOptions.NO)
    client = GraphClient(namespace, context)
    try:
        yield client
    finally:
        client.destroy_node()
        rclpy.shutdown(context=context)
