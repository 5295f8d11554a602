"""Gazebo's clock on /clock, and the vehicle's true pose as a mocap system would send it."""

import math
import random
from typing import Any

from rclpy.node import Node
from rclpy.qos import QoSProfile
from rosgraph_msgs.msg import Clock

from dekc_ros.messages import topics
from dekc_ros.messages.records import UNKNOWN, Truth
from dekc_ros.ros import wire
from dekc_ros.ros.parameters import declare_settings, on_change
from dekc_ros.ros.runtime import publish_diagnostics, run
from dekc_ros.simulation.gazebo import MODEL, WORLD, gazebo_bindings
from dekc_ros.simulation.mocap_system import MocapSystem


class GazeboNode(Node):
    """Gazebo's own threads call the handlers, which publish at once."""

    def __init__(self) -> None:
        super().__init__("gazebo")
        self._settings = declare_settings(self, "gazebo")
        on_change(self, "gazebo", lambda values: self._settings.changed(self._settings.updated(values), armed=True))
        self._mocap = MocapSystem(random.Random(self._settings.simulator.seed))
        self._clock_publisher = self.create_publisher(Clock, "/clock", QoSProfile(depth=1))
        self._publish_pose, self._publish_truth = (wire.publisher(self, topic) for topic in (topics.POSE, topics.TRUTH))
        self._last: Any = None  # the previous truth and attitude
        transport, clock_type, pose_type = gazebo_bindings()
        self._transport = transport()
        self._transport.subscribe(clock_type, f"/world/{WORLD}/clock", self._on_clock)
        self._transport.subscribe(pose_type, f"/model/{MODEL}/pose", self._on_pose)
        publish_diagnostics(self, lambda: (True, "connected") if self._last else (False, "no pose from Gazebo yet"))

    def destroy_node(self) -> None:
        for topic in self._transport.subscribed_topics():
            self._transport.unsubscribe(topic)
        super().destroy_node()

    def _on_clock(self, clock: Any) -> None:
        message = Clock()
        message.clock.sec, message.clock.nanosec = clock.sim.sec, clock.sim.nsec
        self._clock_publisher.publish(message)

    def _on_pose(self, pose: Any) -> None:
        stamp, point, turn = pose.header.stamp.sec + pose.header.stamp.nsec * 1e-9, pose.position, pose.orientation
        truth = Truth(stamp, (point.x, point.y, point.z), UNKNOWN, UNKNOWN, math.nan, False, False)
        if self._last and stamp > self._last[0].stamp:
            before, attitude = self._last
            self._publish_pose(self._mocap.measure(before.position, attitude))  # one frame late, and noisy
            span = stamp - before.stamp
            truth.velocity = [(new - old) / span for new, old in zip(truth.position, before.position, strict=True)]
        self._publish_truth(truth)
        self._last = truth, (turn.w, turn.x, turn.y, turn.z)


def main() -> None:
    run(GazeboNode)


if __name__ == "__main__":
    main()
