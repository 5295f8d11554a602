"""EKF2's recent estimates, to compare a late pose with the estimate of its own time."""

import bisect
import math
from collections import deque

from dekc_ros.common.types import Vector
from dekc_ros.messages.records import Pose
from dekc_ros.models.quadrotor import Motion
from dekc_ros.models.rotations import turned, wrapped, yaw_of

_SAMPLES = 250  # a second or more
_REACH = 0.3  # s for which an estimate is extrapolated


class History:
    """Times are seconds on PX4's clock."""

    def __init__(self) -> None:
        self.times: deque[float] = deque(maxlen=_SAMPLES)
        self.samples: deque[Motion] = deque(maxlen=_SAMPLES)
        self._resets: deque[tuple[float, float]] = deque(maxlen=_SAMPLES)  # the time of each, and the sum in heading

    def add(self, time: float, sample: Motion, reset: bool = False) -> None:
        """`reset` says that EKF2 has reset its estimate since the last sample."""
        if reset and self.times:
            turn = wrapped(yaw_of(sample.attitude) - yaw_of(self.pose(time).attitude))
            self._resets.append((time, self.yaw_resets(time) + turn))
        self.times.append(time)
        self.samples.append(sample)

    def clear(self) -> None:
        self.times.clear()
        self.samples.clear()
        self._resets.append((-math.inf, self.yaw_resets(math.inf)))  # the times to come may be on another clock

    def yaw_resets(self, time: float) -> float:
        """The sum of the steps that EKF2's resets have made in its heading by this time, in rad."""
        return next((total for since, total in reversed(self._resets) if since <= time), 0.0)

    def before(self, time: float) -> tuple[Motion, float]:
        """The last sample before this time, or else the oldest, and the seconds from it to the time."""
        index = max(bisect.bisect_right(self.times, time) - 1, 0)
        return self.samples[index], max(-_REACH, min(_REACH, time - self.times[index]))

    def least_difference(self, velocity: Vector, span: float) -> float:
        """The least horizontal difference between this velocity and EKF2's in the last `span` seconds."""
        recent = (each for time, each in zip(self.times, self.samples, strict=True) if time >= self.times[-1] - span)
        return min(math.dist(velocity[:2], each.velocity[:2]) for each in recent)

    def pose(self, time: float) -> Pose:
        sample, dt = self.before(time)
        position = [p + v * dt for p, v in zip(sample.position, sample.velocity, strict=True)]
        return Pose(position, turned(sample.attitude, sample.rates, dt))
