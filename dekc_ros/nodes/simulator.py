"""The embedded simulator: in real time, or as the source of /clock, in lockstep with the nodes and any real PX4."""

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
from dekc_ros.ros.backlog import drain_subscription
from dekc_ros.ros.component_node import ComponentNode
from dekc_ros.ros.runtime import HOUSEKEEPING_PERIOD, run, steady_timer
from dekc_ros.simulation.firmware.autopilot import Agent, Firmware
from dekc_ros.simulation.lockstep import MARK, STARTER, Lockstep, Starter, marked_processes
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
        simulator = kind(self.settings, self._publish, Agent(int(mark), self.get_namespace().strip("/")))
        assert isinstance(simulator.autopilot, Firmware)
        self._session = simulator.autopilot.session
        self._uplink = {topic: self._charged(handler) for topic, handler in simulator.inputs().items()}
        return simulator

    def inputs(self) -> Mapping[Topic, Handler]:
        inputs, world = super().inputs(), self.settings.simulator
        if world.px4:
            return {topic: handler for topic, handler in inputs.items() if topic not in topics.PX4_IN}
        if not world.makes_clock:
            return inputs
        return {**inputs, **{topic: self._charged(inputs[topic]) for topic in topics.PX4_IN}}

    def start_ticking(self) -> None:
        self.component.tick_period = Simulator.tick_period  # type: ignore[misc]  # a faster timer would cost a core
        world = self.settings.simulator
        if not world.makes_clock:
            super().start_ticking()
            return
        self._ticks, self._clock_publisher = 0, self.create_publisher(Clock, "/clock", 1)
        self.now = lambda: self._ticks * Simulator.tick_period
        step = self._advance  # nodes that were started by hand cannot be found, so time is only paced
        if mark := os.environ.get(MARK):
            self._lockstep, self.role, step = Lockstep(self._members(mark)), "lockstep", self._step_in_lockstep
        steady_timer(self, Simulator.tick_period / world.speed, step)

    def _output(self, topic: Topic) -> Callable[[Any], None]:
        if self.settings.simulator.px4 and topic in topics.PX4_OUT:
            return lambda record: self._session.to_agent(topic, record)
        if topic is not topics.POSE:
            return super()._output(topic)
        return pose_publisher(self, self.settings, self.settings.simulator.makes_clock)

    def _members(self, mark: str) -> Callable[[], list[int]]:
        own = [] if self.settings.simulator.px4 else [os.getpid()]  # the stand-in gets its answers from our DDS threads
        starter = Starter(int(os.environ[STARTER]), self.warn) if STARTER in os.environ else None
        return lambda: [*marked_processes(mark), *(starter.awaited(self.now()) if starter else ()), *own]

    def _charged(self, handler: Handler) -> Handler:
        """However long the nodes took to answer, they are charged the same."""
        return lambda record, now: handler(record, now + self.settings.simulator.compute_time)

    def _step_in_lockstep(self) -> None:
        """Go on once the nodes have answered the last tick."""
        if not self._lockstep.idle(HOUSEKEEPING_PERIOD, self.warn):
            return
        if self.settings.simulator.px4:
            for topic, record in self._session.from_agent():
                self._uplink[topic](record, self.now())
        else:
            for subscription in self.subscriptions:
                drain_subscription(subscription)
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
