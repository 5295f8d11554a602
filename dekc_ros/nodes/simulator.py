"""The embedded simulator: in real time or, with simulator.speed below 1, as the source of /clock."""

from collections.abc import Callable
from typing import Any

from geometry_msgs.msg import PoseStamped
from nav_msgs.msg import Odometry
from rclpy.time import Time
from rosgraph_msgs.msg import Clock

from dekc_ros.messages import topics
from dekc_ros.messages.topics import Topic
from dekc_ros.nodes.adapters.pose_messages import ClockDifference, fix_message
from dekc_ros.ros.component_node import ComponentNode
from dekc_ros.ros.runtime import run, steady_timer
from dekc_ros.ros.transport import wire
from dekc_ros.simulation.simulator import Simulator


class SimulatorNode(ComponentNode[Simulator]):
    def __init__(self) -> None:
        super().__init__(Simulator)

    def start_ticking(self) -> None:
        self.component.tick_period = Simulator.tick_period  # type: ignore[misc]  # a faster timer would cost a core
        speed = self.settings.simulator.speed
        if speed == 1:
            super().start_ticking()
            return
        self._ticks, self._clock_publisher = 0, self.create_publisher(Clock, "/clock", 1)
        self.now = lambda: self._ticks * Simulator.tick_period
        steady_timer(self, Simulator.tick_period / speed, self._advance)

    def _output(self, topic: Topic) -> Callable[[Any], None]:
        if topic is not topics.POSE:
            return super()._output(topic)
        as_odometry = self.settings.localisation.source == "odometry"
        publisher = self.create_publisher(Odometry if as_odometry else PoseStamped, topic.name, wire.qos(topic, True))
        difference = ClockDifference(on_ros_time=self.settings.simulator.speed < 1)
        return lambda fix: publisher.publish(fix_message(fix, fix.stamp + difference(), as_odometry))

    def _advance(self) -> None:
        """One tick per call, never catching up: if the whole computer stalls, so does the simulated world."""
        self._ticks += 1
        self._clock_publisher.publish(Clock(clock=Time(nanoseconds=round(self.now() * 1e9)).to_msg()))
        self.tick()


def main() -> None:
    run(SimulatorNode)


if __name__ == "__main__":
    main()
