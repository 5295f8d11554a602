"""PX4's odometry, checked and placed on our clock."""

import math
from collections import deque

from dekc_ros.models.quadrotor import Motion
from dekc_ros.models.rotations import normalised
from dekc_ros.px4 import records as px4
from dekc_ros.px4.frames import swap_attitude, swap_body, swap_world

_JUMP = 0.08  # s by which a stamp may outrun its arrival
_WINDOW = 0.1  # s; if even the least delayed sample in this time seems late, PX4's clock has fallen behind ours
_TOLERANCE = 0.004  # s of such lateness
_DRIFT = 0.005  # s/s by which the offset may creep up


class RemoteClock:
    """The offset of PX4's stamps from our clock, taken from the least delayed samples.

    The stamps may be on any clock, and may jump when PX4's time synchronisation resets.
    """

    def __init__(self) -> None:
        self.offset = math.nan  # our time minus the stamp, for a sample that arrives promptly
        self._stamp = self._arrival = math.nan
        self._window_end, self._promptest = -math.inf, -math.inf

    def observe(self, stamp: float, arrival: float) -> bool:
        """Take in a sample's stamp, in seconds. Return whether it continues the earlier ones."""
        step, waited, offset = stamp - self._stamp, arrival - self._arrival, arrival - stamp
        continuous = step > 0 and offset > self.offset - _JUMP
        self._promptest = min(self._promptest, offset) if continuous else offset
        self.offset = min(self.offset + _DRIFT * waited, offset) if continuous else offset
        if arrival >= self._window_end:
            self.offset = max(self.offset, self._promptest - _TOLERANCE)
            self._window_end, self._promptest = arrival + _WINDOW, offset
        self._stamp, self._arrival = stamp, arrival
        return continuous


class ArrivalRate:
    """Arrivals per second, over the last second."""

    def __init__(self) -> None:
        self._times: deque[float] = deque(maxlen=1000)

    def note(self, now: float) -> None:
        self._times.append(now)

    def age(self, now: float) -> float:
        return now - self._times[-1] if self._times else math.inf

    def rate(self, now: float) -> float:
        while len(self._times) > 1 and self._times[0] <= now - 1.0:
            self._times.popleft()
        return float(len(self._times)) if self.age(now) < 1.0 else 0.0


class OdometryReader:
    """Turns messages into `Motion`, and notices whatever makes a difference between two samples meaningless."""

    def __init__(self, delay: float = 0.0) -> None:
        self.clock = RemoteClock()
        self.arrivals = ArrivalRate()
        self.problem = ""  # with the newest message
        self.discontinuity = ""  # between the two newest usable samples
        self.reset = self.clock_jumped = False  # which of the two that was
        self.interval = math.nan  # between them, by PX4's clock
        self.delay = delay  # the age of the least delayed sample on arrival
        self._previous: px4.VehicleOdometry | None = None

    def read(self, message: px4.VehicleOdometry, now: float) -> Motion | None:
        """Return the sample in ENU/FLU, or None if it cannot be used."""
        previous = self._previous
        self.problem = _problem_with(message)
        if self.problem or (previous and message.timestamp_sample == previous.timestamp_sample):
            return None
        stamp = message.timestamp_sample * 1e-6
        self.clock_jumped = not self.clock.observe(stamp, now) and previous is not None
        self.reset = previous is not None and message.reset_counter != previous.reset_counter
        self.discontinuity = "EKF2 reset its estimate" if self.reset else "PX4's clock jumped" * self.clock_jumped
        if previous:
            self.interval = (message.timestamp_sample - previous.timestamp_sample) * 1e-6
        self._previous = message
        self.arrivals.note(now)
        return Motion(
            stamp + self.clock.offset - self.delay,
            swap_world(message.position),
            swap_world(message.velocity),
            normalised(swap_attitude(message.q)),
            swap_body(message.angular_velocity),
        )


def _problem_with(message: px4.VehicleOdometry) -> str:
    if not math.hypot(*message.position, *message.velocity, *message.angular_velocity) < 1e4:
        return "it holds NaN or absurd values"
    if not 0.9 < math.hypot(*message.q) < 1.1:
        return "its quaternion is not a rotation"
    if not {message.pose_frame, message.velocity_frame} <= {px4.FRAME_NED, px4.FRAME_FRD}:
        return "it is not in a world frame"
    return ""
