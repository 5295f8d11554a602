"""Gazebo's clock on /clock, the vehicle's pose as a mocap system would send it, and the truth for the log."""

import importlib
import random
from typing import Any

from rclpy.node import Node
from rclpy.qos import QoSProfile
from rosgraph_msgs.msg import Clock

from dekc_ros.messages import topics
from dekc_ros.messages.records import Pose, Truth
from dekc_ros.ros.parameters import declare_settings, on_change
from dekc_ros.ros.runtime import publish_diagnostics, run
from dekc_ros.ros.transport import wire
from dekc_ros.simulation.gazebo import MODEL, WORLD, gazebo_bindings
from dekc_ros.simulation.gazebo_truth import HOOK, LOAD, truth_of
from dekc_ros.simulation.world.mocap_system import MocapSystem


class GazeboNode(Node):
    """Gazebo's own threads call the handlers, which publish at once."""

    def __init__(self) -> None:
        super().__init__("gazebo")
        self._settings = declare_settings(self, "gazebo")
        on_change(self, "gazebo", lambda values: self._settings.changed(self._settings.updated(values), armed=True))
        self._mocap = MocapSystem(random.Random(self._settings.simulator.seed))
        self._clock_publisher = self.create_publisher(Clock, "/clock", QoSProfile(depth=1))
        self._publish_pose, self._publish_truth = (wire.publisher(self, topic) for topic in (topics.POSE, topics.TRUTH))
        self._last: Pose | None = None
        self._truth: Truth | None = None
        transport, clock_type, pose_type = gazebo_bindings()
        self._transport = transport()
        self._transport.subscribe(clock_type, f"/world/{WORLD}/clock", self._on_clock)
        self._transport.subscribe(pose_type, f"/model/{MODEL}/pose", self._on_pose)
        poses_type = importlib.import_module("gz.msgs10.pose_v_pb2").Pose_V
        self._transport.subscribe(poses_type, f"/world/{WORLD}/dynamic_pose/info", self._on_all_poses)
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
        if self._last:
            self._publish_pose(self._mocap.measure(self._last.position, self._last.attitude))  # a frame late, and noisy
        self._last = _read(pose)

    def _on_all_poses(self, message: Any) -> None:
        poses = {each.name: _read(each) for each in message.pose if each.name in (MODEL, LOAD, HOOK)}
        if MODEL in poses:
            self._truth = truth_of(message.header.stamp.sec + message.header.stamp.nsec * 1e-9, poses, self._truth)
            self._publish_truth(self._truth)


def _read(pose: Any) -> Pose:
    point, turn = pose.position, pose.orientation
    return Pose((point.x, point.y, point.z), (turn.w, turn.x, turn.y, turn.z))


def main() -> None:
    run(GazeboNode)


if __name__ == "__main__":
    main()
