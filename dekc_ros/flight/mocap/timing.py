"""When each pose was exposed, by our clock."""

import math
from collections import deque

from dekc_ros.messages.fixes import Fix

_WINDOW = 2.0  # s over which the least age of a pose is kept
_ON_RECEIPT = 0.002  # s; stamps that are ever this young were made by the driver, not by the cameras
_BUNCHED, _BUNCHED_SHARE = 0.002, 0.3  # poses closer than this, in s and in frames, arrived in one burst
_LONGEST_HOLD = 0.003  # s to wait for the rest of a burst
_FRAMES = 200  # over which the frame period is averaged


class PoseClock:
    """Header stamps are used where they show a plausible age, and otherwise give the intervals only.

    Poses without stamps, or stamped on receipt, can come in a burst. The last is then the fresh one, and the others
    are stamped a frame apart before it. So a pose that follows a gap waits a moment, which costs nothing: EKF2 fuses
    in the past.
    """

    def __init__(self, oldest: float) -> None:
        """`oldest` is the greatest age that is taken for a latency, and not for a difference between two clocks."""
        self.believed = False
        self._oldest = oldest
        self._ages: deque[tuple[float, float]] = deque()  # arrival and age, of each pose with none prompter since
        self._stamp = self._time = self._arrival = -math.inf
        self._intervals: deque[float] = deque(maxlen=_FRAMES)
        self._held: list[tuple[Fix, float]] = []

    def add(self, fix: Fix, now: float, latency: float, armed: bool) -> list[tuple[Fix, float]]:
        """Take a pose, and return those that are ready, each with the time of its exposure."""
        time = self._exposure(fix.stamp, now, latency, armed)
        interval, period = time - self._time, self._period()
        self._time, self._arrival = time, now
        if math.isfinite(interval):
            self._intervals.append(max(0.0, min(interval, 0.2)))
        bunched = interval < min(_BUNCHED, _BUNCHED_SHARE * period) and len(self._held) < _FRAMES
        ready = [] if bunched else self._release()
        self._held.append((fix, time))
        return ready if bunched or interval > 1.5 * period else ready + self._release()

    def overdue(self, now: float) -> list[tuple[Fix, float]]:
        """The poses that have waited long enough for the rest of their burst."""
        return self._release() if now - self._arrival > _LONGEST_HOLD else []

    def _period(self) -> float:
        return sum(self._intervals) / len(self._intervals) if self._intervals else 0.01

    def _release(self) -> list[tuple[Fix, float]]:
        held, self._held = self._held, []
        if len(held) < 2:
            return held
        last, period = held[-1][1], self._period()
        return [(fix, last - (len(held) - 1 - index) * period) for index, (fix, _) in enumerate(held)]

    def _exposure(self, stamp: float, now: float, latency: float, armed: bool) -> float:
        ages, age, advanced = self._ages, now - stamp, stamp > self._stamp
        self._stamp = stamp
        if not advanced:  # there is none, it is stuck, or its clock was set back
            ages.clear()
            self.believed = False
        if not math.isfinite(age):
            return now - latency
        while ages and ages[-1][1] >= age:
            ages.pop()
        ages.append((now, age))
        while ages[0][0] < now - _WINDOW:
            ages.popleft()
        promptest = ages[0][1]
        # In flight, stamps that were in use and now seem too old indicate a backlog.
        self.believed = promptest >= _ON_RECEIPT and (promptest <= self._oldest or (self.believed and armed))
        return stamp if self.believed else stamp + promptest - latency
