"""The offboard node: its loop, and its interface process with the operator's services."""

import contextlib
import math
import threading
import time
from collections.abc import Callable
from typing import Any

from std_srvs.srv import Trigger

from dekc_ros.common.errors import InputError
from dekc_ros.flight.offboard import Offboard
from dekc_ros.flight.offboard.commander.requests import Refused
from dekc_ros.messages import topics
from dekc_ros.messages.phases import FLYING
from dekc_ros.nodes.adapters.offboard_displays import OffboardDisplays, View
from dekc_ros.nodes.adapters.offboard_steering import Steering
from dekc_ros.ros.component_node import ComponentNode
from dekc_ros.ros.interface_process import InterfaceProcess, serving
from dekc_ros.ros.ipc import IpcChannel
from dekc_ros.ros.runtime import run
from dekc_ros.ros.transport import wire
from dekc_ros.ros.transport.agent_survey import running_agents
from dekc_ros.ros.transport.interfaces import interface
from dekc_ros.settings import Settings
from dekc_ros.trajectories.planning.worker import BackgroundPlanner
from dekc_ros.trajectories.request import Plan, TrajectoryRequest

_SURVEY_PERIOD = 3.0  # s
_VIEW_PERIOD = 0.015  # s at least, which is every second sample


class OffboardNode(ComponentNode[Offboard]):
    refusals = (Refused, InputError)

    def __init__(self) -> None:
        super().__init__(Offboard)
        offboard, supervisor = self.component, self.component.supervisor
        self._shown_at = -math.inf
        offboard.senses.expected_names = {topic.name: wire.topic_name(topic) for topic in self.inputs()}
        self.actions |= {
            "takeoff": offboard.take_off,
            "engage": offboard.engage,
            "hold": supervisor.hold,
            "land": supervisor.land,
            "emergency_stop": supervisor.emergency_stop,
            "go_to": supervisor.go_to,
            "planning_inputs": lambda now: (offboard.settings, supervisor.planning_inputs(now)),
            "start": self._start,
            "time": lambda now: now,
            "outset": supervisor.outset,
            "steer": supervisor.steer,
            "publishers": lambda counts, _: setattr(offboard.senses, "publishers", counts),
        }

    def tick(self) -> None:
        self.attend()
        super().tick()
        vehicle, supervisor = self.component.senses.meter.latest, self.component.supervisor
        if self.watched and vehicle and abs(vehicle.time - self._shown_at) >= _VIEW_PERIOD:
            self._shown_at = vehicle.time
            self.show(View(vehicle, supervisor.guidance.at(vehicle.time) if supervisor.phase in FLYING else None))

    def front_ended(self) -> None:
        """Land, since without the interface process nobody could ask for a landing."""
        super().front_ended()
        with contextlib.suppress(Refused):
            self.component.supervisor.land(self.now())

    def _start(self, plan: Plan, settings: Settings, now: float) -> None:
        if self.component.settings != settings:
            raise Refused("the parameters changed while the trajectory was being read")
        self.component.supervisor.start(plan, now)


class OffboardInterface(InterfaceProcess):
    def __init__(self, link: IpcChannel) -> None:
        super().__init__(link, Offboard.name, (topics.STATUS, topics.DYNAMICS))
        self._planner, self._planning = BackgroundPlanner(), threading.Lock()
        self._survey_due = 0.0
        self._views, self._steering = OffboardDisplays(self), Steering(self)
        for name in ("takeoff", "engage", "hold", "land", "emergency_stop"):
            self.create_service(Trigger, f"dekc/{name}", self._answering(name, lambda _, name=name: self.ask(name)))
        go_to, start = (interface("dekc_msgs", "srv", name) for name in ("GoTo", "StartTrajectory"))
        self.create_service(go_to, "dekc/go_to", self._answering("go_to", self._go_to))
        self.serve_slowly(start, "dekc/start_trajectory", self._answering("start_trajectory", self._start))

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
        self._planner.close()

    def _answering(self, name: str, action: Callable[..., str | None]) -> Callable[[Any, Any], Any]:
        def callback(request: Any, response: Any) -> Any:
            self._steering.forget()
            try:
                response.success, response.message = True, action(request) or "accepted"
            except (Refused, InputError) as refusal:
                response.success, response.message = False, str(refusal)
                self.tell("report", "warning", f"{name} refused: {refusal}")
            return response

        return callback

    def _go_to(self, goal: Any) -> None:
        self.ask("go_to", goal.position.tolist(), goal.yaw if goal.set_yaw else None)

    def _start(self, request: Any) -> str:
        if not self._planning.acquire(blocking=False):
            raise Refused("another trajectory is being read")
        try:
            settings, inputs = self.ask("planning_inputs")
            plan = self._planner.plan(_trajectory_request(request), *inputs).result()
            self.ask("start", plan, settings)
        finally:
            self._planning.release()
        for notice in plan.notices:
            self.tell("report", "info", notice)
        return plan.acceptance


def _trajectory_request(request: Any) -> TrajectoryRequest:
    return TrajectoryRequest(
        source=request.trajectory,
        duration=request.duration,
        time_scale=request.time_scale or 1.0,
        offset=tuple(request.offset.tolist()),
        vehicle_id=request.vehicle_id,
        rate=request.rate,
        ignore_yaw=request.ignore_yaw,
        columns=request.columns,
    )


def main() -> None:
    run(OffboardNode, serving(OffboardInterface))


if __name__ == "__main__":
    main()
