"""The scripted operator of a simulated flight: take off, fly one trajectory, land."""

import math
from collections.abc import Callable

from dekc_ros.flight.offboard.failsafe.faults import Code
from dekc_ros.messages.phases import Phase
from dekc_ros.messages.records import Event, Status, Truth
from dekc_ros.simulation.faults import PROCESS_FAULTS, REQUESTS, Fault, FaultSchedule
from dekc_ros.simulation.score import FlightResult, ending_code

_PREFLIGHT_TIME = 15.0  # s allowed for the checks to pass
_STUCK_TIME = 60.0  # s allowed for a landing or a hand-over to end
_SILENCE = 2.0  # s without a status
_LIFTED = 0.005  # m above where it stood
_DISARMED_WAIT, _UNHEARD_WAIT = 2.0, 12.0  # s on the ground that end a flight: known to be disarmed, and not known
_STILL, _STILL_TIME = 0.1, 0.5  # m/s and s: the vehicle has come to rest
_RESTLESS_TIME = 20.0  # s of a hold, by which any stop is over, and it is the wind or the load that moves the vehicle

# Makes the request "takeoff", "start", "hold" or "land". A refusal goes to `Operator.refused`, at once or later.
Request = Callable[[str], None]
# Injects a fault: makes a node hang, crash or fail, or with False ends that.
Afflict = Callable[[str, str, bool], None]


class Operator:
    """It asks for nothing until it has seen a simulator's truth, so it cannot arm a real vehicle."""

    def __init__(self, faults: list[Fault], request: Request, afflict: Afflict) -> None:
        self.status: Status | None = None
        self.truth: Truth | None = None
        self._request, self._afflict = request, afflict
        self._schedule = FaultSchedule([fault for fault in faults if fault.by_operator])
        self._asked: list[str] = []
        self._interruptions: list[str] = []  # the injected requests that were not refused
        self._refusal = ""
        self._codes: dict[str, None] = {}  # of every fault so far, in order
        self._begun = False  # so a hover is the trajectory's end, or it was given up, as when a followed load is lost
        self._stood_at, self._lifted = math.nan, False
        self._deadline = self._grounded_at = self._interrupted_at = self._moved_at = math.inf

    def on_event(self, event: Event) -> None:
        """Events tell of the phases and faults that come and go between two steps."""
        self._schedule.on_event(event)
        if event.code:
            self._codes[event.code] = None

    def refused(self, reason: str, request: str = "") -> None:
        """`request` is the one that was refused; by default, the last of the operator's own."""
        request = request or self._asked[-1]
        if request == "takeoff":
            self._asked.remove(request)  # a check has flickered; try again until the deadline
        elif request in self._interruptions:
            self._interruptions.remove(request)
        elif request not in REQUESTS and not self._interruptions:
            self._refusal = self._refusal or reason

    def step(self, now: float) -> FlightResult | None:
        """Do what is due, and return the result once the flight is over."""
        status, truth = self.status, self.truth
        if status is None or truth is None:
            return None
        self._codes.update(dict.fromkeys(status.faults))
        self._inject(status, now)
        silent = now - status.stamp > _SILENCE
        self._watch(status, truth, silent, now)
        if not self._asked:
            self._deadline = min(self._deadline, now + _PREFLIGHT_TIME)
            if now > self._deadline:
                reason = "; ".join(status.problems) or "the checks did not settle"
                return self._ended("handed_over" if self._lifted else "refused", reason, status, truth, silent)
            if status.ready:
                self._ask("takeoff")
            return None
        if status.phase == Phase.HOLD and not silent:
            if not self._interruptions:
                self._ask("land" if status.completed or self._refusal or self._begun else "start")
            elif now - self._moved_at > _STILL_TIME or now - self._interrupted_at > _RESTLESS_TIME:
                self._ask("land")
        self._begun |= status.phase in (Phase.TRANSIT, Phase.TRACK)
        if status.phase in (Phase.ARMING, Phase.TAKEOFF, Phase.TRANSIT, Phase.TRACK) and not silent:
            self._deadline = now + _STUCK_TIME
        # Wait for the supervisor's outcome, unless none will come: it is dead, or cut off from PX4.
        disarmed = not status.armed and not silent and status.phase == Phase.PREFLIGHT
        down = truth.finished or now - self._grounded_at > (_DISARMED_WAIT if disarmed else _UNHEARD_WAIT)
        refused = status.outcome == "refused" and not self._lifted
        if (down and (silent or status.outcome)) or truth.crashed or refused or now > self._deadline:
            return self._result(status, truth, silent, down or refused)
        return None

    def _inject(self, status: Status, now: float) -> None:
        self._schedule.on_status(status)
        for kind, begins in self._schedule.due(now):
            if kind in PROCESS_FAULTS:
                self._afflict(*PROCESS_FAULTS[kind], begins)
            elif begins:
                self._interruptions.append(kind)
                self._interrupted_at = self._moved_at = now
                self._deadline = max(self._deadline, now + _STUCK_TIME) if self._asked else self._deadline
                if kind == "hold" and "land" in self._asked:
                    self._asked.remove("land")  # it may be cancelled, and is then asked for again
                self._request(kind)

    def _watch(self, status: Status, truth: Truth, silent: bool, now: float) -> None:
        height = truth.position[2]
        self._stood_at = height if math.isnan(self._stood_at) else self._stood_at
        aloft = height > self._stood_at + _LIFTED
        self._lifted |= aloft or math.isfinite(truth.touchdown_speed)
        if math.hypot(*truth.velocity) > _STILL or status.phase != Phase.HOLD:
            self._moved_at = now
        # The truth tells of no touchdown, and never of an end, if the vehicle stayed down or only hopped.
        waiting = (silent or status.outcome) and not aloft and math.isnan(truth.touchdown_speed)
        self._grounded_at = min(self._grounded_at, now) if waiting else math.inf

    def _ask(self, request: str) -> None:
        if request not in self._asked:
            self._asked.append(request)
            self._request(request)

    def _result(self, status: Status, truth: Truth, silent: bool, down: bool) -> FlightResult:
        outcome, reasons = status.outcome, [self._refusal, status.reason]
        if self._interruptions and not status.completed and not status.reason:
            reasons.append(f"the operator asked to {self._interruptions[0]}")
        if silent and not outcome:
            outcome = "handed_over"
            reasons.append("the offboard node stopped, and PX4's failsafe took over")
        if truth.crashed or not down:
            outcome = "crashed"
            reasons.append("the vehicle hit the ground or fell over" if truth.crashed else "it never came to rest")
        elif not self._lifted:
            outcome = "refused"
        else:
            outcome = {"stopped": "landed", "refused": "handed_over"}.get(outcome, outcome)
        return self._ended(outcome, "; ".join(filter(None, reasons)), status, truth, silent)

    def _ended(self, outcome: str, reason: str, status: Status, truth: Truth, silent: bool) -> FlightResult:
        if silent and not status.outcome:
            self._codes[Code.NODE_STALLED.code] = None
        cause, faults = ending_code(status, silent), tuple(self._codes)
        return FlightResult(outcome, status.completed, reason, truth.touchdown_speed, cause=cause, faults=faults)
