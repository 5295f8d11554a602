"""Steps Gazebo in lockstep with PX4 and the nodes, and publishes its clock, a mocap feed and the truth for the log."""

import contextlib
import os
import time
from collections.abc import Callable, Iterator
from typing import Any

from rclpy.time import Time
from rosgraph_msgs.msg import Clock

from dekc_ros.common.errors import MissingDependency
from dekc_ros.messages import topics
from dekc_ros.messages.topics import Topic
from dekc_ros.nodes.adapters.pose_messages import pose_publisher
from dekc_ros.ros.component_node import ComponentNode
from dekc_ros.ros.runtime import HOUSEKEEPING_PERIOD, run, steady_timer
from dekc_ros.simulation.gazebo.gate import Gate
from dekc_ros.simulation.gazebo.listener import Listener
from dekc_ros.simulation.gazebo.programs import STEP
from dekc_ros.simulation.gazebo.world import GazeboWorld
from dekc_ros.simulation.lockstep import MARK, Lockstep, marked_processes

_POLL_PERIOD = STEP / 4  # Gazebo itself keeps to simulator.speed
_START_TIME = 120.0  # s on the wall clock for Gazebo to load its world


class GazeboNode(ComponentNode[GazeboWorld]):
    """Outside a launch it only listens, to a Gazebo that runs freely."""

    def __init__(self) -> None:
        self._time = 0.0
        self._source: Gate | Listener | None = None
        super().__init__(GazeboWorld)
        if MARK in os.environ:
            self.role = "lockstep"

    def start_ticking(self) -> None:
        self.now = lambda: self._time
        self._clock_publisher = self.create_publisher(Clock, "/clock", 1)

    def started(self, priority: int) -> None:
        """Connect only now: a libzmq thread aborts the process if its priority is raised as it starts."""
        super().started(priority)
        if mark := os.environ.get(MARK):
            self._source = gate = Gate(mark)
            self._lockstep = Lockstep(lambda: marked_processes(mark))
            steps = self._steps(gate)
            steady_timer(self, _POLL_PERIOD, lambda: next(steps, None))
        else:
            self._source = listener = Listener()
            steady_timer(self, _POLL_PERIOD, lambda: self._follow(listener))

    def destroy_node(self) -> None:
        if self._source:
            self._source.close()
        super().destroy_node()

    def _output(self, topic: Topic) -> Callable[[Any], None]:
        return pose_publisher(self, self.settings, True) if topic is topics.POSE else super()._output(topic)

    def _steps(self, gate: Gate) -> Iterator[None]:
        """Yields to the executor after each step, and while it waits.

        A step's time is published before the step is taken, so that it reaches the nodes ahead of PX4's messages.
        While starting, the wait is bounded: PX4 polls for its first step each millisecond, so is seldom seen idle.
        """
        deadline = time.monotonic() + _START_TIME
        with contextlib.suppress(ConnectionError):  # Gazebo has ended, and with it the launch
            while True:
                if frame := gate.receive(HOUSEKEEPING_PERIOD):
                    self.component.on_step(*frame)
                    while not self._lockstep.idle(HOUSEKEEPING_PERIOD, self.warn) and not self.component.starting:
                        yield
                    self._set_time(frame[0] + STEP)
                    gate.release()
                elif not gate.connected and time.monotonic() > deadline:
                    raise MissingDependency("Gazebo has not loaded the plugin dekc-lockstep; see its output above")
                yield

    def _follow(self, listener: Listener) -> None:
        for frame in listener.frames():
            self.component.on_step(*frame)
            self._set_time(frame[0])

    def _set_time(self, now: float) -> None:
        self._time = now
        self._clock_publisher.publish(Clock(clock=Time(nanoseconds=round(now * 1e9)).to_msg()))
        self.tick()


def main() -> None:
    run(GazeboNode)


if __name__ == "__main__":
    main()
