"""The offboard node, with the operator's services."""

import concurrent.futures
from collections.abc import Callable
from typing import Any

from geometry_msgs.msg import PoseStamped
from rclpy.callback_groups import ReentrantCallbackGroup
from rclpy.task import Future
from std_srvs.srv import Trigger

from dekc_ros.common.errors import InputError
from dekc_ros.flight.offboard import Offboard
from dekc_ros.flight.offboard.supervisor import Refused
from dekc_ros.messages.phases import FLYING
from dekc_ros.models.rotations import about
from dekc_ros.ros import wire
from dekc_ros.ros.component_node import ComponentNode
from dekc_ros.ros.display import display, pose_message
from dekc_ros.ros.interfaces import interface
from dekc_ros.ros.runtime import run, steady_timer
from dekc_ros.trajectories.background import BackgroundPlanner
from dekc_ros.trajectories.request import Plan, TrajectoryRequest
from dekc_ros.trajectories.table import POSITION, YAW


class OffboardNode(ComponentNode[Offboard]):
    def __init__(self) -> None:
        super().__init__(Offboard)
        offboard, supervisor = self.component, self.component.supervisor
        self._planning: tuple[concurrent.futures.Future[Plan], Future] | None = None
        self._planner = BackgroundPlanner()
        offboard.senses.expected_names = {topic.name: wire.topic_name(topic) for topic in self.inputs()}
        self._serve(Trigger, "takeoff", lambda _, now: offboard.take_off(now))
        self._serve(Trigger, "hold", lambda _, now: supervisor.hold(now))
        self._serve(Trigger, "land", lambda _, now: supervisor.land(now))
        self._serve(Trigger, "emergency_stop", lambda _, now: supervisor.emergency_stop(now))
        self._serve(
            interface("dekc_msgs", "srv", "GoTo"),
            "go_to",
            lambda goal, now: supervisor.go_to(goal.position.tolist(), goal.yaw if goal.set_yaw else None, now),
        )
        start = interface("dekc_msgs", "srv", "StartTrajectory")
        # In a group of its own, so that the loop and the other services go on while it waits for its plan.
        self.create_service(start, "dekc/start_trajectory", self._start, callback_group=ReentrantCallbackGroup())
        display(self, PoseStamped, "dekc/pose", self._pose)
        display(self, PoseStamped, "dekc/reference", self._reference)
        steady_timer(self, 0.25, self._look_at_graph)

    def tick(self) -> None:
        super().tick()
        if self._planning and self._planning[0].done() and not self._planning[1].done():
            self._planning[1].set_result(None)

    def destroy_node(self) -> None:
        super().destroy_node()
        self._planner.close()

    def _serve(self, kind: Any, name: str, action: Callable[[Any, float], None]) -> None:
        def callback(request: Any, response: Any) -> Any:
            try:
                action(request, self.now())
            except Refused as refusal:
                return self._answer(response, name, refusal)
            return self._answer(response, name)

        self.create_service(kind, f"dekc/{name}", callback)

    async def _start(self, request: Any, response: Any) -> Any:
        supervisor = self.component.supervisor
        try:
            if self._planning:
                raise Refused("another trajectory is being read")
            offset = tuple(request.offset.tolist())
            wanted = TrajectoryRequest(
                request.trajectory, request.duration, request.time_scale or 1.0, offset, request.vehicle_id
            )
            inputs = supervisor.planning_inputs(self.now())
            self._planning = job, ready = self._planner.plan(wanted, *inputs), Future(executor=self.executor)
            await ready
            self._planning = None
            if supervisor.planning_inputs(self.now()) != inputs:
                raise Refused("the hover point or the parameters changed while the trajectory was being read")
            supervisor.start(job.result(), self.now())
        except (Refused, InputError) as refusal:
            return self._answer(response, "start_trajectory", refusal)
        return self._answer(response, "start_trajectory")

    def _answer(self, response: Any, name: str, refusal: Exception | None = None) -> Any:
        response.success, response.message = refusal is None, str(refusal or "accepted")
        if refusal:
            self.component.report(self.now(), "warning", f"{name} refused: {refusal}")
        return response

    def _look_at_graph(self) -> None:
        """Count the publishers of PX4's topics in any namespace, for the preflight checks."""
        if not self.component.armed:
            ours = self.get_namespace().rstrip("/") + "/"
            names = [name for name, _ in self.get_topic_names_and_types() if "/fmu/" in name]
            self.component.senses.publishers = {name.removeprefix(ours): self.count_publishers(name) for name in names}

    def _pose(self) -> PoseStamped | None:
        vehicle = self.component.senses.meter.latest
        return vehicle and pose_message(vehicle.position, vehicle.attitude)

    def _reference(self) -> PoseStamped | None:
        supervisor = self.component.supervisor
        row = supervisor.guidance.at(self.now())
        return pose_message(row[POSITION], about(2, row[YAW])) if supervisor.phase in FLYING else None


def main() -> None:
    run(OffboardNode)


if __name__ == "__main__":
    main()
