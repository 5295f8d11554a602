"""Run one node as a process."""

import gc
import os
import sys
from collections.abc import Callable, Mapping
from typing import Any

import rclpy
from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus, KeyValue
from rclpy.clock import Clock, ClockType
from rclpy.executors import SingleThreadedExecutor
from rclpy.node import Node
from rclpy.parameter import Parameter
from rclpy.signals import SignalHandlerOptions
from rclpy.task import Future

from dekc_ros.common.errors import InputError, MissingDependency
from dekc_ros.ros.interface.ipc import IpcChannel, fork_front
from dekc_ros.ros.realtime import request_realtime
from dekc_ros.ros.signals import Signals
from dekc_ros.ros.transport import network

HOUSEKEEPING_PERIOD = 0.1  # s

_STEADY = Clock(clock_type=ClockType.STEADY_TIME)  # one for all timers: the executor keeps a thread for each clock


def make_executor() -> Any:
    """The events executor halves the cost of a hop. Humble does not have it."""
    try:
        from rclpy.experimental import EventsExecutor
    except ImportError:
        return SingleThreadedExecutor()
    return EventsExecutor()


def steady_timer(node: Node, period: float, callback: Callable[[], None]) -> None:
    """A timer that neither simulated time nor setting the system's clock can stop."""
    node.create_timer(period, callback, clock=_STEADY)


def without_services(use_sim_time: bool = False) -> dict[str, Any]:
    """The options of a Node that answers nobody, since a reply can keep its sender waiting."""
    given = {"use_sim_time": use_sim_time, "start_type_description_service": False}
    overrides = [Parameter(name, value=value) for name, value in given.items()]
    return {"start_parameter_services": False, "enable_rosout": False, "parameter_overrides": overrides}


def diagnostics_publisher(node: Node) -> Callable[[Any, bool, str, Mapping[str, object]], None]:
    """A function that puts a stamp, whether the node is well, a line about it and further values on /diagnostics."""
    publisher = node.create_publisher(DiagnosticArray, "/diagnostics", 10)
    name, vehicle = node.get_fully_qualified_name(), node.get_namespace()

    def publish(stamp: Any, ok: bool, text: str, values: Mapping[str, object]) -> None:
        level = DiagnosticStatus.OK if ok else DiagnosticStatus.WARN
        pairs = [KeyValue(key=key, value=str(value)) for key, value in values.items()]
        status = DiagnosticStatus(level=level, name=name, message=text, hardware_id=vehicle, values=pairs)
        message = DiagnosticArray(status=[status])
        message.header.stamp = stamp
        publisher.publish(message)

    return publish


def publish_diagnostics(node: Node, health: Callable[[], tuple[bool, str]]) -> None:
    """Put whether the node is well, and a line about it, on /diagnostics every second."""
    publish = diagnostics_publisher(node)
    steady_timer(node, 1.0, lambda: publish(node.get_clock().now().to_msg(), *health(), {}))


def start_node(make_node: Callable[[], Node], on_network: bool) -> Node:
    """Start ROS in this process, for this computer alone or for as much of the network as DEKC_NETWORK allows."""
    with network.confined(network.Reach.of(os.environ), on_network) as admitted:
        rclpy.init(signal_handler_options=SignalHandlerOptions.NO)
        if admitted is None:
            return make_node()
        opener = Node("_opening", use_global_arguments=False, **without_services())  # a first node opens the sockets
    network.admit_only(admitted)
    try:
        return make_node()
    finally:
        opener.destroy_node()


def run(
    make_node: Callable[[], Node], front: Callable[[IpcChannel], None] | None = None, on_network: bool = False
) -> None:
    """Spin until SIGINT or SIGTERM. The node is destroyed while it can still publish its last messages.

    It stays on this computer unless `on_network`. `front` is the main function of its interface process.
    A node may have `started(priority)`, called once; `housekeep()`, called every 0.1 s; and `may_stop(waited)`, asked
    as often after a first signal, with the seconds since. A second signal ends the node whatever that says.
    """
    signals = Signals()
    link = fork_front(front) if front else None
    try:
        _spin(start_node(make_node, on_network), signals)
    except (InputError, MissingDependency) as error:
        print(f"dekc: {error}", file=sys.stderr)
        sys.exit(2)
    finally:
        if link:
            link.close()


def _spin(node: Node, signals: Signals) -> None:
    executor, stopped = make_executor(), Future()
    housekeep, may_stop = getattr(node, "housekeep", lambda: None), getattr(node, "may_stop", lambda _: True)

    def look_up() -> None:
        housekeep()
        if signals.heard and not stopped.done() and (signals.insistent or may_stop(signals.waited)):
            stopped.set_result(None)

    steady_timer(node, HOUSEKEEPING_PERIOD, look_up)
    executor.add_node(node)
    gc.collect()
    gc.freeze()  # later collections see only the few young objects, so none pauses the loop
    priority = request_realtime(getattr(node, "role", node.get_name()))
    getattr(node, "started", lambda _: None)(priority)
    try:
        while not stopped.done():  # without a timeout, the wheels' events executor waits by spinning the processor
            executor.spin_until_future_complete(stopped, timeout_sec=60.0)
    finally:
        executor.remove_node(node)
        node.destroy_node()
        executor.shutdown()
        rclpy.shutdown()
