"""How far one flight's controllers are detuned: the factor by which their bandwidth is lowered, 1 being none."""

import math
from dataclasses import dataclass

from dekc_ros.flight.offboard.failsafe.faults import Action, Code, Fault

SOFT, HALF_SOFT = 2.1, 1.35  # before identification, and after its first second
SETTLING = 1.6  # s that detuned loops are given to end an oscillation
SAME_CAUSE = 0.5  # s; one hiccup of the computer makes the odometry later, and then earlier again
_RECOVERY = 1.5  # 1/s at which detuning is taken back; it is applied at once
_MOST_IN_A_ROW, _FORGIVEN = 3, 20.0  # detunings; s after which their count starts anew


@dataclass
class Detuning:
    factor: float  # in force
    for_model: float  # what the uncertainty of the identified model asks for
    minimum: float = 1.0  # for the rest of the flight
    until: float = -math.inf  # it is SOFT at least until then
    began: float = -math.inf  # the last time that a fault asked for a new identification
    count: int = 0  # of those in a row

    def apply(self, fault: Fault, now: float) -> Fault | None:
        """Detune as a fault asks. Return the fault that follows, if this has happened too often."""
        self.minimum = max(self.minimum, fault.detuning)
        if fault.action in (Action.DETUNE, Action.IDENTIFY):
            lasting = SETTLING if fault.action is Action.IDENTIFY else SAME_CAUSE
            self.until, self.factor = max(self.until, now + lasting), max(self.factor, SOFT)
        if fault.action is Action.IDENTIFY and now - self.began >= SAME_CAUSE:
            self.count, self.began = self.count + 1 if now - self.began < _FORGIVEN else 1, now
            if self.count > _MOST_IN_A_ROW:
                return Code.DETUNED_REPEATEDLY(HALF_SOFT)
        return None

    def advance(self, now: float, dt: float) -> None:
        wanted = max(self.minimum, SOFT if now < self.until else self.for_model)
        self.factor = max(wanted, self.factor * math.exp(-_RECOVERY * dt))
