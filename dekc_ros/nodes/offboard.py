"""The offboard node: its loop, and its interface process with the operator's services."""

import math
import time
from typing import Any

from dekc_ros.common.errors import InputError
from dekc_ros.flight.offboard import Offboard
from dekc_ros.flight.offboard.commander.requests import Refused
from dekc_ros.messages import topics
from dekc_ros.messages.phases import FLYING
from dekc_ros.nodes.adapters.emergency_stop import EmergencyStop
from dekc_ros.nodes.adapters.offboard_actions import OffboardActions
from dekc_ros.nodes.adapters.offboard_displays import OffboardDisplays, View
from dekc_ros.nodes.adapters.offboard_services import OffboardServices
from dekc_ros.nodes.adapters.offboard_steering import Steering
from dekc_ros.ros.component_node import ComponentNode
from dekc_ros.ros.interface import heartbeat
from dekc_ros.ros.interface.ipc import IpcChannel
from dekc_ros.ros.interface.process import InterfaceProcess, serving
from dekc_ros.ros.runtime import run, steady_timer
from dekc_ros.ros.transport import wire
from dekc_ros.ros.transport.agent_survey import running_agents

_SURVEY_PERIOD = 3.0  # s
_VIEW_PERIOD = 0.015  # s at least, which is every second sample
_NEVER_STALE = ("hold", "land")  # to refuse a fresh one would be worse than to obey an old one


class OffboardNode(ComponentNode[Offboard]):
    refusals = (Refused, InputError)

    def __init__(self) -> None:
        super().__init__(Offboard)
        self._shown_at = -math.inf
        self.component.senses.expected_names = {topic.name: wire.topic_name(topic) for topic in self.inputs()}
        self.actions |= OffboardActions(self.component).by_name()

    def tick(self) -> None:
        self.attend()
        super().tick()
        vehicle, supervisor = self.component.senses.meter.latest, self.component.supervisor
        if self.watched and vehicle and abs(vehicle.time - self._shown_at) >= _VIEW_PERIOD:
            self._shown_at = vehicle.time
            self.show(View(vehicle, supervisor.guidance.at(vehicle.time) if supervisor.phase in FLYING else None))

    def front_ended(self) -> None:
        super().front_ended()
        self.component.senses.interface_at = -math.inf

    def may_stop(self, waited: float) -> bool:
        return self.clock_frozen or self.component.may_stop(waited, self.now())


class OffboardInterface(InterfaceProcess):
    def __init__(self, link: IpcChannel) -> None:
        super().__init__(link, Offboard.name, (topics.STATUS, topics.DYNAMICS))
        self._survey_due, self._heartbeat = 0.0, heartbeat.Heartbeat()
        self._views, self._operator = OffboardDisplays(self), OffboardServices(self, Steering(self))
        assert link.urgent is not None
        self.companions.append(EmergencyStop(self, link.urgent))
        steady_timer(self, heartbeat.PERIOD, self._beat)

    def ask(self, action: str, *arguments: Any) -> Any:
        if action not in _NEVER_STALE:
            self._heartbeat.require_steady()
        return super().ask(action, *arguments)

    def look_around(self) -> None:
        """Count the publishers of PX4's topics in any namespace, for the preflight checks, and look at the agent."""
        super().look_around()
        self._views.look_around()
        status = self.newest.get(topics.STATUS.name)
        if status is None or status.phase not in FLYING:
            ours = self.get_namespace().rstrip("/") + "/"
            names = [name for name, _ in self.get_topic_names_and_types() if "/fmu/" in name]
            self.tell("publishers", {name.removeprefix(ours): self.count_publishers(name) for name in names})
            if time.monotonic() >= self._survey_due:
                self._survey_due = time.monotonic() + _SURVEY_PERIOD
                self.facts["agent"] = "; and another: ".join(running_agents()) or "none runs on the vehicle's computer"

    def close(self) -> None:
        self._operator.close()

    def _beat(self) -> None:
        if self.loop_runs.is_set():
            self._heartbeat.beat()
            self.tell("heartbeat")


def main() -> None:
    run(OffboardNode, serving(OffboardInterface))


if __name__ == "__main__":
    main()
