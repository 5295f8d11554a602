"""The round trip to PX4 and back, timed on the ground by commands that do nothing."""

import math
from collections import deque
from typing import Any

from dekc_ros.messages import topics
from dekc_ros.messages.component import Publish
from dekc_ros.px4 import records as px4

LONGEST_TRIP, WIDEST_SPREAD = 0.105, 0.05  # s, of a link that may be flown
_ENOUGH, _KEPT = 8, 24  # answers
_QUICK, _SLOW = 0.023, 0.257  # s between pings, before and after there are enough; out of step with PX4's loops
_HANDLING = 0.002  # s that even the promptest command waits inside PX4, which odometry does not
_LOST = 0.7  # s; acks carry no number, so the next ping must wait until no answer can come
_UNANSWERED = 3  # pings, after which this PX4 is taken not to answer them
_NOTHING: dict[str, Any] = dict.fromkeys((f"param{number}" for number in range(1, 7)), math.nan)


class RoundTripMeter:
    """PX4's commander accepts DO_SET_ACTUATOR without a sound, and an output whose value is NaN is left as it is."""

    def __init__(self, system_id: int, publish: Publish) -> None:
        self.promptest = self.spread = self.longest = math.nan  # of the recent round trips, s
        self._system_id, self._publish = system_id, publish
        self._trips: deque[float] = deque(maxlen=_KEPT)
        self._asked_at, self._due, self._unanswered = math.nan, -math.inf, 0

    def ask(self, now: float) -> None:
        """Call this often, while the vehicle is known to be disarmed."""
        if now >= self._due:
            self._unanswered += math.isfinite(self._asked_at)
            self._asked_at, self._due = now, now + _LOST
            command = px4.VehicleCommand(command=px4.CMD_SET_ACTUATOR, target_system=self._system_id, **_NOTHING)
            self._publish(topics.VEHICLE_COMMAND, command)

    def on_ack(self, ack: px4.VehicleCommandAck, now: float) -> None:
        if ack.command != px4.CMD_SET_ACTUATOR or not now - self._asked_at < _LOST:
            return
        self._trips.append(now - self._asked_at)
        enough = len(self._trips) >= _ENOUGH
        self._asked_at, self._due, self._unanswered = math.nan, now + (_SLOW if enough else _QUICK), 0
        if enough:
            trips = sorted(self._trips)
            self.promptest, self.longest = max(trips[0] - _HANDLING, 0.0), trips[-1]
            self.spread = trips[3 * len(trips) // 4] - trips[0]  # a busy start-up makes a few slow ones

    def describe(self) -> str:
        return f"the round trip to PX4 takes {1e3 * self.promptest:.0f} ms, and varies by {1e3 * self.spread:.0f} ms"

    def problem(self) -> str:
        """Why the link cannot be flown, or not yet. A PX4 that never answers is left to the flight to measure."""
        if math.isnan(self.promptest):
            return "the round trip to PX4 is being measured; wait a moment" if self._unanswered < _UNANSWERED else ""
        if self.promptest <= LONGEST_TRIP and self.spread <= WIDEST_SPREAD:
            return ""
        return (
            f"{self.describe()}, where a delay of {1e3 * LONGEST_TRIP:.0f} and {1e3 * WIDEST_SPREAD:.0f} ms can be "
            "flown; run the nodes on the vehicle, raise the baud rate, or free the computer"
        )
