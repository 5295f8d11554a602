"""The adapter that puts a flight component on ROS."""

import time
from collections.abc import Callable, Mapping
from typing import Any, Generic, TypeVar

from rclpy.node import Node

from dekc_ros.messages import topics
from dekc_ros.messages.component import Component, Handler
from dekc_ros.messages.topics import Topic
from dekc_ros.ros import wire
from dekc_ros.ros.parameters import declare_settings, on_change
from dekc_ros.ros.runtime import publish_diagnostics, steady_timer

C = TypeVar("C", bound=Component)


class ComponentNode(Node, Generic[C]):
    """Its time is the computer's monotonic clock, or /clock under use_sim_time.

    It never prints, because a paused terminal would stop it. The recorder prints every node's events.
    """

    def __init__(self, kind: type[C]) -> None:
        super().__init__(kind.name)
        self.settings = declare_settings(self, kind.name)
        self._on_ros_time = self.get_parameter("use_sim_time").value
        self.now: Callable[[], float] = self.ros_time if self._on_ros_time else time.monotonic
        outputs = (*kind.outputs, topics.HEALTH, topics.EVENT, topics.PARAMETERS)
        self._outputs = {topic: wire.publisher(self, topic) for topic in outputs}
        self._setpoint_at = 0.0
        self.component = component = kind(self.settings, self._publish)
        self.start_ticking()
        for topic, handler in self.inputs().items():
            self.create_subscription(*self.endpoint(topic), self._callback(topic, handler), wire.qos(topic, False))
        on_change(self, kind.name, lambda values: component.configure(values, self.now()))
        publish_diagnostics(self, lambda: component.health(self.now()))

    def ros_time(self) -> float:
        return self.get_clock().now().nanoseconds * 1e-9

    def endpoint(self, topic: Topic) -> tuple[Any, str]:
        """The ROS type and name of a topic."""
        return wire.message_type(topic.record), wire.topic_name(topic)

    def inputs(self) -> Mapping[Topic, Handler]:
        return self.component.inputs()

    def start_ticking(self) -> None:
        if self._on_ros_time:
            self.create_timer(self.component.tick_period, self.tick)
        else:
            steady_timer(self, self.component.tick_period, self.tick)

    def tick(self) -> None:
        self.component.tick(self.now())

    def destroy_node(self) -> None:
        self.component.shut_down(self.now())
        super().destroy_node()

    def _callback(self, topic: Topic, handler: Handler) -> Callable[[Any], None]:
        decode, clock = wire.decoder(topic.record), self.now

        def callback(message: Any) -> None:
            now = clock()
            handler(decode(message), now)

        return callback

    def _publish(self, topic: Topic, record: Any) -> None:
        if topic is topics.CYCLE:  # it follows the setpoint, so the time taken to publish that can be counted
            record.latency += self._setpoint_at - record.sent
        self._outputs[topic](record)
        if topic is topics.SETPOINT:
            self._setpoint_at = self.now()
