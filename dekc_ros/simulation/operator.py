"""The scripted operator of a simulated flight: take off, fly one trajectory, land."""

import math
from collections.abc import Callable

from dekc_ros.messages.phases import Phase
from dekc_ros.messages.records import Status, Truth
from dekc_ros.simulation.faults import PROCESS_FAULTS, Fault, FaultSchedule
from dekc_ros.simulation.score import FlightResult

_PREFLIGHT_TIME = 15.0  # s allowed for the checks to pass
_STUCK_TIME = 60.0  # s allowed for a landing or a hand-over to end
_SILENCE = 2.0  # s without a status
_FALL = 2.0  # s in which a vehicle that disarmed in the air would have come down

# Makes the request "takeoff", "start" or "land". A refusal goes to `Operator.refused`, at once or later.
Request = Callable[[str], None]
# Injects a fault: makes a node hang, crash or fail, or with False ends that.
Afflict = Callable[[str, str, bool], None]


class Operator:
    """It asks for nothing until it has seen a simulator's truth, so it cannot arm a real vehicle."""

    def __init__(self, faults: list[Fault], request: Request, afflict: Afflict) -> None:
        self.status: Status | None = None
        self.truth: Truth | None = None
        self._request, self._afflict = request, afflict
        self._schedule = FaultSchedule([fault for fault in faults if fault.kind in PROCESS_FAULTS])
        self._asked: list[str] = []
        self._refusal = ""
        self._begun = False  # so a hover is the trajectory's end, or it was given up, as when a followed load is lost
        self._deadline = self._disarmed_at = math.inf

    def refused(self, reason: str) -> None:
        if self._asked[-1] == "takeoff":
            self._asked.pop()  # a check has flickered; try again until the deadline
        else:
            self._refusal = self._refusal or reason

    def step(self, now: float) -> FlightResult | None:
        """Do what is due, and return the result once the flight is over."""
        status, truth = self.status, self.truth
        if status is None or truth is None:
            return None
        self._schedule.origin = status.track_begin
        for kind, begins in self._schedule.due(now):
            self._afflict(*PROCESS_FAULTS[kind], begins)
        silent = now - status.stamp > _SILENCE
        if not self._asked:
            self._deadline = min(self._deadline, now + _PREFLIGHT_TIME)
            if now > self._deadline:
                return FlightResult("refused", False, "; ".join(status.problems) or "the checks did not settle")
            if status.ready:
                self._ask("takeoff")
            return None
        if status.phase == Phase.HOLD and not silent:
            self._ask("land" if status.completed or self._refusal or self._begun else "start")
        self._begun |= status.phase in (Phase.TRANSIT, Phase.TRACK)
        if status.phase in (Phase.ARMING, Phase.TAKEOFF, Phase.TRANSIT, Phase.TRACK) and not silent:
            self._deadline = now + _STUCK_TIME
        # Wait for the supervisor's outcome, unless none will come: it is dead, or cut off from PX4.
        over = truth.finished and (silent or status.outcome)
        if (
            not truth.finished
            and status.outcome
            and not status.armed
            and not silent
            and status.phase == Phase.PREFLIGHT
        ):
            self._disarmed_at = min(self._disarmed_at, now)
        if now - self._disarmed_at > _FALL and not truth.crashed and math.isnan(truth.touchdown_speed):
            return FlightResult("refused", False, status.reason)  # it never left the ground
        if over or truth.crashed or status.outcome == "refused" or now > self._deadline:
            return self._result(status, truth, silent)
        return None

    def _ask(self, request: str) -> None:
        if request not in self._asked:
            self._asked.append(request)
            self._request(request)

    def _result(self, status: Status, truth: Truth, silent: bool) -> FlightResult:
        outcome, reasons = status.outcome, [self._refusal, status.reason]
        if silent and not outcome:
            outcome = "handed_over"
            reasons.append("the offboard node stopped, and PX4's failsafe took over")
        if truth.crashed or (outcome != "refused" and not truth.finished):
            outcome = "crashed"
            reasons.append("the vehicle hit the ground or fell over" if truth.crashed else "it never came to rest")
        outcome = "landed" if outcome == "stopped" else outcome
        return FlightResult(outcome, status.completed, "; ".join(filter(None, reasons)), truth.touchdown_speed)
