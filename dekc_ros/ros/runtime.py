"""Run one node as a process."""

import gc
import signal
import sys
from collections.abc import Callable
from typing import Any

import rclpy
from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus
from rclpy.clock import Clock, ClockType
from rclpy.executors import SingleThreadedExecutor
from rclpy.node import Node
from rclpy.signals import SignalHandlerOptions
from rclpy.task import Future

from dekc_ros.common.errors import InputError, MissingDependency
from dekc_ros.ros.realtime import request_realtime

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


def publish_diagnostics(node: Node, health: Callable[[], tuple[bool, str]]) -> None:
    """Put whether the node is well, and a line about it, on /diagnostics every second."""
    publisher = node.create_publisher(DiagnosticArray, "/diagnostics", 10)

    def publish() -> None:
        ok, text = health()
        level = DiagnosticStatus.OK if ok else DiagnosticStatus.WARN
        name, vehicle = node.get_fully_qualified_name(), node.get_namespace()
        message = DiagnosticArray(status=[DiagnosticStatus(level=level, name=name, message=text, hardware_id=vehicle)])
        message.header.stamp = node.get_clock().now().to_msg()
        publisher.publish(message)

    steady_timer(node, 1.0, publish)


def run(make_node: Callable[[], Node]) -> None:
    """Spin until SIGINT or SIGTERM. The node is destroyed while it can still publish its last words."""
    signals: list[int] = []
    for number in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):
        signal.signal(number, lambda number, _: signals.append(number))
    rclpy.init(signal_handler_options=SignalHandlerOptions.NO)
    try:
        node = make_node()
    except (InputError, MissingDependency) as error:
        print(f"dekc: {error}", file=sys.stderr)
        sys.exit(2)
    executor, stopped = make_executor(), Future()
    steady_timer(node, 0.1, lambda: stopped.set_result(None) if signals and not stopped.done() else None)
    executor.add_node(node)
    gc.collect()
    gc.freeze()  # later collections see only the few young objects, so none pauses the loop
    request_realtime(node.get_name())
    try:
        while not stopped.done():  # without a timeout, the wheels' events executor waits by spinning the processor
            executor.spin_until_future_complete(stopped, timeout_sec=60.0)
    finally:
        executor.remove_node(node)
        node.destroy_node()
        executor.shutdown()
        rclpy.shutdown()
