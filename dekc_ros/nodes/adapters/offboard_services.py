"""The operator's services, but for the emergency stop. The offboard node's interface process serves them."""

import functools
import math
import threading
import time
from collections.abc import Callable
from typing import Any, NamedTuple

from std_srvs.srv import Trigger

from dekc_ros.common.errors import InputError
from dekc_ros.flight.offboard.commander.requests import Refused
from dekc_ros.nodes.adapters.offboard_steering import Steering
from dekc_ros.ros.backlog import drain_service
from dekc_ros.ros.interface.process import InterfaceProcess, surviving
from dekc_ros.ros.transport.interfaces import interface
from dekc_ros.trajectories.online.references import Goal
from dekc_ros.trajectories.planning.worker import BackgroundPlanner
from dekc_ros.trajectories.request import TrajectoryRequest


class _Move(NamedTuple):
    request: Any
    arrival: float


class OffboardServices:
    """A move is fitted on a thread of its own. The other services are answered in turn, on the executor's."""

    def __init__(self, front: InterfaceProcess, steering: Steering) -> None:
        from dekc_ros.trajectories.online.streams import approach, fit  # here, so that the loop never loads SciPy

        self._approach, self._fit = approach, fit
        self._process, self._steering = front, steering
        self._planner, self._planning = BackgroundPlanner(), threading.Lock()
        self._fitting = threading.Lock()  # from a snapshot to its route, which another's acceptance would outdate
        self._newest_goal = -math.inf  # its arrival
        go_to, start = (interface("dekc_msgs", "srv", name) for name in ("GoTo", "StartTrajectory"))
        self._moves = [
            self._serve("takeoff", lambda: front.ask("takeoff")),
            self._serve("engage", lambda: front.ask("engage")),
            self._serve_move(go_to, "go_to", self._go_to, self._receive_goal),
            self._serve_move(start, "start_trajectory", self._start, self._receive),
        ]
        hold = self._serve("hold", lambda: self._cancel("hold", self._moves))
        self._serve("land", lambda: self._cancel("land", [*self._moves, hold]))  # a hold would end the landing

    def close(self) -> None:
        self._planner.close()

    def _serve(self, name: str, action: Callable[[], str | None]) -> Any:
        callback = functools.partial(self._answer, name, lambda _: action())
        return self._process.create_service(Trigger, f"dekc/{name}", callback)

    def _serve_move(
        self, kind: Any, name: str, action: Callable[[_Move], str | None], receive: Callable[[Any], _Move]
    ) -> Any:
        return self._process.serve_slowly(kind, f"dekc/{name}", functools.partial(self._answer, name, action), receive)

    def _answer(self, name: str, action: Callable[[Any], str | None], request: Any, response: Any) -> Any:
        try:
            response.success, response.message = True, action(request) or "accepted"
        except (Refused, InputError) as refusal:
            response.success, response.message = False, str(refusal)
            self._process.tell("report", "warning", f"{name} refused: {refusal}")
        return response

    def _cancel(self, action: str, cancelled: list[Any]) -> str | None:
        """What still waits in DDS may have come first, so it is taken first."""
        for service in cancelled:
            with surviving():
                drain_service(service)
        with surviving():
            self._steering.drain()
        return self._process.ask(action, time.monotonic())

    def _receive(self, request: Any) -> _Move:
        self._steering.forget()
        return _Move(request, time.monotonic())

    def _receive_goal(self, request: Any) -> _Move:
        move = self._receive(request)
        self._newest_goal = move.arrival
        return move

    def _go_to(self, move: _Move) -> None:
        ask, (request, arrival) = self._process.ask, move
        goal = Goal(request.position.tolist(), request.yaw if request.set_yaw else None)
        with self._fitting:
            if arrival < self._newest_goal:  # so that a flood of goals leaves no queue
                raise Refused("a later goal has replaced it")
            ask("transit", arrival, self._fit(goal, ask("outset", arrival, None)))

    def _start(self, move: _Move) -> str:
        ask, (request, arrival) = self._process.ask, move
        if not self._planning.acquire(blocking=False):
            raise Refused("another trajectory is being read")
        try:
            with self._fitting:
                inputs = ask("planning_inputs", arrival)
            plan = self._planner.plan(_trajectory_request(request), *inputs).result()
            ask("stage", plan)
            with self._fitting:
                ask("start", arrival, self._approach(plan, ask("outset", arrival, None)))
        finally:
            self._process.tell("stage", None)
            self._planning.release()
        for notice in plan.notices:
            self._process.tell("report", "info", notice)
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
