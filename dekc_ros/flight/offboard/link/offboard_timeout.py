"""PX4's offboard timeout, COM_OF_LOSS_T, measured on the ground, since the nodes cannot read its parameters.

One heartbeat clears `offboard_control_signal_lost` in the failsafe flags, and the timeout sets it again. PX4 checks at
10 Hz and publishes each change. The time between the two is read from its stamps, which neither the link's delay nor
PX4 1.17's cap of 5 Hz can alter.
"""

import math

from dekc_ros.px4 import records as px4

_ANSWER = 0.5  # s in which the flag must clear; later flags may be a repeat of a change that was lost
_LONGEST = 3.0  # s for which the flag is awaited
_RETRY = 1.5  # s between heartbeats, until the timeout is right
_SHORTER, _LONGER = 0.115, 0.15  # s by which checks at 10 Hz may misplace it
_NO_FLAGS = 1.5  # s of odometry without flags, which come at 2 Hz


class OffboardTimeoutMeter:
    def __init__(self, expected: float) -> None:
        self._expected = expected
        self.forget()

    def forget(self) -> None:
        """Begin anew, as after a reboot."""
        self.measured = math.nan  # inf if the flag was never set again
        self._flags: px4.FailsafeFlags | None = None
        self._began_at, self._asked_at, self._sent_at = math.inf, -math.inf, -math.inf
        self._cleared: int | None = None  # the stamp at which the flag cleared
        self._timing = False

    @property
    def right(self) -> bool:
        return self._expected - _SHORTER < self.measured < self._expected + _LONGER

    @property
    def measuring(self) -> bool:
        """Whether there is no result yet, and still time for one."""
        return math.isnan(self.measured) and self._asked_at - self._began_at <= _LONGEST + _RETRY

    def on_flags(self, flags: px4.FailsafeFlags, now: float) -> None:
        self._flags = flags
        if not self._timing:
            return
        if self._cleared is None:
            self._timing = now - self._sent_at < _ANSWER
            self._cleared = None if flags.offboard_control_signal_lost else flags.timestamp
        elif flags.offboard_control_signal_lost:
            span, self._timing = (flags.timestamp - self._cleared) * 1e-6, False
            if 0 < span < _LONGEST + 1:  # else the clock has jumped
                self.measured = span
        elif now - self._sent_at > _LONGEST:
            self.measured, self._timing = math.inf, False

    def wants_heartbeat(self, now: float) -> bool:
        """Ask only while PX4 is known to be disarmed, and send the heartbeat if so."""
        self._began_at, self._asked_at = min(self._began_at, now), now
        lost = self._flags is not None and self._flags.offboard_control_signal_lost
        if self.right or not lost or now - self._sent_at < _RETRY:
            return False
        self._sent_at, self._cleared, self._timing = now, None, True
        return True

    def disturb(self) -> None:
        """Another heartbeat of ours has spoilt the measurement under way."""
        self._timing = False

    def unmeasurable(self, now: float) -> bool:
        return self._flags is None and now - self._began_at > _NO_FLAGS

    def problem(self, now: float) -> str:
        if self.right or self.unmeasurable(now):
            return ""
        remedy = f"set COM_OF_LOSS_T to {self._expected:g}, as px4.offboard_timeout is"
        if math.isfinite(self.measured):
            return f"PX4 would fly on for about {self.measured:.1f} s without us; {remedy}"
        if self.measured == math.inf:
            return f"PX4 does not miss the heartbeat within {_LONGEST:g} s; stop other offboard programs, and {remedy}"
        if not self.measuring:
            return (
                "PX4's failsafe flags do not follow our heartbeat; check the uplink, and stop other offboard programs"
            )
        return "it is being measured; leave the vehicle disarmed"
