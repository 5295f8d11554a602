"""The embedded simulator: in real time, as the source of /clock, or in lockstep with real PX4 and the nodes."""

import os
from collections.abc import Callable, Mapping
from typing import Any

from rclpy.time import Time
from rosgraph_msgs.msg import Clock

from dekc_ros.common.errors import InputError
from dekc_ros.messages import topics
from dekc_ros.messages.component import Handler
from dekc_ros.messages.topics import Topic
from dekc_ros.nodes.adapters.pose_messages import pose_publisher
from dekc_ros.ros.component_node import ComponentNode
from dekc_ros.ros.runtime import HOUSEKEEPING_PERIOD, run, steady_timer
from dekc_ros.simulation.firmware.autopilot import Agent, Firmware
from dekc_ros.simulation.lockstep import MARK, Lockstep, marked_processes
from dekc_ros.simulation.simulator import Simulator


class SimulatorNode(ComponentNode[Simulator]):
    """With real PX4, PX4's topics go through the agent, which publishes and subscribes as it does on a vehicle."""

    def __init__(self) -> None:
        super().__init__(Simulator)

    def make_component(self, kind: type[Simulator]) -> Simulator:
        if not self.settings.simulator.px4:
            return super().make_component(kind)
        if not (mark := os.environ.get(MARK, "")).isdecimal():
            raise InputError("simulator.px4 needs an agent, which dekc fly and sim.launch.py start")
        self._lockstep, self.role = Lockstep(lambda: marked_processes(mark)), "lockstep"
        simulator = kind(self.settings, self._publish, Agent(int(mark), self.get_namespace().strip("/")))
        assert isinstance(simulator.autopilot, Firmware)
        self._session, self._uplink = simulator.autopilot.session, simulator.inputs()
        return simulator

    def inputs(self) -> Mapping[Topic, Handler]:
        by_agent = topics.PX4_IN if self.settings.simulator.px4 else ()
        return {topic: handler for topic, handler in super().inputs().items() if topic not in by_agent}

    def start_ticking(self) -> None:
        self.component.tick_period = Simulator.tick_period  # type: ignore[misc]  # a faster timer would cost a core
        world = self.settings.simulator
        if not world.makes_clock:
            super().start_ticking()
            return
        self._ticks, self._clock_publisher = 0, self.create_publisher(Clock, "/clock", 1)
        self.now = lambda: self._ticks * Simulator.tick_period
        steady_timer(self, Simulator.tick_period / world.speed, self._step_in_lockstep if world.px4 else self._advance)

    def _output(self, topic: Topic) -> Callable[[Any], None]:
        if self.settings.simulator.px4 and topic in topics.PX4_OUT:
            return lambda record: self._session.to_agent(topic, record)
        if topic is not topics.POSE:
            return super()._output(topic)
        return pose_publisher(self, self.settings, self.settings.simulator.makes_clock)

    def _step_in_lockstep(self) -> None:
        """Go on once the nodes have answered the last tick. However long they took, they are charged the same."""
        if not self._lockstep.idle(HOUSEKEEPING_PERIOD, self.warn):
            return
        for topic, record in self._session.from_agent():
            self._uplink[topic](record, self.now() + self.settings.simulator.compute_time)
        self._advance()

    def _advance(self) -> None:
        """One tick per call, never catching up: if the whole computer stalls, so does the simulated world."""
        self._ticks += 1
        self._clock_publisher.publish(Clock(clock=Time(nanoseconds=round(self.now() * 1e9)).to_msg()))
        self.tick()


def main() -> None:
    run(SimulatorNode)


if __name__ == "__main__":
    main()
