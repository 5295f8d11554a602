"""The state machine, with the requests that an operator may make of it."""

import math
from collections.abc import Iterator, Sequence, Set
from contextlib import contextmanager

from dekc_ros.common.errors import InputError
from dekc_ros.common.types import Vector
from dekc_ros.flight.offboard.commander.state_machine import StateMachine
from dekc_ros.flight.offboard.reference.navigation import awaited
from dekc_ros.messages.phases import FLYING, STEERABLE, Phase
from dekc_ros.settings import Settings
from dekc_ros.trajectories.online.references import Goal, ReferenceSnapshot, Route
from dekc_ros.trajectories.request import Plan


class Refused(Exception):
    """An operator's request cannot be granted. The message gives the reason."""


@contextmanager
def _refusing() -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise Refused(str(error)) from error


class Supervisor(StateMachine):
    """Each request raises Refused, or takes effect at once."""

    def take_off(self, problems: Sequence[str], now: float) -> None:
        self._require({Phase.PREFLIGHT}, "take off")
        self._begin_flight(Phase.ARMING, problems, now)

    def engage(self, problems: Sequence[str], now: float) -> None:
        """Take over whenever the pilot flips the offboard switch, until the vehicle disarms."""
        self._require({Phase.PREFLIGHT, Phase.HANDED_OVER}, "engage")
        self._begin_flight(Phase.STANDBY, self.engagement.objections(problems), now)
        self.engagement.begin()

    def start(self, plan: Plan, now: float) -> None:
        """Fly a plan that was made from `planning_inputs`, and so checked against the limits."""
        self._require_steerable(now)
        with _refusing():
            self._navigation.accept(plan, self.carrying.known_settings(), now)
        self._planned, self.completed, self.track_begin, self.track_end = True, False, math.nan, math.nan
        self._enter(Phase.TRANSIT, now)
        if plan.warning:
            self._report(now, "warning", plan.warning)
        self._begin_plan(plan, now)

    def go_to(self, position: Vector, yaw: float | None, now: float) -> None:
        self._require_steerable(now)
        with _refusing():
            self._navigation.go_to(position, yaw, self.carrying.known_settings(), now)
        self._planned = False
        self._enter(Phase.TRANSIT, now)

    def outset(self, now: float) -> ReferenceSnapshot:
        """What `streams.fit` needs to make a route for `steer`."""
        self._require_steerable(now)
        return self._navigation.outset(self.carrying.known_settings(), now)

    def steer(self, route: Route, now: float) -> None:
        self._require_steerable(now)
        phase = Phase.TRANSIT if route.kind is Goal else Phase.STREAM
        begins_stream = phase is Phase.STREAM and self.phase is not Phase.STREAM and not route.idle
        if begins_stream and (reason := awaited(self.start_waits, now)):
            raise Refused(reason)
        with _refusing():
            if self._navigation.steer(route, now):
                self._planned = False
                if phase is not self.phase:
                    self._enter(phase, now)

    def hold(self, now: float) -> None:
        self._require(STEERABLE, "hold")
        if self.phase is not Phase.HOLD:
            self._navigation.hold(now)
            self._enter(Phase.HOLD, now)

    def land(self, now: float) -> None:
        """While a pilot flies, this withdraws the request to engage."""
        self._require({*FLYING, Phase.ARMING, Phase.DISARMING, Phase.STANDBY}, "land")
        if self.phase is Phase.ARMING:
            self._abandon_arming("the operator cancelled the take-off", now)
        elif self.phase is Phase.STANDBY:
            self.hand_over("the operator withdrew the request to engage", now)
        else:
            self.land_because("", now)

    def emergency_stop(self, now: float) -> None:
        """Stop the motors, wherever the vehicle is and whoever flies it."""
        self.since, self.outcome = now, "stopped"
        if self.phase is not Phase.STOPPED:
            self._enter(Phase.STOPPED, now, "emergency stop")

    def planning_inputs(self, now: float) -> tuple[Settings, Vector, float, float]:
        """The settings, hover point, yaw and ground height from which a plan for `start` is made."""
        self._require_steerable(now)
        return self.carrying.known_settings(), *self._navigation.stopping_point(now), self.guidance.ground

    def _begin_flight(self, phase: Phase, problems: Sequence[str], now: float) -> None:
        if problems:
            raise Refused("; ".join(problems))
        self.outcome = self.reason = ""
        self.completed, self.track_begin, self.track_end = False, math.nan, math.nan
        self.engagement.requested = False
        self._enter(phase, now)
        if not self._status.autopilot.timeout.right:
            self._report(now, "warning", "PX4's offboard timeout could not be measured; check COM_OF_LOSS_T yourself")

    def _require_steerable(self, now: float) -> None:
        self._require(STEERABLE, "start a move")
        if problem := self._status.mocap_problem(now):
            raise Refused(f"mocap is not good: {problem}")
        if problem := self.carrying.missing(now):
            raise Refused(problem)

    def _require(self, phases: Set[Phase], action: str) -> None:
        if self.phase not in phases:
            raise Refused(f"cannot {action} in phase {self.phase.value}")
