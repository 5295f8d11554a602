"""The state machine, with the requests that an operator may make of it."""

import math
from collections.abc import Iterator, Sequence, Set
from contextlib import contextmanager

from dekc_ros.common.errors import InputError
from dekc_ros.common.types import Vector
from dekc_ros.flight.offboard.commander.flight_context import FlightRecord
from dekc_ros.flight.offboard.commander.state_machine import ALOFT, StateMachine
from dekc_ros.flight.offboard.failsafe.faults import Action, Code
from dekc_ros.flight.offboard.reference.navigation import awaited
from dekc_ros.messages.phases import FLYING, STEERABLE, Phase
from dekc_ros.settings import Settings
from dekc_ros.trajectories.online.references import Goal, ReferenceSnapshot, Route
from dekc_ros.trajectories.planning.check import CLEARANCE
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

    _planning_epoch: int | None = None  # in which the plan that is being made was asked for

    def take_off(self, problems: Sequence[str], now: float) -> None:
        self._require({Phase.PREFLIGHT}, "take off")
        self._begin_flight(Phase.ARMING, problems, now)

    def engage(self, problems: Sequence[str], now: float) -> None:
        """Take over whenever the pilot flips the offboard switch, until the vehicle disarms."""
        self._require({Phase.PREFLIGHT, Phase.HANDED_OVER}, "engage")
        self._begin_flight(Phase.STANDBY, self.engagement.objections(problems), now)
        self.engagement.begin()

    # Stopping.

    def hold(self, now: float) -> None:
        """Cancel all that was asked before, and stop along the path. A take-off that is still low comes down again."""
        self._require({*FLYING, Phase.ARMING}, "hold")
        flight = self.flight
        if self.phase is Phase.ARMING or (self.phase is Phase.TAKEOFF and self._too_low(now, 0.0)):
            self.land(now)
            return
        if flight.landing:
            if any(fault.action >= Action.LAND for fault in self.record.faults.values()):
                raise Refused(f"cannot hold in a failsafe's landing: {self.record.reason}")
            if self._too_low(now, flight.load.length * flight.landing.descending):
                raise Refused("cannot hold so near the ground; the landing goes on")
            flight.cancel_landing()
        self._stop(now)
        if self.phase not in (Phase.HOLD, Phase.ENGAGING):
            self._enter(Phase.HOLD, now)

    def land(self, now: float) -> None:
        """While a pilot flies, this withdraws the request to engage."""
        self._require({*FLYING, Phase.ARMING, Phase.DISARMING, Phase.STANDBY}, "land")
        self._gate.mute(now)
        if self.phase is Phase.ARMING:
            self.raise_fault(Code.CANCELLED(what="cancelled the take-off"), now)
        elif self.phase is Phase.STANDBY:
            self.raise_fault(Code.CANCELLED(what="withdrew the request to engage"), now)
        elif self.phase in ALOFT:
            self._prepare_landing(now, patient=True)
            self._enter(Phase.LANDING, now)

    def emergency_stop(self, now: float) -> None:
        """Stop the motors, wherever the vehicle is and whoever flies it."""
        self.raise_fault(Code.EMERGENCY_STOP(), now)

    # Moving. Routes and plans are made outside the control loop, from `outset` and `planning_inputs`.

    def outset(self, now: float, intent: Vector | None = None) -> ReferenceSnapshot:
        """What `streams.fit` needs to make a route. For a topic's message, give its `references.intent`."""
        with _refusing():
            if intent is not None:
                self._gate.hear(intent, now)
        self._require_steerable(now)
        return self.flight.navigation.outset(self.flight.load.known_settings(), now)

    def steer(self, route: Route, now: float) -> None:
        """Fly the route of a topic's message."""
        self._require_steerable(now)
        phase = Phase.TRANSIT if route.kind is Goal else Phase.STREAM
        begins_stream = phase is Phase.STREAM and self.phase is not Phase.STREAM and not route.idle
        if begins_stream and (reason := awaited(self.start_waits, now)):
            raise Refused(reason)
        with _refusing():
            if self.flight.navigation.steer(route, now):
                self.flight.planned = False
                if phase is not self.phase:
                    self._enter(phase, now)

    def transit(self, route: Route, now: float) -> None:
        """Fly the route to a service's goal."""
        with self._moving(now, planned=False):
            self.flight.navigation.transit(route, now)

    def go_to(self, position: Vector, yaw: float | None, now: float) -> None:
        """`transit`, on a route that is fitted here: for a caller that is no control loop."""
        with self._moving(now, planned=False):
            self.flight.navigation.go_to(position, yaw, self.flight.load.known_settings(), now)

    def planning_inputs(self, now: float) -> tuple[Settings, Vector, float, float]:
        """The settings, hover point, yaw and ground height from which the next plan for `start` is made."""
        self._require_steerable(now)
        navigation, settings = self.flight.navigation, self.flight.load.known_settings()
        self._planning_epoch = navigation.epoch
        return settings, *navigation.stopping_point(now, settings), self.guidance.ground

    def start(self, plan: Plan, now: float, approach: Route | None = None) -> None:
        """Fly a plan that was made from `planning_inputs`. Without `streams.approach`, that is fitted here."""
        navigation, asked_in, self._planning_epoch = self.flight.navigation, self._planning_epoch, None
        with self._moving(now, planned=True):
            if asked_in not in (None, navigation.epoch):
                raise Refused("another request, or a change of parameters, came while the trajectory was being read")
            navigation.accept(plan, self.flight.load.known_settings(), now, approach)
        self.record.completed, self.record.track_begin, self.record.track_end = False, math.nan, math.nan
        self.raise_fault(Code.LOAD_RESONANCE(warning=plan.warning) if plan.warning else None, now)
        self._begin_plan(plan, now)

    @contextmanager
    def _moving(self, now: float, planned: bool) -> Iterator[None]:
        self._require_steerable(now)
        with _refusing():
            yield
        self.flight.planned = planned
        self._enter(Phase.TRANSIT, now)

    def _begin_flight(self, phase: Phase, problems: Sequence[str], now: float) -> None:
        if problems:
            raise Refused("; ".join(problems))
        self.record, self.engagement.requested = FlightRecord(), False
        self._enter(phase, now)
        self.raise_fault(None if self._status.autopilot.timeout.right else Code.TIMEOUT_UNKNOWN(), now)

    def _too_low(self, now: float, hang: float) -> bool:
        """Whether a stop now would leave the vehicle, or what hangs this far below it, too near the ground to hover."""
        (*_, height), _ = self.flight.navigation.stopping_point(now, self.flight.load.known_settings())
        return height - hang < self.guidance.ground + CLEARANCE

    def _require_steerable(self, now: float) -> None:
        self._require(STEERABLE, "start a move")
        if problem := self._status.mocap_problem(now):
            raise Refused(f"mocap is not good: {problem}")
        if problem := self.flight.load.missing(now):
            raise Refused(problem)

    def _require(self, phases: Set[Phase], action: str) -> None:
        if self.phase not in phases:
            raise Refused(f"cannot {action} in phase {self.phase.value}")
