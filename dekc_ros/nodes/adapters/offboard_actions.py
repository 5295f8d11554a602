"""What the offboard loop does for its interface process. None of it builds or copies a table."""

import math
from collections.abc import Callable
from typing import Any

from dekc_ros.common.types import Vector
from dekc_ros.flight.offboard import Offboard
from dekc_ros.flight.offboard.commander.requests import Refused
from dekc_ros.messages.phases import Phase
from dekc_ros.settings import Settings
from dekc_ros.trajectories.online.references import ReferenceSnapshot, Route
from dekc_ros.trajectories.request import Plan


class OffboardActions:
    """Several threads ask, so a request may reach the loop after one that came later.

    Each therefore carries its `arrival` at the interface process, and is refused at whichever step it has reached
    once a later hold, land, go_to or trajectory has taken effect.
    """

    def __init__(self, offboard: Offboard) -> None:
        self._offboard, self._supervisor = offboard, offboard.supervisor
        self._newest = -math.inf  # the arrival of that request
        self._staged: Plan | None = None

    def by_name(self) -> dict[str, Callable[..., Any]]:
        offboard = self._offboard
        own: tuple[Callable[..., Any], ...] = (
            *(self.hold, self.land, self.emergency_stop),
            *(self.outset, self.steer, self.transit, self.planning_inputs, self.stage, self.start),
        )
        return {
            **{action.__name__: action for action in own},
            "takeoff": offboard.take_off,
            "engage": offboard.engage,
            "time": lambda now: now,
            "heartbeat": lambda now: setattr(offboard.senses, "interface_at", now),
            "publishers": lambda counts, _: setattr(offboard.senses, "publishers", counts),
        }

    def hold(self, arrival: float, now: float) -> str | None:
        self._newest = max(self._newest, arrival)
        self._supervisor.hold(now)
        hovers = self._supervisor.phase in (Phase.HOLD, Phase.ENGAGING)
        return None if hovers else "accepted. It is too low to hover, so the take-off is given up."

    def land(self, arrival: float, now: float) -> None:
        self._newest = max(self._newest, arrival)
        self._supervisor.land(now)

    def emergency_stop(self, now: float) -> None:
        """The tick sends PX4 its command, before any other request is read."""
        self._supervisor.emergency_stop(now)
        self._offboard.tick(now)

    def outset(self, arrival: float, intent: Vector | None, now: float) -> ReferenceSnapshot:
        snapshot = self._supervisor.outset(now, intent)  # first: a message that is cancelled is still no pause
        self._require_newest(arrival)
        return snapshot

    def steer(self, arrival: float, route: Route, now: float) -> None:
        self._require_newest(arrival)
        self._supervisor.steer(route, now)

    def transit(self, arrival: float, route: Route, now: float) -> None:
        self._require_newest(arrival)
        self._supervisor.transit(route, now)
        self._newest = arrival

    def planning_inputs(self, arrival: float, now: float) -> tuple[Settings, Vector, float, float]:
        self._require_newest(arrival)
        return self._supervisor.planning_inputs(now)

    def stage(self, plan: Plan | None, now: float) -> None:
        """Keep the plan for `start`, or drop it. It comes ahead, so that no approach ages while a table is passed."""
        self._staged = plan

    def start(self, arrival: float, approach: Route, now: float) -> None:
        plan, self._staged = self._staged, None
        self._require_newest(arrival)
        assert plan is not None
        self._supervisor.start(plan, now, approach)
        self._newest = arrival

    def _require_newest(self, arrival: float) -> None:
        if arrival < self._newest:
            raise Refused("a later request has cancelled it")
