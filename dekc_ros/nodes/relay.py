"""The pipeline's hops with nothing in the callbacks: the floor for `dekc bench speed`.

Run with a role and the horizon. The messages have the real types and sizes, and are filled once.
The offboard role prints its latencies, in seconds, when it has enough.
"""

import array
import itertools
import sys
import time
from collections.abc import Callable
from typing import Any

from rclpy.node import Node

from dekc_ros.messages import topics
from dekc_ros.messages.topics import Topic
from dekc_ros.ros.runtime import run, steady_timer
from dekc_ros.ros.transport import wire

ROLES = ("simulator", "offboard", "estimator", "nmpc")


def blank_sender(node: Node, topic: Topic, horizon: int) -> Callable[..., None]:
    """A function that publishes one message of the real size, again and again."""
    kind = wire.message_type(topic.record)
    publisher, message = node.create_publisher(kind, wire.topic_name(topic), wire.qos(topic, True)), kind()
    if topic is topics.FORECAST:
        message.disturbance = array.array("f", [0.0] * 3 * horizon)
    if topic in (topics.STATE, topics.FORECAST):
        getattr(message, "state", message).reference = array.array("f", [0.0] * 10 * (horizon + 1))
    return lambda _=None: publisher.publish(message)


class Relay(Node):
    def __init__(self, role: str, horizon: int, cycles: int) -> None:
        super().__init__(role)
        self._horizon, self._cycles = horizon, cycles
        self._samples = itertools.count()
        self._arrival = 0.0
        self._latencies: list[float] = []
        if role == "simulator":
            steady_timer(self, 0.01, self._sender(topics.ODOMETRY))
            self._listen(topics.SETPOINT, lambda _: None)
        elif role == "estimator":
            self._listen(topics.STATE, self._sender(topics.FORECAST))
        elif role == "nmpc":
            self._listen(topics.FORECAST, self._sender(topics.COMMAND))
        else:
            self._send_state, self._send_setpoint = self._sender(topics.STATE), self._sender(topics.SETPOINT)
            self._listen(topics.ODOMETRY, self._on_odometry)
            self._listen(topics.COMMAND, self._on_command)

    def _listen(self, topic: Topic, callback: Callable[[Any], None]) -> None:
        self.create_subscription(
            wire.message_type(topic.record), wire.topic_name(topic), callback, wire.qos(topic, False)
        )

    def _sender(self, topic: Topic) -> Callable[..., None]:
        return blank_sender(self, topic, self._horizon)

    def _on_odometry(self, _: Any) -> None:
        if next(self._samples) % 2:
            self._arrival = time.monotonic()
            self._send_state()

    def _on_command(self, _: Any) -> None:
        self._send_setpoint()
        self._latencies.append(time.monotonic() - self._arrival)
        if len(self._latencies) == self._cycles:
            print("latencies", *self._latencies, flush=True)
            sys.exit()


if __name__ == "__main__":
    run(lambda: Relay(sys.argv[1], int(sys.argv[2]), int(sys.argv[3])))
