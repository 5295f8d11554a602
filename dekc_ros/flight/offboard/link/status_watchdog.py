"""Whether PX4's last status can be taken for its present one.

PX4 sends a status on each change and twice a second, best-effort. So the last one holds only while nothing can have
been missed since it was made. The odometry shares its link and its clock, so a steady odometry shows that.
"""

import math
from collections import deque

GAP = 0.08  # s without odometry in which a status may have been lost, or queued behind a stalled node
_DRAIN = 0.1  # s after such a gap in which a status may come from a queue, with a newer one behind it
_SPREAD = 0.3  # s by which messages may differ in delay; PX4 1.17 holds a status back for up to 0.2 s
_LIFE = 0.8  # s until the next status is overdue
_SAMPLES = 30  # odometry samples whose delays are compared


class StatusWatchdog:
    def __init__(self) -> None:
        self._delays: deque[float] = deque(maxlen=_SAMPLES)  # arrival less stamp, so with the clocks' offset
        self._heard_at = self._whole_since = self._trusted_at = -math.inf

    def on_odometry(self, stamp: int, now: float) -> None:
        if now - self._heard_at > GAP:
            self._whole_since, self._trusted_at = now, -math.inf
        self._heard_at = now
        self._delays.append(now - stamp * 1e-6)

    def on_status(self, stamp: int, now: float) -> None:
        """A backlog that builds or drains spreads the delays. So does a clock jump, which is distrusted with it."""
        whole = now - self._heard_at <= GAP and now - self._whole_since > _DRAIN
        delays = [*self._delays, now - stamp * 1e-6] if stamp else self._delays
        self._trusted_at = now if whole and max(delays) - min(delays) < _SPREAD else -math.inf

    def holds(self, now: float) -> bool:
        return now - self._trusted_at < _LIFE and now - self._heard_at <= GAP
